"""Detects input that may be incomplete. An overwrite or a sync with it would lose points."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import PurePosixPath

from qdrant_flight._data.source import LoadContext
from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._files.file import File
from qdrant_flight._files.folders import COLUMNAR_SUFFIXES, exists
from qdrant_flight._files.table_folders import ICEBERG_METADATA, check_in_no_table
from qdrant_flight._options.effect import effect_of

#: The endings under which browsers, Hadoop and the stores' own tools keep a file that is still being copied.
_STILL_COPYING = re.compile(
    r".+\.(part|partial|filepart|crdownload|download|incomplete|inprogress|_copying_)"
    r"|.+\.(parquet|arrow|jsonl?|csv|tsv|npy|gz)_?\.((gs)?tmp|[0-9a-f]{8})",
    re.IGNORECASE,
)
#: As in train-00002-of-00010.parquet.
_SHARD_NAME = re.compile(r"(.*\D)([0-9]{1,9})-of-([0-9]{1,9})(\D.*)?")


def report_incomplete(problem: str, advice: str, context: LoadContext) -> None:
    """Raises for an overwrite or a sync, and warns in any other load."""
    if effect_of(context.options).drops_other_points:
        load = "An overwrite" if effect_of(context.options).starts_empty else "A sync"
        raise QdrantFlightError(f"{problem} {load} would drop the points that are missing. {advice}")
    context.warn(problem)


def check_jobs_finished(files: Sequence[File], context: LoadContext) -> None:
    """Spark and Hadoop keep a folder `_temporary` beside their output until the job has succeeded."""
    roots = {_root_of(file.name): file for file in files}
    for name, file in sorted(roots.items()):
        root = _root_of(file.path)
        if exists(file.filesystem, f"{root}/_temporary") and not exists(file.filesystem, f"{root}/_SUCCESS"):
            report_incomplete(
                f"{name} has a folder _temporary, so the job that writes it has not finished.",
                "Wait for the job, or remove that folder.",
                context,
            )


def check_folder_is_whole(files: Sequence[File], context: LoadContext) -> None:
    """Looks at what the names of a folder's files say."""
    if copying := [file for file in files if _STILL_COPYING.fullmatch(file.base_name)]:
        report_incomplete(f"{copying[0].name} is still being copied.", "Wait for it, or remove it.", context)

    if metadata := [file for file in files if ICEBERG_METADATA.fullmatch(file.base_name)]:
        file = metadata[0]
        check_in_no_table([file])
        raise QdrantFlightError(
            f"{file.name} belongs to an Iceberg table, whose loose files hold deleted rows too. To load the "
            "table, name its current metadata file."
        )

    shards: dict[tuple[str, int], set[int]] = defaultdict(set)
    for file in files:
        if match := _SHARD_NAME.fullmatch(file.base_name):
            shards[file.name.removesuffix(file.base_name) + match[1], int(match[3])].add(int(match[2]))
    for (stem, total), numbers in shards.items():
        if len(numbers) < total:
            report_incomplete(
                f"Only {len(numbers)} of the {total} files {stem}* are there.",
                "Add the others, or name the files that you mean.",
                context,
            )


def without_blank_files(files: Sequence[File], context: LoadContext) -> Sequence[File]:
    """An empty file is most often a failed copy. But Spark and Hadoop write one for an empty partition."""
    filled = [file for file in files if not file.is_blank]
    for file in (file for file in files if file.is_blank and filled):
        is_part = file.base_name.startswith("part-") and file.suffix not in COLUMNAR_SUFFIXES
        if not (is_part and exists(file.filesystem, f"{_root_of(file.path)}/_SUCCESS")):
            report_incomplete(f"{file.name} is empty.", "Write it again, or remove it.", context)
    return filled or files


def _root_of(path: str) -> str:
    """The folder above any partition folders."""
    folder = path.rpartition("/")[0]
    return _root_of(folder) if "=" in PurePosixPath(folder).name else folder or "."
