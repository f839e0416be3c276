"""The writers behind Spark 4's formats. Spark runs each method in a separate Python process."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pyarrow as pa
from pyspark.sql.datasource import DataSourceArrowWriter, DataSourceStreamWriter, WriterCommitMessage
from pyspark.sql.types import StructType

from qdrant_flight._commit import abort
from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._log import log_to_stderr, log_totals, log_warnings
from qdrant_flight._options.values import Options, is_on, syncs, text_of, with_options
from qdrant_flight._prebuild.options import prebuilds
from qdrant_flight._result import WriteResult, add_up
from qdrant_flight.spark._declared_schema import batch_caster, declared_schema
from qdrant_flight.spark._errors import require_options, without_traceback
from qdrant_flight.spark._job import after_check, check_job, commit_job, create_job
from qdrant_flight.spark._task import write_partition

Messages = Sequence[WriterCommitMessage | None]


@dataclass
class Written(WriterCommitMessage):
    result: WriteResult


class _Writer(DataSourceArrowWriter):
    def __init__(self, options: Options, schema: StructType, overwrite: bool, is_qdrant_spark: bool) -> None:
        log_to_stderr()
        with without_traceback():
            require_options(options)
            if prebuilds(options):
                raise QdrantFlightError(
                    "Option prebuild_index shuffles the rows by shard, which a data source cannot do. Call "
                    "qdrant_flight.spark.write(df, prebuild_index=True, ...) instead."
                )
            mode = _mode_for(options, overwrite, is_qdrant_spark)
            self.job = create_job(
                with_options({"qdrant_spark_compat": is_qdrant_spark, **options}, mode=mode), schema
            )
            self.schema = schema
            self.stored_schema = declared_schema(options.get("schema"), schema) if is_qdrant_spark else schema
            self.warnings = self._check()
            log_warnings(self.warnings)

    def write(self, iterator: Iterator[pa.RecordBatch]) -> Written:
        with without_traceback():
            cast_batch = batch_caster(self.schema, self.stored_schema)
            return Written(write_partition(map(cast_batch, iterator), self.job))

    def _check(self) -> list[str]:
        batch_caster(self.schema, self.stored_schema)
        try:
            checked = check_job(self.stored_schema, self.job)
        except QdrantFlightError as error:
            if not error.retryable or self.job.depends_on_commit:
                raise
            # The executors may have a route that the driver lacks, and they check the options too.
            return [f"The driver could not check the options. {error}"]
        self.job = after_check(self.job, checked)
        return checked.warnings

    def _commit(self, messages: Messages, micro_batch: int | None = None) -> None:
        log_to_stderr()
        totals = add_up([message.result for message in messages if isinstance(message, Written)])
        log_warnings([warning for warning in totals.warnings if warning not in self.warnings])
        # A micro-batch pauses nothing, so all that is left to check is how many rows it rejected.
        if self.job.needs_commit and (micro_batch is None or totals.rows_rejected):
            with without_traceback():
                committed = commit_job(self.stored_schema, self.job, totals)
            log_warnings(committed.warnings)
            totals = add_up([totals, committed])
        log_totals(totals, self.job.collection, micro_batch)


class BatchWriter(_Writer):
    def commit(self, messages: Messages) -> None:
        self._commit(messages)

    def abort(self, messages: Messages) -> None:
        log_to_stderr()
        if self.job.needs_commit:
            log_warnings(abort(self.job.options).warnings)


# Spark 4.0 has no Arrow writer for streams, but every version passes Arrow to a class that inherits both.
class StreamWriter(_Writer, DataSourceStreamWriter):
    def __init__(self, options: Options, schema: StructType, overwrite: bool, is_qdrant_spark: bool) -> None:
        if overwrite:
            with without_traceback():
                raise QdrantFlightError(
                    'A stream cannot overwrite, as the output mode "complete" would. Write each micro-batch '
                    'with mode "overwrite" in foreachBatch.'
                )
        if syncs(options) or is_on(options, "wait_for_index"):
            option = "operation=sync" if syncs(options) else "wait_for_index"
            with without_traceback():
                raise QdrantFlightError(
                    f"Option {option} needs input that ends, which a stream does not. Set it on a write "
                    "inside foreachBatch, or remove it."
                )
        super().__init__(options, schema, overwrite, is_qdrant_spark)

    def commit(self, messages: Messages, batchId: int) -> None:  # type: ignore[override]
        self._commit(messages, batchId)

    def abort(self, messages: Messages, batchId: int) -> None:  # type: ignore[override]
        """Nothing to undo: the replay writes the same ids again."""


def _mode_for(options: Options, overwrite: bool, is_qdrant_spark: bool) -> str:
    """Spark's save mode decides. qdrant-spark ignored an option of that name, so its format only warns."""
    mode = "overwrite" if overwrite else "append"
    option = text_of(options, "mode").lower()
    if option not in ("", mode):
        message = f"Option mode is {option!r}, but Spark's save mode is {mode!r}. Set only the save mode."
        if not is_qdrant_spark:
            raise QdrantFlightError(message)
        log_warnings([message])
    return mode
