"""What a shard's builder uses at most. It is sampled, since a builder ends before its load does."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Event, Thread

import psutil

from bench.meter import peak_mb, processes

SAMPLE_SECONDS = 0.5


@dataclass
class Peaks:
    cpu_seconds: float = 0
    memory_mb: float = 0
    disk_mb: float = 0


@contextmanager
def watching_builders() -> Iterator[Peaks]:
    peaks, has_ended = Peaks(), Event()

    def sample() -> None:
        for _, process, cpu in processes():
            *command, folder = process.cmdline()
            if "qdrant_flight._prebuild.builder" in command:
                peaks.cpu_seconds = max(peaks.cpu_seconds, cpu)
                peaks.memory_mb = max(peaks.memory_mb, peak_mb(process.pid))
                blocks = sum(path.stat().st_blocks for path in Path(folder).rglob("*"))
                peaks.disk_mb = max(peaks.disk_mb, blocks * 512 / 1e6)

    def watch() -> None:
        while not has_ended.wait(SAMPLE_SECONDS):
            with suppress(OSError, ValueError, psutil.Error):
                sample()

    Thread(target=watch, daemon=True).start()
    try:
        yield peaks
    finally:
        has_ended.set()
