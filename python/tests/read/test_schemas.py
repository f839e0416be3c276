import json
from datetime import datetime, timezone

import pyarrow as pa
import pytest

from qdrant_flight import QdrantFlightError
from support.collection import dense, multi

TITLES = {n: {"title": f"film {n}"} for n in range(20)} | {20: {"title": 1776}}


def test_types_are_inferred_from_what_others_wrote(read, create):
    collection = create({"d": dense(2), "m": multi(2)}, sparse=["s"])
    payload = {"n": 1, "x": 1, "ok": True, "tags": ["a"], "place": {"lat": 1.5}, "mixed": 1, "never": None}
    table = read(
        collection.put({1: payload, 2: {"x": 0.5, "mixed": "a", "place": {"name": "Rome"}}}, {"d": [1, 2]})
    )
    assert table.schema == pa.schema(
        {
            "id": pa.int64(),
            "mixed": pa.json_(),
            "n": pa.int64(),
            "never": pa.json_(),
            "ok": pa.bool_(),
            "place": pa.struct({"lat": pa.float64(), "name": pa.string()}),
            "tags": pa.list_(pa.string()),
            "x": pa.float64(),
            "d": pa.list_(pa.float32(), 2),
            "m": pa.list_(pa.list_(pa.float32(), 2)),
            "s": pa.struct({"indices": pa.list_(pa.uint32()), "values": pa.list_(pa.float32())}),
        }
    )
    assert table.select(["mixed", "x", "d", "m"]).to_pydict() == {
        **{"mixed": ["1", '"a"'], "x": [1.0, 0.5]},
        **{"d": [[1.0, 2.0]] * 2, "m": [None] * 2},
    }


def test_a_payload_key_keeps_its_name_and_the_points_own_parts_make_way(read, create):
    collection = create(dense(1)).put({7: {"id": "a", "vector": "b"}}, [2.0])
    assert read(collection).to_pylist() == [{"_id": 7, "id": "a", "vector": "b", "_vector": [2.0]}]


def test_permissive_keeps_the_row_and_its_payload(read, create, caplog):
    table = read(create().put(TITLES))
    assert table.to_pylist()[-2:] == [
        {"id": 19, "title": "film 19", "_corrupt_record": None},
        {"id": 20, "title": None, "_corrupt_record": '{"title":1776}'},
    ]
    assert 'Point 20, column "title": found 1776, expected text. It is read as null.' in caplog.text


def test_dropmalformed_drops_the_row_and_says_so(read, create, caplog):
    assert read(create().put(TITLES), parse_mode="DROPMALFORMED")["id"].to_pylist() == list(range(20))
    assert "Such rows are dropped" in caplog.text


def test_failfast_names_the_point_and_the_column(read, create):
    with pytest.raises(QdrantFlightError, match='Point 20, column "title": found 1776, expected text'):
        read(create().put(TITLES), parse_mode="failfast")


def test_keys_that_the_sample_missed_do_not_vanish(read, create, caplog):
    collection = create().put({1: {"a": {"x": 1}}, 2: {"a": {"x": 2, "y": 3}, "late": True}})
    table = read(collection, sample_size=1)
    assert json.loads(table["_corrupt_record"][1].as_py()) == {"a": {"x": 2, "y": 3}, "late": True}
    assert 'keys that the schema lacks: "a.y", "late"' in caplog.text
    with pytest.raises(QdrantFlightError, match=r'Point 2 has the key "a\.y", which the schema lacks'):
        read(collection, sample_size=1, parse_mode="failfast")


def test_keys_that_others_add_to_a_stored_schema_become_columns(write, read, create):
    collection = create()
    write(pa.table({"id": [1], "n": pa.array([1], pa.int8())}), collection)
    table = read(collection.put({2: {"extra": "x"}}))
    assert table.schema == pa.schema({"id": pa.int64(), "n": pa.int8(), "extra": pa.string()})


def test_a_key_inferred_beside_a_stored_schema_loses_nothing(write, read, create):
    collection = create()
    write(pa.table({"id": [0]}), collection)
    assert read(collection.put(TITLES))["_corrupt_record"][-1].as_py() == '{"title":1776}'


def test_a_given_schema_decides(read, create, caplog):
    payloads = {1: {"at": "2024-01-01T12:00:00+02:00", "n": 3.0, "other": 1}, 2: {"at": "soon", "n": 300}}
    collection = create(dense(1)).put(payloads, [0.5])
    schema = pa.schema(
        {"n": pa.int8(), "id": pa.string(), "at": pa.timestamp("s", "UTC"), "vector": pa.list_(pa.float64())}
    )
    table = read(collection, schema=schema, corrupt_record_column="raw", where="id = 1 or at is null")
    ten = datetime(2024, 1, 1, 10, tzinfo=timezone.utc)
    assert table.drop_columns("raw").equals(
        pa.table([[3, None], ["1", "2"], [ten, None], [[0.5], [0.5]]], schema=schema)
    )
    assert list(map(json.loads, table["raw"].to_pylist())) == list(payloads.values())
    assert '"other"' in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": "tile"}, 'There is no column "tile". Did you mean "title"?'),
        ({"schema": "id long"}, "Option schema: expected a pyarrow schema"),
        ({"schema": pa.schema({"vector": pa.int32()})}, "is int32, which cannot hold the unnamed vector"),
        ({"corrupt_record_column": "title"}, 'there is a column "title" already'),
        ({"shard_key_selector": "a"}, "has no shard keys"),
        ({"filter": {"mus": []}}, 'Option filter: unknown key "mus". Did you mean "must"?'),
        (
            {"filter": {"must": {"key": "n", "match": {"value": 2**60}}}},
            "expected a whole number within 2\\^53",
        ),
        ({"where": "title > 3"}, 'Column "title" is text, and cannot be compared with 3.'),
        ({"where": "vector = 3"}, "can only be tested with IS NULL"),
        ({"where": "true; drop table x"}, "Found 2 statements"),
        ({"where": "true limit 1"}, "no SQL engine"),
        ({"query": {"query": [1.0], "limit": 10**6}}, "the limit is 10000"),
    ],
)
def test_a_read_is_refused_before_any_row(options, message, read, create):
    with pytest.raises(QdrantFlightError, match=message.replace("?", r"\?")):
        read(create(dense(1)).put({1: {"title": "a"}}), **options)


def test_a_load_does_not_pass_over_a_reads_options(refusal, create):
    message = refusal(pa.table({"id": [1]}), create(), operation="delete", where="n = 1")
    assert message.startswith("Option where is for reading.")
