"""Q, our own score from 0 to 10, built on the three criteria of Alvarez 2010, section 2.1.

A trace is matched with a family of plausible responses (see `shapes`). Q is 10 times the product
of three factors, each from 0 to 1:

1. *Identified:* the best shape fits, and the trace falls into N1 and falls again after P2.
2. *Reliable:* N1-P2 stands above the noise.
3. *Flat:* after the window, the trace varies no more than its noise.

Alvarez's methods search thousands of weighted sums of a few frames for the highest Q. All that Q
needs of a sum is linear or quadratic in its weights, so `Scorer` works it out once for the frames.
"""

from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from ecapviz.analysis.shapes import Bins, bins
from ecapviz.recording import Array, Index, Mask, Span, within

_TOP_SCORE = 10
# Peaks cannot be identified where samples are lost, so the top score falls with this power of the
# window's usable share. Losing a fifth of the window halves it.
_USABLE_POWER = 3

# These four are shares of N1-P2.
_HALVING_MISFIT = 0.1  # an RMS departure from the best shape that halves Q
_HALVING_NOISE = 1 / 3  # an RMS noise that halves Q
_CLEAR_FALL = 0.12  # a fall that marks a peak
_UNSEEN_TAIL = 0.01  # an RMS tail that looks flat however low the noise is

# A plain decay also fits an early, wide shape, but has no fall into N1 and none after P2. Each
# missing fall lowers Q, at most by this factor.
_MIN_FALL_FACTOR = 0.3
# A trace that starts level with N1 still gets this factor, since the spike may hide the fall.
# The factor gains 1 in this many clear falls, so it reaches 1 at a depth of five.
_LEVEL_START_FACTOR = 0.75
_FALLS_PER_UNIT_FACTOR = 20

# Flatness enters with this power, so a tail of 32 times the noise's variance halves Q.
_FLATNESS_POWER = 0.2
_MIN_TAIL_BINS = 3  # if fewer follow the window, the last of its own are taken too
_SECOND_DIFFERENCE_GAIN = 6  # on the variance of white noise: 1² + 2² + 1²

# These keep a trace that matches no shape, and a shape that lies wholly in lost samples, from
# dividing by zero.
_TINY_AMPLITUDE = 1e-50  # V
_TINY_NORM = 1e-100
# A direction with less than this share of the largest variance is only rounding error.
_RANK_TOLERANCE = 1e-15


class Scorer:
    """Scores any weighted sum of the rows of ``traces``, in V, without ever forming that sum.

    Make it once for the traces, and then call it with the weights. ``polarity`` is N1's sign.
    """

    def __init__(
        self, time: Array, traces: Array, usable: Mask, window: Span, polarity: int = -1
    ) -> None:
        grid = bins(time, usable, window)
        binned = -polarity * grid.of(traces)  # so that N1 is a trough, as in the shapes
        centred = _without_mean(binned, grid.gain)
        self._top_score = _TOP_SCORE * usable[within(time, window)].mean() ** _USABLE_POWER
        self._sample_count = len(grid.samples)

        # What is linear in the weights: each trace's match with each shape that can be the best.
        family = _unit_shapes(grid)
        matches = centred @ family.columns
        rivals = _on_convex_hull(matches)
        self._matches = matches[:, rivals]
        self._unit_amplitudes = family.amplitudes[rivals]

        # So are its two falls, for the places that each of those shapes gives N1 and P2.
        last_places = grid.place[-_MIN_TAIL_BINS:]
        in_tail = grid.place >= min(1.0, last_places[0])
        means = binned / grid.gain
        into_n1 = means[:, :1] - means[:, family.n1_bins[rivals]]
        after_p2 = means[:, family.p2_bins[rivals]] - means[:, in_tail].mean(axis=1, keepdims=True)
        self._falls = np.array([into_n1, after_p2])

        # What is quadratic: the variances of the whole trace, of its tail, and of the tail's
        # noise. For weights w, each is w·G·w with one of these Gram matrices G.
        tail = _without_mean(binned[:, in_tail], grid.gain[in_tail])
        tail_start = grid.starts[in_tail][0]
        bends = np.diff(traces[:, grid.samples[tail_start:]], 2)
        self._grams = np.array(
            [
                centred @ centred.T / self._sample_count,
                tail @ tail.T / (grid.gain[in_tail] ** 2).sum(),
                bends @ bends.T / (_SECOND_DIFFERENCE_GAIN * max(bends.shape[1], 1)),
            ]
        )

    def __call__(self, weights: Array) -> Array:
        """Return Q for each row of ``weights``, which has one column for each trace."""
        matches = weights @ self._matches
        best = matches.argmax(axis=1)
        match = np.maximum(matches[np.arange(len(best)), best], 0)
        amplitude = match * self._unit_amplitudes[best] + _TINY_AMPLITUDE

        # These variances are in units of the squared amplitude.
        columns = np.ascontiguousarray(weights.T)
        variances = np.maximum((self._grams @ columns * columns).sum(axis=1), 0)
        total, tail, noise = variances / amplitude**2
        misfit = np.maximum(total - (match / amplitude) ** 2 / self._sample_count, 0)

        falls = (self._falls.take(best, axis=2) * columns).sum(axis=1)
        into_n1, after_p2 = falls / (_CLEAR_FALL * amplitude)
        identified = _fall_factor(into_n1, after_p2) / (1 + misfit / _HALVING_MISFIT**2)
        reliable = 1 / (1 + noise / _HALVING_NOISE**2)
        # The tail is compared with the noise, and not with the amplitude, or else a larger false
        # response would look flatter.
        noise_over_tail = (noise + _UNSEEN_TAIL**2) / (tail + _UNSEEN_TAIL**2)
        flat = np.minimum(noise_over_tail, 1) ** _FLATNESS_POWER
        return np.where(match == 0, 0.0, self._top_score * identified * reliable * flat)


def _fall_factor(into_n1: Array, after_p2: Array) -> Array:
    """Return the factor by which shallow falls lower Q. Both are in units of a clear fall."""
    # A fall into N1 earns its credit slowly, but a rise into N1 loses it quickly.
    n1_credit = _LEVEL_START_FACTOR + np.minimum(into_n1, into_n1 / _FALLS_PER_UNIT_FACTOR)
    n1_factor = np.minimum(np.maximum(n1_credit, _MIN_FALL_FACTOR), 1)
    p2_factor = np.minimum(np.maximum(after_p2, _MIN_FALL_FACTOR), 1)
    return n1_factor * p2_factor


def _on_convex_hull(points: Array) -> Index | slice:
    """Select the columns of ``points`` that lie on their convex hull, or all if there is no hull.

    Only those can be the best match of some weighted sum, so the search can skip the rest.
    """
    if len(points) > 1:
        # Qhull needs points that fill their space, so flat directions go and the rest are evened.
        variances, directions = np.linalg.eigh(points @ points.T)
        filled = variances > _RANK_TOLERANCE * variances[-1]
        whitened = (directions[:, filled] / np.sqrt(variances[filled])).T @ points
        if len(whitened) > 1:
            with suppress(QhullError):
                return ConvexHull(whitened.T).vertices
    return slice(None)


def _without_mean(binned: Array, gain: Array) -> Array:
    """Subtract from each binned row the mean of its samples. A constant is binned to ``gain``."""
    return binned - np.outer(binned @ gain, gain) / (gain @ gain)


class _UnitShapes(NamedTuple):
    """The family's shapes without their means, as ``columns`` of length 1, and their peaks."""

    columns: Array
    amplitudes: Array
    n1_bins: Index
    p2_bins: Index


@lru_cache(maxsize=24)
def _unit_shapes(grid: Bins) -> _UnitShapes:
    centred = _without_mean(grid.bank, grid.gain)
    norms = np.linalg.norm(centred, axis=1) + _TINY_NORM
    means = grid.bank / grid.gain
    return _UnitShapes(
        columns=np.ascontiguousarray(centred.T / norms),
        amplitudes=np.ptp(means, axis=1) / norms,
        n1_bins=means.argmin(axis=1),
        p2_bins=means.argmax(axis=1),
    )
