"""The command line: `python -m qdrant_flight COMMAND`."""

import argparse
import json
import os
import sys
from collections.abc import Callable, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from qdrant_flight import QdrantFlightError, clean_up, list_jobs

# A variable only, since a flag would show in the process list.
_API_KEY_VARIABLE = "QDRANT_FLIGHT_API_KEY"


def parse_address(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise argparse.ArgumentTypeError(f"expected HOST:PORT, such as 127.0.0.1:6334, but got {text!r}")
    return host, int(port)


def run_local(arguments: argparse.Namespace) -> None:
    if not (find_spec("qdrant_edge") and find_spec("qdrant_client")):
        sys.exit("The local Qdrant is not installed. Run: pip install 'qdrant-flight[local]'")

    from qdrant_flight.local.errors import StartError
    from qdrant_flight.local.server import serve

    host, port = arguments.listen
    api_key = os.environ.get("QDRANT__SERVICE__API_KEY") or None
    try:
        serve(arguments.dir, host, port, api_key=api_key, stop_with_stdin=arguments.stop_with_stdin)
    except StartError as error:
        sys.exit(str(error))


def run_on_jobs(action: Callable[..., list[dict[str, Any]]], arguments: argparse.Namespace) -> None:
    options = {key: value for key, value in vars(arguments).items() if key != "run"}
    try:
        for job in action(**options, api_key=os.environ.get(_API_KEY_VARIABLE)):
            print(json.dumps(job))
    except QdrantFlightError as error:
        sys.exit(f"error: {error}")


def create_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m qdrant_flight")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    local = commands.add_parser("local", help="run a local Qdrant that keeps its data in a folder")
    local.add_argument(
        "--dir", type=Path, default="./qdrant-local", help="data folder (default: %(default)s)"
    )
    local.add_argument(
        "--listen",
        type=parse_address,
        default="127.0.0.1:6334",
        metavar="HOST:PORT",
        help="gRPC address; port 0 picks a free one (default: %(default)s)",
    )
    # A parent holds the other end of stdin, so that this process never outlives it.
    local.add_argument("--stop-with-stdin", action="store_true", help=argparse.SUPPRESS)
    local.set_defaults(run=run_local)

    for name, action, about in [
        ("jobs", list_jobs, "list what running and dead jobs hold in Qdrant"),
        ("clean-up", clean_up, "remove what dead jobs left in Qdrant"),
    ]:
        command = commands.add_parser(name, help=about, epilog=f"{_API_KEY_VARIABLE} holds Qdrant's key.")
        for flag in ("--qdrant-url", "--flight-url", "--collection-name", "--job-id"):
            command.add_argument(flag)
        if action is clean_up:
            command.add_argument(
                "--idle-for", metavar="SECONDS", help="spare jobs idle for less (default: 3600)"
            )
        command.set_defaults(run=partial(run_on_jobs, action))

    return parser


def main(argv: Sequence[str] | None = None) -> None:
    arguments = create_parser().parse_args(argv)
    arguments.run(arguments)


if __name__ == "__main__":
    main()
