"""A Dask cluster as a place to run tasks."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

from ecapviz.errors import InputError
from ecapviz.studies.workers import Lost

_PATIENCE = 10  # s, for a scheduler to answer and for a worker to appear
_CLOSED = "the Dask scheduler has closed or cannot be reached"


class Cluster:
    """Both methods raise `Lost` when no more results can come."""

    def __init__(self, client: Any) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)
        self._asked, self._staffed, self._threads = -float("inf"), time.monotonic(), 0

    def room(self) -> int:
        """How many tasks may be under way."""
        now = time.monotonic()
        if self._client.status != "running":
            raise Lost(_CLOSED)
        if now > self._asked + 1:
            with _reaching():
                self._asked, self._threads = now, sum(self._client.nthreads().values())
            # An adaptive cluster orders its workers only now, and they may queue for long.
            if self._threads or getattr(self._client.cluster, "plan", None):
                self._staffed = now
            elif now > self._staffed + _PATIENCE:
                address = self._client.scheduler.address
                raise Lost(f"the Dask cluster has no workers (start some: dask worker {address})")
        return 4 * max(self._threads, 1)

    def submit(self, task: Callable[[], Any]) -> Future:
        with _reaching():
            return self._executor.submit(_on_worker, task)


class _Raised:
    """A task's own error, on its way back. Any that Dask raises is then known to be Dask's."""

    def __init__(self, error: Exception) -> None:
        self.error = error


def _on_worker(task: Callable[[], Any]) -> Any:
    try:
        return task()
    except Exception as error:
        return _Raised(error)


def outcome(future: Future) -> Any:
    """A task's result or its own error, or `Lost`."""
    if future.cancelled():
        return Lost(_CLOSED)
    if error := future.exception():
        if isinstance(error, OSError) or "Cancelled" in type(error).__name__:
            return Lost(_CLOSED)
        killed = type(error).__name__ == "KilledWorker"
        return Lost("Dask's workers were killed" if killed else f"Dask failed with {error!r}")
    result = future.result()
    return result.error if isinstance(result, _Raised) else result


@contextmanager
def connected(client: Any) -> Iterator[Cluster]:
    """``client`` is a Dask client, or a scheduler's address."""
    if not isinstance(client, str):
        if not hasattr(client, "get_executor"):
            raise InputError(
                f"client must be a Dask Client or a scheduler's address, not {client!r}."
            )
        yield Cluster(client)
        return
    try:
        from distributed import Client
        from distributed.utils import silence_logging_cmgr
    except ImportError:
        raise InputError('A cluster needs Dask: pip install ".[dask]" in the checkout.') from None
    try:
        own = Client(client, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {client!r}: {error}") from None
    with silence_logging_cmgr(logging.CRITICAL), own:  # or it logs each attempt to reconnect
        yield Cluster(own)


@contextmanager
def _reaching() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Dask has many kinds for a connection that has gone
        raise Lost(_CLOSED) from error
