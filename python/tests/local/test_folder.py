import json
import signal

import grpc
import pytest
from qdrant_client import models as m


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL], ids=lambda how: how.name)
def test_what_was_acknowledged_outlasts_the_process(local_start, tmp_path, how):
    server = local_start(tmp_path)
    client = server.client
    vectors = {"d": [1.0, 2.0], "s": m.SparseVector(indices=[3], values=[4.0])}
    client.create_collection(
        "..",
        {"d": m.VectorParams(size=2, distance="Dot")},
        {"s": m.SparseVectorParams()},
        sharding_method=m.ShardingMethod.CUSTOM,
    )
    for key in ("7", 7):
        client.create_shard_key("..", key)
    client.upsert("..", [m.PointStruct(id=1, vector=vectors, payload={"a": 1})], shard_key_selector=7)
    client.update_collection_aliases(
        [m.CreateAliasOperation(create_alias={"collection_name": "..", "alias_name": "live"})]
    )
    client.create_collection("gone")
    client.delete_collection("gone")
    client.create_collection("bare")
    client.upsert("bare", [m.PointStruct(id=n, vector={}) for n in (1, 2)])
    client.delete("bare", [1])
    # Edge would replay this refused write as a point without vectors.
    client.upsert("bare", [m.PointStruct(id=3, vector={"unknown": [1.0]})], wait=False)
    client.update_collection(
        "live", collection_params=m.CollectionParamsDiff(read_fan_out_factor=2), metadata={"k": 1}
    )
    client.create_payload_index("live", "a", m.IntegerIndexParams(type="integer", lookup=True, range=False))
    before = client.get_collection("..")

    server.process.send_signal(how)
    assert server.process.wait(30) == (0 if how == signal.SIGTERM else -how)
    client = local_start(tmp_path).client

    assert [entry.name for entry in client.get_collections().collections] == ["..", "bare"]
    assert client.get_collection("..") == before
    assert before.payload_schema["a"].points == 1
    assert client.scroll("live", with_vectors=True)[0] == [
        m.Record(id=1, vector=vectors, payload={"a": 1}, shard_key=7)
    ]
    assert [point.id for point in client.scroll("bare")[0]] == [2]
    assert len(list((tmp_path / "shards").iterdir())) == 3


def test_a_failed_batch_is_the_same_after_a_kill(local_start, tmp_path):
    server = local_start(tmp_path)
    client = server.client
    client.create_collection("c")
    client.upsert("c", [m.PointStruct(id=n, vector={}) for n in (1, 3)])
    operations = [m.SetPayloadOperation(set_payload={"payload": {"a": 1}, "points": [n]}) for n in (1, 2, 3)]
    with pytest.raises(grpc.RpcError, match="No point with id 2 found"):
        client.batch_update_points("c", operations)
    # Edge has logged the refused operation, and must not replay it on this point.
    client.upsert("c", [m.PointStruct(id=2, vector={})])

    server.process.kill()
    server.process.wait(30)

    assert [point.payload for point in local_start(tmp_path).client.scroll("c")[0]] == [{"a": 1}, {}, {}]


def test_opens_a_version_1_catalog_and_removes_what_a_crash_left(local_start, tmp_path):
    settings = {
        "collection_name": "kept",
        "vectors_config": {"params": {"size": "2", "distance": "Dot"}},
        "sharding_method": "Custom",
    }
    catalog = {
        "format_version": 1,
        "collections": [{"settings": settings, "shards": []}],
        "aliases": {"a": "kept"},
    }
    (tmp_path / "catalog.json").write_text(json.dumps(catalog))
    (tmp_path / "catalog.tmp").write_text('{"format_ver')
    (tmp_path / "shards" / ("0" * 32)).mkdir(parents=True)

    client = local_start(tmp_path).client

    assert client.get_collection("a").config.params.vectors.size == 2
    assert not list((tmp_path / "shards").iterdir())


def test_a_version_1_folder_keeps_its_points_and_takes_an_index(local_start, tmp_path):
    server = local_start(tmp_path)
    server.client.create_collection("kept")
    server.client.upsert("kept", [m.PointStruct(id=1, vector={}, payload={"a": "x"})])
    server.process.terminate()
    server.process.wait(30)
    (shard,) = (tmp_path / "shards").iterdir()
    entry = {"settings": {"collection_name": "kept"}, "shards": [{"key": None, "folder": shard.name}]}
    catalog = {"format_version": 1, "collections": [entry], "aliases": {}}
    (tmp_path / "catalog.json").write_text(json.dumps(catalog))

    client = local_start(tmp_path).client
    client.create_payload_index("kept", "a", "keyword")

    assert client.scroll("kept")[0] == [m.Record(id=1, payload={"a": "x"})]
    assert client.get_collection("kept").payload_schema["a"].points == 1


@pytest.mark.parametrize(
    ("catalog", "problem"),
    [
        ('{"format_version": 3}', "has format version 3, but this release opens versions up to 2"),
        ("{", "is damaged"),
        (None, "has shards but no catalog.json"),
    ],
)
def test_a_folder_that_cannot_be_read_is_left_alone(local_refusal, tmp_path, catalog, problem):
    shard = tmp_path / "shards" / ("0" * 32)
    shard.mkdir(parents=True)
    if catalog:
        (tmp_path / "catalog.json").write_text(catalog)

    assert problem in local_refusal(tmp_path)
    assert shard.exists()


def test_a_second_process_is_refused(local_start, local_refusal, tmp_path):
    first = local_start(tmp_path)
    assert f"The folder {tmp_path} is in use by another local Qdrant" in local_refusal(tmp_path)
    assert first.client.create_collection("still-served")
