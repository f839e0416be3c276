"""Parquet's INT96 timestamps, as Spark writes them. In nanoseconds, 9999-12-31 would wrap round to 1816."""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.parquet as pq

#: The microseconds since 1970 that 64 bits of nanoseconds can hold.
_MAX_MICROSECONDS = 2**63 // 1000 - 1


class NanosecondOverflow(Exception):
    pass


def int96_columns(parquet: pq.ParquetFile) -> list[str]:
    return [column.path for column in parquet.schema if column.physical_type == "INT96"]


def check_fits_nanoseconds(in_microseconds: pq.ParquetFile, columns: list[str]) -> None:
    """INT96 columns have no usable statistics, so their values are read."""
    import pyarrow.compute as pc

    for batch in in_microseconds.iter_batches(columns=columns, use_threads=False):
        for values in (values for column in batch.columns for values in _timestamps_in(column)):
            extremes = pc.min_max(values.cast(pa.int64())).as_py().values()
            if any(abs(extreme or 0) > _MAX_MICROSECONDS for extreme in extremes):
                raise NanosecondOverflow


def _timestamps_in(array: pa.Array) -> Iterator[pa.Array]:
    if pa.types.is_timestamp(array.type):
        yield array
    elif array.type.num_fields:
        for child in array.flatten() if pa.types.is_struct(array.type) else [array.values]:
            yield from _timestamps_in(child)
