"""Numbers that carry a unit, as neo's do. NumPy would drop that unit without a word.

They come from the package `quantities`, which need not be imported to use them.
"""

import math
from typing import Any

import numpy as np

from ecapviz.errors import InputError
from ecapviz.io import units
from ecapviz.recording import Array

_SI_UNITS = "V", "A", "s", "Hz", "m"


def is_quantity(value: object) -> bool:
    return hasattr(value, "dimensionality") and hasattr(value, "rescale")


def unit_of(quantity: Any) -> tuple[float, str]:
    """A unit that `units.parse` reads rightly, and the factor from the quantity's own to it.

    The factor is 1, unless the unit is as rare as kV or neo's "(0.195*uV)".
    """
    name = quantity.dimensionality.string
    if name == "dimensionless":
        return 1.0, ""
    for base in _SI_UNITS:
        try:
            factor = float(quantity.units.rescale(base).magnitude)
        except ValueError:
            continue
        parsed_factor, parsed_base = units.parse(name)
        if parsed_base == base and math.isclose(parsed_factor, factor):
            return 1.0, name
        return factor, base
    return 1.0, name


def split(value: Any) -> tuple[Any, str]:
    """The plain numbers of a quantity or of a nested list of them, and their unit, or ""."""
    if is_quantity(value):
        factor, unit = unit_of(value)
        return (value.magnitude if factor == 1 else value.magnitude * factor), unit
    if not _holds_quantity(value):
        return value, ""
    parts = [split(part) for part in value]
    unit = parts[0][1]
    return [_converted(numbers, own, unit, "Part of the list") for numbers, own in parts], unit


def in_unit(value: Any, unit: str, what: str) -> Array:
    """The numbers of a quantity in ``unit``. An error calls it ``what``."""
    numbers, own = split(value)
    return np.array(_converted(numbers, own, unit, what), float)


def _holds_quantity(value: object) -> bool:
    if isinstance(value, list | tuple):
        return any(_holds_quantity(part) for part in value if not isinstance(part, float | int))
    return is_quantity(value)


def _converted(numbers: Any, own: str, unit: str, what: str) -> Any:
    if own == unit:
        return numbers
    factor = units.ratio(own, unit)
    if factor is None:
        raise InputError(
            f"{what} is in {own or 'no unit'}, which cannot be turned into "
            f"{unit or 'plain numbers'}; check its unit."
        )
    return np.asarray(numbers, float) * factor
