"""The client's own options, which say which gateway to call and how. They are not sent as options."""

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
    """Returns the settings, from options or else environment variables, and the gateway's options."""
    settings, others = {}, dict(options)
    for key in CLIENT_OPTIONS:
        value, others = take(others, key)
        if isinstance(value, list | tuple):
            value = ",".join(map(str, value))
        text = value.decode() if isinstance(value, bytes) else "" if value is None else str(value)
        if text.strip():
            settings[key] = text.strip()

    # If the options choose an authentication method, the variables of other methods are ignored.
    methods = {_auth_method(key) for key in settings} - {None}
    for key in CLIENT_OPTIONS:
        variable = os.environ.get(variable_for(key), "").strip()
        if variable and (not methods or _auth_method(key) in (None, *methods)):
            settings.setdefault(key, variable)
    return settings, others


def resolve_for_executors(options: Options) -> dict[str, Any]:
    """Inlines this machine's environment variables and PEM files, for tasks on other machines."""
    settings, others = split_settings(options)
    for key in settings.keys() & _PEM_KEYS:
        # A file that is missing on the driver may exist on the executors.
        with suppress(QdrantFlightError):
            settings[key] = read_pem(settings, key) or ""
    return others | settings


def read_pem(settings: Settings, key: str) -> str | None:
    """The setting is PEM text or a path. Errors never quote it, since it may be a private key."""
    if key not in settings or "-----BEGIN " in settings[key]:
        return settings.get(key)
    try:
        return Path(settings[key]).read_text()
    except (OSError, ValueError):
        raise QdrantFlightError(
            f"Option {key}: expected PEM text, or a file of it that can be read."
        ) from None


def variable_for(key: str, prefix: str = "") -> str:
    return f"QDRANT_FLIGHT_{prefix}{key.removeprefix('flight_')}".upper()


def _auth_method(key: str) -> str | None:
    methods = {"flight_token": "token", "flight_user": "password", "flight_password": "password"}
    return "oidc" if key.startswith("oidc_") else methods.get(key)
