import re
from concurrent.futures import ThreadPoolExecutor
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import grpc
import pyarrow as pa
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from pyarrow import flight

from support.plain_flight import command
from support.proxy import refuse, start_proxy
from support.servers import eventually

FLIGHT = "arrow.flight.protocol.FlightService"


def status_code(gateway, path, **request):
    try:
        return urlopen(Request(gateway.status_url + path, **request)).status
    except HTTPError as error:
        return error.code


def metrics(gateway):
    text = urlopen(f"{gateway.status_url}/metrics").read().decode()
    return {
        name: float(value) for name, value in re.findall(r"^qdrant_flight_(\S+) (\S+)$", text, re.MULTILINE)
    }


def health(gateway, service):
    with grpc.insecure_channel(gateway.url.removeprefix("grpc://")) as channel:
        reply = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=service))
    return reply.ServingStatus.Name(reply.status)


@pytest.fixture
def watched(proxy, own_gateway):
    return own_gateway(f"--qdrant-url={proxy.url}", "--status-listen=127.0.0.1:0")


def test_it_is_alive_without_qdrant_but_ready_only_with_it(qdrant, own_gateway):
    def probes():
        return (
            status_code(gateway, "/healthz"),
            health(gateway, ""),
            status_code(gateway, "/readyz"),
            health(gateway, FLIGHT),
        )

    with start_proxy(qdrant.url) as proxy:
        gateway = own_gateway(f"--qdrant-url={proxy.url}", "--status-listen=127.0.0.1:0")
        assert probes() == (200, "SERVING", 200, "SERVING")
    assert probes() == (200, "SERVING", 503, "NOT_SERVING")
    assert metrics(gateway)[f'node_up{{node="{proxy.url}"}}'] == 0


def test_it_is_not_ready_while_it_drains(watched, create):
    collection, table = create(), pa.table({"id": [1]})
    with flight.connect(watched.url) as client:
        writer, _ = client.do_put(command(collection_name=collection.name), table.schema)
        with writer:
            writer.write_table(table)
            eventually(collection.count)
            watched.process.terminate()
            eventually(lambda: status_code(watched, "/readyz") == 503)
            assert status_code(watched, "/healthz") == 200


def test_metrics_and_the_log_count_what_happened(watched, proxy, write, refusal, create):
    collection, table = create(), pa.table({"id": [1, 1, -1]})
    proxy.faults = [refuse("UNAVAILABLE")]
    write(table, collection, flight_url=watched.url, on_error="skip")
    refusal(table[2:], collection, flight_url=watched.url)
    expected = {
        'rows_total{stage="received"}': 4,
        'rows_total{stage="written"}': 2,
        'rows_total{stage="rejected"}': 1,
        'streams_total{outcome="succeeded"}': 1,
        'streams_total{outcome="failed"}': 1,
        'streams{state="running"}': 0,
        f'node_retries_total{{node="{proxy.url}"}}': 1,
        'memory_bytes{kind="held"}': 0,
    }
    assert expected.items() <= metrics(watched).items()
    (event,) = watched.events("Load finished")
    assert {
        "stream": 1,
        "collection": collection.name,
        "kind": "append",
        "rows_written": 2,
        "retries": 1,
    }.items() <= event.items()


@pytest.mark.parametrize("party", ["client", "qdrant"])
def test_it_tells_whom_a_load_waits_for(party, watched, proxy, write, create):
    table = pa.table({"id": [1]})
    proxy.faults = [proxy.stall] if party == "qdrant" else []

    def batches():
        yield from table.to_batches()
        if party == "client":
            proxy.release.wait(60)

    with ThreadPoolExecutor() as pool:
        load = pool.submit(
            write,
            pa.RecordBatchReader.from_batches(table.schema, batches()),
            create(),
            flight_url=watched.url,
        )
        try:
            eventually(lambda: metrics(watched)[f'waiting_seconds_total{{on="{party}"}}'] > 1.5)
            waited = {
                name: seconds for name, seconds in metrics(watched).items() if name.startswith("waiting")
            }
        finally:
            proxy.release.set()
    assert (party in max(waited, key=waited.get), load.result().rows_written) == (True, 1)


def test_odd_requests_are_refused(watched):
    assert status_code(watched, "/../package.json") == status_code(watched, "/constructor") == 404
    assert status_code(watched, "/", method="POST") == 405
    assert status_code(watched, "/status.json", headers={"host": "rebound.test"}) == 403
