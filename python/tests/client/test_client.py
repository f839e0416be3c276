"""qdrant_flight.write."""

import subprocess
import sys

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import qdrant_flight
from qdrant_flight._data.batches import sliced, wire_schema
from support.collection import dense
from support.servers import free_port

COLUMNS = {"id": [1, 2], "vector": [[1.0, 2.0], [3.0, 4.0]], "title": ["a", "a title too long to be inlined"]}
TABLE = pa.table(COLUMNS)
SOURCES = {
    "table": lambda: TABLE,
    "batch": lambda: TABLE.to_batches()[0],
    "reader": lambda: TABLE.to_reader(1),
    "pandas": lambda: pd.DataFrame(COLUMNS | {"vector": list(np.array(COLUMNS["vector"], np.float32))}),
    "pandas categories": lambda: pd.DataFrame(COLUMNS).astype({"title": "category"}),
    "pandas named index": lambda: pd.DataFrame(COLUMNS).set_index("id"),
    "pandas leftover index": lambda: pd.DataFrame(COLUMNS, index=[5, 3]),
    "polars": lambda: pl.DataFrame(COLUMNS),
    "polars arrays and categories": lambda: pl.DataFrame(COLUMNS).cast(
        {"vector": pl.Array(pl.Float32, 2), "title": pl.Categorical}
    ),
    "duckdb": lambda: duckdb.from_arrow(TABLE),
}


@pytest.mark.parametrize("name", SOURCES)
def test_any_arrow_source_is_written(name, write, create):
    collection = create(dense(2))
    assert write(SOURCES[name](), collection) == qdrant_flight.WriteResult(rows_received=2, rows_written=2)
    assert collection.vectors() == {1: {"": [1, 2]}, 2: {"": [3, 4]}}
    assert collection.payloads() == {1: {"title": "a"}, 2: {"title": COLUMNS["title"][1]}}


def test_an_empty_frame_without_types_is_written(write, create):
    assert (
        write(pa.table({"id": [], "vector": []}), create(dense(2)), embedding_field="vector").rows_written
        == 0
    )


@pytest.mark.parametrize("text_type", [pa.string(), pa.string_view()])
def test_a_large_batch_is_sliced_by_bytes(text_type):
    texts = pa.array([f"{n:05}" * 200 for n in range(10_000)], text_type)
    batch = pa.record_batch({"text": texts, "nested": pa.StructArray.from_arrays([texts], ["text"])})
    slices = list(sliced(batch, wire_schema(batch.schema)))
    assert [row for each in slices for row in each.to_pylist()] == batch.to_pylist()
    sizes = [pa.ipc.get_record_batch_size(each) for each in slices]
    assert 2 * 2**20 < max(sizes) < 4 * 2**20
    assert len(list(sliced(batch.slice(500, 100), wire_schema(batch.schema)))) == 1


def test_an_error_of_the_source_passes_as_it_is_and_fails_the_load(write, create, gateway):
    def batches():
        yield from TABLE.to_batches()
        raise pa.ArrowInvalid("my own")

    with pytest.raises(pa.ArrowInvalid, match="my own"):
        write(pa.RecordBatchReader.from_batches(TABLE.schema, batches()), create())
    assert gateway.events("")[-1]["msg"].startswith("The client gave up.")


def test_a_refusal_reaches_a_client_that_is_still_sending(refusal, create):
    batch = pa.record_batch({"id": [-1], "text": ["x" * 2**20]})
    reader = pa.RecordBatchReader.from_batches(batch.schema, (batch for _ in range(10**6)))
    assert refusal(reader, create()).startswith("Bad row 0")


def test_the_gateway_can_be_named_by_the_environment(gateway, create, monkeypatch):
    collection = create()
    monkeypatch.setenv("QDRANT_FLIGHT_URL", f"{gateway.url}, {gateway.url.removeprefix('grpc://')}")
    for _ in range(8):
        qdrant_flight.write(TABLE, collection_name=collection.name, batch_size=np.int64(5))
    assert collection.count() == 2


def test_with_no_destination_the_error_says_what_to_set(monkeypatch):
    monkeypatch.delenv("QDRANT_FLIGHT_URL", raising=False)
    with pytest.raises(qdrant_flight.QdrantFlightError, match=r"Set qdrant_url .* or flight_url"):
        qdrant_flight.write(TABLE, collection_name="c")


def test_a_gateway_that_is_down_is_named():
    url = f"grpc://127.0.0.1:{free_port()}"
    with pytest.raises(
        qdrant_flight.QdrantFlightError, match=f"^No connection to the gateway at {url}"
    ) as caught:
        qdrant_flight.write(TABLE, collection_name="c", flight_url=url)
    assert caught.value.retryable


def test_qdrants_address_as_flight_url_is_explained(qdrant, refusal, create):
    message = refusal(TABLE, create(), flight_url=qdrant.url.removeprefix("http://"))
    assert message.endswith("is no gateway. If it is Qdrant, give it as qdrant_url.")


def test_the_spark_writer_needs_no_import_of_its_own():
    subprocess.run([sys.executable, "-c", "import qdrant_flight; qdrant_flight.spark.write"], check=True)


def test_what_cannot_be_sent_is_refused(write, refusal, create):
    collection = create()
    with pytest.raises(TypeError, match="Cannot write data of type object"):
        write(object(), collection)
    assert refusal(TABLE, collection, timeout=object()).startswith("Option timeout: found the type object")
    assert "hunter2" not in refusal(TABLE, collection, api_key="hunter2\nx: y")


def test_the_package_needs_only_pyarrow(gateway, create):
    collection = create()
    program = f"""
import sys
class Refuse:
    def find_spec(self, name, *_):
        if name.partition(".")[0] not in sys.stdlib_module_names | {{"pyarrow", "qdrant_flight"}}:
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, Refuse())
import pyarrow as pa, qdrant_flight
qdrant_flight.write(pa.table({{"id": [1]}}), flight_url="{gateway.url}", collection_name="{collection.name}")
"""
    subprocess.run([sys.executable, "-c", program], check=True)
    assert collection.count() == 1
