"""The command line: `python -m qdrant_flight COMMAND`."""

import argparse
import io
import logging
import sys
from collections.abc import Sequence

from qdrant_flight._cli import export, jobs, load, local
from qdrant_flight._cli.flags import expand_prefixed
from qdrant_flight._cli.status import Status
from qdrant_flight._errors import QdrantFlightError


def main(argv: Sequence[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A finished load must not fail because the terminal cannot encode its summary.
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = argparse.ArgumentParser(prog="python -m qdrant_flight")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (load, export, local, jobs):
        module.add_commands(commands.add_parser)
    arguments = parser.parse_args(expand_prefixed(sys.argv[1:] if argv is None else argv))

    warnings = logging.StreamHandler()
    warnings.setFormatter(logging.Formatter("warning: %(message)s"))
    logging.getLogger("qdrant_flight").addHandler(warnings)
    try:
        status = arguments.run(arguments)
    except (QdrantFlightError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        status = Status.RETRYABLE if getattr(error, "retryable", False) else Status.FAILED
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        status = Status.INTERRUPTED
    if status:
        sys.exit(status)


if __name__ == "__main__":
    main()
