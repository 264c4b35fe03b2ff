"""Q, our own score from 0 to 10, built on the three criteria of Alvarez 2010, section 2.1."""

from contextlib import suppress
from functools import lru_cache

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from ecapviz.analysis.shapes import Bins, bins
from ecapviz.recording import Array, Index, Mask, Span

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
        self._count = len(grid.samples)
        after = grid.place >= min(1.0, grid.place[-min(3, len(grid.place))])
        tail = _centre(binned[:, after], grid.gain[after])
        levels = (binned / grid.gain).T
        self._into_n1 = levels[0] - levels[n1[rivals]]
        self._out_of_p2 = levels[p2[rivals]] - levels[after].mean(axis=0)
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
        matches = weights @ self._matches
        best = matches.argmax(axis=1)
        match = np.maximum(matches[np.arange(len(best)), best], 0)
        power, tail, noise = np.maximum(((weights @ self._grams) * weights).sum(axis=2), 0)
        height = (match * self._heights[best]) ** 2 + 1e-100
        misfit = np.maximum(power - match**2 / self._count, 0)
        # A plain decay also fits an early, wide shape, but has no fall into N1 and none after P2.
        into = (weights * self._into_n1[best]).sum(axis=1) / np.sqrt(height)
        out = (weights * self._out_of_p2[best]).sum(axis=1) / np.sqrt(height)
        turns = np.clip(1 + into / _TURN, 0.3, 1) * np.clip(out / _TURN, 0.3, 1)
        identified = turns / (1 + misfit / (_MISFIT**2 * height))
        reliable = 1 / (1 + noise / (_NOISE**2 * height))
        # Against the noise rather than the height, or a larger false response would look flatter.
        unseen = _UNSEEN**2 * height
        flat = np.minimum((noise + unseen) / (tail + unseen), 1) ** 0.2
        return np.where(match > 0, 10 * identified * reliable * flat, 0.0)


def _extremes(points: Array) -> Index | slice:
    """The columns on the convex hull: only they can be the best match of some weighted sum."""
    if len(points) > 1:
        _, spread, axes = np.linalg.svd(points, full_matrices=False)
        axes = axes[spread > 1e-12 * spread[0]]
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
