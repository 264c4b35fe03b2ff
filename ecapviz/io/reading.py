"""`read` and `preview`: the two ways into a file."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecapviz.errors import InputError, as_path
from ecapviz.io.failures import explained
from ecapviz.io.formats import open_file
from ecapviz.io.options import Options, checked
from ecapviz.io.source import CHUNK, Channel
from ecapviz.io.sweeps import choices, scales
from ecapviz.io.sweeps.assemble import assemble
from ecapviz.io.sweeps.gather import Gatherer
from ecapviz.notes import Note
from ecapviz.recording import Array, Recording


def read(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    channel: int | str | Sequence[int | str] | None = None,
    trigger: int | str | None = None,
    times: ArrayLike | None = None,
    variable: str | None = None,
    rate: float | str | None = None,
    unit: str | None = None,
    time_unit: str | None = None,
    levels: ArrayLike | None = None,
    level_unit: str | None = None,
    span: Sequence[float] | str | None = None,
    onset: float | str | None = None,
    off_nerve: int | str | None = None,
    rails: float | Sequence[float] | str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    distances: ArrayLike | None = None,
    keep_sweeps: bool = False,
) -> list[Recording]:
    """The recordings in a file, one per condition, by label and then by rising level.

    A list of files is one series, with levels that are given, their own, or in their names. Values
    are scaled to V. Where a file leaves something open, the `InputError` names the option and its
    choices.

    - ``channel``, ``off_nerve``: a name, or an index from 0. "all" takes columns or rows as sweeps.
    - ``distances``: in m, of a list of channels or "all", which are then contacts along the nerve.
    - ``keep_sweeps``: neither align sweeps on their artifact, nor drop those that do not belong.
    - ``trigger``: a channel, a list of events in the file, "artifact", or "none" not to cut.
    - ``times``: the stimulus times, in s, in place of a trigger.
    - ``span``: what to keep around each stimulus, in s; by default −5 to 60 ms, or what fits.
    - ``onset``: where the stimulus is in sweeps that are already cut, in s.
    - ``levels``, ``level_unit``: one level per file, per sweep, or per equal block of sweeps.
    - ``variable``: a sheet, or a path such as "data.trials[2].v" in a MATLAB or NumPy file.
    - ``rate`` (Hz), ``unit``, ``time_unit``: for a file that does not give them.
    - ``rails``: the voltage, or the lower and upper one, at which samples count as clipped.
    - ``decimal``, ``encoding``: of a text file.
    """
    options = checked(**{name: value for name, value in locals().items() if name != "path"})
    several = isinstance(path, Iterable) and not isinstance(path, str | bytes)
    paths = [as_path(one) for one in (path if several else [path])]  # type: ignore[union-attr]
    if not paths or len(set(paths)) < len(paths):
        raise InputError("Give at least one file, and each only once.")
    files, notes = {}, list[Note]()
    short = len({one.name for one in paths}) == len(paths)
    for one in paths:
        with explained(one, named=len(paths) > 1):
            files[one.name if short else str(one)] = Gatherer(
                open_file(one, options), options, notes
            )
    with explained(paths[0]):
        return assemble(files, options, notes)


@dataclass(frozen=True)
class Preview:
    """A first look at a file. All text is plain and may be the file's own: never show it as HTML.

    ``traces`` holds x and y by name, thinned to their minima and maxima, in the file's units.
    x is in s, or in samples if the name says so.

    >>> list(Preview("text", ["1 channel"], {"EMG": ([0, 1e-3], [0.2, 0.3])}).traces)
    ['EMG']
    """

    format: str
    summary: list[str]
    traces: dict[str, tuple[Array, Array]]


def preview(path: str | os.PathLike[str], **options: Any) -> Preview:
    """What a file holds. It takes the options of `read`, and works while they are still open."""
    given = checked(**options)
    path = as_path(path)
    with explained(path):
        try:
            sources = {"": open_file(path, given)}
            summary = []
        except InputError as question:
            if not question.option or not question.choices:
                raise
            sources, summary = {}, [str(question)]
            for choice in question.choices[: 4 if question.option == "variable" else 1]:
                with suppress(InputError):
                    trial: dict[str, Any] = {question.option: choice}
                    sources[f"{choice}: "] = open_file(path, replace(given, **trial))
        traces = {}
        for prefix, source in sources.items():
            asked = [
                choices.find(source, k) for k in (given.channel, given.trigger) if k is not None
            ]
            channels = [c for c in source.channels if c.traces]
            summary += [prefix + _describe(channel, given) for channel in channels[:200]]
            summary += [f"{name}: {len(times)} events" for name, times in source.events.items()]
            shown = dict.fromkeys(c for c in [*asked, *channels] if c and c.traces)
            for channel in list(shown)[: max(6 // len(sources), 1)]:
                name, thinned = _thin(channel, given)
                traces[prefix + name] = thinned
        kind = next((s.format for s in sources.values()), path.suffix.lstrip(".").upper())
        return Preview(kind, summary, traces)


def _clock(channel: Channel, options: Options) -> tuple[float, float] | None:
    """The start and step of the channel's last trace, in s, if they are settled."""
    try:
        trace = scales.in_seconds(replace(channel, traces=channel.traces[-1:]), options, []).traces[
            0
        ]
    except InputError:
        return None
    return trace.start, trace.step or 1.0


def _describe(channel: Channel, options: Options) -> str:
    clock = _clock(channel, options)
    size = max(len(trace.values) for trace in channel.traces)
    rate = f"{1 / clock[1]:g} Hz" if clock else "rate not known"
    shape = f"{len(channel.traces)} × {size} samples"
    return f"{channel.name}: {shape}, {rate}, {channel.unit or 'no unit'}"


def _thin(channel: Channel, options: Options) -> tuple[str, tuple[Array, Array]]:
    """The channel's last trace, the strongest of a series, in at most 2000 points."""
    values = np.asarray(channel.traces[-1].values[: 4 * CHUNK], float)
    index = np.arange(len(values))
    if len(values) > 2000:
        starts = index[:: -(-len(values) // 1000)]
        extremes = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
        index, values = np.repeat(starts, 2), np.column_stack(extremes).ravel()
    clock = _clock(channel, options)
    start, step = clock or (0.0, 1.0)
    name = f"{channel.name} ({channel.unit})" if channel.unit else channel.name
    return name if clock else f"{name}, by sample", (start + step * index, values)
