"""Worker processes that stand alone: one that dies takes only its own task with it."""

import os
import signal
import time
import weakref
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache
from threading import Event, Thread
from typing import Any

from ecapviz.cancellers.own import forget_added

KILLED = "a worker process was killed, perhaps for lack of memory"
_GRACE = 3.0  # s that an unwanted task may run on, since a new process costs about as much


class Lost(Exception):
    """A task that gave neither a result nor an error of its own. The message says why."""


class Pool:
    """Up to ``size`` processes, which start when needed and end after ``idle`` s without work.

    With ``niceness`` they yield the processor to the program that started them.
    """

    def __init__(self, size: int, idle: float = 60, niceness: int = 0) -> None:
        self.size, self._options = size, dict[str, Any](timeout=idle)
        if niceness and hasattr(os, "nice"):
            self._options |= {"initializer": os.nice, "initargs": (niceness,)}
        self._turns = ThreadPoolExecutor(size, "ecapviz-pool")
        self._free: list[Any] = []  # the last is the likeliest to be running still
        self._closed = False
        weakref.finalize(self, self._free.clear)  # while loky can still tidy up after them

    def submit(self, unwanted: Event, task: Callable[[], Any]) -> Future:
        """Tasks start in order. Once ``unwanted`` is set, one that takes long is killed."""
        return self._turns.submit(self._run, unwanted, task)

    def close(self) -> None:
        """Kill what is running, and start nothing more."""
        self._closed = True

    def _run(self, unwanted: Event, task: Callable[[], Any]) -> Any:
        if unwanted.is_set() or self._closed:
            raise Lost("it was cancelled")
        # A new process, on a busy machine, would be killed again and again as it loads.
        deadline = time.monotonic() + _GRACE * (1 if self._free else 5)
        worker, future = self._start(task)
        while not wait([future], 0.1).done:
            if self._closed or (unwanted.is_set() and time.monotonic() > deadline):
                worker.shutdown(kill_workers=True)
                raise Lost("it was cancelled")
        if isinstance(future.exception(), BrokenExecutor):
            raise Lost(KILLED) from future.exception()
        self._free.append(worker)
        return future.result()

    def _start(self, task: Callable[[], Any]) -> tuple[Any, Future]:
        # Unlike multiprocessing, loky is safe in a notebook, a server or an unguarded script.
        from loky import ProcessPoolExecutor

        while True:
            try:
                worker = self._free.pop()
            except IndexError:
                worker = ProcessPoolExecutor(1, **self._options)
            if hasattr(signal, "pthread_sigmask"):  # a new process inherits this deafness to Ctrl-C
                signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            with suppress(BrokenExecutor):  # it died while it was idle
                return worker, worker.submit(_for_parent, os.getpid(), task)


def _for_parent(parent: int, task: Callable[[], Any]) -> Any:
    _end_with(parent)
    try:
        return task()
    finally:
        forget_added()  # the next task may be another visitor's, and brings its own methods


@cache
def _end_with(parent: int) -> None:
    """A worker would outlive a parent that is killed, and hold on to its memory."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.name == "posix":  # elsewhere an orphan keeps its parent's number
        Thread(target=watch, daemon=True).start()


class Share:
    """One visitor's use of a pool: never all of it, however many jobs they start."""

    def __init__(self, pool: Pool) -> None:
        self.size, self._pool = max(pool.size - 1, 1), pool
        self._turns = ThreadPoolExecutor(self.size, "ecapviz-share")

    def submit(self, unwanted: Event, task: Callable[[], Any]) -> Future:
        return self._turns.submit(lambda: self._pool.submit(unwanted, task).result())


def cores() -> int:
    """Those that this process may use, which in a container are not all."""
    from loky import cpu_count

    return cpu_count()
