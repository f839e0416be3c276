"""Applies a Delta table's change feed to a collection. The table needs a unique column `id`."""

from functools import partial
from pathlib import Path

from pyspark.sql import DataFrame, SparkSession, Window
from pyspark.sql.functions import col, row_number

import qdrant_flight.spark


def catch_up(spark: SparkSession, table: str, checkpoint: Path, options: dict[str, str]) -> None:
    """Applies what has changed since the last call. The first call applies the whole table."""
    changes = spark.readStream.option("readChangeFeed", True).table(table)
    writer = changes.writeStream.foreachBatch(partial(apply_changes, options=options))
    writer.trigger(availableNow=True).start(checkpointLocation=str(checkpoint)).awaitTermination()


def apply_changes(changes: DataFrame, batch_id: int, options: dict[str, str]) -> None:
    last = last_changes(changes).persist()
    try:
        rows = last.where("NOT _gone").drop("_gone")
        stored = qdrant_flight.spark.write(rows, **options, create_collection=True)
        ids = last.where("_gone").select("id")
        deleted = qdrant_flight.spark.write(ids, **options, operation="delete")
    finally:
        last.unpersist()
    print(f"Micro-batch {batch_id}: {stored.rows_written:,} stored, {deleted.rows_written:,} deleted.")


def last_changes(changes: DataFrame) -> DataFrame:
    """One row for each id, with `_gone` true if the table no longer has it."""
    # An update's old row counts as a delete, because the update may have changed the id.
    gone = col("_change_type").isin("delete", "update_preimage")
    # A commit that both removes and adds an id leaves it in the table.
    latest_first = Window.partitionBy("id").orderBy(col("_commit_version").desc(), gone)
    return (
        changes.withColumns({"_gone": gone, "_rank": row_number().over(latest_first)})
        .where("_rank = 1")
        .drop("_rank", "_change_type", "_commit_version", "_commit_timestamp")
    )
