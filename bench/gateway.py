"""Measures the gateway alone: from pyarrow, through it, into a sink that discards. Needs Linux's /proc."""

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

from bench.meter import cpu_seconds, peak_mb, spread
from bench.rows import ROWS, TEXT_BYTES
from support.plain_flight import command, put
from support.servers import start_gateway

VECTOR_SIZE = 768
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
class Sink:
    """A gateway in front of sink.js."""

    flight_url: str
    pid: int
    upserted_bytes: Callable[[], int]


@contextmanager
def start_sink(sink_delay_ms: int) -> Iterator[Sink]:
    """A fresh gateway with its default flags."""
    sink_command = ["node", str(Path(__file__).with_name("sink.js")), str(VECTOR_SIZE), str(sink_delay_ms)]
    with (
        subprocess.Popen(sink_command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as server,
        tempfile.TemporaryDirectory() as folder,
    ):

        def upserted_bytes() -> int:
            print(file=server.stdin, flush=True)
            return int(server.stdout.readline())

        with start_gateway(Path(folder), f"--qdrant-url={server.stdout.readline().strip()}") as gateway:
            yield Sink(gateway.url, gateway.process.pid, upserted_bytes)


def load(sink: Sink, streams: int, batches: int) -> int:
    """Runs so many streams at once, checks that all of it arrived, and gives the number of rows."""
    (batch,) = ROWS["dense"].table(BATCH_ROWS).to_batches()

    def run(stream: int) -> int:
        starts = range(stream * batches * BATCH_ROWS, (stream + 1) * batches * BATCH_ROWS, BATCH_ROWS)
        numbered = (batch.set_column(0, "id", pa.array(np.arange(at, at + BATCH_ROWS))) for at in starts)
        return put(sink.flight_url, command(collection_name="sink"), batch.schema, numbered)["rows_written"]

    bytes_before = sink.upserted_bytes()
    with ThreadPoolExecutor(streams) as pool:
        rows = sum(pool.map(run, range(streams)))
    bytes_per_row = (sink.upserted_bytes() - bytes_before) / rows
    if rows != streams * batches * BATCH_ROWS or bytes_per_row < VECTOR_SIZE * 4 + TEXT_BYTES:
        raise SystemExit(f"Data went missing: {rows} rows were written, of {bytes_per_row:.0f} bytes each.")
    return rows


def measure_speed() -> None:
    per_cpu_second, per_second = [], []
    with start_sink(sink_delay_ms=0) as sink:
        load(sink, 1, SPEED_BATCHES)
        for _ in range(SPEED_RUNS):
            cpu, wall = cpu_seconds(sink.pid), time.perf_counter()
            rows = load(sink, 1, SPEED_BATCHES)
            per_second.append(rows / (time.perf_counter() - wall))
            per_cpu_second.append(rows / (cpu_seconds(sink.pid) - cpu))
    print(f"\nOne stream of {rows:,} rows, warm; the median and range of {SPEED_RUNS} runs")
    print(f"  points per gateway CPU second {spread(per_cpu_second, -3)}")
    print(f"  points per second             {spread(per_second, -3)}")


def measure_memory() -> None:
    print(f"{MEMORY_STREAMS} streams into a sink that holds each request for {SLOW_SINK_MS} ms")
    peaks = []
    for batches in (MEMORY_BATCHES, MEMORY_BATCHES * 10):
        with start_sink(SLOW_SINK_MS) as sink:
            rows = load(sink, MEMORY_STREAMS, batches)
            peaks.append(peak_mb(sink.pid))
        print(f"  peak resident at {rows:>9,} rows {peaks[-1]:>6.0f} MB")
    print(f"  ratio {peaks[1] / peaks[0]:.2f}")
    with start_sink(SLOW_SINK_MS) as sink:
        load(sink, MANY_STREAMS, MEMORY_BATCHES)
        peak, bound = peak_mb(sink.pid), BUDGET_MB + PROCESS_MB + MANY_STREAMS * STREAM_MB
    print(
        f"  peak resident with {MANY_STREAMS} streams {peak:>9.0f} MB, {peak / bound:.2f} of the stated bound"
    )


def measure_alone(_rig: object) -> None:
    measure_speed()
    measure_memory()
