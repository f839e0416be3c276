"""Keeps the points that the gateway returns in one file for each shard, until that shard is built."""

import json
import os
import struct
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from threading import Thread
from typing import TypedDict

import pyarrow as pa
from pyarrow import flight

from qdrant_flight._data.source import Source
from qdrant_flight._gateway.upload import ReadReply, upload
from qdrant_flight._options.values import Options
from qdrant_flight._result import Reply

#: What precedes a request in a gateway's message: a zero, the shard id, and a checksum of the ids.
_MESSAGE_HEAD = struct.Struct("<xII")
#: What precedes a request in a file: its length, and that checksum. Files can therefore be concatenated.
_RECORD_HEAD = struct.Struct("<II")


class Staging(TypedDict):
    """The staging collection, as the gateway describes it. Its settings are protobuf messages in base64."""

    name: str
    settings: str
    indexes: list[str]


def points_file(folder: Path, shard_id: int) -> Path:
    return folder / f"{shard_id}.points"


def spooled_shard_ids(folder: Path) -> list[int]:
    return sorted(int(path.stem) for path in folder.glob("*.points"))


def read_requests(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while head := file.read(_RECORD_HEAD.size):
            length, _ = _RECORD_HEAD.unpack(head)
            yield file.read(length)


def id_checksum(path: Path) -> int:
    """It depends neither on the order of the points, nor on how they are split into requests."""
    checksums = []
    with path.open("rb") as file:
        while head := file.read(_RECORD_HEAD.size):
            length, checksum = _RECORD_HEAD.unpack(head)
            checksums.append(checksum)
            file.seek(length, os.SEEK_CUR)
    return add_checksums(checksums)


def add_checksums(checksums: Iterable[int]) -> int:
    return sum(checksums) % 2**32


class Spool:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        #: None if the collection could not be created, because no row showed the size of its vectors.
        self.staging: Staging | None = None
        self._disk_error: OSError | None = None
        self._receiver: Thread | None = None

    def fill(self, source: Source, options: Options) -> Reply:
        """Sends the rows to the gateway, and keeps the points that it returns."""

        def until_the_disk_fails() -> Iterator[pa.RecordBatch]:
            for batch in source.batches():
                self._check_disk()
                yield batch

        try:
            reply = upload(replace(source, batches=until_the_disk_fails), options, self._listen)
        finally:
            self._wait_for_receiver()
        self._check_disk()
        return reply

    def _listen(self, replies: flight.FlightMetadataReader) -> ReadReply:
        # An attempt on another gateway may have left points.
        self._wait_for_receiver()
        for shard_id in spooled_shard_ids(self.folder):
            points_file(self.folder, shard_id).unlink()

        final: Future[pa.Buffer | None] = Future()
        self._receiver = Thread(target=self._receive, args=(replies, final), daemon=True)
        self._receiver.start()
        return final.result

    def _receive(self, replies: flight.FlightMetadataReader, final: "Future[pa.Buffer | None]") -> None:
        try:
            while (reply := replies.read()) is not None and reply[0] == 0:
                self._append(memoryview(reply))
            if reply is not None:
                self.staging = json.loads(reply.to_pybytes()).get("staging")
            final.set_result(reply)
        except Exception as error:
            final.set_exception(error)

    def _append(self, message: memoryview) -> None:
        """After an error, messages are still read, or the gateway would stop taking rows and never end."""
        (shard_id, checksum), request = _MESSAGE_HEAD.unpack_from(message), message[_MESSAGE_HEAD.size :]
        try:
            with points_file(self.folder, shard_id).open("ab") as file:
                file.writelines([_RECORD_HEAD.pack(len(request), checksum), request])
        except OSError as error:
            self._disk_error = error

    def _check_disk(self) -> None:
        if self._disk_error:
            raise self._disk_error

    def _wait_for_receiver(self) -> None:
        if self._receiver:
            self._receiver.join()
