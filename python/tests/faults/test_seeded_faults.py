"""Random loads under random faults. A seed fixes the load and the faults, though not their timing.

With QDRANT_BIN they go to three nodes: directly, through a balancer, or through one whose nodes lag.
FAULT_SEEDS sets how many there are.
"""

import os
import random
import re
import threading
import time
from contextlib import ExitStack

import pyarrow as pa
import pytest
from qdrant_client import grpc as qdrant_grpc

import qdrant_flight
from support.cluster import start_cluster
from support.collection import Collection
from support.proxy import UPSERT, answer, refuse, start_proxy
from support.relay import start_relay
from support.servers import QDRANT_BIN, free_ports, start_gateway, start_qdrant

QUICK_SEEDS, ALL_SEEDS = 10, int(os.environ.get("FAULT_SEEDS", 200))
#: In this seed, a write lands late after its connection was reset.
LATE_AFTER_RESET = 31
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


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with ExitStack() as stack:
        yield Rig(stack, tmp_path_factory.mktemp("faults"))


def random_options(rng):
    return {
        "mode": rng.choice(["append", "append", "overwrite"]),
        "on_conflict": rng.choice(["replace", "replace", "update"]),
        "wait": rng.random() < 0.7,
        "batch_size": rng.choice([7, 25, 100]),
        "retries": rng.choice([None, None, None, 0, 1]),
        "retry_timeout": 120,
        "timeout": TIMEOUT,
        "retry_backoff": 0.05,
    }


@pytest.mark.parametrize(
    "seed",
    [
        seed if seed < QUICK_SEEDS or seed == LATE_AFTER_RESET else pytest.param(seed, marks=pytest.mark.slow)
        for seed in range(ALL_SEEDS)
    ],
)
def test_success_means_stored_and_failure_names_its_cause(seed, rig):
    rng = random.Random(seed)
    options = random_options(rng) | ({"pause_indexing": True} if seed % 5 == 4 else {})
    rig.deploy(["direct", "balanced", "direct", "lagging"][seed % 4])
    old = {1000: {"n": -1}}
    collection = Collection(rig.nodes[0].client).create().put(old)
    has_ids = options["on_conflict"] == "update" or rng.random() < 0.75
    table = pa.table({"n": range(600)} | ({"id": [rng.randrange(80) for _ in range(600)]} if has_ids else {}))

    # Every kind comes up within the quick seeds. The places are among all calls, not only the upserts.
    kinds = [list(CAUSES)[seed % len(CAUSES)], *rng.choices(list(CAUSES)[:-2], k=rng.randrange(4))]
    places = [rng.randrange(1, 5), *rng.sample(range(5, 45), len(kinds) - 1)]
    rng.shuffle(places)
    schedule, played = dict(zip(places, kinds, strict=True)), []
    calls = iter(range(10**9))

    def intercept(method, _request, forward, context):
        fault = None if method.endswith("HealthCheck") else schedule.get(next(calls))
        played.extend([fault] if fault else [])
        return rig.play(fault, method, forward, context) if fault else forward()

    rig.proxy.intercept = intercept
    try:
        result = qdrant_flight.write(
            table.to_reader(50), flight_url=rig.gateway.url, collection_name=collection.name, **options
        )
        failure = None
    except qdrant_flight.QdrantFlightError as error:
        failure = error
    schedule.clear()
    with rig.restarting:
        collection.client = rig.nodes[0].client
    assert played

    kept = {} if options["mode"] == "overwrite" else old
    last_values = {row.get("id", row["n"]): row["n"] for row in table.to_pylist()}
    expected = sorted([*last_values.values(), *(payload["n"] for payload in kept.values())])
    if failure:
        assert re.search("|".join(CAUSES[fault] for fault in played), str(failure)), played
        assert options["retries"] is not None or "forbidden" in played, failure
        assert failure.retryable != ("PERMISSION_DENIED" in str(failure).partition(". ")[0])
    if failure or any("indexing" in warning for warning in result.warnings):
        # Which also mends a commit that was cut off in its gap.
        qdrant_flight.clean_up(flight_url=rig.gateway.url, collection_name=collection.name, idle_for=0)
    stored = collection.payloads()
    values = sorted(payload["n"] for payload in stored.values())
    if not failure:
        assert (result.rows_written, values) == (600, expected)
        assert not has_ids or stored == kept | {id_: {"n": n} for id_, n in last_values.items()}
    elif options["mode"] == "overwrite":
        assert values in ([-1], expected)
    assert collection.threshold() > 0, played
    for name in collection.family():
        collection.client.delete_collection(name)
