"""Reads the rows of one CSV file as strings.

The first pass uses Python's own reader, which has a strict mode and counts lines. pyarrow's reader silently
joins the rows after a stray quote, so it reads a file only after that pass has found it regular.
"""

import csv
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pyarrow as pa

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._files.csv_escapes import SPARK_ADVICE, suspected_escapes
from qdrant_flight._files.csv_layout import PADDING, Layout, not_in_encoding
from qdrant_flight._files.file import File
from qdrant_flight._files.records import MAX_RECORD_CHARACTERS, Record, in_batches, too_long
from qdrant_flight._log import counted
from qdrant_flight._objects.kinds import is_unicode
from qdrant_flight._objects.notes import Notes
from qdrant_flight._objects.rows import BrokenRow

CsvRecord = Record[list[str]]

_MIN_BLOCK_BYTES = 1024 * 1024
_MAX_BYTES_PER_CHARACTER = 4
_QUOTE_ADVICE = 'Put the cell in quotes, and double each " inside it.'


class CsvReader:
    def __init__(self, file: File, layout: Layout) -> None:
        self.file, self.layout = file, layout
        #: Known after `records` has run: whether each line below the header is a plain row or has nothing.
        self._is_regular = (
            layout.encoding == "utf-8-sig" and not layout.is_padded and layout.escapes in ("", "none")
        )
        #: Known after `records` has run: the first line whose backslashes may be escapes, and advice on them.
        self.suspected_escapes: tuple[int, str] | None = None
        self._longest_record = 0
        self._has_rows = False

    def records(self) -> Iterator[CsvRecord]:
        """Skips empty rows, and the headers that joining files leaves."""
        for line, text, cells in self._parse():
            self._longest_record = max(self._longest_record, len(text))
            content = cells if isinstance(cells, BrokenRow) else self._fit_to_header(cells, text)
            self._is_regular &= not isinstance(content, BrokenRow) and (content is cells or not cells)
            if "\\" in text and not self.layout.escapes:
                content = self._look_for_escapes(line, text, content)
            if content:
                self._has_rows = True
                yield Record(self.file, line, len(text), content)

    def batches(self) -> Iterator[tuple[list[pa.Array], Notes]]:
        """The columns, and the broken rows as notes. Call it after `records` has run to its end."""
        if self._is_regular and self._has_rows:
            yield from ((batch.columns, Notes()) for batch in self._read_with_pyarrow())
        else:
            yield from (self.to_columns(chunk) for chunk in in_batches(self.records()))

    def to_columns(self, records: Sequence[CsvRecord]) -> tuple[list[pa.Array], Notes]:
        notes, rows = Notes(), []
        for position, record in enumerate(records):
            if isinstance(record.content, BrokenRow):
                notes.reject(position, record.content.reason, None, record.content.text)
            rows.append(
                [""] * len(self.layout.names) if isinstance(record.content, BrokenRow) else record.content
            )
        return [pa.array(cells, pa.string()) for cells in zip(*rows, strict=True)], notes

    def _look_for_escapes(
        self, line: int, text: str, content: list[str] | BrokenRow
    ) -> list[str] | BrokenRow:
        if isinstance(content, BrokenRow):
            return replace(content, reason=f"{content.reason} {SPARK_ADVICE}") if '\\"' in text else content
        if not self.suspected_escapes and (advice := suspected_escapes(text, content, self.layout.separator)):
            self.suspected_escapes = (line, advice)
        return content

    def _parse(self) -> Iterator[tuple[int, str, list[str] | BrokenRow]]:
        """Yields each row's first line, its text and its cells."""
        layout = self.layout
        taken: list[str] = []
        with self.file.open_text(layout.encoding, newline="") as stream:

            def lines() -> Iterator[str]:
                while text := stream.readline(MAX_RECORD_CHARACTERS):
                    if len(text) == MAX_RECORD_CHARACTERS:
                        raise too_long(f"{self.file.name}, line {line}")
                    taken.append(text)
                    yield text

            line = layout.header_lines + 1
            self._longest_record = sum(len(stream.readline()) for _ in range(layout.header_lines))
            reader = layout.reader(lines(), strict=True)
            while (cells := self._next_cells(reader, line, taken)) is not None:
                yield line, "".join(taken), cells
                line += len(taken)
                taken.clear()

    def _next_cells(
        self, reader: Iterator[list[str]], line: int, taken: list[str]
    ) -> list[str] | BrokenRow | None:
        try:
            return next(reader, None)
        except csv.Error as error:
            if len(taken) == 1 and "end of data" not in str(error):
                return BrokenRow(
                    f"found a stray quote or character. {_QUOTE_ADVICE}", taken[0].rstrip("\r\n")
                )
            # Skipping is no option, since nothing says where the next row starts.
            if "field limit" in str(error):
                raise too_long(f"{self.file.name}, line {line}") from None
            may_be_escaped = not self.layout.escapes and any('\\"' in text for text in taken)
            raise QdrantFlightError(
                f"{self.file.name}, line {line}: a quote is not closed. The file may be cut short. If not: "
                f"{_QUOTE_ADVICE}{f' {SPARK_ADVICE}' if may_be_escaped else ''}"
            ) from None

    def _fit_to_header(self, cells: list[str], text: str) -> list[str] | BrokenRow:
        """Returns no cells for a row that is to be skipped."""
        names = self.layout.names
        if not any(cell.strip(PADDING) for cell in cells):
            return []
        if not is_unicode(text):
            return BrokenRow(not_in_encoding(self.layout), text.rstrip("\r\n"))
        if len(names) > 1 and all(
            cell.strip(PADDING) == name for cell, name in zip(cells, names, strict=False)
        ):
            return []
        if len(cells) == len(names):
            return [cell.strip(" ") for cell in cells] if self.layout.is_padded else cells
        # A separator at the end of the header, or of a row, adds nothing.
        if not any(names[len(cells) :]) and not any(cell.strip(PADDING) for cell in cells[len(names) :]):
            return [*cells, *names[len(cells) :]][: len(names)]
        advice = " Put a cell that holds the separator in quotes." if len(cells) > len(names) else ""
        found = f"found {counted(len(cells), 'cell')}, expected the {len(names)} of the header."
        return BrokenRow(f"{found}{advice}", text.rstrip("\r\n"))

    def _read_with_pyarrow(self) -> Iterator[pa.RecordBatch]:
        from pyarrow import csv as arrow_csv

        layout = self.layout
        names = list(map(str, range(len(layout.names))))
        block_size = max(_MIN_BLOCK_BYTES, 2 * _MAX_BYTES_PER_CHARACTER * self._longest_record)
        with self.file.named_in_errors(), self.file.open() as stream:
            yield from arrow_csv.open_csv(
                stream,
                arrow_csv.ReadOptions(
                    use_threads=False,
                    block_size=block_size,
                    skip_rows=layout.header_lines,
                    column_names=names,
                ),
                arrow_csv.ParseOptions(
                    delimiter=layout.separator, quote_char=layout.has_quotes and '"', newlines_in_values=True
                ),
                arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
