"""What the tasks of a Spark write share, and the steps that run once: check and commit."""

import inspect
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any
from uuid import uuid4

import pyarrow as pa
from pyspark.sql.pandas.types import to_arrow_schema
from pyspark.sql.types import StructType

from qdrant_flight._commit import commit
from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._gateway.settings import resolve_for_executors
from qdrant_flight._gateway.upload import write_batches
from qdrant_flight._options.values import (
    Options,
    drops_other_points,
    is_off,
    is_on,
    syncs,
    take,
    text_of,
    with_options,
)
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
    def needs_commit(self) -> bool:
        """A plain append has nothing to commit, and so works where the driver cannot reach Qdrant."""
        # Only the commit of a sync can count the points to delete, so its dry run has one too.
        is_only_a_check = is_on(self.options, "dry_run") and not syncs(self.options)
        return bool(text_of(self.options, "job_id")) and not is_only_a_check

    @property
    def depends_on_commit(self) -> bool:
        """Whether the job has not done what was asked of it until its commit has succeeded."""
        return drops_other_points(self.options) or is_on(self.options, "wait_for_index")


def create_job(options: Options, schema: StructType) -> Job:
    seed, options = take(resolve_for_executors(options), "id_seed")
    user_seed = None if seed is None else str(seed).strip() or None
    job = Job(options, user_seed, uuid4().hex, fields_as_read(schema))

    may_pause = is_on(options, "create_collection") or is_on(options, "pause_indexing")
    if not (job.depends_on_commit or may_pause or text_of(options, "max_rejected")):
        return job
    return _with_job_id(job)


def after_check(job: Job, checked: WriteResult) -> Job:
    """If the collection is empty, the tasks pause its indexing together, and the commit resumes it."""
    job = replace(job, options=with_retry_timeout(job.options))
    if not (checked.plan or {}).get("may_pause_indexing") or is_off(job.options, "pause_if_empty"):
        return job
    return _with_job_id(replace(job, options=with_options(job.options, pause_if_empty=True)))


def _with_job_id(job: Job) -> Job:
    job_id = text_of(job.options, "job_id") or job.run_id[:16]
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
    """The result holds only what the commit adds to the totals."""
    try:
        return _commit(schema, job, totals)
    except QdrantFlightError as error:
        is_needed = job.depends_on_commit or totals.rows_rejected or not totals.rows_written
        if is_needed or not error.retryable:
            raise
        warning = f"The rows are stored, but indexing may stay paused until the next load. {error}"
        return WriteResult(warnings=[warning])


def _commit(schema: StructType, job: Job, totals: WriteResult) -> WriteResult:
    if totals.rows_received == 0:
        # No task has called the gateway, and the collection is still to be created or emptied.
        if is_on(job.options, "dry_run"):
            return write_rows(arrow_schema(schema), [], job, with_options(job.options, job_id=None))
        write_rows(arrow_schema(schema), [], job, with_options(job.options, pause_indexing=False))
    return commit(job.options, totals)


def arrow_schema(schema: StructType) -> pa.Schema:
    # Later versions of Spark require a time zone, and earlier ones accept none.
    takes_zone = "timezone" in inspect.signature(to_arrow_schema).parameters
    zone: dict[str, Any] = {"timezone": "UTC"} if takes_zone else {}
    return to_arrow_schema(schema, **zone)
