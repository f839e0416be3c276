"""Parquet and Arrow files."""

import shutil
import tempfile
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._files.exported import suggestions_in
from qdrant_flight._files.find import File, partition_values
from qdrant_flight._files.source import BATCH_BYTES, Source
from qdrant_flight._options import Options, text_of

_PARQUET, _ARROW_FILE, _ARROW_STREAM = b"PAR1", b"ARRO", b"\xff\xff\xff\xff"
_MAX_BATCH_ROWS = 8192
_READ_BUFFER_BYTES = 1024 * 1024


@dataclass
class _Opened:
    schema: pa.Schema
    #: Unknown for Arrow, until it has been read.
    rows: int | None
    batches: Iterator[pa.RecordBatch]


def is_columnar(file: File) -> bool:
    with file.named_in_errors(), file.open() as stream:
        return stream.read(4) in (_PARQUET, _ARROW_FILE, _ARROW_STREAM)


def open_columnar(files: Sequence[File], options: Options) -> Source:
    partitions = partition_values(files)
    schema, counts, metadata = None, [], []
    for file in files:
        with _open(file) as opened:
            counts.append(
                sum(batch.num_rows for batch in opened.batches) if opened.rows is None else opened.rows
            )
            from_path = [
                pa.field(key, pa.scalar(value).type)
                for key, value in partitions[file.path].items()
                if key not in opened.schema.names
            ]
            own = pa.schema([field.with_nullable(True) for field in (*opened.schema, *from_path)])
            metadata.append(opened.schema.metadata or {})
        if schema is not None and set(own.names) != set(schema.names) and _nulls_erase(options):
            raise QdrantFlightError(
                f"{file.path} has other columns than the files before it, and an update would null what "
                "a file lacks. Load them one by one, or pass --ignore-null-fields."
            )
        schema = own if schema is None else _unify(schema, own, file)
    starts = [0, *accumulate(counts)]

    def batches() -> Iterator[pa.RecordBatch]:
        for file in files:
            with _open(file) as opened:
                yield from (_conform(batch, schema, partitions[file.path]) for batch in opened.batches)

    def place_of(row: int) -> str:
        index = min(bisect_right(starts, row), len(files)) - 1
        return f"{files[index].path}, row {row - starts[index]}"

    source = Source(
        len(files), schema, starts[-1], batches, lambda rows: {row: place_of(row) for row in rows}
    )
    return replace(source, **suggestions_in(metadata, options))


@contextmanager
def _open(file: File) -> Iterator[_Opened]:
    with file.named_in_errors(), ExitStack() as stack:
        path = str(file.path)
        if file.is_zipped:
            # Their readers start from the end.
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
            reader = pa.ipc.open_stream(stream)
            yield _Opened(reader.schema, None, iter(reader))


def _open_parquet(stream: pa.NativeFile) -> _Opened:
    # Page by page, so that a row group may be larger than memory.
    parquet = pq.ParquetFile(stream, buffer_size=_READ_BUFFER_BYTES, pre_buffer=False)

    def batches() -> Iterator[pa.RecordBatch]:
        for index in range(parquet.num_row_groups):
            group = parquet.metadata.row_group(index)
            # Values count too, since a dictionary can make them very small in the file.
            values = sum(group.column(column).num_values for column in range(group.num_columns))
            rows = group.num_rows * BATCH_BYTES // max(group.total_byte_size, values * 4, 1)
            yield from parquet.iter_batches(min(rows or 1, _MAX_BATCH_ROWS), [index], use_threads=False)

    return _Opened(parquet.schema_arrow, parquet.metadata.num_rows, batches())


def _nulls_erase(options: Options) -> bool:
    return text_of(options, "on_conflict").lower() == "update" and not options.get("ignore_null_fields")


def _unify(schema: pa.Schema, own: pa.Schema, file: File) -> pa.Schema:
    if own == schema:
        return schema
    try:
        unified = pa.unify_schemas([schema, own], promote_options="permissive")
        for field in (*schema, *own):
            # Arrow would make bytes of text, and a double of a decimal.
            wider = unified.field(field.name).type
            if any(str(field.type).count(kind) > str(wider).count(kind) for kind in ("string", "decimal")):
                raise pa.ArrowTypeError(f"{field.name} would go from {field.type} to {wider}")
    except pa.ArrowException as error:
        raise QdrantFlightError(
            f"{file.path} does not go with the files before it ({error}). Load it alone."
        ) from None
    return unified


def _conform(batch: pa.RecordBatch, schema: pa.Schema, from_path: dict[str, Any]) -> pa.RecordBatch:
    def column(field: pa.Field) -> pa.Array:
        if field.name not in batch.schema.names:
            value = from_path.get(field.name)
            return (
                pa.nulls(len(batch), field.type)
                if value is None
                else pa.repeat(value, len(batch)).cast(field.type)
            )
        own = batch[field.name]
        return own if own.type == field.type else own.cast(field.type)

    is_ready = batch.schema.names == schema.names and batch.schema.types == schema.types
    return pa.record_batch(batch.columns if is_ready else list(map(column, schema)), schema=schema)
