"""Turns the rows of a NumPy or SciPy matrix into an Arrow column of vectors."""

import math
from typing import Any

import pyarrow as pa

from qdrant_flight._data.source import BATCH_BYTES

_SPARSE_BATCH_ROWS = 4096


def is_sparse_matrix(data: Any) -> bool:
    return hasattr(type(data), "tocsr")


def rows_per_batch(matrix: Any) -> int:
    if is_sparse_matrix(matrix):
        return _SPARSE_BATCH_ROWS
    return max(1, BATCH_BYTES // int(math.prod(matrix.shape[1:]) * max(matrix.dtype.itemsize, 4)))


def to_vectors(matrix: Any, as_floats: bool) -> pa.Array:
    """With `as_floats`, integers become floats, since `auto_map` takes lists of integers for payload."""
    import numpy

    if is_sparse_matrix(matrix):
        offsets = pa.array(matrix.indptr, pa.int32())
        parts = [
            pa.ListArray.from_arrays(offsets, part) for part in (matrix.indices, matrix.data.astype(float))
        ]
        return pa.StructArray.from_arrays(parts, ["indices", "values"])

    dtype = matrix.dtype.newbyteorder("=")
    if dtype.kind == "b" or dtype.itemsize > 8 or (as_floats and dtype.kind != "f"):
        dtype = numpy.dtype(numpy.float32 if dtype.itemsize <= 2 else numpy.float64)
    vectors = pa.array(numpy.ascontiguousarray(matrix, dtype).ravel())
    for size in reversed(matrix.shape[1:]):
        vectors = pa.FixedSizeListArray.from_arrays(vectors, size)
    return vectors
