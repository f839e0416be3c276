"""Filters, from protobuf to Edge."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import qdrant_edge as edge
from qdrant_client import grpc as pb

from .errors import invalid, unimplemented
from .values import present_fields, read_id


def read_filter(source: pb.Filter) -> edge.Filter:
    min_should = None
    if source.HasField("min_should"):
        min_should = edge.MinShould(
            read_conditions(source.min_should.conditions), source.min_should.min_count
        )
    return edge.Filter(
        must=read_conditions(source.must) or None,
        should=read_conditions(source.should) or None,
        must_not=read_conditions(source.must_not) or None,
        min_should=min_should,
    )


def read_optional_filter(
    request: pb.ScrollPoints | pb.CountPoints | pb.QueryPoints | pb.PrefetchQuery,
) -> edge.Filter | None:
    return read_filter(request.filter) if request.HasField("filter") else None


def read_conditions(conditions: Iterable[pb.Condition]) -> list[edge.ConditionType]:
    return [read_condition(condition) for condition in conditions]


def read_condition(condition: pb.Condition) -> edge.ConditionType:
    match condition.WhichOneof("condition_one_of"):
        case "field":
            return read_field_condition(condition.field)
        case "is_empty":
            return edge.IsEmptyCondition(condition.is_empty.key)
        case "is_null":
            return edge.IsNullCondition(condition.is_null.key)
        case "has_id":
            return edge.HasIdCondition({read_id(point_id) for point_id in condition.has_id.has_id})
        case "has_vector":
            return edge.HasVectorCondition(condition.has_vector.has_vector)
        case "slice":
            # Edge exports it, but its stubs do not.
            part: edge.ConditionType = vars(edge)["SliceCondition"](
                total=condition.slice.total, index=condition.slice.index
            )
            return part
        case "filter":
            return read_filter(condition.filter)
        case "nested":
            return edge.NestedCondition(condition.nested.key, read_filter(condition.nested.filter))
        case kind:
            raise unimplemented(f"Condition.{kind}" if kind else "an empty or unknown condition")


def read_field_condition(condition: pb.FieldCondition) -> edge.FieldCondition:
    tests: dict[str, Any] = {}
    for name, test in present_fields(condition).items():
        match name:
            case "key":
                pass
            case "match":
                tests[name] = read_match(test)
            case "range":
                tests[name] = edge.RangeFloat(**present_fields(test))
            case "datetime_range":
                bounds = {bound: time.ToJsonString() for bound, time in present_fields(test).items()}
                tests.setdefault("range", edge.RangeDateTime(**bounds))
            case "values_count":
                tests[name] = edge.ValuesCount(**present_fields(test))
            case "geo_bounding_box":
                tests[name] = edge.GeoBoundingBox(
                    read_geo_point(test.top_left), read_geo_point(test.bottom_right)
                )
            case "geo_radius":
                tests[name] = edge.GeoRadius(read_geo_point(test.center), test.radius)
            case "geo_polygon":
                tests[name] = edge.GeoPolygon(read_ring(test.exterior), [*map(read_ring, test.interiors)])
            case "is_empty" | "is_null":
                tests[name] = test
            case _:
                raise unimplemented(f"FieldCondition.{name}")
    if not tests:
        raise invalid(f"The condition on {condition.key!r} has no test")
    return edge.FieldCondition(condition.key, **tests)


def read_match(source: pb.Match) -> edge.MatchType:
    match source.WhichOneof("match_value"):
        case "keyword":
            return edge.MatchValue(source.keyword)
        case "integer":
            return edge.MatchValue(source.integer)
        case "boolean":
            return edge.MatchValue(to_edge_bool(source.boolean))
        case "keywords":
            return edge.MatchAny(list(source.keywords.strings))
        case "integers":
            return edge.MatchAny(list(source.integers.integers))
        case "except_keywords":
            return edge.MatchExcept(list(source.except_keywords.strings))
        case "except_integers":
            return edge.MatchExcept(list(source.except_integers.integers))
        case "text":
            return edge.MatchText(source.text)
        case "text_any":
            return edge.MatchTextAny(source.text_any)
        case "phrase":
            return edge.MatchPhrase(source.phrase)
        case kind:
            raise unimplemented(f"Match.{kind}" if kind else "an empty or unknown match")


def to_edge_bool(value: bool) -> Any:
    """MatchValue tries a value as an integer first, so True would match 1 and not true.

    It also accepts any type named numpy.bool, so this fakes one: before 2.3, NumPy's converts to int too.
    """
    return type("bool", (), {"__module__": "numpy", "__bool__": lambda _: value})()


def read_geo_point(point: pb.GeoPoint) -> edge.GeoPoint:
    return edge.GeoPoint(point.lon, point.lat)


def read_ring(ring: pb.GeoLineString) -> list[edge.GeoPoint]:
    return [read_geo_point(point) for point in ring.points]
