"""Alternating stimulation: R = α·ac + (1 − α)·ca + β·blank (Alvarez 2010, equations 4 to 9)."""

from numbers import Real

import numpy as np

from ecapviz.analysis.quality import Scorer
from ecapviz.cancellers.job import Estimate, Job
from ecapviz.errors import InputError
from ecapviz.recording import Array

BOUNDS = {"alpha": (0.0, 1.0), "beta": (-1.5, 0.5)}
ALPHAS, BETAS = np.arange(21) / 20, np.arange(-30, 11) / 20
_FINE = np.arange(-10, 11) / 200
_SYMBOLS = {"alpha": "α", "beta": "β"}


def alternate(job: Job, alpha: float | None = None, beta: float | None = None) -> Estimate:
    """A weight that is None is chosen for the highest Q."""
    weights = {"alpha": alpha, "beta": beta}
    for name, value in weights.items():
        low, high = BOUNDS[name]
        if value is not None and not (isinstance(value, Real) and low <= value <= high):
            raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}.")
    if alpha is None or beta is None:
        alpha, beta, _ = search(scorer(job), alpha, beta)
    found = {"alpha": float(alpha), "beta": float(beta)}
    warnings = tuple(
        f"{_SYMBOLS[name]} sits on its bound ({value:g}): the frames may not explain the artifact."
        for name, value in found.items()
        if weights[name] is None and value in BOUNDS[name]
    )
    return Estimate(job.data - np.array([alpha, 1 - alpha, beta]) @ _frames(job), found, warnings)


def scorer(job: Job) -> Scorer:
    return Scorer(job.time, _frames(job), job.usable, job.window, job.polarity)


def score(scorer: Scorer, alphas: Array, betas: Array) -> Array:
    """Q on a grid, one row per β."""
    a, b = np.tile(alphas, len(betas)), np.repeat(betas, len(alphas))
    return scorer(np.column_stack([a, 1 - a, b])).reshape(len(betas), len(alphas))


def search(
    scorer: Scorer, alpha: float | None = None, beta: float | None = None
) -> tuple[float, float, float]:
    """The best (α, β, Q): in steps of 0.05, then of 0.005 within 0.05 of the best.

    Beyond the paper, the second stage moves on while its best lies on its rim, since Q has a
    narrow, slanting ridge; and with both weights free it starts no lower than the methods that free
    only one, so that freeing a weight never lowers Q.
    """

    def best(alphas: Array, betas: Array) -> tuple[float, float, float]:
        alphas = alphas if alpha is None else np.array([alpha])
        betas = betas if beta is None else np.array([beta])
        q = score(scorer, alphas, betas)
        # Among equals (a frame that is all zeros), the conventional weights win.
        rows, columns = np.nonzero(q == q.max())
        i = np.argmin(np.abs(alphas[columns] - 0.5) + np.abs(betas[rows] + 1))
        return float(alphas[columns[i]]), float(betas[rows[i]]), float(q.max())

    starts = [best(ALPHAS, BETAS)]
    if alpha is None and beta is None:
        starts += [search(scorer, *fixed) for fixed in ((0.5, None), (None, 0.0), (None, -1.0))]
    a, b, q = max(starts, key=lambda start: start[2])
    for _ in range(40):
        centre = a, b
        a, b, q = best(_around(a, "alpha"), _around(b, "beta"))
        if max(abs(a - centre[0]), abs(b - centre[1])) < 0.049:
            break
    return a, b, q


def _around(centre: float, name: str) -> Array:
    return np.clip(np.round(centre + _FINE, 3), *BOUNDS[name])


def _frames(job: Job) -> Array:
    blank = job.frames.get("blank", np.zeros(len(job.time)))
    return np.array([job.frames["ac"], job.frames["ca"], blank])
