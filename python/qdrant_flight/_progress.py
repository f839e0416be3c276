"""A progress bar on standard error."""

import sys
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib.util import find_spec
from typing import Any, TypeVar

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._gateway.settings import split_settings
from qdrant_flight._log import log_phase
from qdrant_flight._options.values import Options

Item = TypeVar("Item")

#: Unless it was asked for, the bar appears only for work that takes longer than this.
_DELAY_SECONDS = 1


def with_progress(
    items: Iterable[Item], options: Options, rows: int | None, title: str | None = None
) -> Generator[Item, None, None]:
    """Counts each record batch by its rows, and any other item as one row."""
    # Called here, so that a wrong option is refused before the first item is asked for.
    return _counting(items, progress_bar(options, rows, title, " rows"))


def progress_bar(
    options: Options, total: int | None, title: str | None, unit: str
) -> AbstractContextManager[Any]:
    """Gives a tqdm bar, or None if no bar is wanted."""
    setting = split_settings(options)[0].get("progress", "").lower()
    if setting not in ("", "true", "false"):
        raise QdrantFlightError(f"Option progress: found {setting!r}, expected true or false.")
    is_watched = _is_notebook() or (sys.stderr is not None and sys.stderr.isatty())
    if setting == "true" or (is_watched and not setting):
        return _bar(total=total, desc=title, unit=unit, delay=0 if setting else _DELAY_SECONDS)
    return nullcontext()


@contextmanager
def showing_phases(options: Options) -> Iterator[Callable[[str], None]]:
    """Gives a function that shows the name of the current phase, or logs it if no bar is wanted."""
    with progress_bar(options, None, None, "") as bar:
        if bar is None:
            yield log_phase
            return
        bar.bar_format = "{desc}"

        def show(phase: str) -> None:
            bar.set_description_str(f"{phase}, since {time.strftime('%X')}")

        # A bar that is still within its delay would not be cleared at the end.
        bar.delay = 0
        yield show


def _counting(items: Iterable[Item], context: AbstractContextManager[Any]) -> Generator[Item, None, None]:
    with context as bar:
        for item in items:
            yield item
            if bar is not None:
                bar.update(getattr(item, "num_rows", 1))


@contextmanager
def _bar(**settings: Any) -> Iterator[Any]:
    # Without ipywidgets, tqdm's notebook bar only warns. Notebooks can show the plain bar too.
    if _is_notebook() and find_spec("ipywidgets"):
        from tqdm.notebook import tqdm
    else:
        from tqdm import tqdm

    # With miniters=0, the elapsed time moves on even while the count stands still.
    with tqdm(**settings, unit_scale=True, leave=False, miniters=0) as bar:
        yield bar


def _is_notebook() -> bool:
    shell = "IPython" in sys.modules and sys.modules["IPython"].get_ipython()
    return hasattr(shell, "kernel")
