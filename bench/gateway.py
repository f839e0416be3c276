"""Measures the gateway alone: from pyarrow, through it, into a sink that discards. Needs Linux's /proc."""

import os
import re
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from support.plain_flight import command, put
from support.servers import start_gateway

VECTOR_SIZE = 768
TEXT_BYTES = 180
BATCH_ROWS = 1024
SPEED_BATCHES = 300
SPEED_RUNS = 7
MEMORY_STREAMS = 8
MANY_STREAMS = 64
MEMORY_BATCHES = 25
SLOW_SINK_MS = 250
# What the docs tell operators to allow.
BUDGET_MB, PROCESS_MB, STREAM_MB = 192 * 1.048576, 220, 4 * 1.048576


@dataclass
class Rig:
    flight_url: str
    process: Path
    upserted_bytes: Callable[[], int]

    def cpu_seconds(self) -> float:
        """User and system time of all the gateway's threads."""
        user, system = (self.process / "stat").read_text().rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    def peak_resident_mb(self) -> float:
        (kibibytes,) = re.findall(r"VmHWM:\s*(\d+)", (self.process / "status").read_text())
        return int(kibibytes) * 1024 / 1e6


@contextmanager
def start_rig(sink_delay_ms: int) -> Iterator[Rig]:
    """A fresh gateway with its default flags."""
    sink_command = ["node", str(Path(__file__).with_name("sink.js")), str(VECTOR_SIZE), str(sink_delay_ms)]
    with (
        subprocess.Popen(sink_command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as sink,
        tempfile.TemporaryDirectory() as folder,
    ):

        def upserted_bytes() -> int:
            print(file=sink.stdin, flush=True)
            return int(sink.stdout.readline())

        with start_gateway(Path(folder), f"--qdrant-url={sink.stdout.readline().strip()}") as gateway:
            yield Rig(gateway.url, Path(f"/proc/{gateway.process.pid}"), upserted_bytes)


def make_batch() -> pa.RecordBatch:
    random = np.random.default_rng(0)
    floats = random.standard_normal(BATCH_ROWS * VECTOR_SIZE, np.float32)
    letters = random.integers(ord("a"), ord("z"), (BATCH_ROWS, TEXT_BYTES), np.uint8)
    return pa.record_batch(
        {
            "id": np.arange(BATCH_ROWS),
            # A plain list, as Spark sends it.
            "vector": pa.FixedSizeListArray.from_arrays(floats, VECTOR_SIZE).cast(pa.list_(pa.float32())),
            "text": [row.tobytes().decode() for row in letters],
            "number": random.integers(0, 10**6, BATCH_ROWS),
        }
    )


def load(rig: Rig, streams: int, batches: int) -> int:
    """Runs so many streams at once, checks that all of it arrived, and gives the number of rows."""
    batch = make_batch()

    def run(stream: int) -> int:
        starts = range(stream * batches * BATCH_ROWS, (stream + 1) * batches * BATCH_ROWS, BATCH_ROWS)
        numbered = (batch.set_column(0, "id", pa.array(np.arange(at, at + BATCH_ROWS))) for at in starts)
        return put(rig.flight_url, command(collection_name="sink"), batch.schema, numbered)["rows_written"]

    bytes_before = rig.upserted_bytes()
    with ThreadPoolExecutor(streams) as pool:
        rows = sum(pool.map(run, range(streams)))
    bytes_per_row = (rig.upserted_bytes() - bytes_before) / rows
    if rows != streams * batches * BATCH_ROWS or bytes_per_row < VECTOR_SIZE * 4 + TEXT_BYTES:
        raise SystemExit(f"Data went missing: {rows} rows were written, of {bytes_per_row:.0f} bytes each.")
    return rows


def summary(figures: list[float]) -> str:
    return f"{statistics.median(figures):>9,.0f}  ({min(figures):,.0f} to {max(figures):,.0f})"


def measure_speed() -> None:
    per_cpu_second, per_second = [], []
    with start_rig(sink_delay_ms=0) as rig:
        load(rig, 1, SPEED_BATCHES)
        for _ in range(SPEED_RUNS):
            cpu, wall = rig.cpu_seconds(), time.perf_counter()
            rows = load(rig, 1, SPEED_BATCHES)
            per_second.append(rows / (time.perf_counter() - wall))
            per_cpu_second.append(rows / (rig.cpu_seconds() - cpu))
    print(f"One stream of {rows:,} rows, warm; the median and range of {SPEED_RUNS} runs")
    print(f"  points per gateway CPU second {summary(per_cpu_second)}")
    print(f"  points per second             {summary(per_second)}")


def measure_memory() -> None:
    print(f"{MEMORY_STREAMS} streams into a sink that holds each request for {SLOW_SINK_MS} ms")
    peaks = []
    for batches in (MEMORY_BATCHES, MEMORY_BATCHES * 10):
        with start_rig(SLOW_SINK_MS) as rig:
            rows = load(rig, MEMORY_STREAMS, batches)
            peaks.append(rig.peak_resident_mb())
        print(f"  peak resident at {rows:>9,} rows {peaks[-1]:>6.0f} MB")
    print(f"  ratio {peaks[1] / peaks[0]:.2f}")
    with start_rig(SLOW_SINK_MS) as rig:
        load(rig, MANY_STREAMS, MEMORY_BATCHES)
        peak, bound = rig.peak_resident_mb(), BUDGET_MB + PROCESS_MB + MANY_STREAMS * STREAM_MB
    print(
        f"  peak resident with {MANY_STREAMS} streams {peak:>9.0f} MB, {peak / bound:.2f} of the stated bound"
    )


if __name__ == "__main__":
    print(f"Rows of an id, {VECTOR_SIZE} float32, {TEXT_BYTES} bytes of text and an integer")
    measure_speed()
    measure_memory()
