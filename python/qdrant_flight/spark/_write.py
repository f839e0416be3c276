import json
import re
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._result import WriteResult, add_up, parse_result
from qdrant_flight.spark._task import check_plan, job_options, task_context, write_partition

# Spark hands a task's exception to the driver as text, so ours travels in one line of it.
_MARK = "qdrant-flight task failure: "
_MARKED_LINE = re.compile(re.escape(_MARK) + r"(\{.*\})")


def write(df: DataFrame, /, **options: Any) -> WriteResult:
    """Load a DataFrame into Qdrant, each partition as its own stream, and return the totals.

    Works on Spark 3.5 and later, and over Spark Connect. The package must be installed on the executors.

    Raises `QdrantFlightError` if the load is refused or fails.
    """
    settled = job_options(options)
    schema = df.schema

    def load(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        partition = task_context().partitionId()
        try:
            # Once for the job, in case no partition has a row. The driver may have no route to a gateway.
            if partition == 0:
                check_plan(schema, settled)
            result = write_partition((_renamed(batch, schema.names) for batch in batches), settled)
        except QdrantFlightError as error:
            report = {"message": f"Partition {partition}: {error}", "retryable": error.retryable}
            raise RuntimeError(_MARK + json.dumps(report)) from None
        yield pa.RecordBatch.from_pydict({"result": [json.dumps(asdict(result))]})

    # mapInArrow looks columns up by name, and so trips over dots and repeats.
    by_position = df.toDF(*(f"c{index}" for index in range(len(schema))))
    try:
        rows = by_position.mapInArrow(load, "result string").collect()
    except Exception as error:
        marked = _MARKED_LINE.search(str(error))
        if marked is None:
            raise
        raise QdrantFlightError(**json.loads(marked[1])) from None
    return add_up([parse_result(row.result) for row in rows])


def _renamed(batch: pa.RecordBatch, names: list[str]) -> pa.RecordBatch:
    # rename_columns would drop the metadata that marks a variant.
    fields = [field.with_name(name) for field, name in zip(batch.schema, names, strict=True)]
    return pa.RecordBatch.from_arrays(batch.columns, schema=pa.schema(fields))
