"""Failures, and the gRPC status that each becomes."""

from collections.abc import Container

from google.protobuf.message import Message
from grpc import StatusCode

# Edge raises plain exceptions, so only the text tells a bad request from a failing disk.
EDGE_INPUT_ERRORS = (
    "Vector dimension error",
    "Not existing vector name",
    "Wrong usage of",
    "Validation failed",
    "No range index",
)
EDGE_MISSING_POINT = "No point with id"


class StartError(Exception):
    """The server cannot start. The text is one line for the user."""


class CallError(Exception):
    def __init__(self, code: StatusCode, message: str) -> None:
        super().__init__(message)
        self.code = code


class ApplyError(CallError):
    """A server detects this only while applying a write, so with wait=false the client never sees it."""


class UnsupportedError(CallError):
    def __init__(self, what: str) -> None:
        message = f"The local Qdrant does not support {what}. Use a Qdrant server."
        super().__init__(StatusCode.UNIMPLEMENTED, message)
        self.what = what


def invalid(message: str) -> CallError:
    return CallError(StatusCode.INVALID_ARGUMENT, message)


def wrong_input(message: str) -> CallError:
    return invalid(f"Wrong input: {message}")


def bad_request(message: str) -> CallError:
    return invalid(f"Bad request: {message}")


def invalid_field(path: str, problem: str) -> CallError:
    return invalid(f"Validation error in body: [{path}: {problem}]")


def not_found(message: str) -> CallError:
    return CallError(StatusCode.NOT_FOUND, f"Not found: {message}")


def already_exists(name: str) -> CallError:
    return CallError(StatusCode.ALREADY_EXISTS, f"Wrong input: Collection `{name}` already exists!")


def unimplemented(what: str) -> CallError:
    return UnsupportedError(what)


def refuse_other_fields(message: Message, known: Container[str]) -> None:
    """Raises for a field that is set but not in `known`, since ignoring it could change the result."""
    for field, _ in message.ListFields():
        if field.name not in known:
            raise unimplemented(f"{message.DESCRIPTOR.name}.{field.name}")


def to_call_error(error: BaseException) -> CallError:
    if isinstance(error, CallError):
        return error
    if str(error).startswith(EDGE_MISSING_POINT):
        return ApplyError(StatusCode.NOT_FOUND, f"Not found: {error} found")
    # Edge's constructors refuse a value with ValueError.
    if isinstance(error, ValueError) or str(error).startswith(EDGE_INPUT_ERRORS):
        return wrong_input(str(error))
    return CallError(StatusCode.INTERNAL, f"Service internal error: {error}")
