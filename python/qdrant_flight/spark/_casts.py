"""Reproduces the scalar casts that Spark applies when it writes to a table."""

import math
import struct
from collections.abc import Callable
from datetime import date, datetime, time, timezone, tzinfo
from decimal import ROUND_HALF_UP, Context, Decimal
from typing import Any
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import types

from qdrant_flight.spark._task import task_context

Cast = Callable[[pa.Array], pa.Array]

_INSTANTS = (types.DateType, types.TimestampType, types.TimestampNTZType)
_PRINTABLE = (types.NumericType, types.BooleanType, types.BinaryType, types.StringType, *_INSTANTS)
_WIDE_ENOUGH = Context(prec=400, rounding=ROUND_HALF_UP)


def scalar_cast(given: types.DataType, declared: types.DataType, target: pa.DataType) -> Cast | None:
    """Returns None if the cast is not supported. `target` is the declared type in Arrow."""

    def each(convert: Callable[[Any], Any]) -> Cast:
        return lambda array: pa.array([None if v is None else convert(v) for v in array.to_pylist()], target)

    if isinstance(given, types.NullType):
        return lambda array: pa.nulls(len(array), target)
    if isinstance(given, _PRINTABLE) and isinstance(declared, types.StringType):
        return each(lambda value: _as_string(value, given))
    if isinstance(given, _INSTANTS) and isinstance(declared, _INSTANTS):
        return each(lambda value: _as_instant(value, declared))
    if not (isinstance(given, types.NumericType) and isinstance(declared, types.NumericType)):
        return None

    if isinstance(declared, types.DecimalType):
        unit = Decimal(1).scaleb(-declared.scale)
        return each(lambda value: Decimal(str(value)).quantize(unit, context=_WIDE_ENOUGH))
    if isinstance(given, types.DecimalType):
        return each(int if isinstance(declared, types.IntegralType) else float)
    if isinstance(declared, types.FractionalType):
        return lambda array: array.cast(target, safe=False)
    if isinstance(given, types.FractionalType):
        return lambda array: pc.trunc(array).cast(target)
    return lambda array: array.cast(target)


def _as_string(value: Any, given: types.DataType) -> str:
    match value:
        case bool():
            return str(value).lower()
        case float():
            return _format_like_java(value, is_float32=isinstance(given, types.FloatType))
        case Decimal():
            return format(value, "f")
        case bytes():
            return value.decode(errors="replace")
        case datetime():
            return value.replace(tzinfo=None).isoformat(" ", "microseconds").rstrip("0").rstrip(".")
        case _:
            return str(value)


def _format_like_java(value: float, is_float32: bool) -> str:
    if not math.isfinite(value):
        return str(Decimal(value))
    if is_float32:
        shorter = (float(f"{value:.{digits}g}") for digits in range(1, 10))
        value = next(each for each in shorter if abs(each) < 3.4028236e38 and _as_float32(each) == value)
    if value == 0 or 1e-3 <= abs(value) < 1e7:
        return repr(value)
    digits, _, exponent = f"{Decimal(repr(value)).normalize():E}".partition("E")
    return f"{digits if '.' in digits else digits + '.0'}E{int(exponent)}"


def _as_float32(value: float) -> float:
    return float(struct.unpack("f", struct.pack("f", value))[0])


def _as_instant(value: date, declared: types.DataType) -> date:
    # A timestamp arrives in the session's zone already.
    clock = value.replace(tzinfo=None) if isinstance(value, datetime) else datetime.combine(value, time())
    if isinstance(declared, types.DateType):
        return clock.date()
    if isinstance(declared, types.TimestampNTZType):
        return clock
    return clock.replace(tzinfo=_session_zone()).astimezone(timezone.utc)


def _session_zone() -> tzinfo | None:
    """Returns None if the session uses the machine's time zone."""
    zone = task_context().getLocalProperty("spark.sql.session.timeZone")
    if not zone:
        return None
    try:
        return ZoneInfo(zone)
    except LookupError:
        return datetime.strptime(zone.removeprefix("GMT").removeprefix("UTC"), "%z").tzinfo
