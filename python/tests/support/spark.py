import os
import shutil
import subprocess
import sys
import tempfile

import pytest
from pyspark.sql import SparkSession

from support import ROOT


def require_java():
    if not (shutil.which("java") or os.environ.get("JAVA_HOME")):
        pytest.skip("Spark needs Java")


def spark_environment(python=sys.executable):
    return {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": str(python)}


def run_job(name, *arguments, python=sys.executable, env=None, cwd=None):
    """Runs one of tests/spark/jobs in a process of its own. Gives its output and its log."""
    require_java()
    command = [python, ROOT / "python/tests/spark/jobs" / name, *map(str, arguments)]
    environment = (env or os.environ) | spark_environment(python)
    result = subprocess.run(command, env=environment, cwd=cwd, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stdout + result.stderr[-8000:]
    return result.stdout, result.stderr


def start_spark():
    """Each task gets two attempts. The time zone is not UTC, so that a slip there shows."""
    require_java()
    os.environ.update(spark_environment())
    return (
        SparkSession.builder.master("local[2,2]")
        .config("spark.ui.enabled", "false")
        .config("spark.sql.warehouse.dir", tempfile.mkdtemp())
        .config("spark.ui.showConsoleProgress", "false")
        .config("spark.sql.shuffle.partitions", "2")
        .config("spark.sql.session.timeZone", "America/New_York")
        .getOrCreate()
    )
