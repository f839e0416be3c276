"""Rows in Qdrant's own point shape: {"id": ..., "vector": ..., "payload": {...}}."""

import json
from collections.abc import Iterable
from typing import Any

from qdrant_flight._objects.keys import Keys
from qdrant_flight._objects.kinds import classify
from qdrant_flight._objects.notes import describe
from qdrant_flight._objects.rows import BrokenRow, Row
from qdrant_flight._options.values import Options, is_off

POINT_KEYS = {"id", "vector", "payload", "shard_key", "order_value"}
_RESERVED_COLUMNS = POINT_KEYS - {"vector"}


def have_point_shape(rows: Iterable[Row], options: Options) -> bool:
    """The user can keep `payload` as an ordinary key, by listing it in `payload_fields`."""
    if is_off(options, "auto_map") or "payload" in (Keys(options).payload or ()):
        return False
    dicts = [row for row in rows if isinstance(row, dict)]
    return all(row.keys() <= POINT_KEYS for row in dicts) and any(
        isinstance(row.get("payload"), dict) or are_named_vectors(row.get("vector")) for row in dicts
    )


def are_named_vectors(vector: Any) -> bool:
    return isinstance(vector, dict) and classify(vector)[0] == "other" and "indices" not in vector


class PointFlattener:
    """Gives each vector a key of its own. The payload stays one object, so its keys cannot collide."""

    def __init__(self, options: Options) -> None:
        self._keys = keys = Keys(options)
        #: The payload keys that options name, which must therefore be columns.
        self._lifted = {
            keys.id,
            *filter(None, [keys.shard_key]),
            *keys.strings,
            *(keys.payload or ()),
        } - POINT_KEYS
        self._columns_by_vector: dict[str, str] = {}
        self._are_columns_fixed = False

    def flatten(self, point: Row) -> Row:
        if isinstance(point, BrokenRow):
            return point
        payload, vector = point.get("payload") or {}, point.get("vector")
        if not isinstance(payload, dict):
            return BrokenRow(
                f"found the payload {describe(payload, 80)}, expected an object.", describe(point)
            )
        row = {
            key: value
            for key, value in point.items()
            if key not in ("vector", "payload") and value is not None
        }
        row |= {key: payload[key] for key in self._lifted if key in payload}
        is_named = isinstance(vector, dict) and (not vector or are_named_vectors(vector))
        for name, values in (vector if is_named else {"": vector}).items():  # type: ignore[union-attr]
            if values is None:
                continue
            if (column := self._column_for(str(name))) is None:
                reason = f"found the vector {json.dumps(str(name))}, which the first points do not have."
                return BrokenRow(f"{reason} Put such a point first, or pass a list.", describe(point))
            row[column] = values
        return row | (
            {"payload": payload} if self._keys.payload is None or "payload" in self._keys.path_roots else {}
        )

    def fix_columns(self) -> dict[str, Any]:
        """Call it after the survey. Returns the options that map the columns."""
        self._are_columns_fixed = True
        options: dict[str, Any] = {"payload_json_field": "payload"} if self._keys.payload is None else {}
        for name, column in self._columns_by_vector.items() if not self._keys.vectors else ():
            options[f"vectors:{name}" if name else "embedding_field"] = column
        return options

    def _column_for(self, name: str) -> str | None:
        if name not in self._columns_by_vector and not self._are_columns_fixed:
            column = name or "vector"
            while column in {*_RESERVED_COLUMNS, *self._lifted, *self._columns_by_vector.values()}:
                column = f"_{column}"
            self._columns_by_vector[name] = column
        return self._columns_by_vector.get(name)
