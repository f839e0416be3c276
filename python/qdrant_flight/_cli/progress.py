from collections.abc import Iterable, Iterator

import pyarrow as pa
from tqdm import tqdm

from qdrant_flight._log import counted


def with_progress(batches: Iterable[pa.RecordBatch], rows: int | None) -> Iterator[pa.RecordBatch]:
    """Shows a progress bar on standard error, if that is a terminal."""
    with tqdm(total=rows, unit=" rows", unit_scale=True, disable=None, leave=False) as bar:
        for batch in batches:
            yield batch
            bar.update(batch.num_rows)


def format_speed(rows: int, seconds: float) -> str:
    return f"in {seconds:,.1f} s ({counted(round(rows / seconds), 'row')} a second)"
