"""Divide a trace into about a hundred bins, so that a fit's cost hardly grows with its length."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecapviz.analysis.fit.numerics import TINY
from ecapviz.recording import Array, Index, Mask

# After the stimulus, bins are evenly spaced in log time, because waves broaden with their latency.
# This is a bin's length over its time. It is adjusted if the count falls outside these limits.
_GROWTH = 0.075
_FEWEST_BINS = 24
_MOST_BINS = 64
# Log time is log(t + shift), and the shift is the record's length over this, or one sample if that
# is more. It keeps the logarithm finite at the stimulus.
_RECORD_OVER_SHIFT = 300

# The baseline holds little detail, so its bins grow faster, backwards from its end. Their shift is
# the time recorded before the stimulus over the divisor, and at least so many samples.
_BASELINE_GROWTH = 0.3
_BASELINE_OVER_SHIFT = 30
_BASELINE_SHIFT_SAMPLES = 2

# Bins after the spike are labelled with whole numbers. These keep the other labels apart from them.
_BASELINE_LABEL_OFFSET = 0.25
_LEFT_OUT_LABEL = 0.5
# With more bins than this, scattered lost samples have cut them to pieces.
_MOST_PIECES = 2 * _MOST_BINS

# These limit how many bins are halved, in all and before the rest are judged again.
_MOST_SPLITS = 32
_SPLITS_PER_ROUND = 6
# Noise alone gives a bin a scatter of about 1 noise variance per sample. A bin is halved only if it
# has more than this many per sample, plus the margin.
_SCATTER_PER_SAMPLE = 2
_SCATTER_MARGIN = 30
# A straight line passes through this many samples exactly, so such a bin shows no scatter.
_SAMPLES_IN_LINE = 2


@dataclass(frozen=True, eq=False)
class Grid:
    """Bins of samples: bin i runs from sample ``starts[i]`` up to, but not including, ``stops[i]``.

    ``time`` is that of every sample, in s from the stimulus. There may be gaps between the bins.
    """

    time: Array
    starts: Index
    stops: Index

    @cached_property
    def counts(self) -> Index:
        """The number of samples in each bin."""
        return self.stops - self.starts

    @cached_property
    def centres(self) -> Array:
        """The time of the middle of each bin, in s."""
        return (self.time[self.starts] + self.time[self.stops - 1]) / 2

    @cached_property
    def step(self) -> float:
        """The time between samples, in s."""
        return float(self.time[-1] - self.time[0]) / (len(self.time) - 1)

    def sums(self, rows: Array) -> Array:
        """Sum the samples in each bin, along the last axis of ``rows``."""
        # The extra zero makes the last stop a valid index.
        padded = np.concatenate([rows, np.zeros_like(rows[..., :1])], axis=-1)
        edges = np.column_stack([self.starts, self.stops]).ravel()
        bins_and_gaps = np.add.reduceat(padded, edges, axis=-1)
        return bins_and_gaps[..., ::2]

    def means(self, rows: Array) -> Array:
        """Average the samples in each bin, along the last axis of ``rows``."""
        return self.sums(rows) / self.counts

    def exponentials(self, rates: np.ndarray, origin: float) -> Array:
        """Return each bin's mean of exp(−rate × (t − origin)), in a column for each rate.

        ``rates`` are in 1/s, and may be complex. A decaying exponential would overflow before
        ``origin``, so a bin that starts earlier is treated as if it started there.
        """
        counts = self.counts[:, None]
        earliest = np.where(rates.real > 0, 0, -np.inf)
        elapsed = np.maximum(self.time[self.starts, None] - origin, earliest)
        # The samples of a bin form a geometric series.
        per_sample = -rates * self.step
        mean_over_first = np.expm1(per_sample * counts) / (counts * np.expm1(per_sample))
        return np.exp(-rates * elapsed) * mean_over_first


def log_time_shift(step: float, last: float) -> float:
    """Return the shift in log(t + shift) for samples ``step`` apart until ``last``, all in s."""
    return max(step, last / _RECORD_OVER_SHIFT)


def make_grid(
    time: Array, trace: Array, before: Mask, usable: Mask, detailed: Mask, noise: float
) -> Grid:
    """Put the ``before`` and ``usable`` samples into bins that lengthen away from the stimulus.

    ``time`` is in s from the stimulus. Bins that reach into ``detailed`` are then halved for as
    long as they hide much of ``trace``, whose noise has an RMS of ``noise``.
    """
    labels = _labels(time, before, usable)
    edges = np.flatnonzero(np.diff(labels, prepend=np.nan, append=np.nan))
    starts, stops = edges[:-1], edges[1:]
    fitted = (usable | before)[starts]
    bins = Grid(time, starts[fitted], stops[fitted])
    if len(bins.starts) > _MOST_PIECES:
        bins = _longest_pieces(bins, labels)
    return _split_where_detailed(bins, trace, detailed, noise)


def _labels(time: Array, before: Mask, usable: Mask) -> Array:
    """Give each sample a label. A run of samples with the same label is a bin."""
    step = (time[-1] - time[0]) / (len(time) - 1)
    log_time = np.log(np.abs(time) + log_time_shift(step, time[-1]))
    log_span = np.ptp(log_time[usable])
    growth = np.clip(_GROWTH, log_span / _MOST_BINS, log_span / _FEWEST_BINS)

    baseline_gap = np.abs(time[before]).min(initial=np.inf)
    baseline_shift = max(_BASELINE_SHIFT_SAMPLES * step, -time[0] / _BASELINE_OVER_SHIFT)
    log_time_back = np.log(np.maximum(-time - baseline_gap, 0) + baseline_shift)

    after_labels = np.floor(log_time / growth)
    baseline_labels = log_time_back // _BASELINE_GROWTH + _BASELINE_LABEL_OFFSET
    return np.select([usable, before], [after_labels, baseline_labels], _LEFT_OUT_LABEL)


def _longest_pieces(pieces: Grid, labels: Array) -> Grid:
    """Of the pieces that share a label, keep only the longest."""
    piece_labels = labels[pieces.starts]
    by_label_then_length = np.lexsort((pieces.counts, piece_labels))
    last_of_label = np.diff(piece_labels[by_label_then_length], append=np.nan) != 0
    longest = np.sort(by_label_then_length[last_of_label])
    return Grid(pieces.time, pieces.starts[longest], pieces.stops[longest])


def _split_where_detailed(bins: Grid, trace: Array, detailed: Mask, noise: float) -> Grid:
    """Halve the bins that hide the most of ``trace``, a few at a time."""
    splits_left = _MOST_SPLITS
    while splits_left > 0:
        scatter = _scatter_about_lines(bins, trace) / noise**2
        excess = scatter - _SCATTER_PER_SAMPLE * bins.counts - _SCATTER_MARGIN
        in_detailed = detailed[bins.starts] | detailed[bins.stops - 1]
        hidden = np.where(in_detailed & (bins.counts > _SAMPLES_IN_LINE), excess, 0.0)
        count = min(splits_left, _SPLITS_PER_ROUND, (hidden > 0).sum())
        if count == 0:
            break
        worst = np.argsort(-hidden)[:count]
        middles = bins.starts[worst] + bins.counts[worst] // 2
        starts = np.sort(np.append(bins.starts, middles))
        stops = np.sort(np.append(bins.stops, middles))
        bins = Grid(bins.time, starts, stops)
        splits_left -= count
    return bins


def _scatter_about_lines(bins: Grid, trace: Array) -> Array:
    """Return each bin's sum of squares of ``trace`` about its least-squares straight line."""
    samples_to_next_bin = np.diff(bins.starts, append=len(bins.time))
    centre_by_sample = np.repeat(bins.centres, samples_to_next_bin)
    x = bins.time - np.pad(centre_by_sample, (bins.starts[0], 0))
    sum_y, sum_xy, sum_xx, sum_yy = bins.sums(np.array([trace, x * trace, x * x, trace**2]))
    return sum_yy - sum_y**2 / bins.counts - sum_xy**2 / (sum_xx + TINY)
