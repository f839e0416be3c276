"""Makes one Qdrant look like a balanced cluster in which two nodes of three apply settings late."""

import random
import threading
import time

import grpc
from qdrant_client import grpc as qdrant

from support.proxy import is_change

SERVICE = "/qdrant.Collections/"
#: Qdrant answers these only once every node has applied them.
AWAITED_EVERYWHERE = ("Create", "CreateShardKey")


class StaleReads:
    """An `intercept` for a proxy. It answers reads of settings with what was true up to `lag` seconds ago."""

    def __init__(self, proxy, lag):
        self.channel, self.lag = proxy.channels[0], lag
        self.requests = {(SERVICE + "ListAliases", b""), (SERVICE + "List", b"")}
        #: For each change: when it was made, and the replies from just before it.
        self.history = []
        self.stale_replies = 0
        self.lock = threading.Lock()

    def __call__(self, method, request, forward, context):
        if not method.startswith(SERVICE):
            return forward()
        if is_change(method):
            return self._change(method, request, forward)
        with self.lock:
            self.requests.add((method, request))
            self.history = [each for each in self.history if each[0] > time.monotonic() - self.lag]
            reply = self.history[0][1].get((method, request)) if self.history else None
        if reply is None or random.random() < 1 / 3:
            return forward()
        self.stale_replies += 1
        return context.abort(reply.code(), reply.details()) if isinstance(reply, grpc.RpcError) else reply

    def _change(self, method, request, forward):
        with self.lock:
            before = {each: self._ask(*each) for each in self.requests}
            reply = forward()
            self.history.append((time.monotonic(), before))
        if method.removeprefix(SERVICE) in AWAITED_EVERYWHERE or _creates_alias(method, request):
            time.sleep(self.lag)
        return reply

    def _ask(self, method, request):
        try:
            return self.channel.unary_unary(method)(request)
        except grpc.RpcError as error:
            return error


def _creates_alias(method, request):
    actions = qdrant.ChangeAliases.FromString(request).actions if method.endswith("/UpdateAliases") else []
    return any(action.HasField("create_alias") for action in actions)
