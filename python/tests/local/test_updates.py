import grpc
import pytest
from qdrant_client import models as m

PAYLOAD = {"a": 1, "o": {"x": 1}}
VECTORS = {"d": [1.0], "e": [2.0]}
KEY = {"shard_key_selector": "chosen"}
ONE = m.Filter(must=[m.HasIdCondition(has_id=[1])])


def point(point_id, payload=PAYLOAD):
    return m.PointStruct(id=point_id, vector=VECTORS, payload=payload)


@pytest.fixture
def stored(local_client, local_name):
    """Points 1 and 2 are under two shard keys. Gives what one key holds, and checks the other at the end."""
    dense = {name: m.VectorParams(size=1, distance="Dot") for name in VECTORS}
    local_client.create_collection(
        local_name, dense, {"s": m.SparseVectorParams()}, sharding_method=m.ShardingMethod.CUSTOM
    )
    for key in ("chosen", "other"):
        local_client.create_shard_key(local_name, key)
    local_client.upsert(local_name, [point(1), point(2)], shard_key_selector=["chosen", "other"])

    def stored(key="chosen"):
        records, _ = local_client.scroll(local_name, with_vectors=True, shard_key_selector=key)
        return {record.id: (record.payload, record.vector) for record in records}

    yield stored
    assert stored("other") == {1: (PAYLOAD, VECTORS), 2: (PAYLOAD, VECTORS)}


@pytest.mark.parametrize("selector", [[1], ONE], ids=["ids", "filter"])
@pytest.mark.parametrize(
    ("method", "arguments", "payload", "vectors"),
    [
        ("set_payload", [{"a": None, "o": {"y": 2}}], {"o": {"y": 2}}, VECTORS),
        ("overwrite_payload", [{"b": None}], {"b": None}, VECTORS),
        ("delete_payload", [["a", "o.x"]], {"o": {}}, VECTORS),
        ("clear_payload", [], {}, VECTORS),
        ("delete_vectors", [["e"]], PAYLOAD, {"d": [1.0]}),
    ],
)
def test_a_change_reaches_the_chosen_point(
    local_client, local_name, stored, selector, method, arguments, payload, vectors
):
    getattr(local_client, method)(local_name, *arguments, selector, **KEY)
    assert stored() == {1: (payload, vectors), 2: (PAYLOAD, VECTORS)}


def test_a_payload_is_merged_under_a_key(local_client, local_name, stored):
    local_client.set_payload(local_name, {"y": 2}, [1], key="o", **KEY)
    assert stored()[1][0] == {"a": 1, "o": {"x": 1, "y": 2}}


def test_vectors_are_updated_where_the_filter_matches(local_server, local_name, stored):
    named = {"d": {"dense": {"data": [5]}}, "s": {"document": {"text": "dog", "model": "qdrant/bm25"}}}
    request = {
        "collection_name": local_name,
        "wait": True,
        "points": [{"id": {"num": n}, "vectors": {"vectors": {"vectors": named}}} for n in (1, 2)],
        "update_filter": {"must": [{"has_id": {"has_id": [{"num": 1}]}}]},
        "shard_key_selector": {"shard_keys": [{"keyword": "chosen"}]},
    }
    assert local_server.call("qdrant.Points/UpdateVectors", request)[0] == "OK"

    dog = m.SparseVector(indices=[1312749093], values=[1.6877434253692627])
    assert stored() == {1: (PAYLOAD, {"d": [5.0], "e": [2.0], "s": dog}), 2: (PAYLOAD, VECTORS)}


def set_payload(point_id, **payload):
    return m.SetPayloadOperation(
        set_payload=m.SetPayload(payload=payload, points=[point_id], shard_key="chosen")
    )


def test_a_batch_runs_in_order(local_client, local_name, stored):
    key = {"shard_key": "chosen"}
    inserted = [point(n, {"new": n}) for n in (1, 3, 4, 5)]
    operations = [
        m.UpsertOperation(upsert=m.PointsList(points=inserted, update_mode="insert_only", **key)),
        m.DeleteOperation(delete=m.PointIdsList(points=[2], **key)),
        m.OverwritePayloadOperation(
            overwrite_payload=m.SetPayload(payload={"a": 3, "b": 3}, points=[3], **key)
        ),
        m.DeletePayloadOperation(delete_payload=m.DeletePayload(keys=["a"], points=[3], **key)),
        m.ClearPayloadOperation(clear_payload=m.PointIdsList(points=[4], **key)),
        set_payload(4, c=4),
        m.DeleteVectorsOperation(delete_vectors=m.DeleteVectors(points=[5], vector=["d", "e"], **key)),
        m.UpdateVectorsOperation(
            update_vectors=m.UpdateVectors(points=[m.PointVectors(id=5, vector={"e": [5.0]})], **key)
        ),
    ]

    results = local_client.batch_update_points(local_name, operations)

    assert [result.status for result in results] == ["completed"] * len(operations)
    assert stored() == {
        1: (PAYLOAD, VECTORS),
        3: ({"b": 3}, VECTORS),
        4: ({"c": 4}, VECTORS),
        5: ({"new": 5}, {"e": [5.0]}),
    }


def test_a_missing_point_stops_a_batch_only_with_wait(local_client, local_name, stored):
    operations = [set_payload(n, a=2) for n in (1, 99, 2)]

    with pytest.raises(grpc.RpcError, match="No point with id 99 found"):
        local_client.batch_update_points(local_name, operations)
    assert [payload["a"] for payload, _ in stored().values()] == [2, 1]

    local_client.batch_update_points(local_name, operations, wait=False)
    assert [payload["a"] for payload, _ in stored().values()] == [2, 2]


def test_a_key_that_lacks_the_point_does_not_stop_the_others(local_client, local_name, stored):
    local_client.upsert(local_name, [point(3)], **KEY)
    with pytest.raises(grpc.RpcError, match="No point with id 3 found"):
        local_client.set_payload(local_name, {"a": 2}, [3], shard_key_selector=["other", "chosen"])
    assert stored()[3][0]["a"] == 2


@pytest.mark.parametrize(
    ("vectors", "problem"),
    [
        ({"d": [1.0, 2.0]}, "Vector dimension error: expected dim: 1, got 2"),
        ({"d": [9.0], "unknown": [1.0]}, "Not existing vector name error: unknown"),
        ({"s": [1.0]}, "Conversion between sparse and regular vectors failed"),
    ],
)
def test_vectors_that_do_not_fit_are_reported_only_with_wait(
    local_client, local_name, stored, vectors, problem
):
    points = [m.PointVectors(id=1, vector=vectors)]
    with pytest.raises(grpc.RpcError, match=problem):
        local_client.update_vectors(local_name, points, **KEY)
    assert local_client.update_vectors(local_name, points, wait=False, **KEY).status == "acknowledged"
    assert stored()[1] == (PAYLOAD, VECTORS)
