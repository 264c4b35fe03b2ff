"""Clean all the conditions of one file alike, and fit what they show together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from ecapviz.analysis import steps, windows
from ecapviz.analysis.growth import Growth, Velocity, growth, velocity
from ecapviz.analysis.measure import measure
from ecapviz.cancellers.cancel import cancel, frames_used
from ecapviz.cancellers.table import applicable, choose
from ecapviz.errors import InputError, expect
from ecapviz.hardware.chain import simulate
from ecapviz.models.setup import Setup
from ecapviz.recording import Measurement, Recording, Result, Span


@dataclass(frozen=True, eq=False)
class Condition:
    """A recording after the explicit steps, and what became of it."""

    recording: Recording
    result: Result
    measurement: Measurement


@dataclass(frozen=True, eq=False)
class Series:
    """``growth`` is by label. ``notes`` say what was assumed, left out or could not be fitted."""

    method: str
    conditions: list[Condition]
    growth: dict[str, Growth]
    velocity: Velocity | None
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Series of {len(self.conditions)}, cleaned by {self.method}; see .table()>"

    def table(self) -> pd.DataFrame:
        """One row per condition, in SI units, with the fits that it is part of."""
        rows = []
        for c in self.conditions:
            r, m = c.recording, c.measurement
            row = {"label": r.label, "level": r.level, "level_unit": r.level_unit}
            row |= {"method": self.method, "amplitude": m.amplitude}
            if m.interval:
                row |= {"amplitude_low": m.interval[0], "amplitude_high": m.interval[1]}
            row |= {name: getattr(m, name) for name in _MEASURED} | dict(c.result.weights)
            if fit := self.growth.get(r.label):
                row |= {name: value for name, value in vars(fit).items() if name != "levels"}
            if self.velocity:
                row |= {"velocity": self.velocity.velocity, "velocity_error": self.velocity.error}
            rows.append(row | {"warnings": " ".join(c.result.warnings + m.warnings)})
        return pd.DataFrame(rows)


_MEASURED = "n1_latency", "p2_latency", "noise", "quality", "detected", "verdict"


def clean(
    recordings: Sequence[Recording] | Recording,
    method: str | None = None,
    window: Span | None = None,
    *,
    baseline: bool = False,
    notch: float | None = None,
    inverse_filter: float | None = None,
    n1_window: Span | None = None,
    p2_window: Span | None = None,
    distances: Sequence[float] | None = None,
    **options: Any,
) -> Series:
    """Cancel and measure each recording, by default with the method that its frames were made for.

    First come the steps that are asked for: a ``notch`` in Hz, the ``baseline``, and the
    ``inverse_filter`` of a time constant in s. Without a subthreshold frame, "subthreshold" uses
    the lowest level of each label. ``distances``, in m, are one per label. ``options`` are those
    of `cancel`.
    """
    recordings = [recordings] if isinstance(recordings, Recording) else recordings
    for recording in recordings:
        expect(recording, Recording, "clean what read or simulate returns")
    if not recordings:
        raise InputError("There are no recordings to clean.")
    notes = [note for recording in recordings for note in recording.notes]
    # One recording settles the window for all, so that levels can be compared: the weakest
    # stimulus, whose spike cannot be mistaken for a response.
    weakest = min(recordings, key=lambda r: abs(r.level or np.inf))
    if window is None and weakest.window is None:
        window, assumed = windows.response_window(weakest, None)
        notes.append(assumed)
    settled = windows.spike_end(weakest, windows.response_window(weakest, window)[0][0])

    ready = []
    for recording in _placed(recordings, distances):
        if recording.spike_end is None:
            recording = replace(recording, spike_end=settled)
        ready.append(steps.preprocess(recording, notch, baseline, inverse_filter, window))
    method = method or choose(weakest.frames)
    if method == "subthreshold" and "subthreshold" not in weakest.frames:
        ready = [r for group in _by_label(ready) for r in _with_lowest_as_template(group)]
        notes.append("The lowest level serves as the subthreshold template, so it is not listed.")

    conditions, failures = [], []
    for recording in ready:
        try:
            result = cancel(recording, method, window, **options)
            measurement = measure(result, n1_window=n1_window, p2_window=p2_window)
            conditions.append(Condition(recording, result, measurement))
        except InputError as error:
            failures.append(error)
            notes.append(f"Left out {describe(recording)}: {error}")
    if not conditions:
        raise failures[0]
    curves, speed = _growth(conditions, notes), _velocity(conditions, notes)
    return Series(method, conditions, curves, speed, tuple(dict.fromkeys(notes)))


def methods_for(recordings: Sequence[Recording]) -> list[str]:
    """The methods that `clean` can use on ``recordings``."""
    levels = {r.level for r in recordings if r.level}
    return applicable({*recordings[-1].frames, *(["subthreshold"] if len(levels) > 1 else [])})


def level_series(
    setup: Setup, levels: Sequence[float], seed: int = 0, frames: Sequence[str] | None = None
) -> list[Recording]:
    """Simulate ``setup`` at each of ``levels``, in A, with fresh noise for each."""
    setups = [setup.replace({"stimulus.level": level}) for level in sorted(levels)]
    return [simulate(one, seed + i, frames) for i, one in enumerate(setups)]


def level_scale(recording: Recording) -> tuple[float, str]:
    """One displayed unit of level, and its name."""
    return (1e-3, "mA") if recording.level_unit == "A" else (1.0, recording.level_unit)


def describe(recording: Recording) -> str:
    scale, unit = level_scale(recording)
    level = "" if recording.level is None else f"{recording.level / scale:.4g} {unit}".strip()
    return ", ".join(filter(None, [recording.label, level])) or "all sweeps"


def _by_label(recordings: Sequence[Recording]) -> list[list[Recording]]:
    labels = dict.fromkeys(r.label for r in recordings)
    return [[r for r in recordings if r.label == label] for label in labels]


def _placed(recordings: Sequence[Recording], distances: Sequence[float] | None) -> list[Recording]:
    groups = _by_label(recordings)
    if distances is None:
        return [r for group in groups for r in group]
    if len(distances) != len(groups):
        raise InputError(f"Give one distance for each of the {len(groups)} labelled series.")
    return [replace(r, distance=d) for g, d in zip(groups, distances, strict=True) for r in g]


def _with_lowest_as_template(group: list[Recording]) -> list[Recording]:
    stimulated = sorted((r for r in group if r.level), key=lambda r: abs(r.level or 0))
    if len(stimulated) < 2:
        raise InputError(
            "Method 'subthreshold' needs a subthreshold frame, or two or more levels of which the "
            "lowest can serve as one; give the levels or choose another method."
        )
    lowest, *rest = stimulated
    names, _ = frames_used(lowest.frames, "exponential", {})  # those that a lone trace comes from
    template = np.mean([lowest.frames[name] for name in names], axis=0)
    marks = sum((lowest.clipped.get(name, 0) for name in names), np.zeros(len(template)))
    return [
        replace(
            r,
            frames={**r.frames, "subthreshold": np.interp(r.time, lowest.time, template)},
            clipped={**r.clipped, "subthreshold": np.interp(r.time, lowest.time, marks) > 0},
        )
        for r in rest
    ]


def _growth(conditions: list[Condition], notes: list[str]) -> dict[str, Growth]:
    curves = {}
    for label, group in groupby(conditions, lambda c: c.recording.label):
        pairs = [(c.recording.level, c.measurement) for c in group if c.recording.level is not None]
        if len(pairs) >= 3:
            try:
                curves[label] = growth([abs(p[0]) for p in pairs], [p[1] for p in pairs])
            except InputError as error:
                notes.append(f"{label}: {error}" if label else str(error))
    return curves


def _velocity(conditions: list[Condition], notes: list[str]) -> Velocity | None:
    """From the median N1 at each distance. One distance that defies the rest is left out."""
    found: dict[float, list[float]] = {}
    for c in conditions:
        if c.recording.distance is not None and c.measurement.verdict != "none":
            found.setdefault(c.recording.distance, []).append(c.measurement.n1_latency)
    if len(found) < 2:
        return None
    x, y = np.array(list(found)), np.array([np.median(latencies) for latencies in found.values()])

    def scatter(kept: Any) -> float:
        return float(np.std(y[kept] - np.polyval(np.polyfit(x[kept], y[kept], 1), x[kept])))

    if len(x) > 3:
        odd = min(x, key=lambda distance: scatter(x != distance))
        if scatter(x != odd) < scatter(slice(None)) / 10 and scatter(slice(None)) > 0.2 * y.std():
            notes.append(
                f"The velocity leaves out {odd * 1e3:.4g} mm, whose N1 is far off the line."
            )
            x, y = x[x != odd], y[x != odd]
    try:
        return velocity(x, y)
    except InputError as error:
        notes.append(str(error))
        return None
