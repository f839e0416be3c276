"""Converts pandas DataFrames to Arrow. One that was read from a collection gets its original types back."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import pyarrow as pa

from qdrant_flight._data.as_read import children, is_json
from qdrant_flight._data.pandas import TableAndWarnings, frame_fields_as_read, restore_table
from qdrant_flight._objects.keys import Keys
from qdrant_flight._objects.notes import Notes
from qdrant_flight._objects.whole_columns import CONVERSION_ERRORS, convert_objects


def frame_to_table(frame: Any, keys: Keys, notes: Notes) -> TableAndWarnings:
    as_read = frame_fields_as_read(frame)
    fields, arrays = [], []
    for name, cells in _columns_of(frame):
        array = _as_typed(cells, as_read.get(name))
        if array is None:
            as_read.pop(name, None)
            objects = [None if is_na else cell for cell, is_na in zip(cells, cells.isna(), strict=True)]
            field, array = convert_objects(name, objects, keys, notes)
        else:
            field = pa.field(name, array.type)
        fields.append(field)
        arrays.append(array)
    return restore_table(pa.Table.from_arrays(arrays, schema=pa.schema(fields)), as_read)


def _columns_of(frame: Any) -> Iterator[tuple[str, Any]]:
    """A named index is data. An unnamed one is only the row numbers that filtering left behind."""
    yield from ((str(name), cells) for name, cells in frame.items())
    for level, name in enumerate(frame.index.names):
        if name is not None and name not in frame.columns:
            yield str(name), frame.index.get_level_values(level)


def _as_typed(cells: Any, as_read: pa.Field | None) -> pa.Array | None:
    """Returns None for a column whose cells must be converted as Python objects."""
    if str(cells.dtype).startswith("period["):
        # Arrow would hold the number of periods since 1970, which only pandas can read.
        return pa.array(cells.astype("string"), pa.string(), from_pandas=True)
    if as_read and _has_map(as_read.type) and all(_keeps_every_key(cell, as_read.type) for cell in cells):
        # pandas holds a map as a list of pairs, which Arrow converts back only if it is given the map type.
        with suppress(*CONVERSION_ERRORS):
            return pa.array(cells, _json_as_strings(as_read).type, from_pandas=True)
    # The objects that came from a read have one Arrow type, although pandas may have mixed ints and floats.
    if cells.dtype != object or (as_read and _has_only_keys_as_read(cells, as_read)):
        with suppress(*CONVERSION_ERRORS):
            return pa.array(cells, from_pandas=True)
    return None


def _has_only_keys_as_read(cells: Any, as_read: pa.Field) -> bool:
    if not as_read.type.num_fields:
        return not any(isinstance(cell, dict | list) for cell in cells)
    return all(_keeps_every_key(cell, as_read.type) for cell in cells)


def _has_map(kind: pa.DataType) -> bool:
    return pa.types.is_map(kind) or any(_has_map(child.type) for child in children(kind))


def _json_as_strings(field: pa.Field) -> pa.Field:
    """Replaces JSON types with strings, at any depth."""
    kind = field.type
    if is_json(field):
        return pa.field(field.name, pa.string())
    if pa.types.is_map(kind):
        return field.with_type(pa.map_(kind.key_field, _json_as_strings(kind.item_field)))
    if pa.types.is_struct(kind):
        return field.with_type(pa.struct(map(_json_as_strings, kind)))
    if hasattr(kind, "value_field"):
        return field.with_type(pa.list_(_json_as_strings(kind.value_field)))
    return field


def _keeps_every_key(cell: Any, kind: pa.DataType) -> bool:
    """Arrow would silently drop a key that the user has added to a struct."""
    if pa.types.is_struct(kind) and isinstance(cell, dict):
        members = {member.name: member.type for member in kind}
        return all(key in members and _keeps_every_key(value, members[key]) for key, value in cell.items())
    if not kind.num_fields or not hasattr(cell, "__len__") or pa.types.is_struct(kind):
        return True
    items = cell.values() if isinstance(cell, dict) else cell
    if pa.types.is_map(kind) and not isinstance(cell, dict):
        items = [pair[-1] for pair in cell if isinstance(pair, tuple)]
    return all(_keeps_every_key(item, children(kind)[0].type) for item in items)
