"""Carries a job's handle and receipts between the gateway's actions. The gateway decides everything else."""

import time
from base64 import b64encode
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from qdrant_flight._actions import run_action
from qdrant_flight._data.batches import wire_schema
from qdrant_flight._errors import QdrantFlightError, reworded
from qdrant_flight._log import log
from qdrant_flight._options.definitions import connection_options
from qdrant_flight._options.values import Options, as_json_options, is_off, is_on, text_of
from qdrant_flight._progress import progress_bar
from qdrant_flight._result import Reply, WriteResult, add_up, parse_result

_UNCHANGED = "The collection is as it was."
_POLL_SECONDS = 0.25
_LOG_EVERY_SECONDS = 30


@dataclass(frozen=True, repr=False)
class Job:
    #: What each call of the job takes: its handle, and how to connect.
    options: dict[str, Any]
    job_id: str | None = None
    #: "required", "advised" if the rows are stored without one, or "none".
    commit: str = "required"
    warnings: list[str] = field(default_factory=list)
    #: For a prebuilt load, what its staging collection will be.
    staging: Any = None


def begin(options: Options, schema: pa.Schema | None = None) -> Job:
    """Has the gateway check the options, and the schema against the collection. It changes nothing."""
    connection = connection_options(options)
    of_job = {key: value for key, value in options.items() if key not in connection}
    body: dict[str, Any] = {"options": as_json_options(of_job)}
    if schema is not None:
        body["schema"] = b64encode(wire_schema(schema).serialize()).decode()
    reply = run_action("begin", connection | body)
    own = connection | {"handle": reply["handle"]}
    # An upload that may fail over would otherwise make up a seed.
    if seed := text_of(options, "id_seed"):
        own["id_seed"] = seed
    return Job(own, reply.get("job_id"), reply["commit"], reply["warnings"], reply.get("staging"))


def commit(options: Options, streams: Sequence[Reply]) -> WriteResult:
    """The result holds only what the commit adds. The client polls the index, so it can show progress."""
    body = {**options, **_reported(options, streams), "blocking": False}
    while (reply := run_action("commit", body)).get("is_indexing"):
        if reply["is_committed"]:
            _wait_after_commit(options)
            break
        wait_for_index(options)
    return parse_result(reply)


def _reported(options: Options, streams: Sequence[Reply]) -> dict[str, Any]:
    if "handle" in options:
        return {"receipts": [reply["receipt"] for reply in streams if "receipt" in reply]}
    return {
        count: sum(reply.get(count, 0) for reply in streams) for count in ("rows_written", "rows_rejected")
    }


def abort(options: Options) -> WriteResult:
    """Returns a failure to abort as a warning, so that it does not hide the job's own error."""
    try:
        run_action("abort", options)
    except QdrantFlightError as error:
        return WriteResult(warnings=[f"The failed job could not be aborted. {error}"])
    return WriteResult()


def upload_as_job(upload: Callable[[Options], Reply], options: Options) -> WriteResult:
    """Runs an upload that is the only stream of its job."""
    if text_of(options, "job_id") and is_off(options, "publish"):
        job = begin(options)
        with aborting_on_error(job.options):
            return finish(job.options, upload(job.options))

    reply = upload({**options, "blocking": False} if is_on(options, "wait_for_index") else options)
    if not reply.get("is_indexing"):
        return parse_result(reply)
    with_handle = connection_options(options) | {"handle": reply["handle"]}
    if reply["is_committed"]:
        _wait_after_commit(with_handle)
        return parse_result(reply)
    with aborting_on_error(with_handle):
        return finish(with_handle, reply)


def finish(options: Options, stream: Reply) -> WriteResult:
    return add_up([parse_result(stream), commit(options, [stream])])


@contextmanager
def aborting_on_error(options: Options, undo: Callable[[Options], WriteResult] = abort) -> Iterator[None]:
    """For a job that changes nothing before its commit."""
    try:
        yield
    except BaseException as error:
        outcome = " ".join(undo(options).warnings) or _UNCHANGED
        if isinstance(error, KeyboardInterrupt):
            error.args = (outcome,)
        elif isinstance(error, QdrantFlightError):
            reworded(error, f"{error} {outcome}")
        raise


def _wait_after_commit(options: Options) -> None:
    try:
        wait_for_index(options)
    except KeyboardInterrupt as interrupt:
        interrupt.args = ("All rows are stored, and Qdrant goes on building the index.",)
        raise
    except QdrantFlightError as error:
        raise reworded(error, f"All rows are stored, but: {error}") from None


def wait_for_index(options: Options) -> None:
    next_log = time.monotonic()
    with progress_bar(options, None, "Indexing", " vectors") as bar:
        while not (status := run_action("index_status", options))["is_indexed"]:
            done, total = status["indexed_vectors"], status["vectors"]
            if bar is not None:
                bar.total = total
                bar.update(done - bar.n)
            elif time.monotonic() >= next_log:
                log.info("Waiting for the index: %d of about %d vectors are indexed.", done, total)
                next_log += _LOG_EVERY_SECONDS
            time.sleep(_POLL_SECONDS)
