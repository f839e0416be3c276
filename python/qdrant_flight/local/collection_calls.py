"""The calls of the Collections service that concern collections and their shard keys."""

import secrets
from dataclasses import replace

from qdrant_client import grpc as pb

from .catalog import Collection
from .errors import already_exists, bad_request, refuse_other_fields, wrong_input
from .indexes import describe_index
from .routing import quote_key
from .settings import UPDATABLE, UPDATABLE_PARAMS, check_settings, describe_settings, merged, updated_settings
from .store import Store
from .values import read_shard_key, write_shard_key

# Random, like a server's, so that two local Qdrants are not mistaken for one cluster.
PEER_ID = secrets.randbits(53)


def create(store: Store, request: pb.CreateCollection) -> pb.CollectionOperationResponse:
    check_settings(request)
    name = request.collection_name
    if name in store.catalog.collections:
        raise already_exists(name)
    if name in store.catalog.aliases:
        raise wrong_input(
            f"Can't create collection with name {name}. Alias with the same name already exists"
        )
    collection = Collection(request)
    if collection.has_custom_sharding:
        store.save_collection(collection)
    else:
        store.add_shard(collection, None)
    return pb.CollectionOperationResponse(result=True)


def update(store: Store, request: pb.UpdateCollection) -> pb.CollectionOperationResponse:
    refuse_other_fields(request, {"collection_name", "timeout", "params", "metadata", *UPDATABLE})
    refuse_other_fields(request.params, UPDATABLE_PARAMS)
    collection = store.collection(request.collection_name)
    settings = updated_settings(collection.settings, request)
    check_settings(settings)
    params = merged(collection.params, request.params)
    store.save_collection(replace(collection, settings=settings, params=params))
    return pb.CollectionOperationResponse(result=True)


def describe(store: Store, request: pb.GetCollectionInfoRequest) -> pb.GetCollectionInfoResponse:
    collection = store.collection(request.collection_name)
    infos = [store.engine(shard).info() for shard in collection.shards]
    return pb.GetCollectionInfoResponse(
        result=pb.CollectionInfo(
            status=pb.Green,
            optimizer_status=pb.OptimizerStatus(ok=True),
            config=describe_settings(collection.settings, collection.params),
            payload_schema={name: describe_index(index, infos) for name, index in collection.indexes.items()},
            segments_count=sum(info.segments_count for info in infos),
            points_count=sum(info.points_count for info in infos),
            indexed_vectors_count=sum(info.indexed_vectors_count for info in infos),
            update_queue=pb.UpdateQueueInfo(),
        )
    )


def list_collections(store: Store, request: pb.ListCollectionsRequest) -> pb.ListCollectionsResponse:
    names = sorted(store.catalog.collections)
    return pb.ListCollectionsResponse(collections=[pb.CollectionDescription(name=name) for name in names])


def delete(store: Store, request: pb.DeleteCollection) -> pb.CollectionOperationResponse:
    found = request.collection_name in store.catalog.collections
    if found:
        store.delete_collection(request.collection_name)
    return pb.CollectionOperationResponse(result=found)


def exists(store: Store, request: pb.CollectionExistsRequest) -> pb.CollectionExistsResponse:
    name = request.collection_name
    found = name in store.catalog.collections or name in store.catalog.aliases
    return pb.CollectionExistsResponse(result=pb.CollectionExists(exists=found))


def cluster_info(store: Store, request: pb.CollectionClusterInfoRequest) -> pb.CollectionClusterInfoResponse:
    shards = [
        pb.LocalShardInfo(
            shard_id=shard_id,
            points_count=store.engine(shard).info().points_count,
            state=pb.Active,
            shard_key=write_shard_key(shard.key),
        )
        for shard_id, shard in enumerate(store.collection(request.collection_name).shards)
    ]
    return pb.CollectionClusterInfoResponse(peer_id=PEER_ID, shard_count=len(shards), local_shards=shards)


def create_shard_key(store: Store, request: pb.CreateShardKeyRequest) -> pb.CreateShardKeyResponse:
    refuse_other_fields(request.request, {"shard_key", "shards_number", "replication_factor"})
    collection = store.collection(request.collection_name)
    key = read_shard_key(request.request.shard_key)
    if not collection.has_custom_sharding:
        raise bad_request("Shard Key cannot be created with Auto sharding method")
    if any(shard.key == key for shard in collection.shards):
        raise bad_request(
            f"Sharding key {quote_key(key)} already exists for collection {request.collection_name}"
        )
    store.add_shard(collection, key)
    return pb.CreateShardKeyResponse(result=True)


def list_shard_keys(store: Store, request: pb.ListShardKeysRequest) -> pb.ListShardKeysResponse:
    keys = [write_shard_key(shard.key) for shard in store.collection(request.collection_name).shards]
    return pb.ListShardKeysResponse(shard_keys=[pb.ShardKeyDescription(key=key) for key in keys if key])
