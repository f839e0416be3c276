import argparse
import json
import re
import time
from typing import Any

from qdrant_flight._cli.flags import SECRETS_NOTE, AddCommand, add_options, options_in
from qdrant_flight._cli.progress import format_speed, with_progress
from qdrant_flight._cli.status import Status
from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._files.open import open_files
from qdrant_flight._files.source import Source
from qdrant_flight._log import counted, log_warnings
from qdrant_flight._options.definitions import options_for
from qdrant_flight._read import exists, vectors_in_use
from qdrant_flight._result import WriteResult
from qdrant_flight._write import write_batches

_OMITTED_OPTIONS = {"job_id", "sample_size", "qdrant_spark_compat"}
_LISTED_REJECTS = 10
_SHOWN_ITEMS = 4
_SHOWN_CHARACTERS = 100


def add_commands(add: AddCommand) -> None:
    command = add("load", help="load Parquet, Arrow or JSON Lines files", epilog=SECRETS_NOTE)
    command.add_argument("paths", nargs="+", metavar="FILE", help="a file, a folder or a glob")
    add_options(command, options_for("write") - _OMITTED_OPTIONS)
    command.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> Status:
    started, given = time.monotonic(), options_in(arguments)
    source = open_files(arguments.paths, given)
    # An export's settings apply only to a new collection, or an overwrite would replace the existing ones.
    is_new = source.settings and not exists(given)
    if not is_new:
        _check_keeps_vectors(source, given)
    options = source.options | (source.settings if is_new else {}) | given
    result = _write(source, options)
    log_warnings(result.warnings)

    rejected = len(source.broken) + result.rows_rejected
    rows, name = result.rows_received + len(source.broken), options["collection_name"]
    read = f"{counted(rows, 'row')} from {counted(source.file_count, 'file')}"
    if result.plan:
        _print_plan(result.plan)
        print(f"Checked {read}. Nothing was written.")
    else:
        _create_empty_shard_keys(source, options)
        done = "Deleted the ids of" if str(options.get("operation")).lower() == "delete" else "Wrote"
        speed = format_speed(rows, time.monotonic() - started)
        print(f"{done} {result.rows_written:,} of {read} to {name!r} {speed}.")
    if result.nans_nulled:
        print(f"{counted(result.nans_nulled, 'NaN value')} became null.")
    if rejected:
        _print_rejects(rejected, source, result)
    return Status.SKIPPED_ROWS if rejected else Status.DONE


def _check_keeps_vectors(source: Source, given: dict[str, Any]) -> None:
    """Refuses an export that lacks some vectors, since replacing whole points would erase them."""
    is_explicit = "on_conflict" in given or str(given.get("operation")).lower() == "delete"
    if is_explicit or not source.vectors_left_out:
        return
    if erased := sorted(vectors_in_use(given).intersection(source.vectors_left_out)):
        vectors = ", ".join(json.dumps(name) if name else "unnamed" for name in erased)
        raise QdrantFlightError(
            f"The file was exported without some vectors ({vectors}), which loading it would erase. To "
            "change only its columns, pass --on-conflict update. To replace whole points, pass "
            "--on-conflict replace."
        )


def _write(source: Source, options: dict[str, Any]) -> WriteResult:
    def locate(match: re.Match[str]) -> str:
        row = int(match[1])
        return source.locate_rows({row})[row]

    if source.broken and str(options.get("max_rejected", "")).isdecimal():
        options = options | {"max_rejected": int(options["max_rejected"]) - len(source.broken)}
    try:
        return write_batches(source.schema, with_progress(source.batches(), source.rows), options)
    except QdrantFlightError as error:
        # The gateway numbers rows across all files, so translate its number to a file and a row or line.
        message = re.sub(r"\bBad row (\d+)", locate, str(error), count=1)
        raise QdrantFlightError(message, error.retryable) from None


def _create_empty_shard_keys(source: Source, options: dict[str, Any]) -> None:
    """Creates the export's shard keys that have no points, since no row has created them."""
    if source.shard_keys and options["create_collection"] and options.get("shard_key_field"):
        keys = {"shard_key_field": None, "shard_key_selector": source.shard_keys}
        no_other_changes = {"mode": "append", "collection_config": None, "pause_indexing": False}
        write_batches(source.schema, [], options | keys | no_other_changes)


def _print_rejects(count: int, source: Source, result: WriteResult) -> None:
    print(f"Rejected {counted(count, 'row')}:")
    listed = source.broken[:_LISTED_REJECTS]
    rejects = result.rejected[: _LISTED_REJECTS - len(listed)]
    places = source.locate_rows({reject["row"] for reject in rejects})
    for reject in rejects:
        column = f", column {json.dumps(reject['column'])}" if reject.get("column") else ""
        listed.append(f"{places[reject['row']]}{column}: {reject['reason']}")
    for line in listed:
        print(f"  {line}")
    if count > len(listed):
        print(f"  and {count - len(listed):,} more")


def _print_plan(plan: dict[str, Any]) -> None:
    rows = [("Column", "Type", "Becomes")]
    for column in plan["columns"]:
        name = column["name"] if column["name"].isprintable() else repr(column["name"])
        rows.append((name, column["type"], ", ".join(column["becomes"]) or "nothing"))
    widths = [max(len(row[index]) for row in rows) for index in range(2)]
    for name, kind, becomes in rows:
        print(f"{name:{widths[0]}}  {kind:{widths[1]}}  {becomes}")
    if not any(role.startswith("the id") for column in plan["columns"] for role in column["becomes"]):
        print("No column is the id, so each point gets a UUID.")
    if plan["first_point"]:
        print("\nThe first point:")
        for key, value in json.loads(plan["first_point"]).items():
            print(f"  {key}: {json.dumps(_shortened(value), ensure_ascii=False)}")
    print()


def _shortened(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _shortened(item) for key, item in value.items()}
    if isinstance(value, list):
        rest = len(value) - _SHOWN_ITEMS
        return [*map(_shortened, value[:_SHOWN_ITEMS]), *([f"… {rest} more"] if rest > 0 else [])]
    if isinstance(value, str) and len(value) > _SHOWN_CHARACTERS:
        return f"{value[:_SHOWN_CHARACTERS]}…"
    return value
