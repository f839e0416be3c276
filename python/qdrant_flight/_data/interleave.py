import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from queue import Empty, Full, Queue, SimpleQueue
from typing import TypeVar

Item = TypeVar("Item")
Source = Callable[[], Generator[Item, None, None]]

_POLL_SECONDS = 0.1


def interleave(sources: Sequence[Source[Item]], at_once: int) -> Iterator[Item]:
    """The items of all sources as they come. Threads run ahead by one item each, and stop with the caller."""
    waiting: SimpleQueue[Source[Item]] = SimpleQueue()
    for source in sources:
        waiting.put(source)
    # An item in a list, an error, or None from a thread that has finished.
    ready: Queue[list[Item] | BaseException | None] = Queue(at_once)
    stop = threading.Event()

    def offer(news: list[Item] | BaseException | None) -> bool:
        while not stop.is_set():
            with suppress(Full):
                ready.put(news, timeout=_POLL_SECONDS)
                return True
        return False

    def work() -> None:
        try:
            while not stop.is_set():
                with closing(waiting.get_nowait()()) as items:
                    all(offer([item]) for item in items)
        except Empty:
            offer(None)
        except BaseException as error:
            offer(error)

    threads = [threading.Thread(target=work, daemon=True) for _ in range(min(at_once, len(sources)))]
    for thread in threads:
        thread.start()
    try:
        for _ in threads:
            while (news := ready.get()) is not None:
                if isinstance(news, BaseException):
                    raise news
                yield from news
    finally:
        stop.set()
