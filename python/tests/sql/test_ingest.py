import subprocess
import sys

import pyarrow as pa
import pytest
from adbc_driver_flightsql import dbapi

from support.servers import eventually

OLD = pa.table({"id": [1, 2], "n": [1, 1]})
NEW = pa.table({"id": [2, 3], "n": [2, 2]})


@pytest.mark.parametrize(
    ("mode", "exists", "outcome"),
    [
        ("create", False, [2, 3]),
        ("create", True, "ALREADY_EXISTS"),
        ("append", False, "NOT_FOUND"),
        ("append", True, [1, 2, 3]),
        ("replace", False, [2, 3]),
        ("replace", True, [2, 3]),
        ("create_append", False, [2, 3]),
        ("create_append", True, [1, 2, 3]),
    ],
)
def test_each_mode(mode, exists, outcome, cursor, missing):
    collection = missing()
    if exists:
        cursor.adbc_ingest(collection.name, OLD)
    if isinstance(outcome, str):
        with pytest.raises(dbapi.Error, match=outcome):
            cursor.adbc_ingest(collection.name, NEW, mode)
        assert list(collection.payloads()) == [1, 2] if exists else collection.family() == []
    else:
        assert cursor.adbc_ingest(collection.name, NEW, mode) == 2
        assert collection.payloads() == {id_: {"n": min(id_, 2)} for id_ in outcome}


def test_options_come_as_headers_or_schema_metadata(connect, missing):
    collection = missing()
    table = pa.table({"key": [5], "e": [[3.0, 4.0]]}, metadata={"qdrant-option-id_field": "key"})
    with connect(**{"distance": "dot", "vectors.plot": "e"}).cursor() as cursor:
        cursor.adbc_ingest(collection.name, table)
        assert collection.vectors() == {5: {"plot": [3.0, 4.0]}}
        for metadata, message in [("distanse", "Did you mean"), ("api_key", "is a secret")]:
            with pytest.raises(dbapi.Error, match=message):
                cursor.adbc_ingest(
                    collection.name,
                    table.replace_schema_metadata({f"qdrant-option-{metadata}": "x"}),
                    "append",
                )


def test_a_source_that_raises_half_way_leaves_the_old_points(gateway, create):
    collection = create().put({1: {"old": True}})

    def batches():
        yield from NEW.to_batches()
        eventually(lambda: len(collection.family()) == 2)
        raise RuntimeError("the source broke")

    source = pa.RecordBatchReader.from_batches(NEW.schema, batches())
    with dbapi.connect(gateway.url, autocommit=True) as connection, connection.cursor() as cursor:
        with pytest.raises(Exception, match="the source broke"):
            cursor.adbc_ingest(collection.name, source, "replace")
        assert collection.payloads() == {1: {"old": True}}
    eventually(lambda: [event for event in gateway.events("") if event.get("collection") == collection.name])
    assert (collection.payloads(), collection.family()) == ({1: {"old": True}}, [collection.name])


STALLED_INGEST = """
import sys, time, pyarrow as pa
from adbc_driver_flightsql import dbapi
batch = pa.record_batch({"id": [2, 3]})
def batches():
    yield batch
    time.sleep(600)
dbapi.connect(sys.argv[1], autocommit=True).cursor().adbc_ingest(
    sys.argv[2], pa.RecordBatchReader.from_batches(batch.schema, batches()), "replace")
"""


def test_a_killed_client_leaves_the_old_points(gateway, create):
    collection = create().put({1: {"old": True}})
    with subprocess.Popen([sys.executable, "-c", STALLED_INGEST, gateway.url, collection.name]) as client:
        (staging,) = eventually(lambda: collection.family()[1:])
        eventually(lambda: collection.client.count(staging).count == 2)
        client.kill()
    eventually(lambda: [event for event in gateway.events("") if event.get("collection") == collection.name])
    assert (collection.payloads(), collection.family()) == ({1: {"old": True}}, [collection.name])
