"""`publish`, `discard` and `rollback` as Spark tasks, since a Connect client may have no route to Qdrant."""

from typing import Any

from pyspark.sql import SparkSession

from qdrant_flight._actions import run_action
from qdrant_flight._gateway.settings import resolve_for_executors
from qdrant_flight._log import log_warnings
from qdrant_flight._options.values import Options, text_of, with_options
from qdrant_flight.spark._run import run_once


def publish(spark: SparkSession, /, **options: Any) -> dict[str, Any]:
    """Like `qdrant_flight.publish`, from a Spark task."""
    return _run(spark, "publish", options)


def discard(spark: SparkSession, /, **options: Any) -> dict[str, Any]:
    """Like `qdrant_flight.discard`, from a Spark task."""
    return _run(spark, "discard", options)


def rollback(spark: SparkSession, /, **options: Any) -> dict[str, Any]:
    """Like `qdrant_flight.rollback`, from a Spark task."""
    if not text_of(options, "job_id"):
        # Spark may run a task twice, which must not go back two steps. Kept versions are listed newest first.
        resolved = resolve_for_executors(options)
        jobs = run_once(spark, lambda: run_action("list_jobs", resolved))["jobs"]
        options = with_options(
            options, job_id=next((job["job_id"] for job in jobs if job["state"] == "kept"), None)
        )
    return _run(spark, "rollback", options)


def _run(spark: SparkSession, action: str, options: Options) -> dict[str, Any]:
    resolved = resolve_for_executors(options)
    reply: dict[str, Any] = run_once(spark, lambda: run_action(action, resolved))
    log_warnings(reply["warnings"])
    return reply
