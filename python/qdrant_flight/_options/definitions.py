"""The list of options. `npm run docs` generates options.json from src/options/definitions.ts."""

import json
from importlib.resources import files

# Read as a resource, since Spark may ship this package to its executors as a zip file.
DEFINITIONS = json.loads(files("qdrant_flight._options").joinpath("options.json").read_bytes())
CLIENT_OPTIONS = [option["name"] for option in DEFINITIONS if option["group"] == "The Python client"]
_SECRETS = {option["name"] for option in DEFINITIONS if option["is_secret"]}


def options_for(use: str) -> set[str]:
    """The names of the options that apply to a "read" or to a "write"."""
    return {option["name"] for option in DEFINITIONS if option["use"] in (use, "both")}


def is_secret(key: str) -> bool:
    return key.strip().lower().partition(":")[0] in _SECRETS
