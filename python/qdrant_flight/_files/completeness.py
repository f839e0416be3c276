"""Input that may be only a part of the data. An overwrite must not take it for the whole."""

from collections.abc import Sequence

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._files.find import File
from qdrant_flight._log import log
from qdrant_flight._options.values import Options, text_of


def overwrites(options: Options) -> bool:
    return text_of(options, "mode").lower() == "overwrite"


def report_incomplete(doubt: str, way_out: str, options: Options) -> None:
    """Refuses an overwrite, and warns any other load."""
    if overwrites(options):
        raise QdrantFlightError(f"{doubt} An overwrite would drop the points that are missing. {way_out}")
    log.warning("%s", doubt)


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
