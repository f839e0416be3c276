"""Detects input that may be incomplete. An overwrite with it would lose points."""

from collections.abc import Sequence

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._files.find import File
from qdrant_flight._log import log
from qdrant_flight._options.values import Options, text_of


def overwrites(options: Options) -> bool:
    return text_of(options, "mode").lower() == "overwrite"


def report_incomplete(problem: str, advice: str, options: Options) -> None:
    """Raises for an overwrite, and logs a warning for any other load."""
    if overwrites(options):
        raise QdrantFlightError(f"{problem} An overwrite would drop the points that are missing. {advice}")
    log.warning("%s", problem)


def check_jobs_finished(files: Sequence[File], options: Options) -> None:
    """Spark and Hadoop keep a folder `_temporary` beside their output until the job has succeeded."""
    roots = set()
    for file in files:
        folder = file.path.parent
        while "=" in folder.name:
            folder = folder.parent
        roots.add(folder)
    for root in sorted(roots):
        if (root / "_temporary").is_dir() and not (root / "_SUCCESS").exists():
            report_incomplete(
                f"{root} has a folder _temporary, so the job that writes it has not finished.",
                "Wait for the job, or remove that folder.",
                options,
            )
