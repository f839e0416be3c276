"""What the tasks of a Spark write share, and the steps that run once: check, commit and abort."""

import inspect
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any
from uuid import uuid4

import pyarrow as pa
from pyspark.sql.pandas.types import to_arrow_schema
from pyspark.sql.types import StructType

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._gateway.settings import resolve_for_executors
from qdrant_flight._gateway.upload import write_batches
from qdrant_flight._jobs import run_action
from qdrant_flight._options.values import Options, is_on, overwrites, take, text_of, with_options
from qdrant_flight._result import WriteResult
from qdrant_flight.spark._types import fields_as_read, restore_schema

_RETRY_TIMEOUT_SECONDS = 120


@dataclass(frozen=True, repr=False)
class Job:
    """What every task, and every attempt at one, must agree on. It is created on the driver."""

    options: dict[str, Any]
    user_seed: str | None
    run_id: str
    #: The columns that were read from a collection.
    as_read: dict[str, pa.Field]

    @property
    def collection(self) -> str:
        return text_of(self.options, "collection_name")

    @property
    def overwrites(self) -> bool:
        return overwrites(self.options)

    @property
    def needs_commit(self) -> bool:
        """A plain append has nothing to commit, and so works where the driver cannot reach Qdrant."""
        return bool(text_of(self.options, "job_id")) and not is_on(self.options, "dry_run")


def create_job(options: Options, schema: StructType) -> Job:
    seed, options = take(resolve_for_executors(options), "id_seed")
    user_seed = None if seed is None else str(seed).strip() or None
    job = Job(options, user_seed, uuid4().hex, fields_as_read(schema))

    may_pause = is_on(options, "create_collection") or is_on(options, "pause_indexing")
    if not (job.overwrites or may_pause or text_of(options, "max_rejected")):
        return job
    job_id = text_of(options, "job_id") or job.run_id[:16]
    return replace(job, options=with_options(job.options, job_id=job_id))


def write_rows(
    schema: pa.Schema, batches: Iterable[pa.RecordBatch], job: Job, options: Options
) -> WriteResult:
    return write_batches(restore_schema(schema, job.as_read), batches, options)


def check_job(schema: StructType, job: Job) -> WriteResult:
    """Has the gateway check the options and the schema against the collection. It changes nothing."""
    return write_rows(arrow_schema(schema), [], job, with_options(job.options, dry_run=True))


def with_retry_timeout(options: Options) -> dict[str, Any]:
    """Sets the full retry timeout. Otherwise, a new gateway would mistake an outage for a wrong URL."""
    return with_options(options, retry_timeout=text_of(options, "retry_timeout") or _RETRY_TIMEOUT_SECONDS)


def commit_job(schema: StructType, job: Job, totals: WriteResult) -> WriteResult:
    """The result holds only warnings."""
    if totals.rows_received == 0:
        # No task has called the gateway, and the collection is still to be created or emptied.
        write_rows(arrow_schema(schema), [], job, with_options(job.options, pause_indexing=False))
    counts = {"rows_written": totals.rows_written, "rows_rejected": totals.rows_rejected}
    return WriteResult(warnings=run_action("commit", {**job.options, **counts})["warnings"])


def abort_job(job: Job) -> WriteResult:
    """Returns a failure to abort as a warning, so that it does not hide the job's own error."""
    try:
        run_action("abort", job.options)
    except QdrantFlightError as error:
        return WriteResult(warnings=[f"The failed job could not be aborted. {error}"])
    return WriteResult()


def arrow_schema(schema: StructType) -> pa.Schema:
    # Later versions of Spark require a time zone, and earlier ones accept none.
    takes_zone = "timezone" in inspect.signature(to_arrow_schema).parameters
    zone: dict[str, Any] = {"timezone": "UTC"} if takes_zone else {}
    return to_arrow_schema(schema, **zone)
