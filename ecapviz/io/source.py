"""What every reader returns: a file's channels, in the file's own units, with nothing decided."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ecapviz.errors import InputError
from ecapviz.formatting import listed as listed
from ecapviz.io.limits import check_samples
from ecapviz.notes import Note
from ecapviz.recording import Array, Mask, Span

CHUNK = 1 << 18


@dataclass(frozen=True, eq=False)
class Hints:
    """Those options of `read` that it takes to decode a file."""

    variable: str | None = None
    rate: float | None = None
    decimal: str | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class Lazy:
    """Samples that stay on disk until they are sliced."""

    size: int
    load: Callable[[int, int], Any]

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, part: slice) -> Any:
        return self.load(*part.indices(self.size)[:2])


@dataclass(frozen=True)
class Metadata:
    """The fields of a `Recording` that a file can give. Sweeps that share them are averaged."""

    level: float | None = None
    level_unit: str = ""
    label: str = ""
    window: Span | None = None
    spike_end: float | None = None
    interval: float | None = None
    distance: float | None = None
    notes: tuple[Note, ...] = ()
    block: str = ""  # a part of the file, which is a label unless levels tell the parts apart
    serial: int = 0  # keeps apart recordings that are alike in all else


@dataclass(frozen=True, eq=False)
class Segment:
    """A sweep, or an unbroken stretch of a continuous recording.

    ``step``, ``start`` and ``time`` (the file's own stamps) are in the channel's time unit. The
    step is ``rough`` if it comes from stamps that were rounded until they repeat. ``name`` is
    what a note calls a sweep. ``pulse_end`` is as in `Recording`.
    """

    values: Any
    step: float | None = None
    start: float = 0.0
    time: Array | None = None
    clipped: Mask | None = None
    frame: str = "signal"
    condition: Metadata = Metadata()
    rough: bool = False
    name: str = ""
    pulse_end: float | None = None

    def whole(self) -> Any:
        """All samples, in single precision if they come from disk piece by piece."""
        check_samples(len(self.values))
        if not isinstance(self.values, Lazy):
            return np.array(self.values, float)
        values = np.empty(len(self.values), np.float32)
        for at in range(0, len(values), CHUNK):
            values[at : at + CHUNK] = self.values[at : at + CHUNK]
        return values


@dataclass(frozen=True, eq=False)
class Channel:
    """One input. ``rails`` are in ``unit``; a unit of "" is one that the file does not give.

    ``kind`` is "signal", "digital", "stimulus" (the stimulator's own record) or "other".
    ``alias`` is its column's title, where the file also gives it a name.
    """

    name: str
    unit: str
    traces: list[Segment]
    time_unit: str = "s"
    rails: Span | None = None
    kind: str = "signal"
    alias: str = ""


@dataclass
class Source:
    """An opened file.

    - ``events``: lists of times, in s, by name.
    - ``cut``: the file says that its traces are sweeps.
    - ``stackable``: the channels may as well be sweeps; the file does not say.
    """

    format: str
    channels: list[Channel]
    events: dict[str, Array] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    cut: bool = False
    stackable: bool = False


def ask(cause: str, option: str, choices: Iterable[str] = ()) -> InputError:
    """The error for something that ``option`` settles."""
    offered = list(choices)
    shown = offered if len(offered) <= 40 else [*offered[:30], "…", *offered[-9:]]
    listed = f" to one of: {', '.join(map(repr, shown))}" if offered else ""
    return InputError(" ".join(f"{cause}; set {option}{listed}.".split()), option, offered)


def distinct(names: Sequence[str]) -> list[str]:
    """``names``, with an empty one replaced by its index and a repeated one given its index."""
    seen: dict[str, None] = {}
    for index, name in enumerate(names):
        name = name.strip() or str(index)
        seen[f"{name} #{index}" if name in seen else name] = None
    return list(seen)


def timed(time: Array, values: Array, even: bool = False, **details: Any) -> list[Segment]:
    """Samples with a time stamp each, as traces.

    A clock that restarts begins a new sweep. A few missing samples become NaN; a longer gap
    ends the trace. With ``even``, stamps that were rounded until they repeat are accepted.
    """
    if len(np.unique(time)) == len(time):
        order = np.argsort(time)
        time, values = time[order], values[order]
    steps = np.diff(time)
    if not (steps > 0).any():
        raise InputError("A sweep has no two samples at rising times; check the time column.")
    if not even and (steps == 0).any():
        raise ask(
            f"The time {time[np.argmax(steps == 0)]:g} is repeated. Remove repeated rows or, "
            "if the times are only rounded",
            "rate",
        )
    if (steps == 0).any() and (rounded := _rounded(time, values, details)):
        return rounded
    usual = np.median(steps[steps > 0])
    usual = steps[(steps > 0) & (steps < 1.6 * usual)].mean()
    strides = np.where(steps < 1.6 * usual, 1, np.rint(steps / usual))
    if (strides > 1).sum() > 2:  # Coarse rounding also makes long steps, but keeps to a line.
        count = np.arange(len(time))
        slope, first = np.polyfit(count, time, 1)
        if np.abs(time - first - slope * count).max() < 0.55 * slope:
            return [Segment(values, float(slope), float(time[0]), **details)]
    ends = (np.flatnonzero((steps < 0) | (strides > 16)) + 1).tolist()
    if ((strides > 1) | (steps < 0) | ((steps > 0) & (steps < 0.4 * usual))).mean() > 0.2:
        raise InputError("The times are not evenly spaced, so this is not a sampled recording.")
    traces = []
    for a, b in zip([0, *ends], [*ends, len(time)], strict=True):
        index = np.concatenate([[0], np.cumsum(strides[a : b - 1])]).astype(int)
        filled = np.full(index[-1] + 1, np.nan)
        filled[index] = values[a:b]
        step = (time[b - 1] - time[a]) / index[-1] if index[-1] else usual
        regular = np.abs(time[a:b] - time[a] - index * step).max() < 1e-3 * step
        stamps = time[a:b] if regular and len(filled) == b - a else None
        traces.append(Segment(filled, float(step), float(time[a]), stamps, **details))
    return traces


def _rounded(time: Array, values: Array, details: dict[str, Any]) -> list[Segment]:
    """A trace for each run of the clock, if rounding explains why its stamps are not on a line."""
    traces = []
    for part in np.split(np.arange(len(time)), np.flatnonzero(np.diff(time) < 0) + 1):
        stamps, count = time[part], part - part[0]
        different, which = np.unique(stamps, return_inverse=True)
        if len(different) < 3:
            return []
        gaps = np.pad(np.diff(different), 1, "edge")
        grain = np.maximum(gaps[:-1], gaps[1:])[which]
        slope, first = np.polyfit(count, stamps, 1, w=1 / grain)
        if (np.abs(stamps - first - slope * count) > grain).any():
            return []
        traces.append(Segment(values[part], float(slope), float(stamps[0]), rough=True, **details))
    return traces


# As release 4f5e486 named them.
Trace = Segment
Condition = Metadata
