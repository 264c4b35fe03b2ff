"""A cleaned series of conditions: its tables, its doubts and its report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ecapviz.analysis.growth import Growth, Velocity
from ecapviz.display import Summarised, Summary
from ecapviz.errors import InputError
from ecapviz.io.analyses import Analysis, Correction
from ecapviz.io.export import write_atomic
from ecapviz.notes import Note, as_notes
from ecapviz.recording import PAIR
from ecapviz.series.condition import MEASURED, Condition
from ecapviz.series.remedies import Doubt
from ecapviz.series.singles import measured_sweeps

if TYPE_CHECKING:
    from ecapviz.report.charts import Overlay

# The fields of a `Growth` that are columns, in their released order.
_GROWTH = "threshold", "threshold_error", "slope", "slope_error", "last_silent", "first_clear"
# The settings that are found from the data unless they are given, and what a sentence calls each.
_GIVEN = {
    "stimulus": "stimulus time",
    "spike_end": "end of the spike",
    "window": "window",
    "waves": "windows",
    "fit": "fit spans",
    "n1_window": "N1 window",
    "p2_window": "P2 window",
    "polarity": "polarity",
    "alpha": "α",
    "beta": "β",
}


@dataclass(frozen=True, eq=False, repr=False)
class Series(Summarised):
    """What `clean` returns.

    - ``conditions``: one for each recording and named wave.
    - ``growth``: the growth curves, by label, by wave, or by "label, wave".
    - ``notes``: what was assumed, left out or could not be fitted.
    - ``zero``: where time zero lies on the file's own clock, in s.
    - ``settings`` and ``corrections``: the arguments that `clean` was given.
    - ``unapplied``: the corrections that match nothing.

    >>> import ecapviz as ev
    >>> levels = [1e-4, 5e-4, 7e-4, 9e-4]
    >>> setups = [ev.preset("cochlear", {"stimulus.level": level}) for level in levels]
    >>> series = ev.clean([ev.simulate(setup) for setup in setups], "galt+gb")
    >>> [condition.measurement.verdict for condition in series.conditions]
    ['none', 'response', 'response', 'response']
    """

    method: str
    conditions: list[Condition]
    growth: dict[str, Growth]
    velocity: Velocity | None
    notes: tuple[Note, ...]
    zero: float = 0.0
    settings: Mapping[str, Any] = field(default_factory=dict)
    unapplied: tuple[Correction, ...] = ()
    corrections: tuple[Correction, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", as_notes(self.notes))

    def _summary(self) -> Summary:
        from ecapviz.series.summary import of_series

        return of_series(self)

    @cached_property
    def doubts(self) -> tuple[Doubt, ...]:
        """What keeps the result from being sure, the gravest first; empty if nothing does.

        Each is a sentence with a ``code``, a ``gravity`` and the ``option`` that settles it.

        >>> import ecapviz as ev
        >>> series = ev.clean(ev.simulate(ev.preset("cochlear")), "alt")
        >>> [doubt.code for doubt in series.doubts]
        ['joint-fit-differs']
        """
        from ecapviz.series.doubts import doubts

        return tuple(doubts(self))

    def table(self, per_sweep: bool = False) -> pd.DataFrame:
        """Return a DataFrame with a row per condition, and the fits that it is part of.

        Sizes are in V, latencies in s, and levels in ``level_unit``. ``slope`` is the growth
        curve's; a `Measurement`'s is ``wave_slope``, in V/s.

        With ``per_sweep`` there is instead a row for each single sweep of the frames that hold the
        response, and ``condition`` is its row in the usual table. A sweep may be ``dropped`` from
        the mean, and ``why_dropped`` says why; or ``clipped`` in the window. Each is measured
        without the artifact that was found for its frame, times ``artifact_scale`` where its own
        tail clearly differs in size. Peaks that were moved by hand hold for the mean alone.

        >>> import ecapviz as ev
        >>> series = ev.clean(ev.simulate(ev.preset("cochlear")), "alt+b")
        >>> series.table()[["level", "verdict"]]
            level   verdict
        0  0.0007  response
        >>> series.table(per_sweep=True)["frame"].unique().tolist()
        ['ac', 'ca']
        """
        if per_sweep:
            return self._sweep_table()
        return pd.DataFrame([self._row(condition) for condition in self.conditions])

    def to_dataframe(self) -> pd.DataFrame:
        """Return the traces as a DataFrame, with a row for each condition and sample.

        ``condition`` is the row of `table` that a sample belongs to, and ``time`` is in s.
        ``recorded`` is the sum of ``artifact`` and ``ecap``, all in V.

        >>> import ecapviz as ev
        >>> series = ev.clean(ev.simulate(ev.preset("cochlear")), "alt+b")
        >>> list(series.to_dataframe())[-5:]
        ['time', 'recorded', 'artifact', 'ecap', 'usable']
        """
        from ecapviz.report.tidy import of_series

        return of_series(self)

    def plot(self, ax: Any = None, *, view: str = "cleaned", condition: int | None = None) -> Any:
        """Plot one ``view`` of the series, in µV and ms. Currents are in mA.

        - "cleaned" and "recorded": the traces on the same axes, thin where there is no response.
        - "waterfall": the cleaned traces one above another, with a scale bar.
        - "growth": the size of the response against the level, with the fit and the threshold.

        ``condition`` is the index of a row of `table`. The first two views then show that one
        alone, with its peaks or with its artifact, and the others mark it.

        It returns a HoloViews overlay; or, given Matplotlib axes as ``ax``, it draws on those and
        returns them.

        >>> import ecapviz as ev
        >>> series = ev.clean(ev.simulate(ev.preset("cochlear")), "alt+b")
        >>> type(series.plot(view="recorded") + series.plot()).__name__
        'Layout'
        """
        from ecapviz.report.object_charts import of_series
        from ecapviz.views.kit.plotting import plotted

        return plotted(of_series(self, view, condition), ax)

    def thresholds(self) -> pd.DataFrame:
        """Return a DataFrame with a row per growth curve, and none if no curve could be fitted.

        ``threshold``, ``last_silent`` and ``first_clear`` are levels, in ``level_unit``. ``slope``
        is in V per that unit, and each ``_error`` is half of a 95 % interval. ``grows`` names the
        measure that the curve follows.

        >>> import ecapviz as ev
        >>> levels = [1e-4, 5e-4, 7e-4, 9e-4]
        >>> setups = [ev.preset("cochlear", {"stimulus.level": level}) for level in levels]
        >>> series = ev.clean([ev.simulate(setup) for setup in setups], "galt+gb")
        >>> series.thresholds()[["last_silent", "first_clear", "level_unit"]]
           last_silent  first_clear level_unit
        0       0.0001       0.0005          A
        """
        rows = []
        for key, curve in self.growth.items():
            condition = next(c for c in self.conditions if c.curve == key)
            recording = condition.recording
            figures = [getattr(curve, name) for name in _GROWTH]
            rows.append(
                [recording.label, condition.wave, recording.level_unit, *figures, curve.measure]
            )
        return pd.DataFrame(rows, columns=["label", "wave", "level_unit", *_GROWTH, "grows"])

    def report(
        self,
        path: str | PathLike[str] | None = None,
        *,
        files: Sequence[str] = (),
        analysis: Analysis | None = None,
        overlay: "Overlay | None" = None,
    ) -> str:
        """Return the text of the HTML report, and also write it to ``path`` if there is one.

        It holds the figure, the table, every doubt, a methods paragraph and the settings. Given
        the names of the ``files`` and the ``analysis`` that read them, it also has the command
        that repeats the work. An ``overlay`` is drawn over the traces.

        >>> import ecapviz as ev
        >>> series = ev.clean(ev.simulate(ev.preset("cochlear")), "alt+b")
        >>> "<h2>Methods</h2>" in series.report()
        True
        """
        from ecapviz.report.exports import report

        page = report(files, self, analysis, overlay)
        if path is not None:
            write_atomic(path, page)
        return page

    @property
    def given(self) -> list[str]:
        """In words, what would have been found from the data, had it not been set.

        >>> import ecapviz as ev
        >>> ev.clean(ev.simulate(ev.preset("cochlear")), "alt+b", polarity=-1).given
        ['polarity']
        """
        return [
            words
            for name, words in _GIVEN.items()
            if str(self.settings.get(name, "auto")) != "auto"
        ]

    def largest(self) -> Condition:
        """Return the condition with the largest peak-to-peak, among the responses if any.

        >>> import ecapviz as ev
        >>> series = ev.clean(ev.simulate(ev.preset("cochlear")), "alt+b")
        >>> series.largest().name
        '0.7 mA'
        """
        return max(
            self.conditions, key=lambda c: (c.measurement.detected, c.measurement.peak_to_peak)
        )

    def waves_of(self, condition: Condition) -> list[Condition]:
        """Return the conditions of the same recording as ``condition``: one for each named wave.

        >>> import ecapviz as ev
        >>> recording = ev.simulate(ev.preset("cochlear"))
        >>> series = ev.clean(recording, "alt+b", waves={"N": (2e-4, 5e-4), "P": (5e-4, 1e-3)})
        >>> [condition.wave for condition in series.waves_of(series.largest())]
        ['N', 'P']
        """
        return [c for c in self.conditions if c.recording is condition.recording]

    def subject(self, places: Sequence[int]) -> str:
        """Return what a sentence calls the conditions with these indices; "" if that is all.

        >>> import ecapviz as ev
        >>> recording = ev.simulate(ev.preset("cochlear"))
        >>> series = ev.clean(recording, "alt+b", waves={"N": (2e-4, 5e-4), "P": (5e-4, 1e-3)})
        >>> series.subject([1]), series.subject([0, 1])
        ('0.7 mA, P', '')
        """
        if len(places) == len(self.conditions):
            return ""
        name = self.conditions[places[-1]].name
        return name if len(places) == 1 else f"{name} and {len(places) - 1} more"

    def ratio(self, second: Condition) -> float | None:
        """Return the N1-P2 of the ``second`` of paired pulses over that of the first.

        It is NaN if the first is silent, and None for any other condition.

        >>> from dataclasses import replace
        >>> import ecapviz as ev
        >>> recording = ev.simulate(ev.preset("cochlear"))
        >>> pair = [replace(recording, label=label) for label in ("first pulse", "second pulse")]
        >>> series = ev.clean(pair, "alt+b")
        >>> [series.ratio(condition) for condition in series.conditions]
        [None, 1.0]
        """
        head, is_second, _ = second.recording.label.partition(PAIR[1])
        if not is_second:
            return None
        partner = head + PAIR[0], second.recording.level, second.wave
        for first in self.conditions:
            if (first.recording.label, first.recording.level, first.wave) == partner:
                if not (first.measurement.detected and first.measurement.amplitude):
                    return np.nan
                return second.measurement.amplitude / first.measurement.amplitude
        return None

    def _sweep_table(self) -> pd.DataFrame:
        peak_windows = self.settings.get("n1_window"), self.settings.get("p2_window")
        rows = []
        for index, condition in enumerate(self.conditions):
            head = {"condition": index, **self._head_of_row(condition)}
            rows += [head | row for row in measured_sweeps(condition, *peak_windows)]
        if not rows:
            raise InputError(
                "These recordings hold only means, and no single sweeps. Read a file that has the "
                "sweeps, or use Recording.from_sweeps."
            )
        return pd.DataFrame(rows)

    def _head_of_row(self, condition: Condition) -> dict[str, Any]:
        recording = condition.recording
        row: dict[str, Any] = {
            "label": recording.label,
            "level": recording.level,
            "level_unit": recording.level_unit,
        }
        if condition.wave:
            row["wave"] = condition.wave
        row["method"] = self.method
        return row

    def _row(self, condition: Condition) -> dict[str, Any]:
        found = condition.measurement
        row = self._head_of_row(condition)
        row["amplitude"] = found.amplitude
        if self.method == "joint":
            row["amplitude_low"], row["amplitude_high"] = found.interval or (np.nan, np.nan)
        row |= {name: getattr(found, name) for name in MEASURED}
        row["wave_slope"] = found.slope
        row["polarity"] = condition.result.polarity
        row |= condition.result.weights
        if curve := self.growth.get(condition.curve):
            row |= {name: getattr(curve, name) for name in _GROWTH}
            row["grows"] = curve.measure
        if (ratio := self.ratio(condition)) is not None:
            row["ratio"] = ratio
        if self.velocity:
            row["velocity"] = self.velocity.velocity
            row["velocity_error"] = self.velocity.error
        row["by_hand"] = "; ".join(condition.by_hand)
        row["given"] = "; ".join(self.given)
        row["warnings"] = " ".join(condition.warnings)
        return row
