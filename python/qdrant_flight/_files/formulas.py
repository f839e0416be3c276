"""A spreadsheet runs a CSV cell that starts with =, +, - or @. An apostrophe before it keeps it text.

A cell that starts with such a guard already gets another, so that loading an export restores every string.
"""

import re

import pyarrow as pa

_FORMULA = r"'*[ ]*[=+\-@\t\r]"
_NEEDS_GUARD = re.compile(_FORMULA)


def with_formula_guard(text: str) -> str:
    return f"'{text}" if _NEEDS_GUARD.match(text) else text


def without_formula_guard(text: str) -> str:
    return text[1:] if text.startswith("'") and _NEEDS_GUARD.match(text) else text


def without_formula_guards(cells: pa.Array) -> pa.Array:
    import pyarrow.compute as pc

    return pc.replace_substring_regex(cells, f"^'({_FORMULA})", r"\1")
