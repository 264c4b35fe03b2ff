"""What every ``plot`` returns: a HoloViews object, or a drawing on Matplotlib's axes."""

from typing import Any

from ecapviz.studies.chart import Chart


def plotted(chart: Chart, ax: Any = None) -> Any:
    """``chart`` as a HoloViews object; or, given Matplotlib axes, those axes with it drawn on."""
    if ax is not None:
        from ecapviz.report.figures import draw_on

        draw_on(ax, chart)
        return ax
    from ecapviz.views.kit import notebook, plots

    notebook.start()
    return plots.draw(chart).opts(height=320)
