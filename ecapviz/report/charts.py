"""Charts of a cleaned `Series`, for the page, the figure and the report."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecapviz import formatting
from ecapviz.errors import InputError
from ecapviz.io.analyses import PANELS
from ecapviz.recording import Array, Result, Span
from ecapviz.report import labels, names
from ecapviz.report.style import FRAME_COLOURS, distinct_colours
from ecapviz.report.tables import MEASURES
from ecapviz.series.condition import Condition, describe, level_scale
from ecapviz.series.series import Series
from ecapviz.studies.chart import Chart, Layer, shade

_MOST_TRACES = 24
_MOST_IN_LEGEND = 8
# The estimated artifacts are red and green, so frames of like colours get others beside them.
_APART_FROM_ARTIFACTS = {"rust": "plum", "teal": "grey"}


class Overlay(NamedTuple):
    """Another method's result, or another file's, to be drawn under its ``name``."""

    name: str
    series: Series

    def like(self, condition: Condition) -> Condition:
        """Its own condition at that place, or else at the nearest level."""
        level = abs(condition.recording.level or 0)

        def apart(c: Condition) -> tuple[bool, bool, float, bool]:
            gap = abs(abs(c.recording.level or 0) - level)
            return (
                c.wave != condition.wave,
                c.curve != condition.curve,
                gap,
                c.place != condition.place,
            )

        return min(self.series.conditions, key=apart)


def times(conditions: Sequence[Condition]) -> Span:
    """From before the stimulus to well after the windows, in ms."""
    return times_around(conditions[0].result.time, [c.result.window for c in conditions])


def times_around(time: Array, windows: Sequence[Span]) -> Span:
    """The same, for a ``time`` axis and ``windows`` that are given in s."""
    start = np.min(windows)
    stop = np.max(windows)
    earliest = max(time[0], min(0.0, start) - 0.1 * stop)
    if time[0] < 0.4 * stop:  # even a record that starts after the stimulus leaves room for it
        earliest = min(earliest, -0.03 * stop)
    return float(earliest * 1e3), float(min(time[-1], stop + 0.6 * (stop - min(start, 0))) * 1e3)


def scale(series: Series) -> tuple[float, str]:
    """The factor from V to the unit in which its traces are drawn, and that unit."""
    return (1e3, "mV") if series.largest().measurement.peak_to_peak >= 1e-3 else (1e6, "µV")


def cleaned_volts(result: Result) -> Array:
    """With gaps for the spike and for clipped samples."""
    onset = result.trace.onset if result.trace else 0.0
    before = result.time < onset - 1.5 * (result.time[1] - result.time[0])
    return np.where(result.usable | before, result.ecap, np.nan)


def _artifact(result: Result) -> Array:
    """From the spike's end on: before that it is the recording itself."""
    return np.where(np.cumsum(result.usable) > 0, result.artifact, np.nan)


def _limits(own: Sequence[Condition], shown: Span, traces: Sequence[Array]) -> Span:
    """Room for the traces from the first window on; the spike may leave the plot."""
    ms, start = own[0].result.time * 1e3, min(c.result.window[0] for c in own) * 1e3
    late = (
        own[0].result.usable & (ms >= start) & (ms <= max(shown[1], own[0].result.window[1] * 1e3))
    )
    values = np.array(traces)[:, late]
    low, high = np.nanmin(values), np.nanmax(values)
    pad = 0.22 * (high - low) or 1.0
    return float(low - pad), float(high + pad)


def _windows(own: Sequence[Condition]) -> Layer:
    return shade("Window", [c.result.window for c in own], "grey")


def _pulse(condition: Condition) -> Layer:
    """From where the pulse was taken to start until its spike was taken to be over."""
    recording = condition.recording
    return shade("Pulse", [(recording.onset, recording.spike_end or recording.onset)], "orange")


def recorded(
    series: Series, condition: Condition, shown: Span, overlay: Overlay | None = None
) -> Chart:
    """The frames, the trace that was cleaned, and the artifact that was taken from it."""
    result, own, (factor, unit) = condition.result, series.waves_of(condition), scale(series)
    ms, data = result.time * 1e3, (result.ecap + result.artifact) * factor
    frames = {n: condition.recording.frames[n] * factor for n in result.frames}
    if len(result.sources) == 1:
        del frames[result.sources[0]]
    layers = [_pulse(condition), _windows(own)]
    if result.fit:
        layers.append(shade("Fitted here", result.fit, "sky"))
    for name, volts in frames.items():
        colour = _APART_FROM_ARTIFACTS.get(FRAME_COLOURS[name], FRAME_COLOURS[name])
        layers.append(Layer(names.FRAMES[name].capitalize(), ms, volts, "thin", colour))
    mean = len(result.sources) > 1
    layers.append(
        Layer("Their mean" if mean else "Recorded", ms, data, "line", "black" if mean else "blue")
    )
    artifact = _artifact(result) * factor
    layers.append(Layer("Estimated artifact", ms, artifact, "dashed", "red"))
    if overlay:
        other = overlay.like(condition).result
        label, own_data = f"Its artifact: {overlay.name}", other.ecap + other.artifact
        layers.append(Layer(label, other.time * 1e3, _artifact(other) * factor, "dashed", "green"))
        if own_data.shape != data.shape or not np.allclose(own_data * factor, data):
            label = f"Its recording: {overlay.name}"
            layers.append(Layer(label, other.time * 1e3, own_data * factor, "thin", "green"))
    seen = [data, *frames.values(), *[artifact] * (result.method != "none")]
    title = f"As recorded: {describe(condition.recording)}"
    return Chart(title, "Time (ms)", f"Voltage ({unit})", layers, shown, _limits(own, shown, seen))


def cleaned(
    series: Series,
    condition: Condition,
    shown: Span,
    overlay: Overlay | None = None,
    named: bool = True,
) -> Chart:
    """A page that names the peaks on their handles does not want them ``named`` here."""
    result, own, (factor, unit) = condition.result, series.waves_of(condition), scale(series)
    ms, volts = result.time * 1e3, cleaned_volts(result) * factor
    layers = [_pulse(condition), _windows(own)]
    seen = [volts]
    if overlay:
        other = overlay.like(condition).result
        layers.append(
            Layer(overlay.name, other.time * 1e3, cleaned_volts(other) * factor, "line", "green")
        )
        seen.append(np.interp(result.time, other.time, layers[-1].y))
    layers.append(Layer("Cleaned", ms, volts, "line", "plum"))
    if truth := condition.recording.truth:
        true = np.mean([truth.responses[name] for name in result.sources], axis=0)
        layers.append(Layer("True", ms, true * factor, "dashed", "black"))
    limits, peaks = _limits(own, shown, seen), marked(own)
    x, y = np.array([(p.time * 1e3, p.volts * factor) for p in peaks]).reshape(-1, 2).T
    layers.append(Layer("_Peaks", x, y, "points", "red"))
    if named:
        words = [f"{p.condition.wave[:12]} {p.name}{'*' * p.by_hand}".strip() for p in peaks]
        places = labels.placed(words, x, y, [p.side for p in peaks], shown, limits)
        layers.append(Layer("_Names", *places, "text", "black", words))
    method = names.plain_method(result.method)
    title = "Not cleaned" if result.method == "none" else f"Cleaned: {method}"
    title += " (* set by hand)" * (named and any(p.by_hand for p in peaks))
    axes = "Time (ms)", f"Voltage ({unit})"
    return Chart(title, *axes, layers, shown, limits, about=_figures(condition))


def _figures(condition: Condition) -> str:
    m, wave = condition.measurement, f"{condition.wave}: " * bool(condition.wave)
    if m.verdict == "none" or np.isnan(m.n1_latency):
        return ""
    size = f"N1{'–P2' * bool(np.isfinite(m.p2_latency))} {formatting.amount(m.amplitude)}"
    return f"{wave}{size}, at {formatting.number(m.n1_latency * 1e3)} ms"


class Peak(NamedTuple):
    """``side`` is 1 for a crest and −1 for a trough."""

    condition: Condition
    name: str
    time: float
    volts: float
    side: int
    by_hand: bool


def marked(conditions: Sequence[Condition]) -> list[Peak]:
    """The peaks of all but the silent ones, and any that were set by hand."""
    found = []
    for c in conditions:
        m, sign = c.measurement, c.result.polarity
        for name, *peak in (("N1", m.n1_latency, m.n1, sign), ("P2", m.p2_latency, m.p2, -sign)):
            time, volts, side = peak
            if np.isfinite(time) and (m.verdict != "none" or name in c.by_hand):
                found.append(Peak(c, name, time, volts, int(side), name in c.by_hand))
    return found


class Stack:
    """The traces of a waterfall, one for each recording. Heights are in rows."""

    def __init__(self, series: Series) -> None:
        self.series = series
        self.every = list({c.recording: c for c in reversed(series.conditions)}.values())[::-1]
        self.every.sort(key=series.conditions.index)
        count = len(self.every)
        self.picks = np.unique(np.linspace(0, count - 1, min(count, _MOST_TRACES)).round()).astype(
            int
        )
        self.shown = times(series.conditions)
        size = max(c.measurement.peak_to_peak for c in series.conditions) or 1e-6
        self.spacing = size / np.clip(len(self.picks) / 4, 1.2, 4)  # V

    def height(self, condition: Condition, volts: Array | float) -> Array:
        first = waves_of(self.series, condition)[0]
        row = np.interp(self.every.index(first), self.picks, range(len(self.picks)))
        late = first.result.usable & (first.result.time >= first.result.window[0])
        return row + (volts - np.median(first.result.ecap[late])) / self.spacing

    def trace(self, condition: Condition) -> tuple[Array, Array]:
        """From the spike's end on, with its times in ms."""
        result = condition.result
        ms, volts = result.time * 1e3, np.where(result.usable, result.ecap, np.nan)
        inside = (ms >= self.shown[0]) & (ms <= self.shown[1])
        return ms[inside], self.height(condition, volts[inside])

    def nearest(self, ms: float, height: float) -> Condition:
        """To a click: on a trace, or where there is none, by its row."""

        def apart(row: int) -> float:
            x, y = self.trace(self.every[self.picks[row]])
            gaps = np.abs(y - height)[np.abs(x - ms) <= 0.01 * np.ptp(x) + (x[1] - x[0]) / 2]
            return float(
                gaps[np.isfinite(gaps)].min(
                    initial=np.inf if np.isfinite(gaps).any() else abs(row - height)
                )
            )

        return self.every[self.picks[min(range(len(self.picks)), key=apart)]]


def waterfall(series: Series, chosen: Condition | None = None) -> Chart:
    """Traces without a clear response are grey, so the threshold shows here too."""
    stack, layers, extent, peaks = Stack(series), [], [0.0], []
    rows = [stack.every[i] for i in stack.picks]
    lines: dict[bool, list[Array]] = {True: [], False: []}
    for c in rows:
        own, (ms, heights) = series.waves_of(c), stack.trace(c)
        lines[any(o.measurement.detected for o in own)].append(np.c_[[ms, heights], [np.nan] * 2])
        late = heights[ms >= min(o.result.window[0] for o in own) * 1e3]
        extent += list(late[np.isfinite(late)])
        detected = marked([o for o in own if o.measurement.detected])
        peaks += [(p.time * 1e3, stack.height(c, p.volts)) for p in detected]
    for clear, label, colour in ((True, "Response", "blue"), (False, "None, or unsure", "grey")):
        x, y = np.hstack([np.zeros((2, 0)), *lines[clear]])
        layers.append(Layer(label, x, y, "thin", colour))
    if chosen:
        layers.append(Layer("Chosen", *stack.trace(chosen), "line", "plum"))
    layers.append(Layer("Peaks", [x for x, _ in peaks], [y for _, y in peaks], "points", "red"))

    # A tail may leave the plot rather than flatten all the rest.
    low, high = (
        max(min(extent), -5) - 0.5,
        max(min(max(extent), len(rows) + 4), len(rows) - 1) + 0.5,
    )
    (left, right), bar = stack.shown, _round_below(0.25 * (high - low) * stack.spacing)
    x, foot, top = right + 0.11 * (right - left), low + 0.3, low + 0.3 + bar / stack.spacing
    layers.append(Layer("_Scale bar", [x, x], [foot, top], "line", "black"))
    layers.append(
        Layer(
            "_Its size", [x], [top + 0.05 * (high - low)], "text", "black", [formatting.amount(bar)]
        )
    )
    title = (
        "All levels" if series.growth or rows[0].recording.level is not None else "All recordings"
    )
    title += f" ({len(rows)} of {len(stack.every)} traces)" * (len(rows) < len(stack.every))
    row_names = [
        _short(describe(c.recording)) + "*" * any(o.by_hand for o in series.waves_of(c))
        for c in rows
    ]
    if chosen and len(rows) > 16:  # a screen has no room to name them all
        row_names = [name * (i % 2 == 0) for i, name in enumerate(row_names)]
    title += " (* corrected by hand)" * any(c.by_hand for c in series.conditions)
    limits = (left, right + 0.22 * (right - left)), (low, high)
    return Chart(title, "Time (ms)", "", layers, *limits, rows=row_names)


def _short(text: str, most: int = 22) -> str:
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-most // 2 :]}"


def _round_below(value: float) -> float:
    """
    >>> _round_below(370.0)
    200.0
    """
    power = 10.0 ** np.floor(np.log10(value))
    return float(max(step for step in (0.5, 1, 2, 5) if step * power <= value) * power)


def growth_points(series: Series, like: Series | None = None) -> tuple[Array, Array]:
    """Each condition's level, distance or number, and its size; in the units of ``like``."""
    conditions, like = series.conditions, like or series
    x = np.arange(len(conditions), dtype=float)
    if _levelled(like):
        levels = np.array([abs(c.recording.level or 0) for c in conditions])
        x = levels / level_scale(like.conditions[-1].recording)[0]
    elif _placed(like):
        x = np.array([c.recording.distance or 0 for c in conditions]) * 1e3
    measures = {key: fit.measure for key, fit in like.growth.items()}
    sizes = [getattr(c.measurement, measures.get(c.curve, _measure(like))) for c in conditions]
    return x, np.abs(sizes) * scale(like)[0]


def _levelled(series: Series) -> bool:
    levels = {c.recording.level for c in series.conditions}
    return None not in levels and len(levels) > 1


def _placed(series: Series) -> bool:
    distances = {c.recording.distance for c in series.conditions}
    return None not in distances and len(distances) > 1


def _measure(series: Series) -> str:
    return next((fit.measure for fit in series.growth.values()), "amplitude")


def growth(
    series: Series, chosen: Condition | None = None, overlay: Overlay | None = None
) -> Chart:
    """The measure that grows, by level or, without levels, by condition."""
    conditions, (x, y), (factor, unit) = series.conditions, growth_points(series), scale(series)
    step, level_unit = level_scale(conditions[-1].recording)
    keys, layers = list(dict.fromkeys(c.curve for c in conditions)) * _levelled(series), []
    fits = {key: fit.curve * np.array([[1 / step], [factor]]) for key, fit in series.growth.items()}
    colours = {}
    if 1 < len(keys) <= _MOST_TRACES:
        colours = dict(zip(keys, distinct_colours(len(keys)), strict=True))
    for i, (key, colour) in enumerate(colours.items()):
        own = np.array([c.curve == key for c in conditions])
        label = _short(key).lstrip("_") + " " * (i + 1)  # no two alike
        if len(keys) > _MOST_IN_LEGEND and 0 < i < len(keys) - 1:
            label = f"_{label}"  # the colours run in order from the first to the last
        across, up = fits.pop(key, (x[own], y[own]))  # without a fit, its points are joined
        layers.append(Layer(label, across, up, "line", colour))
    every_x, top = x, y.max()
    if overlay:
        other_x, other_y = growth_points(overlay.series, series)
        layers.append(Layer(overlay.name, other_x, other_y, "points", "green"))
        every_x, top = np.r_[x, other_x], max(top, other_y.max())
    thresholds = np.array([fit.threshold / step for fit in series.growth.values()])
    every_x, top = np.r_[every_x, thresholds], top or 1.0
    pad = 0.05 * np.ptp(every_x) or 0.5
    ends = every_x.min() - pad, every_x.max() + pad
    if fits:
        at, fitted = np.hstack([np.append(xy, [[np.nan]] * 2, axis=1) for xy in fits.values()])
        layers.append(Layer("Fit", at, fitted, "thin", "black"))
    if series.growth:
        by_curve = dict(zip(series.growth, thresholds, strict=True))
        layers += _thresholds(by_curve, level_unit, ends, top, colours)
    if chosen:
        at = conditions.index(chosen)
        layers.append(Layer("Chosen", [x[at]], [y[at]], "discs", "plum"))
    verdicts = np.array([c.measurement.verdict for c in conditions])
    responding = "black" if colours else "blue"  # which would be taken for the first curve's
    for verdict, colour in (("response", responding), ("cannot tell", "orange"), ("none", "white")):
        own = verdicts == verdict
        layers.append(Layer(verdict.capitalize(), x[own], y[own], "points", colour))
    own = np.array([bool(c.by_hand) for c in conditions])
    layers.append(Layer("_By hand", x[own] + 0.6 * pad, y[own], "text", "black", ["*"] * own.sum()))
    title, xlabel, ticks = "Growth curve", "Stimulus level", list[str]()
    if _levelled(series):
        xlabel += f" ({_short(level_unit)})" * bool(level_unit)
    elif _placed(series):
        speed = (
            f"; conducted at {formatting.number(series.velocity.velocity)} m/s"
            if series.velocity
            else ""
        )
        title, xlabel = f"Sizes{speed}", "Distance (mm)"
    else:
        title, xlabel = "Sizes", "Row of the table"
        ticks = [str(i + 1) * (i % -(-len(x) // 12) == 0) for i in range(len(x))]
    one = len({fit.measure for fit in series.growth.values()}) < 2
    ylabel = f"{MEASURES[_measure(series)] if one else 'Size'} ({unit})"
    heights = -0.05 * top, {1: 1.2, 2: 1.36}.get(len(thresholds), 1.1) * top
    title += " (* corrected by hand)" * bool(own.any())
    return Chart(title, xlabel, ylabel, layers, ends, heights, ticks=ticks)


def _thresholds(
    levels: dict[str, float], unit: str, ends: Span, top: float, colours: dict[str, str]
) -> list[Layer]:
    """A line at each, in its curve's colour if it has one.

    One or two also get their values; more would print over each other.
    """
    x = np.array([*levels.values()])
    words = []
    if len(levels) < 3:
        for key, level in levels.items():
            value = f"{formatting.number(level)} {unit[:6]}".strip()
            words.append(f"{_short(key, 10)}: {value}" if key else value)
    margin = 0.012 * max(map(len, words), default=0) * (ends[1] - ends[0])
    across = np.clip(x[: len(words)], ends[0] + margin, ends[1] - margin)
    heights = top * (1.11 + 0.15 * np.arange(len(words)))

    line = [0, 1.04 * top, np.nan]
    if colours:
        # Its one entry in the legend has no curve's colour.
        layers = [Layer("Threshold", [x[0]] * 2, [0, 0], "dashed", "grey")]
        for key, level in levels.items():
            layers.append(Layer(f"_Threshold {key}", [level] * 3, line, "dashed", colours[key]))
    else:
        layers = [Layer("Threshold", np.repeat(x, 3), np.tile(line, len(x)), "dashed", "red")]
    return [
        *layers,
        Layer("_Thresholds", across, heights, "text", "black" if colours else "rust", words),
    ]


def panels_of(series: Series) -> tuple[str, ...]:
    """Those that there is something to draw in."""
    traces = len({c.recording for c in series.conditions})
    return PANELS if traces > 1 else PANELS[:2]


def overview(
    series: Series,
    panels: Sequence[str] = PANELS,
    condition: Condition | None = None,
    overlay: Overlay | None = None,
) -> list[Chart]:
    """The ``panels`` of a figure, by default with the largest response."""
    one = condition or series.largest()
    shown = times(series.waves_of(one))
    makers = {
        "recorded": lambda: recorded(series, one, shown, overlay),
        "cleaned": lambda: cleaned(series, one, shown, overlay),
        "waterfall": lambda: waterfall(series),
        "growth": lambda: growth(series, overlay=overlay),
    }
    made = {name: makers[name]() for name in panels if name in panels_of(series)}
    if not made:
        raise InputError(f"Choose at least one of the panels {', '.join(panels_of(series))}.")
    if "cleaned" in made and "recorded" not in made:
        title = f"{made['cleaned'].title}; {describe(one.recording)}"
        made["cleaned"] = replace(made["cleaned"], title=title)
    return list(made.values())


# As release 4f5e486 named them.
largest = Series.largest
waves_of = Series.waves_of
