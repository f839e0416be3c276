"""Loads handwritten digits into the local Qdrant through the gateway, and finds those most like one of them.

The data is "Optical Recognition of Handwritten Digits" by E. Alpaydin and C. Kaynak (UCI Machine Learning
Repository, CC BY 4.0), as scikit-learn ships it. Each digit is a vector of its 8 by 8 pixels.
"""

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlsplit

# PySpark forks to start Java, and gRPC's handlers for a fork can crash that child before it does.
os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")

import pyarrow as pa
from qdrant_client import QdrantClient, models
from sklearn.datasets import load_digits

import qdrant_flight
from local_qdrant import local_qdrant

SHADES = " .:+#"
QUERY_ROW = 13


def main() -> None:
    digits = load_digits()
    table = pa.table({"id": range(len(digits.data)), "pixels": digits.data.tolist(), "digit": digits.target})

    with local_qdrant() as url:
        port = urlsplit(url).port
        qdrant = QdrantClient("127.0.0.1", grpc_port=port, prefer_grpc=True, check_compatibility=False)
        qdrant.create_collection("digits", models.VectorParams(size=64, distance=models.Distance.EUCLID))
        load = load_from_spark if has_spark() else load_from_pyarrow
        result = load(table, url)
        print(f"Wrote {result.rows_written:,} rows. Qdrant holds {qdrant.count('digits').count:,} points.")

        query = digits.data[QUERY_ROW].tolist()
        others = models.Filter(must_not=[models.HasIdCondition(has_id=[QUERY_ROW])])
        hits = qdrant.query_points("digits", query, query_filter=others, limit=4, with_vectors=True).points

    print(f"\nThe nearest neighbours of id {QUERY_ROW}, a {digits.target[QUERY_ROW]}:\n")
    draw([("the query", query), *((f"id {hit.id}, a {hit.payload['digit']}", hit.vector) for hit in hits)])
    print("\nNext, load your own data: docs/guides/python.md, docs/guides/spark.md or docs/guides/files.md.")
    print("For a longer example, run: npm run example:films")


def load_from_spark(table: pa.Table, url: str) -> qdrant_flight.WriteResult:
    from pyspark.sql import SparkSession

    import qdrant_flight.spark

    print("Loading from PySpark.")
    os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    quiet = {"spark.ui.enabled": False, "spark.ui.showConsoleProgress": False, "spark.log.level": "ERROR"}
    with SparkSession.builder.master("local[2]").config(map=quiet).getOrCreate() as spark:
        df = spark.createDataFrame(table)
        return qdrant_flight.spark.write(df, qdrant_url=url, collection_name="digits")


def load_from_pyarrow(table: pa.Table, url: str) -> qdrant_flight.WriteResult:
    print("Spark needs Java, and none was found. Loading from pyarrow instead.")
    return qdrant_flight.write(table, qdrant_url=url, collection_name="digits")


def has_spark() -> bool:
    java = Path(os.environ["JAVA_HOME"], "bin/java") if os.environ.get("JAVA_HOME") else "java"
    try:
        return subprocess.run([java, "-version"], capture_output=True).returncode == 0 and bool(
            find_spec("pyspark")
        )
    except OSError:
        return False


def draw(pictures: list[tuple[str, list[float]]]) -> None:
    for row in range(8):
        lines = (
            "".join(SHADES[int(ink) // 4] * 2 for ink in pixels[row * 8 :][:8]) for _, pixels in pictures
        )
        print("".join(lines).rstrip())
    print("".join(caption.center(16) for caption, _ in pictures).rstrip())


if __name__ == "__main__":
    main()
