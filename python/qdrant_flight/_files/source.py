from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

BATCH_BYTES = 3 * 1024 * 1024


@dataclass
class Source:
    """Files that have been inspected, and can now be read as one stream."""

    file_count: int
    schema: pa.Schema
    rows: int
    batches: Callable[[], Iterator[pa.RecordBatch]]
    #: Maps row numbers of the stream to a file and a line or row in it, for messages.
    locate_rows: Callable[[set[int]], dict[int, str]]
    #: Options that the files need or suggest. The user's own options win.
    options: dict[str, Any] = field(default_factory=dict)
    #: The skipped lines, each with its location and reason.
    broken: list[str] = field(default_factory=list)
    #: For an export: the options that recreate its collection, and its shard keys.
    settings: dict[str, Any] = field(default_factory=dict)
    shard_keys: list[str | int] = field(default_factory=list)
    #: The vectors of an export's collection that the export has no column for.
    vectors_left_out: list[str] = field(default_factory=list)
