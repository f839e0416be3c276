"""What typed columns cannot hold travels in two more columns: other payload keys, and rejections."""

import json
import re
import reprlib
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pyarrow as pa

from qdrant_flight._data.as_read import AS_JSON, is_string, with_role
from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._options.values import Options, is_off, text_of

#: The column in which a read or an export puts the values that its other columns cannot hold.
_OVERFLOW_OF_A_READ = re.compile(r"_+(corrupt_record|rest)")


class Notes:
    """For the rows of one table, by their position in it."""

    def __init__(self) -> None:
        #: Payload keys with their values as JSON. They override the row's columns.
        self.keys: dict[int, dict[str, str]] = defaultdict(dict)
        self.rejections: dict[int, str] = {}

    def add_key(self, row: int, key: str, value_json: str) -> None:
        self.keys[row][key] = value_json

    def reject(self, row: int, reason: str, column: str | None, text: str) -> None:
        """Only the first reason for a row counts. A dead letter keeps `text` in place of the value."""
        self.rejections.setdefault(row, json.dumps({"reason": reason, "column": column, "text": text}))


class NoteColumns:
    """Adds notes to tables of one schema. If the user has such a column already, they are merged into it."""

    def __init__(self, schema: pa.Schema, options: Options, has_keys: bool, has_rejections: bool) -> None:
        self._keys = _keys_field(schema, options) if has_keys else None
        rejections = text_of(options, "reject_field") or _unused_name("_rejected", schema)
        self._rejections = pa.field(rejections, pa.string()) if has_rejections else None
        named = {"payload_json_field": self._keys, "reject_field": self._rejections}
        #: The options that tell the gateway about the columns.
        self.options = {option: field.name for option, field in named.items() if field}
        self.schema = self.add_to(schema.empty_table(), Notes(), 0).schema

    def add_to(self, table: pa.Table, notes: Notes, rows: int) -> pa.Table:
        if (notes.keys and not self._keys) or (notes.rejections and not self._rejections):
            raise QdrantFlightError("The input has changed during the load. Load it again.")
        if self._keys:
            objects = {row: _as_object(keys) for row, keys in notes.keys.items()}
            table = _with_column(table, self._keys, objects, rows, _merge_objects)
        if self._rejections:
            table = _with_column(table, self._rejections, notes.rejections, rows, lambda _, own: own)
        return table


def describe(value: Any, max_length: int = 10_000) -> str:
    """Like `repr`, but bounded, and safe with a broken `__repr__`."""
    shortener = reprlib.Repr()
    shortener.maxstring = shortener.maxother = max_length
    shortener.maxlist = shortener.maxdict = max_length // 20
    with suppress(ValueError):
        return shortener.repr(value)[:max_length]
    return f"a value of type {type(value).__name__}"


def _keys_field(schema: pa.Schema, options: Options) -> pa.Field:
    if own := text_of(options, "payload_json_field"):
        if own not in schema.names:
            raise QdrantFlightError(f"Option payload_json_field: the data has no column {json.dumps(own)}.")
        return pa.field(own, pa.string(), metadata=schema.field(own).metadata)
    if not is_off(options, "auto_map") and "payload_fields" not in options:
        for field in schema:
            if _OVERFLOW_OF_A_READ.fullmatch(field.name) and is_string(field.type):
                return with_role(pa.field(field.name, pa.string()), "corrupt_record")
    return pa.field(_unused_name("_other_keys", schema), pa.string(), metadata=AS_JSON)


def _unused_name(name: str, schema: pa.Schema) -> str:
    return _unused_name(f"_{name}", schema) if name in schema.names else name


def _as_object(keys: dict[str, str]) -> str:
    return f"{{{','.join(f'{json.dumps(key)}:{value}' for key, value in keys.items())}}}"


def _merge_objects(ours: str, own: str) -> str:
    # If the user's own value is no JSON object, the gateway rejects the row and says so.
    with suppress(ValueError, TypeError):
        return json.dumps(json.loads(ours) | (json.loads(own) or {}))
    return own


def _with_column(
    table: pa.Table, field: pa.Field, texts: dict[int, str], rows: int, merge: Callable[[str, str], str]
) -> pa.Table:
    if field.name not in table.schema.names:
        array = pa.array(map(texts.get, range(rows)), pa.string()) if texts else pa.nulls(rows, pa.string())
        return pa.Table.from_arrays([*table.columns, array], schema=table.schema.append(field))
    cells = table[field.name].cast(pa.string()).to_pylist()
    for row, text in texts.items():
        cells[row] = text if cells[row] is None else merge(text, cells[row])
    return table.set_column(table.schema.get_field_index(field.name), field, pa.array(cells, pa.string()))
