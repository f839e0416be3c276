"""Vectors as databases, Spark and embeddings APIs write them, and loads that store none."""

from base64 import b64encode

import numpy as np
import pyarrow as pa
import pytest

from support.collection import dense, multi
from support.errors import error_of

NEW = {"create_collection": True, "distance": "dot"}


def base64_of(values, dtype):
    return b64encode(np.array(values, dtype).tobytes()).decode()


@pytest.mark.parametrize(
    ("text", "vector"),
    [
        (base64_of([0.5, -2], "<f4"), [0.5, -2.0]),
        ("{0.5,-2}", [0.5, -2.0]),
        ("{1:0.5,3:2}/5", {0: 0.5, 2: 2.0}),
        ('{"indices": [7], "values": [0.5]}', {7: 0.5}),
        ('{"7": 0.5}', {7: 0.5}),
        ('{"type": 1, "values": [0.5, 0]}', [0.5, 0.0]),
        ('{"type": 0, "size": 3, "indices": [1], "values": [0.5]}', [0.0, 0.5, 0.0]),
        ("(3,[1],[0.5])", [0.0, 0.5, 0.0]),
        ("(262144,[1],[0.5])", {1: 0.5}),
        ("[[0.5], [2]]", [[0.5], [2.0]]),
    ],
)
def test_a_string_gives_a_new_collection_its_kind_of_vector(text, vector, write, read, missing):
    collection = missing()
    for _ in ("creates", "appends"):
        write(pa.table({"id": [1, 2], "text": [None, text]}), collection, vectors={"v": "text"}, **NEW)
        assert collection.vectors() == {1: {}, 2: {"v": vector}}
    write(read(collection), collection, mode="overwrite")
    assert collection.vectors() == {1: {}, 2: {"v": vector}}


def test_sparse_text_with_a_size_fills_a_dense_vector(write, missing):
    write(
        pa.table({"id": [1], "text": ["{1:0.5,3:2}/4"]}),
        collection := missing(),
        embedding_field="text",
        **NEW,
    )
    assert collection.vectors() == {1: {"": [0.5, 0.0, 2.0, 0.0]}}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            str([0.123] * 6000)[:32_767],
            "ends in the middle of a list, after 32767 characters, which is all that a cell holds in Excel",
        ),
        (base64_of(np.linspace(0.01, 0.1, 64), "<f8"), "expected base64 of little-endian float32"),
        (base64_of(np.linspace(0.01, 0.1, 64), "<f2"), "expected base64 of little-endian float32"),
        ("{0:0.5}/5", 'found "{0:0.5}/5"'),
        ("pending", 'found "pending"'),
    ],
    ids=["cut", "float64", "float16", "index 0", "a word"],
)
@pytest.mark.parametrize("on_error", ["fail", "skip"])
def test_the_cell_that_hides_the_size_is_named(text, cause, on_error, write, missing):
    table, collection = pa.table({"id": [1, 2], "v": [None, text]}), missing()
    error = error_of(write, table, collection, embedding_field="v", on_error=on_error, **NEW)
    assert (cause in str(error), error.row, error.column, collection.family()) == (True, 1, "v", [])


def test_token_weights_with_string_keys(write, read, create):
    collection = create({"m": multi(1)}, sparse=["terms"])
    weights = pa.array([[("17", 0.5), ("3", 2.0)], [("fox", 1.0)]], pa.map_(pa.string(), pa.float32()))
    result = write(pa.table({"id": [1, 2], "terms": weights}), collection, on_error="skip")
    assert collection.vectors() == {1: {"terms": {3: 2.0, 17: 0.5}}}
    assert "Replace each token by its id" in result.rejected[0]["reason"]
    assert read(collection)["terms"].to_pylist() == [{"indices": [3, 17], "values": [2.0, 0.5]}]


def test_a_load_that_stores_no_vector_says_so(write, create, missing):
    rows, nulls = [{"id": 1, "n": 1}], pa.table({"id": [1], "v": pa.nulls(1, pa.list_(pa.float32()))})
    for collection, options in [(create(dense(2)), {}), (missing(), NEW)]:
        assert "no column feeds one" in write(rows, collection, **options).warnings[0]
    assert write(nulls, create(dense(2))).warnings == [
        'The points get no vector, because every row has null in "v".'
    ]


@pytest.mark.parametrize(
    "options", [{"auto_map": False, "id_field": "id"}, {"on_conflict": "update"}], ids=str
)
def test_a_load_that_means_to_store_none_does_not(options, write, create):
    assert write([{"id": 1, "n": 1}], create(dense(2)), **options).warnings == []
