"""Corrections stay with their sweeps when the files are read anew, as with other levels."""

from collections.abc import Sequence
from typing import Any

from ecapviz.io.analyses import Analysis, Correction
from ecapviz.recording import Recording
from ecapviz.series.corrections import place_of, places

Carried = list[tuple[Any, Correction]]
# With another of these, a sweep's number or a peak's time means something else.
_SOURCE = "variable", "channel", "trigger", "times", "onset", "rate", "time_unit"


def _identity(analysis: Analysis, recording: Recording) -> Any:
    source = [analysis.reading.get(name) for name in _SOURCE]
    return source, {s.key for s in recording.singles() if s.frame != "off_nerve"}


def lifted(analysis: Analysis, recordings: Sequence[Recording]) -> Carried:
    corrected = {*map(place_of, analysis.corrections)}
    found = {at: _identity(analysis, r) for r, at in places(recordings).items() if at in corrected}
    return [(found.get(place_of(one)), one) for one in analysis.corrections]


def placed(
    carried: Carried, analysis: Analysis, recordings: Sequence[Recording]
) -> tuple[Correction, ...]:
    """Those whose sweeps still make one recording."""
    known = [(_identity(analysis, r), place) for r, place in places(recordings).items()]
    made = []
    for identity, one in carried:
        fitting = [place for own, place in known if own == identity]
        if len(fitting) > 1:  # contacts share their sweeps' numbers
            fitting = [place for place in fitting if place[0] == one.label]
        made += [Correction(one.what, one.value, *place, one.wave) for place in fitting[:1]]
    return tuple(made)
