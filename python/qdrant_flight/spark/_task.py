"""What one Spark task does with its partition."""

import inspect
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any
from uuid import uuid4

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql.pandas.types import to_arrow_schema
from pyspark.sql.types import StructType

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._options import Options, flight_url_in, take
from qdrant_flight._result import WriteResult
from qdrant_flight._write import write_batches


@dataclass(frozen=True, repr=False)
class Job:
    """What every task, and every attempt at one, must agree on. It is made on the driver."""

    options: dict[str, Any]
    own_seed: str | None
    run_id: str

    @property
    def collection(self) -> str:
        return str(take(self.options, "collection_name")[0]).strip()


def create_job(options: Options) -> Job:
    flight_url, options = flight_url_in(options)
    seed, options = take(options, "id_seed")
    own_seed = None if seed is None else str(seed).strip() or None
    return Job({**options, "flight_url": flight_url}, own_seed, uuid4().hex)


def write_partition(batches: Iterator[pa.RecordBatch], job: Job) -> WriteResult:
    first = next(batches, None)
    if first is None:
        return WriteResult()
    context = task_context()
    try:
        return write_batches(
            first.schema, chain([first], batches), {**job.options, "id_seed": _seed(job, context)}
        )
    except QdrantFlightError as error:
        raise QdrantFlightError(f"Partition {context.partitionId()}: {error}", error.retryable) from None


def check_plan(schema: StructType, job: Job) -> WriteResult:
    """Loads no rows, which has the gateway check the options and the schema against the collection."""
    return write_batches(arrow_schema(schema), [], job.options)


def arrow_schema(schema: StructType) -> pa.Schema:
    # Later versions of Spark insist on a time zone, and earlier ones take none.
    takes_zone = "timezone" in inspect.signature(to_arrow_schema).parameters
    zone: dict[str, Any] = {"timezone": "UTC"} if takes_zone else {}
    return to_arrow_schema(schema, **zone)


def task_context() -> TaskContext:
    context = TaskContext.get()
    if context is None:
        raise RuntimeError("A partition can only be written from inside a Spark task.")
    return context


def _seed(job: Job, context: TaskContext) -> str:
    """The same for every attempt at this partition, and for no other, so that a retry writes the same ids."""
    # Set for a stream's own tasks and for those of foreachBatch. Both outlast a restart of the query.
    query = context.getLocalProperty("sql.streaming.queryId")
    batch = context.getLocalProperty("streaming.sql.batchId")
    scope = f"{job.own_seed or ''}/{query}/{batch}" if query and batch else job.own_seed or job.run_id
    return f"{scope}/{context.partitionId()}"
