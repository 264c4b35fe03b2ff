"""Which keys matter, found by changing one at a time while the noise stays the same."""

import math
from collections.abc import Iterable, Mapping, Sequence
from threading import Event
from typing import Any

import numpy as np
import pandas as pd

from ecapviz.errors import InputError
from ecapviz.hardware.chain import check_seed
from ecapviz.models.setup import PARAMETERS, Setup
from ecapviz.studies import parallel
from ecapviz.studies.axes import WEIGHTS, is_whole, parse, range_of, steps, values_of, words_of
from ecapviz.studies.objective import Objective, Rating, check_setting, check_trials, objective_for
from ecapviz.studies.progress import Progress, reporting

_COLUMNS = (
    "key",
    "effect",
    "best",
    "worst",
    "best_value",
    "worst_value",
    "tried",
    "measure",
    "problem",
)

_STEPS_IN_RANGE = 7  # the ends alone would miss a minimum between them
# A key without a range moves by this share of its value, each way.
_SHARE_OF_VALUE = 0.2
# A place has no natural zero, so it moves by this share of the distance from the cathode to R+.
_SHARE_OF_DISTANCE = 0.1
# A weight, or a key that is zero, moves by this share of all that its bounds allow.
_SHARE_OF_BOUNDS = 0.05
# A setting at which no response can be measured counts as this error, as it does in `advise`.
_UNMEASURABLE = 10.0


def sensitivity(
    setup: Setup,
    keys: Iterable[str] | Mapping[str, Any] | None = None,
    method: str | None = None,
    *,
    trials: int = 3,
    seed: int = 0,
    workers: int | None = None,
    client: Any = None,
    progress: Progress | bool | None = None,
    stop: Event | None = None,
) -> pd.DataFrame:
    """Rank ``keys`` by how far each one alone moves the error that `optimize` lowers.

    - ``setup``: the values around which the keys are changed. It is not changed itself.
    - ``keys``: a list of keys, among which may be ``alpha`` and ``beta``; by default all of the
      set-up's. Each moves by a fifth of its value each way. A place moves by a tenth of the
      distance from the cathode to R+, a zero or a weight by a twentieth of its bounds, and a word
      takes all its choices. A mapping gives each key its (low, high), in SI units, or its words.
    - ``method``: the canceller; by default the preset's.
    - ``trials``: the number of noisy recordings on which each setting is rated.
    - ``seed``: of the first of those. All settings meet the same noise.
    - ``workers``, ``client``, ``progress`` and ``stop``: as for `sweep`.

    The DataFrame has a row per ``key``, the strongest first. ``best`` and ``worst`` are the least
    and the largest error among the values ``tried``, at ``best_value`` and ``worst_value``, and
    ``effect`` is their difference. Without a nerve, the ``measure`` is the artifact in V instead.
    ``problem`` says why a value could not be used. An interrupt keeps the keys that are done.

    >>> import ecapviz as ev
    >>> table = ev.sensitivity(ev.preset("bath-c"), ["nerve.delay", "stimulus.level"], workers=1)
    >>> table["key"].tolist(), table["effect"].tolist()[1]
    (['stimulus.level', 'nerve.delay'], 0.0)
    """
    ranges = _checked_keys(keys)
    check_trials(trials)
    objective = objective_for(setup, ranges, method, check_seed(seed))
    values = {
        key: _nearby(key, setup, objective) if given is None else _within(key, given)
        for key, given in ranges.items()
    }

    # Most keys have their own value among those to try, and the start is rated only once.
    changes = {_change(key, value, objective): None for key in values for value in values[key]}
    seeds = range(seed, seed + trials)
    tasks = [(dict(change), seeds) for change in changes]
    with reporting(progress, "settings") as report:
        done = parallel.run(objective, tasks, "settings", workers, client, report, stop)
    ratings = {change: Rating.of(done[i]) for i, change in enumerate(changes) if i in done}

    rows = []
    for key, tried in values.items():
        own = [_change(key, value, objective) for value in tried]
        if all(change in ratings for change in own):
            row = _row(tried, [ratings[change] for change in own])
            rows.append({"key": key, "measure": objective.measure, **row})
    table = pd.DataFrame(rows, columns=_COLUMNS)
    return table.sort_values("effect", ascending=False, kind="stable", ignore_index=True)


def _checked_keys(keys: Any) -> dict[str, Any]:
    """The range that was given for each key, or None."""
    if keys is None:
        return dict.fromkeys(PARAMETERS)
    if isinstance(keys, str):
        keys = [keys]
    names = list(keys) if np.iterable(keys) else []
    if not names:
        raise InputError("Give keys as a list, such as ['stimulus.level'], or leave them out.")
    for key in names:
        check_setting(key)
    return dict(keys) if isinstance(keys, Mapping) else dict.fromkeys(names)


def _within(key: str, given: Any) -> list[Any]:
    if words_of(key):
        return [parse(key, word) for word in values_of(key, given)]
    return steps(key, *range_of(key, given), _STEPS_IN_RANGE)


def _nearby(key: str, setup: Setup, objective: Objective) -> list[Any]:
    """The value of ``key`` and one to each side of it, or all its words."""
    if words := words_of(key):
        return words
    if key in WEIGHTS:
        low, high = WEIGHTS[key]
        value = objective.weights.get(key, (low + high) / 2)
    else:
        low, high = PARAMETERS[key].bounds
        value = setup[key]
    is_place = key not in WEIGHTS and PARAMETERS[key].unit == "m" and low < 0
    if is_place:
        step = _SHARE_OF_DISTANCE * (setup.distance or setup.electrodes.diameter)
    elif key in WEIGHTS or value == 0:
        step = _SHARE_OF_BOUNDS * (high - low)
    else:
        step = _SHARE_OF_VALUE * abs(value)
    if is_whole(key):
        step = math.ceil(step)
    below, above = steps(key, max(value - step, low), min(value + step, high), 2)
    return sorted({below, value, above})


def _change(key: str, value: Any, objective: Objective) -> tuple[tuple[str, Any], ...]:
    """What must change for ``key`` to have ``value``, which is nothing if it has it already."""
    return () if objective.base.get(key) == value else ((key, value),)


def _row(tried: Sequence[Any], ratings: Sequence[Rating]) -> dict[str, Any]:
    """A value at which the set-up cannot be built is left out, and one value alone says nothing."""
    problem = next((rating.problem for rating in ratings if rating.problem), "")
    row = {"tried": list(tried), "problem": problem}
    errors = pd.Series([rating.error for rating in ratings]).dropna()
    if errors.empty or (len(errors) == 1 and problem):
        return row | {"effect": math.nan}
    ceiling = max([_UNMEASURABLE, *errors[errors < math.inf]])
    capped = errors.clip(upper=ceiling)
    return row | {
        "effect": capped.max() - capped.min(),
        "best": errors.min(),
        "worst": errors.max(),
        "best_value": tried[errors.idxmin()],
        "worst_value": tried[errors.idxmax()],
    }
