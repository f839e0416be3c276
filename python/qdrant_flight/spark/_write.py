from __future__ import annotations

from contextlib import suppress
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame

from qdrant_flight._commit import abort
from qdrant_flight._log import log_totals, log_warnings
from qdrant_flight._options.keywords import WriteOptions
from qdrant_flight._options.signature import shows_options
from qdrant_flight._prebuild.options import job_options, prebuilds
from qdrant_flight._result import WriteResult, add_up, parse_result
from qdrant_flight.spark._job import Job, after_check, check_job, commit_job, create_job
from qdrant_flight.spark._prebuild import check_prebuilt_job, write_prebuilt
from qdrant_flight.spark._run import renamed, run_once, run_tasks, with_numbered_columns
from qdrant_flight.spark._task import without_pause_in_stream, write_partition

if TYPE_CHECKING:
    from typing_extensions import Unpack


@shows_options(WriteOptions)
def write(df: DataFrame, /, **options: Unpack[WriteOptions]) -> WriteResult:
    """Load a DataFrame into Qdrant, each partition as its own stream, and return the totals.

    Works on Spark 3.5 and later, and over Spark Connect. The package must be installed on the executors.

    Raises `QdrantFlightError` if the load is refused or fails.
    """
    spark, schema = df.sparkSession, df.schema
    is_prebuilt = prebuilds(options)
    job = create_job(job_options(options) if is_prebuilt else options, schema)
    checked = run_once(
        spark, lambda: check_prebuilt_job(schema, job) if is_prebuilt else check_job(schema, job)
    )
    job = after_check(job, checked)
    try:
        result = write_prebuilt(df, job) if is_prebuilt else _write_partitions(df, job)
        log_warnings([warning for warning in result.warnings if warning not in checked.warnings])
        ended = WriteResult()
        if job.needs_commit:
            ended = run_once(spark, lambda: commit_job(schema, without_pause_in_stream(job), result))
    except BaseException:
        if job.needs_commit:
            # The abort may fail too, if Spark itself is down.
            with suppress(Exception):
                run_once(spark, lambda: abort(job.options))
        raise
    totals = add_up([replace(checked, plan=None), result, ended])
    log_totals(totals, job.collection)
    return totals


def _write_partitions(df: DataFrame, job: Job) -> WriteResult:
    names = df.columns
    replies = run_tasks(
        with_numbered_columns(df), lambda batches: asdict(write_partition(renamed(batches, names), job))
    )
    return add_up(list(map(parse_result, replies)))
