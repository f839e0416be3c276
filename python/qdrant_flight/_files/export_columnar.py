"""Exports to Parquet and Arrow. Both keep the types, and the settings that recreate the collection."""

from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.parquet as pq

from qdrant_flight._data.pandas import with_pandas_attrs

_ROW_GROUP_BYTES = 32 * 1024 * 1024


def write_parquet(stream: pa.NativeFile, schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> None:
    with pq.ParquetWriter(stream, with_pandas_attrs(schema), compression="zstd") as writer:
        for group in _row_groups(batches):
            writer.write_table(group)


def write_arrow(
    stream: pa.NativeFile, schema: pa.Schema, batches: Iterable[pa.RecordBatch], as_stream: bool = False
) -> None:
    with (pa.ipc.new_stream if as_stream else pa.ipc.new_file)(stream, with_pandas_attrs(schema)) as writer:
        for batch in batches:
            writer.write_batch(batch)


def _row_groups(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    pending, size = [], 0
    for batch in batches:
        pending.append(batch)
        size += batch.nbytes
        if size >= _ROW_GROUP_BYTES:
            yield pa.Table.from_batches(pending)
            pending, size = [], 0
    if pending:
        yield pa.Table.from_batches(pending)
