"""A grid of settings, or a random cohort, with a row of results for each point."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from numbers import Integral
from threading import Event
from typing import Any

import pandas as pd

from ecapviz.analysis.measure import amplitude_needs_verdict, measure, quality
from ecapviz.cancellers.table import lookup
from ecapviz.errors import InputError
from ecapviz.hardware.chain import check_seed, simulate
from ecapviz.models.presets import preset_of
from ecapviz.models.setup import PARAMETERS, Setup, expect_setup
from ecapviz.recording import Recording
from ecapviz.studies import parallel
from ecapviz.studies.axes import MOST_POINTS as MOST_POINTS
from ecapviz.studies.axes import WEIGHTS, check_weights, is_distribution, values_of
from ecapviz.studies.axes import draw as draw
from ecapviz.studies.axes import steps as steps
from ecapviz.studies.progress import Progress, reporting
from ecapviz.studies.scoring import score
from ecapviz.studies.simulator import simulator_at

RESULTS = (
    "artifact",
    "amplitude",
    "true_amplitude",
    "amplitude_error",
    "latency_error",
    "waveform_error",
    "quality",
    "detected",
    "alpha",
    "beta",
    "error",
)


def sweep(
    setup: Setup,
    axes: Mapping[str, Any],
    method: str | None = None,
    *,
    cohort: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    client: Any = None,
    progress: Progress | bool | None = None,
    stop: Event | None = None,
    detect: bool = True,
) -> pd.DataFrame:
    """Simulate, cancel and score every combination of the values in ``axes``.

    - ``setup``: what the points have in common. It is not changed.
    - ``axes``: lists of values, in SI units, by key. A key is one of a set-up's, or ``alpha``,
      ``beta``, ``method`` or ``seed``.
    - ``method``: the canceller, unless it is an axis. By default it is the preset's.
    - ``cohort``: draw this many random points instead, each with its own noise. A key is drawn
      evenly between its lowest and highest value, or from a frozen `scipy.stats` distribution.
    - ``seed``: of the noise, which all the points of a grid share, and of a cohort's draws.
    - ``workers``: the number of processes; by default one per core.
    - ``client``: a Dask client or a scheduler's address, to run there instead.
    - ``progress``: False for no bar, or a function of (done, total) to call in its place.
    - ``stop``: a `threading.Event` that ends the run when it is set.
    - ``detect``: False leaves ``detected`` empty, which saves most of the time.

    The DataFrame has a row per point, with the axes and then the results. ``artifact`` is the
    peak-to-peak at the amplifier's input; it and the amplitudes are in V. The errors are those of
    `score`. A point that fails has its reason in ``error``. After Ctrl-C, a killed worker or a lost
    cluster, the points that are done are returned, with a warning that says why.

    >>> import ecapviz as ev
    >>> axes = {"alpha": [0.4, 0.5], "beta": [-1, 0]}
    >>> table = ev.sweep(ev.preset("cochlear"), axes, "alt+b", detect=False, workers=1)
    >>> len(table), list(table.columns[:4])
    (4, ['alpha', 'beta', 'artifact', 'amplitude'])
    """
    expect_setup(setup)
    if not isinstance(axes, Mapping):
        raise InputError("axes maps keys to their values, as in {'stimulus.level': [1e-3, 2e-3]}.")
    if detect not in (True, False):
        raise InputError(f"detect must be True or False, not {detect!r}.")
    common = _common_method(setup, axes, method)
    points = _points(axes, cohort, check_seed(seed))

    base = setup.values()
    order = _sharing_order(points)
    tasks = []
    for number in order:
        own_seed = seed + number if cohort else seed
        tasks.append((base, {"method": common, "seed": own_seed} | points[number], detect))
    with reporting(progress, "points") as report:
        done = parallel.run(_results, tasks, "points", workers, client, report, stop)

    rows = {}
    for task, outcome in done.items():
        if isinstance(outcome, Exception):
            outcome = {"error": str(outcome) or repr(outcome)}
        rows[order[task]] = points[order[task]] | outcome
    columns = list(dict.fromkeys([*axes, *RESULTS]))
    table = pd.DataFrame([rows[number] for number in sorted(rows)], columns=columns)
    return table.astype({"detected": "boolean", "error": object}).fillna({"error": ""})


def _common_method(setup: Setup, axes: Mapping[str, Any], method: str | None) -> str | None:
    """The method of every point, or None if the method is an axis."""
    if "method" in axes:
        if method:
            raise InputError("The method is given twice; give it as an axis or as an argument.")
        return None
    method = method or preset_of(setup).method
    lookup(method)
    check_weights(axes, method)
    return method


def _points(axes: Mapping[str, Any], cohort: int | None, seed: int) -> list[dict[str, Any]]:
    values = {}
    for key, given in axes.items():
        if not is_distribution(given):
            values[key] = values_of(key, given)
        elif cohort is None:
            raise InputError(f"{key} has a distribution, so say how many to draw: cohort=100.")
        else:
            values[key] = given
    count = math.prod(map(len, values.values())) if cohort is None else cohort
    if not (values and isinstance(count, Integral) and 1 <= count <= MOST_POINTS):
        raise InputError(f"A sweep needs a key and 1 to {MOST_POINTS:,} points, not {count!r}.")
    if cohort is None:
        return [dict(zip(values, point, strict=True)) for point in product(*values.values())]
    return draw(values, cohort, seed)


def _sharing_order(points: Sequence[Mapping[str, Any]]) -> list[int]:
    """The points' numbers, arranged so that those with one set-up, and then one seed, adjoin."""
    groups: dict[str, dict[int | None, list[int]]] = {}
    for number, point in enumerate(points):
        settings = repr([value for key, value in point.items() if key in PARAMETERS])
        groups.setdefault(settings, {}).setdefault(point.get("seed"), []).append(number)
    return [number for seeds in groups.values() for same in seeds.values() for number in same]


def _results(base: dict[str, Any], point: dict[str, Any], detect: bool) -> dict[str, Any]:
    """The columns of `RESULTS` for one point."""
    simulator = simulator_at(base, point)
    row: dict[str, Any] = {"artifact": simulator.artifact()}
    try:
        recording, result = simulator.trial(point["method"], point["seed"], point)
    except InputError as error:  # an artifact that swamps the amplifier still has a size
        return row | {"error": str(error)}
    errors = score(recording, result)
    row["true_amplitude"] = errors.true.amplitude
    row["amplitude_error"] = errors.amplitude_error
    row["latency_error"] = errors.latency_error
    row["waveform_error"] = errors.waveform_error
    if detect or amplitude_needs_verdict(errors.found):
        found = measure(result)
        row["amplitude"] = found.amplitude
        row["quality"] = found.quality
        if detect:
            row["detected"] = found.detected
    else:
        row["amplitude"] = errors.found.amplitude
        row["quality"] = quality(result)
    return row | {name: result.weights.get(name, math.nan) for name in WEIGHTS}


def level_series(
    setup: Setup, levels: Sequence[float], seed: int = 0, frames: Sequence[str] | None = None
) -> list[Recording]:
    """Simulate ``setup`` at each of ``levels``, in A, with fresh noise for each."""
    setups = [setup.replace({"stimulus.level": level}) for level in sorted(levels)]
    return [simulate(one, seed + i, frames) for i, one in enumerate(setups)]
