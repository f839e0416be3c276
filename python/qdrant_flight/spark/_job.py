"""A write as a whole: what its tasks share, and its check and its end, which happen once."""

import inspect
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any
from uuid import uuid4

import pyarrow as pa
from pyspark.sql.pandas.types import to_arrow_schema
from pyspark.sql.types import StructType

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._gateway.settings import portable
from qdrant_flight._jobs import act
from qdrant_flight._options.values import Options, take, text_of, with_options
from qdrant_flight._result import WriteResult
from qdrant_flight._write import write_batches
from qdrant_flight.spark._types import fields_as_read, restored_schema

_PATIENCE_SECONDS = 120


@dataclass(frozen=True, repr=False)
class Job:
    """What every task, and every attempt at one, must agree on. It is made on the driver."""

    options: dict[str, Any]
    own_seed: str | None
    run_id: str
    #: The columns that were read from a collection.
    as_read: dict[str, pa.Field]

    @property
    def collection(self) -> str:
        return text_of(self.options, "collection_name")

    @property
    def overwrites(self) -> bool:
        return text_of(self.options, "mode").lower() == "overwrite"

    @property
    def has_end(self) -> bool:
        """A plain append has nothing to commit, and so works where the driver cannot reach Qdrant."""
        return bool(text_of(self.options, "job_id")) and not _is_on(self.options, "dry_run")


def create_job(options: Options, schema: StructType) -> Job:
    seed, options = take(portable(options), "id_seed")
    own_seed = None if seed is None else str(seed).strip() or None
    job = Job(options, own_seed, uuid4().hex, fields_as_read(schema))

    may_pause = _is_on(options, "create_collection") or _is_on(options, "pause_indexing")
    if not (job.overwrites or may_pause or text_of(options, "max_rejected")):
        return job
    job_id = text_of(options, "job_id") or job.run_id[:16]
    return replace(job, options=with_options(job.options, job_id=job_id))


def write_rows(
    schema: pa.Schema, batches: Iterable[pa.RecordBatch], job: Job, options: Options
) -> WriteResult:
    return write_batches(restored_schema(schema, job.as_read), batches, options)


def check_job(schema: StructType, job: Job) -> WriteResult:
    """Has the gateway check the options and the schema against the collection. It changes nothing."""
    return write_rows(arrow_schema(schema), [], job, with_options(job.options, dry_run=True))


def with_patience(options: Options) -> dict[str, Any]:
    """Once Qdrant has answered, a gateway that starts later must not take an outage for a wrong URL."""
    return with_options(options, retry_timeout=text_of(options, "retry_timeout") or _PATIENCE_SECONDS)


def commit_job(schema: StructType, job: Job, totals: WriteResult) -> WriteResult:
    """Gives the warnings."""
    if totals.rows_received == 0:
        # No task has called the gateway, and the collection is still to be created or emptied.
        write_rows(arrow_schema(schema), [], job, with_options(job.options, pause_indexing=False))
    counts = {"rows_written": totals.rows_written, "rows_rejected": totals.rows_rejected}
    return WriteResult(warnings=act("commit", {**job.options, **counts})["warnings"])


def abort_job(job: Job) -> WriteResult:
    """Gives its own failure as a warning, so that the job's is the one that the user sees."""
    try:
        act("abort", job.options)
    except QdrantFlightError as error:
        return WriteResult(warnings=[f"The failed job could not be aborted. {error}"])
    return WriteResult()


def arrow_schema(schema: StructType) -> pa.Schema:
    # Later versions of Spark insist on a time zone, and earlier ones take none.
    takes_zone = "timezone" in inspect.signature(to_arrow_schema).parameters
    zone: dict[str, Any] = {"timezone": "UTC"} if takes_zone else {}
    return to_arrow_schema(schema, **zone)


def _is_on(options: Options, key: str) -> bool:
    return text_of(options, key).lower() == "true"
