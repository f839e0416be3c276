"""Converts the values of one key to an Arrow array."""

import json
import math
import struct
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import accumulate
from typing import Any

import pyarrow as pa

from qdrant_flight._data.as_read import is_json
from qdrant_flight._objects.columns import Column
from qdrant_flight._objects.kinds import SPARSE, classify
from qdrant_flight._objects.notes import Notes, describe
from qdrant_flight._objects.plain import BadCell, is_array, to_json

_MAX_EXACT_INTEGER = 2**53


def count_kinds(values: Iterable[Any]) -> Counter[str]:
    kinds = Counter(classify(value)[0] for value in values)
    del kinds["null"]
    return kinds


def to_array(values: Sequence[Any], column: Column, notes: Notes) -> pa.Array:
    """A value that the column cannot hold is null in the array, and is added to `notes`."""
    if column.is_dense_vector and set(map(type, values)) == {list}:
        with suppress(struct.error, OverflowError):
            return _pack_floats(values)
    cells = []
    for row, given in enumerate(values):
        kind, value = classify(given)
        try:
            is_held = kind in column.kinds or value is None
            cells.append(value if is_held else _convert_other_kind(kind, value, row, column, notes))
        except BadCell as error:
            notes.reject(row, str(error), column.field.name, describe(given))
            cells.append(None)
    if column.field.type.num_fields:
        cells = [_for_arrow(cell, column.field.type) for cell in cells]
    return pa.array(cells, column.field.type)


def _pack_floats(lists: Sequence[list[Any]]) -> pa.Array:
    """Several times as fast as `pa.array`, and the numbers are most of the work in a list of dicts."""
    packed = pa.py_buffer(b"".join([struct.Struct(f"{len(each)}d").pack(*each) for each in lists]))
    offsets = [0, *accumulate(map(len, lists))]
    numbers = pa.Array.from_buffers(pa.float64(), offsets[-1], [None, packed])
    return pa.ListArray.from_arrays(pa.array(offsets, pa.int32()), numbers)


def _convert_other_kind(kind: str, value: Any, row: int, column: Column, notes: Notes) -> Any:
    """Returns the cell for a value that is not of the column's own kinds."""
    name, role = column.field.name, column.role
    is_nan = kind == "float" and math.isnan(value)
    if role == "unused" or (is_nan and role != "payload"):
        return None
    if role == "payload JSON" or is_json(column.field):
        return to_json(value)
    if role == "payload":
        notes.add_key(row, name, to_json(value))
        return None
    if role == "id":
        return _convert_id(value, column.field.type)
    expected = (
        "a vector like those of the other rows" if role == "vector" else f"a {role} like the other rows'"
    )
    raise BadCell(f"found {describe(value, 80)}, expected {expected}.")


def _convert_id(value: Any, kind: pa.DataType) -> Any:
    # pandas writes the id 1 as 1.0 if any id is missing.
    if isinstance(value, float) and value.is_integer() and abs(value) < _MAX_EXACT_INTEGER:
        value = int(value)
    if (
        isinstance(value, str)
        and kind == pa.int64()
        and value.isascii()
        and value.isdecimal()
        and len(value) < 19
    ):
        return int(value)
    if type(value) is int and kind == pa.int64() and abs(value) < 2**63:
        return value
    if kind != pa.string():
        raise BadCell(
            f"found {describe(value, 80)}, expected an id of the same type as in the first rows. To mix "
            "numbers and UUIDs, pass all ids as strings."
        )
    if isinstance(value, str):
        raise BadCell("found half of a surrogate pair, expected Unicode text.")
    text = to_json(value)
    # A date or a decimal is a string in JSON.
    return json.loads(text) if text.startswith('"') else text


def _for_arrow(cell: Any, kind: pa.DataType) -> Any:
    """pyarrow copies a NumPy array in one step only if it has one axis and the column's own dtype."""
    if cell is None:
        return None
    if kind == SPARSE:
        parts = (
            cell if "indices" in cell else {"indices": list(map(int, cell)), "values": list(cell.values())}
        )
        return {part.name: _for_arrow(classify(parts[part.name])[1], part.type) for part in kind}
    if kind.value_type.num_fields:
        return [_for_arrow(row, kind.value_type) for row in cell]
    return cell.astype(kind.value_type.to_pandas_dtype(), copy=False) if is_array(cell) else cell
