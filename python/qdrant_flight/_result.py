from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

_MAX_LISTED_REJECTS = 100


@dataclass(frozen=True, kw_only=True)
class WriteResult:
    """The counts of a load that succeeded."""

    rows_received: int = 0
    #: Rows that Qdrant acknowledged. Rows that share an id each count, and leave one point.
    rows_written: int = 0
    rows_rejected: int = 0
    #: The first 100 rejected rows, each with `row`, `column` and `reason`. From Spark they also have
    #: `partition`, and from files `location`.
    rejected: list[dict[str, Any]] = field(default_factory=list)
    #: NaN payload values, which are stored as null.
    nans_nulled: int = 0
    #: Problems with the options or the mapping that did not stop the load.
    warnings: list[str] = field(default_factory=list)
    #: Only for a dry run: `columns`, each with `name`, `type` and `becomes`, and `first_point` as JSON.
    plan: dict[str, Any] | None = None


def parse_result(reply: str | bytes) -> WriteResult:
    # A newer gateway may send fields that this client does not know.
    known = {each.name for each in fields(WriteResult)}
    return WriteResult(**{key: value for key, value in json.loads(reply).items() if key in known})


def add_up(results: Sequence[WriteResult]) -> WriteResult:
    return WriteResult(
        rows_received=sum(result.rows_received for result in results),
        rows_written=sum(result.rows_written for result in results),
        rows_rejected=sum(result.rows_rejected for result in results),
        rejected=[reject for result in results for reject in result.rejected][:_MAX_LISTED_REJECTS],
        nans_nulled=sum(result.nans_nulled for result in results),
        warnings=list(dict.fromkeys(warning for result in results for warning in result.warnings)),
        plan=next((result.plan for result in reversed(results) if result.plan), None),
    )
