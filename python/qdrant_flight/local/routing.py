"""Which shards a request goes to."""

import json
from collections.abc import Callable, Sequence

from qdrant_client import grpc as pb

from .catalog import Collection, Shard
from .errors import CallError, bad_request, invalid, not_found, wrong_input
from .values import ShardKey, read_shard_key

Write = (
    pb.UpsertPoints
    | pb.DeletePoints
    | pb.SetPayloadPoints
    | pb.DeletePayloadPoints
    | pb.ClearPayloadPoints
    | pb.UpdatePointVectors
    | pb.DeletePointVectors
)
Read = pb.GetPoints | pb.ScrollPoints | pb.CountPoints | pb.QueryPoints


def shards_to_write(collection: Collection, request: Write) -> Sequence[Shard]:
    if request.HasField("shard_key_selector"):
        if not request.shard_key_selector.shard_keys:
            raise invalid("A shard key selector needs at least one key")
        return select_shards(collection, request.shard_key_selector, wrong_input)
    if collection.has_custom_sharding:
        raise wrong_input("Shard key not specified")
    return collection.shards


def shards_to_read(collection: Collection, request: Read) -> Sequence[Shard]:
    if request.HasField("shard_key_selector"):
        return select_shards(collection, request.shard_key_selector, bad_request)
    return collection.shards


def select_shards(
    collection: Collection, selector: pb.ShardKeySelector, make_error: Callable[[str], CallError]
) -> list[Shard]:
    by_key = {shard.key: shard for shard in collection.shards}
    keys = [read_shard_key(key) for key in selector.shard_keys]
    if selector.HasField("fallback"):
        if len(keys) != 1:
            raise invalid("A fallback shard key needs exactly one target key")
        fallback = read_shard_key(selector.fallback)
        shard = by_key.get(keys[0]) or by_key.get(fallback)
        if shard is None:
            raise not_found(f"Neither shard key {quote_key(keys[0])} nor {quote_key(fallback)} exists")
        return [shard]
    for key in keys:
        if key not in by_key:
            raise make_error(f"Shard key {quote_key(key)} not found")
    return [by_key[key] for key in keys]


def quote_key(key: ShardKey) -> str:
    return json.dumps(key, ensure_ascii=False)
