"""Each rule for payload values, with the stored value written out."""

import json
import math
from datetime import date, datetime, timezone
from decimal import Decimal
from uuid import UUID

import numpy as np
import pyarrow as pa
import pytest
from qdrant_client import models

from support.collection import assert_same
from support.plain_flight import command, put

UUID_TEXT = "0495129a-5e2f-5448-8111-0ab566db2cdf"


def one(value, arrow_type=None):
    return pa.array([value], arrow_type)


def as_json(text):
    return pa.ExtensionArray.from_storage(pa.json_(), one(text))


def nested_lists(depth):
    return [nested_lists(depth - 1)] if depth else 1


def nested_objects(depth):
    return {"a": nested_objects(depth - 1)} if depth else 1


STORED = {
    "tinyint": (one(5, pa.int8()), 5),
    "int64 bounds": (one([-(2**63), 2**63 - 1, 2**53 + 1]), [-(2**63), 2**63 - 1, 2**53 + 1]),
    "uint32": (one(2**32 - 1, pa.uint32()), 2**32 - 1),
    "whole double": (one(1.0), 1.0),
    "float32": (one(0.1, pa.float32()), 0.10000000149011612),
    "float16": (pa.array(np.array([0.1], np.float16)), 0.0999755859375),
    "false": (one(False), False),
    "bool8": (pa.ExtensionArray.from_storage(pa.bool8(), one(1, pa.int8())), True),
    "empty text": (one(""), ""),
    "leading BOM": (one("\ufeffa"), "\ufeffa"),
    "long text": (one("é" * 20_000), "é" * 20_000),
    "null": (one(None), None),
    "decimal of 18 digits": (one(Decimal(1 - 10**18), pa.decimal128(18, 0)), 1 - 10**18),
    "decimal of 19 digits": (one(Decimal(5), pa.decimal128(19, 0)), "5"),
    "decimal of 15 digits": (one(Decimal("-12.30"), pa.decimal64(15, 2)), -12.3),
    "decimal of 16 digits": (one(Decimal("-0.00000001"), pa.decimal128(16, 8)), "-0.00000001"),
    "decimal of negative scale": (one(Decimal("1200"), pa.decimal256(40, -2)), "1200"),
    "date": (one(date(2024, 2, 29)), "2024-02-29"),
    "date before year 0": (one(-719_529, pa.date32()), "-0001-12-31"),
    "date64 with a time": (one(1, pa.date64()), "1970-01-01T00:00:00.001"),
    "naive timestamp": (one(-1, pa.timestamp("ns")), "1969-12-31T23:59:59.999999999"),
    "zoned timestamp": (one(0, pa.timestamp("s", "Asia/Tokyo")), "1970-01-01T00:00:00Z"),
    "last of year 9999": (
        one(253_402_300_799_999_999, pa.timestamp("us", "UTC")),
        "9999-12-31T23:59:59.999999Z",
    ),
    "year 10000": (one(253_402_300_800, pa.timestamp("s", "UTC")), "+10000-01-01T00:00:00Z"),
    "time": (one(3_723_004, pa.time32("ms")), "01:02:03.004"),
    "duration": (one(90_061_500, pa.duration("ms")), "PT25H1M1.5S"),
    "whole seconds": (one(10, pa.duration("s")), "PT10S"),
    "negative duration": (one(-1, pa.duration("ns")), "-PT0.000000001S"),
    "no duration": (one(0, pa.duration("s")), "PT0S"),
    "mixed interval": (one((14, -3, -5 * 10**8), pa.month_day_nano_interval()), "P1Y2M-3DT-0.5S"),
    "bytes": (one(b"\x01\x02"), "AQI="),
    "uuid": (one(UUID(UUID_TEXT).bytes, pa.uuid()), UUID_TEXT),
    "list of lists": (one([[1], [2]]), [[1], [2]]),
    "list with a null": (one([1, None, 3]), [1, None, 3]),
    "deepest list": (one(nested_lists(30)), nested_lists(30)),
    "struct": (one({"__proto__": {"x": None}, "a.b": []}), {"__proto__": {"x": None}, "a.b": []}),
    "map": (one([("a", 1), ("", None)], pa.map_(pa.string(), pa.int8())), {"a": 1, "": None}),
    "map by date": (one([(date(2024, 1, 1), 1)], pa.map_(pa.date32(), pa.int8())), {"2024-01-01": 1}),
    "map by flag": (one([(True, 1)], pa.map_(pa.bool_(), pa.int8())), {"true": 1}),
    "map by struct": (
        one([({"k": [2]}, 1)], pa.map_(pa.struct({"k": pa.list_(pa.int8())}), pa.int8())),
        {'{"k":[2]}': 1},
    ),
    "json": (
        as_json('{"n": 9007199254740993, "x": [1.0, 1e2, null]}'),
        {"n": 2**53 + 1, "x": [1.0, 100.0, None]},
    ),
    "deepest json": (as_json(json.dumps(nested_objects(30))), nested_objects(30)),
    "text that looks like json": (one('{"a": 1}'), '{"a": 1}'),
}

BAD = {
    "infinity": (one([-math.inf]), "found -Infinity, expected a finite number"),
    "past int64": (
        one(2**63, pa.uint64()),
        "found 9223372036854775808, expected an integer from -2^63 to 2^63-1",
    ),
    "repeated key": (one([("a", 1), ("a", 2)], pa.map_(pa.string(), pa.int8())), 'found the key "a" twice'),
    "NaN key": (one([(math.nan, 1)], pa.map_(pa.float64(), pa.int8())), "found null or NaN as a map key"),
    "short bad UTF-8": (one(b"abcd\xff").view(pa.string()), "found bytes that are not UTF-8"),
    "long bad UTF-8": (one(b"a" * 999 + b"\xc3").view(pa.string()), "found bytes that are not UTF-8"),
    "time past midnight": (one(86_401, pa.time32("s")), "found a time outside 00:00 to 24:00"),
    "decimal past its type": (
        one(10**16).view(pa.decimal64(4, 2)),
        "found 100000000000000.00, expected the 4 digits",
    ),
    "broken json": (as_json('{"a": 1,}'), "found text that is not JSON"),
    "empty json": (as_json(""), "found text that is not JSON"),
    "two json values": (as_json("1 2"), "found text that is not JSON"),
    "json past int64": (as_json("9223372036854775808"), "found 9223372036854775808"),
    "json past a double": (as_json("1e999"), "found Infinity"),
    "json with a repeated key": (as_json('{"a": 1, "a": 1}'), 'found the key "a" twice'),
    "json with half a pair": (as_json('"\\ud800"'), "found half of a surrogate pair"),
    "deep json": (as_json("[" * 31 + "]" * 31), "found more than 30 levels"),
    "bottomless json": (as_json("[" * 100_000), "found more than 30 levels"),
    "huge point": (one("a" * 33 * 2**20), "the point grows past the limit of 32 MiB"),
}


def test_values_are_stored(write, create):
    collection = create()
    write(pa.table({"id": [7]} | {name: array for name, (array, _) in STORED.items()}), collection)
    assert_same(collection.payloads(), {7: {name: stored for name, (_, stored) in STORED.items()}})


@pytest.mark.parametrize("name", BAD)
def test_a_bad_value_is_named(name, refusal, create):
    array, reason = BAD[name]
    collection = create()
    message = refusal(pa.table({"id": [7], "x": array}), collection)
    assert message.startswith(f'Bad row 0 (id 7), column "x": {reason}')
    assert message.endswith(". 0 rows had been written.")
    assert collection.count() == 0


def test_nan_becomes_null_and_is_counted(write, create):
    collection = create()
    result = write(
        pa.table({"id": [1, 2], "x": [math.nan, 1.5], "y": [{"z": math.nan}, {"z": None}]}), collection
    )
    assert result.nans_nulled == 2
    assert collection.payloads() == {1: {"x": None, "y": {"z": None}}, 2: {"x": 1.5, "y": {"z": None}}}


def test_ignore_null_fields_leaves_out_null_columns_only(write, create):
    collection = create()
    write(
        pa.table({"id": [1], "x": [None], "y": [{"z": None}], "zero": [0]}),
        collection,
        ignore_null_fields=True,
    )
    assert collection.payloads() == {1: {"y": {"z": None}, "zero": 0}}


def test_a_datetime_filter_finds_a_timestamp_to_the_microsecond(write, create):
    collection = create()
    instants = [datetime(2024, 1, 1, 10, 0, 0, micro, timezone.utc) for micro in (123_455, 123_456, 123_457)]
    write(pa.table({"id": [1, 2, 3], "at": pa.array(instants, pa.timestamp("us", "Asia/Tokyo"))}), collection)
    exactly = models.FieldCondition(key="at", range=models.DatetimeRange(gte=instants[1], lte=instants[1]))
    assert list(collection.points(scroll_filter=models.Filter(must=[exactly]))) == [2]


@pytest.mark.parametrize("compression", [None, "lz4", "zstd"])
def test_dictionaries_follow_deltas_and_replacements(compression, gateway, create):
    collection = create()
    dictionaries = [["a"], ["a", "b"], ["a", "b", "c"], ["z", "y"]]
    batches = [
        pa.record_batch(
            {"id": [2 * n, 2 * n + 1], "x": pa.DictionaryArray.from_arrays([0, len(words) - 1], words)}
        )
        for n, words in enumerate(dictionaries)
    ]
    options = pa.ipc.IpcWriteOptions(emit_dictionary_deltas=True, compression=compression)
    put(
        gateway.url,
        command(collection_name=collection.name),
        batches[0].schema,
        batches,
        write_options=options,
    )
    assert "".join(payload["x"] for payload in collection.payloads().values()) == "aaabaczy"


@pytest.mark.parametrize("compression", ["lz4", "zstd"])
def test_compressed_buffers_of_many_blocks(compression, gateway, create):
    collection = create()
    random = np.random.default_rng(1)
    texts = [random.bytes(20_000).hex() + "again " * 9000 for _ in range(30)]
    table = pa.table({"id": range(30), "x": texts})
    options = pa.ipc.IpcWriteOptions(compression=compression)
    put(
        gateway.url,
        command(collection_name=collection.name),
        table.schema,
        table.to_batches(),
        write_options=options,
    )
    assert [payload["x"] for payload in collection.payloads().values()] == texts


@pytest.mark.parametrize(
    ("array", "problem"),
    [
        (pa.StructArray.from_arrays([one(1), one(2)], ["a", "a"]), 'has two fields named "a"'),
        (one(nested_lists(31)), "is nested more than 30 levels deep"),
    ],
)
def test_a_type_that_no_payload_holds_is_refused_unless_left_out(array, problem, write, refusal, create):
    collection, table = create(), pa.table({"id": [1], "x": array, "y": [2]})
    assert refusal(table, collection).startswith(f'Column "x" {problem}')
    write(table, collection, payload_fields=["y"])
    assert collection.payloads() == {1: {"y": 2}}


def test_a_column_of_json_objects_joins_the_payload_and_wins(write, create):
    collection = create()
    table = pa.table(
        {"id": [1, 2, 3, 4], "a": [1] * 4, "more": ['{"a": null, "b": [1.0]}', None, "null", "[]"]}
    )
    result = write(table, collection, payload_json_field="more", on_error="skip")
    assert_same(collection.payloads(), {1: {"a": None, "b": [1.0]}, 2: {"a": 1}, 3: {"a": 1}})
    assert result.rejected == [
        {"row": 3, "column": "more", "reason": "found other JSON, expected an object of payload keys."}
    ]
