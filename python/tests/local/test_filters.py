import pytest
from qdrant_client import models as m

PAYLOADS = {
    1: {"k": "a", "n": 1, "b": True, "t": "red fox", "g": {"lon": 1, "lat": 1}, "o": [{"x": 1, "y": 2}]},
    2: {"k": "b", "n": 2, "b": False, "t": "fox red", "g": {"lon": 9, "lat": 9}, "o": [{"x": 1}, {"y": 2}]},
    3: {"k": None, "n": [3, 4], "a.b": 1, "d": "2024-01-01T00:00:00.000002Z"},
}
SQUARE = [{"lon": lon, "lat": lat} for lon, lat in [(0, 0), (2, 0), (2, 2), (0, 2), (0, 0)]]


def field(key, **test):
    return {"field": {"key": key, **test}}


def equals(key, number):
    return field(key, match={"integer": number})


@pytest.fixture(scope="module")
def local_select(local_server):
    local_server.client.create_collection("filters", {"v": m.VectorParams(size=1, distance="Dot")})
    points = [
        m.PointStruct(id=n, vector={"v": [1]} if n == 2 else {}, payload=p) for n, p in PAYLOADS.items()
    ]
    local_server.client.upsert("filters", points)

    def select(condition):
        request = {"collection_name": "filters", "filter": {"must": [condition]}}
        code, answer = local_server.call("qdrant.Points/Scroll", request)
        return [int(found["id"]["num"]) for found in answer.get("result", [])] if code == "OK" else code

    return select


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        (field("k", match={"keyword": "a"}), [1]),
        (field("b", match={"boolean": False}), [2]),
        (field("b", match={"boolean": True}), [1]),
        (field("n", match={"boolean": True}), []),
        (equals("b", 1), []),
        (field("k", match={"keywords": {"strings": ["b", "c"]}}), [2]),
        (field("k", match={"keywords": {}}), []),
        (field("n", match={"integers": {"integers": [1, 4]}}), [1, 3]),
        (field("k", match={"except_keywords": {"strings": ["a"]}}), [2]),
        (field("n", match={"except_integers": {"integers": [1]}}), [2, 3]),
        (field("t", match={"text": "fox"}), [1, 2]),
        (field("t", match={"text_any": "red dog"}), [1, 2]),
        (field("t", match={"phrase": "red fox"}), [1]),
        (field("n", range={"gt": 0, "lt": 2}), [1]),
        (field("n", values_count={"gte": 2}), [3]),
        (field("d", datetime_range={"gt": "2024-01-01T00:00:00.000001Z"}), [3]),
        (field("d", datetime_range={"gt": "2024-01-01T00:00:00.000002Z"}), []),
        (field("k", is_null=True), [3]),
        (field("t", is_empty=False), [1, 2]),
        (field("g", geo_radius={"center": {"lon": 9, "lat": 9}, "radius": 1000}), [2]),
        (field("g", geo_bounding_box={"top_left": SQUARE[3], "bottom_right": SQUARE[1]}), [1]),
        (field("g", geo_polygon={"exterior": {"points": SQUARE}}), [1]),
        (equals('"a.b"', 1), [3]),
        ({"has_id": {"has_id": [{"num": 3}, {"num": 7}]}}, [3]),
        ({"has_vector": {"has_vector": "v"}}, [2]),
        ({"nested": {"key": "o", "filter": {"must": [equals("x", 1), equals("y", 2)]}}}, [1]),
        ({"filter": {"should": [equals("n", 1), equals("n", 2)]}}, [1, 2]),
        ({"filter": {"should": []}}, [1, 2, 3]),
        (
            {"filter": {"min_should": {"conditions": [equals("n", n) for n in (1, 3, 4)], "min_count": 2}}},
            [3],
        ),
        (equals('a"b', 1), "INVALID_ARGUMENT"),
        (field("k"), "INVALID_ARGUMENT"),
        ({}, "UNIMPLEMENTED"),
        (field("k", match={"prefix": "a"}), "UNIMPLEMENTED"),
    ],
    ids=str,
)
def test_condition(local_select, condition, expected):
    assert local_select(condition) == expected
