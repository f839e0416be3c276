from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from uuid import NAMESPACE_URL, UUID, uuid5

import pyarrow as pa
import pytest

from support.collection import dense

UUID_TEXT = "0495129a-5e2f-5448-8111-0ab566db2cdf"
UUID_BYTES = UUID(UUID_TEXT).bytes
MAX_ID = 2**64 - 1


@pytest.mark.parametrize(
    ("ids", "stored"),
    [
        (pa.array([0, 2**53 + 1, MAX_ID], pa.uint64()), [0, 2**53 + 1, MAX_ID]),
        (pa.array([2**32 - 1], pa.uint32()), [2**32 - 1]),
        (pa.array([127], pa.int8()), [127]),
        (pa.array([Decimal("100.00"), Decimal(MAX_ID)], pa.decimal128(22, 2)), [100, MAX_ID]),
        (pa.array(["0", "42", str(MAX_ID)]), [0, 42, MAX_ID]),
        (pa.array(["5", UUID_TEXT.upper()]).dictionary_encode(), [5, UUID_TEXT]),
        (pa.array([UUID_BYTES.hex(), f"{{{UUID_TEXT}}}", f"urn:uuid:{UUID_TEXT}"]), [UUID_TEXT]),
        (pa.array([UUID_BYTES]), [UUID_TEXT]),
        (pa.array([UUID_BYTES], pa.uuid()), [UUID_TEXT]),
    ],
    ids=lambda value: str(getattr(value, "type", "")),
)
def test_ids_are_stored_and_left_out_of_the_payload(ids, stored, write, create):
    collection = create()
    write(pa.table({"id": ids}), collection)
    assert collection.payloads() == {id_: {} for id_ in stored}


@pytest.mark.parametrize(
    ("ids", "reason"),
    [
        (pa.array([1, None]), "found null, expected an id"),
        (pa.array([1, -1]), "found -1, expected an id from 0 to 2^64-1. Set wrap_negative_ids=true"),
        (pa.array([1, -1], pa.int8()), "found -1, expected an id"),
        (pa.array(["1", "-1"]), "found -1, expected an id"),
        (
            pa.array(["1", "sku-1"]),
            'found "sku-1", expected a UUID or a whole number as the id. Set hash_ids=true',
        ),
        (pa.array(["1", ""]), 'found "", expected a UUID'),
        (pa.array(["1", " 2"]), 'found " 2", expected a UUID'),
        (pa.array(["1", UUID_TEXT[:-1] + "g"]), "expected a UUID"),
        (pa.array(["1", str(2**64)]), "found 18446744073709551616, expected an id"),
        (pa.array([Decimal("1.0"), Decimal("1.5")]), "found 1.5, expected a whole number"),
        (pa.array([UUID_BYTES, b"short"]), "found 5 bytes, expected the 16 of a UUID"),
    ],
)
def test_a_bad_id_is_named(ids, reason, refusal, create):
    message = refusal(pa.table({"id": ids}), create())
    assert message.startswith('Bad row 1, column "id": ')
    assert reason in message


def test_a_column_that_cannot_hold_ids_is_refused(refusal, create):
    assert 'column "id" is float64, expected integers' in refusal(pa.table({"id": [1.0]}), create())


@pytest.mark.parametrize(
    "ids", [pa.array([-1, -128]), pa.array([-1, -128], pa.int8()), pa.array(["-1", "-128"])]
)
def test_negative_ids_wrap_on_request(ids, write, create):
    collection = create()
    write(pa.table({"id": ids}), collection, wrap_negative_ids=True)
    assert set(collection.points()) == {MAX_ID, 2**64 - 128}


@pytest.mark.parametrize("options", [{}, {"payload_fields": "n"}])
def test_hashed_text_is_one_point_and_stays_in_the_payload(options, write, create):
    collection = create()
    texts = ["sku-1", "42", "日本" * 99, UUID_TEXT, "sku-1"]
    write(pa.table({"sku": texts, "n": range(5)}), collection, id_field="sku", hash_ids=True, **options)
    assert collection.payloads() == {
        text if text == UUID_TEXT else str(uuid5(NAMESPACE_URL, text)): {"sku": text, "n": n}
        for n, text in enumerate(texts)
    }


def test_rows_without_ids_get_new_uuids_each_time(write, create):
    collection, table = create(), pa.table({"n": [1] * 300})
    write(table, collection)
    write(table, collection)
    assert [UUID(id_).version for id_ in collection.points()] == [4] * 600


def test_a_seed_gives_the_same_ids_in_any_order_and_keeps_equal_rows(write, create):
    collection = create()
    numbers = [n % 2000 for n in range(3000)] + [5] * 50
    write(pa.table({"n": numbers}), collection, id_seed="a")
    first = collection.payloads()
    assert sorted(payload["n"] for payload in first.values()) == sorted(numbers)

    reordered = pa.table({"n": numbers[::-1]})
    write(pa.Table.from_batches(reordered.to_batches(333)), collection, id_seed="a")
    assert collection.payloads() == first
    write(reordered, collection, id_seed="b")
    assert collection.count() == 2 * len(numbers)


def test_seeded_ids_never_change_between_releases(write, create):
    """A job that is run again after an upgrade must land on the points that it wrote before."""
    collection = create(dense(2))
    write(pa.table({"n": [1, 1], "title": ["a", "a"], "v": [[1.0, 2.0]] * 2}), collection, id_seed="seed")
    assert set(collection.points()) == {
        "9416a783-fe5e-8ce1-b251-27ff97d97b00",
        "9516a783-fe5e-8ce1-b251-27ff97d97b00",
    }


def test_attempts_that_overlap_under_one_seed_leave_each_row_once(write, create):
    collection, numbers = create(), [n % 300 for n in range(900)]
    orders = [pa.table({"n": order}) for order in (numbers, numbers[::-1], sorted(numbers))]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda table: write(table, collection, id_seed="a", batch_size=20), orders))
    assert sorted(payload["n"] for payload in collection.payloads().values()) == sorted(numbers)
