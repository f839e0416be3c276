from functools import partial

import pytest

import qdrant_flight
from support.errors import error_message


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
    return partial(error_message, prebuild)
