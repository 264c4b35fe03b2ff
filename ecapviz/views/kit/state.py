"""All that the Bench and Compare show follows from one `State`, which is also their URL."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import parse_qsl, urlencode

from ecapviz.cancellers.table import METHODS, lookup
from ecapviz.errors import InputError, unknown
from ecapviz.models.parameters import Choice, Count, Quantity, Section
from ecapviz.models.presets import PRESETS, changes, preset
from ecapviz.models.setup import PARAMETERS, Setup
from ecapviz.studies.experiment import Experiment
from ecapviz.studies.mystery import fault

STEPS = ("notch", "baseline", "inverse_filter")
WEIGHTS = ("alpha", "beta")
PANELS = {
    "map": "Quality",
    "sources": "Sources",
    "electrodes": "Electrodes",
    "rules": "Rules",
    "velocities": "Velocities",
    "sweeps": "Sweeps",
}


class MethodChoice(Choice):
    """Any method that there is by now, for `add_method` may have brought more."""

    __slots__: list[str] = []

    def parse(self, value: Any) -> str:
        lookup(value)
        return str(value)

    def get_range(self) -> dict[str, str]:
        """The options of the menu that ``pn.Param`` makes."""
        return {name: name for name in METHODS}


class View(Section):
    """The page's own choices. Their URL keys have no prefix."""

    method = MethodChoice(list(METHODS), "How the artifact is cancelled")
    alpha = Quantity(0.5, (0, 1), "", "Weight of the anodic-first frame")
    beta = Quantity(-1.0, (-1.5, 0.5), "", "Weight of the blank frame")
    order = Count(3, (0, 10), "", "K, the longest delay of the off-nerve filter, in samples")
    fit_start = Quantity(0, (0, 0.1), "s", "The artifact is fitted from here; 0 is automatic", "m")
    fit_stop = Quantity(0, (0, 0.1), "s", "The artifact is fitted up to here; 0 is the end", "m")
    notch = Choice(["off", "on"], "Remove mains hum; sweeps must be a mains period long")
    baseline = Choice(["off", "on"], "Subtract each sweep's level before the stimulus")
    inverse_filter = Choice(["off", "on"], "Undo the high-pass before cancelling")
    seed = Count(0, (0, 1e9), "", "Which noise", usual=5)
    panel = Choice(list(PANELS), "The fourth plot")
    artifact_range = Quantity(0, (0, 1e3), "V", "Half height of the artifact plot; 0 is usual", "m")
    ecap_range = Quantity(0, (0, 1e3), "V", "Half height of the ECAP plot; 0 is usual", "µ")
    mystery = Count(0, (0, 1e6), "", "Number of the hidden fault; 0 is none")
    stage = Choice(["hidden", "repaired", "revealed"], "How far the mystery has come")


VIEW = {name: parameter for name, parameter in View.param.objects().items() if name != "name"}
KEYS = PARAMETERS | VIEW


class State:
    """A set-up, a `View`, and the query string of a pinned state."""

    def __init__(self, name: str = "nerve", setup: Setup | None = None) -> None:
        self.pin = ""
        self.use(setup or preset(name))
        self.view = View(**self._opening)

    def use(self, setup: Setup) -> None:
        """Take ``setup`` itself, in place of the present one. The view stays as it is."""
        self.setup = setup
        method = PRESETS[setup.preset].method
        self._opening = {key: p.default for key, p in VIEW.items()}
        self._opening |= {"method": method, "panel": "map" if "alt" in method else "sources"}

    def become(self, other: "State") -> None:
        """Take all the values of ``other``. Whoever holds or watches this set-up still does."""
        self.setup.preset = other.setup.preset
        self.use(self.setup)
        self.pin = other.pin
        for key in KEYS:
            if self[key] != other[key]:
                self[key] = other[key]

    def sections(self) -> list[Section]:
        """Those of the set-up."""
        return [part for part in vars(self.setup).values() if isinstance(part, Section)]

    @classmethod
    def from_query(cls, query: Mapping[str, Any] | str) -> tuple["State", list[str]]:
        """The state, and what was wrong with the keys that it could not take."""
        values = dict(parse_qsl(query) if isinstance(query, str) else query)
        problems, name = [], values.pop("preset", "nerve")
        if name not in PRESETS:
            problems.append(str(unknown("preset", name, PRESETS)))
            name = "nerve"
        state = cls(name)
        state.pin = str(values.pop("pin", ""))
        for key, value in values.items():
            try:
                state[key] = value
            except InputError as error:
                problems.append(str(error))
        try:
            state.setup.check()
        except InputError:  # each value is fine alone: keep those that also go together
            wanted, state.setup = changes(state.setup), preset(name)
            for key, value in wanted.items():
                try:
                    state.setup = state.setup.replace({key: value})
                except InputError as error:
                    problems.append(f"{key}: {error}")
        return state, problems

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self.setup.preset, self.setup.values(), self.choices(), self.pin)

    def __getitem__(self, key: str) -> Any:
        return getattr(self.view, key) if key in VIEW else self.setup[key]

    def __setitem__(self, key: str, value: Any) -> None:
        if key not in KEYS:
            raise unknown("key", key, KEYS)
        if key in VIEW:
            setattr(self.view, key, VIEW[key].parse(value))
        else:
            self.setup[key] = value

    def choices(self) -> dict[str, Any]:
        """The view's values that are not those of the opening page."""
        return {key: self[key] for key in VIEW if self[key] != self._opening[key]}

    def query(self, pin: bool = True) -> str:
        head = {} if self.setup.preset == "nerve" else {"preset": self.setup.preset}
        tail = {"pin": self.pin} if pin and self.pin else {}
        return urlencode(head | changes(self.setup) | self.choices() | tail)

    def options(self) -> dict[str, Any]:
        """The method's own arguments to `cancel`."""
        row = METHODS[self.view.method]
        return {key: self[key] for key in row.options if key in VIEW and key not in row.defaults}

    def optimise(self, experiment: Experiment) -> None:
        """Take the weights that the method would choose, if it has any."""
        if "alpha" in METHODS[self.view.method].options:
            self["alpha"], self["beta"], _ = experiment.optimum(self.view.method)

    @property
    def has_nerve(self) -> bool:
        """Even a silent one: only the baths have none."""
        return bool(self.setup.nerve.amplitude) or not self.setup.preset.startswith("bath")

    @property
    def hidden(self) -> bool:
        return bool(self.view.mystery) and self.view.stage == "hidden"

    def actual(self) -> Setup:
        """The set-up with the mystery's fault, if one is still there."""
        if not self.view.mystery or self.view.stage == "repaired":
            return self.setup
        return self.setup.replace(fault(self.view.mystery).changes)


def _rebuilt(name: str, values: Mapping[str, Any], choices: Mapping[str, Any], pin: str) -> State:
    state = State(name, Setup(name, values))
    for key, value in choices.items():
        state[key] = value
    state.pin = pin
    return state
