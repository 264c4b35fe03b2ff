"""`ecapviz`, but its Bench is a bare Panel page: five sliders and four Bokeh plots of one line."""

import numpy as np
import panel as pn
from bokeh.plotting import figure

import ecapviz
from ecapviz.cli import main
from ecapviz.views import pages


def _bare() -> pn.Row:
    sliders = [pn.widgets.FloatSlider(label=f"Slider {i}") for i in range(5)]
    plots, x = [figure(width=500, height=300) for _ in range(4)], np.linspace(0, 1, 152)
    for plot in plots:
        plot.line(x, x**2)
    return pn.Row(pn.Column(*sliders), pn.GridBox(*plots, ncols=2))


if __name__ == "__main__":
    ecapviz.Bench = lambda *_, **__: None
    pages.page = lambda *_, **__: pages.start() or _bare()
    raise SystemExit(main())
