"""Input past a limit is refused with that limit."""

import json
from functools import reduce

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

MiB = 1024 * 1024
WIDE = {f"c{number}": [1] for number in range(10_001)}
DEEP = {"id": 1, "a": reduce(lambda inner, _: {"a": inner}, range(70), 1)}


@pytest.mark.parametrize("option", ["api_key", "header:x-tenant", "flight_token"])
def test_a_long_secret(option, refusal, create):
    message = refusal([{"id": 1}], create(), **{option: "k" * 70_000})
    assert ("the limit of" in message, "kkk" in message) == (True, False)


@pytest.mark.parametrize(
    ("name", "start", "repeated", "end"),
    [
        ("a.jsonl", '{"id": 1, "text": "', "x", '"}\n'),
        ("a.json", '{"id": 1, "vector": [', "0.5,", "1]}\n"),
        ("a.json", '[{"id": 1, "text": "', "x", '"}]'),
        ("a.json", '[{"id": 1, "meta": {}, "vector": [', "0.5,", "1]}]"),
        ("a.csv", "id,text\n1,", "x", "\n"),
    ],
)
def test_a_long_row(name, start, repeated, end, refusal, create, tmp_path):
    (tmp_path / name).write_text(start + repeated * (65 * MiB // len(repeated)) + end)
    assert "64 MiB or more, which is the limit" in refusal(tmp_path / name, create())


def test_large_rows_within_the_limit_are_read_from_a_list(write, create, tmp_path):
    payloads = {id_: {"text": '"}]\\' * MiB, "more": [{"n": id_}]} for id_ in (1, 2)}
    (tmp_path / "a.json").write_text(json.dumps([{"id": id_, **each} for id_, each in payloads.items()]))
    write(tmp_path / "a.json", collection := create())
    assert collection.payloads() == payloads


def test_a_long_json_line_can_be_skipped(write, create, tmp_path):
    (tmp_path / "a.jsonl").write_text(json.dumps({"id": 1, "text": "x" * 65 * MiB}) + '\n{"id": 2}\n')
    result = write(tmp_path / "a.jsonl", collection := create(), on_error="skip")
    assert (result.rows_rejected, list(collection.points())) == (1, [2])


def test_too_many_columns(refusal, create, tmp_path):
    pq.write_table(pa.table(WIDE), tmp_path / "a.parquet")
    (tmp_path / "a.csv").write_text(f"{','.join(WIDE)}\n{','.join('1' * len(WIDE))}\n")
    nested = pa.Table.from_pylist([{"a": WIDE}])
    for data in (WIDE, pa.table(WIDE), pd.DataFrame(WIDE), nested, *tmp_path.iterdir()):
        assert "more than 10,000 columns" in refusal(data, create())
    assert "over 5000 different keys" in refusal([WIDE], create())


def test_too_deep_a_value(refusal, create, tmp_path):
    (tmp_path / "a.jsonl").write_text(json.dumps(DEEP))
    pq.write_table(pa.Table.from_pylist([DEEP]), tmp_path / "a.parquet", store_schema=False)
    for data in (pa.Table.from_pylist([DEEP]), pd.DataFrame([DEEP]), tmp_path / "a.parquet"):
        assert "more than 64 levels" in refusal(data, create())
    (tmp_path / "b.jsonl").write_text('{"a":' * 100_000 + "1" + "}" * 100_000)
    for data in ([DEEP], tmp_path / "a.jsonl", tmp_path / "b.jsonl"):
        assert "30 levels" in refusal(data, create())
