"""Messages name options as Python and Spark spell them. On the command line they are flags."""

import difflib
import re

from qdrant_flight._options.definitions import DEFINITIONS, PREFIXES

_BY_NAME = {option["name"]: option for option in DEFINITIONS}
#: Quoted text is the user's own, and so is a name within a path.
_QUOTED_OR_OPTION = re.compile(
    r"""(?:"(?:[^"\\]|\\.)*"|(?<!\w)'[^']*')"""
    r"|(?<![\w/\\.:=-])(?P<lead>Options? )?(?P<name>[a-z_]+)(?![\w/\\-]|\.[a-z]+\b(?<=[a-z]{2})(?!:))"
    r"(?::(?P<key><name>|[\w-]+)|=(?P<value>'[^']*'|[\w/-]+))?"
)


def with_flags(message: str) -> str:
    return _QUOTED_OR_OPTION.sub(_as_flag, message)


def flag_for(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def suggest_flag(unknown: str, known: list[str]) -> str | None:
    name = unknown.lstrip("-").replace("-", "_")
    meant = [flag_for(option["name"]) for option in DEFINITIONS if name in option["other_names"]]
    close = difflib.get_close_matches(flag_for(name), known, n=1, cutoff=0.75)
    return next((flag for flag in (*meant, *close) if flag in known), None)


def _as_flag(match: re.Match[str]) -> str:
    lead, name, key, value = match["lead"] or "", match["name"], match["key"], match["value"]
    # A name of one word, such as "mode" or "text", is also an ordinary word.
    if name not in _BY_NAME or not ("_" in name or lead or value or (key and name in PREFIXES)):
        return match[0]
    if name == "api_key":
        return "QDRANT_FLIGHT_API_KEY"
    if key:
        return f"{lead}{flag_for(name)} {'NAME' if key == '<name>' else key}=COLUMN"
    if _BY_NAME[name]["form"] == "flag" and value in ("true", "false"):
        return f"{lead}{flag_for(name if value == 'true' else f'no_{name}')}"
    return f"{lead}{flag_for(name)}{f' {value}' if value else ''}"
