"""A `Chart` as a HoloViews overlay that a user can build on, with ``*``, ``+`` and ``.opts``.

``a * b`` makes a new overlay of the elements of both, and forgets the options of ``a`` and ``b``.
So all but the title is set on the elements. HoloViews joins their ranges, so that both fit.
It links the axes of ``a + b`` where those dimensions have the same name.
"""

from typing import Any

import holoviews as hv
import numpy as np
from bokeh.models import BasicTickFormatter, LegendItem

from ecapviz.report.style import COLOURS, SPARE_COLOURS, coloured, in_legend, numbered
from ecapviz.studies.chart import Chart, Layer
from ecapviz.views.kit import plots

# In pixels. Two plots fit side by side in a notebook on a laptop, beside the file browser.
_WIDTH = 460
_HEIGHT = 340
_HEIGHT_OF_A_ROW = 18  # of a waterfall, so that the rows' names do not touch
# HoloViews hands out the colours of a cycle within each group of elements. So those that have a
# colour of their own are kept in another group, where they use up none.
_FIXED_GROUP = "Guide"
_FRAME_GROUP = "Frame"
_FREE_COLOURS = hv.Cycle([COLOURS[name] for name in SPARE_COLOURS])
# A legend that the user moves to the side stays a column.
_WRAPPING = plots.WRAPPING.replace(".bk-grid", ":host(:not(.bk-vertical)) .bk-grid")
_HOVERED = ("line", "thin", "dashed", "points", "map")


def composable(chart: Chart) -> hv.Overlay:
    """The layers of ``chart`` that hold anything, as elements in the units of its axes."""
    layers = [(layer, colour) for layer, colour in coloured(chart) if len(layer.x)]
    # The first element names the axes, and a shaded span has no y.
    layers.sort(key=lambda pair: pair[0].kind == "shade")
    elements = [_element(chart, layer, colour) for layer, colour in layers]
    if not any(layer.kind == "map" for layer in chart.layers):
        elements.append(_frame(chart))
    title = chart.title.replace("{", "{{").replace("}", "}}")  # HoloViews takes it for a format
    return hv.Overlay(elements).opts(title=title, backend="bokeh")


def _frame(chart: Chart) -> hv.Scatter:
    """An empty set of points, which carries the limits and the legend's place.

    A curve has no option for the legend. The limits are soft, so a user's own curve widens them.
    """
    x = hv.Dimension(_x_name(chart), soft_range=chart.xlim or (None, None))
    y = hv.Dimension(_y_name(chart), soft_range=chart.ylim or (None, None))
    frame = hv.Scatter([], x, y, group=_FRAME_GROUP)
    return frame.opts(**_plot_options(chart), legend_position="top", backend="bokeh")


def _x_name(chart: Chart) -> str:
    return chart.xlabel or "x"


def _y_name(chart: Chart) -> str:
    return chart.ylabel or "Row"


def _element(chart: Chart, layer: Layer, colour: str) -> Any:
    element, style = plots.element_of(chart, layer, colour)
    element = element.redim(**_dimensions(chart, layer))
    label = layer.label.rstrip() if layer.kind != "map" and in_legend(chart, layer) else ""
    hooks = [_dress]
    if layer.colour is None and "color" in style:
        element = element.relabel(label)
        style["color"] = _FREE_COLOURS
        hooks.append(_name_apart)
    elif layer.kind != "map":
        element = element.relabel(label, group=_FIXED_GROUP)
    if chart.xlim and chart.ylim and layer.kind != "map":
        style["apply_ranges"] = False  # or the spike would set them
    if layer.kind == "shade":
        hooks.append(_shade_once)
    if layer.kind in _HOVERED:
        style["tools"] = ["hover"]
    return element.opts(**style, **_plot_options(chart), hooks=hooks, backend="bokeh")


def _dimensions(chart: Chart, layer: Layer) -> dict[str, hv.Dimension]:
    """By the name that `plots.element_of` gives a dimension, the one that takes its place."""
    x = hv.Dimension(_x_name(chart))
    y = hv.Dimension(_y_name(chart))
    if layer.kind == "shade":
        return {}
    if layer.kind == "bars":
        return {"x0": x, "y0": y}
    if layer.kind == "map":
        return {"x": x, "y": y, "z": hv.Dimension(chart.zlabel or "z")}
    return {"x": x, "y": y}


def _plot_options(chart: Chart) -> dict[str, Any]:
    """Those that an overlay takes over from its elements, unless the user gives it others."""
    options = {
        "width": _WIDTH,
        "height": max(_HEIGHT, _HEIGHT_OF_A_ROW * len(chart.rows)),
        "xlabel": chart.xlabel,
        "ylabel": chart.ylabel,
        "logx": chart.logx,
        "logy": chart.logy,
        "show_grid": not chart.rows,
        "fontsize": plots.FONT_SIZES,
    }
    if any(layer.kind == "points" for layer in chart.layers):
        options["padding"] = 0.05
    if chart.ticks:
        options["xticks"] = list(enumerate(chart.ticks))
        options["xrotation"] = plots.tick_slant(chart)
    if chart.rows:
        options["yticks"] = list(enumerate(chart.rows))
    return options


def _dress(plot: Any, _: Any) -> None:
    """Give Bokeh's figure the look of the pages. Each element does so, which does no harm."""
    figure = plot.state
    figure.output_backend = "canvas"  # WebGL is five times slower without a GPU
    figure.toolbar.logo = None
    figure.axis.axis_label_text_font_style = "normal"
    for axis in figure.axis:
        if isinstance(axis.formatter, BasicTickFormatter):
            axis.formatter.use_scientific = False
    plots.wrap_legend(figure, _WRAPPING)


def _shade_once(plot: Any, _: Any) -> None:
    """The same window, shaded by each of several plots, would grow ever darker."""
    own = plot.handles["glyph_renderer"]
    spans = own.data_source.data
    for other in plot.state.renderers:
        if other is not own and type(other.glyph) is type(own.glyph):
            earlier = other.data_source.data
            if all(np.array_equal(earlier.get(end), spans[end]) for end in spans):
                own.glyph.fill_alpha = 0


def _name_apart(plot: Any, _: Any) -> None:
    """Bokeh gives like labels one entry in the legend. A curve in its own colour gets its own."""
    renderer = plot.handles["glyph_renderer"]
    for legend in plot.state.legend:
        for item in list(legend.items):
            if renderer in item.renderers and len(item.renderers) > 1:
                item.renderers.remove(renderer)
                label = numbered(item.label.value, [other.label.value for other in legend.items])
                legend.items.append(LegendItem(label=label, renderers=[renderer]))
