"""Applying what was set by hand: sweeps dropped or restored, peaks moved, verdicts overruled."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ecapviz.analysis.detection import Verdict
from ecapviz.analysis.measure import measured
from ecapviz.errors import InputError
from ecapviz.formatting import listed, plural
from ecapviz.io.analyses import Correction, correction
from ecapviz.notes import fact
from ecapviz.recording import BY_HAND, Measurement, Recording, Result, Span

Place = tuple[str, float | None, int]
"""The ``label``, ``level`` and ``repeat`` of a `Correction`."""
# The notes that count sweeps.
_COUNTS = ("sweeps-dropped", "empty-sweeps", "sweeps-averaged")
_NAMES = {"n1": "N1", "p2": "P2", "verdict": "verdict", "drop": "dropped", "restore": "restored"}


def places(recordings: Sequence[Recording]) -> dict[Recording, Place]:
    seen, found = Counter[tuple[str, float | None]](), {}
    for r in recordings:
        key = r.label, _rounded(r.level)
        found[r] = *key, seen[key]
        seen[key] += 1
    return found


def place_of(one: Correction) -> Place:
    return one.label, _rounded(one.level), one.repeat


def _rounded(level: float | None) -> float | None:
    """So that a level that is typed finds one that was computed."""
    return None if level is None else float(f"{level:.9g}")


class Hand:
    """Hands out the corrections, and keeps count of those that have found their place."""

    def __init__(self, corrections: Iterable[Mapping[str, Any] | Correction]) -> None:
        is_one = isinstance(corrections, Mapping | Correction | str)
        if is_one or not isinstance(corrections, Iterable):
            raise InputError("corrections is a list, as in [{'what': 'drop', 'value': '7'}].")
        self.given = tuple(correction(one) for one in corrections)
        self._used: list[Correction] = []

    def sweeps(self, recording: Recording, place: Place) -> Recording:
        """``recording``, averaged again."""
        own = {c.value: c for c in self._at(place, "", "drop", "restore")}
        singles = recording.singles() if own else []
        # The off-nerve pair listened during the same sweeps.
        leaders = {s.name: s.key for s in singles if s.frame in ("signal", "ac")}
        for i, sweep in enumerate(singles):
            key = leaders.get(sweep.name) if sweep.frame == "off_nerve" else None
            if found := own.get(key or sweep.key):
                why = f"{sweep.dropped}, confirmed {BY_HAND}" if sweep.dropped else BY_HAND
                singles[i] = sweep._replace(dropped=why if found.what == "drop" else "")
                if key is None:
                    self._used.append(found)
        if not singles:
            return recording
        # What the reader said of their number and of those that it dropped no longer holds.
        notes = [note for note in recording.notes if note.code not in _COUNTS]
        if left := [
            f"{s.key} ({s.dropped})" for s in singles if s.dropped and s.frame != "off_nerve"
        ]:
            text = f"Not in the mean: {plural('sweep', len(left))} {listed(left)}."
            notes.append(fact(text, "not-in-the-mean", option="corrections"))
        return replace(recording.averaging(singles), notes=tuple(notes))

    def measurement(
        self,
        result: Result,
        verdict: Verdict,
        windows: tuple[Span | None, Span | None],
        place: Place,
        wave: str,
        zero: float,
    ) -> Measurement:
        """``zero`` is where the result's time zero lies on the file's clock."""
        own = {
            c.what: c
            for c in self._at(place, wave, "n1", "p2", "verdict")
            if c.what == "verdict" or result.time[0] <= c.value - zero <= result.time[-1]
        }
        self._used += own.values()
        picks = {what: c.value - zero for what, c in own.items() if what != "verdict"}
        overruled = "verdict" in own
        verdict = Verdict(own["verdict"].value) if overruled else verdict
        return measured(result, verdict, *windows, picks, overruled)

    def marks(self, place: Place, wave: str) -> tuple[str, ...]:
        """What was done there, in words."""
        own = [c for c in self._used if place_of(c) == place]
        marks = [
            _NAMES[c.what] for c in own if c.wave == wave and c.what not in ("drop", "restore")
        ]
        for what in ("drop", "restore"):
            if names := [c.value for c in own if c.what == what]:
                marks.append(f"{_NAMES[what]} {plural('sweep', len(names))} {', '.join(names)}")
        return tuple(marks)

    def unapplied(self) -> tuple[Correction, ...]:
        return tuple(one for one in self.given if one not in self._used)

    def _at(self, place: Place, wave: str, *kinds: str) -> list[Correction]:
        return [c for c in self.given if (place_of(c), c.wave) == (place, wave) and c.what in kinds]
