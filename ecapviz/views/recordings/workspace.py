"""Keeps one visitor's result in step with their analysis. `page` shows it, and changes it."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from ecapviz.errors import InputError
from ecapviz.io.analyses import Analysis
from ecapviz.series import carry, repeat
from ecapviz.series.condition import Condition
from ecapviz.series.series import Series
from ecapviz.views.kit.visit import Visit
from ecapviz.views.kit.work import Computation, Work
from ecapviz.views.recordings import jobs
from ecapviz.views.recordings.desk import IN_MEMORY, Desk, Names


class Workspace:
    """At most one of ``outcome``, ``question`` and ``failure`` is there. ``notice`` is the tone
    and the words for something that did not happen as asked. ``changed`` is told of any news."""

    def __init__(self, visit: Visit, changed: Callable[[], None]) -> None:
        self.desk, self._changed = Desk(), changed
        self.reading: jobs.Reading | None = None
        self.outcome: jobs.Cleaned | None = None
        self.question: jobs.Question | None = None
        self.failure, self.notice, self.chosen = "", ("", ""), 0
        self.busy = self.slow = False
        self._is_at_once = False
        self._read_with: object = None
        self._wanted: int | None = None
        self._carried: carry.Carried = []
        self._work = Work(visit, self._failed, self._waiting)

    @property
    def analysis(self) -> Analysis:
        return self.desk.history.now

    @property
    def series(self) -> Series | None:
        return self.outcome.series if self.outcome else None

    @property
    def condition(self) -> Condition:
        assert self.series
        return self.series.conditions[self.chosen]

    def open(self, names: Names, chosen: int | None = None) -> None:
        """No result of the last files stays, or arrives later. A series that gains or loses a
        file keeps its analysis."""
        self._work.abandon()
        desk, grown = self.desk, None
        if min(len(desk.names), len(names)) > 1 and desk.names != names and desk.history.past:
            grown = self._lifted(self.analysis)
        else:
            self._carried = []
        desk.names, self.reading, self.outcome, self.question = names, None, None, None
        self.failure, self.busy, self.slow, self._wanted = "", False, False, chosen
        if grown:
            desk.history.do(grown)
        self.update()

    def load(self, again: bool) -> None:
        """Apply the saved analysis to the files in hand, if they have not had it or ``again``."""
        history, saved = self.desk.history, self.desk.template
        if saved and self.desk.names:
            if again or history.source != saved:
                history.source, self._carried = saved, []
                history.do(saved)
                if saved.outdated:
                    self.notice = "", repeat.OUTDATED
            self.update()

    def do(self, analysis: Analysis, drag: str = "") -> None:
        if analysis.reading != self.analysis.reading:
            analysis = self._lifted(analysis)
        self.desk.history.do(analysis, drag)
        self.update()

    def _lifted(self, analysis: Analysis) -> Analysis:
        """Without its corrections, which wait for the next reading to show where they belong."""
        if self.reading and analysis.corrections:
            self._carried = carry.lifted(self.analysis, self.reading.recordings)
        return replace(analysis, corrections=(), noted=())

    def _put_down(self) -> None:
        assert self.reading
        placed = carry.placed(self._carried, self.analysis, self.reading.recordings)
        self.desk.history.now = replace(self._applied(self.analysis), corrections=placed)
        if lost := len(self._carried) - len(placed):
            text = f"Corrections by hand that belong to other sweeps are left out: {lost}."
            self.notice = "warning", f"{text} Undo brings them back."
        self._carried = []

    def step(self, back: bool) -> None:
        """Undo, or redo."""
        self._carried = []
        (self.desk.history.undo if back else self.desk.history.redo)()
        self.update()

    def choose(self, number: int) -> None:
        if self.series and 0 <= number < len(self.series.conditions):
            self.chosen = number

    def update(self) -> None:
        """Compute what the analysis now asks for, and no more."""
        if not self.desk.names:
            return
        now, outcome = self.analysis, self.outcome
        if not self.reading or self._read_with != now.reading:
            task: Callable[[], object] = partial(jobs.read, self.desk.paths, dict(now.reading))
            if self.desk.names == (IN_MEMORY,):
                task = partial(jobs.from_memory, self.desk.held_recordings)
            self._start(task, partial(self._take, now))
            return
        now = self.desk.history.now = self._applied(now)
        if outcome and _computed(outcome.analysis) == _computed(now):
            self._work.abandon()
            self.outcome, self.busy, self.slow = outcome._replace(analysis=now), False, False
            self._wanted = None
        else:
            self._start(partial(jobs.clean, now, self.reading.recordings), partial(self._show, now))

    def _applied(self, analysis: Analysis) -> Analysis:
        assert self.reading
        files = [
            (name, digest)
            for name, (_, digest) in zip(self.desk.names, self.reading.files, strict=True)
        ]
        applied = analysis.applied_to(files)
        if "row" in applied.figure:  # from here on, the figure follows the condition that is shown
            figure = dict(applied.figure)
            self._wanted, applied = figure.pop("row") - 1, replace(applied, figure=figure)
            self.choose(self._wanted)
        if analysis.corrections and not applied.corrections:
            self.notice = "", repeat.SETTINGS_ALONE
        return applied

    def _start(self, task: Callable[[], object], show: Callable[..., None]) -> None:
        self.busy = True
        if self._is_at_once:
            self._work.now(task, show)
        else:
            self._work.start(task, show)

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """Within the block, work is done on the spot and not in the background."""
        self._is_at_once = True
        try:
            yield
        finally:
            self._is_at_once = False

    def finish(self) -> None:
        """Do on the spot whatever work is still under way."""
        if self.busy and not self._is_at_once:
            with self.at_once():
                self.update()

    def _take(self, asked: Analysis, found: jobs.Reading | jobs.Question) -> None:
        if asked.reading != self.analysis.reading:  # the answer to a newer question is on its way
            return
        self.reading, self.question, self.failure, self.outcome = None, None, "", None
        if isinstance(found, jobs.Question):
            self.question, self.busy, self.slow = found, False, False
        else:
            self.reading, self._read_with = found, asked.reading
            if self._carried:
                self._put_down()
            self.update()
        self._changed()

    def _show(self, asked: Analysis, found: jobs.Cleaned | InputError) -> None:
        if _computed(asked) != _computed(self.analysis):
            return
        self.busy = self.slow = False
        if not isinstance(found, InputError):
            self._follow(found.series)
            self.outcome, self.failure = found._replace(analysis=self.analysis), ""
            self.choose(self.chosen if self._wanted is None else self._wanted)
            self._wanted = None
        elif self.outcome:  # a slip of the hand must not cost the plots, and the handles on them
            self.desk.history.back_to(self.outcome.analysis)
            self.notice = "error", f"That change was not made. {found}"
        else:
            self.failure = str(found)
        self._changed()

    def _follow(self, series: Series) -> None:
        """Stay on the condition that was chosen, or on its recording; or else take the largest."""
        old = self.condition if self.series else None
        same = [c for c in series.conditions if old and c.place == old.place]
        found = next((c for c in same if old and c.wave == old.wave), same[0] if same else None)
        self.chosen = series.conditions.index(found or series.largest())

    def _failed(self, text: str) -> None:
        self._work.abandon()
        self.outcome, self.question, self.busy, self.slow = None, None, False, False
        self.failure = text
        self._changed()

    def _waiting(self, job: Computation | None) -> None:
        if job and not self.slow:
            self.slow = True
            self._changed()

    def private(self, text: str) -> str:
        """Without the server's own folder."""
        paths = self.desk.paths
        return text.replace(f"{paths[0].parent}{os.sep}", "") if paths else text


def _computed(analysis: Analysis) -> Analysis:
    """All that the numbers depend on."""
    return replace(analysis, figure={}, noted=())
