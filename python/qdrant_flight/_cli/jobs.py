import argparse
import json
from collections.abc import Callable
from functools import partial
from typing import Any

from qdrant_flight._cli.flags import SECRETS_NOTE, AddCommand, add_options, options_in
from qdrant_flight._jobs import clean_up, list_jobs
from qdrant_flight._options.definitions import CLIENT_OPTIONS


def add_commands(add: AddCommand) -> None:
    for name, action, about in [
        ("jobs", list_jobs, "list what running and dead jobs hold in Qdrant"),
        ("clean-up", clean_up, "remove what dead jobs left in Qdrant"),
    ]:
        command = add(name, help=about, epilog=SECRETS_NOTE)
        add_options(command, {*CLIENT_OPTIONS, "qdrant_url", "collection_name", "job_id"} - {"progress"})
        if action is clean_up:
            command.add_argument(
                "--idle-for", metavar="SECONDS", help="spare jobs idle for less (default: 3600)"
            )
        command.set_defaults(run=partial(run, action))


def run(action: Callable[..., list[dict[str, Any]]], arguments: argparse.Namespace) -> None:
    more = {"idle_for": arguments.idle_for} if action is clean_up else {}
    for job in action(**options_in(arguments), **more):
        print(json.dumps(job))
