"""Curves fitted to the artifact outside the response. They need no auxiliary frame."""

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
"""From times and time constants to the curves whose weights are linear."""

MODELS: dict[str, tuple[int, Columns]] = {
    "single": (1, lambda t, tau: [np.exp(-t / tau[0]), t**0]),
    "line": (1, lambda t, tau: [np.exp(-t / tau[0]), t**0, t * 1e3]),
    "double": (2, lambda t, tau: [np.exp(-t / tau[0]), np.exp(-t / tau[1]), t**0]),
}
_KOVACS: tuple[int, Columns] = 1, lambda t, tau: [(1 - t / tau[0]) * np.exp(-t / tau[0])]
_WINDOW_WEIGHT = 8  # the number of independent samples that the window stands for


class _Curve(NamedTuple):
    values: Array
    weights: Array
    taus: Array
    information: float  # Schwarz's criterion: lower is better


def exponential(job: Job, model: str = "auto") -> Estimate:
    """An offset plus one exponential ("single"), one and a "line", or two ("double").

    "auto" takes the one with the lowest Bayesian information criterion.
    """
    if not isinstance(model, str) or (model != "auto" and model not in MODELS):
        raise unknown("model", model, ["auto", *MODELS])
    fitted = job.fitted(3 if model in ("auto", "single") else 5)
    names = [model] if model != "auto" else list(MODELS) if fitted.sum() > 7 else ["single"]
    elapsed = np.maximum(job.time - _start(job, fitted), 0)
    curve = _best(job, elapsed, fitted, [MODELS[name] for name in names])
    weights: dict[str, float] = {}
    for i, tau in enumerate(curve.taus):
        weights |= {f"amplitude{i + 1}": float(curve.weights[i]), f"tau{i + 1}": float(tau)}
    return _estimate(job, fitted, curve, weights)


def kovacs(job: Job) -> Estimate:
    """A·(1 − at)·exp(−at), with t from the stimulus onset (McGill 1982, Discussion)."""
    fitted, elapsed = job.fitted(2), np.maximum(job.time, 0)
    curve = _best(job, elapsed, fitted, [_KOVACS])
    weights = {"A": float(curve.weights[0]), "a": float(1 / curve.taus[0])}
    return _estimate(job, fitted, curve, weights)


def _best(job: Job, elapsed: Array, fitted: Mask, models: list[tuple[int, Columns]]) -> _Curve:
    """Fitted again if the residual is smooth: then the fitted samples say less than it seemed."""
    noise = noise_level(job.data[fitted])
    for _ in range(2):
        fits = (_fit(job, elapsed, fitted, noise, *model) for model in models)
        curve = min(fits, key=lambda fit: fit.information)
        # Means of runs show the noise at the time scale of a curve.
        runs = np.array_split((job.data - curve.values)[fitted], min(fitted.sum(), 12))
        white, noise = noise, float(np.std([run.sum() / np.sqrt(len(run)) for run in runs]))
        if noise <= 2 * white:
            break
    return curve


def _fit(
    job: Job, elapsed: Array, fitted: Mask, noise: float, count: int, columns: Columns
) -> _Curve:
    """Variable projection: search the time constants, and solve for the weights."""
    t, unit = elapsed[fitted], np.abs(job.data[fitted]).max() or 1.0
    # The window counts too, but only as much as noise the size of the response would. That leaves a
    # well-determined curve alone, and keeps a loose one from straying far from the data.
    bridged = job.usable & within(job.time, job.window) & ~fitted
    trust = np.ones(len(elapsed))
    if bridged.any() and (size := job.data[bridged].std()):
        trust[bridged] = min(noise / size * np.sqrt(_WINDOW_WEIGHT / bridged.sum()), 1)
    rows = fitted | bridged
    y = (job.data * trust)[rows] / unit

    def solve(logs: Array) -> tuple[Array, Array]:
        basis = (np.array(columns(elapsed[rows], _apart(logs))) * trust[rows]).T
        weights = np.linalg.lstsq(basis, y, rcond=1e-12)[0]
        return basis @ weights - y, weights

    low, high = np.log([max(t[0] / 8, (job.time[1] - job.time[0]) / 2), 30 * t[-1]])
    grid = np.linspace(low, high, 14 if count > 1 else 40)[1:-1]
    starts = sorted(combinations(grid, count), key=lambda x: (solve(np.array(x))[0] ** 2).sum())
    tries = (
        least_squares(lambda x: solve(x)[0], start, bounds=(low, high), gtol=1e-14, max_nfev=40)
        for start in starts[:2]
    )
    best = min(tries, key=lambda found: found.cost)
    weights, taus = solve(best.x)[1] * unit, _apart(best.x)
    information = len(t) * np.log(best.cost + 1e-22) + (count + len(weights)) * np.log(len(t))
    return _Curve(weights @ np.array(columns(elapsed, taus)), weights, taus, information)


def _apart(logs: Array) -> Array:
    """Time constants at least a fifth apart: two that meet take huge, opposite weights."""
    taus = np.exp(np.sort(logs))
    taus[1:] = np.maximum(taus[1:], 1.2 * taus[:-1])
    return taus


def _start(job: Job, fitted: Mask) -> float:
    """The first time that a curve stands for: no further back than it must."""
    return float(job.time[fitted | job.usable & within(job.time, job.window)][0])


def _estimate(job: Job, fitted: Mask, curve: _Curve, weights: dict[str, float]) -> Estimate:
    start = _start(job, fitted)
    anchored = (job.time[fitted] < job.window[0]).sum() >= 2
    guess = Note(
        "Hardly a fitted sample precedes the window, so the curve is a guess there.",
        "curve-is-a-guess",
        Gravity.SIZE,
        "method",
    )
    artifact = job.extended(curve.values, start)
    return Estimate(artifact, weights, () if anchored else (guess,), job.time >= start)
