"""From continuous traces to sweeps."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ecapviz.formatting import listed
from ecapviz.io import units
from ecapviz.io.limits import check_samples
from ecapviz.io.options import Options
from ecapviz.io.source import Channel, Segment, ask
from ecapviz.io.sweeps import pulses
from ecapviz.notes import Gravity, Note, fact
from ecapviz.recording import Array, Span

DEFAULT_SPAN = (-5e-3, 60e-3)  # a human H-reflex is over by then
_SHORTEST = 20e-3  # s after a pulse; a default span is not shortened further for one sweep
_LONGEST_PULSE = 5e-3  # s; a monitor that stays on for longer shows a gate, and no single pulse
_OUTSIDE = "outside the recording"


@dataclass(frozen=True)
class Trigger:
    """A stimulus at ``time``, in s, on the clock of a channel's ``trace`` (None: in no trace).

    ``width`` is that of the trigger's pulse, in s. It ``is_stimulus`` if that pulse is the stimulus
    itself, and no mere logic signal, whose width says nothing about the stimulus.
    """

    trace: int | None
    time: float
    frame: str | None = None
    level: tuple[float, str] | None = None
    width: float = 0.0
    label: str = ""
    is_stimulus: bool = False


def gaps_between(found: list[Trigger]) -> Array:
    """From each pulse to the next, in s; infinite from one trace to another."""
    gaps = np.diff([pulse.time for pulse in found])
    return np.where([a.trace == b.trace for a, b in pairwise(found)], gaps, np.inf)


def at_times(channel: Channel, times: Array) -> list[Trigger]:
    """A pulse for each time and each trace that holds it; blocks may each restart the clock."""
    starts, steps, sizes = np.array([(t.start, t.step, len(t.values)) for t in channel.traces]).T
    found = []
    for time in times.tolist():
        index = np.rint((time - starts) / steps)
        holders = np.flatnonzero((index >= 0) & (index < sizes)).tolist()
        found += [Trigger(trace, time) for trace in holders] or [Trigger(None, time)]
    outside = sum(pulse.trace is None for pulse in found)
    if outside == len(found) or (2 * outside >= len(found) and (times == np.rint(times)).all()):
        raise ask(
            f"{outside} of {len(times)} times lie outside the recording, {starts.min():g} to "
            f"{(starts + steps * sizes).max():g} s. Times are in seconds: divide sample numbers "
            f"by {1 / steps[0]:g} and milliseconds by 1000",
            "times",
        )
    return found if len(found) == len(times) else sorted(found, key=lambda p: p.trace or 0)


def from_monitor(channel: Channel, monitor: Channel, notes: list[Note]) -> list[Trigger]:
    """The pulses on ``monitor``, with the polarity and level that their heights show."""
    if len(monitor.traces) != len(channel.traces):
        raise ask(f"{monitor.name!r} was not recorded along with {channel.name!r}", "trigger")
    places, widths, heights, ripples, noise = [], [], [], [], 0.0
    for index, trace in enumerate(monitor.traces):
        assert trace.step
        onsets, lengths, found, tops, own = pulses.in_monitor(trace.whole(), trace.step)
        places += [(index, trace.start + onset * trace.step) for onset in onsets.tolist()]
        widths += (lengths * trace.step).tolist()
        heights += found.tolist()
        ripples += tops.tolist()
        noise = max(noise, own)
    if not places:
        return []
    measured = np.abs(heights)
    if monitor.kind == "stimulus":
        sizes = np.array([float(f"{size:.6g}") for size in measured])
    else:
        sizes = pulses.cluster(np.array(heights), np.array(ripples), noise)
    groups = (measured[sizes == size] for size in np.unique(sizes))
    wide = [f"{g.min():.4g} to {g.max():.4g}" for g in groups if pulses.spread(g, noise)]
    if wide and monitor.kind != "digital":
        which = f"{listed(wide)} {monitor.unit}".strip()
        levels = "one level each" if len(wide) > 1 else "one level"
        notes.append(
            Note(
                f"Pulses of {which} on {monitor.name!r} count as {levels}, though their "
                "heights are spread; if they are several, give the levels.",
                "pulse-heights-spread",
                Gravity.SAMPLES,
                option="levels",
            )
        )
    # One height in volts may as well be a logic level.
    telling = len(set(sizes)) > 1 or units.parse(monitor.unit)[1] == "A"
    both = min(heights) < 0 < max(heights)
    frames = [("ac" if height > 0 else "ca") if both else None for height in heights]
    is_stimulus = monitor.kind == "stimulus" or (telling and monitor.kind != "digital")
    found_pulses = []
    for place, frame, size, width in zip(places, frames, sizes, widths, strict=True):
        level = units.level_in_si(size, monitor.unit) if telling else None
        found_pulses.append(Trigger(*place, frame, level, width, is_stimulus=is_stimulus))
    return found_pulses


def from_artifact(channel: Channel) -> list[Trigger]:
    """The pulses that show in the signal itself."""
    return [
        Trigger(index, trace.start + onset * (trace.step or 0))
        for index, trace in enumerate(channel.traces)
        for onset in pulses.in_signal(trace.whole(), trace.step or 0).tolist()
    ]


def span_for(channel: Channel, found: list[Trigger], options: Options, notes: list[Note]) -> Span:
    """The span to cut, in s. The default is shortened to hold one pulse and to fit its trace."""
    places = sorted({(p.trace, p.time) for p in found if p.trace is not None})
    traces, times = [channel.traces[at] for at, _ in places], np.array([t for _, t in places])
    gaps = np.diff(times)[np.diff([at for at, _ in places]) == 0]
    # Not the least gap, which one stray trigger would set.
    spacing = float(np.percentile(gaps, 10, method="lower")) if len(gaps) else np.inf
    span = options.span or DEFAULT_SPAN
    if options.span is None:
        span = span[0], min(span[1], spacing + span[0])
        if span[1] < 0.999 * _SHORTEST:
            # What precedes a close pulse is the tail of the last one, so little of it is kept.
            span = (-0.1 * spacing, min(0.9 * spacing, _SHORTEST))
        starts, lengths = np.array([(t.start, len(t.values) * (t.step or 0)) for t in traces]).T
        rooms = np.sort(times - starts), np.sort(starts + lengths - times)
        before, after = (room[len(room) // 2] for room in rooms)
        if spacing < 0.5:  # no reflex is tested at such a pace, so the last sweep counts for more
            after = rooms[1][rooms[1] >= _SHORTEST].min(initial=after)
        span = (max(span[0], -before), min(span[1], after))
    if crowded := int((gaps < 0.999 * span[1]).sum()):
        notes.append(
            Note(
                f"{crowded} sweeps also hold the next pulse; a shorter span avoids that.",
                "next-pulse-in-sweep",
                Gravity.MINOR,
                option="span",
            )
        )
    return span


def cut(channel: Channel, found: list[Trigger], span: Span, notes: list[Note]) -> list[Segment]:
    """A sweep around each pulse. Those that do not fit are counted in ``notes``."""
    check_samples(len(found) * (span[1] - span[0]) / min(t.step or 1 for t in channel.traces))
    sweeps = []
    dropped: dict[str, list[str]] = defaultdict(list)
    for number, pulse in enumerate(found, 1):
        if pulse.trace is None:
            dropped[_OUTSIDE].append(str(number))
            continue
        trace = channel.traces[pulse.trace]
        assert trace.step
        first, last = (round(end / trace.step) for end in span)
        if last - first < 8:
            cause = f"Sweeps of {span[0]:g} to {span[1]:g} s have under 8 samples"
            raise ask(f"{cause}. Check the stimulus times, which are in seconds, or", "span")
        at = round((pulse.time - trace.start) / trace.step)
        if at + first < 0:
            dropped[
                "too near the start" if pulse.trace == 0 else "too near a gap or block start"
            ].append(str(number))
        elif at + last > len(trace.values):
            final = pulse.trace == len(channel.traces) - 1
            dropped["too near the end" if final else "too near a gap or block end"].append(
                str(number)
            )
        else:
            part = slice(at + first, at + last)
            condition = trace.condition
            if pulse.level:
                condition = replace(condition, level=pulse.level[0], level_unit=pulse.level[1])
            if pulse.label:
                label = ", ".join(filter(None, [condition.label, pulse.label]))
                condition = replace(condition, label=label)
            marks = None if trace.clipped is None else trace.clipped[part]
            time = (first * trace.step, None)
            frame = pulse.frame or trace.frame
            sweeps.append(
                Segment(
                    trace.values[part],
                    trace.step,
                    *time,
                    marks,
                    frame,
                    condition,
                    name=str(number),
                    pulse_end=pulse.width
                    if pulse.is_stimulus and pulse.width <= _LONGEST_PULSE
                    else None,
                )
            )
    reasons = ", ".join(f"{len(names)} {reason}" for reason, names in dropped.items())
    if not sweeps:
        raise ask(f"No sweep of {span[0]:g} to {span[1]:g} s fits: {reasons}", "span")
    if dropped:
        names = sorted((name for some in dropped.values() for name in some), key=int)
        text = f"Dropped {len(names)} of {len(found)} sweeps: {reasons}."
        if _OUTSIDE in dropped:  # the times may be on another clock, or in another unit
            notes.append(Note(text, "pulses-outside-recording", option="times"))
        else:
            notes.append(fact(text, "pulses-near-an-end", option="span"))
        notes.append(
            fact(
                f"No sweep could be cut at pulse{'s' * (len(names) > 1)} {listed(names)}.",
                "pulses-not-cut",
                option="span",
            )
        )
    return sweeps


# As release 4f5e486 named it.
Pulse = Trigger
