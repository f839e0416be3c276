from __future__ import annotations

from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from qdrant_flight._job import Job, abort, begin
from qdrant_flight._log import log_totals, log_warnings
from qdrant_flight._options.definitions import connection_options
from qdrant_flight._options.keywords import WriteOptions
from qdrant_flight._options.signature import shows_options
from qdrant_flight._options.values import Options, is_on
from qdrant_flight._prebuild.options import prebuilds
from qdrant_flight._result import Reply, WriteResult, add_up
from qdrant_flight.spark._job import SparkWrite, begin_write, commit_write, total_of
from qdrant_flight.spark._prebuild import begin_prebuilt_job, write_prebuilt
from qdrant_flight.spark._run import renamed, run_once, run_tasks, with_numbered_columns
from qdrant_flight.spark._task import options_in_task, write_partition

if TYPE_CHECKING:
    from typing_extensions import Unpack


@shows_options(WriteOptions)
def write(df: DataFrame, /, **options: Unpack[WriteOptions]) -> WriteResult:
    """Load a DataFrame into Qdrant, each partition as its own stream, and return the totals.

    Works on Spark 3.5 and later, and over Spark Connect. The package must be installed on the executors.

    Raises `QdrantFlightError` if the load is refused or fails.
    """
    spark = df.sparkSession
    spark_write = begin_write(options, df.schema, partial(_begin_in_task, spark))
    job = spark_write.job
    log_warnings(job.warnings)
    try:
        replies = (
            write_prebuilt(df, spark_write, is_on(options, "dry_run"))
            if prebuilds(options)
            else _write_partitions(df, spark_write)
        )
        written = total_of(replies)
        log_warnings([warning for warning in written.warnings if warning not in job.warnings])
        ended = WriteResult()
        if job.commit != "none":
            ended = WriteResult(
                **run_once(
                    spark, lambda: asdict(commit_write(spark_write, options_in_task(spark_write), replies))
                )
            )
            log_warnings(ended.warnings)
    except BaseException:
        if job.commit != "none":
            # The abort may fail too, if Spark itself is down.
            with suppress(Exception):
                log_warnings(run_once(spark, lambda: abort(job.options).warnings))
        raise
    totals = add_up([WriteResult(warnings=job.warnings), written, ended])
    log_totals(totals, spark_write.collection)
    return totals


def _begin_in_task(spark: SparkSession, options: Options, schema: pa.Schema) -> Job:
    def step() -> Reply:
        job = begin_prebuilt_job(options, schema) if prebuilds(options) else begin(options, schema)
        # The other options hold secrets, which the driver has already.
        return asdict(replace(job, options={"handle": job.options["handle"]}))

    job = Job(**run_once(spark, step))
    return replace(job, options=connection_options(options) | job.options)


def _write_partitions(df: DataFrame, spark_write: SparkWrite) -> list[Reply]:
    names = df.columns
    return run_tasks(
        with_numbered_columns(df), lambda batches: write_partition(renamed(batches, names), spark_write)
    )
