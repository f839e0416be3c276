"""A commit that dies just before its swap. The old points still serve, and no other job may publish it."""

from functools import partial

import pytest

import qdrant_flight
from support.collection import dense
from support.errors import error_of
from support.sync import embedded


@pytest.fixture
def films(create, write):
    collection = create(dense(2))
    write(embedded(range(10)), collection)
    return collection


@pytest.fixture
def where(gateway, films):
    return {"flight_url": gateway.url, "collection_name": films.name}


@pytest.fixture
def overwrite(write, films):
    return lambda count, **options: write(embedded(range(count)), films, mode="overwrite", **options)


@pytest.fixture
def interrupted(proxy, where):
    """Runs a call on a gateway that dies once the job is marked as committing."""

    def intercept(method, request, forward, _context):
        reply = forward()
        if method.endswith("/UpdateAliases") and b".committing" in request:
            proxy.gateway.process.kill()
            proxy.gateway.process.wait()
        return reply

    def interrupted(call):
        proxy.intercept = intercept
        error_of(call, flight_url=proxy.flight_url)
        assert "committing" in [job["state"] for job in qdrant_flight.list_jobs(**where)]

    return interrupted


def versions(films, where):
    """Each as its state and its number of points."""
    jobs = qdrant_flight.list_jobs(**where)
    held = sorted((job["state"], films.client.count(job["held_in"]).count) for job in jobs)
    return [("live", films.count()), *held]


def test_a_rollback_goes_to_the_kept_version(films, where, overwrite, interrupted):
    overwrite(9, keep_previous=1)
    interrupted(partial(overwrite, 6, keep_previous=0))
    qdrant_flight.rollback(**where)
    qdrant_flight.clean_up(**where, idle_for=0)
    assert versions(films, where) == [("live", 10), ("staged", 9)]


@pytest.mark.parametrize("is_alias", [True, False], ids=["an alias", "a plain collection"])
def test_the_next_overwrite_is_measured_against_what_serves_and_keeps_that(
    is_alias, films, where, overwrite, interrupted
):
    if is_alias:
        overwrite(10)
    interrupted(partial(overwrite, 6))
    assert error_of(overwrite, 4, max_deleted="50%").code == "MAX_DELETED_EXCEEDED"
    assert films.count() == 10
    overwrite(7, keep_previous=1)
    assert versions(films, where) == [("live", 7), ("kept", 10), ("overwriting", 6)]
    qdrant_flight.clean_up(**where, idle_for=0)
    assert versions(films, where) == [("live", 7), ("kept", 10)]


def test_a_repeated_publish_checks_and_keeps_what_was_written_since(
    films, where, overwrite, interrupted, write
):
    staged = overwrite(8, publish=False, keep_previous=1, max_deleted=5)
    publish = partial(qdrant_flight.publish, **where, job_id=staged.job_id)
    interrupted(publish)
    write(embedded(range(100, 120)), films)
    assert error_of(publish).code == "MAX_DELETED_EXCEEDED"
    publish(max_deleted=22)
    assert versions(films, where) == [("live", 8), ("kept", 30)]


def test_a_version_whose_publish_was_interrupted_stays_staged(films, where, overwrite, interrupted):
    overwrite(10)
    publish = partial(qdrant_flight.publish, **where, job_id=overwrite(8, publish=False).job_id)
    interrupted(publish)
    overwrite(9)
    qdrant_flight.clean_up(**where, idle_for=0)
    assert versions(films, where) == [("live", 9), ("staged", 8)]
    publish()
    assert versions(films, where) == [("live", 8)]


def test_a_slow_second_publish_does_not_undo_a_rollback(films, where, overwrite, proxy):
    overwrite(10)
    job = {"job_id": overwrite(8, publish=False, keep_previous=1).job_id}
    meanwhile = [partial(qdrant_flight.publish, **job), qdrant_flight.rollback]

    def intercept(method, _request, forward, _context):
        while method.endswith("/UpdateAliases") and meanwhile:
            meanwhile.pop(0)(**where)
        return forward()

    proxy.intercept = intercept
    error = error_of(qdrant_flight.publish, **where | {"flight_url": proxy.flight_url}, **job)
    assert (error.code, versions(films, where)) == ("JOB_ENDED", [("live", 10), ("staged", 8)])


def test_such_a_version_can_be_discarded(films, where, overwrite, interrupted):
    overwrite(10)
    job = {"job_id": overwrite(8, publish=False).job_id}
    interrupted(partial(qdrant_flight.publish, **where, **job))
    qdrant_flight.discard(**where, **job)
    assert versions(films, where) == [("live", 10)]
    assert error_of(qdrant_flight.publish, **where, **job).code in ("JOB_ENDED", "NOT_FOUND")
