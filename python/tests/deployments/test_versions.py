"""Servers that are older than we need, or are in the middle of an upgrade."""

from itertools import cycle

import pyarrow as pa
import pytest
from qdrant_client import grpc

from qdrant_flight import QdrantFlightError

TABLE = pa.table({"id": [1]})


@pytest.mark.parametrize("version", ["1.12.1", "1.9.7", "0.11.0"])
def test_a_qdrant_that_is_too_old_is_refused_by_name_before_any_row(version, proxy, refusal, read, create):
    collection, expected = create(), f"needs Qdrant 1.12.2 or later, but this is {version}"
    proxy.pretend_version(version)
    assert expected in refusal(TABLE, collection, flight_url=proxy.flight_url, wait=False)
    with pytest.raises(QdrantFlightError, match=expected):
        read(collection, flight_url=proxy.flight_url)
    assert proxy.changes == []


def test_the_oldest_supported_version_takes_an_append(proxy, write, create):
    collection = create()
    proxy.pretend_version("1.12.2")
    write(TABLE, collection, flight_url=proxy.flight_url)
    assert list(collection.points()) == [1]


def test_one_old_node_behind_a_balancer_cannot_turn_an_insert_into_an_upsert(proxy, refusal, create):
    replies = cycle(grpc.HealthCheckReply(version=each) for each in ("1.19.0", "1.19.0", "1.16.3"))
    proxy.intercept = lambda method, _, forward, __: (
        next(replies).SerializeToString() if method.endswith("/HealthCheck") else forward()
    )
    for _ in range(3):
        assert "this is 1.16.3" in refusal(TABLE, create(), flight_url=proxy.flight_url, on_conflict="ignore")
    assert proxy.changes == []
