"""Where a condition, a type or a name could cost rows."""

import pyarrow as pa
import pytest
from pyarrow import flight

from qdrant_flight import QdrantFlightError
from support.collection import dense
from support.plain_flight import command


def test_score_is_a_payload_key_like_any_other_outside_a_search(read, create):
    collection = create().put({1: {"Score": 0.9}, 2: {"score": 0.7}})
    assert len(read(collection, sample_size=1, where="score < 0.5")) == 0
    assert read(collection, sample_size=1, schema=pa.schema({"score": pa.float64()}))[
        "score"
    ].to_pylist() == [None, 0.7]
    with pytest.raises(QdrantFlightError, match="cannot be in a condition"):
        read(collection, where="_corrupt_record is null")


def test_a_dictionary_may_have_more_values_than_one_batch_can_index(write, read, create):
    collection = create()
    for start in range(0, 500, 100):
        kinds = (
            pa.array(map(str, range(start, start + 100)))
            .dictionary_encode()
            .cast(pa.dictionary(pa.int8(), pa.string()))
        )
        write(pa.table({"id": range(start, start + 100), "kind": kinds}), collection)
    assert read(collection, parse_mode="failfast")["kind"].to_pylist() == list(map(str, range(500)))
    assert len(read(collection, where="kind is null")) == 0


@pytest.mark.parametrize("where", ["price < 10", "price is null"])
def test_a_value_that_a_condition_cannot_read_follows_parse_mode(where, read, create, caplog):
    collection = create().put({1: {"price": 10}, 2: {"price": 9.99}})
    options = {"sample_size": 1, "columns": "id", "where": where}
    with pytest.raises(QdrantFlightError, match='Point 2, column "price"'):
        read(collection, **options, parse_mode="failfast")
    read(collection, **options)
    assert 'Point 2, column "price"' in caplog.text


def test_a_byte_that_is_a_boolean_is_filtered_as_one(write, read, create):
    collection, flags = create(), pa.ExtensionArray.from_storage(pa.bool8(), pa.array([1, 0], pa.int8()))
    write(pa.table({"id": [1, 2], "flag": flags}), collection)
    assert read(collection, where="flag")["id"].to_pylist() == [1]


def test_a_key_named_like_the_id_column_does_not_vanish(write, read, create):
    collection = create()
    write(pa.table({"id": [1]}), collection)
    write(pa.table({"pk": [2], "id": ["sku"]}), collection, id_field="pk")
    assert read(collection).to_pylist() == [{"_id": 1, "id": None}, {"_id": 2, "id": "sku"}]


def test_wrapped_ids_are_found_and_widened(write, read, create):
    texts, numbers = create(), create()
    write(pa.table({"id": ["-1", "2"]}), texts, wrap_negative_ids=True)
    assert read(texts, where="id = '-1'")["id"].to_pylist() == ["-1"]
    write(pa.table({"id": pa.array([-1], pa.int32())}), numbers, wrap_negative_ids=True)
    assert read(numbers.put({2**40: {}}))["id"].to_pylist() == [2**40, -1]


def test_pages_are_sized_by_their_rows_and_not_by_their_replies(proxy, write, read, create):
    collection = create(dense(8192))
    write(pa.table({"id": range(500)}), collection)
    assert len(read(collection, flight_url=proxy.flight_url, sample_size=1)) == 500
    assert max(scroll.limit for scroll in proxy.scrolls) * 8192 * 4 <= 2 * 2**20
    with pytest.raises(QdrantFlightError, match="A row of this schema is past the limit"):
        read(collection, schema=pa.schema({"x": pa.list_(pa.float32(), 20_000_000)}))


def test_a_long_condition_makes_fewer_tickets(gateway, write, create):
    collection = create()
    write(pa.table({"id": range(2000)}), collection)
    where = f"id in ({','.join(map(str, range(20_000)))})"
    with flight.connect(
        gateway.url, generic_options=[("grpc.max_receive_message_length", 4 * 2**20)]
    ) as client:
        info = client.get_flight_info(command(collection_name=collection.name, where=where, partitions=100))
    assert 1 < len(info.endpoints) < 100


def test_a_providers_key_is_kept_out_of_tickets(read, create):
    query = {"query": {"text": "x", "model": "m", "options": {"openai-api-key": "s3cret"}}}
    with pytest.raises(QdrantFlightError, match="Set header:<name> instead") as caught:
        read(create(), query=query)
    assert "s3cret" not in str(caught.value)
