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
_TOPOLOGIES = {
    "A": "Single-ended: the ground is also R−",
    "B": "Differential, with the ground beyond the recording pair",
    "C": "Differential, with the ground between stimulus and recording",
}
_PLOT_HEIGHT = "max(250px, calc((100vh - 108px) / 2))"
_WIDE = {"sizing_mode": "stretch_width", "margin": (3, 8)}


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
        self._syncing = False
        self._mover = pn.widgets.RadioButtonGroup(options=["Ground", "R−"], margin=0, height=26)
        if problems:
            self.say("Part of this link was left out. " + " ".join(problems), "warning")

    def widget(self, key: str, label: str | None = None) -> Any:
        """A control that follows ``key``, and sets it."""
        if key in SLIDERS and label is None:
            made = controls.slider(*SLIDERS[key], *self._range(key), self._shown(key))
            self.pacer.sliders.append(made)
        else:
            title = key.split(".")[-1].replace("_", " ").capitalize()
            made = controls.field(label or title, KEYS[key], self.state[key])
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
        picker = pn.widgets.Select(label="Preset", options=presets, **_WIDE)
        picker.param.watch(lambda e: None if self._syncing else self.load(State(e.new)), "value")
        pin = shell.button("Pin", self._toggle_pin, description="Keep these curves as a ghost")
        methods = {f"{name}: {row.title}": name for name, row in METHODS.items()}
        tabs = pn.widgets.RadioButtonGroup(options={v: k for k, v in PANELS.items()}, height=26)
        tabs.param.update(margin=0, sizing_mode="stretch_width")
        compare = shell.html(margin=(6, 12))
        rules, fourth = bench_cards.rules(self), self._plot("panel")

        def follow() -> None:
            state = self.state
            picker.value, pin.label = state.setup.preset, "Unpin" if state.pin else "Pin"
            rules.visible = state["panel"] == "rules"
            fourth.visible = not rules.visible

        self.followers.append(follow)
        # The link takes the address as it is at the click, so that it never has to be updated.
        compare.object = (
            '<a href="compare" onclick="this.search = location.search">'
            "Compare methods and get advice on this set-up</a>"
        )
        letters = [
            shell.button(n, lambda n=n: self.change(topology(self.state.setup, n)), description=d)  # type: ignore[misc]
            for n, d in _TOPOLOGIES.items()
        ]
        side = [
            picker,
            shell.row(shell.html("Topology", width=62, sizing_mode=None, margin=(9, 4)), *letters),
            *(self.widget(key) for key in SLIDERS),
            shell.row(self._optimise_button(), self._reset_button()),
            self._bind("method", pn.widgets.Select(label="Method", options=methods, **_WIDE)),
            shell.row(pin, shell.button("Fit axes", self._fit_axes)),
            shell.folded("All parameters", lambda: bench_cards.parameters(self)),
            shell.folded("Save, load and share", lambda: bench_cards.files(self)),
            shell.folded(
                "Mystery set-up", lambda: bench_cards.mystery(self), bool(self.state["mystery"])
            ),
            *([compare] if shell.served() else []),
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

    def compact(self, keys: Sequence[str], plots: Sequence[str]) -> pn.Column:
        """A few controls and plots, for a lesson."""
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

        widget.param.watch(changed, "value")
        self._widgets.append((key, widget))
        return widget

    def _shown(self, key: str) -> Any:
        return controls.shown(KEYS[key], self.state[key])

    def _range(self, key: str) -> tuple[float, float, float]:
        """A slider's ends and step: the preset's, widened to hold the value."""
        preset = PRESETS[self.state.setup.preset]
        usual = {"ground.position": preset.grounds, "stimulus.level": preset.levels}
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
                        controls.rescale(widget, SLIDERS[key][1], *ends)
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
