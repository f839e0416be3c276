"""Options that name a path, through each way in which nested values arrive."""

import json
from uuid import NAMESPACE_URL, uuid5

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from support.collection import assert_same, dense, multi
from support.sync import changes

PATH = "response.body.data[0].embedding"


def answer(number, data):
    return {"meta": {"number": number}, "response": {"status": 200, "body": {"data": data}}}


ROWS = [
    answer(1, [{"index": 0, "embedding": [0.5, 1.0]}, {"index": 1, "embedding": [9.0, 9.0]}]),
    answer(2, []),
    {"meta": {"number": 3}, "response": None},
]
PAYLOADS = {1: answer(1, [{"index": 0}, {"index": 1}]), 2: ROWS[1], 3: ROWS[2]}


def as_json_lines(rows, folder):
    (folder / "a.jsonl").write_text("\n".join(map(json.dumps, rows)))
    return folder / "a.jsonl"


def as_csv(rows, folder):
    pd.DataFrame([{key: json.dumps(value) for key, value in row.items()} for row in rows]).to_csv(
        folder / "a.csv"
    )
    return folder / "a.csv"


def as_parquet(rows, folder):
    pq.write_table(pa.Table.from_pylist(rows), folder / "a.parquet")
    return folder / "a.parquet"


@pytest.fixture(
    params=[
        pytest.param(lambda rows, _: pa.Table.from_pylist(rows), id="Arrow"),
        pytest.param(lambda rows, _: pd.DataFrame(rows), id="pandas"),
        pytest.param(lambda rows, _: rows, id="list"),
        pytest.param(lambda rows, _: iter(rows), id="iterator"),
        as_json_lines,
        as_parquet,
    ]
)
def as_input(request, tmp_path):
    return lambda rows: request.param(rows, tmp_path)


def test_the_vector_leaves_the_payload_and_all_else_stays(as_input, write, read, missing):
    collection = missing()
    options = {
        "id_field": "meta.number",
        "embedding_field": PATH,
        "create_collection": True,
        "distance": "dot",
    }
    assert write(as_input(ROWS), collection, **options).warnings == []
    assert collection.vectors() == {1: {"": [0.5, 1.0]}, 2: {}, 3: {}}
    assert_same(collection.payloads(), PAYLOADS)
    assert read(collection).column_names == ["id", "meta", "response", "vector"]
    assert changes(write(as_input(ROWS), collection, **options, operation="sync")) == (0, 0, 3, 0)


def test_without_the_option_a_warning_gives_the_path(as_input, write, create):
    (warning,) = write(as_input(ROWS), create(dense(2))).warnings
    assert warning.startswith("The points get no vector")
    assert f'"{PATH}"' in warning


def test_json_in_the_cells_of_a_csv_file(write, create, tmp_path):
    collection = create(dense(2))
    write(as_csv(ROWS[:2], tmp_path), collection, id_field="meta.number", embedding_field=PATH)
    assert collection.vectors() == {1: {"": [0.5, 1.0]}, 2: {}}
    assert_same(collection.payloads(), {id_: PAYLOADS[id_] for id_ in (1, 2)})


def test_every_kind_of_vector_a_hashed_id_and_the_shard_key(as_input, write, create):
    collection = create({"a": dense(1), "m": multi(1)}, sparse=["s"], shard_keys=["1", 1])
    vectors = {"a": [0.5], "m": [[1.0], [2.0]], "s": {"indices": [7], "values": [0.25]}}
    rows = [{"doc": {"key": 'x,"}', "tenant": "1", "big": 2**62 + 1, **vectors}}]
    paths = {name: f"doc.{name}" for name in vectors}
    write(
        as_input(rows),
        collection,
        id_field="doc.key",
        hash_ids=True,
        shard_key_field="doc.tenant",
        vectors=paths,
    )
    id_ = str(uuid5(NAMESPACE_URL, 'x,"}'))
    assert collection.vectors() == {id_: vectors | {"s": {7: 0.25}}}
    payload = {"doc": {"key": 'x,"}', "tenant": "1", "big": 2**62 + 1}, "doc.key": 'x,"}'}
    assert collection.payloads(shard_key_selector="1") == {id_: payload}


def test_a_column_with_exactly_that_name_wins(as_input, write, create):
    collection = create(dense(1))
    write(as_input([{"id": 1, "a": {"b": [1.5]}, "a.b": [2.5]}]), collection, embedding_field="a.b")
    assert (collection.vectors(), collection.payloads()) == ({1: {"": [2.5]}}, {1: {"a": {"b": [1.5]}}})


def test_a_text_that_qdrant_embeds(as_input, write, missing):
    collection, rows = missing(), [{"id": 1, "doc": {"body": "red fox"}}]
    write(
        as_input(rows),
        collection,
        text={"words": "doc.body"},
        text_model="qdrant/bm25",
        create_collection=True,
    )
    assert (len(collection.vectors()[1]["words"]), collection.payloads()) == (
        2,
        {1: {"doc": {"body": "red fox"}}},
    )


def test_maps_lists_and_keys_with_dots(write, create):
    collection = create(dense(1))
    tags = pa.array([[("other", 9), ("a.b", 7)]], pa.map_(pa.string(), pa.int64()))
    write(
        pa.table({"tags": tags, "all": [[[1.5], [2.5]]]}),
        collection,
        id_field='tags["a.b"]',
        embedding_field="all[1]",
    )
    assert (collection.vectors(), collection.payloads()) == (
        {7: {"": [2.5]}},
        {7: {"tags": {"other": 9, "a.b": 7}}},
    )


def test_a_column_that_payload_fields_lists_keeps_its_vector(as_input, write, create):
    collection = create(dense(2))
    write(
        as_input(ROWS[:1]),
        collection,
        id_field="meta.number",
        embedding_field=PATH,
        payload_fields=["response"],
    )
    assert collection.payloads() == {1: {"response": ROWS[0]["response"]}}


def test_a_search_engines_export_becomes_plain_payloads(as_input, write, create):
    collection, rows = create(dense(1)), [{"_index": "films", "_id": "7", "_source": {"n": 1, "emb": [0.5]}}]
    assert '"_source.emb"' in write(as_input(rows), collection, dry_run=True).warnings[-1]
    write(
        as_input(rows),
        collection,
        id_field="_id",
        embedding_field="_source.emb",
        payload_json_field="_source",
    )
    assert (collection.vectors(), collection.payloads()) == (
        {7: {"": [0.5]}},
        {7: {"_index": "films", "n": 1}},
    )


@pytest.mark.parametrize(
    ("path", "message"),
    [
        (
            "response.bod.data",
            '"response" has no key "bod". Its keys: "status", "body". Did you mean "body"?',
        ),
        ("response.body.data.embedding", '"response.body.data" is list<struct>, expected an object.'),
        ("response[0]", '"response" is struct, expected a list.'),
        ("reply.body", 'the data has no column "reply.body"'),
    ],
)
def test_a_wrong_path_is_refused(path, message, refusal, create):
    assert message in refusal(pa.Table.from_pylist(ROWS), create(dense(2)), embedding_field=path)


def test_a_wrong_path_into_json_cannot_pass_unnoticed(write, refusal, create):
    collection = create(dense(2)).put({1: {}}, [1.0, 1.0])
    options = {"id_field": "meta.number", "embedding_field": "response.typo"}
    assert "remove the unnamed vector" in refusal(ROWS, collection, **options, operation="sync")
    assert write(ROWS, collection, **options).warnings == [
        'The points get no vector, because every row has null in "response.typo".'
    ]


def test_one_wrong_path_of_two_gets_a_warning(write, create):
    rows, collection = [{"id": 1, "m": {"a": [0.5], "b": [1.5]}}], create({"a": dense(1), "b": dense(1)})
    assert write(rows, collection, vectors={"a": "m.a", "b": "m.B"}).warnings == [
        'The points lack a vector, because every row has null in "m.B".'
    ]


def test_an_update_that_lacks_the_key_keeps_the_vector(write, create):
    collection = create(dense(1)).put({1: {"m": {"x": 1}}}, [0.5])
    table = pa.table({"id": [1], "m": ['{"x": 2}']})
    write(table, collection, json_fields="m", embedding_field="m.v", on_conflict="update")
    assert (collection.vectors(), collection.payloads()) == ({1: {"": [0.5]}}, {1: {"m": {"x": 2}}})


def test_another_path_to_the_ids_gets_a_warning(write, create):
    rows, collection = [{"m": {"a": 1, "b": 2}}], create()
    write(rows, collection, id_field="m.a")
    assert 'ids were loaded from "m.a"' in write(rows, collection, id_field="m.b").warnings[0]


def test_a_bad_row_is_named_by_its_path_and_kept_as_it_was_sent(write, create, missing):
    rows, rejects = [answer(1, [{"embedding": [0.5]}])], missing()
    options = {"embedding_field": PATH, "on_error": "skip", "dead_letter_collection": rejects.name}
    assert write(pa.Table.from_pylist(rows), create(dense(2)), **options).rejected[0]["column"] == PATH
    assert [letter["values"] for letter in rejects.payloads().values()] == rows
