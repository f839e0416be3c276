import argparse
import os
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from qdrant_flight._cli.flags import SECRETS_NOTE, AddCommand, add_options, options_in
from qdrant_flight._cli.progress import format_speed, with_progress
from qdrant_flight._cli.status import Status
from qdrant_flight._data.pandas import with_pandas_attrs
from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._files.exported import export_record, warn_of_unknown_settings
from qdrant_flight._log import counted
from qdrant_flight._options.definitions import options_for
from qdrant_flight._read import plan_read, read_all

_OMITTED_OPTIONS = {"query", "schema", "parse_mode", "corrupt_record_column", "for_export", "retry_backoff"}
_ROW_GROUP_BYTES = 32 * 1024 * 1024


def add_commands(add: AddCommand) -> None:
    command = add("export", help="write a collection to a Parquet file", epilog=SECRETS_NOTE)
    command.add_argument("path", type=Path, metavar="FILE")
    command.add_argument("--force", action="store_true", help="replace the file if it exists")
    add_options(command, options_for("read") - _OMITTED_OPTIONS)
    command.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> Status:
    started, path = time.monotonic(), arguments.path
    if path.is_dir() or not path.parent.is_dir():
        raise QdrantFlightError(f"{path} is no place for a file. Name one in a folder that exists.")
    if path.exists() and not (arguments.force and path.is_file()):
        raise QdrantFlightError(f"{path} exists. Pass --force to replace a file.")
    options = options_in(arguments) | {"for_export": True}
    plan = plan_read(options)
    warn_of_unknown_settings(export_record(plan.schema))

    # Loaders skip hidden names, so a partial file is never mistaken for a complete export.
    unfinished = path.with_name(f".{path.name}.{os.getpid()}")
    rows = 0
    try:
        with pq.ParquetWriter(unfinished, with_pandas_attrs(plan.schema), compression="zstd") as writer:
            for group in _row_groups(with_progress(read_all(plan, options), plan.rows)):
                writer.write_table(group)
                rows += group.num_rows
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
    print(f"Wrote {counted(rows, 'point')} to {path} {format_speed(rows, time.monotonic() - started)}.")
    return Status.DONE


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
