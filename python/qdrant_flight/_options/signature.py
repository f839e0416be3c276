import inspect
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def shows_options(options: type) -> Callable[[Function], Function]:
    """Lists the options in the function's signature, for `help` and for completion in a notebook."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *positional, other_options = signature.parameters.values()
        keywords = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            for name, annotation in options.__annotations__.items()
        ]
        parameters = [*positional, *keywords, other_options.replace(annotation=Any)]
        function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        return function

    return decorate
