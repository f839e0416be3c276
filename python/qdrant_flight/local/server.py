"""Starts and stops the gRPC server."""

import os
import signal
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue

import grpc

from .errors import StartError
from .services import add_services
from .store import open_store

# Calls run one at a time; the other threads receive requests and answer health checks meanwhile.
THREADS = 16
STOP_GRACE_SECONDS = 5
GRPC_OPTIONS = (
    ("grpc.max_receive_message_length", -1),
    ("grpc.max_send_message_length", -1),
    # With this on, a second server could bind the same port and receive part of its calls.
    ("grpc.so_reuseport", 0),
)


def serve(folder: Path, host: str, port: int, *, api_key: str | None, stop_with_stdin: bool) -> None:
    """Serves until SIGTERM, SIGINT or, if asked, the end of stdin."""
    # Unlike an Event, this queue is safe to use from a signal handler.
    stop: SimpleQueue[None] = SimpleQueue()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.put(None))
    if stop_with_stdin:
        threading.Thread(target=watch_stdin, args=(stop,), daemon=True).start()

    # The pool ends first, so no call is still running when the shards close.
    with open_store(folder) as store, ThreadPoolExecutor(THREADS) as pool:
        server = grpc.server(pool, options=GRPC_OPTIONS)
        add_services(server, store, api_key)
        port = listen(server, host, port)
        server.start()
        try:
            print(f"Local Qdrant listening on http://{host}:{port}", flush=True)
            stop.get()
        finally:
            server.stop(STOP_GRACE_SECONDS).wait()


def listen(server: grpc.Server, host: str, port: int) -> int:
    try:
        # Binds a probe first, since gRPC does not say why it cannot bind an address.
        family, *_, address = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM)[0]
        with socket.socket(family) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind(address)
        return int(server.add_insecure_port(f"{host}:{port}"))
    except (OSError, RuntimeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it could not be bound"
        raise StartError(f"Cannot listen on {host}:{port}: {reason}. Choose another --listen.") from error


def watch_stdin(stop: SimpleQueue[None]) -> None:
    # Not sys.stdin, whose lock a blocked thread would still hold at exit.
    with suppress(OSError):
        while os.read(0, 4096):
            pass
    stop.put(None)
