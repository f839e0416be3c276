import random

import grpc
import numpy as np
import pyarrow as pa
import pytest
from qdrant_client import grpc as qdrant_grpc
from qdrant_client import models

from support.collection import dense, multi
from support.proxy import UPSERT, refuse
from support.servers import QDRANT_BIN


def refuse_ids(proxy, collection, ids):
    def intercept(method, request, forward, context):
        upsert = qdrant_grpc.UpsertPoints.FromString(request) if method == UPSERT else None
        if (
            upsert
            and upsert.collection_name == collection.name
            and any(point.id.num in ids for point in upsert.points)
        ):
            context.abort(grpc.StatusCode.INVALID_ARGUMENT, "not that one")
        return forward()

    proxy.intercept = intercept


def letters_in(collection):
    return sorted(collection.payloads().values(), key=lambda letter: letter["row"])


def test_fifty_bad_rows_of_100_000_are_kept_and_the_rest_stored(proxy, write, create, missing):
    collection, dead = create(dense(2)), missing()
    columns = {"id": list(range(100_000)), "v": [[1.0, 2.0]] * 100_000, "score": [0.5] * 100_000}
    faults = [
        ("id", None),
        ("id", -7),
        ("v", [1.0]),
        ("v", [float("nan"), 1.0]),
        ("v", [None, 1.0]),
        ("score", float("inf")),
    ]
    bad = dict(
        zip(sorted(random.Random(5).sample(range(100_000), 50)), ([*faults, (None, None)]) * 8, strict=False)
    )
    for row, (column, value) in bad.items():
        if column:
            columns[column][row] = value
    refuse_ids(proxy, collection, {row for row, (column, _) in bad.items() if column is None})

    table = pa.table(columns | {"n": range(100_000)})
    result = write(
        table, collection, flight_url=proxy.flight_url, on_error="skip", dead_letter_collection=dead.name
    )
    assert (result.rows_received, result.rows_written, result.rows_rejected) == (100_000, 99_950, 50)
    assert collection.count() == 99_950
    assert collection.client.retrieve(collection.name, list(bad)) == []

    expected = [(row, column) for row, (column, _) in bad.items()]
    letters = letters_in(dead)
    assert [(each["row"], each["column"]) for each in result.rejected] == expected
    assert [(letter["values"]["n"], letter.get("column")) for letter in letters] == expected
    assert [letter["reason"] for letter in letters] == [each["reason"] for each in result.rejected]
    kept = [letter["values"][letter["column"]] for letter in letters[:6]]
    assert kept == [None, -7, [1.0], ["NaN", 1.0], [None, 1.0], "Infinity"]
    row = letters[6]["row"]
    assert letters[6] | {"rejected_at": None} == {
        "collection_name": collection.name,
        "row": row,
        "id": str(row),
        "reason": "Qdrant answered INVALID_ARGUMENT: not that one.",
        "values": {"id": row, "v": [1.0, 2.0], "score": 0.5, "n": row},
        "rejected_at": None,
    }


@pytest.mark.parametrize(
    ("column", "kept"),
    [
        (pa.array([2**64 - 1], pa.uint64()), "18446744073709551615"),
        (pa.array([b"\xff\x01"]).view(pa.string()), "/wE="),
        (pa.array(["{oops"], pa.json_()), "{oops"),
        (pa.array(["[" * 40 + "]" * 40], pa.json_()), "[" * 40 + "]" * 40),
        (
            pa.array([[("k", 1), ("k", 2)]], pa.map_(pa.string(), pa.int8())),
            [{"key": "k", "value": 1}, {"key": "k", "value": 2}],
        ),
        (pa.array([-5], pa.int32()).view(pa.time32("s")), -5),
        (pa.array([bytes(33 * 2**20)]), "(too large or too deep to keep)"),
    ],
)
def test_a_value_that_no_payload_can_hold_is_still_kept(column, kept, write, create, missing):
    dead = missing()
    write(pa.table({"odd": column, "fine": [1]}), create(), on_error="skip", dead_letter_collection=dead.name)
    assert [letter["values"] for letter in letters_in(dead)] == [{"odd": kept, "fine": 1}]


def test_a_row_that_qdrant_refuses_keeps_vectors_of_every_kind(proxy, write, create, missing):
    collection, dead = create({"m": multi(1)}, sparse=["s", "pair"]), missing()
    row = {
        "id": 4,
        "m": [[1.0], [2.0]],
        "s": {"indices": [3], "values": [0.5]},
        "i": [2**32 - 1],
        "w": [0.25],
    }
    pair = {
        "sparse_vector_index_fields": "i",
        "sparse_vector_value_fields": "w",
        "sparse_vector_names": "pair",
    }
    options = {
        "vectors:m": "m",
        "vectors:s": "s",
        "on_error": "skip",
        "dead_letter_collection": dead.name,
        **pair,
    }
    refuse_ids(proxy, collection, {4})
    write(pa.Table.from_pylist([row]), collection, flight_url=proxy.flight_url, **options)
    assert letters_in(dead)[0]["values"] == row


def test_a_stream_that_runs_again_under_its_seed_keeps_no_row_twice(write, create, missing):
    collection, dead = create(), missing()
    for ids in ([-1, -1, -2], [-2, -1, -1]):
        write(
            pa.table({"id": ids}),
            collection,
            on_error="skip",
            dead_letter_collection=dead.name,
            id_seed="task",
        )
    assert sorted(letter["values"]["id"] for letter in letters_in(dead)) == [-2, -1, -1]


def test_all_are_counted_and_the_first_hundred_listed(write, create, caplog):
    ids = np.where(np.arange(3000) % 3, np.arange(3000), -1)
    result = write(pa.table({"id": ids}).to_reader(700), create(), on_error="skip")
    assert (result.rows_received, result.rows_written, result.rows_rejected) == (3000, 2000, 1000)
    assert [each["row"] for each in result.rejected] == list(range(0, 300, 3))
    assert "1000 of 3000 rows were rejected. The first:\n  row 0, column 'id': found -1" in caplog.text


def test_one_past_max_rejected_ends_the_load(write, refusal, create, missing):
    table, dead = pa.table({"id": [-1, 5, -2, -3]}), missing()
    assert write(table, create(), on_error="skip", max_rejected=3).rows_rejected == 3
    assert refusal(
        table, create(), on_error="skip", max_rejected=2, dead_letter_collection=dead.name
    ).startswith(
        'More than 2 rows had to be rejected, which is past max_rejected. Bad row 3, column "id": found -3'
    )
    assert dead.count() == 3


def test_without_skip_the_row_that_qdrant_refuses_is_named(proxy, refusal, create):
    collection = create()
    refuse_ids(proxy, collection, {1234})
    message = refusal(
        pa.table({"id": range(1000, 2000)}).to_reader(100), collection, flight_url=proxy.flight_url
    )
    assert message.startswith("Bad row 234 (id 1234): Qdrant answered INVALID_ARGUMENT: not that one.")


def test_a_refusal_of_everything_is_not_blamed_on_the_rows(proxy, refusal, create):
    proxy.faults = [refuse("INVALID_ARGUMENT", "the collection is full")] * 10_000
    message = refusal(pa.table({"id": range(5000)}), create(), flight_url=proxy.flight_url, on_error="skip")
    assert "the collection is full. It refused 100 rows in a row, so the rest were not tried." in message
    assert len(proxy.upserts) < 400


@pytest.mark.skipif(not QDRANT_BIN, reason="the local Qdrant does not enforce this limit")
def test_a_row_past_a_strict_limit_is_found(write, create):
    limits = models.StrictModeConfig(
        enabled=True, multivector_config={"m": models.StrictModeMultivector(max_vectors=2)}
    )
    collection = create({"m": multi(1)}, strict_mode_config=limits)
    table = pa.table({"id": range(500), "m": [[[1.0]] * (3 if row == 77 else 2) for row in range(500)]})
    result = write(table, collection, on_error="skip")
    assert ([each["row"] for each in result.rejected], collection.count()) == ([77], 499)


def test_dead_letters_need_a_collection_of_their_own(refusal, create):
    collection, table = create(), pa.table({"id": [1]})
    for name in (collection.name, collection.alias("same").name):
        assert "names the collection that is being loaded" in refusal(
            table, collection, on_error="skip", dead_letter_collection=name
        )
    assert refusal(table, collection, dead_letter_collection="dead").endswith("Set on_error=skip too.")
