"""Turns options into command-line flags, and parsed flags back into options."""

import argparse
import os
import re
from collections.abc import Callable, Sequence
from typing import Any

from qdrant_flight._options.definitions import DEFINITIONS

AddCommand = Callable[..., argparse.ArgumentParser]

SECRETS_NOTE = (
    "Secrets are variables only, since a flag shows in the list of processes: QDRANT_FLIGHT_API_KEY for "
    "Qdrant's key, QDRANT_FLIGHT_HEADER_<NAME> for a header, and QDRANT_FLIGHT_TOKEN etc. to authenticate."
)

_DEST_PREFIX = "option:"
_HEADER_VARIABLE = "QDRANT_FLIGHT_HEADER_"
_PREFIXED = re.compile(r"--(vectors|multi-vectors|text|header):([^=]*)(?:=(.*))?", re.DOTALL)


def add_options(parser: argparse.ArgumentParser, names: set[str]) -> None:
    parser.allow_abbrev = False
    parser.usage = f"{parser.format_usage().removeprefix('usage: ').rstrip()} [OPTION ...]"
    groups: dict[str, Any] = {}
    for option in DEFINITIONS:
        name, title = option["name"], option["group"]
        if name not in names:
            continue
        group = groups[title] = groups.get(title) or parser.add_argument_group(title)
        settings = {"dest": _DEST_PREFIX + name, "help": option["about"].replace("%", "%%")}
        if option["is_secret"]:
            settings |= {"help": argparse.SUPPRESS, "metavar": "VALUE", "type": _refuse_secret}
        elif option["form"] == "flag":
            settings |= {"action": argparse.BooleanOptionalAction}
        elif option["form"] == "prefixed":
            settings |= {"action": "append", "metavar": "NAME=COLUMN", "type": _name_and_column}
        else:
            settings |= {"metavar": "VALUE"}
        group.add_argument(f"--{name.replace('_', '-')}", **settings)


def expand_prefixed(argv: Sequence[str]) -> list[str]:
    """`--vectors:plot embedding`, as the option is spelled elsewhere, means `--vectors plot=embedding`."""
    words, expanded = iter(argv), []
    for word in words:
        match = _PREFIXED.fullmatch(word)
        expanded.append(f"--{match[1]}={match[2]}={match[3] or next(words, '')}" if match else word)
    return expanded


def options_in(arguments: argparse.Namespace) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for key, value in vars(arguments).items():
        name = key.removeprefix(_DEST_PREFIX)
        if name != key and isinstance(value, list):
            options |= {f"{name}:{vector}": column for vector, column in value}
        elif name != key and value is not None:
            options[name] = value
    for variable, value in os.environ.items():
        if variable.startswith(_HEADER_VARIABLE):
            options[f"header:{variable.removeprefix(_HEADER_VARIABLE).replace('_', '-')}"] = value
    return options | {"api_key": os.environ.get("QDRANT_FLIGHT_API_KEY")}


def _name_and_column(text: str) -> tuple[str, str]:
    name, separator, column = text.partition("=")
    if not (separator and column):
        raise argparse.ArgumentTypeError("expected NAME=COLUMN")
    return name, column


def _refuse_secret(_value: str) -> None:
    raise argparse.ArgumentTypeError(SECRETS_NOTE)
