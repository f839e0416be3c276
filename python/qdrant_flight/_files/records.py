"""What the readers of text files share. They read each file twice, to find faults before any write."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from qdrant_flight._data.locations import RowLocations
from qdrant_flight._data.source import BATCH_BYTES
from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._files.file import File
from qdrant_flight._objects.rows import BrokenRow
from qdrant_flight._options.effect import effect_of
from qdrant_flight._options.values import Options, is_on, text_of

Content = TypeVar("Content")

#: A point has at most 32 MiB, and its text may be longer.
MAX_RECORD_CHARACTERS = 64 * 1024 * 1024
TOO_LONG = "found a row of 64 MiB or more, which is the limit for one row of a text file."
_MAX_BATCH_ROWS = 4096


@dataclass(frozen=True, slots=True)
class Record(Generic[Content]):
    file: File
    #: The line on which it starts, counted from 1.
    line: int
    characters: int
    content: Content | BrokenRow

    @property
    def place(self) -> str:
        return f"{self.file.line_label} {self.line}"


class Tally:
    """Counts the records of the first pass, and raises as soon as the broken ones would end the load."""

    def __init__(self, options: Options) -> None:
        self.broken = 0
        self.locations = RowLocations()
        self._options = options
        self._first_fault = ""
        limit = text_of(options, "max_rejected")
        self.skips = text_of(options, "on_error").lower() == "skip"
        self._max_broken = 0 if not self.skips else int(limit) if limit.isdecimal() else float("inf")

    @property
    def rows(self) -> int:
        return self.locations.rows

    def add(self, record: Record[Content]) -> None:
        self.locations.add(record.file.line_label, record.line)
        if isinstance(record.content, BrokenRow):
            self.add_fault(f"{record.place}: {record.content.reason}")

    def add_fault(self, fault: str) -> None:
        self.broken += 1
        self._first_fault = self._first_fault or fault
        if self.broken > self._max_broken:
            more = f" That is more than {self._max_broken:,} broken lines." if self.skips else ""
            raise QdrantFlightError(f"{fault}{more} Nothing was written.")

    def check_has_rows(self, files: Sequence[File]) -> None:
        if self.broken and self.broken >= self.rows:
            raise QdrantFlightError(f"No line can be read. {self._first_fault}")
        # An empty file has no types, and is most often a failed export.
        if not self.rows and (
            effect_of(self._options).drops_other_points or is_on(self._options, "create_collection")
        ):
            raise QdrantFlightError(
                f"{files[0].name} is empty, so no collection is made or replaced from it."
            )


def in_batches(records: Iterable[Record[Content]]) -> Iterator[list[Record[Content]]]:
    pending, size = [], 0
    for record in records:
        pending.append(record)
        size += record.characters
        if size >= BATCH_BYTES or len(pending) >= _MAX_BATCH_ROWS:
            yield pending
            pending, size = [], 0
    if pending:
        yield pending


def row_locations(files: Sequence[File], counts: Sequence[int]) -> RowLocations:
    """For files that have no lines."""
    locations = RowLocations()
    for file, count in zip(files, counts, strict=True):
        locations.add(f"{file.name}, row", 0, count)
    return locations


def too_long(place: str) -> QdrantFlightError:
    return QdrantFlightError(f"{place}: {TOO_LONG}")
