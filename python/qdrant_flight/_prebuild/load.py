"""A prebuilt load on one machine: check, load, build, upload, verify, and then the usual commit."""

from qdrant_flight._data.source import Source
from qdrant_flight._job import aborting_on_error, finish
from qdrant_flight._options.values import Options, is_on
from qdrant_flight._prebuild.spool import Spool
from qdrant_flight._prebuild.steps import (
    begin_prebuilt,
    build_shards,
    keeping_job_alive,
    remove_job,
    verify_shards,
)
from qdrant_flight._prebuild.workspace import open_workspace
from qdrant_flight._progress import showing_phases
from qdrant_flight._result import WriteResult


def load_prebuilt(source: Source, given: Options) -> WriteResult:
    job = begin_prebuilt(source.schema, given)
    options = job.options
    with aborting_on_error(options, lambda _: remove_job(job, given)), open_workspace() as workspace:
        spool = Spool(workspace.folder)
        reply = spool.fill(source, options)
        if spool.staging and not is_on(given, "dry_run"):
            with showing_phases(options) as report, keeping_job_alive(options):
                shards = build_shards(workspace, spool.staging, options, report)
                report("Verifying the shards")
                verify_shards(spool.staging, shards, options)
    with aborting_on_error(options):
        return finish(options, reply)
