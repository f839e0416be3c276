"""One file, on this machine or in an object store, and perhaps compressed."""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePath, PurePosixPath
from typing import TYPE_CHECKING

import pyarrow as pa

from qdrant_flight._errors import QdrantFlightError

if TYPE_CHECKING:
    from pyarrow.fs import FileSystem

CODECS_BY_SUFFIX = {".gz": "gzip", ".bz2": "bz2", ".zst": "zstd", ".lz4": "lz4"}
_CODECS_BY_MAGIC = {b"\x1f\x8b": "gzip", b"\x28\xb5\x2f\xfd": "zstd", b"\x04\x22\x4d\x18": "lz4"}
_BZIP2_BLOCK = b"1AY&SY"
_HEAD_BYTES = 16
#: Each read from an object store is a request.
_BUFFER_BYTES = 4 * 1024 * 1024


@dataclass(frozen=True)
class File:
    #: What messages call it: the path as given, or a URL without its secrets.
    name: str
    filesystem: "FileSystem" = field(compare=False)
    path: str
    #: Whether it was found in a folder, and not named by the user.
    is_from_folder: bool = False
    #: Its size and its time of change when it was listed. It is empty for a download, which cannot change.
    version: tuple[int | None, ...] = field(default=(), compare=False)

    @cached_property
    def line_label(self) -> str:
        return f"{self.name}, line"

    @property
    def base_name(self) -> str:
        return PurePath(self.name).name

    @property
    def is_blank(self) -> bool:
        """Whether it has no bytes, or only a byte-order mark and a line break or the like."""
        return len(self.head) < _HEAD_BYTES and not self.head.strip(b" \t\r\n\x00\xef\xbb\xbf\xfe\xff")

    @property
    def suffix(self) -> str:
        """In lower case, and without that of a compression."""
        return suffix_of(self.name)

    @cached_property
    def compression(self) -> str | None:
        head = self._raw_head
        if head.startswith(b"BZh") and head[4:].startswith(_BZIP2_BLOCK):
            return "bz2"
        return next((codec for magic, codec in _CODECS_BY_MAGIC.items() if head.startswith(magic)), None)

    @cached_property
    def head(self) -> bytes:
        """Its first few bytes, decompressed."""
        if not self.compression:
            return self._raw_head
        with self.named_in_errors(), self.open() as stream:
            return bytes(stream.read(_HEAD_BYTES))

    @cached_property
    def _raw_head(self) -> bytes:
        with self.named_in_errors(), self.filesystem.open_input_stream(self.path, compression=None) as stream:
            return bytes(stream.read(_HEAD_BYTES))

    @property
    def unicode_encoding(self) -> str:
        """UTF-8, UTF-16 or UTF-32, as its byte-order mark or its zero bytes say."""
        return json.detect_encoding(self.head[:4])

    def open(self) -> pa.NativeFile:
        return self.filesystem.open_input_stream(self.path, self.compression, _BUFFER_BYTES)

    @contextmanager
    def open_text(
        self, encoding: str | None = None, newline: str | None = None
    ) -> Iterator[io.TextIOWrapper]:
        """Bytes that are not in the encoding become surrogates, so that they spoil only their own line."""
        encoding = encoding or self.unicode_encoding
        errors = "surrogatepass" if encoding.startswith(("utf-16", "utf-32")) else "surrogateescape"
        with self.named_in_errors(), io.TextIOWrapper(self.open(), encoding, errors, newline) as stream:
            try:
                yield stream
            except UnicodeError:
                raise QdrantFlightError(f"{self.name} is cut short, or is not all in {encoding}.") from None

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except (OSError, EOFError, pa.ArrowException) as error:
            raise QdrantFlightError(f"{self.name} cannot be read: {str(error).rstrip('.')}.") from None


def suffix_of(name: str) -> str:
    path = PurePosixPath(name.lower())
    return (path.with_suffix("") if path.suffix in CODECS_BY_SUFFIX else path).suffix
