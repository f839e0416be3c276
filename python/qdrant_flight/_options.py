"""The few options that the client acts on. The gateway checks all the others."""

import json
import os
import random
from collections.abc import Mapping
from typing import Any

from qdrant_flight._errors import QdrantFlightError

Options = Mapping[str, Any]


def take(options: Options, key: str) -> tuple[Any, dict[str, Any]]:
    """The value of an option, in whatever letter case it was given, and the other options."""
    spellings = [given for given in options if given.strip().lower() == key]
    if len(spellings) > 1:
        raise QdrantFlightError(f"Option {key} is given twice, in different spellings. Keep one.")
    value = options[spellings[0]] if spellings else None
    return value, {given: each for given, each in options.items() if given not in spellings}


def flight_url_in(options: Options) -> tuple[Any, dict[str, Any]]:
    flight_url, others = take(options, "flight_url")
    return flight_url or os.environ.get("QDRANT_FLIGHT_URL"), others


def choose_gateway(flight_url: Any, options: Options) -> str:
    """One of the gateways named, at random so that many writers spread over all; or else a private one."""
    if named := _as_list(flight_url):
        # Not the shared generator, which a job may have seeded alike in every task.
        url = random.SystemRandom().choice(named)
        return url if "://" in url else f"grpc://{url}"

    qdrant_urls = _as_list(take(options, "qdrant_url")[0])
    if not qdrant_urls:
        raise QdrantFlightError(
            "Set qdrant_url to Qdrant's gRPC address, or flight_url to a running gateway's."
        )
    if os.name != "posix":
        raise QdrantFlightError("On Windows, start a gateway yourself, and set flight_url.")
    from qdrant_flight._private_gateway import private_gateway

    return private_gateway(qdrant_urls)


def _as_list(urls: Any) -> list[str]:
    listed = urls if isinstance(urls, list | tuple) else str(urls or "").split(",")
    return [text for url in listed if (text := str(url).strip())]


def secret_headers(options: Options) -> tuple[list[tuple[bytes, bytes]], dict[str, Any]]:
    """Moves the key into a call header, since descriptors tend to end up in logs."""
    api_key, others = take(options, "api_key")
    text = str(api_key or "").strip()
    if not (text.isascii() and text.isprintable()):
        raise QdrantFlightError("Option api_key: found something else, expected printable ASCII text.")
    return ([(b"api-key", text.encode())] if text else []), others


def as_command(options: Options) -> bytes:
    return json.dumps({key: _as_json(key, value) for key, value in options.items()}).encode()


def _as_json(key: str, value: Any) -> Any:
    if key.lower() == "schema" and hasattr(value, "json"):
        return value.json()
    try:
        # NumPy's numbers and arrays, and pandas' indexes, all have tolist.
        return json.loads(json.dumps(value, allow_nan=False, default=lambda other: other.tolist()))
    except (AttributeError, TypeError, ValueError):
        expected = "text, a finite number, a flag or a list"
        found = type(value).__name__
        raise QdrantFlightError(f"Option {key}: found the type {found}, expected {expected}.") from None
