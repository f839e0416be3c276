"""Checks that vectors fit a collection.

Edge appends a write to its log before checking it, and later replays a refused write without the unknown
vectors. So an invalid write must never reach Edge.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

import qdrant_edge as edge
from grpc import StatusCode
from qdrant_client import grpc as pb

from .errors import ApplyError, wrong_input
from .settings import dense_params

PointVectors = Mapping[str, "edge.NamedVector"]


def check_upsert(settings: pb.CreateCollection, points: Sequence[PointVectors]) -> None:
    for name, problem in wrong_dimensions(settings, points):
        raise wrong_input(f"{problem} for vector '{name}'")
    check_names_and_kinds(settings, points)


def check_update(settings: pb.CreateCollection, points: Sequence[PointVectors]) -> None:
    for _, problem in wrong_dimensions(settings, points):
        raise mismatch(problem)
    check_names_and_kinds(settings, points)


def wrong_dimensions(
    settings: pb.CreateCollection, points: Sequence[PointVectors]
) -> Iterator[tuple[str, str]]:
    for name, params in dense_params(settings).items():
        for vectors in points:
            vector = vectors.get(name)
            if not isinstance(vector, list):
                continue
            size = len(vector[0]) if isinstance(vector[0], list) else len(vector)
            if size != params.size:
                yield name, f"Vector dimension error: expected dim: {params.size}, got {size}"


def check_names_and_kinds(settings: pb.CreateCollection, points: Sequence[PointVectors]) -> None:
    check_names(settings, (name for vectors in points for name in vectors))
    sparse = set(settings.sparse_vectors_config.map)
    multi = {name for name, params in dense_params(settings).items() if params.HasField("multivector_config")}
    for vectors in points:
        for name, vector in vectors.items():
            if isinstance(vector, edge.SparseVector) != (name in sparse):
                raise mismatch("Conversion between sparse and regular vectors failed")
            if isinstance(vector, list) and isinstance(vector[0], list) and name not in multi:
                raise mismatch("Conversion between multi and regular vectors failed")


def check_names(settings: pb.CreateCollection, names: Iterable[str]) -> None:
    known = {*dense_params(settings), *settings.sparse_vectors_config.map}
    for name in names:
        if name not in known:
            raise mismatch(f"Not existing vector name error: {name}")


def mismatch(problem: str) -> ApplyError:
    return ApplyError(StatusCode.INVALID_ARGUMENT, f"Wrong input: {problem}")
