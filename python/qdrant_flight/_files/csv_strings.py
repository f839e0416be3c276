"""CSV cannot tell the string "7" from the number, or a string of JSON from an object.

So an export with such strings gets one more column, which is empty. Its name lists their columns, as in
`_strings:["zip"]`. The cells stay as other programs expect them.
"""

import json
import re
from collections.abc import Iterable
from contextlib import suppress

_PREFIX = "_strings:"
_LOOKS_NESTED = re.compile(r"\s*((np\.)?array\(|tensor\()?[\[{]")
_LOOKS_SCALAR = re.compile(
    r"\s*(-?[\d.]+(e[-+]?\d+)?|true|false|-?inf(inity)?|nan|n/?a|#n/a|<na>|null|none|\\n|)\s*", re.IGNORECASE
)


class StringColumns:
    """Finds the columns that have only strings, and that a load would give another type."""

    def __init__(self) -> None:
        self._with_other_values: set[str] = set()
        self._with_words: set[str] = set()
        self._with_nested: set[str] = set()
        self._names: dict[str, None] = {}

    def add(self, name: str, value_json: str) -> None:
        if not value_json.startswith('"'):
            self._with_other_values.update([] if value_json == "null" else [name])
            return
        self._names[name] = None
        text = json.loads(value_json)
        if _LOOKS_NESTED.match(text):
            self._with_nested.add(name)
        elif not _LOOKS_SCALAR.fullmatch(text):
            self._with_words.add(name)

    def marker(self, excluded: Iterable[str]) -> list[str]:
        """The name of the additional column, if one is needed."""
        unaffected = {*self._with_other_values, *(self._with_words - self._with_nested), *excluded}
        names = [name for name in self._names if name not in unaffected]
        return [_PREFIX + json.dumps(names, ensure_ascii=False)] if names else []


def declared_strings(header: Iterable[str]) -> list[str]:
    for name in header:
        with suppress(ValueError, TypeError):
            if name.startswith(_PREFIX):
                return [str(each) for each in json.loads(name.removeprefix(_PREFIX))]
    return []
