"""Expands paths, folders, globs and URLs into files."""

import glob
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

from pyarrow import fs

from qdrant_flight._data.source import LoadContext
from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._files.file import File
from qdrant_flight._files.folders import check_is_no_table, choose_data_files, is_hidden
from qdrant_flight._files.urls import Location, downloaded, is_url, is_web_url, locate, reachable

_LOCAL = fs.LocalFileSystem()


def find_files(patterns: Sequence[str], context: LoadContext) -> list[File]:
    """Returns each file once: in the order given, and sorted by name within a folder or a glob."""
    files: dict[str, File] = {}
    for pattern in patterns:
        if is_web_url(pattern):
            copy = context.cleanup.enter_context(downloaded(pattern))
            name, found = copy.name, [File(copy.name, copy.filesystem, copy.path)]
        elif is_url(pattern):
            location = locate(pattern)
            name, found = location.name, _find_remote(location, context)
        else:
            name, found = pattern, _find_local(pattern, context)
        if not found:
            raise QdrantFlightError(f"There is no file to load at {name}.")
        for file in found:
            files.setdefault(file.path if file.filesystem == _LOCAL else file.name, file)
    check_is_no_table(list(files.values()))
    return list(files.values())


def _find_local(pattern: str, context: LoadContext) -> list[File]:
    def file_at(path: Path) -> File:
        return File(str(path), _LOCAL, path.resolve().as_posix())

    files = []
    for root in _local_roots(pattern):
        if root.is_file():
            files.append(file_at(root))
        elif root.is_dir():
            names = [name for name in map(Path, _glob("**/*", root)) if not any(map(is_hidden, name.parts))]
            inside = [file_at(root / name) for name in names if (root / name).is_file()]
            files += choose_data_files(str(root), inside, context)
        else:
            raise QdrantFlightError(
                f"{root} is no regular file. Each is read twice, so save a pipe's output first."
            )
    return files


def _local_roots(pattern: str) -> list[Path]:
    """A wildcard skips hidden names, as the listing of a folder does."""
    if glob.escape(pattern) == pattern or Path(pattern).exists():
        path = Path(pattern) if Path(pattern).exists() else Path(pattern).expanduser()
        return [path] if path.exists() else []
    literal = Path(pattern).parts
    paths = map(Path, _glob(str(Path(pattern).expanduser())))
    return [path for path in paths if all(part in literal for part in path.parts if is_hidden(part))]


def _glob(pattern: str, root: Path | None = None) -> list[str]:
    # Path.glob takes no absolute pattern, and follows no link to a folder.
    return sorted(glob.glob(pattern, root_dir=root, recursive=True))  # noqa: PTH207


def _find_remote(location: Location, context: LoadContext) -> list[File]:
    """Lists everything below the part of the path that has no wildcard, in as few requests as possible."""
    filesystem, path, name = location.filesystem, location.path.rstrip("/"), location.name.rstrip("/")
    parts = path.split("/")
    literal_count = next((index for index, part in enumerate(parts) if glob.escape(part) != part), len(parts))
    base, wildcards = "/".join(parts[:literal_count]), parts[literal_count:]
    with reachable(name):
        if filesystem.get_file_info(path).is_file:
            return [File(name, filesystem, path)]
        listed = filesystem.get_file_info(fs.FileSelector(base, allow_not_found=True, recursive=True))

    base_name = name.rsplit("/", len(wildcards))[0]
    named, in_folders = [], []
    for found in sorted(info.path for info in listed if info.is_file):
        below = PurePosixPath(found).relative_to(base).parts
        file = File("/".join([base_name, *below]), filesystem, found)
        if any(is_hidden(part) and part not in wildcards for part in below):
            continue
        if wildcards and _matches(below, wildcards):
            named.append(file)
        elif any(_matches(below[:depth], wildcards) for depth in range(len(below))):
            in_folders.append(file)
    return [*named, *choose_data_files(name, in_folders, context)]


def _matches(parts: Sequence[str], wildcards: Sequence[str]) -> bool:
    if not wildcards:
        return not parts
    if wildcards[0] == "**":
        return any(_matches(parts[skipped:], wildcards[1:]) for skipped in range(len(parts) + 1))
    return bool(parts) and fnmatchcase(parts[0], wildcards[0]) and _matches(parts[1:], wildcards[1:])
