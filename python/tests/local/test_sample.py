from collections import Counter

import pytest
from qdrant_client import models as m

RANDOM = m.SampleQuery(sample=m.Sample.RANDOM)
IDS = {"small": range(100), "large": range(100, 1000), "empty": range(0)}


@pytest.fixture(scope="module")
def draw(local_client):
    name = "sampled"
    local_client.create_collection(name, {}, sharding_method=m.ShardingMethod.CUSTOM)
    local_client.create_payload_index(name, "indexed", m.PayloadSchemaType.INTEGER)
    for key, ids in IDS.items():
        local_client.create_shard_key(name, key)
        if ids:
            points = [m.PointStruct(id=n, vector={}, payload={"plain": n % 5, "indexed": n % 5}) for n in ids]
            local_client.upsert(name, points, shard_key_selector=key)
    yield lambda **options: [hit.id for hit in local_client.query_points(name, RANDOM, **options).points]
    local_client.delete_collection(name)


@pytest.mark.parametrize("field", [None, "plain", "indexed"])
def test_a_sample_is_uniform_over_unequal_shards(draw, field):
    only = field and m.Filter(must=[m.FieldCondition(key=field, match=m.MatchValue(value=0))])
    samples = [draw(limit=50, query_filter=only) for _ in range(40)]
    assert {len(set(sample)) for sample in samples} == {50}
    drawn = [n for sample in samples for n in sample]
    assert {n % 5 for n in drawn} == ({0} if field else {0, 1, 2, 3, 4})
    tenths = Counter(n // 100 for n in drawn)
    # Six standard deviations around 200.
    assert all(120 < tenths[tenth] < 280 for tenth in range(10)), tenths


@pytest.mark.parametrize("keys", [["small"], ["empty"], ["small", "empty"], ["large", "small"]])
def test_a_large_sample_is_every_point_of_the_keys(draw, keys):
    assert sorted(draw(limit=5000, shard_key_selector=keys)) == sorted(n for key in keys for n in IDS[key])
