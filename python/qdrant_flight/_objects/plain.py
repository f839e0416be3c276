"""Reduces Python values to the few types that have a stored form, and writes them as JSON."""

import dataclasses
import json
import math
import sys
from base64 import b64encode
from collections.abc import Mapping
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from enum import Enum
from pathlib import PurePath
from typing import Any
from uuid import UUID

JSON_TYPES = {type(None), bool, int, float, str, list, dict}
_IMMUTABLE = JSON_TYPES - {list, dict}
_LONG_LIST = 16


class BadCell(Exception):
    """A value that cannot be stored. The message says what was found and what was expected."""


def is_array(value: Any) -> bool:
    """Whether it is a NumPy array. NumPy is optional, so it is never imported just to ask."""
    numpy = sys.modules.get("numpy")
    return numpy is not None and isinstance(value, numpy.ndarray)


def to_plain(value: Any) -> Any:
    """Returns one of `JSON_TYPES` or a NumPy array of numbers, if the value has such a form.

    It converts the outer level only. Dates, bytes and values without a stored form are unchanged.
    """
    if type(value) in JSON_TYPES:
        return value
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, Enum):
        return to_plain(value.value)
    if hasattr(value, "__array__") and not isinstance(value, type):
        return _from_array(value)
    if hasattr(value, "as_py"):
        return to_plain(value.as_py())
    if isinstance(value, str | UUID | PurePath):
        return str(value)
    if isinstance(value, int | float):
        return int(value) if isinstance(value, int) else float(value)
    if isinstance(value, tuple | list | set | frozenset | range):
        return list(value)
    if isinstance(value, Mapping) or hasattr(type(value), "model_fields"):
        # Iterating a pydantic model, such as qdrant-client's SparseVector, gives its fields.
        return dict(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
    return value


def snapshot(value: Any) -> Any:
    """A copy that stays as it is when a generator fills the same list, dict or array again."""
    if type(value) in _IMMUTABLE:
        return value
    # Looking at each number of a vector would take longer than all the rest of its row.
    if type(value) is list and len(value) > _LONG_LIST and type(value[0]) is type(value[-1]) is float:
        return value.copy()
    plain = to_plain(value)
    if isinstance(plain, dict):
        return {key: snapshot(item) for key, item in plain.items()}
    if isinstance(plain, list):
        return list(map(snapshot, plain))
    if isinstance(plain, bytearray | memoryview):
        return bytes(plain)
    return plain.copy() if is_array(plain) else value


def as_array(value: Any) -> Any:
    """A NumPy array of a matrix or a tensor, without a copy where possible. Masked numbers become NaN."""
    import numpy

    if isinstance(value, numpy.ma.MaskedArray):
        return numpy.ma.filled(value.astype(float if value.dtype.kind in "fiu" else object), numpy.nan)
    # PyTorch refuses to convert a tensor that has a gradient or is on a GPU.
    return numpy.asarray(value.detach().cpu() if hasattr(value, "detach") else value)


def _from_array(value: Any) -> Any:
    array = as_array(value)
    if array.ndim in (1, 2) and array.dtype.kind in "fiu":
        return array
    if array.dtype.kind == "M" and array.ndim == 0 and isinstance(array.item(), int):
        # Python's datetime has no nanoseconds, so NumPy would give a bare number.
        return str(array)
    if array.dtype.kind == "m":
        array = array.astype("timedelta64[us]")
    return list(array) if array.ndim else to_plain(float(array) if array.dtype.kind == "f" else array.item())


def to_json(value: Any) -> str:
    """Writes the value in the form that its own Arrow column would be stored in. Raises `BadCell`."""
    try:
        try:
            return _ENCODER.encode(value)
        except (TypeError, ValueError):
            return _ENCODER.encode(_to_json_types(value))
    except RecursionError:
        raise BadCell("found a value that contains itself or is nested too deeply. Flatten it.") from None
    except ValueError:
        raise BadCell("found an integer of thousands of digits, expected one that fits 64 bits.") from None


def _to_json_types(value: Any) -> Any:
    value = to_plain(value)
    if isinstance(value, dict):
        members = {_key_text(key): _to_json_types(item) for key, item in value.items()}
        if len(members) < len(value):
            raise BadCell("found two keys that are the same string in JSON, expected distinct keys.")
        return members
    if isinstance(value, list) or is_array(value):
        return [_to_json_types(item) for item in value]
    if isinstance(value, Decimal) and value.is_finite():
        return float(value) if Decimal(str(float(value))) == value else str(value)
    if isinstance(value, float | Decimal):
        if math.isinf(value):
            raise BadCell("found infinity, expected a finite number. Replace it with None.")
        return None if math.isnan(value) else value
    return value if type(value) in JSON_TYPES else _as_text(value)


def _key_text(key: Any) -> str:
    plain = _to_json_types(key)
    if plain is None or isinstance(plain, list | dict):
        raise BadCell(f"found a key of type {type(key).__name__}, expected a string or a number.")
    return plain if isinstance(plain, str) else json.dumps(plain)


def _as_text(value: Any) -> str:
    if isinstance(value, datetime):
        digits = "nanoseconds" if getattr(value, "nanosecond", 0) else "microseconds"
        instant = value if value.utcoffset() is None else value.astimezone(timezone.utc)
        return instant.isoformat(timespec=digits).replace("+00:00", "Z")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, time):
        return value.isoformat("microseconds")
    if isinstance(value, timedelta):
        return _duration_text(value)
    if isinstance(value, bytes | bytearray | memoryview):
        return b64encode(value).decode()
    raise BadCell(f"found a value of type {type(value).__name__}, which has no JSON form. Convert it first.")


def _duration_text(duration: timedelta) -> str:
    hours, rest = divmod(abs(duration), timedelta(hours=1))
    minutes, rest = divmod(rest, timedelta(minutes=1))
    seconds = f"{rest.total_seconds():f}".rstrip("0").rstrip(".")
    parts = [f"{amount}{unit}" for amount, unit in zip((hours, minutes, seconds), "HMS", strict=True)]
    text = "".join(part for part in parts if part[:-1] != "0") or "0S"
    return f"{'-' if duration < timedelta() else ''}PT{text}"


_ENCODER = json.JSONEncoder(allow_nan=False, separators=(",", ":"))
