"""Finds a CSV column's type from all of its cells, and converts them to it."""

import json
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._files.csv_vectors import BARE_VECTOR, MULTI_VECTOR, VECTOR, parse_vectors
from qdrant_flight._files.formulas import without_formula_guards
from qdrant_flight._files.json_lines import DECODER, RepeatedKey
from qdrant_flight._objects.cells import count_kinds, to_array
from qdrant_flight._objects.columns import plan_column
from qdrant_flight._objects.keys import Keys
from qdrant_flight._objects.kinds import FLOATS
from qdrant_flight._objects.notes import Notes
from qdrant_flight._options.values import is_on, names_in, text_of

#: They mean "no value", except in a column of strings.
_MISSING = ["", "NaN", "nan", "NA", "N/A", "n/a", "#N/A", "<NA>", "null", "NULL", "None", "\\N"]
# No number has a leading zero or a plus, so codes like 007 and phone numbers stay strings.
_WHOLE = r"-?(0|[1-9]\d{0,14})"
_EXPONENT = r"([eE][-+]\d{1,3}|[eE]\d{1,2})"
_GROUPED = r"(\d{1,3}([,.'\x{2019} \x{a0}\x{202f}]\d{3})+|\pN+)"
_PATTERNS = {
    "integer": r"^(0|-?[1-9]\d*)$",
    "whole": rf"^{_WHOLE}(\.0+)?$",
    "float": rf"^({_WHOLE}{_EXPONENT}?|-?((0|[1-9]\d*)\.\d*|\.\d+){_EXPONENT}?|-?(?i:inf|infinity))$",
    "comma float": rf"^{_WHOLE}(,\d+)?{_EXPONENT}?$",
    "may be thousands": r"^-?[1-9]\d{0,2},\d{3}$|^[^,]*$",
    "formatted": rf"^[-\x{{2212}}(]?[$€£¥]? ?-?{_GROUPED}([.,\x{{ff0e}}]\pN+)?[ \x{{a0}}]?[%€$)-]?$",
    "code": r"^\d+$",
    "boolean": r"^(?i:true|false)$",
    "vector": VECTOR,
    "multi-vector": MULTI_VECTOR,
    "bare vector": BARE_VECTOR,
}
#: A column of strings gets a warning if this share of its cells look like numbers.
_MOSTLY = 0.6


@dataclass(frozen=True)
class CsvColumn:
    field: pa.Field
    convert: Callable[[pa.Array, Notes], pa.Array]
    is_vector: bool = False


class ColumnSurvey:
    def __init__(self, name: str, keys: Keys, is_declared_strings: bool) -> None:
        self.name, self._keys, self._is_declared_strings = name, keys, is_declared_strings
        self._values = 0
        self._has_text = self._has_fractions = False
        #: How many values match each of `_PATTERNS`.
        self._matches: Counter[str] = Counter()
        #: The kinds of its values as JSON. None once a value is no JSON list or object.
        self._json_kinds: Counter[str] | None = Counter()
        self._first_non_number: str | None = None
        #: The first row with a vector that was shortened when it was printed.
        self.first_shortened: int | None = None
        self._shortened = 0

    @property
    def is_all_shortened(self) -> bool:
        return self._shortened == self._values

    def add(self, cells: pa.Array, first_row: int) -> None:
        self._has_text |= _count(pc.not_equal(cells, "")) > 0
        present = _present(cells)
        values = present.drop_null()
        self._values += len(values)
        masks = {form: pc.match_substring_regex(values, pattern) for form, pattern in _PATTERNS.items()}
        self._matches.update({form: _count(mask) for form, mask in masks.items()})
        if self._all_match("integer") and not _fit_int64(values):
            self._matches["integer"] = 0
        others = values.filter(pc.invert(pc.or_(masks["float"], masks["code"])))
        if self._first_non_number is None and len(others):
            self._first_non_number = others[0].as_py()

        vectors = values.filter(pc.or_(masks["vector"], masks["multi-vector"]))
        self._has_fractions |= _count(pc.match_substring_regex(vectors, r"\.|\d[eE]")) > 0
        if len(vectors):
            is_shortened = pc.match_substring(present, "...").fill_null(False)
            self._shortened += _count(is_shortened)
            if self._shortened and self.first_shortened is None:
                self.first_shortened = first_row + pc.index(is_shortened, True).as_py()
        self._add_json(values)

    def plan(self, has_semicolons: bool, warn: Callable[[str], None]) -> CsvColumn:
        name, keys = self.name, self._keys
        is_hashed = name == keys.id and is_on(keys.options, "hash_ids")
        if (
            is_hashed
            or self._is_declared_strings
            or name
            in {
                *keys.strings,
                keys.payload_json,
                *names_in(keys.options, "csv_string_columns"),
            }
        ):
            return self._column(pa.string(), _to_strings)
        if self._is_vector():
            is_multi = self._matches["multi-vector"] > self._matches["vector"]
            field = pa.field(name, pa.list_(FLOATS) if is_multi else FLOATS)
            return CsvColumn(
                field, lambda cells, notes: parse_vectors(_present(cells), is_multi, name, notes), True
            )
        if not self._values:
            is_text = self._has_text and not keys.is_meant_as_vector(name)
            return self._column(pa.string(), _to_strings) if is_text else self._column(pa.null(), _to_nulls)
        if self._json_kinds and name != keys.id:
            if name not in {*keys.vectors, *keys.path_roots} and keys.has_strings_in_collection(name):
                return self._keep_strings(warn)
            column = plan_column(name, self._json_kinds, keys, keeps_integers=False)
            return CsvColumn(
                column.field, lambda cells, notes: to_array(_to_json(_present(cells)), column, notes)
            )
        if scalar := self._plan_scalar(has_semicolons):
            # One file's codes may all look like numbers, although an earlier file had the code 007.
            if "csv_decimal" in keys.options or not keys.has_strings_in_collection(name):
                return scalar
            return self._keep_strings(warn)
        looks_numeric = self._matches["formatted"] >= _MOSTLY * self._values
        if looks_numeric and self._first_non_number and name != keys.id and keys.is_stored(name):
            advice = "set csv_decimal=comma" if self._all_match("comma float") else "write them like 1234.5"
            warn(
                f"Column {json.dumps(name)} is stored as strings, because of values like "
                f"{json.dumps(self._first_non_number[:40], ensure_ascii=False)}. To get numbers, {advice}. "
                "To keep strings without this warning, list it in csv_string_columns."
            )
        return self._column(pa.string(), _to_strings)

    def _keep_strings(self, warn: Callable[[str], None]) -> CsvColumn:
        warn(
            f"Column {json.dumps(self.name)} is stored as strings, because the collection has strings under "
            "that key. To silence this warning, list it in csv_string_columns."
        )
        return self._column(pa.string(), _to_strings)

    def _plan_scalar(self, has_semicolons: bool) -> CsvColumn | None:
        decimal = text_of(self._keys.options, "csv_decimal").lower()
        if decimal not in ("", "point", "comma"):
            raise QdrantFlightError(f"Option csv_decimal: found {decimal!r}, expected point or comma.")
        if self._all_match("integer"):
            return self._column(pa.int64(), lambda cells: _present(cells).cast(pa.int64()))
        if self.name == self._keys.id:
            # pandas writes the id 1 as 1.0 if any id is missing.
            return self._column(pa.int64(), _to_whole_numbers) if self._all_match("whole") else None
        if self._all_match("boolean"):
            return self._column(pa.bool_(), lambda cells: _present(cells).cast(pa.bool_()))
        if decimal != "comma" and self._all_match("float"):
            return self._column(pa.float64(), lambda cells: _present(cells).cast(pa.float64()))
        is_evident = not decimal and has_semicolons and not self._all_match("may be thousands")
        if self._all_match("comma float") and (decimal == "comma" or is_evident):
            return self._column(pa.float64(), _from_decimal_commas)
        return None

    def _is_vector(self) -> bool:
        """As in JSON: lists of whole numbers are vectors only if their name or an option says so."""
        count = self._matches["vector"] + self._matches["multi-vector"]
        if self._keys.is_meant_as_vector(self.name):
            return count + self._matches["bare vector"] >= max(self._values / 2, 1)
        return self._keys.may_be_vector(self.name) and self._has_fractions and count >= self._values / 2

    def _add_json(self, values: pa.Array) -> None:
        # Parsing vectors as JSON too would double the time of the first pass.
        if (
            self._json_kinds is None
            or self._is_vector()
            or _count(pc.match_substring_regex(values, r"^[^\[{]"))
        ):
            self._json_kinds = None
            return
        try:
            self._json_kinds += count_kinds(_to_json(values))
        except (ValueError, RecursionError, RepeatedKey):
            self._json_kinds = None

    def _all_match(self, form: str) -> bool:
        return self._matches[form] == self._values

    def _column(self, kind: pa.DataType, convert: Callable[[pa.Array], pa.Array]) -> CsvColumn:
        return CsvColumn(pa.field(self.name, kind), lambda cells, _: convert(cells))


def _count(mask: pa.Array) -> int:
    return int(mask.true_count)


def _present(cells: pa.Array) -> pa.Array:
    trimmed = pc.ascii_trim_whitespace(cells)
    return pc.if_else(pc.is_in(trimmed, pa.array(_MISSING)), None, trimmed)


def _fit_int64(values: pa.Array) -> bool:
    try:
        values.cast(pa.int64())
    except pa.ArrowInvalid:
        return False
    return True


def _to_strings(cells: pa.Array) -> pa.Array:
    return pc.if_else(pc.equal(cells, ""), None, without_formula_guards(cells))


def _to_nulls(cells: pa.Array) -> pa.Array:
    return pa.nulls(len(cells))


def _to_whole_numbers(cells: pa.Array) -> pa.Array:
    return _present(cells).cast(pa.float64()).cast(pa.int64())


def _from_decimal_commas(cells: pa.Array) -> pa.Array:
    return pc.replace_substring(_present(cells), ",", ".").cast(pa.float64())


def _to_json(values: pa.Array) -> list[object]:
    return [text and DECODER.decode(text) for text in values.to_pylist()]
