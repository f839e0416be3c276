"""Infers an Arrow type for each JSON key from all of its values."""

from collections import Counter
from typing import Any

import pyarrow as pa

_FLOATS = pa.list_(pa.float64())
_INTEGERS = pa.list_(pa.int64())
_SPARSE = pa.struct({"indices": _INTEGERS, "values": _FLOATS})
#: Each type, with the kinds of value that it holds. A key gets the first that holds all its kinds.
_TYPES = [
    (pa.null(), set()),
    (pa.bool_(), {"bool"}),
    (pa.string(), {"text"}),
    (pa.int64(), {"int", "long"}),
    (pa.float64(), {"int", "float"}),
    (pa.list_(pa.string()), {"[]", "[text]"}),
    (_INTEGERS, {"[]", "[int]"}),
    (_FLOATS, {"[]", "[int]", "[float]"}),
    (pa.list_(_INTEGERS), {"[]", "[[int]]"}),
    (pa.list_(_FLOATS), {"[]", "[[int]]", "[[float]]"}),
    (_SPARSE, {"sparse"}),
]
_VECTOR_KINDS = ("[float]", "[[float]]", "sparse")
_MAX_EXACT_INTEGER = 2**53


def kind_of(value: Any) -> str:
    """Classifies a value, which must not be null."""
    if isinstance(value, bool):
        return "bool"
    if isinstance(value, int):
        return "int" if abs(value) <= _MAX_EXACT_INTEGER else "long" if -(2**63) <= value < 2**63 else "huge"
    if isinstance(value, float):
        return "float"
    if isinstance(value, str):
        return "text" if value.isascii() or _is_unicode(value) else "other"
    if isinstance(value, list):
        return _list_kind(value)
    is_sparse = value.keys() == {"indices", "values"} and all(
        isinstance(part, list) for part in value.values()
    )
    if is_sparse and _list_kind(value["indices"]) in ("[]", "[int]"):
        return "sparse" if _list_kind(value["values"]) in ("[]", "[int]", "[float]") else "other"
    return "other"


def _list_kind(items: list[Any], is_row: bool = False) -> str:
    types = set(map(type, items)) - {type(None)}
    if not types:
        return "[]"
    if types <= {int, float}:
        if int in types and any(type(item) is int and abs(item) > _MAX_EXACT_INTEGER for item in items):
            return "other"
        return "[float]" if float in types else "[int]"
    if types == {str}:
        return "[text]" if all(item is None or kind_of(item) == "text" for item in items) else "other"
    if types != {list} or is_row:
        return "other"
    rows = {_list_kind(item, is_row=True) for item in items if item}
    if rows <= {"[]", "[int]"}:
        return "[[int]]"
    return "[[float]]" if rows <= {"[]", "[int]", "[float]"} else "other"


def _is_unicode(text: str) -> bool:
    try:
        return bool(text.encode())
    except UnicodeEncodeError:
        return False


def type_for(kinds: Counter[str]) -> pa.DataType | None:
    """Returns None if only a JSON column can hold all these kinds."""
    return next((kind for kind, held in _TYPES if kinds.keys() <= held), None)


def non_vector_kinds(kinds: Counter[str]) -> set[str]:
    """If a key mostly holds vectors, returns its other kinds, which would turn it into JSON payload."""
    for kind, held in _TYPES:
        has_vectors = any(each in kinds for each in held.intersection(_VECTOR_KINDS))
        if has_vectors and kind.num_fields and sum(kinds[each] for each in held) >= kinds.total() / 2:
            return kinds.keys() - held
    return set()


def as_floats(kind: pa.DataType | None) -> pa.DataType | None:
    return {_INTEGERS: _FLOATS, pa.list_(_INTEGERS): pa.list_(_FLOATS)}.get(kind, kind)
