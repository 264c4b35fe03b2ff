"""A study with a button to start it, a progress bar, a way to cancel and a place for its error."""

from collections.abc import Callable
from typing import Any

import panel as pn

from ecapviz.studies.parallel import CANCELLED
from ecapviz.views.kit import layout
from ecapviz.views.kit.visit import Visit
from ecapviz.views.kit.work import Computation, Work


class Task:
    """``prepare()`` reads the page's settings and gives the ``run`` of `Work.study`.

    The result goes to ``show``. ``clear`` takes the last one down, as a new run starts.
    """

    def __init__(
        self,
        visit: Visit,
        label: str,
        prepare: Callable[[], Callable[[Computation], Any]],
        show: Callable[[Any], None],
        clear: Callable[[], None],
    ) -> None:
        self._prepare, self._show, self._clear = prepare, show, clear
        self._work = Work(visit, self._failed, self._waiting)
        self._job: Computation | None = None
        fit: dict[str, Any] = {"width": 150, "sizing_mode": None}
        self._start = layout.button(label, self.run, color="primary", **fit)
        self._cancel = layout.button("Cancel", self._stop, visible=False, **fit)
        self._bar = pn.indicators.Progress(
            value=0, active=False, visible=False, sizing_mode="stretch_width", align="center"
        )
        self._message = layout.html(visible=False)
        self.view = layout.column(layout.row(self._start, self._cancel, self._bar), self._message)

    def run(self) -> None:
        self.abandon()
        self._work.now(self._prepare, self._begin)

    def abandon(self) -> None:
        """Stop, and show nothing: the question has changed."""
        self._work.abandon()
        self._busy(False)
        self._clear()

    def _begin(self, run: Callable[[Computation], Any]) -> None:
        self._busy(True)
        self._job = self._work.study(run, self._done)

    def _stop(self) -> None:
        if self._job:
            self._job.stop.set()

    def _waiting(self, job: Computation | None) -> None:
        self._bar.value = job.percent if job else 0

    def _done(self, result: Any) -> None:
        assert self._job
        self._busy(False)
        if all(report.done for report in self._job.missing):
            self._show(result)
        for report in self._job.missing:
            head = "Cancelled." if report.cause == CANCELLED else "Not finished."
            self._say(f"{head} {report}", "warning")

    def _failed(self, text: str) -> None:
        self.abandon()
        self._say(text, "error")

    def _say(self, text: str, tone: str) -> None:
        self._message.param.update(object=layout.note(text, tone), visible=True)

    def _busy(self, busy: bool) -> None:
        self._start.disabled = self._cancel.visible = self._bar.visible = busy
        self._message.visible = False
