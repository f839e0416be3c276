"""Gives private gateways a temporary folder of their own, so that a test can find and stop them."""

import os
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest


class PrivateGateways:
    def __init__(self, temporary):
        self.folder = Path(temporary, f"qdrant-flight-{os.geteuid()}")

    def running(self):
        flag = f"--listen=unix:{self.folder}/"
        processes = psutil.process_iter(["cmdline"])
        return [
            each for each in processes if any(part.startswith(flag) for part in each.info["cmdline"] or [])
        ]

    def kill(self):
        for gateway in self.running():
            with suppress(psutil.NoSuchProcess):
                gateway.kill()


@contextmanager
def isolated_private_gateways():
    # Not under pytest's own folder, whose path is too long for a socket.
    with tempfile.TemporaryDirectory(dir="/tmp") as temporary, pytest.MonkeyPatch.context() as patch:
        patch.setenv("TMPDIR", temporary)
        patch.setattr(tempfile, "tempdir", temporary)
        patch.delenv("QDRANT_FLIGHT_URL", raising=False)
        gateways = PrivateGateways(temporary)
        try:
            yield gateways
        finally:
            gateways.kill()
