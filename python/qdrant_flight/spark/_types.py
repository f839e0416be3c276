"""Maps Arrow types to those that Spark supports. The gateway then reads directly into those types."""

import pyarrow as pa
from pyspark.sql import types
from pyspark.sql.pandas.types import from_arrow_schema

from qdrant_flight._data.as_read import (
    AS_JSON,
    ROLE_KEY,
    children,
    decode_fields,
    encode_schema,
    is_json,
    restore_field,
)

_MAX_DECIMAL_DIGITS = 38
_WIDER = {
    pa.uint8(): pa.int16(),
    pa.uint16(): pa.int32(),
    pa.uint32(): pa.int64(),
    pa.uint64(): pa.decimal128(20, 0),
    pa.float16(): pa.float32(),
    pa.date64(): pa.date32(),
}
_ML_VECTOR = ["type", "size", "indices", "values"]
#: A key in a Spark column's metadata. It holds the Arrow field as read, if Spark's type loses detail.
_AS_READ = "qdrant_flight"


def readable_schemas(schema: pa.Schema) -> tuple[pa.Schema, types.StructType]:
    """Returns the Arrow schema to request from the gateway, and the matching Spark schema."""
    fields = [_readable(field).with_nullable(True) for field in schema]
    spark_schema = from_arrow_schema(pa.schema(fields), prefer_timestamp_ntz=True)
    for field, spark_field in zip(schema, spark_schema, strict=True):
        as_read = _unsupported_as_json(field)
        if ROLE_KEY in (field.metadata or {}) or _changes_in_spark(as_read):
            spark_field.metadata = {_AS_READ: encode_schema(pa.schema([as_read]))}
        if pa.types.is_struct(field.type) and [child.name for child in field.type] == _ML_VECTOR:
            from pyspark.ml.linalg import VectorUDT

            spark_field.dataType = VectorUDT()
    return pa.schema(fields), spark_schema


def fields_as_read(schema: types.StructType) -> dict[str, pa.Field]:
    """Keyed by current column name. Spark keeps a column's metadata until an expression changes it."""
    return {
        column.name: field
        for column in schema
        for field in decode_fields(column.metadata.get(_AS_READ)).values()
    }


def restore_schema(schema: pa.Schema, as_read: dict[str, pa.Field]) -> pa.Schema:
    return pa.schema(
        [restore_field(field, as_read[field.name]) if field.name in as_read else field for field in schema]
    )


def _changes_in_spark(field: pa.Field) -> bool:
    return is_json(field) or field.type == pa.uint64() or any(map(_changes_in_spark, children(field.type)))


def _unsupported_as_json(field: pa.Field) -> pa.Field:
    """Types that Spark lacks are read as JSON, so they must be written back as JSON too."""
    kind = field.type
    if _needs_json(kind):
        return pa.field(field.name, pa.string(), metadata=(field.metadata or {}) | AS_JSON)
    if pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind):
        return _unsupported_as_json(field.with_type(kind.value_type))
    inner = [_unsupported_as_json(child) for child in children(kind)]
    if pa.types.is_map(kind):
        return field.with_type(pa.map_(kind.key_field, *inner))
    if pa.types.is_struct(kind):
        return field.with_type(pa.struct(inner))
    return field.with_type(pa.list_(*inner)) if inner else field


def _readable(field: pa.Field) -> pa.Field:
    kind = field.type
    extension = getattr(kind, "extension_name", None)
    if extension == "arrow.json" or _needs_json(kind):
        return pa.field(field.name, pa.string(), field.nullable, AS_JSON)
    if extension:
        plain = {"arrow.uuid": pa.string(), "arrow.bool8": pa.bool_()}.get(extension, kind.storage_type)
        return _readable(pa.field(field.name, plain, field.nullable))
    if pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind):
        return _readable(field.with_type(kind.value_type))
    return field.with_type(_readable_type(kind))


def _readable_type(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_map(kind):
        return pa.map_(_readable(kind.key_field), _readable(kind.item_field))
    if pa.types.is_struct(kind):
        return pa.struct([_readable(child) for child in kind])
    if hasattr(kind, "value_field"):
        return pa.list_(_readable(kind.value_field))
    if pa.types.is_timestamp(kind):
        return pa.timestamp("us", kind.tz and "UTC")
    if pa.types.is_duration(kind):
        return pa.duration("us")
    if pa.types.is_time(kind):
        return pa.time64("ns") if _has_time() else pa.string()
    if pa.types.is_decimal(kind):
        fits = kind.precision <= _MAX_DECIMAL_DIGITS
        return pa.decimal128(kind.precision, kind.scale) if fits else pa.string()
    if "binary" in str(kind):
        return pa.binary()
    return pa.string() if "string" in str(kind) or pa.types.is_interval(kind) else _WIDER.get(kind, kind)


def _needs_json(kind: pa.DataType) -> bool:
    return bool(
        pa.types.is_union(kind) or (pa.types.is_decimal(kind) and not 0 <= kind.scale <= kind.precision)
    )


def _has_time() -> bool:
    """Before Spark 4.3, TimeType is missing or disabled."""
    from pyspark.version import __version__

    return tuple(map(int, __version__.split(".")[:2])) >= (4, 3)
