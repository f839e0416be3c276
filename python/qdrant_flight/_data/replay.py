from collections.abc import Callable, Iterable, Iterator

import pyarrow as pa

# More than a gateway reads from a stream before it can refuse it.
_BUFFER_BYTES = 16 * 1024 * 1024


class Replay:
    """Batches that can be sent again after a failover: all of a repeatable source, or a stream's start."""

    def __init__(
        self, batches: Callable[[], Iterable[pa.RecordBatch]], is_repeatable: bool, buffers: bool
    ) -> None:
        self._repeat = batches if is_repeatable else None
        self._buffered: list[pa.RecordBatch] = []
        self._rest = iter(() if is_repeatable else batches())
        self._bytes_left = _BUFFER_BYTES if buffers else 0
        #: Whether iterating again would yield every batch.
        self.is_complete = True

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        yield from self._repeat() if self._repeat else list(self._buffered)
        while (batch := self._take()) is not None:
            yield batch

    def _take(self) -> pa.RecordBatch | None:
        # Stays False if the source raises, since it may look finished on the next attempt.
        was_complete, self.is_complete = self.is_complete, False
        batch = next(self._rest, None)
        if batch is not None and self._bytes_left <= 0:
            self._buffered = []
            return batch
        if batch is not None:
            self._buffered.append(_copied(batch))
            self._bytes_left -= pa.ipc.get_record_batch_size(batch)
        self.is_complete = was_complete
        return batch


def _copied(batch: pa.RecordBatch) -> pa.RecordBatch:
    """The batch may be a view of a NumPy array that its generator fills again for the next one."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return pa.ipc.open_stream(sink.getvalue()).read_next_batch()
