"""Prepare recorded artifacts, such as a blank or a subthreshold frame, as basis functions.

Noise in a template would pull its fitted weight towards zero, and could pass for a small response.
So a template is smoothed, and the noise that smoothing leaves is added to the noise model.

Templates are given at every sample, in units of the noise RMS of the trace that is being fitted.
"""

import numpy as np

from ecapviz.analysis.fit.basis import Basis
from ecapviz.analysis.fit.binned import BinnedTrace
from ecapviz.analysis.noise import Noise, noise_level
from ecapviz.analysis.resting import resting_level
from ecapviz.analysis.smoothing import smooth
from ecapviz.recording import Array

# A template with no noise is given this share of its size as noise, and one that is all zero is
# given the floor, since the noise is divided by.
_LEAST_RELATIVE_NOISE = 1e-6
_NOISE_FLOOR = 1e-12
# Where a template is this many times larger than its artifact can be, it holds a response.
_RESPONSE_OVER_BOUND = 3


def clean_template(binned: BinnedTrace, decays: Basis, recorded: Array, stimulated: bool) -> Array:
    """Return the ``recorded`` artifact from its baseline and without its noise, at every sample.

    Its slow part is fitted with ``decays``, and only the rest is smoothed. If the nerve was
    ``stimulated`` in this template, any wave that follows a rest is response, and is removed too.
    """
    time = binned.grid.time
    known = binned.usable | binned.before
    volts = recorded - resting_level(recorded, binned.usable, binned.before)
    size = np.abs(volts[known]).max()
    noise = max(noise_level(volts[binned.usable]), _LEAST_RELATIVE_NOISE * size, _NOISE_FLOOR)

    slow = _fit_decays(binned, decays, volts, ridge=noise / (size + noise))
    remainder = np.interp(time, time[known], (volts - slow)[known])
    smoothed = slow + smooth(remainder, Noise(noise**2))
    if stimulated and binned.has_baseline:
        return _without_response(binned, smoothed, volts, noise)
    return smoothed


def _fit_decays(binned: BinnedTrace, decays: Basis, volts: Array, ridge: float) -> Array:
    """Fit ``decays`` and a constant to ``volts`` by ridge regression, and draw the fit."""
    bin_weights = np.sqrt(binned.grid.counts)
    design = np.column_stack([decays.columns, np.ones(len(bin_weights))]) * bin_weights[:, None]
    unknowns = design.shape[1]
    target = np.append(binned.grid.means(volts) * bin_weights, np.zeros(unknowns))
    solution, *_ = np.linalg.lstsq(np.vstack([design, ridge * np.eye(unknowns)]), target)
    weights, offset = solution[:-1], solution[-1]
    return decays.draw(weights) + offset


def _without_response(binned: BinnedTrace, smoothed: Array, volts: Array, noise: float) -> Array:
    """Cut ``smoothed`` down wherever it is far larger than ``volts`` was at an earlier rest."""
    grid = binned.grid
    bound = binned.artifact_bound(grid.means(volts) / noise)
    falling_bound = np.minimum.accumulate(bound) * noise
    limit = np.interp(grid.time, grid.centres[binned.after], falling_bound)
    is_response = np.abs(smoothed) > _RESPONSE_OVER_BOUND * limit
    return np.where(is_response, np.sign(smoothed) * limit, smoothed)


def leftover_variance(binned: BinnedTrace, recorded: Array, cleaned: Array) -> Array:
    """Return, by bin, the variance of the noise of ``recorded`` that is still in ``cleaned``.

    All of it is left where the template moves too fast to be smoothed. Elsewhere it can be no more
    than the template's change from one bin to the next.
    """
    variance = noise_level(recorded[binned.usable]) ** 2 / binned.grid.counts
    squared_change = np.diff(binned.grid.means(cleaned), append=cleaned[-1]) ** 2
    return np.where(binned.after, np.minimum(squared_change, variance), 0.0)
