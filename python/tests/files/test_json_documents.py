import json
from pathlib import Path

import pytest

from support.collection import assert_same, dense

ROWS = [{"id": 1, "plot": [1.0, 0.5], "cast": [{"name": "É"}]}, {"id": 2, "plot": [0.0, 2.0], "year": None}]
PAYLOADS = {1: {"cast": [{"name": "É"}]}, 2: {"year": None}}
POINTS = [{"id": row["id"], "vector": row["plot"], "payload": PAYLOADS[row["id"]]} for row in ROWS]
AS_SAVED = {
    "one line": json.dumps(ROWS),
    "indented": json.dumps(ROWS, indent=2).replace("\n", "\r\n"),
    "wrapped": json.dumps({"films": ROWS}),
    "wrapped among other keys": json.dumps({"name": "x", "tags": ["a"], "films": ROWS, "n": 2.5}, indent=1),
    "objects in a row": "\n".join(json.dumps(row, indent=2) for row in ROWS),
    "joined lists": f"{json.dumps(ROWS[:1])}\n{json.dumps(ROWS[1:])}",
    "points": "\n".join(map(json.dumps, POINTS)),
    "an upsert's body": json.dumps({"points": POINTS}),
    "a scroll's reply": json.dumps({"result": {"points": POINTS, "next_page_offset": None}, "time": 0.1}),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", AS_SAVED)
def test_a_document_gives_the_same_points_wherever_its_blocks_end(form, encoding, cli, create, monkeypatch):
    monkeypatch.setattr("qdrant_flight._files.json_stream._BLOCK_CHARACTERS", 3)
    collection = create(dense(2))
    Path("a.json").write_bytes(AS_SAVED[form].encode(encoding))
    ended = cli("load", collection, "a.json")
    assert (ended.status, ended.err) == (0, "")
    assert_same(collection.payloads(), PAYLOADS)
    assert collection.vectors() == {1: {"": [1, 0.5]}, 2: {"": [0, 2]}}


@pytest.mark.parametrize("indent", [None, 2])
def test_a_single_row_with_a_list_of_objects_is_no_wrapper(indent, cli, create):
    collection = create(dense(2))
    Path("a.json").write_text(json.dumps(ROWS[0], indent=indent))
    cli("load", collection, "a.json")
    assert collection.payloads() == {1: PAYLOADS[1]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[\n{"id": 1},\n{"id": 2}', "a.json, line 3: the JSON is cut short"),
        ('{"data": [\n{"id": 1},\n{"id": 2},\n]}', "a.json, line 4: found text that is not JSON"),
        ('[\n{"id": 1},\n5]', "a.json, line 3: found other JSON, expected an object"),
        ('[\n{"id": 1, "id": 2}]', 'a.json, line 2: found the key "id" twice'),
        ('{\n"a": [{"id": 1}],\n"b": [{"id": 2}]}', 'several lists of objects: "a", "b"'),
        ('{"id": {"0": 1, "1": 2}, "n": {"0": 1, "1": 2}}', "one object of columns"),
        ('{"ids": [1, 2], "embeddings": [[0.5], [1.5]]}', "one object of columns"),
        ("[]", "is empty"),
    ],
)
def test_a_fault_is_named_before_anything_is_written(text, message, cli, missing):
    collection = missing()
    Path("a.json").write_text(text)
    ended = cli("load", collection, "a.json", "--create-collection")
    assert (ended.status, collection.family(), message in ended.err) == (1, [], True)


def test_broken_lines_reach_the_dead_letters(write, create, missing, tmp_path):
    letters, path = missing(), tmp_path / "a.jsonl"
    path.write_bytes(b'{"id": 1}\n\n{"id": 2\n{"id": 3, "a": "\xe9"}\n')
    result = write(path, create(), on_error="skip", dead_letter_collection=letters.name)
    assert [reject["location"] for reject in result.rejected] == [f"{path}, line 3", f"{path}, line 4"]
    texts = sorted(letter["values"]["text"] for letter in letters.payloads().values())
    assert texts == ['{"id": 2', '{"id": 3, "a": "\ufffd"}']
