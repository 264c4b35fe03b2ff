"""The rising part of a growth curve, fitted by trying every curve on a grid.

    size = height · form((level − threshold) / width)   above the threshold, and 0 below it

The grid has three axes: the form, the threshold and the width. The height is linear, and is solved
for at each point. The likelihood over the whole grid gives the errors, which thus include the
uncertainty about the form.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ecapviz.recording import Array

# The grid's thresholds are spread evenly, and its widths geometrically between these multiples of
# the levels' range: from nearly a step to nearly a straight line.
_THRESHOLDS = 41
_WIDTHS = 500
_NARROWEST = 0.03
_WIDEST = 30

_FITTED_PARAMETERS = 2  # taken from the responding levels' count, for the degrees of freedom
# Where the scatter grows with the response, its variance has doubled at this share of the largest.
_SCATTER_DOUBLES_AT = 0.5
# No misfit counts as less than this share of the sizes' sum of squares, so that a perfect fit has
# a finite likelihood.
_MISFIT_FLOOR = 1e-9
_TINY = 1e-300  # keeps a curve or data that are zero throughout from dividing by zero
_COVERAGE = 0.95  # the share of the likelihood that lies within an error

# A form's steepest slope is sought at these arguments, within which every form has it.
_SLOPE_ARGUMENTS = np.linspace(0, 2, 201)
# A form with a foot starts as x², with a slope of about 2x until that nears its steepest, 0.86.
_FOOT_STEEPEST = 0.86
_NO_FOOT = 1e-9  # stands in for that number in a form that is steepest from the start


class _Form(NamedTuple):
    """A way to ``rise`` from 0 and level off at 1. Its foot ends about where 2x is ``foot``."""

    rise: Callable[[Array], Array]
    foot: float = _NO_FOOT


_FORMS = (
    _Form(lambda x: np.minimum(x, 1)),  # a straight line with a ceiling
    _Form(np.tanh),
    _Form(lambda x: -np.expm1(-x)),  # 1 − exp(−x)
    _Form(lambda x: -np.expm1(-(x**2)), _FOOT_STEEPEST),  # a sigmoid, 1 − exp(−x²)
)


@dataclass(frozen=True)
class GrowthFit:
    """The likeliest curve, in V and the levels' unit. Each error is half of a 95 % interval.

    ``slope`` is the steepest that the curve has within the levels that were fitted.
    """

    form: Callable[[Array], Array]
    height: float
    width: float
    threshold: float
    threshold_error: float
    slope: float
    slope_error: float

    def size_at(self, level: Array) -> Array:
        return self.height * self.form(np.maximum(level - self.threshold, 0) / self.width)


class _GridPoint(NamedTuple):
    """An index into an array over the grid."""

    form: int
    threshold: int
    width: int


def fit_growth(level: Array, size: Array, lowest: float, highest: float) -> GrowthFit:
    """Fit ``size``, in V, at each rising ``level``; the threshold is in [lowest, highest)."""
    thresholds = lowest + (highest - lowest) * np.arange(_THRESHOLDS) / _THRESHOLDS
    widths = (level[-1] - lowest) * np.geomspace(_NARROWEST, _WIDEST, _WIDTHS)
    # The axes of `arguments` are threshold, width and level. `curves` has the form ahead of those.
    arguments = np.maximum(level - thresholds[:, None, None], 0) / widths[:, None]
    curves = np.array([form.rise(arguments) for form in _FORMS])

    # The scatter is the same at every level, or else larger for large responses. The data choose.
    even_weights = np.ones(len(size))
    falling_weights = 1 / (1 + (size / (_SCATTER_DOUBLES_AT * size.max() + _TINY)) ** 2)
    fits = [_weighted_fit(curves, size, weights) for weights in (even_weights, falling_weights)]
    heights, log_likelihood = max(fits, key=lambda fit: fit.log_likelihood.max())

    likelihood = np.exp(log_likelihood - log_likelihood.max())
    best = _GridPoint(*map(int, np.unravel_index(likelihood.argmax(), likelihood.shape)))
    grid_thresholds = np.broadcast_to(thresholds[:, None], likelihood.shape)
    slopes = _steepest_slopes(heights, widths, top_arguments=arguments[..., -1])
    return GrowthFit(
        form=_FORMS[best.form].rise,
        height=float(heights[best]),
        width=float(widths[best.width]),
        threshold=float(thresholds[best.threshold]),
        threshold_error=_error(grid_thresholds, likelihood, best),
        slope=float(slopes[best]),
        slope_error=_error(slopes, likelihood, best),
    )


class _WeightedFit(NamedTuple):
    """The best height at each point of the grid, and its log likelihood."""

    heights: Array
    log_likelihood: Array


def _weighted_fit(curves: Array, size: Array, weights: Array) -> _WeightedFit:
    """Scale each of ``curves`` to ``size`` by least squares, in scatter of unknown variance.

    ``weights`` are the inverse variances of the levels, up to a common factor.
    """
    heights = curves @ (weights * size) / (curves**2 @ weights + _TINY)
    squared_errors = (size - heights[..., None] * curves) ** 2
    misfit = squared_errors @ weights + _MISFIT_FLOOR * (size @ size) + _TINY
    # A silent level is set to zero and has no scatter, so only the others count as data. The mean
    # log weight makes the likelihoods of different weightings comparable.
    responds = size > 0
    degrees_of_freedom = max(int(responds.sum()) - _FITTED_PARAMETERS, 1)
    log_likelihood = (np.log(weights[responds]).mean() - np.log(misfit)) * degrees_of_freedom / 2
    return _WeightedFit(heights, log_likelihood)


def _steepest_slopes(heights: Array, widths: Array, top_arguments: Array) -> Array:
    """Return each curve's steepest slope up to the top level, where x is ``top_arguments``."""
    spacing = _SLOPE_ARGUMENTS[1]
    slopes = []
    for form, form_heights in zip(_FORMS, heights, strict=True):
        steepest = np.diff(form.rise(_SLOPE_ARGUMENTS)).max() / spacing
        # A curve that is still on its foot at the top level has reached only a share of that.
        share_reached = np.minimum(2 * top_arguments / form.foot, 1)
        slopes.append(form_heights / widths * steepest * share_reached)
    return np.array(slopes)


def _error(values: Array, likelihood: Array, best: _GridPoint) -> float:
    """Return how far around the best of ``values`` 95 % of the likelihood lies.

    Half a step of the grid is added, since the grid cannot place the best value more closely.
    """
    distances = np.abs(values - values[best]).ravel()
    reach = np.quantile(distances, _COVERAGE, weights=likelihood.ravel(), method="inverted_cdf")
    by_threshold = values[best.form, :, best.width]
    by_width = values[best.form, best.threshold]
    narrower = max(best.width - 1, 0)
    threshold_step = abs(by_threshold[1] - by_threshold[0])
    width_step = abs(by_width[narrower + 1] - by_width[narrower])
    return float(reach + max(threshold_step, width_step) / 2)
