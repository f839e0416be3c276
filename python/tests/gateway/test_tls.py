import socket
import ssl
from types import SimpleNamespace
from urllib.error import HTTPError
from urllib.request import urlopen

import grpc
import pyarrow as pa
import pytest
import trustme
from pyarrow import flight

import qdrant_flight
from support.proxy import start_proxy

TABLE = pa.table({"id": [1]})


@pytest.fixture(scope="module")
def pems(tmp_path_factory):
    """Paths: an authority, a server's and a client's pair from it, and the same from a stranger."""
    folder, paths = tmp_path_factory.mktemp("pems"), {}
    for prefix in ("", "other_"):
        authority = trustme.CA()
        blobs = {"ca": authority.cert_pem}
        for role, name in [("server", "127.0.0.1"), ("client", "client.test")]:
            issued = authority.issue_cert(name)
            blobs |= {f"{role}_cert": issued.cert_chain_pems[0], f"{role}_key": issued.private_key_pem}
        for name, blob in blobs.items():
            paths[prefix + name] = folder / (prefix + name)
            blob.write_to_path(paths[prefix + name])
    return SimpleNamespace(**paths)


@pytest.fixture
def secure_gateway(own_gateway, qdrant, pems):
    tls = [f"--tls-cert={pems.server_cert}", f"--tls-key={pems.server_key}", "--status-listen=127.0.0.1:0"]
    return lambda *flags: own_gateway(f"--qdrant-url={qdrant.url}", *tls, *flags)


def test_tls(secure_gateway, pems, write, refusal, create):
    url, collection = secure_gateway().url, create()
    with flight.connect(url, tls_root_certs=pems.ca.read_bytes()) as client:
        assert client.list_actions()
    large = pa.table({"id": range(30), "text": ["x" * 2**18] * 30})
    write(large, collection, flight_url=url.removeprefix("grpc+tls://"), flight_ca=pems.ca.read_text())
    assert collection.count() == 30

    assert "certificates on both sides" in refusal(TABLE, collection, flight_url=url, flight_ca=pems.other_ca)
    plain = url.replace("+tls", "")
    assert "whether it needs TLS" in refusal(TABLE, collection, flight_url=plain)
    assert "is not a grpc+tls:// address" in refusal(TABLE, collection, flight_url=plain, flight_ca=pems.ca)


def test_mutual_tls_guards_flight_and_the_status_but_not_the_probes(
    secure_gateway, pems, write, refusal, create
):
    gateway, collection = secure_gateway(f"--tls-client-ca={pems.ca}"), create()
    where = {"flight_url": gateway.url, "flight_ca": pems.ca}
    for stranger in ({}, {"flight_cert": pems.other_client_cert, "flight_key": pems.other_client_key}):
        assert refusal(TABLE, collection, **where, **stranger).startswith("No connection")
    assert collection.count() == 0
    write(
        TABLE,
        collection,
        **where,
        flight_cert=pems.client_cert,
        flight_key=pems.client_key,
        job_id="j",
        pause_indexing=True,
    )
    for cert, key, jobs in [(pems.client_cert, pems.client_key, 1), (pems.server_cert, pems.server_key, 0)]:
        assert len(qdrant_flight.list_jobs(**where, flight_cert=cert, flight_key=key)) == jobs

    context = ssl.create_default_context(cafile=pems.ca)
    assert urlopen(f"{gateway.status_url}/readyz", context=context).status == 200
    with pytest.raises(HTTPError, match="401"):
        urlopen(f"{gateway.status_url}/metrics", context=context)
    session = None
    for _ in range(2):
        address = ("127.0.0.1", int(gateway.status_url.rpartition(":")[2]))
        with context.wrap_socket(
            socket.create_connection(address), server_hostname=address[0], session=session
        ) as tls:
            tls.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
            assert b" 401 " in tls.recv(100)
            session, was_resumed = tls.session, tls.session_reused
    assert was_resumed
    context.load_cert_chain(pems.client_cert, pems.client_key)
    assert urlopen(f"{gateway.status_url}/metrics", context=context).status == 200


def test_a_qdrant_with_a_private_authority(
    qdrant, cleanup, own_gateway, private_gateways, pems, write, refusal, create
):
    pair = (pems.server_key.read_bytes(), pems.server_cert.read_bytes())
    url, collection = (
        cleanup.enter_context(start_proxy(qdrant.url, credentials=grpc.ssl_server_credentials([pair]))).url,
        create(),
    )
    write(TABLE, collection, flight_url=own_gateway(f"--qdrant-url={url}", f"--qdrant-ca={pems.ca}").url)

    private = {"flight_url": None, "qdrant_url": url}
    for authority in (None, pems.other_ca):
        assert "failed the TLS handshake" in refusal(TABLE, collection, **private, qdrant_ca=authority)
    assert write(TABLE, collection, **private, qdrant_ca=pems.ca).rows_written == 1
    other_name = private | {"qdrant_url": url.replace("127.0.0.1", "localhost"), "qdrant_ca": pems.ca}
    assert "certificate is for another host name" in refusal(TABLE, collection, **other_name)
