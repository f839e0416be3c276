"""Vectors between protobuf and Edge, with the checks that Qdrant's API makes and Edge leaves out."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import qdrant_edge as edge
from grpc import StatusCode
from qdrant_client import grpc as pb

from .errors import CallError, invalid, invalid_field, refuse_other_fields, unimplemented, wrong_input

BM25_MODELS = ("qdrant/bm25", "bm25")


def read_point_vectors(point: pb.PointStruct | pb.PointVectors, index: int) -> dict[str, edge.NamedVector]:
    match point.vectors.WhichOneof("vectors_options"):
        case "vector":
            return {"": read_vector(point.vectors.vector, index)}
        case "vectors":
            named = point.vectors.vectors.vectors
            return {name: read_vector(named[name], index) for name in named}
    raise invalid("Expected some vectors")


def read_vector(vector: pb.Vector, index: int) -> edge.NamedVector:
    path = f"points[{index}].vectors.vectors_options.vectors.[]"
    match vector.WhichOneof("vector"):
        case "dense":
            return read_dense(vector.dense.data, f"points[{index}].vector.?.vector")
        case "sparse":
            return read_sparse(vector.sparse.indices, vector.sparse.values, path)
        case "multi_dense":
            return read_multi([row.data for row in vector.multi_dense.vectors], path)
        case "document":
            return model_for(vector.document).embed_document(vector.document.text)
        case None if vector.HasField("indices"):
            return read_sparse(vector.indices.data, vector.data, path)
        case None if vector.HasField("vectors_count"):
            return read_multi(split_rows(vector.data, vector.vectors_count, path), path)
        case None:
            return read_dense(vector.data, f"points[{index}].vector.?.vector")
        case kind:
            raise unimplemented(f"Vector.{kind}")


def read_query_vector(vector: pb.VectorInput) -> edge.NamedVector:
    path = "query.nearest"
    match vector.WhichOneof("variant"):
        case "dense":
            return read_dense(vector.dense.data, path)
        case "sparse":
            return read_sparse(vector.sparse.indices, vector.sparse.values, path)
        case "multi_dense":
            return read_multi([row.data for row in vector.multi_dense.vectors], path)
        case "document":
            return model_for(vector.document).embed_query(vector.document.text)
        case None:
            raise invalid_field(path, "a vector is required")
        case kind:
            raise unimplemented(f"VectorInput.{kind}")


def read_dense(data: Sequence[float], path: str) -> list[float]:
    if not data:
        raise wrong_input(f"{path}: dense vector must not be empty")
    return to_list(data)


def read_sparse(indices: Sequence[int], values: Sequence[float], path: str) -> edge.SparseVector:
    if len(indices) != len(values):
        raise invalid_field(f"{path}.values", "Validation error: must be the same length as indices [{}]")
    if len(set(indices)) != len(indices):
        raise invalid_field(f"{path}.indices", "Validation error: must be unique [{}]")
    return edge.SparseVector(list(indices), to_list(values))


def read_multi(rows: Sequence[Sequence[float]], path: str) -> list[list[float]]:
    if not rows or not rows[0]:
        raise invalid_field(f"{path}.data", "multi vector must not be empty")
    for row in rows:
        # Edge panics on ragged rows.
        if len(row) != len(rows[0]):
            problem = f"all vectors must have the same dimension, found vector with dimension {len(row)}"
            raise invalid_field(f"{path}.data", problem)
    return [to_list(row) for row in rows]


def split_rows(data: Sequence[float], count: int, path: str) -> list[Sequence[float]]:
    if not data or count == 0 or len(data) % count:
        raise invalid_field(f"{path}.data", f"{len(data)} values do not make {count} equal vectors")
    size = len(data) // count
    return [data[start : start + size] for start in range(0, len(data), size)]


def to_list(data: Sequence[float]) -> list[float]:
    # Slicing a repeated field copies it in one step, while iterating fetches each float separately.
    return list(data[:])


def model_for(document: pb.Document) -> edge.Bm25:
    if document.model.lower() not in BM25_MODELS:
        raise CallError(
            StatusCode.INTERNAL,
            "Service internal error: InferenceService URL not configured - "
            f"the local Qdrant has only qdrant/bm25, not {document.model}",
        )
    refuse_other_fields(document, {"text", "model"})
    return bm25()


@cache
def bm25() -> edge.Bm25:
    return edge.Bm25()


def write_vectors(target: pb.VectorsOutput, vectors: edge.Vector) -> None:
    if not isinstance(vectors, dict):
        write_vector(target.vector, vectors)
        return
    target.vectors.SetInParent()
    for name, vector in vectors.items():
        write_vector(target.vectors.vectors[name], vector)


def write_vector(target: pb.VectorOutput, vector: edge.NamedVector) -> None:
    if isinstance(vector, edge.SparseVector):
        target.sparse.CopyFrom(pb.SparseVector(indices=vector.indices, values=vector.values))
    elif isinstance(vector[0], list):
        for row in vector:
            target.multi_dense.vectors.add(data=row)
    else:
        target.dense.data.extend(vector)
