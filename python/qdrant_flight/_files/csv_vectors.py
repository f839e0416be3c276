"""Reads vectors from text: as JSON, or as NumPy, PyTorch or a database prints them."""

import re
from itertools import accumulate

import pyarrow as pa
import pyarrow.compute as pc

from qdrant_flight._objects.notes import Notes, describe
from qdrant_flight._objects.plain import BadCell

_OPENING = r"^\s*((np\.)?array\(|tensor\()?"
_FIRST_NUMBER = r"\s*(np\.\w+\()?[-+]?(\.?\d|(?i:nan|inf))"
#: For pyarrow. They look only at a cell's start, since the cells are long.
VECTOR = rf"{_OPENING}\[{_FIRST_NUMBER}"
MULTI_VECTOR = rf"{_OPENING}\[\s*(array\()?\[{_FIRST_NUMBER}"
#: Numbers in other brackets or in none. They count only in a column that is meant as a vector.
BARE_VECTOR = r"^\s*[({]?\s*[-+]?\.?\d[\d.eE+-]*[\s,]+[-+]?\.?\d"

SHORTENED = (
    'found a vector that was shortened with "..." when it was printed, so numbers are missing. Save the '
    "vectors as JSON lists, or as Parquet."
)
#: Excel keeps 32,767 characters of a cell, of which the last may be a space that has been trimmed.
_CUT_BY_EXCEL = (32_766, 32_767)
_WRAPPERS = re.compile(r"(np\.)?\w+\(|,\s*(dtype|device|shape|grad_fn)=[^\[\]]*\)|\)")
_BETWEEN_ROWS = re.compile(r"\]\s*,?\s*\[")
_CLOSING = {"[": "]", "(": ")", "{": "}"}


def parse_vectors(texts: pa.Array, is_multi: bool, name: str, notes: Notes) -> pa.Array:
    """A cell that is no vector is null in the result, and its row is rejected in `notes`."""
    cells = texts.to_pylist()
    try:
        return _parse(cells, is_multi)
    except (BadCell, pa.ArrowInvalid):
        for row, cell in enumerate(cells):
            if reason := _fault_in(cell, is_multi):
                notes.reject(row, reason, name, cell)
                cells[row] = None
        return _parse(cells, is_multi)


def _fault_in(cell: str | None, is_multi: bool) -> str | None:
    try:
        _parse([cell], is_multi)
    except (BadCell, pa.ArrowInvalid):
        return _describe_fault(cell or "")
    return None


def _describe_fault(cell: str) -> str:
    if "..." in cell:
        return SHORTENED
    if cell.count("[") <= cell.count("]"):
        return f"found {describe(cell, 80)}, expected a list of numbers."
    by_excel = ", which is all that a cell holds in Excel" if len(cell) in _CUT_BY_EXCEL else ""
    return (
        f"the text ends in the middle of a list, after {len(cell)} characters{by_excel}. "
        "Export the vectors again."
    )


def _parse(cells: list[str | None], is_multi: bool) -> pa.Array:
    contents = [None if cell is None else _inside_brackets(cell) for cell in cells]
    if not is_multi:
        return _to_numbers(contents)
    rows = [_BETWEEN_ROWS.split(_inside_brackets(each)) if each else [] for each in contents]
    offsets = pa.array([0, *accumulate(map(len, rows))], pa.int32())
    numbers = _to_numbers([row for each in rows for row in each])
    return pa.ListArray.from_arrays(offsets, numbers, mask=pa.array([not each for each in rows], pa.bool_()))


def _inside_brackets(cell: str) -> str:
    text = cell.strip()
    if "(" in text[1:]:
        text = _WRAPPERS.sub("", text).strip()
    if text[:1] not in _CLOSING:
        return text
    if not text.endswith(_CLOSING[text[0]]):
        raise BadCell
    return text[1:-1].strip()


def _to_numbers(contents: list[str | None]) -> pa.Array:
    """An empty list counts as no vector."""
    with_commas = [
        each if "," in each else ",".join(each.split()) for each in (each or "" for each in contents)
    ]
    lists = pc.split_pattern(pa.array([each or None for each in with_commas], pa.string()), ",")
    numbers = pc.ascii_trim_whitespace(lists.values).cast(pa.float64())
    return pa.ListArray.from_arrays(lists.offsets, numbers, mask=lists.is_null())
