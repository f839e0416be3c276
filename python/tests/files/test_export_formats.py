import csv
import json
from datetime import datetime, timezone
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest

from support.collection import assert_same, dense, multi

PAYLOADS = {
    1: {"title": "=1+1", "year": -5, "tags": ["a"], "cast": {"lead": "É"}},
    2: {"title": '\'@x, "y"\n', "year": 2**53 + 1, "rare": True},
}
VECTORS = {"d": [0.1, 2], "m": [[1.5, 2]], "s": {"indices": [7], "values": [0.5]}}


@pytest.fixture
def new(create):
    return lambda: create({"d": dense(2), "m": multi(2)}, sparse=["s"])


@pytest.mark.parametrize("name", ["a.arrow", "a.arrows", "a.jsonl", "a.json", "a.csv", "a.TSV", "a.jsonl.gz"])
def test_an_export_loads_again_in_each_format(name, cli, new):
    original, copy = new().put({1: PAYLOADS[1]}, VECTORS).put({2: PAYLOADS[2]}), new()
    assert cli("export", original, name, "--sample-size=1").out.startswith(f"Wrote 2 points to {name}")
    assert cli("load", copy, name).err == ""
    assert_same(copy.payloads(), PAYLOADS)
    assert copy.vectors() == original.vectors()


def test_other_programs_read_the_format_that_the_name_says(cli, create):
    collection = create(dense(2)).put(PAYLOADS, [0.1, 2])
    readers = {
        "a.feather": pd.read_feather,
        "a.jsonl": lambda path: pd.read_json(path, lines=True),
        "a.json": pd.read_json,
        "a.csv.gz": pd.read_csv,
        "a.backup": pd.read_parquet,
    }
    for name, read in readers.items():
        cli("export", collection, name)
        assert read(name)["year"].tolist() == [-5, 2**53 + 1]
    assert "cannot be .xlsx" in cli("export", collection, "a.xlsx").err


def test_no_csv_cell_is_a_formula(cli, create):
    texts = ["=A1", "+1", "-x", "@SUM(1)", "\t=1", "\r=1", " =1"]
    cli("export", create().put({id_: {"=key": text, "n": -1} for id_, text in enumerate(texts)}), "a.csv")
    with Path("a.csv").open(newline="") as file:
        assert list(csv.DictReader(file)) == [
            {"id": str(id_), "'=key": f"'{text}", "n": "-1"} for id_, text in enumerate(texts)
        ]


def test_text_has_the_stored_values_of_the_chosen_rows_and_columns(cli, write, missing):
    collection, times = missing(), [datetime(2020 + n, 1, 1, tzinfo=timezone.utc) for n in range(2)]
    table = pa.table({"id": [1, 2], "e": [[0.1], [0.1]], "at": times, "n": [1, None], "other": [1, 1]})
    write(table, collection, create_collection=True, distance="dot")
    cli("export", collection, "a.jsonl", "--columns=at,n,e", "--where=at > '2020-06-01T02:00:00+02:00'")
    assert json.loads(Path("a.jsonl").read_text()) == {
        "at": "2021-01-01T00:00:00.000000Z",
        "n": None,
        "e": [0.1],
    }


@pytest.mark.parametrize("name", ["a.jsonl", "a.csv"])
def test_a_payload_key_named_like_a_column_is_kept(name, cli, create):
    original, copy = create(dense(1)).put({0: {"a": 1}, 1: {"id": "x", "vector": 5}}, [1.0]), create(dense(1))
    cli("export", original, name, "--sample-size=1")
    cli("load", copy, name)
    assert (copy.payloads(), copy.vectors()) == (original.payloads(), original.vectors())
