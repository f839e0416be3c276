import json
import random
from concurrent.futures import ThreadPoolExecutor

import grpc
import pyarrow as pa
import pytest
from qdrant_client import models

from support.collection import assert_same, dense, multi
from support.proxy import UPSERT


def as_json(values):
    return pa.array([json.dumps(value) for value in values], pa.json_())


@pytest.mark.parametrize(
    ("on_conflict", "expected"),
    [
        ("replace", ["old", "last", "last"]),
        ("ignore", ["old", "old", "first"]),
        ("update", ["old", "last", "last"]),
    ],
)
@pytest.mark.parametrize("batch_size", [1, 100])
def test_which_of_the_rows_with_one_id_stays(on_conflict, expected, batch_size, write, create):
    collection = create().put({1: {"label": "old"}, 2: {"label": "old"}})
    table = pa.table({"id": [2, 3, 2, 3], "label": ["first", "first", "last", "last"]})
    assert write(table, collection, on_conflict=on_conflict, batch_size=batch_size).rows_written == 4
    assert [payload["label"] for payload in collection.payloads().values()] == expected


def test_an_update_changes_only_what_it_is_given(write, create):
    vectors = {"a": [1.0, 2.0], "b": [3.0, 4.0]}
    collection = create({"a": dense(2), "b": dense(2)}).put({1: {"title": "x"}, 2: {"title": "y"}}, vectors)
    write(pa.table({"id": [1, 3], "year": [1999, 2001]}), collection, on_conflict="update")
    assert collection.payloads() == {1: {"title": "x", "year": 1999}, 2: {"title": "y"}, 3: {"year": 2001}}
    assert collection.vectors() == {1: vectors, 2: vectors, 3: {}}

    table = pa.table({"id": [1, 2], "a": [[5.0, 6.0], None], "title": [None, "z"]})
    write(table, collection, on_conflict="update", ignore_null_fields=True)
    assert collection.vectors() == {1: vectors | {"a": [5.0, 6.0]}, 2: vectors, 3: {}}
    assert collection.payloads()[1]["title"] == "x"
    write(table, collection, on_conflict="update")
    assert (collection.vectors()[2], collection.payloads()[1]) == (
        {"b": [3.0, 4.0]},
        {"title": None, "year": 1999},
    )


def merged(stored, given, merge_objects, keep_null):
    result = dict(stored)
    for key, value in given.items():
        if isinstance(value, dict):
            base = stored[key] if merge_objects and isinstance(stored.get(key), dict) else {}
            result[key] = merged(base, value, merge_objects, keep_null)
        elif value is None and not keep_null:
            result.pop(key, None)
        else:
            result[key] = value
    return result


KEYS = ["a", "b.c", 'q"uote', "[0]", "__proto__", "é ü"]


def random_value(rng, depth=0):
    if depth < 3 and rng.random() < 0.45:
        return {key: random_value(rng, depth + 1) for key in rng.sample(KEYS, rng.randrange(4))}
    return rng.choice([None, None, 1, 1.0, "1", True, [], [None, {"a": None}], 2**62])


@pytest.mark.parametrize("merge_objects", [True, False])
@pytest.mark.parametrize("keep_null", [True, False])
def test_random_updates_agree_with_a_model(merge_objects, keep_null, write, create):
    rng = random.Random(f"{merge_objects}{keep_null}")
    model = {id_: {key: random_value(rng) for key in rng.sample(KEYS, 3)} for id_ in range(20)}
    collection = create(shard_keys=["k"]).put(model, shard_key_selector="k")
    for _ in range(4):
        ids = [rng.randrange(30) for _ in range(40)]
        columns = {key: [random_value(rng) for _ in ids] for key in rng.sample(KEYS, 2)}
        table = pa.table({"id": ids} | {key: as_json(values) for key, values in columns.items()})
        options = {"merge_objects": merge_objects, "keep_null": keep_null}
        write(table, collection, on_conflict="update", wait=False, shard_key_selector="k", **options)
        for row, id_ in enumerate(ids):
            model[id_] = merged(
                model.get(id_, {}), {key: values[row] for key, values in columns.items()}, **options
            )
        assert_same(collection.payloads(), model)


def test_updates_of_different_columns_at_once_lose_nothing(write, create):
    collection = create({"a": dense(1), "b": dense(1)})

    def load(name):
        table = pa.table({"id": range(200), name: [[1.0]] * 200, f"has_{name}": [True] * 200})
        write(table, collection, on_conflict="update", batch_size=10)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(load, "ab"))
    assert collection.payloads() == {key: {"has_a": True, "has_b": True} for key in range(200)}
    assert collection.vectors() == {key: {"a": [1.0], "b": [1.0]} for key in range(200)}


def test_an_update_that_loses_the_race_to_insert_is_still_applied(proxy, write, create):
    collection = create()
    proxy.faults = [lambda forward, _: collection.put({1: {"theirs": 1}}) and forward()]
    write(pa.table({"id": [1], "ours": [2]}), collection, flight_url=proxy.flight_url, on_conflict="update")
    assert collection.payloads() == {1: {"theirs": 1, "ours": 2}}


@pytest.fixture
def mixed(create):
    """A collection that stores no vector quite as it was sent, and rows for it."""
    rng = random.Random(1)
    config = {
        "cos": dense(3, "Cosine"),
        "half": dense(3, datatype="float16"),
        "both": dense(3, "Cosine", datatype="float16"),
        "m": multi(3),
    }

    def vector():
        return [rng.uniform(-9, 9) for _ in range(3)]

    rows = [
        {
            "id": id_,
            **{name: vector() for name in ("cos", "half", "both")},
            "m": [vector(), vector()],
            "s": {"indices": [9, 2], "values": vector()[:2]},
            "nested": {"x": rng.random(), "y": [rng.random()], "z": None},
        }
        for id_ in range(300)
    ]
    rows[0]["cos"] = [0.0, 0.0, 0.0]
    return create(config, sparse=["s"]), rows


def test_error_does_not_trip_over_its_own_rows(proxy, write, mixed):
    collection, rows = mixed

    def lose_the_reply(forward, context):
        forward()
        context.abort(grpc.StatusCode.UNAVAILABLE, "gone")

    proxy.faults = [lose_the_reply]
    for _ in range(2):
        result = write(
            pa.Table.from_pylist(rows), collection, flight_url=proxy.flight_url, on_conflict="error"
        )
        assert result.rows_written == collection.count() == 300


def test_error_finds_each_kind_of_difference_and_changes_nothing(write, refusal, mixed):
    collection, rows = mixed
    write(pa.Table.from_pylist(rows), collection)
    before = collection.points()
    changes = [
        ("cos", [value * (1.01 if i else 1) for i, value in enumerate(rows[1]["cos"])]),
        ("half", [value * 1.01 for value in rows[2]["half"]]),
        ("both", None),
        ("m", rows[4]["m"][:1]),
        ("s", rows[5]["s"] | {"indices": [2, 9]}),
        ("nested", rows[6]["nested"] | {"y": [0.5]}),
    ]
    for row, (column, value) in enumerate(changes, 1):
        rows[row][column] = value
    table = pa.Table.from_pylist(rows)

    result = write(table, collection, on_conflict="error", on_error="skip")
    assert [(each["row"], each["column"]) for each in result.rejected] == list(
        enumerate((each[0] for each in changes), 1)
    )
    assert refusal(table[6:], collection, on_conflict="error").startswith(
        'Bad row 0 (id 6), column "nested": a point with this id is stored already, and differs in'
    )
    assert 'differs in the payload key "nested"' in refusal(
        table[7:].drop("nested"), collection, on_conflict="error"
    )
    assert collection.points() == before


def test_error_finds_two_rows_that_disagree(write, create):
    collection = create()
    result = write(
        pa.table({"id": [1, 1, 1], "n": [5, 5, 6]}), collection, on_conflict="error", on_error="skip"
    )
    assert ([each["row"] for each in result.rejected], collection.payloads()) == ([2], {1: {"n": 5}})


def test_reading_back_keeps_within_strict_mode(write, create):
    collection = create(strict_mode_config=models.StrictModeConfig(enabled=True, max_query_limit=3))
    assert (
        write(pa.table({"id": range(40)}), collection, on_conflict="error").rows_written
        == collection.count()
        == 40
    )


@pytest.mark.parametrize("on_conflict", ["ignore", "update", "error"])
def test_a_qdrant_that_would_replace_instead_is_refused(on_conflict, proxy, refusal, create):
    proxy.pretend_version("1.16.3")
    assert refusal(pa.table({"id": [1]}), create(), flight_url=proxy.flight_url, on_conflict=on_conflict) == (
        f"Option on_conflict={on_conflict} needs Qdrant 1.17 or later, but this is 1.16.3. Upgrade it."
    )
    assert UPSERT not in proxy.changes


@pytest.mark.parametrize("wait", [True, False])
def test_delete_removes_the_ids_whatever_else_the_rows_hold(wait, write, create):
    collection = create(dense(2))
    write(pa.table({"sku": list("abc")}), collection, id_field="sku", hash_ids=True)
    table = pa.table({"sku": ["a", "c", "never stored"], "v": [[float("nan")]] * 3})
    assert (
        write(table, collection, id_field="sku", hash_ids=True, operation="delete", wait=wait).rows_written
        == 3
    )
    assert list(collection.payloads().values()) == [{"sku": "b"}]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"operation": "delete"},
            "Option operation=delete finds points by id, but the data has none. Set id_field.",
        ),
        (
            {"on_conflict": "update"},
            "Option on_conflict=update finds points by id, but the data has none. Set id_field.",
        ),
        (
            {"operation": "delete", "mode": "overwrite"},
            "Option operation=delete cannot go with mode=overwrite",
        ),
    ],
)
def test_what_cannot_be_meant_is_refused(options, message, refusal, create):
    assert refusal(pa.table({"n": [1]}), create(), **options).startswith(message)
