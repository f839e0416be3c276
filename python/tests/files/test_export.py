import json
from pathlib import Path
from random import Random
from uuid import UUID

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from qdrant_client import models

from support.collection import assert_equal, dense, multi
from support.plain_flight import command, put
from support.random_loads import random_load

MESS = [None, 1, 1.0, 0.5, "a", True, [], [1, 2.5], [None], {}, {"x": None}, {"x": 1, "y": [{}]}, 2**63 - 1]


@pytest.fixture
def copy_of(cli, missing):
    def copy_of(original, *words):
        copy = missing()
        for step, collection, more in (("export", original, words), ("load", copy, ())):
            ended = cli(step, collection, "points.parquet", *more)
            warns = step == "load" and "every row has null" in ended.err and not any(copy.vectors().values())
            assert (ended.status, len(ended.err.splitlines())) == (0, warns)
        return copy

    return copy_of


def test_a_messy_collection_comes_back_equal_with_its_shard_keys_and_settings(copy_of, create):
    rng, keys = Random(1), ["a", "1", 1, "empty"]
    vectors = {
        "d": dense(2, "Euclid", hnsw_config=models.HnswConfigDiff(m=4)),
        "c": dense(2, "Cosine"),
        "m": multi(2),
    }
    original = create(vectors, sparse=["s"], shard_keys=keys, metadata={"owner": {"team": 1}})
    words = models.TextIndexParams(type="text", tokenizer="whitespace", lowercase=False)
    original.client.create_payload_index(original.name, "a", words)
    original.client.create_payload_index(original.name, "n", "integer")
    for key in keys[:-1]:
        for id_ in [*range(30), 2**64 - 1, str(UUID(int=1))]:
            payload = {"n": rng.choice([1, 2, 3] * 9 + [2.5]), "o": {rng.choice("xy"): 1}}
            payload |= {name: rng.choice(MESS) for name in ("a", "id", "d", "_rest") if rng.random() < 0.7}
            all_vectors = {
                "d": [rng.random(), 1],
                "c": [3, 4],
                "m": [[1, 2]],
                "s": {"indices": [7], "values": [1]},
            }
            some = {name: vector for name, vector in all_vectors.items() if rng.random() < 0.7}
            original.put({id_: payload}, some, shard_key_selector=key)
    assert_equal(copy_of(original, "--sample-size=5", "--partitions=3"), original, keys)


@pytest.mark.parametrize("seed", range(3000, 3020))
def test_a_random_load_comes_back_equal(seed, gateway, copy_of, create):
    load = random_load(seed)
    original = create({"dense": dense(load.size), "multi": multi(load.size)}, sparse=["sparse"])
    fed = {f"vectors:{name}": name for name in {"dense", "multi", "sparse"} & set(load.schema.names)}
    put(
        gateway.url,
        command(collection_name=original.name, id_field="id", auto_map=False, **fed),
        load.schema,
        load.batches,
    )
    assert_equal(copy_of(original), original)


def test_the_file_is_a_table_of_what_was_written(copy_of, write, missing):
    original = missing()
    table = pa.table({"sku": ["a"], "text": ["red hat"], "n": pa.array([1], pa.int8())})
    options = {"id_field": "sku", "hash_ids": True, "text:words": "text", "text_model": "qdrant/bm25"}
    write(table, original, create_collection=True, **options)
    assert_equal(copy_of(original), original)
    exported = pq.read_table("points.parquet")
    assert exported.column_names == ["id", "sku", "text", "n", "words", "_rest"]
    assert exported.select(table.column_names).equals(table)
    assert exported["_rest"].to_pylist() == [None]


def test_options_narrow_an_export_and_change_its_load(cli, create, missing):
    original, copy = create(dense(1)).put({1: {"a": 1, "b": 1}, 2: {"a": 2, "b": 2}}, [2.0]), missing()
    assert cli("export", original, "a.parquet", "--columns=id,a,vector", "--where=b = 2").out.startswith(
        "Wrote 1 point to"
    )
    assert cli("load", copy, "a.parquet", "--distance=cosine").status == 0
    assert (copy.payloads(), copy.vectors()) == ({2: {"a": 2}}, {2: {"": [1]}})


def test_an_export_replaces_a_file_only_when_told_and_whole(cli, create, missing):
    Path("a.parquet").write_text("mine")
    assert "Pass --force" in cli("export", create(), "a.parquet").err
    assert cli("export", missing(), "a.parquet", "--force").status == 1
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]
    assert cli("export", create(), "a.parquet", "--force").status == 0
    assert pq.read_table("a.parquet").num_rows == 0


def test_a_file_cannot_choose_what_is_done_with_it(cli, create):
    collection = create().put({1: {}})
    record = {
        "version": 1,
        "mapping": {"mode": "overwrite", "id_field": "id"},
        "collection": {},
        "shard_keys": [],
    }
    pq.write_table(pa.table({"id": [2]}, metadata={"qdrant_flight:export": json.dumps(record)}), "a.parquet")
    assert (cli("load", collection, "a.parquet").status, list(collection.points())) == (0, [1, 2])


def test_an_overwrite_from_an_export_keeps_the_collections_own_settings(cli, create):
    original, target = create(dense(1)).put({1: {}}, [2.0]), create(dense(1, "Euclid"))
    cli("export", original, "a.parquet")
    assert cli("load", target, "a.parquet", "--mode=overwrite").status == 0
    assert (target.vectors(), target.info().config.params.vectors.distance) == ({1: {"": [2]}}, "Euclid")
    assert "export it with --columns" in cli("load", target, "a.parquet", "--payload-fields=a").err


def test_a_chosen_shard_key_stays_in_the_payload_too(copy_of, write, missing):
    original = missing()
    table = pa.table({"id": [1], "shop": pa.array([2**63 - 1], pa.uint64()), "other": [1]})
    write(table, original, create_collection=True, shard_key_field="shop")
    assert copy_of(original, "--columns=id,shop").payloads() == {1: {"shop": 2**63 - 1}}
