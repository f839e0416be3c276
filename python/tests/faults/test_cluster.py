"""Several nodes. Most of these need Qdrant servers."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from uuid import uuid4

import pyarrow as pa
import pytest
from qdrant_client import grpc as qdrant_grpc

import qdrant_flight
from support.cluster import start_cluster
from support.collection import Collection
from support.proxy import start_proxy
from support.servers import eventually, free_ports, needs_server, start_qdrant


def flags(nodes):
    return [f"--qdrant-url={node.url}" for node in nodes]


def test_nodes_of_two_clusters_are_refused(qdrant, own_gateway, cleanup, create, tmp_path, write, refusal):
    other = cleanup.enter_context(start_qdrant(tmp_path))
    url, collection, table = own_gateway(*flags([qdrant, other])).url, create(), pa.table({"id": [1]})
    (warning,) = write(table, collection, flight_url=url).warnings
    assert warning.startswith(f"Qdrant at {other.url} does not know")

    other.client.create_collection(collection.name, {})
    assert refusal(table, collection, flight_url=url).startswith(
        f"Qdrant at {qdrant.url} and at {other.url} are not one cluster."
    )
    assert "are not one cluster" in refusal(table, collection, flight_url=url, mode="overwrite")
    assert other.client.count(collection.name).count == 0
    other.process.kill()
    assert "are not one cluster" in refusal(table, collection, flight_url=url)


def test_a_stalled_collection_does_not_hold_up_another(proxy, own_gateway, write, create):
    url, table = own_gateway(f"--qdrant-url={proxy.url}").url, pa.table({"id": range(100)})
    proxy.faults = [proxy.stall] * 8
    with ThreadPoolExecutor(8) as pool:
        # One request each, however many lanes a load has.
        stalled = [pool.submit(write, table[:1], create(), flight_url=url) for _ in range(8)]
        eventually(lambda: not proxy.faults)
        assert write(table, create(), flight_url=url).rows_written == 100
        assert write(table, create(), flight_url=url, batch_size=6).rows_written == 100
        assert not any(load.done() for load in stalled)
        proxy.release.set()


def test_requests_that_wait_for_a_silent_node_go_to_another(qdrant, cleanup, own_gateway, write, create):
    silent, healthy = (cleanup.enter_context(start_proxy(qdrant.url)) for _ in range(2))
    gateway, collection = own_gateway(*flags([silent, healthy])), create()
    silent.intercept = lambda method, _, forward, context: (
        silent.stall(forward, context) if method.endswith(("Upsert", "HealthCheck")) else forward()
    )

    def load(part):
        write(
            pa.table({"id": range(part * 100, part * 100 + 100)}),
            collection,
            flight_url=gateway.url,
            timeout=1,
        )

    with ThreadPoolExecutor(16) as pool:
        list(pool.map(load, range(16)))
    # Of 64 requests, only those that it took before it was found to be down.
    assert (collection.count(), len(silent.upserts) < 32) == (1600, True)


def test_a_load_moves_off_a_dead_node_and_the_gateway_finds_it_back(qdrant, own_gateway, create, write):
    collection = create()
    with ExitStack() as first_life, start_proxy(qdrant.url) as second:
        first = first_life.enter_context(start_proxy(qdrant.url))
        gateway = own_gateway(*flags([first, second]))

        def batches():
            yield pa.record_batch({"id": range(50)})
            eventually(lambda: collection.count() == 50)
            first_life.close()
            yield pa.record_batch({"id": range(50, 100)})
            eventually(lambda: collection.count() == 100)
            first_life.enter_context(start_proxy(qdrant.url, port=first.port))
            eventually(lambda: gateway.events("A node is back"))

        write(
            pa.RecordBatchReader.from_batches(pa.schema({"id": pa.int64()}), batches()),
            collection,
            flight_url=gateway.url,
        )
    assert [event["url"] for event in gateway.events("A node is down")] == [first.url]


@needs_server
def test_each_point_is_sent_to_the_node_that_owns_it(own_gateway, cleanup, tmp_path, write):
    nodes = cleanup.enter_context(start_cluster(tmp_path))
    proxies = [cleanup.enter_context(start_proxy(node.url)) for node in nodes]
    url = own_gateway(*flags(proxies)).url
    cases = [
        ({}, {"id": range(3000)}, {}),
        ({}, {"id": [str(uuid4()) for _ in range(3000)]}, {}),
        (
            {"shard_keys": ["a", "b"]},
            {"id": range(3000), "shop": ["a", "b"] * 1500},
            {"shard_key_field": "shop"},
        ),
        ({"shard_keys": ["a", "b"]}, {"id": range(3000)}, {"shard_key_selector": "b"}),
    ]
    for config, columns, options in cases:
        collection = Collection(nodes[0].client).create(shard_number=5, **config)
        for proxy in proxies:
            proxy.calls.clear()
        write(pa.table(columns), collection, flight_url=url, **options)
        request = qdrant_grpc.CollectionClusterInfoRequest(collection_name=collection.name)
        held = [
            sum(
                shard.points_count
                for shard in node.client.grpc_collections.CollectionClusterInfo(request).local_shards
            )
            for node in nodes
        ]
        assert [sum(len(upsert.points) for upsert in proxy.upserts) for proxy in proxies] == held
        assert sum(held) == 3000


@needs_server
@pytest.mark.parametrize(("victim", "mode"), [(0, "append"), (2, "append"), (0, "overwrite")])
def test_with_two_replicas_a_node_is_lost_and_no_row_is(victim, mode, own_gateway, cleanup, tmp_path, write):
    nodes = cleanup.enter_context(start_cluster(tmp_path))
    collection = Collection(nodes[1].client).create(shard_number=3, replication_factor=2)
    gateway = own_gateway(*flags(nodes))
    table = pa.table({"id": [n % 20_000 for n in range(60_000)], "n": range(60_000)})

    def batches():
        for index, batch in enumerate(table.to_batches(1000)):
            if index == 30:
                eventually(lambda: nodes[1].client.count(collection.family()[-1]).count > 5000)
                nodes[victim].process.kill()
            yield batch

    reader = pa.RecordBatchReader.from_batches(table.schema, batches())
    assert write(reader, collection, flight_url=gateway.url, batch_size=100, mode=mode).rows_written == 60_000
    assert collection.payloads() == {n % 20_000: {"n": n} for n in range(60_000)}
    assert gateway.events("A node is down")


@pytest.mark.slow
def test_a_restart_of_a_minute_is_ridden_out(tmp_path, own_gateway, cleanup):
    ports = free_ports(3)
    first = cleanup.enter_context(start_qdrant(tmp_path, ports=ports))
    collection, gateway = Collection(first.client).create(), own_gateway(*flags([first]))

    def batches():
        yield pa.record_batch({"id": [1]})
        eventually(collection.count)
        first.process.kill()
        yield pa.record_batch({"id": [2]})
        time.sleep(60)
        collection.client = cleanup.enter_context(start_qdrant(tmp_path, ports=ports)).client

    reader = pa.RecordBatchReader.from_batches(pa.schema({"id": pa.int64()}), batches())
    qdrant_flight.write(reader, collection_name=collection.name, flight_url=gateway.url)
    assert list(collection.points()) == [1, 2]
