"""`write` with lists and iterators of dicts and of points."""

import enum
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from random import Random
from uuid import UUID

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from qdrant_client import models

from support.collection import assert_same, dense, multi

SURVEYED = 1000
AS_GIVEN = {"list": list, "iterator": iter}


def random_json(rng, depth=0):
    scalars = [None, True, 0, 3, 2**53 + 1, 1.0, 0.5, "", "007", "é"]
    kind = rng.random() if depth < 3 else 1
    if kind < 0.15:
        return [random_json(rng, depth + 1) for _ in range(rng.randrange(3))]
    if kind < 0.3:
        keys = rng.sample(["a", "7", "indices", "values"], rng.randrange(3))
        return {key: random_json(rng, depth + 1) for key in keys}
    return rng.choice(scalars)


@pytest.mark.parametrize("form", [*AS_GIVEN, "frames"])
@pytest.mark.parametrize("seed", range(4))
def test_any_json_is_stored_as_it_is(seed, form, write, create):
    rng, collection = Random(seed), create(dense(1))
    usual = {key: random_json(rng) for key in "abcdefgh"}
    # The first rows agree on their types, and the last ones do not.
    payloads = [dict(usual) for _ in range(SURVEYED * (seed % 2))]
    payloads += [{key: random_json(rng) for key in "abcdefghij" if rng.random() < 0.8} for _ in range(60)]
    if form == "frames":
        payloads = [dict.fromkeys("abcdefghij") | each for each in payloads]
    rows = [{"id": id_, "v": [1.0], **payload} for id_, payload in enumerate(payloads)]
    frames = (pd.DataFrame(rows[at : at + 53], dtype=object) for at in range(0, len(rows), 53))
    write(frames if form == "frames" else AS_GIVEN[form](rows), collection, embedding_field="v")
    assert_same(collection.payloads(), dict(enumerate(payloads)))


def test_rows_read_back_with_their_types(write, missing, read):
    collection = missing()
    rows = [
        {"id": 1, "vector": np.array([1, 2], np.float32), "price": 10, "day": date(2024, 2, 29)},
        {"id": 2, "vector": np.array([3, 4], np.float32), "price": 9.5, "tags": ["a"]},
    ]
    write(rows, collection, create_collection=True, distance="dot")
    assert collection.vectors() == {1: {"": [1, 2]}, 2: {"": [3, 4]}}
    assert_same(
        collection.payloads(), {1: {"price": 10, "day": "2024-02-29"}, 2: {"price": 9.5, "tags": ["a"]}}
    )
    types = [pa.int64(), pa.list_(pa.float32()), pa.float64(), pa.date32(), pa.list_(pa.string())]
    assert read(collection).schema.types == types


class Genre(enum.Enum):
    DRAMA = "drama"


@dataclass
class Place:
    lat: float


VALUES = [
    (datetime(2024, 1, 1, 10), "2024-01-01T10:00:00.000000"),
    (datetime(2024, 1, 1, 10, tzinfo=timezone(timedelta(hours=2))), "2024-01-01T08:00:00.000000Z"),
    (pd.Timestamp("2024-01-01T10:00:00.123456789"), "2024-01-01T10:00:00.123456789"),
    (np.datetime64("2024-01-01T10:00:00.123456789"), "2024-01-01T10:00:00.123456789"),
    (date(2024, 2, 29), "2024-02-29"),
    (time(1, 2, 3, 4000), "01:02:03.004000"),
    (-timedelta(hours=25, seconds=1.5), "-PT25H1.5S"),
    (timedelta(seconds=10), "PT10S"),
    (b"\x01\x02", "AQI="),
    (Decimal("12.5"), 12.5),
    (Decimal("0.12345678901234567891"), "0.12345678901234567891"),
    (UUID(int=1), "00000000-0000-0000-0000-000000000001"),
    (np.int8(5), 5),
    (np.float32(0.5), 0.5),
    (np.bool_(True), True),
    (np.array(["a"]), ["a"]),
    (np.array([[1, 2]]), [[1, 2]]),
    ((1, "a"), [1, "a"]),
    ({2020: 1, 2021: 0.5}, {"2020": 1, "2021": 0.5}),
    (pd.NA, None),
    (Genre.DRAMA, "drama"),
    (Place(1.5), {"lat": 1.5}),
]


def test_a_value_has_one_stored_form_at_any_depth(write, create):
    collection = create()
    top = {f"k{index}": value for index, (value, _) in enumerate(VALUES)}
    write([{"id": 1, **top, "nested": top | {"nan": float("nan")}}], collection)
    stored = {f"k{index}": value for index, (_, value) in enumerate(VALUES)}
    assert_same(collection.payloads()[1], stored | {"nested": stored | {"nan": None}})


@pytest.mark.parametrize(
    "sparse",
    [
        {7: 0.5, 3: 1},
        {"7": 0.5, "3": 1},
        {np.int64(7): np.float32(0.5), np.int64(3): np.float32(1)},
        {"indices": np.array([7, 3], np.uint32), "values": np.array([0.5, 1], np.float32)},
        models.SparseVector(indices=[7, 3], values=[0.5, 1]),
    ],
    ids=["ints", "strings", "numpy", "arrays", "model"],
)
@pytest.mark.parametrize("wrap", [list, pd.DataFrame])
def test_a_sparse_vector_is_found_by_its_name_or_by_an_option(sparse, wrap, write, create, missing):
    existing, named, new = create(sparse=["words"]), missing(), missing()
    write(wrap([{"id": 1, "words": sparse}]), existing)
    write(wrap([{"id": 1, "w": sparse}]), named, create_collection=True, vectors={"words": "w"})
    write(wrap([{"id": 1, "sparse": sparse}]), new, create_collection=True)
    assert existing.vectors() == named.vectors() == {1: {"words": {3: 1, 7: 0.5}}}
    assert (new.vectors(), new.payloads()) == ({1: {"sparse": {3: 1, 7: 0.5}}}, {1: {}})


def cyclic():
    items = []
    items.append(items)
    return items


BAD_CELLS = {
    "object": ({"k": object()}, "k", "type object, which has no JSON form"),
    "nested": ({"k": {"a": [1j]}}, "k", "type complex"),
    "infinity": ({"k": {"a": float("inf")}}, "k", "infinity"),
    "cycle": ({"k": cyclic()}, "k", "contains itself"),
    "huge": ({"k": 2**70}, "k", "1180591620717411303424"),
    "surrogate": ({"k": "\ud800"}, "k", "surrogate"),
    "vector": ({"vector": "none"}, "vector", "expected a vector"),
    "text in a vector": ({"vector": [1.0, "x"]}, "vector", "expected a vector"),
    "id": ({"id": 1.5}, "id", "1.5"),
}


@pytest.mark.parametrize("name", BAD_CELLS)
@pytest.mark.parametrize(
    "wrap", [list, lambda rows: pd.DataFrame(rows, dtype=object)], ids=["list", "pandas"]
)
def test_a_cell_that_cannot_be_stored_is_a_bad_row(name, wrap, write, refusal, create):
    collection, (cells, column, reason) = create(dense(2)), BAD_CELLS[name]
    rows = [{"id": id_, "vector": [1.0, 2.0], "k": "ok"} for id_ in range(3)]
    rows[1] |= cells
    assert refusal(wrap(rows), collection).startswith("Bad row 1")
    (reject,) = write(wrap(rows), collection, on_error="skip").rejected
    assert (reject["row"], reject["column"], reason in reject["reason"]) == (1, column, True)
    assert collection.payloads() == {0: {"k": "ok"}, 2: {"k": "ok"}}


def test_a_dead_letter_keeps_what_could_not_be_converted(write, create, missing):
    letters = missing()
    rows = [{"id": 1, "a": 1, "k": 1j}, 5, {"id": 2, "a": 2}]
    write(rows, create(), on_error="skip", dead_letter_collection=letters.name)
    cell, row = sorted(letters.payloads().values(), key=lambda letter: letter["row"])
    assert (cell["id"], cell["column"], cell["values"]["a"], cell["values"]["k"]) == ("1", "k", 1, "1j")
    assert (row["reason"], row["values"]) == ("found a value of type int, expected a dict.", {"text": "5"})


def test_a_column_that_is_not_stored_cannot_spoil_a_row(write, create):
    collection = create()
    write([{"id": 1, "a": 1, "handle": object()}], collection, payload_fields=["a"])
    assert collection.payloads() == {1: {"a": 1}}


@pytest.mark.parametrize("late", [{"id": 5, "vector": [1.0]}, {"id": str(UUID(int=1))}])
def test_what_the_first_rows_of_an_iterator_rule_out_is_a_bad_row(late, write, create):
    rows = [*({"id": id_} for id_ in range(SURVEYED)), late]
    (reject,) = write(iter(rows), create(dense(1)), on_error="skip").rejected
    assert (reject["row"], "first rows" in reject["reason"]) == (SURVEYED, True)
    assert write(rows, create(dense(1))).rows_written == SURVEYED + 1


def test_a_generator_is_consumed_as_the_load_goes_and_may_reuse_its_dict(write, create):
    collection, row = create(), {"text": "x" * 2000}

    def rows():
        for row["id"] in range(20_000):
            if row["id"] == 19_999:
                assert collection.count() > 0
            yield row

    write(rows(), collection)
    assert collection.count() == 20_000


def test_an_update_leaves_alone_the_keys_that_a_row_lacks(write, create):
    collection = create().put({1: {"a": 0, "b": 0}, 2: {"a": 0, "b": 0}})
    write([{"id": 1, "a": None}, {"id": 2, "b": 5}], collection, on_conflict="update")
    assert collection.payloads() == {1: {"a": None, "b": 0}, 2: {"a": 0, "b": 5}}


def test_the_users_own_json_and_reject_columns_still_work(write, create):
    collection = create()
    rows = [
        {"id": 1, "more": {"a": 1}, "n": None},
        {"id": 2, "more": '{"n": 2}', "n": None},
        {"id": 3, "why": "spam"},
    ]
    result = write(rows, collection, payload_json_field="more", reject_field="why", on_error="skip")
    assert collection.payloads() == {1: {"a": 1, "n": None}, 2: {"n": 2}}
    assert result.rejected == [{"row": 2, "column": None, "reason": "spam"}]


@pytest.mark.parametrize("rows", [[], iter([])])
def test_no_rows_are_no_error(rows, write, create):
    assert write(rows, create(dense(2)), id_field="sku", embedding_field="v").rows_received == 0


POINTS = [
    models.PointStruct(
        id=1,
        vector={"a": [1, 2], "m": [[1, 2], [3, 4]], "s": models.SparseVector(indices=[7], values=[0.5])},
        payload={"k": 1, "id": "own", "a": [0.5, 1], "none": None},
    ),
    models.PointStruct(id=str(UUID(int=2)), vector={"a": [3, 4]}),
]


@pytest.mark.parametrize("form", ["models", "iterator", "dicts", "records"])
def test_points_are_stored_as_qdrant_client_stores_them(form, write, create, missing):
    expected, found = create({"a": dense(2), "m": multi(2)}, sparse=["s"]), missing()
    expected.client.upsert(expected.name, POINTS)
    forms = {
        "models": POINTS,
        "iterator": iter(POINTS),
        "dicts": [point.model_dump() for point in POINTS],
        "records": list(expected.points().values()),
    }
    assert write(forms[form], found, create_collection=True, distance="dot").warnings == []
    assert found.vectors() == expected.vectors()
    assert_same(found.payloads(), expected.payloads())


@pytest.mark.parametrize("wrap", [list, pd.DataFrame, pa.Table.from_pylist])
def test_qdrants_own_shape_is_that_point(wrap, write, create):
    collection = create({"a": dense(2)})
    write(wrap([{"id": 1, "vector": {"a": [1, 2]}, "payload": {"k": 1}}]), collection)
    assert (collection.vectors(), collection.payloads()) == ({1: {"a": [1, 2]}}, {1: {"k": 1}})


def test_options_can_name_the_payload_keys_of_points(write, missing, create):
    sharded, nested = missing(), create(dense(1))
    points = [{"id": 1, "vector": [2], "payload": {"shop": "a", "n": 1}}]
    write(points, sharded, create_collection=True, shard_key_field="shop")
    assert sharded.payloads(shard_key_selector="a") == {1: {"shop": "a", "n": 1}}
    write(points, nested, payload_fields=["payload"])
    assert nested.payloads() == {1: {"payload": {"shop": "a", "n": 1}}}


def test_rows_that_were_read_go_back_unchanged(write, read, create):
    collection = create(dense(1)).put({n: {"page": "iv" if n == 9 else n} for n in range(10)}, [1.0])
    before = collection.payloads()
    write(read(collection, sample_size=2).to_pylist(), collection)
    assert_same(collection.payloads(), before)
