"""Loads handwritten digits into the local Qdrant through the gateway, and finds those most like one of them.

The data is "Optical Recognition of Handwritten Digits" by E. Alpaydin and C. Kaynak (UCI Machine Learning
Repository, CC BY 4.0), as scikit-learn ships it. Each digit is a vector of its 8 by 8 pixels.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlsplit

# PySpark forks to start Java, and gRPC's handlers for a fork can crash that child before it does.
os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")

import pyarrow as pa
from qdrant_client import QdrantClient, models
from sklearn.datasets import load_digits

import qdrant_flight

GATEWAY = Path(__file__).resolve().parents[1] / "dist/src/cli/main.js"
SHADES = " .:+#"
QUERY_ROW = 13


def main() -> None:
    digits = load_digits()
    table = pa.table({"id": range(len(digits.data)), "pixels": digits.data.tolist(), "digit": digits.target})

    with gateway_with_local_qdrant() as (flight_url, qdrant):
        qdrant.create_collection("digits", models.VectorParams(size=64, distance=models.Distance.EUCLID))
        load = load_from_spark if has_spark() else load_from_pyarrow
        result = load(table, flight_url)
        print(f"Wrote {result.rows_written:,} rows. Qdrant holds {qdrant.count('digits').count:,} points.")

        query = digits.data[QUERY_ROW].tolist()
        others = models.Filter(must_not=[models.HasIdCondition(has_id=[QUERY_ROW])])
        hits = qdrant.query_points("digits", query, query_filter=others, limit=4, with_vectors=True).points

    print(f"\nThe nearest neighbours of id {QUERY_ROW}, a {digits.target[QUERY_ROW]}:\n")
    draw([("the query", query), *((f"id {hit.id}, a {hit.payload['digit']}", hit.vector) for hit in hits)])


def load_from_spark(table: pa.Table, flight_url: str) -> qdrant_flight.WriteResult:
    from pyspark.sql import SparkSession

    import qdrant_flight.spark

    print("Loading from PySpark.")
    os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    quiet = {"spark.ui.enabled": False, "spark.ui.showConsoleProgress": False, "spark.log.level": "ERROR"}
    with SparkSession.builder.master("local[2]").config(map=quiet).getOrCreate() as spark:
        df = spark.createDataFrame(table)
        return qdrant_flight.spark.write(df, flight_url=flight_url, collection_name="digits")


def load_from_pyarrow(table: pa.Table, flight_url: str) -> qdrant_flight.WriteResult:
    print("Spark needs Java, and none was found. Loading from pyarrow instead.")
    return qdrant_flight.write(table, flight_url=flight_url, collection_name="digits")


def has_spark() -> bool:
    java = Path(os.environ["JAVA_HOME"], "bin/java") if os.environ.get("JAVA_HOME") else "java"
    try:
        return subprocess.run([java, "-version"], capture_output=True).returncode == 0 and bool(
            find_spec("pyspark")
        )
    except OSError:
        return False


@contextmanager
def gateway_with_local_qdrant() -> Iterator[tuple[str, QdrantClient]]:
    """Both on free ports, with a folder that is removed afterwards."""
    command = ["node", GATEWAY, "serve", "--local", "--listen=127.0.0.1:0", "--local-listen=127.0.0.1:0"]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen([*command, f"--local-dir={folder}"], stderr=subprocess.PIPE, text=True) as gateway,
    ):
        try:
            ready = wait_until_listening(gateway.stderr)
            print(f"The gateway is at {ready['url']}, and the local Qdrant at {ready['qdrant'][0]}.")
            port = urlsplit(ready["qdrant"][0]).port
            yield (
                ready["url"],
                QdrantClient("127.0.0.1", grpc_port=port, prefer_grpc=True, check_compatibility=False),
            )
        finally:
            gateway.terminate()


def wait_until_listening(log: Iterator[str]) -> dict:
    for line in log:
        if not line.startswith("{"):
            sys.stderr.write(line)
        elif (event := json.loads(line))["msg"] == "Listening":
            return event
    sys.exit("The gateway did not start.")


def draw(pictures: list[tuple[str, list[float]]]) -> None:
    for row in range(8):
        lines = (
            "".join(SHADES[int(ink) // 4] * 2 for ink in pixels[row * 8 :][:8]) for _, pixels in pictures
        )
        print("".join(lines).rstrip())
    print("".join(caption.center(16) for caption, _ in pictures).rstrip())


if __name__ == "__main__":
    main()
