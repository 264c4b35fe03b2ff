"""Run independent tasks here, on this machine's cores, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from functools import cache
from itertools import islice
from numbers import Integral
from threading import Event
from typing import Any

from ecapviz.errors import InputError

Progress = Callable[[int, int], None]
"""Called with the number of tasks done and their total."""


def run(
    function: Callable[..., Any],
    tasks: Sequence[tuple[Any, ...]],
    workers: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
    stop: Event | None = None,
) -> dict[int, Any]:
    """``function(*task)``, or the exception that it raised, by task number, in order.

    Once ``stop`` is set, or on Ctrl-C, what is done so far comes back.
    """
    if workers is not None and not (isinstance(workers, Integral) and 1 <= workers <= 1024):
        raise InputError(f"workers must be a whole number from 1 to 1024, not {workers!r}.")
    results: dict[int, Any] = {}
    running: dict[Future, int] = {}
    waiting = iter(enumerate(tasks))
    with _executor(workers, client) as (submit, room):
        try:
            while len(results) < len(tasks) and not (stop and stop.is_set()):
                # Few tasks at a time: stopping is quick, and visitors take turns on a server.
                for number, task in islice(waiting, room - len(running)):
                    running[submit(_single_threaded, function, task)] = number
                for future in wait(running, 0.2, FIRST_COMPLETED).done:
                    results[running.pop(future)] = future.exception() or future.result()
                    if progress:
                        progress(len(results), len(tasks))
        except KeyboardInterrupt:
            pass
        for future in running:
            future.cancel()
    return dict(sorted(results.items()))


def results(
    function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], **how: Any
) -> list[Any]:
    """As `run`, for tasks of which none may fail."""
    done = list(run(function, tasks, **how).values())
    for outcome in done:
        if isinstance(outcome, Exception):
            raise outcome
    return done


@contextmanager
def _executor(workers: int | None, client: Any) -> Iterator[tuple[Callable[..., Future], int]]:
    """A way to submit, and how many tasks may be under way."""
    if isinstance(client, str):
        with _connect(client) as connected, _executor(None, connected) as executor:
            yield executor
    elif client is not None:
        yield client.get_executor(pure=False).submit, 4 * max(sum(client.nthreads().values()), 1)
    elif workers == 1:
        yield _here, 1
    else:
        # Unlike multiprocessing, loky is safe in a notebook, a server or an unguarded script.
        import loky

        count = workers or loky.cpu_count()
        yield loky.get_reusable_executor(count, timeout=60).submit, 2 * count


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A cluster needs Dask: pip install ".[dask]" in the checkout.') from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address!r}: {error}") from None


def _here(function: Callable[..., Any], *arguments: Any) -> Future:
    future: Future = Future()
    try:
        future.set_result(function(*arguments))
    except Exception as error:
        future.set_exception(error)
    return future


def _single_threaded(function: Callable[..., Any], task: tuple[Any, ...]) -> Any:
    """One BLAS thread: more gain nothing at this size, and could change the last digits."""
    with blas().limit(limits=1):
        return function(*task)


@cache
def blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
