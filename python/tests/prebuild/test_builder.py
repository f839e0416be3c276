"""The steps before the upload, which need no server."""

import hashlib
import json
import os
import signal
import subprocess
import sys
import tarfile
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
import qdrant_edge as edge

from qdrant_flight import QdrantFlightError
from qdrant_flight._data.source import Source
from qdrant_flight._job import begin
from qdrant_flight._prebuild.shard import build_and_upload
from qdrant_flight._prebuild.snapshot import pack
from qdrant_flight._prebuild.spool import Spool, points_file
from qdrant_flight._prebuild.workspace import Workspace, open_workspace
from support.prebuild import indexed, rows
from support.servers import eventually


@pytest.fixture
def fill(gateway, missing):
    def fill(workspace, table):
        where = {"flight_url": gateway.url, "collection_name": indexed(missing()).name, "mode": "overwrite"}
        spool = Spool(workspace.folder)
        spool.fill(Source(table.schema, table.to_batches), begin(where | {"prebuild_index": True}).options)
        return spool

    return fill


def test_a_snapshot_holds_an_indexed_shard_that_takes_updates(fill, tmp_path):
    def upload(method, url, params, files, timeout):
        data = files["snapshot"][1].read()
        assert params["checksum"] == hashlib.sha256(data).hexdigest()
        (tmp_path / "snapshot").write_bytes(data)

    nodes = SimpleNamespace(replicas=lambda _: [SimpleNamespace(shard_id=0, url="")], call=upload)
    with open_workspace() as workspace:
        built = build_and_upload(workspace, 0, fill(workspace, rows(3000)).staging, nodes, print)
        assert list(workspace.folder.iterdir()) == []

    # Without sparse entries, it would have over 100 MB.
    assert (tmp_path / "snapshot").stat().st_size < 2_000_000
    edge.EdgeShard.unpack_snapshot(str(tmp_path / "snapshot"), str(tmp_path / "shard"))
    shard, last = edge.EdgeShard.load(str(tmp_path / "shard")), built.samples[0]["id"]
    assert (built.points, shard.info().indexed_vectors_count) == (3000, 3000)
    shard.update(edge.UpdateOperation.set_payload([last], {"n": "new"}))
    assert shard.retrieve([last], with_payload=True, with_vector=False)[0].payload == {"n": "new"}
    shard.close()


def test_packing_keeps_every_byte(tmp_path):
    contents = [b"", bytes(5), b"x", b"x" * 512 + bytes(512), b"\0x" + bytes(3 << 20), bytes(1 << 20) + b"x"]
    files = {f"segments/{'long' * 40}{number}": content for number, content in enumerate(contents)}
    for part in ("wal", "segments"):
        (tmp_path / part).mkdir()
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    pack(tmp_path, tmp_path / "packed")
    with tarfile.open(tmp_path / "packed") as archive:
        assert {each.name: archive.extractfile(each).read() for each in archive if not each.isdir()} == files


def test_a_full_disk_gets_a_clear_error(fill, monkeypatch):
    with (
        pytest.raises(QdrantFlightError, match=r"has no room to build the index. Free"),
        open_workspace() as workspace,
    ):
        monkeypatch.setattr("qdrant_flight._prebuild.spool.points_file", lambda *_: Path("/dev/full"))
        fill(workspace, rows(3000))
    monkeypatch.undo()
    assert not workspace.folder.exists()

    monkeypatch.setattr(Workspace, "free_bytes", lambda _: 1000)
    with (
        pytest.raises(QdrantFlightError, match=r"shard 0 needs .* set TMPDIR"),
        open_workspace() as workspace,
    ):
        build_and_upload(workspace, 0, fill(workspace, rows(10)).staging, None, print)


def test_a_builder_that_fails_says_why(fill):
    with (
        pytest.raises(QdrantFlightError, match=r"shard 0 failed: .*DecodeError"),
        open_workspace() as workspace,
    ):
        staging = fill(workspace, rows(10)).staging
        points_file(workspace.folder, 0).write_bytes(b"\x01" + bytes(7) + b"\xff")
        build_and_upload(workspace, 0, staging, None, print)


@pytest.mark.parametrize("signal_number", [signal.SIGKILL, signal.SIGINT])
def test_a_process_that_is_stopped_leaves_no_file_and_no_builder(signal_number, tmp_path):
    builder = [sys.executable, "-c", "import os, time; print(os.getpid(), flush=True); time.sleep(60)"]
    script = f"""
import signal
from qdrant_flight._prebuild.workspace import open_workspace
signal.signal(signal.SIGINT, signal.default_int_handler)
with open_workspace() as workspace:
    (workspace.folder / "points").touch()
    workspace.run({json.dumps(builder)})
"""
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", script], env=environment, stdout=subprocess.PIPE) as process:
        child = psutil.Process(int(process.stdout.readline()))
        assert list(tmp_path.iterdir())
        process.send_signal(signal_number)
    eventually(lambda: not list(tmp_path.iterdir()))
    eventually(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE)
