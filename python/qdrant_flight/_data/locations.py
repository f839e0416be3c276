"""Where the rows of a load came from: a file, and a line or a row in it."""

import json
from array import array
from bisect import bisect_right
from collections.abc import Iterator
from itertools import groupby


class RowLocations:
    """Rows on consecutive lines form one run, so most files take no memory for each row."""

    def __init__(self) -> None:
        self.rows = 0
        #: For each run: its first row in the load, that row's number in its file, and "films.csv, line".
        self._first_rows, self._numbers = array("q"), array("q")
        self._labels: list[str] = []
        self._next: tuple[str, int] | None = None

    def add(self, label: str, number: int, rows: int = 1) -> None:
        if rows and self._next != (label, number):
            self._first_rows.append(self.rows)
            self._numbers.append(number)
            self._labels.append(label)
        self.rows += rows
        self._next = (label, number + rows) if rows else self._next

    def of(self, row: int) -> str:
        if row >= self.rows:
            return f"Row {row}"
        run = self._run_of(row)
        return f"{self._labels[run]} {self._numbers[run] + row - self._first_rows[run]}"

    def messages(self, first_row: int, rows: int) -> Iterator[bytes]:
        """The metadata that tells the gateway where these rows came from."""
        runs = range(max(self._run_of(first_row), 0), self._run_of(first_row + rows - 1) + 1)
        for label, same in groupby(runs, self._labels.__getitem__):
            pairs = [(self._first_rows[run], self._numbers[run]) for run in same]
            yield json.dumps({"location": label, "runs": pairs}).encode()

    def _run_of(self, row: int) -> int:
        return bisect_right(self._first_rows, row) - 1
