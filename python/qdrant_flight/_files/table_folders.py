"""Recognises a folder whose log says which of its files count. Its loose files hold deleted rows too."""

import os
import re
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from pyarrow import fs

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._files.file import File
from qdrant_flight._files.folders import exists
from qdrant_flight._files.urls import reachable

DELTA, ICEBERG = "a Delta table", "an Iceberg table"
#: As in v3.metadata.json, from Hadoop's catalog, or 00003-<uuid>.metadata.json, from the others.
ICEBERG_METADATA = re.compile(r"(v[0-9]+|[0-9]{5,}-[\w-]+)(\.gz)?\.metadata\.json(\.gz)?")

#: What must exist in such a folder.
_SIGNS = {
    DELTA: ["_delta_log"],
    "a Hudi table": [".hoodie"],
    "the output of a Spark streaming query": ["_spark_metadata"],
    "a Paimon table": ["snapshot", "manifest", "schema/schema-0"],
    "a Lance table": ["_versions", "_transactions"],
}
_USE_SPARK = "Read it with Spark, and write the DataFrame with qdrant_flight.spark.write."


def table_kind(filesystem: fs.FileSystem, folder: str) -> str | None:
    for kind, signs in _SIGNS.items():
        if all(exists(filesystem, f"{folder}/{sign}") for sign in signs):
            return kind
    return ICEBERG if iceberg_metadata_files(filesystem, folder) else None


def iceberg_metadata_files(filesystem: fs.FileSystem, folder: str) -> list[fs.FileInfo]:
    if not exists(filesystem, f"{folder}/metadata") or filesystem.get_file_info(f"{folder}/metadata").is_file:
        return []
    with reachable(f"{folder}/metadata"):
        listed = filesystem.get_file_info(fs.FileSelector(f"{folder}/metadata"))
    return [info for info in listed if ICEBERG_METADATA.fullmatch(info.base_name)]


def check_in_no_table(files: Sequence[File]) -> None:
    """Looks at every folder above each file."""
    folders = {
        (str(folder), file.name.partition("://")[0] if "://" in file.name else ""): file
        for file in files
        for path in _paths_to(file)
        for folder in PurePosixPath(path).parents
        if folder.name
    }
    for (folder, _), file in folders.items():
        if kind := table_kind(file.filesystem, folder):
            raise not_loose_files(folder, kind)


def _paths_to(file: File) -> set[str]:
    """A link may stand in a table's folder, or point into one."""
    if "://" in file.name:
        return {file.path}
    return {file.path, Path(os.path.normpath(Path(file.name).absolute())).as_posix()}


def not_loose_files(folder: str, kind: str) -> QdrantFlightError:
    advice = "To load its current rows, name that folder alone." if kind in (DELTA, ICEBERG) else _USE_SPARK
    if kind == "a Lance table":
        advice = "Pass lance.dataset(path).scanner().to_reader() to qdrant_flight.write."
    return QdrantFlightError(
        f"{folder} is {kind}, and only its log says which of its files and rows count. {advice}"
    )
