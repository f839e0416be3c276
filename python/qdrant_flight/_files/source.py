from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

BATCH_BYTES = 3 * 1024 * 1024


@dataclass
class Source:
    """Files that have been looked through, and can now be read as one stream."""

    file_count: int
    schema: pa.Schema
    rows: int
    batches: Callable[[], Iterator[pa.RecordBatch]]
    #: The file, and the line or row in it, of each of these rows of the stream.
    places_of: Callable[[set[int]], dict[int, str]]
    #: What the files need or suggest. The user's own options win.
    options: dict[str, Any] = field(default_factory=dict)
    #: The lines that are left out, each with its reason.
    broken: list[str] = field(default_factory=list)
    #: The options that make a collection like the one that was exported, and its keys.
    settings: dict[str, Any] = field(default_factory=dict)
    shard_keys: list[str | int] = field(default_factory=list)
    #: The vectors of an export's collection that the export has no column for.
    vectors_left_out: list[str] = field(default_factory=list)
