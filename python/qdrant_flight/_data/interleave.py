import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from queue import Empty, Full, Queue, SimpleQueue
from typing import TypeVar

Item = TypeVar("Item")
Source = Callable[[], Generator[Item, None, None]]

_POLL_SECONDS = 0.1


def interleave(sources: Sequence[Source[Item]], concurrency: int) -> Iterator[Item]:
    """Yields the items of all sources as they arrive. Threads read one item ahead, and stop on close."""
    waiting: SimpleQueue[Source[Item]] = SimpleQueue()
    for source in sources:
        waiting.put(source)
    # A message is an item wrapped in a list, an error, or None from a thread that has finished.
    ready: Queue[list[Item] | BaseException | None] = Queue(concurrency)
    stop = threading.Event()

    def send(message: list[Item] | BaseException | None) -> bool:
        while not stop.is_set():
            with suppress(Full):
                ready.put(message, timeout=_POLL_SECONDS)
                return True
        return False

    def work() -> None:
        try:
            while not stop.is_set():
                with closing(waiting.get_nowait()()) as items:
                    all(send([item]) for item in items)
        except Empty:
            send(None)
        except BaseException as error:
            send(error)

    threads = [threading.Thread(target=work, daemon=True) for _ in range(min(concurrency, len(sources)))]
    for thread in threads:
        thread.start()
    try:
        for _ in threads:
            while (message := ready.get()) is not None:
                if isinstance(message, BaseException):
                    raise message
                yield from message
    finally:
        stop.set()
