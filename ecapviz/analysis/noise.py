"""The noise of a trace: its size, its spectrum, and what it does to means of samples.

Noise is measured through third differences, which are blind to an offset, a slope and a parabola,
and so nearly blind to a smooth artifact or response. Differences of single samples show the white
noise. Differences of the means of ever longer runs of samples show ever slower noise.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.ndimage import maximum_filter1d

from ecapviz.recording import Array, Index, Mask, Span

_THIRD_DIFFERENCE = np.array([1.0, -3, 3, -1])
_THIRD_DIFFERENCE_GAIN = 20  # on the variance of white noise: the sum of those weights' squares
_RUNS = len(_THIRD_DIFFERENCE)  # the successive runs that one such difference spans
# The fourth difference of a cumulative sum, at the edges of those runs, is the third difference of
# their sums.
_FOURTH_DIFFERENCE = np.array([1.0, -4, 6, -4, 1])

# A difference of over this many times the median one is an outlier. For normal noise that is four
# standard deviations.
_OUTLIER_IN_MEDIANS = 6
_MIN_VARIANCE = 1e-60  # V²; lets a trace without any noise be divided by its noise
# An octave is measured only if it has this many independent differences.
_MIN_INDEPENDENT = 6
# It gets a smooth part if its power is this many standard errors over what the finer ones explain.
_EXCESS_IN_ERRORS = 2.5
# A converter's step is this quantile of the moves that are more than rounding error. There must
# be this many, or the edges of a noiseless pulse would pass for steps.
_SMALLEST_CHANGES = 0.05
_ROUNDING_SHARE = 1e-7
_MIN_CHANGES = 12
_SHORTEST_DWELL = 3  # samples from one move to the next; white noise takes 1.5
# A trace is oversampled if means of runs show over this many times the white noise that single
# samples do. The runs lengthen while so many remain, and the quietest of them are believed: for
# normal noise this quantile of the magnitudes is so many standard deviations.
_OVERSAMPLED_RATIO = 1.6
_FEWEST_RUNS = 100
_QUIET_QUANTILE = 0.25
_QUANTILE_IN_DEVIATIONS = 0.319
_MIN_TAIL_SAMPLES = 10  # after the window; fewer are too few to measure the noise there

# A smooth part's correlation is taken as zero beyond this many lengths, where it is 1.5e-8.
_CORRELATION_REACH = 6
# The share of its variance that a smooth part shorter than one sample keeps in means of pairs.
# For a length of half a sample it is (1 + exp(−2)) / 2, which is rounded up here.
_PAIR_MEAN_SHARE = 0.6

# The samples before the stimulus give the resting level if there are the first of these counts,
# and also the loudness of a quiet trace if there are the second.
_MIN_SAMPLES_FOR_LEVEL = 5
_MIN_SAMPLES_FOR_LOUDNESS = 10
_RESTING_PARTS = 3  # failing those, the last of this many parts of the trace gives the level
# A sample's loudness is the largest departure from that level in a stretch around it. The trace
# is this many such stretches long, but none has fewer than that many samples.
_LOUDNESS_STRETCHES = 20
_MIN_STRETCH_SAMPLES = 3
# The usual loudness is this quantile, so that waves may fill most of the trace. In case they fill
# all of it, it is at most this many times the loudness before the stimulus.
_USUAL_QUANTILE = 0.25
_USUAL_OVER_BASELINE = 2
_QUIET_OVER_USUAL = 3  # a sample is quiet up to this many times the usual loudness


@dataclass(frozen=True)
class Noise:
    """White noise of variance ``white``, in V², and ``smooth`` parts, each as (length, variance).

    A smooth part's correlation is exp(−½ (lag / length)²), with both in samples. So the spectrum
    never falls towards low frequencies, which errs on the safe side. ``reach`` is the longest run
    of samples over which the noise could be measured.
    """

    white: float
    smooth: tuple[tuple[float, float], ...] = ()
    reach: int = 1

    @property
    def rms(self) -> float:
        """The RMS noise of one sample, in V."""
        return float(np.sqrt(self.white + sum(variance for _, variance in self.smooth)))

    def density(self, omega: Array) -> Array:
        """Return the power at ``omega`` radians a sample. Its mean from 0 to π is the variance."""
        power = np.full(len(omega), self.white)
        for length, variance in self.smooth:
            power += variance * np.sqrt(2 * np.pi) * length * np.exp(-0.5 * (omega * length) ** 2)
        return power

    def of_mean(self, widths: Array) -> Array:
        """Return roughly the RMS error in the height of lobes that are ``widths`` samples wide.

        The height is taken to be a mean over half of the width, in noise of the density that
        there is at the lobe's own frequency. It is never noisier than a single sample.
        """
        omega = 1 / widths.clip(min=1)
        samples_in_mean = (widths / 2).clip(min=1)
        return np.sqrt(np.minimum(self.density(omega) / samples_in_mean, self.rms**2))

    def scaled(self, factor: float) -> "Noise":
        """Return the noise of the trace multiplied by ``factor``."""
        smooth = tuple((length, variance * factor**2) for length, variance in self.smooth)
        return Noise(self.white * factor**2, smooth, self.reach)

    def halved(self) -> "Noise":
        """Return the noise of the means of pairs of samples. The shortest parts become white."""
        smooth = tuple((length / 2, variance) for length, variance in self.smooth if length >= 1)
        nearly_white = sum(variance for length, variance in self.smooth if length < 1)
        white = self.white / 2 + _PAIR_MEAN_SHARE * nearly_white
        return Noise(white, smooth, max(self.reach // 2, 1))

    def at_least(self, other: "Noise") -> "Noise":
        """Return the larger of the two noises, part by part."""
        variances = dict(self.smooth)
        for length, variance in other.smooth:
            variances[length] = max(variance, variances.get(length, 0))
        return Noise(
            max(self.white, other.white), tuple(variances.items()), max(self.reach, other.reach)
        )

    def between(self, starts: Index, stops: Index) -> Array:
        """Return the covariance matrix of the means of the runs from ``starts`` to ``stops``."""
        autocovariance = self._autocovariance(stops.max() - starts.min())
        # Entry L is the variance of a sum of L successive samples.
        sum_variance = np.append(0, np.cumsum(2 * np.cumsum(autocovariance) - autocovariance[0]))

        def spanning(edges: Index, other_edges: Index) -> Array:
            return sum_variance[np.abs(edges[:, None] - other_edges)]

        # The covariance of two runs' sums follows from the four spans between their edges.
        crossed = spanning(starts, stops)
        of_sums = (crossed + crossed.T - spanning(starts, starts) - spanning(stops, stops)) / 2
        return of_sums / np.outer(stops - starts, stops - starts)

    def _autocovariance(self, count: int) -> Array:
        """Return the covariance of two samples, for the lags from 0 to ``count`` − 1."""
        autocovariance = np.zeros(count)
        autocovariance[0] = self.white
        for length, variance in self.smooth:
            lags = np.arange(min(int(_CORRELATION_REACH * length) + 1, count))
            autocovariance[: len(lags)] += variance * np.exp(-0.5 * (lags / length) ** 2)
        return autocovariance


def noise_level(trace: Array) -> float:
    """Return the RMS of the white noise in ``trace``, with outliers and smooth trends left out."""
    return float(np.sqrt(_robust_power(np.diff(trace, 3)) / _THIRD_DIFFERENCE_GAIN))


def converter_step(trace: Array) -> float:
    """Return the usual smallest move of ``trace`` in one direction, which is a converter's step.

    It is negligible in a trace that has no such steps, and 0 in one that hardly ever changes.
    """
    moves = _moves(trace)
    return rank(moves, _SMALLEST_CHANGES) if len(moves) >= _MIN_CHANGES else 0.0


def _moves(trace: Array) -> Array:
    """Return the size of each stretch in which ``trace`` only rises or only falls."""
    changes = np.diff(trace)
    directions = np.sign(changes) * (np.abs(changes) > _ROUNDING_SHARE * np.ptp(trace))
    starts = np.flatnonzero(np.diff(directions, prepend=np.nan))
    return np.abs(np.add.reduceat(changes, starts))[directions[starts] != 0]


def quiet_deviation(values: Array) -> float:
    """Return the standard deviation of the noise in ``values``, most of which may hold more."""
    return rank(np.abs(values), _QUIET_QUANTILE) / _QUANTILE_IN_DEVIATIONS


def rounding_noise(trace: Array) -> Noise:
    """Return the noise that the steps of a coarse converter add to ``trace``.

    Its variance is a twelfth of the squared step. It is white only if the trace changes at most
    samples. Otherwise it stays alike for as long as the trace dwells on one step.
    """
    variance = converter_step(trace) ** 2 / 12
    dwell = len(trace) / max(len(_moves(trace)), _FEWEST_RUNS / _RUNS)
    if dwell < _SHORTEST_DWELL or variance == 0:
        return Noise(variance)
    length = 2.0 ** round(np.log2(dwell)) / 2  # one of those that `measure_noise` uses
    return Noise(variance, ((length, variance),))


def equivalent_white(trace: Array) -> float:
    """Return the RMS of the white noise that would disturb means of samples as ``trace``'s does.

    That is the noise of one sample, unless the trace was sampled much faster than it can change.
    Its samples then differ by next to nothing, but their errors do not average out.
    """
    level = quiet_deviation(np.diff(trace, 3)) / np.sqrt(_THIRD_DIFFERENCE_GAIN)
    means, run = trace, 1
    while len(means) >= 2 * _FEWEST_RUNS:
        means, run = pair_means(means), 2 * run
        of_runs = quiet_deviation(np.diff(means, 3)) * np.sqrt(run / _THIRD_DIFFERENCE_GAIN)
        if of_runs < _OVERSAMPLED_RATIO * level:
            break
        level = of_runs
    return float(level)


def pair_means(values: Array) -> Array:
    """Return the mean of each pair of samples. An odd one at the end is dropped."""
    pairs = len(values) // 2
    return values[: 2 * pairs].reshape(pairs, 2).mean(axis=1)


def tail_noise(time: Array, trace: Array, usable: Mask, window: Span) -> float:
    """Return the `noise_level` after the window, or of all usable samples if too few follow it."""
    after_window = usable & (time >= window[1])
    if after_window.sum() >= _MIN_TAIL_SAMPLES:
        return noise_level(trace[after_window])
    return noise_level(trace[usable])


def quiet_samples(trace: Array, usable: Mask, before: Mask, least: float = 0.0) -> Mask:
    """Return the samples where ``trace`` is not much louder than at its quietest.

    The trace must hold no artifact. ``before`` marks the samples before the stimulus. The usual
    loudness is taken as at ``least`` that much, since a coarse converter can hold a trace still.
    """
    if before.sum() >= _MIN_SAMPLES_FOR_LEVEL:
        level = rank(trace[before])
    else:
        resting_count = math.ceil(usable.sum() / _RESTING_PARTS)
        level = rank(trace[usable][-resting_count:])

    known = usable | before
    departure = np.where(known, np.abs(trace - level), 0.0)
    stretch = max(len(trace) // _LOUDNESS_STRETCHES, _MIN_STRETCH_SAMPLES)
    loudness = maximum_filter1d(departure, stretch)
    usual = rank(loudness[known], _USUAL_QUANTILE)
    if before.sum() >= _MIN_SAMPLES_FOR_LOUDNESS:
        usual = min(usual, _USUAL_OVER_BASELINE * departure[before].max())
    return known & (loudness <= _QUIET_OVER_USUAL * max(usual, least))


def measure_noise(rows: Array, quiet: Mask, least: float = 0.0) -> Noise:
    """Measure the noise that ``rows`` share in their ``quiet`` samples, octave by octave.

    ``rows`` is one trace, or one trace per row. The white noise is given an RMS of at ``least``
    that much. Each doubling of the runs' length shows a slower octave, and where that holds
    clearly more than the finer ones explain, a smooth part is added.
    """
    traces = np.atleast_2d(rows)
    # With cumulative sums, the sum of any run is one subtraction. Removing each trace's offset
    # keeps them small, and so precise.
    offsets = traces[:, [quiet.argmax()]]
    sums = np.zeros((len(traces), len(quiet) + 1))
    sums[:, 1:] = np.cumsum(np.where(quiet, traces - offsets, 0.0), axis=1)
    loud_so_far = np.append(0, np.cumsum(~quiet))

    noise = Noise(max(least**2, _MIN_VARIANCE))
    run = 1
    while True:
        # A difference starts every half run, wherever all of its runs are quiet.
        stride = max(run // 2, 1)
        every_start = np.arange(0, len(quiet) - _RUNS * run + 1, stride)
        starts = every_start[loud_so_far[every_start + _RUNS * run] == loud_so_far[every_start]]
        # The differences overlap, so only one in every two runs is counted as independent.
        independent = len(traces) * len(starts) * stride / run / 2
        if independent < (1 if run == 1 else _MIN_INDEPENDENT):
            return noise
        differences = sums[:, starts[:, None] + _run_edges(run)] @ _FOURTH_DIFFERENCE / run
        noise = _with_octave(noise, run, _robust_power(differences), independent)
        run *= 2


def rank(values: Array, share: float = 0.5) -> float:
    """Return the quantile ``share`` of ``values``, by default the median.

    On a short trace `np.quantile` takes ten times as long.
    """
    ordered = np.sort(values)
    position = share * (len(values) - 1)
    below, above = int(position), math.ceil(position)
    return float(ordered[below] + (position - below) * (ordered[above] - ordered[below]))


def _with_octave(noise: Noise, run: int, power: float, independent: float) -> Noise:
    """Return ``noise`` extended to explain the ``power`` seen in runs of ``run`` samples.

    That power is a mean over ``independent`` independent differences.
    """
    if run == 1:
        return Noise(max(power / _THIRD_DIFFERENCE_GAIN, noise.white), noise.smooth, run)
    explained = _difference_power(noise, run)
    relative_error = np.sqrt(2 / independent)  # of a variance that is estimated from so many
    if power > explained * (1 + _EXCESS_IN_ERRORS * relative_error):
        length = run / 2
        variance = (power - explained) / _unit_difference_power(length, run)
        return Noise(noise.white, (*noise.smooth, (length, variance)), run)
    return Noise(noise.white, noise.smooth, run)


def _difference_power(noise: Noise, run: int) -> float:
    """Return the variance that ``noise`` gives the third difference of the means of runs."""
    of_white = _THIRD_DIFFERENCE_GAIN * noise.white / run
    return of_white + sum(
        variance * _unit_difference_power(length, run) for length, variance in noise.smooth
    )


@cache
def _unit_difference_power(length: float, run: int) -> float:
    """Return `_difference_power` for one smooth part of this ``length`` and a variance of 1."""
    edges = _run_edges(run)
    covariance = Noise(0.0, ((length, 1.0),)).between(edges[:-1], edges[1:])
    return float(_THIRD_DIFFERENCE @ covariance @ _THIRD_DIFFERENCE)


def _run_edges(run: int) -> Index:
    """Return the edges of the runs that one third difference spans, counted from its start."""
    return run * np.arange(_RUNS + 1)


def _robust_power(values: Array) -> float:
    """Return the mean square of ``values``, without their outliers."""
    sizes = np.abs(values).ravel()
    if len(sizes) == 0:
        return 0.0
    middle = len(sizes) // 2
    median = np.partition(sizes, middle)[middle]
    if median == 0:  # a converter's steps can make most differences zero; the rest are the noise
        return float(np.mean(sizes**2))
    return float(np.mean(sizes[sizes <= _OUTLIER_IN_MEDIANS * median] ** 2))
