"""The options of `read`, checked once. Each may arrive as text, from a command or a page."""

import re
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ecapviz.errors import unknown
from ecapviz.io import quantities
from ecapviz.io.source import Hints, ask
from ecapviz.recording import Array, Span

# The unit into which an option is turned, if it is given as a quantity.
_UNITS = {
    "times": "s",
    "span": "s",
    "onset": "s",
    "rate": "Hz",
    "rails": "V",
    "distances": "m",
    "sweep_length": "s",
}


@dataclass(frozen=True, eq=False)
class Options(Hints):
    """See `ecapviz.io.read`."""

    channel: int | str | None = None
    trigger: int | str | None = None
    times: Array | None = None
    unit: str | None = None
    time_unit: str | None = None
    levels: Array | None = None
    level_unit: str | None = None
    span: Span | None = None
    onset: float | None = None
    off_nerve: int | str | None = None
    rails: Span | None = None
    distances: Array | None = None
    keep_sweeps: bool = False
    sweep_length: float | None = None


def checked(**given: Any) -> Options:
    """Options from a caller's values. None and "" mean that an option is not set."""
    known = [option.name for option in fields(Options)]
    for name in given.keys() - known:
        raise unknown("option", name, known)
    set_ = {k: v for k, v in given.items() if v is not None and not (isinstance(v, str) and not v)}
    set_ = _without_quantities(set_)
    for name, value in set_.items():
        if name in ("times", "levels", "distances"):
            set_[name] = _numbers(name, value)
        elif name in ("rate", "onset", "sweep_length"):
            set_[name] = float(_numbers(name, value, 1)[0])
        elif name in ("span", "rails"):
            ends = _numbers(name, value, 2).tolist()
            if name == "rails" and len(ends) == 1:
                ends = [-abs(ends[0]), abs(ends[0])]
            if len(ends) != 2 or ends[0] >= ends[1]:
                raise ask(f"{name} needs two numbers, the lower first", name)
            set_[name] = tuple(ends)
        elif name in ("channel", "trigger", "off_nerve") and isinstance(value, int | np.integer):
            set_[name] = int(value)
        elif name == "channel" and isinstance(value, list | tuple):
            set_[name] = ",".join(map(str, value))
        elif name == "keep_sweeps":
            set_[name] = bool(value)
        else:
            set_[name] = str(value)
    options = Options(**set_)
    if options.rate is not None and options.rate <= 0:
        raise ask("The sampling rate, in Hz, must be above zero", "rate")
    if options.decimal not in (None, ".", ","):
        raise ask(f"{options.decimal!r} is not a decimal mark", "decimal", [".", ","])
    if options.trigger is not None and options.times is not None:
        raise ask("trigger and times both say where the stimuli are. Drop times, or only", "times")
    if options.sweep_length is not None and (options.times is not None or _cuts(options.trigger)):
        cause = "A trigger or times cut the sweeps already. Drop them, or do not"
        raise ask(cause, "sweep_length")
    return options


def _cuts(trigger: int | str | None) -> bool:
    return trigger is not None and str(trigger).lower() != "none"


def _without_quantities(given: dict[str, Any]) -> dict[str, Any]:
    """With plain numbers in place of quantities, such as the times of a neo Event."""
    plain = dict(given)
    for name in given.keys() & {"levels", *_UNITS}:
        plain[name], own = quantities.split(given[name])
        if own:
            unit = _UNITS.get(name) or str(plain.setdefault("level_unit", own))
            plain[name] = quantities.in_unit(given[name], unit, name)
    if quantities.is_quantity(given.get("unit")):
        scale, unit = quantities.split(given["unit"])
        plain["unit"] = f"{scale} {unit}".removeprefix("1.0 ")
    return plain


def decimal_points(name: str, text: str) -> str:
    """A typed list with points for its decimal commas, which only other separators can prove.

    >>> decimal_points("levels", "0,5; 1; 1,5"), decimal_points("levels", "5,10,15")
    ('0.5; 1; 1.5', '5,10,15')
    """
    items = re.findall(r"\d(?:[\d.]|,[-−+]?(?=[\d.])|[eE][-+]?\d)*", text)
    pairs = [item for item in items if re.fullmatch(r"\d+,\d+", item)] * (len(items) > 1)
    proven = any(not re.fullmatch(r"[1-9]\d{0,2},\d{3}", pair) for pair in pairs)
    if pairs and proven and not re.search(r"\.|,\D|\D,", text):
        return re.sub(r"(?<![\d,])(\d+),(\d+)(?![\d,])", r"\1.\2", text)
    if doubtful := pairs or re.findall(r"[1-9]\d*[ ,]0\d\d\b(?!\.)", text):
        cause = f"{doubtful[0]} may be one number or two. With decimal points and no thousands mark"
        raise ask(cause, name)
    return text


def _numbers(name: str, value: Any, most: int | None = None) -> Array:
    if isinstance(value, str):
        value = re.findall(r"[^\s,;()\[\]]+", decimal_points(name, value).replace("−", "-"))
    try:
        numbers = np.asarray(value, float).ravel()
    except (TypeError, ValueError):
        raise ask(f"{name} takes plain numbers, without a unit", name) from None
    if not len(numbers) or not np.isfinite(numbers).all():
        raise ask(f"{name} is empty or holds NaN or infinity", name)
    if most and len(numbers) > most:
        raise ask(f"{name} has {len(numbers)} numbers and takes at most {most}", name)
    return numbers
