import pytest
from qdrant_client import models as m


def test_settings_are_reported_back(local_client, local_name):
    vectors = m.VectorParams(size=3, distance="Cosine", datatype="float16")
    local_client.create_collection(
        local_name,
        vectors,
        shard_number=3,
        on_disk_payload=False,
        hnsw_config=m.HnswConfigDiff(m=0),
        optimizers_config=m.OptimizersConfigDiff(indexing_threshold=0),
        strict_mode_config=m.StrictModeConfig(enabled=True, upsert_max_batchsize=2),
        metadata={"owner": "a"},
    )

    config = local_client.get_collection(local_name).config

    assert (config.params.vectors, config.params.shard_number) == (vectors, 3)
    assert config.params.on_disk_payload is False
    assert (config.hnsw_config.m, config.hnsw_config.ef_construct) == (0, 100)
    assert config.optimizer_config.indexing_threshold == 0
    assert (config.strict_mode_config.enabled, config.strict_mode_config.upsert_max_batchsize) == (True, 2)
    assert config.metadata == {"owner": "a"}


def test_strict_limits_apply_only_when_enabled(local_client, local_name):
    limits = m.StrictModeConfig(enabled=False, upsert_max_batchsize=1, write_rate_limit=1)
    local_client.create_collection(local_name, strict_mode_config=limits)
    local_client.upsert(local_name, [m.PointStruct(id=n, vector={}) for n in (1, 2)])
    assert local_client.count(local_name).count == 2


def test_a_deleted_collection_comes_back_empty(local_client, local_name):
    local_client.create_collection(local_name)
    local_client.upsert(local_name, [m.PointStruct(id=1, vector={})])
    assert local_name in [entry.name for entry in local_client.get_collections().collections]

    assert local_client.delete_collection(local_name)
    assert not local_client.collection_exists(local_name)

    local_client.create_collection(local_name)
    assert local_client.get_collection(local_name).points_count == 0


def test_alias_actions_before_a_failed_one_stay(local_server, local_name):
    local_server.client.create_collection(local_name)
    actions = [
        {"create_alias": {"collection_name": local_name, "alias_name": "first"}},
        {"create_alias": {"collection_name": local_name, "alias_name": "dropped"}},
        {"rename_alias": {"old_alias_name": "first", "new_alias_name": "renamed"}},
        {"delete_alias": {"alias_name": "dropped"}},
        {"create_alias": {"collection_name": "absent", "alias_name": "never"}},
    ]
    assert local_server.call("qdrant.Collections/UpdateAliases", {"actions": actions})[0] == "NOT_FOUND"
    assert [alias.alias_name for alias in local_server.client.get_aliases().aliases] == ["renamed"]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"collection_name": ""}, "INVALID_ARGUMENT"),
        ({"vectors_config": {"params": {"size": 0, "distance": "Dot"}}}, "INVALID_ARGUMENT"),
        ({"vectors_config": {"params": {"size": 2}}}, "INVALID_ARGUMENT"),
        ({"sparse_vectors_config": {"map": {"": {}}}}, "INVALID_ARGUMENT"),
        (
            {"vectors_config": {"params": {"size": 2, "distance": "Dot", "datatype": "Turbo4"}}},
            "UNIMPLEMENTED",
        ),
        ({"strict_mode_config": {"enabled": True, "write_rate_limit": 1}}, "UNIMPLEMENTED"),
    ],
)
def test_refused_settings(local_server, local_name, settings, expected):
    request = {"collection_name": local_name, **settings}
    assert local_server.call("qdrant.Collections/Create", request)[0] == expected
    assert not local_server.client.collection_exists(request["collection_name"] or local_name)


@pytest.mark.parametrize(
    ("method", "fields", "named"),
    [
        ("Points/Scroll", {"order_by": {"key": "n"}}, "ScrollPoints.order_by"),
        ("Points/Query", {"prefetch": [{}]}, "QueryPoints.prefetch"),
        ("Points/Query", {"params": {"indexed_only": True}}, "SearchParams.indexed_only"),
        ("Points/Query", {"query": {"sample": "Random"}}, "queries other than nearest"),
        ("Points/Facet", {}, "the call Facet"),
        ("Snapshots/Create", {}, "the call Create"),
    ],
)
def test_what_is_missing_is_named(local_server, method, fields, named):
    assert local_server.call(f"qdrant.{method}", fields) == (
        "UNIMPLEMENTED",
        f"The local Qdrant does not support {named}. Use a Qdrant server.",
    )
