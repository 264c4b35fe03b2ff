"""What the signal shows of a trigger's pulses: when each stimulus really came, its polarity, and
whether it was one of a pair."""

from dataclasses import replace
from itertools import pairwise, zip_longest

import numpy as np

from ecapviz.io.source import Channel
from ecapviz.io.sweeps import edges
from ecapviz.io.sweeps.epochs import Trigger, gaps_between
from ecapviz.notes import Note, fact
from ecapviz.recording import PAIR, Array, pulse_labels

MIRRORED = Note(
    "Artifacts that start upwards are taken as ac, and their mirror images as ca; the file cannot "
    "confirm it.",
    "polarity-from-artifacts",
)
_SOUGHT = -5e-3, 25e-3  # s around a trigger, where its artifact may be
_LONGEST_GAP = 3e-3  # s between the starts of two phases of one pulse
_LONGEST_PAIR = 2.5  # s between paired pulses; a reflex is still depressed after two
# A train has at most this many pulses, at most this many s apart. More or slower ones are repeats.
_MOST_IN_TRAIN = 10
_SLOWEST_TRAIN = 0.2
_LEAD = 0.25e-3  # s; an artifact that is later than this is more than a filter's delay
_COARSE = 0.25e-3  # s; at a longer step, a muscle's wave can look as sudden as an artifact


def artifacts(
    channel: Channel, pulses: list[Trigger], span: tuple[float, float]
) -> list[edges.Edge | None]:
    """Each pulse's artifact within ``span``, with ``at`` counted from the pulse."""
    step = channel.traces[0].step or 1.0
    rows, before, stop = _around(channel, pulses, span)
    found = edges.in_sweeps(rows, step)
    return [e._replace(at=e.at - before) if e and e.at - before < stop else None for e in found]


def _around(
    channel: Channel, pulses: list[Trigger], span: tuple[float, float]
) -> tuple[list[Array], int, int]:
    """Return the samples around each pulse, and how many of ``span`` lie before and after it."""
    step = channel.traces[0].step or 1.0
    before, stop = edges.samples(-span[0], step, 4), edges.samples(span[1], step, 2)
    # Beyond the span, the samples only show how large the noise is.
    offsets, rows = np.arange(-before, max(stop, 40)), []
    for pulse in pulses:
        trace = channel.traces[pulse.trace or 0]
        at = round((pulse.time - trace.start) / (trace.step or step))
        index = np.clip(at + offsets, 0, len(trace.values) - 1)
        rows.append(np.asarray(trace.values[index[0] : index[-1] + 1], float)[index - index[0]])
    return rows, before, stop


def beginnings(
    channel: Channel, pulses: list[Trigger], is_current: bool, notes: list[Note]
) -> list[Trigger]:
    """One for each stimulus, on whichever edge of the trigger's pulse the artifact comes."""

    def shown(some: list[Trigger]) -> float:
        return float(np.mean([bool(e) for e in artifacts(channel, some[:60], (-1e-3, 1e-3))]))

    # Through a capacitor, a pulse's end is a pulse of the other sign.
    frames, gaps = [pulse.frame for pulse in pulses], gaps_between(pulses)
    if len(pulses) > 1 and all(a != b for a, b in pairwise(frames)):
        starts, ends = pulses[::2], pulses[1::2]
        width, rest = np.median(gaps[::2]), np.median(gaps[1::2]) if len(gaps) > 1 else np.inf
        at_starts, at_ends = shown(starts), shown(ends)
        one_sided = min(at_starts, at_ends) < 0.2 and max(at_starts, at_ends) > 0.5
        unseen = max(at_starts, at_ends) <= 0.5 and width < 0.25 * rest and not is_current
        if one_sided or unseen or width < min(_LONGEST_GAP, 0.25 * rest):
            notes.append(
                fact(
                    "The trigger swings both ways for each stimulus; only one swing is used.",
                    "trigger-swings",
                )
            )
            kept = ends if one_sided and at_ends > at_starts else starts
            level = len({pulse.level for pulse in kept}) > 1 or is_current
            if kept is starts and width < _LONGEST_GAP:
                # The two swings are the phases of one pulse, which lasts until the second ends.
                kept = [_through(one, other) for one, other in zip_longest(starts, ends)]
            return [replace(p, frame=None, level=p.level if level else None) for p in kept]
    falling = [replace(pulse, time=pulse.time + pulse.width) for pulse in pulses]
    if np.median([p.width for p in pulses]) > 2e-3 and shown(pulses) < 0.2 and shown(falling) > 0.5:
        notes.append(
            fact(
                "The artifacts come as the trigger's pulses end, so those ends are used.",
                "trigger-ends-used",
            )
        )
        return falling
    return pulses


def _through(first: Trigger, second: Trigger | None) -> Trigger:
    """Return ``first``, lasting until the end of ``second``."""
    if second is None:
        return first
    return replace(first, width=second.time + second.width - first.time)


def aligned(
    channel: Channel, pulses: list[Trigger], move: bool, notes: list[Note]
) -> list[Trigger]:
    """With the polarity that the artifacts show; and, if ``move``, at their times."""
    step, spacing = channel.traces[0].step or 1.0, np.percentile([*gaps_between(pulses), 1], 10)
    span = max(_SOUGHT[0], -0.3 * spacing), min(_SOUGHT[1], 0.6 * spacing)
    found = [
        edge if edge and (step <= _COARSE or edge.brief or edge.at * step < 2e-3) else None
        for edge in artifacts(channel, pulses, span)
    ]
    signs = None
    if not any(pulse.frame for pulse in pulses):
        signs = edges.confirmed(edges.signs(found), _around(channel, pulses, span)[0], step)
    if signs is not None and {trace.frame for trace in channel.traces} == {"signal"}:
        notes.append(MIRRORED)
        pulses = [
            replace(p, frame="ac" if s > 0 else "ca") for p, s in zip(pulses, signs, strict=True)
        ]
    places = [edge.at for edge in found if edge]
    if not move or len(places) < len(pulses) / 3:
        return pulses
    lead, lags = np.percentile(places, 50, method="lower"), edges.jitter(found, step)
    if lags is None and abs(lead) <= edges.samples(_LEAD, step, 2):
        return pulses
    shifts = (lead + (np.zeros(len(pulses)) if lags is None else lags)) * step
    ends = " to ".join(dict.fromkeys(f"{end * 1e3:.3g}" for end in (shifts.min(), shifts.max())))
    notes.append(
        fact(
            f"The artifacts come {ends} ms after the trigger. The sweeps are aligned on them, and "
            "time counts from there; keep_sweeps turns that off.",
            "sweeps-aligned",
            option="keep_sweeps",
        )
    )
    # A monitor that disagrees with the artifacts about the time is not trusted for the length.
    return [
        replace(pulse, time=pulse.time + shift, is_stimulus=False)
        for pulse, shift in zip(pulses, shifts, strict=True)
    ]


def paired(pulses: list[Trigger], in_sweeps: bool, notes: list[Note]) -> list[Trigger]:
    """Labelled, if they come in twos: far closer to one another than to the next two.

    For traces that are ``in_sweeps``, two in each are enough.
    """
    gaps = np.r_[np.inf, gaps_between(pulses), np.inf]  # before each pulse, and after the last
    for skipped in (0, 1):
        firsts = np.arange(skipped, len(pulses) - 1, 2)
        within, around = gaps[firsts + 1], np.minimum(gaps[firsts], gaps[firsts + 2])
        alike = all(pulses[i].frame == pulses[i + 1].frame for i in firsts)
        close = (within > 0) & (within < np.minimum(0.6 * around, _LONGEST_PAIR))
        enough = len(firsts) > 0 if in_sweeps else np.isfinite(around).sum() > 1
        if enough and alike and close.all():
            break
    else:
        return pulses if in_sweeps else _in_trains(pulses, notes)
    varies, labels = (
        np.ptp(within) > 0.1 * within.max(),
        [PAIR[1]] * skipped + [PAIR[0]] * len(pulses),
    )
    for first, gap in zip(firsts, within, strict=True):
        labels[first + 1] = PAIR[1] + f" after {gap * 1e3:.3g} ms" * bool(varies)
    apart = "" if varies else f", {np.median(within) * 1e3:.3g} ms apart,"
    notes.append(
        fact(
            f"The pulses come in pairs{apart} and the first and second are measured apart.",
            "paired-pulses",
        )
    )
    return [replace(pulse, label=label) for pulse, label in zip(pulses, labels, strict=False)]


def _in_trains(pulses: list[Trigger], notes: list[Note]) -> list[Trigger]:
    """Labelled by their place in a train, if they come in several short trains of one length."""
    gaps = gaps_between(pulses)
    trains = np.split(np.arange(len(pulses)), np.flatnonzero(gaps > _SLOWEST_TRAIN) + 1)
    count = len(trains[0])
    if len(trains) < 2 or not 2 < count <= _MOST_IN_TRAIN:
        return pulses
    for train in trains:
        kinds = {(pulses[at].frame, pulses[at].level) for at in train}
        if len(train) != count or len(kinds) > 1:
            return pulses
    text = f"The pulses come in trains of {count}, and each place in a train is measured by itself."
    notes.append(fact(text, "pulse-trains"))
    labels = pulse_labels(count) * len(trains)
    return [replace(pulse, label=label) for pulse, label in zip(pulses, labels, strict=True)]
