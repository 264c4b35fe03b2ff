"""Curves that are fitted to the artifact outside the response. They need no second frame.

Each curve is a weighted sum of basis functions, such as an exponential and an offset. The weights
are linear, so for any time constants they follow by least squares. Only the time constants are
searched, which is called variable projection.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ecapviz.analysis.noise import noise_level
from ecapviz.cancellers.job import Estimate, Job
from ecapviz.errors import unknown
from ecapviz.notes import Gravity, Note
from ecapviz.recording import Array, Mask, within

Columns = Callable[[Array, Array], list[Array]]
"""From times and time constants, both in s, to the basis functions."""

_FEWEST_TO_CHOOSE = 8  # samples; with fewer, "auto" cannot tell a richer curve from the noise
_FEWEST_BEFORE_WINDOW = 2  # fitted samples; it takes two to show the tail's slope there
_WINDOW_WEIGHT = 8  # the number of independent samples that the window stands for
_RUNS = 12  # stretches of the residual, whose means show the noise at the time scale of a curve
_SMOOTH_RESIDUAL = 2  # if that noise is over this many times the white noise, the fit is repeated

# The search for the time constants.
_SHORTEST_TAU = 1 / 8  # of the first fitted time; a quicker decay is over by then
_LONGEST_TAU = 30  # times the last fitted time; a slower decay is a straight line
_GRID_POINTS = {1: 40, 2: 14}  # by the number of time constants; pairs cost their square
_STARTS = 2  # the best points of that grid, from each of which a local search starts
_MOST_EVALUATIONS = 40  # in one local search
_GRADIENT_TOLERANCE = 1e-14  # so small that the search does not stop early on a flat slope
_RANK_TOLERANCE = 1e-12  # singular values under this share of the largest are rounding error
_LEAST_TAU_RATIO = 1.2  # two time constants that come closer take huge, opposite weights
_LEAST_COST = 1e-22  # keeps the logarithm of a perfect fit finite


class Family(NamedTuple):
    """A kind of curve: how many time constants it has, and its basis functions."""

    time_constants: int
    basis: Columns


def _single(time: Array, taus: Array) -> list[Array]:
    return [np.exp(-time / taus[0]), np.ones(len(time))]


def _single_and_line(time: Array, taus: Array) -> list[Array]:
    # The line is in ms, which keeps it about as large as the other two.
    return [np.exp(-time / taus[0]), np.ones(len(time)), time * 1e3]


def _double(time: Array, taus: Array) -> list[Array]:
    return [np.exp(-time / taus[0]), np.exp(-time / taus[1]), np.ones(len(time))]


def _kovacs(time: Array, taus: Array) -> list[Array]:
    return [(1 - time / taus[0]) * np.exp(-time / taus[0])]


MODELS = {
    "single": Family(1, _single),
    "line": Family(1, _single_and_line),
    "double": Family(2, _double),
}


class _Curve(NamedTuple):
    """A fitted curve. ``bic`` is its Bayesian information criterion, of which less is better."""

    values: Array
    weights: Array
    taus: Array
    bic: float


def exponential(job: Job, model: str = "auto") -> Estimate:
    """An offset plus one exponential ("single"), one and a straight "line", or two ("double").

    "auto" takes the one with the lowest Bayesian information criterion.
    """
    if not isinstance(model, str) or (model != "auto" and model not in MODELS):
        raise unknown("model", model, ["auto", *MODELS])
    # The simplest curve has two weights and a time constant, and the richest three and two.
    fitted = job.samples_to_fit(unknowns=3 if model in ("auto", "single") else 5)
    if model != "auto":
        families = [MODELS[model]]
    elif fitted.sum() >= _FEWEST_TO_CHOOSE:
        families = list(MODELS.values())
    else:
        families = [MODELS["single"]]
    elapsed = np.maximum(job.time - _start(job, fitted), 0)
    curve = _best_curve(job, elapsed, fitted, families)
    weights = {}
    for index, tau in enumerate(curve.taus):
        weights[f"amplitude{index + 1}"] = float(curve.weights[index])
        weights[f"tau{index + 1}"] = float(tau)
    return _estimate(job, fitted, curve, weights)


def kovacs(job: Job) -> Estimate:
    """A·(1 − at)·exp(−at), with t from the stimulus onset (McGill 1982, Discussion)."""
    fitted = job.samples_to_fit(unknowns=2)
    elapsed = np.maximum(job.time, 0)
    curve = _best_curve(job, elapsed, fitted, [Family(1, _kovacs)])
    weights = {"A": float(curve.weights[0]), "a": float(1 / curve.taus[0])}
    return _estimate(job, fitted, curve, weights)


def _best_curve(job: Job, elapsed: Array, fitted: Mask, families: list[Family]) -> _Curve:
    """The curve with the lowest information criterion among ``families``.

    The noise is first taken to be white. If the residual is smooth, the fitted samples say less
    than it seemed, and the fit is repeated with the noise that the residual shows.
    """

    def best_for(noise: float) -> _Curve:
        curves = [_fit(job, elapsed, fitted, noise, family) for family in families]
        return min(curves, key=lambda curve: curve.bic)

    white_noise = noise_level(job.data[fitted])
    curve = best_for(white_noise)
    residual = (job.data - curve.values)[fitted]
    runs = np.array_split(residual, min(len(residual), _RUNS))
    # For white noise, a run's sum over the root of its length scatters as a single sample does.
    slow_noise = float(np.std([run.sum() / np.sqrt(len(run)) for run in runs]))
    if slow_noise <= _SMOOTH_RESIDUAL * white_noise:
        return curve
    return best_for(slow_noise)


def _sample_weights(job: Job, fitted: Mask, noise: float) -> tuple[Mask, Array]:
    """The samples that enter the fit, and the weight of each sample.

    The window counts too, but only as much as noise of the size of the response would. That leaves
    a well-determined curve alone, and keeps a loose one from straying far from the data.
    """
    in_window = job.usable & within(job.time, job.window) & ~fitted
    weights = np.ones(len(job.time))
    response_size = job.data[in_window].std() if in_window.any() else 0.0
    if response_size:
        weight = noise / response_size * np.sqrt(_WINDOW_WEIGHT / in_window.sum())
        weights[in_window] = min(weight, 1)
    return fitted | in_window, weights


def _fit(job: Job, elapsed: Array, fitted: Mask, noise: float, family: Family) -> _Curve:
    """The best curve of one family. Its time constants are searched by their logarithms."""
    used, sample_weights = _sample_weights(job, fitted, noise)
    scale = np.abs(job.data[fitted]).max() or 1.0  # brings the data near 1, for the tolerances
    target = (job.data * sample_weights)[used] / scale

    def linear_fit(log_taus: Array) -> tuple[Array, Array]:
        """For these time constants: the best weights, and the residual that they leave."""
        functions = np.array(family.basis(elapsed[used], _time_constants(log_taus)))
        basis = (functions * sample_weights[used]).T
        weights, *_ = np.linalg.lstsq(basis, target, rcond=_RANK_TOLERANCE)
        return weights, basis @ weights - target

    def residual(log_taus: Array) -> Array:
        _, left = linear_fit(log_taus)
        return left

    fitted_time = elapsed[fitted]
    shortest = max(fitted_time[0] * _SHORTEST_TAU, job.step / 2)
    low, high = np.log([shortest, _LONGEST_TAU * fitted_time[-1]])
    # A search cannot start on its bounds, so the grid's two ends are left out.
    grid = np.linspace(low, high, _GRID_POINTS[family.time_constants])[1:-1]
    candidates = [np.array(point) for point in combinations(grid, family.time_constants)]
    candidates.sort(key=lambda log_taus: (residual(log_taus) ** 2).sum())
    searches = [
        least_squares(
            residual,
            start,
            bounds=(low, high),
            gtol=_GRADIENT_TOLERANCE,
            max_nfev=_MOST_EVALUATIONS,
        )
        for start in candidates[:_STARTS]
    ]
    best = min(searches, key=lambda search: search.cost)

    scaled_weights, _ = linear_fit(best.x)
    weights = scaled_weights * scale
    taus = _time_constants(best.x)
    samples = len(fitted_time)
    unknowns = len(taus) + len(weights)
    bic = samples * np.log(best.cost + _LEAST_COST) + unknowns * np.log(samples)
    return _Curve(weights @ np.array(family.basis(elapsed, taus)), weights, taus, bic)


def _time_constants(log_taus: Array) -> Array:
    """In rising order, and kept apart."""
    taus = np.exp(np.sort(log_taus))
    taus[1:] = np.maximum(taus[1:], _LEAST_TAU_RATIO * taus[:-1])
    return taus


def _start(job: Job, fitted: Mask) -> float:
    """The first time that a curve stands for, in s. It is not carried further back than needed."""
    needed = fitted | (job.usable & within(job.time, job.window))
    return float(job.time[needed][0])


def _estimate(job: Job, fitted: Mask, curve: _Curve, weights: dict[str, float]) -> Estimate:
    start = _start(job, fitted)
    window_start, _ = job.window
    warnings = []
    if (job.time[fitted] < window_start).sum() < _FEWEST_BEFORE_WINDOW:
        text = "Hardly a fitted sample precedes the window, so the curve is a guess there."
        warnings.append(Note(text, "curve-is-a-guess", Gravity.SIZE, option="method"))
    artifact = job.whole_artifact(curve.values, start)
    return Estimate(artifact, weights, tuple(warnings), usable=job.time >= start)
