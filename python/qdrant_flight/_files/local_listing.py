"""Lists local folders and expands wildcards. Unlike `glob`, it raises at whatever it cannot see into."""

import glob
import os
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from stat import S_ISDIR

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._files.folders import is_hidden


def expand(pattern: str) -> list[Path]:
    """Returns what the path or the glob names. A wildcard skips hidden names, as `walk` does."""
    if os.path.lexists(pattern):
        return [Path(pattern)]
    parts = Path(pattern).expanduser().parts
    return (
        sorted(set(_matches(Path(), (*parts, "*") if parts[-1:] == ("**",) else parts)), key=str)
        if parts
        else []
    )


def walk(
    folder: Path, above: frozenset[tuple[int, int]] = frozenset()
) -> Iterator[tuple[Path, os.stat_result]]:
    """Yields all that is below the folder and not hidden. It follows links, except to a folder above."""
    own = status_of(folder)
    inside = above | {(own.st_dev, own.st_ino)}
    for path in _children(folder):
        status = status_of(path)
        if not S_ISDIR(status.st_mode):
            yield path, status
        elif (status.st_dev, status.st_ino) not in inside:
            yield path, status
            yield from walk(path, inside)


def status_of(path: Path) -> os.stat_result:
    try:
        return path.stat()
    except OSError as error:
        if os.path.islink(path):  # noqa: PTH114 (`Path.is_symlink` can raise)
            raise QdrantFlightError(
                f"{path} is a broken link to {path.readlink()}, so the input may be incomplete. Repair it or "
                "remove it."
            ) from None
        raise _unreadable(path, error) from None


def _matches(base: Path, parts: Sequence[str]) -> Iterator[Path]:
    if not parts:
        yield base
        return
    if not S_ISDIR(status_of(base).st_mode):
        return
    if parts[0] == "**":
        found = [base, *(path for path, status in walk(base) if S_ISDIR(status.st_mode))]
    elif glob.escape(parts[0]) != parts[0]:
        found = [path for path in _children(base) if fnmatchcase(path.name, parts[0])]
    else:
        found = [base / parts[0]] if _exists(base / parts[0]) else []
    for path in found:
        yield from _matches(path, parts[1:])


def _children(folder: Path) -> list[Path]:
    try:
        return [path for path in folder.iterdir() if not is_hidden(path.name)]
    except OSError as error:
        raise _unreadable(folder, error) from None


def _exists(path: Path) -> bool:
    try:
        path.lstat()
    except FileNotFoundError:
        return False
    except OSError as error:
        raise _unreadable(path, error) from None
    return True


def _unreadable(path: Path, error: OSError) -> QdrantFlightError:
    return QdrantFlightError(f"{path} cannot be read: {error.strerror}.")
