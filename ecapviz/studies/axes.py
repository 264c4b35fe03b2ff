"""What a study may vary: any key of a set-up, the two weights, the method and the noise's seed."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from ecapviz.cancellers.alvarez import BOUNDS as WEIGHTS
from ecapviz.cancellers.table import METHODS, lookup
from ecapviz.errors import InputError, unknown
from ecapviz.hardware.chain import check_seed
from ecapviz.models.parameters import Choice, Count
from ecapviz.models.setup import PARAMETERS, parameter

MOST_POINTS = 1_000_000
AXES = (*PARAMETERS, *WEIGHTS, "method", "seed")
# Steps are rounded to this many digits, which drops the error of summing them.
_STEP_DIGITS = 12


def check_key(key: Any) -> None:
    """Refuse a ``key`` that cannot be varied."""
    if not isinstance(key, str) or key not in AXES:
        raise unknown("key", key, AXES)


def words_of(key: str) -> list[str]:
    """The words among which ``key`` chooses. There are none if it is a number."""
    if key == "method":
        return list(METHODS)
    kind = PARAMETERS.get(key)
    return list(kind.objects) if isinstance(kind, Choice) else []


def is_whole(key: str) -> bool:
    """Whether ``key`` takes whole numbers only."""
    return key == "seed" or isinstance(PARAMETERS.get(key), Count)


def parse(key: str, value: Any) -> Any:
    """Return ``value``, or what its text stands for, if ``key`` can take it."""
    check_key(key)
    if key == "method":
        lookup(value)
        return value
    if key == "seed":
        is_digits = isinstance(value, str) and value.isdecimal()
        return check_seed(int(value) if is_digits else value)
    if key in WEIGHTS:
        return _weight(key, value)
    return parameter(key).parse(value)


def _weight(key: str, value: Any) -> float:
    low, high = WEIGHTS[key]
    try:
        number = float(value.replace("−", "-")) if isinstance(value, str) else value
    except ValueError:
        number = None
    if not (isinstance(number, Real) and low <= float(number) <= high):
        raise InputError(f"{key} must be a number from {low:g} to {high:g}, not {value!r}.")
    return float(number)


def check_weights(keys: Iterable[str], method: str) -> None:
    """Refuse to vary a weight that ``method`` does not have."""
    for key in keys:
        if key in WEIGHTS and key not in lookup(method).options:
            takers = ", ".join(name for name, other in METHODS.items() if key in other.options)
            raise InputError(f"Method {method!r} has no weight {key}; choose one of {takers}.")


def range_of(key: str, given: Any) -> tuple[float, float]:
    """Return the (low, high) that was ``given`` for the number ``key``, or refuse it."""
    ends = list(given) if np.iterable(given) and not isinstance(given, str) else []
    if len(ends) != 2:
        raise InputError(f"Give the range of {key} as (low, high), in SI units, not {given!r}.")
    low, high = (parse(key, end) for end in ends)
    if low >= high:
        raise InputError(f"In the range of {key}, low must be less than high, not {given!r}.")
    return low, high


def values_of(key: str, given: Any) -> list[Any]:
    """The values of one axis, as a list. One out of bounds is left for its own point to report."""
    check_key(key)
    values = list(given) if np.iterable(given) and not isinstance(given, str) else []
    if not values:
        examples = {"alpha": 0.5, "beta": -1.0, "method": "alt", "seed": 0}
        example = examples[key] if key in examples else parameter(key).default
        raise InputError(f"Give {key} a list of values, such as [{example!r}].")
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    if key in ("method", "seed"):
        return [parse(key, value) for value in values]
    return values


def steps(key: str, start: Any, stop: Any, count: int, log: bool = False) -> list[Any]:
    """``count`` even steps of ``key``, ends included; all its words if it is a choice."""
    if words := words_of(key):
        return words
    start = parse(key, start)
    stop = parse(key, stop)
    if not 1 <= count <= MOST_POINTS or (log and min(start, stop) <= 0):
        raise InputError(f"{key} needs 1 to {MOST_POINTS:,} steps; on a log scale, ends above 0.")
    values = np.geomspace(start, stop, count) if log else np.linspace(start, stop, count)
    if is_whole(key):
        return list(dict.fromkeys(round(value) for value in values))
    return [float(f"{value:.{_STEP_DIGITS}g}") for value in values]


def is_distribution(given: Any) -> bool:
    """Whether it is from `scipy.stats`: frozen, as ``norm(0, 1)``, or new, as ``Normal()``."""
    return hasattr(given, "rvs") or hasattr(given, "icdf")


def draw(ranges: Mapping[str, Any], count: int, seed: int) -> list[dict[str, Any]]:
    """``count`` random points.

    A key is drawn from its distribution if it has one. Otherwise numbers lie evenly between the
    lowest and the highest that are given, and words and seeds are picked from their list.
    """
    random = np.random.default_rng(seed)
    # Each distribution has a stream of its own, so a larger cohort begins with the smaller one.
    sampled = {
        key: _sample(key, given, count, stream)
        for (key, given), stream in zip(ranges.items(), random.spawn(len(ranges)), strict=True)
        if is_distribution(given)
    }

    def one(key: str, number: int) -> Any:
        given = ranges[key]
        if key in sampled:
            value = sampled[key][number]
        elif key == "seed" or words_of(key):
            return given[random.integers(len(given))]
        elif all(isinstance(end, Real) and np.isfinite(float(end)) for end in given):
            value = random.uniform(min(given), max(given))
        else:
            raise InputError(f"A cohort draws {key} between numbers, not from {given!r}.")
        return round(value) if is_whole(key) else value

    return [{key: one(key, number) for key in ranges} for number in range(count)]


def _sample(key: str, distribution: Any, count: int, random: np.random.Generator) -> list[float]:
    check_key(key)
    if words := words_of(key):
        raise InputError(f"{key} is a word, so give it a list, such as {words[:2]}.")
    refusal = f"Give {key} a distribution of one number, such as scipy.stats.norm(mean, deviation)."
    try:
        if hasattr(distribution, "rvs"):
            values = distribution.rvs(size=count, random_state=random)
        else:
            values = distribution.sample(count, rng=random)
    except (TypeError, ValueError) as error:
        raise InputError(refusal) from error
    if np.shape(values) != (count,) or not np.isfinite(values).all():
        raise InputError(refusal)
    return np.asarray(values, float).tolist()
