"""`operation=sync` in a single stream."""

from datetime import datetime, timezone
from uuid import NAMESPACE_URL, UUID, uuid5

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import qdrant_flight
from qdrant_flight.__main__ import main
from support.collection import dense
from support.plain_flight import put_table
from support.sync import changes, numbered

ROWS, STORED = numbered(range(10))


@pytest.fixture
def ten(create):
    return create().put(STORED)


def test_it_adds_changes_and_deletes(sync, ten):
    result = sync([*ROWS[3:9], {"id": 9, "n": -9}, {"id": 10, "n": 10}], ten)
    assert (changes(result), result.rows_written, result.warnings) == ((1, 1, 6, 3), 8, [])
    assert ten.payloads() == numbered([3, 4, 5, 6, 7, 8, 10])[1] | {9: {"n": -9}}
    assert ten.family() == [ten.name]


def test_with_nothing_changed_nothing_is_written(sync, missing, proxy):
    collection, rows = missing(), [row | {"embedding": [3.0, row["n"]]} for row in ROWS]
    assert changes(sync(rows, collection, create_collection=True)) == (10, 0, 0, 0)
    result = sync(rows, collection, create_collection=True, flight_url=proxy.flight_url)
    assert (changes(result), proxy.changes) == ((0, 0, 10, 0), [])


def test_only_the_rows_that_differ_reach_qdrant(sync, ten, proxy):
    sync(
        [row | {"n": 0} if row["id"] in (3, 4, 9) else row for row in ROWS], ten, flight_url=proxy.flight_url
    )
    assert sorted(point.id.num for upsert in proxy.upserts for point in upsert.points) == [3, 4, 9]


def test_a_dry_run_counts_and_changes_nothing(sync, ten, missing, proxy):
    dry = {"dry_run": True, "flight_url": proxy.flight_url}
    result = sync([*ROWS[2:9], {"id": 9}, {"id": 10}], ten, **dry)
    assert (changes(result), result.rows_written, result.warnings) == ((1, 1, 7, 2), 0, [])
    too_few = sync(ROWS[:1], ten, **dry)
    assert (too_few.rows_deleted, too_few.warnings[0][:22]) == (9, "A real run would fail.")
    assert changes(sync(ROWS, missing(), create_collection=True, **dry)) == (10, 0, 0, 0)
    assert proxy.changes == []


@pytest.mark.parametrize(
    ("kept", "limit", "passes"),
    [(5, None, True), (4, None, False), (8, "20%", True), (7, "20%", False), (7, 3, True), (6, "3", False)],
)
def test_max_deleted_is_checked_before_any_point_is_deleted(kept, limit, passes, sync, refusal, ten):
    # The new rows do not dilute the percentage.
    rows = ROWS[:kept] + numbered(range(100, 130))[0]
    if passes:
        assert sync(rows, ten, max_deleted=limit).rows_deleted == 10 - kept
    else:
        message = refusal(rows, ten, operation="sync", max_deleted=limit)
        assert message.startswith(f"The sync would delete {10 - kept} of the 10 points in its scope")
        # Nor do they when a scheduler runs the job again.
        assert refusal(rows, ten, operation="sync", max_deleted=limit) == message
    assert ten.count() == 30 + (kept if passes else 10)


def test_a_refusal_is_forgotten_once_a_sync_passes(sync, refusal, ten):
    refusal(numbered(range(10, 40))[0], ten, operation="sync")
    assert sync(numbered(range(10, 40))[0], ten, max_deleted=10).rows_deleted == 10
    assert sync(numbered(range(25, 40))[0], ten).rows_deleted == 15


def test_a_scope_spares_all_other_points(sync, create):
    others = {4: {"doc": "b"}, 5: {}, 6: {"doc": None}, 7: {"doc": ["a"]}, 8: {"doc": 1}}
    collection = create().put({1: {"doc": "a"}, 2: {"doc": "a"}, 3: {"doc": "a"}} | others)
    result = sync(
        [{"id": 1, "doc": "a"}, {"id": 9, "doc": "a"}], collection, scope="doc = 'a'", max_deleted=2
    )
    assert changes(result) == (1, 0, 1, 2)
    assert collection.payloads() == {1: {"doc": "a"}, 9: {"doc": "a"}} | others


def test_no_rows_empty_the_scope_only_if_that_is_allowed(sync, refusal, ten):
    assert "max_deleted is 50%" in refusal([], ten, operation="sync", scope="n >= 7")
    assert sync([], ten, scope="n >= 7", max_deleted="100%").rows_deleted == 3
    assert list(ten.points()) == list(range(7))


def test_a_row_outside_the_scope_is_a_bad_row(sync, refusal, ten):
    rows = [ROWS[0], {"id": 1, "n": 77}]
    message = refusal(rows, ten, operation="sync", scope="n < 3")
    assert message.startswith("Bad row 1 (id 1): it does not meet the condition in scope.")
    result = sync(rows, ten, scope="n < 3", on_error="skip")
    assert (result.rows_rejected, result.rows_deleted) == (1, 1)
    assert ten.payloads() == {id_: payload for id_, payload in STORED.items() if id_ != 2}


def test_a_scope_goes_by_the_types_of_the_input(sync, create):
    """A sample of these points would call the key a string, and compare it letter by letter."""
    times = {1: "2024-01-02T01:00:00+05:00", 2: "2024-01-01T23:00:00-05:00"}
    collection = create().put({id_: {"at": time} for id_, time in times.items()})
    rows = pa.table({"id": [3], "at": [datetime(2024, 1, 3, tzinfo=timezone.utc)]})
    sync(rows, collection, scope="\"at\" >= '2024-01-02'", max_deleted=1)
    assert list(collection.points()) == [1, 3]


def test_a_scope_goes_by_the_stored_schema_where_a_file_has_only_strings(sync, write, create, tmp_path):
    collection, times = create(), [datetime(2024, 1, 2, hour, tzinfo=timezone.utc) for hour in (1, 13, 14)]
    write({"id": [1, 2, 3], "seen": times}, collection)
    (tmp_path / "a.csv").write_text("id,seen\n3,2024-01-02T14:00:00.000000Z\n")
    sync(tmp_path / "a.csv", collection, scope="seen >= '2024-01-02 12:00'", max_deleted=2)
    assert list(collection.points()) == [1, 3]


def test_a_point_that_leaves_the_scope_after_it_was_listed_stays(sync, ten, proxy):
    def move_after_listing(method, _request, forward, _context):
        reply = forward()
        if method.endswith("Scroll") and proxy.upserts:
            ten.put({2: {"n": 99}})
        return reply

    proxy.intercept = move_after_listing
    sync([{"id": 0, "n": -1}], ten, scope="n < 3", max_deleted=2, flight_url=proxy.flight_url)
    assert list(ten.points())[:3] == [0, 2, 3]


def test_a_scope_may_name_a_key_inside_a_json_column(sync, missing):
    collection, options = missing(), {"scope": "doc = 'a'", "create_collection": True}
    points = [{"id": id_, "vector": [1.0], "payload": {"doc": "a"}} for id_ in (1, 2)]
    table = pa.table({"id": [1, 2], "vector": [[1.0]] * 2, "more": ['{"doc": "a"}'] * 2})
    assert sync(table, collection, payload_json_field="more", **options).rows_added == 2
    assert changes(sync(points[:1], collection, **options)) == (0, 0, 1, 1)


def test_a_rejected_rows_point_is_never_deleted(sync, create):
    collection = create(dense(1)).put({1: {}, 2: {}, 3: {}}, vector=[1.0])
    result = sync([{"id": 1, "vector": [1.0]}, {"id": 2, "vector": [1.0, 2.0]}], collection, on_error="skip")
    assert (result.rows_rejected, changes(result), list(collection.points())) == (1, (0, 0, 1, 1), [1, 2])


def test_nothing_is_deleted_if_a_rejected_row_has_no_readable_id(sync, ten, tmp_path):
    (tmp_path / "a.jsonl").write_text('{"id": 1}\n{"id": 2, \n{"id": 3}\n')
    for data in ([*ROWS[1:], {"id": None}], tmp_path / "a.jsonl"):
        result = sync(data, ten, on_error="skip", max_deleted="100%")
        assert result.warnings[-1].startswith("The sync deletes nothing. A row was rejected whose id")
        assert (result.rows_deleted, ten.count()) == (0, 10)


def test_input_that_does_not_end_properly_deletes_nothing(sync, refusal, gateway, ten, tmp_path):
    table = pa.Table.from_pylist(ROWS[:9])

    def failing():
        yield table.to_batches()[0]
        raise OSError("the disk is gone")

    with pytest.raises(OSError, match="the disk is gone"):
        sync(failing(), ten)
    with pytest.raises(pa.ArrowInvalid, match="which a sync needs"):
        put_table(gateway.url, table, collection_name=ten.name, operation="sync")
    (tmp_path / "_temporary").mkdir()
    pq.write_table(table, tmp_path / "part.parquet")
    assert "A sync would drop the points that are missing" in refusal(tmp_path, ten, operation="sync")
    (tmp_path / "_temporary").rmdir()
    (tmp_path / "empty.jsonl").touch()
    assert "is empty" in refusal(tmp_path / "empty.jsonl", ten, operation="sync", max_deleted="100%")
    assert ten.payloads() == STORED


def test_every_kind_of_id(sync, create, missing):
    ids = [0, 9, 10, 2**63, 2**64 - 1, str(UUID(int=1)), str(UUID(int=2**128 - 1))]
    collection = create().put({id_: {} for id_ in [*ids, 11, str(UUID(int=2))]})
    spelled = [str(id_).upper() for id_ in reversed(ids)]
    assert changes(sync({"id": spelled}, collection)) == (0, 0, 7, 2)
    assert list(collection.points()) == ids

    hashed = missing()
    sync({"sku": ["a", "b"]}, hashed, id_field="sku", hash_ids=True, create_collection=True)
    assert changes(sync({"sku": ["b"]}, hashed, scope="sku in ('a', 'b')")) == (0, 0, 1, 1)
    assert list(hashed.points()) == [str(uuid5(NAMESPACE_URL, "b"))]


def test_a_point_that_moves_to_another_shard_key_is_deleted_under_the_old_one(sync, create):
    collection = create(shard_keys=["1", 1, "c"])
    for key in ("1", 1, "c"):
        collection.put({1: {"t": key}, 2: {"t": key}}, shard_key_selector=key)
    rows = [{"id": 1, "t": "1"}, {"id": 2, "t": "c"}, {"id": 3, "t": "new"}]
    options = {"shard_key_field": "t", "create_collection": True, "max_deleted": 4}
    for dry_run in (True, False):
        assert changes(sync(rows, collection, dry_run=dry_run, **options)) == (1, 0, 2, 4)
    found = {key: list(collection.points(shard_key_selector=key)) for key in ("1", 1, "c", "new")}
    assert found == {"1": [1], 1: [], "c": [2], "new": [3]}


def test_selected_shard_keys_narrow_the_scope(sync, create):
    collection = create(shard_keys=["a", "b", "c"])
    for key, ids in {"a": [1, 2, 3], "b": [1, 3], "c": [3]}.items():
        collection.put(numbered(ids)[1], shard_key_selector=key)
    assert changes(sync(ROWS[1:3], collection, shard_key_selector=["a", "b"])) == (0, 1, 1, 2)
    assert [list(collection.points(shard_key_selector=key)) for key in "abc"] == [[1, 2], [1, 2], [3]]


def test_a_copy_can_sync_and_leaves_empty_shard_keys_alone(gateway, create):
    source, copied = create(shard_keys=["a", "empty"]), create(shard_keys=["a"])
    source.put(numbered([1, 2, 3])[1], shard_key_selector="a")
    copied.put(numbered([2, 3, 4])[1], shard_key_selector="a")
    result = qdrant_flight.copy(
        {"collection_name": source.name},
        flight_url=gateway.url,
        collection_name=copied.name,
        operation="sync",
    )
    assert (changes(result), copied.payloads()) == ((1, 0, 2, 1), source.payloads())
    assert copied.count(shard_key_selector="empty") == 0


def test_the_command_prints_the_counts(gateway, ten, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(qdrant_flight._log.log, "handlers", [])
    (tmp_path / "a.csv").write_text("id,n\n0,0\n1,1\n2,-2\n")
    where = [f"--flight-url={gateway.url}", f"--collection-name={ten.name}"]
    command = [
        "load",
        str(tmp_path / "a.csv"),
        *where,
        "--operation=sync",
        "--scope=id < 4",
        "--max-deleted=25%",
    ]
    main([*command, "--dry-run"])
    assert "A real run would give: 0 added, 1 changed, 2 unchanged, 1 deleted." in capsys.readouterr().out
    main(command)
    assert "Points: 0 added, 1 changed, 2 unchanged, 1 deleted." in capsys.readouterr().out
    assert 3 not in ten.points()


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ({"n": [1]}, {}, "Option operation=sync finds points by id, but the data has none."),
        ({"id": [1], "_id": [2]}, {}, 'Either "id" or "_id" could hold the point ids.'),
        (ROWS, {"mode": "overwrite"}, "Option operation=sync changes the collection in place"),
        (ROWS, {"on_conflict": "ignore"}, "Option operation=sync makes each point equal to its row"),
        (ROWS, {"operation": "upsert", "scope": "n < 5"}, "Option scope is for a sync."),
        (ROWS, {"scope": " "}, "Option scope is blank."),
        (
            ROWS,
            {"scope": "m is null"},
            'Option scope: neither the rows nor the collection have a column "m".',
        ),
        (ROWS, {"scope": "m = 1"}, "Bad row 0 (id 0): it does not meet the condition in scope."),
        (ROWS, {"scope": "n = 'x'"}, 'Column "n" is int64, and cannot be compared with "x".'),
        (
            ROWS,
            {"max_deleted": 0.2},
            "Option max_deleted: found 0.2, expected a whole number, or a percentage",
        ),
        (ROWS, {"max_deleted": "101%", "qdrant_spark_compat": True}, "Option max_deleted: found"),
        (ROWS, {"scop": "n < 5", "qdrant_spark_compat": True}, 'Unknown option "scop".'),
        (
            ROWS,
            {"where": "n < 5", "qdrant_spark_compat": True},
            "Option where is for reading. To limit a sync",
        ),
        ({"id": [1], "embedding": [b"1234"]}, {}, "The sync would drop every vector"),
    ],
)
def test_what_could_delete_the_wrong_points_is_refused(rows, options, message, refusal, create):
    collection = create(dense(1)).put(STORED, vector=[1.0])
    assert refusal(rows, collection, **{"operation": "sync"} | options).startswith(message)
    assert collection.payloads() == STORED


@pytest.mark.slow
def test_ids_that_outgrow_memory_go_to_a_temporary_collection(sync, create, proxy):
    ids = [str(UUID(int=n * 7919 % 300_007)) for n in range(300_000)]
    collection = create().put({str(UUID(int=2**100 + n)): {} for n in range(300)} | {ids[5]: {}})
    result = sync({"id": ids}, collection, max_deleted=300, flight_url=proxy.flight_url)
    assert (changes(result), collection.count()) == ((299_999, 0, 1, 300), 300_000)
    assert ("/qdrant.Collections/Create" in proxy.changes, collection.family()) == (True, [collection.name])
