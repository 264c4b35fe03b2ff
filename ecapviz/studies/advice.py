"""What to change next, found by trying each change."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ecapviz.cancellers.table import METHODS, lookup
from ecapviz.errors import InputError
from ecapviz.models.presets import PRESETS
from ecapviz.models.setup import Setup, parameter
from ecapviz.studies.rules import RULES
from ecapviz.studies.scoring import artifact_size, score, trial

_SEEDS = (1, 2, 3)


@dataclass(frozen=True)
class Advice:
    """``changes`` to the set-up, or another ``method``, and how many times better that makes it.

    ``measure`` is "error", the mean of the relative amplitude and waveform errors; or, when the
    nerve is silent, "artifact", its peak-to-peak at the amplifier input in V. ``before`` is
    infinite if nothing could be measured.
    """

    title: str
    gain: float
    measure: str
    before: float
    after: float
    changes: dict[str, Any] = field(default_factory=dict)
    method: str | None = None


def advise(setup: Setup, method: str | None = None) -> list[Advice]:
    """The changes that an experimenter can make, best first. A gain under 1 is a loss."""
    method = method or PRESETS[setup.preset].method
    lookup(method)
    silent = math.isnan(_error(setup.replace({"amplifier.rails": 100}), "none"))

    def cost(changes: dict[str, Any], other: str | None = None) -> float:
        try:
            changed = setup.replace(changes)
        except InputError:
            return math.inf
        if silent:
            return artifact_size(changed)
        return _error(changed, other or method)

    candidates: list[tuple[str, dict[str, Any], str | None]] = [
        (title, changes, None) for title, changes in _changes(setup) if changes
    ]
    low, high, step = PRESETS[setup.preset].grounds
    places = np.unique(np.round(low + np.round(np.linspace(0, high - low, 9) / step) * step, 9))
    place = min(places.tolist(), key=lambda x: cost({"ground.position": x}))
    title = f"Move the ground to {parameter('ground.position').show(place)}"
    candidates.append((title, {"ground.position": place}, None))
    if not silent:
        costs = {name: cost({}, name) for name in METHODS if name != method}
        for name in sorted(costs, key=costs.__getitem__)[:2]:
            candidates.append((f"Change the method to {name}", {}, name))

    before, found = cost({}), []
    for title, changes, other in candidates:
        after = cost(changes, other)
        if after < math.inf:
            gain = before / after if after else math.inf if before else 1.0
            measure = "artifact" if silent else "error"
            found.append(Advice(title, gain, measure, before, after, changes, other))
    return sorted(found, key=lambda advice: advice.after)


def _changes(setup: Setup) -> Iterator[tuple[str, dict[str, Any] | None]]:
    if setup.ground.impedance_scale >= 0.1:
        scale = setup.ground.impedance_scale / 10
        yield "Enlarge the ground to ten times its area", {"ground.impedance_scale": scale}
    if setup.amplifier.inputs != "differential":
        yield "Record differentially", {"amplifier.inputs": "differential"}
    elif setup.amplifier.mismatch:
        yield "Match the inputs", {"amplifier.mismatch": 0.0}
    if setup.stimulus.shape == "monophasic":
        yield "Use biphasic pulses", {"stimulus.shape": "biphasic"}
    # The ground's size and place are tried apart, above.
    yield from ((rule.title, rule.keep(setup)) for rule in RULES if "ground" not in rule.title)


def _error(setup: Setup, method: str) -> float:
    try:
        scores = [score(*trial(setup, method, seed)) for seed in _SEEDS]
    except InputError:
        return math.inf
    return float(np.mean([(abs(s.amplitude_error) + s.waveform_error) / 2 for s in scores]))
