from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pytest


def ids_by_key(collection, keys):
    return {key: list(collection.payloads(shard_key_selector=key)) for key in keys}


@pytest.mark.parametrize("wait", [True, False])
def test_each_row_goes_to_its_own_key_and_the_last_of_an_id_wins(wait, write, create):
    keys = ["a", "b", "1"]
    collection = create(shard_keys=[*keys, 1])
    rows = [{"id": n % 50, "shop": keys[n % 3], "n": n} for n in range(3000)]
    table = pa.Table.from_pylist(rows)
    write(
        table.set_column(1, "shop", table["shop"].dictionary_encode()),
        collection,
        shard_key_field="shop",
        batch_size=64,
        wait=wait,
    )
    for key in keys:
        expected = {row["id"]: {"shop": key, "n": row["n"]} for row in rows if row["shop"] == key}
        assert collection.payloads(shard_key_selector=key) == expected
    assert collection.count(shard_key_selector=1) == 0


def test_racing_streams_create_the_collection_and_its_keys(write, missing):
    collection = missing()

    def load(part):
        table = pa.table({"id": [part, part + 10], "shop": pa.array([0, 2**63], pa.uint64())})
        write(table, collection, create_collection=True, shard_key_field="shop", payload_fields=[])

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(load, range(4)))
    assert ids_by_key(collection, [0, 2**63]) == {0: [0, 1, 2, 3], 2**63: [10, 11, 12, 13]}


def test_selected_keys_are_created_too(write, missing):
    collection = missing()
    for id_, keys in [(1, "a"), (2, "a,b")]:
        write(pa.table({"id": [id_]}), collection, create_collection=True, shard_key_selector=keys)
    assert ids_by_key(collection, "ab") == {"a": [1, 2], "b": [2]}


def test_a_row_without_a_known_key_is_a_bad_row(write, refusal, create):
    collection = create(shard_keys=[1])
    table = pa.table({"id": range(4), "shop": [1, 2, None, -1]})
    assert refusal(table[:2], collection, shard_key_field="shop").startswith(
        'Bad row 1 (id 1), column "shop": the collection lacks the shard key 2. Create it, or set'
    )
    result = write(table, collection, shard_key_field="shop", on_error="skip")
    assert [(each["row"], each["column"]) for each in result.rejected] == [(row, "shop") for row in (1, 2, 3)]
    assert (result.rows_written, collection.count()) == (1, 1)


def test_updates_and_deletes_keep_to_the_rows_key(write, create):
    collection = create(shard_keys=["a", "b"])
    options = {"shard_key_field": "shop", "payload_fields": ["n"]}
    write(pa.table({"id": [1, 1, 2, 2], "shop": list("abab"), "n": [0] * 4}), collection, **options)
    write(pa.table({"id": [1], "shop": ["a"], "n": [1]}), collection, on_conflict="update", **options)
    write(pa.table({"id": [2], "shop": ["b"]}), collection, operation="delete", **options)
    assert collection.payloads(shard_key_selector="a") == {1: {"n": 1}, 2: {"n": 0}}
    assert collection.payloads(shard_key_selector="b") == {1: {"n": 0}}


def test_seeded_ids_do_not_depend_on_the_order_of_keys(write, create):
    collection = create(shard_keys=["a", "b"])
    for order in ("ab", "ba"):
        write(
            pa.table({"shop": list(order)}),
            collection,
            shard_key_field="shop",
            payload_fields=[],
            id_seed="s",
        )
    assert collection.count() == 2


def test_the_column_is_checked_before_any_row(refusal, create):
    table, keyed = pa.table({"shop": ["a"], "price": [1.5]}), create(shard_keys=["a"])
    assert refusal(table, create(), shard_key_field="shop").endswith("has no shard keys. Remove the option.")
    assert "is float64, expected text or integers" in refusal(table, keyed, shard_key_field="price")
    assert refusal(table, keyed, shard_key_field="shop", shard_key_selector="a").endswith("Keep one.")
