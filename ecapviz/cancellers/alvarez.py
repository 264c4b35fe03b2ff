"""Alternating stimulation: R = α·ac + (1 − α)·ca + β·blank (Alvarez 2010, equations 4 to 9)."""

from numbers import Real

import numpy as np

from ecapviz.analysis.quality import Scorer
from ecapviz.cancellers.job import Estimate, Job
from ecapviz.errors import InputError
from ecapviz.notes import Gravity, Note
from ecapviz.recording import Array

BOUNDS = {"alpha": (0.0, 1.0), "beta": (-1.5, 0.5)}
ALPHAS, BETAS = np.arange(21) / 20, np.arange(-30, 11) / 20
_FINE = np.arange(-10, 11)  # steps of 0.005
Point = tuple[float, float, float]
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
        Note(
            f"{_SYMBOLS[name]} sits on its bound ({value:g}): the frames may not explain the "
            "artifact.",
            f"{name}-on-bound",
            Gravity.SIZE,
            "method",
        )
        for name, value in found.items()
        if weights[name] is None and value in BOUNDS[name]
    )
    return Estimate(job.data - np.array([alpha, 1 - alpha, beta]) @ _frames(job), found, warnings)


def scorer(job: Job) -> Scorer:
    return Scorer(job.time, _frames(job), job.usable, job.window, job.polarity)


def score(scorer: Scorer, alphas: Array, betas: Array) -> Array:
    """Q on a grid, one row per β."""
    weights = np.empty((3, len(betas), len(alphas)))
    weights[0], weights[1], weights[2] = alphas, 1 - alphas, betas[:, None]
    return scorer(weights.reshape(3, -1).T).reshape(weights.shape[1:])


def search(scorer: Scorer, alpha: float | None = None, beta: float | None = None) -> Point:
    """The best (α, β, Q): in steps of 0.05, then of 0.005 within 0.05 of the best.

    Beyond the paper, the second stage moves on while its best lies on its rim, since Q has a
    narrow, slanting ridge; and with both weights free it starts no lower than the methods that free
    only one, so that freeing a weight never lowers Q.
    """
    alphas = ALPHAS if alpha is None else np.array([alpha])
    betas = BETAS if beta is None else np.array([beta])
    q = score(scorer, alphas, betas)
    starts = [_best(alphas, betas, q)]
    if alpha is None and beta is None:
        half = alphas == 0.5
        starts.append(_refine(scorer, _best(alphas[half], betas, q[:, half]), False, True))
        for row in (betas == 0, betas == -1):
            starts.append(_refine(scorer, _best(alphas, betas[row], q[row]), True, False))
    return _refine(scorer, max(starts, key=lambda start: start[2]), alpha is None, beta is None)


def _refine(scorer: Scorer, best: Point, free_alpha: bool, free_beta: bool) -> Point:
    for _ in range(40):
        a, b, _ = best
        alphas = _around(a, "alpha") if free_alpha else np.array([a])
        betas = _around(b, "beta") if free_beta else np.array([b])
        best = _best(alphas, betas, score(scorer, alphas, betas))
        if max(abs(best[0] - a), abs(best[1] - b)) < 0.049:
            break
    return best


def _best(alphas: Array, betas: Array, q: Array) -> Point:
    """Among equals (a frame that is all zeros), the conventional weights win."""
    top = q.max()
    ties = [(alphas.item(j), betas.item(i)) for i, j in zip(*(q == top).nonzero(), strict=True)]
    return *min(ties, key=lambda tie: abs(tie[0] - 0.5) + abs(tie[1] + 1)), float(top)


def _around(centre: float, name: str) -> Array:
    fine = np.rint(centre * 200 + _FINE) / 200
    return fine[(fine >= BOUNDS[name][0]) & (fine <= BOUNDS[name][1])]


def _frames(job: Job) -> Array:
    blank = job.frames.get("blank", np.zeros(len(job.time)))
    return np.array([job.frames["ac"], job.frames["ca"], blank])
