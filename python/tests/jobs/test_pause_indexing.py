from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pytest
from qdrant_client import models

import qdrant_flight
from support.plain_flight import act
from support.servers import eventually

TABLE = pa.table({"id": [1], "v": [[1.0]]})


@pytest.fixture
def tuned(create):
    return create(
        models.VectorParams(size=1, distance="Dot"),
        optimizers_config=models.OptimizersConfigDiff(indexing_threshold=777),
    )


def leases(collection):
    return [
        key for key, value in (collection.info().config.metadata or {}).items() if ":lease:" in key and value
    ]


@pytest.mark.parametrize(
    ("exists", "options", "during"),
    [
        (False, {}, 0),
        (False, {"pause_indexing": False}, 777),
        (True, {}, 777),
        (True, {"pause_indexing": True}, 0),
        (True, {"mode": "overwrite"}, 0),
    ],
)
def test_when_a_load_pauses(exists, options, during, proxy, write, missing, tuned, qdrant):
    collection, seen = tuned if exists else missing(), []

    def look(forward, _context):
        seen.append(
            qdrant.client.get_collection(collection.family()[-1]).config.optimizer_config.indexing_threshold
        )
        return forward()

    proxy.faults = [look]
    config = {} if exists else {"optimizers_config": {"indexing_threshold": 777}}
    write(
        TABLE,
        collection,
        flight_url=proxy.flight_url,
        create_collection=True,
        collection_config=config,
        **options,
    )
    assert (seen, collection.threshold(), leases(collection)) == ([during], 777, [])


def test_a_failed_load_resumes_it_too(refusal, tuned):
    refusal(pa.table({"id": [-1]}), tuned, pause_indexing=True)
    assert (tuned.threshold(), leases(tuned)) == (777, [])


def test_it_resumes_when_the_last_job_ends(write, gateway, tuned):
    for job_id in "ab":
        write(TABLE, tuned, job_id=job_id, pause_indexing=True)
    write(TABLE, tuned, pause_indexing=True)
    act(gateway.url, "commit", collection_name=tuned.name, job_id="a", rows_written=1)
    assert tuned.threshold() == 0
    act(gateway.url, "abort", collection_name=tuned.name, job_id="b")
    assert (tuned.threshold(), leases(tuned)) == (777, [])


def test_jobs_that_start_and_end_together_never_lose_the_setting(write, tuned):
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda _: write(TABLE, tuned, pause_indexing=True), range(24)))
    assert (tuned.threshold(), leases(tuned)) == (777, [])


@pytest.mark.parametrize("remedy", ["load", "clean_up"])
def test_after_a_crash_it_resumes_once_the_lease_has_expired(remedy, write, gateway, qdrant, tuned):
    def apply_remedy():
        write(TABLE, tuned) if remedy == "load" else qdrant_flight.clean_up(flight_url=gateway.url)

    write(TABLE, tuned, job_id="dead", pause_indexing=True)
    apply_remedy()
    assert tuned.threshold() == 0

    # The stored form, as format version 1 has it.
    expired = {"version": 1, "expires_at": "2020-01-01T00:00:00.000Z", "indexing_threshold": 777}
    assert tuned.info().config.metadata["qdrant_flight:lease:dead"].keys() == expired.keys()
    qdrant.client.update_collection(tuned.name, metadata={"qdrant_flight:lease:dead": expired})
    apply_remedy()
    assert (tuned.threshold(), leases(tuned)) == (777, [])


def test_a_setting_made_during_the_pause_stands(write, gateway, qdrant, tuned):
    write(TABLE, tuned, job_id="a", pause_indexing=True)
    qdrant.client.update_collection(
        tuned.name, optimizers_config=models.OptimizersConfigDiff(indexing_threshold=55)
    )
    write(TABLE, tuned, pause_indexing=True)
    act(gateway.url, "abort", collection_name=tuned.name, job_id="a")
    assert tuned.threshold() == 55


def test_a_late_task_does_not_pause_again(write, gateway, tuned):
    write(TABLE, tuned, job_id="a", pause_indexing=True)
    act(gateway.url, "abort", collection_name=tuned.name, job_id="a")
    write(TABLE, tuned, job_id="a", pause_indexing=True)
    assert (tuned.threshold(), leases(tuned)) == (777, [])


def test_a_lease_that_is_renewed_as_it_is_dropped_does_not_lose_the_setting(proxy, write, qdrant, tuned):
    write(TABLE, tuned, job_id="a", pause_indexing=True)
    expired = {"version": 1, "expires_at": "2020-01-01T00:00:00.000Z", "indexing_threshold": 777}
    qdrant.client.update_collection(tuned.name, metadata={"qdrant_flight:lease:a": expired})

    def renew_first(method, request, forward, _context):
        if method.endswith("/Update") and b"lease:a" in request:
            write(TABLE, tuned, job_id="a", pause_indexing=True)
        return forward()

    proxy.intercept = renew_first
    write(TABLE, tuned, flight_url=proxy.flight_url)
    assert (tuned.threshold(), leases(tuned)) == (777, [])


def test_an_overwrite_does_not_inherit_another_jobs_pause(write, tuned):
    write(TABLE, tuned, job_id="a", pause_indexing=True)
    write(TABLE, tuned, mode="overwrite")
    assert (tuned.threshold(), leases(tuned)) == (777, [])


@pytest.mark.parametrize(
    ("stored", "megabytes", "options", "pauses"),
    [
        ({}, 10, {}, True),
        ({}, 2, {}, False),
        ({99: {}}, 10, {}, False),
        ({}, 10, {"pause_indexing": False}, False),
        ({}, 10, {"pause_if_empty": False}, False),
        ({}, 10, {"job_id": "never-committed"}, False),
    ],
)
def test_a_large_load_into_an_empty_collection_pauses_by_itself(
    stored, megabytes, options, pauses, create, write
):
    collection, seen = create().put(stored) if stored else create(), []

    def batches():
        for id_ in range(megabytes):
            yield pa.record_batch({"id": [id_], "text": ["x" * 2**20]})
        eventually(lambda: collection.count() == len(stored) + megabytes)
        seen.append(collection.threshold())

    schema = pa.schema({"id": pa.int64(), "text": pa.string()})
    write(pa.RecordBatchReader.from_batches(schema, batches()), collection, **options)
    assert (seen, collection.threshold()) == ([0 if pauses else 10_000], 10_000)


def test_a_collection_that_does_not_index_needs_no_pause(create, write):
    unindexed = create(optimizers_config=models.OptimizersConfigDiff(indexing_threshold=0))
    plans = [write(pa.table({"id": [1]}), each, dry_run=True).plan for each in (create(), unindexed)]
    assert [plan.get("may_pause_indexing") for plan in plans] == [True, None]
