"""The charts that a `Recording`, a `Result` and a `Series` draw of themselves, in µV and ms.

Their limits make room for the response, so the spike may leave the plot. A curve without a colour
takes the next free one when it is drawn, so that two charts on the same axes can be told apart.
"""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from ecapviz.analysis import windows
from ecapviz.errors import InputError, expect, unknown
from ecapviz.formatting import counted
from ecapviz.io.analyses import PANELS
from ecapviz.recording import Array, Recording, Result, Span, within
from ecapviz.report import charts, names
from ecapviz.report.style import MAP, SPARE_COLOURS
from ecapviz.series.condition import Condition
from ecapviz.series.series import Series
from ecapviz.studies.chart import Chart, Kind, Layer, shade
from ecapviz.summaries import alvarez_weights, condition_words

_TIME = "Time (ms)"
# The two have different names, so that plots side by side do not share a scale. The artifact
# would set it, and flatten the cleaned trace.
_RECORDED = "Recorded (µV)"
_CLEANED = "Cleaned (µV)"

_MARGIN = 0.15  # of the traces' range, above and below them
_MOST_TRACES = 24  # of a series; more would hide each other
_MOST_NAMED = 12  # of those, in the legend
_PALEST = 0.85  # of the colour map, whose yellow end is hard to see on white
# The frames in which the nerve answers the probe alone.
_RESPONDING_FRAMES = ("signal", "ac", "ca")
# In this order, the free colours fall on the frames as they do on the Bench.
_FIRST_FRAMES = ("signal", "ca", "ac", "blank")


def of_recording(recording: Recording, label: str | None = None) -> Chart:
    """Every frame, with the window and the true response if they are known."""
    name = _name(label, condition_words(recording))
    time = recording.time
    layers = []
    first = [frame for frame in _FIRST_FRAMES if frame in recording.frames]
    for frame in dict.fromkeys([*first, *recording.frames]):
        volts = recording.frames[frame]
        words = names.FRAMES[frame].capitalize()
        layers.append(Layer(f"{words}, {name}" if name else words, time * 1e3, volts * 1e6))
    if recording.truth is not None:
        sources = [frame for frame in _RESPONDING_FRAMES if frame in recording.truth.responses]
        if sources:
            layers.append(_true_response(recording, sources))

    if recording.window is None:
        xlim = float(time[0] * 1e3), float(time[-1] * 1e3)
        start = windows.spike([recording]).end
    else:
        xlim = charts.times_around(time, [recording.window])
        start = recording.window[0]
    ylim = _heights(layers, (start * 1e3, xlim[1]))
    if recording.window is not None:
        layers.append(shade("Window", [recording.window], "grey"))
    return Chart("As recorded", _TIME, _RECORDED, layers, xlim, ylim)


def of_result(result: Result, truth: Recording | None = None, label: str | None = None) -> Chart:
    """The cleaned trace, which is pale where it is not usable, and its window."""
    weights = alvarez_weights(result.weights)
    name = _name(label, f"{result.method} ({weights})" if weights else result.method)
    ms = result.time * 1e3
    layers = [Layer(name, ms, charts.cleaned_volts(result) * 1e6)]
    if truth is not None:
        _check_truth(truth, result)
        layers.append(_true_response(truth, result.sources))
    xlim = charts.times_around(result.time, [result.window])
    ylim = _heights(layers, (result.window[0] * 1e3, xlim[1]))
    whole = Layer("Spike or clipped", ms, result.ecap * 1e6, "thin", "pale")
    layers = [whole, *layers, shade("Window", [result.window], "grey")]
    doubts = sum(warning.is_doubt for warning in result.warnings)
    title = _with_doubts(_cleaned_title(result.method), doubts)
    return Chart(title, _TIME, _CLEANED, layers, xlim, ylim)


def of_series(series: Series, view: str = "cleaned", condition: int | None = None) -> Chart:
    """One of the four views that `Series.plot` describes."""
    if not isinstance(view, str) or view not in PANELS:
        raise unknown("view", view, PANELS)
    chosen = _chosen(series, condition)
    if view == "waterfall":
        chart = charts.waterfall(series, chosen)
    elif view == "growth":
        chart = _growth(series, chosen)
    elif chosen is None and len({c.recording for c in series.conditions}) > 1:
        chart = _superposed(series, view)
    else:
        chart = _one_condition(series, chosen or series.largest(), view)
    return replace(chart, title=_with_doubts(chart.title, len(series.doubts)))


def _chosen(series: Series, index: int | None) -> Condition | None:
    if index is None:
        return None
    count = len(series.conditions)
    if not (isinstance(index, Integral) and -count <= index < count):
        raise InputError(
            f"condition must be the index of a row of table(), from 0 to {count - 1}, "
            f"not {index!r}."
        )
    return series.conditions[index]


def _one_condition(series: Series, condition: Condition, view: str) -> Chart:
    """As the Recordings page draws it."""
    shown = charts.times(series.waves_of(condition))
    if view == "recorded":
        chart = _in_microvolts(charts.recorded(series, condition, shown))
        return replace(chart, ylabel=_RECORDED)
    chart = _in_microvolts(charts.cleaned(series, condition, shown))
    name = condition_words(condition.recording) or "Cleaned"
    layers = [
        replace(layer, label=name, colour=None) if layer.label == "Cleaned" else layer
        for layer in chart.layers
    ]
    return replace(chart, ylabel=_CLEANED, layers=layers)


def _growth(series: Series, chosen: Condition | None) -> Chart:
    """As the Recordings page draws it, but a lone curve and its points take a free colour."""
    chart = _in_microvolts(charts.growth(series, chosen))
    if len({c.curve for c in series.conditions}) > 1:
        return chart
    layers = [
        replace(layer, colour=None) if layer.label in ("Fit", "Response") else layer
        for layer in chart.layers
    ]
    return replace(chart, layers=layers)


def _superposed(series: Series, view: str) -> Chart:
    """A trace for each recording, on the same axes. Those without a clear response are thin."""
    stack = charts.Stack(series)
    drawn = [stack.every[i] for i in _spread(len(stack.every), _MOST_TRACES)]
    named = _spread(len(drawn), _MOST_NAMED)
    layers = []
    for index, (condition, colour) in enumerate(zip(drawn, _colours(len(drawn)), strict=True)):
        result = condition.result
        recorded = result.ecap + result.artifact
        volts = recorded if view == "recorded" else charts.cleaned_volts(result)
        name = condition_words(condition.recording) or f"Recording {index + 1}"
        label = name.lstrip("_") if index in named else f"_{name}"
        responds = any(wave.measurement.detected for wave in series.waves_of(condition))
        kind: Kind = "line" if responds else "thin"
        layers.append(Layer(label, result.time * 1e3, volts * 1e6, kind, colour))
        if view == "cleaned" and condition.recording.truth is not None:
            layers.append(_true_response(condition.recording, result.sources))

    spans = sorted({condition.result.window for condition in series.conditions})
    ylim = _heights(layers, (spans[0][0] * 1e3, stack.shown[1]))
    layers.append(shade("Window", spans, "grey"))
    title = "As recorded" if view == "recorded" else _cleaned_title(series.method)
    if len(drawn) < len(stack.every):
        title += f", {len(drawn)} of {len(stack.every)} traces"
    ylabel = _RECORDED if view == "recorded" else _CLEANED
    return Chart(title, _TIME, ylabel, layers, stack.shown, ylim)


def _spread(count: int, most: int) -> list[int]:
    """At most so many indices, evenly spread from the first to the last.

    >>> _spread(9, 3), _spread(2, 3)
    ([0, 4, 8], [0, 1])
    """
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def _colours(count: int) -> Sequence[str | None]:
    """Free colours for a few traces; for more, colours that run from light to dark."""
    if count <= len(SPARE_COLOURS):
        return [None] * count
    return [to_hex(colour) for colour in colormaps[MAP](np.linspace(_PALEST, 0, count))]


def _in_microvolts(chart: Chart) -> Chart:
    """The pages draw a large response in mV. Plots that are to be overlaid need one unit."""
    if not chart.ylabel.endswith("(mV)"):
        return chart
    assert chart.ylim
    low, high = chart.ylim
    layers = [
        layer if layer.kind == "shade" else replace(layer, y=np.multiply(layer.y, 1e3))
        for layer in chart.layers
    ]
    ylabel = chart.ylabel.replace("(mV)", "(µV)")
    return replace(chart, ylabel=ylabel, layers=layers, ylim=(low * 1e3, high * 1e3))


def _heights(layers: Sequence[Layer], shown: Span) -> Span | None:
    """Limits with room for all of ``layers`` in the span ``shown``; None if it holds nothing."""
    values: Array = np.concatenate([layer.y[within(layer.x, shown)] for layer in layers])
    values = values[np.isfinite(values)]
    if not len(values):
        return None
    margin = _MARGIN * np.ptp(values) or 1.0
    return float(values.min() - margin), float(values.max() + margin)


def _true_response(recording: Recording, frames: Sequence[str]) -> Layer:
    assert recording.truth
    volts = np.mean([recording.truth.responses[frame] for frame in frames], axis=0)
    return Layer("True response", recording.time * 1e3, volts * 1e6, "dashed", "black")


def _check_truth(recording: Recording, result: Result) -> None:
    expect(recording, Recording, "give as truth the simulated recording that was cleaned")
    if recording.truth is None:
        raise InputError("Only a simulated recording knows its true response; leave truth out.")
    has_sources = set(result.sources) <= set(recording.truth.responses)
    if not (has_sources and np.array_equal(recording.time, result.time)):
        raise InputError("This result was not made from this recording; give the one that it was.")


def _name(label: str | None, usual: str) -> str:
    if label is None:
        return usual
    expect(label, str, "give the label for the legend as text")
    return label


def _cleaned_title(method: str) -> str:
    return "Not cleaned" if method == "none" else f"Cleaned: {names.plain_method(method)}"


def _with_doubts(title: str, doubts: int) -> str:
    return f"{title} ({counted(doubts, 'doubt')})" if doubts else title
