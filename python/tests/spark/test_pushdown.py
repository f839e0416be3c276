"""Runs the tests in `pushdown/` in a process of their own, since a JVM cannot drop a jar again."""

import os
import subprocess
import sys
from pathlib import Path

import pyspark
import pytest

import qdrant_flight.spark
from support.spark import require_java, spark_environment


def run_with_the_jar(*arguments):
    require_java()
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}
    environment["PYSPARK_SUBMIT_ARGS"] = f"--jars {qdrant_flight.spark.jar()} pyspark-shell"
    command = [sys.executable, "-m", "pytest", "-q", "--tb=short", "-p", "no:cacheprovider", *arguments]
    result = subprocess.run(
        command, env=environment, cwd=Path(__file__).parent, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout[-20_000:]


def test_queries_with_the_jar():
    run_with_the_jar("pushdown/queries.py")


@pytest.mark.slow
def test_many_random_queries_with_the_jar():
    run_with_the_jar("pushdown/queries.py", "-m", "slow")


@pytest.mark.slow
def test_writes_streams_and_reads_work_as_before_with_the_jar():
    files = [
        "test_data_source.py",
        "test_modes.py",
        "test_streaming.py",
        "test_read.py",
        "test_read_and_write.py",
    ]
    run_with_the_jar(*files, "test_spark_sync.py", "-k", "not without_the_jar")


@pytest.mark.skipif(pyspark.__version__ >= "4", reason="needs Spark 3.5, which test_packages.py installs")
def test_an_older_spark_is_told_to_remove_the_jar():
    job = f"""
from pyspark.sql import SparkSession
spark = SparkSession.builder.config("spark.jars", {qdrant_flight.spark.jar()!r}).getOrCreate()
print(spark.read.format("csv").load({__file__!r}).count() > 0)
spark.read.format("qdrant").load()
"""
    environment = os.environ | spark_environment()
    result = subprocess.run([sys.executable, "-c", job], env=environment, capture_output=True, text=True)
    assert (result.stdout, "does not work with this version of Spark" in result.stderr) == ("True\n", True)
