"""What stands under the Bench's sentence: the figures, and what the artifact's sources do."""

import math
from collections.abc import Mapping
from itertools import combinations

import numpy as np

from ecapviz.formatting import amount, number
from ecapviz.hardware import sources
from ecapviz.models.tissue import conductor
from ecapviz.recording import rms, within
from ecapviz.studies.experiment import Experiment
from ecapviz.views.bench.outcome import Outcome
from ecapviz.views.kit.state import State

Shares = Mapping[tuple[str, ...], float]
_SOURCES = {
    sources.GRADIENT: "the gradient",
    sources.TISSUE: "the tissue's common mode",
    sources.GROUND: "the ground's common mode",
    sources.LEADS: "lead coupling",
    sources.SHAPING: "the amplifier's own part",
}
_MINOR = 0.1  # of the largest source: a smaller one is not worth a word


def figures(experiment: Experiment, state: State, now: Outcome, pinned: Outcome | None) -> str:
    parts = [_stimulus(experiment, now.frame), f"whole artifact {amount(np.ptp(now.recorded))}"]
    parts[1] += " as clipped" * bool(now.recording.clipped[now.frame].any())
    if pinned:
        parts[1] += f" (pinned {amount(np.ptp(pinned.recorded))})"
    if (errors := now.score) and state.has_nerve:
        parts.append(f"response N1–P2 {errors.found.amplitude * 1e6:.1f} µV")
        if not state.hidden:
            parts[-1] += f", true {errors.true.amplitude * 1e6:.1f} µV"
        if not (state.hidden or math.isnan(errors.amplitude_error)):
            parts[-1] += f" ({errors.amplitude_error:+z.0%})".replace("-", "−")
            parts.append(f"waveform error {errors.waveform_error:.0%}")
            if pinned and pinned.score and not math.isnan(pinned.score.waveform_error):
                parts[-1] += f" (pinned {pinned.score.waveform_error:.0%})"
            if errors.response_loss:
                parts.append(f"the mean of both polarities loses {errors.response_loss:.0%}")
    tissue = experiment.setup.tissue
    own, used = (conductor(tissue, held).width for held in ({}, experiment.setup.contacts()))
    if used > own and not state.hidden:
        widths = f"{number(own * 1e3)} to {number(used * 1e3)} mm"
        parts.append(f"tissue widened from {widths} to hold the electrodes")
    return " · ".join(parts)


def _stimulus(experiment: Experiment, frame: str) -> str:
    stimulator, stimulus = experiment.setup.stimulator, experiment.setup.stimulus
    current, start = stimulus.level, ""
    if stimulator.mode == "voltage":
        current = float(f"{experiment.current(frame):.3g}")
        start = f"{amount(stimulus.level * stimulator.dial)} drives a mean of "
    charge = number(current * stimulus.phase_width * 1e9, 5)
    limit = ", but the stimulator is at its voltage limit and gives less"
    limited = stimulator.mode == "current" and experiment.clamped(frame)
    return f"{start}{number(current * 1e3)} mA, {charge} nC per phase{limit * limited}"


def shares(experiment: Experiment, state: State) -> Shares:
    """The RMS, in V, of each source, each pair and the whole: under the response, if any."""
    time, found = experiment.chain.time, experiment.sources
    span = within(time, experiment.window)
    span = span if state.has_nerve and span.any() else time >= 0
    groups = [*combinations(_SOURCES, 1), *combinations(_SOURCES, 2), (sources.WHOLE,)]
    return {group: rms(np.sum([found[name][span] for name in group], axis=0)) for group in groups}


def on_sources(before: Shares, now: Shares) -> str:
    """Whether the last change traded one source for another, and whether two cancel."""
    return " ".join(filter(None, [_traded(before, now) if before else "", _cancelling(now)]))


def _traded(before: Shares, now: Shares) -> str:
    def change(name: str) -> str:
        return f"({amount(before[name,])} → {amount(now[name,])})"

    floor = max(_MINOR * max(side[name,] for side in (before, now) for name in _SOURCES), 1e-7)
    moves = {
        name: now[name,] - before[name,]
        for name in _SOURCES
        if max(before[name,], now[name,]) > floor
        and abs(now[name,] - before[name,]) > 0.05 * before[name,]
    }
    if not moves:
        return ""
    fell, rose = min(moves, key=moves.__getitem__), max(moves, key=moves.__getitem__)
    lowered, raised = (f"{_SOURCES[name]} {change(name)}" for name in (fell, rose))
    if moves[fell] < 0 < moves[rose]:
        return f"That lowered {lowered}, but raised {raised}."
    whole, other = sources.WHOLE, "another source"
    if moves[fell] > 0 and now[whole,] < 0.99 * before[whole,]:
        return f"That raised {raised}, which cancels {other}: the whole fell {change(whole)}."
    if moves[rose] < 0 and now[whole,] > 1.01 * before[whole,]:
        return f"That lowered {lowered}, which cancelled {other}: the whole rose {change(whole)}."
    return ""


def _cancelling(now: Shares) -> str:
    floor = max(2.5 * _MINOR * max(now[name,] for name in _SOURCES), 1e-7)
    left = {
        (a, b): now[a, b] / max(now[a,], now[b,])
        for a, b in combinations(_SOURCES, 2)
        if min(now[a,], now[b,]) > floor
    }
    if not left or min(left.values()) > 0.7:
        return ""
    a, b = min(left, key=left.__getitem__)
    return (
        f"Two sources partly cancel: {_SOURCES[a]} ({amount(now[a,])}) and {_SOURCES[b]} "
        f"({amount(now[b,])}) leave {amount(now[a, b])}."
    )
