"""The expected answers are those of Qdrant 1.18.3, but for UNIMPLEMENTED."""

import grpc
import pytest
from qdrant_client import QdrantClient
from qdrant_client import models as m

TEXTS = {1: "red fox", 2: "blue sky", 3: "red dog in the deep snow", 4: "grey cat", 5: "green tree"}
ODD = m.Filter(must=[m.FieldCondition(key="odd", match=m.MatchValue(value=True))])
RRF, DBSF = m.FusionQuery(fusion=m.Fusion.RRF), m.FusionQuery(fusion=m.Fusion.DBSF)


def document(text):
    return m.Document(text=text, model="qdrant/bm25")


def recommend(**fields):
    return m.RecommendQuery(recommend=m.RecommendInput(**fields))


def order_by(**fields):
    return m.OrderByQuery(order_by=m.OrderBy(key="n", **fields))


# These rank 5, 4, 3 and 1, 3.
HYBRID = [m.Prefetch(query=[1.0], using="dot", limit=3), m.Prefetch(query=document("red fox"), using="text")]


@pytest.fixture(scope="module")
def ask(local_server):
    """Shard key "all" has every point, and "odd" and "even" share them out."""
    client = QdrantClient(
        host="127.0.0.1",
        grpc_port=local_server.port,
        prefer_grpc=True,
        check_compatibility=False,
        # Sends documents as they are.
        cloud_inference=True,
    )
    name = "queried"
    max_sim = m.MultiVectorConfig(comparator=m.MultiVectorComparator.MAX_SIM)
    dense = {
        "dot": m.VectorParams(size=1, distance=m.Distance.DOT),
        "far": m.VectorParams(size=1, distance=m.Distance.EUCLID),
        "multi": m.VectorParams(size=1, distance=m.Distance.DOT, multivector_config=max_sim),
    }
    sparse = {"text": m.SparseVectorParams(modifier=m.Modifier.IDF)}
    client.create_collection(name, dense, sparse, sharding_method=m.ShardingMethod.CUSTOM)
    points = [
        m.PointStruct(
            id=n,
            vector={"dot": [n], "far": [n * n], "multi": [[0], [10 - n]], "text": document(text)},
            payload={"n": 10 * n, "odd": n % 2 == 1},
        )
        for n, text in TEXTS.items()
    ]
    for key, share in {"all": points, "odd": points[::2], "even": points[1::2]}.items():
        client.create_shard_key(name, key)
        client.upsert(name, share, shard_key_selector=key)
    client.create_payload_index(name, "n", m.PayloadSchemaType.INTEGER)
    yield lambda keys="all", **options: client.query_points(name, shard_key_selector=keys, **options).points
    client.delete_collection(name)
    client.close()


def assert_scores(hits, expected):
    assert [hit.id for hit in hits] == list(expected)
    assert [hit.score for hit in hits] == pytest.approx(list(expected.values()), abs=1e-4)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"query": RRF, "limit": 1}, {3: 1 / 4 + 1 / 3}),
        ({"query": RRF, "query_filter": ODD}, {1: 1 / 4 + 1 / 2, 3: 1 / 3 + 1 / 3, 5: 1 / 2}),
        ({"query": RRF, "score_threshold": 0.55}, {3: 1 / 4 + 1 / 3}),
        ({"query": m.RrfQuery(rrf=m.Rrf(k=60)), "limit": 1}, {3: 1 / 62 + 1 / 61}),
        ({"query": m.RrfQuery(rrf=m.Rrf(weights=[4, 1])), "limit": 2}, {3: 4 / 7 + 1 / 3, 5: 4 / 5}),
        ({"query": DBSF, "offset": 1}, {5: 2 / 3, 1: 0.6179, 4: 1 / 2}),
    ],
)
def test_fusing_dense_and_text(ask, options, expected):
    assert_scores(ask(prefetch=HYBRID, **options), expected)


def test_rescoring_a_fusion_by_a_multivector(ask):
    fused = m.Prefetch(prefetch=HYBRID, query=DBSF, limit=2)
    assert_scores(ask(prefetch=fused, query=[[1.0], [2.0]], using="multi"), {3: 21, 5: 15})


@pytest.mark.parametrize("keys", ["all", ["odd", "even"]])
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"prefetch": HYBRID[1], "query": [8.0], "using": "far"}, {3: 1, 1: 7}),
        ({"query": 3, "using": "far", "limit": 3}, {2: 5, 4: 7, 1: 8}),
        ({"query": 3, "using": "far", "query_filter": ODD}, {1: 8, 5: 16}),
        ({"prefetch": m.Prefetch(query=5, using="dot"), "query": [1.0], "using": "dot", "limit": 1}, {4: 4}),
        (
            {
                "query": recommend(positive=[5], negative=[[2.0]], strategy="sum_scores"),
                "using": "dot",
                "limit": 2,
            },
            {4: 12, 3: 9},
        ),
        (
            {"query": recommend(positive=[1], strategy="best_score"), "using": "far", "limit": 2},
            {2: 0.05, 3: 1 / 130},
        ),
        ({"offset": 1, "limit": 3}, {2: 1, 3: 1, 4: 1}),
    ],
)
def test_queries_that_merge_across_keys(ask, keys, options, expected):
    assert_scores(ask(keys, **options), expected)


def test_an_example_may_be_under_another_key(ask):
    assert_scores(ask("odd", query=2, using="dot"), {5: 10, 3: 6, 1: 2})


@pytest.mark.parametrize("keys", ["all", ["odd", "even"]])
def test_order_by(ask, keys):
    assert [hit.order_value for hit in ask(keys, query=order_by(), limit=3)] == [10, 20, 30]
    assert [hit.id for hit in ask(keys, query=order_by(direction="desc", start_from=30))] == [3, 2, 1]


@pytest.mark.parametrize(
    ("options", "code", "text"),
    [
        ({"query": RRF}, "INVALID_ARGUMENT", "cannot apply Fusion without prefetches"),
        ({"prefetch": HYBRID}, "INVALID_ARGUMENT", "A query is needed to merge"),
        ({"score_threshold": 1}, "INVALID_ARGUMENT", "A query is needed to use"),
        ({"query": order_by(), "score_threshold": 1}, "INVALID_ARGUMENT", "Can't use score_threshold"),
        ({"prefetch": HYBRID, "query": RRF, "using": "dot"}, "INVALID_ARGUMENT", "'using'"),
        ({"prefetch": HYBRID, "query": m.RrfQuery(rrf=m.Rrf(k=0))}, "INVALID_ARGUMENT", "1 or larger"),
        (
            {"prefetch": HYBRID, "query": m.RrfQuery(rrf=m.Rrf(weights=[1]))},
            "INVALID_ARGUMENT",
            "weights length",
        ),
        ({"query": m.OrderByQuery(order_by="odd")}, "INVALID_ARGUMENT", "No range index"),
        ({"query": 9, "using": "dot"}, "NOT_FOUND", "No point with id 9"),
        ({"prefetch": HYBRID, "query": RRF, "keys": ["odd", "even"]}, "UNIMPLEMENTED", "several shard keys"),
        ({"query": recommend(positive=[1]), "using": "dot"}, "UNIMPLEMENTED", "strategies"),
        ({"search_params": m.SearchParams(indexed_only=True)}, "UNIMPLEMENTED", "SearchParams.indexed_only"),
        ({"query": m.FormulaQuery(formula=1.0)}, "UNIMPLEMENTED", "Query.formula"),
    ],
)
def test_refusals(ask, options, code, text):
    with pytest.raises(grpc.RpcError) as refusal:
        ask(**options)
    assert refusal.value.code().name == code
    assert text in refusal.value.details()
