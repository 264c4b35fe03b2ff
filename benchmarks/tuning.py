"""What a point of a sweep costs, and `optimize` against a fine grid."""

import time
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import ecapviz as ev
from benchmarks import Row
from ecapviz.models.presets import PRESETS
from ecapviz.studies.objective import objective_for
from ecapviz.studies.scoring import frames_for

_POINTS = 30
_ROUNDS = 5
# The first changes the circuit. The second does not, so its simulations are the cheapest.
_KEYS = ("ground.position", "stimulus.level")
_MOST_SIMULATIONS = 2
_SUBTRACTING = [
    ("nerve", "alt"),
    ("nerve", "alt+b"),
    ("cochlear", "alt+b"),
    ("cochlear", "forward-masking"),
    ("median-nerve", "off-nerve"),
    ("median-nerve", "double-stimulus"),
]

# The criterion. The grid's best point is chosen on as many seeds as `optimize` searches with. Both
# winners are then rated on other seeds, and ours may have at most this many times the grid's error.
_AS_GOOD = 1.1
_GRID_SEEDS = range(3)
_FRESH_SEEDS = range(1000, 1040)
_GRID_STEPS = {1: 401, 2: 41}  # by the number of keys
_SEARCHES = [
    ("bath-c", "none", {"ground.position": (-0.02, 0.06)}),
    ("nerve", "alt+b", {"ground.position": (0.0, 0.06)}),
    ("nerve", "alt+b", {"stimulus.level": (0.0, 2e-3)}),
    ("cochlear", "alt+b", {"alpha": (0.0, 1.0), "beta": (-1.5, 0.5)}),
    ("nerve", "alt+b", {"ground.position": (0.0, 0.06), "alpha": (0.0, 1.0)}),
]


def _cpu_ms(work: Callable[..., Any], *arguments: Any, **options: Any) -> float:
    """For each point."""
    start = time.process_time()
    work(*arguments, **options)
    return (time.process_time() - start) / _POINTS * 1e3


def _simulate_all(setups: list[ev.Setup], method: str) -> None:
    for setup in setups:
        ev.simulate(setup, 0, frames_for(setup, method))


def _point(name: str, method: str, key: str) -> Row:
    """The baseline is `simulate` alone, on set-ups that were made beforehand.

    Every timing has values of its own, so that none finds another's work in a cache.
    """
    setup = ev.preset(name)
    random = np.random.default_rng(0)
    how: dict[str, Any] = {"detect": False, "workers": 1, "progress": False}
    times = []
    for _ in range(_ROUNDS):  # in turns, so that both meet the same load
        theirs, ours = setup[key] * random.uniform(0.95, 1, (2, _POINTS))
        setups = [setup.replace({key: value}) for value in theirs]
        simulation = _cpu_ms(_simulate_all, setups, method)
        times.append((simulation, _cpu_ms(ev.sweep, setup, {key: ours}, method, **how)))
    simulation, point = np.median(times, axis=0)
    return (
        f"A point of {name} with {method} along {key}, detect=False",
        f"{point:.1f} ms: {point / simulation:.2f} times",
        f"its simulation: {simulation:.1f} ms",
        f"{_MOST_SIMULATIONS} times",
        bool(point <= _MOST_SIMULATIONS * simulation),
    )


def _against_grid(name: str, method: str, ranges: dict[str, tuple[float, float]]) -> Row:
    setup = ev.preset(name)
    objective = objective_for(setup, ranges, method, seed=0)

    def error(point: dict[str, float], seeds: range) -> float:
        try:
            return objective(point, seeds).error
        except ev.InputError:  # electrodes collide
            return np.inf

    axes = [np.linspace(*span, _GRID_STEPS[len(ranges)]) for span in ranges.values()]
    grid = [dict(zip(ranges, values, strict=True)) for values in product(*axes)]
    theirs = error(min(grid, key=lambda point: error(point, _GRID_SEEDS)), _FRESH_SEEDS)
    best = ev.optimize(setup, ranges, method, workers=1, progress=False)
    ours = error(best.values, _FRESH_SEEDS)
    return (
        f"optimize {' and '.join(ranges)} of {name} with {method}",
        f"{best.measure} {ours:.3g}, from {best.before:.3g}, in {len(best.table)} settings",
        f"a grid of {len(grid)}: {theirs:.3g}",
        f"at most {_AS_GOOD} times the grid's",
        bool(ours <= _AS_GOOD * theirs),
    )


def costs() -> Iterator[Row]:
    own = [(name, preset.method) for name, preset in PRESETS.items()]
    with threadpool_limits(1):
        for (name, method), key in product(own + _SUBTRACTING, _KEYS):
            yield _point(name, method, key)


def searches() -> Iterator[Row]:
    with threadpool_limits(1):
        for case in _SEARCHES:
            yield _against_grid(*case)


def run() -> Iterator[Row]:
    yield from costs()
    yield from searches()
