from contextlib import ExitStack

import pytest

import qdrant_flight
from support.collection import Collection
from support.private_gateways import isolated_private_gateways
from support.proxy import start_proxy
from support.servers import start_gateway, start_qdrant


@pytest.fixture(scope="session")
def qdrant(tmp_path_factory):
    with start_qdrant(tmp_path_factory.mktemp("qdrant")) as server:
        yield server


@pytest.fixture(scope="session")
def gateway(qdrant, tmp_path_factory):
    with start_gateway(tmp_path_factory.mktemp("gateway"), f"--qdrant-url={qdrant.url}") as server:
        yield server


@pytest.fixture
def create(qdrant):
    """Creates collections that last for one test."""
    created = []

    def create(*vectors, **config):
        created.append(Collection(qdrant.client, *vectors, **config))
        return created[-1]

    yield create
    for collection in created:
        qdrant.client.delete_collection(collection.name)


@pytest.fixture
def write(gateway):
    def write(data, collection, **options):
        return qdrant_flight.write(
            data, collection_name=collection.name, **{"flight_url": gateway.url, **options}
        )

    return write


@pytest.fixture
def refusal(write):
    """Gives the message of a load that must fail."""

    def refusal(data, collection, **options):
        with pytest.raises(qdrant_flight.QdrantFlightError) as caught:
            write(data, collection, **options)
        return str(caught.value)

    return refusal


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def own_gateway(cleanup, tmp_path_factory):
    """Starts gateways for one test."""
    return lambda *flags, **options: cleanup.enter_context(
        start_gateway(tmp_path_factory.mktemp("gateway"), *flags, **options)
    )


@pytest.fixture
def proxy(qdrant, cleanup, own_gateway):
    """Stands between a gateway of its own, at `flight_url`, and Qdrant."""
    proxy = cleanup.enter_context(start_proxy(qdrant.url))
    proxy.gateway = own_gateway(f"--qdrant-url={proxy.url}", "--workers=1", "--memory=16MB")
    proxy.flight_url = proxy.gateway.url
    yield proxy
    proxy.release.set()


@pytest.fixture
def private_gateways():
    with isolated_private_gateways() as gateways:
        yield gateways
