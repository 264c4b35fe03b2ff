"""The pages, their parts and a few plots, for `apps/` and for any notebook."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import panel as pn

from ecapviz.recording import Array
from ecapviz.report import charts as series_charts
from ecapviz.report import tables
from ecapviz.series.series import Series
from ecapviz.studies.chart import traces
from ecapviz.views.bench.live import Bench
from ecapviz.views.compare.page import Compare
from ecapviz.views.kit import layout, plots
from ecapviz.views.kit.layout import query
from ecapviz.views.kit.notebook import start
from ecapviz.views.kit.visit import explain
from ecapviz.views.papers.page import Papers
from ecapviz.views.recordings.inspector import Inspector

__all__ = [
    "Compare",
    "Papers",
    "bench",
    "compare",
    "explore",
    "page",
    "papers",
    "plot",
    "query",
    "recordings",
    "show",
    "start",
]


def page(name: str, *main: Any, side: Sequence[Any] = ()) -> pn.Column:
    """A page that holds ``main``, with ``side`` in a column at its left.

    On a server it has the navigation bar. ``name`` is its title, or the route of the built-in page
    that it stands for.

    >>> import ecapviz as ev
    >>> app = page("My rig", "# My rig", ev.Bench())
    """
    start()
    return layout.page(name, list(side), list(main))


def bench(query: str = "") -> pn.Column:
    """The Bench. ``query`` is what follows the "?" of a link to it."""

    def build() -> pn.Column:
        whole = Bench(whole=True)
        if query:
            whole._open(query)  # noqa: SLF001
        return page("bench", whole)

    return _built("bench", build)


def compare(query: str = "") -> pn.Column:
    """The Compare page, for the set-up of a Bench link's ``query``."""
    return _built("compare", lambda: Compare(query or layout.query()).page())


def recordings() -> pn.Column:
    return _built("recordings", lambda: page("recordings", Inspector()))


def papers() -> pn.Column:
    return _built("papers", lambda: Papers().page())


def _built(name: str, build: Callable[[], pn.Column]) -> pn.Column:
    """On a server, a page that cannot be built says so, where Panel would leave it blank."""
    try:
        start()
        return build()
    except Exception as error:
        if not layout.served():
            raise
        return layout.page(name, [], [layout.html(layout.note(explain(error), "error"))])


def explore(
    preset: str,
    controls: Sequence[str] | Mapping[str, Any],
    values: Mapping[str, Any] | None = None,
    plots: Sequence[str] = ("artifact", "ecap"),
) -> pn.Column:
    """A small Bench with only these ``controls``, which like ``values`` go by their URL keys.

    This is a view of `ecapviz.Bench`, which describes ``controls`` and ``plots``.
    """
    link = {"preset": preset, **(values or {})}
    return Bench.from_link(link, controls=controls, plots=plots).__panel__()


def plot(time: Array, volts: Mapping[str, Array], title: str = "") -> pn.pane.Bokeh:
    """Named traces, in V, against ``time`` in s."""
    start()
    return plots.plot(traces(title, time, dict(volts)))


def show(series: Series) -> pn.Column:
    """What `clean` found: traces, the growth curve and the fits."""
    start()
    words = tables.findings(series) + tables.given(series) + [*tables.remarks(series)]
    charts = (plots.plot(chart) for chart in series_charts.overview(series))
    return layout.column(layout.grid(*charts), layout.html(layout.small(words)))
