"""The calls of the Collections service."""

from dataclasses import replace

from grpc import StatusCode
from qdrant_client import grpc as pb

from .catalog import Collection
from .errors import CallError, invalid, not_found, refuse_other_fields, wrong_input
from .routing import quote_key
from .settings import check_settings, describe_settings
from .store import Store
from .values import read_shard_key, write_shard_key

PEER_ID = 1


def create(store: Store, request: pb.CreateCollection) -> pb.CollectionOperationResponse:
    check_settings(request)
    name = request.collection_name
    refuse_collection_name(store, name)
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


def describe(store: Store, request: pb.GetCollectionInfoRequest) -> pb.GetCollectionInfoResponse:
    collection = store.collection(request.collection_name)
    infos = [store.engine(shard).info() for shard in collection.shards]
    return pb.GetCollectionInfoResponse(
        result=pb.CollectionInfo(
            status=pb.Green,
            optimizer_status=pb.OptimizerStatus(ok=True),
            config=describe_settings(collection.settings),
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
        raise invalid(f"Bad request: Shard key {quote_key(key)} needs a collection with custom sharding")
    if any(shard.key == key for shard in collection.shards):
        raise invalid(f"Bad request: Shard key {quote_key(key)} already exists")
    store.add_shard(collection, key)
    return pb.CreateShardKeyResponse(result=True)


def list_shard_keys(store: Store, request: pb.ListShardKeysRequest) -> pb.ListShardKeysResponse:
    keys = [write_shard_key(shard.key) for shard in store.collection(request.collection_name).shards]
    return pb.ListShardKeysResponse(shard_keys=[pb.ShardKeyDescription(key=key) for key in keys if key])


def update_aliases(store: Store, request: pb.ChangeAliases) -> pb.CollectionOperationResponse:
    aliases = dict(store.catalog.aliases)
    try:
        for action in request.actions:
            apply_alias_action(store, aliases, action)
    finally:
        # As on a server, the actions before a failed one stay.
        store.save(replace(store.catalog, aliases=aliases))
    return pb.CollectionOperationResponse(result=True)


def apply_alias_action(store: Store, aliases: dict[str, str], action: pb.AliasOperations) -> None:
    match action.WhichOneof("action"):
        case "create_alias":
            alias, target = action.create_alias.alias_name, action.create_alias.collection_name
            if target not in store.catalog.collections:
                raise not_found(f"Collection `{target}` doesn't exist!")
            refuse_collection_name(store, alias)
            aliases[alias] = target
        case "rename_alias":
            old, new = action.rename_alias.old_alias_name, action.rename_alias.new_alias_name
            if old not in aliases:
                raise not_found(f"Alias `{old}` doesn't exist!")
            refuse_collection_name(store, new)
            aliases[new] = aliases.pop(old)
        case "delete_alias":
            aliases.pop(action.delete_alias.alias_name, None)
        case _:
            raise invalid("An alias operation needs an action")


def list_aliases(store: Store, request: pb.ListAliasesRequest) -> pb.ListAliasesResponse:
    pairs = sorted(store.catalog.aliases.items())
    return pb.ListAliasesResponse(
        aliases=[pb.AliasDescription(alias_name=alias, collection_name=name) for alias, name in pairs]
    )


def refuse_collection_name(store: Store, name: str) -> None:
    if name in store.catalog.collections:
        raise CallError(StatusCode.ALREADY_EXISTS, f"Wrong input: Collection `{name}` already exists!")
