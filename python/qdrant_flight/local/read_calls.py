"""The calls of the Points service that get, scroll and count. Each merges the results of its shards."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeVar

import qdrant_edge as edge
from qdrant_client import grpc as pb

from .catalog import Collection, Shard
from .errors import invalid_field, refuse_other_fields
from .filters import read_optional_filter
from .routing import shards_to_read
from .settings import check_strict_limit
from .store import Store
from .values import id_order, read_id, write_id, write_payload, write_shard_key
from .vectors import write_vectors

DEFAULT_LIMIT = 10
READ_FIELDS = ("collection_name", "shard_key_selector", "read_consistency", "timeout")
POINT_FIELDS = (*READ_FIELDS, "with_payload", "with_vectors")

Found = TypeVar("Found", edge.Record, edge.ScoredPoint)


def get(store: Store, request: pb.GetPoints) -> pb.GetResponse:
    refuse_other_fields(request, {*POINT_FIELDS, "ids"})
    ids = [read_id(point_id) for point_id in request.ids]
    with_payload = read_with_payload(request.with_payload, default=False)
    with_vectors = read_with_vectors(request.with_vectors)
    found = {
        record.id: (record, shard)
        for shard in shards_to_read(store.collection(request.collection_name), request)
        for record in store.engine(shard).retrieve(ids, with_payload, with_vectors)
    }
    response = pb.GetResponse()
    for point_id in dict.fromkeys(ids):
        if point_id in found:
            write_point(response.result.add(), *found[point_id])
    return response


def scroll(store: Store, request: pb.ScrollPoints) -> pb.ScrollResponse:
    refuse_other_fields(request, {*POINT_FIELDS, "filter", "offset", "limit"})
    collection = store.collection(request.collection_name)
    limit = read_limit(collection, request)
    page = edge.ScrollRequest(
        offset=read_id(request.offset) if request.HasField("offset") else None,
        # The extra point is where the next page starts.
        limit=limit + 1,
        filter=read_optional_filter(request),
        with_payload=read_with_payload(request.with_payload, default=True),
        with_vector=read_with_vectors(request.with_vectors),
    )
    shards = shards_to_read(collection, request)
    found = [(record, shard) for shard in shards for record in store.engine(shard).scroll(page)[0]]
    found = first_of_each_id(sorted(found, key=lambda pair: id_order(pair[0].id)))
    response = pb.ScrollResponse(
        next_page_offset=write_id(found[limit][0].id) if len(found) > limit else None
    )
    for record, shard in found[:limit]:
        write_point(response.result.add(), record, shard)
    return response


def count(store: Store, request: pb.CountPoints) -> pb.CountResponse:
    refuse_other_fields(request, {*READ_FIELDS, "filter", "exact"})
    counting = edge.CountRequest(exact=True, filter=read_optional_filter(request))
    shards = shards_to_read(store.collection(request.collection_name), request)
    total = sum(store.engine(shard).count(counting) for shard in shards)
    return pb.CountResponse(result=pb.CountResult(count=total))


def first_of_each_id(found: Iterable[tuple[Found, Shard]]) -> list[tuple[Found, Shard]]:
    """One id can exist under several shard keys."""
    first: dict[edge.PointId, tuple[Found, Shard]] = {}
    for point, shard in found:
        first.setdefault(point.id, (point, shard))
    return list(first.values())


def read_limit(collection: Collection, request: pb.ScrollPoints | pb.QueryPoints | pb.PrefetchQuery) -> int:
    if not request.HasField("limit"):
        return DEFAULT_LIMIT
    if request.limit == 0:
        raise invalid_field("limit", "must be 1 or larger")
    check_strict_limit(collection.settings, "max_query_limit", "limit", request.limit)
    return request.limit


def read_with_payload(selector: pb.WithPayloadSelector, *, default: bool) -> edge.WithPayloadType:
    match selector.WhichOneof("selector_options"):
        case "enable":
            return selector.enable
        case "include":
            return edge.PayloadSelector.Include(list(selector.include.fields))
        case "exclude":
            return edge.PayloadSelector.Exclude(list(selector.exclude.fields))
    return default


def read_with_vectors(selector: pb.WithVectorsSelector) -> edge.WithVectorType:
    return list(selector.include.names) if selector.HasField("include") else selector.enable


def write_point(
    target: pb.RetrievedPoint | pb.ScoredPoint, point: edge.Record | edge.ScoredPoint, shard: Shard
) -> None:
    target.id.CopyFrom(write_id(point.id))
    write_payload(target.payload, point.payload or {})
    if (vectors := point.vector) is not None:
        write_vectors(target.vectors, vectors)
    if key := write_shard_key(shard.key):
        target.shard_key.CopyFrom(key)
