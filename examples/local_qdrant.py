"""A local Qdrant for the length of an example."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def local_qdrant() -> Iterator[str]:
    """Gives its URL. It has a free port, and a folder that is removed afterwards."""
    command = [sys.executable, "-m", "qdrant_flight", "local", "--listen=127.0.0.1:0"]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen([*command, f"--dir={folder}"], stdout=subprocess.PIPE, text=True) as server,
    ):
        try:
            ready = server.stdout.readline() or sys.exit("The local Qdrant did not start.")
            print(ready, end="", flush=True)
            yield ready.split()[-1]
        finally:
            server.terminate()
