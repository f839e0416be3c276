"""A TCP relay on loopback, for the faults that lie beneath gRPC."""

import socket
import struct
import threading
import time
from contextlib import contextmanager, suppress

ABRUPT_CLOSE = struct.pack("ii", 1, 0)


class Relay:
    def __init__(self, listener, target_port):
        self.url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        self.sockets = []
        #: Seconds by which each chunk on its way to the target is held up.
        self.delay = 0
        threading.Thread(target=self._accept, args=(listener, target_port), daemon=True).start()

    def reset(self):
        """Drops every open connection, as a router that restarts would."""
        while self.sockets:
            with suppress(OSError, IndexError):
                each = self.sockets.pop()
                each.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, ABRUPT_CLOSE)
                each.shutdown(socket.SHUT_RD)

    def _accept(self, listener, target_port):
        with suppress(OSError):
            while True:
                self._connect(listener.accept()[0], target_port)

    def _connect(self, caller, target_port):
        try:
            target = socket.create_connection(("127.0.0.1", target_port))
        except ConnectionError:
            caller.close()
            return
        self.sockets += [caller, target]
        for source, sink, delay in ((caller, target, lambda: self.delay), (target, caller, lambda: 0)):
            source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=_pump, args=(source, sink, delay), daemon=True).start()


def _pump(source, sink, delay):
    with source, suppress(OSError):
        while chunk := source.recv(2**16):
            time.sleep(delay())
            sink.sendall(chunk)
    with suppress(OSError):
        sink.shutdown(socket.SHUT_RD)


@contextmanager
def start_relay(target_url):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        relay = Relay(listener, int(target_url.rpartition(":")[2]))
        try:
            yield relay
        finally:
            listener.shutdown(socket.SHUT_RDWR)
            relay.reset()
