"""A temporary folder that is removed even if this process is killed."""

import errno
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from qdrant_flight._errors import QdrantFlightError

# Its input ends when this process does. Each line names the running builder, or is empty if there is none.
_JANITOR = (
    'while read -r line; do pid=$line; done; [ -z "$pid" ] || { kill -9 "$pid"; sleep 1; }; rm -rf "$0"'
)


@dataclass(frozen=True)
class Workspace:
    folder: Path
    _janitor: IO[bytes]

    def run(self, command: list[str], **arguments: Any) -> int:
        """Returns the exit status. The command does not outlive this process."""
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, **arguments)
        try:
            self._janitor.write(b"%d\n" % process.pid)
            return process.wait()
        finally:
            process.kill()
            process.wait()
            self._janitor.write(b"\n")

    def free_bytes(self) -> int:
        return shutil.disk_usage(self.folder).free


@contextmanager
def open_workspace() -> Iterator[Workspace]:
    if os.name != "posix":
        raise QdrantFlightError("Option prebuild_index does not work on Windows.")
    try:
        folder = Path(tempfile.mkdtemp(prefix="qdrant-flight-prebuild-"))
        # In a session of its own, it survives a signal to this process's group.
        command = ["sh", "-c", _JANITOR, str(folder)]
        with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0, start_new_session=True) as janitor:
            assert janitor.stdin
            try:
                yield Workspace(folder, janitor.stdin)
            finally:
                shutil.rmtree(folder, ignore_errors=True)
                # A process that was forked meanwhile may hold the pipe open.
                janitor.kill()
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise disk_full_error() from None
        raise


def disk_full_error(detail: str = "") -> QdrantFlightError:
    return QdrantFlightError(
        f"The disk of {tempfile.gettempdir()} has no room to build the index{detail}. "
        "Free some space, or set TMPDIR to a larger disk."
    )
