"""What is read and written back unchanged changes nothing, or the write says which column does."""

import io

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from support.awkward import SAMPLE_SIZE, check_unchanged, fill, snapshot


def through_parquet(table):
    file = io.BytesIO()
    pq.write_table(table, file)
    return pq.read_table(file)


CARRIERS = {
    "pyarrow": lambda table: table,
    "pandas": pa.Table.to_pandas,
    "polars": pl.from_arrow,
    "parquet": through_parquet,
}
SEEDS = [*range(10), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(10, 60))]


@pytest.mark.parametrize("carrier", CARRIERS)
@pytest.mark.parametrize("seed", SEEDS)
def test_a_write_back_changes_nothing(seed, carrier, write, read, create):
    collection = fill(create, seed)

    def write_back(rows=slice(None), **options):
        data = CARRIERS[carrier](read(collection, sample_size=SAMPLE_SIZE)[rows])
        warnings = write(data, collection, sample_size=SAMPLE_SIZE, **options).warnings
        # This one names no key of the payload, and excuses no change.
        return [warning for warning in warnings if "did not fit the other columns" not in warning]

    # One overwrite in two, since each takes half a second. The steps after it meet a stored schema.
    for options in [{}, {"mode": "overwrite"}, {}][: 1 + 2 * (seed % 2)]:
        before = snapshot(collection)
        check_unchanged(collection, before, write_back(**options))

    ids = list(collection.points())
    write_back(slice(3, 9), operation="delete")
    assert list(collection.points()) == ids[:3] + ids[9:]
