"""The binned trace, and what its shape alone says about where artifact and waves can be.

A large artifact and a large wave of the other sign could cancel, and fit the data as well as a
small pair. The bounds here rule that out: where the trace rests, the artifact must rest too.

Sizes are in units of the noise RMS of one sample, so a bin's standard error is 1/√count.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecapviz.analysis.fit.grid import Grid
from ecapviz.recording import Array, Mask

# In standard errors. A bin that is nearer than this to a level cannot be told from it.
_NOISE_MARGIN = 3

# Finding a rest between the spike and a wave.
# In noise RMS. A wave, or a rise of the trace, is clear from this size on.
_CLEAR_SIZE = 8
# A bin also counts as resting within this share of the largest later one, which allows for misfit.
_REST_TOLERANCE = 0.002
# A rise must also exceed this share of the first bin after the spike, so that a ripple on a large
# tail is not taken for a wave.
_RISE_TOLERANCE = 0.02
# A rest must last this many bins, and end this many times later than it starts, or it may be just
# the trace crossing zero.
_FEWEST_RESTING_BINS = 4
_SHORTEST_REST_RATIO = 1.25
# The last bins of a rest may hold the foot of the wave.
_FOOT_BINS = 2

# Bounding the artifact.
# The bound at a bin comes from the largest recent value, so that a zero crossing is no rest. Recent
# are at least so many bins, and all from this share of the time since the spike onwards.
_RECENT_BINS = 3
_RECENT_FROM = 0.6
# The final level is the median of the last quarter of the bins. It takes two to show a drift.
_BINS_OVER_FINAL = 4
_FEWEST_FINAL_BINS = 2
# A slow tail may still have this many times its drift within the final bins to go.
_DRIFT_TO_COME = 8
# A wave may hide more artifact the further the trace is from rest: one more multiple of the trace
# for every so many margins of error, up to the limit.
_MARGINS_PER_MULTIPLE = 3
_MOST_HIDDEN_MULTIPLES = 8
# The bound is this much wider than its estimate, so that it seldom cuts into a true artifact.
_SAFETY_FACTOR = 1.5

# After this many time constants an exponential is 1e-13 of its start, and counts as over.
TIME_CONSTANTS_TO_VANISH = 30


@dataclass(frozen=True, eq=False)
class BinnedTrace:
    """The means ``y`` of a trace in the bins of ``grid``, from its baseline and in noise RMS.

    ``usable`` marks the samples past the spike, and ``before`` those that show the baseline.
    """

    grid: Grid
    y: Array
    usable: Mask
    before: Mask

    @cached_property
    def after(self) -> Mask:
        """The bins that follow the spike."""
        return self.usable[self.grid.starts]

    @cached_property
    def first(self) -> float:
        """The time of the first usable sample, which is where the spike ends, in s."""
        return float(self.grid.time[self.usable][0])

    @cached_property
    def last(self) -> float:
        """The time of the last usable sample, in s."""
        return float(self.grid.time[self.usable][-1])

    @cached_property
    def has_baseline(self) -> bool:
        """Whether any baseline was recorded before the stimulus."""
        return bool(self.before.any())

    @cached_property
    def may_hold_wave(self) -> Mask:
        """The bins that may hold a wave: all after the spike, but for a rest ahead of a clear one.

        In that rest the artifact must follow the trace, so no wave can hide a swell in it.
        """
        if not self.has_baseline:
            return self.after
        time = self.grid.centres
        edges = np.flatnonzero(np.diff(self._resting(), prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2):
            enough_bins = stop - start >= _FEWEST_RESTING_BINS
            if enough_bins and time[stop - 1] > _SHORTEST_REST_RATIO * time[start]:
                in_rest = (time >= time[start]) & (time < time[stop - _FOOT_BINS])
                return self.after & ~in_rest
        return self.after

    def _resting(self) -> Mask:
        """Mark the bins at the baseline that lie between the spike and the first clear wave."""
        sizes = np.abs(self.y)
        standard_errors = 1 / np.sqrt(self.grid.counts)
        backwards = np.flip(np.where(self.after, sizes, 0.0))
        largest_later = np.flip(np.maximum.accumulate(backwards))
        at_baseline = sizes < _NOISE_MARGIN * standard_errors + _REST_TOLERANCE * largest_later
        resting = self.after & at_baseline & (largest_later > _CLEAR_SIZE)

        # Once the trace has risen into a wave, what seems a rest may be that wave's slow end.
        tail = sizes[self.after]
        rises = tail > np.minimum.accumulate(tail) + _CLEAR_SIZE + _RISE_TOLERANCE * tail[0]
        has_risen = np.logical_or.accumulate(rises)
        resting[self.after] &= ~has_risen
        return resting

    def artifact_bound(self, y: Array, from_final_level: bool = False) -> Array:
        """Return how large an artifact in the binned trace ``y`` can be, by bin after the spike.

        Its size counts from zero or, with ``from_final_level``, from the level at which ``y`` ends.
        Where the trace rests at that level, so does the artifact. Elsewhere a wave may hide an
        artifact that is larger than the trace.
        """
        tail = y[self.after]
        margin = _NOISE_MARGIN / np.sqrt(self.grid.counts[self.after])
        if from_final_level:
            final_count = max(len(tail) // _BINS_OVER_FINAL, _FEWEST_FINAL_BINS)
            final = tail[-final_count:]
            earlier, later = np.array_split(final, 2)
            drift = abs(np.median(later) - np.median(earlier))
            tail = tail - np.median(final)
            margin = margin + _DRIFT_TO_COME * drift
        envelope = np.where(self._recent_bins, np.abs(tail), 0.0).max(axis=1)
        hidden = np.minimum(envelope / margin / _MARGINS_PER_MULTIPLE, _MOST_HIDDEN_MULTIPLES)
        return _SAFETY_FACTOR * (envelope * (1 + hidden) + margin)

    @cached_property
    def _recent_bins(self) -> Mask:
        """Among the bins after the spike, row i marks those that are recent at bin i."""
        elapsed = self.grid.centres[self.after] - self.first
        index = np.arange(len(elapsed))
        bins_ago = index[:, None] - index
        near_in_time = elapsed >= _RECENT_FROM * elapsed[:, None]
        recent = (bins_ago >= 0) & ((bins_ago < _RECENT_BINS) | near_in_time)
        # The first bins have too few behind them, and look ahead instead.
        recent[:_RECENT_BINS, :_RECENT_BINS] = True
        return recent

    def largest_amplitudes(self, rates: Array) -> Array:
        """Return the largest A that keeps A × exp(−rate × t) within `artifact_bound` at all times.

        There is one A for each of ``rates``, which are in 1/s. Here t counts from the spike's end.
        """
        elapsed = self.grid.centres[self.after, None] - self.first
        attenuation = np.exp(np.minimum(rates * elapsed, TIME_CONSTANTS_TO_VANISH))

        def largest_within(bound: Array) -> Array:
            return (bound[:, None] * attenuation).min(axis=0)

        from_final_level = largest_within(self.artifact_bound(self.y, from_final_level=True))
        if not self.has_baseline:
            return from_final_level
        from_zero = largest_within(self.artifact_bound(self.y))
        # A decay that outlasts the record is still part of the final level, so it may be larger.
        time_constants_recorded = rates * elapsed[-1]
        return np.minimum(from_zero, from_final_level * (1 + 1 / time_constants_recorded))
