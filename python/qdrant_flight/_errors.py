import re
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa
from pyarrow import flight

# What pyarrow puts before and after the gateway's message.
_PREAMBLE = re.compile(r"^['\"]?(Flight|gRPC) .*?with message: ")
_POSTSCRIPT = re.compile(r"\. (gRPC client debug context|Client context|Detail): .*", re.DOTALL)


class QdrantFlightError(Exception):
    """A load or a read was refused or did not finish. The message says why, and what had been written."""

    __module__ = "qdrant_flight"
    # A flag and not a subclass, so that tracebacks always show the public class name.
    _is_not_found = False

    def __init__(self, message: str, retryable: bool = False) -> None:
        super().__init__(message)
        #: Whether running the same load again may succeed.
        self.retryable = retryable


@contextmanager
def readable_errors(location: str) -> Iterator[None]:
    try:
        yield
    except pa.ArrowException as error:
        raise _readable(error, location) from None


def _readable(error: pa.ArrowException, location: str) -> QdrantFlightError:
    message = _POSTSCRIPT.sub("", _PREAMBLE.sub("", str(error)))
    retryable = isinstance(error, flight.FlightUnavailableError | flight.FlightCancelledError)
    # The gateway's messages end in a full stop. Any other comes from gRPC or from another server.
    if message.endswith("."):
        refusal = QdrantFlightError(message, retryable)
        refusal._is_not_found = isinstance(error, pa.ArrowKeyError)
        return refusal
    if retryable:
        tls = ", and the certificates on both sides" if "+tls" in location else ", and whether it needs TLS"
        message = f"No connection to the gateway at {location} ({message}). Check that it is running{tls}."
    elif isinstance(error, pa.ArrowNotImplementedError):
        message = f"The server at {location} is no gateway. If it is Qdrant, give it as qdrant_url."
    return QdrantFlightError(message, retryable)
