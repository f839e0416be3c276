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
    def __init__(self, client):
        self.client = client
        self.name = f"test-{uuid4().hex}"

    def create(self, vectors=None, sparse=(), shard_keys=(), **config):
        self.client.create_collection(
            self.name,
            vectors_config=vectors or {},
            sparse_vectors_config={name: models.SparseVectorParams() for name in sparse} or None,
            sharding_method=models.ShardingMethod.CUSTOM if shard_keys else None,
            **config,
        )
        for key in shard_keys:
            self.client.create_shard_key(self.name, key)
        return self

    def put(self, payloads, vector=None, **options):
        """Stores a point for each id."""
        points = [
            models.PointStruct(id=id_, vector=vector or {}, payload=each) for id_, each in payloads.items()
        ]
        self.client.upsert(self.name, points, **options)
        return self

    def info(self):
        return self.client.get_collection(self.name)

    def family(self):
        """Itself, and the collections that overwrites have made for it."""
        names = [each.name for each in self.client.get_collections().collections]
        return sorted(name for name in names if name.startswith(self.name))

    def aliases(self):
        found = {each.alias_name: each.collection_name for each in self.client.get_aliases().aliases}
        return {alias: name for alias, name in found.items() if alias.startswith(self.name)}

    def alias(self, suffix):
        """Gives it another name, and returns it under that name."""
        alias = Collection(self.client)
        alias.name = f"{self.name}-{suffix}"
        create = models.CreateAlias(
            collection_name=self.aliases().get(self.name, self.name), alias_name=alias.name
        )
        self.client.update_collection_aliases([models.CreateAliasOperation(create_alias=create)])
        return alias

    def threshold(self):
        return self.info().config.optimizer_config.indexing_threshold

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


def assert_equal(copy, original, keys=(None,)):
    """In points, payload indexes and settings."""
    for key in keys:
        assert_same(copy.payloads(shard_key_selector=key), original.payloads(shard_key_selector=key))
        vectors = [
            {id_: point.vector for id_, point in each.points(shard_key_selector=key).items()}
            for each in (copy, original)
        ]
        assert vectors[0] == vectors[1]
    assert_same_settings(copy, original)


def assert_same_settings(copy, original):
    """Payload indexes included."""
    found, expected = copy.info(), original.info()
    assert found.payload_schema == expected.payload_schema
    for info in (found, expected):
        info.config.metadata = {
            key: value for key, value in (info.config.metadata or {}).items() if ":" not in key
        }
    assert found.config == expected.config
