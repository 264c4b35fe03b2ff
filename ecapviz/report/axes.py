"""A `Chart` on a user's own Matplotlib axes, which may hold other drawings already."""

from dataclasses import replace
from itertools import cycle
from typing import Any

from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.patches import Rectangle

from ecapviz.errors import expect
from ecapviz.recording import Span
from ecapviz.report.figures import draw_on
from ecapviz.report.style import COLOURS, SPARE_COLOURS, numbered
from ecapviz.studies.chart import Chart, Layer

_MOST_IN_A_COLUMN = 7  # entries of the legend
_LEGEND_STRIP = 0.1  # of a waterfall's height


def add_to(ax: Axes, chart: Chart) -> None:
    """Draw ``chart`` with labels and a legend, and keep in view what is there already.

    The title is left to the user, since the axes may come to hold several charts.
    """
    expect(ax, Axes, "ax takes one of Matplotlib's axes, and any choice of view goes by name")
    had_data = ax.has_data()
    earlier_xlim = ax.get_xlim()
    earlier_ylim = ax.get_ylim()
    ax.set_autoscale_on(True)
    draw_on(ax, _beside_others(_without_formulas(chart), ax))
    if had_data:
        ax.set_xlim(_hull(earlier_xlim, ax.get_xlim()))
        ax.set_ylim(_hull(earlier_ylim, ax.get_ylim()))
    if chart.rows:
        _make_room_above(ax)
    _legend(ax, in_a_row=bool(chart.rows))


def _make_room_above(ax: Axes) -> None:
    """A waterfall fills its axes, so its legend needs a strip of its own."""
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + _LEGEND_STRIP * (high - low))
    ax.spines[["top", "right"]].set_visible(False)  # it has no left one either


def _beside_others(chart: Chart, ax: Axes) -> Chart:
    """Give each layer that has no colour one that ``ax`` lacks, and a label of its own.

    Curves and points count apart, so that a curve and its points get the same colour.
    """
    used = {to_hex(line.get_color()).upper() for line in ax.lines}
    unused = [name for name in SPARE_COLOURS if COLOURS[name] not in used]
    for_curves = cycle(unused or SPARE_COLOURS)
    for_points = cycle(unused or SPARE_COLOURS)
    _, taken = ax.get_legend_handles_labels()
    layers = []
    for layer in chart.layers:
        if layer.kind == "shade" and _is_shaded(layer, ax):
            continue
        if layer.colour is None:
            colour = next(for_points if layer.kind == "points" else for_curves)
            layer = replace(layer, colour=colour, label=numbered(layer.label, taken))
            taken.append(layer.label)
        layers.append(layer)
    return replace(chart, layers=layers)


def _is_shaded(layer: Layer, ax: Axes) -> bool:
    """Whether ``ax`` has these spans already. Shaded again, they would grow ever darker."""
    shaded = {(box.get_x(), box.get_width()) for box in ax.patches if isinstance(box, Rectangle)}
    spans = zip(layer.x, layer.y, strict=True)
    return all((start, stop - start) in shaded for start, stop in spans)


def _without_formulas(chart: Chart) -> Chart:
    """Matplotlib would take what lies between two dollar signs of a user's text for a formula."""

    def plain(text: str) -> str:
        return text.replace("$", r"\$")

    layers = []
    for layer in chart.layers:
        z = [plain(text) for text in layer.z] if layer.kind == "text" else layer.z
        layers.append(replace(layer, label=plain(layer.label), z=z))
    return replace(
        chart,
        layers=layers,
        xlabel=plain(chart.xlabel),
        ylabel=plain(chart.ylabel),
        zlabel=plain(chart.zlabel),
        ticks=[plain(text) for text in chart.ticks],
        rows=[plain(text) for text in chart.rows],
    )


def _hull(one: Span, other: Span) -> Span:
    return min(*one, *other), max(*one, *other)


def _legend(ax: Axes, in_a_row: bool) -> None:
    """What several charts share, such as their window, is named once."""
    handles, labels = ax.get_legend_handles_labels()
    by_label = dict(zip(labels, handles, strict=True))
    if not by_label:
        return
    look: dict[str, Any] = {"loc": "best", "ncols": 1 if len(by_label) <= _MOST_IN_A_COLUMN else 2}
    if in_a_row:
        look = {"loc": "upper center", "ncols": len(by_label), "frameon": False}
        look |= {"handlelength": 1.2, "handletextpad": 0.4, "columnspacing": 1}
    ax.legend(by_label.values(), by_label.keys(), fontsize="small", **look)
