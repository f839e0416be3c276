"""The writers behind Spark 4's formats. Each method runs in another Python process of Spark's."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import pyarrow as pa
from pyspark.sql.datasource import DataSourceArrowWriter, DataSourceStreamWriter, WriterCommitMessage
from pyspark.sql.types import StructType

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._log import log_to_stderr, log_totals, log_warnings
from qdrant_flight._options import Options
from qdrant_flight._result import WriteResult, add_up
from qdrant_flight.spark._declared_schema import conformer, declared_schema
from qdrant_flight.spark._task import check_plan, create_job, write_partition

Messages = Sequence[WriterCommitMessage | None]


@dataclass
class Written(WriterCommitMessage):
    result: WriteResult


class _Writer(DataSourceArrowWriter):
    def __init__(self, options: Options, schema: StructType, overwrite: bool, is_qdrant_spark: bool) -> None:
        log_to_stderr()
        with _without_traceback():
            if overwrite:
                raise QdrantFlightError(
                    'Only the mode "append" is supported. Rows replace points of the same id.'
                )
            if not options:
                raise QdrantFlightError(
                    "No options arrived: set qdrant_url and collection_name. In SQL, Spark does not pass on "
                    "a table's OPTIONS, so use CREATE TEMPORARY VIEW, or INSERT INTO ... WITH (...)."
                )
            self.job = create_job({"qdrant_spark_compat": is_qdrant_spark, **options})
            self.schema = schema
            self.stored_schema = declared_schema(options.get("schema"), schema) if is_qdrant_spark else schema
            self._check()

    def write(self, iterator: Iterator[pa.RecordBatch]) -> Written:
        with _without_traceback():
            conform = conformer(self.schema, self.stored_schema)
            return Written(write_partition(map(conform, iterator), self.job))

    def _check(self) -> None:
        conformer(self.schema, self.stored_schema)
        try:
            warnings = check_plan(self.stored_schema, self.job).warnings
        except QdrantFlightError as error:
            if not error.retryable:
                raise
            # The executors may have a route that the driver lacks, and they check the options too.
            warnings = [f"The driver could not check the options. {error}"]
        log_warnings(warnings)

    def _log_totals(self, messages: Messages, micro_batch: int | None = None) -> None:
        log_to_stderr()
        results = [message.result for message in messages if isinstance(message, Written)]
        log_totals(add_up(results), self.job.collection, micro_batch)


class BatchWriter(_Writer):
    def commit(self, messages: Messages) -> None:
        self._log_totals(messages)


# Spark 4.0 has no Arrow writer for streams, but every version gives Arrow to a writer of both kinds.
class StreamWriter(_Writer, DataSourceStreamWriter):
    def commit(self, messages: Messages, batchId: int) -> None:  # type: ignore[override]
        self._log_totals(messages, batchId)

    def abort(self, messages: Messages, batchId: int) -> None:  # type: ignore[override]
        """Nothing to undo: the replay writes the same ids again."""


def schema_without_data(options: Options) -> StructType:
    """Spark asks for this to read, and for a view or a table that lists no columns."""
    with _without_traceback():
        schema = declared_schema(options.get("schema"), StructType())
        if not schema.fields:
            raise QdrantFlightError("This format only writes. For a view to insert into, list its columns.")
        return schema


@contextmanager
def _without_traceback() -> Iterator[None]:
    """Spark shows the user the whole formatted exception, and then ends this process."""
    try:
        yield
    except QdrantFlightError:
        sys.tracebacklimit = 0
        raise
