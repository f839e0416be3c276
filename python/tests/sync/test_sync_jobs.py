"""A sync of several streams, from a plain Flight client."""

import re
import threading
from concurrent.futures import ThreadPoolExecutor
from urllib.request import urlopen

import pyarrow as pa
import pytest
from pyarrow import flight
from qdrant_client import models

import qdrant_flight
from support.plain_flight import act, command, put, put_table, put_whole
from support.servers import eventually
from support.sync import changes_to, numbered

_, STORED = numbered(range(10))


class Job:
    def __init__(self, url, collection, **options):
        self.url, self.collection = url, collection
        self.options = {"collection_name": collection.name, "operation": "sync", "job_id": "night", **options}

    def put(self, ids, url=None, **options):
        return put_whole(url or self.url, pa.table({"id": ids, "n": ids}), **self.options | options)

    def commit(self, rows, url=None, **options):
        return act(url or self.url, "commit", **self.options | options, rows_written=rows)

    def ids(self):
        return list(self.collection.points())


@pytest.fixture
def job(gateway, create):
    return Job(gateway.url, create().put(STORED))


def test_streams_on_two_gateways_with_retries_and_a_repeated_commit(job, proxy):
    assert job.put([0, 1, 2, 20])["rows_deleted"] == 0
    # An attempt that never ends properly, and one that runs twice.
    with pytest.raises(pa.ArrowInvalid):
        put_table(job.url, pa.table({"id": [9], "n": [9]}), **job.options)
    for _ in range(2):
        job.put([3, 4, 5, 6], proxy.flight_url)
    assert (len(job.ids()), len(job.collection.family())) == (11, 2)

    first = job.commit(8, proxy.flight_url)
    assert (first["rows_deleted"], "A task may have run twice" in first["warnings"][0]) == (3, True)
    assert job.commit(8) == {"warnings": [], "rows_deleted": 3}
    assert (job.ids(), job.collection.family()) == ([0, 1, 2, 3, 4, 5, 6, 20], [job.collection.name])
    with pytest.raises(pa.ArrowException, match="has been committed"):
        job.put([7])
    with pytest.raises(pa.ArrowException, match="has been committed"):
        act(job.url, "abort", **job.options)


def test_with_nothing_changed_no_write_reaches_the_collection(job, proxy):
    job.url = proxy.flight_url
    job.put(list(range(5)))
    job.put(list(range(5, 10)))
    assert job.commit(10) == {"warnings": [], "rows_deleted": 0}
    assert (changes_to(job.collection, proxy), job.collection.family()) == ([], [job.collection.name])
    assert job.commit(10)["warnings"][0].startswith("Nothing was deleted, because the job")


def test_a_commit_that_could_delete_the_wrong_points_is_refused(job):
    job.options["scope"] = "n < 4"
    job.put([0, 1, 2])
    for rows, options, message in [
        (4, {}, "reports 4 rows, but its 1 finished stream recorded 3"),
        (3, {"scope": None}, "Option scope is not the one that the job"),
        (3, {"dry_run": True}, "Option dry_run is not the one"),
        (3, {"scope": None, "operation": None}, "is a sync. Commit it with the options of its streams"),
        (3, {"max_deleted": 0}, "max_deleted is 0"),
    ]:
        with pytest.raises(pa.ArrowException, match=message):
            job.commit(rows, **options)
    with pytest.raises(pa.ArrowException, match="Option scope is not the one"):
        job.put([3], scope="n < 5")
    assert len(job.ids()) == 10
    assert job.commit(3)["rows_deleted"] == 1


def test_a_job_without_a_finished_stream_deletes_nothing(job):
    with pytest.raises(pa.ArrowInvalid):
        put_table(job.url, pa.table({"id": [1], "n": [1]}), **job.options)
    with pytest.raises(pa.ArrowException, match="0 finished streams"):
        job.commit(0, max_deleted="100%")
    assert len(job.ids()) == 10


def test_an_overwrite_meanwhile_fails_the_sync(job, write):
    job.put(list(range(9)))
    write(numbered([50, 51])[0], job.collection, mode="overwrite")
    with pytest.raises(pa.ArrowException, match="was overwritten or replaced during the sync"):
        job.commit(9, max_deleted="100%")
    assert job.ids() == [50, 51]


def test_an_alias_that_moves_meanwhile_fails_the_sync(job, create):
    other, job.options["collection_name"] = create().put(STORED), job.collection.alias("live").name
    job.put(list(range(9)))
    move = models.CreateAlias(collection_name=other.name, alias_name=job.options["collection_name"])
    other.client.update_collection_aliases([models.CreateAliasOperation(create_alias=move)])
    with pytest.raises(pa.ArrowException, match="was overwritten or replaced"):
        job.commit(9)
    assert other.count() == 10


def test_a_failed_attempt_does_not_dilute_max_deleted(job):
    new = list(range(20, 40))
    with pytest.raises(pa.ArrowInvalid):
        batches = pa.table({"id": [*new, -1], "n": [*new, 0]}).to_batches(20)
        put(job.url, command(**job.options, batch_size=1), batches[0].schema, wait_between(batches, job, 30))
    assert job.put(new)["rows_added"] == 0
    with pytest.raises(pa.ArrowException, match="would delete 10 of the 10 points"):
        job.commit(20)


def wait_between(batches, job, count):
    yield batches[0]
    eventually(lambda: job.collection.count() == count)
    yield batches[1]


def test_a_stream_that_the_commit_has_missed_fails(job):
    def rows():
        yield pa.record_batch({"id": [20], "n": [20]})
        eventually(lambda: 20 in job.ids())
        with pytest.raises(pa.ArrowException, match="max_deleted"):
            job.commit(9, max_deleted=0)

    job.put(list(range(9)))
    with pytest.raises(qdrant_flight.QdrantFlightError, match="is being committed"):
        qdrant_flight.write(rows(), flight_url=job.url, **job.options)


def test_a_stream_whose_points_the_commit_has_deleted_fails(job):
    def rows():
        yield pa.record_batch({"id": [20], "n": [20]})
        eventually(lambda: 20 in job.ids())
        job.commit(10)

    job.put(list(range(10)))
    with pytest.raises(qdrant_flight.QdrantFlightError):
        qdrant_flight.write(rows(), flight_url=job.url, **job.options)
    assert (20 in job.ids(), job.collection.family()) == (False, [job.collection.name])


def test_a_dry_run_cannot_end_a_real_job(job):
    job.put([1])
    with pytest.raises(pa.ArrowException, match="is no dry run"):
        act(job.url, "abort", **job.options, dry_run=True)
    job.put([1], job_id="other", operation=None, mode="overwrite")
    with pytest.raises(pa.ArrowException, match="is an overwrite, and no dry run"):
        job.commit(1, job_id="other", dry_run=True)
    assert (len(job.ids()), len(job.collection.family())) == (10, 3)


def test_a_sync_follows_an_earlier_overwrite_to_its_collection(job, write):
    write(numbered([1, 2, 3])[0], job.collection, mode="overwrite")
    job.put([1, 2])
    assert (job.commit(2)["rows_deleted"], job.commit(2)["rows_deleted"], job.ids()) == (1, 1, [1, 2])


@pytest.mark.parametrize("end", ["abort", "clean_up"])
def test_an_abandoned_sync_keeps_every_point_and_leaves_nothing_behind(end, job):
    where = {"flight_url": job.url, "collection_name": job.collection.name}
    job.put([0, 1, 2, 3, 4, 5, 20])
    assert [(each["job_id"], each["state"]) for each in qdrant_flight.list_jobs(**where)] == [
        ("night", "syncing")
    ]
    assert qdrant_flight.clean_up(**where) == []
    act(
        job.url,
        end,
        collection_name=job.collection.name,
        job_id="night",
        **({} if end == "abort" else {"idle_for": 0}),
    )
    for late in (lambda: job.put([6]), lambda: job.commit(7)):
        with pytest.raises(pa.ArrowException, match="was aborted"):
            late()
    assert (len(job.ids()), job.collection.family()) == (11, [job.collection.name])


def test_a_gateway_that_dies_while_it_deletes_is_followed_by_another(job, proxy):
    job.put(list(range(7)))

    def die_after_deleting(method, _request, forward, _context):
        reply = forward()
        if method.endswith("Points/Delete"):
            proxy.gateway.process.kill()
        return reply

    proxy.intercept = die_after_deleting
    with pytest.raises(flight.FlightUnavailableError):
        job.commit(7, proxy.flight_url)
    with pytest.raises(pa.ArrowException, match="is being committed"):
        job.put([8])
    assert (job.commit(7)["rows_deleted"], job.ids(), len(job.collection.family())) == (3, list(range(7)), 1)


def test_a_commit_that_another_overtakes_gives_the_same_result(job, proxy):
    job.put(list(range(7)))
    has_arrived = threading.Event()

    def hold_scan(method, request, forward, context):
        if method.endswith("Points/Scroll") and b".ids" not in request:
            has_arrived.set()
            return proxy.stall(forward, context)
        return forward()

    proxy.intercept = hold_scan
    with ThreadPoolExecutor() as pool:
        slow = pool.submit(job.commit, 7, proxy.flight_url)
        assert has_arrived.wait(60)
        quick = job.commit(7)
        proxy.release.set()
        assert slow.result() == quick == {"warnings": [], "rows_deleted": 3}


def test_a_point_that_another_writer_adds_meanwhile_is_deleted_if_it_is_in_scope(job):
    job.options["scope"] = "n < 100"
    job.put(list(range(10)))
    job.collection.put(numbered([50, 500])[1])
    assert (job.commit(10)["rows_deleted"], job.ids()[-1]) == (1, 500)


def test_a_dry_run_of_several_streams(job):
    job.options["dry_run"] = True
    assert [job.put(ids)["rows_added"] for ids in ([0, 1, 2, 20], [2, 3, 4, 5])] == [1, 0]
    assert job.commit(0) == {"warnings": [], "rows_deleted": 4}
    assert (job.collection.payloads(), job.collection.family()) == (STORED, [job.collection.name])


def test_only_recent_outcomes_are_kept(job):
    for night in range(12):
        act(job.url, "abort", **job.options | {"job_id": f"n{night}"})
    kept = {key.rpartition(":")[2] for key in job.collection.info().config.metadata}
    assert kept == {f"n{night}" for night in range(2, 12)}


def test_the_counts_reach_the_metrics_and_the_status(job, qdrant, own_gateway):
    gateway = own_gateway(f"--qdrant-url={qdrant.url}", "--status-listen=127.0.0.1:0")
    job.url, table = gateway.url, pa.table({"id": [0, 1, 2, 3, 4, 5, 20], "n": [0, 1, 2, 3, -4, -5, 20]})
    put_whole(job.url, table, **job.options | {"dry_run": True, "job_id": None})
    put_whole(job.url, table, **job.options)
    job.commit(7)
    metrics = urlopen(f"{gateway.status_url}/metrics").read().decode()
    counts = dict(re.findall(r'qdrant_flight_changes_total\{kind="(\w+)"\} (\d+)', metrics))
    assert counts == {"added": "1", "changed": "2", "unchanged": "4", "deleted": "4"}
    assert '"unchanged":0,"deleted":4' in urlopen(f"{gateway.status_url}/status.json").read().decode()
