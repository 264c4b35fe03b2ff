"""`read` and `preview`: the two ways into a file, or into data in memory."""

from __future__ import annotations  # or help(read) would spell out all that ArrayLike stands for

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecapviz.errors import InputError
from ecapviz.io import memory
from ecapviz.io.failures import explained
from ecapviz.io.formats import open_file
from ecapviz.io.options import Options, checked
from ecapviz.io.source import CHUNK, Channel, Source
from ecapviz.io.sweeps import choices, scales
from ecapviz.io.sweeps.assemble import assemble
from ecapviz.io.sweeps.gather import Gatherer
from ecapviz.notes import Note
from ecapviz.recording import Array, Recording


def read(
    path: Any,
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
    sweep_length: float | str | None = None,
) -> list[Recording]:
    """Read a file, or data in memory, into recordings: one per condition, in V and s.

    Both get the same checks: sweeps are aligned, wild ones are dropped, clipped samples are marked,
    and each recording's ``notes`` say so. Where the data leave something open, such as their unit,
    the `InputError` names the option and its choices. The data are not changed.

    ``path`` is one of these, or a list of them, which is one series:

    - The path of a file. The levels of several are given, their own, or in their names.
    - An array or nested list: one trace, sweeps by samples, or sweeps by channels by samples.
    - A dict of arrays, as in an .npz file.
    - A pandas DataFrame or Series, wide or long, with time in a column or in the index.
    - A neo AnalogSignal, Segment or Block, loaded or lazy. Its events can be the ``trigger``.
    - An MNE Raw, Epochs or Evoked. A Raw's annotations and stim channels can be the ``trigger``.

    The options are:

    - ``channel``, ``off_nerve``: a name, or an index from 0. "all" takes columns or rows as sweeps.
    - ``distances``: in m, of a list of channels or "all", which are then contacts along the nerve.
    - ``keep_sweeps``: neither align sweeps on their artifact, nor drop those that do not belong.
    - ``trigger``: a channel, a list of events in the data, "artifact", or "none" not to cut.
    - ``times``: the stimulus times, in s, in place of a trigger.
    - ``span``: what to keep around each stimulus, in s; by default −5 to 60 ms, or what fits.
    - ``sweep_length``: in s, of sweeps that were saved end to end as one trace.
    - ``onset``: where the stimulus is in sweeps that are already cut, in s.
    - ``levels``, ``level_unit``: one level per file, per sweep, or per equal block of sweeps.
    - ``variable``: a sheet, or a path such as "data.trials[2].v" in a MATLAB file or a dict.
    - ``rate`` (Hz), ``unit``, ``time_unit``: for data that do not give them.
    - ``rails``: the voltage, or the lower and upper one, in V, at which samples count as clipped.
    - ``decimal``, ``encoding``: of a text file.

    Returns a list of `Recording`, by label and then by rising level.

    >>> import numpy as np
    >>> import ecapviz as ev
    >>> sweeps = np.random.default_rng(0).normal(0, 2, (6, 300))
    >>> sweeps[3, 100:140] += 4000
    >>> (recording,) = ev.read(sweeps, rate=20_000, unit="µV", onset=2e-3)
    >>> [(sweep.name, sweep.dropped) for sweep in recording.dropped]
    [('4', 'wild')]
    """
    options = checked(**{name: value for name, value in locals().items() if name != "path"})
    items = memory.items(path, options)
    gatherers = {}
    notes: list[Note] = []
    origins = _origins(items)
    for item, origin, name in zip(items, origins, _names(origins), strict=True):
        with explained(origin, named=len(items) > 1):
            gatherers[name] = Gatherer(_open(item, options), options, notes)
    with explained(origins[0]):
        are_files = all(isinstance(item, Path) for item in items)
        return assemble(gatherers, options, notes, are_files)


def _open(item: object, options: Options) -> Source:
    if isinstance(item, Path):
        return open_file(item, options)
    return memory.open_data(item, options)


def _origins(items: list[Any]) -> list[Path | str]:
    """The path of each file, and what to call each piece of data."""
    if len(items) == 1 and not isinstance(items[0], Path):
        return [f"the {type(items[0]).__name__}"]
    return [
        item if isinstance(item, Path) else f"item {number}" for number, item in enumerate(items, 1)
    ]


def _names(origins: list[Path | str]) -> list[str]:
    """Files go by their bare names, unless two share one."""
    short = [origin.name if isinstance(origin, Path) else origin for origin in origins]
    return short if len(set(short)) == len(short) else [str(origin) for origin in origins]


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
    traces: dict[str, tuple[Array, Array]] = field(repr=False)


def preview(path: Any, **options: Any) -> Preview:
    """Show what a file, or data in memory, holds.

    It takes the ``path`` and the ``options`` of `read`, and works while they are still open. Of a
    series it shows the last item.

    Returns a `Preview`: the ``format``, a ``summary`` with a line for each channel and list of
    events, and a few ``traces`` in the data's own units.

    >>> import numpy as np
    >>> import ecapviz as ev
    >>> ev.io.preview(np.zeros((5, 2, 300)), rate=20_000).summary
    ['0: 5 × 300 samples, 20000 Hz, no unit', '1: 5 × 300 samples, 20000 Hz, no unit']
    """
    given = checked(**options)
    item = memory.items(path, given)[-1]
    with explained(_origins([item])[0]):
        try:
            sources = {"": _open(item, given)}
            summary = []
        except InputError as question:
            if not question.option or not question.choices:
                raise
            sources, summary = {}, [str(question)]
            for choice in question.choices[: 4 if question.option == "variable" else 1]:
                with suppress(InputError):
                    trial: dict[str, Any] = {question.option: choice}
                    sources[f"{choice}: "] = _open(item, replace(given, **trial))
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
        kind = item.suffix.lstrip(".").upper() if isinstance(item, Path) else type(item).__name__
        kind = next((source.format for source in sources.values()), kind)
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
    values = np.array(channel.traces[-1].values[: 4 * CHUNK], float)
    index = np.arange(len(values))
    if len(values) > 2000:
        starts = index[:: -(-len(values) // 1000)]
        extremes = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
        index, values = np.repeat(starts, 2), np.column_stack(extremes).ravel()
    clock = _clock(channel, options)
    start, step = clock or (0.0, 1.0)
    name = f"{channel.name} ({channel.unit})" if channel.unit else channel.name
    return name if clock else f"{name}, by sample", (start + step * index, values)
