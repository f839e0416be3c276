"""Ends a job. With `wait_for_index`, the client polls, so that it can show progress and be interrupted."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from uuid import uuid4

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._jobs import clean_up, run_action
from qdrant_flight._log import log
from qdrant_flight._options.definitions import connection_options
from qdrant_flight._options.values import Options, is_on, overwrites, text_of, with_options
from qdrant_flight._progress import progress_bar
from qdrant_flight._result import WriteResult

_UNCHANGED = "The collection is as it was."
_POLL_SECONDS = 0.25
_LOG_EVERY_SECONDS = 30


def commit(options: Options, totals: WriteResult) -> WriteResult:
    """The result holds only what the commit adds to the totals."""
    body = {**options, "rows_written": totals.rows_written, "rows_rejected": totals.rows_rejected}
    if is_on(options, "wait_for_index"):
        body["blocking"] = False
    reply = run_action("commit", body)
    while reply.get("is_indexing"):
        wait_for_index(options)
        # An overwrite has yet to swap. Any other job is complete.
        if not overwrites(options):
            break
        reply = run_action("commit", body)
    return WriteResult(rows_deleted=reply.get("rows_deleted", 0), warnings=reply["warnings"])


def abort(options: Options) -> WriteResult:
    """Returns a failure to abort as a warning, so that it does not hide the job's own error."""
    try:
        run_action("abort", options)
    except QdrantFlightError as error:
        return WriteResult(warnings=[f"The failed job could not be aborted. {error}"])
    return WriteResult()


def upload_and_wait(upload: Callable[[Options], WriteResult], options: Options) -> WriteResult:
    """Runs an upload that is a job of its own, and then waits for the index if the options ask for that."""
    if not is_on(options, "wait_for_index") or is_on(options, "dry_run") or text_of(options, "job_id"):
        return upload(options)
    if overwrites(options):
        return _overwrite_and_wait(upload, with_options(options, job_id=uuid4().hex[:16]))
    result = upload(with_options(options, wait_for_index=None))
    try:
        wait_for_index(options)
    except KeyboardInterrupt as interrupt:
        interrupt.args = ("All rows are stored, and Qdrant goes on building the index.",)
        raise
    except QdrantFlightError as error:
        # Without rows, the collection may not have been created.
        if result.rows_received or not error._is_not_found:
            raise QdrantFlightError(f"All rows are stored, but: {error}", error.retryable) from None
    return result


def _overwrite_and_wait(upload: Callable[[Options], WriteResult], options: Options) -> WriteResult:
    try:
        result = upload(options)
    except BaseException as error:
        # Unlike an abort, this leaves no trace of a job that was refused before it began.
        job = {"collection_name": options.get("collection_name"), "job_id": options["job_id"]}
        with suppress(QdrantFlightError):
            clean_up(**connection_options(options), **job, idle_for=0)
        _add_outcome(error, _UNCHANGED)
        raise
    try:
        return replace(result, warnings=[*result.warnings, *commit(options, result).warnings])
    except BaseException as error:
        _add_outcome(error, " ".join(abort(options).warnings) or _UNCHANGED)
        raise


def _add_outcome(error: BaseException, outcome: str) -> None:
    if isinstance(error, KeyboardInterrupt):
        error.args = (outcome,)
    elif isinstance(error, QdrantFlightError):
        error.args = (f"{error} {outcome}",)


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
