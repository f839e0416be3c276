import threading
import time
from collections import Counter
from random import Random
from uuid import UUID

import grpc
import pyarrow as pa
import pytest
from pyarrow import flight

import qdrant_flight
from support.cluster import start_cluster
from support.collection import Collection
from support.plain_flight import command
from support.proxy import SCROLL
from support.servers import QDRANT_BIN, eventually

ROWS = 4000
rng = Random(7)
IDS = {
    "sequential": list(range(ROWS)),
    "sparse": sorted({int(2 ** rng.uniform(20, 63.9)) for _ in range(ROWS)}),
    "uuid": [str(UUID(int=rng.getrandbits(128))) for _ in range(ROWS)],
    "close uuid": [str(UUID(int=n)) for n in range(ROWS)],
    "mixed": [str(n if n % 3 else UUID(int=rng.getrandbits(128))) for n in range(ROWS)],
}


def read_partitions(url, collection, **options):
    with flight.connect(url) as client:
        info = client.get_flight_info(command(collection_name=collection.name, **options))
        return [client.do_get(endpoint.ticket).read_all() for endpoint in info.endpoints]


def assert_balanced(parts, ids, count):
    assert Counter(id_ for part in parts for id_ in part["id"].to_pylist()) == Counter(ids)
    assert len(parts) == count
    assert max(map(len, parts)) <= 2 * len(ids) / count


@pytest.mark.parametrize("kind", IDS)
def test_each_id_comes_once_and_no_partition_has_twice_its_share(kind, gateway, write, create):
    collection, ids = create(), IDS[kind]
    write(pa.table({"id": pa.array(ids, pa.uint64() if kind == "sparse" else None)}), collection)
    for count in (1, 3, 16):
        assert_balanced(read_partitions(gateway.url, collection, partitions=count), ids, count)


@pytest.mark.parametrize("version", ["1.18.3", "1.19.0"])
def test_partitions_are_id_ranges_which_every_version_knows(version, proxy, write, create):
    """During an upgrade, an older node would ignore a slice and give every point to every partition."""
    collection, ids = create(), IDS["mixed"]
    write(pa.table({"id": ids, "n": [1] * ROWS}), collection)
    proxy.pretend_version(version)
    for count in (3, 16):
        assert_balanced(
            read_partitions(proxy.flight_url, collection, partitions=count, where="n = 1"), ids, count
        )
    assert not any(each.HasField("slice") for scroll in proxy.scrolls for each in scroll.filter.must)


def test_more_partitions_than_points_lose_nothing(read, create):
    assert read(create(), partitions=16).to_pydict() == {"id": []}
    assert sorted(read(create().put({1: {}, 2: {}}), partitions=16)["id"].to_pylist()) == [1, 2]


def test_an_id_comes_under_each_of_its_shard_keys(gateway, read, create):
    sizes = {"big": 1500, "1": 100, 1: 50, "empty": 0}
    collection = create(shard_keys=list(sizes))
    for key, size in sizes.items():
        if size:
            collection.put({id_: {} for id_ in range(size)}, shard_key_selector=key)
    for count in (1, 3, 16):
        parts = read_partitions(gateway.url, collection, partitions=count)
        assert_balanced(parts, [id_ for size in sizes.values() for id_ in range(size)], count)
        assert Counter(pa.concat_tables(parts)["shard_key"].to_pylist()) == {
            '"big"': 1500,
            '"1"': 100,
            "1": 50,
        }
    assert read(collection, shard_key_selector=[1])["shard_key"].to_pylist() == [1] * 50


def test_a_condition_on_the_shard_key_spares_the_other_keys(proxy, write, read, missing):
    collection = missing()
    table = pa.table({"id": [1, 1], "shop": ["a", "b"]})
    write(table, collection, create_collection=True, shard_key_field="shop")
    assert read(collection, flight_url=proxy.flight_url, where="shop = 'b'").equals(table[1:])
    assert {key.keyword for scroll in proxy.scrolls for key in scroll.shard_key_selector.shard_keys} == {"b"}


def test_a_read_resumes_after_lost_replies(proxy, write, read, create):
    collection, calls = create(), iter(range(10**6))
    write(pa.table({"id": range(ROWS)}), collection)

    def lose_every_other(method, _request, forward, context):
        reply = forward()
        if method == SCROLL and next(calls) % 2:
            context.abort(grpc.StatusCode.UNAVAILABLE, "lost")
        return reply

    proxy.intercept = lose_every_other
    assert read(collection, flight_url=proxy.flight_url, retry_backoff=0.01)["id"].to_pylist() == list(
        range(ROWS)
    )


@pytest.mark.skipif(not QDRANT_BIN, reason="a cluster needs QDRANT_BIN")
def test_a_read_that_loses_its_node_has_no_gap_and_no_repeat(tmp_path, own_gateway):
    with start_cluster(tmp_path) as nodes:
        gateway = own_gateway(*(f"--qdrant-url={node.url}" for node in nodes))
        collection = Collection(nodes[1].client).create(shard_number=1, replication_factor=3)
        options = {"flight_url": gateway.url, "collection_name": collection.name}
        qdrant_flight.write(pa.table({"id": range(40_000), "text": ["x" * 2000] * 40_000}), **options)
        # Each stream picks a node by chance, so some of them lose theirs.
        readers = [qdrant_flight.read(**options, partitions=1) for _ in range(12)]
        firsts = [reader.read_next_batch() for reader in readers]
        nodes[2].process.kill()
        for first, reader in zip(firsts, readers, strict=True):
            assert [id_ for batch in (first, *reader) for id_ in batch["id"].to_pylist()] == list(
                range(40_000)
            )


@pytest.fixture
def large(write, missing):
    collection = missing()
    write(
        pa.table({"id": range(6000), "text": ["x" * 10_000] * 6000}),
        collection,
        create_collection=True,
        mode="overwrite",
    )
    return collection


def test_a_slow_client_holds_the_read_back_and_a_silent_one_is_dropped(large, proxy, own_gateway):
    gateway = own_gateway(f"--qdrant-url={proxy.url}", "--idle-timeout=2")
    small_window = [("grpc.http2.bdp_probe", 0)]
    with flight.connect(gateway.url, generic_options=small_window) as client:
        (endpoint,) = client.get_flight_info(command(collection_name=large.name, sample_size=1)).endpoints
        stream = client.do_get(endpoint.ticket)
        eventually(lambda: gateway.events("The client took nothing for 2 s"))
        assert sum(scroll.limit for scroll in proxy.scrolls) < 2000
        with pytest.raises(pa.ArrowException, match="The client took nothing"):
            stream.read_all()


def test_an_overwrite_fails_a_read_rather_than_mix_two_collections(large, gateway, write):
    with flight.connect(gateway.url) as client:
        first, second = client.get_flight_info(command(collection_name=large.name, partitions=2)).endpoints
        assert len(client.do_get(first.ticket).read_all()) > 0
        write(pa.table({"id": [1]}), large, mode="overwrite")
        with pytest.raises(pa.ArrowException, match="was deleted or overwritten while it was read"):
            client.do_get(second.ticket).read_all()


def test_a_reader_that_is_dropped_stops_its_threads(large, gateway):
    before = set(threading.enumerate())
    reader = qdrant_flight.read(flight_url=gateway.url, collection_name=large.name, partitions=8)
    reader.read_next_batch()
    assert set(threading.enumerate()) - before
    del reader
    eventually(lambda: not set(threading.enumerate()) - before)


def test_an_old_ticket_follows_only_an_overwrite_from_before_its_query(gateway, write, create):
    collection = create().put({1: {}})
    with flight.connect(gateway.url) as client:
        (endpoint,) = client.get_flight_info(command(collection_name=collection.name)).endpoints

        def ids_as_of(time_ms):
            options = flight.FlightCallOptions(headers=[(b"qdrant-read-as-of", str(time_ms).encode())])
            return client.do_get(endpoint.ticket, options).read_all()["id"].to_pylist()

        before = time.time_ns() // 1_000_000
        write(pa.table({"id": [2]}), collection, mode="overwrite")
        assert ids_as_of(time.time_ns() // 1_000_000) == ids_as_of("latest") == [2]
        with pytest.raises(pa.ArrowException, match="overwritten after this read was planned"):
            ids_as_of(before)
