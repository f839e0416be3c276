"""How a stream begins and ends, and streams that are damaged."""

import struct
import subprocess
import sys
from random import Random

import grpc
import pyarrow as pa
import pytest

from support.plain_flight import command, flight_data, ipc_messages, ipc_stream, put, put_ipc, put_raw
from support.servers import eventually

TABLE = pa.table({"id": [1, 2, 3], "text": ["alpha", "beta", "gamma"]})
SCHEMA, BATCH = ipc_messages(ipc_stream(TABLE.schema, TABLE.to_batches()))


def put_with_marker(gateway, collection, marker):
    return put(
        gateway.url, command(collection_name=collection.name), TABLE.schema, TABLE.to_batches(2), marker
    )


@pytest.mark.parametrize("marker", [{"rows": 3}, None, {"note": "not a marker"}, "text"])
def test_a_stream_ends_with_or_without_the_marker(marker, gateway, create):
    collection = create()
    assert put_with_marker(gateway, collection, marker)["rows_written"] == collection.count() == 3


def test_a_marker_with_another_count_fails_the_load(gateway, create):
    with pytest.raises(pa.ArrowInvalid, match="The end marker announces 4 rows, but 3 arrived"):
        put_with_marker(gateway, create(), {"rows": 4})


@pytest.mark.parametrize("batches", [[], [TABLE.to_batches()[0].slice(0, 0)]])
def test_no_rows_is_a_success(batches, gateway, create):
    reply = put(gateway.url, command(collection_name=create().name), TABLE.schema, batches, {"rows": 0})
    assert (reply["rows_received"], reply["rows_written"]) == (0, 0)


def big_endian_schema():
    """A Message of version 5 whose Schema has no fields and endianness 1."""
    message = struct.pack("<I5H2xihBxI", 16, 10, 12, 4, 6, 8, 12, 4, 1, 12)
    return message + struct.pack("<3H2xih2x", 6, 8, 4, 8, 1), b""


def with_bad_offset():
    header, body = BATCH
    return header, body.replace(struct.pack("<4i", 0, 5, 9, 14), struct.pack("<4i", 0, 5, 900, 14))


def compressed(codec, announced_size):
    _, (header, body) = ipc_messages(ipc_stream(TABLE.schema, TABLE.to_batches(), compression=codec))
    return header, struct.pack("<q", announced_size) + body[8:]


def with_wide_zstd_window():
    header, body = compressed("zstd", 2**26)
    return header, body[:12] + bytes([0, 17 << 3]) + body[14:]


DAMAGE = {
    "wide zstd window": ([SCHEMA, with_wide_zstd_window()], "a ZSTD window past the limit of 32 MiB"),
    "big-endian": ([big_endian_schema()], "The Arrow stream is big-endian"),
    "no schema": ([], "The stream ended before its schema"),
    "batch first": ([BATCH], "damaged: a batch comes before the schema"),
    "two schemas": ([SCHEMA, SCHEMA], "damaged: it has a second schema"),
    "rubbish header": ([(b"not a flatbuffer", b"")], "damaged: a message header points outside itself"),
    "short header": ([SCHEMA, (BATCH[0][:60], BATCH[1])], "damaged: a message header points outside itself"),
    "short body": (
        [SCHEMA, (BATCH[0], BATCH[1][:-8])],
        "damaged: a message has a body of 48 bytes, where 56",
    ),
    "no body": ([SCHEMA, (BATCH[0], b"")], "damaged: a message has a body of 0 bytes"),
    "bad offset": ([SCHEMA, with_bad_offset()], "damaged: a value runs from 5 to 900 in an array of 14"),
    "other schema": (
        [ipc_messages(ipc_stream(pa.schema({"id": pa.int64()}), []))[0], BATCH],
        "more arrays than",
    ),
    "lz4 longer than said": ([SCHEMA, compressed("lz4", 8)], "does not decompress as lz4"),
    "zstd shorter than said": (
        [SCHEMA, compressed("zstd", 99)],
        "it gives 24 bytes, where 99 were announced",
    ),
    "vast when decompressed": ([SCHEMA, compressed("zstd", 2**40)], "and the limit is 1024 MiB"),
    "too many fields": (
        ipc_messages(ipc_stream(pa.schema({f"c{n}": pa.int8() for n in range(10_001)}), [])),
        "more than 10000 fields",
    ),
}


@pytest.mark.parametrize("name", DAMAGE)
def test_a_damaged_stream_gets_a_clear_error_and_the_gateway_goes_on(name, gateway, create):
    messages, expected = DAMAGE[name]
    collection = create()
    with pytest.raises(grpc.RpcError) as caught:
        put_ipc(gateway.url, messages, collection_name=collection.name)
    assert expected in caught.value.details()
    assert collection.count() == 0
    assert put_ipc(gateway.url, [SCHEMA, BATCH], collection_name=collection.name)["rows_written"] == 3


def test_messages_out_of_protocol_are_refused(gateway, create):
    start = flight_data(*SCHEMA, options={"collection_name": create().name})
    for messages, expected in [
        ([], "The stream is empty"),
        ([flight_data(*SCHEMA)], "The descriptor must be the path"),
        ([start, b"\x12\xff"], "a message is not FlightData"),
        ([start, flight_data(metadata=b'{"rows": 0}'), flight_data(*BATCH)], "goes on after its end marker"),
    ]:
        with pytest.raises(grpc.RpcError, match=expected):
            put_raw(gateway.url, messages)


def test_grpc_compression_is_refused(gateway, create):
    start = flight_data(*SCHEMA, metadata=b" " * 9999, options={"collection_name": create().name})
    with pytest.raises(grpc.RpcError, match="gRPC compression is not read"):
        put_raw(gateway.url, [start], compression=grpc.Compression.Gzip)


def test_an_error_with_long_names_still_arrives(refusal, create):
    random = Random(0)
    table = pa.table({"".join(random.choices("😀日é", k=200)): [1] for _ in range(40)})
    assert refusal(table, create(), id_field="nope").startswith(
        'Option id_field: the data has no column "nope"'
    )


KILLED_CLIENT = """
import sys, time, pyarrow as pa, qdrant_flight
batch = pa.record_batch({"id": [1]})
def batches():
    yield batch
    time.sleep(120)
reader = pa.RecordBatchReader.from_batches(batch.schema, batches())
qdrant_flight.write(reader, flight_url=sys.argv[1], collection_name=sys.argv[2])
"""


def test_a_killed_client_is_not_logged_as_a_success(gateway, create):
    collection = create()
    with subprocess.Popen([sys.executable, "-c", KILLED_CLIENT, gateway.url, collection.name]) as client:
        try:
            eventually(collection.count)
        finally:
            client.kill()
    (event,) = eventually(
        lambda: [each for each in gateway.events("") if each.get("collection") == collection.name]
    )
    assert event["msg"] == "The client went away. 1 row had been written."
