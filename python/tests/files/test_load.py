import gzip
import os
import pty
import re
import subprocess
import sys
import termios
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from support.collection import dense
from support.servers import free_port

ASCII_LOCALE = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
TABLE = pa.table({"id": [1, 2], "plot": [[1.0, 2.0, 3.0, 4.0, 5.0]] * 2, "title": ["Alien", "Brazil"]})


def save_ipc(open_writer, **options):
    def save(table, path):
        with open_writer(path, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
            writer.write_table(table, 1)

    return save


@pytest.mark.parametrize("is_zipped", [False, True])
@pytest.mark.parametrize(
    "save", [pq.write_table, save_ipc(pa.ipc.new_file, compression="lz4"), save_ipc(pa.ipc.new_stream)]
)
def test_each_format_is_known_by_its_bytes(save, is_zipped, cli, create):
    collection = create({"p": dense(5)})
    save(TABLE, "data")
    if is_zipped:
        Path("data").write_bytes(gzip.compress(Path("data").read_bytes()))
    assert cli("load", collection, "--vectors:p", "plot", "data").status == 0
    assert collection.payloads() == {1: {"title": "Alien"}, 2: {"title": "Brazil"}}
    assert collection.vectors()[2] == {"p": [1, 2, 3, 4, 5]}


@pytest.mark.parametrize("pattern", ["films", "films/*=*", "films/**/*.parquet"])
def test_a_folder_as_spark_leaves_it_keeps_its_partition_columns(pattern, cli, create):
    collection = create()
    table = pa.table({"id": [1, 2, 3], "year": [1979, 1985, None], "code": ["007", "a/b", "1"]})
    pq.write_to_dataset(table, "films", ["year", "code"])
    for junk in ("_SUCCESS", ".part.parquet.crc", "notes.txt"):
        Path("films", junk).write_text("junk")
    pq.write_to_dataset(pa.table({"id": [9]}), "films/_temporary/0")
    ended = cli("load", collection, pattern)
    assert ("Passing over 1 file in films by their names, such as notes.txt." in ended.err) == (
        pattern == "films"
    )
    assert collection.payloads() == {row.pop("id"): row for row in table.to_pylist()}


def test_files_may_differ_in_their_columns_and_a_later_one_wins(cli, create):
    collection = create()
    pq.write_table(pa.table({"id": pa.array([1, 2], pa.int8()), "n": [1, 2]}), "a.parquet")
    pq.write_table(pa.table({"late": ["x"], "id": [2]}), "b.parquet")
    assert "Wrote 3 of 3 rows from 2 files" in cli("load", collection, "a.parquet", "*.parquet").out
    assert collection.payloads() == {1: {"n": 1, "late": None}, 2: {"n": None, "late": "x"}}


def test_a_dry_run_shows_the_plan_and_changes_nothing(cli, missing):
    collection = missing()
    pq.write_table(TABLE, "a.parquet")
    text = ["--text", "words=title", "--text-model", "qdrant/bm25"]
    ended = cli("load", collection, "a.parquet", "--dry-run", "--create-collection", *text)
    assert ended.out.splitlines() == [
        "Column  Type           Becomes",
        "id      int64          the id",
        "plot    list<float64>  the unnamed vector (dense of size 5)",
        'title   text           the vector "words" (qdrant/bm25), payload',
        "",
        "The first point:",
        "  id: 1",
        '  vector: {"words": {"text": "Alien", "model": "qdrant/bm25"}, "": [1, 2, 3, 4, "… 1 more"]}',
        '  payload: {"title": "Alien"}',
        "",
        "Checked 2 rows from 1 file. Nothing was written.",
    ]
    assert (ended.status, collection.family()) == (0, [])


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["nothing*"], 1, "There is no file to load at nothing*."),
        (["good.parquet", "cut.parquet"], 1, "cut.parquet cannot be read"),
        (["good.parquet", "cut.gz"], 1, "cut.gz cannot be read"),
        (["good.parquet", "a.jsonl"], 1, "good.parquet is Parquet or Arrow, but a.jsonl is not"),
        (["good.parquet", "text.parquet"], 1, "text.parquet does not go with the files before it"),
        (["good.parquet", "bad.parquet"], 1, 'bad.parquet, row 1, column "id"'),
        (["table"], 1, "table cannot be read"),
        (["table/*.parquet"], 1, "table is a Delta table, and only its log says"),
        (["text.parquet", "bytes.parquet"], 1, "id would go from string to binary"),
        (
            ["good.parquet", "wide.parquet", "--on-conflict=update"],
            1,
            "an update would null what a file lacks",
        ),
        (["good.parquet", "--id-feild=id"], 2, "unrecognized arguments"),
        (["good.parquet", "--api-key=s3cret"], 2, "QDRANT_FLIGHT_API_KEY"),
        (["good.parquet", "--header:x-key", "s3cret"], 2, "QDRANT_FLIGHT_HEADER_<NAME>"),
        (["good.parquet", f"--flight-url=127.0.0.1:{free_port()}"], 75, "No connection to the gateway"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_failure_has_a_message_and_a_status(words, status, message, cli, create):
    collection = create()
    for name, ids in {"good": [1], "bad": [2, -1], "text": ["a"], "bytes": [b"a"]}.items():
        pq.write_table(pa.table({"id": ids}), f"{name}.parquet")
    Path("cut.parquet").write_bytes(Path("good.parquet").read_bytes()[:-9])
    Path("cut.gz").write_bytes(gzip.compress(Path("good.parquet").read_bytes())[:-20])
    Path("a.jsonl").write_text("{}")
    Path("table/_delta_log").mkdir(parents=True)
    for name in ("wide.parquet", "table/part.parquet"):
        pq.write_table(TABLE, name)
    ended = cli("load", collection, "--mode=overwrite", *words)
    assert (ended.status, collection.count()) == (status, 0)
    assert message in ended.err
    assert "s3cret" not in ended.err


def test_a_terminal_gets_a_bar_with_the_rate_and_the_time_left(gateway, create, tmp_path):
    collection = create()
    pq.write_table(pa.table({"id": range(20_000)}), tmp_path / "a.parquet")
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    flags = [f"--flight-url={gateway.url}", f"--collection-name={collection.name}"]
    command = [sys.executable, "-m", "qdrant_flight", "load", tmp_path / "a.parquet", *flags]
    subprocess.run(
        command, stderr=terminal, check=True, env=os.environ | {"TQDM_MININTERVAL": "0", **ASCII_LOCALE}
    )
    os.close(terminal)
    with os.fdopen(screen, "rb", 0) as shown:
        assert re.search(
            r"41%.* 8.19k/20.0k \[\d\d:\d\d<\d\d:\d\d, [\d.]+[kM]? rows/s\]", shown.read(4000).decode()
        )
    assert collection.count() == 20_000
