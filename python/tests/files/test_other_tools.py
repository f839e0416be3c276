"""Files as other tools write them. The texts are what PostgreSQL 18 with pgvector, and Chroma 1.5, wrote."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import orc

from support.collection import assert_same, dense

COPY_TEXT = """id\tbody\tnote\tembedding\tterms\tarr
1\ta\\nb\\tc\t\\N\t[0.5,1]\t{1:0.5,3:2}/5\t{0.5,1}
2\tC:\\\\dir "x"\tn\t[2,0.25]\t{}/5\t{2,0.25}
"""
COPY_CSV = """id,body,note,embedding,terms,arr
1,"a\nb\tc",,"[0.5,1]","{1:0.5,3:2}/5","{0.5,1}"
2,"C:\\dir ""x""\",n,"[2,0.25]",{}/5,"{2,0.25}"
"""
CHROMA = {
    "ids": ["a", "b"],
    "embeddings": [[0.5, 1.0], [2.0, 0.25]],
    "documents": ["x", "y"],
    "uris": None,
    "included": ["embeddings", "documents", "metadatas"],
    "data": None,
    "metadatas": [{"n": 1}, {"n": 2}],
}
MATRIX = np.array([[0.5, 1], [2, 0.25]], "<f4")
SIZED = np.hstack([np.full((2, 1), 2, "<i4").view("<f4"), MATRIX]).tobytes()


def orc_bytes():
    sink = pa.BufferOutputStream()
    orc.write_table(pa.table({"vector": MATRIX.tolist()}), sink)
    return sink.getvalue().to_pybytes()


@pytest.mark.parametrize(
    ("text", "words"), [(COPY_TEXT, ["--csv-escapes=postgres"]), (COPY_CSV, [])], ids=["text", "csv"]
)
def test_postgres_copy_with_pgvector(text, words, cli, missing):
    collection = missing()
    Path("docs.copy").write_text(text)
    vectors = [f"--vectors={name}={name}" for name in ("embedding", "terms", "arr")]
    ended = cli("load", collection, "docs.copy", *words, *vectors, "--create-collection", "--distance=dot")
    assert (ended.status, ended.err) == (0, "")
    assert collection.payloads() == {1: {"body": "a\nb\tc"}, 2: {"body": 'C:\\dir "x"', "note": "n"}}
    assert collection.vectors() == {
        1: {"embedding": [0.5, 1.0], "arr": [0.5, 1.0], "terms": {0: 0.5, 2: 2.0}},
        2: {"embedding": [2.0, 0.25], "arr": [2.0, 0.25], "terms": {}},
    }


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (COPY_TEXT, "--csv-escapes postgres"),
        ("id,note\n1,\\N\n", "--csv-escapes postgres"),
        ('id,text\n1,"a \\"b\\" c"\n', "--csv-escapes spark"),
        ('id,text\n1,"ends with \\""\n', "--csv-escapes spark"),
        ('id,text\n1,"C:\\\\a,b"\n', "--csv-escapes spark"),
    ],
)
def test_backslashes_that_may_be_escapes_are_named(text, advice, cli, create):
    Path("a.csv").write_text(text)
    ended = cli("load", create(), "a.csv")
    assert ("a.csv, line 2" in ended.err, advice in ended.err) == (True, True)


def test_backslashes_in_standard_csv_need_no_word(cli, create):
    collection, payloads = create(), {1: {"a": "C:\\new,x", "b": {"q": 'say "hi"\\'}}}
    pd.DataFrame([{"id": 1, "a": "C:\\new,x", "b": json.dumps(payloads[1]["b"])}]).to_csv("a.csv")
    assert (cli("load", collection, "a.csv").err, collection.payloads()) == ("", payloads)


@pytest.mark.parametrize(
    ("name", "content", "called"),
    [
        ("glove.txt", b"the 0.5 1\n, 2 0.25\n", "GloVe"),
        ("words.vec", b"2 2\nthe 0.5 1 \nof 2 0.25 \n", "fastText"),
        ("base.fvecs", SIZED, ".fvecs"),
        ("base", SIZED, ".fvecs"),
        ("base.fbin", np.array([2, 2], "<u4").tobytes() + MATRIX.tobytes(), ".fbin"),
        ("it's $(a).tsv", b"0.5\t1\n2\t0.25\n", "a matrix"),
        ("a.csv", b"5e-1,1\r\n2,0.25\r\n", "a matrix"),
        ("a.orc", orc_bytes(), "ORC"),
        (
            "bulk.ndjson",
            b'{"index":{"_id":"1"}}\n{"v":[0.5,1]}\n{"index":{"_id":"2"}}\n{"v":[2,0.25]}\n',
            "Elasticsearch",
        ),
        ("get.json", json.dumps(CHROMA).encode(), "object of columns"),
        ("get.json", json.dumps(CHROMA, indent=2).encode(), "object of columns"),
        (
            "a.jsonl",
            json.dumps({"model": "m", "texts": ["a", "b"], "vectors": MATRIX.tolist()}).encode(),
            "object of columns",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_another_format_is_refused_with_a_command_that_converts_it(name, content, called, cli, create):
    collection = create(dense(2))
    Path(name).write_bytes(content)
    ended = cli("load", collection, name, "--on-error=skip")
    assert (ended.status, called in ended.err, collection.count()) == (1, True, 0)

    command = ended.err.partition("it with: ")[2]
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    subprocess.run(command, shell=True, check=True, env=os.environ | {"PATH": path})
    (converted,) = set(Path().iterdir()) - {Path(name)}
    assert cli("load", collection, converted).status == 0
    assert sorted(each[""] for each in collection.vectors().values()) == MATRIX.tolist()


@pytest.mark.parametrize(
    ("content", "called"),
    [
        (b"--\n-- PostgreSQL database dump\n--\n\nSET statement_timeout = 0;\n", "a PostgreSQL dump"),
        (b"PGDMP\x01\x10\x00", "a PostgreSQL dump"),
        (b"-- MySQL dump\r\n\r\nDROP TABLE IF EXISTS `docs`;\r\n", "a SQL dump"),
        (b"<!DOCTYPE html>\n<html>Not found, sorry</html>", "an HTML page"),
        (b'<?xml version="1.0"?>\n<rows/>', "an XML file"),
        (b"Notes on the data\n\nIt has rows, and columns.\nMore text.\n", "not plainly CSV or JSON"),
        (b"apple\npear\n", "not plainly CSV or JSON"),
        (b"\x07\x00\x00\x00" + MATRIX.tobytes(), "it is no text"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_gives_no_points(content, called, cli, create):
    Path("data").write_bytes(content)
    assert (
        called in cli("load", collection := create(), "data", "--on-error=skip").err,
        collection.count(),
    ) == (True, 0)


def test_chromas_dict_is_refused_with_the_keys_to_drop(write, create):
    with pytest.raises(TypeError, match="drop the keys 'uris', 'included', 'data'"):
        write(CHROMA | {"embeddings": MATRIX}, create(dense(2)))


def test_a_vector_that_excel_has_cut_is_named_with_its_line(cli, missing):
    pd.DataFrame({"id": [1], "embedding": [str([0.123] * 6000)[:32_767]]}).to_csv("a.csv")
    error = cli("load", missing(), "a.csv", "--create-collection").err
    assert 'a.csv, line 2, column "embedding": the text ends in the middle of a list' in error
    assert "Excel" in error


class TestNumberedArrays:
    NAMES = tuple(f"emb_{number}.npy" for number in range(11))

    @pytest.fixture
    def collection(self, cli, create):
        for number, name in enumerate(self.NAMES):
            np.save(name, np.array([[float(number)]]))
        pd.DataFrame({"id": range(11)}).to_parquet("ids.parquet")
        return create(dense(1))

    @pytest.mark.parametrize("paths", [["."], ["emb_*.npy", "ids.parquet"], [*NAMES, "ids.parquet"]], ids=len)
    def test_are_paired_in_numeric_order(self, paths, cli, collection):
        assert cli("load", collection, *paths).status == 0
        assert collection.vectors() == {number: {"": [number]} for number in range(11)}

    def test_are_refused_in_a_shells_order_unless_the_other_files_match(self, cli, collection):
        assert (
            "emb_10.npy comes before emb_2.npy"
            in cli("load", collection, *sorted(self.NAMES), "ids.parquet").err
        )
        for number in range(11):
            Path(f"ids_{number}.jsonl").write_text(json.dumps({"id": number}))
        assert cli("load", collection, *sorted(self.NAMES), *sorted(Path().glob("*.jsonl"))).status == 0
        assert collection.vectors() == {number: {"": [number]} for number in range(11)}


def test_strings_in_our_own_csv_export_stay_strings(cli, create):
    strings = {"node": '{"a": 1}', "zip": "10115", "flag": "true", "list": "[0.5, 1.5]", "none": "NA"}
    payloads = {1: {**strings, "object": {"a": 1}, "n": 7, "word": "x"}}
    original, copy = create(dense(1)).put(payloads, [0.5]), create(dense(1))
    cli("export", original, "a.csv")
    assert pd.read_csv("a.csv")["node"][0] == strings["node"]
    assert (cli("load", copy, "a.csv").err, copy.vectors()) == ("", original.vectors())
    assert_same(copy.payloads(), payloads)

    # As an earlier release exported it.
    pd.DataFrame([{"id": 1, "vector": "[0.5]", "node": strings["node"]}]).to_csv("old.csv")
    cli("load", original, "old.csv")
    assert original.payloads() == {1: {"node": strings["node"]}}


@pytest.mark.parametrize("name", ["a.csv", "a.jsonl"])
def test_our_own_text_export_keeps_whole_numbers_as_vectors_and_names_its_ids(
    name, cli, write, create, missing
):
    original, copy = create({"a": dense(2), "b": dense(2)}), missing()
    write([{"k": 1, "id": 9, "a": [1.0, 0.0], "b": [0.5, 2.0]}], original, id_field="k")
    assert "pass --id-field k." in cli("export", original, name).out
    cli("load", copy, name, "--id-field=k", "--create-collection", "--distance=dot")
    assert (copy.vectors(), copy.payloads()) == (original.vectors(), {1: {"id": 9}})


@pytest.mark.parametrize("name", ["a.parquet", "a.csv", "a.jsonl"])
def test_our_own_export_without_ids_gets_a_warning(name, cli, create):
    collection = create(dense(1)).put({1: {"a": 1}}, [0.5])
    assert "has no ids" in cli("export", collection, name, "--columns=a,vector").err
    assert "has no ids" in cli("load", collection, name).err
