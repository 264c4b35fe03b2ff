"""Corrections stay with their sweeps when the files are read anew, as with other levels."""

import re
from collections.abc import Sequence
from typing import Any

from ecapviz.io.analyses import Analysis, Correction
from ecapviz.recording import PAIR, Recording
from ecapviz.series.corrections import place_of, places

# Each correction, with what identifies its sweeps and, in a train, the name of its pulse.
Carried = list[tuple[Any, str, Correction]]
_PULSE = re.compile("|".join([*PAIR, r"pulse \d+", ""]))
# With another of these, a sweep's number or a peak's time means something else.
_SOURCE = "variable", "channel", "trigger", "times", "onset", "sweep_length", "rate", "time_unit"


def _identity(analysis: Analysis, recording: Recording) -> Any:
    source = [analysis.reading.get(name) for name in _SOURCE]
    return source, {s.key for s in recording.singles() if s.frame != "off_nerve"}


def lifted(analysis: Analysis, recordings: Sequence[Recording]) -> Carried:
    read = {place: recording for recording, place in places(recordings).items()}
    carried: Carried = []
    for one in analysis.corrections:
        label, level, repeat = place_of(one)
        pulse = ""
        if (label, level, repeat) not in read:  # it may be one pulse of that recording's train
            label, _, pulse = label.rpartition(", ")
        recording = read.get((label, level, repeat)) if _PULSE.fullmatch(pulse) else None
        carried.append((recording and _identity(analysis, recording), pulse, one))
    return carried


def placed(
    carried: Carried, analysis: Analysis, recordings: Sequence[Recording]
) -> tuple[Correction, ...]:
    """Those whose sweeps still make one recording."""
    known = [(_identity(analysis, r), place) for r, place in places(recordings).items()]
    made = []
    for identity, pulse, one in carried:
        fitting = [place for own, place in known if own == identity]
        if len(fitting) > 1:  # contacts share their sweeps' numbers
            fitting = [place for place in fitting if _with_pulse(place[0], pulse) == one.label]
        for label, level, repeat in fitting[:1]:
            made.append(one._replace(label=_with_pulse(label, pulse), level=level, repeat=repeat))
    return tuple(made)


def _with_pulse(label: str, pulse: str) -> str:
    return ", ".join(filter(None, [label, pulse]))
