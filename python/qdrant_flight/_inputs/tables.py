"""Data that is in memory as columns: Arrow tables, DataFrames, dicts of columns and matrices."""

import json
import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sized
from contextlib import suppress
from typing import Any

import pyarrow as pa

from qdrant_flight._data.limits import check_field_count
from qdrant_flight._data.matrices import is_sparse_matrix, rows_per_batch, to_vectors
from qdrant_flight._data.pandas import fields_as_read, restore_table, without_row_numbers
from qdrant_flight._data.source import LoadContext, Source
from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._inputs.frames import frame_to_table
from qdrant_flight._inputs.rows import open_rows
from qdrant_flight._objects.keys import Keys
from qdrant_flight._objects.notes import NoteColumns, Notes
from qdrant_flight._objects.plain import as_array
from qdrant_flight._objects.points import POINT_KEYS, are_named_vectors, have_point_shape
from qdrant_flight._objects.whole_columns import CONVERSION_ERRORS, convert_objects


def is_table(data: Any) -> bool:
    return (
        isinstance(data, pa.Table | pa.RecordBatch) or _is_frame(data, "pandas") or _is_frame(data, "polars")
    )


def is_matrix(data: Any) -> bool:
    """A NumPy array, a tensor or a SciPy sparse matrix, with a vector or a multi-vector in each row."""
    has_rows = len(getattr(data, "shape", ())) > 1 and not is_table(data)
    return has_rows and (
        is_sparse_matrix(data) or (hasattr(data, "__array__") and not hasattr(data, "columns"))
    )


def to_table(data: Any, keys: Keys, notes: Notes, context: LoadContext) -> pa.Table:
    check_field_count(len(data.columns))
    if _is_frame(data, "pandas"):
        table, warnings = frame_to_table(data, keys, notes)
    else:
        table = data if isinstance(data, pa.Table) else pa.table(data)
        table, warnings = restore_table(without_row_numbers(table), fields_as_read(table.schema))
    for warning in warnings:
        context.warn(warning)
    return table


def open_table(data: Any, context: LoadContext) -> Source:
    if points := _as_points(data, context):
        return open_rows(points, context)
    notes = Notes()
    table = to_table(data, Keys(context.options), notes, context)
    if not (notes.keys or notes.rejections):
        return Source(table.schema, table.to_batches, table.num_rows)
    columns = NoteColumns(table.schema, context.options, bool(notes.keys), bool(notes.rejections))
    table = columns.add_to(table, notes, table.num_rows)
    return Source(table.schema, table.to_batches, table.num_rows, options=columns.options)


def open_matrix(matrix: Any, context: LoadContext) -> Source:
    return open_columns({"sparse" if is_sparse_matrix(matrix) else "vector": matrix}, context)


def open_columns(given: Mapping[Any, Any], context: LoadContext) -> Source:
    """A matrix is converted batch by batch, so it is never copied as a whole."""
    columns = {str(name): values for name, values in given.items()}
    check_field_count(len(columns))
    rows = _common_length(columns)
    first_row = {
        name: None if is_matrix(values) else next(iter(values), None) for name, values in columns.items()
    }
    has_payloads = "payload" in columns and have_point_shape([first_row], context.options)
    implied = {"payload_json_field": "payload"} if has_payloads else {}
    keys, notes = Keys(implied | dict(context.options)), Notes()

    matrices = {name: _as_matrix(name, values) for name, values in columns.items() if is_matrix(values)}
    others = sorted(
        (name for name in columns if name not in matrices), key=lambda name: name == keys.payload_json
    )
    converted = {name: _convert(name, columns[name], keys, notes) for name in others}
    in_order = [converted[name] for name in columns if name in converted]
    table = pa.Table.from_arrays([array for _, array in in_order], schema=pa.schema(f for f, _ in in_order))
    note_columns = NoteColumns(table.schema, keys.options, bool(notes.keys), bool(notes.rejections))
    table = note_columns.add_to(table, notes, rows)

    def with_matrices(start: int, stop: int) -> pa.Table:
        part = table.slice(start, stop - start)
        fields, arrays = list(part.schema), part.columns
        for name, matrix in matrices.items():
            vectors, position = to_vectors(matrix[start:stop], keys.infers_vectors), list(columns).index(name)
            fields.insert(position, pa.field(name, vectors.type))
            arrays.insert(position, vectors)
        return pa.Table.from_arrays(arrays, schema=pa.schema(fields))

    def batches() -> Iterator[pa.RecordBatch]:
        step = min(map(rows_per_batch, matrices.values()), default=max(rows, 1))
        for start in range(0, rows, step):
            yield from with_matrices(start, min(start + step, rows)).to_batches()

    return Source(with_matrices(0, 0).schema, batches, rows, options=implied | note_columns.options)


def _is_frame(data: Any, library: str) -> bool:
    return library in sys.modules and isinstance(data, sys.modules[library].DataFrame)


def _as_points(data: Any, context: LoadContext) -> list[dict[str, Any]] | None:
    """A table of points whose column `vector` holds named vectors has no column that could feed them."""
    names = list(data.column_names if hasattr(data, "column_names") else data.columns)
    if "vector" not in names or not POINT_KEYS.issuperset(names) or len(set(names)) < len(names):
        return None

    def records(table: Any) -> list[dict[str, Any]]:
        return list(table.to_dict("records") if _is_frame(data, "pandas") else pa.table(table).to_pylist())

    first = records(data[:1])
    has_named_vectors = any(are_named_vectors(row["vector"]) for row in first)
    return records(data) if has_named_vectors and have_point_shape(first, context.options) else None


def _common_length(columns: dict[str, Any]) -> int:
    lengths = {
        name: values.shape[0] if is_matrix(values) else len(values)  # type: ignore[attr-defined]
        for name, values in columns.items()
        if isinstance(values, Sized) and not isinstance(values, str | bytes | Mapping | set)
    }
    if others := [name for name in columns if name not in lengths]:
        advice = "To write it as one row, put it in a list."
        ((rows, equally_long),) = Counter(lengths.values()).most_common(1) or [(0, 0)]
        if equally_long > 1 or all(columns[name] is None for name in others):
            # Chroma's `included` lists keys, and so may be as long as the columns by chance.
            extra = [name for name in columns if lengths.get(name) != rows or name == "included"]
            advice = f"To write its columns, drop the keys {', '.join(map(repr, extra))}. {advice}"
        raise TypeError(
            f"Cannot write this dict: {others[0]!r} is of type {type(columns[others[0]]).__name__}, and no "
            f"column. {advice}"
        )
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{json.dumps(name)} has {length:,}" for name, length in lengths.items())
        raise QdrantFlightError(f"All columns must have the same number of rows, but {found}.")
    return next(iter(lengths.values()), 0)


def _as_matrix(name: str, values: Any) -> Any:
    if is_sparse_matrix(values):
        return values.tocsr()
    matrix = as_array(values)
    if matrix.dtype.kind not in "fiub" or matrix.ndim > 3 or 0 in matrix.shape[1:]:
        raise QdrantFlightError(
            f"Column {json.dumps(name)} is an array of {matrix.dtype} with the shape {matrix.shape}, "
            "expected numbers with two axes, or three for multi-vectors."
        )
    return matrix


def _convert(name: str, values: Any, keys: Keys, notes: Notes) -> tuple[pa.Field, Any]:
    """A NumPy array, a Series or an Arrow array keeps its own type. Other values are Python objects."""
    has_objects = isinstance(values, list | tuple) or str(getattr(values, "dtype", "")) == "object"
    if not has_objects and name != keys.payload_json:
        with suppress(*CONVERSION_ERRORS):
            array = pa.chunked_array(values) if hasattr(values, "__arrow_c_stream__") else pa.array(values)
            return pa.field(name, array.type), array
    return convert_objects(name, list(values), keys, notes, is_last=True)
