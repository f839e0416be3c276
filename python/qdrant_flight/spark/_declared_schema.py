"""qdrant-spark's `schema` option. Spark treated it as a table's schema, and cast columns by name."""

import json
from collections.abc import Callable, Sequence

import pyarrow as pa
from pyspark.sql.types import ArrayType, DataType, MapType, NullType, StructField, StructType

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight.spark._casts import Cast, scalar_cast
from qdrant_flight.spark._job import arrow_schema

_FieldsCast = Callable[[Sequence[pa.Array], int, int], list[pa.Array]]


def declared_schema(option: str | None, data_schema: StructType) -> StructType:
    if not option:
        return data_schema
    try:
        return StructType.fromJson(json.loads(option))
    except Exception:
        raise _schema_error("expected a schema as JSON, as df.schema.json() gives it") from None


def batch_caster(given: StructType, declared: StructType) -> Callable[[pa.RecordBatch], pa.RecordBatch]:
    """Returns a function that casts a batch to `declared`. Raises if Spark would refuse the cast."""
    if given == declared:
        return lambda batch: batch
    cast = _fields_cast(given, declared, "")

    def cast_batch(batch: pa.RecordBatch) -> pa.RecordBatch:
        return pa.RecordBatch.from_arrays(cast(batch.columns, batch.num_rows, 0), declared.names)

    return cast_batch


def _fields_cast(given: StructType, declared: StructType, path: str) -> _FieldsCast:
    """The returned cast takes the child arrays, their length, and the parent's null count."""
    sources = [_position_of(field.name, given) for field in declared]
    for position, field in enumerate(given):
        if position not in sources:
            raise _schema_error(f"it lacks {path + field.name!r}, which the data has")

    casts = []
    for field, source in zip(declared, sources, strict=True):
        # Only a whole column may be missing from the data.
        if source is None and (path or not field.nullable):
            raise _schema_error(f"it has {path + field.name!r}, which the data lacks")
        casts.append(
            _cast(NullType() if source is None else given[source].dataType, field.dataType, path + field.name)
        )

    def cast_all(children: Sequence[pa.Array], length: int, inherited_nulls: int) -> list[pa.Array]:
        arrays = [pa.nulls(length) if source is None else children[source] for source in sources]
        for field, array in zip(declared, arrays, strict=True):
            _check_nulls(field.nullable, array.null_count - inherited_nulls, path + field.name)
        return [cast(array) for cast, array in zip(casts, arrays, strict=True)]

    return cast_all


def _position_of(name: str, struct: StructType) -> int | None:
    if name in struct.names:
        return struct.names.index(name)
    return next((index for index, each in enumerate(struct.names) if each.lower() == name.lower()), None)


def _cast(given: DataType, declared: DataType, path: str) -> Cast:
    if given == declared:
        return lambda array: array
    if isinstance(given, StructType) and isinstance(declared, StructType):
        cast_fields, names = _fields_cast(given, declared, f"{path}."), declared.names
        return lambda array: pa.StructArray.from_arrays(
            cast_fields(array.flatten(), len(array), array.null_count), names, mask=array.is_null()
        )
    if isinstance(given, ArrayType) and isinstance(declared, ArrayType):
        cast_items = _items_cast(given.elementType, declared.elementType, declared.containsNull, path)
        return lambda array: type(array).from_arrays(
            array.offsets, cast_items(array.values), mask=array.is_null()
        )
    if isinstance(given, MapType) and isinstance(declared, MapType):
        cast_keys = _cast(given.keyType, declared.keyType, path)
        cast_values = _items_cast(given.valueType, declared.valueType, declared.valueContainsNull, path)
        return lambda array: pa.MapArray.from_arrays(
            array.offsets, cast_keys(array.keys), cast_values(array.items), mask=array.is_null()
        )
    return _scalar_cast(given, declared, path)


def _items_cast(given: DataType, declared: DataType, nullable: bool, path: str) -> Cast:
    cast = _cast(given, declared, path)

    def cast_items(items: pa.Array) -> pa.Array:
        _check_nulls(nullable, items.null_count, path)
        return cast(items)

    return cast_items


def _scalar_cast(given: DataType, declared: DataType, path: str) -> Cast:
    change = f"{path!r} from {given.simpleString()} to {declared.simpleString()}"
    cast = scalar_cast(given, declared, arrow_schema(StructType([StructField("value", declared)])).types[0])
    if cast is None:
        raise _schema_error(f"it would cast {change}, which is not done for you")

    def checked(array: pa.Array) -> pa.Array:
        try:
            return cast(array)
        except (ValueError, ArithmeticError) as error:
            raise _schema_error(f"a value does not survive the cast of {change} ({error})") from None

    return checked


def _check_nulls(nullable: bool, nulls: int, path: str) -> None:
    if nulls > 0 and not nullable:
        raise _schema_error(f"it forbids nulls in {path!r}, and the data has some")


def _schema_error(problem: str) -> QdrantFlightError:
    return QdrantFlightError(f"Option schema: {problem}. Remove the option, and shape the DataFrame itself.")
