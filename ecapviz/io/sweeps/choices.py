"""Settling what a file leaves open: the channel, its clock, its unit and its trigger."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ecapviz.io import units
from ecapviz.io.options import Options
from ecapviz.io.source import CHUNK, Channel, Source, ask
from ecapviz.io.sweeps import edges, joined
from ecapviz.io.sweeps.scales import in_seconds, volts_per_unit
from ecapviz.notes import Note
from ecapviz.recording import Array

LONGEST_SWEEP = 0.5  # s; a longer trace that starts at zero is taken as continuous


@dataclass(frozen=True, eq=False)
class Input:
    """A channel with its clock in s, and the ``scale`` from its values to V.

    It may be a ``frame`` of its own, or one of several contacts, with a ``label``.
    """

    channel: Channel
    scale: float
    frame: str = ""
    label: str = ""
    distance: float | None = None


@dataclass(frozen=True, eq=False)
class Plan:
    """What to read, with nothing left open.

    - ``inputs``: the signal, or each contact; then any off-nerve channel.
    - ``trigger``: times in s, a monitor channel, the signal itself, or None not to cut.
    - ``origin``: that trigger in words; ``triggers``: the others that the file offers.
    """

    inputs: list[Input]
    trigger: Array | Channel | None
    origin: str
    triggers: list[str]


def settle(source: Source, options: Options, notes: list[Note]) -> Plan:
    """Make every choice, or ask for the first that cannot be made."""

    def ready(channel: Channel, **role: Any) -> Input:
        channel = in_seconds(channel, options, notes)
        if options.sweep_length is not None:
            channel = joined.parted(channel, options.sweep_length, notes)
        return Input(channel, volts_per_unit(channel, options, notes), **role)

    contacts = _contacts(source, options)
    channels = contacts or [_signal(source, options)]
    distances = [None] * len(channels) if options.distances is None else options.distances.tolist()
    if len(distances) != len(channels):
        raise ask(f"There are {len(channels)} contacts and {len(distances)} distances", "distances")
    inputs = [
        ready(channel, label=channel.name * bool(contacts), distance=distance)
        for channel, distance in zip(channels, distances, strict=True)
    ]
    if options.off_nerve is not None:
        other = _named(source, options.off_nerve, "off_nerve")
        if other in channels or len(channels[0].traces) != len(other.traces):
            raise ask("off_nerve must be another channel, recorded with the signal", "off_nerve")
        off_nerve = ready(other, frame="off_nerve")
        inputs += [replace(off_nerve, label=one.label, distance=one.distance) for one in inputs]
    return Plan(inputs, *_trigger(source, inputs[0].channel, options), _triggers(source))


def find(source: Source, key: int | str) -> Channel | None:
    """The channel of that index or name. In text a name comes first, in a number the index."""
    names = [channel.name for channel in source.channels]
    if isinstance(key, int) and 0 <= key < len(names):
        return source.channels[key]
    for spell in (str, units.fold, lambda name: units.fold(units.split(name)[0])):
        matches = [c for c in source.channels if spell(c.name) == spell(str(key))]
        if len(matches) == 1:
            return matches[0]
    matches = [c for c in source.channels if c.alias and units.fold(c.alias) == units.fold(key)]
    if len(matches) == 1:
        return matches[0]
    index = str(key).strip()
    return source.channels[int(index)] if index.isdecimal() and int(index) < len(names) else None


def _named(source: Source, key: int | str, option: str) -> Channel:
    """As `find`, but a channel that is not there is an error."""
    if channel := find(source, key):
        return channel
    names = _triggers(source) if option == "trigger" else [c.name for c in source.channels]
    raise ask(f"There is no channel {key!r} (indices start at 0)", option, names)


def _signals(source: Source, options: Options) -> list[Channel]:
    """The channels that have no other use."""
    taken = [find(source, key) for key in (options.trigger, options.off_nerve) if key is not None]
    left = [c for c in source.channels if c not in taken] or source.channels
    return [c for c in left if c.kind == "signal"] or left


def _contacts(source: Source, options: Options) -> list[Channel]:
    """The channels that are read side by side: those of a list, or all that have distances."""
    key = options.channel
    if key is not None and find(source, key):
        return [_named(source, key, "channel")] * (options.distances is not None)
    if isinstance(key, str) and "," in key:
        return [_named(source, name.strip(), "channel") for name in key.split(",")]
    if options.distances is not None or (key == "all" and not source.stackable):
        return _signals(source, options) if key in (None, "all") else []
    return []


def _signal(source: Source, options: Options) -> Channel:
    """The channel to read: the one asked for, or the only one that can be meant."""
    left = _signals(source, options)
    stack = source.stackable and len({units.parse(c.unit) for c in left}) == 1
    # One level for each column leaves no doubt that the columns are sweeps.
    counted = (
        options.levels is not None and len(options.levels) == sum(len(c.traces) for c in left) > 1
    )
    implied = counted and all(o is None for o in (options.channel, options.trigger, options.times))
    if stack and (implied or (options.channel == "all" and not find(source, "all"))):
        return replace(left[0], name="all", traces=[t for c in left for t in c.traces])
    if options.channel is not None:
        return _named(source, options.channel, "channel")
    voltages = [c for c in left if not c.unit or units.parse(c.unit)[1] == "V"]
    if len(voltages or left) == 1:
        return (voltages or left)[0]
    names = [c.name for c in left]
    if stack:
        cause = f"There are {len(left)} traces, which may be channels or else ('all') sweeps"
        raise ask(cause, "channel", [*names, "all"])
    raise ask(f"There are {len(left)} channels", "channel", names)


def _triggers(source: Source) -> list[str]:
    """What can serve as a trigger, the likeliest first."""
    channels = sorted(source.channels, key=lambda c: c.kind not in ("digital", "stimulus"))
    names = [c.name for c in channels] if len(channels) > 1 else []
    return [*source.events, *names, "artifact", "none"]


def _trigger(
    source: Source, channel: Channel, options: Options
) -> tuple[Array | Channel | None, str]:
    """`Plan.trigger` and `Plan.origin`."""
    if options.times is not None:
        return options.times, "the times given"
    if options.sweep_length is not None:
        return None, ""
    key = _trigger_name(source, channel, options)
    events = {units.fold(name): times for name, times in source.events.items()}
    folded = units.fold(key)
    if isinstance(key, str) and folded in events:
        return source.events.get(key, events[folded]), repr(key)
    if folded == "none":
        return (None, "") if options.trigger else _within_sweeps(channel, options)
    monitor = channel if folded == "artifact" else _named(source, key, "trigger")
    if monitor.name == channel.name:
        return channel, "the artifact"
    return in_seconds(monitor, options, []), repr(monitor.name)


def _trigger_name(source: Source, channel: Channel, options: Options) -> int | str:
    """The trigger of a channel whose clock is in s; "none" if its traces are sweeps already."""
    if options.trigger is not None:
        return options.trigger
    traces = channel.traces
    longest = max(len(trace.values) * (trace.step or 0) for trace in traces)
    starts = {trace.start for trace in traces}
    lines = [c.name for c in source.channels if c.kind in ("digital", "stimulus")]
    if source.cut or options.onset is not None or channel.name == "all":
        return "none"
    if len(lines) == 1 and lines != [channel.name] and not source.events:
        return lines[0]
    if len(starts) == 1 and (longest <= LONGEST_SWEEP or traces[0].start < 0):
        return "none"
    cause = f"The recording is continuous ({longest:.3g} s)"
    if len(starts) > 1:
        cause = f"The recording has a gap in time before {traces[1].start:g} s"
    raise ask(
        f"{cause} and must be cut into sweeps, at given times or by a trigger",
        "trigger",
        [name for name in _triggers(source) if name != channel.name],
    )


def _within_sweeps(channel: Channel, options: Options) -> tuple[Array | None, str]:
    """The stimuli of traces that pass for sweeps, if each holds two; or a question if it is one
    long trace with more."""
    traces, last = channel.traces, channel.traces[-1]
    if {trace.frame for trace in traces} != {"signal"} or options.span or last.clipped is not None:
        return None, ""
    step = last.step or 1.0
    ends = [
        edges.repeats(np.asarray(t.values[: 8 * CHUNK], float), step) for t in (traces[0], last)
    ]
    count, long = len(ends[1]), len(last.values) * step > LONGEST_SWEEP
    steady = (
        len(ends[0]) == count
        and np.allclose(ends[0], ends[1], 0, 2)
        and traces[0].start == last.start
    )
    if count == 2 and steady and (len(traces) > 1 or not long):
        return last.start + step * np.array(ends[1]), "the two artifacts of each sweep"
    placed = last.start < 0 or options.onset is not None
    if len(traces) == 1 and (count > 1 or (long and not placed)):
        cause = f"The one trace lasts {len(last.values) * step:.3g} s"
        if count > 1:
            cause += f" and holds {count} stimuli"
        cause += ". If it is sweeps that were saved end to end, give sweep_length; if not"
        raise ask(cause, "trigger", ["artifact", "none"])
    return None, ""
