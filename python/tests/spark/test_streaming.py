"""Structured Streaming. The rows have no ids and many are equal, which is the hard case for a replay."""

from collections import Counter

import pytest

import qdrant_flight.spark
from support.servers import eventually

WORDS = ["a", "a", "b"]


@pytest.fixture
def start(spark, qdrant, tmp_path):
    """Adds a file of WORDS if asked, and starts the query on one checkpoint."""
    inbox = tmp_path / "inbox"
    inbox.mkdir()

    def start(collection, sink, add_file, options=None):
        if add_file:
            (inbox / f"{len(list(inbox.iterdir()))}.txt").write_text("\n".join(WORDS))
        options = {"qdrant_url": qdrant.url, "collection_name": collection.name, **(options or {})}
        writer = spark.readStream.text(str(inbox)).writeStream.option(
            "checkpointLocation", str(tmp_path / "state")
        )
        return sink(writer, options).start()

    return start


def format_sink(name):
    return lambda writer, options: writer.format(name).queryName("words").options(**options)


def foreach_sink(write):
    return lambda writer, options: writer.foreachBatch(lambda df, _: write(df, options))


SINKS = {
    "qdrant": format_sink("qdrant"),
    "old name": format_sink("io.qdrant.spark.Qdrant"),
    "foreachBatch": foreach_sink(
        lambda df, options: df.write.format("qdrant").options(**options).mode("append").save()
    ),
    "foreachBatch with spark.write": foreach_sink(
        lambda df, options: qdrant_flight.spark.write(df, **options)
    ),
}


def run_to_end(query):
    try:
        query.processAllAvailable()
        return [progress["batchId"] for progress in query.recentProgress if progress["numInputRows"]]
    finally:
        query.stop()


def stored(collection):
    return Counter(payload["value"] for payload in collection.payloads().values())


@pytest.mark.parametrize("name", SINKS)
def test_a_micro_batch_whose_commit_was_lost_is_replayed_without_duplicates(name, start, create, tmp_path):
    collection = create()
    assert run_to_end(start(collection, SINKS[name], add_file=True)) == [0]
    for commit in (tmp_path / "state/commits").iterdir():
        commit.unlink()

    assert run_to_end(start(collection, SINKS[name], add_file=True)) == [0, 1]
    assert stored(collection) == Counter(WORDS * 2)


def test_a_query_stopped_between_its_write_and_its_commit(start, create, proxy, tmp_path):
    collection, through_proxy = create(), {"qdrant_url": proxy.url, "flight_url": proxy.flight_url}

    def write_but_do_not_answer(forward, _context):
        reply = forward()
        proxy.release.wait(120)
        return reply

    proxy.faults = [write_but_do_not_answer] * 4
    query = start(collection, SINKS["qdrant"], True, through_proxy)
    eventually(lambda: collection.count() == len(WORDS), 120)
    query.stop()
    proxy.release.set()
    assert list((tmp_path / "state/commits").glob("[0-9]*")) == []

    assert run_to_end(start(collection, SINKS["qdrant"], False, through_proxy)) == [0]
    assert sum(len(request.points) for request in proxy.upserts) == 2 * len(WORDS)
    assert stored(collection) == Counter(WORDS)


def test_bad_options_stop_the_query(start, create):
    with pytest.raises(Exception, match="Unknown option"):
        run_to_end(start(create(), SINKS["qdrant"], True, {"id_feild": "id"}))


@pytest.mark.parametrize("sink", ["qdrant", "foreachBatch with spark.write"])
def test_a_stream_creates_its_collection_and_never_pauses_it(sink, start, proxy, missing):
    collection = missing()
    options = {
        "flight_url": proxy.flight_url,
        "qdrant_url": "",
        "create_collection": True,
        "pause_indexing": True,
    }
    run_to_end(start(collection, SINKS[sink], add_file=True, options=options))
    assert stored(collection) == Counter(WORDS)
    assert "/qdrant.Collections/Update" not in proxy.changes


@pytest.mark.parametrize("max_rejected", [3, 2])
def test_a_micro_batch_may_skip_rows_up_to_max_rejected(max_rejected, start, create):
    # No word is an id.
    options = {"id_field": "value", "on_error": "skip", "max_rejected": max_rejected}
    query = start(create(), SINKS["qdrant"], add_file=True, options=options)
    if max_rejected >= len(WORDS):
        assert run_to_end(query) == [0]
    else:
        with pytest.raises(Exception, match="max_rejected"):
            run_to_end(query)
