"""Cancel and measure every recording of a series in every window, once the landmarks are set."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ecapviz.analysis import levels, windows
from ecapviz.analysis.detection import Verdict, judge, unless_left_out
from ecapviz.cancellers.cancel import find_polarity, job_for, run
from ecapviz.cancellers.job import Job
from ecapviz.errors import InputError
from ecapviz.notes import Gravity, Note
from ecapviz.recording import Recording, Result, Span
from ecapviz.series.condition import Condition, describe
from ecapviz.series.corrections import Hand, places

_FEWEST_LEVELS = 3  # that can help one another

_Judged = tuple[Recording, Job, Verdict]


@dataclass
class Measuring:
    """The settings of `clean` that hold for every condition. What is left out goes into ``notes``.

    ``peak_windows`` are those of N1 and P2, and ``zero`` is time zero on the file's clock, in s.
    """

    method: str
    options: dict[str, Any]
    fit: list[Span] | None
    polarity: int | None
    peak_windows: tuple[Span | None, Span | None]
    hand: Hand
    zero: float
    notes: list[Note]
    _failures: list[InputError] = field(default_factory=list)
    # Named waves share one cleaned trace. It is that of the earliest, where the tail matters most.
    _cleaned: dict[Recording, Result] = field(default_factory=dict)

    def conditions(self, groups: list[list[Recording]], spans: dict[str, Span]) -> list[Condition]:
        """Return a condition for each wave in ``spans`` and each recording, in that order.

        Each of the ``groups`` is one series of levels. Without ``spans``, a recording has a window.
        """
        by_wave = {}
        for wave in sorted(spans, key=lambda name: spans[name]) or [""]:
            by_wave[wave] = self._of_wave(groups, spans, wave)
        conditions = [condition for wave in spans or [""] for condition in by_wave[wave]]
        if not conditions:
            raise self._failures[0]
        return conditions

    def _of_wave(
        self, groups: list[list[Recording]], spans: dict[str, Span], wave: str
    ) -> list[Condition]:
        judged = [entry for group in groups for entry in _together(self._jobs(group, spans, wave))]
        sign = self.polarity
        if sign is None:
            sign = find_polarity([job.trace for _, job, _ in judged])
        place_of = places([recording for group in groups for recording in group])
        conditions = []
        for recording, job, verdict in judged:
            place = place_of[recording]
            try:
                result = self._result(recording, job, sign)
                verdict = unless_left_out(verdict, self.notes)
                found = self.hand.measurement(
                    result, verdict, self.peak_windows, place, wave, self.zero
                )
            except InputError as error:
                self._leave_out(recording, wave, error)
                continue
            marks = self.hand.marks(place, wave)
            conditions.append(Condition(recording, result, found, wave, place, marks))
        return conditions

    def _jobs(
        self, group: list[Recording], spans: dict[str, Span], wave: str
    ) -> list[tuple[Recording, Job]]:
        span = spans.get(wave)
        others = tuple(other for other in spans.values() if other != span)
        jobs = []
        for recording in group:
            try:
                own = windows.given_window(recording, span)
                assert own
                job = job_for(recording, self.method, (own, *others), self.fit, self.options)
            except InputError as error:
                self._leave_out(recording, wave, error)
                continue
            jobs.append((recording, job))
        return jobs

    def _result(self, recording: Recording, job: Job, sign: int) -> Result:
        earliest = self._cleaned.get(recording)
        if earliest is None:
            self._cleaned[recording] = run(job, self.method, sign, self.options)
            return self._cleaned[recording]
        job = replace(job, trace=replace(job.trace, shared=earliest.trace))
        result = run(job, self.method, sign, self.options)
        return replace(
            result, ecap=earliest.ecap, artifact=earliest.artifact, weights=earliest.weights
        )

    def _leave_out(self, recording: Recording, wave: str, error: InputError) -> None:
        subject = f"{describe(recording)}, {wave}" if wave else describe(recording)
        text = f"Left out {subject}: {error}"
        self._failures.append(error)
        self.notes.append(Note(text, "condition-left-out", Gravity.MISSING, "window", subject))


def _together(group: list[tuple[Recording, Job]]) -> list[_Judged]:
    """Return each job with what the other levels of its series show, and its verdict."""
    sizes = [abs(recording.level) for recording, _ in group if recording.level is not None]
    if len(sizes) < len(group) or len(set(sizes)) < _FEWEST_LEVELS:
        return [(recording, job, judge(job.trace)) for recording, job in group]
    rising = np.argsort(sizes, kind="stable")
    traces = levels.informed([group[index][1].trace for index in rising])
    verdicts = levels.verdicts(traces)
    return [
        (recording, replace(job, trace=traces[rank]), verdicts[rank])
        for (recording, job), rank in zip(group, np.argsort(rising), strict=True)
    ]
