"""Expands paths, folders and globs into files."""

import glob
import gzip
import io
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._log import counted, log

_DATA_NAME = re.compile(r"\.(parquet|pq|arrows?|feather|ipc|jsonl?|ndjson)(\.gz)?$", re.IGNORECASE)
_TABLE_LOGS = ("_delta_log", ".hoodie")


@dataclass(frozen=True)
class File:
    path: Path
    #: Hive partition columns, from folder names such as year=2024.
    partition: dict[str, str | None]

    @property
    def is_gzipped(self) -> bool:
        with self.path.open("rb") as file:
            return file.read(2) == b"\x1f\x8b"

    def open(self) -> io.BufferedIOBase:
        return gzip.open(self.path) if self.is_gzipped else self.path.open("rb")

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except (OSError, EOFError, zlib.error, pa.ArrowException) as error:
            raise QdrantFlightError(f"{self.path} cannot be read: {str(error).rstrip('.')}.") from None


def find_files(patterns: Sequence[str]) -> list[File]:
    """Returns each file once: in the order given, and sorted by name within a folder or a glob."""
    files: dict[Path, File] = {}
    for pattern in patterns:
        found = [File(path, _partition_of(path)) for root in _roots_of(pattern) for path in _files_at(root)]
        if not found:
            raise QdrantFlightError(f"There is no file to load at {pattern}.")
        for file in found:
            files.setdefault(file.path.resolve(), file)
    for folder in {folder for path in files for folder in path.parents}:
        if any((folder / name).exists() for name in _TABLE_LOGS):
            raise QdrantFlightError(
                f"{folder} is a table whose files hold deleted rows too. Read it with Spark."
            )
    return list(files.values())


def _roots_of(pattern: str) -> list[Path]:
    """A wildcard skips hidden names, as the listing of a folder does."""
    if Path(pattern).exists():
        return [Path(pattern)]
    literal = Path(pattern).parts
    paths = map(Path, _matches(pattern))
    return [path for path in paths if all(part in literal for part in path.parts if _is_hidden(part))]


def _matches(pattern: str, root: Path | None = None) -> list[str]:
    # Path.glob takes no absolute pattern, and follows no link to a folder.
    return sorted(glob.glob(pattern, root_dir=root, recursive=True))  # noqa: PTH207


def _files_at(root: Path) -> list[Path]:
    if root.is_file():
        return [root]
    if not root.is_dir():
        raise QdrantFlightError(
            f"{root} is no regular file. Each is read twice, so save a pipe's output first."
        )

    names = [Path(name) for name in _matches("**/*", root)]
    visible = [name for name in names if (root / name).is_file() and not any(map(_is_hidden, name.parts))]
    if others := [name for name in visible if not _DATA_NAME.search(name.name)]:
        log.warning(
            "Passing over %s in %s by their names, such as %s.", counted(len(others), "file"), root, others[0]
        )
    return [root / name for name in visible if _DATA_NAME.search(name.name)]


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "_")) and "=" not in name


def _partition_of(name: Path) -> dict[str, str | None]:
    pairs = (folder.split("=", 1) for folder in name.parent.parts if "=" in folder)
    return {
        unquote(key): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
        for key, value in pairs
    }


def partition_values(files: Sequence[File]) -> dict[Path, dict[str, int | str | None]]:
    """Returns the partition columns of each file. A column is converted if all its values are integers."""
    string_keys = {
        key
        for file in files
        for key, value in file.partition.items()
        if not re.fullmatch(r"0|-?[1-9]\d{0,17}", value or "0")
    }
    return {
        file.path: {
            key: value if key in string_keys or not value else int(value)
            for key, value in file.partition.items()
        }
        for file in files
    }
