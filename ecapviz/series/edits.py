"""What a drag or a click makes of an `Analysis`. Times are in s from the plots' time zero."""

from dataclasses import replace
from string import ascii_uppercase
from typing import Any

import numpy as np

from ecapviz.errors import InputError
from ecapviz.io.analyses import Analysis, Correction, correction
from ecapviz.recording import Span
from ecapviz.series.condition import Condition
from ecapviz.series.corrections import place_of
from ecapviz.series.repeat import revised
from ecapviz.series.series import Series

SPANS = "window", "waves", "n1_window", "p2_window", "fit"
_SWEEPS = "drop", "restore"


def cleaning(analysis: Analysis, series: Series | None, **options: Any) -> Analysis:
    """Where the plots count from a stimulus that was found, so does a time that is set."""
    spans = any(options.get(name) is not None for name in (*SPANS, "spike_end"))
    if spans and series and series.zero and "stimulus" not in {**analysis.cleaning, **options}:
        options["stimulus"] = "auto"
    return revised(analysis, cleaning=options)


def windows(analysis: Analysis, condition: Condition) -> dict[str, Span]:
    """By name, as set or else as found."""
    given = analysis.cleaning.get("waves") or {"": analysis.cleaning.get("window")}
    spans = {name: span or condition.result.window for name, span in given.items()}
    return {name: (span[0], span[-1]) for name, span in spans.items()}


def with_windows(analysis: Analysis, series: Series, spans: dict[str, Span]) -> Analysis:
    spans = {name: (_short(start), _short(stop)) for name, (start, stop) in spans.items()}
    return cleaning(
        analysis, series, **({"window": spans[""]} if "" in spans else {"waves": spans})
    )


def added(analysis: Analysis, series: Series, condition: Condition, span: Span | None) -> Analysis:
    """With one more window: ``span``, or the widest gap, or else half of the widest window."""
    if "" in windows(analysis, condition):
        analysis = renamed(analysis, series, condition, "", "A")
    spans, time = windows(analysis, condition), condition.result.time[condition.result.usable]
    widest = max(spans, key=lambda name: spans[name][1] - spans[name][0])
    start, stop = spans[widest]
    ends = [
        float(time[0]),
        *(end for one in sorted(spans.values()) for end in one),
        float(time[-1]),
    ]
    low, high = max(zip(ends[::2], ends[1::2], strict=True), key=lambda gap: gap[1] - gap[0])
    if span is None and high - low > 0.25 * (stop - start):
        length = min(high - low, 1.25 * (stop - start))
        near = high - length if high <= start else low
        span = near + 0.1 * length, near + 0.9 * length
    elif span is None:
        spans[widest], span = (start, (start + stop) / 2), ((start + stop) / 2, stop)
    name = next((letter for letter in ascii_uppercase if letter not in spans), None)
    if name is None:
        raise InputError("There are too many windows; remove one.")
    return with_windows(analysis, series, spans | {name: span})


def renamed(
    analysis: Analysis, series: Series, condition: Condition, old: str, new: str
) -> Analysis:
    """Its corrections go with it."""
    spans, new = windows(analysis, condition), new.strip()
    if new != old and (new in spans or (not new and len(spans) > 1)):
        raise InputError("Give each window a name of its own.")
    moved = tuple(
        c._replace(wave=new) if c.wave == old and c.what not in _SWEEPS else c
        for c in analysis.corrections
    )
    spans = {new if name == old else name: span for name, span in spans.items()}
    return with_windows(replace(analysis, corrections=moved), series, spans)


def removed(analysis: Analysis, series: Series, condition: Condition, name: str) -> Analysis:
    """Without the last one, a window is found again."""
    spans = {other: span for other, span in windows(analysis, condition).items() if other != name}
    left = tuple(c for c in analysis.corrections if c.wave != name or not name or c.what in _SWEEPS)
    analysis = replace(analysis, corrections=left)
    if spans:
        return with_windows(analysis, series, spans)
    return revised(analysis, cleaning={"window": None, "waves": None})


def fit_spans(condition: Condition) -> list[Span]:
    end = float(condition.result.time[-1] + condition.recording.step)
    return [(start, min(stop, end)) for start, stop in condition.result.fit if start < end]


def with_fit(analysis: Analysis, series: Series, spans: list[Span]) -> Analysis:
    fit = [[_short(end) for end in span] for span in spans]
    return cleaning(analysis, series, fit=fit, method=series.method)


def stimulus(analysis: Analysis, series: Series, time: float) -> Analysis:
    """The spans that are set stay on their samples, but for what would then come before it."""

    def moved(spans: Any) -> Any:
        if isinstance(spans, dict):
            return {name: new for name, span in spans.items() if (new := moved(span))} or None
        if spans and isinstance(spans[0], list):
            return [new for span in spans if (new := moved(span))] or None
        ends = np.round(np.array(spans) - time, 12)
        return ends.clip(0).tolist() if ends.max(initial=0) > 0 else None

    spans = {name: moved(value) for name, value in analysis.cleaning.items() if name in SPANS}
    if (end := analysis.cleaning.get("spike_end")) is not None:
        spans["spike_end"] = _short(end - time) if end > time else None
    return revised(analysis, cleaning=spans | {"stimulus": _short(series.zero + time)})


def spike_end(analysis: Analysis, series: Series, time: float) -> Analysis:
    """With the spike over at ``time``."""
    return cleaning(analysis, series, spike_end=_short(time))


def corrected(analysis: Analysis, condition: Condition, what: str, value: Any) -> Analysis:
    """In place of any earlier word on that peak, verdict or sweep. A ``value`` of None is none."""
    wave, sweep = ("", True) if what in _SWEEPS else (condition.wave, False)

    def replaced(c: Correction) -> bool:
        same = c.what in _SWEEPS and c.value == value if sweep else c.what == what
        return same and (place_of(c), c.wave) == (condition.place, wave)

    kept = [c for c in analysis.corrections if not replaced(c)]
    if value is not None:
        kept.append(correction(Correction(what, value, *condition.place, wave).plain()))
    return replace(analysis, corrections=tuple(kept))


def toggled(
    analysis: Analysis, condition: Condition, key: str, drop: bool, found: bool
) -> Analysis:
    """With a sweep dropped or not. If that is how it was ``found``, nothing is by hand any more."""
    changed = corrected(analysis, condition, "drop" if drop else "restore", key)
    return replace(changed, corrections=changed.corrections[:-1]) if drop == found else changed


def uncorrected(analysis: Analysis, condition: Condition) -> Analysis:
    def there(c: Correction) -> bool:
        return place_of(c) == condition.place and (c.what in _SWEEPS or c.wave == condition.wave)

    return replace(analysis, corrections=tuple(c for c in analysis.corrections if not there(c)))


def _short(seconds: float) -> float:
    return float(f"{seconds:.9g}")
