import pytest

import qdrant_flight


def error_message(load, *arguments, **options):
    """Calls a load that must fail, and gives its message."""
    with pytest.raises(qdrant_flight.QdrantFlightError) as caught:
        load(*arguments, **options)
    return str(caught.value)
