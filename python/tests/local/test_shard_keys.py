import pytest
from qdrant_client import models as m

KEYS = ["1", 1, "../a/b"]


@pytest.fixture
def local_sharded(local_client, local_name):
    vectors = {distance: m.VectorParams(size=1, distance=distance) for distance in ("Dot", "Euclid")}
    local_client.create_collection(local_name, vectors, sharding_method=m.ShardingMethod.CUSTOM)
    for key in KEYS:
        local_client.create_shard_key(local_name, key)
    return local_name


def points(*ids):
    return [m.PointStruct(id=n, vector={"Dot": [n], "Euclid": [n]}) for n in ids]


def placed(found):
    return [(point.id, point.shard_key) for point in found]


def test_reads_merge_the_chosen_keys(local_client, local_sharded):
    local_client.upsert(local_sharded, points(1, 3, 5), shard_key_selector="1")
    local_client.upsert(local_sharded, points(2, 4), shard_key_selector=1)

    page, offset = local_client.scroll(local_sharded, limit=3)
    assert (placed(page), offset) == ([(1, "1"), (2, 1), (3, "1")], 4)
    assert placed(local_client.retrieve(local_sharded, [4, 1])) == [(4, 1), (1, "1")]
    assert placed(local_client.retrieve(local_sharded, [4, 1], shard_key_selector=1)) == [(4, 1)]
    by_score = local_client.query_points(local_sharded, [1.0], using="Dot", limit=2, offset=1)
    assert placed(by_score.points) == [(4, 1), (3, "1")]
    by_distance = local_client.query_points(local_sharded, [1.0], using="Euclid", limit=2)
    assert placed(by_distance.points) == [(1, "1"), (2, 1)]


def test_several_keys_each_get_the_whole_batch(local_client, local_sharded):
    local_client.upsert(local_sharded, points(1, 2), shard_key_selector=KEYS[1:])

    assert [local_client.count(local_sharded, shard_key_selector=key).count for key in KEYS] == [0, 2, 2]
    assert local_client.count(local_sharded).count == 4
    assert [point.id for point in local_client.scroll(local_sharded)[0]] == [1, 2]
    shards = local_client.collection_cluster_info(local_sharded).local_shards
    assert [(shard.shard_key, shard.points_count) for shard in shards] == [("1", 0), (1, 2), ("../a/b", 2)]
    assert [entry.key for entry in local_client.list_shard_keys(local_sharded).shard_keys] == KEYS


@pytest.mark.parametrize(("keys", "expected"), [(None, 3), (KEYS[:2], 3), (KEYS[1:], 1)])
def test_an_estimated_count_adds_up_the_keys(local_client, local_sharded, keys, expected):
    local_client.upsert(local_sharded, points(1, 2), shard_key_selector="1")
    local_client.upsert(local_sharded, points(3), shard_key_selector=1)
    assert local_client.count(local_sharded, exact=False, shard_key_selector=keys).count == expected


def test_the_fallback_takes_only_what_has_no_shard(local_client, local_sharded):
    for point_id, target in [(1, "1"), (2, "absent")]:
        selector = m.ShardKeyWithFallback(target=target, fallback=1)
        local_client.upsert(local_sharded, points(point_id), shard_key_selector=selector)
    assert placed(local_client.scroll(local_sharded)[0]) == [(1, "1"), (2, 1)]


def test_a_bad_selector_writes_nothing(local_server, local_sharded):
    known, absent = {"number": 1}, {"keyword": "absent"}
    request = {"collection_name": local_sharded, "points": [{"id": {"num": 1}, "vectors": {"vectors": {}}}]}
    for selector, expected in [
        (None, "INVALID_ARGUMENT"),
        ({}, "INVALID_ARGUMENT"),
        ({"shard_keys": [known, absent]}, "INVALID_ARGUMENT"),
        ({"shard_keys": [known, known], "fallback": known}, "INVALID_ARGUMENT"),
        ({"shard_keys": [absent], "fallback": absent}, "NOT_FOUND"),
    ]:
        code, _ = local_server.call("qdrant.Points/Upsert", {**request, "shard_key_selector": selector})
        assert code == expected, selector
    assert local_server.client.count(local_sharded).count == 0


def test_a_key_is_created_once_and_only_with_custom_sharding(local_server, local_sharded):
    local_server.client.create_collection(f"{local_sharded}-auto")
    for name, problem in [(local_sharded, "already exists"), (f"{local_sharded}-auto", "Auto sharding")]:
        request = {"collection_name": name, "request": {"shard_key": {"number": 1}}}
        code, message = local_server.call("qdrant.Collections/CreateShardKey", request)
        assert code == "INVALID_ARGUMENT"
        assert problem in message
