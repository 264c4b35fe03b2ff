"""The Bench's parts that are folded away. Each adds its own actions, and gives its controls."""

import random
from copy import copy
from functools import partial
from typing import Any

from ecapviz.errors import InputError, unknown
from ecapviz.hardware.netlist import spice_netlist
from ecapviz.io import setups
from ecapviz.models.presets import PRESETS
from ecapviz.models.setup import PARAMETERS, parameter
from ecapviz.report import names
from ecapviz.studies.mystery import REPAIRS, SOUND, WEIGHTS, fault
from ecapviz.studies.rules import RULES, Rule
from ecapviz.views.bench.controller import Controller
from ecapviz.views.kit import controls, layout
from ecapviz.views.kit.controls import Control
from ecapviz.views.kit.download import Downloads, Maker
from ecapviz.views.kit.state import State
from ecapviz.views.kit.upload import Upload

_CANCELLING = (
    "protocol.window_start protocol.window_stop fit_start fit_stop order notch baseline "
    "inverse_filter seed"
)
_GROUPS = {"Cancelling and windows": _CANCELLING.split()}
for _key in PARAMETERS:
    _GROUPS.setdefault(_key.split(".")[0].capitalize(), []).append(_key)
_MARKS = {"assumed": " *", "calibrated": " †", "published": ""}


class Parameters:
    """One group at a time, each value marked with where the preset has it from."""

    def __init__(self, bench: Controller) -> None:
        self._bench, self._group = bench, next(iter(_GROUPS))
        bench.actions["group"] = self._choose

    def _choose(self, group: str) -> None:
        if group not in _GROUPS:
            raise unknown("group", group, _GROUPS)
        self._group = group

    def controls(self) -> list[Control]:
        state, about = self._bench.state, "Which part of the set-up the boxes below belong to."
        origin = PRESETS[state.setup.preset].origin
        fields = [
            controls.field(key, state[key], _MARKS[origin(key)] if key in PARAMETERS else "")
            for key in _GROUPS[self._group]
        ]
        legend = "* Assumed: no paper gives this preset's value. † Tuned to a published result."
        picker = controls.menu("group", "Group", about, {g: g for g in _GROUPS}, self._group)
        return [picker, *fields, controls.words("legend", legend)]


def files(bench: Controller) -> list[Any]:
    """Panel's own parts, for a setup file to come and go."""

    def load(name: str) -> None:
        try:
            setup, view = setups.loads(upload.head(name, setups.LARGEST + 1))
        except InputError as error:
            return refuse(str(error))
        state, problems = State.from_query({**view, "preset": setup.preset})
        state.setup = setup
        bench.load(state)
        bench.say(
            f"Part of this file was left out. {' '.join(problems)}" * bool(problems), "warning"
        )
        bench.refresh()

    def refuse(text: str) -> None:
        bench.say(text, "error")
        bench.refresh()

    def saved() -> Maker:
        state = bench.state
        view = state.choices() | ({"pin": state.pin} if state.pin else {})
        return partial(setups.dumps, copy(state.setup), view)

    def netlist() -> Maker:
        return partial(spice_netlist, copy(bench.state.setup))

    upload, downloads = Upload(bench.visit, load, refuse, setups.LARGEST), Downloads(bench.visit)
    return [
        layout.row(
            downloads.button("Save setup", "setup.json", saved),
            downloads.button("SPICE netlist", "circuit.cir", netlist),
        ),
        layout.html(layout.small("Load a setup file:")),
        upload,
        layout.html(layout.small("To share these very plots, copy the page's address.")),
        downloads,
    ]


class Rules:
    """A check box for each of McGill's rules. Changing one pins the curves from before."""

    def __init__(self, bench: Controller) -> None:
        self._bench = bench
        bench.actions |= {
            f"rule {i}": partial(self._throw, rule) for i, rule in enumerate(RULES, 1)
        }

    def _throw(self, rule: Rule, on: bool) -> None:
        setup = self._bench.state.setup
        if on != (rule.keep(setup) == {}):
            changes = (rule.keep(setup) or {}) if on else rule.drop(setup)
            self._bench.pin()
            self._bench.change(changes)

    def controls(self) -> list[Control]:
        hint = "McGill's rules, best seen on the median nerve. Changing one pins the old curves."
        made = [controls.words("hint", hint)]
        for i, rule in enumerate(RULES, 1):
            try:
                needed = rule.keep(self._bench.state.setup)
            except InputError:  # overlapping electrodes, which the status line reports
                needed = None
            kept, label = None if needed is None else not needed, f"{i}. {rule.title}"
            label += " (does not apply here)" * (needed is None)
            made.append(controls.control("check", f"rule {i}", label, rule.why, value=kept))
        return made


class Mystery:
    """A hidden fault, the repairs to choose from, and the truth at the end."""

    def __init__(self, bench: Controller) -> None:
        self._bench, self._repair = bench, REPAIRS[0]
        self._number = bench.state["mystery"] or random.randint(1, 999)
        bench.actions |= {
            "number": self._take_number,
            "repair": lambda repair: setattr(self, "_repair", str(repair)),
            "start": lambda _: self._start(),
            "attempt": lambda _: self._attempt(),
            "reveal": lambda _: bench.change({"stage": "revealed"}),
        }

    def _take_number(self, text: str) -> None:
        self._number = controls.stored("mystery", text) or 1

    def _start(self) -> None:
        self._bench.load(State.from_query({**SOUND, **WEIGHTS, "mystery": self._number})[0])

    def _attempt(self) -> None:
        bench = self._bench
        if self._repair == fault(bench.state["mystery"]).repair:
            bench.pin()
            bench.change({"stage": "repaired"})
        else:
            bench.say(f"“{self._repair}” changes nothing: that was not the fault.", "warning")

    def controls(self) -> list[Control]:
        state, about = self._bench.state, "The same number hides the same fault for everybody."
        made = [
            controls.control("number", "number", "Mystery number", about, value=self._number),
            controls.buttons({"start": "Start"}, "Hides one fault, and the true response."),
        ]
        if state["mystery"] and state["stage"] != "repaired":
            about, repairs = "Only one of these mends the fault.", {r: r for r in REPAIRS}
            made.append(controls.menu("repair", "Repair", about, repairs, self._repair))
            about = "A wrong repair changes nothing. Giving up shows the fault."
            made.append(controls.buttons({"attempt": "Try it", "reveal": "Give up"}, about, True))
        if state["mystery"] and not state.hidden:
            secret = fault(state["mystery"])
            was, sound = map(parameter(secret.key).show, (secret.value, state[secret.key]))
            story = f"{secret.cause}. “{names.of_key(secret.key)}” was {was} instead of {sound}. "
            made.append(controls.words("story", f"{story}The sign: {secret.sign}."))
        return made
