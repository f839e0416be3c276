"""Through the real driver, whose jar `.ci/run` fetches."""

import os
import subprocess
from pathlib import Path

import pyarrow as pa
import pytest

from support.spark import require_java

JAR = os.environ.get("FLIGHT_SQL_JDBC_JAR")


@pytest.mark.skipif(not JAR, reason="FLIGHT_SQL_JDBC_JAR does not name the driver")
def test_a_sql_tool_signs_in_browses_queries_and_changes(qdrant, own_gateway, write, missing):
    require_java()
    collection = missing()
    films = pa.table({"id": [1, 2], "title": ["Alien", "Brazil"], "vector": [[1.0, 0.0], [0.0, 1.0]]})
    write(films, collection, create_collection=True, distance="dot")
    gateway = own_gateway(f"--qdrant-url={qdrant.url}", env={"QDRANT_FLIGHT_AUTH_USERS": "ann:s3cret-word"})

    java = [
        "java",
        "--add-opens=java.base/java.nio=ALL-UNNAMED",
        "-cp",
        JAR,
        Path(__file__).with_name("Browse.java"),
    ]
    url = gateway.url.replace("grpc:", "jdbc:arrow-flight-sql:")
    result = subprocess.run([*java, url, collection.name], capture_output=True, text=True, timeout=120)
    assert result.stdout.splitlines() == [
        'qdrant-flight " false 1 false',
        *("[qdrant]", "[public]", "[TABLE]", "[TABLE]", "[id, title, vector]"),
        *["[]"] * 4,
        *("[2]", "[3, 1]", "1", "[Alien, Casablanca, null]", "[[1.0, 0.0]]", "[]", "[3]"),
    ], result.stderr
    assert result.returncode == 0, result.stderr
    assert collection.vectors() == {id_: {"": [id_, 0]} for id_ in (1, 3, 4)}
