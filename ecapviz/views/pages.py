"""The pages and plots, for `apps/` and for any notebook. Call `start` first."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import panel as pn

from ecapviz.errors import InputError, unknown
from ecapviz.recording import Array
from ecapviz.report import charts as series_charts
from ecapviz.report import tables
from ecapviz.series.series import Series
from ecapviz.studies.chart import traces
from ecapviz.views.bench.page import PLOTS, compact, page
from ecapviz.views.compare.page import Compare
from ecapviz.views.kit import layout, plots
from ecapviz.views.kit.notebook import start
from ecapviz.views.kit.state import KEYS, State
from ecapviz.views.kit.visit import explain
from ecapviz.views.papers.page import Papers
from ecapviz.views.recordings.page import Recordings

__all__ = ["bench", "compare", "explore", "papers", "plot", "recordings", "show", "start"]


def bench(query: str = "") -> pn.Column:
    """The Bench. ``query`` is what follows the "?" of a link to it."""
    return _built("bench", lambda: page(query or layout.query()))


def compare(query: str = "") -> pn.Column:
    """The Compare page, for the set-up of a Bench link's ``query``."""
    return _built("compare", lambda: Compare(query or layout.query()).page())


def recordings() -> pn.Column:
    return _built("recordings", lambda: Recordings().page())


def papers() -> pn.Column:
    return _built("papers", lambda: Papers().page())


def _built(name: str, build: Callable[[], pn.Column]) -> pn.Column:
    """On a server, a page that cannot be built says so, where Panel would leave it blank."""
    try:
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

    A control that maps to (low, high, step), in SI units, is a slider. ``plots`` are among
    "artifact", "ecap", "drawing" and "panel".
    """
    query = {"preset": preset, **(values or {})}
    for problem in State.from_query(query)[1]:
        raise InputError(problem)
    for kind, names, known in (("key", controls, KEYS), ("plot", plots, PLOTS)):
        for name in {*names} - {*known}:
            raise unknown(kind, name, known)
    ranges = controls if isinstance(controls, Mapping) else dict.fromkeys(controls)
    return compact(query, ranges, plots)


def plot(time: Array, volts: Mapping[str, Array], title: str = "") -> pn.pane.Bokeh:
    """Named traces, in V, against ``time`` in s."""
    return plots.plot(traces(title, time, dict(volts)))


def show(series: Series) -> pn.Column:
    """What `clean` found: traces, the growth curve and the fits."""
    words = tables.findings(series) + tables.given(series) + [*tables.remarks(series)]
    charts = (plots.plot(chart) for chart in series_charts.overview(series))
    return layout.column(layout.grid(*charts), layout.html(layout.small(words)))
