"""Converts rows, which are dicts, to record batches. A survey of the rows decides the columns."""

import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import pyarrow as pa

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._objects.cells import to_array
from qdrant_flight._objects.columns import Column, plan_column
from qdrant_flight._objects.keys import Keys
from qdrant_flight._objects.kinds import EMBEDDING_KINDS, classify
from qdrant_flight._objects.notes import NoteColumns, Notes, describe
from qdrant_flight._objects.plain import BadCell, to_json, to_plain
from qdrant_flight._options.values import is_on

_MAX_KEYS = 5000
_VECTORS_CHECKED = 100


@dataclass(frozen=True)
class BrokenRow:
    """Stands in for input that is no row, such as a line that is not JSON. It becomes a bad row."""

    reason: str
    text: str


Row = dict[str, Any] | BrokenRow


class Survey:
    def __init__(self, is_vector: Callable[[str], bool] = lambda _: False) -> None:
        """Under a key for which `is_vector` holds, only the first lists of floats are looked at."""
        self._is_vector = cache(is_vector)
        #: How often each key has each kind of value.
        self.kinds: dict[str, Counter[str]] = defaultdict(Counter)
        self.keys_with_nulls: set[str] = set()
        self.rows = 0

    def add(self, row: Row) -> None:
        self.rows += 1
        for key, value in row.items() if isinstance(row, dict) else ():
            kinds = self.kinds[key]
            is_known = type(value) is list and kinds["[float]"] >= _VECTORS_CHECKED and self._is_vector(key)
            kind = "[float]" if is_known else classify(value)[0]
            if kind == "null":
                self.keys_with_nulls.add(key)
            else:
                kinds[kind] += 1
        if len(self.kinds) > _MAX_KEYS:
            raise QdrantFlightError(f"The rows have over {_MAX_KEYS} different keys, the limit. Nest them.")


class RowConverter:
    """A missing key stays missing and a null stays null, although a column cannot tell them apart."""

    def __init__(
        self, columns: Sequence[Column], keys: Keys, has_other_keys: bool, has_rejections: bool
    ) -> None:
        self._columns, self._keys = columns, keys
        self._fields = pa.schema([column.field for column in columns])
        self._names = set(self._fields.names)
        self._note_columns = NoteColumns(self._fields, keys.options, has_other_keys, has_rejections)
        self._nullable = _keys_that_keep_nulls(columns, keys) - set(self._note_columns.options.values())
        self.schema = self._note_columns.schema
        self.options = {"ignore_null_fields": True} | self._note_columns.options

    def convert(self, rows: Sequence[Row]) -> Iterator[pa.RecordBatch]:
        notes = Notes()
        dicts = [self._take_notes(row, position, notes) for position, row in enumerate(rows)]
        if not self.schema.names:
            yield pa.RecordBatch.from_struct_array(pa.array(dicts))
            return
        arrays = [
            to_array([row.get(each.field.name) for row in dicts], each, notes) for each in self._columns
        ]
        table = pa.Table.from_arrays(arrays, schema=self._fields)
        yield from self._note_columns.add_to(table, notes, len(rows)).to_batches()

    def _take_notes(self, row: Row, position: int, notes: Notes) -> dict[str, Any]:
        if isinstance(row, BrokenRow):
            notes.reject(position, row.reason, None, row.text)
            return {}
        for key, value in row.items():
            if key not in self._names:
                self._note_late_key(key, value, position, notes)
            elif key in self._nullable and _is_null(value):
                notes.add_key(position, key, "null")
        return row

    def _note_late_key(self, key: str, value: Any, position: int, notes: Notes) -> None:
        """For a key that the survey has not seen."""
        keys = self._keys
        try:
            check_is_payload(key, value, keys)
            if keys.is_stored(key) and not (_is_null(value) and is_on(keys.options, "ignore_null_fields")):
                notes.add_key(position, key, to_json(value))
        except BadCell as error:
            notes.reject(position, str(error), key, describe(value))


def plan_columns(survey: Survey, keys: Keys, keeps_integers: bool) -> list[Column]:
    return [plan_column(key, kinds, keys, keeps_integers) for key, kinds in survey.kinds.items()]


def has_nulls_to_keep(survey: Survey, columns: Sequence[Column], keys: Keys) -> bool:
    return bool(survey.keys_with_nulls & _keys_that_keep_nulls(columns, keys))


def check_is_payload(key: str, value: Any, keys: Keys) -> None:
    """A stream's columns are fixed by its first rows. A later key can be payload, but no id or vector."""
    kind = classify(value)[0]
    is_id = key == keys.id and kind != "null" and keys.infers_id
    if is_id or (kind in EMBEDDING_KINDS and keys.may_be_vector(key)):
        raise BadCell(
            f"found {'an id' if is_id else 'a vector'} under {json.dumps(key)}, which the first rows do not "
            "have. Put such a row first, or pass all rows as a list."
        )


def _keys_that_keep_nulls(columns: Sequence[Column], keys: Keys) -> set[str]:
    """A null vector only leaves the vector out, and adds no payload key."""
    if is_on(keys.options, "ignore_null_fields"):
        return set()
    names = {
        each.field.name for each in columns if each.role == "payload" and keys.is_stored(each.field.name)
    }
    return names - keys.vectors - {keys.options.get("reject_field")}


def _is_null(value: Any) -> bool:
    return value is None or (type(value) not in (str, int, float, list, dict) and to_plain(value) is None)
