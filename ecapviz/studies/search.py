"""Find the least of a function that may have several minima, and holes where it has no value.

The search lies in the unit cube, and asks for many points at a time, so that they can be computed
in parallel. It has three stages:

1. A Sobol sequence surveys the whole cube evenly.
2. Each of the survey's deepest valleys gets a few generations of differential evolution.
3. The valley that has gone deepest is followed to its floor.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import differential_evolution
from scipy.spatial import KDTree
from scipy.stats import qmc

from ecapviz.recording import Array

Costs = Callable[[Array], Array]
"""Gives a cost for each row of points. It is infinite in a hole."""

# The survey has 64 points for one key, and twice as many for each further key, up to 512.
_SURVEY_POWER = 5
_HIGHEST_SURVEY_POWER = 9
_VALLEYS = 4
_FIRST_GENERATIONS = 4
_LAST_GENERATIONS_PER_KEY = 10
# SciPy needs a population of five.
_MEMBERS_PER_KEY = 5
# Evolution ends early once the costs of its members agree to this share.
_TOLERANCE = 0.002
# It may step this far out of the cube and is then put on the edge, where a minimum often lies.
_MARGIN = 0.05
_SURVEY_FINALISTS = 4


class _Population(NamedTuple):
    """Points, the best first, and the cost of that one."""

    members: Array
    least: float


def most_points(dimensions: int) -> int:
    """The most points that `search` can ask for."""
    generations = _VALLEYS * _FIRST_GENERATIONS + _LAST_GENERATIONS_PER_KEY * dimensions
    return 2 ** _survey_power(dimensions) + 2 + generations * _MEMBERS_PER_KEY * dimensions


def search(costs: Costs, dimensions: int, random: np.random.Generator) -> list[Array]:
    """The best point of each valley, and the survey's best. There are none if all is a hole."""
    sobol = qmc.Sobol(dimensions, rng=random).random_base2(_survey_power(dimensions))
    survey = np.vstack([np.zeros(dimensions), np.ones(dimensions), sobol])
    heights = costs(survey)
    valleys = [
        _evolve(costs, members, _FIRST_GENERATIONS, random) for members in _valleys(survey, heights)
    ]
    if not valleys:
        return []
    deepest, *others = sorted(valleys, key=lambda valley: valley.least)
    floor = _evolve(costs, deepest.members, _LAST_GENERATIONS_PER_KEY * dimensions, random)
    lowest = survey[np.argsort(heights, kind="stable")[:_SURVEY_FINALISTS]]
    return [floor.members[0], *(valley.members[0] for valley in others), *lowest]


def most_finalists() -> int:
    """The most points that `search` returns."""
    return _VALLEYS + _SURVEY_FINALISTS


def _survey_power(dimensions: int) -> int:
    return min(_SURVEY_POWER + dimensions, _HIGHEST_SURVEY_POWER)


def _valleys(survey: Array, heights: Array) -> list[Array]:
    """The lowest points that no neighbour undercuts, each with its neighbours."""
    _, neighbours = KDTree(survey).query(survey, _MEMBERS_PER_KEY * survey.shape[1])
    is_lowest = np.isfinite(heights) & (heights <= heights[neighbours].min(axis=1))
    bottoms = [point for point in np.argsort(heights, kind="stable") if is_lowest[point]]
    return [survey[neighbours[bottom]] for bottom in bottoms[:_VALLEYS]]


def _evolve(
    costs: Costs, members: Array, generations: int, random: np.random.Generator
) -> _Population:
    found = differential_evolution(
        lambda columns: costs(columns.T.clip(0, 1)),
        [(-_MARGIN, 1 + _MARGIN)] * members.shape[1],
        init=members,
        maxiter=generations,
        tol=_TOLERANCE,
        rng=random,
        polish=False,  # that would follow a gradient, and the cost has steps
        vectorized=True,
        updating="deferred",
    )
    best_first = np.argsort(found.population_energies, kind="stable")
    return _Population(found.population[best_first].clip(0, 1), found.fun)
