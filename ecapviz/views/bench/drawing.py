"""The set-up seen from above, as the numbers that `drawing.js` draws. Lengths are in mm."""

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
from contourpy import contour_generator

from ecapviz.errors import InputError
from ecapviz.formatting import amount, number
from ecapviz.hardware.chain import Chain
from ecapviz.hardware.sources import escape
from ecapviz.models.presets import PRESETS, preset
from ecapviz.models.setup import Contact
from ecapviz.models.tissue import Conductor, conductor, stimulus_field
from ecapviz.recording import Span
from ecapviz.studies.experiment import Experiment
from ecapviz.studies.scoring import frames_for
from ecapviz.views.kit.state import State

PLACES = {
    name: (f"layout.{name}_x", f"layout.{name}_y")
    for name in ("anode", "cathode", "active", "indifferent")
} | {"ground": ("ground.position", "ground.offset")}
"""The keys of each electrode's place, along the nerve and across it."""


def drawing(state: State, experiment: Experiment, with_field: bool) -> dict[str, Any]:
    """A mystery's fault is not drawn."""
    setup = state.setup if state.hidden else experiment.setup
    contacts = setup.contacts()
    spare = {}
    if _has_second_pair(state):
        spare = {n: c for n, c in setup.contacts(off_nerve=True).items() if c != contacts[n]}
    body = conductor(setup.tissue, contacts)
    along, half = _frame(setup.preset, (*contacts.values(), *spare.values()))
    current, usual = escape(experiment.chain), _usual_escape(setup.preset)
    level = f"{number(setup.stimulus.level * 1e3)} mA"
    if setup.stimulator.mode == "voltage":
        level = amount(setup.stimulus.level * setup.stimulator.dial)
    found = {
        "look": setup.preset.partition("-")[0],
        "nerve": state.has_nerve,
        "along": _mm(along),
        "half": _mm(half),
        "edge": _mm(min(body.width / 2, half)),
        "step": _mm(PRESETS[setup.preset].grounds[2]),
        "ladder": body.model == "ladder",
        "contacts": {name: _mm(contact) for name, contact in contacts.items()},
        "spare": {name: _mm(contact) for name, contact in spare.items()},
        "level": level,
        "escape": amount(current, "A", 2),
        "thickness": round(min(6 * math.sqrt(current / usual), 18), 2),
    }
    if with_field:
        fixed = contacts["anode"], contacts["cathode"], contacts["active"]
        # The lines matter where R− lies beside R+, for it can then be put on the same one.
        beside = abs(contacts.get("indifferent", fixed[2]).y - fixed[2].y) > 2 * fixed[2].radius
        found["field"] = []
        if beside and body.model != "ladder":
            found["field"] = _equipotentials(body, *fixed, along, min(half, body.width / 2))
    return found


def stopped_short(state: State, wanted: Mapping[str, float]) -> dict[str, float]:
    """``wanted``, or the last place on the way there at which no electrodes overlap."""
    for share in np.linspace(1, 0, 41):
        place = {k: round(state[k] + share * (to - state[k]), 7) for k, to in wanted.items()}
        if has_room(state, place):
            return place
    return {}


def has_room(state: State, place: Mapping[str, float]) -> bool:
    """Whether no electrodes would overlap."""
    setup, before = state.setup, {key: state[key] for key in place}
    try:
        for key, value in place.items():
            setup[key] = value
        with suppress(InputError):
            return bool(setup.contacts() and setup.contacts(_has_second_pair(state)))
        return False
    finally:
        for key, value in before.items():
            setup[key] = value


def _has_second_pair(state: State) -> bool:
    return "off_nerve" in frames_for(state.setup, state.view.method)


def _mm(metres: Any) -> Any:
    return round(metres * 1e3, 4) if isinstance(metres, float | int) else [*map(_mm, metres)]


def _frame(name: str, contacts: tuple[Contact, ...]) -> tuple[Span, float]:
    """From where to where along the nerve, and how far to either side: the preset's, unless an
    electrode lies outside it."""
    (left, right), half = _usual_frame(name)
    xs, ys, _ = zip(*contacts, strict=True)
    return (min(left, *xs), max(right, *xs)), max(half, *map(abs, ys))


@cache
def _usual_frame(name: str) -> tuple[Span, float]:
    setup = preset(name)
    contacts = setup.contacts()
    xs = [*PRESETS[name].grounds[:2], *(c.x for c in contacts.values())]
    length, edge = max(xs) - min(xs), conductor(setup.tissue, contacts).width / 2
    half = max(0.1 * length, *(1.2 * abs(c.y) for c in contacts.values()))
    return (min(xs) - 0.05 * length, max(xs) + 0.04 * length), edge if edge < length else half


@cache
def _usual_escape(name: str) -> float:
    """One scale for the three baths, which are there to be compared."""
    return escape(Chain(preset("bath-c" if name.startswith("bath") else name)))


@lru_cache(maxsize=16)
def _equipotentials(
    body: Conductor, anode: Contact, cathode: Contact, active: Contact, along: Span, height: float
) -> list[list[list[list[float]]]]:
    """The pieces of the line through R+, and those of some others."""
    field = partial(stimulus_field, body, anode, cathode)
    x, y = np.linspace(*along, 48), np.linspace(-height, height, 15)
    lines: Any = contour_generator(x, y, field(x, y[:, None]))

    def through(xs: Any, ys: Any) -> list[list[list[float]]]:
        levels = np.atleast_1d(field(np.array(xs), np.array(ys)))
        return [_mm(np.round(piece, 5)) for v in levels for piece in lines.lines(v)]

    return [through([active.x], [active.y]), through(np.linspace(*along, 10)[1:-1], height / 3)]
