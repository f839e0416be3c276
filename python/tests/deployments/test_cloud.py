"""Qdrant Cloud's defaults: strict mode, and a key that is a JWT for one collection."""

import hmac
import json
from base64 import urlsafe_b64encode
from contextlib import ExitStack
from types import SimpleNamespace
from uuid import UUID

import pyarrow as pa
import pytest
from qdrant_client import models

import qdrant_flight
from support.collection import Collection, dense
from support.proxy import start_proxy
from support.servers import needs_server, start_gateway, start_qdrant

pytestmark = needs_server

ADMIN_KEY = "a-key-for-this-test-only"
STRICT_MODE = models.StrictModeConfig(
    enabled=True,
    unindexed_filtering_retrieve=False,
    unindexed_filtering_update=False,
    max_payload_index_count=100,
)
ROWS = [
    {
        "id": n,
        "vector": [float(n)],
        "tag": "abc"[n % 3],
        "owner": str(UUID(int=n % 4)),
        "year": 2000 + n,
        "code": n % 5,
        "price": n / 2,
        "sold": n % 2 == 0,
        "plain": n % 7,
    }
    for n in range(60)
]
INDEXES = {
    "tag": "keyword",
    "owner": "uuid",
    "year": "integer",
    "code": models.IntegerIndexParams(type="integer", lookup=True, range=False),
    "price": "float",
    "sold": "bool",
}


def jwt_for(collection):
    def encode(data):
        return urlsafe_b64encode(data).rstrip(b"=")

    parts = [{"alg": "HS256", "typ": "JWT"}, {"access": [{"collection": collection.name, "access": "rw"}]}]
    signed = b".".join(encode(json.dumps(part).encode()) for part in parts)
    return (signed + b"." + encode(hmac.digest(ADMIN_KEY.encode(), signed, "sha256"))).decode()


@pytest.fixture(scope="module")
def cloud(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cloud")
    with ExitStack() as stack:
        qdrant = stack.enter_context(start_qdrant(folder, api_key=ADMIN_KEY))
        proxy = stack.enter_context(start_proxy(qdrant.url))
        gateway = stack.enter_context(start_gateway(folder, f"--qdrant-url={proxy.url}"))
        yield SimpleNamespace(client=qdrant.client, proxy=proxy, url=gateway.url)


@pytest.fixture
def shop(cloud):
    collection = Collection(cloud.client).create(dense(1), strict_mode_config=STRICT_MODE)
    for key, index in INDEXES.items():
        cloud.client.create_payload_index(collection.name, key, index)
    collection.options = {
        "flight_url": cloud.url,
        "collection_name": collection.name,
        "api_key": jwt_for(collection),
    }
    assert qdrant_flight.write(pa.Table.from_pylist(ROWS), **collection.options).warnings == []
    yield collection
    cloud.client.delete_collection(collection.name)


def ids_read(shop, **options):
    return qdrant_flight.read(**shop.options, **options).read_all()["id"].to_pylist()


def ids_where(test):
    return [row["id"] for row in ROWS if test(row)]


def test_appends_updates_and_deletes_work(shop):
    for on_conflict in ("ignore", "update", "replace"):
        qdrant_flight.write(pa.Table.from_pylist(ROWS), **shop.options, on_conflict=on_conflict)
    qdrant_flight.write(pa.table({"id": [0]}), **shop.options, operation="delete")
    assert sorted(ids_read(shop, partitions=4)) == list(shop.points()) == list(range(1, 60))


def test_the_key_opens_no_other_collection(cloud, shop):
    with pytest.raises(qdrant_flight.QdrantFlightError, match="PERMISSION_DENIED"):
        qdrant_flight.read(**shop.options | {"collection_name": Collection(cloud.client).create().name})


@pytest.mark.parametrize(
    ("where", "test"),
    [
        ("tag = 'a'", lambda row: row["tag"] == "a"),
        (f"owner = '{UUID(int=1)}'", lambda row: row["id"] % 4 == 1),
        ("year >= 2050", lambda row: row["year"] >= 2050),
        ("code IN (1, 2)", lambda row: row["code"] in (1, 2)),
        ("price <= 3.5 OR sold", lambda row: row["price"] <= 3.5 or row["sold"]),
    ],
)
def test_qdrant_applies_a_condition_on_indexed_keys(where, test, cloud, shop):
    assert ids_read(shop, where=where, partitions=1) == ids_where(test)
    assert list(shop.points(scroll_filter=cloud.proxy.scrolls[-1].filter)) == ids_where(test)


def test_the_indexed_part_is_pushed_and_the_missing_index_is_named(cloud, shop, caplog):
    where, expected = (
        "tag = 'a' AND plain = 1",
        ids_where(lambda row: row["tag"] == "a" and row["plain"] == 1),
    )
    assert ids_read(shop, where=where, partitions=1) == expected
    assert list(shop.points(scroll_filter=cloud.proxy.scrolls[-1].filter)) == list(range(0, 60, 3))
    assert 'create a payload index on "plain" (integer)' in caplog.text
    assert ids_read(shop, where=where, query={"query": [1.0], "limit": 2}) == expected[::-1][:2]


def test_a_key_for_one_collection_can_sync_in_one_stream(shop):
    options = shop.options | {"operation": "sync", "scope": "tag = 'a' and plain < 6"}
    in_scope = [row for row in ROWS if row["tag"] == "a" and row["plain"] < 6]
    result = qdrant_flight.write(in_scope[2:], **options, wait_for_index=True)
    assert (result.rows_unchanged, result.rows_deleted, len(shop.points())) == (len(in_scope) - 2, 2, 58)
    with pytest.raises(qdrant_flight.QdrantFlightError, match="needs a key with manage rights"):
        qdrant_flight.write(in_scope, **options, job_id="several")
    assert len(shop.points()) == 58


def test_a_key_that_may_not_pause_indexing_fills_an_empty_collection(cloud):
    collection = Collection(cloud.client).create()
    table = pa.table({"id": range(10), "text": ["x" * 2**20] * 10})
    where = {"flight_url": cloud.url, "collection_name": collection.name, "api_key": jwt_for(collection)}
    assert (qdrant_flight.write(table, **where).warnings, collection.count()) == ([], 10)
