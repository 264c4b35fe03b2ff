"""The Bench's plots of signals. Their limits are given, so that a change shows as one."""

from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ecapviz.analysis.steps import statistics
from ecapviz.analysis.velocities import velocities_from_one
from ecapviz.cancellers.table import METHODS
from ecapviz.errors import InputError
from ecapviz.models.presets import PRESETS
from ecapviz.recording import Array
from ecapviz.report import names
from ecapviz.report.style import FRAME_COLOURS
from ecapviz.studies.chart import Chart, Layer, shade
from ecapviz.studies.experiment import ALPHAS, BETAS, Experiment
from ecapviz.views.bench.outcome import Outcome
from ecapviz.views.kit.state import State

_MOST_POINTS = 2000
_TALL = "Part of it is off the plot: press Fit axes."


def plotted(values: Array) -> Array:
    return values[:: -(-len(values) // _MOST_POINTS)]


def curve(label: str, time: Array, volts: Array, unit: float, *look: Any) -> Layer:
    return Layer(label, plotted(time) * 1e3, plotted(volts) / unit, *look)


def against_time(
    title: str, about: str, unit: str, layers: list[Layer], time: Array, half: float
) -> Chart:
    limits = (time[0] * 1e3, time[-1] * 1e3), (-half, half)
    return Chart(title, "Time (ms)", unit, layers, *limits, about=about)


def artifact(experiment: Experiment, now: Outcome, pinned: Outcome | None, half: float) -> Chart:
    time, amplifier, frames = now.recording.time, experiment.setup.amplifier, now.recording.frames
    layers = []
    if amplifier.blanking:
        layers.append(shade("Input blanked", [(0, amplifier.blanking)], "grey"))
    ends, rails = time[[0, -1, -1, 0, -1]], amplifier.rails * np.array([1, 1, np.nan, -1, -1])
    layers.append(curve("Amplifier limit", ends, rails, 1e-3, "dashed", "black"))
    if pinned:
        layers.append(curve("Pinned", pinned.recording.time, pinned.recorded, 1e-3, "line", "pale"))
    for name, volts in frames.items():
        layers.append(curve(names.of_frame(name), time, volts, 1e-3, "line", FRAME_COLOURS[name]))
    what = "Artifact and response together" if experiment.setup.nerve.amplitude else "The artifact"
    about = _TALL if np.abs(now.recorded).max() > half else f"{what}, in millivolts."
    return against_time("What is recorded", about, "mV", layers, time, half * 1e3)


def _cleaned(label: str, now: Outcome, colour: str) -> Layer:
    time = now.recording.time
    return curve(
        label, time, now.shown(now.result.ecap if now.result else time), 1e-6, "line", colour
    )


def ecap(state: State, now: Outcome, pinned: Outcome | None, half: float) -> Chart:
    time, method, layers = now.recording.time, state.view.method, []
    if METHODS[method].fits:
        layers.append(shade("Fitted here", now.result.fit if now.result else [], "sky"))
    if "signal" in now.recording.frames and method != "none":
        layers.append(curve("Before cleaning", time, now.recorded, 1e-6, "thin", "blue"))
    if pinned:
        layers.append(_cleaned("Pinned", pinned, "pale"))
    layers.append(cleaned := _cleaned("Cleaned", now, "plum"))
    if state.has_nerve and not state.hidden:
        assert now.recording.truth
        true = now.score.truth if now.score else now.recording.truth.responses[now.frame]
        layers.append(curve("True", time, true, 1e-6, "dashed", "black"))
    x, y = np.full((2, 2), np.nan)
    if now.score and state.has_nerve:
        found = now.score.found
        x = np.array([found.n1_latency, found.p2_latency]) * 1e3
        y = np.array([found.n1, found.p2]) * 1e6
    apart = np.array([0.14, -0.14]) * (now.result.polarity if now.result else -1) * half * 1e6
    layers.append(Layer("_Peaks", x, y, "points", "plum"))
    layers.append(Layer("_Peak names", x, y + apart, "text", "plum", ["N1", "P2"]))
    title = "The response (ECAP), " + ("not cleaned" if method == "none" else "cleaned")
    about = "In microvolts." + " Its size is from N1 to P2." * state.has_nerve
    if not state.has_nerve:
        title = "What is left after the spike"
    if (np.abs(cleaned.y[cleaned.x >= state["protocol.window_start"] * 1e3]) > half * 1e6).any():
        about = _TALL
    return against_time(title, about, "µV", layers, time, half * 1e6)


def quality_map(experiment: Experiment, state: State, now: Outcome) -> Chart:
    try:
        q, best = experiment.quality_map, experiment.optimum()
    except InputError:  # all clipped
        q, best = np.zeros((len(BETAS), len(ALPHAS))), (np.nan, np.nan, 0)
    weights = now.result.weights if now.result else {}
    at = [weights.get(name, state[name]) for name in ("alpha", "beta")]
    layers = [
        Layer("_Q", ALPHAS, BETAS, "map", "black", q),
        Layer("Highest Q", best[:1], best[1:2], "discs", "red"),
        Layer("Your α and β", at[:1], at[1:], "points", "white"),
    ]
    title = f"Q is {experiment.quality(now.result):.1f} of 10" if now.result else "No Q"
    about = "How response-like the trace looks, without the truth. Click to set α and β."
    axes = names.of_key("alpha"), names.of_key("beta")
    limits = (-0.008, 1.008), (-1.55, 0.55)
    return Chart(title, *axes, layers, *limits, zlim=(0, 10), zlabel="Quality Q", about=about)


def sources(experiment: Experiment, half: float) -> Chart:
    time = experiment.chain.time
    layers = [curve(name, time, volts, 1e-6) for name, volts in experiment.sources.items()]
    layers[-1] = replace(layers[-1], kind="dashed", colour="black")
    title, about = "Where the artifact comes from", "The parts add up. The scale suits the tail."
    return against_time(title, about, "µV", layers, time, half * 1e6)


@cache
def _electrode_range(name: str) -> float:
    setup = State(name).setup.replace({"stimulus.level": PRESETS[name].levels[1]})
    _, anode, cathode, current = Experiment(setup).stimulator
    return 1.1 * float(np.abs([anode, cathode, current * 1e3]).max())


def electrodes(experiment: Experiment) -> Chart:
    time, anode, cathode, current = experiment.stimulator
    curves = {"Anode (V)": anode, "Cathode (V)": cathode, "Current (mA)": current * 1e3}
    layers = [curve(name, time, values, 1) for name, values in curves.items()]
    half = _electrode_range(experiment.setup.preset)
    about = "They charge during the pulse, and empty after it."
    return against_time("The stimulating electrodes", about, "V or mA", layers, time, half)


def velocities(experiment: Experiment, state: State, now: Outcome) -> Chart:
    """McGill's Fig. 11, live. The fibres' waveforms are the model's own."""
    setup, time, result = experiment.setup, now.recording.time, now.result
    speeds = np.linspace(setup.nerve.slowest, setup.nerve.fastest, 10)
    fibres = experiment.chain.single_fibres(speeds)

    def layer(label: str, volts: Array | None, *look: Any) -> Layer:
        shares: Array = speeds * np.nan
        if result and volts is not None:
            late = result.usable & (time >= result.window[0])
            with suppress(InputError):  # no fibre fits a silent nerve
                shares = velocities_from_one(
                    time[late], volts[late], setup.distance, speeds, fibres[:, late]
                )
        return Layer(label, speeds, shares, *look)

    layers = [
        layer("From the recorded trace", now.recorded, "thin", "blue"),
        layer("From the cleaned", result.ecap if result else None, "line", "plum"),
    ]
    if not state.hidden:
        layers.append(
            layer("From the true", now.score.truth if now.score else None, "dashed", "black")
        )
    limits = (speeds[0] - 0.5, speeds[-1] + 0.5), (-0.02, 1.02)
    title, about = "Conduction velocities", "Worked out from each trace; any artifact skews them."
    return Chart(title, "Velocity (m/s)", "Share of the fibres", layers, *limits, about=about)


def sweeps(now: Outcome, half: float) -> Chart:
    """One frame's sweeps, summed up as in Panskus's Figs. 6 and 7."""
    name, time = now.frame, now.recording.time
    mean, deviation, _ = statistics(now.recording, name)
    layers = [
        curve("One sweep", time, now.recording.sweeps[name][0], 1e-6, "thin", "grey"),
        curve("± one standard deviation", time, mean + deviation, 1e-6, "thin", "sky"),
        curve("_− SD", time, mean - deviation, 1e-6, "thin", "sky"),
        curve("Mean", time, mean, 1e-6, "line", "blue"),
    ]
    title, about = f"The {names.FRAMES[name]} sweeps", "Averaging lowers noise, but not artifact."
    return against_time(title, about, "µV", layers, time, half * 1e6)
