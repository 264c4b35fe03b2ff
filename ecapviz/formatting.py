"""Numbers and lists, as they are written in a sentence."""

import math
from collections.abc import Sequence

import numpy as np

LEVEL_PREFIXES = {1.0: "", 1e-3: "m", 1e-6: "µ", 1e-9: "n"}
"""The prefixes in which a level may be shown, by their factors."""

_MOST_LISTED = 20  # names in one sentence; the rest are counted
_MISSING = "–"  # stands for a figure that is NaN
_WHOLE_FROM = 100  # µV; from here on, three digits leave no decimals


def number(value: float, digits: int = 3) -> str:
    """With that many significant ``digits``, and never with an exponent.

    >>> number(-123456.0), number(0.00001234)
    ('−123000', '0.0000123')
    """
    # Adding zero turns −0.0 into 0.0.
    text = np.format_float_positional(value + 0.0, digits, fractional=False, trim="-")
    return text.replace("-", "−")


def amount(value: float | np.floating, unit: str = "V", digits: int = 3) -> str:
    """With the prefix that suits it.

    >>> amount(0.00431), amount(2.5e-7, "A")
    ('4.31 mV', '0.25 µA')
    """
    size = abs(float(f"{value:.{digits}g}"))
    if size >= 1:
        scale, prefix = 1.0, ""
    elif size >= 1e-3:
        scale, prefix = 1e-3, "m"
    else:
        scale, prefix = 1e-6, "µ"
    return f"{number(round(float(value) / scale, 3), digits)} {prefix}{unit}"


def listed(names: Sequence[str]) -> str:
    """
    >>> listed(["2", "5", "7"])
    '2, 5 and 7'
    """
    if len(names) > _MOST_LISTED:
        names = [*names[:_MOST_LISTED], f"{len(names) - _MOST_LISTED} more"]
    *most, last = names
    return f"{', '.join(most)} and {last}" if most else last


def plural(noun: str, count: int) -> str:
    """
    >>> plural("sweep", 1), plural("sweep", 2)
    ('sweep', 'sweeps')
    """
    return noun if count == 1 else f"{noun}s"


def counted(count: int, noun: str) -> str:
    """
    >>> counted(1, "doubt"), counted(3, "doubt")
    ('1 doubt', '3 doubts')
    """
    return f"{count} {plural(noun, count)}"


def figure(value: float, unit: str, digits: int = 3) -> str:
    """A number with its unit, or a dash for NaN.

    >>> figure(0.12345, "mA"), figure(math.nan, "mA")
    ('0.123 mA', '–')
    """
    if math.isnan(value):
        return _MISSING
    return f"{number(value, digits)} {unit}".rstrip()


def microvolts(volts: float) -> str:
    """
    >>> microvolts(7.9234e-3), microvolts(-1.234e-6)
    ('7923 µV', '−1.23 µV')
    """
    value = volts * 1e6
    if _WHOLE_FROM <= abs(value) < math.inf:
        return f"{value:.0f} µV".replace("-", "−")
    return figure(round(value, 3), "µV")


def milliseconds(seconds: float) -> str:
    """
    >>> milliseconds(3.125e-4)
    '0.3125 ms'
    """
    return figure(round(seconds * 1e3, 4), "ms", digits=4)


def time_span(span: tuple[float, float]) -> str:
    """
    >>> time_span((-1e-3, 5e-3))
    '−1 to 5 ms'
    """
    start, stop = span
    return f"{milliseconds(start).removesuffix(' ms')} to {milliseconds(stop)}"


def voltage_span(span: tuple[float, float]) -> str:
    """
    >>> voltage_span((90e-6, 110e-6))
    '90 to 110 µV'
    """
    low, high = span
    return f"{microvolts(low).removesuffix(' µV')} to {microvolts(high)}"


def percent(share: float) -> str:
    """
    >>> percent(-0.0213)
    '−2.1 %'
    """
    return figure(round(100 * share, 1), "%", digits=4)


def stimulus_level(level: float, unit: str) -> str:
    """A current in mA, and any other level in its own unit.

    >>> stimulus_level(8e-4, "A"), stimulus_level(180, "CL")
    ('0.8 mA', '180 CL')
    """
    if unit == "A":
        return figure(level * 1e3, "mA", digits=4)
    return figure(level, unit, digits=4)


def shortened(text: str, most: int) -> str:
    """On one line, and with its middle left out if it has over ``most`` characters.

    >>> shortened("the left sciatic nerve", 12)
    'the l… nerve'
    """
    line = " ".join(text.split())
    if len(line) <= most:
        return line
    return f"{line[: most // 2 - 1]}…{line[-most // 2 :]}"
