"""Gives columns back what pandas and Spark drop: their roles, their JSON types, and their integer types.

A read leaves its Arrow fields in a DataFrame's own metadata, and a write restores from them.
"""

from base64 import b64decode, b64encode

import pyarrow as pa

ROLE_KEY = b"qdrant_flight:role"
#: Arrow's JSON type as metadata on plain text, which every version of pyarrow and Spark lets through.
AS_JSON = {b"ARROW:extension:name": b"arrow.json", b"ARROW:extension:metadata": b""}


def encode_schema(schema: pa.Schema) -> str:
    return b64encode(schema.serialize()).decode()


def decode_fields(encoded: object) -> dict[str, pa.Field]:
    """By name. Anyone may edit metadata, so what cannot be read counts as absent."""
    try:
        schema = pa.ipc.read_schema(pa.py_buffer(b64decode(encoded))) if isinstance(encoded, str) else []
    except (ValueError, OSError, pa.ArrowException):
        return {}
    return {field.name: field for field in schema}


def is_json(field: pa.Field) -> bool:
    is_extension = getattr(field.type, "extension_name", None) == "arrow.json"
    return is_extension or (field.metadata or {}).get(b"ARROW:extension:name") == b"arrow.json"


def is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind))


def children(kind: pa.DataType) -> list[pa.Field]:
    """A struct's members, a list's item, or a map's value."""
    if pa.types.is_map(kind):
        return [kind.item_field]
    return [kind.field(index) for index in range(kind.num_fields)]


def restored(field: pa.Field, as_read: pa.Field, integers: bool = True) -> pa.Field:
    """The field with its role and JSON types back. With `integers`, its values need a cast to the result."""
    role = {key: value for key, value in (as_read.metadata or {}).items() if key == ROLE_KEY}
    typed = _retyped(field, as_read, integers)
    return typed.with_metadata((typed.metadata or {}) | role)


def _retyped(field: pa.Field, as_read: pa.Field, integers: bool) -> pa.Field:
    kind, was = field.type, as_read.type
    if is_json(as_read):
        return field.with_metadata(AS_JSON) if is_text(kind) else field
    if pa.types.is_integer(was):
        # pandas makes floats of integers with nulls, and Spark makes a decimal of a uint64.
        is_stand_in = pa.types.is_float64(kind) or (was == pa.uint64() and kind == pa.decimal128(20, 0))
        return field.with_type(was) if integers and is_stand_in else field
    if pa.types.is_struct(kind) and pa.types.is_struct(was):
        members = {member.name: member for member in was}
        retyped = [_retyped(each, members.get(each.name, each), integers) for each in kind]
        return field.with_type(pa.struct(retyped))
    if pa.types.is_map(kind) and pa.types.is_map(was):
        return field.with_type(pa.map_(kind.key_field, _retyped(kind.item_field, was.item_field, integers)))
    if hasattr(was, "value_field") and (pa.types.is_list(kind) or pa.types.is_large_list(kind)):
        list_of = pa.list_ if pa.types.is_list(kind) else pa.large_list
        return field.with_type(list_of(_retyped(kind.value_field, was.value_field, integers)))
    return field
