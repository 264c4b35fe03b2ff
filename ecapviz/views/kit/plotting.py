"""What every ``plot`` returns: a HoloViews object, or a drawing on Matplotlib's axes."""

from typing import Any

from ecapviz.studies.chart import Chart


def plotted(chart: Chart, ax: Any = None) -> Any:
    """``chart`` as a HoloViews overlay; or, given Matplotlib axes, those axes with it drawn on.

    Each library is loaded only when it is asked for, so drawing on axes needs no Panel.
    """
    if ax is not None:
        from ecapviz.report.axes import add_to

        add_to(ax, chart)
        return ax
    from ecapviz.views.kit import notebook, overlays

    notebook.start()
    return overlays.composable(chart)
