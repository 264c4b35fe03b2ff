"""What the levels of a series, and the single sweeps, say about an edge.

The artifact grows in proportion to the level, from the lowest on, and is the same in every sweep.
A response has a threshold, and often varies from one sweep to the next.
"""

from collections.abc import Sequence

import numpy as np

from ecapviz.analysis.edges import Transition
from ecapviz.analysis.noise import noise_level
from ecapviz.recording import Array, Recording

_FEWEST = 3  # levels or sweeps; two cannot show a trend or a spread
_MOST_SWEEPS = 30  # are looked at
_MARGIN_IN_ERRORS = 3
# These compare an edge's height per unit of level in the weakest third of the levels with that in
# the strongest. Below the first it has a threshold. Within the second, or its inverse, it is in
# proportion, allowing for electrodes that are not linear.
_THRESHOLD_RATIO = 0.15
_PROPORTIONAL_RATIO = 0.6
# An edge varies if its height has a standard deviation of over this share of its mean.
_VARYING_SHARE = 0.3


class Repeats:
    """The ``recordings`` of one stimulus, which share a time axis."""

    def __init__(self, recordings: Sequence[Recording]) -> None:
        strongest = max(recordings, key=lambda recording: abs(recording.level or 0))
        self._frame = next(iter(strongest.frames))
        self._sweeps = strongest.sweeps.get(self._frame, np.zeros((0, 0)))[:_MOST_SWEEPS]
        series = [
            recording
            for recording in recordings
            if recording.label == strongest.label
            and recording.level
            and self._frame in recording.frames
        ]
        self._series = sorted(series, key=lambda recording: abs(recording.level or 0))
        self._levels = np.array([abs(recording.level or 0) for recording in self._series])

    def has_threshold(self, edge: Transition) -> bool:
        """Whether ``edge`` is clearly missing from the weak levels."""
        ratio, error = self._weak_over_strong(edge)
        return ratio + _MARGIN_IN_ERRORS * error < _THRESHOLD_RATIO

    def is_proportional(self, edge: Transition) -> bool:
        """Whether ``edge`` is clearly there at the weak levels, in proportion to them."""
        ratio, error = self._weak_over_strong(edge)
        is_clear = ratio > _MARGIN_IN_ERRORS * error
        return is_clear and _PROPORTIONAL_RATIO < ratio < 1 / _PROPORTIONAL_RATIO

    def varies(self, edge: Transition) -> bool:
        """Whether ``edge`` differs from sweep to sweep by much more than the noise."""
        if len(self._sweeps) < _FEWEST:
            return False
        heights, errors = np.array([_height(np.nan_to_num(s), edge) for s in self._sweeps]).T
        excess = heights.std() - _MARGIN_IN_ERRORS * errors.mean()
        return bool(excess > _VARYING_SHARE * abs(heights.mean()))

    def _weak_over_strong(self, edge: Transition) -> tuple[float, float]:
        """Return that ratio of heights per unit of level, and its error; NaN without a series."""
        third = max(len(self._series) // 3, 1)
        if len(set(self._levels)) < _FEWEST:
            return np.nan, np.nan
        (weak, error), (strong, _) = (
            np.divide(_height(self._sum_of(part), edge), self._levels[part].sum())
            for part in (slice(None, third), slice(-third, None))
        )
        if strong == 0:
            return np.nan, np.nan
        return float(weak / strong), float(error / abs(strong))

    def _sum_of(self, part: slice) -> Array:
        return np.sum([recording.frames[self._frame] for recording in self._series[part]], axis=0)


def _height(volts: Array, edge: Transition) -> tuple[float, float]:
    """Return the rise of ``volts`` from the first half of ``edge`` to the second, and its error."""
    earlier, later = np.array_split(volts[edge.first : edge.last + 1], 2)
    return later.mean() - earlier.mean(), noise_level(volts) * np.sqrt(2 / len(later))
