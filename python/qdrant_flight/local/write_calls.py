"""The calls of the Points service that change points."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence

import qdrant_edge as edge
from qdrant_client import grpc as pb

from .catalog import Shard
from .errors import invalid, refuse_other_fields, unimplemented, wrong_input
from .filters import read_filter
from .routing import shards_to_write
from .settings import check_strict_limit, dense_params
from .store import Store
from .values import read_id, read_payload
from .vectors import read_point_vectors

WRITE_FIELDS = ("collection_name", "points", "wait", "ordering", "shard_key_selector", "timeout")
UPDATE_MODES = {
    pb.Upsert: edge.UpdateMode.Upsert,
    pb.InsertOnly: edge.UpdateMode.InsertOnly,
    pb.UpdateOnly: edge.UpdateMode.UpdateOnly,
}

PointVectors = Mapping[str, "edge.NamedVector"]

logger = logging.getLogger(__name__)


def upsert(store: Store, request: pb.UpsertPoints) -> pb.PointsOperationResponse:
    refuse_other_fields(request, {*WRITE_FIELDS, "update_mode", "update_filter"})
    if request.update_mode not in UPDATE_MODES:
        raise unimplemented(f"update mode {request.update_mode}")
    vectors = [read_point_vectors(point, index) for index, point in enumerate(request.points)]
    points = [
        edge.Point(read_id(point.id), point_vectors, read_payload(point.payload))
        for point, point_vectors in zip(request.points, vectors, strict=True)
    ]
    collection = store.collection(request.collection_name)
    if not points:
        raise invalid("Bad request: Empty update request")
    check_strict_limit(collection.settings, "upsert_max_batchsize", "upsert limit", len(points))
    shards = shards_to_write(collection, request)
    check_dimensions(collection.settings, vectors)

    # Edge logs a write before it checks it, and replays a refused one without the vectors it does not know.
    if mismatch := find_mismatch(collection.settings, vectors):
        if request.wait:
            raise wrong_input(mismatch)
        # A server finds these only after it has answered.
        logger.warning("An upsert into %r with wait=false was dropped: %s", collection.name, mismatch)
        return answer(wait=False)

    condition = read_filter(request.update_filter) if request.HasField("update_filter") else None
    mode = UPDATE_MODES[request.update_mode] if request.update_mode != pb.Upsert else None
    return apply(
        store, shards, edge.UpdateOperation.upsert_points(points, condition, mode), wait=request.wait
    )


def delete(store: Store, request: pb.DeletePoints) -> pb.PointsOperationResponse:
    refuse_other_fields(request, WRITE_FIELDS)
    match request.points.WhichOneof("points_selector_one_of"):
        case "points" if request.points.points.ids:
            operation = edge.UpdateOperation.delete_points([*map(read_id, request.points.points.ids)])
        case "filter":
            operation = edge.UpdateOperation.delete_points_by_filter(read_filter(request.points.filter))
        case _:
            raise invalid("Bad request: Empty update request")
    shards = shards_to_write(store.collection(request.collection_name), request)
    return apply(store, shards, operation, wait=request.wait)


def apply(
    store: Store, shards: Sequence[Shard], operation: edge.UpdateOperation, *, wait: bool
) -> pb.PointsOperationResponse:
    for shard in shards:
        engine = store.engine(shard)
        engine.update(operation)
        if wait:
            engine.flush()
    return answer(wait=wait)


def answer(*, wait: bool) -> pb.PointsOperationResponse:
    return pb.PointsOperationResponse(
        result=pb.UpdateResult(status=pb.Completed if wait else pb.Acknowledged)
    )


def check_dimensions(settings: pb.CreateCollection, points: Sequence[PointVectors]) -> None:
    for name, params in dense_params(settings).items():
        for vectors in points:
            vector = vectors.get(name)
            if not isinstance(vector, list):
                continue
            size = len(vector[0]) if isinstance(vector[0], list) else len(vector)
            if size != params.size:
                raise wrong_input(
                    f"Vector dimension error: expected dim: {params.size}, got {size} for vector '{name}'"
                )


def find_mismatch(settings: pb.CreateCollection, points: Sequence[PointVectors]) -> str | None:
    """Describes the first vector whose name or kind the collection lacks."""
    dense, sparse = dense_params(settings), set(settings.sparse_vectors_config.map)
    multi = {name for name, params in dense.items() if params.HasField("multivector_config")}
    for vectors in points:
        for name, vector in vectors.items():
            if name not in dense and name not in sparse:
                return f"Not existing vector name error: {name}"
            if isinstance(vector, edge.SparseVector) != (name in sparse):
                return "Conversion between sparse and regular vectors failed"
            if isinstance(vector, list) and isinstance(vector[0], list) and name not in multi:
                return "Conversion between multi and regular vectors failed"
    return None
