"""Which loads can be prebuilt, and the options that their gateway gets."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._options.values import Options, is_on, overwrites, text_of, with_colon_keys, with_options

_FALLBACK_HINT = "To let Qdrant build the index instead, remove the option prebuild_index."


def prebuilds(options: Options) -> bool:
    return is_on(options, "prebuild_index")


def job_options(options: Options) -> dict[str, Any]:
    """Every prebuilt load is an overwrite, so that nothing goes live before it has been verified."""
    if text_of(options, "job_id") or text_of(options, "operation").lower() not in ("", "upsert"):
        raise QdrantFlightError(
            "Option prebuild_index builds a whole collection in one call, so it cannot go with job_id, "
            "a delete or a sync. Remove one."
        )
    if text_of(options, "mode").lower() not in ("", "append", "overwrite"):
        raise QdrantFlightError("Option mode: expected append or overwrite.")
    embeds_text = any(key.strip().lower().startswith("text:") for key in with_colon_keys(options))
    if embeds_text:
        raise QdrantFlightError(f"Vectors that Qdrant makes from text cannot be prebuilt. {_FALLBACK_HINT}")
    # Indexing is not paused, since the builder takes its threshold from the staging collection.
    changes = {"mode": "overwrite", "return_points": True, "pause_indexing": False, "wait_for_index": True}
    if not overwrites(options):
        changes["must_create"] = True
    return with_options(options, prebuild_index=None, **changes)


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
