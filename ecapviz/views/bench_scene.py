"""From the Bench's state to its charts and its one sentence. No widgets here."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ecapviz.cancellers.table import METHODS
from ecapviz.errors import InputError
from ecapviz.models import nerve
from ecapviz.models.presets import PRESETS
from ecapviz.recording import Array, Recording, Result, within
from ecapviz.studies.chart import Chart, Layer, shade
from ecapviz.studies.experiment import ALPHAS, BETAS, Experiment
from ecapviz.studies.scoring import Score, score
from ecapviz.views.bench_state import State
from ecapviz.views.drawing import drawing

_FRAME_COLOURS = {"ac": "orange", "ca": "blue", "signal": "blue", "blank": "green"}
_FRAME_COLOURS |= {"masker": "purple", "off_nerve": "purple"}
_FRAME_NAMES = {"ac": "ac (anodic first)", "ca": "ca (cathodic first)"}
_MOST_POINTS = 2000


@dataclass(frozen=True, eq=False)
class Scene:
    """``charts`` by place, and the status line."""

    charts: dict[str, Chart]
    sentence: str
    tone: str
    figures: str


class Outcome(NamedTuple):
    """``problem`` says why there is no result."""

    recording: Recording
    result: Result | None
    score: Score | None
    problem: str = ""


class Painter:
    """Makes scenes, and keeps the experiment for as long as the set-up stays the same."""

    def __init__(self) -> None:
        self._key: object = None
        self._pinned: tuple[str, Outcome | None] = "", None

    def experiment(self, state: State) -> Experiment:
        view = state.view
        key = state.setup.values(), view.seed, view.inverse_filter, view.mystery, view.stage
        if key != self._key:
            self._experiment = Experiment(state.actual(), view.seed, view.inverse_filter == "on")
            self._key, self._drawing = key, drawing(self._experiment.setup)
        return self._experiment

    def outcome(self, state: State) -> Outcome:
        experiment, view = self.experiment(state), state.view
        recording = experiment.recording(view.method)
        try:
            result = experiment.result(
                view.method, view.fit_start, view.fit_stop, **state.options()
            )
            return Outcome(recording, result, score(recording, result))
        except InputError as error:
            return Outcome(recording, None, None, str(error))

    def scene(self, state: State) -> Scene:
        experiment, now, pinned = self.experiment(state), self.outcome(state), self._pin(state.pin)
        usual = _usual_ranges(state.setup.preset)
        wide, narrow = state.view.artifact_range or usual[0], state.view.ecap_range or usual[1]
        charts = {
            "artifact": _artifact(experiment, now.recording, pinned, wide),
            "ecap": _ecap(state, now, pinned, narrow),
            "drawing": self._drawing,
        }
        weights = dict(now.result.weights) if now.result else {}
        if state.view.panel == "map":
            charts["panel"] = _quality_map(experiment, state, weights)
        elif state.view.panel == "sources":
            charts["panel"] = _sources(experiment, usual[2] * wide / usual[0])
        elif state.view.panel == "electrodes":
            charts["panel"] = _electrodes(experiment)
        sentence, tone = _sentence(experiment, state, now)
        return Scene(charts, sentence, tone, _figures(experiment, state, now, pinned))

    def _pin(self, query: str) -> Outcome | None:
        if query != self._pinned[0]:
            try:
                self._pinned = (
                    query,
                    Painter().outcome(State.from_query(query)[0]) if query else None,
                )
            except InputError:
                self._pinned = query, None
        return self._pinned[1]


def fitting_ranges(outcome: Outcome) -> tuple[float, float]:
    """Half heights, in V, that hold the frames and the cleaned trace."""
    frames = max(np.abs(v).max() for v in outcome.recording.frames.values())
    cleaned = frames
    if outcome.result and outcome.score:
        shown = outcome.result.usable & (outcome.result.time >= outcome.result.window[0])
        cleaned = max(np.abs(outcome.result.ecap[shown]).max(), np.abs(outcome.score.truth).max())
    return float(f"{1.2 * frames + 1e-7:.2g}"), float(f"{1.3 * cleaned + 1e-7:.2g}")


@cache
def _usual_ranges(name: str) -> tuple[float, float, float]:
    """Of the artifact, the ECAP and the sources: fixed per preset, so that changes show."""
    state, painter = State(name), Painter()
    outcome, rails = painter.outcome(state), state.setup.amplifier.rails
    wide, narrow = fitting_ranges(outcome)
    if state.setup.nerve.amplitude:
        narrow = 1.4 * state.setup.nerve.amplitude
    after = outcome.recording.time >= (outcome.recording.spike_end or 0)
    tails = max(np.abs(v[after]).max() for v in painter.experiment(state).sources.values())
    return 1.15 * rails if rails < 2.5 * wide else 1.6 * wide, narrow, 1.8 * tails


def _curve(label: str, time: Array, volts: Array, unit: float, *look: str) -> Layer:
    every = -(-len(time) // _MOST_POINTS)
    return Layer(label, time[::every] * 1e3, volts[::every] / unit, *look)  # type: ignore[arg-type]


def _main_frame(recording: Recording) -> Array:
    return recording.frames["ca" if "ca" in recording.frames else "signal"]


def _against_time(title: str, unit: str, layers: list[Layer], time: Array, half: float) -> Chart:
    return Chart(title, "Time (ms)", unit, layers, (time[0] * 1e3, time[-1] * 1e3), (-half, half))


def _artifact(
    experiment: Experiment, recording: Recording, pinned: Outcome | None, half: float
) -> Chart:
    time, amplifier = recording.time, experiment.setup.amplifier
    layers = []
    if amplifier.blanking:
        layers.append(shade("Blanking", [(0, amplifier.blanking)], "grey"))
    ends, rails = time[[0, -1, -1, 0, -1]], amplifier.rails * np.array([1, 1, np.nan, -1, -1])
    layers.append(_curve("Rails", ends, rails, 1e-3, "dashed", "red"))
    if pinned:
        ghost = pinned.recording
        layers.append(_curve("Pinned", ghost.time, _main_frame(ghost), 1e-3, "line", "pale"))
    for name, volts in reversed(list(recording.frames.items())):
        look = "line", _FRAME_COLOURS.get(name, "orange")
        layers.append(_curve(_FRAME_NAMES.get(name, name), time, volts, 1e-3, *look))
    return _against_time("Artifact, as recorded", "mV", layers, time, half * 1e3)


def _cleaned(label: str, outcome: Outcome, colour: str) -> Layer:
    time, result = outcome.recording.time, outcome.result
    volts = np.where(result.usable | (time < 0), result.ecap, np.nan) if result else time * np.nan
    return _curve(label, time, volts, 1e-6, "line", colour)


def _ecap(state: State, now: Outcome, pinned: Outcome | None, half: float) -> Chart:
    time, method, layers = now.recording.time, state.view.method, []
    if METHODS[method].fits:
        layers.append(shade("Fitted", now.result.fit if now.result else [], "sky"))
    if "signal" in now.recording.frames and method != "none":
        layers.append(_curve("Recorded", time, _main_frame(now.recording), 1e-6, "thin", "orange"))
    if pinned:
        layers.append(_cleaned("Pinned", pinned, "pale"))
    layers.append(_cleaned("Cleaned", now, "blue"))
    if not state.hidden:
        truth = now.recording.truth
        assert truth
        true = now.score.truth if now.score else next(iter(truth.responses.values()))
        layers.append(_curve("True", time, true, 1e-6, "dashed", "black"))
    x, y = np.full((2, 2), np.nan)
    if now.score:
        found = now.score.found
        x, y = np.array([[found.n1_latency, found.p2_latency], [found.n1, found.p2]]) * [
            [1e3],
            [1e6],
        ]
    lifted = y + np.array([-0.14, 0.14]) * half * 1e6
    layers.append(Layer("_Peaks", x, y, "points", "red"))
    layers.append(Layer("_Peak names", x, lifted, "text", "red", ["N1", "P2"]))
    return _against_time(f"ECAP, cleaned by {method}", "µV", layers, time, half * 1e6)


def _quality_map(experiment: Experiment, state: State, weights: dict[str, float]) -> Chart:
    try:
        q, best = experiment.quality_map, experiment.optimum()
    except InputError:  # all clipped
        q, best = np.zeros((len(BETAS), len(ALPHAS))), (np.nan, np.nan, 0)
    now = [weights.get(name, state[name]) for name in ("alpha", "beta")]
    layers = [
        Layer("_Q", ALPHAS, BETAS, "map", "black", q),
        Layer("Optimum", best[:1], best[1:2], "discs", "red"),
        Layer("Now", now[:1], now[1:], "points", "white"),
    ]
    title = "Our quality score Q (click to set α and β)"
    return Chart(title, "α", "β", layers, (-0.00625, 1.00625), (-1.55, 0.55), zlim=(0, 10))


def _sources(experiment: Experiment, half: float) -> Chart:
    time = experiment.chain.time
    layers = [_curve(name, time, volts, 1e-6) for name, volts in experiment.sources.items()]
    layers[-1] = replace(layers[-1], kind="dashed", colour="black")
    return _against_time("The artifact's sources, which add up", "µV", layers, time, half * 1e6)


@cache
def _electrode_range(name: str) -> float:
    setup = State(name).setup.replace({"stimulus.level": PRESETS[name].levels[1]})
    _, anode, cathode, current = Experiment(setup).stimulator
    return 1.1 * float(np.abs([anode, cathode, current * 1e3]).max())


def _electrodes(experiment: Experiment) -> Chart:
    time, anode, cathode, current = experiment.stimulator
    curves = {"V_A (V)": anode, "V_C (V)": cathode, "I (mA)": current * 1e3}
    layers = [_curve(name, time, values, 1) for name, values in curves.items()]
    half = _electrode_range(experiment.setup.preset)
    return _against_time("The stimulating electrodes", "V or mA", layers, time, half)


def _sentence(experiment: Experiment, state: State, now: Outcome) -> tuple[str, str]:
    setup, result, errors = experiment.setup, now.result, now.score
    if state.hidden:
        return "Something is wrong with this set-up. Look at the plots, then choose a repair.", ""
    clipped = np.any(list(now.recording.clipped.values()), axis=0)
    if clipped[within(now.recording.time, experiment.window)].any():
        return "The amplifier is clipping: no weight can undo that.", "error"
    if not (result and errors):
        return now.problem, "error"
    if not setup.nerve.amplitude:
        state_of = "saturates the amplifier" if clipped.any() else "stays within the rails"
        return f"There is no nerve here, only an artifact, which {state_of}.", ""
    if math.isnan(errors.amplitude_error):
        if setup.stimulus.level <= nerve.threshold(setup) or setup.stimulator.mode == "voltage":
            return "The stimulus is below threshold: any peaks are artifact or noise.", "warning"
        return "The response lies outside the window in which it is sought.", "warning"
    if setup.amplifier.blanking > errors.true.n1_latency - 0.4 * setup.nerve.width:
        return "The blanking lasts so long that it cuts into the response.", "warning"
    if abs(errors.amplitude_error) < 0.1 and errors.waveform_error < 0.25:
        if clipped.any():
            return "The amplifier clips, but recovers in time for the response.", "good"
        return "The artifact is cancelled: the cleaned trace follows the true response.", "good"
    if errors.true.amplitude < 6 * errors.found.noise:
        return "The response is barely above the noise: raise the stimulus level.", "warning"
    if "alpha" in result.weights:
        alpha, beta, _ = experiment.optimum()
        frames, shown = now.recording.frames, result.usable
        stimulus = (result.weights["alpha"] - alpha) * (frames["ac"] - frames["ca"])[shown].std()
        blanking = (result.weights["beta"] - beta) * frames["blank"][shown].std()
        if max(abs(stimulus), abs(blanking)) > 0.02 * errors.true.amplitude:
            hint = (
                f"two polarities do not cancel each other: {'lower' if stimulus > 0 else 'raise'} α"
            )
            if abs(blanking) > abs(stimulus):
                way = "is still in the trace: lower" if blanking > 0 else "is overdone: raise"
                hint = f"blanking transient {way} β"
            start = "The amplifier is clipping early on, and the" if clipped.any() else "The"
            return f"{start} {hint}.", "warning"
    if clipped.any():
        return "The amplifier is clipping, and its recovery bends the response.", "warning"
    return "This method leaves some artifact: reduce it at its source, or try another.", "warning"


def _figures(experiment: Experiment, state: State, now: Outcome, pinned: Outcome | None) -> str:
    def size(outcome: Outcome) -> str:
        return f"{np.ptp(_main_frame(outcome.recording)) * 1e3:.3g} mV"

    level, width = experiment.setup.stimulus.level, experiment.setup.stimulus.phase_width
    parts = [
        f"{level * 1e3:.3g} mA, {level * width * 1e9:.5g} nC per phase",
        f"artifact {size(now)} peak-to-peak" + (f" (pinned {size(pinned)})" if pinned else ""),
    ]
    if now.result and now.score:
        errors = now.score
        parts.append(f"N1–P2 {errors.found.amplitude * 1e6:.1f} µV")
        if not state.hidden:
            parts[-1] += f", true {errors.true.amplitude * 1e6:.1f} µV"
            if not math.isnan(errors.amplitude_error):
                parts[-1] += f" ({errors.amplitude_error:+.0%})".replace("-", "−")
                parts.append(f"waveform error {errors.waveform_error:.0%}")
                if pinned and pinned.score and not math.isnan(pinned.score.waveform_error):
                    parts[-1] += f" (pinned {pinned.score.waveform_error:.0%})"
        parts.append(f"Q {experiment.quality(now.result):.1f}")
    return " · ".join(parts)
