"""Every way of signing in, against a Qdrant that has a key, which the gateway holds."""

import json
import re
import time
from base64 import b64encode
from contextlib import ExitStack
from types import SimpleNamespace
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import Request, urlopen

import psutil
import pyarrow as pa
import pytest
from pyarrow import flight

import qdrant_flight
from qdrant_flight._actions import run_action
from support import ROOT
from support.collection import Collection
from support.plain_flight import command, put
from support.servers import eventually, running, start_gateway, start_qdrant

TABLE = pa.table({"id": [1]})
QDRANT_KEY, TOKEN, OTHER_TOKEN, PASSWORD = (
    "qdrant's-own-key",
    "first-token-0123456789",
    "second-token-0123456789",
    "pass: wörd",
)
CLIENT = {"oidc_client_id": "jobs", "oidc_client_secret": "the client's secret+/"}
USER = {"oidc_username": "analyst", "oidc_password": "the user's password"}
SECRETS = [
    QDRANT_KEY,
    TOKEN,
    OTHER_TOKEN,
    PASSWORD,
    CLIENT["oidc_client_secret"],
    USER["oidc_password"],
    "hunter2",
    "eyJ",
]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    with ExitStack() as stack:
        logs = [folder / "provider.log", folder / "stranger.log"]
        for log in logs:
            stack.enter_context(running(["node", ROOT / "python/tests/support/oidc-provider.js"], log))
        issuer, stranger = (eventually(lambda: re.search("issuer (.*)", log.read_text()))[1] for log in logs)
        qdrant = stack.enter_context(start_qdrant(folder, api_key=QDRANT_KEY))
        flags = [
            f"--qdrant-url={qdrant.url}",
            f"--oidc-issuer={issuer}",
            "--oidc-audience=qdrant-flight",
            "--status-listen=127.0.0.1:0",
        ]
        secrets = {
            "QDRANT_API_KEY": QDRANT_KEY,
            "AUTH_TOKENS": f"{TOKEN}, {OTHER_TOKEN}",
            "AUTH_USERS": f"loader:{PASSWORD}",
        }
        env = {f"QDRANT_FLIGHT_{name}": value for name, value in secrets.items()}
        gateway = stack.enter_context(start_gateway(folder, *flags, env=env))
        yield SimpleNamespace(
            **locals(), grants=lambda: re.findall("^grant (.*)", logs[0].read_text(), re.MULTILINE)
        )

        shown = [
            gateway.log.read_text(),
            json.dumps(get(gateway, "/status.json", bearer(TOKEN))),
            get(gateway, "/metrics", bearer(TOKEN)),
        ]
        shown += psutil.Process(gateway.process.pid).cmdline()
        assert [secret for secret in SECRETS if secret in " ".join(shown)] == []


@pytest.fixture
def films(site):
    return Collection(site.qdrant.client).create()


@pytest.fixture
def load(site, films):
    return lambda **options: qdrant_flight.write(
        TABLE, flight_url=site.gateway.url, collection_name=films.name, **options
    )


def bearer(token):
    return {"authorization": f"Bearer {token}"}


def basic(name, password):
    return {"authorization": f"Basic {b64encode(f'{name}:{password}'.encode()).decode()}"}


def get(gateway, path, headers):
    with urlopen(Request(gateway.status_url + path, headers=headers)) as response:
        return json.load(response) if path.endswith(".json") else response.read().decode()


def put_with(url, collection, headers):
    encoded = [(name.encode(), value.encode()) for name, value in headers.items()]
    return put(
        url, command(collection_name=collection.name), TABLE.schema, TABLE.to_batches(), headers=encoded
    )


def tokens_from(issuer, scope="load"):
    form = {
        "grant_type": "password",
        "username": "analyst",
        "password": USER["oidc_password"],
        "scope": scope,
    }
    headers = basic("jobs", urlencode({"": CLIENT["oidc_client_secret"]})[1:])
    with urlopen(Request(f"{issuer}/token", urlencode(form).encode(), headers)) as response:
        return json.load(response)


def test_each_proof_is_accepted_by_flight_and_by_the_page(site, films):
    access_token = tokens_from(site.issuer)["access_token"]
    for headers in [
        bearer(TOKEN),
        basic("loader", PASSWORD),
        bearer(access_token),
        {"api-key": QDRANT_KEY},
        basic("api-key", QDRANT_KEY),
    ]:
        assert put_with(site.gateway.url, films, headers)["rows_written"] == 1
        assert "<h1>qdrant-flight</h1>" in get(site.gateway, "/", headers)


def test_each_wrong_proof_is_refused_by_flight_and_by_the_page(site, films):
    good = tokens_from(site.issuer)["access_token"]
    unsigned = b64encode(b'{"alg":"none"}').decode().rstrip("=") + f".{good.split('.')[1]}."
    wrong_tokens = [
        "hunter2",
        f"session.{good}",
        unsigned,
        good[:-8] + "A" * 8,
        tokens_from(site.issuer, "other")["access_token"],
        tokens_from(site.stranger)["access_token"],
    ]
    wrong = [
        {},
        *map(bearer, wrong_tokens),
        basic("loader", "hunter2"),
        basic("nobody", ""),
        {"api-key": "hunter2"},
    ]
    for headers in [*wrong, bearer("hunter2") | {"api-key": QDRANT_KEY}]:
        with pytest.raises(flight.FlightUnauthenticatedError) as caught:
            put_with(site.gateway.url, films, headers)
        assert not any(secret in str(caught.value) for secret in SECRETS)
        for path in ("/", "/metrics", "/status.json"):
            with pytest.raises(HTTPError, match="401"):
                get(site.gateway, path, headers)
    with flight.connect(site.gateway.url) as client, pytest.raises(flight.FlightUnauthenticatedError):
        list(client.do_action("clean_up"))
    assert (films.count(), get(site.gateway, "/readyz", {})) == (0, "ready\n")


def test_a_handshake_gives_a_token_that_any_gateway_takes(site, films, own_gateway):
    twin = own_gateway(*site.flags, env=site.env)
    with flight.connect(site.gateway.url) as client:
        for name, password in [("loader", PASSWORD), ("api-key", QDRANT_KEY)]:
            header, token = client.authenticate_basic_token(name, password)
            assert put_with(twin.url, films, {header.decode(): token.decode()})["rows_written"] == 1
            with pytest.raises(flight.FlightUnauthenticatedError):
                client.authenticate_basic_token(name, "hunter2")


def test_a_wrong_qdrant_key_never_falls_back_on_the_gateways(load):
    with pytest.raises(
        qdrant_flight.QdrantFlightError, match=r"answered (UNAUTHENTICATED|PERMISSION_DENIED)"
    ):
        load(flight_token=TOKEN, api_key="hunter2")


def test_a_key_proves_nothing_where_qdrant_has_none(qdrant, own_gateway, create):
    gateway = own_gateway(f"--qdrant-url={qdrant.url}", env={"QDRANT_FLIGHT_AUTH_TOKENS": TOKEN})
    with pytest.raises(flight.FlightUnauthenticatedError, match="takes any key"):
        put_with(gateway.url, create(), {"api-key": "anything"})


def test_without_sign_in_the_page_needs_what_qdrant_needs(site, own_gateway, films):
    gateway = own_gateway(f"--qdrant-url={site.qdrant.url}", "--status-listen=127.0.0.1:0")
    put_with(gateway.url, films, {"api-key": QDRANT_KEY})
    with pytest.raises(flight.FlightUnauthenticatedError):
        put_with(gateway.url, films, {})
    for headers, status in [({}, "401"), ({"api-key": "hunter2"}, "401"), ({"api-key": "x" * 12_000}, "400")]:
        with pytest.raises(HTTPError, match=status):
            get(gateway, "/status.json", headers)
    assert gateway.events("A node is down") == []
    assert [
        each["state"] for each in get(gateway, "/status.json", basic("api-key", QDRANT_KEY))["streams"]
    ] == ["succeeded"]


def test_the_client_signs_in_by_options_or_variables(load, monkeypatch):
    monkeypatch.setenv("QDRANT_FLIGHT_TOKEN", "hunter2")
    load(flight_user="loader", flight_password=PASSWORD)
    monkeypatch.setenv("QDRANT_FLIGHT_TOKEN", TOKEN)
    assert load().rows_written == 1


@pytest.mark.parametrize(
    ("way", "grants"),
    [
        ("secret", ["client_credentials"] * 3),
        ("password", ["password", "refresh_token", "refresh_token"]),
        ("refresh token", ["refresh_token"] * 3),
    ],
)
def test_the_client_gets_keeps_and_renews_oidc_tokens(way, grants, site, load, monkeypatch):
    proof = {
        "secret": {},
        "password": USER,
        "refresh token": {"oidc_refresh_token": tokens_from(site.issuer)["refresh_token"]},
    }[way]
    before, now = len(site.grants()), time.time()
    for seconds_later in (0, 0, 590, 590, 1200):
        monkeypatch.setattr(time, "time", lambda: now + seconds_later)
        load(oidc_issuer=site.issuer, oidc_scope="load", **CLIENT, **proof)
    assert site.grants()[before:] == grants


def test_an_expired_token_is_refused(site, films):
    headers = bearer(tokens_from(site.issuer, "brief")["access_token"])

    def refusal():
        try:
            put_with(site.gateway.url, films, headers)
        except flight.FlightUnauthenticatedError as error:
            return str(error)
        return time.sleep(0.5)

    assert '"exp" claim' in eventually(refusal)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"oidc_client_secret": "hunter2"}, "refused: invalid_client."),
        (USER | {"oidc_password": "hunter2"}, "refused: invalid_grant."),
        ({"oidc_refresh_token": "hunter2"}, "refused: invalid_grant."),
        ({"oidc_issuer": "ftp://127.0.0.1"}, "a provider is called by https"),
    ],
)
def test_what_the_provider_refuses_is_named(options, message, site, load):
    with pytest.raises(qdrant_flight.QdrantFlightError, match=message) as caught:
        load(**{"oidc_issuer": site.issuer, **CLIENT, **options})
    assert "hunter2" not in str(caught.value)


def test_one_callers_job_is_not_anothers(site, films, load):
    job = {
        "flight_url": site.gateway.url,
        "collection_name": films.name,
        "mode": "overwrite",
        "job_id": "nightly",
    }
    load(flight_token=TOKEN, mode="overwrite", job_id="nightly")
    for other in ({"flight_token": OTHER_TOKEN}, {"api_key": QDRANT_KEY}):
        with pytest.raises(qdrant_flight.QdrantFlightError, match="No overwrite"):
            run_action("commit", job | other | {"rows_written": 1})
        run_action("abort", job | other)
        assert qdrant_flight.clean_up(**job, **other, idle_for=0) == []
    assert [each["job_id"] for each in qdrant_flight.list_jobs(**job, flight_token=TOKEN)] == ["nightly"]
    run_action("commit", job | {"flight_token": TOKEN, "rows_written": 1})
    assert films.count() == 1


def test_without_a_key_of_the_gateways_each_sees_only_its_own_streams(site, own_gateway, films):
    gateway = own_gateway(*site.flags, env=site.env | {"QDRANT_FLIGHT_QDRANT_API_KEY": ""})
    put_with(gateway.url, films, bearer(TOKEN) | {"api-key": QDRANT_KEY})
    seen = [len(get(gateway, "/status.json", bearer(token))["streams"]) for token in (TOKEN, OTHER_TOKEN)]
    assert seen == [1, 0]
