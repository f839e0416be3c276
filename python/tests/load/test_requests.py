"""What Qdrant gets from a load, and what a load makes of Qdrant's faults."""

import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pytest
from qdrant_client import grpc as qdrant_grpc

import qdrant_flight
from support.collection import Collection
from support.plain_flight import put_table
from support.proxy import UPSERT, answer, refuse
from support.servers import eventually, free_ports, start_qdrant


def same_id(rows):
    """All in one lane, so that requests are as full as they can be."""
    return pa.table({"id": [1] * rows, "n": range(rows)})


@pytest.fixture
def write(proxy):
    def write(data, collection, **options):
        options = {"retry_backoff": 0.01, **options}
        return qdrant_flight.write(
            data, collection_name=collection.name, flight_url=proxy.flight_url, **options
        )

    return write


def test_requests_are_filled_and_never_empty(proxy, write, create):
    for rows, sizes in [(0, []), (64, [64]), (65, [64, 1])]:
        proxy.calls.clear()
        assert write(same_id(rows), create(), batch_size=64).rows_written == rows
        assert [len(request.points) for request in proxy.upserts] == sizes


def test_small_batches_share_a_request(proxy, write, create):
    write(pa.Table.from_batches(same_id(40).to_batches(1)), create())
    assert len(proxy.upserts) < 10


def test_batch_bytes_bounds_a_request_and_a_larger_point_goes_alone(proxy, write, create):
    sizes = [300, 300, 300, 5000, 300]
    write(pa.table({"id": [1] * 5, "text": ["x" * size for size in sizes]}), create(), batch_bytes=800)
    assert [len(request.points) for request in proxy.upserts] == [2, 1, 1, 1]


def test_rows_of_a_stream_that_pauses_are_not_held_back(write, create):
    collection = create()

    def batches():
        yield from same_id(1).to_batches()
        eventually(collection.count)

    assert (
        write(pa.RecordBatchReader.from_batches(same_id(1).schema, batches()), collection).rows_written == 1
    )


def test_without_wait_a_load_ends_on_a_barrier(proxy, write, create):
    collection = create()
    write(pa.table({"id": range(100)}), collection, wait=False, ordering="STRONG")
    assert {(request.wait, request.ordering.type) for request in proxy.upserts} == {
        (False, qdrant_grpc.Strong)
    }
    method, request = [call for call in proxy.calls if call[0].startswith("/qdrant.Points/")][-1]
    assert method == "/qdrant.Points/Delete"
    assert qdrant_grpc.DeletePoints.FromString(request).wait
    assert collection.count() == 100


def test_several_requests_are_in_flight_at_once(proxy, write, create):
    all_four = threading.Barrier(4, timeout=30)
    proxy.faults = [lambda forward, _: (all_four.wait(), forward())[1]] * 4
    assert write(pa.table({"id": range(100)}), create(), retries=0).rows_written == 100


def test_the_last_row_of_each_id_wins_through_retries(proxy, write, create):
    collection = create()
    proxy.faults = [refuse("UNAVAILABLE"), None, None] * 6
    table = pa.table({"id": [n % 50 for n in range(1000)], "n": range(1000)})
    assert write(pa.Table.from_batches(table.to_batches(90)), collection, batch_size=7).rows_written == 1000
    assert collection.payloads() == {n % 50: {"n": n} for n in range(1000)}


def test_transient_faults_are_retried(proxy, write, create):
    collection = create()
    proxy.faults = [
        refuse("UNAVAILABLE"),
        refuse("INTERNAL"),
        refuse("FAILED_PRECONDITION"),
        refuse("DEADLINE_EXCEEDED"),
        answer(qdrant_grpc.WaitTimeout),
        answer(qdrant_grpc.Acknowledged),
    ]
    assert write(same_id(3), collection).rows_written == 3
    assert len(proxy.upserts) == 7
    assert collection.payloads() == {1: {"n": 2}}


def test_retry_after_is_obeyed(proxy, write, create):
    proxy.faults = [refuse("RESOURCE_EXHAUSTED", retry_after="1")] * 2
    start = time.monotonic()
    assert write(same_id(1), create()).rows_written == 1
    assert time.monotonic() - start >= 2


@pytest.mark.parametrize(
    ("fault", "attempts", "cause"),
    [
        (
            refuse("UNAVAILABLE", "shard déjà gone"),
            3,
            "answered UNAVAILABLE: shard déjà gone. Gave up after 3 attempts.",
        ),
        (
            answer(qdrant_grpc.WaitTimeout),
            3,
            "did not confirm a write (WaitTimeout). Gave up after 3 attempts.",
        ),
        (refuse("NOT_FOUND", "no"), 1, "answered NOT_FOUND: no."),
        (refuse("INTERNAL", "failed to decode it"), 1, "answered INTERNAL: failed to decode it."),
        (
            refuse("RESOURCE_EXHAUSTED", "full", qdrant_insufficient_storage="1"),
            1,
            "answered RESOURCE_EXHAUSTED: full. Give it more memory or disk.",
        ),
    ],
)
def test_a_lasting_fault_gives_its_cause_and_true_counts(fault, attempts, cause, proxy, write, create):
    proxy.faults = [None] + [fault] * 9
    with pytest.raises(qdrant_flight.QdrantFlightError) as caught:
        write(same_id(20), create(), batch_size=5, retries=2)
    assert (
        str(caught.value)
        == f"Qdrant at {proxy.url} {cause} 5 rows had been written, and up to 5 more may have been."
    )
    assert caught.value.retryable == (attempts > 1)
    assert len(proxy.upserts) == 1 + attempts


def test_a_write_that_timed_out_cannot_land_on_a_later_one(proxy, write, create):
    collection, landed = create(), threading.Event()

    def land_late(forward, _context):
        eventually(lambda: len(proxy.upserts) >= 2)
        time.sleep(0.5)
        reply = forward()
        landed.set()
        return reply

    proxy.faults = [land_late]
    write(same_id(2), collection, batch_size=1, timeout=2)
    assert landed.wait(30)
    assert collection.payloads() == {1: {"n": 1}}


def test_a_write_that_a_proxy_gave_up_on_cannot_land_on_a_later_one(proxy, write, create):
    collection, late = create(), []

    def give_up_but_deliver(forward, context):
        late.append(threading.Timer(0.3, forward))
        late[0].start()
        refuse("UNAVAILABLE")(forward, context)

    proxy.faults = [give_up_but_deliver]
    write(same_id(2), collection, batch_size=1)
    late[0].join()
    assert collection.payloads() == {1: {"n": 1}}


def test_a_failed_load_leaves_no_write_that_could_land_on_its_rerun(proxy, write, create):
    collection = create()
    proxy.faults = [lambda forward, _: (time.sleep(2.5), forward())[1]]
    with pytest.raises(qdrant_flight.QdrantFlightError, match="timeout"):
        write(same_id(1), collection, timeout=2, retries=0)
    assert collection.count() == 1


def test_a_stall_ends_in_the_timeout(proxy, write, create):
    proxy.faults = [proxy.stall] * 2
    with pytest.raises(
        qdrant_flight.QdrantFlightError, match=r"within the timeout of 1 s\. Gave up after 2 attempts"
    ):
        write(same_id(1), create(), timeout=1, retries=1)


def test_a_bad_row_says_exactly_how_many_were_written(write, create):
    collection = create()
    table = pa.table({"id": [*range(2000), None]})
    with pytest.raises(qdrant_flight.QdrantFlightError, match='Bad row 2000, column "id"') as caught:
        write(pa.Table.from_batches(table.to_batches(100)), collection, batch_size=10)
    assert (
        int(re.search(r"(\d+) rows had been written\.$", str(caught.value))[1]) == collection.count() > 1000
    )


def test_a_stalled_qdrant_holds_all_clients_back(proxy, write, create):
    collection, taken, streams, batches = create(), [], 3, 40
    proxy.faults = [proxy.stall] * 99
    batch = pa.record_batch({"id": range(8), "text": ["x" * 2**17] * 8})

    def source():
        for _ in range(batches):
            taken.append(batch.nbytes)
            yield batch

    def has_stopped():
        before = len(taken)
        time.sleep(1)
        return len(taken) == before > 0

    with ThreadPoolExecutor(streams) as pool:
        readers = [pa.RecordBatchReader.from_batches(batch.schema, source()) for _ in range(streams)]
        loads = [pool.submit(write, reader, collection) for reader in readers]
        try:
            eventually(has_stopped)
            # The gateway's 16 MiB, and for each stream its window and what the client has in hand.
            assert sum(taken) <= (16 + streams * (4 + 3)) * 2**20
        finally:
            proxy.release.set()
        assert [load.result().rows_written for load in loads] == [8 * batches] * streams


def test_a_batch_larger_than_the_memory_budget_still_loads(proxy, create):
    collection = create()
    table = pa.table({"id": range(200), "text": [f"{n:04}" * 25_000 for n in range(200)]})
    assert put_table(proxy.flight_url, table, collection_name=collection.name)["rows_written"] == 200
    assert [payload["text"] for payload in collection.payloads().values()] == table["text"].to_pylist()


def test_a_load_rides_out_a_restart_of_qdrant(tmp_path, own_gateway, cleanup):
    ports = free_ports(3)
    first = cleanup.enter_context(start_qdrant(tmp_path, ports=ports))
    collection, gateway = Collection(first.client).create(), own_gateway(f"--qdrant-url={first.url}")
    table = pa.table({"id": range(200)})

    def batches():
        yield from table.slice(0, 100).to_batches()
        eventually(lambda: collection.count() == 100)
        first.process.kill()
        first.process.wait()
        yield from table.slice(100).to_batches()
        eventually(lambda: gateway.events("Retrying"))
        collection.client = cleanup.enter_context(start_qdrant(tmp_path, ports=ports)).client

    reader = pa.RecordBatchReader.from_batches(table.schema, batches())
    assert (
        qdrant_flight.write(reader, collection_name=collection.name, flight_url=gateway.url).rows_written
        == 200
    )
    assert set(collection.points()) == set(range(200))


@pytest.mark.parametrize(
    "refusal",
    [
        refuse("RESOURCE_EXHAUSTED", "too large"),
        refuse("INVALID_ARGUMENT", 'Limit exceeded 9 > 5 for "upsert limit".'),
    ],
)
def test_a_request_that_is_too_large_is_split_and_later_ones_are_smaller(refusal, proxy, write, create):
    def intercept(method, request, forward, context):
        is_large = method == UPSERT and len(qdrant_grpc.UpsertPoints.FromString(request).points) > 5
        return refusal(forward, context) if is_large else forward()

    proxy.intercept, collection = intercept, create()
    assert write(same_id(200), collection, batch_size=16).rows_written == 200
    assert [len(request.points) for request in proxy.upserts] == [16, 8, 4, 4, 8, 4, 4] + [4] * 46
    assert collection.payloads() == {1: {"n": 199}}


def test_a_stream_that_moves_outlasts_its_patience_under_a_rate_limit(proxy, write, create):
    limited = refuse("RESOURCE_EXHAUSTED", retry_after="1")
    starved = []

    def intercept(method, request, forward, context):
        if (
            method == UPSERT
            and qdrant_grpc.UpsertPoints.FromString(request).points[0].id.num == 0
            and len(starved) < 4
        ):
            return limited(starved.append(1), context)
        time.sleep(0.1 if len(starved) < 4 else 0)
        return forward()

    proxy.intercept = intercept
    assert write(pa.table({"id": range(200)}), create(), batch_size=1, retry_timeout=1.5).rows_written == 200
