"""A basis is the set of functions that make up one term of the model, with their priors."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ecapviz.analysis.fit.binned import TIME_CONSTANTS_TO_VANISH, BinnedTrace
from ecapviz.analysis.fit.numerics import TINY
from ecapviz.recording import Array

# As an initial variance, this marks a prior that is not learnt, and stays at its upper bound.
NOT_LEARNT = np.inf


class Basis(NamedTuple):
    """Basis functions of one kind.

    - ``columns``: their values in the bins, one function to a column.
    - ``draw``: takes a weight for each column, and returns their weighted sum at every sample.
    - ``group_size``: how many neighbouring columns share a prior variance.

    The rest hold a value for each group, or one for all:

    - ``penalty``: the squared z-score from which the group comes into use.
    - ``initial_variance``: where learning starts, as a share of the square of the trace's size.
    - ``largest_rms``: the upper bound on the prior's standard deviation.
    - ``times``: a lobe's latency or a decay's time constant, in s.
    - ``similarity``: entry (i, j) is the share of group j's variance that its neighbour i is given
      after learning, since i would have fitted nearly as well.
    """

    columns: Array
    draw: Callable[[Array], Array]
    penalty: Array | float = 1.0
    initial_variance: Array | float = NOT_LEARNT
    largest_rms: Array | float = np.inf
    group_size: int = 1
    times: Array | float = 0.0
    similarity: Array | None = None

    @property
    def group_count(self) -> int:
        return self.columns.shape[1] // self.group_size


def fixed_basis(binned: BinnedTrace, rows: Array, prior_rms: Array) -> Basis:
    """Make a basis of ``rows`` of samples, whose weights have known standard deviations."""
    return Basis(binned.grid.means(rows).T, lambda weights: weights @ rows, largest_rms=prior_rms)


def exponential_basis(binned: BinnedTrace, rates: np.ndarray, origin: float) -> Basis:
    """Make a basis of exp(−rate × (t − origin)), which is zero before ``origin``.

    ``rates`` are in 1/s and ``origin`` is in s. A complex rate gives a group of two columns, its
    real and its imaginary part, so that the oscillation may have any phase.
    """
    grid = binned.grid
    time = grid.time
    oscillates = np.iscomplexobj(rates)
    begun = time[grid.starts, None] >= origin
    means = np.where(begun, grid.exponentials(rates, origin), 0)

    def draw(weights: Array) -> Array:
        amplitudes = weights
        if oscillates:
            of_real, of_imaginary = weights.reshape(-1, 2).T
            amplitudes = of_real - 1j * of_imaginary
        used = amplitudes != 0
        total = np.zeros(len(time))
        start = np.searchsorted(time, origin)
        for amplitude, rate in zip(amplitudes[used], rates[used], strict=True):
            stop = np.searchsorted(time, origin + TIME_CONSTANTS_TO_VANISH / (rate.real + TINY))
            total[start:stop] += (amplitude * np.exp(-rate * (time[start:stop] - origin))).real
        return total

    if not oscillates:
        return Basis(means, draw)
    interleaved = np.stack([means.real, means.imag], axis=2).reshape(len(means), -1)
    return Basis(interleaved, draw, group_size=2)
