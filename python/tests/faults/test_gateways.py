"""Gateways that are down, full, stopping or killed."""

import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from urllib.request import urlopen

import pyarrow as pa
import pytest
from pyarrow import flight

import qdrant_flight
from support.plain_flight import command
from support.proxy import UPSERT, refuse
from support.servers import eventually, free_port

TABLE = pa.table({"n": range(1000)})


def test_a_gateway_that_is_down_is_passed_over_by_streams_and_actions(gateway, write, create):
    urls, collection = [f"127.0.0.1:{free_port()}" for _ in range(5)] + [gateway.url], create()
    for _ in range(3):
        write(TABLE.to_reader(100), collection, flight_url=urls)
        assert qdrant_flight.list_jobs(flight_url=urls, collection_name=collection.name) == []
    assert collection.count() == 3000


@pytest.fixture
def pair(proxy, own_gateway):
    """Two gateways, of which the first to send a third request is killed once Qdrant has applied it."""
    gateways = [own_gateway(f"--qdrant-url={proxy.url}", "--status-listen=127.0.0.1:0") for _ in range(2)]

    def kill_the_busy_one(forward, _context):
        reply = forward()
        next(each for each in gateways if status_of(each)["streams"]).process.kill()
        return reply

    proxy.faults = [None, None, kill_the_busy_one]
    return [each.url for each in gateways]


def status_of(gateway):
    with urlopen(f"{gateway.status_url}/status.json") as response:
        return json.load(response)


def test_a_table_is_sent_again_to_the_next_gateway_and_leaves_no_duplicate(pair, write, create):
    collection = create()
    assert write(TABLE, collection, flight_url=pair, batch_size=10).rows_written == 1000
    assert sorted(payload["n"] for payload in collection.payloads().values()) == list(range(1000))


def test_a_long_stream_cannot_be_sent_again_and_fails_as_retryable(pair, write, create):
    batch = pa.record_batch({"id": range(8), "text": ["x" * 2**18] * 8})

    def batches():
        # More than the client keeps, before any request can be sent.
        yield from [batch.slice(0, 0)] * 100_000
        yield from [batch] * 1000

    with pytest.raises(qdrant_flight.QdrantFlightError, match="No connection to the gateway") as caught:
        write(pa.RecordBatchReader.from_batches(batch.schema, batches()), create(), flight_url=pair)
    assert caught.value.retryable


def test_a_source_that_fails_is_never_taken_for_one_that_ended(gateway, write, create):
    def batches():
        yield from TABLE.to_batches()
        raise qdrant_flight.QdrantFlightError("The source's own.", retryable=True)

    with pytest.raises(qdrant_flight.QdrantFlightError, match="The source's own"):
        write(
            pa.RecordBatchReader.from_batches(TABLE.schema, batches()), create(), flight_url=[gateway.url] * 2
        )


def open_stream(stack, url, collection, **options):
    client = stack.enter_context(flight.connect(url))
    writer, _ = client.do_put(command(collection_name=collection.name, **options), TABLE.schema)
    writer.write_table(TABLE)
    eventually(collection.count)
    return writer


def test_a_stream_past_the_limit_is_refused_and_may_go_elsewhere(own_gateway, gateway, qdrant, write, create):
    full = own_gateway(f"--qdrant-url={qdrant.url}", "--max-streams=1")
    with ExitStack() as stack, open_stream(stack, full.url, create()):
        with pytest.raises(qdrant_flight.QdrantFlightError, match="the limit of --max-streams") as caught:
            write(TABLE, create(), flight_url=full.url)
        assert caught.value.retryable
        assert write(TABLE, create(), flight_url=[full.url] * 9 + [gateway.url]).rows_written == 1000
    assert write(TABLE, create(), flight_url=full.url).rows_written == 1000


def test_a_silent_client_is_dropped(own_gateway, qdrant, create, cleanup):
    gateway = own_gateway(f"--qdrant-url={qdrant.url}", "--idle-timeout=1")
    client = cleanup.enter_context(flight.connect(gateway.url))
    writer, _ = client.do_put(command(collection_name=create().name), TABLE.schema)
    writer.write_table(TABLE)
    eventually(lambda: gateway.events("sent nothing"))
    with pytest.raises(pa.ArrowInvalid, match="The client sent nothing for 1 s, the limit of --idle-timeout"):
        writer.close()


def test_a_stream_that_outlasts_the_drain_is_ended_tidily(own_gateway, qdrant, create, cleanup):
    gateway, collection = own_gateway(f"--qdrant-url={qdrant.url}", "--drain-timeout=1"), create()
    writer = open_stream(cleanup, gateway.url, collection, pause_indexing=True)
    gateway.process.terminate()
    assert gateway.process.wait(60) == 0
    with pytest.raises(
        flight.FlightUnavailableError, match=r"The gateway is stopping.* 1000 rows had been written"
    ):
        writer.close()
    assert collection.threshold() == 10_000


def test_64_streams_share_a_slow_qdrant_within_the_budget(proxy, own_gateway, write, create):
    gateway = own_gateway(f"--qdrant-url={proxy.url}", "--memory=16MB", "--status-listen=127.0.0.1:0")
    collection, held, one_at_a_time = create(), [], threading.Lock()

    def slowly(method, _request, forward, _context):
        if method == UPSERT:
            with one_at_a_time:
                held.append(status_of(gateway)["memory"]["held"])
                time.sleep(0.005)
        return forward()

    def load(stream):
        table = pa.table({"id": range(stream * 16, stream * 16 + 16), "text": ["x" * 2**16] * 16})
        return write(table.to_reader(8), collection, flight_url=gateway.url).rows_written

    proxy.intercept = slowly
    with ThreadPoolExecutor(64) as pool:
        assert list(pool.map(load, range(64))) == [16] * 64
    assert collection.count() == 1024
    assert 8 * 2**20 < max(held) <= 16 * 2**20


def test_the_error_of_every_gateway_is_told(proxy, refusal, create):
    proxy.faults = [refuse("UNAVAILABLE", "the real cause")] * 9
    message = refusal(TABLE, create(), flight_url=[proxy.flight_url, f"127.0.0.1:{free_port()}"], retries=0)
    assert ("the real cause" in message, "No connection" in message) == (True, True)
