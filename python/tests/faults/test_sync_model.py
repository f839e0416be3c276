"""Seeded nights of syncs under faults, against a dict. FAULT_SEEDS sets how many seeds there are."""

import os
import random
from contextlib import ExitStack, suppress
from uuid import UUID

import pyarrow as pa
import pytest

import qdrant_flight
from qdrant_flight._actions import run_action
from support.collection import Collection, dense
from support.fault_rig import CAUSES, TIMEOUT, Rig

QUICK_SEEDS, ALL_SEEDS = 4, int(os.environ.get("FAULT_SEEDS", 100))
IDS = [*range(60), *(str(UUID(int=n << 100)) for n in range(1, 30))]
SCHEMA = pa.schema({"id": pa.string(), "part": pa.int64(), "n": pa.int64(), "vector": pa.list_(pa.float32())})
SCOPES = {None: range(4), "part = 1": [1], "part >= 2": [2, 3], "part NOT IN (0, 3)": [1, 2]}
MAX_ATTEMPTS = 8


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with ExitStack() as stack:
        yield Rig(stack, tmp_path_factory.mktemp("sync"))


def stored(rig, collection):
    """By id: the part, the payload's number and the vector's."""
    with rig.restarting:
        collection.client = rig.nodes[0].client
        points = collection.points()
    return {id_: (point.payload["part"], point.payload["n"], *point.vector) for id_, point in points.items()}


def next_input(rng, points, parts):
    """Most points in scope stay as they are. Some change or go, and some are new or move into it."""
    rows = {id_: point for id_, point in points.items() if point[0] in parts and rng.random() < 0.8}
    for id_ in rng.sample(IDS, 15):
        rows[id_] = (rng.choice(parts), rng.randrange(2), float(rng.randrange(2)))
    return rows


def as_table(rows, bad_ids):
    records = [
        {"id": str(id_), "part": part, "n": n, "vector": [None if id_ in bad_ids else number]}
        for id_, (part, n, number) in rows
    ]
    return pa.Table.from_pylist(records, SCHEMA)


def inject_faults(rig, rng):
    kinds = rng.choices([kind for kind in CAUSES if kind != "forbidden"], k=rng.randrange(1, 3))
    schedule = dict(zip(rng.sample(range(60), 3), [*kinds, "forbidden"], strict=False))
    calls = iter(range(10**9))

    def intercept(method, _request, forward, context):
        fault = None if method.endswith("HealthCheck") else schedule.get(next(calls))
        return rig.play(fault, method, forward, context) if fault else forward()

    rig.proxy.intercept = intercept
    return schedule


@pytest.mark.parametrize(
    "seed",
    [seed if seed < QUICK_SEEDS else pytest.param(seed, marks=pytest.mark.slow) for seed in range(ALL_SEEDS)],
)
def test_the_scope_ends_equal_to_the_input_and_all_else_is_untouched(seed, rig):
    rng = random.Random(seed)
    rig.deploy(["direct", "balanced", "direct", "lagging"][seed % 4])
    points = {id_: (rng.randrange(4), 0, 0.0) for id_ in rng.sample(IDS, 60)}
    collection = Collection(rig.nodes[0].client).create(dense(1))
    where = {"flight_url": rig.gateway.url, "collection_name": collection.name}
    qdrant_flight.write(as_table(points.items(), []), **where)

    for night in range(2):
        scope, parts = rng.choice(list(SCOPES.items()))
        rows = next_input(rng, points, parts)
        bad_ids = rng.sample(list(rows), 2)
        staying = {id_: point for id_, point in points.items() if point[0] not in parts or id_ in rows}
        expected = staying | {id_: row for id_, row in rows.items() if id_ not in bad_ids}
        options = where | {"operation": "sync", "scope": scope, "max_deleted": "100%", "on_error": "skip"}
        options |= {"batch_size": rng.choice([3, 100]), "wait": rng.random() < 0.7, "timeout": TIMEOUT}
        options |= {"retries": rng.choice([None, 0]), "retry_timeout": 120, "retry_backoff": 0.05}

        def until_it_succeeds(step, *arguments, staying=staying, **keywords):
            for _ in range(MAX_ATTEMPTS):
                with suppress(qdrant_flight.QdrantFlightError):
                    return step(*arguments, **keywords)
                assert stored(rig, collection).keys() >= staying.keys()
            return step(*arguments, **keywords)

        schedule = inject_faults(rig, rng)
        shuffled = rng.sample(list(rows.items()), len(rows))
        if (seed + night) % 2:
            until_it_succeeds(qdrant_flight.write, as_table(shuffled, bad_ids), **options)
        else:
            options["job_id"] = f"night-{night}"
            tasks = [as_table(shuffled[task::3], bad_ids) for task in range(3)]
            # The first task also has a speculative second attempt.
            _, *results = (
                until_it_succeeds(qdrant_flight.write, task, **options) for task in [tasks[0], *tasks]
            )
            assert stored(rig, collection).keys() >= points.keys()
            totals = {"rows_written": sum(result.rows_written for result in results), "rows_rejected": 2}
            deleted = [
                until_it_succeeds(run_action, "commit", options | totals)["rows_deleted"] for _ in range(2)
            ]
            assert deleted == [len(points) - len(staying)] * 2
        schedule.clear()
        points = stored(rig, collection)
        assert points == expected

    qdrant_flight.clean_up(**where, idle_for=0)
    assert collection.family() == [collection.name]
    collection.client.delete_collection(collection.name)
