"""Delta tables, through delta-rs. One version is read, whatever is committed meanwhile."""

import os
import re
from collections.abc import Iterator

import pyarrow as pa
from deltalake import DeltaTable
from pyarrow import fs

from qdrant_flight._data.source import Source
from qdrant_flight._files.urls import Location, read_by_library


def open_delta_folder(location: Location) -> Source:
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    # delta-rs reads only the second variable, and refuses an http:// address unless it is told otherwise.
    settings = None
    if endpoint and location.address.startswith("s3"):
        settings = {"aws_endpoint_url": endpoint, "aws_allow_http": "true"}
    with read_by_library(location.name):
        _check_commits(location)
        return open_delta(DeltaTable(location.address, storage_options=settings), location.name)


def _check_commits(location: Location) -> None:
    """delta-rs takes an empty file for a commit that changed nothing."""
    for info in location.filesystem.get_file_info(fs.FileSelector(f"{location.path}/_delta_log")):
        if info.size == 0 and re.fullmatch(r"[0-9]{20}\.json", info.base_name):
            raise OSError(f"its commit {info.base_name} is an empty file")


def open_delta(table: DeltaTable, name: str = "The Delta table") -> Source:
    """Of delta-rs' readers, only `scan` applies deletion vectors and column mapping."""

    def batches() -> Iterator[pa.RecordBatch]:
        with read_by_library(name):
            yield from pa.RecordBatchReader.from_stream(table.scan())

    with read_by_library(name):
        schema = pa.RecordBatchReader.from_stream(table.scan()).schema
        return Source(schema, batches, file_count=len(table.file_uris()))
