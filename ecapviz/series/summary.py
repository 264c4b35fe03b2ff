"""What a `Series` says of itself: its verdicts, its thresholds and its doubts."""

from collections import Counter

from ecapviz.display import Listing, Summary
from ecapviz.formatting import (
    counted,
    figure,
    microvolts,
    milliseconds,
    shortened,
    stimulus_level,
    voltage_span,
)
from ecapviz.series.condition import Condition
from ecapviz.series.series import Series
from ecapviz.summaries import VERDICTS

_MOST_THRESHOLDS_NAMED = 2  # in the headline; of more, it gives the range
_LONGEST_NAME = 16  # characters of a growth curve's name, in the headline
_MOST_ROWS_OPEN = 12  # a longer table is folded away
_MOST_ROWS = 200  # on a card, so that a saved notebook stays small


def of_series(series: Series) -> Summary:
    phrases = [
        f"{counted(len(series.conditions), 'condition')} by {series.method}",
        _verdict_words(series),
        _threshold_words(series),
    ]
    if series.velocity:
        phrases.append(figure(series.velocity.velocity, "m/s"))
    if not series.doubts:
        phrases.append("no doubts")
    facts = [note for note in series.notes if not note.is_doubt]
    listings = [_thresholds(series), _conditions(series)]
    return Summary("Series", phrases, listings, [*series.doubts, *facts])


def _verdict_words(series: Series) -> str:
    counts = Counter(condition.measurement.verdict for condition in series.conditions)
    words = [counted(counts["response"], "response")]
    if counts["cannot tell"]:
        words.append(f"{counts['cannot tell']} unsure")
    if counts["none"]:
        words.append(f"{counts['none']} silent")
    return ", ".join(words)


def _level_words(series: Series, curve: str, level: float) -> str:
    """A ``level`` in the unit of the growth curve with that key."""
    condition = next(c for c in series.conditions if c.curve == curve)
    return stimulus_level(level, condition.recording.level_unit)


def _threshold_words(series: Series) -> str:
    levels = {key: _level_words(series, key, fit.threshold) for key, fit in series.growth.items()}
    if not levels:
        return ""
    if len(levels) > _MOST_THRESHOLDS_NAMED:
        rising = sorted(levels, key=lambda key: series.growth[key].threshold)
        return f"{len(levels)} thresholds from {levels[rising[0]]} to {levels[rising[-1]]}"
    if len(levels) == 1:
        (level,) = levels.values()
        return f"threshold {level}"
    named = [f"{level} ({shortened(key, _LONGEST_NAME)})" for key, level in levels.items()]
    return f"thresholds {' and '.join(named)}"


def _thresholds(series: Series) -> Listing:
    rows = []
    for key, fit in series.growth.items():
        error = float(f"{fit.threshold_error:.2g}")  # more digits would mean nothing
        levels = fit.threshold, error, fit.last_silent, fit.first_clear
        rows.append([key or "all levels", *(_level_words(series, key, level) for level in levels)])
    header = "Growth curve", "Threshold", "± (95 %)", "Last silent", "First clear"
    return Listing(rows[:_MOST_ROWS], header, _fold(len(rows), "threshold"))


def _conditions(series: Series) -> Listing:
    rows = [_condition_row(condition) for condition in series.conditions[:_MOST_ROWS]]
    header = "Condition", "Verdict", "N1–P2", "95 % interval", "N1", "P2", "Peak-to-peak"
    return Listing(rows, header, _fold(len(series.conditions), "condition"))


def _condition_row(condition: Condition) -> list[str]:
    found = condition.measurement
    name = condition.name
    if condition.by_hand:
        name += f" (by hand: {', '.join(condition.by_hand)})"
    return [
        name,
        VERDICTS[found.verdict],
        microvolts(found.amplitude),
        voltage_span(found.interval) if found.interval else "–",
        milliseconds(found.n1_latency),
        milliseconds(found.p2_latency),
        microvolts(found.peak_to_peak),
    ]


def _fold(count: int, noun: str) -> str:
    """The words that open a table of so many rows, or "" if it is short enough to stand open."""
    if count > _MOST_ROWS:
        return f"The first {_MOST_ROWS} of {counted(count, noun)}"
    return counted(count, noun) if count > _MOST_ROWS_OPEN else ""
