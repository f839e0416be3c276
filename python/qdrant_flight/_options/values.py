"""Reads and encodes option values. The client uses only a few; the gateway validates the rest."""

import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._options.definitions import PREFIXES

Options = Mapping[str, Any]

_HEADER_NAME = re.compile(r"[a-z0-9_.-]+(?<!-bin)")
#: The gateway's limit. A call with far larger headers would never reach it, and hang.
_MAX_HEADER_BYTES = 8192


def take(options: Options, key: str) -> tuple[Any, dict[str, Any]]:
    """Returns the value of an option, matched in any letter case, and the remaining options."""
    spellings = [given for given in options if given.strip().lower() == key]
    if len(spellings) > 1:
        raise QdrantFlightError(f"Option {key} is given twice, in different spellings. Keep one.")
    value = options[spellings[0]] if spellings else None
    return value, {given: each for given, each in options.items() if given not in spellings}


def text_of(options: Options, key: str) -> str:
    """The value as a string, or "" if the option is unset."""
    value = take(options, key)[0]
    return "" if value is None else str(value).strip()


def is_on(options: Options, key: str) -> bool:
    return text_of(options, key).lower() == "true"


def is_off(options: Options, key: str) -> bool:
    return text_of(options, key).lower() == "false"


def names_in(options: Options, key: str) -> list[str]:
    """The columns that an option names: as a list, as JSON, or with commas if the option takes several."""
    value = options.get(key)
    if isinstance(value, Iterable) and not isinstance(value, str):
        return list(map(str, value))
    if not (isinstance(value, str) and key.endswith(("_fields", "_columns"))):
        return [name] if (name := text_of(options, key)) else []
    with suppress(ValueError):
        if isinstance(names := json.loads(value), list):
            return list(map(str, names))
    return as_list(value)


def normalized(options: Options) -> dict[str, Any]:
    """The options that are set, with their keys in lower case up to any colon."""
    result = {}
    for given, value in with_colon_keys(options).items():
        prefix, colon, name = given.strip().partition(":")
        key = f"{prefix.lower()}{colon}{name}"
        if value is None:
            continue
        if key in result:
            raise QdrantFlightError(f"Option {key} is given twice, in different spellings. Keep one.")
        result[key] = value
    return result


def with_colon_keys(options: Options) -> dict[str, Any]:
    """Turns `vectors={"title": "column"}` into the key `vectors:title`, and likewise for other prefixes."""
    result = {key: value for key, value in options.items() if key.strip().lower() not in PREFIXES}
    for prefix in PREFIXES:
        by_name = take(options, prefix)[0]
        # Spark turns a dict into JSON.
        with suppress(ValueError, TypeError):
            by_name = json.loads(by_name)
        if not isinstance(by_name, Mapping | None):
            raise QdrantFlightError(
                f'Option {prefix} needs a name for each value: pass a dict, or a key like "{prefix}:<name>".'
            )
        for name, value in (by_name or {}).items():
            if f"{prefix}:{name}" in result:
                raise QdrantFlightError(f"Option {prefix}:{name} is given twice. Keep one.")
            result[f"{prefix}:{name}"] = value
    return result


def with_options(options: Options, **changes: Any) -> dict[str, Any]:
    return {key: value for key, value in options.items() if key.strip().lower() not in changes} | changes


def as_list(urls: Any) -> list[str]:
    listed = urls if isinstance(urls, list | tuple) else str(urls or "").split(",")
    return [text for url in listed if (text := str(url).strip())]


def secret_headers(options: Options) -> tuple[list[tuple[bytes, bytes]], dict[str, Any]]:
    """Moves `api_key` and `header:*` into call headers, since descriptors tend to end up in logs."""
    api_key, options = take(with_colon_keys(options), "api_key")
    secrets, others = {"api-key": ("api_key", api_key)}, {}
    for key, value in options.items():
        prefix, _, name = key.strip().lower().partition(":")
        # An invalid header name stays among the options, so that the gateway reports it.
        if prefix == "header" and _HEADER_NAME.fullmatch(name):
            secrets[f"qdrant-header-{name}"] = (key, value)
        else:
            others[key] = value

    headers = [(name.encode(), as_header(key, value)) for name, (key, value) in secrets.items()]
    if sum(len(value) for _, value in headers) > _MAX_HEADER_BYTES:
        raise QdrantFlightError(
            f"The API key and the header options exceed the limit of {_MAX_HEADER_BYTES} bytes."
        )
    return [(name, value) for name, value in headers if value], others


def as_header(key: str, value: Any) -> bytes:
    text = "" if value is None else str(value).strip()
    if not (text.isascii() and text.isprintable()):
        raise QdrantFlightError(f"Option {key}: found something else, expected printable ASCII text.")
    return text.encode()


def as_command(options: Options) -> bytes:
    return json.dumps(as_json_options(options)).encode()


def as_json_options(options: Options) -> dict[str, Any]:
    return {key: _as_json(key, value) for key, value in with_colon_keys(options).items()}


def _as_json(key: str, value: Any) -> Any:
    if key.lower() == "schema" and hasattr(value, "json"):
        return value.json()
    try:
        return json.loads(json.dumps(value, allow_nan=False, default=_to_builtin))
    except (AttributeError, TypeError, ValueError):
        expected = "text, a finite number, a flag, a list or a dict"
        found = type(value).__name__
        raise QdrantFlightError(f"Option {key}: found the type {found}, expected {expected}.") from None


def _to_builtin(value: Any) -> Any:
    """qdrant-client's models have model_dump. NumPy's values and pandas' indexes have tolist."""
    if hasattr(value, "model_dump"):
        return value.model_dump(mode="json", exclude_none=True, by_alias=True)
    if isinstance(value, Mapping):
        return dict(value)
    return list(value) if isinstance(value, range) else value.tolist()


def as_text_options(options: Options) -> dict[str, str]:
    """Encodes values as JSON for Spark, which would otherwise call `str` on a list or a dict."""
    values = {key: _as_json(key, value) for key, value in options.items() if value is not None}
    return {key: value if isinstance(value, str) else json.dumps(value) for key, value in values.items()}
