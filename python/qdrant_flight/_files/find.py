"""Expands paths, folders, globs and URLs into files."""

import glob
import os
import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from stat import S_ISDIR, S_ISREG

from pyarrow import fs

from qdrant_flight._data.source import LoadContext
from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._files.completeness import check_folder_is_whole, report_incomplete
from qdrant_flight._files.file import File, suffix_of
from qdrant_flight._files.folders import DATA_SUFFIXES, choose_data_files, is_hidden
from qdrant_flight._files.local_listing import expand, status_of, walk
from qdrant_flight._files.urls import Location, downloaded, is_url, is_web_url, locate, reachable

_LOCAL = fs.LocalFileSystem()


def find_files(patterns: Sequence[str], context: LoadContext) -> list[File]:
    """Returns each file once: in the order given, and sorted by name within a folder or a glob."""
    groups = [_find(pattern, context) for pattern in patterns]
    # Arrays are paired with other files by position, and emb_10.npy belongs after emb_9.npy.
    if any(file.suffix == ".npy" for group in groups for file in group):
        groups = [sorted(group, key=numeric_order) for group in groups]
    files: dict[str, File] = {}
    for file in (file for group in groups for file in group):
        files.setdefault(_identity(file), file)
    return list(files.values())


def check_unchanged(patterns: Sequence[str], files: Sequence[File], context: LoadContext) -> None:
    """Lists the files again. Call it after the last row has been read, and before the load ends."""
    now = {
        _identity(file): file
        for file in find_files([each for each in patterns if not is_web_url(each)], context)
    }
    for file in (file for file in files if file.version):
        current = now.pop(_identity(file), None)
        if current is None or current.version != file.version:
            raise changed_error(file.name)
    if now:
        file = next(iter(now.values()))
        report_incomplete(
            f"{file.name} has appeared during the load, and was not read.", "Load the files again.", context
        )


def changed_error(name: str) -> QdrantFlightError:
    return QdrantFlightError(
        f"{name} has changed during the load. Load it again when nothing is writing to it."
    )


def numeric_order(file: File) -> list[str | int]:
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]+)", file.name))]


def _identity(file: File) -> str:
    return file.path if file.filesystem == _LOCAL else file.name


def _find(pattern: str, context: LoadContext) -> list[File]:
    if is_web_url(pattern):
        copy = context.cleanup.enter_context(downloaded(pattern))
        return [File(copy.name, copy.filesystem, copy.path)]
    location = locate(pattern) if is_url(pattern) else None
    # pyarrow's own listing passes over broken links.
    if location and location.filesystem == _LOCAL:
        pattern, location = location.path, None
    if found := _find_remote(location, context) if location else _find_local(pattern, context):
        return found
    raise QdrantFlightError(f"There is no file to load at {location.name if location else pattern}.")


def _find_local(pattern: str, context: LoadContext) -> list[File]:
    files = []
    for root in expand(pattern):
        status = status_of(root)
        if not S_ISDIR(status.st_mode):
            files.append(_local_file(root, status))
            continue
        inside = [
            _local_file(path, status)
            for path, status in sorted(walk(root), key=lambda entry: str(entry[0]))
            if S_ISREG(status.st_mode)
            or (not S_ISDIR(status.st_mode) and suffix_of(path.name) in DATA_SUFFIXES)
        ]
        files += _data_files(str(root), inside, context)
    return files


def _local_file(path: Path, status: os.stat_result) -> File:
    if not S_ISREG(status.st_mode):
        raise QdrantFlightError(
            f"{path} is no regular file. Each is read twice, so save a pipe's output first."
        )
    return File(str(path), _LOCAL, path.resolve().as_posix(), version=(status.st_size, status.st_mtime_ns))


def _data_files(folder: str, files: Sequence[File], context: LoadContext) -> list[File]:
    check_folder_is_whole(files, context)
    return choose_data_files(folder, files, context)


def _find_remote(location: Location, context: LoadContext) -> list[File]:
    """Lists everything below the part of the path that has no wildcard, in as few requests as possible."""
    filesystem, path, name = location.filesystem, location.path.rstrip("/"), location.name.rstrip("/")
    parts = path.split("/")
    literal_count = next((index for index, part in enumerate(parts) if glob.escape(part) != part), len(parts))
    base, wildcards = "/".join(parts[:literal_count]), parts[literal_count:]
    with reachable(name):
        if (own := filesystem.get_file_info(path)).is_file:
            return [File(name, filesystem, path, version=(own.size, own.mtime_ns))]
        listed = filesystem.get_file_info(fs.FileSelector(base, allow_not_found=True, recursive=True))

    base_name = name.rsplit("/", len(wildcards))[0]
    named, in_folders = [], []
    for found in sorted((info for info in listed if info.is_file), key=lambda info: info.path):
        below = PurePosixPath(found.path).relative_to(base).parts
        file = File(
            "/".join([base_name, *below]), filesystem, found.path, version=(found.size, found.mtime_ns)
        )
        if any(is_hidden(part) and part not in wildcards for part in below):
            continue
        if wildcards and _matches(below, wildcards):
            named.append(file)
        elif any(_matches(below[:depth], wildcards) for depth in range(len(below))):
            in_folders.append(file)
    return [*named, *_data_files(name, in_folders, context)]


def _matches(parts: Sequence[str], wildcards: Sequence[str]) -> bool:
    if not wildcards:
        return not parts
    if wildcards[0] == "**":
        return any(_matches(parts[skipped:], wildcards[1:]) for skipped in range(len(parts) + 1))
    return bool(parts) and fnmatchcase(parts[0], wildcards[0]) and _matches(parts[1:], wildcards[1:])
