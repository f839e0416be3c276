"""JSON Lines and JSON arrays. A first pass finds the keys, their types and the broken rows."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

import pyarrow as pa

from qdrant_flight._data.source import LoadContext, Source
from qdrant_flight._files.file import File
from qdrant_flight._files.folders import partition_values
from qdrant_flight._files.json_documents import reader_for
from qdrant_flight._files.json_lines import JsonRecord
from qdrant_flight._files.json_replies import check_replies
from qdrant_flight._files.records import Tally, in_batches
from qdrant_flight._objects.columns import Column
from qdrant_flight._objects.keys import Keys
from qdrant_flight._objects.kinds import classify
from qdrant_flight._objects.points import PointFlattener, have_point_shape
from qdrant_flight._objects.rows import BrokenRow, RowConverter, Survey, has_nulls_to_keep, plan_columns
from qdrant_flight._progress import with_progress

_ROWS_THAT_SHOW_THE_SHAPE = 100


def open_json(files: Sequence[File], context: LoadContext) -> Source:
    options, partitions = context.options, partition_values(files)
    readers = [reader_for(file, Keys(options).id) for file in files]
    check_replies([(reader.file, reader.partial_keys) for reader in readers], context)
    if reader := next((each for each in readers if each.skipped), None):
        rows, skipped = (json.dumps(".".join(path or ())) for path in (reader.path, reader.skipped[0]))
        context.warn(
            f"{reader.file.name}: the rows are taken from {rows}, and the list {skipped} is not loaded."
        )

    def as_saved() -> Iterator[JsonRecord]:
        return (record for reader in readers for record in reader.records())

    first = [record.content for record in islice(as_saved(), _ROWS_THAT_SHOW_THE_SHAPE)]
    points = PointFlattener(options) if have_point_shape(first, options) else None

    def records() -> Iterator[JsonRecord]:
        for record in as_saved():
            row = points.flatten(record.content) if points else record.content
            if partitions[record.file] and not isinstance(row, BrokenRow):
                row = partitions[record.file] | row
            yield record if row is record.content else replace(record, content=row)

    survey, tally = Survey(), Tally(options)
    for record in with_progress(records(), options, None, "Checking"):
        tally.add(record)
        survey.add(record.content)
    tally.check_has_rows(files)

    point_options = points.fix_columns() if points else {}
    keys = Keys(point_options | dict(options))
    # Many programs write 8.0 as 8, so in a file an integer among floats is taken for a float.
    columns = plan_columns(survey, keys, keeps_integers=False)
    misfits = [each for each in columns if not each.holds(survey.kinds[each.field.name])]
    if not tally.skips:
        _check_vectors(records, [each for each in misfits if each.role == "vector"], tally)
    has_other_keys = has_nulls_to_keep(survey, columns, keys) or any(
        each.role == "payload" for each in misfits
    )
    converter = RowConverter(columns, keys, has_other_keys, has_rejections=True)

    def batches() -> Iterator[pa.RecordBatch]:
        for chunk in in_batches(records()):
            yield from converter.convert([record.content for record in chunk])

    return Source(
        converter.schema,
        batches,
        tally.rows,
        options=point_options | converter.options,
        locations=tally.locations,
    )


def _check_vectors(records: Callable[[], Iterator[JsonRecord]], columns: list[Column], tally: Tally) -> None:
    """Names the first line on which a key of vectors holds something else."""
    for record in records() if columns else ():
        for column in columns:
            value = record.content.get(column.field.name) if isinstance(record.content, dict) else None
            # pandas writes NaN for a missing vector, and NaN differs from itself.
            if value is not None and value == value and classify(value)[0] not in column.kinds:
                key = json.dumps(column.field.name)
                tally.add_fault(f"{record.place}: the key {key} is no vector, as it is on most lines.")
