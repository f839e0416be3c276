"""Loads that would store the same rows a second time, under other ids."""

from uuid import NAMESPACE_DNS, NAMESPACE_URL, uuid5

import pytest

from support.collection import assert_same

ROWS = [{"key": "a", "n": 1}, {"key": "b", "n": 2}]
HASHED = {"id_field": "key", "hash_ids": True}


@pytest.mark.parametrize("payload_of", [lambda key: {"key": key}, lambda key: {"metadata": {"source": key}}])
def test_hash_ids_into_a_collection_that_was_hashed_in_another_way(payload_of, write, create):
    collection = create().put({str(uuid5(NAMESPACE_DNS, key)): payload_of(key) for key in "ab"})
    (warning,) = write(ROWS, collection, **HASHED, dry_run=True).warnings
    assert warning.startswith('None of the first ids from column "key" exist')
    assert write(ROWS, collection, **HASHED).warnings == [warning]


@pytest.mark.parametrize("stored", [{"a": {}}, {"z": {"key": "z"}}], ids=["the same ids", "only new rows"])
def test_hash_ids_into_a_collection_that_was_hashed_in_the_same_way(stored, write, create):
    collection = create().put({str(uuid5(NAMESPACE_URL, key)): payload for key, payload in stored.items()})
    assert write(ROWS, collection, **HASHED).warnings == []


def test_ids_from_a_column_that_the_stored_points_have_as_payload(write, create):
    collection = create()
    write([{"id": 1, "doc": 70}], collection)
    assert "have the payload key" in write([{"doc": 70}], collection, id_field="doc").warnings[0]
    assert write([{"doc": 71}], create().put({70: {"doc": 70}}), id_field="doc").warnings == []


def test_an_unused_column_of_ids(write, create):
    collection, rows = create(), [{"doc_id": 1, "n": 1}]
    assert write(rows, collection).warnings == []
    assert write(rows, collection).warnings[0].endswith('are duplicated. To use "doc_id", set id_field.')
    assert write([{"n": 1}], collection).warnings == []


@pytest.mark.parametrize("later", [{"key": 2, "doc_id": 70}, {"key": 2, "doc_id": "x"}], ids=str)
def test_a_former_id_column_reads_as_it_is_stored(later, write, read, create):
    collection = create()
    write([{"doc_id": 1}], collection, id_field="doc_id")
    write([later], collection, id_field="key")
    assert read(collection).to_pylist() == [{"id": 1, "doc_id": None}, {"id": 2, "doc_id": later["doc_id"]}]
    write(read(collection), collection, ignore_null_fields=True)
    assert_same(collection.payloads(), {1: {}, 2: {"doc_id": later["doc_id"]}})
