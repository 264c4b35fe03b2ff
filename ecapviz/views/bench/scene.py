"""From the Bench's state to all that it shows. No widgets here."""

from base64 import b64encode
from collections.abc import Collection
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from typing import Any

import numpy as np

from ecapviz.errors import InputError
from ecapviz.studies.chart import Chart
from ecapviz.studies.experiment import Experiment
from ecapviz.views.bench import charts, words
from ecapviz.views.bench.curves import Curve, of_weights
from ecapviz.views.bench.drawing import drawing
from ecapviz.views.bench.outcome import Outcome, experiment_for, outcome
from ecapviz.views.bench.verdict import Appraisal, verdict
from ecapviz.views.kit.budget import check_size, is_light
from ecapviz.views.kit.state import KEYS, STEPS, WEIGHTS, State


@dataclass(frozen=True, eq=False)
class Scene:
    """``charts`` go by place. ``mix`` is what the browser needs to form the weighted sum itself.

    ``shares`` of the sources and the ``curves`` of α and β are left out while the set-up is moving.
    ``found`` are the values that were wished for. ``clamped`` says that the stimulator met its
    voltage limit, which takes several times as long to solve. ``error`` is the waveform's.
    """

    charts: dict[str, Chart]
    verdict: Appraisal
    figures: str
    drawing: dict[str, Any]
    mix: dict[str, str]
    clamped: bool
    error: float
    shares: words.Shares = field(default_factory=dict)
    curves: dict[str, Curve] = field(default_factory=dict)
    found: dict[str, float] = field(default_factory=dict)


class Painter:
    """Makes scenes, and keeps the experiment for as long as the set-up stays the same."""

    def __init__(self) -> None:
        self._key: object = None
        self._pinned: tuple[str, Outcome | None] = "", None

    def experiment(self, state: State) -> Experiment:
        key = state.setup.values(), [state[name] for name in ("seed", "mystery", "stage", *STEPS)]
        if key != self._key:
            check_size(state.setup)
            self._experiment, self._key, self._whole = experiment_for(state), key, False
        return self._experiment

    def outcome(self, state: State) -> Outcome:
        return outcome(self.experiment(state), state)

    def paint(self, state: State, wishes: Collection[str], offered: Collection[str]) -> Scene:
        """``wishes`` may ask for the best "weights", for fitting "axes", and for "haste"."""
        state, keys = copy(state) if {"weights", "axes"} & {*wishes} else state, list[str]()
        with suppress(InputError):  # the scene will say what is wrong
            if "weights" in wishes:
                state.optimise(self.experiment(state))
                keys += WEIGHTS
            if "axes" in wishes:
                state["artifact_range"], state["ecap_range"] = _fitting_ranges(self.outcome(state))
                keys += "artifact_range", "ecap_range"
        scene = self.scene(state, offered, "haste" in wishes)
        return replace(scene, found={key: state[key] for key in keys})

    def scene(self, state: State, offered: Collection[str] = KEYS, haste: bool = False) -> Scene:
        """``offered`` are the keys that have a control. In ``haste``, only what follows a drag."""
        now, experiment, pinned = self.outcome(state), self._experiment, self._pin(state.pin)
        usual = _usual_ranges(state.setup.preset)
        wide, narrow = state.view.artifact_range or usual[0], state.view.ecap_range or usual[1]
        panels = {
            "sources": lambda: charts.sources(experiment, usual[2] * wide / usual[0]),
            "electrodes": lambda: charts.electrodes(experiment),
            "velocities": lambda: charts.velocities(experiment, state, now),
            "sweeps": lambda: charts.sweeps(now, 2 * narrow),
        }
        haste = haste and not self._whole  # or else the slow parts are there already
        self._whole = not haste
        if not haste:
            panels["map"] = lambda: charts.quality_map(experiment, state, now)
        shown = {
            "artifact": charts.artifact(experiment, now, pinned, wide),
            "ecap": charts.ecap(state, now, pinned, narrow),
        }
        if state.view.panel in panels:
            shown["panel"] = panels[state.view.panel]()
        scene = Scene(
            shown,
            verdict(experiment, state, now, offered),
            words.figures(experiment, state, now, pinned),
            drawing(state, experiment, with_field=not haste),
            _mix(now),
            experiment.clamped(now.frame),
            now.score.waveform_error if now.score and not state.hidden else np.nan,
        )
        if haste:
            return scene
        shares = words.shares(experiment, state)
        return replace(scene, shares=shares, curves=of_weights(state, now))

    def _pin(self, query: str) -> Outcome | None:
        if query != self._pinned[0]:
            self._pinned = query, None
            with suppress(InputError):
                self._pinned = (
                    query,
                    Painter().outcome(State.from_query(query)[0]) if query else None,
                )
        return self._pinned[1]


def paint_elsewhere(state: State, wishes: Collection[str], offered: Collection[str]) -> Scene:
    """In a worker process, which keeps one experiment for whoever asks next."""
    return _workers_painter().paint(state, wishes, offered)


_workers_painter = cache(Painter)


def is_quick(state: State) -> bool:
    """Whether ``state``, and what it has pinned, may be painted on the event loop."""
    light = is_light(state.setup, state.view.method)
    return light and (not state.pin or _pin_is_light(state.pin))


@lru_cache(maxsize=64)
def _pin_is_light(query: str) -> bool:
    pinned = State.from_query(query)[0]
    return is_light(pinned.setup, pinned.view.method)


def _mix(now: Outcome) -> dict[str, str]:
    """The three frames as the cleaned trace is plotted: in µV, as 32-bit floats in base 64."""
    if not (now.result and "alpha" in now.result.weights and "blank" in now.recording.frames):
        return {}
    return {
        name: b64encode((charts.plotted(now.shown(volts)) * 1e6).astype("<f4").tobytes()).decode()
        for name, volts in now.recording.frames.items()
    }


def _fitting_ranges(now: Outcome) -> tuple[float, float]:
    """Half heights, in V, that hold the frames and the cleaned trace."""
    cleaned = frames = max(np.abs(v).max() for v in now.recording.frames.values())
    if now.result and now.score:
        shown = now.result.usable & (now.result.time >= now.result.window[0])
        cleaned = max(np.abs(now.result.ecap[shown]).max(), np.abs(now.score.truth).max())
    return float(f"{1.2 * frames + 1e-7:.2g}"), float(f"{1.3 * cleaned + 1e-7:.2g}")


@cache
def _usual_ranges(name: str) -> tuple[float, float, float]:
    """Of the artifact, the ECAP and the sources: fixed per preset, so that changes show."""
    state, painter = State(name), Painter()
    now, rails = painter.outcome(state), state.setup.amplifier.rails
    wide, narrow = _fitting_ranges(now)
    if now.score and now.score.truth.any():
        narrow = float(f"{1.7 * np.ptp(now.score.truth):.2g}")
    after = now.recording.time >= (now.recording.spike_end or 0)
    tails = max(np.abs(v[after]).max() for v in painter.experiment(state).sources.values())
    return 1.15 * rails if rails < 2.5 * wide else 1.6 * wide, narrow, 1.8 * tails
