"""The one way in which a page computes: off the event loop, then shown under the page's lock.

On a server the computing is done in worker processes, which yield to the server's own. So neither
a long job nor a crash reaches another visitor. In a notebook it is done in a thread.
"""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, field
from functools import cache, partial
from threading import Event
from typing import Any
from weakref import WeakKeyDictionary

import panel as pn

from ecapviz.studies import parallel
from ecapviz.studies.workers import Pool, Share, cores
from ecapviz.views.kit import layout
from ecapviz.views.kit.visit import Visit, explain

_TICK = 0.25  # s between reports of progress


@cache
def pools() -> dict[str, Pool]:
    """Studies take minutes, so answers that somebody is waiting for never queue behind them."""
    size = cores() + 1
    return {"answers": Pool(size, 600, niceness=5), "studies": Pool(size, 60, niceness=10)}


_SHARES: WeakKeyDictionary[Visit, dict[str, Share]] = WeakKeyDictionary()


@dataclass(eq=False)
class Computation:
    """``missing`` is what a study left undone."""

    compute: Callable[["Computation"], Any]
    show: Callable[[Any], None]
    stop: Event = field(default_factory=Event)
    percent: int = 0
    missing: list[parallel.Unfinished] = field(default_factory=list)
    wanted: bool = True

    def progress(self, done: int, total: int) -> None:
        self.percent = 100 * done // total


class Work:
    """One job at a time for one part of a page. Of those that wait, only the latest runs.

    ``failed`` gets the words for any error, in computing or in showing, and must take down what is
    no longer true. ``waiting`` gets a job that is taking a while, repeatedly, and then None.
    """

    def __init__(
        self,
        visit: Visit,
        failed: Callable[[str], None],
        waiting: Callable[[Computation | None], None] | None = None,
    ) -> None:
        self._visit, self._failed, self._waiting = visit, failed, waiting
        self._thread = ThreadPoolExecutor(1, "ecapviz-work")
        self._current: Computation | None = None
        self._next: Computation | None = None
        self._shares: dict[str, Share] = {}
        if layout.served():
            own = {name: Share(pool) for name, pool in pools().items()}
            self._shares = _SHARES.setdefault(visit, own)
        visit.on_leaving(self.abandon)

    def start(self, task: Callable[[], Any], show: Callable[[Any], None]) -> None:
        """``show(task())``. The task and its result must pickle, and so hold no widget."""

        def compute(job: Computation) -> Any:
            if not self._shares:
                return task()
            return self._shares["answers"].submit(job.stop, parallel.portable(task)).result()

        self._queue(Computation(compute, show))

    def study(self, run: Callable[[Computation], Any], show: Callable[[Any], None]) -> Computation:
        """``show(run(job))``, for a ``run`` that hands its tasks to `parallel`."""

        def compute(job: Computation) -> Any:
            with parallel.watched(self._shares.get("studies")) as job.missing:
                return run(job)

        return self._queue(Computation(compute, show))

    def now(self, task: Callable[[], Any], show: Callable[[Any], None]) -> None:
        """As `start`, but here and at once: for a task that costs less than sending it away."""
        self.abandon()
        with self._visit.changing():
            self._show(task, show)

    def abandon(self) -> None:
        """Stop, and show nothing: the question has changed."""
        self._next = None
        if self._current:
            self._current.wanted = False
            self._current.stop.set()

    def _queue(self, job: Computation) -> Computation:
        if self._current:
            self._next = job
            self._current.stop.set()
        else:
            self._current = job
            pn.state.onload(partial(self._follow, job))  # a page that nobody opens costs nothing
        return job

    async def _follow(self, job: Computation) -> None:
        # The context tells the thread whose page this is, and so which methods were added.
        future = asyncio.wrap_future(self._thread.submit(copy_context().run, job.compute, job))
        while not (await asyncio.wait([future], timeout=_TICK if self._waiting else None))[0]:
            if self._waiting and (job.wanted or self._next):
                await self._visit.apply(partial(self._waiting, self._next or job))
        future.exception()  # or asyncio would report that of a page that has closed
        await self._visit.apply(partial(self._finish, job, future))

    def _finish(self, job: Computation, future: asyncio.Future) -> None:
        following, self._current, self._next = self._next, None, None
        if following:
            self._queue(following)
        elif self._waiting:
            self._waiting(None)
        # A result that came in time keeps a drag moving, though a newer one is on its way.
        if job.wanted and not (following and future.exception()):
            self._show(future.result, job.show)

    def _show(self, result: Callable[[], Any], show: Callable[[Any], None]) -> None:
        self._visit.alarm.visible = False
        try:
            show(result())
        except Exception as error:
            self._failed(explain(error))


# As release 4f5e486 named it.
Job = Computation
