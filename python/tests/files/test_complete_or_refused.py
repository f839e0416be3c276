"""Listings and reads that are partial. A sync with them would delete the difference."""

import gzip
import json
import os
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import qdrant_flight
from support.errors import error_message
from support.plain_flight import ipc_stream

NOBODY = 65_534
SYNC = {"operation": "sync", "max_deleted": "100%"}


@pytest.fixture
def folder(cleanup):
    """Other users can enter it, unlike `tmp_path`."""
    root = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
    root.chmod(0o755)
    (root / "more").mkdir()
    (root / "a.jsonl").write_text('{"id": 1}\n{"id": 2}\n')
    (root / "more/b.jsonl").write_text('{"id": 3}\n')
    return root


@pytest.fixture
def films(create):
    return create().put({id_: {} for id_ in range(1, 5)})


@pytest.fixture
def assert_refused(films, refusal):
    def assert_refused(data, message):
        for options in (SYNC, {"mode": "overwrite"}):
            assert message in refusal(data, films, **options)
        assert list(films.points()) == [1, 2, 3, 4]

    return assert_refused


@contextmanager
def without_roots_rights():
    own = os.geteuid()
    os.seteuid(own or NOBODY)
    try:
        yield
    finally:
        os.seteuid(own)


@pytest.mark.parametrize(
    ("link", "pattern"),
    [
        ("c.jsonl", "{}"),
        ("c.jsonl", "{}/*.jsonl"),
        ("c.jsonl", "file://{}"),
        ("gone", "{}"),
        ("gone", "{}/*/b.jsonl"),
        ("more/gone", "{}/**/*.jsonl"),
    ],
)
def test_a_broken_link(link, pattern, folder, assert_refused, refusal, films):
    (folder / link).symlink_to("unmounted")
    assert_refused(pattern.format(folder), f"{link} is a broken link to unmounted")
    assert "is a broken link" in refusal(pattern.format(folder), films)


def test_links_that_work_are_followed_once(folder, write, films, tmp_path):
    (tmp_path / "c.jsonl").write_text('{"id": 4}')
    (folder / "elsewhere").symlink_to(tmp_path)
    (folder / "more/loop").symlink_to(folder)
    result = write(folder, films, **SYNC)
    assert (result.rows_received, result.rows_deleted) == (4, 0)


@pytest.mark.parametrize("pattern", ["", "/*/b.jsonl", "/**/*.jsonl"])
@pytest.mark.parametrize("mode", [0o000, 0o444], ids=["no listing", "no entering"])
def test_a_folder_that_may_not_be_read(pattern, mode, folder, gateway, films):
    where = {"flight_url": gateway.url, "collection_name": films.name}
    # The readers are imported while Python's own files can still be read.
    qdrant_flight.write(folder, **where, dry_run=True)
    (folder / "more").chmod(mode)
    with without_roots_rights():
        assert "Permission denied" in error_message(qdrant_flight.write, f"{folder}{pattern}", **where)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("c.jsonl", b"", "c.jsonl is empty"),
        ("c.jsonl", b"\xef\xbb\xbf\r\n", "c.jsonl is empty"),
        ("c.jsonl.gz", gzip.compress(b"", mtime=0), "c.jsonl.gz is empty"),
        ("part-00002.json", b"", "part-00002.json is empty"),
        ("c.jsonl.part", b"{", "is still being copied"),
        ("c.jsonl.6eF1aB2c", b"{", "is still being copied"),
        ("c.json", b'{"data": [], "error": "timeout"}', "a reply that has failed"),
        ("c.json", b'{"timed_out": true, "hits": {"hits": [{"id": 9}]}}', "a reply that has failed"),
        ("c-00000-of-00002.jsonl", b'{"id": 9}', "Only 1 of the 2 files"),
    ],
)
def test_a_file_that_shows_a_gap(name, content, message, folder, assert_refused, write, films):
    (folder / name).write_bytes(content)
    assert_refused(folder, message)
    assert message in " ".join(write(folder, films).warnings)


def test_empty_parts_beside_sparks_marker_are_normal(folder, write, films):
    for name in ("part-00002.json", "_SUCCESS"):
        (folder / name).touch()
    result = write(folder, films, **SYNC)
    assert (result.warnings, result.rows_deleted) == ([], 1)


def test_pages_of_a_reply_are_complete_with_the_last(tmp_path, assert_refused, write, films):
    def save(page, offset):
        reply = {"result": {"points": [{"id": page}], "next_page_offset": offset}}
        (tmp_path / f"{page}.json").write_text(json.dumps(reply))

    save(1, 2)
    assert_refused(tmp_path, "1.json is not the last page")
    save(2, None)
    assert write(tmp_path, films, **SYNC).rows_deleted == 2


def test_a_second_list_of_objects_is_named(tmp_path, write, films):
    (tmp_path / "a.json").write_text('{"data": [{"id": 1}], "extra": [{"id": 2}]}')
    assert 'the list "extra" is not loaded' in write(tmp_path, films).warnings[0]


def test_joined_arrow_streams(tmp_path, assert_refused):
    table = pa.table({"id": [1]})
    (tmp_path / "a.arrows").write_bytes(ipc_stream(table.schema, table.to_batches()).to_pybytes() * 2)
    assert_refused(tmp_path, "another stream follows its end")


def test_a_file_with_only_a_header_is_complete(tmp_path, write, films):
    (tmp_path / "a.csv").write_text("id,n\n1,1\n")
    (tmp_path / "b.csv").write_text("id,n")
    assert write(tmp_path, films).rows_written == 1


def test_files_that_databricks_has_replaced_or_not_committed(tmp_path, assert_refused, write, films):
    """The markers are made by hand."""
    old, new = "part-00000-tid-11-a-c000.parquet", "part-00000-tid-22-b-c000.parquet"
    for name, job in [(old, 11), (new, 22)]:
        pq.write_table(pa.table({"id": [job]}), tmp_path / name)
        (tmp_path / f"_started_{job}").touch()
    (tmp_path / "_committed_11").write_text(json.dumps({"added": [old], "removed": []}))
    assert_refused(tmp_path, f"{new} is one that Databricks")
    (tmp_path / "_committed_22").write_text(json.dumps({"added": [new], "removed": [old]}))
    assert_refused(tmp_path, f"{old} is one that Databricks")
    (tmp_path / old).unlink()
    assert write(tmp_path, films).rows_written == 1


def truncate_keeping_the_time(path):
    before = path.stat()
    path.write_text('{"id": 1}\n'.ljust(before.st_size))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda path: path.write_text('{"id": 1}\n'), "a.jsonl has changed"),
        (lambda path: path.write_text('{"id": 1}\n{"id": 3}\n'), "a.jsonl has changed"),
        (truncate_keeping_the_time, "A file has changed"),
        (lambda path: path.unlink(), "a.jsonl cannot be read"),
        (lambda path: path.with_name("c.jsonl").write_text('{"id": 4}'), "c.jsonl has appeared"),
    ],
    ids=["cut", "as long", "as long and as old", "removed", "added"],
)
def test_a_change_between_the_two_passes(change, message, folder, films, refusal, proxy):
    """The gateway first calls Qdrant between them. It reads no row before that call is answered."""
    filler = json.dumps({"id": 1, "text": "x" * 1_000_000}) + "\n"
    (folder / "0.jsonl").write_text(filler * 100)
    pending = [change]

    def intercept(_method, _request, forward, _context):
        while pending:
            pending.pop()(folder / "a.jsonl")
        return forward()

    proxy.intercept = intercept
    assert message in refusal(folder, films, flight_url=proxy.flight_url, payload_fields=["text"], **SYNC)
    assert list(films.points()) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("signs", "kind"),
    [
        (["_delta_log/"], "a Delta table"),
        (["metadata/00001-9c12d441.metadata.json"], "an Iceberg table"),
        ([".hoodie/"], "a Hudi table"),
        (["_spark_metadata/"], "the output of a Spark streaming query"),
        (["snapshot/", "manifest/", "schema/schema-0"], "a Paimon table"),
    ],
)
def test_no_level_of_a_folder_with_a_log_is_read_as_loose_files(signs, kind, tmp_path, refusal, films):
    table = tmp_path / "lake/table"
    (table / "data/year=2024").mkdir(parents=True)
    pq.write_table(pa.table({"id": [9]}), table / "data/year=2024/a.parquet")
    for sign in signs:
        (table / sign if sign.endswith("/") else (table / sign).parent).mkdir(exist_ok=True)
        (table / sign).touch()
    (tmp_path / "link").symlink_to(table / "data")
    for path in ["lake", "lake/table/data", "lake/table/data/year=2024/a.parquet", "lake/*/data/*/*", "link"]:
        assert f"table is {kind}" in refusal(tmp_path / path, films)
