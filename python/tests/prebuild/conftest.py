import pytest

import qdrant_flight


@pytest.fixture
def prebuild(qdrant, gateway):
    def prebuild(data, collection, **options):
        defaults = {"flight_url": gateway.url, "qdrant_rest_url": qdrant.rest_url, "mode": "overwrite"}
        return qdrant_flight.write(
            data, collection_name=collection.name, prebuild_index=True, **defaults | options
        )

    return prebuild


@pytest.fixture
def failure(prebuild):
    """Gives the message of a prebuilt load that must fail."""

    def failure(data, collection, **options):
        with pytest.raises(qdrant_flight.QdrantFlightError) as caught:
            prebuild(data, collection, **options)
        return str(caught.value)

    return failure
