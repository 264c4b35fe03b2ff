"""What is in doubt about a `Series`, the gravest first, each with the steps that settle it.

A note or a warning is a doubt unless it was made as a plain fact, so a new one cannot pass under a
green banner. Its wording plays no part here.
"""

from collections.abc import Iterator

import numpy as np

from ecapviz.formatting import listed
from ecapviz.notes import Gravity, Note, as_notes
from ecapviz.recording import BY_HAND, within
from ecapviz.series import remedies
from ecapviz.series.checks import further
from ecapviz.series.condition import describe
from ecapviz.series.remedies import Doubt, Step
from ecapviz.series.series import Series

_LOST_SAMPLES = ("clipped-in-window", "spike-in-window")
_MARKED_UNSURE = Note(
    "You have marked this as unsure.", "marked-unsure", Gravity.KNOWN, "corrections"
)


def doubts(series: Series) -> list[Doubt]:
    """What `Series.doubts` holds."""
    found = [*_from_notes(series), *_from_warnings(series), *_dropped(series), *further(series)]
    return sorted(found, key=lambda doubt: doubt.gravity, reverse=True)


def is_fact(text: str) -> bool:
    """Text without a code is never taken for a plain fact."""
    (note,) = as_notes([text])
    return not note.is_doubt


def _usual_steps(series: Series, note: Note) -> list[Step]:
    """The step for a note of that code, unless it would change nothing."""
    if note.gravity == Gravity.INTERVAL:
        return [remedies.CROSS_CHECK]
    step = remedies.STEP_BY_CODE.get(note.code)
    if step is None:
        return []
    if step == remedies.USE_JOINT and series.method == "joint":
        return []
    if step == remedies.FIND_WINDOW and not series.settings.keys() & {"window", "waves"}:
        return []
    return [step]


def _from_notes(series: Series) -> Iterator[Doubt]:
    first = series.conditions[0].recording
    for note in series.notes:
        if not note.is_doubt:
            continue
        steps = _usual_steps(series, note)
        if note.code == "stimulus-not-at-zero":
            steps.append(Step("Count from there", "stimulus", first.onset * 1e3))
        elif note.code == "levels-pooled":
            count = max(len(sweeps) for sweeps in first.sweeps.values())
            steps.append(Step(f"Number them 1 to {count}", "reading.levels", f"1:{count}"))
        yield Doubt.of(note, steps, stated=True)


def _from_warnings(series: Series) -> Iterator[Doubt]:
    """Each unsure verdict is a doubt of its own. Other warnings of one code make one doubt."""
    by_code: dict[str, dict[int, Note]] = {}
    for at, condition in enumerate(series.conditions):
        subject = series.subject([at])
        for warning in condition.warnings:
            if warning.gravity == Gravity.VERDICT:
                steps = [*remedies.JUDGE, *_usual_steps(series, warning)]
                yield Doubt.of(warning, steps, at, subject, stated=True)
            elif warning.is_doubt:
                by_code.setdefault(warning.code, {})[at] = warning
        if condition.measurement.verdict == "cannot tell" and "verdict" in condition.by_hand:
            yield Doubt.of(_MARKED_UNSURE, (), at, subject, stated=True)
    for code, warnings in by_code.items():
        places = list(warnings)
        last = places[-1]
        if code in _LOST_SAMPLES:
            steps = _past_the_loss(series, places)
        else:
            steps = _usual_steps(series, warnings[last])
        yield Doubt.of(warnings[last], steps, last, series.subject(places), stated=True)


def _past_the_loss(series: Series, places: list[int]) -> list[Step]:
    """A later start of the window helps if all that is lost comes before the waves."""
    affected = [series.conditions[at] for at in places]
    if len({c.wave for c in affected}) > 1:
        return []
    first = affected[0]
    results = [c.result for c in affected]
    lost_times = [r.time[within(r.time, r.window) & ~r.usable] for r in results]
    start = np.concatenate(lost_times).max(initial=0) + first.recording.step
    latencies = [c.measurement.n1_latency for c in series.conditions if c.measurement.detected]
    middle = np.mean(first.result.window)
    if start >= np.nanmin([*latencies, middle]):
        return []
    window = [first.wave, start * 1e3, first.result.window[1] * 1e3]
    return [Step("Start the window after them", "window", window)]


def _dropped(series: Series) -> Iterator[Doubt]:
    """Sweeps that the checks have left out, until the user agrees."""
    by_condition = [c.recording for c in series.conditions]
    recordings = list(dict.fromkeys(by_condition))
    for recording in recordings:
        sweeps = [
            s for s in recording.dropped if BY_HAND not in s.dropped and s.frame != "off_nerve"
        ]
        if not sweeps:
            continue
        keys = [sweep.key for sweep in sweeps]
        which = f"Sweep {keys[0]} was" if len(keys) == 1 else f"Sweeps {listed(keys)} were"
        why = ", ".join(dict.fromkeys(sweep.dropped for sweep in sweeps))
        note = Note(f"{which} left out ({why}).", "sweeps-left-out", Gravity.SAMPLES, "corrections")
        steps = Step("See the sweeps", "tab", "sweeps"), Step("Leave them out", "agree", keys)
        subject = describe(recording) if len(recordings) > 1 else ""
        yield Doubt.of(note, steps, by_condition.index(recording), subject, stated=True)
