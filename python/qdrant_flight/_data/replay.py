from collections.abc import Iterable, Iterator

import pyarrow as pa

# More than a gateway takes in before it refuses a stream.
_KEPT_BYTES = 16 * 1024 * 1024


class Replay:
    """Batches that can be gone through again: all of a list, and the first of a stream."""

    def __init__(self, batches: Iterable[pa.RecordBatch], keeps: bool) -> None:
        self._kept = batches if isinstance(batches, list) else []
        self._rest = iter(() if isinstance(batches, list) else batches)
        self._room = _KEPT_BYTES if keeps else 0
        #: Whether going through it again gives every batch.
        self.is_whole = True

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        yield from list(self._kept)
        while (batch := self._take()) is not None:
            yield batch

    def _take(self) -> pa.RecordBatch | None:
        # A source that has raised may look finished when it is asked again.
        was_whole, self.is_whole = self.is_whole, False
        batch = next(self._rest, None)
        if batch is not None and self._room <= 0:
            self._kept = []
            return batch
        if batch is not None:
            self._kept.append(batch)
            self._room -= pa.ipc.get_record_batch_size(batch)
        self.is_whole = was_whole
        return batch
