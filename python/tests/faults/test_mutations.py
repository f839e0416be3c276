"""Seeded mutations of valid streams and descriptors, against one running gateway."""

import random
import re

import grpc
import psutil
import pytest

from support import ROOT
from support.collection import Collection, dense, multi
from support.plain_flight import flight_data, ipc_messages, ipc_stream
from support.random_loads import random_load
from support.servers import start_qdrant

OPTIONS = re.findall(r"^\| `([a-z_:<>]+)`", (ROOT / "docs/reference/options.md").read_text(), re.MULTILINE)
# Not those that would rightly make the run wait, go elsewhere or fill the disk.
KEYS = [key for key in OPTIONS if key not in ("qdrant_url", "timeout", "collection_name", "shard_number")]
ODD_VALUES = [
    None,
    True,
    -1,
    0,
    1.5,
    1e308,
    "",
    "id",
    "dense",
    "\0",
    "\ud800",
    "__proto__",
    "é" * 5000,
    [],
    [[]],
    ["id", "id"],
    {},
    {"vectors": {"size": -1}},
    {"a": {"type": 5}},
    "delete",
    "update",
    "error",
    "skip",
]
CLEAR_REFUSALS = {
    "INVALID_ARGUMENT",
    "NOT_FOUND",
    "RESOURCE_EXHAUSTED",
    "UNIMPLEMENTED",
    "FAILED_PRECONDITION",
}
MAX_RESIDENT_BYTES = 700e6


def mutate_bytes(rng, message):
    mutated = bytearray(message)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(mutated) or 1)
        mutated[at : at + rng.choice([1, 1, 1, 4])] = rng.choice(
            [b"\0", b"\xff", b"\xff\xff\xff\x7f", rng.randbytes(1), b""]
        )
    return bytes(mutated)


def mutated_stream(rng, options, messages):
    kind, messages = (
        rng.choice(["header", "header", "body", "frame", "order", "option", "option", "command"]),
        list(messages),
    )
    at = rng.randrange(len(messages))
    if kind == "option":
        options = options | {
            rng.choice(KEYS).replace("<name>", rng.choice(["", "dense", "x"])): rng.choice(ODD_VALUES)
            for _ in range(rng.randint(1, 2))
        }
    elif kind == "header":
        messages[at] = (mutate_bytes(rng, messages[at][0]), messages[at][1])
    elif kind == "body":
        messages[at] = (messages[at][0], mutate_bytes(rng, messages[at][1]))
    elif kind == "order":
        messages = rng.choices(messages, k=rng.randrange(5))
    frames = [flight_data(options=options), *(flight_data(*message) for message in messages)]
    if kind in ("frame", "command"):
        at = 0 if kind == "command" else at + 1
        frames[at] = mutate_bytes(rng, frames[at])
    return frames


@pytest.mark.parametrize("count", [1000, pytest.param(10_000, marks=pytest.mark.slow)])
def test_every_mutation_gets_an_answer_that_is_not_our_own_failure(count, own_gateway, cleanup, tmp_path):
    # Its own Qdrant, since an option may name a collection to create.
    qdrant = cleanup.enter_context(start_qdrant(tmp_path))
    gateway, loads = own_gateway(f"--qdrant-url={qdrant.url}"), []
    collections = {}
    for load in map(random_load, range(40)):
        if load.size not in collections:
            collections[load.size] = Collection(qdrant.client).create(
                {"dense": dense(load.size), "multi": multi(load.size)}, sparse=["sparse"]
            )
        fed = {f"vectors:{name}": name for name in {"dense", "multi", "sparse"} & set(load.schema.names)}
        options = {"collection_name": collections[load.size].name, "id_field": "id", "auto_map": False, **fed}
        loads.append(
            (options, ipc_messages(ipc_stream(load.schema, load.batches, compression=load.compression)))
        )

    loaded = 0
    with grpc.insecure_channel(gateway.url.removeprefix("grpc://")) as channel:
        do_put = channel.stream_stream("/arrow.flight.protocol.FlightService/DoPut")
        for seed in range(count):
            frames = mutated_stream(random.Random(seed), *loads[seed % len(loads)])
            try:
                loaded += len(list(do_put(iter(frames), timeout=60)))
            except grpc.RpcError as error:
                assert error.code().name in CLEAR_REFUSALS, f"seed {seed}: {error.details()}"
    assert count / 10 < loaded < count * 0.9
    assert psutil.Process(gateway.process.pid).memory_info().rss < MAX_RESIDENT_BYTES
