"""The gateway's limits on a schema. Past them, pyarrow is slow or fails before the gateway can refuse."""

import pyarrow as pa

from qdrant_flight._errors import QdrantFlightError

_MAX_FIELDS = 10_000
_MAX_DEPTH = 64


def check_field_count(count: int, subject: str = "The input") -> None:
    if count > _MAX_FIELDS:
        raise QdrantFlightError(
            f"{subject} has more than {_MAX_FIELDS:,} columns, counting nested ones, which is the limit. If "
            "they are the numbers of a vector, put them into one column of lists."
        )


def check_schema(schema: pa.Schema, subject: str = "The input") -> None:
    level, count = schema.types, 0
    for _ in range(_MAX_DEPTH):
        count += len(level)
        check_field_count(count, subject)
        level = [child for kind in level for child in _child_types(kind)]
    if level:
        raise QdrantFlightError(
            f"{subject} has a column that is nested more than {_MAX_DEPTH} levels deep, which is the limit. "
            "Flatten it."
        )


def _child_types(kind: pa.DataType) -> list[pa.DataType]:
    plain = kind.value_type if pa.types.is_dictionary(kind) else getattr(kind, "storage_type", kind)
    return [plain.field(index).type for index in range(plain.num_fields)]
