"""Arrow's types in those that Spark has. The gateway then reads straight into them."""

import pyarrow as pa
from pyspark.sql import types
from pyspark.sql.pandas.types import from_arrow_schema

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
# As metadata on plain text, so that Spark's libraries see nothing but text.
_AS_JSON = {"ARROW:extension:name": "arrow.json", "ARROW:extension:metadata": ""}


def readable_schemas(schema: pa.Schema) -> tuple[pa.Schema, types.StructType]:
    """What to ask the gateway for, and the same as Spark spells it."""
    fields = [_readable(field).with_nullable(True) for field in schema]
    spark_schema = from_arrow_schema(pa.schema(fields), prefer_timestamp_ntz=True)
    for field, spark_field in zip(fields, spark_schema, strict=True):
        if pa.types.is_struct(field.type) and [child.name for child in field.type] == _ML_VECTOR:
            from pyspark.ml.linalg import VectorUDT

            spark_field.dataType = VectorUDT()
    return pa.schema(fields), spark_schema


def _readable(field: pa.Field) -> pa.Field:
    kind = field.type
    extension = getattr(kind, "extension_name", None)
    if extension == "arrow.json" or _needs_json(kind):
        return pa.field(field.name, pa.string(), field.nullable, _AS_JSON)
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
        return (
            pa.string() if kind.precision > _MAX_DECIMAL_DIGITS else pa.decimal128(kind.precision, kind.scale)
        )
    if "binary" in str(kind):
        return pa.binary()
    return pa.string() if "string" in str(kind) or pa.types.is_interval(kind) else _WIDER.get(kind, kind)


def _needs_json(kind: pa.DataType) -> bool:
    return bool(
        pa.types.is_union(kind) or (pa.types.is_decimal(kind) and not 0 <= kind.scale <= kind.precision)
    )


def _has_time() -> bool:
    """Earlier versions have no such type, or have it switched off."""
    from pyspark.version import __version__

    return tuple(map(int, __version__.split(".")[:2])) >= (4, 3)
