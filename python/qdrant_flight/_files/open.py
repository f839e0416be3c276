from collections.abc import Sequence

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._files.columnar import is_columnar, open_columnar
from qdrant_flight._files.completeness import check_jobs_finished
from qdrant_flight._files.find import find_files
from qdrant_flight._files.json_lines import open_json_lines
from qdrant_flight._files.source import Source
from qdrant_flight._options.values import Options


def open_files(patterns: Sequence[str], options: Options) -> Source:
    """Detects each file's format from its first bytes, not from its name."""
    files = find_files(patterns)
    check_jobs_finished(files, options)
    columnar = [file for file in files if is_columnar(file)]
    if not columnar:
        return open_json_lines(files, options)
    if len(columnar) == len(files):
        return open_columnar(files, options)
    other = next(file for file in files if file not in columnar)
    raise QdrantFlightError(
        f"{columnar[0].path} is Parquet or Arrow, but {other.path} is not. Load them one by one."
    )
