import json
import os
import subprocess
import sys
from itertools import takewhile

import pytest

from support import ROOT
from support.collection import Collection


@pytest.fixture
def run_example(qdrant, private_gateways):
    """Gives what a walk-through prints. With `install`, it goes through npm and so through the setup."""

    def run_example(name, install=False):
        direct = [sys.executable, "examples/run.py", name]
        command = ["npm", "run", f"example:{name}"] if install else direct
        environment = os.environ | {"QDRANT_URL": qdrant.url}
        result = subprocess.run(
            command, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=900
        )
        assert result.returncode == 0, result.stdout[-8000:] + result.stderr[-8000:]
        return result.stdout

    yield run_example
    for collection in qdrant.client.get_collections().collections:
        if collection.name.startswith("example_"):
            qdrant.client.delete_collection(collection.name)


@pytest.fixture
def stored(qdrant):
    def stored(name):
        collection = Collection(qdrant.client)
        collection.name = name
        return collection

    return stored


@pytest.fixture
def vega():
    return lambda name: json.loads((ROOT / "node_modules/vega-datasets/data" / name).read_bytes())


@pytest.fixture
def rows_under():
    """Gives the cells of the rows that are printed under each line that holds a heading."""

    def rows_under(heading, output):
        parts = [part.splitlines()[1:] for part in output.split(heading)[1:]]
        tables = [takewhile(lambda line: " | " in line, lines) for lines in parts]
        return [[line.strip().split(" | ") for line in table] for table in tables]

    return rows_under
