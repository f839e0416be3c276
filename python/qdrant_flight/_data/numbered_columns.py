"""Detects a vector that is spread over one column for each number. Those columns become payload."""

import json
import re

import pyarrow as pa

#: So many columns named like `emb_0`, `emb_1` are most likely the numbers of one vector.
_MIN_NUMBERED_COLUMNS = 32
_NUMBERED = re.compile(r"\D*\d+")


def numbered_column_warnings(schema: pa.Schema) -> list[str]:
    names = [
        each.name for each in schema if pa.types.is_floating(each.type) and _NUMBERED.fullmatch(each.name)
    ]
    # pandas names the columns of a matrix 0, 1 and so on.
    is_likely_a_vector = len(names) >= _MIN_NUMBERED_COLUMNS or names[:2] == ["0", "1"]
    if not is_likely_a_vector or any(map(is_float_list, schema.types)):
        return []
    return [
        f"The {len(names)} columns from {json.dumps(names[0])} on are stored as payload. To make a vector of "
        "them, pass them as one column of lists, as a matrix, or as a .npy file."
    ]


def is_float_list(kind: pa.DataType) -> bool:
    return hasattr(kind, "value_field") and (
        pa.types.is_floating(kind.value_type) or is_float_list(kind.value_type)
    )
