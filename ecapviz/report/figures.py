"""A `Chart` as a file. Matplotlib needs no browser for that."""

import io
import textwrap
from collections.abc import Sequence
from string import ascii_uppercase
from threading import Lock
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from ecapviz.report.style import MAP, WIDTHS, bar_boxes, coloured, in_legend, thinned
from ecapviz.studies.chart import Chart

FORMATS = ("png", "svg", "pdf")
COLUMNS = {"One column": 85, "One and a half": 120, "Two columns": 175}  # mm, as journals ask
_PAGE = 235  # mm, the most that a figure may be high
_MM = 1 / 25.4  # inches
_STYLE: dict[Any, Any] = {
    "font.size": 7,
    "font.family": "sans-serif",
    "font.sans-serif": ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"],
    "text.parse_math": False,  # a dollar sign in a user's text starts no formula
    "svg.fonttype": "none",  # with the next, text stays text that can be edited
    "pdf.fonttype": 42,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.formatter.limits": (-6, 9),
    "axes.formatter.useoffset": False,
}
_STYLING = Lock()  # Matplotlib's settings are global, and a notebook's downloads are threads


def figure_file(
    charts: Sequence[Chart], file_format: str = "png", width: float = 175, dpi: int = 300
) -> bytes:
    file = io.BytesIO()
    with _STYLING, mpl.rc_context(_STYLE):
        lay_out(charts, width).savefig(file, format=file_format, dpi=dpi)
    return file.getvalue()


def lay_out(charts: Sequence[Chart], width: float) -> Figure:
    """Lettered panels, ``width`` mm wide in all, two to a row where there is room."""
    columns = min(len(charts), 2 if width >= 140 else 1)
    rows = [charts[i : i + columns] for i in range(0, len(charts), columns)]
    usual = min(max(0.7 * width / columns, 55), 75)
    heights = [max(usual, 18 + 2.9 * max(len(chart.rows) for chart in row)) for row in rows]
    figure = Figure(figsize=(width * _MM, min(sum(heights), _PAGE) * _MM), layout="constrained")
    FigureCanvasAgg(figure)
    grid = figure.add_gridspec(len(rows), columns, height_ratios=heights)
    for i, chart in enumerate(map(thinned, charts)):
        # Each lays itself out, so that one's long labels do not squeeze another.
        panel = figure.add_subfigure(grid[divmod(i, columns)])
        axes, letters = panel.add_subplot(), int(width / columns / 1.4)
        title = textwrap.fill(chart.title, letters - 6)
        heading = panel.suptitle(title, x=7 * columns / width, ha="left", size=8)
        if len(charts) > 1:
            top = heading.get_position()[1]
            panel.text(0.01, top, ascii_uppercase[i], size=10, weight="bold", va="top")
        draw_on(axes, chart)
        _legend(axes, 0.78 * panel.bbox.width)
    return figure


def _legend(axes: Any, room: float) -> None:
    """Above the plot, where it hides nothing, in as many columns as fit ``room`` pixels."""
    look = {"frameon": False, "handlelength": 1.6, "handletextpad": 0.4, "columnspacing": 1}
    look |= {"borderaxespad": 0.2, "borderpad": 0, "labelspacing": 0.2, "fontsize": 6.5}
    for columns in range(min(len(axes.get_legend_handles_labels()[0]), 5), 0, -1):
        legend = axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, **look)
        if legend.get_window_extent().width <= room:
            break


def draw_on(axes: Any, chart: Chart) -> None:
    for layer, colour in coloured(chart):
        label = layer.label if layer.kind != "map" and in_legend(chart, layer) else "_"
        x, y, look = layer.x, layer.y, {"color": colour, "label": label.rstrip()}
        match layer.kind:
            case "points" | "discs":
                edge = "black" if colour == "#FFFFFF" else "white"
                axes.scatter(x, y, 14, edgecolors=edge, linewidths=0.4, zorder=3, **look)
            case "bars":
                left, bottom, right, top = bar_boxes(chart, layer)
                axes.bar(left, top - bottom, right - left, bottom, align="edge", **look)
            case "band":
                axes.fill_between(x, y, layer.z, alpha=0.25, linewidth=0, **look)
            case "text":
                for *at, text in zip(x, y, layer.z, strict=True):
                    if np.isfinite(at).all():
                        axes.text(*at, text, color=colour, ha="center", va="center")
            case "shade":
                for start, stop in zip(x, y, strict=True):
                    face = to_rgba(colour, 0.18)  # a white edge parts two spans that meet
                    axes.axvspan(start, stop, fc=face, ec="white", lw=0.8, label=look["label"])
                    look["label"] = "_"
            case "map":
                mesh = axes.pcolormesh(x, y, np.asarray(layer.z), cmap=MAP)
                axes.figure.colorbar(mesh, label=chart.zlabel)
            case _:
                axes.plot(
                    x,
                    y,
                    "--" if layer.kind == "dashed" else "-",
                    linewidth=WIDTHS[layer.kind] / 2,
                    **look,
                )
    axes.set(xlabel=chart.xlabel, ylabel=chart.ylabel)
    axes.set(xscale="log" if chart.logx else "linear", yscale="log" if chart.logy else "linear")
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":  # whose own labels are formulas
            axis.set(major_formatter="{x:g}", minor_formatter=LogFormatter())
    axes.set(xlim=chart.xlim, ylim=chart.ylim)
    if chart.ticks:
        slant = {"rotation": 30, "ha": "right"} if max(map(len, chart.ticks)) > 3 else {}
        axes.set_xticks(range(len(chart.ticks)), chart.ticks, **slant)
    if chart.rows:
        axes.set_yticks(range(len(chart.rows)), chart.rows)
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)
