"""When the sliders' curves are computed: after a change, elsewhere, and once for all visitors."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from threading import Event, Lock
from typing import Any

from ecapviz.studies import parallel
from ecapviz.views.bench.curves import Curve, of_slider, question
from ecapviz.views.kit import layout
from ecapviz.views.kit.controls import Range
from ecapviz.views.kit.memory import Memory
from ecapviz.views.kit.pacing import Pacer
from ecapviz.views.kit.state import WEIGHTS, State
from ecapviz.views.kit.visit import Visit
from ecapviz.views.kit.work import Computation, Work


class _Turns:
    """One visitor's curves at a time, with a pause that grows with the crowd. Even at a low
    priority, workers that never rest would slow everybody's drags."""

    def __init__(self) -> None:
        self._lock, self._free_at = Lock(), 0.0

    @contextmanager
    def taken(self, stop: Event) -> Iterator[None]:
        while time.monotonic() < self._free_at or not self._lock.acquire(blocking=False):
            if stop.wait(0.1):
                yield  # with nothing left to do
                return
        started = time.monotonic()
        try:
            yield
        finally:
            now = time.monotonic()
            self._free_at = now + min(now - started, 1) * Pacer.others() / 3
            self._lock.release()


_KNOWN: Memory[Curve] = Memory(512)
_TURNS = _Turns()


class Sparklines:
    """One visitor's. ``changed`` is called when some have arrived."""

    def __init__(self, visit: Visit, changed: Callable[[], None]) -> None:
        self._changed, self._work = changed, Work(visit, lambda _: None)  # they stay faint
        self._last: dict[str, tuple[Any, Curve]] = {}
        self.abandon = self._work.abandon

    def curve(self, state: State, key: str, ends: Range) -> Curve:
        """The last one that is known, marked ``stale`` if the state has moved on."""
        asked = question(state, key, ends)
        if (known := _KNOWN.get(asked)) is not None:
            self._last[key] = asked, known
        answered, curve = self._last.get(key, (asked, {}))
        return curve if answered == asked else curve | {"stale": True}

    def take(self, state: State, ranges: Mapping[str, Range], curves: Mapping[str, Curve]) -> None:
        """Those that came with a scene."""
        for key in curves.keys() & ranges:
            self._last[key] = question(state, key, ranges[key]), curves[key]

    def forget(self) -> None:
        self._last = {}

    def renew(self, state: State, ranges: Mapping[str, Range]) -> None:
        query, workers = state.query(pin=False), None if layout.served() else 1
        asked = {key: question(state, key, ranges[key]) for key in ranges if key not in WEIGHTS}
        missing = [key for key in asked if _KNOWN.get(asked[key]) is None]

        def compute(job: Computation) -> None:
            with _TURNS.taken(job.stop):
                tasks = [(query, {key: ranges[key] for key in missing})]
                found = parallel.results(_curves, tasks, "curves", workers=workers, stop=job.stop)
            for key, curve in found[0].items() if found else ():
                _KNOWN.keep(asked[key], curve)

        if missing:
            self._work.study(compute, lambda _: self._changed())


def _curves(query: str, ranges: Mapping[str, Range]) -> dict[str, Curve]:
    return {key: of_slider(query, key, ends) for key, ends in ranges.items()}
