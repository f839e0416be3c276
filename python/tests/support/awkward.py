"""Seeded collections that qdrant-client fills with awkward points, and a check of what a write-back left."""

import json
from random import Random
from uuid import UUID

from qdrant_client import models

from support.collection import assert_same, dense, multi

KEYS = [
    "id",
    "_id",
    "vector",
    "_vector",
    "d",
    "embedding",
    "shard_key",
    "title",
    "a b",
    "a.b",
    "_corrupt_record",
]
#: Reads take only so many points for their types, and so miss the rare values of the others.
SAMPLE_SIZE = 12
VALUES = {
    "few integers": lambda rng: rng.randrange(3),
    "long integers": lambda rng: rng.choice([1, 2**53 + 1, -(2**62)]),
    "doubles": lambda rng: rng.choice([0.5, -1.25, 3.0]),
    "numbers": lambda rng: rng.choice([1, 0.5]),
    "text": lambda rng: rng.choice(["a", "1", '"q"', "[0.5, 0.25]", "", "é"]),
    "flags": lambda rng: rng.random() < 0.5,
    "mixed": lambda rng: rng.choice([1, "iv", "1", 2.5, True, [1], {"k": None}, 2**53 + 1]),
    "pairs": lambda rng: [rng.randrange(8) / 4, 0.5],
    "tags": lambda rng: rng.choices(["x", "y"], k=rng.randrange(3)),
    "mixed lists": lambda rng: [1, rng.choice(["a", None, {"b": 1}])],
    "objects": lambda rng: {"n": rng.choice([1, None]), "page": rng.choice([1, "iv"]), "in": {"ok": True}},
    "ragged objects": lambda rng: {rng.choice("abc"): rng.randrange(5)},
    "wide objects": lambda rng: {f"k{rng.randrange(10**6)}": "v" for _ in range(15)},
    "nulls": lambda _: None,
}
VECTORS = [
    (dense(2), ()),
    (dense(2), ("s",)),
    ({"d": dense(2), "m": multi(2)}, ("s",)),
    ({"embedding": dense(2)}, ()),
    ({}, ()),
]


def fill(create, seed):
    """Gives the collection, and its points to fill it with again."""
    rng = Random(seed)
    config, sparse = VECTORS[seed % len(VECTORS)]
    names = [*(config if isinstance(config, dict) else [""]), *sparse]
    kinds = {key: VALUES[rng.choice(list(VALUES))] for key in rng.sample(KEYS, 6)}
    has_rare_values = rng.random() < 0.5

    def vector(name):
        pair = [rng.randrange(1, 9) / 4, 0.5]
        if name == "s":
            return models.SparseVector(indices=[1, 2**32 - 1], values=pair)
        return [pair, pair][: rng.randint(1, 2)] if name == "m" else pair

    def payload(index):
        usual = {key: kind(rng) for key, kind in kinds.items() if rng.random() < 0.85}
        is_rare = has_rare_values and index >= SAMPLE_SIZE and rng.random() < 0.4
        return usual | {rng.choice(KEYS): VALUES["mixed"](rng)} if is_rare else usual

    last_ids = rng.choice([[24], [2**64 - 1], [str(UUID(int=rng.getrandbits(128)))]])
    points = [
        models.PointStruct(
            id=id_,
            payload=payload(index),
            vector={name: vector(name) for name in names if rng.random() < 0.9},
        )
        for index, id_ in enumerate([*range(24), *last_ids])
    ]
    collection = create(config, sparse=sparse)
    collection.client.upsert(collection.name, points)
    return collection


def snapshot(collection):
    return collection.payloads(), collection.vectors()


def check_unchanged(collection, before, messages):
    """Equal, but that a missing key may be null now, or that one of the messages names the key."""
    (payloads, vectors), (old_payloads, old_vectors) = snapshot(collection), before
    assert vectors == old_vectors, messages
    for id_, old in old_payloads.items():
        for key in old.keys() | payloads[id_].keys():
            if not any(json.dumps(key) in message for message in messages):
                assert key in payloads[id_], f"{id_} lost {key}"
                found = _without_added_nulls(payloads[id_][key], old.get(key))
                assert_same(found, old.get(key), f"point {id_}, {key}")


def _without_added_nulls(found, old):
    if isinstance(found, dict) and isinstance(old, dict):
        kept = [key for key in found if key in old or found[key] is not None]
        return {key: _without_added_nulls(found[key], old.get(key)) for key in kept}
    if isinstance(found, list) and isinstance(old, list) and len(found) == len(old):
        return list(map(_without_added_nulls, found, old))
    return found
