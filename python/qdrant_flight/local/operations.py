"""Requests that change points, from protobuf to Edge."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import qdrant_edge as edge
from qdrant_client import grpc as pb
from qdrant_edge import UpdateOperation as Operation

from .errors import bad_request, invalid, refuse_other_fields, unimplemented
from .filters import read_filter
from .settings import check_strict_limit
from .values import read_id, read_path, read_payload
from .vector_checks import check_names, check_update, check_upsert
from .vectors import read_point_vectors

WRITE_FIELDS = ("collection_name", "wait", "ordering", "shard_key_selector", "timeout")
UPDATE_MODES = {
    pb.Upsert: None,
    pb.InsertOnly: edge.UpdateMode.InsertOnly,
    pb.UpdateOnly: edge.UpdateMode.UpdateOnly,
}

Item = TypeVar("Item")


def upsert(request: pb.UpsertPoints, settings: pb.CreateCollection) -> Operation:
    refuse_other_fields(request, {*WRITE_FIELDS, "points", "update_mode", "update_filter"})
    if request.update_mode not in UPDATE_MODES:
        raise unimplemented(f"update mode {request.update_mode}")
    vectors = [read_point_vectors(point, index) for index, point in enumerate(request.points)]
    points = [
        edge.Point(read_id(point.id), point_vectors, read_payload(point.payload))
        for point, point_vectors in zip(request.points, vectors, strict=True)
    ]
    condition = read_condition(request)
    check_strict_limit(settings, "upsert_max_batchsize", "upsert limit", len(points))
    check_upsert(settings, vectors)
    return Operation.upsert_points(not_empty(points), condition, UPDATE_MODES[request.update_mode])


def delete(request: pb.DeletePoints, settings: pb.CreateCollection) -> Operation:
    refuse_other_fields(request, {*WRITE_FIELDS, "points"})
    if not request.HasField("points"):
        raise invalid("PointSelector is missing")
    return select(request.points, Operation.delete_points, Operation.delete_points_by_filter)


def set_payload(request: pb.SetPayloadPoints, settings: pb.CreateCollection) -> Operation:
    refuse_other_fields(request, {*WRITE_FIELDS, "points_selector", "payload", "key"})
    key = read_path(request.key) if request.HasField("key") else None
    payload = read_payload(request.payload)
    return select(selector_of(request), Operation.set_payload, Operation.set_payload_by_filter, payload, key)


def overwrite_payload(request: pb.SetPayloadPoints, settings: pb.CreateCollection) -> Operation:
    # A server ignores `key` too, and replaces the whole payload.
    refuse_other_fields(request, {*WRITE_FIELDS, "points_selector", "payload", "key"})
    payload = read_payload(request.payload)
    return select(
        selector_of(request), Operation.overwrite_payload, Operation.overwrite_payload_by_filter, payload
    )


def delete_payload(request: pb.DeletePayloadPoints, settings: pb.CreateCollection) -> Operation:
    refuse_other_fields(request, {*WRITE_FIELDS, "points_selector", "keys"})
    keys = [read_path(key) for key in request.keys]
    return select(selector_of(request), Operation.delete_payload, Operation.delete_payload_by_filter, keys)


def clear_payload(request: pb.ClearPayloadPoints, settings: pb.CreateCollection) -> Operation:
    refuse_other_fields(request, {*WRITE_FIELDS, "points"})
    if not request.HasField("points"):
        raise invalid("PointSelector is missing")
    return select(request.points, Operation.clear_payload, Operation.clear_payload_by_filter)


def update_vectors(request: pb.UpdatePointVectors, settings: pb.CreateCollection) -> Operation:
    refuse_other_fields(request, {*WRITE_FIELDS, "points", "update_filter"})
    if not all(point.HasField("vectors") for point in request.points):
        raise invalid("vectors is expected")
    vectors = [read_point_vectors(point, index) for index, point in enumerate(request.points)]
    points = [
        edge.PointVectors(read_id(point.id), point_vectors)
        for point, point_vectors in zip(request.points, vectors, strict=True)
    ]
    condition = read_condition(request)
    check_strict_limit(settings, "upsert_max_batchsize", "update limit", len(points))
    check_update(settings, vectors)
    return Operation.update_vectors(not_empty(points), condition)


def delete_vectors(request: pb.DeletePointVectors, settings: pb.CreateCollection) -> Operation:
    refuse_other_fields(request, {*WRITE_FIELDS, "points_selector", "vectors"})
    if not request.HasField("vectors"):
        raise invalid("vectors is expected")
    names = list(request.vectors.names)
    operation = select(
        selector_of(request), Operation.delete_vectors, Operation.delete_vectors_by_filter, names
    )
    check_names(settings, names)
    return operation


def selector_of(
    request: pb.SetPayloadPoints | pb.DeletePayloadPoints | pb.DeletePointVectors,
) -> pb.PointsSelector:
    if not request.HasField("points_selector"):
        raise invalid("points_selector is expected")
    return request.points_selector


def select(
    selector: pb.PointsSelector,
    by_ids: Callable[..., Operation],
    by_filter: Callable[..., Operation],
    *arguments: Any,
) -> Operation:
    match selector.WhichOneof("points_selector_one_of"):
        case "points":
            return by_ids(not_empty([read_id(point_id) for point_id in selector.points.ids]), *arguments)
        case "filter":
            return by_filter(read_filter(selector.filter), *arguments)
    raise invalid("Malformed PointsSelector type")


def read_condition(request: pb.UpsertPoints | pb.UpdatePointVectors) -> edge.Filter | None:
    return read_filter(request.update_filter) if request.HasField("update_filter") else None


def not_empty(items: list[Item]) -> list[Item]:
    if not items:
        raise bad_request("Empty update request")
    return items
