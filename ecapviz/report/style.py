"""What the live plots and the figure files have in common."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import cycle

import numpy as np

from ecapviz.recording import Array
from ecapviz.studies.chart import Chart, Layer

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = {
    "blue": "#0072B2",
    "orange": "#E69F00",
    "green": "#009E73",
    "red": "#D55E00",
    "purple": "#CC79A7",
    "sky": "#56B4E9",
    "black": "#000000",
    "grey": "#8C8C8C",
    "pale": "#C4C4C4",
    "white": "#FFFFFF",
    # Darker kin, for curves whose colour is also that of a text.
    "rust": "#B85400",
    "teal": "#007A5A",
    "plum": "#8E2F8C",
    "slate": "#55626E",
}
# For layers that ask for no colour, in the order in which they are handed out.
SPARE_COLOURS = ("blue", "orange", "green", "red", "purple", "sky")
FRAME_COLOURS = {"ac": "rust", "ca": "blue", "signal": "blue", "blank": "teal"}
FRAME_COLOURS |= {"masker": "slate", "off_nerve": "slate", "subthreshold": "rust"}
FRAME_COLOURS |= {"masker_probe": "rust", "double": "rust"}
_CURVE_COLOURS = "blue", "rust", "teal", "plum", "sky", "slate"
# Red, green and blue. The ramp grows lighter throughout, so it keeps its order in grey.
_RAMP = (20, 20, 120), (130, 30, 160), (210, 80, 110), (245, 170, 40)
MAP = "viridis"
WIDTHS = {"line": 2, "dashed": 1.6, "thin": 1}  # px
_MOST_POINTS = 6000  # of a curve: more would only clog the connection


def coloured(chart: Chart) -> Iterator[tuple[Layer, str]]:
    """Each layer with its colour."""
    spare = cycle(SPARE_COLOURS)
    for layer in chart.layers:
        name = layer.colour or next(spare)
        yield layer, COLOURS.get(name, name)


def distinct_colours(count: int) -> list[str]:
    """So many colours for curves, no two alike. More than six run from dark blue to orange."""
    if count <= len(_CURVE_COLOURS):
        return list(_CURVE_COLOURS[:count])
    places = np.linspace(0, len(_RAMP) - 1, count)
    channels = [np.interp(places, range(len(_RAMP)), channel) for channel in np.transpose(_RAMP)]
    return ["#{:02X}{:02X}{:02X}".format(*rgb) for rgb in np.round(channels).astype(int).T]


def numbered(label: str, taken: Collection[str]) -> str:
    """``label``, with a number if a legend has it already.

    >>> numbered("alt", ["joint"]), numbered("alt", ["alt", "alt (2)"])
    ('alt', 'alt (3)')
    """
    name = label
    count = 1
    while name in taken:
        count += 1
        name = f"{label} ({count})"
    return name


def in_legend(chart: Chart, layer: Layer) -> bool:
    """A legend names only what can be seen."""
    if layer.label.startswith("_"):
        return False
    x, y = np.asarray(layer.x, float), np.asarray(layer.y, float)
    (left, right), (low, high) = (ends or (-np.inf, np.inf) for ends in (chart.xlim, chart.ylim))
    if layer.kind == "shade":
        return bool(((x < right) & (y > left)).any())
    if layer.kind in ("bars", "band"):
        return True
    return bool(((x >= left) & (x <= right) & (y >= low) & (y <= high)).any())


def bar_boxes(chart: Chart, layer: Layer) -> tuple[Array, Array, Array, Array]:
    """Left, bottom, right and top of a layer's bars, set beside those of the other layers."""
    bars = [other for other in chart.layers if other.kind == "bars"]
    width = 0.8 / len(bars)
    left = np.asarray(layer.x) - 0.4 + width * bars.index(layer)
    heights = np.concatenate([np.asarray(other.y, float) for other in bars])
    floor = heights[heights > 0].min(initial=1e300) / 3 if chart.logy else 0.0
    return left, np.full(len(left), floor), left + width, np.asarray(layer.y, float)


def thinned(chart: Chart) -> Chart:
    """``chart`` with its long curves reduced to their extremes, most finely where they are seen."""

    def thin(layer: Layer) -> Layer:
        if layer.kind not in ("line", "dashed", "thin") or len(layer.x) <= _MOST_POINTS:
            return layer
        x, y = np.asarray(layer.x), np.asarray(layer.y)
        if not (np.diff(x) > 0).all():
            return layer
        first, last = np.searchsorted(x, chart.xlim) if chart.xlim else (0, len(x))
        runs = np.linspace(0, len(x), 1000), np.linspace(first, last, 2000)
        starts = np.unique(np.concatenate(runs).astype(int))[:-1]
        extremes = np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)
        return replace(layer, x=np.repeat(x[starts], 2), y=np.column_stack(extremes).ravel())

    layers = [thin(layer) for layer in chart.layers]
    return chart if layers == list(chart.layers) else replace(chart, layers=layers)
