"""The Query call of the Points service: asks every chosen shard and merges the answers."""

from __future__ import annotations

import random
from collections.abc import Sequence

import qdrant_edge as edge
from qdrant_client import grpc as pb

from .catalog import Collection, Shard
from .errors import refuse_other_fields, unimplemented
from .filters import read_optional_filter
from .read_calls import (
    POINT_FIELDS,
    first_of_each_id,
    read_limit,
    read_with_payload,
    read_with_vectors,
    write_point,
)
from .routing import shards_to_read
from .settings import dense_params
from .store import Store
from .vectors import read_query_vector

# More points than a shard holds. An offset plus a limit could overflow.
MAX_EDGE_LIMIT = 2**32
QUERY_FIELDS = (*POINT_FIELDS, "query", "using", "filter", "limit", "offset", "score_threshold", "params")
# Every search here is exact, which these could only approach.
PRECISION_PARAMS = ("exact", "hnsw_ef", "quantization", "acorn")

Hits = list[tuple[edge.ScoredPoint, Shard]]


def query(store: Store, request: pb.QueryPoints) -> pb.QueryResponse:
    refuse_other_fields(request, QUERY_FIELDS)
    refuse_other_fields(request.params, {*PRECISION_PARAMS, "indexed_only"})
    if request.params.indexed_only:
        raise unimplemented("SearchParams.indexed_only")
    refuse_other_fields(request.query, {"nearest", "sample"})
    is_sample = request.query.HasField("sample")
    collection = store.collection(request.collection_name)
    end = request.offset + read_limit(collection, request)
    search = edge.QueryRequest(
        limit=min(end, MAX_EDGE_LIMIT),
        query=edge.Sample.Random
        if is_sample
        else edge.Query.Nearest(read_query_vector(request.query.nearest), request.using),
        filter=read_optional_filter(request),
        score_threshold=request.score_threshold if request.HasField("score_threshold") else None,
        with_payload=read_with_payload(request.with_payload, default=False),
        with_vector=read_with_vectors(request.with_vectors),
    )
    shards = shards_to_read(collection, request)
    answers = [[(hit, shard) for hit in store.engine(shard).query(search)] for shard in shards]
    if len(answers) == 1:
        found = answers[0]
    elif is_sample:
        counting = edge.CountRequest(exact=True, filter=read_optional_filter(request))
        found = mix_samples(answers, [store.engine(shard).count(counting) for shard in shards])
    else:
        found = [pair for answer in answers for pair in answer]
        found.sort(key=lambda pair: pair[0].score, reverse=higher_is_nearer(collection, request.using))
    response = pb.QueryResponse()
    for hit, shard in first_of_each_id(found)[request.offset : end]:
        write_point(response.result.add(score=hit.score, version=hit.version), hit, shard)
    return response


def mix_samples(samples: Sequence[Hits], sizes: Sequence[int]) -> Hits:
    """Draws from each shard in proportion to its size, or the points of a small one would come up more."""
    if not any(sizes):
        return []
    left = [random.sample(sample, len(sample)) for sample in samples]
    turns = random.sample(left, sum(map(len, left)), counts=sizes)
    return [sample.pop() for sample in turns if sample]


def higher_is_nearer(collection: Collection, vector_name: str) -> bool:
    params = dense_params(collection.settings).get(vector_name)
    return params is None or params.distance not in (pb.Euclid, pb.Manhattan)
