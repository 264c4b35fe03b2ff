"""The messages of the Recordings page that change its analysis. Their times are in ms."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any

from ecapviz.cancellers.alvarez import BOUNDS
from ecapviz.errors import InputError
from ecapviz.io.analyses import Analysis
from ecapviz.series import edits
from ecapviz.series.corrections import place_of, places
from ecapviz.series.repeat import revised
from ecapviz.views.recordings import forms
from ecapviz.views.recordings.workspace import Workspace


def answer(space: Workspace, name: str, value: Any) -> Analysis:
    """The analysis after that message. What needs a result does nothing while there is none."""
    analysis, series, reading = space.analysis, space.series, space.reading
    if "." in name:
        return forms.changed(analysis, series, name, value)
    if not (series and reading):
        return analysis
    c = space.condition

    def window(wave: str, start: float, stop: float) -> Analysis:
        spans = edits.windows(analysis, c)
        return (
            edits.with_windows(analysis, series, spans | {wave: (start / 1e3, stop / 1e3)})
            if wave in spans
            else analysis
        )

    def peak(wave: str, which: str, ms: float) -> Analysis:
        own = next((other for other in series.waves_of(c) if other.wave == wave), c)
        return edits.corrected(analysis, own, which.lower(), round(series.zero + ms / 1e3, 12))

    def sweep(key: str, drop: bool) -> Analysis:
        own = {
            one.value: one.what == "drop"
            for one in analysis.corrections
            if place_of(one) == c.place and one.what in ("drop", "restore")
        }
        singles = c.recording.singles()
        frame = next((s.frame for s in singles if s.key == key), "")
        others = [s for s in singles if s.frame == frame and s.key != key]
        if drop and all(own.get(s.key, bool(s.dropped)) for s in others):
            raise InputError("That is the last sweep of its kind; keep at least one.")
        read = [r for r, place in places(reading.recordings).items() if place == c.place]
        return edits.toggled(
            analysis, c, key, drop, any(s.key == key for r in read for s in r.dropped)
        )

    def note(text: str) -> Analysis:
        seen = [doubt for doubt in series.doubts if doubt == text]
        return replace(analysis, noted=(*analysis.noted, *seen[:1]))

    def prune() -> Analysis:
        kept = (one for one in analysis.corrections if one not in series.unapplied)
        return replace(analysis, corrections=tuple(kept))

    actions: dict[str, Callable[[], Analysis]] = {
        "stimulus": lambda: edits.stimulus(analysis, series, value / 1e3),
        "spike": lambda: edits.spike_end(analysis, series, value / 1e3),
        "window": lambda: window(*value),
        "add": lambda: edits.added(analysis, series, c, value and (value[0] / 1e3, value[1] / 1e3)),
        "rename": lambda: edits.renamed(analysis, series, c, *value),
        "remove": lambda: edits.removed(analysis, series, c, value),
        "afresh": lambda: revised(analysis, cleaning=dict.fromkeys(edits.SPANS)),
        "fit": lambda: edits.with_fit(analysis, series, [(a / 1e3, b / 1e3) for a, b in value]),
        "peak": lambda: peak(*value),
        "verdict": lambda: edits.corrected(analysis, c, "verdict", value),
        "sweep": lambda: sweep(*value),
        "agree": lambda: reduce(lambda a, key: edits.corrected(a, c, "drop", key), value, analysis),
        "uncorrect": lambda: edits.uncorrected(analysis, c),
        "prune": prune,
        "note": lambda: note(value),
        "optimise": lambda: forms.weighted(analysis, c.result, None if value else {}),
        **dict.fromkeys(BOUNDS, lambda: forms.weighted(analysis, c.result, {name: value})),
    }
    return actions[name]()
