"""The options filter and query, against what qdrant-client finds with the same models."""

import pyarrow as pa
import pytest
from qdrant_client import models as m

from support.collection import Collection, dense, multi
from support.servers import QDRANT_BIN

N = 30


@pytest.fixture(scope="module")
def shop(qdrant):
    collection = Collection(qdrant.client).create({"d": dense(2), "m": multi(2)}, sparse=["s"])
    points = [
        m.PointStruct(
            id=n,
            vector={"d": [n, 1], "m": [[1, N - n]], "s": m.SparseVector(indices=[n % 3], values=[n + 1])},
            payload={
                "n": n,
                "tag": "abc"[n % 3],
                "at": f"2024-01-{n + 1:02}T00:00:00Z",
                "parts": [{"size": n % 4}],
                "place": {"lon": n, "lat": 0},
                "ok": None if n % 5 == 0 else n % 2 == 0,
            },
        )
        for n in range(N)
    ]
    qdrant.client.upsert(collection.name, points)
    yield collection
    qdrant.client.delete_collection(collection.name)


@pytest.mark.parametrize(
    "json",
    [
        {"must": {"key": "tag", "match": {"value": "a"}}},
        {"should": [{"key": "n", "match": {"any": [1, 2]}}, {"key": "ok", "match": {"value": True}}]},
        {"must": [{"key": "tag", "match": {"except": ["a"]}}], "must_not": [{"has_id": [1, 2]}]},
        {"must": [{"key": "n", "range": {"gte": 2.5, "lt": 9}}, {"has_vector": "d"}]},
        {"must": [{"key": "at", "range": {"gt": "2024-01-20T01:00:00.5+02:00"}}]},
        {"must": [{"is_null": {"key": "ok"}}, {"must_not": [{"is_empty": {"key": "n"}}]}]},
        {
            "must": [
                {"nested": {"key": "parts", "filter": {"must": [{"key": "size", "match": {"value": 0}}]}}}
            ]
        },
        {"must": [{"key": "place", "geo_radius": {"center": {"lon": 3, "lat": 0}, "radius": 250_000}}]},
        {"min_should": {"conditions": [{"has_id": [1, 2]}, {"has_id": [2, 3]}], "min_count": 2}},
    ],
)
def test_a_filter_finds_what_it_finds_in_qdrant(json, shop, read):
    expected = list(shop.points(scroll_filter=m.Filter(**json)))
    assert 0 < len(expected) < N
    assert read(shop, filter=json)["id"].to_pylist() == expected
    assert read(shop, filter=m.Filter(**json), limit=1)["id"].to_pylist() == expected[:1]


SPARSE = {"indices": [1], "values": [1.0]}


@pytest.mark.parametrize(
    "json",
    [
        {"query": [1.0, 0.0], "using": "d", "limit": 3, "with_payload": True},
        {"query": {"nearest": [1.0, 0.0]}, "using": "d", "offset": 2, "params": {"exact": True}},
        {"query": 4, "using": "d", "filter": {"must": [{"key": "tag", "match": {"value": "b"}}]}},
        {"query": [[0.0, 1.0]], "using": "m", "score_threshold": 25.5},
        {"query": SPARSE, "using": "s"},
        {"query": {"recommend": {"positive": [3, [1.0, 1.0]], "strategy": "sum_scores"}}, "using": "d"},
        {
            "prefetch": [{"query": SPARSE, "using": "s"}, {"query": [1.0, 0.0], "using": "d"}],
            "query": {"fusion": "rrf"},
            "limit": 1,  # The next two tie.
        },
    ],
)
def test_a_query_gives_its_hits_with_scores(json, shop, read):
    request = m.QueryRequest(**json)
    arguments = {key: getattr(request, key) for key in json}
    arguments |= {
        "query_filter": arguments.pop("filter", None),
        "search_params": arguments.pop("params", None),
    }
    hits = shop.client.query_points(shop.name, **arguments).points
    assert hits
    table = read(shop, query=json)
    assert table.select(["id", "n", "score"]).to_pylist() == [
        {"id": hit.id, "n": hit.id, "score": hit.score} for hit in hits
    ]


def test_a_search_asks_again_until_enough_hits_meet_the_condition(shop, read):
    query = {"query": [1.0, 0.0], "using": "d"}
    assert read(shop, query=query, where="at like '2024-01-0%'", limit=2)["id"].to_pylist() == [8, 7]


def test_only_what_is_needed_leaves_qdrant(shop, proxy, read):
    table = read(shop, flight_url=proxy.flight_url, columns="tag, d", where="n >= 28", limit=1)
    assert table.to_pylist() == [{"tag": "b", "d": [28.0, 1.0]}]
    scroll = proxy.scrolls[-1]
    assert (scroll.with_payload.include.fields, scroll.with_vectors.include.names) == (["tag", "n"], ["d"])
    assert list(shop.points(scroll_filter=scroll.filter)) == [28, 29]


def test_strict_mode_is_kept_to(write, read, create):
    strict = m.StrictModeConfig(enabled=True, max_query_limit=7)
    if QDRANT_BIN:
        strict.unindexed_filtering_retrieve = False
    collection = create(strict_mode_config=strict)
    write(pa.table({"id": range(40), "n": range(40)}), collection)
    assert sorted(read(collection, where="n >= 5", partitions=2)["id"].to_pylist()) == list(range(5, 40))
