"""NumPy's .npy files of vectors, alone or paired by row with other files."""

import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec
from itertools import pairwise
from pathlib import PurePath
from tokenize import TokenError
from typing import Any

import pyarrow as pa

from qdrant_flight._data.matrices import to_vectors
from qdrant_flight._data.numbered_columns import is_float_list
from qdrant_flight._data.source import BATCH_BYTES, LoadContext, Source
from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._files.file import File
from qdrant_flight._files.find import changed_error, numeric_order
from qdrant_flight._files.records import row_locations
from qdrant_flight._objects.keys import Keys

NPY_MAGIC = b"\x93NUMPY"
_MAX_HEADER_BYTES = 64 * 1024


@dataclass(frozen=True)
class _Array:
    file: File
    shape: tuple[int, ...]
    dtype: Any
    is_column_major: bool
    #: Where its numbers start in the file.
    offset: int

    @property
    def row_bytes(self) -> int:
        return int(math.prod(self.shape[1:]) * self.dtype.itemsize)


def open_with_arrays(files: Sequence[File], others: Source | None, context: LoadContext) -> Source:
    """The arrays are parts of one column. If each has a row for every row of `others`, each is a column."""
    try:
        arrays = list(map(_inspect, files))
        columns = _name_columns(arrays, others, Keys(context.options))
    except QdrantFlightError as error:
        if not (others and all(file.is_from_folder for file in files)):
            raise
        context.warn(f"Passing over the folder's .npy files. {error}")
        return others

    as_floats = Keys(context.options).infers_vectors
    fields = [pa.field(name, _type_of(parts[0], as_floats)) for name, parts in columns.items()]
    schema = pa.schema([*(others.schema if others else ()), *fields])
    counts = [array.shape[0] for array in next(iter(columns.values()))]
    if not sum(counts):
        raise QdrantFlightError(f"{files[0].name} has no rows.")

    def batches() -> Iterator[pa.RecordBatch]:
        streams = [_read_column(parts, as_floats) for parts in columns.values()]
        for parts in _aligned([*([others.batches()] if others else []), *streams]):
            yield pa.record_batch([column for part in parts for column in part.columns], schema=schema)

    source = others or Source(schema, batches, sum(counts), locations=row_locations(files, counts))
    return replace(source, schema=schema, batches=batches)


def check_order(arrays: Sequence[File], others: Sequence[File]) -> None:
    """A shell expands emb_*.npy to emb_1, emb_10, emb_2. That is harmless only if the others match."""
    numbers = [[numeric_order(file)[-2:-1] for file in files] for files in (arrays, others)]
    if not arrays or numbers[0] == numbers[1]:
        return
    for files in (arrays, others):
        is_series = len({re.sub(r"[0-9]+", "", file.name) for file in files}) == 1
        has_mixed_widths = len({len(file.name) for file in files}) > 1
        for before, after in pairwise(files) if is_series and has_mixed_widths else ():
            if numeric_order(before) > numeric_order(after):
                raise QdrantFlightError(
                    f"{before.name} comes before {after.name}, so rows would get the vectors of other rows. "
                    "Name the files in numeric order, or name their folder, or put the glob in quotes."
                )


def _inspect(file: File) -> _Array:
    if not find_spec("numpy"):
        raise QdrantFlightError(f"{file.name} needs NumPy. Install it: pip install numpy")
    from numpy.lib import format as npy

    with file.named_in_errors(), file.open() as whole:
        stream = io.BytesIO(whole.read(_MAX_HEADER_BYTES))
        try:
            read_header = (
                npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
            )
            shape, is_column_major, dtype = read_header(stream)
        except (ValueError, SyntaxError, TokenError):
            raise QdrantFlightError(f"{file.name} has a damaged header. Save it again.") from None
        array = _Array(file, shape, dtype, is_column_major, stream.tell())
    if dtype.kind not in "fiub" or len(shape) not in (2, 3) or min(shape[1:]) < 1:
        raise QdrantFlightError(
            f"{file.name} holds an array of {dtype} with the shape {shape}, expected numbers with two axes, "
            "or three for multi-vectors."
        )
    if file.compression and is_column_major:
        raise QdrantFlightError(f"{file.name} is stored column by column. Decompress it first.")
    if (
        not file.compression
        and file.filesystem.get_file_info(file.path).size != array.offset + shape[0] * array.row_bytes
    ):
        raise QdrantFlightError(f"{file.name} is cut short, or holds more than one array. Save it again.")
    return array


def _name_columns(arrays: list[_Array], others: Source | None, keys: Keys) -> dict[str, list[_Array]]:
    first, taken = arrays[0], set(others.schema.names if others else ())
    if others and len(arrays) > 1 and all(array.shape[0] == others.rows for array in arrays):
        columns = {PurePath(array.file.name).name.partition(".")[0]: [array] for array in arrays}
    else:
        unknown = keys.vectors - taken
        columns = {unknown.pop() if len(unknown) == 1 else "vector": arrays}
        for array in arrays:
            if (array.shape[1:], array.dtype) != (first.shape[1:], first.dtype):
                raise QdrantFlightError(
                    f"{array.file.name} and {first.file.name} differ in their rows' size or type."
                )
        rows = sum(array.shape[0] for array in arrays)
        if others and rows != others.rows:
            raise QdrantFlightError(
                f"The .npy files have {rows:,} rows and the other files have {others.rows:,}, so they cannot "
                "be paired by row."
            )
    has_vectors = others and first.file.is_from_folder and any(map(is_float_list, others.schema.types))
    if has_vectors or columns.keys() & taken or sum(map(len, columns.values())) < len(arrays):
        names = ", ".join(map(json.dumps, columns))
        raise QdrantFlightError(
            f"The .npy files would give {names}, but the rows have such a column already."
        )
    return columns


def _type_of(array: _Array, as_floats: bool) -> pa.DataType:
    import numpy

    return to_vectors(numpy.empty((0, *array.shape[1:]), array.dtype), as_floats).type


def _read_column(arrays: list[_Array], as_floats: bool) -> Iterator[pa.RecordBatch]:
    for array in arrays:
        with array.file.named_in_errors():
            for rows in _read_by_columns(array) if array.is_column_major else _read_by_rows(array):
                yield pa.record_batch([to_vectors(rows, as_floats)], ["vector"])


def _read_by_rows(array: _Array) -> Iterator[Any]:
    import numpy

    with array.file.open() as stream:
        stream.read(array.offset)
        for _, count in _ranges(array):
            content = stream.read_buffer(count * array.row_bytes)
            if len(content) < count * array.row_bytes:
                raise EOFError("it is cut short")
            yield numpy.frombuffer(content, array.dtype).reshape(count, *array.shape[1:])


def _read_by_columns(array: _Array) -> Iterator[Any]:
    """`DataFrame.to_numpy` and a transpose give arrays in this order."""
    import numpy

    size, (rows, *axes) = array.dtype.itemsize, array.shape
    with array.file.filesystem.open_input_file(array.file.path) as stream:
        for start, count in _ranges(array):
            starts = (array.offset + (column * rows + start) * size for column in range(math.prod(axes)))
            content = b"".join(stream.read_at(count * size, at) for at in starts)
            yield numpy.frombuffer(content, array.dtype).reshape((count, *axes), order="F")


def _ranges(array: _Array) -> Iterator[tuple[int, int]]:
    step = max(1, BATCH_BYTES // array.row_bytes)
    return ((start, min(step, array.shape[0] - start)) for start in range(0, array.shape[0], step))


def _aligned(streams: list[Iterable[pa.RecordBatch]]) -> Iterator[list[pa.RecordBatch]]:
    """Yields a slice of each stream, all of the same rows."""
    iterators = [filter(len, stream) for stream in streams]
    pending = [next(each, None) for each in iterators]
    while batches := [batch for batch in pending if batch is not None]:
        if len(batches) < len(pending):
            raise changed_error("A file")
        rows = min(map(len, batches))
        yield [batch.slice(0, rows) for batch in batches]
        pending = [
            batch.slice(rows) if len(batch) > rows else next(each, None)
            for batch, each in zip(batches, iterators, strict=True)
        ]
