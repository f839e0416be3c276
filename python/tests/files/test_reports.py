"""What a load says of the bad rows in its files."""

import json
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from support.collection import dense


def test_a_dry_run_lists_every_bad_row(cli, create):
    Path("a.jsonl").write_text("".join(json.dumps({"id": -id_}) + "\n" for id_ in range(1, 301)))
    printed = cli("load", create(), "a.jsonl", "--dry-run", "--on-error=skip").out
    assert [line.split(",")[1] for line in printed.splitlines() if "a.jsonl" in line] == [
        f" line {number}" for number in range(1, 301)
    ]


def test_a_dead_letter_says_which_file_and_line(cli, create, missing):
    collection, rejects = create(dense(1), shard_keys=["a"]), missing()
    header = "id,shop,text,vector\n"
    Path("a.csv").write_text(f'{header}1,a,"two\nlines",[0.5]\n\n2,a,x,"[0.5, 1]"\n3,a\n')
    Path("b.csv").write_text(header + "4,a,x,[0.5]\n" * 5000 + "5,unknown,x,[0.5]\n")
    pq.write_table(pa.table({"id": [6, -7], "shop": ["a", "a"]}), "c.parquet")
    words = ["--shard-key-field=shop", "--on-error=skip", f"--dead-letter-collection={rejects.name}"]
    for pattern in ("*.csv", "c.parquet"):
        cli("load", collection, pattern, *words)
    assert sorted(letter["location"] for letter in rejects.payloads().values()) == [
        "a.csv, line 5",
        "a.csv, line 6",
        "b.csv, line 5002",
        "c.parquet, row 1",
    ]
