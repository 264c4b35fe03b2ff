"""The noise model of the fit: the covariance, between bins, of all that no basis should explain.

Sizes are in units of the noise RMS that the trace was divided by.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d

from ecapviz.analysis.fit.binned import BinnedTrace
from ecapviz.analysis.fit.grid import Grid
from ecapviz.analysis.noise import Noise, measure_noise, quiet_samples, rounding_noise
from ecapviz.recording import Array, Span, Trace

# No artifact follows its model more closely than this share of its own size.
_MODEL_PRECISION = 5e-4
# In standard errors of a bin. Noise gives second differences an RMS of √6, so a larger one than
# this is a real bend.
_BEND_MARGIN = 10
# A second difference spans this many bins, and each of them gets its allowance.
_BEND_SPAN = 3

# The white noise is at least this share of the first estimate, however quiet the residual looks.
_LEAST_WHITE_NOISE = 0.3

# Drifts are noises too slow to be measured. Their correlation lengths start where the measurement
# ends, but at no fewer than so many samples, and grow by the ratio.
_SHORTEST_DRIFT_SAMPLES = 1.5
_DRIFT_RATIO = 3.0
_MOST_DRIFTS = 12
# The record must hold this many correlation lengths. Anything slower is left to the decays.
_FEWEST_DRIFT_LENGTHS = 4
# At the longest measured length, a drift's RMS is at most this many times that of the noise.
_LARGEST_DRIFT = 3
# Learning starts each drift at this share of the variance of a mean of white noise over its length.
_INITIAL_DRIFT = 0.1


def noise_covariance(binned: BinnedTrace, windows: tuple[Span, ...], noise: Noise) -> Array:
    """Return the covariance of ``noise`` between the bins, with an allowance for misfit.

    The allowance grows with the trace. It is largest for a wave after all the ``windows``, in s,
    that the bins are too coarse to follow.
    """
    grid = binned.grid
    late = grid.centres > max(stop for _, stop in windows)
    bends = np.pad(np.abs(np.diff(binned.y, 2)), 1, mode="edge")
    beyond_noise = np.maximum(bends - _BEND_MARGIN / np.sqrt(grid.counts), 0)
    nearby_bends = maximum_filter1d(np.where(late, beyond_noise, 0.0), _BEND_SPAN)
    misfit = (_MODEL_PRECISION * binned.y) ** 2 + np.where(late, nearby_bends**2, 0.0)
    return noise.between(grid.starts, grid.stops) + np.diag(misfit)


def residual_noise(trace: Trace, residual: Array, unit: float) -> Noise:
    """Measure the noise in the quiet samples of ``residual``, which is the trace less its artifact.

    It is at least what the converter's steps and the single sweeps show. ``residual`` and the
    result are in ``unit`` V.
    """
    rounding = rounding_noise(trace.volts[trace.usable]).scaled(1 / unit)
    quiet = quiet_samples(residual, trace.usable, trace.before, least=2 * rounding.rms)
    noise = measure_noise(residual, quiet, least=_LEAST_WHITE_NOISE).at_least(rounding)
    if len(trace.scatter):
        return noise.at_least(measure_noise(trace.scatter / unit, quiet))
    return noise


def drifts(grid: Grid, noise: Noise) -> tuple[Array, Array]:
    """Return the drifts that may lie beyond the reach of the measured ``noise``.

    The first result holds a covariance matrix for each drift at its largest. The second holds the
    share of each from which learning starts.
    """
    ladder = max(noise.reach, _SHORTEST_DRIFT_SAMPLES) * _DRIFT_RATIO ** np.arange(_MOST_DRIFTS)
    lengths = ladder[ladder < len(grid.time) / _FEWEST_DRIFT_LENGTHS]
    # The variance may grow in proportion to the length, as that of a random walk does.
    largest_variances = (_LARGEST_DRIFT * noise.rms) ** 2 * lengths / noise.reach
    covariances = [
        Noise(white=0.0, smooth=((length, variance),)).between(grid.starts, grid.stops)
        for length, variance in zip(lengths, largest_variances, strict=True)
    ]
    bin_count = len(grid.starts)
    initial_amounts = _INITIAL_DRIFT * noise.rms**2 / lengths / largest_variances
    return np.reshape(covariances, (-1, bin_count, bin_count)), initial_amounts
