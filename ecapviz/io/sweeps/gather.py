"""From one opened file to its sweeps, in V and s, each with its name, frame and condition."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ecapviz.io import units
from ecapviz.io.limits import check_samples
from ecapviz.io.options import Options
from ecapviz.io.source import Channel, Metadata, Segment, Source, ask
from ecapviz.io.sweeps import checks, edges, epochs, levels, timing
from ecapviz.io.sweeps.choices import Input, settle
from ecapviz.notes import Gravity, Note, fact

_MOST_AMPERES = 1.0  # no stimulator for nerves gives a tenth of this


class Gatherer:
    """``count`` is the number of sweeps or pulses, for which `sweeps` may be given levels."""

    def __init__(self, source: Source, options: Options, notes: list[Note]) -> None:
        notes += source.notes
        self._source, self._options, self._notes = source, options, notes
        self._plan = settle(source, options, notes)
        self._channel = self._plan.inputs[0].channel
        self._pulses = self._find_pulses()
        frames = Counter(trace.frame for trace in self._channel.traces)
        self.count = len(self._pulses) or max(frames.values())

    def sweeps(self, options: Options) -> list[Segment]:
        """``options`` are those of the file, but for its own share of the levels."""
        pulses, notes, found = self._pulses, self._notes, []
        if pulses and options.levels is not None:
            each = levels.given(len(pulses), options)
            pulses = [replace(p, level=level) for p, level in zip(pulses, each, strict=True)]
        span = epochs.span_for(self._channel, pulses, options, notes) if pulses else None
        frames = self._mirrored() if not pulses else None
        for one in self._plan.inputs:
            if span:
                cut = epochs.cut(one.channel, pulses, span, notes)
            else:
                cut = _as_cut(one.channel, frames, options)
            found += [
                replace(sweep, frame=one.frame or sweep.frame, condition=_of(one, sweep.condition))
                for sweep in _in_volts(cut, one, options, notes)
                # The mean of both polarities would lack the artifact that off-nerve is for.
                if not one.frame or sweep.frame in ("signal", "ac")
            ]
        if not (span or self._source.cut or options.trigger is not None) and self.count == 1:
            notes.append(
                fact(
                    "The trace is read as one sweep; if it holds several pulses, set trigger.",
                    "one-sweep",
                    option="trigger",
                )
            )
        return _plausible(found, options)

    def _find_pulses(self) -> list[epochs.Trigger]:
        """The stimuli to cut around; none if the traces are sweeps already."""
        plan, channel, notes, options = self._plan, self._channel, self._notes, self._options
        trigger, exact = plan.trigger, plan.trigger is channel
        if trigger is None:
            return []
        if trigger is channel:
            found = epochs.from_artifact(channel)
        elif isinstance(trigger, Channel):
            # How the heights are grouped does not matter once the levels are given.
            found = epochs.from_monitor(channel, trigger, notes if options.levels is None else [])
            exact = units.parse(trigger.unit)[1] == "A"
            if found:
                found = timing.beginnings(channel, found, exact, notes)
            if len({p.level for p in found} - {None}) and trigger.kind != "stimulus":
                notes.append(
                    fact(
                        f"Levels are the heights of the pulses on {trigger.name!r}.",
                        "levels-from-pulses",
                        option="levels",
                    )
                )
            if any(pulse.frame for pulse in found):
                notes.append(
                    fact(
                        f"Pulses that start upwards on {trigger.name!r} are ac, the others ca.",
                        "polarity-from-pulses",
                    )
                )
        else:
            found = epochs.at_times(channel, trigger)
        if not found:
            raise ask(f"No pulses were found in {plan.origin}", "trigger", plan.triggers)
        asked = options.trigger is not None or options.times is not None
        if options.onset is not None and asked:
            raise ask("onset is for sweeps that are already cut. Drop it and", "span")
        notes.append(
            fact(
                f"Sweeps are cut at {len(found)} pulses from {plan.origin}.",
                "sweeps-cut",
                option="trigger",
            )
        )
        unasked = isinstance(trigger, np.ndarray) and not asked and not self._source.events
        found = timing.aligned(channel, found, not (exact or unasked or options.keep_sweeps), notes)
        restarts = len(channel.traces) > len({trace.start for trace in channel.traces})
        return timing.paired(found, self._source.cut or restarts or unasked, notes)

    @property
    def triggered(self) -> bool:
        return bool(self._pulses)

    @property
    def has_levels(self) -> bool:
        own = [trace.condition.level for trace in self._channel.traces]
        return any(level is not None for level in [*own, *(p.level for p in self._pulses)])

    def _mirrored(self) -> list[str] | None:
        """The frames of sweeps that are already cut, if their artifacts alternate."""
        traces = self._channel.traces
        kinds = {(trace.frame, trace.step) for trace in traces}
        if len(traces) < 2 or kinds != {("signal", traces[0].step)} or self._options.keep_sweeps:
            return None
        step = traces[0].step or 1.0
        rows = [np.asarray(trace.values[:], float) for trace in traces]
        signs = edges.confirmed(edges.signs(edges.in_sweeps(rows, step)), rows, step)
        # Where the file or the levels keep the two kinds apart, they stay apart.
        given = self._options.levels is not None and len(self._options.levels) >= len(traces)
        groups = {trace.condition for trace in traces}
        if (
            signs is None
            or given
            or len({*zip(signs, (t.condition for t in traces), strict=True)}) == len(groups)
        ):
            return None
        self._notes.append(timing.MIRRORED)
        return ["ac" if sign > 0 else "ca" for sign in signs]


def _of(one: Input, condition: Metadata) -> Metadata:
    if not one.label:
        return condition
    label = ", ".join(filter(None, [one.label, condition.label]))
    distance = condition.distance if one.distance is None else one.distance
    return replace(condition, label=label, distance=distance)


def _as_cut(channel: Channel, frames: list[str] | None, options: Options) -> list[Segment]:
    """Traces that are sweeps already, numbered within their frames and with the user's levels."""
    sweeps = list(channel.traces)
    check_samples(sum(len(sweep.values) for sweep in sweeps))
    for frame in {sweep.frame for sweep in sweeps}:
        places = [at for at, sweep in enumerate(sweeps) if sweep.frame == frame]
        each = (
            [None] * len(places) if options.levels is None else levels.given(len(places), options)
        )
        # Where labels only number the sweeps, or the levels, those take their place.
        labels = [sweeps[at].condition.label for at in places]
        paired = len({*zip(labels, each, strict=True)}) == len(set(labels)) == len(set(each))
        numbered = len(set(labels)) > 1 and (paired or len(set(labels)) == len(places))
        for number, (at, level) in enumerate(zip(places, each, strict=True), 1):
            condition = sweeps[at].condition
            if level:
                label = "" if numbered and condition.distance is None else condition.label
                condition = replace(condition, level=level[0], level_unit=level[1], label=label)
            sweeps[at] = replace(sweeps[at], condition=condition, name=str(number))
    return [replace(s, frame=f) for s, f in zip(sweeps, frames, strict=True)] if frames else sweeps


def _in_volts(
    sweeps: list[Segment], one: Input, options: Options, notes: list[Note]
) -> list[Segment]:
    """With the samples marked that met a rail: the converter's, the user's, or one that shows."""
    rows, marks = [], []
    low, high = one.channel.rails or (-np.inf, np.inf)
    for sweep in sweeps:
        row = np.asarray(sweep.values[:], float)
        marks.append(((row <= low) | (row >= high)) & bool(one.channel.rails))
        rows.append(np.where(np.isfinite(row), row * one.scale, np.nan))
    if options.rails:
        slack = 1e-9 * (options.rails[1] - options.rails[0])
        low, high = options.rails[0] + slack, options.rails[1] - slack
    elif all(sweep.clipped is None for sweep in sweeps):
        low, high = checks.flat_tops(rows)
        if any(
            (((row <= low) | (row >= high)) & ~m).any() for row, m in zip(rows, marks, strict=True)
        ):
            tops = " and ".join(f"{v * 1e3:.3g}" for v in (low, high) if np.isfinite(v))
            notes.append(
                Note(
                    f"The tops are flat at {tops} mV, and count as clipped; rails changes that.",
                    "flat-tops",
                    Gravity.SIZE,
                    option="rails",
                )
            )
    else:
        low, high = -np.inf, np.inf
    found = []
    for sweep, row, own in zip(sweeps, rows, marks, strict=True):
        own |= (row <= low) | (row >= high) | (False if sweep.clipped is None else sweep.clipped)
        found.append(replace(sweep, values=row, clipped=own))
    return found


def _plausible(sweeps: list[Segment], options: Options) -> list[Segment]:
    """With ``level_unit`` for levels that have no unit, or an absurd one."""
    most = max(
        (abs(s.condition.level or 0) for s in sweeps if s.condition.level_unit == "A"), default=0
    )
    if most > _MOST_AMPERES and not options.level_unit:
        raise ask(f"The levels would reach {most:g} A", "level_unit", ["µA", "mA", "A"])
    doubtful = {""} | ({"A"} if most > _MOST_AMPERES and options.levels is None else set())

    def scaled(condition: Metadata) -> Metadata:
        if condition.level is None or not options.level_unit:
            return condition
        if condition.level_unit not in doubtful and "?" not in condition.level_unit:
            return condition
        level, unit = units.level_in_si(condition.level, options.level_unit)
        return replace(condition, level=level, level_unit=unit)

    return [replace(sweep, condition=scaled(sweep.condition)) for sweep in sweeps]
