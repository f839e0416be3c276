import struct

import grpc
import pytest
from qdrant_client import models as m

DOT = m.VectorParams(size=2, distance="Dot")
MULTI = m.VectorParams(size=2, distance="Dot", multivector_config={"comparator": "max_sim"})
UUID = "00000000-0000-0000-0000-000000000001"


def point(point_id, vector=None, **payload):
    return m.PointStruct(id=point_id, vector=vector or {}, payload=payload)


def ids(points):
    return [found.id for found in points]


def typed(value):
    """Equality alone takes 1 for 1.0 and True, and 0.0 for -0.0."""
    if isinstance(value, dict):
        return {key: typed(item) for key, item in value.items()}
    return [typed(item) for item in value] if isinstance(value, list) else repr(value)


@pytest.fixture(scope="module")
def local_kinds(local_client):
    local_client.create_collection("kinds", {"d": DOT, "m": MULTI}, {"s": m.SparseVectorParams()})
    points = [
        point(
            n,
            {"d": [n, 0], "m": [[n, 0], [0, 1]], "s": m.SparseVector(indices=[9, 2], values=[n, 1])},
            n=n,
            odd=n % 2 == 1,
        )
        for n in range(1, 6)
    ]
    local_client.upsert("kinds", points)
    return "kinds"


def test_payloads_come_back_exactly(local_client, local_name):
    payload = {
        "integers": [-(2**63), 2**63 - 1, 2**53 + 1, 0],
        "doubles": [1.0, -0.0, 0.5, 1e300],
        "others": [True, False, "", "é\0😀"],
        "null": None,
        "deep": {"null": None, "list": [None, [None], {"null": None}], "empty": [{}, []]},
        **dict.fromkeys(["a.b", "", 'q"\\', "x[0]", "ключ"], 1),
    }
    local_client.create_collection(local_name)
    local_client.upsert(local_name, [point(2**64 - 1, **payload)])

    (found,) = local_client.retrieve(local_name, [2**64 - 1], with_vectors=True)

    assert (found.id, found.vector) == (2**64 - 1, {})
    assert typed(found.payload) == typed(payload)


def test_old_vector_forms(local_server, local_name):
    local_server.client.create_collection(local_name, {"d": DOT, "m": MULTI}, {"s": m.SparseVectorParams()})
    old = {
        "d": {"data": [1, 2]},
        "m": {"data": [1, 2, 3, 4], "vectors_count": 2},
        "s": {"data": [5], "indices": {"data": [7]}},
    }
    points = [{"id": {"num": 1}, "vectors": {"vectors": {"vectors": old}}}]

    code, _ = local_server.call("qdrant.Points/Upsert", {"collection_name": local_name, "points": points})

    assert code == "OK"
    (found,) = local_server.client.retrieve(local_name, [1], with_vectors=True)
    assert found.vector == {"d": [1, 2], "m": [[1, 2], [3, 4]], "s": m.SparseVector(indices=[7], values=[5])}


def test_float32_extremes_come_back_exactly(local_client, local_name):
    vector = list(struct.unpack("<2f", bytes.fromhex("01000000ffff7f7f")))
    local_client.create_collection(local_name, DOT)
    local_client.upsert(local_name, [point(1, vector)])
    assert local_client.retrieve(local_name, [1], with_vectors=True)[0].vector == vector


def test_messages_have_no_size_limit(local_client, local_name):
    text = "x" * 6_000_000
    local_client.create_collection(local_name)
    local_client.upsert(local_name, [point(1, text=text)])
    assert local_client.retrieve(local_name, [1])[0].payload == {"text": text}


def test_scroll_pages_through_numbers_then_uuids(local_client, local_name):
    local_client.create_collection(local_name)
    local_client.upsert(local_name, [point(point_id) for point_id in (UUID, 2**64 - 1, 5)])

    first, offset = local_client.scroll(local_name, limit=2)
    second, end = local_client.scroll(local_name, limit=2, offset=offset)

    assert (ids(first), offset, ids(second), end) == ([5, 2**64 - 1], UUID, [UUID], None)


def test_barrier_deletes_nothing_and_a_filter_deletes_its_matches(local_client, local_name):
    local_client.create_collection(local_name)
    written = local_client.upsert(
        local_name, [point(1, k="a"), point(2, k="b")], wait=False, ordering=m.WriteOrdering.STRONG
    )
    barrier = local_client.delete(local_name, m.Filter(must=[m.HasIdCondition(has_id=[])]))
    assert (written.status, barrier.status) == ("acknowledged", "completed")
    assert local_client.count(local_name).count == 2

    local_client.delete(local_name, m.Filter(must=[m.FieldCondition(key="k", match={"value": "a"})]))
    assert ids(local_client.scroll(local_name)[0]) == [2]


def test_update_filter_guards_existing_points(local_client, local_name):
    local_client.create_collection(local_name)
    local_client.upsert(local_name, [point(1, v=1), point(2, v=2)])
    guard = m.Filter(must=[m.FieldCondition(key="v", match={"value": 1})])
    local_client.upsert(local_name, [point(n, v=9) for n in (1, 2, 3)], update_filter=guard)
    assert [found.payload["v"] for found in local_client.scroll(local_name)[0]] == [9, 2, 9]


@pytest.mark.parametrize(
    ("using", "query", "best"),
    [
        ("d", [1.0, 0.0], 5),
        ("m", [[1.0, 0.0], [0.0, 1.0]], 6),
        ("s", m.SparseVector(indices=[9, 2], values=[2, 1]), 11),
    ],
)
def test_query_by_each_kind(local_client, local_kinds, using, query, best):
    hits = local_client.query_points(local_kinds, query, using=using, limit=3).points
    assert (ids(hits), hits[0].score) == ([5, 4, 3], best)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"limit": 2, "offset": 1}, [4, 3]),
        ({"limit": 2**64 - 1, "offset": 3}, [2, 1]),
        ({"score_threshold": 3.5}, [5, 4]),
        ({"query_filter": m.Filter(must=[m.FieldCondition(key="odd", match={"value": False})])}, [4, 2]),
        ({"search_params": m.SearchParams(exact=True), "limit": 1}, [5]),
    ],
)
def test_query_options(local_client, local_kinds, options, expected):
    assert ids(local_client.query_points(local_kinds, [1.0, 0.0], using="d", **options).points) == expected


@pytest.mark.parametrize("with_payload", [["n"], m.PayloadSelectorExclude(exclude=["odd"])])
def test_selecting_payload_and_vectors(local_client, local_kinds, with_payload):
    (hit,) = local_client.query_points(
        local_kinds, [1.0, 0.0], using="d", limit=1, with_payload=with_payload, with_vectors=["d"]
    ).points
    assert (hit.payload, hit.vector) == ({"n": 5}, {"d": [5, 0]})


@pytest.mark.parametrize(
    ("using", "query"),
    [("d", [1.0]), ("absent", [1.0, 0.0]), ("s", [1.0, 0.0]), ("d", [[1.0, 0.0]]), ("m", [[1.0]])],
)
def test_a_query_that_does_not_fit_is_invalid(local_client, local_kinds, using, query):
    with pytest.raises(grpc.RpcError) as refusal:
        local_client.query_points(local_kinds, query, using=using)
    assert refusal.value.code() == grpc.StatusCode.INVALID_ARGUMENT
