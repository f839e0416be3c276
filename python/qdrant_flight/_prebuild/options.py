"""What a prebuilt load needs, and the way out if it lacks that."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._options.values import Options, is_on

_FALLBACK_HINT = "To let Qdrant build the index instead, remove the option prebuild_index."


def prebuilds(options: Options) -> bool:
    return is_on(options, "prebuild_index")


def require_packages() -> None:
    if not all(map(find_spec, ["qdrant_edge", "qdrant_client", "httpx"])):
        raise QdrantFlightError(
            "Option prebuild_index needs Qdrant Edge on every machine that runs the job. "
            "Install the package with its extra `prebuild`."
        )


@contextmanager
def adding_fallback_hint() -> Iterator[None]:
    """Makes each error say how to load without the option."""
    try:
        yield
    except QdrantFlightError as error:
        if _FALLBACK_HINT not in str(error):
            error.args = (f"{error} {_FALLBACK_HINT}",)
        raise
