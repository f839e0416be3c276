"""Restores what pandas and Spark drop from columns: their roles, JSON types and integer types.

A read saves its Arrow fields (the fields "as read") in the DataFrame's metadata, for a later write.
"""

import json
from base64 import b64decode, b64encode

import pyarrow as pa

ROLE_KEY = b"qdrant_flight:role"
#: Arrow's JSON type as metadata on a string field, which every version of pyarrow and Spark lets through.
AS_JSON = {b"ARROW:extension:name": b"arrow.json", b"ARROW:extension:metadata": b""}


def encode_schema(schema: pa.Schema) -> str:
    return b64encode(schema.serialize()).decode()


def decode_fields(encoded: object) -> dict[str, pa.Field]:
    """Returns the fields by name. Anyone may edit metadata, so invalid input counts as no fields."""
    try:
        schema = pa.ipc.read_schema(pa.py_buffer(b64decode(encoded))) if isinstance(encoded, str) else []
    except (ValueError, OSError, pa.ArrowException):
        return {}
    return {field.name: field for field in schema}


def role_of(field: pa.Field) -> str | None:
    return role_record(field).get("role")


def role_record(field: pa.Field) -> dict[str, str]:
    """For a field that the gateway has just sent. Metadata from elsewhere may be anything."""
    return dict(json.loads((field.metadata or {}).get(ROLE_KEY, "{}")))


def with_role(field: pa.Field, role: str) -> pa.Field:
    """A role that the field has already stays."""
    record = json.dumps({"role": role, "column": field.name}).encode()
    return field.with_metadata({ROLE_KEY: record} | (field.metadata or {}))


def is_json(field: pa.Field) -> bool:
    is_extension = getattr(field.type, "extension_name", None) == "arrow.json"
    return is_extension or (field.metadata or {}).get(b"ARROW:extension:name") == b"arrow.json"


def is_string(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind))


def children(kind: pa.DataType) -> list[pa.Field]:
    """A struct's members, a list's item, or a map's value."""
    if pa.types.is_map(kind):
        return [kind.item_field]
    return [kind.field(index) for index in range(kind.num_fields)]


def restore_field(field: pa.Field, as_read: pa.Field, integers: bool = True) -> pa.Field:
    """Restores the role and JSON types. With `integers`, also integer types: the caller casts the values."""
    role = {key: value for key, value in (as_read.metadata or {}).items() if key == ROLE_KEY}
    typed = _restore_type(field, as_read, integers)
    return typed.with_metadata((typed.metadata or {}) | role)


def _restore_type(field: pa.Field, as_read: pa.Field, integers: bool) -> pa.Field:
    kind, read_type = field.type, as_read.type
    if is_json(as_read):
        return field.with_metadata(AS_JSON) if is_string(kind) else field
    if pa.types.is_integer(read_type):
        # pandas converts integers with nulls to floats, and Spark holds a uint64 as a decimal.
        is_widened = pa.types.is_float64(kind) or (read_type == pa.uint64() and kind == pa.decimal128(20, 0))
        return field.with_type(read_type) if integers and is_widened else field
    if pa.types.is_struct(kind) and pa.types.is_struct(read_type):
        members = {member.name: member for member in read_type}
        retyped = [_restore_type(each, members.get(each.name, each), integers) for each in kind]
        return field.with_type(pa.struct(retyped))
    if pa.types.is_map(kind) and pa.types.is_map(read_type):
        return field.with_type(
            pa.map_(kind.key_field, _restore_type(kind.item_field, read_type.item_field, integers))
        )
    if hasattr(read_type, "value_field") and (pa.types.is_list(kind) or pa.types.is_large_list(kind)):
        list_of = pa.list_ if pa.types.is_list(kind) else pa.large_list
        return field.with_type(list_of(_restore_type(kind.value_field, read_type.value_field, integers)))
    return field
