"""What was written comes back, with its types."""

import json
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from uuid import UUID

import pyarrow as pa
import pytest
from pyarrow import flight
from qdrant_client import grpc as pb

from support import ROOT
from support.collection import assert_same, dense, multi
from support.plain_flight import command, ipc_messages, put, put_ipc, put_table
from support.proxy import SCROLL
from support.random_loads import random_load
from support.shapes import SHAPES

GOLD = sorted((ROOT.parent / "shared/arrow-gold").glob("*/*.stream"))
FLOATS = pa.list_(pa.float32())
COLUMNS = {
    "flag": pa.array([True, None]),
    "tiny": pa.array([-128, None], pa.int8()),
    "unsigned": pa.array([2**63 - 1, 0], pa.uint64()),
    "half": pa.array([0.5, -65504.0]).cast(pa.float16()),
    "single": pa.array([0.1, None], pa.float32()),
    "double": pa.array([1.0, -0.25]),
    "text": pa.array(["é\0😀", ""], pa.large_string()),
    "bytes": pa.array([b"\x01\x02", b""]),
    "fixed": pa.array([b"abc", None], pa.binary(3)),
    "money": pa.array([Decimal("12.30"), Decimal("-0.07")], pa.decimal128(12, 2)),
    "huge": pa.array([Decimal("1234567890123456789012345.6789"), None], pa.decimal256(50, 4)),
    "day": pa.array([date(1, 1, 1), date(2024, 2, 29)]),
    "instant": pa.array([1_700_000_000_123_456_789, -1], pa.timestamp("ns", "Asia/Kolkata")),
    "wall": pa.array([datetime(2024, 1, 1, 10), None], pa.timestamp("ms")),
    "clock": pa.array([3_723_004, 0], pa.time32("ms")),
    "span": pa.array([timedelta(hours=-25, microseconds=1), timedelta(0)]),
    "interval": pa.array([pa.MonthDayNano([14, -3, 5]), None]),
    "nested": pa.array([{"a": [[1], [None, 2]], "b": None}, None]),
    "map": pa.array([[(1, "x"), (2, None)], []], pa.map_(pa.int32(), pa.string())),
    "kind": pa.array(["a", None]).dictionary_encode(),
    "uuid": pa.array([UUID(int=7).bytes, None], pa.uuid()),
    "json": pa.array(['{"a":1.0,"b":[9007199254740993]}', None], pa.json_()),
    "nothing": pa.nulls(2),
    'odd "name".x': pa.array([1, 2]),
}


def test_every_type_comes_back(write, read, missing):
    collection, table = missing(), pa.table({"id": pa.array([1, 2], pa.int32()), **COLUMNS})
    write(table, collection, create_collection=True)
    assert read(collection).equals(table)
    for name in COLUMNS:
        assert read(collection, columns=[name]).equals(table.select([name]))


@pytest.mark.parametrize("name", SHAPES)
def test_each_shape_comes_back_in_its_columns(name, write, read, create):
    shape = SHAPES[name]
    collection, table = create(**shape.config), shape.table()
    write(table, collection, id_field="id", **shape.options)

    expected = table.to_pylist()
    for indices, values in (feed for feed in shape.feeds.values() if isinstance(feed, tuple)):
        for row in expected:
            row[indices], row[values] = map(
                list, zip(*sorted(zip(row[indices], row[values], strict=True)), strict=True)
            )
    assert read(collection).equals(pa.Table.from_pylist(expected, table.schema))


@pytest.mark.parametrize("seed", range(2000, 2040))
def test_a_random_table_comes_back_as_what_would_be_stored_the_same(seed, gateway, read, create):
    """Written again, it must give the points of the reference mapping."""
    load = random_load(seed)
    first, second = (
        create({"dense": dense(load.size), "multi": multi(load.size)}, sparse=["sparse"]) for _ in "12"
    )
    fed = {f"vectors:{name}": name for name in {"dense", "multi", "sparse"} & set(load.schema.names)}
    options = {"id_field": "id", "auto_map": False, **fed}
    put(gateway.url, command(collection_name=first.name, **options), load.schema, load.batches)

    table = read(first, columns=load.schema.names, parse_mode="failfast")
    table.validate(full=True)
    put_table(gateway.url, table, collection_name=second.name, **options)
    assert second.vectors() == {point["id"]: point["vectors"] for point in load.points}
    assert_same(second.payloads(), first.payloads())


@pytest.mark.skipif(not GOLD, reason="Arrow's integration streams are not beside this clone")
@pytest.mark.parametrize(
    "path", [path for path in GOLD if "duplicate" not in path.stem], ids=lambda path: path.stem
)
def test_arrows_integration_streams_come_back(path, gateway, write, read, create):
    written = pa.ipc.open_stream(path.read_bytes()).read_all()
    first, second = create(), create()
    put_ipc(gateway.url, ipc_messages(path.read_bytes()), collection_name=first.name)
    table = read(first, parse_mode="failfast")
    table.validate(full=True)
    assert [str(kind) for kind in table.drop_columns("id").schema.types] == list(
        map(str, written.schema.types)
    )

    write(table, second)
    assert_same(second.payloads(), first.payloads())


@pytest.mark.parametrize(
    ("ids", "options"),
    [
        (pa.array([0, 2**63, 2**64 - 1], pa.uint64()), {}),
        (pa.array([5, -(2**63), -1]), {"wrap_negative_ids": True}),
        (pa.array([Decimal(1), Decimal(2**64 - 1)], pa.decimal128(20, 0)), {}),
        (pa.array(["7", str(2**64 - 1), str(UUID(int=9))]), {}),
        (pa.array([UUID(int=9).bytes], pa.uuid()), {}),
        (pa.array([UUID(int=9).bytes], pa.binary(16)), {}),
        (pa.array(["sku-1"]), {"hash_ids": True}),
    ],
)
def test_ids_come_back_as_they_were_written(ids, options, write, read, create):
    collection, table = create(), pa.table({"key": ids})
    write(table, collection, id_field="key", **options)
    assert read(collection, columns="key").equals(table)


def test_an_id_type_that_others_have_outgrown_gives_way(write, read, create):
    collection = create()
    write(pa.table({"id": pa.array([1], pa.int8())}), collection)
    assert read(collection.put({300: {}}))["id"].to_pylist() == [1, 300]
    assert read(collection.put({2**64 - 1: {}}))["id"].to_pylist() == [1, 300, 2**64 - 1]
    uuid = str(UUID(int=1))
    assert read(collection.put({uuid: {}}))["id"].to_pylist() == ["1", "300", str(2**64 - 1), uuid]


def test_later_loads_add_columns_and_widen_those_that_they_outgrow(write, read, create):
    collection, noon = create(), datetime(2024, 1, 1, 12, tzinfo=timezone.utc)
    write(pa.table({"id": [1], "n": pa.array([1], pa.int8()), "x": [1], "any": [1]}), collection)
    write(pa.table({"id": [2], "n": [2**40], "x": [0.5], "any": ["a"], "at": [noon]}), collection)
    assert read(collection, parse_mode="failfast").to_pydict() == {
        **{"id": [1, 2], "n": [1, 2**40], "x": [1.0, 0.5]},
        **{"any": ["1", '"a"'], "at": [None, noon]},
    }


def test_a_load_into_others_points_leaves_the_types_to_be_inferred(write, read, create):
    collection = create().put({1: {"n": 1000}})
    write(pa.table({"id": [2], "n": pa.array([1], pa.int8())}), collection)
    assert read(collection)["n"].to_pylist() == [1000, 1]


def test_integers_that_cosine_has_scaled_come_back_as_floats(write, read, missing):
    collection = missing()
    write(pa.table({"id": [1], "v": [[0, 4]]}), collection, create_collection=True, embedding_field="v")
    assert read(collection)["v"].to_pylist() == [[0.0, 1.0]]


def test_the_old_form_of_reply_is_read_too(proxy, write, read, create):
    collection = create({"d": dense(2), "m": multi(2)}, sparse=["s"])
    sparse = {"indices": [1, 300], "values": [0.5, 2.0]}
    table = pa.table({"id": [1], "d": [[1.0, 2.0]], "m": [[[1.0, 2.0], [3.0, 4.0]]], "s": [sparse]})
    write(table, collection)
    rewritten = []

    def as_before_1_17(method, _request, forward, _context):
        if method != SCROLL:
            return forward()
        reply = pb.ScrollResponse.FromString(forward())
        for name, new in (pair for point in reply.result for pair in point.vectors.vectors.vectors.items()):
            rows = [new.dense.data, new.sparse.values, *(row.data for row in new.multi_dense.vectors)]
            old = pb.VectorOutput(
                data=[number for row in rows for number in row],
                indices=pb.SparseIndices(data=new.sparse.indices) if name == "s" else None,
                vectors_count=len(new.multi_dense.vectors) or None,
            )
            new.CopyFrom(old)
            rewritten.append(name)
        return reply.SerializeToString()

    proxy.intercept = as_before_1_17
    assert read(collection, flight_url=proxy.flight_url).equals(table)
    assert sorted(rewritten) == ["d", "m", "s"]


def test_plain_flight_lists_describes_and_reads_within_grpcs_default_limit(gateway, write, missing):
    collection = missing()
    table = pa.table({"id": range(1000), "v": pa.array([[0.5] * 1536] * 1000, FLOATS)})
    write(table, collection, create_collection=True, distance="dot", mode="overwrite")
    limit = [("grpc.max_receive_message_length", 4 * 2**20)]
    with flight.connect(gateway.url, generic_options=limit) as client:
        listed = [
            each for each in client.list_flights() if collection.name.encode() in each.descriptor.path[0]
        ]
        assert [(each.descriptor.path, each.schema) for each in listed] == [
            ([collection.name.encode()], table.schema)
        ]
        assert client.get_schema(listed[0].descriptor).schema == table.schema
        (endpoint,) = client.get_flight_info(listed[0].descriptor).endpoints
        assert client.do_get(endpoint.ticket).read_all().equals(table)

        keyed = flight.FlightDescriptor.for_command(
            json.dumps({"collection_name": collection.name, "api_key": "k"})
        )
        with pytest.raises(pa.ArrowInvalid, match="Send it as the call header api-key"):
            client.get_flight_info(keyed)
        for junk in (b"", b"{}", b"[" * 10**5, endpoint.ticket.ticket.replace(b'"name":""', b'"name":"x"')):
            with pytest.raises(pa.ArrowInvalid, match="The ticket is not one of"):
                client.do_get(flight.Ticket(junk)).read_all()
