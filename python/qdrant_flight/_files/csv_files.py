"""CSV and TSV. A first pass finds the broken rows and each column's type."""

import json
import re
from collections.abc import Iterator, Sequence

import pyarrow as pa

from qdrant_flight._data.source import LoadContext, Source
from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._files.csv_layout import find_layout
from qdrant_flight._files.csv_records import CsvReader
from qdrant_flight._files.csv_strings import declared_strings
from qdrant_flight._files.csv_types import ColumnSurvey, CsvColumn
from qdrant_flight._files.csv_vectors import SHORTENED
from qdrant_flight._files.file import File
from qdrant_flight._files.folders import partition_values
from qdrant_flight._files.formulas import without_formula_guard
from qdrant_flight._files.records import Tally, in_batches
from qdrant_flight._objects.keys import Keys
from qdrant_flight._objects.notes import NoteColumns
from qdrant_flight._options.values import names_in
from qdrant_flight._progress import with_progress


def open_csv(files: Sequence[File], context: LoadContext) -> Source:
    readers = [CsvReader(file, find_layout(file, context.options)) for file in files]
    partitions = partition_values(files)

    def by_name(reader: CsvReader, arrays: list[pa.Array]) -> dict[str, pa.Array]:
        from_path = {
            key: "" if value is None else str(value) for key, value in partitions[reader.file].items()
        }
        constants = {key: pa.repeat(value, len(arrays[0])) for key, value in from_path.items()}
        return constants | dict(zip(_names_of(reader), arrays, strict=True))

    keys, tally = Keys(context.options), Tally(context.options)
    declared = {name for reader in readers for name in declared_strings(reader.layout.names)}
    surveys: dict[str, ColumnSurvey] = {}
    for reader in readers:
        _warn_of_layout(reader, context)
        for name in (*_names_of(reader), *partitions[reader.file]):
            surveys.setdefault(name, ColumnSurvey(name, keys, name in declared))
        for chunk in in_batches(with_progress(reader.records(), context.options, None, "Checking")):
            first_row = tally.rows
            for record in chunk:
                tally.add(record)
            for name, cells in by_name(reader, reader.to_columns(chunk)[0]).items():
                surveys[name].add(cells, first_row)
    tally.check_has_rows(files)
    _warn_of_first_suspected_escape(readers, context)

    columns = _plan_columns(surveys, readers, context)
    for survey in (surveys[column.field.name] for column in columns if column.is_vector):
        if survey.first_shortened is not None and (not tally.skips or survey.is_all_shortened):
            place = tally.locations.of(survey.first_shortened)
            raise QdrantFlightError(
                f"{place}, column {json.dumps(survey.name)}: {SHORTENED} Nothing was written."
            )
    schema = pa.schema([column.field for column in columns])
    note_columns = NoteColumns(schema, context.options, has_keys=False, has_rejections=True)

    def batches() -> Iterator[pa.RecordBatch]:
        for reader in readers:
            for arrays, notes in reader.batches():
                cells, rows = by_name(reader, arrays), len(arrays[0])
                blank = pa.repeat("", rows)
                with reader.file.named_in_errors():
                    typed = [column.convert(cells.get(column.field.name, blank), notes) for column in columns]
                yield from note_columns.add_to(pa.table(typed, schema=schema), notes, rows).to_batches()

    # An empty cell leaves its key out.
    options = {"ignore_null_fields": True} | note_columns.options
    return Source(
        note_columns.schema,
        batches,
        tally.rows,
        options=options,
        locations=tally.locations,
    )


def _names_of(reader: CsvReader) -> list[str]:
    return [without_formula_guard(name) or _unnamed(index) for index, name in enumerate(reader.layout.names)]


def _unnamed(index: int) -> str:
    return f"column {index + 1}"


def _plan_columns(
    surveys: dict[str, ColumnSurvey], readers: list[CsvReader], context: LoadContext
) -> list[CsvColumn]:
    if unknown := set(names_in(context.options, "csv_string_columns")) - surveys.keys():
        raise QdrantFlightError(f"Option csv_string_columns: there is no column {json.dumps(min(unknown))}.")
    has_semicolons = all(reader.layout.separator == ";" for reader in readers)
    unnamed = {
        _unnamed(index) for each in readers for index, name in enumerate(each.layout.names) if not name
    }

    def is_data(column: CsvColumn) -> bool:
        name, kind = column.field.name, column.field.type
        # pandas writes an unnamed index, which only numbers the rows, as a first column without a name.
        is_row_number = name == _unnamed(0) and kind == pa.int64() and name != context.options.get("id_field")
        if declared_strings([name]):
            return False
        return name not in unnamed or not (kind == pa.null() or is_row_number)

    return list(filter(is_data, (survey.plan(has_semicolons, context.warn) for survey in surveys.values())))


def _warn_of_first_suspected_escape(readers: Sequence[CsvReader], context: LoadContext) -> None:
    for reader in readers:
        if reader.suspected_escapes:
            line, advice = reader.suspected_escapes
            context.warn(
                f"{reader.file.line_label} {line}: backslashes are stored as they are written. {advice} "
                "To keep them without this warning, set csv_escapes=none."
            )
            return


def _warn_of_layout(reader: CsvReader, context: LoadContext) -> None:
    layout, name = reader.layout, reader.file.name
    if layout.title is not None:
        context.warn(
            f"{name}: line {layout.header_lines} is taken for the header, and what is above it is skipped: "
            f"{json.dumps(layout.title[:60])}. If that is wrong, set csv_header_line."
        )
    if (
        len(layout.names) == 1
        and re.search(r"[\s:]", layout.names[0])
        and "csv_separator" not in context.options
    ):
        context.warn(f"{name} is read as one column. If it has several, set csv_separator.")
