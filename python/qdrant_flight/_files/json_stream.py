"""Steps through a large JSON document, so that Python's decoder gets one of its values at a time."""

import json
import re
from collections.abc import Iterator
from typing import Any, TextIO

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._files.json_lines import DECODER, PADDING, RepeatedKey, describe_fault
from qdrant_flight._files.records import MAX_RECORD_CHARACTERS, too_long

_BLOCK_CHARACTERS = 256 * 1024
#: A number or a literal that ends this close to the end of the buffer may go on in the next block.
_LOOKAHEAD = 32
_PATTERN_CHARACTERS = 256
_PADDING = re.compile(f"[{PADDING}]*")
_LARGE_CHARACTERS = 2 * 1024 * 1024
_BRACKET_OR_STRING = re.compile(r'[\[\]{}]|"[^"\\]*(?:\\.[^"\\]*)*(?:"|(?P<unclosed>))', re.DOTALL)
_DEPTH_CHANGES = {"[": 1, "{": 1, "]": -1, "}": -1}
_LENIENT_DECODER = json.JSONDecoder()


class NotJson(QdrantFlightError):
    """Past a syntax error in a document, nothing says where the next row starts."""


class JsonStream:
    def __init__(self, stream: TextIO, name: str) -> None:
        self._stream, self._name = stream, name
        self._buffer, self._position = "", 0
        self.line = 1

    def peek(self) -> str:
        """The next character that is no whitespace, or "" at the end."""
        while True:
            self._advance(_PADDING.match(self._buffer, self._position).end())  # type: ignore[union-attr]
            if self._position < len(self._buffer) or not self._read_more():
                return self._buffer[self._position : self._position + 1]

    def looks_at(self, pattern: re.Pattern[str]) -> bool:
        """Whether the next few characters match."""
        if self.peek() and len(self._buffer) - self._position < _PATTERN_CHARACTERS:
            self._read_more()
        return bool(pattern.match(self._buffer, self._position))

    def value(self) -> tuple[Any, str]:
        """Returns the next value and its text. The value is a `RepeatedKey` if an object in it has one."""
        self.peek()
        while True:
            try:
                value, end = self._decode()
            except (ValueError, RecursionError) as error:
                at = getattr(error, "pos", self._position)
                may_go_on = "Unterminated" in str(error) or len(self._buffer) - at < _LOOKAHEAD
                if may_go_on and self._read_more():
                    self._read_to_end_if_large()
                    continue
                self._advance(at)
                raise self._fault(describe_fault(error)) from None
            if len(self._buffer) - end >= _LOOKAHEAD or not self._read_more():
                text = self._buffer[self._position : end]
                self._advance(end)
                return value, text

    def items(self) -> Iterator[None]:
        """Stops before each item of the list that comes next. The caller must read the item."""
        return self._entries("[", "]")

    def keys(self) -> Iterator[str]:
        """Yields each key of the object that comes next. The caller must read its value."""
        for _ in self._entries("{", "}"):
            if self.peek() != '"':
                raise self._fault("Expecting a key in double quotes")
            key = self.value()[0]
            self._take(":")
            yield key

    def _entries(self, opening: str, closing: str) -> Iterator[None]:
        self._take(opening)
        if self.peek() == closing:
            self._take(closing)
            return
        yield
        while self._take(",", closing) == ",":
            yield

    def _take(self, *expected: str) -> str:
        if (found := self.peek()) not in expected:
            raise self._fault(f"Expecting {' or '.join(map(repr, expected))}")
        self._position += 1
        return found

    def _read_to_end_if_large(self) -> None:
        """Decoding a large value only to find it past the limit would take seconds, and gigabytes."""
        if len(self._buffer) - self._position < _LARGE_CHARACTERS:
            return
        depth = scanned = 0
        while True:
            for token in _BRACKET_OR_STRING.finditer(self._buffer, self._position + scanned):
                if token["unclosed"] is not None:
                    break
                scanned = token.end() - self._position
                depth += _DEPTH_CHANGES.get(self._buffer[token.start()], 0)
                if depth <= 0:
                    return
            if not self._read_more():
                return

    def _decode(self) -> tuple[Any, int]:
        try:
            return DECODER.raw_decode(self._buffer, self._position)
        except RepeatedKey as error:
            return error, _LENIENT_DECODER.raw_decode(self._buffer, self._position)[1]

    def _advance(self, position: int) -> None:
        self.line += self._buffer.count("\n", self._position, position)
        self._position = position

    def _read_more(self) -> bool:
        unread = len(self._buffer) - self._position
        if unread >= MAX_RECORD_CHARACTERS:
            raise too_long(f"{self._name}, line {self.line}")
        if block := self._stream.read(min(max(_BLOCK_CHARACTERS, unread), MAX_RECORD_CHARACTERS - unread)):
            self._buffer, self._position = self._buffer[self._position :] + block, 0
        return bool(block)

    def _fault(self, fault: str) -> NotJson:
        cause = f"found text that is not JSON ({fault})" if self.peek() else "the JSON is cut short"
        return NotJson(f"{self._name}, line {self.line}: {cause}.")
