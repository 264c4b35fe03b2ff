"""Doubts that show only when a series is looked at as a whole, so that no warning states them."""

from collections.abc import Iterator

import numpy as np

from ecapviz.analysis.fit.decompose import decompose
from ecapviz.analysis.windows import show
from ecapviz.formatting import amount
from ecapviz.notes import Gravity, Note
from ecapviz.recording import within
from ecapviz.series import remedies
from ecapviz.series.condition import Condition
from ecapviz.series.remedies import Doubt, Step
from ecapviz.series.series import Series
from ecapviz.series.size_checks import size_doubts

# Peaks of this many times the noise are too large to be called silent without a look.
_LARGE = 10
# The last silent level sets the threshold, so smaller peaks matter there.
_LARGE_AT_THRESHOLD = 4
_FEWEST_SAMPLES = 4  # of a wave; fewer are a glitch
_CUT = 0.5  # a window cuts a wave that is over this share of its peak at the window's edge
_VAGUE = 0.5  # an interval that is wider than this share of the amplitude says little


def further(series: Series) -> list[Doubt]:
    found = list(_unmeasured(series))
    for at in range(len(series.conditions)):
        found += _misplaced_peaks(series, at)
        found += _out_of_line(series, at)
    return [*found, *_vague(series), *size_doubts(series)]


def _misplaced_peaks(series: Series, at: int) -> Iterator[Doubt]:
    """Peaks that were set by hand in the wrong order, or outside their window."""
    condition = series.conditions[at]
    latencies = {"N1": condition.measurement.n1_latency, "P2": condition.measurement.p2_latency}
    moved = [time for name, time in latencies.items() if name in condition.by_hand]
    if not moved:
        return
    start, stop = condition.result.window
    if latencies["P2"] <= latencies["N1"]:
        text = "P2 does not follow N1, as set by hand."
        note = Note(text, "peaks-out-of-order", Gravity.TIMING, "corrections")
    elif min(moved) < start or max(moved) > stop:
        text = "A peak lies outside its window, as set by hand."
        note = Note(text, "peak-outside-window", Gravity.TIMING, "corrections")
    else:
        return
    yield Doubt.of(note, [Step("Clear its corrections", "uncorrect")], at, series.subject([at]))


def _out_of_line(series: Series, at: int) -> Iterator[Doubt]:
    """A verdict that the growth curve, or the size of the peaks, speaks against."""
    condition = series.conditions[at]
    if "verdict" in condition.by_hand:
        return
    found = condition.measurement
    curve = series.growth.get(condition.curve)
    level = abs(condition.recording.level or 0)
    large = _LARGE_AT_THRESHOLD if curve and level == curve.last_silent else _LARGE
    if curve and found.detected and level < curve.first_clear:
        text = "A response, though higher levels are silent."
        note = Note(text, "response-below-silence", Gravity.VERDICT, "corrections")
        yield Doubt.of(note, remedies.JUDGE, at, condition.name)
    elif found.verdict == "none" and found.amplitude > large * found.noise:
        size = amount(found.amplitude, digits=2)
        text = f"Peaks of {size} count as no response, since artifact could explain them."
        note = Note(text, "large-peaks-called-none", Gravity.VERDICT, "corrections")
        yield Doubt.of(note, remedies.JUDGE, at, series.subject([at]))


def _strongest(series: Series) -> Condition:
    if any(c.measurement.detected for c in series.conditions):
        return series.largest()
    return series.conditions[-1]


def _unmeasured(series: Series) -> Iterator[Doubt]:
    """A wave that the windows cut, or a larger one that lies outside them all."""
    top = _strongest(series)
    assert top.result.trace
    fit = decompose(top.result.trace)
    time = top.result.time
    waves = series.waves_of(top)
    inside = np.any([within(time, c.result.window) for c in waves], axis=0)
    size = np.abs(fit.waves) * top.result.usable
    peak_inside = size[inside].max()
    size_outside = size * ~inside
    peak_outside = size_outside.max()

    beside_a_window = np.convolve(inside, [1, 1, 1], "same") > 0
    at_edges = size_outside[beside_a_window].max()
    is_cut = at_edges > _CUT * peak_inside
    start, stop = top.result.window
    if np.isnan(top.measurement.p2_latency):
        # An end near a zero crossing cuts nothing large, but may leave P2 just outside. P2 is
        # often half the size of N1.
        swings_back = within(time, (stop, 2 * stop - start)) & (fit.waves * top.measurement.n1 < 0)
        is_cut |= 2 * size_outside[swings_back].max(initial=0) > _CUT * peak_inside
    if not (is_cut or peak_outside > peak_inside):
        return
    wave_times = time[size_outside > peak_outside / 10]
    if peak_outside < _LARGE * fit.noise.rms or len(wave_times) < _FEWEST_SAMPLES:
        return

    span = float(wave_times[0]), float(wave_times[-1] + top.recording.step)
    steps = []
    if len(waves) == 1:
        wider = [top.wave, min(span[0], start) * 1e3, max(span[1], stop) * 1e3]
        steps.append(Step("Widen the window", "window", wider))
    if not is_cut and not (within(time, span) & inside).any():
        steps.append(Step("Add a window there", "add", [end * 1e3 for end in span]))
    if is_cut:
        text = f"The window cuts a wave: see {show(span)}."
        note = Note(text, "window-cuts-wave", Gravity.SIZE, "window")
    else:
        text = f"A larger wave lies outside the window: see {show(span)}."
        note = Note(text, "wave-outside-window", Gravity.SIZE, "window")
    yield Doubt.of(note, steps, series.conditions.index(top))


def _vague(series: Series) -> Iterator[Doubt]:
    """An interval that is wide even at the largest response."""
    top = series.largest()
    found = top.measurement
    if not (found.detected and found.interval and found.amplitude > 0):
        return
    if np.ptp(found.interval) > _VAGUE * found.amplitude:
        low, high = (amount(end, digits=2) for end in found.interval)
        text = (
            f"Even the largest response may be anything from {low} to {high}. A second polarity, "
            "or a silent level, would show what its tail hides."
        )
        note = Note(text, "size-is-vague")
        yield Doubt.of(note, [remedies.CROSS_CHECK], series.conditions.index(top))
