"""What one Spark task does with its partition."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain

import pyarrow as pa
from pyspark import TaskContext

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._options.values import Options, text_of, with_options
from qdrant_flight._result import WriteResult
from qdrant_flight.spark._job import Job, write_rows

Send = Callable[[pa.Schema, Iterable[pa.RecordBatch], Job, Options], WriteResult]

_PAUSE_IGNORED = "Option pause_indexing is ignored in a streaming query, which has no end to resume at."


def write_partition(batches: Iterator[pa.RecordBatch], job: Job, send: Send = write_rows) -> WriteResult:
    first = next(batches, None)
    if first is None:
        return WriteResult()
    context = task_context()
    partition, micro_batch = context.partitionId(), _micro_batch(context)

    # The seed is unique to this partition and the same in every attempt, so a retry writes the same ids.
    scope = f"{job.user_seed or ''}/{micro_batch}" if micro_batch else job.user_seed or job.run_id
    options = with_options(without_pause_in_stream(job).options, id_seed=f"{scope}/{partition}")
    try:
        result = send(first.schema, chain([first], batches), job, options)
    except QdrantFlightError as error:
        raise QdrantFlightError(f"Partition {partition}: {error}", error.retryable) from None

    ignores_pause = micro_batch and text_of(job.options, "pause_indexing").lower() == "true"
    return replace(
        result,
        rejected=[{"partition": partition, **reject} for reject in result.rejected],
        warnings=[*result.warnings, _PAUSE_IGNORED] if ignores_pause else result.warnings,
    )


def without_pause_in_stream(job: Job) -> Job:
    """Call it inside a task, since only a task knows whether it serves a streaming query."""
    is_streaming = _micro_batch(task_context())
    return replace(job, options=with_options(job.options, pause_indexing=False)) if is_streaming else job


def task_context() -> TaskContext:
    context = TaskContext.get()
    if context is None:
        raise RuntimeError("A partition can only be written from inside a Spark task.")
    return context


def _micro_batch(context: TaskContext) -> str | None:
    # Set for a stream's own tasks and for those of foreachBatch. Both survive a restart of the query.
    query = context.getLocalProperty("sql.streaming.queryId")
    batch = context.getLocalProperty("streaming.sql.batchId")
    return f"{query}/{batch}" if query and batch else None
