"""The small curve over each slider: what its whole range would do, with all else as it is."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ecapviz.cancellers.table import METHODS
from ecapviz.errors import InputError
from ecapviz.formatting import amount
from ecapviz.hardware.chain import Chain
from ecapviz.models.setup import PARAMETERS, Setup
from ecapviz.recording import Array, rms, within
from ecapviz.report.style import COLOURS
from ecapviz.studies.scoring import artifact_size
from ecapviz.views.bench.outcome import Outcome, experiment_for, outcome
from ecapviz.views.kit.controls import Range, shown
from ecapviz.views.kit.state import KEYS, WEIGHTS, State

Curve = dict[str, Any]
"""As `controls.js` draws it, and why the slider is ``idle`` if it does nothing."""

_POINTS = 25
_FLAT = 0.05  # a change of less than this share, over a whole range, is hard to see
_ON_THE_BENCH = {"ground.position", "ground.offset", "ground.impedance_scale", "stimulus.level"}
_ON_THE_BENCH |= {"amplifier.mismatch", "amplifier.high_pass", "electrodes.imbalance"}
_ON_THE_BENCH |= {key for key in PARAMETERS if key.startswith("layout.")}
_GAP = "gap to the true response"


def of_weights(state: State, now: Outcome) -> dict[str, Curve]:
    """The cleaned trace is linear in α and β, so these cost next to nothing."""
    result, found = now.result, {}
    if not (result and now.score) or state.hidden:
        return {}
    gap = (result.ecap - now.score.truth)[result.usable]
    for key in state.options().keys() & {*WEIGHTS}:
        low, high = KEYS[key].bounds
        values = np.linspace(low, high, 101)
        gaps = gap + np.outer(values - result.weights[key], now.per_weight()[key][result.usable])
        found[key] = _curve(key, values, {_GAP: (np.sqrt((gaps**2).mean(axis=1)), "plum")})
    return found


def question(state: State, key: str, ends: Range) -> tuple[Any, ...]:
    """All that the curve of ``key`` depends on."""
    view = ("mystery", "stage") if key in _ON_THE_BENCH else KEYS.keys() - PARAMETERS - {"panel"}
    values = state.setup.values() | {name: state[name] for name in sorted(view)} | {key: ends}
    function = None if key in _ON_THE_BENCH else METHODS[state.view.method].run  # may be replaced
    return state.setup.preset, function, *values.values()


def of_slider(query: str, key: str, ends: Range) -> Curve:
    """For any key but α and β. It takes a simulation for each point."""
    low, high, step = ends
    steps = np.unique(np.linspace(0, round((high - low) / step), _POINTS).round())
    values, state = low + steps * step, State.from_query(query)[0]
    if key in _ON_THE_BENCH:  # these sizes are free of noise
        state["acquisition.sweeps"] = 1
    sizes = np.full((len(values), 3), np.nan)
    for i, value in enumerate(values):
        with suppress(InputError):  # where electrodes overlap, the curve has no point
            state[key] = float(f"{value:.10g}")
            sizes[i] = _sizes(state.actual()) if key in _ON_THE_BENCH else _gap(state)
    if key not in _ON_THE_BENCH:
        return {} if state.hidden else _curve(key, values, {_GAP: (sizes[:, 0], "plum")})
    if np.isnan(sizes).all():
        return {}
    spike, tail, response = sizes.T
    # A tail that is lost under the response is not what the slider is about.
    lasting = state.has_nerve and np.nanmax(tail) > 0.05 * np.nanmax(response)
    lines = {"artifact under the response": (tail, "slate")}
    if not lasting or _change(tail) < _FLAT < _change(spike):
        name = (
            "whole artifact" if state.actual().amplifier.blanking else "spike before the amplifier"
        )
        lines = {name: (spike, "slate")}
    if key == "stimulus.level" and np.nanmax(response) and not state.hidden:
        lines = {
            "artifact" if not lasting else "tail": next(iter(lines.values())),
            "response": (response, "plum"),
        }
    curve = _curve(key, values, lines)
    if (change := max(map(_change, sizes.T))) < _FLAT:
        most = f"under {math.floor(100 * change) + 1} %"
        curve["idle"] = f"Hardly any effect here: from end to end, the artifact changes by {most}."
    return curve


def _sizes(setup: Setup) -> tuple[float, float, float]:
    """In V: the artifact's peak-to-peak, its RMS in the window, and the response.

    The first is taken at the input, where no rail cuts it, unless the blanking hides the spike.
    """
    recording = Chain(setup).record(["signal"], 0)
    assert recording.truth and recording.window
    inside = within(recording.time, recording.window) | (recording.time == recording.time[-1])
    tail, response = recording.truth.artifacts["signal"], recording.truth.responses["signal"]
    whole = float(np.ptp(tail)) if setup.amplifier.blanking else artifact_size(setup)
    return whole, rms(tail[inside]), float(np.ptp(response))


def _gap(state: State) -> float:
    _, result, errors, _ = outcome(experiment_for(state), state)
    return rms((result.ecap - errors.truth)[result.usable]) if result and errors else math.nan


def _change(sizes: Array) -> float:
    """As a share of the largest. What stays under a nanovolt is rounding."""
    known = np.maximum(sizes[np.isfinite(sizes)], 1e-9)
    return float(np.ptp(known) / known.max()) if len(known) else 0.0


def _curve(key: str, values: Array, lines: Mapping[str, tuple[Array, str]]) -> Curve:
    drawn = [
        {
            "text": f"{name}: {amount(np.nanmin(y), digits=2)} to {amount(np.nanmax(y), digits=2)}",
            "colour": COLOURS[colour],
            "y": [None if math.isnan(v) else round(v) for v in y * 1000 / (np.nanmax(y) or 1)],
        }
        for name, (y, colour) in lines.items()
        if np.isfinite(y).any()
    ]
    return {"x": [shown(key, value) for value in values], "lines": drawn}
