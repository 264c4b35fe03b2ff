"""Keeps one view of a Bench in step with its `State`."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import partial
from typing import Any

from ecapviz.errors import InputError
from ecapviz.models.presets import PRESETS
from ecapviz.report import names
from ecapviz.views.bench import words
from ecapviz.views.bench.drawing import PLACES, has_room, stopped_short
from ecapviz.views.bench.scene import Painter, Scene, is_quick, paint_elsewhere
from ecapviz.views.bench.shared import SharedState
from ecapviz.views.bench.sparklines import Sparklines
from ecapviz.views.kit import controls, layout
from ecapviz.views.kit.budget import too_large
from ecapviz.views.kit.controls import Range
from ecapviz.views.kit.pacing import Pacer
from ecapviz.views.kit.plots import LivePlot
from ecapviz.views.kit.sheet import Sheet
from ecapviz.views.kit.state import KEYS, WEIGHTS, State
from ecapviz.views.kit.visit import Visit
from ecapviz.views.kit.work import Computation, Work

FIVE = ("ground.position", "amplifier.mismatch", "stimulus.level", "alpha", "beta")
_PLACE_KEYS = {key for keys in PLACES.values() for key in keys}


class Controller:
    """One view of a shared state.

    ``keys`` have a control, and may map to a slider's range. ``places`` are the plots, among them
    the drawing. An ``addressed`` view keeps the state in the address bar. A layout gives it a
    ``sheet``, its ``content``, and ``actions`` for the messages that are no keys.
    """

    sheet: Sheet
    content: Callable[[], dict[str, Any]]

    def __init__(
        self,
        shared: SharedState,
        keys: Mapping[str, Range | None],
        places: Sequence[str],
        addressed: bool = False,
    ) -> None:
        self.shared = shared
        self.state = shared.state
        self.keys = keys
        self.places = places
        self.visit = Visit()
        self.plots = {name: LivePlot(bare=True) for name in places if name != "drawing"}
        self._addressed = addressed
        self._moves = 0  # how many changes were made elsewhere
        self.scene: Scene | None = None
        self.sparklines = Sparklines(self.visit, self._publish)
        self.actions: dict[str, Callable[[Any], None]] = {
            "rest": lambda _: self._wishes.add("curves"),
            "back": lambda query: self.load(State.from_query(str(query))[0]),
            "place": lambda place: self._place(*place),
            "optimise": lambda _: self._wishes.update({"weights", "search"}),
            "fit": lambda _: self._wishes.add("axes"),
        }
        self._painter, self._work = Painter(), Work(self.visit, self._failed, self._waiting)
        self._pacer = Pacer(self.visit, self.refresh)
        self._wishes: set[str] = set()  # those of `Painter.paint`, "afresh", "search" and "curves"
        self._answers, self._query = 0, self.state.query()
        self._status, self._notice, self._faded = [""], [""], list[str]()
        self._shares: words.Shares = {}  # when the set-up last stood still
        self._remark = ""

    def follow(self, afresh: bool) -> None:
        """Show a change that Python, or another view, has made."""
        self._moves += 1
        self._notice = [""]
        self._wishes -= {"haste", "curves"}
        self.sparklines.abandon()
        if afresh:
            self._forget()
        self._pacer.request()

    def hear(self, name: str, value: Any, moving: bool) -> None:
        """A message from the browser. It is answered even if it fails."""
        if name != "rest":
            self._notice = [""]
            self._wishes.discard("curves")
            self.sparklines.abandon()
        if moving:
            self._wishes.add("haste")
        else:
            self._wishes.discard("haste")
        try:
            with self.shared.changing(self):
                if name in KEYS:
                    self._set(name, controls.stored(name, value), moving)
                else:
                    self.actions[name](value)
        except InputError as error:
            self.say(str(error), "error")
        finally:
            self._pacer.request_at_leisure() if name == "rest" else self._pacer.request()

    def change(self, changes: Mapping[str, Any]) -> None:
        """Set values, in SI units."""
        for key, value in changes.items():
            self.state[key] = value
        if changes.keys() & {*WEIGHTS}:
            self._wishes.discard("weights")

    def load(self, state: State) -> None:
        """Start afresh from ``state``, zoom included."""
        with self.shared.changing(self):
            self.state.become(state)
            self._forget()

    def _forget(self) -> None:
        self._wishes = {"afresh"}
        self._shares = {}
        self._work.abandon()
        self.sparklines.forget()

    def pin(self) -> None:
        """Keep the present curves as a ghost."""
        self.state.pin = self.state.query(pin=False) or "preset=nerve"

    def say(self, text: str, tone: str = "") -> None:
        """Until the next change."""
        self._notice = [tone, text]

    def ranges(self) -> dict[str, Range]:
        """Of the sliders: the page's or the preset's, widened to hold the value."""
        usual: dict[str, Any] = {
            key: (*KEYS[key].bounds, 0.005 if key in WEIGHTS else 0.01) for key in FIVE
        }
        usual |= PRESETS[self.state.setup.preset].ranges
        ends = {key: given or usual.get(key) for key, given in self.keys.items()}
        return {key: controls.widened(own, self.state[key]) for key, own in ends.items() if own}

    def refresh(self) -> None:
        """Bring the page into line with the state, at once if that is quick."""
        state, wishes, offered = self.state, frozenset(self._wishes), tuple(self.keys)
        show = partial(self._show, (self.sheet.serial, self._moves), state.query(), wishes)
        quick = is_quick(state) and not (self.scene and self.scene.clamped)
        if wishes == {"curves"} and self.scene and self.scene.shares and not self._faded:
            self._rest(self.sheet.serial)
        elif not layout.served() or quick or too_large(state.setup):
            self._work.now(partial(self._painter.paint, state, wishes, offered), show)
        else:  # the rest costs little beside such a scene, and a second one would cost much
            self._work.start(
                partial(paint_elsewhere, copy(state), wishes - {"haste"}, offered), show
            )

    def _set(self, key: str, value: Any, moving: bool) -> None:
        if moving and key in _PLACE_KEYS and key in self.ranges():
            value = self._past_others(key, value)
        self.change({key: value})
        if key == "method":
            self._wishes.add("weights")

    def _past_others(self, key: str, value: float) -> float:
        """A slider that would set its electrode on another takes it on to the other side."""
        low, high, step = self.ranges()[key]
        step *= 1 if value > self.state[key] else -1
        while low - 1e-9 <= value <= high + 1e-9:
            if has_room(self.state, {key: value}):
                return value
            value = round(value + step, 9)
        return float(self.state[key])

    def _place(self, name: str, *at: float) -> None:
        wanted = {key: controls.stored(key, mm) for key, mm in zip(PLACES[name], at, strict=True)}
        self.change(stopped_short(self.state, wanted))

    def _show(
        self, turn: tuple[int, int], asked: str, wishes: frozenset[str], scene: Scene
    ) -> None:
        """``turn`` counts the messages, and the changes from elsewhere, that ``scene`` is after."""
        serial, _ = turn
        latest = turn == (self.sheet.serial, self._moves)  # or else a newer scene is on its way
        with self.shared.changing(self):  # a scene may bring the best weights with it
            self._draw(serial, latest, asked, wishes, scene)

    def _draw(
        self, serial: int, latest: bool, asked: str, wishes: frozenset[str], scene: Scene
    ) -> None:
        if latest:
            self._wishes -= wishes - {"curves"}
            for key, value in scene.found.items():
                self.state[key] = value
            if "search" in wishes and self.scene and scene.error > self.scene.error + 0.02:
                self.say(
                    "The search cannot see the true response, and here it raised the waveform "
                    f"error from {self.scene.error:.0%} to {scene.error:.0%}.",
                    "warning",
                )
            self.sparklines.take(self.state, self.ranges(), scene.curves)
        for name, plot in self.plots.items():
            if name in scene.charts:
                plot.show(scene.charts[name], unzoom=bool(wishes & {"afresh", "axes"}))
        if scene.shares and scene.shares != self._shares:
            self._remark, self._shares = words.on_sources(self._shares, scene.shares), scene.shares
        remark = self._remark * bool(scene.shares)
        self._status = [scene.verdict.tone, scene.verdict.sentence, scene.figures, remark]
        self.scene, self._faded = scene, [] if scene.shares else [*self.plots.keys() - scene.charts]
        self._query = self.state.query() if latest and scene.found else asked
        if latest and "curves" in wishes:
            self._rest(serial)
        else:
            self._publish(serial)

    def _rest(self, serial: int) -> None:
        self._wishes.discard("curves")
        self.sparklines.renew(self.state, self.ranges())
        self._publish(serial)

    def _failed(self, text: str) -> None:
        if "afresh" in self._wishes:  # they would stand under another preset's name
            self.scene = None
            for plot in self.plots.values():
                plot.clear()
        self._wishes -= {"weights", "search", "axes", "curves"}
        self._query = self.state.query()
        self._fade(
            "error",
            names.in_words(text),
            "The faded plots are those from before." * bool(self.scene),
        )
        self._publish(self.sheet.serial)

    def _waiting(self, job: Computation | None) -> None:
        if job and self._status[1:2] != ["Working on it…"]:
            self._fade("", "Working on it…", "This set-up or method takes longer than most.")
            self._publish()

    def _fade(self, *status: str) -> None:
        self._status, self._faded = [*status], [*self.plots, "drawing"]

    def _publish(self, answers: int = 0) -> None:
        self._answers = max(self._answers, answers)
        self.sheet.show(
            self._answers,
            self._query if self._addressed else None,
            moves=self._moves,
            notes={"status": self._status, "notice": self._notice},
            captions={name: plot.caption() for name, plot in self.plots.items()},
            faded=self._faded,
            drawing=self.scene and self.scene.drawing,
            mix=self.scene and self.scene.mix,
            **self.content(),
        )


# As release 4f5e486 named it.
Bench = Controller
