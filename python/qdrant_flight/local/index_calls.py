"""The calls of the Points service that create and delete payload indexes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import qdrant_edge as edge
from qdrant_client import grpc as pb

from .catalog import Collection
from .errors import invalid_field, refuse_other_fields
from .indexes import to_edge_index
from .store import Store
from .values import present_fields, read_path

CALL_FIELDS = ("collection_name", "wait", "ordering", "timeout")
INDEX_FIELDS = ("field_name", "field_type", "field_index_params")


def create(store: Store, request: pb.CreateFieldIndexCollection) -> pb.PointsOperationResponse:
    refuse_other_fields(request, {*CALL_FIELDS, *INDEX_FIELDS})
    given = present_fields(request)
    index = pb.CreateFieldIndexCollection(**{name: given[name] for name in INDEX_FIELDS if name in given})
    index.field_name = read_field_name(request.field_name)
    operation = to_edge_index(index)
    collection = store.collection(request.collection_name)
    indexes = {**collection.indexes, index.field_name: index}
    return apply(store, collection, operation, indexes, wait=request.wait)


def delete(store: Store, request: pb.DeleteFieldIndexCollection) -> pb.PointsOperationResponse:
    refuse_other_fields(request, {*CALL_FIELDS, "field_name"})
    name = read_field_name(request.field_name)
    collection = store.collection(request.collection_name)
    indexes = {other: index for other, index in collection.indexes.items() if other != name}
    return apply(store, collection, edge.UpdateOperation.delete_field_index(name), indexes, wait=request.wait)


def read_field_name(name: str) -> str:
    if not name:
        raise invalid_field("field_name", 'value "" invalid, must be at least 1 characters')
    return read_path(name)


def apply(
    store: Store,
    collection: Collection,
    operation: edge.UpdateOperation,
    indexes: Mapping[str, pb.CreateFieldIndexCollection],
    *,
    wait: bool,
) -> pb.PointsOperationResponse:
    for shard in collection.shards:
        engine = store.engine(shard)
        engine.update(operation)
        # Flushed even without `wait`, or after a crash the catalog could list an index that was lost.
        engine.flush()
    store.save_collection(replace(collection, indexes=indexes))
    # A server with no shard to wait for only acknowledges.
    status = pb.Completed if wait and collection.shards else pb.Acknowledged
    return pb.PointsOperationResponse(result=pb.UpdateResult(status=status))
