import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

import pyarrow as pa

from qdrant_flight._data.source import LoadContext, Source
from qdrant_flight._inputs.chunks import open_chunks
from qdrant_flight._inputs.libraries import open_lazy_table
from qdrant_flight._inputs.rows import open_rows
from qdrant_flight._inputs.tables import is_matrix, is_table, open_columns, open_matrix, open_table
from qdrant_flight._objects.kinds import classify

_NOTHING = object()
_ACCEPTED = (
    "Pass a DataFrame, an Arrow table or stream, a list or an iterator of dicts, a dict of columns, a 2-D "
    "array, or a path."
)


def open_input(data: Any, context: LoadContext) -> Source:
    """Raises `TypeError` for what is no kind of input."""
    if hasattr(type(data), "mapInArrow"):
        raise TypeError("This is a Spark DataFrame. Write it with qdrant_flight.spark.write.")
    if _is_path(data):
        return _open_paths([data], context)
    if lazy := open_lazy_table(data, context):
        return lazy
    if is_table(data):
        return open_table(data, context)
    if is_matrix(data):
        return open_matrix(data, context)
    if hasattr(data, "__arrow_c_stream__") and not _is_pandas_series(data):
        reader = data if isinstance(data, pa.RecordBatchReader) else pa.RecordBatchReader.from_stream(data)
        return Source(reader.schema, lambda: reader, is_repeatable=False)
    if isinstance(data, Mapping):
        return open_columns(data, context)
    if not isinstance(data, Iterable) or isinstance(data, bytes | bytearray) or hasattr(data, "model_dump"):
        raise TypeError(f"Cannot write data of type {type(data).__name__}. {_ACCEPTED}")
    return _open_iterable(data, context)


def _open_iterable(data: Iterable[Any], context: LoadContext) -> Source:
    """Its first item says what it holds."""
    iterator = iter(data)
    first = next(iterator, _NOTHING)
    if first is _NOTHING:
        return open_rows([], context)
    items = data if isinstance(data, Sequence) else chain([first], iterator)
    if _is_path(first):
        paths = list(items)
        if all(map(_is_path, paths)):
            return _open_paths(paths, context)
        items = paths
    if is_table(first):
        return open_chunks(items, context)
    if classify(first)[0] in ("int", "float", "bool"):
        raise TypeError(f"Cannot write a sequence of single values. {_ACCEPTED}")
    return open_rows(items, context)


def _open_paths(paths: Sequence[Any], context: LoadContext) -> Source:
    # Imported late, since the readers are slow to import and every Spark task imports this package.
    from qdrant_flight._files.open import open_files

    return open_files([os.fspath(path) for path in paths], context)


def _is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


def _is_pandas_series(data: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, pandas.Series)
