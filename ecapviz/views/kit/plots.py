"""A `Chart` in HoloViews, and a live plot that renders it once and then patches its data."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
import panel as pn
from bokeh.document import Document
from bokeh.model import Model
from bokeh.models import BasicTickFormatter, ColorBar, HoverTool, Plot, Text
from matplotlib import colormaps
from matplotlib.colors import to_hex

from ecapviz.report.style import MAP, WIDTHS, bar_boxes, coloured, in_legend, thinned
from ecapviz.studies.chart import Chart, Layer
from ecapviz.views.kit.layout import served
from ecapviz.views.kit.memory import Memory

FONT_SIZES = {"title": "10.5pt", "labels": "9.5pt", "ticks": "8.5pt", "legend": "8.5pt"}
_COLOUR_BAR = {"width": 10, "title_text_font_style": "normal", "title_text_font_size": "9.5pt"}
_COLOUR_BAR |= {"title_standoff": 4, "padding": 4}
# Bokeh gives a legend a fixed number of rows, whatever the plot's width.
WRAPPING = """.bk-grid { display: flex; flex-wrap: wrap; gap: 0 10px !important;
  padding-bottom: 5px; width: max-content; max-width: calc(100cqw - 90px) }"""


def draw(chart: Chart, bare: bool = False) -> hv.Overlay:
    """``chart`` as a HoloViews overlay; if ``bare``, without its title and its legend.

    Each layer's data source is named after it.
    """

    def name(label: str, plot: Any, _: Any) -> None:
        plot.handles["source"].name = label

    elements = []
    for layer, colour in coloured(chart):
        shown = not bare and in_legend(chart, layer)
        element, style = element_of(chart, layer, colour)
        options = {**style, "show_legend": shown, "hooks": [partial(name, layer.label)]}
        elements.append(element.relabel(layer.label if shown else "").opts(**options))
    options = {
        "title": "" if bare else chart.title.replace("{", "{{").replace("}", "}}"),  # a format
        "xlabel": chart.xlabel,
        "ylabel": chart.ylabel,
        "logx": chart.logx,
        "logy": chart.logy,
        "show_grid": True,
        "responsive": True,
        "legend_position": "top",
        "fontsize": FONT_SIZES,
        "hooks": [_finish],
    }
    options |= {name: value for name in ("xlim", "ylim") if (value := getattr(chart, name))}
    if any(layer.kind == "points" for layer in chart.layers):
        options["padding"] = 0.05
    if chart.ticks:
        options["xticks"] = list(enumerate(chart.ticks))
        options["xrotation"] = tick_slant(chart)
    if chart.rows:
        options |= {"yticks": list(enumerate(chart.rows)), "show_grid": False}
    return hv.Overlay(elements).opts(**options)


def tick_slant(chart: Chart) -> int:
    """The angle of the names on the x axis, in degrees. Long ones would run into each other."""
    return 35 if len("".join(chart.ticks)) > 50 else 0


def element_of(chart: Chart, layer: Layer, colour: str) -> tuple[Any, dict[str, Any]]:
    """The HoloViews element of one layer, and its options."""
    x, y = np.asarray(layer.x, float), np.asarray(layer.y, float)
    match layer.kind:
        case "points" | "discs":
            size = 9 if layer.kind == "points" else 16
            edge = "black" if colour == "#FFFFFF" else "white"
            return hv.Scatter((x, y)), {"color": colour, "size": size, "line_color": edge}
        case "bars":
            return hv.Rectangles(bar_boxes(chart, layer)), {"color": colour, "line_color": None}
        case "band":
            area = hv.Area((x, y, layer.z), vdims=["y", "top"])
            return area, {"color": colour, "alpha": 0.25, "line_color": None}
        case "text":
            labels = hv.Labels((x, y, list(layer.z)), vdims="text")
            return labels, {"text_color": colour, "text_font_size": "9pt"}
        case "shade":
            return hv.VSpans((x, y)), {"color": colour, "alpha": 0.18, "line_color": None}
        case "map":
            even = all(len(v) > 1 and np.allclose(np.diff(v), v[1] - v[0], atol=0) for v in (x, y))
            # Q is near zero on most of its map, so a fixed scale spends more colours on low values.
            colours = colormaps[MAP](np.linspace(0, 1, 256) ** (0.5 if chart.zlim else 1))
            style = {"cmap": [*map(to_hex, colours)], "colorbar": True, "clabel": chart.zlabel}
            style |= {"colorbar_opts": _COLOUR_BAR, "clim": chart.zlim or (np.nan, np.nan)}
            return (hv.Image if even else hv.QuadMesh)((x, y, layer.z)), style
    dash = "dashed" if layer.kind == "dashed" else "solid"
    return hv.Curve((x, y)), {"color": colour, "line_width": WIDTHS[layer.kind], "line_dash": dash}


def _finish(plot: Any, _: Any) -> None:
    figure = plot.state
    figure.output_backend = "canvas"  # WebGL is five times slower without a GPU
    figure.toolbar.update(logo=None, autohide=True, active_scroll=None)
    figure.update(toolbar_inner=True, min_border_right=12)
    figure.axis.minor_tick_line_color = None
    figure.axis.axis_label_text_font_style = "normal"
    figure.grid.grid_line_alpha = 0.5
    lines = [r for r in figure.renderers if type(r.glyph).__name__ in ("Line", "Scatter")]
    tips = [("x", "$snap_x{0.[000]}"), ("y", "$snap_y{0.[000]}")]
    figure.add_tools(HoverTool(tooltips=tips, renderers=lines, visible=False, limit=1))
    for formatter in figure.select(BasicTickFormatter):
        formatter.use_scientific = False
    for bar in figure.select(ColorBar):
        bar.formatter = BasicTickFormatter(use_scientific=False)
    for renderer in figure.renderers:  # nothing is ever selected, and every model costs time
        renderer.update(selection_glyph=None, nonselection_glyph=None, muted_glyph=None)
        if isinstance(renderer.glyph, Text):  # legible where it lies on a curve
            renderer.glyph.update(background_fill_color="white", background_fill_alpha=0.75)
    wrap_legend(figure)


def wrap_legend(figure: Any, stylesheet: str = WRAPPING) -> None:
    """Let the legend of a Bokeh figure take as many rows as the figure's width calls for."""
    for legend in figure.legend:
        figure.stylesheets = [":host { container-type: inline-size }"]
        legend.update(background_fill_alpha=0, border_line_color=None, stylesheets=[stylesheet])
        legend.update(padding=0, margin=0, glyph_width=16, glyph_height=12, label_standoff=3)
        legend.click_policy = "hide"


class LivePlot:
    """Shows one chart after another. While their layers match, only what has changed is sent,
    which is twenty times cheaper than a new plot and keeps the user's zoom.

    A ``bare`` one leaves its title and legend to the page, as its `caption`. Unless it is
    ``private``, it starts as a copy of a like plot that any visitor has had, which is several times
    cheaper than HoloViews' rendering.
    """

    def __init__(self, bare: bool = False, private: bool = False, **layout: Any) -> None:
        self.pane = pn.pane.Bokeh(**{"sizing_mode": "stretch_both", "margin": 0, **layout})
        self.sources: dict[str, Any] = {}
        self.chart: Chart | None = None
        self.on_tap: Callable[[float, float], None] | None = None
        self.gutter: int | None = None  # the least pixels left of the frame
        self._bare, self._shared = bare, bare and not private

    def show(self, chart: Chart, unzoom: bool = False) -> None:
        old, self.chart = self.chart, None  # should this fail half way, the next starts afresh
        chart, figure = thinned(chart), self.pane.object
        if old is None or _outline(old, self._bare) != _outline(chart, self._bare):
            old, figure = (
                _like(chart) if self._shared else (chart, _render(draw(chart, self._bare)))
            )
            self.sources = {r.data_source.name: r.data_source for r in figure.renderers}
            if self.gutter:
                figure.min_border_left = self.gutter
            if on_tap := self.on_tap:
                figure.on_event("tap", lambda event: on_tap(event.x, event.y))
        if old is not chart or unzoom:
            if chart.title != old.title and not self._bare:
                figure.title.text = chart.title
            for axis, before, limits in (
                (figure.x_range, old.xlim, chart.xlim),
                (figure.y_range, old.ylim, chart.ylim),
            ):
                if limits and (unzoom or limits != before):
                    start, end = map(float, limits)
                    axis.update(start=start, end=end, reset_start=start, reset_end=end)
            for was, layer in zip(old.layers, chart.layers, strict=True):
                if was is not layer:
                    self._patch(was, layer)
        if figure is not self.pane.object:
            self.pane.object = figure
        elif not served():  # a server sends changed models by itself
            pn.io.push_notebook(self.pane)
        self.chart = chart

    def caption(self) -> dict[str, Any]:
        """The title, the legend, the id of the plot, and by layer that of its data source."""
        if not (chart := self.chart):
            return {"title": "", "about": "", "legend": [], "sources": {}}
        legend = [(k.label, k.kind, colour) for k, colour in coloured(chart) if in_legend(chart, k)]
        ids = {name: source.id for name, source in self.sources.items()}
        words = {"title": chart.title, "about": chart.about, "legend": legend}
        return words | {"plot": self.pane.object.id, "sources": ids}

    def clear(self) -> None:
        self.chart = self.pane.object = None

    def _patch(self, before: Layer, layer: Layer) -> None:
        was, changed = _columns(before), {}
        for name, values in _columns(layer).items():
            numbers = isinstance(values, np.ndarray)
            if not np.array_equal(values, was[name], equal_nan=numbers):
                # A short list costs less than a binary buffer, which is a message of its own.
                changed[name] = values.tolist() if numbers and values.size < 9 else values
        if changed:
            if "image" in changed:
                changed["image"] = [changed["image"]]
            self.sources[layer.label].data.update(changed)


def _columns(layer: Layer) -> dict[str, Any]:
    if layer.kind == "map":
        return {"image": np.asarray(layer.z, np.float32)}
    names = ("x0", "x1") if layer.kind == "shade" else ("x", "y")
    x, y = (np.asarray(values, np.float32) for values in (layer.x, layer.y))
    return {names[0]: x, names[1]: y} | ({"text": list(layer.z)} if layer.kind == "text" else {})


def _outline(chart: Chart, bare: bool) -> tuple[Any, ...]:
    """What patching cannot change. A plot without limits takes them from its first numbers."""
    if not (chart.xlim and chart.ylim):
        return (chart,)
    layers = [(k.label, k.kind, k.colour, bare or in_legend(chart, k)) for k in chart.layers]
    axes = chart.xlabel, chart.ylabel, chart.zlabel, chart.logx, chart.logy, tuple(chart.ticks)
    return *layers, axes, chart.zlim, tuple(chart.rows)


_RENDERED: Memory[tuple[Chart, Any]] = Memory(64)


def _like(chart: Chart) -> tuple[Chart, Any]:
    """A bare figure with the outline of ``chart``, and the chart whose numbers it holds."""
    outline = _outline(chart, bare=True)
    first, figure = _RENDERED.get(outline) or (chart, _render(draw(chart, bare=True)))
    _RENDERED.keep(outline, (first, figure))
    return first, _copied(figure, {})


def _copied(value: Any, copies: dict[str, Model]) -> Any:
    """Bokeh's own `clone` shares the models that a model refers to."""
    if isinstance(value, Model):
        if value.id not in copies:
            kind = Plot if isinstance(value, Plot) else type(value)  # a figure would add its axes
            own = value.properties_with_values(include_defaults=False)
            copies[value.id] = kind(**_copied(own, copies))
        return copies[value.id]
    if isinstance(value, dict):
        return {key: _copied(item, copies) for key, item in value.items()}
    return [_copied(item, copies) for item in value] if isinstance(value, list) else value


def _render(overlay: hv.Overlay) -> Any:
    """`hv.render` would set its theme on the visitor's document, and tie every plot to it."""
    return _renderer().get_plot(overlay, doc=Document()).state


@cache
def _renderer() -> Any:
    return holoviews.plotting.bokeh.BokehRenderer.instance(mode="server")


def plot(chart: Chart, height: int = 320) -> pn.pane.Bokeh:
    """A chart that will not change."""
    live = LivePlot(sizing_mode="stretch_width", height=height)
    live.show(chart)
    return live.pane
