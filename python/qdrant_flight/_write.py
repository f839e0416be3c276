from __future__ import annotations

from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from qdrant_flight._data.source import LoadContext
from qdrant_flight._inputs.open import open_input
from qdrant_flight._load import load
from qdrant_flight._log import log_rejects
from qdrant_flight._options.keywords import WriteOptions
from qdrant_flight._options.signature import shows_options
from qdrant_flight._options.values import normalized
from qdrant_flight._result import WriteResult

if TYPE_CHECKING:
    from typing_extensions import Unpack


@shows_options(WriteOptions)
def write(data: Any, /, **options: Unpack[WriteOptions]) -> WriteResult:
    """Load data into Qdrant, and return once every row is stored.

    `data` is one of these:

    - a pandas or Polars DataFrame, a LazyFrame, a DuckDB relation, or a Hugging Face dataset
    - a pyarrow table, batch, reader or dataset, or any other Arrow stream
    - a list or an iterator of dicts, of qdrant-client's `PointStruct`s, of record batches or of DataFrames
    - a dict of columns, in which a 2-D array is a column of vectors, or a 2-D array alone
    - a path, a glob or a URL, or a list of them

    `collection_name` and `qdrant_url` say where it goes. `flight_url` names a gateway to use instead of a
    private one.

    Raises `QdrantFlightError` if the load is refused or fails.
    """
    with ExitStack() as cleanup:
        context = LoadContext(normalized(options), cleanup)
        result = load(open_input(data, context), context)
    log_rejects(result)
    return result
