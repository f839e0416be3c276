"""The client's peak memory for each kind of streamed input, at ten times the rows. It loads into a sink."""

import sys
import time
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv

from bench.gateway import VECTOR_SIZE, start_sink
from bench.rig import Rig
from bench.rows import ROWS
from bench.scaling import peak_mb_of

FEW_ROWS, MANY_ROWS = 10_000, 100_000
#: Each is an expression for `write`, in which `path` is the files' path without its ending.
INPUTS = {
    "CSV": "path + '.csv'",
    "JSON Lines": "path + '.jsonl'",
    "Parquet": "path + '.parquet'",
    "JSON array": "path + '.json'",
    "Generator of dicts": f"({{'id': n, 'vector': [0.5] * {VECTOR_SIZE}}} for n in range(rows))",
    "pyarrow dataset": "__import__('pyarrow.dataset').dataset.dataset(path + '.parquet')",
    "Polars LazyFrame": "__import__('polars').scan_parquet(path + '.parquet')",
}
PROGRAM = """
import sys, qdrant_flight
url, path, rows = sys.argv[1], sys.argv[2], int(sys.argv[3])
assert qdrant_flight.write({}, flight_url=url, collection_name="sink", progress=False).rows_written == rows
"""


def memory_of_inputs(rig: Rig) -> None:
    paths = {rows: rig.folder / str(rows) for rows in (FEW_ROWS, MANY_ROWS)}
    for rows, path in paths.items():
        save(ROWS["dense"].table(rows), path)
    print(f"\n| Input | Peak MB at {FEW_ROWS:,} rows | At {MANY_ROWS:,} | Ratio | Rows per second |")
    print("|---|---|---|---|---|")
    with start_sink(sink_delay_ms=0) as sink:
        for name, expression in INPUTS.items():
            peaks = []
            for rows, path in paths.items():
                started = time.perf_counter()
                program = PROGRAM.format(expression)
                peaks.append(peak_mb_of([sys.executable, "-c", program, sink.flight_url, path, str(rows)]))
            rate = round(MANY_ROWS / (time.perf_counter() - started), -2)
            print(
                f"| {name} | {peaks[0]:,.0f} | {peaks[1]:,.0f} | {peaks[1] / peaks[0]:.2f} | {rate:,.0f} |",
                flush=True,
            )


def save(table: pa.Table, path: Path) -> None:
    pq.write_table(table, path.with_suffix(".parquet"), row_group_size=2000, use_dictionary=False)
    numbers = pc.binary_join(table["vector"].cast(pa.list_(pa.string())), ", ")
    as_text = table.set_column(1, "vector", pc.binary_join_element_wise("[", numbers, "]", ""))
    csv.write_csv(as_text, path.with_suffix(".csv"))
    with path.with_suffix(".json").open("w") as file, path.with_suffix(".jsonl").open("w") as lines:
        for index, row in enumerate(as_text.to_pylist()):
            members = f'"id": {row["id"]}, "text": "{row["text"]}", "vector": {row["vector"]}'
            file.write(f"{',' if index else '['}\n{{{members}}}")
            lines.write(f"{{{members}}}\n")
        file.write("]")
