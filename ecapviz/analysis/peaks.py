"""The turning points of a cleaned trace, and the sizes and latencies that follow from them.

`read_wave` smooths a trace into a `Wave`. Its *turns* are the peaks and troughs that stand out
from the noise. Its *phases* are the largest turn of each stretch on one side of the baseline.
N1 and P2 are two of its turns, so an edge of the window or a mere slope is never a peak.

                          P2
              P1         ╱╲
    baseline ─╱╲────────╱──╲────        P1, N1 and P2 are phases. The small peak within
                ╲  ╱╲  ╱                the trough is a turn too, but it points towards
                 ╲╱  ╲╱                 the baseline, and is called a *dent*.
                 N1

A *swing* runs from one phase to the next, and a *flank* is the slope between two turns. These
phases are the response's, and have nothing to do with those of the stimulus pulse. The constants
below are empirical; skip them, start at `read_wave` and `Wave.peaks`, and look each up when met.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import signal

from ecapviz.analysis.noise import Noise, measure_noise, pair_means, quiet_samples
from ecapviz.analysis.resting import resting_level
from ecapviz.analysis.smoothing import smooth
from ecapviz.errors import InputError
from ecapviz.recording import Array, Mask, Span, within

# Which turns count. A turn's "error" is the noise of a mean over its own width.
# A turn must lie this many errors from the baseline, and have a prominence of this many.
_HEIGHT_IN_ERRORS = 3.0
_PROMINENCE_IN_ERRORS = 2
# A dent in a flank, such as a peak below the baseline, is most often noise and needs more.
_DENT_PROMINENCE_IN_ERRORS = 6
# Where the baseline is unknown the height cannot be tested, so the prominence must do alone.
# It must reach `_HEIGHT_IN_ERRORS` over this divisor, which is about 2.3 errors.
_UNANCHORED_DIVISOR = 1.3
# A turn under this share of the window's range is the fit's error, however low the noise.
_SMALLEST_SHARE = 0.02
_ROUNDING_VOLTS = 1e-15  # V; keeps the rounding errors of a flat trace from being turns
# Turns are looked at only if their prominence is this share of the smallest height that counts.
_CANDIDATE_SHARE = 0.25
# A turn is a glitch if it is narrower than both this many samples and this share of its latency.
# The second limit spares an early wave that was sampled coarsely.
_GLITCH_SAMPLES = 1.5
_GLITCH_SHARE_OF_LATENCY = 0.01

# Which phase is N1. The first phase of a swing is only a lead-in under this share of the second.
_LEAD_IN_SHARE = 0.35
# A third phase makes a wave triphasic if it is over these shares of the first and of the larger
# of the first two, and follows within this many times the interval between them.
_THIRD_OF_FIRST = 0.5
_THIRD_OF_LARGER = 0.1
_THIRD_WITHIN_INTERVALS = 2.2

# Which turn can be P2. A far ripple cannot: one under this share of N1's height, and later than
# this many times N1's latency.
_RIPPLE_SHARE = 0.15
_RIPPLE_AFTER_LATENCIES = 3
# Nor can a turn on N1's side of the baseline, if a second hump of this share of N1 follows it,
# or if its prominence is under this share of the swing from N1.
_SECOND_HUMP_SHARE = 0.5
_SHOULDER_SHARE = 0.05

# The slope and the onset are those of the first phase that reaches this share of the largest.
_LEADING_PHASE_SHARE = 0.25
# These shares of that phase's height define them (see `Measurement`).
_ONSET_SHARE = 0.1
_SLOPE_FROM = 0.2
_SLOPE_TO = 0.8
_SLOPE_SHARE = 0.6  # the difference of those two, without the rounding error of a subtraction

_MIN_WINDOW_SAMPLES = 2  # a wave needs two to have a sampling interval
# To save time, a wave of more samples than this is thinned by averaging pairs of them.
_MAX_SAMPLES = 4000
# The thinning stops when a second difference is over this many times its noise, since the wave
# then has detail that would be lost.
_DETAIL_IN_NOISES = 6
_SECOND_DIFFERENCE_GAIN = np.sqrt(6)  # on white noise: the root of 1² + 2² + 1²


class Peaks(NamedTuple):
    """N1 and P2. Latencies are in s. The values, and the RMS noise of one sample, are in V.

    A peak that is not there has a latency of NaN, and the baseline as its value.
    """

    n1_latency: float
    p2_latency: float
    n1: float
    p2: float
    noise: float

    @classmethod
    def absent(cls, baseline: float, noise: float) -> "Peaks":
        """Return the peaks of a trace that has neither."""
        return cls(math.nan, math.nan, baseline, baseline, noise)

    @property
    def amplitude(self) -> float:
        return abs(self.p2 - self.n1)


class Turn(NamedTuple):
    """A peak or a trough of a `Wave`.

    - ``sample``: its index in the wave. ``time``: that of its tip, between samples, in s.
    - ``height``: from the baseline, with its sign, in V.
    - ``sign``: 1 for a peak and −1 for a trough.
    - ``error``: the standard error that noise gives its height, in V.
    - ``prominence``: how far it stands out on the side where it stands out less, in V.
    """

    sample: int
    time: float
    height: float
    sign: int
    error: float
    prominence: float

    @property
    def points_outwards(self) -> bool:
        """Whether it is a peak above the baseline or a trough below it, rather than a dent."""
        return self.sign * self.height > 0


@dataclass(frozen=True, eq=False)
class Wave:
    """A smoothed trace in and around the response ``window``, in V and s.

    - ``volts``: measured from the ``baseline``.
    - ``noise``: that of these samples before smoothing. They may have been thinned, so
      ``sample_noise`` gives the RMS noise of one recorded sample.
    - ``anchored``: whether the baseline is known. If not, it is only the level at the trace's end.
    - ``min_height_in_errors``: how many of its standard errors a turn must lie from the baseline.
    """

    time: Array
    volts: Array
    baseline: float
    window: Span
    noise: Noise
    sample_noise: float
    anchored: bool
    min_height_in_errors: float = _HEIGHT_IN_ERRORS

    @property
    def step(self) -> float:
        """The sampling interval, in s."""
        return float(self.time[1] - self.time[0])

    @cached_property
    def peak_to_peak(self) -> float:
        """The range within the window, in V."""
        return float(np.ptp(self.volts[within(self.time, self.window)]))

    @property
    def peak(self) -> float:
        """The height of the largest phase, with its sign, in V. It is 0 if there is no phase."""
        return max((phase.height for phase in self.phases), key=abs, default=0.0)

    @cached_property
    def turns(self) -> list[Turn]:
        """The peaks and troughs that stand out from the noise, in order of time."""
        smallest = _SMALLEST_SHARE * self.peak_to_peak + _ROUNDING_VOLTS
        candidates = self._candidates(1, smallest) + self._candidates(-1, smallest)
        return sorted(turn for turn in candidates if self._stands_out(turn, smallest))

    @cached_property
    def phases(self) -> list[Turn]:
        """The largest turn of each stretch on one side of the baseline, within the window."""
        phases: list[Turn] = []
        for turn in self._turns_within(self.window):
            if not turn.points_outwards:
                continue
            if not phases or phases[-1].sign != turn.sign:
                phases.append(turn)
            elif abs(turn.height) > abs(phases[-1].height):
                phases[-1] = turn
        return phases

    def polarity(self) -> int:
        """Return the sign of N1: −1 for a trough, which is also the default, and 1 for a peak.

        N1 is the first phase of the largest swing. It is the second instead if the first is only
        a lead-in, or if the wave is triphasic: P1, N1, P2.
        """
        phases = self.phases
        if not phases:
            return -1
        if len(phases) == 1:
            return phases[0].sign
        swings = np.abs(np.diff([phase.height for phase in phases]))
        largest = int(np.argmax(swings))
        first, second, *later = phases[largest:]
        if later and _is_triphasic(first, second, later[0]):
            return second.sign
        if abs(first.height / second.height) < _LEAD_IN_SHARE:
            return second.sign
        return first.sign

    def peaks(self, polarity: int, first: Span | None = None, second: Span | None = None) -> Peaks:
        """Return the trough and the later peak that lie furthest apart, as N1 and P2.

        For a ``polarity`` of 1 they are a peak and a later trough. N1 is sought in the span
        ``first`` and P2 in ``second``, in s; each is the whole window by default.
        """
        n1_choices = [t for t in self._turns_within(first or self.window) if t.sign == polarity]
        p2_choices = [t for t in self._turns_within(second or self.window) if t.sign == -polarity]
        best = Peaks.absent(0.0, self.sample_noise)
        for n1 in n1_choices:
            later = [turn for turn in p2_choices if turn.sample > n1.sample]
            if not second:  # in a window that the user gave for P2, any turn will do
                later = [turn for turn in later if _can_be_p2(turn, n1, n1_choices)]
            if later:
                p2 = max(later, key=lambda turn: turn.sign * turn.height)
                pair = Peaks(n1.time, p2.time, n1.height, p2.height, self.sample_noise)
            else:
                pair = Peaks(n1.time, math.nan, n1.height, 0.0, self.sample_noise)
            if polarity * (pair.n1 - pair.p2) > best.amplitude:
                best = pair
        return best._replace(n1=best.n1 + self.baseline, p2=best.p2 + self.baseline)

    def peaks_from_edge(self, polarity: int, first: Span | None, second: Span | None) -> Peaks:
        """Return `peaks` for a wave whose N1 is no turn, as when a record begins at its trough.

        N1 is then the lowest sample of its span that comes before the highest peak.
        """
        p2_choices = [t for t in self._turns_within(second or self.window) if t.sign == -polarity]
        if not p2_choices:
            return Peaks.absent(self.baseline, self.sample_noise)
        p2 = max(p2_choices, key=lambda turn: turn.sign * turn.height)
        earlier = np.flatnonzero(within(self.time, first or self.window)[: p2.sample])
        if len(earlier) == 0:
            return Peaks.absent(self.baseline, self.sample_noise)
        n1 = earlier[np.argmax(polarity * self.volts[earlier])]
        heights = float(self.volts[n1]) + self.baseline, p2.height + self.baseline
        return Peaks(float(self.time[n1]), p2.time, *heights, self.sample_noise)

    def extremes(self, polarity: int) -> Peaks:
        """Return the window's lowest and highest samples as N1 and P2, for a wave with no turns."""
        inside = np.flatnonzero(within(self.time, self.window))
        n1, p2 = (inside[np.argmax(sign * self.volts[inside])] for sign in (polarity, -polarity))
        low, high = self.volts[[n1, p2]] + self.baseline
        return Peaks(float(self.time[n1]), float(self.time[p2]), low, high, self.sample_noise)

    def swing(self, polarity: int) -> float:
        """Return the largest rise from a low to a later high, in V, whether or not they are turns.

        For a ``polarity`` of 1 it is the largest fall.
        """
        volts = -polarity * self.volts[within(self.time, self.window)]
        lowest_so_far = np.minimum.accumulate(volts)
        return float((volts - lowest_so_far).max())

    def sizes(self) -> dict[str, float]:
        """Return, by name, the fields of `Measurement` that suit a wave of any sign and shape."""
        in_window = within(self.time, self.window)
        slope, onset_latency = self._slope_and_onset(self.time[in_window])
        return {
            "peak_to_peak": self.peak_to_peak,
            "peak": self.peak,
            "area": float(np.abs(self.volts[in_window]).sum() * self.step),
            "slope": slope,
            "onset_latency": onset_latency,
        }

    def _candidates(self, sign: int, smallest: float) -> list[Turn]:
        """Return the peaks (``sign`` 1) or the troughs (−1) that are not glitches."""
        samples, properties = signal.find_peaks(
            sign * self.volts, prominence=_CANDIDATE_SHARE * smallest, width=0
        )
        widths = properties["widths"]
        prominences = properties["prominences"]
        errors = self.noise.of_mean(widths)
        glitch_widths = np.minimum(
            _GLITCH_SAMPLES, _GLITCH_SHARE_OF_LATENCY * self.time[samples] / self.step
        )
        return [
            Turn(
                sample=int(samples[i]),
                time=self._tip_time(samples[i]),
                height=float(self.volts[samples[i]]),
                sign=sign,
                error=float(errors[i]),
                prominence=float(prominences[i]),
            )
            for i in np.flatnonzero(widths > glitch_widths)
        ]

    def _stands_out(self, turn: Turn, smallest: float) -> bool:
        """Whether noise cannot have made ``turn``. No height under ``smallest``, in V, counts."""
        if not self.anchored:
            return turn.prominence > _HEIGHT_IN_ERRORS * turn.error / _UNANCHORED_DIVISOR
        if abs(turn.height) < max(self.min_height_in_errors * turn.error, smallest):
            return False
        if turn.points_outwards:
            return turn.prominence > _PROMINENCE_IN_ERRORS * turn.error
        return turn.prominence > _DENT_PROMINENCE_IN_ERRORS * turn.error + smallest

    def _tip_time(self, sample: int) -> float:
        """Return the time of the tip of the parabola through ``sample`` and its two neighbours."""
        before = self.volts[sample - 1] - self.volts[sample]
        after = self.volts[sample + 1] - self.volts[sample]
        curvature = before + after
        shift = (before - after) / curvature / 2 if curvature else 0.0
        return float(self.time[sample] + shift * self.step)

    def _turns_within(self, span: Span) -> list[Turn]:
        inside = within(self.time, span)
        return [turn for turn in self.turns if inside[turn.sample]]

    def _slope_and_onset(self, window_time: Array) -> tuple[float, float]:
        """Return the first large phase's slope, in V/s, and its onset, in s. Either may be NaN."""
        if not self.phases:
            return math.nan, math.nan
        large = _LEADING_PHASE_SHARE * abs(self.peak)
        leading = next(phase for phase in self.phases if abs(phase.height) >= large)
        rise_time = self._time_reached(leading, _SLOPE_TO) - self._time_reached(
            leading, _SLOPE_FROM
        )
        slope = _SLOPE_SHARE * leading.height / rise_time

        # An onset that lies more than a window's length ahead of the window is not believed.
        onset = self._time_reached(leading, _ONSET_SHARE)
        earliest = window_time[0] - (window_time[-1] - window_time[0])
        return slope, onset if onset >= earliest else math.nan

    def _time_reached(self, turn: Turn, share: float) -> float:
        """Return when the flank of ``turn`` last passed ``share`` of its height; NaN if unseen."""
        flank = self.volts[: turn.sample + 1] / turn.height
        below = np.flatnonzero(flank < share)
        if len(below) == 0:
            return math.nan
        crossing = slice(below[-1], below[-1] + 2)
        return float(np.interp(share, flank[crossing], self.time[crossing]))


def _is_triphasic(first: Turn, second: Turn, third: Turn) -> bool:
    """Whether ``third`` is large enough, and soon enough, to be one wave with the other two."""
    larger = max(abs(first.height), abs(second.height))
    is_large = abs(third.height) > max(
        _THIRD_OF_FIRST * abs(first.height), _THIRD_OF_LARGER * larger
    )
    is_soon = third.time - second.time < _THIRD_WITHIN_INTERVALS * (second.time - first.time)
    return is_large and is_soon


def _can_be_p2(turn: Turn, n1: Turn, n1_choices: list[Turn]) -> bool:
    """Whether ``turn`` can be the P2 of ``n1``: it is no far ripple, no notch and no shoulder."""
    is_small = abs(turn.height) < _RIPPLE_SHARE * abs(n1.height)
    if is_small and turn.time > _RIPPLE_AFTER_LATENCIES * n1.time:
        return False
    is_on_side_of_n1 = turn.height * n1.height > 0
    if not is_on_side_of_n1:
        return True
    is_notch = any(
        hump.sample > turn.sample and hump.height * n1.height > _SECOND_HUMP_SHARE * n1.height**2
        for hump in n1_choices
    )
    is_shoulder = turn.prominence < _SHOULDER_SHARE * abs(n1.height - turn.height)
    return not (is_notch or is_shoulder)


def read_wave(
    time: Array,
    trace: Array,
    usable: Mask,
    window: Span,
    *,
    before: Mask | None = None,
    fitted: Array | None = None,
    noise: Noise | None = None,
) -> Wave:
    """Smooth the cleaned ``trace``, in V, into a `Wave`, bridging samples that are not ``usable``.

    The baseline is the trace's level in the samples ``before`` the stimulus, or else at its end.
    If the ``fitted`` waves of a joint fit are given, the baseline is zero, and they fill in the
    detail that noise hides. The ``noise`` is measured from the trace unless it is given.
    """
    if (usable & within(time, window)).sum() < _MIN_WINDOW_SAMPLES:
        raise InputError("The peak windows hold no usable samples; move or widen them.")
    if before is None:
        before = np.zeros(len(time), bool)
    if noise is None:
        noise = measure_noise(trace, quiet_samples(trace, usable, before))
    anchored = fitted is not None or bool(before.any())
    baseline = resting_level(trace, usable, before) if fitted is None else 0.0
    expected = np.zeros(len(time)) if fitted is None else fitted

    # The wave reaches beyond the window, so that a turn near an edge is seen from both sides.
    start, stop = window
    length = stop - start
    nearby = np.flatnonzero(usable & within(time, (start - length, stop + length / 2)))
    extent = slice(nearby[0], nearby[-1] + 1)
    bridged = np.interp(time[extent], time[nearby], trace[nearby]) - baseline

    samples = _Samples(time[extent], bridged, expected[extent], noise).thinned()
    smoothed = smooth(samples.volts, samples.noise, samples.expected)
    return Wave(samples.time, smoothed, baseline, window, samples.noise, noise.rms, anchored)


class _Samples(NamedTuple):
    """A stretch of a trace before it is smoothed, with the wave that is ``expected`` there."""

    time: Array
    volts: Array
    expected: Array
    noise: Noise

    def thinned(self) -> "_Samples":
        """Halve the number of samples for as long as they are too many and no detail is lost."""
        if len(self.time) <= _MAX_SAMPLES:
            return self
        halved = _Samples(
            pair_means(self.time),
            pair_means(self.volts),
            pair_means(self.expected),
            self.noise.halved(),
        )
        sharpest_bend = np.abs(np.diff(halved.volts, 2)).max()
        if sharpest_bend > _DETAIL_IN_NOISES * _SECOND_DIFFERENCE_GAIN * halved.noise.rms:
            return self
        return halved.thinned()
