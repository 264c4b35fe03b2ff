"""A cleaned series of conditions: its tables, its doubts and its report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ecapviz.analysis.growth import Growth, Velocity
from ecapviz.io.analyses import Analysis, Correction
from ecapviz.io.export import write_atomic
from ecapviz.notes import Note, as_notes
from ecapviz.recording import PAIR
from ecapviz.series.condition import Condition
from ecapviz.series.remedies import Doubt

if TYPE_CHECKING:
    from ecapviz.report.charts import Overlay

# The fields of a `Measurement` and of a `Growth` that are columns, in their released order.
_MEASURED = (
    "n1_latency",
    "p2_latency",
    "noise",
    "quality",
    "detected",
    "verdict",
    "n1",
    "p2",
    "peak_to_peak",
    "peak",
    "area",
    "onset_latency",
)
_GROWTH = "threshold", "threshold_error", "slope", "slope_error", "last_silent", "first_clear"
# The settings that are found from the data unless they are given, and what a sentence calls each.
_GIVEN = {
    "stimulus": "stimulus time",
    "window": "window",
    "waves": "windows",
    "fit": "fit spans",
    "n1_window": "N1 window",
    "p2_window": "P2 window",
    "polarity": "polarity",
    "alpha": "α",
    "beta": "β",
}


@dataclass(frozen=True, eq=False)
class Series:
    """What `clean` returns.

    - ``conditions``: one for each recording and named wave.
    - ``growth``: the growth curves, by label, by wave, or by "label, wave".
    - ``notes``: what was assumed, left out or could not be fitted.
    - ``zero``: where time zero lies on the file's own clock, in s.
    - ``settings`` and ``corrections``: the arguments that `clean` was given.
    - ``unapplied``: the corrections that match nothing.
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

    def __repr__(self) -> str:
        return f"<Series of {len(self.conditions)}, cleaned by {self.method}; see .table()>"

    @cached_property
    def doubts(self) -> tuple[Doubt, ...]:
        """What keeps the result from being sure, the gravest first; empty if nothing does.

        Each is a sentence with a ``code``, a ``gravity`` and the ``option`` that settles it.
        """
        from ecapviz.series.doubts import doubts

        return tuple(doubts(self))

    def table(self) -> pd.DataFrame:
        """One row per condition, in SI units, with the fits that it is part of.

        ``slope`` is the growth curve's; a `Measurement`'s is ``wave_slope``.
        """
        return pd.DataFrame([self._row(condition) for condition in self.conditions])

    def thresholds(self) -> pd.DataFrame:
        """One row per growth curve, and none if no curve could be fitted.

        ``threshold``, ``last_silent`` and ``first_clear`` are levels, in ``level_unit``. ``slope``
        is in V per that unit, and each ``_error`` is half of a 95 % interval. ``grows`` names the
        measure that the curve follows.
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
        """The text of the HTML report, which is also written to ``path`` if there is one.

        It holds the figure, the table, every doubt, a methods paragraph and the settings. Given
        the names of the ``files`` and the ``analysis`` that read them, it also has the command
        that repeats the work. An ``overlay`` is drawn over the traces.
        """
        from ecapviz.report.exports import report

        page = report(files, self, analysis, overlay)
        if path is not None:
            write_atomic(path, page)
        return page

    @property
    def given(self) -> list[str]:
        """In words, what would have been found from the data, had it not been set."""
        return [
            words
            for name, words in _GIVEN.items()
            if str(self.settings.get(name, "auto")) != "auto"
        ]

    def largest(self) -> Condition:
        """The condition with the largest response; or without any, the largest peak-to-peak."""
        return max(
            self.conditions, key=lambda c: (c.measurement.detected, c.measurement.peak_to_peak)
        )

    def waves_of(self, condition: Condition) -> list[Condition]:
        """The conditions of the same recording: one for each named wave."""
        return [c for c in self.conditions if c.recording is condition.recording]

    def subject(self, places: Sequence[int]) -> str:
        """What a sentence calls the conditions with these indices; "" if that is all of them."""
        if len(places) == len(self.conditions):
            return ""
        name = self.conditions[places[-1]].name
        return name if len(places) == 1 else f"{name} and {len(places) - 1} more"

    def ratio(self, second: Condition) -> float | None:
        """For the second of paired pulses, its N1-P2 over the first's; NaN if that is silent."""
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

    def _row(self, condition: Condition) -> dict[str, Any]:
        recording = condition.recording
        found = condition.measurement
        row: dict[str, Any] = {
            "label": recording.label,
            "level": recording.level,
            "level_unit": recording.level_unit,
        }
        if condition.wave:
            row["wave"] = condition.wave
        row["method"] = self.method
        row["amplitude"] = found.amplitude
        if self.method == "joint":
            row["amplitude_low"], row["amplitude_high"] = found.interval or (np.nan, np.nan)
        row |= {name: getattr(found, name) for name in _MEASURED}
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
