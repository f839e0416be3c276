"""The comparison allows for what Qdrant does to values, and for nothing else."""

from functools import partial

import numpy as np
import pyarrow as pa
import pytest

from support.collection import dense, multi
from support.servers import needs_version
from support.sync import changes, numbered


@pytest.fixture
def refresh(write):
    return partial(write, skip_unchanged=True)


def test_it_deletes_nothing(refresh, create):
    collection = create().put(numbered([1, 2])[1])
    assert changes(refresh(numbered([2, 3])[0], collection)) == (1, 0, 1, 0)
    assert list(collection.points()) == [1, 2, 3]


@pytest.mark.parametrize(
    ("distance", "datatype", "smallest_change"),
    [
        ("Dot", "float32", 2**-23),
        ("Cosine", "float32", 2**-18),
        ("Euclid", "float16", 2**-9),
        ("Cosine", "float16", 2**-8),
        ("Cosine", "uint8", 1),
    ],
)
@pytest.mark.parametrize("size", [3, 768])
def test_dense_vectors(distance, datatype, smallest_change, size, refresh, create):
    collection, random = create(dense(size, distance, datatype=datatype)), np.random.default_rng(size)
    vectors = (random.standard_normal((60, size)) * 10.0 ** random.integers(-2, 3, (60, 1))).astype("float32")
    vectors[:20] /= np.linalg.norm(vectors[:20], axis=1, keepdims=True)
    if datatype == "uint8":
        vectors = random.integers(1, 100, (60, size)).astype("float32")
    vectors[-1] = 0
    assert refresh({"id": range(60), "vector": vectors}, collection).rows_added == 60
    assert refresh({"id": range(60), "vector": vectors}, collection).rows_unchanged == 60

    middle = np.argsort(np.abs(vectors), axis=1)[:, size // 2]
    vectors[range(60), middle] *= np.float32(1 + smallest_change)
    assert changes(refresh({"id": range(60), "vector": vectors}, collection)) == (0, 59, 1, 0)


def test_a_longer_vector_is_the_same_under_cosine_only(refresh, create):
    for distance, expected in {"Cosine": 1, "Dot": 0}.items():
        collection = create(dense(2, distance)).put({1: {}}, vector=[3.0, 4.0])
        assert refresh([{"id": 1, "vector": [6.0, 8.0]}], collection).rows_unchanged == expected


ROW = {
    "id": 1,
    "a": [1.0],
    "m": [[1.0], [2.0]],
    "s": {9: 0.5, 2: 1.5},
    "tags": ["x", "y"],
    "more": {"k": 0.1, "j": None},
    "n": 1,
}


@pytest.mark.parametrize(
    ("change", "is_same"),
    [
        ({}, True),
        ({"s": {2: 1.5, 9: 0.5}, "more": {"j": None, "k": 0.1}}, True),
        ({"a": None}, False),
        ({"m": [[1.0]]}, False),
        ({"m": [[2.0], [1.0]]}, False),
        ({"s": {9: 0.5}}, False),
        ({"s": {9: 0.5, 2: 1.25}}, False),
        ({"tags": ["y", "x"]}, False),
        ({"more": {"k": 0.1}}, False),
        ({"more": {"k": 0.1 + 1e-16, "j": None}}, False),
        ({"n": 1.0}, False),
        ({"new": None}, False),
    ],
)
def test_each_part_of_a_point(change, is_same, refresh, create):
    collection = create({"a": dense(1), "m": multi(1)}, sparse=["s"])
    refresh([ROW], collection)
    assert changes(refresh([ROW | change], collection)) == ((0, 0, 1, 0) if is_same else (0, 1, 0, 0))


def test_random_doubles_are_unchanged_although_qdrant_moves_some(refresh, create):
    random, collection = np.random.default_rng(0), create()
    table = {"id": range(3000), "x": random.standard_normal(3000) * 10.0 ** random.integers(-20, 20, 3000)}
    refresh(table, collection)
    assert refresh(table, collection).rows_unchanged == 3000


def test_a_vector_that_the_row_lacks_is_a_change(refresh, create):
    collection = create({"a": dense(1), "b": dense(1)}).put({1: {}}, vector={"a": [1.0], "b": [1.0]})
    assert refresh([{"id": 1, "a": [1.0]}], collection).rows_changed == 1
    assert collection.vectors() == {1: {"a": [1]}}


@pytest.mark.parametrize("options", [{}, {"batch_size": 1, "wait": False}])
def test_of_rows_that_share_an_id_the_last_stays(options, refresh, create):
    collection = create().put({1: {"n": 1}})
    refresh(pa.table({"id": [1, 1, 1], "n": [1, 2, 1]}), collection, **options)
    assert collection.payloads() == {1: {"n": 1}}


def test_a_vector_made_from_text_is_unchanged_only_if_that_text_is_stored_and_equal(refresh, missing):
    collection, rows = missing(), {"id": [1, 2], "title": ["a fox", ""], "body": ["a dog", "x"]}
    title = {"text": {"words": "title"}, "text_model": "qdrant/bm25", "create_collection": True}
    refresh(rows, collection, **title)
    assert refresh(rows, collection, **title).rows_unchanged == 2
    assert changes(refresh(rows | {"title": ["a cat", ""]}, collection, **title)) == (0, 1, 1, 0)

    result = refresh(rows, collection, **title, payload_fields="body")
    assert (result.rows_changed, "is not stored in the payload" in result.warnings[0]) == (2, True)
    refresh(rows, collection, **title)
    # After a load from another column, no stored text says what a vector was made from.
    for column in ("body", "title", "title"):
        result = refresh(rows, collection, **title | {"text": {"words": column}})
        assert (result.rows_changed, "another column or model" in result.warnings[0]) == (2, True)
    refresh(rows, collection, **title, mode="overwrite")
    assert refresh(rows, collection, **title).rows_unchanged == 2


@needs_version(1, 19)
def test_a_quantized_vector_is_always_written(refresh, missing):
    collection, rows = missing(), [{"id": 1, "vector": [1.0, 2.0, 3.0, 4.0]}]
    refresh(rows, collection, create_collection=True, collection_config={"vectors": {"datatype": "turbo4"}})
    result = refresh(rows, collection)
    assert (result.rows_changed, "only an approximation" in result.warnings[0]) == (1, True)
