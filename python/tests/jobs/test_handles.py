"""Handles, receipts and the facts of an error, through plain pyarrow and our client."""

import base64
import pickle
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pytest
from qdrant_client import models

import qdrant_flight
from support.collection import dense
from support.errors import error_of
from support.plain_flight import act, put_whole
from support.servers import eventually, needs_server
from support.sync import embedded, records_of


def table(ids):
    return pa.Table.from_pylist(embedded(ids))


def test_only_the_streams_whose_receipts_are_given_count(gateway, write, create):
    collection = create(dense(2))
    write(embedded(range(4)), collection)
    options = {"collection_name": collection.name, "operation": "sync"}
    begun = act(
        gateway.url, "begin", options=options, schema=base64.b64encode(table([0]).schema.serialize()).decode()
    )
    assert (begun["commit"], collection.family()) == ("required", [collection.name])

    handle = begun["handle"]
    first, second, _ = (
        put_whole(gateway.url, table(ids), handle=handle)["receipt"] for ids in ([0, 1], [2], [3, 9])
    )
    for _ in range(2):
        assert act(gateway.url, "commit", handle=handle, receipts=[first, second, first])["rows_deleted"] == 2
    assert (list(collection.points()), collection.family()) == ([0, 1, 2], [collection.name])


def test_what_does_not_belong_to_the_job_is_refused(gateway, create):
    collection = create(dense(2)).put({1: {}})
    options = {"collection_name": collection.name, "mode": "overwrite"}
    ours, theirs = (act(gateway.url, "begin", options=options)["handle"] for _ in range(2))
    receipt = put_whole(gateway.url, table([2]), handle=theirs)["receipt"]
    for body, message in [
        ({"handle": ours, "receipts": [receipt]}, "Receipt 0 is not one"),
        ({"handle": ours}, "A commit needs receipts"),
        ({"handle": "nonsense", "receipts": []}, "The handle is not one"),
        ({"handle": theirs, "receipts": [receipt], "max_deleted": 0}, "cannot go with a handle"),
    ]:
        with pytest.raises(pa.ArrowInvalid, match=message):
            act(gateway.url, "commit", **body)
    with pytest.raises(pa.ArrowInvalid, match="api_key"):
        act(gateway.url, "begin", options=options | {"api_key": "a secret"})
    assert list(collection.points()) == [1]


def test_an_error_carries_its_facts(write, create, missing):
    collection = create(dense(2))
    rows = pa.table({"id": [1, 2], "vé ctor": [[1.0, 2.0], [1.0]]})
    error = pickle.loads(pickle.dumps(error_of(write, rows, collection, embedding_field="vé ctor")))
    assert (error.code, error.row, error.column, error.rows_written) == (
        "BAD_ROW",
        1,
        "vé ctor",
        collection.count(),
    )
    assert error_of(write, rows, collection, id_field="vé ctor").column == "vé ctor"
    assert error_of(write, rows, collection, on_error="skip", max_rejected=0).code == "MAX_REJECTED_EXCEEDED"
    assert (error_of(write, rows, missing()).code, error_of(write, rows, collection, mode="x").row) == (
        "NOT_FOUND",
        None,
    )


def test_twenty_writers_at_once_each_add_their_column(write, read, create):
    collection = create(dense(2))
    write(embedded(range(100, 400)), collection)
    with ThreadPoolExecutor(20) as pool:
        list(pool.map(lambda id_: write(embedded([1000 + id_], **{f"key{id_}": id_}), collection), range(20)))
    assert {f"key{id_}" for id_ in range(20)} <= set(read(collection, sample_size=1).column_names)


def test_a_load_whose_first_attempt_died_says_that_indexing_is_paused(
    own_gateway, qdrant, gateway, write, missing
):
    collection, dying = missing(), own_gateway(f"--qdrant-url={qdrant.url}")
    where = {"flight_url": gateway.url, "collection_name": collection.name}

    def until_the_gateway_dies():
        yield from table([1]).to_batches()
        eventually(lambda: qdrant_flight.list_jobs(**where) and collection.threshold() == 0)
        dying.process.kill()
        dying.process.wait()

    assert error_of(
        write, until_the_gateway_dies(), collection, create_collection=True, flight_url=dying.url
    ).retryable
    (warning,) = write(table([1]), collection, create_collection=True).warnings
    (job,) = qdrant_flight.list_jobs(**where)
    assert (
        "the first load after 20" in warning
        and f"clean_up with job_id={job['job_id']} and idle_for=0" in warning
    )
    qdrant_flight.clean_up(**where, job_id=job["job_id"], idle_for=0)
    assert collection.threshold() == 10_000


@needs_server
def test_waiting_for_an_index_that_qdrant_will_never_build_fails(write, create):
    settings = models.OptimizersConfigDiff(max_optimization_threads=0, indexing_threshold=1)
    collection = create(dense(2), optimizers_config=settings)
    assert "max_optimization_threads=0" in str(
        error_of(write, embedded(range(3000)), collection, wait_for_index=True)
    )


def test_what_an_earlier_release_left_is_still_honoured(gateway, write, create):
    def record(key, **fields):
        return {f"qdrant_flight:{key}": {"version": 1, **fields}}

    collection = create(
        dense(2), metadata=record("sync_refused", scope="", shard_key_selector="", scope_size=4)
    )
    write(embedded(range(12)), collection)
    job = {"target": collection.name, "started_at": "2026-01-01T00:00:00Z"}
    terms = {"scope": "", "shard_key_selector": "", "dry_run": "false", "collection": f"{collection.name}/"}
    left = {
        "sync.ids": record("ledger", job_id="sync", points_before=4, **job, **terms),
        "overwrite": record("staging", job_id="overwrite", **job),
    }
    for suffix, metadata in left.items():
        collection.client.create_collection(f"{collection.name}.qf-{suffix}", {}, metadata=metadata)

    assert "4 of the 4" in str(error_of(write, embedded(range(4, 12)), collection, operation="sync"))
    with pytest.raises(pa.ArrowException, match="Another release"):
        act(
            gateway.url,
            "commit",
            collection_name=collection.name,
            operation="sync",
            job_id="sync",
            rows_written=0,
        )
    where = {"flight_url": gateway.url, "collection_name": collection.name}
    assert [job["state"] for job in qdrant_flight.clean_up(**where, idle_for=0)] == ["overwriting", "syncing"]
    write(embedded(range(12)), collection, operation="sync")
    assert (collection.family(), "sync_refused" in records_of(collection)) == ([collection.name], False)
