"""Parquet and Arrow files."""

import json
import shutil
import tempfile
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from qdrant_flight._data.as_read import restore_field
from qdrant_flight._data.pandas import fields_as_read
from qdrant_flight._files.completeness import report_incomplete
from qdrant_flight._files.exported import read_export
from qdrant_flight._files.find import File, partition_values
from qdrant_flight._files.source import BATCH_BYTES, Source
from qdrant_flight._files.unify import unify
from qdrant_flight._log import log
from qdrant_flight._options.values import Options

_PARQUET, _ARROW_FILE, _ARROW_STREAM = b"PAR1", b"ARRO", b"\xff\xff\xff\xff"
_END_OF_STREAM = _ARROW_STREAM + bytes(4)
_MAX_BATCH_ROWS = 8192
_READ_BUFFER_BYTES = 1024 * 1024


@dataclass
class _Opened:
    schema: pa.Schema
    #: None for Arrow files, whose rows must be counted by reading them.
    rows: int | None
    batches: Iterator[pa.RecordBatch]
    #: Only for an Arrow stream. Call it after reading all batches.
    lacks_end_marker: Callable[[], bool] = lambda: False


def is_columnar(file: File) -> bool:
    with file.named_in_errors(), file.open() as stream:
        return stream.read(4) in (_PARQUET, _ARROW_FILE, _ARROW_STREAM)


def open_columnar(files: Sequence[File], options: Options) -> Source:
    partitions = partition_values(files)
    schemas, counts, metadata = {}, [], []
    for file in files:
        with _open(file) as opened:
            counts.append(sum(map(len, opened.batches)) if opened.rows is None else opened.rows)
            if opened.lacks_end_marker():
                report_incomplete(
                    f"{file.path} has no end-of-stream marker, so it may have been cut short.",
                    "Write the file again, and close its writer.",
                    options,
                )
            from_path = [
                pa.field(key, pa.scalar(value).type)
                for key, value in partitions[file.path].items()
                if key not in opened.schema.names
            ]
            own = _restored_after_pandas(opened.schema, file)
            schemas[file.path] = pa.schema([field.with_nullable(True) for field in (*own, *from_path)])
            metadata.append(opened.schema.metadata or {})
    schema, export_fields = read_export(unify(schemas, options), metadata, options)
    starts = [0, *accumulate(counts)]

    def batches() -> Iterator[pa.RecordBatch]:
        for file in files:
            with _open(file) as opened:
                yield from (_conform(batch, schema, partitions[file.path]) for batch in opened.batches)

    def locate(row: int) -> str:
        index = min(bisect_right(starts, row), len(files)) - 1
        return f"{files[index].path}, row {row - starts[index]}"

    source = Source(len(files), schema, starts[-1], batches, lambda rows: {row: locate(row) for row in rows})
    return replace(source, **export_fields)


@contextmanager
def _open(file: File) -> Iterator[_Opened]:
    with file.named_in_errors(), ExitStack() as stack:
        path = str(file.path)
        if file.is_gzipped:
            # Parquet and Arrow readers seek to the footer, so they need an uncompressed copy.
            copy = stack.enter_context(tempfile.NamedTemporaryFile())
            shutil.copyfileobj(stack.enter_context(file.open()), copy)
            copy.flush()
            path = copy.name
        stream = stack.enter_context(pa.OSFile(path))
        magic = stream.read_at(4, 0)
        stream.seek(0)
        if magic == _PARQUET:
            yield _open_parquet(stream)
        elif magic == _ARROW_FILE:
            reader = pa.ipc.open_file(stream)
            yield _Opened(reader.schema, None, map(reader.get_batch, range(reader.num_record_batches)))
        else:
            yield _open_stream(stream)


def _open_stream(stream: pa.NativeFile) -> _Opened:
    reader = pa.ipc.open_stream(stream)
    end_of_rows = stream.tell()

    def batches() -> Iterator[pa.RecordBatch]:
        nonlocal end_of_rows
        for batch in reader:
            end_of_rows = stream.tell()
            yield batch

    def lacks_end_marker() -> bool:
        # Arrow silently treats the end of the file as the end of the stream.
        start = stream.tell() - len(_END_OF_STREAM)
        return bool(start < end_of_rows or stream.read_at(len(_END_OF_STREAM), start) != _END_OF_STREAM)

    return _Opened(reader.schema, None, batches(), lacks_end_marker)


def _open_parquet(stream: pa.NativeFile) -> _Opened:
    # Reads page by page, so that a row group may be larger than memory.
    parquet = pq.ParquetFile(stream, buffer_size=_READ_BUFFER_BYTES, pre_buffer=False)

    def batches() -> Iterator[pa.RecordBatch]:
        for index in range(parquet.num_row_groups):
            group = parquet.metadata.row_group(index)
            # Assumes at least 4 bytes per value, since dictionary encoding hides the size in memory.
            values = sum(group.column(column).num_values for column in range(group.num_columns))
            rows = group.num_rows * BATCH_BYTES // max(group.total_byte_size, values * 4, 1)
            yield from parquet.iter_batches(min(rows or 1, _MAX_BATCH_ROWS), [index], use_threads=False)

    return _Opened(parquet.schema_arrow, parquet.metadata.num_rows, batches())


def _restored_after_pandas(schema: pa.Schema, file: File) -> list[pa.Field]:
    """Restores roles and JSON types in a file that pandas saved from rows read from a collection."""
    as_read = fields_as_read(schema)
    pairs = [(field, as_read.get(field.name, field)) for field in schema]
    if floats := [field.name for field, before in pairs if restore_field(field, before).type != field.type]:
        log.warning(
            "%s: pandas has made floats of the integers in %s, and they are stored as floats. "
            "To keep them, pass the DataFrame to qdrant_flight.write.",
            file.path,
            ", ".join(map(json.dumps, floats)),
        )
    return [restore_field(field, before, integers=False) for field, before in pairs]


def _conform(batch: pa.RecordBatch, schema: pa.Schema, from_path: dict[str, Any]) -> pa.RecordBatch:
    def column(field: pa.Field) -> pa.Array:
        if field.name in batch.schema.names:
            own = batch[field.name]
            return own if own.type == field.type else own.cast(field.type)
        if (value := from_path.get(field.name)) is None:
            return pa.nulls(len(batch), field.type)
        return pa.repeat(value, len(batch)).cast(field.type)

    matches_schema = batch.schema.names == schema.names and batch.schema.types == schema.types
    return pa.record_batch(batch.columns if matches_schema else list(map(column, schema)), schema=schema)
