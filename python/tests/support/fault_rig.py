"""A gateway whose calls to Qdrant can fail in many ways. With QDRANT_BIN, Qdrant has three nodes."""

import threading
import time

from qdrant_client import grpc as qdrant_grpc

from support.cluster import start_cluster
from support.proxy import UPSERT, answer, refuse, start_proxy
from support.relay import start_relay
from support.servers import QDRANT_BIN, free_ports, start_gateway, start_qdrant

TIMEOUT = 1.5
LAG = 0.02

LOST = "dropped the call|cannot be reached"
#: Each fault, and how the error of a load that it ends must read.
CAUSES = {
    "reset before": LOST,
    "reset after": LOST,
    "stall": "did not answer within the timeout",
    "late": "did not answer within the timeout",
    "drop reply": "answered UNAVAILABLE: the reply was lost",
    "rate limit": "answered RESOURCE_EXHAUSTED: slow down",
    "unconfirmed": r"did not confirm a write \(WaitTimeout\)",
    "restart": "answered (UNAVAILABLE|UNKNOWN|INTERNAL|CANCELLED)|did not answer within the timeout",
    "forbidden": "answered PERMISSION_DENIED: no more",
}


class Rig:
    """Gateway, TCP relay, gRPC proxy, Qdrant."""

    def __init__(self, stack, folder):
        self.stack, self.folder, self.ports = stack, folder, free_ports(3)
        self.cluster = stack.enter_context(start_cluster(folder, can_lag=True)) if QDRANT_BIN else None
        self.nodes = self.cluster or [stack.enter_context(start_qdrant(folder, ports=self.ports))]
        self.proxy = stack.enter_context(start_proxy(*(node.url for node in self.nodes)))
        self.channels = self.proxy.channels
        self.relay = stack.enter_context(start_relay(self.proxy.url))
        self.gateway = stack.enter_context(start_gateway(folder, f"--qdrant-url={self.relay.url}"))
        self.restarting = threading.Lock()

    def deploy(self, kind):
        self.proxy.channels = self.channels[:1] if kind == "direct" else self.channels
        if self.cluster:
            self.cluster.lag(LAG if kind == "lagging" else 0)

    def restart_qdrant(self):
        with self.restarting:
            if self.cluster:
                self.cluster.restart(0)
                return
            self.nodes[0].process.kill()
            self.nodes[0].process.wait()
            self.nodes[0] = self.stack.enter_context(start_qdrant(self.folder, ports=self.ports))

    def play(self, fault, method, forward, context):
        if fault in ("reset after", "drop reply"):
            forward()
        if fault.startswith("reset"):
            self.relay.reset()
            # It may outrun the reset, so it must not pass for a reply.
            refuse("UNAVAILABLE", "dropped the call")(forward, context)
        if fault == "stall":
            while context.is_active():
                time.sleep(0.05)
            return b""
        if fault == "late":
            time.sleep(TIMEOUT * 1.2)
        elif fault == "restart":
            threading.Thread(target=self.restart_qdrant).start()
        elif fault == "unconfirmed" and method == UPSERT:
            return answer(qdrant_grpc.WaitTimeout)()
        elif fault == "drop reply":
            refuse("UNAVAILABLE", "the reply was lost")(forward, context)
        elif fault == "rate limit":
            refuse("RESOURCE_EXHAUSTED", "slow down", retry_after="1")(forward, context)
        elif fault == "forbidden":
            refuse("PERMISSION_DENIED", "no more")(forward, context)
        return forward()
