"""The plots and controls of the Recordings page, for a `Workspace` as it now stands."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ecapviz.io import analyses
from ecapviz.recording import Span
from ecapviz.report import charts, names
from ecapviz.report.figures import FORMATS
from ecapviz.series import repeat
from ecapviz.series.series import Series
from ecapviz.studies.chart import Chart, Layer
from ecapviz.studies.rig import quietest
from ecapviz.views.kit import layout
from ecapviz.views.kit.controls import Control, alternatives, buttons, control, menu
from ecapviz.views.kit.plots import LivePlot, plot
from ecapviz.views.kit.visit import Visit
from ecapviz.views.recordings import forms, jobs, scene, sweeps
from ecapviz.views.recordings.extras import Extra
from ecapviz.views.recordings.workspace import Workspace

_TABS = {
    "levels": "All levels",
    "sweeps": "Single sweeps",
    "rig": "Which method?",
    "figure": "Figure",
}
DOWNLOADS = {"measurements": "Measurements", "traces": "Traces", "report": "Report"}
VIEW = {"tab": "", "overlay": "", "whole": False, "page": 0}


class Display:
    """``view`` holds the choices that change no number."""

    def __init__(self, visit: Visit, space: Workspace, changed: Callable[[], None]) -> None:
        self.space, self.view = space, dict[str, Any](VIEW)
        self.overlay, self.rig, self.picture = (Extra(visit, changed) for _ in range(3))
        self.plots = {name: LivePlot(bare=True, private=True) for name in analyses.PANELS}
        for live in self.plots.values():
            live.gutter = 72  # one above another, they line up
        self.preview = layout.column(margin=0)
        self._drawn: dict[str, Any] = {}
        self._times: tuple[Any, Span] = None, (0, 0)

    def content(self) -> dict[str, Any]:
        """Bring the plots up to date, and give all else that the sheet shows."""
        space, history = self.space, self.space.desk.history
        shown: dict[str, Any] = {
            "banner": scene.banner(space),
            "busy": space.busy,
            "faded": list(self.plots) * space.slow,
            "notes": {"notice": space.notice if space.notice[1] else [""]},
            "controls": self._side(),
            "steps": [bool(history.past), bool(history.future)],
        }
        if self.rig.question and self.rig.question[0] is not space.reading:
            self.rig.clear()
        self._show_preview()
        if space.series:
            self._show_result(shown)
        else:
            self._drawn = {"preview": self._drawn.get("preview")}
            self.overlay.clear()
            self.picture.clear()
            for live in self.plots.values():
                live.clear()
        return shown | {"captions": {name: live.caption() for name, live in self.plots.items()}}

    def hit(self, name: str, x: float, y: float) -> int:
        """The number of the condition that a click on the waterfall or the growth curve means."""
        series, chart = self.space.series, self.plots[name].chart
        if not (series and chart and chart.xlim and chart.ylim):
            return -1
        if name == "waterfall":
            own = series.waves_of(charts.Stack(series).nearest(x, y))
            hit = min(own, key=lambda c: np.abs(np.clip(x / 1e3, *c.result.window) - x / 1e3))
            return series.conditions.index(hit)
        across, up = charts.growth_points(series)
        wide, high = np.ptp(chart.xlim) / 3, np.ptp(chart.ylim)  # about as the plot is shaped
        return int(np.argmin(np.hypot((across - x) / wide, (up - y) / high)))

    def rank(self) -> None:
        if series := self.space.series:
            quiet = quietest(series, self.space.condition)
            self.rig.clear()
            self.rig.ask(
                (self.space.reading, quiet.name), partial(jobs.rank, series, quiet), study=True
            )

    def _side(self) -> dict[str, list[Control]]:
        space, desk, analysis = self.space, self.space.desk, self.space.analysis
        made: dict[str, list[Control]] = {"files": []}
        if len(desk.files) > 1:
            about = "Their levels are typed below, or taken from names such as nerve_100uA.csv."
            made["files"].append(
                control("check", "series", "The files are one series", about, value=desk.is_series)
            )
        if not desk.is_series and desk.files.keys() - {*desk.names}:
            options = {name: name for name in (*desk.names, *desk.files)}
            made["files"].append(menu("file", "File in hand", "", options, "".join(desk.names)))
        if not (desk.files or desk.held_recordings):
            made["files"].append(buttons({"simulate": "Try a simulated level series"}, ""))
        if desk.paths:
            made["files"].append(forms.typed(analysis, "reading.levels"))
            made["reading"] = forms.reading(analysis)
        if space.question and not space.busy:
            error = space.question.error
            made["question"] = forms.question(analysis, error.option, error.choices)
        if space.reading:
            result = space.condition.result if space.series else None
            made["cleaning"] = forms.cleaning(analysis, space.reading.recordings, result)
            made["more"] = forms.more(analysis, result.method if result else "")
        return made

    def _show_preview(self) -> None:
        found = self.space.question.preview if self.space.question else None
        if found is not self._drawn.get("preview"):
            self._drawn["preview"], self.preview.objects = found, []
            if found:
                traces = [
                    Chart(
                        name, "Sample" if "by sample" in name else "Time (s)", "", [Layer("_", *xy)]
                    )
                    for name, xy in found.traces.items()
                ]
                about = layout.heading(f"Preview ({found.format})") + layout.small(
                    found.summary[:24]
                )
                self.preview.objects = [
                    layout.html(about),
                    layout.grid(*(plot(c, 190) for c in traces)),
                ]

    def _show_result(self, shown: dict[str, Any]) -> None:
        space, series, condition = self.space, self.space.series, self.space.condition
        assert series and space.outcome
        overlays = self._follow_overlay()
        overlay, times = self.overlaid(), self._shown_times()
        self._draw("recorded", charts.recorded, series, condition, times, overlay)
        self._draw("cleaned", charts.cleaned, series, condition, times, overlay, False)
        if several := "growth" in charts.panels_of(series):
            self._draw("waterfall", charts.waterfall, series, condition)
            self._draw("growth", charts.growth, series, condition, overlay)
        shown |= scene.details(space)
        shown["handles"] = scene.handles(space.outcome.analysis, series, condition)
        about = "Another method on these recordings, or another file, drawn in green."
        files = {kind: kind.upper() for kind in FORMATS} | {"analysis": "Save analysis"}
        shown["controls"] |= forms.judging(series, condition) | {
            "overlay": [menu("overlay", "Overlay", about, overlays, self.view["overlay"])],
            "whole": [control("check", "whole", "Whole sweep", value=self.view["whole"])],
            "downloads": [buttons(DOWNLOADS, ""), buttons(files, "")],
        }
        if self.overlay.error:
            shown["notes"]["overlay"] = "error", space.private(f"No overlay: {self.overlay.error}")
        elif self.overlay.busy:
            shown["notes"]["overlay"] = "", "Working on the overlay…"
        swept = any(len(rows) > 1 for rows in condition.recording.sweeps.values())
        tabs = {key: title for key, title in _TABS.items() if key != "levels" or several}
        usual = "levels" if several else "sweeps" if swept or condition.recording.dropped else "rig"
        shown["tab"] = self.view["tab"] if self.view["tab"] in tabs else usual
        shown["controls"]["tabs"] = [alternatives("tab", "", "", tabs, shown["tab"])]
        self._show_tab(shown, series, times)

    def _show_tab(self, shown: dict[str, Any], series: Series, times: Span) -> None:
        space, condition, rig = self.space, self.space.condition, self.rig
        if shown["tab"] == "sweeps":
            restored = scene.restored(space.analysis, condition)
            shown["gallery"] = sweeps.gallery(condition, times, self.view["page"], restored)
        elif shown["tab"] == "rig":
            shown["rig"] = {"busy": rig.busy, "percent": rig.percent, "error": rig.error}
            shown["rig"]["on"] = quietest(series, condition).name
            if rig.value is not None:
                shown["rig"] |= scene.ranking(rig.value)
        elif shown["tab"] == "figure":
            analysis = repeat.revised(space.analysis, figure={"row": space.chosen + 1})
            asked = series, analysis, "png", self.overlaid()
            self.picture.ask(asked, partial(jobs.thumbnail, *asked))
            shown["controls"]["figure"] = forms.figure(space.analysis, charts.panels_of(series))
            shown["picture"] = self.picture.value, self.picture.error

    def _draw(self, name: str, chart: Callable[..., Chart], *arguments: Any) -> None:
        if self._drawn.get(name) != arguments:
            self.plots[name].show(chart(*arguments))
            self._drawn[name] = arguments

    def _shown_times(self) -> Span:
        """They stay put while the windows fit, so that a handle lies where it was let go."""
        series, condition = self.space.series, self.space.condition
        assert series
        if self.view["whole"]:
            return float(condition.result.time[0] * 1e3), float(condition.result.time[-1] * 1e3)
        wanted, (known, (left, right)) = (
            charts.times(series.waves_of(condition)),
            self._times,
        )
        stop = max(c.result.window[1] for c in series.waves_of(condition)) * 1e3
        fits = min(wanted[1], 1.1 * stop) <= right < 3 * wanted[1] and left <= max(wanted[0], 0)
        if not (fits and known == (id(self.space.reading), series.zero)):
            self._times = (id(self.space.reading), series.zero), wanted
        return self._times[1]

    def _follow_overlay(self) -> dict[str, str]:
        """Have it computed, with the settings in hand; and give its menu."""
        space, desk = self.space, self.space.desk
        assert space.reading and space.outcome
        methods = forms.methods(space.reading.recordings)
        options = {"": "None"} | {f"method:{name}": title for name, title in methods.items()}
        options |= {f"file:{name}": name for name in desk.files if name not in desk.names}
        if self.view["overlay"] not in options:
            self.view["overlay"] = ""
        kind, _, name = self.view["overlay"].partition(":")
        if kind == "file":
            asked: tuple[Any, ...] = jobs.other_file, desk.analysis_of(name), desk.files[name]
        elif kind:
            mine = space.outcome.analysis
            sweeps_only = tuple(c for c in mine.corrections if c.what in ("drop", "restore"))
            other = replace(
                repeat.revised(mine, cleaning={"method": name}), corrections=sweeps_only
            )
            asked = repeat.run, replace(other, figure={}, noted=()), space.reading.recordings
        else:
            self.overlay.clear()
            return options
        self.overlay.ask(asked, partial(asked[0], *asked[1:]))
        return options

    def overlaid(self) -> charts.Overlay | None:
        kind, _, name = self.view["overlay"].partition(":")
        if not (kind and self.overlay.value):
            return None
        plain = names.plain_method(name) if kind == "method" else name
        return charts.Overlay(
            plain[0].upper() + plain[1:] if kind == "method" else plain, self.overlay.value
        )
