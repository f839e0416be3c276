"""Reads JSON Lines, in any Unicode encoding and with any line ending."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

from qdrant_flight._files.file import File
from qdrant_flight._files.records import MAX_RECORD_CHARACTERS, TOO_LONG, Record
from qdrant_flight._objects.kinds import is_unicode
from qdrant_flight._objects.rows import BrokenRow, Row

JsonRecord = Record[dict[str, Any]]

# Whitespace, the BOM and Ctrl-Z that Windows' `copy` leaves in joined files, and RFC 7464's separator.
PADDING = " \t\r\n\ufeff\x1a\x1e"
#: How much of a line that is too long goes into its dead letter.
_KEPT_CHARACTERS = 1000


class RepeatedKey(Exception):
    """Its message is the reason for a `BrokenRow`."""


def read_lines(file: File) -> Iterator[JsonRecord]:
    """Skips blank lines."""
    with file.open_text() as stream:
        for number, line in enumerate(iter(lambda: stream.readline(MAX_RECORD_CHARACTERS), ""), 1):
            if len(line) == MAX_RECORD_CHARACTERS:
                yield Record(file, number, _KEPT_CHARACTERS, BrokenRow(TOO_LONG, line[:_KEPT_CHARACTERS]))
                while line and not line.endswith("\n"):
                    line = stream.readline(MAX_RECORD_CHARACTERS)
            elif text := line.strip(PADDING):
                yield Record(file, number, len(text), _parse_line(text))


def as_row(value: Any, text: str, expected: str) -> Row:
    """`value` was parsed from `text`."""
    if not is_unicode(text):
        return BrokenRow("found bytes that are not Unicode. Save the file as UTF-8.", text)
    if not isinstance(value, dict):
        return BrokenRow(
            f"found {'a list' if text.startswith('[') else 'other JSON'}, expected {expected}.", text
        )
    if not all(map(is_unicode, value)):
        return BrokenRow("found half of a surrogate pair in a key, expected Unicode text.", text)
    return value


def describe_fault(error: ValueError | RecursionError) -> str:
    if isinstance(error, RecursionError):
        return "nested far past the limit of 30 levels"
    return error.msg.removesuffix(" at") if isinstance(error, json.JSONDecodeError) else "too large a value"


def _parse_line(text: str) -> Row:
    expected = "one object on each line"
    try:
        return as_row(None if text.startswith("[") else DECODER.decode(text), text, expected)
    except RepeatedKey as error:
        return BrokenRow(str(error), text)
    except (ValueError, RecursionError) as error:
        column = f" at column {error.colno}" if isinstance(error, json.JSONDecodeError) else ""
        return BrokenRow(
            f"found text that is not JSON ({describe_fault(error)}{column}), expected {expected}.", text
        )


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        ((repeated, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise RepeatedKey(f"found the key {json.dumps(repeated)} twice, expected it once.")
    return members


DECODER = json.JSONDecoder(object_pairs_hook=_object)
