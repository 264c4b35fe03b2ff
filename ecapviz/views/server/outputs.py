"""What a notebook's cells display, for the page of a notebook that marks nothing as servable."""

import sys
from pathlib import PurePath
from typing import Any

import panel as pn
from matplotlib.figure import Figure

from ecapviz.views.kit import layout

_WIDEST = 1100  # px, about that of a notebook's cell
_PX_PER_INCH = 100  # at which Jupyter shows a figure


def column_of(values: list[Any]) -> pn.Column:
    """The values one below the other. One that is too wide for the screen scrolls by itself."""
    boxes = [layout.column(_view(value), styles={"overflow-x": "auto"}) for value in values]
    return layout.column(*boxes, max_width=_WIDEST)


def text(words: str) -> pn.pane.HTML:
    return layout.html(layout.code(words))


def take_figures() -> list[Figure]:
    """Close pyplot's figures and return them, as Jupyter does after each cell."""
    pyplot = sys.modules.get("matplotlib.pyplot")
    if pyplot is None:
        return []
    figures = [pyplot.figure(number) for number in pyplot.get_fignums()]
    pyplot.close("all")
    return figures


def _view(value: Any) -> Any:
    if isinstance(value, pn.viewable.Viewable | pn.viewable.Viewer):
        return value
    if isinstance(value, str | PurePath | list | tuple | dict | type):
        return text(repr(value))  # Panel would take a string for HTML, or for a file to show
    if isinstance(value, Figure):
        width = round(value.get_figwidth() * _PX_PER_INCH)
        return pn.pane.Matplotlib(value, tight=True, sizing_mode="scale_width", max_width=width)
    if pn.pane.HoloViews.applies(value):
        return pn.pane.HoloViews(value, sizing_mode="stretch_width").layout
    if callable(value) and not pn.param.ParamRef.applies(value):
        return text(repr(value))  # Panel would call it
    return pn.panel(value)
