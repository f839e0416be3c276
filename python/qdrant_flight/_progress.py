"""A progress bar on standard error."""

import sys
from collections.abc import Generator, Iterable
from importlib.util import find_spec
from typing import TypeVar

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._gateway.settings import split_settings
from qdrant_flight._options.values import Options

Item = TypeVar("Item")

#: Unless it was asked for, the bar appears only for work that takes longer than this.
_DELAY_SECONDS = 1


def with_progress(
    items: Iterable[Item], options: Options, rows: int | None, title: str | None = None
) -> Generator[Item, None, None]:
    """Counts each record batch by its rows, and any other item as one row."""
    setting = split_settings(options)[0].get("progress", "").lower()
    if setting not in ("", "true", "false"):
        raise QdrantFlightError(f"Option progress: found {setting!r}, expected true or false.")
    is_watched = _is_notebook() or (sys.stderr is not None and sys.stderr.isatty())
    if setting == "true" or (is_watched and not setting):
        return _with_bar(items, rows, title, delay=0 if setting else _DELAY_SECONDS)
    return (item for item in items)


def _with_bar(
    items: Iterable[Item], rows: int | None, title: str | None, delay: float
) -> Generator[Item, None, None]:
    # Without ipywidgets, tqdm's notebook bar only warns. Notebooks can show the plain bar too.
    if _is_notebook() and find_spec("ipywidgets"):
        from tqdm.notebook import tqdm
    else:
        from tqdm import tqdm

    with tqdm(total=rows, desc=title, unit=" rows", unit_scale=True, delay=delay, leave=False) as bar:
        for item in items:
            yield item
            bar.update(getattr(item, "num_rows", 1))


def _is_notebook() -> bool:
    shell = "IPython" in sys.modules and sys.modules["IPython"].get_ipython()
    return hasattr(shell, "kernel")
