"""What one Spark task does with its partition."""

import inspect
from collections.abc import Iterator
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


def job_options(options: Options) -> dict[str, Any]:
    """Settles on the driver what every task, and every attempt at one, must agree on."""
    flight_url, options = flight_url_in(options)
    seed, options = take(options, "id_seed")
    return {**options, "flight_url": flight_url, "id_seed": uuid4().hex if seed in (None, "") else seed}


def write_partition(batches: Iterator[pa.RecordBatch], options: Options) -> WriteResult:
    first = next(batches, None)
    if first is None:
        return WriteResult()
    # The partition's number is the same in every attempt, so a retry writes the same ids again.
    partition = task_context().partitionId()
    seeded = {**options, "id_seed": f"{options['id_seed']}/{partition}"}
    try:
        return write_batches(first.schema, chain([first], batches), seeded)
    except QdrantFlightError as error:
        raise QdrantFlightError(f"Partition {partition}: {error}", error.retryable) from None


def check_plan(schema: StructType, options: Options) -> WriteResult:
    """Loads no rows, which has the gateway check the options and the schema against the collection."""
    # Later versions of Spark insist on a time zone, and earlier ones take none.
    zone: dict[str, Any] = (
        {"timezone": "UTC"} if "timezone" in inspect.signature(to_arrow_schema).parameters else {}
    )
    return write_batches(to_arrow_schema(schema, **zone), [], options)


def task_context() -> TaskContext:
    context = TaskContext.get()
    if context is None:
        raise RuntimeError("A partition can only be written from inside a Spark task.")
    return context
