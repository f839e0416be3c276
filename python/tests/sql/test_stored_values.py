"""A condition is judged on what a point stores, whatever type a sample has suggested."""

import json
from datetime import date
from random import Random
from uuid import uuid4

import pyarrow as pa
import pytest

from support.conditions import FORMS, both, either, judge, negate

LONG = 2**53 + 1
#: For each key: the values that the sample sees, the literals, and indexes that a user might give it.
KEYS = {
    "price": ([0, 5, 10, -3], [5, 10, 9.99, 9.995, -3, 0.5, LONG], ["integer", "float"]),
    "rate": ([0.5, 1.25, -2.5], [0.5, 3, 9.99, LONG, LONG - 1], ["float", "integer"]),
    "title": (["a", "ab", "", "5"], ["a", "5", "", "b"], ["keyword", "text"]),
    "ok": ([True, False], [True, False], ["bool", "keyword"]),
}
RARE = [None, 9.99, 5.0, -2.75, 3, LONG, LONG - 1, "a", "5", True, [], [5], ["a"], [None], {"x": 5}, 1e300]
SAMPLED = 20


@pytest.fixture
def sql(connect):
    def sql(statement, **options):
        with connect(**options).cursor() as cursor:
            cursor.execute(statement)
            return cursor.rowcount if statement.startswith("delete") else cursor.fetchone()[0]

    return sql


def random_condition(rng, depth=0):
    """As SQL, and as a function of a payload."""
    if depth < 2 and rng.random() < 0.5:
        (left, first), (right, second) = (random_condition(rng, depth + 1) for _ in range(2))
        return rng.choice(
            [
                (f"({left} and {right})", lambda payload: both(first(payload), second(payload))),
                (f"({left} or {right})", lambda payload: either(first(payload), second(payload))),
                (f"(not {left})", lambda payload: negate(first(payload))),
            ]
        )
    key, form = rng.choice(list(KEYS)), rng.choice(list(FORMS))
    literals = rng.choices(KEYS[key][1], k=2)
    spelled = [json.dumps(each).replace('"', "'") for each in literals]
    return f"({form.format(key, *spelled)})", lambda payload: judge(form, payload.get(key), *literals)


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(n, marks=pytest.mark.slow) for n in range(3, 15))]
)
def test_counts_and_deletes_are_those_of_the_stored_payloads(seed, qdrant, connect, read, create):
    rng = Random(seed)
    collection = create()
    for key, (_, _, indexes) in KEYS.items() if seed % 3 else ():
        qdrant.client.create_payload_index(collection.name, key, indexes[seed % 3 - 1])
    payloads = {
        id_: {
            key: rng.choice(usual if id_ < SAMPLED or rng.random() < 0.3 else RARE)
            for key, (usual, *_) in KEYS.items()
            if id_ == 0 or rng.random() < 0.9
        }
        for id_ in range(70)
    }
    collection.put(payloads)
    assert read(collection, sample_size=SAMPLED, limit=0).schema.field("price").type == pa.int64()

    sizes = set()
    with connect(sample_size=str(SAMPLED)).cursor() as cursor:
        for turn in range(45):
            condition, holds = random_condition(rng)
            expected = [id_ for id_, payload in payloads.items() if holds(payload)]
            sizes.add(len(expected))
            cursor.execute(f'select count(*) from "{collection.name}" where {condition}')
            assert cursor.fetchone() == (len(expected),), condition
            if turn % 3 == 0:
                found = read(collection, where=condition, columns="id", sample_size=SAMPLED)
                assert found["id"].to_pylist() == expected, condition
                cursor.execute(f'delete from "{collection.name}" where {condition}')
                assert sorted(payloads.keys() - collection.points().keys()) == expected, condition
                collection.put(payloads)
    assert len(sizes) > 15


def test_a_price_that_the_sample_missed_is_not_null(sql, create):
    collection = create().put({n: {"price": 10 if n < 1000 else 9.99} for n in range(1050)})
    table = f'"{collection.name}"'
    assert sql(f"delete from {table} where price is null") == 0
    assert sql(f"select count(*) from {table} where price > 5") == 1050
    assert sql(f"delete from {table} where price = 9.99") == 50
    assert collection.count() == 1000


def test_a_time_of_day_is_compared_under_a_written_date(sql, write, create):
    collection = create()
    write(pa.table({"id": [1], "day": [date(2024, 1, 1)]}), collection)
    collection.put({2: {"day": "2024-01-01T12:00:00Z"}, 3: {"day": "soon"}})
    counts = [
        sql(f'select count(*) from "{collection.name}" where {condition}')
        for condition in (
            "day > '2024-01-01'",
            "day = '2024-01-01 12:00'",
            "day < '2024-01-01 13:00'",
            "day is null",
        )
    ]
    assert counts == [1, 1, 2, 0]


def test_a_quoted_number_finds_that_text_too(sql, create):
    collection = create().put({1: {"zip": 1234}, 2: {"zip": "1234"}, 3: {"zip": "x"}})
    assert sql(f"select count(*) from \"{collection.name}\" where zip = '1234'", sample_size="1") == 2


@pytest.mark.parametrize(
    "spell", [str.upper, lambda text: text.replace("-", ""), "{{{}}}".format, "urn:uuid:{}".format]
)
@pytest.mark.parametrize("form", ["id in ('{}')", "id = '{}'"])
def test_an_id_is_found_as_it_was_loaded(spell, form, sql, write, create):
    collection, id_ = create(), spell(str(uuid4()))
    write(pa.table({"id": [id_, "007"]}), collection)
    table = f'"{collection.name}"'
    assert sql(f"select count(*) from {table} where not {form.format(id_)}") == 1
    assert sql(f"delete from {table} where {form.format(id_)}") == 1
    assert sql(f"delete from {table} where {form.format('007')}") == 1
    assert collection.count() == 0
