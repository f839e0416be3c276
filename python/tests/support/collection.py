"""A test's collection, made and read back with the official client."""

import math
from uuid import uuid4

from qdrant_client import models


def dense(size, distance="Dot", **params):
    """Dot, since Cosine would normalise what is read back."""
    return models.VectorParams(size=size, distance=distance, **params)


def multi(size):
    return dense(size, multivector_config=models.MultiVectorConfig(comparator="max_sim"))


class Collection:
    def __init__(self, client, vectors=None, sparse=(), shard_keys=(), **config):
        self.client = client
        self.name = f"test-{uuid4().hex}"
        client.create_collection(
            self.name,
            vectors_config=vectors or {},
            sparse_vectors_config={name: models.SparseVectorParams() for name in sparse} or None,
            sharding_method=models.ShardingMethod.CUSTOM if shard_keys else None,
            **config,
        )
        for key in shard_keys:
            client.create_shard_key(self.name, key)

    def count(self, **options):
        return self.client.count(self.name, **options).count

    def points(self, **options):
        records, _ = self.client.scroll(self.name, limit=1_000_000, with_vectors=True, **options)
        return {record.id: record for record in records}

    def payloads(self, **options):
        return {id_: point.payload for id_, point in self.points(**options).items()}

    def vectors(self):
        """By id and name. A sparse vector is a dict from index to value."""
        return {id_: _plain_vectors(point.vector) for id_, point in self.points().items()}


def _plain_vectors(vectors):
    named = vectors if isinstance(vectors, dict) else {"": vectors} if vectors else {}
    return {
        name: dict(zip(vector.indices, vector.values, strict=True)) if hasattr(vector, "indices") else vector
        for name, vector in named.items()
    }


def assert_same(found, expected, path="value"):
    """Equal in type too, which tells 1 from 1.0 and True. Qdrant may move a double by one ULP."""
    assert type(found) is type(expected), f"{path}: {found!r} is not {expected!r}"
    if isinstance(expected, dict):
        assert found.keys() == expected.keys(), path
        for key in expected:
            assert_same(found[key], expected[key], f"{path}[{key!r}]")
    elif isinstance(expected, list):
        assert len(found) == len(expected), path
        for index, (item, expected_item) in enumerate(zip(found, expected, strict=True)):
            assert_same(item, expected_item, f"{path}[{index}]")
    elif isinstance(expected, float):
        assert abs(found - expected) <= math.ulp(expected), f"{path}: {found!r} is not {expected!r}"
    else:
        assert found == expected, f"{path}: {found!r} is not {expected!r}"
