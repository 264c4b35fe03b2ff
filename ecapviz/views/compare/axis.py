"""The controls for one axis of a sweep."""

from typing import Any

import numpy as np

from ecapviz.errors import InputError
from ecapviz.models.parameters import Choice
from ecapviz.models.presets import PRESETS
from ecapviz.models.setup import PARAMETERS
from ecapviz.report import names
from ecapviz.studies.sweep import steps
from ecapviz.views.kit import controls
from ecapviz.views.kit.controls import Control, control
from ecapviz.views.kit.form import Form
from ecapviz.views.kit.state import State
from ecapviz.views.kit.visit import Visit

_MOST_STEPS = 50


class Axis:
    """A key and its range, in the displayed unit. If ``key`` is empty, it may stay so."""

    def __init__(self, visit: Visit, label: str, key: str, state: State) -> None:
        self._label, self._options = label, {k: names.of_key(k) for k in PARAMETERS}
        self._options = self._options if key else {"": "Nothing else"} | self._options
        self._set: dict[str, Any] = {"key": key, "from": 0, "to": 0, "steps": 15, "log": False}
        self._form = Form(visit, self._set, self._controls, self._changed)
        self.view = self._form.view
        self.suggest(state)

    def suggest(self, state: State) -> None:
        self._state, key = state, self._set["key"]
        if self._numeric:
            kind, preset, value = PARAMETERS[key], PRESETS[state.setup.preset], state[key]
            around = np.clip(sorted((value / 2, value * 2)), *kind.bounds)
            narrow = value == 0 or (not kind.unit and kind.bounds[1] <= 1)
            ends = preset.ranges.get(key, kind.bounds if narrow else around)
            self._set["from"], self._set["to"] = (controls.shown(key, end) for end in ends[:2])
        self._form.show()

    def values(self) -> dict[str, list[Any]]:
        if not self._numeric:
            return {key: list(PARAMETERS[key].objects)} if (key := self._set["key"]) else {}
        key, count = self._set["key"], str(self._set["steps"])
        if not (count.isdecimal() and 2 <= int(count) <= _MOST_STEPS):
            raise InputError(f"“Steps” must be a whole number from 2 to {_MOST_STEPS}.")
        start, stop = (controls.stored(key, self._set[end]) for end in ("from", "to"))
        if self._set["log"] and min(start, stop) <= 0:
            raise InputError(f"On a log scale, both ends of “{names.of_key(key)}” must be above 0.")
        return {key: steps(key, start, stop, int(count), self._set["log"])}

    @property
    def _numeric(self) -> bool:
        key = self._set["key"]
        return bool(key) and not isinstance(PARAMETERS[key], Choice)

    def _changed(self, name: str) -> None:
        if name == "key":
            self.suggest(self._state)

    def _controls(self) -> list[Control]:
        key, now = self._set["key"], self._set
        about = f"{PARAMETERS[key].doc}." if key else "A second parameter gives a heat map."
        made = [controls.menu("key", self._label, about, self._options, key)]
        if self._numeric:
            unit = f" ({PARAMETERS[key].shown_unit})" * bool(PARAMETERS[key].unit)
            made += [
                control("number", "from", f"From{unit}", "The first value.", value=now["from"]),
                control("number", "to", f"To{unit}", "The last value.", value=now["to"]),
                control("number", "steps", "Steps", "How many values.", value=now["steps"]),
                control("check", "log", "Log scale", "Steps of one ratio.", value=now["log"]),
            ]
        return made
