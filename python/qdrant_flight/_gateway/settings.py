"""The options that say which gateway to call, and how. They never reach it."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._options.definitions import CLIENT_OPTIONS
from qdrant_flight._options.values import Options, take

Settings = dict[str, str]

_PEM_KEYS = ("flight_ca", "flight_cert", "flight_key", "qdrant_ca")


def split_settings(options: Options) -> tuple[Settings, dict[str, Any]]:
    """The settings, from the options or else from variables, and the options that are the gateway's."""
    settings, others = {}, dict(options)
    for key in CLIENT_OPTIONS:
        value, others = take(others, key)
        if isinstance(value, list | tuple):
            value = ",".join(map(str, value))
        text = value.decode() if isinstance(value, bytes) else "" if value is None else str(value)
        if text.strip():
            settings[key] = text.strip()

    # An option that names one way to sign in overrules the variables of the others.
    ways = {_way_of(key) for key in settings} - {None}
    for key in CLIENT_OPTIONS:
        variable = os.environ.get(_variable_for(key), "").strip()
        if variable and (not ways or _way_of(key) in (None, *ways)):
            settings.setdefault(key, variable)
    return settings, others


def portable(options: Options) -> dict[str, Any]:
    """With this machine's variables and files taken in, for tasks that run on other machines."""
    settings, others = split_settings(options)
    for key in settings.keys() & _PEM_KEYS:
        # A file that is not here may be there.
        with suppress(QdrantFlightError):
            settings[key] = read_pem(settings, key) or ""
    return others | settings


def read_pem(settings: Settings, key: str) -> str | None:
    """The setting is the text itself, or a file's path. Errors repeat neither, since it may be a key."""
    if key not in settings or "-----BEGIN " in settings[key]:
        return settings.get(key)
    try:
        return Path(settings[key]).read_text()
    except (OSError, ValueError):
        raise QdrantFlightError(
            f"Option {key}: expected PEM text, or a file of it that can be read."
        ) from None


def _variable_for(key: str) -> str:
    return f"QDRANT_FLIGHT_{key.removeprefix('flight_').upper()}"


def _way_of(key: str) -> str | None:
    ways = {"flight_token": "token", "flight_user": "password", "flight_password": "password"}
    return "oidc" if key.startswith("oidc_") else ways.get(key)
