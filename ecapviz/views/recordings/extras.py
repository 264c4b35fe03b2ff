"""What is computed beside the result, and only while it is asked for."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ecapviz.errors import InputError
from ecapviz.views.kit.visit import Visit
from ecapviz.views.kit.work import Computation, Work


class Extra:
    """``value``, or an ``error``, answers the last question; ``percent`` is a study's progress."""

    def __init__(self, visit: Visit, changed: Callable[[], None]) -> None:
        self.value: Any = None
        self.error, self.percent = "", 0
        self.question: Any = None
        self._changed, self._work = changed, Work(visit, self._failed, self._waiting)

    @property
    def busy(self) -> bool:
        return self.question is not None and self.value is None and not self.error

    def ask(self, question: Any, task: Callable[..., Any], study: bool = False) -> None:
        """Run ``task``, unless that ``question`` was the last one. A ``study`` is given its job."""
        if question != self.question:
            self.clear()
            self.question = question
            if study:
                self._work.study(partial(_whole, task), self._done)
            else:
                self._work.start(task, self._done)

    def clear(self) -> None:
        self._work.abandon()
        self.question, self.value, self.error, self.percent = None, None, "", 0

    def _done(self, value: Any) -> None:
        self.value = value
        self._changed()

    def _failed(self, text: str) -> None:
        self.value, self.error = None, text
        self._changed()

    def _waiting(self, job: Computation | None) -> None:
        if job and job.percent != self.percent:
            self.percent = job.percent
            self._changed()


def _whole(task: Callable[[Computation], Any], job: Computation) -> Any:
    found = task(job)
    for report in job.missing:
        raise InputError(f"Not finished. {report}")
    return found
