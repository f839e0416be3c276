"""Kills the gateway or the client at each step of an overwrite."""

import subprocess
import sys
from itertools import count

import pyarrow as pa
import pytest

import qdrant_flight
from support import ROOT
from support.plain_flight import act, put_whole
from support.proxy import is_change
from support.servers import eventually

OLD, NEW = [1, 2], [2, 3]

CLIENT = """
import sys
import pyarrow as pa
from support.plain_flight import act, put_whole

url, options = sys.argv[1], {"collection_name": sys.argv[2], "mode": "overwrite"}
if sys.argv[3] == "job":
    options |= act(url, "begin", **options)
put_whole(url, pa.table({"id": [2, 3]}), **options)
if sys.argv[3] == "job":
    act(url, "commit", rows_written=2, **options)
"""


def overwrite(url, collection):
    options = {"collection_name": collection.name, "mode": "overwrite"}
    options |= act(url, "begin", **options)
    put_whole(url, pa.table({"id": NEW}), **options)
    act(url, "commit", rows_written=2, **options)


def kill_after(proxy, step, victim, is_counted=is_change):
    """Qdrant makes the change, and whoever asked for it never hears."""
    changes = count(1)

    def intercept(method, _request, forward, _context):
        reply = forward()
        if is_counted(method) and next(changes) == step:
            victim().kill()
            victim().wait()
        return reply

    proxy.intercept = intercept


@pytest.fixture
def prepare(create, write, qdrant):
    def prepare(is_first):
        films = create()
        qdrant.client.create_payload_index(films.name, "year", "integer")
        write(pa.table({"id": OLD}), films, mode="append" if is_first else "overwrite")
        return films, films.alias("latest")

    return prepare


def assert_recovers(films, latest, url):
    assert list(latest.payloads()) in (OLD, NEW)
    overwrite(url, films)
    assert list(films.payloads()) == list(latest.payloads()) == NEW
    assert (list(films.info().payload_schema), films.threshold()) == (["year"], 10_000)
    qdrant_flight.clean_up(flight_url=url, collection_name=films.name, idle_for=0)
    (only,) = films.family()
    assert films.aliases() == {films.name: only, latest.name: only}


@pytest.mark.parametrize("is_first", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_a_gateway_killed_at_any_step(is_first, prepare, proxy, own_gateway, gateway, qdrant):
    gaps = 0
    for step in count(1):
        films, latest = prepare(is_first)
        doomed = own_gateway(f"--qdrant-url={proxy.url}", "--workers=1")
        kill_after(proxy, step, lambda: doomed.process)
        try:
            overwrite(doomed.url, films)
            break
        except pa.ArrowException:
            assert doomed.process.wait() == -9
        if qdrant.client.collection_exists(films.name):
            assert list(films.payloads()) in (OLD, NEW)
        else:
            gaps += 1
        assert_recovers(films, latest, gateway.url)
    assert step > 12
    assert gaps == (1 if is_first else 0)


def kill_client_after(step, kind, prepare, proxy, is_counted=is_change):
    """Returns whether the client had that many steps."""
    films, latest = prepare(is_first=True)
    kill_after(proxy, step, lambda: client, is_counted)
    client = subprocess.Popen(
        [sys.executable, "-c", CLIENT, proxy.flight_url, films.name, kind], cwd=ROOT / "python/tests"
    )
    if client.wait() == 0:
        return False
    assert client.returncode == -9

    def is_committing():
        jobs = qdrant_flight.list_jobs(flight_url=proxy.flight_url)
        return any(job["state"] == "committing" for job in jobs)

    # The gateway finishes what it has begun, gap and all.
    eventually(lambda: not is_committing())
    assert_recovers(films, latest, proxy.flight_url)
    return True


@pytest.mark.parametrize("kind", ["job", "stream"])
@pytest.mark.parametrize("method", ["Collections/Create", "Points/Upsert", "Collections/Delete"])
def test_a_client_killed_at_the_start_the_rows_or_the_gap(method, kind, prepare, proxy):
    assert kill_client_after(1, kind, prepare, proxy, lambda called: called.endswith(method))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["job", "stream"])
def test_a_client_killed_at_any_step(kind, prepare, proxy):
    steps = next(step for step in count(1) if not kill_client_after(step, kind, prepare, proxy))
    assert steps > 15


@pytest.fixture
def cut_off(prepare, proxy):
    """Kills the gateway once it has made this call in the course of a commit."""

    def cut_off(last_method, naming=b""):
        films, _ = prepare(is_first=True)
        options = {"collection_name": films.name, "mode": "overwrite", "job_id": "cut"}
        put_whole(proxy.flight_url, pa.table({"id": NEW}), **options)

        def intercept(method, request, forward, _context):
            reply = forward()
            if method.endswith(last_method) and naming in request:
                proxy.gateway.process.kill()
                proxy.gateway.process.wait()
            return reply

        proxy.intercept = intercept
        with pytest.raises(pa.ArrowException):
            act(proxy.flight_url, "commit", rows_written=2, **options)
        return films, options

    return cut_off


@pytest.mark.parametrize("remedy", ["commit", "clean_up", "append"])
def test_a_crash_in_the_gap_is_mended_by_whatever_comes_next(remedy, cut_off, gateway, write):
    films, options = cut_off("Collections/Delete")
    with pytest.raises(pa.ArrowInvalid, match="has begun, so its rows are kept"):
        act(gateway.url, "abort", **options)
    write(pa.table({"id": [9]}), films, dry_run=True)
    assert films.family() == [f"{films.name}.qf-cut"]
    assert films.name not in films.aliases()

    if remedy == "append":
        write(pa.table({"id": [3]}), films, create_collection=True)
    else:
        act(gateway.url, remedy, **options, **({"rows_written": 2} if remedy == "commit" else {}))
    assert list(films.payloads()) == NEW


def test_a_clean_up_neither_deletes_nor_finishes_a_commit_that_has_not_reached_the_gap(cut_off, gateway):
    films, options = cut_off("Collections/UpdateAliases", b".committing")
    assert act(gateway.url, "clean_up", collection_name=films.name, idle_for=0) == {"jobs": []}
    assert [job["state"] for job in act(gateway.url, "list_jobs", **options)["jobs"]] == ["committing"]
    assert list(films.payloads()) == OLD
    act(gateway.url, "commit", rows_written=2, **options)
    assert list(films.payloads()) == NEW
