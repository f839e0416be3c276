"""Runs a walk-through against the Qdrant in QDRANT_URL, or else against a local one that it starts."""

import argparse
import os
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

from local_qdrant import local_qdrant

EXAMPLES = Path(__file__).resolve().parent
COMMANDS = {
    "films": [sys.executable, "main.py"],
    "passages": [sys.executable, "main.py"],
    "kedro": [Path(sys.executable).with_name("kedro"), "run", "--runner=ThreadRunner"],
    "delta": [sys.executable, "main.py"],
}
ENVIRONMENT = {
    "PYSPARK_PYTHON": sys.executable,
    "SPARK_CONF_DIR": str(EXAMPLES / "spark-conf"),
    "SPARK_LOCAL_IP": "127.0.0.1",
    "KEDRO_DISABLE_TELEMETRY": "true",
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=COMMANDS)
    name = parser.parse_args().name

    given = os.environ.get("QDRANT_URL")
    with nullcontext(given) if given else local_qdrant() as url:
        environment = os.environ | ENVIRONMENT | {"QDRANT_URL": url}
        return subprocess.call(COMMANDS[name], cwd=EXAMPLES / name, env=environment)


if __name__ == "__main__":
    sys.exit(main())
