"""Delta tables, through delta-rs. One version is read, whatever is committed meanwhile."""

import os
from collections.abc import Iterator

import pyarrow as pa
from deltalake import DeltaTable

from qdrant_flight._data.source import Source
from qdrant_flight._files.urls import Location, read_by_library


def open_delta_folder(location: Location) -> Source:
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    # delta-rs reads only the second variable, and refuses an http:// address unless it is told otherwise.
    is_other_store = endpoint and location.address.startswith("s3")
    settings = (
        {"aws_endpoint_url": endpoint, "aws_allow_http": "true"} if endpoint and is_other_store else None
    )
    with read_by_library(location.name):
        return open_delta(DeltaTable(location.address, storage_options=settings), location.name)


def open_delta(table: DeltaTable, name: str = "The Delta table") -> Source:
    """Of delta-rs' readers, only `scan` applies deletion vectors and column mapping."""

    def batches() -> Iterator[pa.RecordBatch]:
        with read_by_library(name):
            yield from pa.RecordBatchReader.from_stream(table.scan())

    with read_by_library(name):
        schema = pa.RecordBatchReader.from_stream(table.scan()).schema
        return Source(schema, batches, file_count=len(table.file_uris()))
