"""Doubts about whether the sizes in a series are those of a nerve's response."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from ecapviz.analysis import polarities
from ecapviz.analysis.measure import peaks, trace_of
from ecapviz.cancellers.cancel import cancel
from ecapviz.formatting import amount
from ecapviz.notes import Gravity, Note, has_code
from ecapviz.series import remedies
from ecapviz.series.condition import Condition
from ecapviz.series.remedies import Doubt, Step
from ecapviz.series.series import Series

# Sizes are in proportion to the level if, at this share of the levels that respond, their ratio to
# it is within this share of the usual one. That takes so many levels, over this range.
_MOST_LEVELS = 0.8
_PROPORTION_TOLERANCE = 0.12
_FEWEST_LEVELS = 4
_LEAST_RANGE = 2

# N1-P2 stands for the whole response if it is this share of the window's range. Noise widens that
# range by about so many times its RMS.
_WHOLE_SWING = 0.8
_RANGE_FROM_NOISE = 3


def size_doubts(series: Series) -> Iterator[Doubt]:
    """Each is asked of a growth curve, or of the largest response on one."""
    for _, group in groupby(series.conditions, lambda condition: condition.curve):
        responding = [condition for condition in group if condition.measurement.detected]
        if not responding:
            continue
        top = max(responding, key=lambda condition: condition.measurement.peak_to_peak)
        at = series.conditions.index(top)
        subject = series.subject([at])
        if _is_proportional(responding):
            text = (
                "The size grows in proportion to the level, as an artifact does, whereas a "
                "response has a threshold. If a high-pass filter was used, give high_pass."
            )
            note = Note(text, "size-proportional", Gravity.VERDICT, "high_pass")
            yield Doubt.of(note, [remedies.GIVE_HIGH_PASS], at, top.curve)
        if note_on_swing := _smaller_than_swing(series, top):
            step = Step("Start from the other peak", "cleaning.polarity", str(-top.result.polarity))
            yield Doubt.of(note_on_swing, [step], at, subject)
        if note_on_polarities := _unlike_polarities(top):
            yield Doubt.of(note_on_polarities, [], at, subject)
    yield from _search_on_bound(series)


def _is_proportional(responding: list[Condition]) -> bool:
    graded = [c for c in responding if c.recording.level and "verdict" not in c.by_hand]
    levels = np.abs([condition.recording.level or 0 for condition in graded])
    if len(set(levels)) < _FEWEST_LEVELS or levels.max() < _LEAST_RANGE * levels.min():
        return False
    ratios = np.array([condition.measurement.peak_to_peak for condition in graded]) / levels
    is_usual = np.abs(ratios / np.median(ratios) - 1) < _PROPORTION_TOLERANCE
    return bool(is_usual.mean() >= _MOST_LEVELS)


def _smaller_than_swing(series: Series, condition: Condition) -> Note | None:
    """Unless the user has said which peaks are meant, N1-P2 should span the response."""
    if series.settings.keys() & {"n1_window", "p2_window", "polarity"} or condition.by_hand:
        return None
    found = condition.measurement
    if found.amplitude + _RANGE_FROM_NOISE * found.noise >= _WHOLE_SWING * found.peak_to_peak:
        return None
    text = (
        f"N1-P2 is {amount(found.amplitude)}, but the window holds a swing of "
        f"{amount(found.peak_to_peak)}. Check the peaks, or use the peak-to-peak size."
    )
    return Note(text, "not-the-largest-swing", Gravity.SIZE, "polarity")


def _unlike_polarities(condition: Condition) -> Note | None:
    """The joint fit warns of this by itself. Any other method may average the polarities too."""
    result, frames = condition.result, condition.recording.frames
    if result.method == "joint" or set(result.sources) != {"ac", "ca"}:
        return None
    found = peaks(result)
    unlike = polarities.difference(trace_of(result), frames["ac"] - frames["ca"], found)
    return unlike.warning(found.amplitude)


def _search_on_bound(series: Series) -> Iterator[Doubt]:
    """A search that ends at α = 0 or 1 has dropped one polarity, so say what both of them give."""
    on_bound = [c for c in series.conditions if has_code(c.warnings, "alpha-on-bound")]
    if not on_bound:
        return
    last = on_bound[-1]
    plain = cancel(last.recording, "alt", last.result.window, polarity=last.result.polarity)
    searched = amount(last.measurement.amplitude, digits=2)
    alternated = amount(peaks(plain).amplitude, digits=2)
    text = (
        f"The search for α uses one polarity alone, and gives {searched}; alt gives {alternated}. "
        "Slow noise can mislead the search."
    )
    note = Note(text, "alt-differs", Gravity.SIZE, "method")
    at = series.conditions.index(last)
    yield Doubt.of(note, [Step("Use alt", "cleaning.method", "alt")], at, series.subject([at]))
