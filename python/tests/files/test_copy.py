import pytest
from qdrant_client import models

import qdrant_flight
from qdrant_flight import _copy
from support.collection import Collection, assert_equal, dense, multi
from support.servers import start_qdrant

KEYS = ["a", 1, "empty"]


@pytest.fixture
def copy(gateway):
    def copy(source, destination, source_options=None, **options):
        source_options = {"collection_name": source.name} | (source_options or {})
        return qdrant_flight.copy(
            source_options, flight_url=gateway.url, collection_name=destination.name, **options
        )

    return copy


@pytest.fixture
def original(create):
    vectors = {"d": dense(2, "Euclid", hnsw_config=models.HnswConfigDiff(m=4)), "m": multi(1)}
    original = create(vectors, sparse=["s"], shard_keys=KEYS, metadata={"owner": "search"})
    original.client.create_payload_index(original.name, "n", "integer")
    for key in KEYS[:2]:
        payloads = {id_: {"n": id_, "page": [1, "iv", None][id_ % 3]} for id_ in range(60)}
        vector = {"d": [3, 4], "m": [[1]], "s": {"indices": [7], "values": [1]}}
        original.put(payloads, vector, shard_key_selector=key)
    return original


def test_a_copy_is_equal_with_its_settings_indexes_and_shard_keys(copy, original, missing):
    result = copy(original, destination := missing(), {"partitions": 6, "sample_size": 1})
    assert (result.rows_written, result.warnings) == (120, [])
    assert_equal(destination, original, KEYS)


def test_the_command_copies_between_clusters_that_each_get_their_own_key(
    cli, original, own_gateway, qdrant, gateway, tmp_path, cleanup, monkeypatch
):
    other = cleanup.enter_context(start_qdrant(tmp_path, api_key="s3cret"))
    far, far_gateway = Collection(other.client), own_gateway(f"--qdrant-url={other.url}")
    monkeypatch.setenv("QDRANT_FLIGHT_API_KEY", "s3cret")
    source = [f"--source-flight-url={gateway.url}", f"--source-collection-name={original.name}"]
    ended = cli("copy", far, *source, f"--flight-url={far_gateway.url}")
    assert ended.out.startswith(f"Wrote 120 of 120 rows from {original.name!r} to {far.name!r}")
    assert_equal(far, original, KEYS)

    back = [f"--source-flight-url={far_gateway.url}", f"--source-collection-name={far.name}", "--where=n < 5"]
    assert cli("copy", original, *back).status == 1
    monkeypatch.delenv("QDRANT_FLIGHT_API_KEY")
    monkeypatch.setenv("QDRANT_FLIGHT_SOURCE_API_KEY", "s3cret")
    assert cli("copy", original, *back).out.startswith("Wrote 10 of 10 rows")


def test_an_overwrite_takes_the_sources_settings_and_may_change_them(copy, create):
    source, destination = create(dense(2, "Euclid")).put({1: {}}, [3, 4]), create(dense(3)).put({2: {}})
    copy(source, destination, mode="overwrite")
    assert (destination.vectors(), destination.info().config.params.vectors.distance) == (
        source.vectors(),
        "Euclid",
    )
    with pytest.raises(qdrant_flight.QdrantFlightError, match="The source is the destination"):
        copy(source, source)
    copy(source, source, mode="overwrite", distance="dot")
    assert (source.count(), source.info().config.params.vectors.distance) == (1, "Dot")


def test_a_read_that_loses_rows_overwrites_nothing(copy, create, monkeypatch):
    source, destination, read_all = create().put({1: {}, 2: {}}), create().put({9: {}}), _copy.read_all
    monkeypatch.setattr(_copy, "read_all", lambda *given: (batch[1:] for batch in read_all(*given)))
    with pytest.raises(qdrant_flight.QdrantFlightError, match="The source has 2 points, but 1 were read"):
        copy(source, destination, mode="overwrite")
    assert list(destination.points()) == [9]


def test_a_source_that_changes_meanwhile_gets_a_warning(copy, create, missing, monkeypatch):
    source, read_all = create().put({1: {}}), _copy.read_all

    def read_and_add(*given):
        yield from read_all(*given)
        source.put({2: {}})

    monkeypatch.setattr(_copy, "read_all", read_and_add)
    assert (
        copy(source, missing())
        .warnings[0]
        .startswith("The source changed during the copy, from 1 points to 2")
    )


def test_points_that_are_missing_afterwards_are_an_error(copy, create, monkeypatch):
    source, destination, load = create().put({1: {}, 2: {}}), create(), _copy.load

    def load_and_lose_one(*given):
        result = load(*given)
        destination.client.delete(destination.name, [1])
        return result

    monkeypatch.setattr(_copy, "load", load_and_lose_one)
    with pytest.raises(qdrant_flight.QdrantFlightError, match="the destination has only 1"):
        copy(source, destination)
