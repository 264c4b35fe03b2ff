"""The Compare page: every method on one set-up, advice, and sweeps."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import copy
from functools import partial
from html import escape
from typing import Any

import pandas as pd
import panel as pn

from ecapviz.errors import InputError
from ecapviz.io import table_csv
from ecapviz.models.presets import changes
from ecapviz.models.setup import Setup
from ecapviz.report import names, study_charts
from ecapviz.studies import parallel
from ecapviz.studies.advice import Advice, advise, obstacle
from ecapviz.studies.experiment import Experiment
from ecapviz.studies.sweep import sweep
from ecapviz.views.compare import ranking as rankings
from ecapviz.views.compare.axis import Axis
from ecapviz.views.kit import controls, layout
from ecapviz.views.kit.budget import SIZE_KEYS, check_size, too_large
from ecapviz.views.kit.download import Downloads
from ecapviz.views.kit.plots import plot
from ecapviz.views.kit.sheet import Sheet
from ecapviz.views.kit.state import KEYS, State
from ecapviz.views.kit.task import Task
from ecapviz.views.kit.visit import Visit
from ecapviz.views.kit.work import Computation, Work

_NO_HELP = "These would make little difference here, or do harm."
_MOST_TRIALS = 200
_SIDE = '<div data-controls="side" style="padding: 4px 12px"></div>'


class Compare:
    """The parts of the Compare page. ``query`` is that of a link to the Bench, whose set-up it
    studies."""

    def __init__(self, query: Mapping[str, Any] | str = "") -> None:
        self.state, problems = State.from_query(query)
        self.state["mystery"] = 0  # advice would give it away
        self.visit, self.about, self.trials = Visit(), layout.html(margin=(4, 12)), 3
        self.sheet, self.downloads = Sheet(self.visit, self._hear, _SIDE), Downloads(self.visit)
        self._weighing = Work(self.visit, lambda text: self.visit.alert(InputError(text)))
        self.problems = layout.html(
            layout.note(" ".join(problems), "warning"), visible=bool(problems)
        )
        self.axes = [
            Axis(self.visit, label, key, self.state)
            for label, key in (("Vary", "ground.position"), ("And", ""))
        ]
        self.measure = pn.widgets.Select(label="Plot", options=study_charts.MEASURES, **layout.WIDE)
        self.measure.param.watch(self._replot, "value")
        self._swept: pd.DataFrame | None = None
        self.outputs = {name: layout.column() for name in ("advice", "compare", "sweep")}
        parts: dict[str, tuple[str, Any, Any]] = {
            "advice": ("Get advice", self._advise, self._show_advice),
            "compare": ("Compare methods", self._compare, self._show_comparison),
            "sweep": ("Run the sweep", self._sweep, self._show_sweep),
        }
        self.tasks = {
            name: Task(self.visit, *parts[name], output.clear)
            for name, output in self.outputs.items()
        }
        self._change(self.state)

    @property
    def settings(self) -> pn.Column:
        """The preset, the method and the number of trials, for a column at the side."""
        return layout.column(self.sheet, self.about, self.downloads, margin=0)

    @property
    def messages(self) -> pn.Column:
        """Where a bad link or an error is reported."""
        return layout.column(self.visit.alarm, self.problems, margin=0)

    @property
    def ranking(self) -> pn.Column:
        """Every method on the same recordings."""
        about = (
            "Each method cleans the same recordings, and as many of a silent nerve. The false "
            "N1–P2 is the wave that it leaves in those; a false detection is one that also "
            "passes the test for a response."
        )
        return self._section("compare", "Which method suits this set-up?", about)

    @property
    def advice(self) -> pn.Column:
        """The changes that would help, ranked."""
        about = "Each change that you could make is simulated, and ranked."
        return self._section("advice", "Advice", about)

    @property
    def sweep(self) -> pn.Column:
        """A curve over one parameter, or a map over two."""
        about = "One parameter gives a curve and two a heat map, for the chosen method."
        return self._section(
            "sweep", "Sweep", about, *(axis.view for axis in self.axes), self.measure
        )

    def _section(self, name: str, title: str, about: str, *widgets: Any) -> pn.Column:
        head = layout.html(layout.heading(title) + layout.small(about))
        return layout.column(head, *widgets, self.tasks[name].view, self.outputs[name], margin=0)

    def page(self) -> pn.Column:
        main = [self.messages, self.ranking, self.advice, self.sweep]
        return layout.page("compare", [self.settings], main)

    def _hear(self, name: str, value: Any, _: bool) -> None:
        try:
            if name == "preset":
                self._change(State(value))
            elif name == "back":
                self._change(State.from_query(str(value))[0])
            elif name == "method":
                self._apply({}, value)
            elif name == "trials":
                self.trials = int(min(max(float(value or 1), 1), _MOST_TRIALS))
        finally:
            self._describe()

    def _describe(self) -> None:
        state = self.state
        about = f"Recordings with fresh noise for each method, from 1 to {_MOST_TRIALS}."
        trials = controls.control("number", "trials", "Trials", about, value=self.trials)
        side = [controls.preset_menu(state), controls.method_menu(state), trials]
        self.sheet.show(self.sheet.serial, state.query(), controls={"side": side})
        lines = [f"{names.of_key(k)}: {KEYS[k].show(v)}" for k, v in changes(state.setup).items()]
        self.about.object = (
            layout.heading("This set-up")
            + layout.small(lines or ["The preset, unchanged."])
            + layout.small("Here each method chooses its own α and β.")
            + f'<p><a href="bench?{escape(state.query())}">Open it on the Bench</a></p>'
            * layout.served()
        )

    def _apply(self, changed: Mapping[str, Any], method: str | None) -> None:
        state = copy(self.state)
        for key, value in changed.items():
            state[key] = value
        state["method"] = method or state["method"]
        self._change(state)
        if not too_large(state.setup):  # the link to the Bench carries the method's own weights
            self._weighing.start(partial(_optimised, copy(state)), self._weighed)

    def _weighed(self, state: State) -> None:
        self.state = state
        self._describe()

    def _change(self, state: State) -> None:
        """Results for another set-up must not stay on show."""
        if state.setup.preset != self.state.setup.preset:
            for axis in self.axes:
                axis.suggest(state)
        self.state = state
        self._weighing.abandon()
        for task in self.tasks.values():
            task.abandon()
        self._describe()
        self.tasks["compare"].run()

    def _advise(self) -> Callable[[Computation], list[tuple[str, list[Advice]]]]:
        check_size(self.state.setup)
        tasks = [(self.state.setup, self.state["method"])]
        return lambda job: parallel.results(_advised, tasks, "rankings", stop=job.stop)

    def _show_advice(self, advised: list[tuple[str, list[Advice]]]) -> None:
        def take(advice: Advice, _: Any) -> None:
            self._apply(advice.changes, advice.method)
            self.tasks["advice"].run()

        ((preface, ranked),) = advised
        rows: list[Any] = [layout.html(layout.note(preface, "warning"))] if preface else []
        if ranked and ranked[0].measure == "error":
            rows.append(layout.html(layout.note(study_charts.POOLED)))
        helpful = sum(advice.gain >= 1.1 for advice in ranked)
        for i, advice in enumerate(ranked):
            if i == helpful:
                rows.append(layout.html(layout.small(_NO_HELP)))
            apply = pn.widgets.Button(label="Apply", on_click=partial(take, advice), margin=(2, 8))
            title = advice.title
            if advice.method and not advice.changes:
                title = f"Change the method to “{names.of_method(advice.method)}”"
            text = f"<b>{escape(title)}</b>: {escape(study_charts.gain(advice))}"
            rows.append(layout.row(apply, layout.html(text, align="center")))
        self.outputs["advice"].objects = rows

    def _compare(self) -> Callable[[Computation], rankings.Ranking]:
        check_size(self.state.setup)
        return partial(rankings.rank, self.state.setup, self.trials, self.state["seed"])

    def _show_comparison(self, found: rankings.Ranking) -> None:
        chart = rankings.chart(found, self.state["method"])
        self.outputs["compare"].objects = [
            layout.html(rankings.headline(found)),
            layout.html(rankings.table(found)),
            *([plot(chart, 300)] if chart else []),
            self._download("compare.csv", found.table),
        ]

    def _sweep(self) -> Callable[[Computation], pd.DataFrame]:
        axes, state = self.axes[0].values() | self.axes[1].values(), self.state
        check_size({key: max(axes.get(key, [state[key]])) for key in SIZE_KEYS})
        run = partial(sweep, state.setup, axes, state["method"], seed=state["seed"])
        return lambda job: run(progress=job.progress, stop=job.stop)

    def _replot(self, _: Any) -> None:
        if self._swept is not None and self.outputs["sweep"].objects:
            self._show_sweep(self._swept)

    def _show_sweep(self, table: pd.DataFrame) -> None:
        self._swept = table
        failed = table.loc[table["error"] != "", "error"]
        text = f"{len(failed)} of {len(table)} points failed."
        self.outputs["sweep"].objects = [
            plot(study_charts.swept(table, self.measure.value), 360),
            layout.html(layout.note(text, "warning", failed.iloc[0]) if len(failed) else ""),
            self._download("sweep.csv", table),
        ]

    def _download(self, name: str, table: pd.DataFrame) -> pn.Row:
        make = partial(table_csv, table)
        return layout.row(self.downloads.button("Download as CSV", name, lambda: make))


def _advised(setup: Setup, method: str) -> tuple[str, list[Advice]]:
    ranked = advise(setup, method, progress=False)
    return study_charts.preface(obstacle(setup), ranked), ranked


def _optimised(state: State) -> State:
    with suppress(InputError):
        state.optimise(Experiment(state.setup, state["seed"]))
    return state
