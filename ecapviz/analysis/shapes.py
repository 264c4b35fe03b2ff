"""Plausible responses, scaled to a window, and the bins on which traces are compared with them.

The score Q (see `quality`) matches a trace against this family of shapes. Times here are *places*:
shares of the response window, which starts at 0 and stops at 1.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ecapviz.recording import Array, Index, Mask, Span

# The root of x⁷ = x + 1, whose powers spread points evenly through this many dimensions: one for
# each parameter of a shape.
_ROBERTS_ROOT = 1.1127756842787055
_DIMENSIONS = 6

# The family is meant to cover any trough and peak that a user would draw such a window around.
_SHAPES = 1536
# N1's place runs from the earliest over this range. The power crowds the shapes towards the start.
_EARLIEST_N1 = 0.04
_N1_RANGE = 0.56
_N1_CROWDING = 1.6
# P2 follows N1 after a gap, which runs from the shortest over this range.
_SHORTEST_GAP = 0.08
_GAP_RANGE = 0.62
_LATEST_P2 = 0.85  # so that the trace can fall again within the window
# N1's width, as a standard deviation, grows with the gap. It is from the narrowest share of the
# padded gap to this many times as much.
_GAP_PADDING = 0.04
_NARROWEST_N1_SHARE = 0.09
_N1_WIDTH_FACTOR = 4.5
_WIDEST_N1 = 0.16
# P2 is from once to this many times as wide as N1.
_P2_WIDTH_FACTOR = 2.8
_WIDEST_P2 = 0.22
# P2's height runs from this share of N1's over this range, up to N1's own.
_SMALLEST_P2_RATIO = 0.2
_P2_RATIO_RANGE = 0.8
_MAX_SKEW = 0.3  # a skewed lobe falls more slowly than it rises
_MAX_SQUARED_DISTANCE = 80  # in widths²; a lobe is as good as zero there, and must not underflow

_BINS_IN_WINDOW = 36  # enough to follow the shapes, and few enough for a quick search
# The bins start at the window's latency over this, since earlier samples are mostly spike.
_LEAD_DIVISOR = 3
# Outside the window a bin is longer by this many times its distance from it, in places.
_BIN_GROWTH = 4
_ROUNDING = 1e-6  # of a bin; a sample that lies on an edge always goes to the later bin


def evenly(count: int) -> Array:
    """Return ``count`` rows of six numbers from 0 to 1 that fill that cube evenly.

    This is Roberts' R-sequence, which needs no seed.
    """
    steps = _ROBERTS_ROOT ** -np.arange(1.0, _DIMENSIONS + 1)
    return (0.5 + np.arange(count)[:, None] * steps) % 1


def _family() -> Array:
    """Return one row per shape: N1's and P2's places, their widths, P2 over N1, and the skew."""
    # Twice as many are drawn as are needed, since some do not fit the window.
    n1_draw, gap_draw, n1_width_draw, p2_width_draw, ratio_draw, skew_draw = evenly(2 * _SHAPES).T
    n1 = _EARLIEST_N1 + _N1_RANGE * n1_draw**_N1_CROWDING
    gap = _SHORTEST_GAP + _GAP_RANGE * gap_draw
    p2 = n1 + gap
    n1_width = (_GAP_PADDING + gap) * _NARROWEST_N1_SHARE * _N1_WIDTH_FACTOR**n1_width_draw
    p2_width = np.minimum(n1_width * _P2_WIDTH_FACTOR**p2_width_draw, _WIDEST_P2)
    ratio = _SMALLEST_P2_RATIO + _P2_RATIO_RANGE * ratio_draw
    skew = _MAX_SKEW * skew_draw
    rows = np.column_stack([n1, p2, n1_width, p2_width, ratio, skew])
    fitting = rows[(p2 < _LATEST_P2) & (n1_width < _WIDEST_N1)]
    return fitting[:_SHAPES]


FAMILY = _family()
_RATIO_COLUMN = 4  # of `FAMILY`: P2's height over N1's


def shapes(place: Array, rows: Array) -> Array:
    """Draw each of ``rows``, as in `FAMILY`, at ``place``: a trough of depth 1, then a peak."""
    n1, p2, n1_width, p2_width, ratio, skew = rows.T[:, :, None]

    def lobe(centre: Array, width: Array) -> Array:
        """A Gaussian that the skew narrows before its centre and widens after it."""
        distance = (place - centre) / width
        skewed = distance / (1 + 2 * skew * np.tanh(distance / 2))
        return np.exp(-0.5 * np.minimum(skewed**2, _MAX_SQUARED_DISTANCE))

    return ratio * lobe(p2, p2_width) - lobe(n1, n1_width)


@dataclass(frozen=True, eq=False)
class Bins:
    """Runs of usable samples: of even length within the window, and ever longer away from it.

    They make the cost of Q, and its value, independent of the sampling rate.

    - ``samples``: the indices of all binned samples. ``starts``: where each bin starts among them.
    - ``gain``: the root of each bin's number of samples.
    - ``place``: each bin's mean place.
    """

    samples: Index
    starts: Index
    gain: Array
    place: Array

    def of(self, traces: Array) -> Array:
        """Bin ``traces``. A bin is its mean times its gain, so white noise keeps its variance."""
        return np.add.reduceat(traces[..., self.samples], self.starts, axis=-1) / self.gain

    @cached_property
    def bank(self) -> Array:
        """The family, one binned shape per row, each about 1 from N1 to P2."""
        amplitudes = 1 + FAMILY[:, _RATIO_COLUMN, None]
        return shapes(self.place, FAMILY) / amplitudes * self.gain


def bins(time: Array, usable: Mask, window: Span) -> Bins:
    """Return the bins of the usable samples, from a third of the way to the window onwards."""
    # An array cannot be a cache's key, so the axis is passed by its ends and the mask as bytes.
    return _bins(time[0], time[-1], usable.tobytes(), window)


@lru_cache(maxsize=24)
def _bins(first_time: float, last_time: float, usable_bytes: bytes, window: Span) -> Bins:
    usable = np.frombuffer(usable_bytes, bool)
    time = np.linspace(first_time, last_time, len(usable))
    start, stop = window
    samples = np.flatnonzero(usable & (time >= start / _LEAD_DIVISOR))
    place = (time[samples] - start) / (stop - start)

    # The bins are even on an axis that is compressed logarithmically outside the window.
    outside = place - np.clip(place, 0, 1)
    compressed = np.sign(outside) * np.log1p(_BIN_GROWTH * np.abs(outside)) / _BIN_GROWTH
    bin_numbers = np.floor((place - outside + compressed) * _BINS_IN_WINDOW + _ROUNDING)
    _, starts, counts = np.unique(bin_numbers, return_index=True, return_counts=True)
    return Bins(samples, starts, np.sqrt(counts), np.add.reduceat(place, starts) / counts)
