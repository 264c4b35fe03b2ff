"""Run independent tasks here, on this machine's cores, or on a Dask cluster.

Whatever ends a run early, the finished tasks come back, and the rest are reported as `Unfinished`.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache, partial
from itertools import islice
from numbers import Integral
from pickle import PicklingError
from threading import Event
from typing import Any, NamedTuple, Self

import cloudpickle

from ecapviz.cancellers.own import added
from ecapviz.cancellers.table import METHODS, Method
from ecapviz.errors import InputError
from ecapviz.notes import Gravity, Note
from ecapviz.studies import cluster, simulator
from ecapviz.studies.progress import Progress as Progress
from ecapviz.studies.workers import Lost, Pool, Share, cores

INTERRUPTED, CANCELLED = "Ctrl-C stopped the run", "the run was cancelled"
_MOST_LOST = 3  # after that many, whatever kills the workers is taken to be here to stay
_LOOK_UP_EVERY = 0.2  # s; this is how soon `stop` is noticed while tasks run


class Unfinished(UserWarning):
    """A run that ended with only ``done`` of its tasks; ``cause`` says why."""

    code = "run-unfinished"

    def __init__(self, done: int, total: int, unit: str, cause: str) -> None:
        verb = "is" if total - done == 1 else "are"
        text = f"{total - done} of {total} {unit} {verb} missing: {cause}."
        super().__init__(Note(text, self.code, Gravity.MISSING))
        self.done = done
        self.cause = cause
        self._arguments = done, total, unit, cause

    def __reduce__(self) -> tuple[Any, ...]:
        return Unfinished, self._arguments


class _Watch(NamedTuple):
    reports: list[Unfinished]
    share: Share | None


_WATCH: ContextVar[_Watch | None] = ContextVar("watch", default=None)


@contextmanager
def watched(share: Share | None = None) -> Iterator[list[Unfinished]]:
    """Within the block, runs use ``share``, and report to the list instead of warning."""
    reports: list[Unfinished] = []
    token = _WATCH.set(_Watch(reports, share))
    try:
        yield reports
    finally:
        _WATCH.reset(token)


def run(
    function: Callable[..., Any],
    tasks: Sequence[tuple[Any, ...]],
    unit: str,
    workers: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
    stop: Event | None = None,
) -> dict[int, Any]:
    """``function(*task)``, or the exception that it raised, by task number, in order.

    ``unit`` is what the tasks are called, in the plural. Setting ``stop`` ends the run.
    """
    if progress and not callable(progress):
        raise InputError(f"progress must be a function of (done, total), not {progress!r}.")
    with Runner(workers, client, stop) as runner:
        done = runner.run(function, tasks, progress)
    if len(done) < len(tasks):
        report(Unfinished(len(done), len(tasks), unit, runner.cause), stacklevel=4)
    return done


def report(unfinished: Unfinished, stacklevel: int = 3) -> None:
    """Warn that a run ended early, or tell whoever has it `watched`."""
    if watch := _WATCH.get():
        watch.reports.append(unfinished)
    elif unfinished.cause != CANCELLED:  # whoever set `stop` knows
        warnings.warn(unfinished, stacklevel=stacklevel)


class Runner:
    """Runs one batch of tasks after another in one place, within a ``with`` block.

    ``cause`` says why a batch ended early, and is empty as long as none has.
    """

    def __init__(
        self, workers: int | None = None, client: Any = None, stop: Event | None = None
    ) -> None:
        if workers is not None and not (isinstance(workers, Integral) and 1 <= workers <= 1024):
            raise InputError(f"workers must be a whole number from 1 to 1024, not {workers!r}.")
        if stop and not hasattr(stop, "is_set"):
            raise InputError(f"stop must be a threading.Event, not {stop!r}.")
        self.cause = ""
        self._workers = workers
        self._client = client
        self._stop = stop or Event()
        self._place: _Place | None = None
        self._exits = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()
        simulator.release()

    def run(
        self,
        function: Callable[..., Any],
        tasks: Sequence[tuple[Any, ...]],
        progress: Progress | None = None,
    ) -> dict[int, Any]:
        """``function(*task)``, or the exception that it raised, by task number, in order."""
        results: dict[int, Any] = {}
        cause = CANCELLED
        try:
            for number, outcome in self._outcomes(function, tasks):
                if isinstance(outcome, Lost):
                    cause = str(outcome)
                    continue
                results[number] = outcome
                if progress:
                    progress(len(results), len(tasks))
        except KeyboardInterrupt:
            cause = self.cause = INTERRUPTED
        except Lost as error:
            cause = str(error)
        if len(results) < len(tasks):
            self.cause = cause
        return dict(sorted(results.items()))

    def _outcomes(
        self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]
    ) -> Iterator[tuple[int, Any]]:
        """The number and the outcome of each task, as it ends."""
        if self._place is None:
            self._place = self._exits.enter_context(_place(self._workers, self._client))
        submit, room, outcome_of = self._place
        waiting = enumerate(tasks)
        running: dict[Future, int] = {}
        ended = 0
        lost = 0
        while ended < len(tasks) and not self._stop.is_set():
            # Few tasks at a time: stopping is quick, and visitors take turns on a server.
            free = max(room() - len(running), 0) if lost < _MOST_LOST else 0
            for number, task in islice(waiting, free):
                running[submit(portable(function, *task))] = number
            if not running:
                return
            for future in wait(running, _LOOK_UP_EVERY, FIRST_COMPLETED).done:
                outcome = outcome_of(future)
                ended += 1
                if isinstance(outcome, Lost):
                    lost += 1
                yield running.pop(future), outcome


def results(
    function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], unit: str, **how: Any
) -> list[Any]:
    """As `run`, for tasks of which none may fail."""
    done = list(run(function, tasks, unit, **how).values())
    for outcome in done:
        if isinstance(outcome, Exception):
            raise outcome
    return done


class _Place(NamedTuple):
    """How to start a task, how many may be under way, and what a finished one gave."""

    submit: Callable[[Callable[[], Any]], Future]
    room: Callable[[], int]
    outcome: Callable[[Future], Any] = lambda future: future.exception() or future.result()


@contextmanager
def _place(workers: int | None, client: Any) -> Iterator[_Place]:
    if client is not None:
        with cluster.connected(client) as dask:
            yield _Place(dask.submit, dask.room, cluster.outcome)
    elif workers == 1 or not _can_be_sent(added()):
        yield _Place(_here, lambda: 1)
    else:
        watch, over = _WATCH.get(), Event()
        pool = watch.share if watch and watch.share else _pool(workers or cores())
        try:
            yield _Place(partial(pool.submit, over), lambda: 2 * pool.size)
        finally:
            over.set()


_pool = lru_cache(maxsize=1)(Pool)


def _here(task: Callable[[], Any]) -> Future:
    future: Future = Future()
    try:
        future.set_result(task())
    except Exception as error:
        future.set_exception(error)
    return future


def portable(function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
    """A task for any process. The methods of `add_method` go along."""
    return partial(_with_methods, _Added(), function, *arguments)


class _Added:
    """Unpickling it adds the sender's methods, before any argument that may name one."""

    def __init__(self) -> None:
        self._methods = added()  # here, since the thread that pickles it serves every visitor

    def __reduce__(self) -> tuple[Any, ...]:
        return _adopt, (self._methods,)


def _adopt(methods: dict[str, Method]) -> None:
    METHODS.update(methods)


def _with_methods(_: _Added | None, function: Callable[..., Any], *arguments: Any) -> Any:
    return single_threaded(function, *arguments)


def _can_be_sent(methods: dict[str, Method]) -> bool:
    """A user's function may hold an open file or a lock, and must then run here."""
    try:
        return bool(cloudpickle.dumps(methods))
    except (PicklingError, TypeError):
        return False


def single_threaded(function: Callable[..., Any], *arguments: Any) -> Any:
    """One BLAS thread: more gain nothing at this size, and could change the last digits."""
    with blas().limit(limits=1):
        return function(*arguments)


@cache
def blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
