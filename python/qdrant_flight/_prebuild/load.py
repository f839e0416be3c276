"""A prebuilt load on one machine: check, load, build, upload, verify, and then the usual commit."""

from collections.abc import Callable, Iterable
from functools import partial
from uuid import uuid4

import pyarrow as pa

from qdrant_flight._commit import upload_and_wait
from qdrant_flight._options.values import Options, is_on, with_options
from qdrant_flight._prebuild.options import job_options
from qdrant_flight._prebuild.spool import Spool
from qdrant_flight._prebuild.steps import build_shards, check_before_any_row, keeping_job_alive, verify_shards
from qdrant_flight._prebuild.workspace import open_workspace
from qdrant_flight._progress import showing_phases
from qdrant_flight._result import WriteResult

OpenBatches = Callable[[], Iterable[pa.RecordBatch]]


def load_prebuilt(
    schema: pa.Schema, batches: OpenBatches, is_repeatable: bool, given: Options
) -> WriteResult:
    options = job_options(given)
    # A dry run stores nothing, so any job id will do.
    dry_run_options = with_options(options, job_id=uuid4().hex[:16])
    check_before_any_row(schema, dry_run_options)
    fill = partial(_fill_staging, schema, batches, is_repeatable)
    return fill(dry_run_options) if is_on(options, "dry_run") else upload_and_wait(fill, options)


def _fill_staging(
    schema: pa.Schema, batches: OpenBatches, is_repeatable: bool, options: Options
) -> WriteResult:
    with open_workspace() as workspace:
        spool = Spool(workspace.folder)
        result = spool.fill(schema, batches, is_repeatable, options)
        if spool.staging and not is_on(options, "dry_run"):
            with showing_phases(options) as report, keeping_job_alive(options):
                shards = build_shards(workspace, spool.staging, options, report)
                report("Verifying the shards")
                verify_shards(spool.staging, shards, options)
    return result
