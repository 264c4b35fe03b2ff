"""The Bench page: widgets and plots around one `State`."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import panel as pn

from ecapviz.cancellers.table import METHODS
from ecapviz.errors import InputError
from ecapviz.models.presets import PRESETS, topology
from ecapviz.views import bench_cards, controls, shell
from ecapviz.views.bench_scene import Painter, Scene, fitting_ranges
from ecapviz.views.bench_state import KEYS, PANELS, WEIGHTS, State
from ecapviz.views.plots import LivePlot

SLIDERS = {
    "ground.position": ("Ground position", "mm"),
    "amplifier.mismatch": ("Input mismatch", "(0 matched, 1 Intan)"),
    "stimulus.level": ("Stimulus level", "mA"),
    "alpha": ("α", "× ac, the rest ca"),
    "beta": ("β", "× blank"),
}
_TOPOLOGIES = "A single-ended · B ground beyond · C between"
_PLOT_HEIGHT = "max(250px, calc((100vh - 122px) / 2))"


def _unit(key: str) -> str:
    return SLIDERS[key][1] if key in SLIDERS else KEYS[key].shown_unit


class Bench:
    """One visitor's bench. ``query`` is as in the page's URL."""

    def __init__(self, query: Mapping[str, Any] | str = "") -> None:
        self.state, problems = State.from_query(query)
        self.painter, self.pacer = Painter(), controls.Pacer(self._refresh)
        self.status = shell.Status(sizing_mode="stretch_width", margin=(6, 8, 2, 8))
        self.notice = shell.html(visible=False)
        self.plots: dict[str, LivePlot] = {}
        self.followers: list[Any] = []  # called after each refresh
        self._widgets: list[tuple[str, Any]] = []
        self._ranges: Mapping[str, Any] = {}
        self._syncing = False
        self._mover = pn.widgets.RadioButtonGroup(options=["Ground", "R−"], margin=0, height=26)
        if problems:
            self.say("Part of this link was left out. " + " ".join(problems), "warning")

    def widget(self, key: str, label: str | None = None) -> Any:
        """A control that follows ``key``, and sets it."""
        kind = KEYS[key]
        title = key.split(".")[-1].replace("_", " ").capitalize()
        if label is None and (key in SLIDERS or key in self._ranges):
            title = SLIDERS.get(key, [title])[0]
            made = controls.slider(title, _unit(key), *self._range(key), self._shown(key))
            self.pacer.sliders.append(made)
        else:
            made = controls.field(label or title, kind, self.state[key])
        return self._bind(key, made)

    def forget(self, widgets: Sequence[Any]) -> None:
        self._widgets = [pair for pair in self._widgets if pair[1] not in widgets]

    def change(self, changes: Mapping[str, Any]) -> None:
        """Set values, in SI units. A weight that the method does not leave free frees both."""
        self.notice.visible = False
        try:
            for key, value in changes.items():
                self.state[key] = value
        except InputError as error:
            self.say(str(error), "error")
        if changes.keys() & {*WEIGHTS} - self.state.options().keys() and "method" not in changes:
            self.state["method"] = "galt+gb"
        elif "method" in changes and not changes.keys() & {*WEIGHTS}:
            with suppress(InputError):  # the refresh will say what is wrong
                self.state.optimise(self.painter.experiment(self.state))
        self.pacer.request()

    def load(self, state: State) -> None:
        """Start afresh from ``state``, zoom included."""
        self.state, self.notice.visible = state, False
        for plot in self.plots.values():
            plot.chart = None
        self.pacer.request()

    def pin(self) -> None:
        """Keep the present curves as a ghost."""
        self.state.pin = self.state.query(pin=False) or "preset=nerve"

    def say(self, text: str, tone: str = "") -> None:
        self.notice.param.update(object=shell.note(text, tone), visible=True)

    def page(self) -> pn.Column:
        presets = {preset.title: name for name, preset in PRESETS.items()}
        picker = pn.widgets.Select(label="Preset", options=presets, **shell.WIDE)
        picker.param.watch(lambda e: None if self._syncing else self.load(State(e.new)), "value")
        pin = shell.button("Pin", self._toggle_pin)
        methods = {f"{name}: {row.title}": name for name, row in METHODS.items()}
        tabs = pn.widgets.RadioButtonGroup(options={v: k for k, v in PANELS.items()}, height=26)
        narrow = ".bk-btn { padding: 4px 3px !important; }"  # six must fit on a projector
        tabs.param.update(margin=0, sizing_mode="stretch_width", stylesheets=[narrow])
        rules, fourth = bench_cards.rules(self), self._plot("panel")

        def follow() -> None:
            state = self.state
            picker.value, pin.label = state.setup.preset, "Unpin" if state.pin else "Pin"
            rules.visible = state["panel"] == "rules"
            fourth.visible = not rules.visible

        self.followers.append(follow)
        letters = [
            shell.button(n, lambda n=n: self.change(topology(self.state.setup, n)))  # type: ignore[misc]
            for n in "ABC"
        ]
        side = [
            picker,
            shell.row(shell.html("Topology", width=62, sizing_mode=None, margin=(9, 4)), *letters),
            shell.html(shell.small(_TOPOLOGIES), margin=(0, 8, 4, 8)),
            *(self.widget(key) for key in SLIDERS),
            shell.row(self._optimise_button(), self._reset_button()),
            self._bind("method", pn.widgets.Select(label="Method", options=methods, **shell.WIDE)),
            shell.row(pin, shell.button("Fit axes", self._fit_axes)),
            shell.folded("All parameters", lambda: bench_cards.parameters(self)),
            shell.folded("Save, load and share", lambda: bench_cards.files(self)),
            shell.folded(
                "Mystery set-up", lambda: bench_cards.mystery(self), bool(self.state["mystery"])
            ),
        ]
        click = shell.html("A click moves", width=90, sizing_mode=None, margin=(4, 4, 0, 50))
        cells = [
            [self._plot("artifact")],
            [self._plot("ecap")],
            [shell.row(click, self._mover), self._plot("drawing")],
            [self._bind("panel", tabs), fourth, rules],
        ]
        grid = shell.grid(*(shell.column(*c, styles={"height": _PLOT_HEIGHT}) for c in cells))
        self._refresh()
        return shell.page("bench", [*side, self.pacer.pane], [self.status, self.notice, grid])

    def compact(self, keys: Mapping[str, Any], plots: Sequence[str]) -> pn.Column:
        """A few controls and plots, for a lesson. A key may map to its slider's range."""
        self._ranges = {key: ends for key, ends in keys.items() if ends}
        buttons = [self._optimise_button()] if {*keys} & {*WEIGHTS} else []
        buttons += [
            self._reset_button(self.state.query()),
            shell.button("Fit axes", self._fit_axes),
        ]
        widgets = shell.grid(*(self.widget(key) for key in keys), shell.row(*buttons))
        grid = shell.grid(*(shell.column(self._plot(name), height=290) for name in plots))
        self._refresh()
        return shell.column(widgets, self.status, self.notice, grid)

    def _optimise_button(self) -> pn.widgets.Button:
        def optimise() -> None:
            method = self.state["method"]
            self.change(
                {"method": method if self.state.options().keys() & {*WEIGHTS} else "galt+gb"}
            )

        return shell.button("Optimise α, β", optimise, color="primary")

    def _reset_button(self, query: str | None = None) -> pn.widgets.Button:
        def reset() -> None:
            self.load(State.from_query(query or {"preset": self.state.setup.preset})[0])

        return shell.button("Reset", reset)

    def _plot(self, name: str) -> pn.pane.Bokeh:
        taps = {"drawing": self._move_electrode, "panel": self._pick_weights}
        self.plots[name] = LivePlot(taps.get(name))
        return self.plots[name].pane

    def _bind(self, key: str, widget: Any) -> Any:
        def changed(event: Any) -> None:
            if not self._syncing:
                self.change({key: controls.stored(KEYS[key], event.new)})
                if self.notice.visible and event.new is not None:  # say it in the box's own unit
                    self.say(controls.refusal(widget.label, KEYS[key]), "error")

        widget.param.watch(changed, "value")
        self._widgets.append((key, widget))
        return widget

    def _shown(self, key: str) -> Any:
        return controls.shown(KEYS[key], self.state[key])

    def _range(self, key: str) -> tuple[float, float, float]:
        """A slider's ends and step: the preset's, widened to hold the value."""
        preset = PRESETS[self.state.setup.preset]
        usual = {**preset.ranges, **self._ranges}
        ends = usual.get(key, (*KEYS[key].bounds, 0.005 if key in WEIGHTS else 0.01))
        low, high, step = (controls.shown(KEYS[key], value) for value in ends)
        return min(low, self._shown(key)), max(high, self._shown(key)), step

    def _toggle_pin(self) -> None:
        if self.state.pin:
            self.state.pin = ""
        else:
            self.pin()
        self.change({})

    def _fit_axes(self) -> None:
        with suppress(InputError):
            wide, narrow = fitting_ranges(self.painter.outcome(self.state))
            self.state["artifact_range"], self.state["ecap_range"] = wide, narrow
        self.load(self.state)

    def _pick_weights(self, x: float, y: float) -> None:
        if self.state["panel"] == "map":
            alpha, beta = np.round(np.clip([x, y], [0, -1.5], [1, 0.5]) * 200) / 200
            self.change({"alpha": alpha, "beta": beta})

    def _move_electrode(self, x: float, y: float) -> None:
        keys = ["ground.position", "ground.offset"]
        if self._mover.value != "Ground":
            keys = ["layout.indifferent_x", "layout.indifferent_y"]
        on_ladder = self.state["tissue.model"] == "ladder"
        place = dict(
            zip(keys, (round(x / 1e3, 4), 0 if on_ladder else round(y / 1e3, 4)), strict=True)
        )
        try:
            self.state.setup.replace(place)
        except InputError as error:
            self.say(str(error), "error")
        else:
            self.change(place)

    def _refresh(self) -> str:
        try:
            self._show(self.painter.scene(self.state))
        except InputError as error:
            self.status.parts = [str(error), "error", "The plots are those from before."]
        self._syncing = True
        try:
            for key, widget in self._widgets:
                if isinstance(widget, controls.Slider):
                    ends = self._range(key)
                    if ends != (widget.start, widget.end, widget.step):
                        controls.rescale(widget, _unit(key), *ends)
                if controls.stored(KEYS[key], widget.value) != self.state[key]:
                    widget.value = self._shown(key)
            for follow in self.followers:
                follow()
        finally:
            self._syncing = False
        return self.state.query()

    def _show(self, scene: Scene) -> None:
        for name, plot in self.plots.items():
            if name in scene.charts:
                plot.show(scene.charts[name])
        self.status.parts = [scene.sentence, scene.tone, scene.figures]
