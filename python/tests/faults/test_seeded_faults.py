"""Random loads under random faults. A seed fixes the load and the faults, though not their timing.

With QDRANT_BIN they go to three nodes: directly, through a balancer, or through one whose nodes lag.
FAULT_SEEDS sets how many there are.
"""

import os
import random
import re
from contextlib import ExitStack

import pyarrow as pa
import pytest

import qdrant_flight
from support.collection import Collection
from support.fault_rig import CAUSES, TIMEOUT, Rig

QUICK_SEEDS, ALL_SEEDS = 10, int(os.environ.get("FAULT_SEEDS", 200))
#: In this seed, a write lands late after its connection was reset.
LATE_AFTER_RESET = 31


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
