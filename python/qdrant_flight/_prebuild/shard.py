"""Builds one shard from its spooled points, and uploads it to each of its replicas."""

import json
import os
import shutil
import signal
import sys
from collections.abc import Callable
from pathlib import Path

import httpx

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._prebuild.nodes import Nodes, collection_url
from qdrant_flight._prebuild.spool import Staging, points_file
from qdrant_flight._prebuild.verify import BuiltShard
from qdrant_flight._prebuild.workspace import Workspace, disk_full_error

_MB = 1_000_000
#: With less than this left after a crash, a full disk is the likely cause.
_NEARLY_FULL_BYTES = 64 * _MB
#: Qdrant answers an upload only once it has checked and unpacked it.
_SLOWEST_BYTES_PER_SECOND = 5 * _MB
_UPLOAD_BASE_SECONDS = 120
_LOG_TAIL = 500


def build_and_upload(
    workspace: Workspace, shard_id: int, staging: Staging, nodes: Nodes, report: Callable[[str], None]
) -> BuiltShard:
    """`report` is told each phase. Running it again replaces the shard."""
    folder = workspace.folder / f"shard-{shard_id}"
    folder.mkdir()
    points_file(workspace.folder, shard_id).rename(folder / "points")
    (folder / "staging.json").write_text(json.dumps(staging))
    report(f"Building shard {shard_id}")
    _run_builder(workspace, folder, shard_id)
    built = BuiltShard(shard_id=shard_id, **json.loads((folder / "built.json").read_bytes()))

    report(f"Uploading shard {shard_id}")
    for replica in nodes.replicas(staging["name"]):
        if replica.shard_id == shard_id:
            # The name is an alias that ends with the job, so Qdrant refuses an upload after the swap.
            _upload(nodes, collection_url(replica.url, staging["name"]), built, folder / "snapshot")
    shutil.rmtree(folder)
    return built


def _run_builder(workspace: Workspace, folder: Path, shard_id: int) -> None:
    # At any time, the points are on disk at most twice, and they are already there once.
    needed, free = (folder / "points").stat().st_size, workspace.free_bytes()
    if free < needed:
        raise disk_full_error(
            f": shard {shard_id} needs {needed // _MB:,} MB more, and {free // _MB:,} MB are free"
        )

    command = [sys.executable, "-m", "qdrant_flight._prebuild.builder", str(folder)]
    # Spark may have put this package on the path itself.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with (folder / "log").open("w+", errors="replace") as log:
        status = workspace.run(command, stdout=log, stderr=log, env=environment)
        log.seek(0)
        output = log.read().strip()
    if status == 0:
        return
    if "No space left" in output or workspace.free_bytes() < _NEARLY_FULL_BYTES:
        raise disk_full_error()
    if status == -signal.SIGKILL:
        raise QdrantFlightError(
            f"The builder of shard {shard_id} was killed, perhaps for lack of memory. With a higher "
            "shard_number, each shard needs less.",
            retryable=True,
        )
    last_line = output.rpartition("\n")[2][-_LOG_TAIL:].rstrip(".")
    raise QdrantFlightError(f"The builder of shard {shard_id} failed: {last_line or f'status {status}'}.")


def _upload(nodes: Nodes, url: str, built: BuiltShard, snapshot: Path) -> None:
    # With any other priority, Qdrant would discard the other replicas, and copy this one to them.
    parameters = {"priority": "no_sync", "wait": "true", "checksum": built.checksum}
    answer_seconds = _UPLOAD_BASE_SECONDS + snapshot.stat().st_size / _SLOWEST_BYTES_PER_SECOND
    with snapshot.open("rb") as file:
        nodes.call(
            "POST",
            f"{url}/shards/{built.shard_id}/snapshots/upload",
            params=parameters,
            files={"snapshot": ("shard.snapshot", file)},
            timeout=httpx.Timeout(_UPLOAD_BASE_SECONDS, read=answer_seconds),
        )
