"""Connects to one of the gateways in `flight_url`, or else to a private one."""

import os
import random
import re
from base64 import b64encode
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, TypeVar

from pyarrow import flight

from qdrant_flight._errors import ErrorFacts, QdrantFlightError, readable_errors
from qdrant_flight._gateway.settings import Settings, read_pem, split_settings
from qdrant_flight._log import log
from qdrant_flight._options.values import Options, as_command, as_header, as_list, secret_headers, take

Result = TypeVar("Result")

# Without pings, a call would hang forever if the gateway's machine went down.
_KEEPALIVE = [
    ("grpc.keepalive_time_ms", 60_000),
    ("grpc.keepalive_timeout_ms", 60_000),
    ("grpc.http2.max_pings_without_data", 0),
]
#: A call whose headers exceed 64 KiB in all would hang.
_MAX_CREDENTIAL_BYTES = 48 * 1024
_OUT_OF_MEMORY = re.compile(
    r"No connection to the gateway|A worker died|SQL parser failed|allocat|[Oo]ut of memory"
)


@dataclass(frozen=True, repr=False)
class Connection:
    client: flight.FlightClient
    location: str
    #: The gateway's options as JSON, without the secrets.
    command: bytes
    call_options: flight.FlightCallOptions
    error_facts: ErrorFacts

    def readable_errors(self) -> AbstractContextManager[None]:
        """Turns pyarrow's errors into `QdrantFlightError`."""
        return readable_errors(self.location, self.error_facts)


def has_several_gateways(options: Options) -> bool:
    return len(as_list(split_settings(options)[0].get("flight_url"))) > 1


def call_gateway(
    options: Options, call: Callable[[Connection], Result], can_retry: Callable[[], bool] = lambda: True
) -> Result:
    """After a retryable error, fails over to the next gateway. Each is tried at most once."""
    errors: list[QdrantFlightError] = []
    for location in gateways_for(options):
        if errors:
            log.warning("Moving on to another gateway. %s", errors[-1])
        try:
            connection = connect(location, options)
            with connection.client:
                return call(connection)
        except QdrantFlightError as error:
            errors.append(_with_limit_advice(error, location))
            if not (error.retryable and can_retry()):
                break
    if len(errors) == 1:
        raise errors[0]
    # An earlier error may name the real cause, and how many rows were written.
    errors[-1].args = (" Before that: ".join(map(str, reversed(errors))),)
    raise errors[-1]


def _with_limit_advice(error: QdrantFlightError, location: str) -> QdrantFlightError:
    """A private gateway that runs out of address space dies, or fails with an obscure message from V8."""
    if location.startswith("grpc+unix:") and _OUT_OF_MEMORY.search(str(error)):
        from qdrant_flight._gateway.address_limit import limit_advice

        error.args = (f"{error}{limit_advice()}",)
    return error


def gateways_for(options: Options) -> list[str]:
    """Returns their addresses in random order, to spread many callers over all gateways."""
    settings, options = split_settings(options)
    if named := as_list(settings.get("flight_url")):
        scheme = "grpc+tls" if settings.keys() & {"flight_ca", "flight_cert"} else "grpc"
        # A Spark job may have given the global generator the same seed in every task.
        shuffled = random.SystemRandom().sample(named, len(named))
        return [url if "://" in url else f"{scheme}://{url}" for url in shuffled]

    qdrant_urls = as_list(take(options, "qdrant_url")[0])
    if not qdrant_urls:
        raise QdrantFlightError(
            "Set qdrant_url to Qdrant's gRPC address, or flight_url to a running gateway's."
        )
    if os.name != "posix":
        raise QdrantFlightError("On Windows, start a gateway yourself, and set flight_url.")
    from qdrant_flight._gateway.private import private_gateway

    return [private_gateway(qdrant_urls, read_pem(settings, "qdrant_ca"))]


def connect(location: str, options: Options, more_headers: Sequence[tuple[bytes, bytes]] = ()) -> Connection:
    """The caller must close the connection's client."""
    settings, options = split_settings(options)
    headers, options = secret_headers(options)
    command = as_command(options)
    is_private = "flight_url" not in settings
    if not is_private:
        headers += _auth_headers(settings)
    facts = ErrorFacts()
    with readable_errors(location, facts):
        tls = {} if is_private else _tls_arguments(location, settings)
        client = flight.connect(location, generic_options=_KEEPALIVE, middleware=[facts], **tls)
    return Connection(
        client, location, command, flight.FlightCallOptions(headers=[*headers, *more_headers]), facts
    )


def _auth_headers(settings: Settings) -> list[tuple[bytes, bytes]]:
    if "flight_token" in settings:
        credentials = f"Bearer {settings['flight_token']}"
    elif "flight_user" in settings:
        pair = f"{settings['flight_user']}:{settings.get('flight_password', '')}"
        credentials = f"Basic {b64encode(pair.encode()).decode()}"
    elif any(key.startswith("oidc_") and key not in ("oidc_issuer", "oidc_audience") for key in settings):
        # Those two alone do not enable OIDC, since a gateway on this machine reads the same variables.
        from qdrant_flight._gateway.oidc import access_token

        credentials = f"Bearer {access_token(settings)}"
    else:
        return []
    if len(credentials) > _MAX_CREDENTIAL_BYTES:
        raise QdrantFlightError(
            f"The token or the password exceeds the limit of {_MAX_CREDENTIAL_BYTES} bytes."
        )
    return [(b"authorization", as_header("flight_token", credentials))]


def _tls_arguments(location: str, settings: Settings) -> dict[str, Any]:
    names = {"flight_ca": "tls_root_certs", "flight_cert": "cert_chain", "flight_key": "private_key"}
    given = {name: pem.encode() for key, name in names.items() if (pem := read_pem(settings, key))}
    if given and not location.startswith("grpc+tls://"):
        raise QdrantFlightError(
            f"TLS options are set, but {location} is not a grpc+tls:// address. Change one."
        )
    if ("cert_chain" in given) != ("private_key" in given):
        raise QdrantFlightError("A client certificate needs both flight_cert and flight_key.")
    return given
