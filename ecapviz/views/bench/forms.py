"""The Bench's main controls, with their help, and the sum that they set."""

from typing import Any

from ecapviz.cancellers.table import METHODS
from ecapviz.formatting import number
from ecapviz.models.presets import topology_of
from ecapviz.report import names
from ecapviz.report.names import SYMBOLS
from ecapviz.report.style import COLOURS, FRAME_COLOURS
from ecapviz.views.bench.controller import Controller
from ecapviz.views.kit import controls
from ecapviz.views.kit.controls import Control
from ecapviz.views.kit.state import KEYS, PANELS, WEIGHTS, State

FREE = "galt+gb"  # the method that uses both weights
_HELP = {
    "ground.position": "Where the ground electrode lies along the nerve. The escaping current "
    "runs to it, and makes artifact if it passes between R+ and R−.",
    "amplifier.mismatch": "How unequal the amplifier's two inputs are: 0 is matched, and 1 is as "
    "in an Intan chip. Unequal inputs turn a voltage that both share into artifact.",
    "stimulus.level": "The current of the pulse. More of it fires more fibres, until all do, but "
    "the artifact goes on growing.",
    "alpha": "The weight of the anodic-first recording; the cathodic-first gets the rest. Their "
    "artifacts are opposite, and their responses alike.",
    "beta": "The weight of a recording with no stimulus, which holds only the transient of the "
    "amplifier's blanking switch. At −1 it is subtracted once.",
}
_WIRINGS = {"A": "One input (A)", "B": "Ground beyond (B)", "C": "Ground before (C)"}


def keyed(bench: Controller) -> list[Control]:
    """A control for each of the bench's keys but the method."""
    state, ranges, made = bench.state, bench.ranges(), []
    for key in bench.keys:
        if key in ranges:
            curve = bench.sparklines.curve(state, key, ranges[key])
            more = {"curve": curve, "idle": curve.get("idle", "")}
            if reason := _idle(state, key):
                more = {"curve": None, "idle": reason}
            more["name"] = SYMBOLS.get(key, names.of_key(key))
            about = _HELP.get(key, f"{KEYS[key].doc}.")
            value = fixed(state).get(key, state[key])
            made.append(controls.slider(key, about, ranges[key], value, **more))
        elif key != "method":
            made.append(controls.field(key, state[key]))
    return made


def fixed(state: State) -> dict[str, float]:
    """The weights that the method sets itself, whatever the state holds."""
    return {k: v for k, v in METHODS[state.view.method].defaults.items() if k in WEIGHTS}


def _idle(state: State, key: str) -> str:
    """Why a slider has no effect, where that follows from the set-up's kind."""
    row, amplifier = METHODS[state.view.method], state.setup.amplifier
    if key in WEIGHTS and key in row.defaults:
        return f"No effect: this method fixes {SYMBOLS[key]} at {number(row.defaults[key])}."
    if key in WEIGHTS and key not in row.options:
        return f"No effect: this method does not use {SYMBOLS[key]}."
    if key == "beta" and not amplifier.blanking:
        return "Nothing to cancel: without blanking, the no-stimulus recording is only noise."
    if key == "amplifier.mismatch" and amplifier.inputs == "single-ended":
        return "No effect: this amplifier has only one input."
    return ""


def weights(bench: Controller) -> list[Control]:
    """Optimising, for a method that has weights; and the offer of the one that has both."""
    free = [SYMBOLS[key] for key in WEIGHTS if key in bench.state.options()]
    made = []
    if free:
        about = "Search for the highest quality score Q. Like a real lab, it cannot see the truth."
        made.append(controls.buttons({"optimise": f"Optimise {', '.join(free)}"}, about, True))
    if len(free) < len(WEIGHTS):
        about = f"Changes the method to “{names.of_method(FREE)}”, and keeps α and β as they are."
        made.append(controls.buttons({"free": "Switch to adjustable α and β"}, about))
    return made


def tools(state: State, pin: bool) -> Control:
    options = {"reset": "Reset", "pin": "Unpin" if state.pin else "Pin", "fit": "Fit axes"}
    about = "Reset starts afresh. Pin keeps these curves in grey, to compare with. Fit axes "
    about += "rescales the plots, which otherwise keep their scale so that changes show."
    if not pin:
        del options["pin"]
        about = about.replace("Pin keeps these curves in grey, to compare with. ", "")
    return controls.buttons(options, about)


def wiring(state: State) -> Control:
    about = (
        "The three topologies of Panskus 2023. In A the ground is also the amplifier's reference. "
        "In B and C it has two inputs, with the ground past them or on the stimulator's side."
    )
    at, letter = state.setup.layout, topology_of(state.setup)
    inside = (at.active_x - state["ground.position"]) * (
        at.indifferent_x - state["ground.position"]
    )
    now = "ground between R+ and R−" if inside <= 0 else "ground behind the stimulus"
    now = {"A": "single-ended", "B": "ground past R+ and R−", "C": "ground before R+"}.get(
        letter, now
    )
    return controls.alternatives("wiring", "Wiring", about, _WIRINGS, letter) | {"now": now}


def tabs(state: State) -> Control:
    about = "Further views of the same set-up. Rules has McGill's advice, to follow or to break."
    return controls.alternatives("panel", "", about, PANELS, state["panel"])


def equation(state: State) -> dict[str, Any]:
    """The weights that the method fixes, or the words for a method that has none."""
    method = state.view.method
    colours = {name: COLOURS[colour] for name, colour in FRAME_COLOURS.items()}
    found: dict[str, Any] = {"colours": colours | {"cleaned": COLOURS["plum"]}}
    if "alpha" in METHODS[method].options:
        return found | {"weights": {key: state[key] for key in WEIGHTS}, "fixed": fixed(state)}
    less = f" − the artifact, as estimated by “{METHODS[method].title}”"
    return found | {"less": " (nothing is taken out)" if method == "none" else less}
