"""Spark jobs that read a collection and write to it again."""

import pandas as pd
import pyarrow as pa
import pytest

import qdrant_flight
from support.awkward import SAMPLE_SIZE, check_unchanged, fill, snapshot
from support.collection import assert_same, dense


@pytest.fixture
def load(spark, qdrant):
    def load(collection, **options):
        where = {"qdrant_url": qdrant.url, "collection_name": collection.name}
        return spark.read.format("qdrant").options(**where, **options).load()

    return load


@pytest.mark.parametrize("columns", ["(id BIGINT, embedding ARRAY<FLOAT>, title STRING)", ""])
def test_a_view_overwrites_itself_and_keeps_its_vectors(columns, spark, qdrant, create):
    extra = [{}, {}] if columns else [{"page": 1, "id": 5}, {"page": "iv", "id": 5}]
    kept = {1: {"title": "Up", **extra[0]}, 2: {"title": "Heat", **extra[1]}}
    collection = create(dense(2)).put(kept | {3: {"title": "x", **extra[0]}}, [1.0, 2.0])
    options = f"qdrant_url '{qdrant.url}', collection_name '{collection.name}'"
    spark.sql(f"CREATE OR REPLACE TEMPORARY VIEW films {columns} USING qdrant OPTIONS ({options})")
    spark.sql("INSERT OVERWRITE films SELECT * FROM films WHERE title <> 'x'")
    assert_same(collection.payloads(), kept)
    assert collection.vectors() == {1: {"": [1, 2]}, 2: {"": [1, 2]}}


def test_a_filtered_overwrite_keeps_ids_vectors_and_payloads(save, load, create):
    payloads = {
        n: {"id": n % 2, "page": [n, "iv"][n % 2], "vector": [0.5], "in": {"at": [n, "a"]}} for n in range(6)
    }
    collection = create(dense(2), sparse=["words"])
    collection.put(payloads, {"": [1.0, 2.0], "words": {"indices": [3], "values": [0.5]}})
    vectors = collection.vectors()
    save(load(collection, partitions=2).filter("_id < 4"), collection, mode="overwrite")
    assert_same(collection.payloads(), {n: payloads[n] for n in range(4)})
    assert collection.vectors() == {n: vectors[n] for n in range(4)}


def test_a_blank_column_and_an_unsigned_one_change_nothing(write, save, load, create):
    collection = create()
    write(pa.table({"id": [1], "title": ["Up"], "n": pa.array([5], pa.uint64())}), collection)
    write(pd.DataFrame({"id": [2], "title": [float("nan")]}), collection)
    save(load(collection).filter("title = 'Up'").replace("Up", "Heat"), collection)
    assert_same(collection.payloads()[1], {"title": "Heat", "n": 5})


@pytest.mark.parametrize(
    "seed", [2, 5, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 16))]
)
def test_a_write_back_changes_nothing(seed, qdrant, load, create):
    collection = fill(create, seed)

    def write_back(rows=25, **options):
        df = load(collection, sample_size=SAMPLE_SIZE, limit=rows)
        where = {"qdrant_url": qdrant.url, "collection_name": collection.name, "sample_size": SAMPLE_SIZE}
        warnings = qdrant_flight.spark.write(df, **where, **options).warnings
        return [warning for warning in warnings if "did not fit the other columns" not in warning]

    for options in ({}, {"mode": "overwrite"}):
        before = snapshot(collection)
        check_unchanged(collection, before, write_back(**options))
    ids = list(collection.points())
    write_back(5, operation="delete")
    assert list(collection.points()) == ids[5:]
