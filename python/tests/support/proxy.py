"""A gRPC proxy in front of Qdrant that records calls, plays faults, and can balance over several nodes."""

import random
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import grpc
from qdrant_client import grpc as qdrant

UPSERT = "/qdrant.Points/Upsert"
SCROLL = "/qdrant.Points/Scroll"
READS = ("Get", "List", "ListAliases", "CollectionClusterInfo", "Count", "Scroll", "Query", "HealthCheck")
NO_LIMITS = [("grpc.max_receive_message_length", -1), ("grpc.max_send_message_length", -1)]
QUICK_RECONNECT = [(f"grpc.{bound}_reconnect_backoff_ms", 200) for bound in ("initial", "max")]


class Proxy(grpc.GenericRpcHandler):
    def __init__(self, channels):
        #: Each call goes to one of these, at random.
        self.channels = channels
        self.calls = []
        #: Each upsert takes the next of these: a function of (forward, context) that gives the reply.
        self.faults = []
        #: Sees every call, as a function of (method, request, forward, context) that gives the reply.
        self.intercept = lambda _method, _request, forward, _context: forward()
        self.headers = []
        #: Ends every stall.
        self.release = threading.Event()
        self.lock = threading.Lock()

    @property
    def upserts(self):
        return [qdrant.UpsertPoints.FromString(request) for method, request in self.calls if method == UPSERT]

    @property
    def scrolls(self):
        return [qdrant.ScrollPoints.FromString(request) for method, request in self.calls if method == SCROLL]

    @property
    def changes(self):
        return [method for method, _ in self.calls if is_change(method)]

    def stall(self, forward, _context):
        self.release.wait(120)
        return forward()

    def pretend_version(self, version):
        reply = qdrant.HealthCheckReply(version=version).SerializeToString()
        self.intercept = lambda method, _, forward, __: (
            reply if method.endswith("/HealthCheck") else forward()
        )

    def service(self, details):
        headers = [(key, value) for key, value in details.invocation_metadata if key == "api-key"]

        def handle(request, context):
            def forward():
                try:
                    return random.choice(self.channels).unary_unary(details.method)(request, metadata=headers)
                except grpc.RpcError as error:
                    context.abort(error.code(), error.details())

            with self.lock:
                self.calls.append((details.method, request))
                self.headers.append(dict(details.invocation_metadata))
                fault = self.faults.pop(0) if details.method == UPSERT and self.faults else None
            return (
                fault(forward, context)
                if fault
                else self.intercept(details.method, request, forward, context)
            )

        return grpc.unary_unary_rpc_method_handler(handle)


def is_change(method):
    return method.rpartition("/")[2] not in READS


def refuse(code, message="refused", **trailers):
    def fault(_forward, context):
        context.set_trailing_metadata([(key.replace("_", "-"), value) for key, value in trailers.items()])
        context.abort(grpc.StatusCode[code], message)

    return fault


def answer(status):
    """Answers OK with this update status, and writes nothing."""
    return lambda *_: qdrant.PointsOperationResponse(
        result=qdrant.UpdateResult(status=status)
    ).SerializeToString()


@contextmanager
def start_proxy(*qdrant_urls, credentials=None, port=0):
    with ExitStack() as stack:
        targets = [url.removeprefix("http://") for url in qdrant_urls]
        channels = [grpc.insecure_channel(target, NO_LIMITS + QUICK_RECONNECT) for target in targets]
        proxy = Proxy([stack.enter_context(channel) for channel in channels])
        server = grpc.server(ThreadPoolExecutor(64), [proxy], options=NO_LIMITS)
        address = f"127.0.0.1:{port}"
        proxy.port = (
            server.add_secure_port(address, credentials) if credentials else server.add_insecure_port(address)
        )
        proxy.url = f"{'https' if credentials else 'http'}://127.0.0.1:{proxy.port}"
        server.start()
        try:
            yield proxy
        finally:
            proxy.release.set()
            server.stop(0).wait()
