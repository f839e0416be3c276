"""Converts a column of Python objects that is in memory as a whole, such as a pandas object column."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import chain
from numbers import Integral, Real
from typing import Any

import pyarrow as pa

from qdrant_flight._objects.cells import count_kinds, to_array
from qdrant_flight._objects.columns import plan_column
from qdrant_flight._objects.keys import Keys
from qdrant_flight._objects.kinds import classify
from qdrant_flight._objects.notes import Notes
from qdrant_flight._objects.plain import is_array

#: What pyarrow raises for values that it cannot convert.
CONVERSION_ERRORS = (pa.ArrowException, ArithmeticError, TypeError, ValueError, RecursionError)


def convert_objects(
    name: str, cells: Sequence[Any], keys: Keys, notes: Notes, is_last: bool = False
) -> tuple[pa.Field, pa.Array]:
    """pyarrow chooses the type, unless that would fail or change a value."""
    with suppress(*CONVERSION_ERRORS):
        # Notes can be merged only into JSON, so the column that takes them must be converted last.
        takes_notes = name == keys.payload_json and (notes.keys or not is_last)
        if not takes_notes and _are_uniform(cells) and not _are_sparse_vectors(name, cells, keys):
            array = pa.array(cells)
            return pa.field(name, array.type), array
    column = plan_column(name, count_kinds(cells), keys)
    return column.field, to_array(cells, column, notes)


def _are_sparse_vectors(name: str, cells: Sequence[Any], keys: Keys) -> bool:
    first = next((cell for cell in cells if cell is not None), None)
    return isinstance(first, dict) and classify(first)[0] == "weights" and keys.is_sparse_vector(name)


def _are_uniform(cells: Iterable[Any]) -> bool:
    """Whether one Arrow type holds them exactly. pyarrow would add keys to dicts, and make floats of ints."""
    present = [cell for cell in cells if cell is not None]
    families = set(map(_family, set(map(type, present))))
    if len(families) != 1:
        return not families
    (family,) = families
    if family is dict:
        keys = present[0].keys()
        return (
            all(isinstance(key, str) for key in keys)
            and all(cell.keys() == keys for cell in present)
            and all(_are_uniform(cell[key] for cell in present) for key in keys)
        )
    if family is datetime:
        return len({cell.utcoffset() is None for cell in present}) == 1 and not any(
            getattr(cell, "nanosecond", 0) for cell in present
        )
    return _are_uniform_lists(present) if family is list else True


def _are_uniform_lists(lists: Sequence[Any]) -> bool:
    numeric = [each for each in lists if is_array(each) and each.dtype != object]
    if numeric:
        return len(numeric) == len(lists) and len({(each.dtype, each.ndim) for each in numeric}) == 1
    # Long vectors are told by their types alone, without a list of all their numbers.
    families = set(map(_family, set(map(type, chain.from_iterable(lists))) - {type(None)}))
    return families in ({int}, {float}, {str}) or _are_uniform(chain.from_iterable(lists))


def _family(kind: type) -> type:
    if issubclass(kind, list | tuple | set) or kind.__name__ == "ndarray":
        return list
    if kind.__name__ in ("bool", "bool_"):
        return bool
    bases: dict[type, type] = {Integral: int, Real: float, str: str, dict: dict, datetime: datetime}
    return next((family for base, family in bases.items() if issubclass(kind, base)), kind)
