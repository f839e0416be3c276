"""The process that builds one shard. Edge cannot be interrupted, and crashes if its disk fills up.

Usage: python -m qdrant_flight._prebuild.builder FOLDER, where `shard.py` has prepared the folder.
"""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import Any

import qdrant_edge as edge
from qdrant_client import grpc as pb

from qdrant_flight._prebuild.edge_config import ShardDesign, design_shard
from qdrant_flight._prebuild.snapshot import pack, write_noop_log
from qdrant_flight._prebuild.spool import read_requests
from qdrant_flight.local.operations import upsert
from qdrant_flight.local.settings import dense_params
from qdrant_flight.local.values import read_id


def build(folder: Path) -> None:
    design, shard = design_shard(json.loads((folder / "staging.json").read_bytes())), folder / "shard"
    shard.mkdir()
    engine = edge.EdgeShard.create(str(shard), design.config)
    # Payload indexes come first, since the vector index gets extra links for them.
    for index in design.indexes:
        engine.update(index)
    written_ids = _store_points(engine, design, folder / "points")
    (folder / "points").unlink()
    engine.optimize()

    sample_ids = dict.fromkeys([written_ids[-1], written_ids[len(written_ids) // 2], written_ids[0]])
    count = engine.count(edge.CountRequest(exact=True))
    samples = [_sample(engine, design, id_) for id_ in sample_ids]
    engine.flush()
    engine.close()
    write_noop_log(shard)
    checksum = pack(shard, folder / "snapshot")
    (folder / "built.json").write_text(
        json.dumps({"points": count, "checksum": checksum, "samples": samples})
    )


def _store_points(engine: edge.EdgeShard, design: ShardDesign, path: Path) -> list[Any]:
    """Returns the first and the last id of each request."""
    written_ids, segment_end = [], design.points_per_segment
    for data in read_requests(path):
        request = pb.UpsertPoints.FromString(data)
        engine.update(upsert(request, design.settings))
        written_ids += [read_id(request.points[place].id) for place in (0, -1)]
        # Edge never splits a segment. It starts a new one once it has indexed the last.
        if (stored := engine.info().points_count) >= segment_end:
            engine.optimize()
            segment_end = stored + design.points_per_segment
    return written_ids


def _sample(engine: edge.EdgeShard, design: ShardDesign, id_: Any) -> dict[str, Any]:
    """A point as Edge holds it, and what a search for each of its vectors finds. It is a `verify.Sample`."""
    (record,) = engine.retrieve([id_], with_payload=True, with_vector=True)
    vectors: dict[str, Any] = record.vector if isinstance(record.vector, dict) else {"": record.vector}
    dense, searches = dense_params(design.settings), []
    for name, vector in vectors.items():
        hits = engine.query(edge.QueryRequest(limit=1, query=edge.Query.Nearest(vector, using=name or None)))
        is_distance = name in dense and dense[name].distance in (pb.Euclid, pb.Manhattan)
        searches += [
            # A sparse vector's score may depend on the other shards, through their word frequencies.
            {"using": name, "id": _id_json(hit.id), "score": hit.score if name in dense else None}
            | {"is_distance": is_distance}
            for hit in hits
        ]
    return {
        "id": _id_json(record.id),
        "payload": record.payload or {},
        "vectors": {name: _vector_json(vector) for name, vector in vectors.items()},
        "searches": searches,
    }


def _id_json(id_: Any) -> int | str:
    return id_ if isinstance(id_, int) else str(id_)


def _vector_json(vector: Any) -> Any:
    if isinstance(vector, edge.SparseVector):
        return {"indices": vector.indices, "values": vector.values}
    return vector


if __name__ == "__main__":
    build(Path(sys.argv[1]))
