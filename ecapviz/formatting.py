"""Numbers and lists, as they are written in a sentence."""

from collections.abc import Sequence

import numpy as np

_MOST_LISTED = 20  # names in one sentence; the rest are counted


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
