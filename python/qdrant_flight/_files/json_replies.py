"""A saved reply of an API may say that it is only a part of the result."""

from collections.abc import Sequence
from typing import Any

from qdrant_flight._data.source import LoadContext
from qdrant_flight._files.completeness import report_incomplete
from qdrant_flight._files.file import File

_FAILURE_KEYS = {"error", "timed_out"}
_MORE_PAGES_KEYS = {"has_more", "next_page_offset", "next_page_token", "nextPageToken"}


def says_it_is_partial(key: str, value: Any) -> bool:
    """For a key beside the list of rows."""
    return key in _FAILURE_KEYS | _MORE_PAGES_KEYS and bool(value)


def check_replies(replies: Sequence[tuple[File, set[str]]], context: LoadContext) -> None:
    """Each file comes with those of its keys. In a complete set of pages, the last announces no other."""
    advice = "Fetch the whole result."
    for file, keys in replies:
        if key := min(keys & _FAILURE_KEYS, default=None):
            report_incomplete(
                f'{file.name} is a reply that has failed, as its key "{key}" says.', advice, context
            )
    if all(keys & _MORE_PAGES_KEYS for _, keys in replies):
        file, keys = replies[-1]
        report_incomplete(
            f'{file.name} is not the last page, as its key "{min(keys)}" says.', advice, context
        )
