"""Checking an overwrite before it serves, and undoing it."""

import json
import re
from functools import partial

import pytest

import qdrant_flight
from qdrant_flight.__main__ import main
from qdrant_flight.kedro import QdrantDataset
from support.collection import dense
from support.errors import error_of
from support.sync import embedded


@pytest.fixture
def films(write, create):
    collection = create(dense(2))
    write(embedded([1, 2], title="first"), collection, payload_indexes={"title": "keyword"})
    return collection


@pytest.fixture
def where(gateway, films):
    return {"flight_url": gateway.url, "collection_name": films.name}


@pytest.fixture
def overwrite(write, films):
    return lambda ids, **options: write(embedded(ids), films, mode="overwrite", **options)


def states(where):
    return sorted(job["state"] for job in qdrant_flight.list_jobs(**where))


@pytest.mark.parametrize("more", [{}, {"wait_for_index": True}, {"job_id": "monday"}], ids=str)
def test_a_staged_version_can_be_searched_outlasts_clean_ups_and_is_published_once(
    more, films, where, overwrite
):
    staged = overwrite([3, 4], publish=False, **more)
    hits = films.client.query_points(staged.staged_collection, [1.0, 0.0]).points
    assert ([hit.id for hit in hits], list(films.points()), staged.warnings) == ([4, 3], [1, 2], [])
    assert staged.job_id == more.get("job_id", staged.job_id)

    overwrite([5, 6])
    assert (qdrant_flight.clean_up(**where, idle_for=0), states(where)) == ([], ["staged"])
    published = qdrant_flight.publish(**where, job_id=staged.job_id)
    assert "went live after it began" in published["warnings"][0]
    assert qdrant_flight.publish(**where, job_id=staged.job_id) == published | {"warnings": []}
    assert (list(films.points()), films.family(), films.threshold()) == (
        [3, 4],
        [published["held_in"]],
        10_000,
    )
    assert "is live" in str(error_of(qdrant_flight.discard, **where, job_id=staged.job_id))

    overwrite([7, 8])
    assert "no longer live" in qdrant_flight.publish(**where, job_id=staged.job_id)["warnings"][0]
    assert list(films.points()) == [7, 8]


def test_a_discarded_version_is_gone(films, where, overwrite):
    job_id = overwrite([3], publish=False).job_id
    for _ in range(2):
        qdrant_flight.discard(**where, job_id=job_id)
    assert (films.family(), list(films.points())) == ([films.name], [1, 2])
    assert error_of(qdrant_flight.publish, **where, job_id=job_id).code == "JOB_ENDED"
    assert error_of(qdrant_flight.publish, **where, job_id="unknown").code == "NOT_FOUND"
    assert "job_id is missing" in str(error_of(qdrant_flight.publish, **where))


def test_publishing_checks_the_remembered_guard_against_what_is_live_then(films, where, overwrite, write):
    job_id = overwrite([3, 4], publish=False, max_deleted=1, keep_previous=1).job_id
    write(embedded(range(10, 20)), films)
    error = error_of(qdrant_flight.publish, **where, job_id=job_id)
    assert (error.code, "from 12 to 2" in str(error), states(where)) == (
        "MAX_DELETED_EXCEEDED",
        True,
        ["staged"],
    )
    qdrant_flight.publish(**where, job_id=job_id, max_deleted=10)
    assert (films.count(), states(where)) == (2, ["kept"])


def test_a_rollback_goes_back_through_the_kept_versions_and_publish_undoes_it(films, where, overwrite):
    original, other_name = films.points(), films.alias("search")
    overwrite([3, 4], keep_previous=2)
    overwrite([5, 6], keep_previous=2)
    assert (qdrant_flight.clean_up(**where, idle_for=0), states(where)) == ([], ["kept", "kept"])

    newest = qdrant_flight.rollback(**where)
    assert qdrant_flight.rollback(**where, job_id=newest["job_id"]) == newest
    assert list(films.points()) == list(other_name.points()) == [3, 4]
    qdrant_flight.rollback(**where)
    assert (films.points(), list(films.info().payload_schema), films.threshold()) == (
        original,
        ["title"],
        10_000,
    )
    assert "No earlier version" in str(error_of(qdrant_flight.rollback, **where))

    assert states(where) == ["staged", "staged"]
    qdrant_flight.publish(**where, job_id=newest["job_id"])
    assert list(other_name.points()) == [3, 4]


def test_undoing_a_rollback_keeps_the_version_that_had_come_back(films, where, overwrite):
    overwrite([3, 4], keep_previous=1)
    job_id = overwrite([5, 6], publish=False).job_id
    qdrant_flight.publish(**where, job_id=job_id)
    for step in (
        qdrant_flight.rollback,
        partial(qdrant_flight.publish, job_id=job_id),
        qdrant_flight.rollback,
    ):
        step(**where)
    assert list(films.points()) == [1, 2]


def test_a_repeated_publish_does_not_replace_the_fix_for_its_version(films, where, overwrite):
    job_id = overwrite([3, 4], publish=False, keep_previous=1).job_id
    qdrant_flight.publish(**where, job_id=job_id)
    qdrant_flight.rollback(**where)
    overwrite([5, 6])
    assert "Nothing has changed" in qdrant_flight.publish(**where, job_id=job_id)["warnings"][0]
    assert list(films.points()) == [5, 6]


def test_only_keep_previous_removes_kept_versions(films, where, overwrite):
    for ids, keep, kept in [([3], 2, 1), ([4], 2, 2), ([5], 2, 2), ([6], None, 2), ([7], 1, 1), ([8], 0, 0)]:
        overwrite(ids, keep_previous=keep)
        assert (states(where), len(films.family())) == (["kept"] * kept, kept + 1)


def test_the_copy_of_a_plain_collection_has_every_shard_key_and_vector(write, create, gateway):
    collection = create({"dense": dense(2)}, sparse=["words"], shard_keys=["a", "b"])
    vector = {"dense": [1.0, 2.0], "words": {"indices": [7], "values": [0.5]}}
    for key in "ab":
        collection.put({1: {"key": key, "nested": {"list": [1, 2.5, None]}}}, vector, shard_key_selector=key)
    before = [collection.points(shard_key_selector=key) for key in "ab"]
    rows = [{"id": 2, "dense": [0.0, 1.0], "key": "a"}]
    write(rows, collection, mode="overwrite", shard_key_field="key", keep_previous=1)
    qdrant_flight.rollback(flight_url=gateway.url, collection_name=collection.name)
    assert [collection.points(shard_key_selector=key) for key in "ab"] == before


def test_the_options_are_refused_where_they_would_be_ignored(write, films):
    assert "are for an overwrite" in str(error_of(write, embedded([3]), films, publish=False))
    assert "publish is blank" in str(error_of(write, embedded([3]), films, mode="overwrite", publish=""))
    assert list(films.points()) == [1, 2]


def test_the_command_line(films, gateway, tmp_path, capsys):
    def run(command, *words):
        main([command, f"--flight-url={gateway.url}", f"--collection-name={films.name}", *words])
        return capsys.readouterr().out

    (tmp_path / "rows.jsonl").write_text("\n".join(map(json.dumps, embedded([3, 4]))))
    loaded = run(
        "load", str(tmp_path / "rows.jsonl"), "--mode=overwrite", "--no-publish", "--keep-previous=1"
    )
    (job_id,) = re.findall(r"run publish with --job-id (\w+)", loaded)
    assert json.loads(run("publish", f"--job-id={job_id}"))["job_id"] == job_id
    assert list(films.points()) == [3, 4]
    run("rollback")
    run("discard", f"--job-id={job_id}")
    assert (list(films.points()), run("jobs")) == ([1, 2], "")


def test_kedro(films, gateway):
    save_args = {"mode": "overwrite", "publish": False, "keep_previous": 1}
    dataset = partial(
        QdrantDataset,
        collection_name=films.name,
        credentials={"flight_url": gateway.url},
        save_args=save_args,
    )
    saving = dataset()
    saving.save(embedded([3, 4, 5]))
    assert films.client.count(saving.staged_collection()).count == 3
    # As in another process.
    dataset().publish()
    assert list(films.points()) == [3, 4, 5]
    dataset().rollback()
    saving.discard()
    assert (list(films.points()), len(films.family())) == ([1, 2], 1)


def test_a_staged_job_keeps_its_seed_although_it_may_fail_over(films, gateway, write):
    options = {"mode": "overwrite", "publish": False, "id_seed": "s", "flight_url": [gateway.url] * 2}
    staged = [write([{"vector": [1.0, 2.0]}], films, **options, job_id=job_id) for job_id in "ab"]
    first, second = (films.client.scroll(each.staged_collection)[0] for each in staged)
    assert first == second
