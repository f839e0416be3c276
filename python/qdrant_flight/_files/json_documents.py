"""Finds the rows in a JSON file: its lines, a list, or a list under a wrapping key."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._files.conversions import from_columns
from qdrant_flight._files.file import File
from qdrant_flight._files.json_lines import PADDING, JsonRecord, RepeatedKey, as_row, read_lines
from qdrant_flight._files.json_replies import says_it_is_partial
from qdrant_flight._files.json_stream import JsonStream, NotJson
from qdrant_flight._files.records import MAX_RECORD_CHARACTERS, Record
from qdrant_flight._objects.points import POINT_KEYS
from qdrant_flight._objects.rows import BrokenRow

KeyPath = tuple[str, ...]

_LIST_OF_ROWS = re.compile(rf"[{PADDING}]*\[\s*[{{\]\n]")
_INDENTED_OBJECT = re.compile(rf'[{PADDING}]*\{{\s*("[^"\n]*"\s*:\s*\[\s*)?\n')
_LIST_OF_NUMBERS = re.compile(r"\[\s*-?\d")
_FIRST_OF_A_LIST = re.compile(r"\[\s*\{")
_LINES_SUFFIXES = (".jsonl", ".ndjson")
_SNIFFED_CHARACTERS = 4096
_BLOCK_CHARACTERS = 1024 * 1024
#: Qdrant's own replies have their points under `result` and `points`.
_MAX_WRAPPER_DEPTH = 2
_USUAL_WRAPPERS = {
    "data",
    "docs",
    "documents",
    "hits",
    "items",
    "matches",
    "objects",
    "points",
    "records",
    "result",
    "results",
    "rows",
    "vectors",
}
_USUAL_SIBLINGS = {"count", "total", "meta", "metadata", "version", "status", "next", "model", "schema"}


@dataclass
class _Outline:
    """The shape of a file's first object."""

    #: For each of its keys: "object", the length of a list, or None for anything else.
    members: dict[str, str | int | None] = field(default_factory=dict)
    lists_of_lists: list[str] = field(default_factory=list)
    lists_of_objects: list[KeyPath] = field(default_factory=list)
    has_numbers_list: bool = False
    partial_keys: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class JsonReader:
    file: File
    #: The keys that lead to the rows of a document. None for JSON Lines.
    path: KeyPath | None
    #: Other lists of objects beside the rows.
    skipped: Sequence[KeyPath] = ()
    #: The keys beside the rows which say that the file has only a part of a result.
    partial_keys: set[str] = field(default_factory=set)

    def records(self) -> Iterator[JsonRecord]:
        return read_lines(self.file) if self.path is None else _read_document(self.file, self.path)


def reader_for(file: File, id_key: str) -> JsonReader:
    """Looks at the file's structure once."""
    with file.open_text() as stream:
        start = stream.read(_SNIFFED_CHARACTERS)
    if _LIST_OF_ROWS.match(start):
        return JsonReader(file, ())
    if not start.lstrip(PADDING).startswith("{") or _starts_with_too_long_a_row(file):
        return JsonReader(file, None)

    outline = _Outline()
    with file.open_text() as stream:
        document = JsonStream(stream, file.name)
        document.peek()
        first_line = document.line
        try:
            _walk(document, (), outline)
        except NotJson:
            if _INDENTED_OBJECT.match(start):
                raise
            return JsonReader(file, None)
        is_one_line, is_alone = document.line == first_line, not document.peek()
    _refuse_columns(outline, file, id_key, is_alone)
    may_be_a_line = is_one_line and file.suffix in _LINES_SUFFIXES
    path = _wrapper_in(outline, file, id_key, is_one_line) if is_alone and not may_be_a_line else ()
    if not path:
        return JsonReader(file, None if is_one_line else ())
    return JsonReader(
        file, path, [each for each in outline.lists_of_objects if each != path], outline.partial_keys
    )


def _starts_with_too_long_a_row(file: File) -> bool:
    """Whether the first line is past the limit, and holds no list of rows. Parsing it would be slow."""
    with file.open_text() as stream:
        last = ""
        for _ in range(MAX_RECORD_CHARACTERS // _BLOCK_CHARACTERS):
            block = stream.readline(_BLOCK_CHARACTERS)
            may_wrap_rows = file.suffix not in _LINES_SUFFIXES and _FIRST_OF_A_LIST.search(last + block)
            if len(block) < _BLOCK_CHARACTERS or block.endswith("\n") or may_wrap_rows:
                return False
            last = block[-_SNIFFED_CHARACTERS:]
    return True


def _walk(document: JsonStream, path: KeyPath, outline: _Outline) -> None:
    for key in document.keys():  # noqa: SIM118
        shape: str | int | None = "object" if document.peek() == "{" else None
        if shape and len(path) + 1 < _MAX_WRAPPER_DEPTH:
            _walk(document, (*path, key), outline)
        elif document.looks_at(_LIST_OF_NUMBERS):
            numbers = document.value()[0]
            shape = len(numbers) if isinstance(numbers, list) else None
            outline.has_numbers_list |= bool(shape) and float in set(map(type, numbers)) and not path
        elif document.peek() == "[":
            types = Counter(type(document.value()[0]) for _ in document.items())
            shape = types.total()
            outline.has_numbers_list |= float in types and not path
            if types[list] and not path:
                outline.lists_of_lists.append(key)
            if types[dict] or (not types and key in _USUAL_WRAPPERS):
                outline.lists_of_objects.append((*path, key))
        elif says_it_is_partial(key, document.value()[0]):
            outline.partial_keys.add(key)
        if not path:
            outline.members[key] = shape


def _refuse_columns(outline: _Outline, file: File, id_key: str, is_alone: bool) -> None:
    """Raises for an object with a list of vectors and other lists as long, as Chroma's `get` returns."""
    members = outline.members
    is_from_chroma = isinstance(members.get("ids"), int) and isinstance(members.get("included"), int)
    if members.get(id_key, 0) is None or not (is_alone or is_from_chroma):
        return
    for first in ["ids"] if is_from_chroma else outline.lists_of_lists:
        columns = [key for key, length in members.items() if length == members[first] and key != "included"]
        if is_from_chroma or (len(columns) > 1 and members[first] != 1 and "columns" not in members):
            raise QdrantFlightError(
                f"{file.name} holds one object of columns, expected a list of objects. "
                f"{from_columns(file, columns)}"
            )


def _wrapper_in(outline: _Outline, file: File, id_key: str, is_one_line: bool) -> KeyPath:
    """Returns the keys that lead to the rows, or none if the file's only object is itself a row."""
    members, lists = outline.members, outline.lists_of_objects
    if members.get(id_key, 0) is None or members.keys() <= POINT_KEYS - {id_key}:
        return ()
    lists = [path for path in lists if path[-1] in _USUAL_WRAPPERS] or lists
    if len(lists) == 1 and not outline.has_numbers_list:
        (path,) = lists
        if not is_one_line or path[-1] in _USUAL_WRAPPERS or members.keys() - {path[0]} <= _USUAL_SIBLINGS:
            return path
    if len(lists) > 1 and not (is_one_line or outline.has_numbers_list):
        names = ", ".join(json.dumps(".".join(path)) for path in lists)
        raise QdrantFlightError(f"{file.name} has several lists of objects: {names}. Keep one of them.")
    shapes = set(members.values())
    if (len(members) > 1 and len(shapes) == 1 and not shapes & {None, 0, 1}) or {
        "columns",
        "data",
    } <= members.keys():
        raise QdrantFlightError(
            f"{file.name} holds one object of columns or of keyed rows, expected a list of objects. With "
            'pandas, save it with orient="records".'
        )
    return ()


def _read_document(file: File, path: KeyPath) -> Iterator[JsonRecord]:
    with file.open_text() as stream:
        document = JsonStream(stream, file.name)
        # Joined files and jq's output hold several values.
        while document.peek():
            for _ in _rows_at(document, path):
                document.peek()
                line, (value, text) = document.line, document.value()
                is_broken = isinstance(value, RepeatedKey)
                row = BrokenRow(str(value), text) if is_broken else as_row(value, text, "an object")
                yield Record(file, line, len(text), row)


def _rows_at(document: JsonStream, path: KeyPath) -> Iterator[None]:
    """Stops before each row."""
    if not path:
        yield from document.items() if document.peek() == "[" else [None]
        return
    for key in document.keys():  # noqa: SIM118
        if key == path[0]:
            yield from _rows_at(document, path[1:])
        else:
            document.value()
