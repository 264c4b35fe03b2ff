"""One method over a grid of settings, or over a random cohort."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from numbers import Integral
from threading import Event
from typing import Any

import numpy as np
import pandas as pd

from ecapviz.analysis.measure import measure
from ecapviz.cancellers.table import lookup
from ecapviz.errors import InputError
from ecapviz.hardware.chain import check_seed, simulate
from ecapviz.models.parameters import Choice, Count
from ecapviz.models.presets import preset_of
from ecapviz.models.setup import Setup, expect_setup, parameter
from ecapviz.recording import Recording
from ecapviz.studies import parallel
from ecapviz.studies.scoring import artifact_size, score, trial

MOST_POINTS = 1_000_000
_RESULTS = """artifact amplitude true_amplitude amplitude_error latency_error waveform_error
    quality detected alpha beta error""".split()  # noqa: SIM905


def sweep(
    setup: Setup,
    axes: Mapping[str, Iterable[Any]],
    method: str | None = None,
    *,
    cohort: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    client: Any = None,
    progress: parallel.Progress | None = None,
    stop: Event | None = None,
) -> pd.DataFrame:
    """One row per point, in SI units: the keys of ``axes``, then the results.

    ``axes`` maps keys to values, and every combination is run with the same noise. With ``cohort``,
    that many points are drawn instead, each with its own noise, uniformly between each key's
    lowest and highest value. ``artifact`` is peak-to-peak at the amplifier input. A point that
    fails has its reason in ``error``. ``client`` is a Dask client or a scheduler's address; without
    one, ``workers`` processes run, by default one per core. Setting ``stop`` returns the points
    that are done. So do Ctrl-C, a killed worker and a lost cluster, with a warning that says how
    many are missing and why.
    """
    expect_setup(setup)
    if not isinstance(axes, Mapping):
        raise InputError("axes maps keys to their values, as in {'stimulus.level': [1e-3, 2e-3]}.")
    method = method or preset_of(setup).method
    lookup(method)
    check_seed(seed)
    values = {key: _values(key, given) for key, given in axes.items()}
    count = math.prod(map(len, values.values())) if cohort is None else cohort
    if not (values and isinstance(count, Integral) and 1 <= count <= MOST_POINTS):
        raise InputError(f"A sweep needs a key and 1 to {MOST_POINTS:,} points, not {count!r}.")
    if cohort is None:
        points = [dict(zip(values, point, strict=True)) for point in product(*values.values())]
    else:
        points = draw(values, cohort, seed)
    base = setup.preset, setup.values()
    tasks = [(*base, p, method, seed + (i if cohort else 0)) for i, p in enumerate(points)]
    done = parallel.run(_point, tasks, "points", workers, client, progress, stop)
    rows = [
        points[i] | ({"error": str(row) or repr(row)} if isinstance(row, Exception) else row)
        for i, row in done.items()
    ]
    table = pd.DataFrame(rows, columns=[*values, *_RESULTS])
    return table.astype({"detected": "boolean", "error": object}).fillna({"error": ""})


def draw(ranges: Mapping[str, Any], count: int, seed: int) -> list[dict[str, Any]]:
    """``count`` random points: numbers between the ends of their range, words from their list."""
    random = np.random.default_rng(seed)

    def one(key: str, values: Any) -> Any:
        if isinstance(parameter(key), Choice):
            return values[random.integers(len(values))]
        value = random.uniform(min(values), max(values))
        return round(value) if isinstance(parameter(key), Count) else value

    return [{key: one(key, values) for key, values in ranges.items()} for _ in range(count)]


def steps(key: str, start: Any, stop: Any, count: int, log: bool = False) -> list[Any]:
    """``count`` even steps of ``key``, ends included; all its words if it is a choice."""
    kind = parameter(key)
    if isinstance(kind, Choice):
        return list(kind.objects)
    start, stop = kind.parse(start), kind.parse(stop)
    if not 1 <= count <= MOST_POINTS or (log and min(start, stop) <= 0):
        raise InputError(f"{key} needs 1 to {MOST_POINTS:,} steps; on a log scale, ends above 0.")
    values = (np.geomspace if log else np.linspace)(start, stop, count)
    if isinstance(kind, Count):
        return list(dict.fromkeys(round(value) for value in values))
    return [float(f"{value:.12g}") for value in values]


def _values(key: str, given: Iterable[Any]) -> list[Any]:
    """A value out of bounds is left for its own point to report."""
    kind = parameter(key)
    values = [] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if not values:
        raise InputError(f"Give {key} a list of values, such as [{kind.default!r}].")
    return [value.item() if isinstance(value, np.generic) else value for value in values]


def _point(
    name: str, values: dict[str, Any], point: dict[str, Any], method: str, seed: int
) -> dict[str, Any]:
    setup = Setup(name, values | point)
    row: dict[str, Any] = {"artifact": artifact_size(setup)}
    try:
        recording, result = trial(setup, method, seed)
    except InputError as error:  # an artifact that swamps the amplifier still has a size
        return row | {"error": str(error)}
    errors, found = score(recording, result), measure(result)
    return row | {
        "amplitude": found.amplitude,
        "true_amplitude": errors.true.amplitude,
        "amplitude_error": errors.amplitude_error,
        "latency_error": errors.latency_error,
        "waveform_error": errors.waveform_error,
        "quality": found.quality,
        "detected": found.detected,
        **{name: result.weights.get(name, math.nan) for name in ("alpha", "beta")},
    }


def level_series(
    setup: Setup, levels: Sequence[float], seed: int = 0, frames: Sequence[str] | None = None
) -> list[Recording]:
    """Simulate ``setup`` at each of ``levels``, in A, with fresh noise for each."""
    setups = [setup.replace({"stimulus.level": level}) for level in sorted(levels)]
    return [simulate(one, seed + i, frames) for i, one in enumerate(setups)]
