"""The calls of the Points service that change points. A single change is a batch of one."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import qdrant_edge as edge
from qdrant_client import grpc as pb

from . import operations
from .catalog import Collection
from .errors import ApplyError, invalid, invalid_field, refuse_other_fields, to_call_error, unimplemented
from .routing import Write, shards_to_write
from .store import Store
from .values import present_fields

Translate = Callable[[Any, pb.CreateCollection], edge.UpdateOperation]

# Each kind of operation in a batch has the same fields as the request of its own call.
BATCH_KINDS: Mapping[str, tuple[Translate, type[Write]]] = {
    "upsert": (operations.upsert, pb.UpsertPoints),
    "delete_points": (operations.delete, pb.DeletePoints),
    "set_payload": (operations.set_payload, pb.SetPayloadPoints),
    "overwrite_payload": (operations.overwrite_payload, pb.SetPayloadPoints),
    "delete_payload": (operations.delete_payload, pb.DeletePayloadPoints),
    "clear_payload": (operations.clear_payload, pb.ClearPayloadPoints),
    "update_vectors": (operations.update_vectors, pb.UpdatePointVectors),
    "delete_vectors": (operations.delete_vectors, pb.DeletePointVectors),
}

logger = logging.getLogger(__name__)


def single(translate: Translate) -> Callable[[Store, Write], pb.PointsOperationResponse]:
    def call(store: Store, request: Write) -> pb.PointsOperationResponse:
        write(store, store.collection(request.collection_name), [(translate, request)], wait=request.wait)
        return pb.PointsOperationResponse(result=result(wait=request.wait))

    return call


def batch(store: Store, request: pb.UpdateBatchPoints) -> pb.UpdateBatchResponse:
    refuse_other_fields(request, {*operations.WRITE_FIELDS, "operations"})
    if not request.operations:
        raise invalid_field("operations", "value [] invalid, must be at least 1 characters")
    # Parsed lazily: as on a server, the operations before a malformed one are applied.
    changes = map(read_batch_operation, request.operations)
    write(store, store.collection(request.collection_name), changes, wait=request.wait)
    return pb.UpdateBatchResponse(result=[result(wait=request.wait)] * len(request.operations))


def read_batch_operation(operation: pb.PointsUpdateOperation) -> tuple[Translate, Write]:
    match operation.WhichOneof("operation"):
        case None:
            raise invalid("Operation is missing")
        case "delete_deprecated":
            return operations.delete, pb.DeletePoints(points=operation.delete_deprecated)
        case "clear_payload_deprecated":
            return operations.clear_payload, pb.ClearPayloadPoints(points=operation.clear_payload_deprecated)
        case kind if kind in BATCH_KINDS:
            translate, request_type = BATCH_KINDS[kind]
            return translate, request_type(**present_fields(getattr(operation, kind)))
        case kind:
            raise unimplemented(f"PointsUpdateOperation.{kind}")


def write(
    store: Store, collection: Collection, changes: Iterable[tuple[Translate, Write]], *, wait: bool
) -> None:
    touched: set[edge.EdgeShard] = set()
    try:
        for translate, request in changes:
            engines = [store.engine(shard) for shard in shards_to_write(collection, request)]
            touched.update(engines)
            try:
                apply(translate(request, collection.settings), engines)
            except ApplyError as error:
                if wait:
                    raise
                logger.warning("A write to %r with wait=false failed: %s", collection.name, error)
    finally:
        # Changes made before a failure stay applied, so they must be flushed too.
        if wait:
            for engine in touched:
                engine.flush()


def apply(operation: edge.UpdateOperation, engines: Sequence[edge.EdgeShard]) -> None:
    """Applies the operation to every shard, even if one of them lacks a point."""
    failures = []
    for engine in engines:
        try:
            engine.update(operation)
        except Exception as error:
            if not isinstance(failure := to_call_error(error), ApplyError):
                raise
            failures.append(failure)
    if failures:
        raise failures[0]


def result(*, wait: bool) -> pb.UpdateResult:
    return pb.UpdateResult(status=pb.Completed if wait else pb.Acknowledged)
