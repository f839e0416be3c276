"""Streams the lazy tables of other libraries, such as Polars and PyIceberg. None is imported just to ask."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pyarrow as pa

from qdrant_flight._data.source import LoadContext, Source
from qdrant_flight._inputs.chunks import open_chunks
from qdrant_flight._inputs.rows import open_rows

_BATCH_ROWS = 1024


def open_lazy_table(data: Any, context: LoadContext) -> Source | None:
    """Returns None for any other data."""

    def is_a(module: str, *names: str) -> bool:
        return any(isinstance(data, getattr(sys.modules.get(module), name, ())) for name in names)

    if is_a("polars", "LazyFrame"):
        return _open_lazy_frame(data)
    if is_a("pyarrow.dataset", "Scanner"):
        return Source(data.projected_schema, data.to_batches, is_repeatable=False)
    if is_a("pyarrow.dataset", "Dataset"):
        return Source(data.schema, lambda: _scan(data), is_repeatable=False)
    if is_a("deltalake", "DeltaTable"):
        from qdrant_flight._files.delta import open_delta

        return open_delta(data)
    if is_a("pyiceberg.table", "Table", "DataScan"):
        from qdrant_flight._files.iceberg import open_iceberg

        return open_iceberg(data.scan() if hasattr(data, "scan") else data)
    if is_a("datasets", "DatasetDict", "IterableDatasetDict"):
        splits = ", ".join(repr(str(split)) for split in data)
        raise TypeError(f"This dataset has the splits {splits}. Write one of them, as in dataset[name].")
    if is_a("datasets", "Dataset"):
        return replace(_open_dataset(data, context), rows=len(data))
    if is_a("datasets", "IterableDataset"):
        # Without features, each batch's types would be guessed from its Python objects.
        return open_chunks(_tables_of(data), context) if data.features else open_rows(iter(data), context)
    return None


def _open_lazy_frame(frame: Any) -> Source:
    schema = pa.table(frame.clear().collect()).schema

    def batches() -> Iterator[pa.RecordBatch]:
        # Polars before 1.34 cannot stream a result.
        streams = hasattr(frame, "collect_batches")
        for part in frame.collect_batches(chunk_size=_BATCH_ROWS) if streams else [frame.collect()]:
            yield from pa.table(part).to_batches()

    return Source(schema, batches, is_repeatable=False)


def _scan(dataset: Any) -> Iterator[pa.RecordBatch]:
    """Turns read-ahead off. By default, pyarrow reads files far ahead of a slower consumer."""
    from pyarrow.dataset import ParquetFileFormat, ParquetFragmentScanOptions

    settings: dict[str, Any] = {"batch_size": _BATCH_ROWS, "batch_readahead": 0, "fragment_readahead": 0}
    if isinstance(getattr(dataset, "format", None), ParquetFileFormat):
        paged = ParquetFragmentScanOptions(
            pre_buffer=False, use_buffered_stream=True, buffer_size=1024 * 1024
        )
        settings["fragment_scan_options"] = paged
    try:
        fragments = dataset.get_fragments()
    except ValueError:
        # A filtered dataset does not list its fragments.
        yield from dataset.to_batches(use_threads=False, **settings)
        return
    for fragment in fragments:
        yield from fragment.to_batches(schema=dataset.schema, use_threads=False, **settings)


def _open_dataset(dataset: Any, context: LoadContext) -> Source:
    if dataset.format["type"] == "custom" or not len(dataset):
        # A transform runs only when the rows are read in its own format.
        return open_rows(iter(dataset), context)
    return open_chunks(_tables_of(dataset), context)


def _tables_of(dataset: Any) -> Iterator[pa.Table]:
    yield from dataset.with_format("arrow").iter(_BATCH_ROWS)
