"""Packs an Edge shard as the snapshot of a server's shard."""

import hashlib
import json
import shutil
import tarfile
from pathlib import Path
from typing import BinaryIO

import qdrant_edge as edge

_BLOCK = tarfile.BLOCKSIZE
_CHUNK = 1 << 20
#: Offsets in a GNU tar header, and the largest number that its octal fields hold.
_CHECKSUM_AT, _SPARSE_MAP_AT, _REAL_SIZE_AT = 148, 386, 483
_MAX_OCTAL = 8**11 - 1


def write_noop_log(shard: Path) -> None:
    """Gives the shard a write-ahead log that changes nothing, and is longer than the shard's history.

    Qdrant numbers an update by its place in the log, and silently ignores it for a point that has a higher
    number. Without this log, later updates would be acknowledged and lost.
    """
    states = shard.glob("segments/*/segment.json")
    last_operation = max(json.loads(state.read_bytes())["version"] or 0 for state in states)
    scratch = shard / "log"
    scratch.mkdir()
    engine = edge.EdgeShard.create(
        str(scratch), edge.EdgeConfig(sparse_vectors={"unused": edge.EdgeSparseVectorParams()})
    )
    for _ in range(last_operation + 1):
        engine.update(edge.UpdateOperation.delete_points([]))
    engine.flush()
    engine.close()
    shutil.rmtree(shard / "wal", ignore_errors=True)
    (scratch / "wal").rename(shard / "wal")


def pack(shard: Path, snapshot: Path) -> str:
    """Returns the snapshot's SHA-256. Each file is deleted once it is packed, to save disk space."""
    digest = hashlib.sha256()
    with snapshot.open("wb") as output:

        def write(data: bytes) -> None:
            digest.update(data)
            output.write(data)

        for part in ("wal", "segments"):
            for path in [shard / part, *sorted((shard / part).rglob("*"))]:
                entry = tarfile.TarInfo(path.relative_to(shard).as_posix())
                if path.is_dir():
                    entry.type, entry.mode = tarfile.DIRTYPE, 0o755
                    write(entry.tobuf(tarfile.GNU_FORMAT))
                    continue
                with path.open("rb") as file:
                    write(_file_header(entry, file))
                    file.seek(0)
                    for start in range(0, entry.size, _CHUNK):
                        write(file.read(min(_CHUNK, entry.size - start)))
                write(bytes(-entry.size % _BLOCK))
                path.unlink()
        write(bytes(2 * _BLOCK))
    return digest.hexdigest()


def _file_header(entry: tarfile.TarInfo, file: BinaryIO) -> bytes:
    """Sets `entry.size` to how much of the file must follow the header.

    Edge preallocates about 150 MB of zeros for each shard. A sparse entry leaves out those at a file's end.
    Qdrant reads only GNU's form of it, which `tarfile` cannot write.
    """
    size = entry.size = file.seek(0, 2)
    used = _blocks_before_trailing_zeros(file, size) * _BLOCK
    if used >= size or size > _MAX_OCTAL:
        return entry.tobuf(tarfile.GNU_FORMAT)

    entry.type, entry.size = tarfile.GNUTYPE_SPARSE, used
    headers = entry.tobuf(tarfile.GNU_FORMAT)
    # A long name takes blocks of its own before the entry's header.
    long_name, header = headers[:-_BLOCK], bytearray(headers[-_BLOCK:])
    # Two pairs of offset and length: the data, and an empty stretch at the end of the file.
    header[_SPARSE_MAP_AT : _SPARSE_MAP_AT + 48] = b"%011o\0" * 4 % (0, used, size, 0)
    header[_REAL_SIZE_AT : _REAL_SIZE_AT + 12] = b"%011o\0" % size
    header[_CHECKSUM_AT : _CHECKSUM_AT + 8] = b" " * 8
    header[_CHECKSUM_AT : _CHECKSUM_AT + 7] = b"%06o\0" % sum(header)
    return long_name + header


def _blocks_before_trailing_zeros(file: BinaryIO, size: int) -> int:
    for start in reversed(range(0, size, _CHUNK)):
        file.seek(start)
        chunk = file.read(_CHUNK)
        if chunk != bytes(len(chunk)):
            return -(-(start + len(chunk.rstrip(b"\0"))) // _BLOCK)
    return 0
