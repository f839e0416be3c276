from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

import pyarrow as pa
from pyspark.sql import DataFrame

from qdrant_flight._commit import abort
from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._log import log_totals, log_warnings
from qdrant_flight._options.keywords import WriteOptions
from qdrant_flight._options.signature import shows_options
from qdrant_flight._result import WriteResult, add_up, parse_result
from qdrant_flight.spark._job import after_check, check_job, commit_job, create_job
from qdrant_flight.spark._task import without_pause_in_stream, write_partition

if TYPE_CHECKING:
    from typing_extensions import Unpack

Batches = Iterator[pa.RecordBatch]

# Spark hands a task's exception to the driver as text, so ours is encoded as JSON in one marked line.
_MARK = "qdrant-flight task failure: "
_MARKED_LINE = re.compile(re.escape(_MARK) + r"(\{.*\})")


@shows_options(WriteOptions)
def write(df: DataFrame, /, **options: Unpack[WriteOptions]) -> WriteResult:
    """Load a DataFrame into Qdrant, each partition as its own stream, and return the totals.

    Works on Spark 3.5 and later, and over Spark Connect. The package must be installed on the executors.

    Raises `QdrantFlightError` if the load is refused or fails.
    """
    schema = df.schema
    job = create_job(options, schema)

    def run_once(step: Callable[[], WriteResult]) -> WriteResult:
        # Runs as a task, since a Connect client may have no route to Qdrant.
        result = _run(df.sparkSession.range(0, 1, 1, 1), lambda _: step())
        log_warnings(result.warnings)
        return result

    checked = run_once(lambda: check_job(schema, job))
    job = after_check(job, checked)
    # mapInArrow looks columns up by name, which fails for names with dots and for duplicates.
    by_position = df.toDF(*(f"c{index}" for index in range(len(schema))))
    try:
        result = _run(by_position, lambda batches: write_partition(_renamed(batches, schema.names), job))
        log_warnings([warning for warning in result.warnings if warning not in checked.warnings])
        ended = WriteResult()
        if job.needs_commit:
            ended = run_once(lambda: commit_job(schema, without_pause_in_stream(job), result))
    except BaseException:
        if job.needs_commit:
            # The abort may fail too, if Spark itself is down.
            with suppress(Exception):
                run_once(lambda: abort(job.options))
        raise
    totals = add_up([replace(checked, plan=None), result, ended])
    log_totals(totals, job.collection)
    return totals


def _run(df: DataFrame, task: Callable[[Batches], WriteResult]) -> WriteResult:
    def report(batches: Batches) -> Batches:
        try:
            result = task(batches)
        except QdrantFlightError as error:
            raise RuntimeError(
                _MARK + json.dumps({"message": str(error), "retryable": error.retryable})
            ) from None
        yield pa.RecordBatch.from_pydict({"result": [json.dumps(asdict(result))]})

    try:
        rows = df.mapInArrow(report, "result string").collect()
    except Exception as error:
        marked = _MARKED_LINE.search(str(error))
        if marked is None:
            raise
        raise QdrantFlightError(**json.loads(marked[1])) from None
    return add_up([parse_result(row.result) for row in rows])


def _renamed(batches: Batches, names: list[str]) -> Batches:
    for batch in batches:
        # rename_columns would drop the metadata that marks a variant.
        fields = [field.with_name(name) for field, name in zip(batch.schema, names, strict=True)]
        yield pa.RecordBatch.from_arrays(batch.columns, schema=pa.schema(fields))
