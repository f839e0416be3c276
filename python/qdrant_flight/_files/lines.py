"""Reads and parses single JSON lines, in any Unicode encoding and with any line ending."""

import io
import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._files.find import File

# A point has at most 32 MiB, and its JSON a few times that.
_MAX_LINE_CHARACTERS = 128 * 1024 * 1024
# Whitespace, the BOM and Ctrl-Z that Windows' `copy` leaves in joined files, and RFC 7464's separator.
_PADDING = " \t\r\n\ufeff\x1a\x1e"
_UNDECODABLE = re.compile("[\ud800-\udfff]")


class Line(NamedTuple):
    place: str
    text: str


class BrokenLine(Exception):
    """Its message completes "file, line n: "."""


def read_lines(file: File) -> Iterator[Line]:
    """Skips blank lines."""
    with file.named_in_errors(), file.open() as raw:
        encoding = json.detect_encoding(raw.read(4))
        raw.seek(0)
        # Bad bytes then spoil their own line, and not the rest of the file.
        errors = "surrogateescape" if encoding.startswith("utf-8") else "surrogatepass"
        stream, number = io.TextIOWrapper(raw, encoding, errors), 0  # type: ignore[type-var]
        try:
            while text := stream.readline(_MAX_LINE_CHARACTERS):
                number += 1
                if len(text) == _MAX_LINE_CHARACTERS:
                    raise QdrantFlightError(f"{file.path}, line {number}: it is past the limit of 128 MiB.")
                if text := text.strip(_PADDING):
                    yield Line(f"{file.path}, line {number}", text)
        except UnicodeError:
            raise QdrantFlightError(f"{file.path} is cut short, or is not all in {encoding}.") from None


def parse_line(text: str) -> dict[str, Any]:
    if not text.isascii() and _UNDECODABLE.search(text):
        raise BrokenLine("found bytes that are not Unicode. Save the file as UTF-8.")
    if text.startswith("["):
        raise BrokenLine(
            "found a list, expected one object on each line. jq -c '.[]' turns a list into that."
        )
    try:
        value = _DECODER.decode(text)
    except (ValueError, RecursionError) as error:
        fault = (
            f"{error.msg.removesuffix(' at')} at column {error.colno}"
            if isinstance(error, json.JSONDecodeError)
            else "too large a value"
        )
        raise BrokenLine(
            f"found text that is not JSON ({fault}), expected one object on each line."
        ) from None
    if not isinstance(value, dict):
        raise BrokenLine("found other JSON, expected one object on each line.")
    return value


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        keys = [key for key, _ in pairs]
        repeated = next(key for key in members if keys.count(key) > 1)
        raise BrokenLine(f"found the key {json.dumps(repeated)} twice, expected it once.")
    return members


_DECODER = json.JSONDecoder(object_pairs_hook=_object)
