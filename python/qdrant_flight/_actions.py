"""The gateway's actions on jobs that have ended, or died."""

import json
from typing import Any

from pyarrow import flight

from qdrant_flight._gateway.connection import Connection, call_gateway
from qdrant_flight._log import log_warnings
from qdrant_flight._options.values import Options, text_of
from qdrant_flight._result import Reply


def publish(**options: Any) -> dict[str, Any]:
    """Make the version live that an overwrite with `publish=False` has staged.

    It takes `collection_name` and `job_id`, and is safe to repeat. The job remembers its other options, but
    `max_deleted` and `keep_previous` can be given anew. Returns `job_id`, `collection_name`, `held_in` and
    `warnings`.
    """
    return _logging_warnings(run_action("publish", options))


def discard(**options: Any) -> dict[str, Any]:
    """Delete a staged or a kept version. It takes `collection_name` and `job_id`, and is safe to repeat."""
    return _logging_warnings(run_action("discard", options))


def rollback(**options: Any) -> dict[str, Any]:
    """Point `collection_name` at the newest version that `keep_previous` has kept, and return that version.

    Each call goes back one more step. With the `job_id` of a kept version, it is safe to repeat. The version
    that was live becomes staged, so `publish` undoes the rollback.
    """
    is_repeatable = bool(text_of(options, "job_id"))
    return _logging_warnings(run_action("rollback", options, is_repeatable))


def list_jobs(**options: Any) -> list[dict[str, Any]]:
    """List what running and dead jobs hold in Qdrant, and the versions that are staged or kept.

    Each entry has `job_id`, `collection_name`, `state`, `held_in` and `idle_seconds`. `collection_name` or
    `job_id` narrows the list.
    """
    return list(run_action("list_jobs", options)["jobs"])


def clean_up(**options: Any) -> list[dict[str, Any]]:
    """Remove what dead jobs have left, and return the removed entries. Staged and kept versions stay.

    A job that may still be running is kept until it has been idle for `idle_for` seconds, an hour by default.
    """
    return list(run_action("clean_up", options)["jobs"])


def run_action(action: str, options: Options, is_repeatable: bool = True) -> Reply:
    def call(gateway: Connection) -> Reply:
        with gateway.readable_errors():
            (reply,) = gateway.client.do_action(flight.Action(action, gateway.command), gateway.call_options)
        return dict(json.loads(reply.body.to_pybytes()))

    return call_gateway(options, call, lambda: is_repeatable)


def _logging_warnings(reply: Reply) -> Reply:
    log_warnings(reply["warnings"])
    return reply
