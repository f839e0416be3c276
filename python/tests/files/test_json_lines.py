import gzip
import json
from pathlib import Path

import pytest

from support.collection import assert_same, dense

CLEAN = """\
{"id": 1, "title": "Amélie\u2028", "year": 2001, "plot": [1.0, 0.0], "rating": 8.0}
{"id": 2, "title": 1776, "year": null, "plot": [0.5, 2.0], "rating": 7.5, "tags": ["a"]}
{"id": 3, "plot": null, "cast": {"lead": [9007199254740993, null]}}
"""
PAYLOADS = {
    1: {"title": "Amélie\u2028", "year": 2001, "rating": 8.0},
    2: {"title": 1776, "year": None, "rating": 7.5, "tags": ["a"]},
    3: {"cast": {"lead": [9007199254740993, None]}},
}
AS_SAVED = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "blank lines": ("\n" + CLEAN.replace("\n", "\n \t\n")).encode(),
    "no last newline": CLEAN.strip("\n").encode(),
    "joined": b"".join(f"{line}\n".encode("utf-8-sig") for line in CLEAN.split("\n")[:-1]),
    "whole numbers": CLEAN.replace(".0", "").encode(),
    "ids with a point": CLEAN.replace('"id": 1', '"id": 1.0').encode(),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
}


@pytest.mark.parametrize("form", AS_SAVED)
def test_a_file_as_people_save_it_gives_the_same_points(form, cli, missing):
    collection = missing()
    Path("films").write_bytes(AS_SAVED[form])
    ended = cli("load", collection, "--create-collection", "films", "--distance", "dot")
    assert (ended.status, ended.err) == (0, "")
    assert ended.out.startswith(f"Wrote 3 of 3 rows from 1 file to {collection.name!r} in ")
    assert_same(collection.payloads(), PAYLOADS)
    assert collection.vectors() == {1: {"": [1, 0]}, 2: {"": [0.5, 2]}, 3: {}}


def test_a_key_may_first_appear_late_and_a_vector_be_all_whole(cli, missing, read):
    collection = missing()
    lines = [f'{{"id": {n}, "embedding": [{n}, 1], "sizes": [1, 2]}}' for n in range(5000)]
    Path("a.jsonl").write_text("\n".join([*lines, '{"id": "18446744073709551615", "late": true}']))
    assert cli("load", collection, "a.jsonl", "--create-collection", "--distance=dot").status == 0
    assert (collection.vectors()[7], collection.payloads()[2**64 - 1]) == ({"": [7, 1]}, {"late": True})
    assert read(collection, limit=1).to_pylist() == [
        {"id": "0", "embedding": [0, 1], "sizes": [1, 2], "late": None}
    ]


def test_an_update_leaves_alone_the_keys_that_a_line_lacks(cli, create):
    collection = create().put({1: {"a": 0, "b": 0}, 2: {"a": 0, "b": 0}})
    Path("a.jsonl").write_text('{"id": 1, "a": null}\n{"id": 2, "b": 5}')
    assert cli("load", collection, "a.jsonl", "--on-conflict=update").status == 0
    assert collection.payloads() == {1: {"a": None, "b": 0}, 2: {"a": 0, "b": 5}}


BROKEN = {
    b'{"id": 4, "title": "x}': "found text that is not JSON (Unterminated string starting at column 20)",
    b"4": "found other JSON, expected one object on each line",
    b"[": "found a list",
    b'{"id": 4, "title": "Am\xe9lie"}': "found bytes that are not Unicode",
    b'{"id": 4, "id": 5}': 'found the key "id" twice',
    b'{"id": 4, "plot": "none"}': 'the key "plot" is no vector, as it is on most lines',
    b'{"a":' * 100_000: "found text that is not JSON",
}


@pytest.mark.parametrize("line", BROKEN, ids=lambda line: ascii(line[:24]))
def test_a_broken_line_is_named_before_anything_is_written(line, cli, create):
    collection = create(dense(2))
    Path("a.jsonl").write_text(CLEAN)
    Path("b.jsonl").write_bytes(b'{"id": 9}\n\n' + line)
    ended = cli("load", collection, "*.jsonl")
    assert (ended.status, collection.count()) == (1, 0)
    assert ended.err.startswith(f"error: b.jsonl, line 3: {BROKEN[line]}")


def test_skipped_lines_and_rows_are_named_and_counted_together(cli, create):
    collection = create(dense(2))
    Path("a.jsonl").write_text(f'oops\n\n{CLEAN}{{"id": 4, "plot": [1.0]}}\n')
    ended = cli("load", collection, "a.jsonl", "--on-error=skip")
    assert (ended.status, list(collection.points())) == (3, [1, 2, 3])
    summary, heading, first, second = ended.out.splitlines()
    assert (summary[:17], heading) == ("Wrote 3 of 5 rows", "Rejected 2 rows:")
    assert first.startswith("  a.jsonl, line 1: found text that is not JSON")
    assert second.startswith('  a.jsonl, line 6, column "plot": found 1 number')
    assert cli("load", collection, "a.jsonl", "--on-error=skip", "--max-rejected=1").status == 1


def test_a_bad_row_is_named_by_its_line(cli, create):
    Path("a.jsonl").write_text('\n{"id": 1}\n\n{"id": -1}')
    assert cli("load", create(), "a.jsonl").err.startswith('error: a.jsonl, line 4, column "id": ')


@pytest.mark.parametrize("text", ["", "id,title\n1,Alien\n"])
def test_a_file_with_no_line_to_read_overwrites_nothing(text, cli, create):
    collection = create().put({1: {}})
    Path("a.jsonl").write_text(text)
    assert cli("load", collection, "a.jsonl", "--mode=overwrite", "--on-error=skip").status == 1
    assert collection.count() == 1


def test_options_that_name_the_vectors_leave_the_other_lists_as_they_are(cli, create):
    collection = create(dense(1))
    payloads = {
        1: {"embedding_ids": [1], "sizes": [1.5]},
        2: {"sizes": "n/a"},
        3: {"sizes": None},
        4: {"sizes": [2.5]},
    }
    Path("a.jsonl").write_text(
        "\n".join(json.dumps({"id": id_, "e": [1], **each}) for id_, each in payloads.items())
    )
    assert cli("load", collection, "a.jsonl", "--embedding-field=e").status == 0
    assert_same(collection.payloads(), payloads)
