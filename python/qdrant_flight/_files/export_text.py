"""Exports to JSON and CSV. Payload values are written as Qdrant stores them."""

import csv
import io
import json
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from qdrant_flight._data.as_read import role_of
from qdrant_flight._files.csv_strings import StringColumns
from qdrant_flight._files.formulas import with_formula_guard

#: A row's values as JSON, by column.
TextRow = dict[str, str]

_OWN_ROLES = ("id", "shard_key", "vector")


@dataclass(frozen=True)
class TextExport:
    """Reads only the ids, shard keys and vectors as columns. The whole payload then comes as JSON."""

    #: The schema of an ordinary export, which has the payload's usual keys too.
    columns: pa.Schema
    #: Whether the user chose the columns, so that other keys are left out.
    is_narrowed: bool

    @property
    def schema_to_read(self) -> pa.Schema:
        own = [field for field in self.columns if role_of(field) in _OWN_ROLES]
        return pa.schema([pa.field(field.name, _plain_type(field)) for field in own])

    @property
    def names(self) -> list[str]:
        return [field.name for field in self.columns if role_of(field) != "rest"]

    def rows(self, batches: Iterable[pa.RecordBatch]) -> Iterator[TextRow]:
        names, rest_name = self.names, self.columns.names[-1]
        for batch in batches:
            *own, payloads = batch.columns
            texts = {
                name: _as_json(array).to_pylist()
                for name, array in zip(batch.schema.names, own, strict=False)
            }
            for position, payload_json in enumerate(payloads.to_pylist()):
                payload = json.loads(payload_json or "{}")
                row = {
                    key: _dump(value)
                    for key, value in payload.items()
                    if key in names or not self.is_narrowed
                }
                # A payload key that is named like the id or a vector, and differs from it, has no column.
                shadowed = {
                    key: payload[key] for key in (*texts, rest_name) if key in row and not self.is_narrowed
                }
                row |= {name: column[position] for name, column in texts.items()}
                row[rest_name] = _dump(_dump(shadowed)) if shadowed else ""
                yield {name: text for name in (*names, *row) if (text := row.get(name))}


def write_json(stream: pa.NativeFile, rows: Iterable[TextRow], as_list: bool) -> None:
    if as_list:
        stream.write(b"[")
    for index, row in enumerate(rows):
        line = f"{{{', '.join(f'{_dump(key)}: {text}' for key, text in row.items())}}}"
        stream.write((f"{',' if index else ''}\n{line}" if as_list else f"{line}\n").encode())
    if as_list:
        stream.write(b"\n]\n")


def write_csv(stream: pa.NativeFile, export: TextExport, rows: Iterable[TextRow], separator: str) -> None:
    """The header needs every key, so the rows first go to a temporary file."""
    columns, strings = dict.fromkeys(export.names), StringColumns()
    with tempfile.TemporaryFile("w+", encoding="utf-8", newline="\n") as spool:
        for row in rows:
            columns |= dict.fromkeys(row)
            for name, value_json in row.items():
                strings.add(name, value_json)
            print(json.dumps(row), file=spool)
        not_payload = [field.name for field in export.columns if role_of(field) in ("id", "rest")]
        columns |= dict.fromkeys(strings.marker(excluded=not_payload))
        spool.seek(0)
        text = io.TextIOWrapper(stream, "utf-8", newline="")
        writer = csv.writer(text, delimiter=separator)
        writer.writerow(map(with_formula_guard, columns))
        writer.writerows([_as_cell(row.get(name)) for name in columns] for row in map(json.loads, spool))
        text.detach()


def _as_cell(value_json: str | None) -> str:
    if value_json is None or value_json == "null":
        return ""
    return with_formula_guard(json.loads(value_json)) if value_json.startswith('"') else value_json


def _dump(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


def _plain_type(field: pa.Field) -> pa.DataType:
    return field.type if role_of(field) == "vector" or pa.types.is_integer(field.type) else pa.string()


def _as_json(array: pa.Array) -> pa.Array:
    """pyarrow writes a float32 with its fewest digits, where Python would write those of a double."""
    kind = array.type
    if pa.types.is_string(kind):
        return pa.array([text if text is None else _dump(text) for text in array.to_pylist()], pa.string())
    if pa.types.is_struct(kind):
        indices, values = map(_as_json, array.flatten())
        return pc.binary_join_element_wise('{"indices": ', indices, ', "values": ', values, "}", "")
    if pa.types.is_floating(kind):
        # Without a decimal point, a load would take a vector of whole numbers for a list of tags.
        return pc.replace_substring_regex(array.cast(pa.string()), r"^(-?\d+)$", r"\1.0")
    if not kind.num_fields:
        return array.cast(pa.string())
    items = pa.ListArray.from_arrays(array.offsets, _as_json(array.values), mask=array.is_null())
    return pc.binary_join_element_wise("[", pc.binary_join(items, ", "), "]", "")
