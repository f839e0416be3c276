"""The data source from each way of running Spark, with no gateway started by hand."""

import json
import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pyspark
import pytest

from support.collection import dense
from support.documented_jobs import check_documented_jobs
from support.spark import quick_start_environment, require_java, run_job


def test_documented_jobs_run_over_spark_connect(tmp_path, private_gateways):
    check_documented_jobs(tmp_path, "connect")


@pytest.mark.slow
def test_kedros_dataset_finds_a_spark_connect_session(qdrant, create, private_gateways, tmp_path):
    source, target = create().put({1: {"n": 1}}), create()
    (tmp_path / "spark-defaults.conf").write_text(
        "spark.connect.grpc.binding.address 127.0.0.1\nspark.ui.enabled false"
    )
    environment = os.environ | {"SPARK_CONF_DIR": str(tmp_path)}
    run_job("kedro_over_connect.py", qdrant.url, source.name, target.name, env=environment, cwd=tmp_path)
    assert target.payloads() == {1: {"n": 1}}


@pytest.mark.slow
def test_documented_jobs_run_on_two_executors_which_share_a_gateway(tmp_path, private_gateways, monkeypatch):
    monkeypatch.setenv("QDRANT_FLIGHT_EXIT_WHEN_IDLE", "600")
    log = check_documented_jobs(tmp_path, "local-cluster[2,1,1024]")
    assert len(private_gateways.running()) == 1
    assert log.count("INFO qdrant_flight: The job wrote 30 of 30 rows to 'test-") == 12


def test_points_equal_rows_after_a_lost_task_and_a_killed_gateway(qdrant, create, private_gateways, tmp_path):
    collections = {"task": create(), "gateway": create()}
    names = json.dumps({fault: collection.name for fault, collection in collections.items()})
    output, _ = run_job("faults_on_a_cluster.py", qdrant.url, names, cwd=tmp_path)

    for fault, attempts in json.loads(output.splitlines()[-1]).items():
        first, second = attempts[:2]
        assert first["had_written"]
        assert (second["partition"], second["attempt"]) == (0, 1)
        assert len({attempt["executor"] for attempt in attempts}) == 2
        stored = Counter((row["partition"], row["n"]) for row in collections[fault].payloads().values())
        assert stored == {(partition, n): 3 for partition in range(2) for n in range(1000)}


@pytest.mark.parametrize(
    ("limit", "expected"),
    [
        ("2g", r"^500$"),
        pytest.param("4g", r"^500$", marks=pytest.mark.slow),
        pytest.param("1g", "spark.executor.pyspark.memory", marks=pytest.mark.slow),
    ],
)
def test_a_job_under_a_memory_limit_works_or_names_it(
    limit, expected, qdrant, create, private_gateways, tmp_path
):
    output, _ = run_job("with_memory_limit.py", limit, qdrant.url, create(dense(256)).name, cwd=tmp_path)
    assert re.search(expected, output), output


def test_scala_finds_both_names(qdrant, create, private_gateways, tmp_path):
    require_java()
    collection = create()
    program = f"""
    for ((name, first) <- Seq("qdrant" -> 0, "io.qdrant.spark.Qdrant" -> 2)) {{
      val writer = spark.range(first, first + 2).write.format(name).option("id_field", "id").mode("append")
      writer.option("qdrant_url", "{qdrant.url}").option("collection_name", "{collection.name}").save()
    }}
    """
    shell = [
        Path(pyspark.__file__).with_name("bin") / "spark-shell",
        "--master=local[1]",
        "-c",
        "spark.ui.enabled=false",
    ]
    environment = os.environ | quick_start_environment() | {"PYSPARK_DRIVER_PYTHON": sys.executable}
    result = subprocess.run(
        shell, input=program, env=environment, cwd=tmp_path, capture_output=True, text=True, timeout=600
    )
    assert set(collection.points()) == {0, 1, 2, 3}, result.stdout + result.stderr[-4000:]
