from concurrent.futures import ThreadPoolExecutor

import pytest
from qdrant_client import models as m


def create(alias, collection):
    return {"create_alias": {"alias_name": alias, "collection_name": collection}}


def rename(old, new):
    return {"rename_alias": {"old_alias_name": old, "new_alias_name": new}}


def delete(alias):
    return {"delete_alias": {"alias_name": alias}}


@pytest.fixture
def change(local_server):
    return lambda *actions: local_server.call("qdrant.Collections/UpdateAliases", {"actions": list(actions)})


@pytest.fixture
def aliases(local_client, local_name):
    """Gives the aliases of a collection that lasts for one test."""
    local_client.create_collection(local_name, sharding_method=m.ShardingMethod.CUSTOM)
    yield lambda: [entry.alias_name for entry in local_client.get_collection_aliases(local_name).aliases]
    local_client.delete_collection(local_name)


def test_actions_stop_at_a_failure_and_those_before_it_stay(change, aliases, local_name):
    answer = change(
        create("first", local_name),
        create("dropped", local_name),
        rename("first", "renamed"),
        rename("renamed", "renamed"),
        delete("dropped"),
        delete("absent"),
        rename("absent", "absent"),
        create("never", local_name),
    )
    assert answer == ("NOT_FOUND", "Not found: Alias absent does not exists!")
    assert aliases() == ["renamed"]


def test_refused_actions(change, aliases, local_name):
    assert change(create("live", local_name), create("chained", "live"))[0] == "NOT_FOUND"
    assert change(create(local_name, local_name))[0] == "ALREADY_EXISTS"
    assert change(delete("live"), {}) == ("INVALID_ARGUMENT", "Malformed AliasOperation type")
    assert aliases() == ["live"]


def test_one_of_racing_renames_wins(change, aliases, local_name):
    change(create("token", local_name))
    with ThreadPoolExecutor(8) as pool:
        codes = list(pool.map(lambda n: change(rename("token", f"taken-{n}"))[0], range(8)))
    assert sorted(codes) == ["NOT_FOUND"] * 7 + ["OK"]
    assert aliases() == [f"taken-{codes.index('OK')}"]


def test_every_call_but_delete_resolves_an_alias(local_client, change, aliases, local_name):
    change(create("live", local_name))

    local_client.create_shard_key("live", "k")
    local_client.update_collection("live", metadata={"a": 1})
    local_client.upsert("live", [m.PointStruct(id=1, vector={})], shard_key_selector="k")
    assert not local_client.delete_collection("live")

    assert local_client.get_collection(local_name).config.metadata == {"a": 1}
    (shard,) = local_client.collection_cluster_info("live").local_shards
    assert (shard.shard_key, shard.points_count) == ("k", 1)
    assert local_client.delete_collection(local_name)
    assert aliases() == []


def test_a_reader_sees_no_gap_while_collections_are_swapped_and_deleted(local_client, change, local_name):
    def publish(number):
        name = f"{local_name}-{number}"
        local_client.create_collection(name)
        local_client.upsert(name, [m.PointStruct(id=number, vector={})])
        assert change(delete(local_name), create(local_name, name))[0] == "OK"
        local_client.delete_collection(f"{local_name}-{number - 1}")

    publish(1)
    with ThreadPoolExecutor(1) as pool:
        swaps = [pool.submit(publish, number) for number in (2, 3, 4)]
        while not swaps[-1].done():
            assert len(local_client.scroll(local_name)[0]) == 1
    assert [swap.exception() for swap in swaps] == [None] * 3
    assert [point.id for point in local_client.scroll(local_name)[0]] == [4]
