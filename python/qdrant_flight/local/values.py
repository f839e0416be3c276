"""Point ids, shard keys, paths and payloads, between protobuf and the Python values that Edge takes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any
from uuid import UUID

import qdrant_edge as edge
from google.protobuf.internal.containers import MessageMap
from google.protobuf.message import Message
from qdrant_client import grpc as pb

from .errors import invalid

ShardKey = str | int


def read_id(point_id: pb.PointId) -> edge.PointId:
    if point_id.HasField("num"):
        return point_id.num
    if not point_id.HasField("uuid"):
        raise invalid("No ID options provided")
    try:
        # Python's own parser accepts spellings that Qdrant refuses.
        return edge.Point(point_id.uuid, {}).id
    except ValueError:
        raise invalid(f"Unable to parse UUID: {point_id.uuid}") from None


def write_id(point_id: edge.PointId) -> pb.PointId:
    return pb.PointId(num=point_id) if isinstance(point_id, int) else pb.PointId(uuid=str(point_id))


def id_order(point_id: edge.PointId) -> tuple[bool, int]:
    """Numbers come before UUIDs."""
    return isinstance(point_id, UUID), int(point_id)


def read_shard_key(key: pb.ShardKey) -> ShardKey:
    if key.WhichOneof("key") is None:
        raise invalid("A shard key needs a keyword or a number")
    return key.keyword if key.HasField("keyword") else key.number


def write_shard_key(key: ShardKey | None) -> pb.ShardKey | None:
    if key is None:
        return None
    return pb.ShardKey(keyword=key) if isinstance(key, str) else pb.ShardKey(number=key)


def read_path(path: str) -> str:
    """Returns a payload path in Qdrant's normal form, without needless quotes."""
    try:
        return edge.IsNullCondition(path).key
    except ValueError:
        raise invalid(f"Invalid json path: '{path}'") from None


def read_payload(fields: Mapping[str, pb.Value]) -> dict[str, Any]:
    return {key: read_value(fields[key]) for key in fields}


def read_value(value: pb.Value) -> Any:
    match value.WhichOneof("kind"):
        case "string_value":
            return value.string_value
        case "integer_value":
            return value.integer_value
        case "double_value":
            if not math.isfinite(value.double_value):
                raise invalid("cannot convert to json number")
            return value.double_value
        case "bool_value":
            return value.bool_value
        case "struct_value":
            return read_payload(value.struct_value.fields)
        case "list_value":
            return [read_value(item) for item in value.list_value.values]
    return None


def write_payload(target: MessageMap[str, pb.Value], payload: Mapping[str, Any]) -> None:
    for key, value in payload.items():
        write_value(target[key], value)


def write_value(target: pb.Value, value: Any) -> None:
    match value:
        case str():
            target.string_value = value
        case bool():
            target.bool_value = value
        case int():
            target.integer_value = value
        case float():
            target.double_value = value
        case dict():
            target.struct_value.SetInParent()
            write_payload(target.struct_value.fields, value)
        case list():
            target.list_value.SetInParent()
            for item in value:
                write_value(target.list_value.values.add(), item)
        case _:
            target.null_value = pb.NULL_VALUE


def present_fields(message: Message) -> dict[str, Any]:
    return {field.name: value for field, value in message.ListFields()}
