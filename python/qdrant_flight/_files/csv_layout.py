"""Finds how a CSV file is laid out: its encoding, its separator and the line that names its columns."""

import codecs
import csv
import io
import json
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from qdrant_flight._data.limits import check_field_count
from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._files.csv_escapes import escapes_in, standard_lines
from qdrant_flight._files.file import File
from qdrant_flight._files.folders import CSV_SUFFIXES
from qdrant_flight._files.records import MAX_RECORD_CHARACTERS, too_long
from qdrant_flight._objects.keys import Keys
from qdrant_flight._objects.kinds import is_unicode
from qdrant_flight._options.values import Options, text_of

_SEPARATORS = ",\t;|"
_SNIFFED_CHARACTERS, _SNIFFED_ROWS = 512 * 1024, 100
_MIN_FITTING_SHARE = 0.8
_MAX_SPACES_IN_NAME = 3
#: Excel's way to name the separator, on a line of its own.
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[\r\n]', re.IGNORECASE)
_DATA_CELL = re.compile(
    r"-?\d*[.,]\d+(e[-+]?\d+)?\]?|(array\()?\[[\s\[]*-?\.?\d.*", re.DOTALL | re.IGNORECASE
)
PADDING = " \t\ufeff\xa0\x1a"


@dataclass(frozen=True)
class Layout:
    encoding: str
    separator: str
    #: The option `csv_escapes`, or "" if it is unset.
    escapes: str = ""
    #: False for a tab-separated file in which quotes are ordinary characters.
    has_quotes: bool = True
    #: Whether a space follows each separator.
    is_padded: bool = False
    #: The header's cells. A column without a name has "".
    names: tuple[str, ...] = ()
    #: The number of lines up to the end of the header.
    header_lines: int = 0
    #: The first line above the header that is not empty.
    title: str | None = None

    def reader(self, lines: Iterable[str], strict: bool = False) -> Any:
        # The limit is global, and by default a cell of 128 KiB is too long.
        csv.field_size_limit(max(csv.field_size_limit(), MAX_RECORD_CHARACTERS))
        quoting = csv.QUOTE_MINIMAL if self.has_quotes else csv.QUOTE_NONE
        settings: dict[str, Any] = {"quoting": quoting, "skipinitialspace": self.is_padded, "strict": strict}
        return csv.reader(
            standard_lines(lines, self.escapes, self.separator), delimiter=self.separator, **settings
        )


def find_layout(file: File, options: Options) -> Layout:
    encoding = _encoding_of(file, options)
    with file.open_text(encoding, newline="") as stream:
        text = stream.read(_SNIFFED_CHARACTERS)
        rest_of_line = stream.readline(MAX_RECORD_CHARACTERS)
    if len(text) - text.rfind("\n") + len(rest_of_line) > MAX_RECORD_CHARACTERS:
        raise too_long(f"{file.line_label} {text.count(chr(10)) + 1}")
    text += rest_of_line
    declared = _SEPARATOR_LINE.match(text)
    separators = _separator_in(options) or (declared[1] if declared else _SEPARATORS)
    header_line = text_of(options, "csv_header_line")
    if header_line and not (header_line.isdecimal() and int(header_line) > 0):
        raise QdrantFlightError(f"Option csv_header_line: found {header_line!r}, expected a line number.")
    skipped = int(header_line) - 1 if header_line else int(bool(declared))

    lines = io.StringIO(text, newline="").readlines()
    escapes = escapes_in(options)
    trials = [_try(Layout(encoding, each, escapes), lines, skipped, bool(header_line)) for each in separators]
    layout = max(trials, key=lambda trial: trial[0])[1]
    check_field_count(len(layout.names), file.name)
    if file.suffix not in CSV_SUFFIXES and not any(key.startswith("csv_") for key in options):
        _check_is_plainly_csv(layout, file, lines, Keys(options).id)
    _check_names(layout, file, is_chosen=bool(header_line))
    return layout


def _try(layout: Layout, lines: list[str], skipped: int, is_chosen: bool) -> tuple[tuple[float, ...], Layout]:
    """Returns a score for the layout's separator, and the layout with its header."""
    rows = _sample(layout, lines, skipped)
    if (
        layout.separator == "\t"
        and layout.escapes in ("", "none")
        and not _is_quoted_properly(layout, lines[skipped:])
    ):
        layout = replace(layout, has_quotes=False)
        rows = _sample(layout, lines, skipped)
    if not rows:
        return (), layout
    index = 0 if is_chosen else _header_index([cells for _, cells in rows])
    if len(rows[index][1]) > 1 and all(cell.startswith(" ") for cell in rows[index][1][1:] if cell):
        layout = replace(layout, is_padded=True)
        rows = _sample(layout, lines, skipped)
        index = 0 if is_chosen else _header_index([cells for _, cells in rows])

    (last_line, header), below = rows[index], [cells for _, cells in rows[index + 1 :]]
    names = tuple(cell.strip(PADDING) for cell in header)
    title = layout.separator.join(_without_trailing_blanks(rows[0][1])) if index else None
    width = len(_without_trailing_blanks(header))
    fitting = sum(len(_without_trailing_blanks(cells)) <= width <= len(cells) for cells in below)
    is_clean = not _looks_like_data(names) and not re.search("[\t;|]", "".join(names))
    score = (width > 1 and is_clean, width > 1, fitting / max(len(below), 1), -index, width)
    return score, replace(layout, names=names, header_lines=last_line, title=title)


def _sample(layout: Layout, lines: list[str], skipped: int) -> list[tuple[int, list[str]]]:
    """The first rows that are not empty, each with the number of its last line."""
    reader = layout.reader(lines[skipped:])
    rows: list[tuple[int, list[str]]] = []
    with suppress(csv.Error):
        filled = (cells for cells in reader if _without_trailing_blanks(cells))
        rows.extend((skipped + reader.line_num, cells) for cells in islice(filled, _SNIFFED_ROWS))
    return rows


def _is_quoted_properly(layout: Layout, lines: list[str]) -> bool:
    try:
        list(layout.reader(lines, strict=True))
    except csv.Error as error:
        # The sample may end within a cell.
        return "end of data" in str(error)
    return True


def _header_index(rows: list[list[str]]) -> int:
    """The header is the first row that has a name for each column in use. A title has fewer cells."""
    ((usual_length, _),) = Counter(map(len, reversed(rows))).most_common(1)
    filled = [{index for index, cell in enumerate(cells) if cell.strip(PADDING)} for cells in rows]
    # pandas gives its index, the first column, no name.
    in_use = set().union(
        *(each for each, cells in zip(filled, rows, strict=True) if len(cells) == usual_length)
    ) - {0}
    complete = (index for index, each in enumerate(filled) if each >= in_use and not _is_comment(rows[index]))
    found = next(complete, 0)
    if _looks_like_data(rows[found]):
        # The header itself lacks a name, or the rows have more cells than it has.
        return max(range(found), key=lambda index: len(filled[index]), default=0)
    return found


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("# ")


def _looks_like_data(cells: Sequence[str]) -> bool:
    names = [cell.strip(PADDING) for cell in cells]
    is_numbered = names[:2] == ["0", "1"]
    return (names[0].isdecimal() and not is_numbered) or any(map(_DATA_CELL.fullmatch, names))


def _without_trailing_blanks(cells: list[str]) -> list[str]:
    length = len(cells)
    while length and not cells[length - 1].strip(PADDING):
        length -= 1
    return cells[:length]


def _check_is_plainly_csv(layout: Layout, file: File, lines: list[str], id_key: str) -> None:
    """For a file whose name does not say CSV. Any text can be read as one column, and prose has commas."""
    rows = [cells for _, cells in _sample(layout, lines, layout.header_lines)]
    fitting = sum(len(_without_trailing_blanks(cells)) <= len(layout.names) <= len(cells) for cells in rows)
    is_prose = layout.is_padded and any(name.count(" ") > _MAX_SPACES_IN_NAME for name in layout.names)
    is_table = len(layout.names) > 1 and fitting >= _MIN_FITTING_SHARE * len(rows) and not is_prose
    if not is_table and layout.names != (id_key,):
        raise QdrantFlightError(
            f"{file.name} is text, but not plainly CSV or JSON. If it is CSV with a header, end its name in "
            ".csv, or set csv_separator."
        )


def _check_names(layout: Layout, file: File, is_chosen: bool) -> None:
    place = f"{file.name}, line {layout.header_lines}"
    if not all(map(is_unicode, layout.names)):
        raise QdrantFlightError(f"{place}: {not_in_encoding(layout)}")
    if layout.names and not is_chosen and _looks_like_data(layout.names):
        raise QdrantFlightError(
            f"{place}: found data, expected a header that names the columns. Add one, or set csv_header_line."
        )
    for name, count in Counter(filter(None, layout.names)).most_common(1):
        if count > 1:
            raise QdrantFlightError(f"{place}: the header has {json.dumps(name)} twice. Rename one column.")


def not_in_encoding(layout: Layout) -> str:
    encoding = layout.encoding.removesuffix("-sig").upper()
    return f"found bytes that are not {encoding}. Name the file's encoding, as in csv_encoding=cp1252."


def _encoding_of(file: File, options: Options) -> str:
    given = text_of(options, "csv_encoding")
    try:
        "".encode(given or "utf-8")
        name = codecs.lookup(given or file.unicode_encoding).name
    except LookupError:
        raise QdrantFlightError(
            f"Option csv_encoding: found {given!r}, expected a name such as cp1252."
        ) from None
    return "utf-8-sig" if name == "utf-8" else name


def _separator_in(options: Options) -> str:
    given = str(options.get("csv_separator", ""))
    separator = {"tab": "\t", "\\t": "\t"}.get(given.lower(), given)
    if len(separator) > 1 or not separator.isascii() or separator in ('"', "\r", "\n"):
        raise QdrantFlightError(
            f"Option csv_separator: found {given!r}, expected one ASCII character, or tab."
        )
    return separator
