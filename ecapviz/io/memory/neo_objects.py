"""neo's signals, Segments and Blocks. A Segment is a sweep, or a stretch of a long recording."""

import re
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ecapviz.errors import InputError
from ecapviz.io import quantities, units
from ecapviz.io.memory.neo_signals import channels_of, has_channel_names, is_proxy
from ecapviz.io.options import Options
from ecapviz.io.source import Channel, Lazy, Segment, Source, distinct
from ecapviz.recording import Array

_PAUSE = 1.0  # s between segments that are laid end to end; pulses this far apart are no pair


Events = dict[tuple[str, str], Array]  # times in s, by name and label; the label "" has them all


@dataclass
class _Stretch:
    """What was recorded together. It is ``named`` if neo knows its columns to be channels."""

    channels: list[Channel]
    events: Events
    named: bool

    @property
    def start(self) -> float:
        return min(trace.start for channel in self.channels for trace in channel.traces)

    @property
    def stop(self) -> float:
        traces = [trace for channel in self.channels for trace in channel.traces]
        return max(trace.start + len(trace.values) * (trace.step or 0) for trace in traces)


def open_neo(data: Any, options: Options) -> Source:
    """A signal, a Segment, a Block, or a list of signals or of Segments."""
    stretches = [one for one in _stretches(data) if any(c.traces for c in one.channels)]
    if not stretches:
        return Source("neo", [])
    are_sweeps = _are_sweeps(stretches)
    event_names = {units.fold(name) for name in _event_lists(stretches)}
    if isinstance(options.trigger, str) and units.fold(options.trigger) in event_names:
        stretches = _on_one_clock(stretches)
    elif are_sweeps and _follow_one_another(stretches):
        # As in an ABF file, each sweep's clock starts at zero.
        stretches = [_moved(one, -one.start) for one in stretches]
    channels = _joined(stretches)
    return Source(
        "neo",
        channels,
        _event_lists(stretches),
        cut=are_sweeps,
        stackable=len(stretches) == 1 and len(channels) > 1 and not stretches[0].named,
    )


def _stretches(data: Any) -> list[_Stretch]:
    import neo
    from neo.io.proxyobjects import AnalogSignalProxy

    if isinstance(data, neo.Block):
        return [_of_segment(segment) for segment in data.segments]
    parts = list(data) if isinstance(data, list | tuple) else [data]
    if all(isinstance(part, neo.Segment) for part in parts):
        return [_of_segment(segment) for segment in parts]
    for part in parts:
        if not isinstance(
            part, neo.AnalogSignal | neo.IrregularlySampledSignal | AnalogSignalProxy
        ):
            raise InputError(
                f"neo's {type(part).__name__} is not read here; give a Block, or else only "
                "Segments or only AnalogSignals."
            )
    if _are_channels(parts):
        return [_of_signals(parts)]
    return [_unnamed(_of_signals([signal])) for signal in parts]


def _are_channels(signals: list[Any]) -> bool:
    """Whether listed signals lie side by side: they share a Segment, or differ in name."""
    segments = [getattr(signal, "segment", None) for signal in signals]
    if segments[0] is not None and all(segment is segments[0] for segment in segments):
        return True
    counter = rf"{units.SWEEP}[ _#-]*\d+"
    names = {re.sub(counter, "", units.fold(signal.name or "")) for signal in signals}
    return len(signals) == 1 or len(names) > 1


def _unnamed(stretch: _Stretch) -> _Stretch:
    """Without names such as "sweep 3", which would make a channel of each sweep."""
    channels = [
        replace(channel, name="") if re.search(units.SWEEP, units.fold(channel.name)) else channel
        for channel in stretch.channels
    ]
    return stretch if stretch.named else replace(stretch, channels=channels)


def _of_signals(signals: list[Any]) -> _Stretch:
    channels = [channel for signal in signals for channel in channels_of(signal)]
    return _Stretch(channels, {}, any(map(has_channel_names, signals)))


def _of_segment(segment: Any) -> _Stretch:
    stretch = _of_signals(list(segment.analogsignals))
    for signal in segment.irregularlysampledsignals:
        with suppress(InputError):  # one that is truly irregular is no recording of a nerve
            stretch.channels += channels_of(signal)
    marks = [*segment.events, *segment.epochs]
    for name, mark in zip(distinct([str(m.name or "events") for m in marks]), marks, strict=True):
        if mark.shape[0]:
            stretch.events |= _events(name, mark.load() if is_proxy(mark) else mark)
    return stretch


def _events(name: str, mark: Any) -> Events:
    """The times of an Event or the starts of an Epoch: all, and those of each label."""
    times = quantities.in_unit(mark.times, "s", f"The event {name!r}")
    labels = np.array([str(label).strip() for label in mark.labels])
    found = {(name, ""): times}
    if len(labels) == len(times):
        for label in dict.fromkeys(labels.tolist()):
            if label:
                found[name, label] = times[labels == label]
    return found


def _event_lists(stretches: list[_Stretch]) -> dict[str, Array]:
    """Times by name; and as "name/label", where a label repeats and is not the only one."""
    parts = defaultdict(list)
    for one in stretches:
        for key, times in one.events.items():
            parts[key].append(times)
    joined = {key: np.concatenate(some) for key, some in parts.items()}
    lists = {}
    for (name, label), times in joined.items():
        if not label:
            lists[name] = np.unique(times)
        elif 1 < len(times) < len(joined[name, ""]):
            lists[f"{name}/{label}"] = np.unique(times)
    return lists


def _are_sweeps(stretches: list[_Stretch]) -> bool:
    """Most are equally long, and have no events that would say where to cut them."""
    lengths = Counter(round(one.stop - one.start, 9) for one in stretches)
    most_alike = max(lengths.values())
    with_events = sum(bool(one.events) for one in stretches)
    return most_alike > max(len(stretches) / 2, 1) and with_events <= len(stretches) / 2


def _follow_one_another(stretches: list[_Stretch]) -> bool:
    """Whether they are on one running clock, rather than each on its own."""
    return all(later.start > (one.start + one.stop) / 2 for one, later in pairwise(stretches))


def _on_one_clock(stretches: list[_Stretch]) -> list[_Stretch]:
    """Laid end to end where their clocks overlap, so that an event cuts only its own segment."""
    laid = stretches[:1]
    for one in stretches[1:]:
        overlaps = one.start < laid[-1].stop and not np.isclose(one.start, laid[-1].stop, 0, 1e-9)
        laid.append(_moved(one, laid[-1].stop + _PAUSE - one.start) if overlaps else one)
    return laid


def _moved(stretch: _Stretch, shift: float) -> _Stretch:
    """With ``shift`` added to its clock, in s."""
    channels = [
        replace(c, traces=[replace(t, start=t.start + shift, time=None) for t in c.traces])
        for c in stretch.channels
    ]
    events = {key: times + shift for key, times in stretch.events.items()}
    return _Stretch(channels, events, stretch.named)


def _joined(stretches: list[_Stretch]) -> list[Channel]:
    """Each channel with its traces from all the stretches, in the unit of the first."""
    channels: dict[str, Channel] = {}
    for one in stretches:
        for name, channel in zip(
            distinct([c.name for c in one.channels]), one.channels, strict=True
        ):
            whole = channels.setdefault(name, replace(channel, name=name, traces=[]))
            whole.traces.extend(_converted(trace, channel.unit, whole) for trace in channel.traces)
    return list(channels.values())


def _converted(trace: Segment, unit: str, channel: Channel) -> Segment:
    if unit == channel.unit:
        return trace
    scale = units.ratio(unit, channel.unit)
    if scale is None:
        raise InputError(
            f"Channel {channel.name!r} is in {channel.unit or 'no unit'} and then in "
            f"{unit or 'no unit'}; give its signals one kind of unit."
        )
    values = Lazy(len(trace.values), lambda start, stop: trace.values[start:stop] * scale)
    return replace(trace, values=values)
