"""Starts the real processes that tests talk to, all on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest
from qdrant_client import QdrantClient

from support import ROOT

QDRANT_BIN = os.environ.get("QDRANT_BIN")
SERVE = ["node", str(ROOT / "dist/src/cli/main.js"), "serve"]
#: The Python package's bundle of the same code, which starts in a third of the time.
SERVE_BUNDLED = ["node", str(ROOT / "python/qdrant_flight/_server/dist/src/cli/main.js"), "serve"]


needs_server = pytest.mark.skipif(not QDRANT_BIN, reason="needs a Qdrant server in QDRANT_BIN")


def server_version():
    return subprocess.check_output([QDRANT_BIN, "--version"], text=True).split()[-1] if QDRANT_BIN else "0"


def needs_version(*least):
    version = server_version()
    reason = f"needs Qdrant {'.'.join(map(str, least))} or later in QDRANT_BIN"
    return pytest.mark.skipif(tuple(map(int, version.partition("-")[0].split("."))) < least, reason=reason)


def free_port():
    return free_ports(1)[0]


def free_ports(count):
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [probe.getsockname()[1] for probe in probes]


def eventually(check, seconds=60):
    """Gives the first true result of `check`."""
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


def client_for(url, api_key=None, **options):
    headers = {"api-key": api_key} if api_key else None
    port = int(url.rpartition(":")[2])
    return QdrantClient(
        host="127.0.0.1",
        grpc_port=port,
        prefer_grpc=True,
        check_compatibility=False,
        timeout=60,
        headers=headers,
        **options,
    )


@contextmanager
def running(command, log, **options):
    with log.open("ab") as output:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, **options)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


@dataclass
class Qdrant:
    url: str
    client: QdrantClient
    process: subprocess.Popen
    #: Only a Qdrant server has one.
    rest_url: str | None
    peer_url: str


@contextmanager
def start_qdrant(folder, api_key=None, ports=None, join=None, peer_url=None):
    """The local Qdrant, or the server that QDRANT_BIN names, as a cluster of one for its shard keys.

    Other nodes reach it at `peer_url`, if a relay stands before its peer port.
    """
    port, rest_port, peer_port = ports or free_ports(3)
    peer_url = peer_url or f"http://127.0.0.1:{peer_port}"
    settings = {"QDRANT__SERVICE__API_KEY": api_key} if api_key else {}
    command = [sys.executable, "-m", "qdrant_flight", "local", "--dir=data", f"--listen=127.0.0.1:{port}"]
    if QDRANT_BIN:
        command = [
            QDRANT_BIN,
            "--uri",
            peer_url,
            *(["--bootstrap", join.peer_url] if join else []),
        ]
        settings |= {
            "QDRANT__TELEMETRY_DISABLED": "true",
            "QDRANT__SERVICE__HOST": "127.0.0.1",
            "QDRANT__SERVICE__GRPC_PORT": str(port),
            "QDRANT__SERVICE__HTTP_PORT": str(rest_port),
            "QDRANT__SERVICE__ENABLE_SNAPSHOT_URL_RECOVERY": "false",
            "QDRANT__SERVICE__JWT_RBAC": "true" if api_key else "false",
            "QDRANT__CLUSTER__ENABLED": "true",
            "QDRANT__CLUSTER__P2P__PORT": str(peer_port),
        }
    log = folder / "qdrant.log"
    with running(command, log, cwd=folder, env=os.environ | settings) as process:

        def is_listening():
            assert process.poll() is None, log.read_text()
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        eventually(is_listening)
        url = f"http://127.0.0.1:{port}"
        yield Qdrant(
            url,
            client_for(url, api_key),
            process,
            f"http://127.0.0.1:{rest_port}" if QDRANT_BIN else None,
            peer_url,
        )


@dataclass
class Gateway:
    process: subprocess.Popen
    log: Path

    def events(self, message):
        lines = self.log.read_text().splitlines(keepends=True)
        events = [json.loads(line) for line in lines if line.startswith("{") and line.endswith("\n")]
        return [event for event in events if message in event["msg"]]

    @property
    def url(self):
        return self.events("Listening")[0]["url"]

    @property
    def status_url(self):
        return self.events("Listening")[0]["status"]


@contextmanager
def start_gateway(folder, *flags, env=None, serve=SERVE):
    log = folder / "gateway.log"
    command = [*serve, "--listen=127.0.0.1:0", *flags]
    with running(command, log, cwd=folder, env=os.environ | (env or {})) as process:
        gateway = Gateway(process, log)

        def is_listening():
            assert process.poll() is None, log.read_text()
            return gateway.events("Listening")

        eventually(is_listening)
        yield gateway
