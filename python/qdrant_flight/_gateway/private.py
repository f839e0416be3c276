"""The gateway that a client starts for itself: one for each machine, user and Qdrant, on a Unix socket."""

import errno
import fcntl
import hashlib
import os
import socket
import stat
import subprocess
import tempfile
import threading
import time
from pathlib import Path
from urllib.parse import quote

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._gateway.address_limit import fit_to_limit, limit_advice
from qdrant_flight._gateway.bundle import find_node, gateway_script

_IDLE_SECONDS = "60"
_START_SECONDS = 60
_PROBE_TIMEOUT_SECONDS = 30
# Leaves room for the socket's own name within the 103 bytes that some systems allow for its path.
_MAX_FOLDER_BYTES = 75
_LOG_TAIL = 1500
# Other variables are meant for a shared gateway, and must not configure one that later jobs reuse.
_INHERITED = ("WORKERS", "MEMORY", "MAX_STREAMS", "IDLE_TIMEOUT", "EXIT_WHEN_IDLE", "LOG_LEVEL")
_PREFIX = "QDRANT_FLIGHT_"


def private_gateway(qdrant_urls: list[str], qdrant_ca: str | None) -> str:
    """Starts the gateway if needed, and returns its address. It stays up long enough to be called."""
    base = _private_folder() / _name_for(qdrant_urls, qdrant_ca)
    address = base.with_suffix(".sock")
    if not _is_running(address):
        with base.with_suffix(".lock").open("w") as lock:
            # Whoever gets the lock first starts it, and the others then find it running.
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not _is_running(address):
                _start(qdrant_urls, qdrant_ca, address)
    return f"grpc+unix://{quote(str(address))}"


def _name_for(qdrant_urls: list[str], qdrant_ca: str | None) -> str:
    # Includes the bundle's digest, so that two versions of this package never share a gateway.
    bundle = gateway_script().with_name("digest.txt").read_text()
    return hashlib.sha256(repr((bundle, sorted(set(qdrant_urls)), qdrant_ca)).encode()).hexdigest()[:16]


def _private_folder() -> Path:
    name = f"qdrant-flight-{os.geteuid()}"
    folder = Path(tempfile.gettempdir(), name)
    if len(bytes(folder)) > _MAX_FOLDER_BYTES:
        folder = Path("/tmp", name)
    try:
        folder.mkdir(mode=0o700)
    except FileExistsError:
        pass
    except OSError as error:
        raise QdrantFlightError(
            f"Cannot create {folder} ({error.strerror}). Set TMPDIR, or flight_url."
        ) from None
    # Another user may have created this path first, and would then receive our rows and API keys.
    status = folder.lstat()
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.geteuid() or status.st_mode & 0o077:
        raise QdrantFlightError(f"{folder} is not a folder of this user alone. Remove it, or set TMPDIR.")
    return folder


def _is_running(address: Path) -> bool:
    """Waits for HTTP/2's first frame: a gateway that sent it has also postponed its idle exit."""
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(_PROBE_TIMEOUT_SECONDS)
        try:
            while probe.connect_ex(str(address)) == errno.EAGAIN:
                time.sleep(0.01)  # It is running, but its backlog is full.
            return bool(probe.recv(1))
        except OSError:
            return False


def _start(qdrant_urls: list[str], qdrant_ca: str | None, address: Path) -> None:
    address.unlink(missing_ok=True)
    log = address.with_suffix(".log")
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(_PREFIX) or name.removeprefix(_PREFIX) in _INHERITED
    }
    defaults = {"QDRANT_FLIGHT_EXIT_WHEN_IDLE": _IDLE_SECONDS, "QDRANT_FLIGHT_LOG_LEVEL": "warn"}
    # From version 22.1 on, Node keeps the compiled gateway there for its next start.
    defaults["NODE_COMPILE_CACHE"] = str(address.parent / "compiled")
    if qdrant_ca:
        address.with_suffix(".pem").write_text(qdrant_ca)
        defaults["QDRANT_FLIGHT_QDRANT_CA"] = str(address.with_suffix(".pem"))
    node = find_node()
    node_flags, limit_defaults = fit_to_limit(node)
    with log.open("wb") as output:
        gateway = subprocess.Popen(
            [node, *node_flags, gateway_script(), "serve", f"--listen=unix:{address}"],
            # A flag would show in the process list, and a URL may hold a password by mistake.
            env=defaults | limit_defaults | inherited | {"QDRANT_FLIGHT_QDRANT_URL": ",".join(qdrant_urls)},
            cwd=address.parent,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            # Other tasks rely on it, so it must outlive this one.
            start_new_session=True,
        )
    threading.Thread(target=gateway.wait, daemon=True).start()

    deadline = time.monotonic() + _START_SECONDS
    while not _is_running(address):
        if gateway.poll() is not None or time.monotonic() > deadline:
            gateway.kill()
            cause = log.read_text(errors="replace")[-_LOG_TAIL:].strip().removeprefix("error: ")
            no_output = f"it printed nothing, and its exit status was {gateway.wait()}."
            raise QdrantFlightError(f"The gateway did not start: {cause or no_output}{limit_advice()}")
        time.sleep(0.02)
