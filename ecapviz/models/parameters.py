"""The kinds of parameter that `sections.py` declares, built on the `param` library.

Each can `parse` what a user gives, `show` a value as text, and refuse a bad value with a message
that names its key. The blocks under ``TYPE_CHECKING`` never run: they tell editors and mypy which
type a parameter has when it is read from its section.
"""

import math
from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import param

from ecapviz.errors import InputError, unknown

_PREFIXES = {"p": 1e-12, "n": 1e-9, "µ": 1e-6, "m": 1e-3, "k": 1e3, "M": 1e6, "T": 1e12}
# A value is shown to this many significant digits, which is short enough for a label.
_SHOWN_DIGITS = 4


class Quantity(param.Number):
    """A bounded number, held in the SI ``unit`` and displayed with ``prefix``."""

    __slots__ = ["prefix", "unit"]

    def __init__(
        self,
        default: float = 0.0,
        bounds: tuple[float, float] = (0.0, 1.0),
        unit: str = "",
        doc: str = "",
        prefix: str = "",
        **params: Any,
    ) -> None:
        self.unit = unit
        self.prefix = prefix
        super().__init__(default=default, bounds=bounds, doc=doc, **params)

    if TYPE_CHECKING:

        def __get__(self, section: object, owner: type) -> float: ...
        def __set__(self, section: object, value: float) -> None: ...

    else:
        # At every read, `param.Number` checks whether its value is a function, which is slow.
        __get__ = param.Parameter.__get__

    @property
    def scale(self) -> float:
        """The size of the displayed unit in SI units, such as 1e-3 for mA."""
        return _PREFIXES.get(self.prefix, 1.0)

    @property
    def shown_unit(self) -> str:
        """The displayed unit, such as "mA"."""
        return self.prefix + self.unit

    def show(self, value: float) -> str:
        """Return ``value``, which is in SI units, as text in the displayed unit."""
        scaled = value / self.scale
        number = np.format_float_positional(scaled, _SHOWN_DIGITS, fractional=False, trim="-")
        return f"{number} {self.shown_unit}".strip()

    def parse(self, value: object) -> float:
        """Return ``value``, a number or its text, as a float. Refuse it if out of bounds."""
        number = _to_float(value)
        low, high = self.bounds
        if isinstance(value, bool) or not low <= number <= high:
            unit = f" {self.unit} (SI units, no prefix)" if self.unit else ""
            raise InputError(
                f"{_key(self)} must be a number from {low:g} to {high:g}{unit}, not {value!r}."
            )
        return number

    def _validate(self, value: object) -> None:
        """Check a value that is assigned to the attribute. `param` calls this."""
        if not isinstance(value, Real):
            raise InputError(f"{_key(self)} must be a number, not {value!r}.")
        self.parse(value)


class Count(Quantity):
    """A bounded whole number."""

    __slots__: list[str] = []

    if TYPE_CHECKING:

        def __get__(self, section: object, owner: type) -> int: ...

    def parse(self, value: object) -> int:
        number = super().parse(value)
        if number != int(number):
            raise InputError(f"{_key(self)} must be a whole number, not {value!r}.")
        return int(number)


class Choice(param.Selector):
    """One of a few words, of which the first is the default."""

    __slots__: list[str] = []

    def __init__(self, objects: Sequence[str] = (), doc: str = "", **params: Any) -> None:
        super().__init__(objects=list(objects), doc=doc, **params)

    if TYPE_CHECKING:

        def __get__(self, section: object, owner: type) -> str: ...
        def __set__(self, section: object, value: str) -> None: ...

    def show(self, value: str) -> str:
        return value

    def parse(self, value: object) -> str:
        """Return ``value`` if it is one of the words, and refuse it otherwise."""
        if not isinstance(value, str) or value not in self.objects:
            raise unknown(_key(self), value, self.objects)
        return value

    def _validate(self, value: object) -> None:
        self.parse(value)


if TYPE_CHECKING:
    # A type checker would let a misspelt name pass on param's base class, so it sees this one.

    class Section:
        param: Any

        def __init__(self, **values: Any) -> None: ...

else:

    class Section(param.Parameterized):
        """A group of parameters, on which a misspelt name is an error and not a new attribute."""

        def __setattr__(self, name: str, value: object) -> None:
            if not name.startswith("_") and not hasattr(type(self), name):
                section = type(self).__name__.lower()
                keys = [f"{section}.{known}" for known in self.param]
                raise unknown("key", f"{section}.{name}", keys)
            super().__setattr__(name, value)


def _to_float(value: Any) -> float:
    """Return ``value`` as a float, or NaN if it is no number. Text may have a typographic minus."""
    if isinstance(value, str):
        value = value.replace("−", "-")
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _key(parameter: Any) -> str:
    """Return the key by which a user knows ``parameter``, such as ``stimulus.level``."""
    owner = parameter.owner  # a section, or its class
    section_class = owner if isinstance(owner, type) else type(owner)
    key = f"{section_class.__name__.lower()}.{parameter.name}"
    return key.removeprefix("view.")  # a page's own parameters, such as alpha, have bare keys
