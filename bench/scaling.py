"""Time for each row, and peak memory, at ten times the rows. From the command line, on Parquet folders."""

import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from bench.loading import run_once
from bench.meter import PARTIES, interleave, peak_mb, print_ratio, print_runs
from bench.rig import COLLECTION, Rig
from bench.rows import ROWS
from support.servers import start_gateway

FILE_ROWS = 46_000
FEW_FILES, MANY_FILES = 2, 20


def ten_times_the_rows(rig: Rig) -> None:
    rows = ROWS["dense"]
    table, folder = rows.table(FILE_ROWS), rig.folder / "scaling"
    folder.mkdir()
    paths = [folder / f"{index:02}.parquet" for index in range(MANY_FILES)]
    for index, path in enumerate(paths):
        ids = np.arange(index * FILE_ROWS, (index + 1) * FILE_ROWS)
        pq.write_table(table.set_column(0, "id", [ids]), path, use_dictionary=False)

    pq.write_table(table[:100], folder / "tiny.parquet")

    def run(files: list[Path]):
        # A fresh gateway, since a process keeps the memory that it has once needed.
        with start_gateway(Path(tempfile.mkdtemp(dir=folder)), f"--qdrant-url={rig.url}") as gateway:
            flags = [f"--flight-url={gateway.url}", f"--collection-name={COLLECTION}", "--create-collection"]
            peaks = []
            start = [sys.executable, "-m", "qdrant_flight", "load", *flags]
            tiny = run_once(rig, rows, 100, "none", partial(peak_mb_of, [*start, folder / "tiny.parquet"]))
            command = [*start, *files]
            measured = run_once(
                rig, rows, len(files) * FILE_ROWS, "none", lambda: peaks.append(peak_mb_of(command))
            )
        # Starting up would otherwise make the few rows look slow.
        measured.seconds -= tiny.seconds
        measured.peak_mb["client"] = peaks[0]
        return measured

    def describe(files: list[Path]) -> str:
        return f"{sum(path.stat().st_size for path in files) / 1e6:,.0f} MB, {len(files) * FILE_ROWS:,} rows"

    ways = {describe(files): partial(run, files) for files in (paths[:FEW_FILES], paths)}
    runs = interleave(rig.rounds(2), ways)
    shutil.rmtree(folder)
    print_runs("`load` of a Parquet folder", runs, memory_of=PARTIES)
    print_ratio(runs, *reversed(ways))


def peak_mb_of(command: list) -> float:
    """Sampled, since the kernel's own figure for a child starts from its parent's size."""
    peak = 0.0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            time.sleep(0.1)
            peak = peak_mb(process.pid) or peak
    if process.returncode:
        raise SystemExit("The load failed.")
    return peak
