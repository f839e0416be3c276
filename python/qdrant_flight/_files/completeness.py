"""Detects input that may be incomplete. An overwrite or a sync with it would lose points."""

from collections.abc import Sequence
from pathlib import PurePosixPath

from qdrant_flight._data.source import LoadContext
from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._files.file import File
from qdrant_flight._files.folders import exists
from qdrant_flight._options.effect import effect_of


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


def _root_of(path: str) -> str:
    """The folder above any partition folders."""
    folder = path.rpartition("/")[0]
    return _root_of(folder) if "=" in PurePosixPath(folder).name else folder or "."
