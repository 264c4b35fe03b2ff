"""`plot`: a column of a sweep, as curves, a map or points."""

from typing import Any

import pandas as pd

from ecapviz.report.sweep_chart import sweep_chart
from ecapviz.views.kit.plotting import plotted


def plot(table: pd.DataFrame, column: str, ax: Any = None, *, x: str | None = None) -> Any:
    """Draw one column of a sweep against the axes that vary in it.

    - ``table``: what `sweep` returns, in SI units. It may have been filtered, sorted, or read back
      from a CSV file. The ``table`` of an `Optimum` will also do.
    - ``column``: any that holds numbers. It is shown in the units of the pages, such as µV or %.
    - ``ax``: Matplotlib axes to draw on.
    - ``x``: the axis that lies across; by default the first that holds numbers.

    One axis gives a curve, with one for each method or other word. Two give a map, and a cohort
    gives points. Seeds are pooled into their mean, and a curve shows their standard deviation.

    It returns a HoloViews object, or ``ax`` if that is given.

    >>> import ecapviz as ev
    >>> from matplotlib.figure import Figure
    >>> table = ev.sweep(ev.preset("bath-c"), {"stimulus.level": [1e-3, 2e-3]}, workers=1)
    >>> ev.plot(table, "artifact", ax=Figure().add_subplot()).get_xlabel()
    'Stimulus level (mA)'
    """
    return plotted(sweep_chart(table, column, x), ax)
