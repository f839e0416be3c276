"""The steps of a prebuilt load that a single machine and Spark share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from threading import Event, Thread
from uuid import uuid4

import pyarrow as pa

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._jobs import clean_up, run_action
from qdrant_flight._options.definitions import connection_options
from qdrant_flight._options.values import Options, is_on, with_options
from qdrant_flight._prebuild.edge_config import design_shard
from qdrant_flight._prebuild.nodes import connect_to_nodes
from qdrant_flight._prebuild.options import adding_fallback_hint, job_options
from qdrant_flight._prebuild.shard import build_and_upload
from qdrant_flight._prebuild.spool import Spool, Staging, spooled_shard_ids
from qdrant_flight._prebuild.verify import BuiltShard, verify
from qdrant_flight._prebuild.workspace import Workspace, open_workspace
from qdrant_flight._result import WriteResult

_RENEW_SECONDS = 60
_TRIAL_ROWS, _TRIAL_SIZE = 200, 32


def check_before_any_row(schema: pa.Schema, options: Options) -> WriteResult:
    """Refuses what cannot be prebuilt, and proves with a tiny shard that Qdrant takes what Edge builds."""
    with open_workspace() as workspace:
        spool = Spool(workspace.folder)
        checked = spool.fill(schema, list, True, with_options(options, dry_run=True))
    with adding_fallback_hint(), connect_to_nodes(options) as nodes:
        if spool.staging:
            design_shard(spool.staging)
        nodes.check_versions()
        nodes.check_all_are_listed()
        if not is_on(options, "dry_run"):
            _run_trial(options, len(nodes.urls))
    return checked


def build_shards(
    workspace: Workspace, staging: Staging, options: Options, report: Callable[[str], None]
) -> list[BuiltShard]:
    """Builds and uploads the workspace's shards, one at a time, which bounds the memory."""
    with adding_fallback_hint(), connect_to_nodes(options) as nodes:
        # In Spark, this machine's Edge may differ from the one that was checked.
        nodes.check_versions()
        shard_ids = spooled_shard_ids(workspace.folder)
        return [build_and_upload(workspace, shard_id, staging, nodes, report) for shard_id in shard_ids]


def verify_shards(staging: Staging, shards: list[BuiltShard], options: Options) -> None:
    with adding_fallback_hint(), connect_to_nodes(options) as nodes, keeping_job_alive(options):
        verify(nodes, staging["name"], shards)


@contextmanager
def keeping_job_alive(options: Options) -> Iterator[None]:
    """A build can take hours, and a clean-up must not take the job for dead meanwhile."""
    run_action("begin", options)
    has_ended = Event()

    def renew() -> None:
        while not has_ended.wait(_RENEW_SECONDS):
            with suppress(QdrantFlightError):
                run_action("begin", options)

    Thread(target=renew, daemon=True).start()
    try:
        yield
    finally:
        has_ended.set()


def _run_trial(options: Options, node_count: int) -> None:
    """It is a job like any other, with a replica on every node, but it is never committed."""
    name = f"qdrant-flight-trial-{uuid4().hex[:8]}"
    job = connection_options(options) | {"collection_name": name}
    vectors = [
        [float((row + 1) ** (place + 1) % 211) for place in range(_TRIAL_SIZE)] for row in range(_TRIAL_ROWS)
    ]
    rows = pa.record_batch({"id": range(_TRIAL_ROWS), "vector": vectors, "number": range(_TRIAL_ROWS)})
    config = {
        "shard_number": 1,
        "replication_factor": node_count,
        "optimizers_config": {"indexing_threshold": 1},
    }
    design = {
        "create_collection": True,
        "collection_config": config,
        "payload_indexes": {"number": "integer"},
    }
    trial = job_options(job | design) | {"job_id": "trial"}
    try:
        with open_workspace() as workspace:
            spool = Spool(workspace.folder)
            spool.fill(rows.schema, lambda: [rows], True, trial)
            assert spool.staging
            verify_shards(spool.staging, build_shards(workspace, spool.staging, trial, lambda _: None), trial)
    except QdrantFlightError as error:
        error.args = (f"A trial with a tiny shard failed. {error}",)
        raise
    finally:
        with suppress(QdrantFlightError):
            clean_up(**job, idle_for=0)
