"""Sorts values into kinds, and finds the Arrow type that holds a set of kinds."""

import re
from collections.abc import Collection
from datetime import date, datetime
from typing import Any

import pyarrow as pa

from qdrant_flight._objects.plain import JSON_TYPES, is_array, to_plain

FLOATS = pa.list_(pa.float64())
INTEGERS = pa.list_(pa.int64())
SPARSE = pa.struct({"indices": INTEGERS, "values": FLOATS})

_NUMBER_LISTS = {"[]", "[int]", "[mixed]", "[float]", "[float32]"}
#: Each type, with the kinds that it holds. A key gets the first type that holds all of its kinds.
TYPES: dict[pa.DataType, set[str]] = {
    pa.null(): set(),
    pa.bool_(): {"bool"},
    pa.string(): {"text"},
    pa.int64(): {"int", "long"},
    pa.float64(): {"int", "float"},
    pa.binary(): {"bytes"},
    pa.date32(): {"date"},
    pa.timestamp("us"): {"local time"},
    pa.timestamp("us", "UTC"): {"instant"},
    pa.list_(pa.string()): {"[]", "[text]"},
    INTEGERS: {"[]", "[int]"},
    pa.list_(pa.float32()): {"[]", "[float32]"},
    FLOATS: _NUMBER_LISTS,
    pa.list_(INTEGERS): {"[]", "[[int]]"},
    pa.list_(pa.list_(pa.float32())): {"[]", "[[float32]]"},
    pa.list_(FLOATS): {"[]", "[[int]]", "[[mixed]]", "[[float]]", "[[float32]]"},
    SPARSE: {"sparse"},
}
#: The kinds that `auto_map` takes for an embedding.
EMBEDDING_KINDS = {"[mixed]", "[float]", "[float32]", "[[mixed]]", "[[float]]", "[[float32]]", "sparse"}
#: In a column of floats, the integers in these kinds would be stored as floats.
KINDS_WITH_INTEGERS = {"int", "[int]", "[mixed]", "[[int]]", "[[mixed]]"}

_MAX_EXACT_INTEGER = 2**53
_SPARSE_INDEX = re.compile(r"-?[0-9]{1,18}")


def classify(value: Any) -> tuple[str, Any]:
    """Returns the value's kind and its plain form. Only JSON can hold the kinds "weights" and "other"."""
    value = to_plain(value)
    if value is None:
        return "null", None
    if isinstance(value, str):
        return ("text" if is_unicode(value) else "other"), value
    if isinstance(value, list):
        return _classify_list(value)
    if isinstance(value, dict):
        return _classify_dict(value)
    return _array_kind(value) if is_array(value) else _scalar_kind(value), value


def type_for(kinds: Collection[str]) -> pa.DataType | None:
    """Returns None if only a JSON column can hold all these kinds."""
    return next((kind for kind, held in TYPES.items() if held.issuperset(kinds)), None)


def is_unicode(text: str) -> bool:
    """False for a string with half of a surrogate pair, which UTF-8 cannot encode."""
    try:
        return text.isascii() or bool(text.encode())
    except UnicodeEncodeError:
        return False


def _scalar_kind(value: Any) -> str:
    if isinstance(value, bool):
        return "bool"
    if isinstance(value, int):
        return "int" if abs(value) <= _MAX_EXACT_INTEGER else "long" if -(2**63) <= value < 2**63 else "huge"
    if isinstance(value, datetime) and not getattr(value, "nanosecond", 0):
        return "local time" if value.utcoffset() is None else "instant"
    return {float: "float", bytes: "bytes", date: "date"}.get(type(value), "other")


def _array_kind(array: Any) -> str:
    if array.dtype.kind == "f":
        element = "float32" if array.itemsize <= 4 else "float"
    elif array.size and array.itemsize == 8 and max(-int(array.min()), int(array.max())) > _MAX_EXACT_INTEGER:
        return "other"
    else:
        element = "int"
    return f"{'[' * array.ndim}{element}{']' * array.ndim}"


def _classify_list(items: list[Any], is_row: bool = False) -> tuple[str, list[Any]]:
    types = set(map(type, items))
    if not types <= JSON_TYPES:
        items = list(map(to_plain, items))
        types = set(map(type, items))
    types.discard(type(None))
    if not types:
        return "[]", items
    if types == {float}:
        return "[float]", items
    if types <= {int, float}:
        if any(type(item) is int and abs(item) > _MAX_EXACT_INTEGER for item in items):
            return "other", items
        return ("[mixed]" if float in types else "[int]"), items
    if types == {str}:
        return ("[text]" if all(item is None or is_unicode(item) for item in items) else "other"), items
    return ("other", items) if is_row else _classify_rows(items)


def _classify_rows(items: list[Any]) -> tuple[str, list[Any]]:
    kinds, rows = set(), []
    for item in items:
        if isinstance(item, list):
            kind, item = _classify_list(item, is_row=True)
        else:
            kind = "[]" if item is None else _array_kind(item) if is_array(item) else "other"
        kinds.add(kind)
        rows.append(item)
    kinds.discard("[]")
    if not kinds <= _NUMBER_LISTS:
        return "other", items
    if len(kinds) > 1:
        kinds = {"[mixed]" if kinds & KINDS_WITH_INTEGERS else "[float]"}
    return f"[{kinds.pop() if kinds else '[int]'}]", rows


def _classify_dict(members: dict[Any, Any]) -> tuple[str, dict[Any, Any]]:
    if members.keys() == {"indices", "values"}:
        (index_kind, indices), (value_kind, values) = (_classify_part(members[key]) for key in SPARSE.names)
        if index_kind in TYPES[INTEGERS] and value_kind in _NUMBER_LISTS:
            return "sparse", {"indices": indices, "values": values}
    elif all(map(_is_sparse_index, members)) and _classify_part(members.values())[0] in _NUMBER_LISTS:
        return "weights", members
    return "other", members


def _classify_part(part: Any) -> tuple[str, Any]:
    """Classifies one list of a sparse vector, without descending into what else a dict may hold."""
    part = list(part) if isinstance(part, type({}.values())) else to_plain(part)
    if isinstance(part, list):
        return _classify_list(part, is_row=True)
    return _array_kind(part) if is_array(part) else "other", part


def _is_sparse_index(key: Any) -> bool:
    index = to_plain(key)
    return type(index) in (int, str) and bool(_SPARSE_INDEX.fullmatch(str(index)))
