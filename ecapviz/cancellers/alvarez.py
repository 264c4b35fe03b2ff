"""Alternating stimulation: R = α·ac + (1 − α)·ca + β·blank (Alvarez 2010, equations 4 to 9).

Reversing the stimulus reverses its artifact but not the response. With α = 0.5 two equal and
opposite artifacts cancel, and another α makes up for unequal ones. With β = −1, what the amplifier
records without a stimulus is taken away. A weight that is left free is chosen for the highest
quality score, Q.

Q is high for a trace that looks like an ECAP: it has a trough and then a peak, they stand above the
noise, and the trace is flat after them. Those are the paper's three criteria, but the paper does
not define its score, so the formula in `analysis.quality` is our own.
"""

from numbers import Real
from typing import NamedTuple

import numpy as np

from ecapviz.analysis.quality import Scorer
from ecapviz.cancellers.job import Estimate, Job
from ecapviz.errors import InputError
from ecapviz.notes import Gravity, Note
from ecapviz.recording import Array

BOUNDS = {"alpha": (0.0, 1.0), "beta": (-1.5, 0.5)}
_SYMBOLS = {"alpha": "α", "beta": "β"}
_USUAL_ALPHA = 0.5
_USUAL_BETA = -1.0

# The paper's first stage tries all that lies within the bounds, in steps of 0.05.
ALPHAS = np.arange(21) / 20
BETAS = np.arange(-30, 11) / 20
# Its second stage takes ten steps of 0.005 to each side of the best of those.
_FINE_STEPS_PER_UNIT = 200
_FINE_STEPS = np.arange(-10, 11)
_RIM = 0.049  # a move of this much has reached the last of those steps, at 0.05
_MOST_MOVES = 40  # of the second stage; enough to cross the whole range of β


class Point(NamedTuple):
    """A pair of weights, and the Q that they give."""

    alpha: float
    beta: float
    quality: float


def alternate(job: Job, alpha: float | None = None, beta: float | None = None) -> Estimate:
    """The weighted sum of the three frames. A weight that is None is chosen for the highest Q."""
    given = {"alpha": alpha, "beta": beta}
    for name, value in given.items():
        low, high = BOUNDS[name]
        if value is not None and not (isinstance(value, Real) and low <= value <= high):
            raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}.")
    if alpha is None or beta is None:
        alpha, beta, _ = search(scorer(job), alpha, beta)
    response = np.array([alpha, 1 - alpha, beta]) @ _frames(job)

    weights = {"alpha": float(alpha), "beta": float(beta)}
    warnings = []
    for name, value in weights.items():
        if given[name] is None and value in BOUNDS[name]:
            text = (
                f"{_SYMBOLS[name]} sits on its bound ({value:g}): the frames may not explain the "
                "artifact."
            )
            warnings.append(Note(text, f"{name}-on-bound", Gravity.SIZE, option="method"))
    # The artifact is whatever the data hold beyond that sum, so that `cancel` is left with the sum.
    return Estimate(job.data - response, weights, tuple(warnings))


def _frames(job: Job) -> Array:
    """The rows ac, ca and blank. A method that fixes β at 0 is given no blank."""
    blank = job.frames.get("blank", np.zeros(len(job.time)))
    return np.array([job.frames["ac"], job.frames["ca"], blank])


def scorer(job: Job) -> Scorer:
    """What gives Q for any weighted sum of this job's three frames."""
    return Scorer(job.time, _frames(job), job.usable, job.window, job.polarity)


def score(scorer: Scorer, alphas: Array, betas: Array) -> Array:
    """Q on a grid, with a row for each of ``betas`` and a column for each of ``alphas``."""
    grid = len(betas), len(alphas)
    weights = np.empty((3, *grid))
    weights[0] = alphas
    weights[1] = 1 - alphas
    weights[2] = betas[:, None]
    one_row_per_point = weights.reshape(3, -1).T
    return scorer(one_row_per_point).reshape(grid)


def search(scorer: Scorer, alpha: float | None = None, beta: float | None = None) -> Point:
    """The weights with the highest Q: first on a coarse grid, and then on a fine one around that.

    A weight that is given stays as it is. With both weights free, this goes beyond the paper: it
    also runs the searches that free only one weight, and refines the best result of all. So freeing
    a weight never lowers Q.
    """
    free_alpha = alpha is None
    free_beta = beta is None
    alphas = ALPHAS if free_alpha else np.array([alpha])
    betas = BETAS if free_beta else np.array([beta])
    qualities = score(scorer, alphas, betas)
    starts = [_best(alphas, betas, qualities)]
    if free_alpha and free_beta:
        column = alphas == _USUAL_ALPHA
        coarse = _best(alphas[column], betas, qualities[:, column])
        starts.append(_refine(scorer, coarse, free_alpha=False, free_beta=True))
        for fixed_beta in (0, _USUAL_BETA):
            row = betas == fixed_beta
            coarse = _best(alphas, betas[row], qualities[row])
            starts.append(_refine(scorer, coarse, free_alpha=True, free_beta=False))
    start = max(starts, key=lambda point: point.quality)
    return _refine(scorer, start, free_alpha, free_beta)


def _refine(scorer: Scorer, start: Point, free_alpha: bool, free_beta: bool) -> Point:
    """The best point of a fine grid around ``start``.

    Q has a narrow, slanting ridge. So, unlike the paper's, the grid moves on for as long as its
    best point lies on its rim.
    """
    best = start
    for _ in range(_MOST_MOVES):
        centre = best
        alphas = _fine_grid(centre.alpha, "alpha") if free_alpha else np.array([centre.alpha])
        betas = _fine_grid(centre.beta, "beta") if free_beta else np.array([centre.beta])
        best = _best(alphas, betas, score(scorer, alphas, betas))
        if max(abs(best.alpha - centre.alpha), abs(best.beta - centre.beta)) < _RIM:
            break
    return best


def _fine_grid(centre: float, name: str) -> Array:
    low, high = BOUNDS[name]
    values = np.rint(centre * _FINE_STEPS_PER_UNIT + _FINE_STEPS) / _FINE_STEPS_PER_UNIT
    return values[(values >= low) & (values <= high)]


def _best(alphas: Array, betas: Array, qualities: Array) -> Point:
    """The point with the highest Q.

    A frame that is all zeros makes many points equal. Then the one nearest the usual weights wins.
    """
    highest = float(qualities.max())
    rows, columns = np.nonzero(qualities == highest)
    equals = [
        Point(alphas.item(column), betas.item(row), highest)
        for row, column in zip(rows, columns, strict=True)
    ]
    return min(equals, key=lambda p: abs(p.alpha - _USUAL_ALPHA) + abs(p.beta - _USUAL_BETA))
