"""The tails of an amplifier that the pulse has driven beyond its linear range.

A sum of decays falls fastest at first. An amplifier that is limited in its slew rate comes back on
a straight ramp instead, and one that is overloaded lingers and then falls faster. Either has a
knee, which would be fitted as a wave. So where a tail begins in that way, such shapes are offered.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ecapviz.analysis.fit.basis import Basis
from ecapviz.analysis.fit.binned import BinnedTrace
from ecapviz.analysis.fit.numerics import TINY
from ecapviz.recording import Array

# In noise RMS. The shape of a smaller tail is lost in the noise, and so is its knee.
_SMALLEST_TAIL = 15
# Decays take at least twice as long to fall to a quarter as to a half, and a ramp takes 1.5 times
# as long. A tail has a knee if it takes less than this many times, and lasts so many bins.
_QUARTER_OVER_HALF = 1.85
_FEWEST_BINS = 3
# After its start, such a tail grows by less than this factor. Otherwise a wave is rising.
_MOST_GROWTH = 1.15

# A shape has a time by which it has fallen to half, and a sharpness from 0 to 1. The first is
# tried within this distance in log time of the trace's own, in so many steps, and the second in so
# many. The search is then repeated around the best, in a range that is this many times narrower.
_LOG_RANGE = 0.25
_TIME_STEPS = 11
_SHARPNESS_STEPS = 7
_NARROWING = 5
# A shape is offered if it explains this share of what decays cannot.
_LEAST_GAIN = 0.3
# The best shape is given two neighbours, which differ by this much in time and in sharpness. None
# of the three is larger than this many times the start of the tail.
_TIME_NUDGE = 0.02
_SHARPNESS_NUDGE = 0.08
_LARGEST_OVER_TAIL = 2
_INITIAL_VARIANCE = 0.3

# Each shape is a function of x, the time since the spike over the time that it takes to halve.
_Shape = Callable[[Array, Array], Array]


def _ramp(x: Array, sharpness: Array) -> Array:
    """A straight fall, of which the last half to 0.2 % is a decay with the same slope."""
    left = 0.5 * (1 - sharpness) + 0.002
    beyond_knee = np.maximum(x / 2 - (1 - left), 0)
    return np.where(beyond_knee > 0, left * np.exp(-beyond_knee / left), 1 - x / 2)


def _ramp_and_drop(x: Array, sharpness: Array) -> Array:
    """A straight fall, of which the last 5 to 45 % is a decay, three times as steep."""
    left = 0.05 + 0.4 * sharpness
    beyond_knee = np.maximum(x / 2 - (1 - left), 0)
    return np.where(beyond_knee > 0, left * np.exp(-3 * beyond_knee / left), 1 - x / 2)


def _clipped(x: Array, sharpness: Array) -> Array:
    """A decay that is cut off at a limit, above which it would start by 1.1 to 22 times."""
    log_overdrive = np.log(1.1) + 3 * sharpness**2
    return np.exp(np.minimum(log_overdrive - x * (log_overdrive + np.log(2)), 0))


def _compressed(x: Array, sharpness: Array) -> Array:
    """A decay that is squeezed towards a limit, of which it would start at 0.6 to 12 times."""
    drive = 0.6 * 20**sharpness
    rate = np.log(drive / np.arctanh(np.tanh(drive) / 2))
    return np.tanh(drive * np.exp(-rate * x)) / np.tanh(drive)


_SHAPES = _ramp, _ramp_and_drop, _clipped, _compressed


class _Match(NamedTuple):
    """A shape with its ``half_time``, in s, and how much of the squared misfit it explains."""

    gain: float
    shape: _Shape
    half_time: float
    sharpness: Array


def half_time(binned: BinnedTrace) -> float | None:
    """Return how long, in s, a tail with a knee takes to fall to half; None for any other tail."""
    tail = binned.y[binned.after]
    start = np.median(tail[:_FEWEST_BINS])
    if not binned.has_baseline or abs(start) < _SMALLEST_TAIL:
        return None
    shares = tail / start
    half, quarter = int(np.argmax(shares < 0.5)), int(np.argmax(shares < 0.25))
    if min(half, quarter) < _FEWEST_BINS:
        return None
    if shares[_FEWEST_BINS:quarter].max(initial=0) > _MOST_GROWTH:
        return None
    elapsed = binned.grid.centres[binned.after]
    elapsed = elapsed - elapsed[:_FEWEST_BINS].mean()
    to_half = np.interp(0.5, shares[[half, half - 1]], elapsed[[half, half - 1]])
    to_quarter = np.interp(0.25, shares[[quarter, quarter - 1]], elapsed[[quarter, quarter - 1]])
    if to_quarter > _QUARTER_OVER_HALF * to_half:
        return None
    return float(to_half + binned.grid.centres[binned.after][0] - binned.first - elapsed[0])


def likeliest(binned: BinnedTrace, half: float, whitener: Array) -> Basis | None:
    """Return the shape that explains most of the trace, with its neighbours, if it explains much.

    ``half`` is from `half_time`. ``whitener`` makes the noise and the decays of the trace white.
    """
    white_y = whitener @ binned.y
    matches = [_best_match(shape, binned, half, whitener) for shape in _SHAPES]
    best = max(matches, key=lambda match: match.gain)
    if best.gain < _LEAST_GAIN * (white_y @ white_y - len(white_y)):
        return None

    x = np.maximum(binned.grid.time - binned.first, 0) / best.half_time
    own = best.shape(x, best.sharpness)
    later = best.shape(x / (1 + _TIME_NUDGE), best.sharpness)
    blunter = best.shape(x, best.sharpness - _SHARPNESS_NUDGE)
    rows = np.array([own, later - own, blunter - own]) * (binned.grid.time >= binned.first)
    return Basis(
        columns=binned.grid.means(rows).T,
        draw=lambda weights: weights @ rows,
        initial_variance=_INITIAL_VARIANCE,
        largest_rms=_LARGEST_OVER_TAIL * abs(binned.y[binned.after][0]),
    )


def _best_match(shape: _Shape, binned: BinnedTrace, half: float, whitener: Array) -> _Match:
    """Search the half time and the sharpness of ``shape`` on a grid, and then on a finer one."""
    white_y = whitener @ binned.y
    elapsed = np.maximum(binned.grid.centres - binned.first, 0)
    best = _Match(0.0, shape, half, np.array(0.5))
    for reach in (1, 1 / _NARROWING):
        log_steps = reach * _LOG_RANGE * np.linspace(-1, 1, _TIME_STEPS)
        sharpness_steps = reach * np.linspace(-0.5, 0.5, _SHARPNESS_STEPS)
        times, sharpnesses = np.meshgrid(
            best.half_time * np.exp(log_steps), np.clip(best.sharpness + sharpness_steps, 0, 1)
        )
        tails = shape(elapsed / times.reshape(-1, 1), sharpnesses.reshape(-1, 1)) * binned.after
        white = tails @ whitener.T
        gains = (white @ white_y) ** 2 / ((white**2).sum(axis=1) + TINY)
        at = np.argmax(gains)
        best = _Match(gains[at], shape, times.flat[at], np.array(sharpnesses.flat[at]))
    return best
