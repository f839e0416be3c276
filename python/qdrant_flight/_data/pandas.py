"""Converts pandas DataFrames to Arrow. One that was read from a collection gets its original types back."""

import json
from contextlib import suppress
from typing import Any

import pyarrow as pa

from qdrant_flight._data.as_read import (
    children,
    decode_fields,
    encode_schema,
    is_json,
    is_string,
    restore_field,
)

TableAndWarnings = tuple[pa.Table, list[str]]

_ATTRS_KEY = "qdrant_flight"
_MAX_EXACT_INTEGER = 2**53


def with_pandas_attrs(schema: pa.Schema) -> pa.Schema:
    """Makes pyarrow put the schema into `DataFrame.attrs`, which pandas keeps through most operations."""
    attributes = {_ATTRS_KEY: encode_schema(schema.remove_metadata())}
    record = {"index_columns": [], "column_indexes": [], "columns": [], "attributes": attributes}
    return schema.with_metadata((schema.metadata or {}) | {b"pandas": json.dumps(record).encode()})


def fields_as_read(schema: pa.Schema) -> dict[str, pa.Field]:
    """The fields that `with_pandas_attrs` saved, if pandas produced this table or file. Otherwise empty."""
    with suppress(ValueError, LookupError, TypeError):
        record = json.loads((schema.metadata or {})[b"pandas"])
        if "creator" in record:
            attributes = record.get("attributes") or json.loads(schema.metadata[b"PANDAS_ATTRS"])
            return decode_fields(attributes[_ATTRS_KEY])
    return {}


def frame_to_table(frame: Any) -> TableAndWarnings:
    as_read = decode_fields(frame.attrs.get(_ATTRS_KEY))
    maps = {name: array for name, field in as_read.items() if (array := _as_maps(frame, field)) is not None}
    # A named index is data. An unnamed one is only the row numbers that filtering left behind.
    has_named_index = any(name is not None for name in frame.index.names)
    others = frame.assign(**dict.fromkeys(maps)) if maps else frame
    table = pa.Table.from_pandas(others, preserve_index=has_named_index)
    for name, array in maps.items():
        table = table.set_column(table.schema.get_field_index(name), name, array)
    return restore_table(table, as_read)


def restore_table(table: pa.Table, as_read: dict[str, pa.Field]) -> TableAndWarnings:
    if not as_read:
        return table, []
    fields, columns, warnings = [], [], []
    for field, column in zip(table.schema, table.columns, strict=True):
        before = as_read.get(field.name, field)
        if is_json(before) and is_string(field.type) and not any(map(_is_json_text, column.drop_null())):
            # No value is JSON any more, so the user has decoded or replaced the column.
            before = before.with_type(field.type)
        wanted = restore_field(field, before)
        try:
            cast = column.cast(wanted.type)
        except pa.ArrowException:
            # The values are no longer all integers, so they stay floats.
            wanted, cast = restore_field(field, before, integers=False), column
        if any(_has_rounded_integers(chunk, wanted.type) for chunk in column.chunks):
            warnings.append(
                f"Column {json.dumps(field.name)} has integers past 2^53, which pandas rounded when it made "
                "floats of them. To keep them, read with read_pandas(integer_object_nulls=True), or use "
                "pyarrow or Polars."
            )
        fields.append(wanted)
        columns.append(cast)
    return pa.Table.from_arrays(columns, schema=pa.schema(fields)), warnings


def _is_json_text(text: pa.Scalar) -> bool:
    try:
        json.loads(text.as_py())
    except ValueError:
        return False
    return True


def _has_rounded_integers(array: pa.Array, wanted: pa.DataType) -> bool:
    kind = array.type
    if pa.types.is_floating(kind):
        return pa.types.is_integer(wanted) and _largest(array) >= _MAX_EXACT_INTEGER
    if kind == wanted:
        return False
    if pa.types.is_struct(kind):
        inner = array.flatten()
    else:
        inner = [array.items if pa.types.is_map(kind) else array.flatten()] if kind.num_fields else []
    return any(map(_has_rounded_integers, inner, [child.type for child in children(wanted)]))


def _largest(numbers: pa.Array) -> float:
    # Imported late, since it is slow to import and few writes need it.
    import pyarrow.compute as pc

    return float(pc.max(pc.abs(numbers)).as_py() or 0)


def _as_maps(frame: Any, field: pa.Field) -> pa.Array | None:
    """pandas holds a map as a list of pairs, which Arrow converts back only if it is given the map type."""
    if not _has_map(field.type) or list(frame.columns).count(field.name) != 1:
        return None
    cells = frame[field.name]
    if not all(_keeps_every_key(cell, field.type) for cell in cells):
        return None
    try:
        return pa.array(cells, _json_as_strings(field).type, from_pandas=True)
    except (pa.ArrowException, TypeError, ValueError):
        return None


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
