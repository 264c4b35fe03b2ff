"""Q, our own score from 0 to 10, built on the three criteria of Alvarez 2010, section 2.1."""

from contextlib import suppress
from functools import lru_cache

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from ecapviz.analysis.shapes import Bins, bins
from ecapviz.recording import Array, Index, Mask, Span, within

_MISFIT = 0.1  # of N1-P2: an RMS departure from a plausible response that halves Q
_NOISE = 1 / 3  # of N1-P2: an RMS noise that halves Q
_TURN = 0.12  # of N1-P2: a fall that marks a peak
_UNSEEN = 0.01  # of N1-P2: a tail that looks flat however low the noise is


class Scorer:
    """Scores any weighted sum of the rows of ``traces``, without ever forming it."""

    def __init__(
        self, time: Array, traces: Array, usable: Mask, window: Span, polarity: int = -1
    ) -> None:
        grid = bins(time, usable, window)
        binned = -polarity * grid.of(traces)
        centred = _centre(binned, grid.gain)
        units, heights, n1, p2 = _unit_shapes(grid)
        matches = centred @ units
        rivals = _extremes(matches)
        self._matches, self._heights = matches[:, rivals], heights[rivals]
        # Peaks cannot be identified where samples are lost.
        self._best = 10 * usable[within(time, window)].mean() ** 3
        self._count = len(grid.samples)
        after = grid.place >= min(1.0, grid.place[-min(3, len(grid.place))])
        tail = _centre(binned[:, after], grid.gain[after])
        levels = binned / grid.gain
        into_n1 = levels[:, :1] - levels[:, n1[rivals]]
        out_of_p2 = levels[:, p2[rivals]] - levels[:, after].mean(axis=1, keepdims=True)
        self._falls = np.array([into_n1, out_of_p2])
        rough = np.diff(traces[:, grid.samples[grid.starts[after][0] :]], 2)
        self._grams = np.array(
            [
                centred @ centred.T / self._count,
                tail @ tail.T / (grid.gain[after] ** 2).sum(),
                rough @ rough.T / (6 * max(rough.shape[1], 1)),
            ]
        )

    def __call__(self, weights: Array) -> Array:
        """Q for each row of ``weights``."""
        matches, columns = weights @ self._matches, np.ascontiguousarray(weights.T)
        best = matches.argmax(axis=1)
        match = np.maximum(matches[np.arange(len(best)), best], 0)
        height = match * self._heights[best] + 1e-50
        power, tail, noise = np.maximum((self._grams @ columns * columns).sum(1), 0) / height**2
        misfit = np.maximum(power - (match / height) ** 2 / self._count, 0)
        # A plain decay also fits an early, wide shape, but has no fall into N1 and none after P2.
        turns = (self._falls.take(best, axis=2) * columns).sum(1) / (_TURN * height)
        turns[0] = 0.75 + np.minimum(turns[0], turns[0] / 20)  # a full fall is five turns deep
        into, out = np.minimum(np.maximum(turns, 0.3), 1)
        identified = into * out / (1 + misfit / _MISFIT**2)
        reliable = 1 / (1 + noise / _NOISE**2)
        # Against the noise rather than the height, or a larger false response would look flatter.
        flat = np.minimum((noise + _UNSEEN**2) / (tail + _UNSEEN**2), 1) ** 0.2
        return self._best * identified * reliable * flat * (match > 0)


def _extremes(points: Array) -> Index | slice:
    """The columns on the convex hull: only they can be the best match of some weighted sum."""
    if len(points) > 1:
        spread, directions = np.linalg.eigh(points @ points.T)
        wide = spread > 1e-15 * spread[-1]
        axes = (directions[:, wide] / np.sqrt(spread[wide])).T @ points
        if len(axes) > 1:
            with suppress(QhullError):
                return ConvexHull(axes.T).vertices
    return slice(None)


def _centre(binned: Array, gain: Array) -> Array:
    return binned - np.outer(binned @ gain, gain) / (gain @ gain)


@lru_cache(maxsize=24)
def _unit_shapes(grid: Bins) -> tuple[Array, Array, Index, Index]:
    """The shapes less their means, as unit columns; their heights; the bins of N1 and of P2."""
    centred, levels = _centre(grid.bank, grid.gain), grid.bank / grid.gain
    norms = np.linalg.norm(centred, axis=1) + 1e-100
    units = np.ascontiguousarray(centred.T / norms)
    return units, np.ptp(levels, axis=1) / norms, levels.argmin(axis=1), levels.argmax(axis=1)
