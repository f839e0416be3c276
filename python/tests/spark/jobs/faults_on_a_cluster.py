"""Loads rows without ids on two executor processes, with a fault once half of a partition is stored.

Arguments: Qdrant's URL, and a collection for each fault. Prints, for each, how every task attempt began.
"""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

import psutil
import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import SparkSession
from qdrant_client import QdrantClient, models

qdrant_url, collections = sys.argv[1], json.loads(sys.argv[2])
# Enough for Spark to pass rows on while their source is still at work.
HALF, PADDING = 1500, "x" * 1000


def wait_for_points(collection, partition):
    port = int(qdrant_url.rpartition(":")[2])
    client = QdrantClient("127.0.0.1", grpc_port=port, prefer_grpc=True, check_compatibility=False)
    own = models.Filter(
        must=[models.FieldCondition(key="partition", match=models.MatchValue(value=partition))]
    )
    deadline = time.monotonic() + 120
    while client.count(collection, own).count == 0:
        if time.monotonic() > deadline:
            return False
        time.sleep(0.1)
    return True


def kill_gateways():
    for process in psutil.process_iter(["cmdline"]):
        if any(
            part.startswith(f"--listen=unix:{os.environ['TMPDIR']}/")
            for part in process.info["cmdline"] or []
        ):
            process.kill()


def source(fault, collection, notes):
    def rows(_):
        task = TaskContext.get()
        partition, attempt = task.partitionId(), task.attemptNumber()
        executor = next(parent.pid for parent in psutil.Process().parents() if parent.name() == "java")
        note = {"partition": partition, "attempt": attempt, "executor": executor}
        # Each number comes three times, and a retry gives them in another order.
        numbers = sorted((n % 1000 for n in range(2 * HALF)), reverse=attempt > 0)
        for start in range(0, len(numbers), 100):
            if start == HALF and (partition, attempt) == (0, 0):
                note["had_written"] = wait_for_points(collection, partition)
                Path(notes, f"{partition}-{attempt}").write_text(json.dumps(note))
                if fault == "task":
                    raise RuntimeError("lost half way")
                kill_gateways()
            chunk = numbers[start : start + 100]
            yield pa.record_batch({"partition": [partition] * 100, "n": chunk, "padding": [PADDING] * 100})
        Path(notes, f"{partition}-{attempt}").write_text(json.dumps(note))

    return rows


spark = (
    SparkSession.builder.master("local-cluster[2,1,1024]")
    .config("spark.ui.enabled", "false")
    .config("spark.scheduler.minRegisteredResourcesRatio", "1")
    .config("spark.scheduler.maxRegisteredResourcesWaitingTime", "120s")
    .config("spark.sql.execution.arrow.maxRecordsPerBatch", "100")
    .getOrCreate()
)
attempts = {}
for fault, collection in collections.items():
    with tempfile.TemporaryDirectory() as notes:
        df = spark.range(0, 2, 1, 2).mapInArrow(
            source(fault, collection, notes), "partition long, n long, padding string"
        )
        df.write.format("io.qdrant.spark.Qdrant").options(
            qdrant_url=qdrant_url, collection_name=collection, schema=df.schema.json()
        ).mode("append").save()
        attempts[fault] = [json.loads(path.read_text()) for path in sorted(Path(notes).iterdir())]
spark.stop()
print(json.dumps(attempts))
