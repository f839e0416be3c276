"""Gets access tokens from an OpenID Connect provider, and renews them before they expire."""

import ipaddress
import json
import threading
import time
from base64 import b64encode
from dataclasses import dataclass, field
from typing import Any
from urllib.error import HTTPError
from urllib.parse import quote_plus, urlencode, urlsplit
from urllib.request import HTTPRedirectHandler, ProxyHandler, Request, build_opener

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._gateway.settings import Settings

_TIMEOUT_SECONDS = 30
_RENEW_EARLY_SECONDS = 60
# Used if the provider sends no expires_in.
_DEFAULT_LIFETIME_SECONDS = 120


@dataclass(repr=False)
class _Tokens:
    refresh: str | None
    access: str = ""
    renew_at: float = 0
    lock: threading.Lock = field(default_factory=threading.Lock)


# Keyed by all OIDC settings, so that callers with different credentials never share tokens.
_token_cache: dict[tuple[tuple[str, str], ...], _Tokens] = {}


def access_token(settings: Settings) -> str:
    oidc = {key.removeprefix("oidc_"): value for key, value in settings.items() if key.startswith("oidc_")}
    if not {"issuer", "client_id"} <= oidc.keys():
        raise QdrantFlightError("OIDC authentication needs both oidc_issuer and oidc_client_id.")
    tokens = _token_cache.setdefault(tuple(sorted(oidc.items())), _Tokens(oidc.get("refresh_token")))
    with tokens.lock:
        if time.time() >= tokens.renew_at:
            reply = _renew(oidc, tokens.refresh)
            lifetime = float(reply.get("expires_in") or _DEFAULT_LIFETIME_SECONDS)
            tokens.access = str(reply["access_token"])
            tokens.refresh = reply.get("refresh_token") or tokens.refresh
            tokens.renew_at = time.time() + lifetime - min(_RENEW_EARLY_SECONDS, lifetime / 2)
        return tokens.access


def _renew(oidc: Settings, refresh_token: str | None) -> dict[str, Any]:
    grants = [{"grant_type": "refresh_token", "refresh_token": refresh_token}] if refresh_token else []
    if "username" in oidc:
        grants.append(
            {"grant_type": "password", "username": oidc["username"], "password": oidc.get("password", "")}
        )
    # Never a fallback for a user's refresh token, or a job would continue under another identity.
    elif "client_secret" in oidc and "refresh_token" not in oidc:
        grants.append({"grant_type": "client_credentials"})
    if not grants:
        raise QdrantFlightError(
            "Set oidc_client_secret, oidc_username with oidc_password, or oidc_refresh_token."
        )

    discovery_url = f"{oidc['issuer'].rstrip('/')}/.well-known/openid-configuration"
    endpoint = _fetch_json(discovery_url, "token_endpoint")["token_endpoint"]
    try:
        return _request_token(endpoint, oidc, grants[0])
    except QdrantFlightError:
        if len(grants) == 1:
            raise
        return _request_token(endpoint, oidc, grants[1])


def _request_token(endpoint: str, oidc: Settings, grant: dict[str, str]) -> dict[str, Any]:
    form = grant | {key: oidc[key] for key in ("scope", "audience") if key in oidc}
    if "client_secret" not in oidc:
        return _fetch_json(endpoint, "access_token", form | {"client_id": oidc["client_id"]})
    pair = f"{quote_plus(oidc['client_id'])}:{quote_plus(oidc['client_secret'])}"
    headers = {"Authorization": f"Basic {b64encode(pair.encode()).decode()}"}
    return _fetch_json(endpoint, "access_token", form, headers)


class _NoRedirects(HTTPRedirectHandler):
    """A redirect would take the client's secret to another address."""

    def redirect_request(self, *_: Any) -> None:
        return None


def _fetch_json(
    url: str, required_key: str, form: dict[str, str] | None = None, headers: dict[str, str] | None = None
) -> dict[str, Any]:
    if not _is_safe(url):
        raise QdrantFlightError("Option oidc_issuer: a provider is called by https, or by http on loopback.")
    # Plain HTTP is safe only on loopback, so it must not go through a proxy.
    proxies = ProxyHandler({} if urlsplit(url).scheme == "http" else None)
    request = Request(url, urlencode(form).encode() if form else None, headers or {})
    try:
        with build_opener(_NoRedirects, proxies).open(request, timeout=_TIMEOUT_SECONDS) as response:
            reply = _json_object(response.read())
    except HTTPError as error:
        # Reports only the error code, since the description may echo the credentials.
        cause = str(_json_object(error.read()).get("error") or f"HTTP status {error.code}")[:60]
        raise QdrantFlightError(f"The OIDC provider at {url} refused: {cause}.", error.code >= 500) from None
    except OSError as error:
        raise QdrantFlightError(f"The OIDC provider at {url} cannot be reached ({error}).", True) from None
    if required_key not in reply:
        raise QdrantFlightError(f"The OIDC provider at {url} returned no {required_key}. Check oidc_issuer.")
    return reply


def _json_object(body: bytes) -> dict[str, Any]:
    try:
        return dict(json.loads(body))
    except (ValueError, TypeError):
        return {}


def _is_safe(url: str) -> bool:
    parts = urlsplit(url)
    try:
        is_loopback = parts.hostname == "localhost" or ipaddress.ip_address(parts.hostname or "").is_loopback
    except ValueError:
        is_loopback = False
    return "@" not in parts.netloc and (parts.scheme == "https" or (parts.scheme == "http" and is_loopback))
