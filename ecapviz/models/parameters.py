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
_SLIDER_STEPS = 100  # at least; that is a few pixels to a step
_SLIDER_REACH = 4  # a slider goes up to this many times the value that it starts with
_WHOLE_RANGE_UP_TO = 20  # a pure number that cannot exceed this gets a slider over all its range


class Quantity(param.Number):
    """A bounded number, held in the SI ``unit`` and displayed with ``prefix``.

    ``usual`` is a typical size of it, which its slider reaches even if its value is far less.
    """

    __slots__ = ["prefix", "unit", "usual"]

    def __init__(
        self,
        default: float = 0.0,
        bounds: tuple[float, float] = (0.0, 1.0),
        unit: str = "",
        doc: str = "",
        prefix: str = "",
        usual: float = 0.0,
        **params: Any,
    ) -> None:
        self.unit = unit
        self.prefix = prefix
        self.usual = usual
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

    def slider_range(self, value: float) -> tuple[float, float, float]:
        """Return the ends and the step, in SI units, of a slider that starts at ``value``.

        The bounds themselves may span many decades, over which no slider could be set.
        """
        lowest, highest = self.bounds
        size = max(abs(value), self.usual) or abs(self.default) or highest
        if not self.unit and highest <= _WHOLE_RANGE_UP_TO:
            low, high = lowest, highest
        elif lowest < 0:  # a place, or a size of either sign
            low, high = max(value - size, lowest), min(value + size, highest)
        else:
            low, high = lowest, min(_SLIDER_REACH * size, highest)
        step = even_step(high - low, whole=isinstance(self, Count))
        first = _rounded(math.ceil(_rounded(low / step)) * step)
        last = _rounded(math.floor(_rounded(high / step)) * step)
        return min(first, value), max(last, value), step

    # These three are what Panel's ``pn.Param`` builds a widget from.

    def get_soft_bounds(self) -> tuple[float, float]:
        low, high, _ = self._own_slider_range()
        return low, high

    @property
    def step(self) -> float:
        _, _, step = self._own_slider_range()
        return step

    @step.setter
    def step(self, _: object) -> None:
        """`param` sets this, but here it follows from the range."""

    @property
    def label(self) -> str:
        words = self._label or (self.name or "").replace("_", " ").capitalize()
        return f"{words} ({self.unit})" if self.unit else words

    @label.setter
    def label(self, words: str) -> None:
        self._label = words  # type: ignore[misc]

    def _own_slider_range(self) -> tuple[float, float, float]:
        """That of the value in the section that this belongs to, or else of the default."""
        has_value = isinstance(self.owner, param.Parameterized)
        return self.slider_range(getattr(self.owner, self.name) if has_value else self.default)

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

    def __set__(self, section: object, value: Any) -> None:
        # A slider may give 3.0 for 3.
        super().__set__(section, self.parse(value) if isinstance(value, float) else value)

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


def even_step(span: float, whole: bool = False) -> float:
    """Return the step of a slider over ``span``: 1, 2 or 5 times a power of ten."""
    longest = span / _SLIDER_STEPS
    power = 10.0 ** math.floor(math.log10(longest))
    step = _rounded(
        max(
            factor * power
            for factor in (1, 2, 5)
            if factor == 1 or factor * power <= _rounded(longest)
        )
    )
    return max(round(step), 1) if whole else step


def _rounded(value: float) -> float:
    """Without the last digits, which arithmetic on decimal fractions spoils."""
    return float(f"{value:.10g}") if isinstance(value, float) else value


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
