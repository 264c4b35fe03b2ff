"""A progress bar for long work, in a terminal or in a notebook."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from ecapviz.errors import InputError

Progress = Callable[[int, int], None]
"""Called with the number of tasks done and their total."""

_DELAY = 1.0  # s before a bar appears, so that quick work shows only its result
_INTERVAL = 0.5  # s between two drawings of it


@contextmanager
def reporting(progress: Progress | bool | None, unit: str) -> Iterator[Progress | None]:
    """What to call for a user's ``progress``: their function, a bar, or None if it is False."""
    if callable(progress):
        yield progress
    elif progress is None or progress is True:
        with progress_bar(unit) as bar:
            yield bar
    elif not progress:
        yield None
    else:
        raise InputError(
            f"progress must be a function of (done, total), or False, not {progress!r}."
        )


@contextmanager
def progress_bar(unit: str) -> Iterator[Progress]:
    """A bar that counts ``unit``. It appears after a second, and goes when the work ends."""
    bar = _NotebookBar(unit) if _in_notebook() else _TerminalBar(unit)
    try:
        yield bar.show
    finally:
        bar.close()


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class _TerminalBar:
    def __init__(self, unit: str) -> None:
        has_no_console = sys.stderr is None
        self._bar = tqdm(
            unit=f" {unit}",
            delay=_DELAY,
            mininterval=_INTERVAL,
            leave=False,
            disable=has_no_console,
        )

    def show(self, done: int, total: int) -> None:
        self._bar.total = total
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        self._bar.close()


class _NotebookBar:
    """An output that is updated in place.

    tqdm's own bar for notebooks needs ipywidgets, and its plain one would be saved as an error.
    """

    def __init__(self, unit: str) -> None:
        self._unit = unit
        self._start = time.monotonic()
        self._due = self._start + _DELAY
        self._output: Any = None

    def show(self, done: int, total: int) -> None:
        now = time.monotonic()
        if now < self._due:
            return
        self._due = now + _INTERVAL
        layout = "{n_fmt} of {total_fmt} {unit}, {remaining} left"
        text = tqdm.format_meter(done, total, now - self._start, unit=self._unit, bar_format=layout)
        html = f'<label><progress value="{done}" max="{total}"></progress> {text}</label>'
        content = {"text/plain": text, "text/html": html}
        if self._output is None:
            display = sys.modules["IPython"].display.display
            self._output = display(content, raw=True, display_id=True)
        else:
            self._output.update(content, raw=True)

    def close(self) -> None:
        if self._output is not None:
            self._output.update({"text/plain": ""}, raw=True)
