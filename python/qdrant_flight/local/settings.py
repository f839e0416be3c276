"""Validates, updates and describes a collection's settings, kept as its CreateCollection request."""

from collections.abc import Mapping
from typing import TypeVar

import qdrant_edge as edge
from google.protobuf.message import Message
from qdrant_client import grpc as pb

from .errors import bad_request, invalid_field, refuse_other_fields, unimplemented, wrong_input
from .values import present_fields

FORBIDDEN_IN_NAMES = '<>:"/\\|?*\0\x1f'
MAX_NAME_LENGTH = 255
MAX_VECTOR_SIZE = 65536

# These tune speed, memory or placement and change no result, so they are only reported back.
TUNING_PARAMS = ("shard_number", "replication_factor", "write_consistency_factor", "on_disk_payload")
TUNING_CONFIGS = ("hnsw_config", "wal_config", "optimizers_config", "quantization_config")
PARAMS = (*TUNING_PARAMS, "vectors_config", "sparse_vectors_config", "sharding_method")
CONFIGS = (*TUNING_CONFIGS, "strict_mode_config", "metadata")
UPDATABLE = ("hnsw_config", "optimizers_config", "strict_mode_config")
UPDATABLE_PARAMS = (*TUNING_PARAMS, "read_fan_out_factor", "read_fan_out_delay_ms")

DISTANCES = {
    pb.Cosine: edge.Distance.Cosine,
    pb.Euclid: edge.Distance.Euclid,
    pb.Dot: edge.Distance.Dot,
    pb.Manhattan: edge.Distance.Manhattan,
}
DATATYPES = {
    pb.Default: None,
    pb.Float32: edge.VectorStorageDatatype.Float32,
    pb.Float16: edge.VectorStorageDatatype.Float16,
    pb.Uint8: edge.VectorStorageDatatype.Uint8,
}

AnyMessage = TypeVar("AnyMessage", bound=Message)


def dense_params(settings: pb.CreateCollection) -> Mapping[str, pb.VectorParams]:
    config = settings.vectors_config
    return {"": config.params} if config.HasField("params") else dict(config.params_map.map)


def check_name(name: str) -> None:
    if not 1 <= len(name) <= MAX_NAME_LENGTH:
        raise invalid_field("collection_name", f"must have 1 to {MAX_NAME_LENGTH} characters")
    for character in FORBIDDEN_IN_NAMES:
        if character in name:
            raise invalid_field("collection_name", f'collection name cannot contain "{character}" char')


def check_settings(settings: pb.CreateCollection) -> None:
    refuse_other_fields(settings, {"collection_name", "timeout", *PARAMS, *CONFIGS})
    check_name(settings.collection_name)
    if settings.strict_mode_config.enabled:
        refuse_other_fields(
            settings.strict_mode_config, {"enabled", "max_query_limit", "upsert_max_batchsize"}
        )
    dense = dense_params(settings)
    sparse = settings.sparse_vectors_config.map
    datatypes = [params.datatype for params in dense.values()]
    datatypes += [sparse[name].index.datatype for name in sparse]
    if any(datatype not in DATATYPES for datatype in datatypes):
        raise unimplemented("vector datatypes other than float32, float16 and uint8")
    for name, params in dense.items():
        if not 1 <= params.size <= MAX_VECTOR_SIZE:
            raise invalid_field("vectors_config.size", f"{params.size} is not from 1 to {MAX_VECTOR_SIZE}")
        if params.distance not in DISTANCES:
            raise wrong_input(f"Vector '{name}' has no known distance")
    for name in sparse:
        if not name or name in dense:
            raise wrong_input(f"A sparse vector needs a name of its own, but got '{name}'")


def check_strict_limit(settings: pb.CreateCollection, limit_field: str, what: str, value: int) -> None:
    limit = getattr(settings.strict_mode_config, limit_field)
    if settings.strict_mode_config.enabled and 0 < limit < value:
        raise bad_request(
            f'Limit exceeded {value} > {limit} for "{what}". '
            f'Help: Reduce the "{what}" parameter to or below {limit}.'
        )


def updated_settings(settings: pb.CreateCollection, request: pb.UpdateCollection) -> pb.CreateCollection:
    given = present_fields(request)
    updated = merged(
        settings, pb.CreateCollection(**{name: given[name] for name in UPDATABLE if name in given})
    )
    for key, value in request.metadata.items():
        if value.WhichOneof("kind") in ("null_value", None):
            updated.metadata.pop(key, None)
        else:
            updated.metadata[key].CopyFrom(value)
    return updated


def merged(base: AnyMessage, changes: AnyMessage) -> AnyMessage:
    result: AnyMessage = type(base)()
    result.CopyFrom(base)
    result.MergeFrom(changes)
    return result


def to_edge_dense(settings: pb.CreateCollection) -> dict[str, edge.EdgeVectorParams]:
    max_sim = edge.MultiVectorConfig(edge.MultiVectorComparator.MaxSim)
    return {
        name: edge.EdgeVectorParams(
            params.size,
            DISTANCES[params.distance],
            multivector_config=max_sim if params.HasField("multivector_config") else None,
            datatype=DATATYPES[params.datatype],
        )
        for name, params in dense_params(settings).items()
    }


def to_edge_sparse(settings: pb.CreateCollection) -> dict[str, edge.EdgeSparseVectorParams]:
    return {
        name: edge.EdgeSparseVectorParams(
            modifier=edge.Modifier.Idf if params.modifier == pb.Idf else None,
            datatype=DATATYPES[params.index.datatype],
        )
        for name, params in settings.sparse_vectors_config.map.items()
    }


def describe_settings(settings: pb.CreateCollection, updated: pb.CollectionParamsDiff) -> pb.CollectionConfig:
    given = present_fields(settings) | present_fields(updated)
    params = pb.CollectionParams(
        **{name: given[name] for name in {*PARAMS, *UPDATABLE_PARAMS} if name in given}
    )
    configs = {name: given[name] for name in CONFIGS if name in given}
    # The one field whose name differs between the request and the response.
    configs["optimizer_config"] = configs.pop("optimizers_config", None)
    config = default_config()
    config.MergeFrom(pb.CollectionConfig(params=params, **configs))
    # A merge skips false here, because the response's field cannot tell it from unset.
    config.params.on_disk_payload = given.get("on_disk_payload", True)
    return config


def default_config() -> pb.CollectionConfig:
    """What a Qdrant server reports for a collection that was created with nothing but a name."""
    return pb.CollectionConfig(
        params=pb.CollectionParams(
            shard_number=1,
            replication_factor=1,
            write_consistency_factor=1,
            vectors_config=pb.VectorsConfig(params_map=pb.VectorParamsMap()),
        ),
        hnsw_config=pb.HnswConfigDiff(
            m=16, ef_construct=100, full_scan_threshold=10_000, max_indexing_threads=0, on_disk=False
        ),
        optimizer_config=pb.OptimizersConfigDiff(
            deleted_threshold=0.2,
            vacuum_min_vector_number=1000,
            default_segment_number=0,
            indexing_threshold=10_000,
            flush_interval_sec=5,
            max_optimization_threads=pb.MaxOptimizationThreads(setting=pb.MaxOptimizationThreads.Auto),
        ),
        wal_config=pb.WalConfigDiff(wal_capacity_mb=32, wal_segments_ahead=0, wal_retain_closed=1),
    )
