"""Clean all the conditions of one file alike, and fit what they show together."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from numbers import Real
from typing import Any

import numpy as np

from ecapviz.analysis import steps, windows
from ecapviz.analysis.fit.filters import checked_high_pass
from ecapviz.analysis.growth import Growth, Velocity, growth, velocity
from ecapviz.cancellers.cancel import frames_used
from ecapviz.cancellers.table import applicable, choose
from ecapviz.errors import InputError, expect
from ecapviz.io.analyses import Correction
from ecapviz.notes import Gravity, Note, fact
from ecapviz.recording import Recording, Span
from ecapviz.series import landmarks
from ecapviz.series.condition import Condition
from ecapviz.series.corrections import Hand, places
from ecapviz.series.measuring import Measuring
from ecapviz.series.series import Series


def clean(
    recordings: Sequence[Recording] | Recording,
    method: str | None = None,
    window: Span | None = None,
    *,
    baseline: bool = False,
    notch: float | None = None,
    inverse_filter: float | None = None,
    n1_window: Span | None = None,
    p2_window: Span | None = None,
    distances: Sequence[float] | None = None,
    waves: Mapping[str, Span] | None = None,
    stimulus: float | str | None = None,
    corrections: Iterable[Mapping[str, Any] | Correction] = (),
    spike_end: float | None = None,
    high_pass: tuple[float, int] | None = None,
    **options: Any,
) -> Series:
    """Cancel and measure each recording, by default with `joint`, and each level with the help of
    the others. The stimulus, the window and the polarity are found from all of them together.

    First come the steps that are asked for: a ``notch`` in Hz, the ``baseline``, and the
    ``inverse_filter`` of a time constant in s. Without a subthreshold frame, "subthreshold" uses
    the lowest level of each label. ``distances``, in m, are one per label. ``waves`` are named
    windows, in place of ``window``; each gets its rows and its growth curve. ``options`` are those
    of `cancel`.

    ``stimulus`` is a time in s on the recordings' clock, or "auto" for the one found; windows
    and latencies then count from it. ``spike_end`` is when the pulse and its spike are over, in s,
    and counts as a window does. ``high_pass`` is the corner, in Hz, and the order of a filter that
    the recordings have passed; its ringing is then fitted as artifact. If the sweeps hold several
    pulses, the response to each is measured by itself.

    ``corrections`` move peaks, overrule verdicts, and drop or
    restore sweeps, as in ``[{"what": "verdict", "value": "none", "level": 2e-4}]``.

    ``recordings`` are what `read` or `simulate` returns. ``window``, ``n1_window`` and
    ``p2_window`` are (start, stop) in s, as for `cancel` and `measure`. It returns a `Series`.

    >>> import ecapviz as ev
    >>> recording = ev.simulate(ev.preset("cochlear"))
    >>> ev.clean(recording)
    <Series: 1 condition by joint; 1 response; no doubts>
    """
    recordings = _listed(recordings)
    options = {name: value for name, value in options.items() if value is not None}
    given = {
        "window": window,
        "waves": waves or None,
        "stimulus": stimulus,
        **options,
        "n1_window": n1_window,
        "p2_window": p2_window,
        "notch": notch,
        "baseline": baseline or None,
        "inverse_filter": inverse_filter,
        "distances": distances,
        "spike_end": spike_end,
        "high_pass": high_pass,
    }
    settings = {name: value for name, value in given.items() if value is not None}
    polarity, frames = options.pop("polarity", None), recordings[-1].frames
    method = method or choose(frames, options)
    fit, spans = options.pop("fit", None), _spans(window, waves)
    if waves and (n1_window or p2_window):
        raise InputError("n1_window and p2_window are for one wave; leave them out with waves.")
    hand = Hand(corrections)
    ready = [hand.sweeps(r, place) for r, place in places(_placed(recordings, distances)).items()]
    notes = [note for recording in ready for note in recording.notes]
    if high_pass is not None:
        ready = [replace(r, high_pass=checked_high_pass(high_pass, r.step)) for r in ready]
    whole_sweeps = len(ready)
    ready, zero = landmarks.settle(ready, list(spans.values()), stimulus, notes, spike_end)
    if len(ready) > whole_sweeps:  # each pulse of a train has corrections of its own
        ready = [hand.sweeps(r, place) for r, place in places(ready).items()]
    hull = ready[0].window
    ready = [steps.preprocess(r, notch, baseline, inverse_filter, r.window) for r in ready]
    if method == "subthreshold" and "subthreshold" not in frames:
        ready = [r for group in _by_label(ready) for r in _with_lowest_as_template(group)]
        notes.append(
            fact(
                "The lowest level serves as the subthreshold template, so it is not listed.",
                "lowest-level-as-template",
            )
        )
    if hull is None:
        ready = landmarks.with_window(ready, method, options, notes)

    peak_windows = n1_window, p2_window
    measuring = Measuring(method, options, fit, polarity, peak_windows, hand, zero, notes)
    conditions = measuring.conditions(_by_label(ready), spans)
    curves = _growth(conditions, "amplitude" if n1_window or p2_window else None, notes)
    speed = _velocity([c for c in conditions if c.wave == conditions[0].wave], notes)
    if left := hand.unapplied():
        text = (
            f"Corrections by hand that no longer match a level, a wave or a sweep: {len(left)}. "
            "They are not applied."
        )
        notes.append(Note(text, "corrections-unmatched", Gravity.MISSING, "corrections"))
    return Series(
        method,
        conditions,
        curves,
        speed,
        tuple(dict.fromkeys(notes)),
        zero,
        settings,
        left,
        hand.given,
    )


def _listed(given: Any) -> list[Recording]:
    """Data that were not read, such as a DataFrame, are refused by their own name."""
    items = list(given) if isinstance(given, Iterable) else [given]
    if not items:
        raise InputError("There are no recordings to clean.")
    for item in items:
        if not isinstance(item, Recording):
            culprit = item if isinstance(given, list | tuple) else given
            expect(culprit, Recording, "clean what read or simulate returns")
    return items


def _spans(window: Span | None, waves: Mapping[str, Span] | None) -> dict[str, Span]:
    """The windows by name; the one ``window`` has none."""
    if not waves:
        return {} if window is None else {"": windows.span("window", window)}
    if window is not None:
        raise InputError("Give either window or waves, not both.")
    if not isinstance(waves, Mapping) or not all(isinstance(n, str) and n for n in waves):
        raise InputError("waves maps names to windows in seconds, as in {'M': (5e-3, 2e-2)}.")
    return {name: windows.span(f"window of {name!r}", span) for name, span in waves.items()}


def methods_for(recordings: Sequence[Recording]) -> list[str]:
    """The methods that `clean` can use on ``recordings``."""
    levels = {r.level for r in recordings if r.level}
    return applicable({*recordings[-1].frames, *(["subthreshold"] if len(levels) > 1 else [])})


def _by_label(recordings: Sequence[Recording]) -> list[list[Recording]]:
    labels = dict.fromkeys(r.label for r in recordings)
    return [[r for r in recordings if r.label == label] for label in labels]


def _placed(recordings: Sequence[Recording], distances: Sequence[float] | None) -> list[Recording]:
    groups = _by_label(recordings)
    if distances is None:
        return [r for group in groups for r in group]
    if not (isinstance(distances, Collection) and all(isinstance(d, Real) for d in distances)):
        raise InputError(f"distances must be a list of numbers, in m, not {distances!r}.")
    if len(recordings) == 1 < len(distances) == len(recordings[0].sweeps.get("signal", ())):
        one = recordings[0]  # whose columns were read as sweeps, but are contacts
        about: dict[str, Any] = {
            "level": one.level,
            "level_unit": one.level_unit,
            "notes": one.notes,
        }
        groups = [
            [
                Recording.from_sweeps(
                    one.time, {"signal": row}, one.clipped, label=f"contact {i}", **about
                )
            ]
            for i, row in enumerate(one.sweeps["signal"], 1)
        ]
    if len(distances) != len(groups):
        raise InputError(f"Give one distance for each of the {len(groups)} labelled series.")
    return [replace(r, distance=d) for g, d in zip(groups, distances, strict=True) for r in g]


def _with_lowest_as_template(group: list[Recording]) -> list[Recording]:
    stimulated = sorted((r for r in group if r.level), key=lambda r: abs(r.level or 0))
    if len(stimulated) < 2:
        raise InputError(
            "Method 'subthreshold' needs a subthreshold frame, or two or more levels of which the "
            "lowest can serve as one; give the levels or choose another method."
        )
    lowest, *rest = stimulated
    names, _ = frames_used(lowest.frames, "exponential", {})  # those that a lone trace comes from
    template = np.mean([lowest.frames[name] for name in names], axis=0)
    marks = sum((lowest.clipped.get(name, 0) for name in names), np.zeros(len(template)))
    return [
        replace(
            r,
            frames={**r.frames, "subthreshold": np.interp(r.time, lowest.time, template)},
            clipped={**r.clipped, "subthreshold": np.interp(r.time, lowest.time, marks) > 0},
        )
        for r in rest
    ]


def _growth(
    conditions: list[Condition], measure: str | None, notes: list[Note]
) -> dict[str, Growth]:
    curves = {}
    for key, group in groupby(conditions, lambda c: c.curve):
        own = list(group)
        pairs = [(c.recording.level, c.measurement) for c in own if c.recording.level is not None]
        # So that the curve follows a pair of peaks that was set by hand.
        moved = any(
            {"N1", "P2"} & {*c.by_hand} and np.isfinite(c.measurement.p2_latency) for c in own
        )
        if len(pairs) >= 3:
            notes += _change_of_wave(own)
            sizes = [abs(level) for level, _ in pairs]
            try:
                curves[key] = growth(
                    sizes, [m for _, m in pairs], "amplitude" if moved else measure
                )
            except InputError as error:
                text = f"{key}: {error}" if key else str(error)
                if any(measurement.verdict == "response" for _, measurement in pairs):
                    notes.append(Note(text, "no-growth-curve", subject=key))
                else:
                    notes.append(fact(text, "no-level-responds"))
    return curves


def _change_of_wave(conditions: list[Condition]) -> list[Note]:
    """One wave's latency drifts with the level. If it leaps, another has outgrown it."""
    heard = [c for c in conditions if c.measurement.detected]
    least = max((c.measurement.amplitude for c in heard), default=0) / 10
    for one, other in pairwise(c for c in heard if c.measurement.amplitude > least):
        times = [c.measurement.n1_latency - c.recording.onset for c in (one, other)]
        if max(times) > 1.5 * min(times):
            text = (
                f"N1 leaps from {times[0] * 1e3:.3g} ms at {one.name} to {times[1] * 1e3:.3g} ms "
                f"at {other.name}, so the growth curve may follow two waves. Give each a window."
            )
            return [Note(text, "latency-leaps", Gravity.SIZE, "waves", subject=one.name)]
    return []


def _velocity(conditions: list[Condition], notes: list[Note]) -> Velocity | None:
    """From the median N1 at each distance. One distance that defies the rest is left out."""
    found: dict[float, list[float]] = {}
    for c in conditions:
        if (
            c.recording.distance is not None
            and c.measurement.verdict != "none"
            and np.isfinite(c.measurement.n1_latency)
        ):
            found.setdefault(c.recording.distance, []).append(c.measurement.n1_latency)
    if len(found) < 2:
        return None
    x, y = np.array(list(found)), np.array([np.median(latencies) for latencies in found.values()])

    def scatter(kept: Any) -> float:
        return float(np.std(y[kept] - np.polyval(np.polyfit(x[kept], y[kept], 1), x[kept])))

    if len(x) > 3:
        odd = min(x, key=lambda distance: scatter(x != distance))
        if scatter(x != odd) < scatter(slice(None)) / 10 and scatter(slice(None)) > 0.2 * y.std():
            text = f"The velocity leaves out {odd * 1e3:.4g} mm, whose N1 is far off the line."
            notes.append(Note(text, "distance-left-out", option="n1_window"))
            x, y = x[x != odd], y[x != odd]
    try:
        return velocity(x, y)
    except InputError as error:
        notes.append(Note(str(error), "no-velocity", option="n1_window"))
        return None
