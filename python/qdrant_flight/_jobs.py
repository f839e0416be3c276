import json
from typing import Any

from pyarrow import flight

from qdrant_flight._errors import readable_errors
from qdrant_flight._gateway.connection import Connection, call_gateway
from qdrant_flight._options.values import Options


def list_jobs(**options: Any) -> list[dict[str, Any]]:
    """List what running and dead jobs hold in Qdrant: staging collections and paused indexing.

    Each entry has `job_id`, `collection_name`, `state`, `held_in` and `idle_seconds`. `collection_name` or
    `job_id` narrows the list.
    """
    return list(run_action("list_jobs", options)["jobs"])


def clean_up(**options: Any) -> list[dict[str, Any]]:
    """Remove what `list_jobs` lists, and return the removed entries.

    A job that may still be running is kept until it has been idle for `idle_for` seconds, an hour by default.
    """
    return list(run_action("clean_up", options)["jobs"])


def run_action(action: str, options: Options) -> dict[str, Any]:
    def call(gateway: Connection) -> dict[str, Any]:
        with readable_errors(gateway.location):
            (reply,) = gateway.client.do_action(flight.Action(action, gateway.command), gateway.call_options)
        return dict(json.loads(reply.body.to_pybytes()))

    return call_gateway(options, call)
