import pytest

import qdrant_flight


def error_message(load, *arguments, **options):
    return str(error_of(load, *arguments, **options))


def error_of(load, *arguments, **options):
    """Calls a load that must fail."""
    with pytest.raises(qdrant_flight.QdrantFlightError) as caught:
        load(*arguments, **options)
    return caught.value
