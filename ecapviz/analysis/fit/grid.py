"""A trace in about a hundred bins, so that the cost of a fit hardly grows with its length."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecapviz.recording import Array, Index, Mask

_GROWTH, _MOST_BINS = 0.075, 64  # after the stimulus: a bin's length over its time, and how many
_FEWEST_BINS, _MOST_SPLITS = 24, 32


@dataclass(frozen=True, eq=False)
class Grid:
    """Runs of samples from ``starts`` to ``stops``. ``time`` counts from the stimulus, in s."""

    time: Array
    starts: Index
    stops: Index

    @cached_property
    def counts(self) -> Index:
        return self.stops - self.starts

    @cached_property
    def centres(self) -> Array:
        return (self.time[self.starts] + self.time[self.stops - 1]) / 2

    @cached_property
    def step(self) -> float:
        return float(self.time[-1] - self.time[0]) / (len(self.time) - 1)

    def sums(self, rows: Array) -> Array:
        padded = np.concatenate([rows, np.zeros_like(rows[..., :1])], axis=-1)
        edges = np.column_stack([self.starts, self.stops]).ravel()
        return np.add.reduceat(padded, edges, axis=-1)[..., ::2]

    def means(self, rows: Array) -> Array:
        return self.sums(rows) / self.counts

    def exponentials(self, rates: Array, origin: float) -> Array:
        """Each bin's mean of exp(−rate × (t − origin)), a column for each real or complex rate."""
        counts, first = self.counts[:, None], self.time[self.starts, None] - origin
        shrink = np.expm1(-rates * self.step * counts) / (counts * np.expm1(-rates * self.step))
        return np.exp(-rates * np.maximum(first, np.where(rates.real > 0, 0, -np.inf))) * shrink


def grid(
    time: Array, trace: Array, before: Mask, usable: Mask, detailed: Mask, noise: float
) -> Grid:
    """Bins that lengthen away from the stimulus, as waves broaden with their latency.

    Those in ``detailed`` are halved for as long as they hide much of ``trace``.
    """
    step = (time[-1] - time[0]) / (len(time) - 1)
    place = np.log(np.abs(time) + max(step, time[-1] / 300))
    growth = np.clip(_GROWTH, *np.ptp(place[usable]) / np.array([_MOST_BINS, _FEWEST_BINS]))
    nearest = np.abs(time[before]).min(initial=np.inf)
    back = np.log(np.maximum(-time - nearest, 0) + max(2 * step, -time[0] / 30))
    number = np.where(usable, np.floor(place / growth), np.where(before, back // 0.3 + 0.25, 0.5))
    edges = np.flatnonzero(np.diff(number, prepend=np.nan, append=np.nan))
    kept = (usable | before)[edges[:-1]]
    starts, stops = edges[:-1][kept], edges[1:][kept]
    if len(starts) > 2 * _MOST_BINS:  # scattered lost samples have cut the bins to pieces
        longest = np.lexsort((stops - starts, number[starts]))
        last = np.sort(longest[np.diff(number[starts][longest], append=np.nan) != 0])
        starts, stops = starts[last], stops[last]

    bins, spare = Grid(time, starts, stops), _MOST_SPLITS
    while spare > 0:
        # What a bin hides is the trace's scatter about a straight line, beyond that of the noise.
        middle = np.repeat(bins.centres, np.diff(bins.starts, append=len(time)))
        x = time - np.pad(middle, (bins.starts[0], 0))
        y, xy, xx, yy = bins.sums(np.array([trace, x * trace, x * x, trace**2]))
        scatter = yy - y**2 / bins.counts - xy**2 / (xx + 1e-300)
        hidden = (scatter / noise**2 - 2 * bins.counts - 30) * (bins.counts > 2)
        hidden *= detailed[bins.starts] | detailed[bins.stops - 1]
        worst = np.argsort(-hidden)[: min(spare, 6, (hidden > 0).sum())]
        if not len(worst):
            break
        halves, spare = bins.starts[worst] + bins.counts[worst] // 2, spare - len(worst)
        bins = Grid(time, *(np.sort(np.append(e, halves)) for e in (bins.starts, bins.stops)))
    return bins
