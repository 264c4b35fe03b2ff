"""The Bench's one sentence. It is green only if the two curves coincide, and a hint always helps.

tests/views/test_verdict.py holds it to both over random states.
"""

import math
from collections.abc import Collection, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ecapviz.analysis.windows import show
from ecapviz.cancellers.alvarez import BOUNDS
from ecapviz.hardware.chain import shot
from ecapviz.models.nerve import fibre_classes
from ecapviz.recording import Result, rms, within
from ecapviz.report.names import SYMBOLS
from ecapviz.studies.experiment import Experiment
from ecapviz.studies.scoring import Score
from ecapviz.views.bench.outcome import Outcome
from ecapviz.views.kit.state import WEIGHTS, State

_AMPLITUDE, _WAVEFORM = 0.1, 0.15  # the largest errors that count as none
# The largest gaps between the curves, as shares of the true peak-to-peak: the RMS in the window,
# any one sample from the window's start on, and any one before it.
_RMS, _LATE, _EARLY = 0.06, 0.15, 0.25
_STEP = 0.005  # of α and β


class Appraisal(NamedTuple):
    """``hint`` has the keys that the sentence says to move, each with the value to move towards."""

    sentence: str
    tone: str = "warning"
    hint: Mapping[str, float] = {}


def verdict(
    experiment: Experiment, state: State, now: Outcome, offered: Collection[str]
) -> Appraisal:
    """Hints name only the ``offered`` keys."""
    setup, result, errors = experiment.setup, now.result, now.score
    if state.hidden:
        text = (
            "Something is wrong here. Look at the plots, then pick a repair under Mystery set-up."
        )
        return Appraisal(text, "")
    clipped = np.any(list(now.recording.clipped.values()), axis=0)
    if clipped[within(now.recording.time, experiment.window)].any():
        return Appraisal(
            "The amplifier clips during the response: no method can undo that.", "error"
        )
    if not (result and errors):
        return Appraisal(now.problem, "error")
    if not state.has_nerve:
        reach = "saturates the amplifier" if clipped.any() else "stays within the amplifier's limit"
        return Appraisal(f"There is no nerve here, only an artifact, which {reach}.", "")
    if not setup.nerve.amplitude:
        return Appraisal("The nerve is silent: any peaks are a false response.")
    if math.isnan(errors.amplitude_error):
        if not errors.truth.any() and experiment.clamped(now.frame):
            return Appraisal(
                "At its voltage limit the stimulator stays below threshold: any peaks are artifact "
                "or noise."
            )
        if not errors.truth.any():
            return Appraisal("The stimulus is below threshold: any peaks are artifact or noise.")
        return Appraisal(f"The true response has no N1 where it is sought, {show(result.window)}.")
    if setup.amplifier.blanking > errors.true.n1_latency - 0.4 * setup.nerve.width:
        return Appraisal("The blanking lasts so long that it cuts into the response.")
    if agreement := _agreement(result, errors, bool(clipped.any())):
        return _about_loss(now, errors) if errors.response_loss else agreement
    free = [key for key in WEIGHTS if key in offered and key in state.options()]
    if free and (hint := _better_weights(now, free)):
        return _about_weights(result, hint, bool(clipped.any()))
    return _cause(experiment, now, errors, bool(clipped.any()), offered)


def _agreement(result: Result, errors: Score, clipped: bool) -> Appraisal | None:
    inside, late = within(result.time, result.window), result.time >= result.window[0]
    gap = np.abs(result.ecap - errors.truth) / np.ptp(errors.truth[inside])
    if (
        abs(errors.amplitude_error) >= _AMPLITUDE
        or errors.waveform_error >= _WAVEFORM
        or rms(gap[inside]) > _RMS
        or gap[late & result.usable].max() > _LATE
    ):
        return None
    if gap[~late & result.usable].max(initial=0) > _EARLY:
        return Appraisal("Some artifact is left, but it is over before the response begins.", "")
    if clipped:
        return Appraisal("The amplifier clips, but recovers in time for the response.", "good")
    if result.method in ("none", "interpolate"):
        return Appraisal(
            "The artifact is over before the response: nothing needs cancelling.", "good"
        )
    return Appraisal(
        "The artifact is cancelled: the cleaned trace follows the true response.", "good"
    )


def _about_loss(now: Outcome, errors: Score) -> Appraisal:
    """The curves coincide, but the true one is not what one polarity would have given."""
    assert now.recording.truth
    ac, ca = (now.recording.truth.responses[name] for name in ("ac", "ca"))
    lag = abs(np.argmax(np.abs(ac)) - np.argmax(np.abs(ca))) * now.recording.step
    why = "only one polarity fires the nerve"
    if ac.any():
        alike = lag and np.ptp(ac) > 0.7 * np.ptp(ca)
        why = "the polarities' responses " + (
            f"come {lag * 1e3:.2g} ms apart" if alike else "differ"
        )
    return Appraisal(
        f"The curves agree, but {why}: their mean loses {errors.response_loss:.0%} of the response."
    )


def _better_weights(now: Outcome, free: list[str]) -> dict[str, float]:
    """The best move of one weight; failing that, of both, since one can make up for the other.

    A move goes to the least-squares weights. It counts if it brings the curves a tenth closer, and
    does not do so at the cost of the waveform in the window.
    """
    result, errors, per_weight = now.result, now.score, now.per_weight()
    assert result and errors
    gap, shown = result.ecap - errors.truth, result.usable
    inside = within(result.time, result.window)
    allowed = max(errors.waveform_error, 0.8 * _WAVEFORM) * errors.truth[inside].std()
    closest, best = 0.9 * rms(gap[shown]), {}
    for count in (1, 2):
        for keys in combinations(free, count):
            rows = np.array([per_weight[key][shown] for key in keys])
            steps = np.linalg.lstsq(rows.T, -gap[shown])[0]
            move = {
                k: _settable(k, result.weights[k] + s) for k, s in zip(keys, steps, strict=True)
            }
            left = gap + sum((to - result.weights[k]) * per_weight[k] for k, to in move.items())
            if rms(left[shown]) < closest and left[inside].std() < allowed:
                closest, best = rms(left[shown]), move
        if best:
            break
    return {key: to for key, to in best.items() if to != result.weights[key]}


def _settable(key: str, value: float) -> float:
    low, high = BOUNDS[key]
    return round(round(min(max(value, low), high) / _STEP) * _STEP, 3)


def _about_weights(result: Result, hint: dict[str, float], clipped: bool) -> Appraisal:
    up = {key: value > result.weights[key] for key, value in hint.items()}
    moves = " and ".join(f"{'raise' if up[key] else 'lower'} {SYMBOLS[key]}" for key in hint)
    if len(hint) == 2:
        cause = "Both weights are off, and each hides the other"
    elif "alpha" in hint:
        cause = "The two polarities do not cancel each other"
    else:
        cause = f"Too {'much' if up['beta'] else 'little'} of the no-stimulus trace is subtracted"
    also = " The amplifier also clips, which no weights undo." * clipped
    return Appraisal(f"{cause}: {moves}.{also}", hint=hint)


def _cause(
    experiment: Experiment, now: Outcome, errors: Score, clipped: bool, offered: Collection[str]
) -> Appraisal:
    setup, result = experiment.setup, now.result
    assert result
    inside = within(result.time, result.window)
    gap, true = (result.ecap - errors.truth)[inside], errors.truth[inside]
    if rms(gap) < 1.5 * errors.found.noise:
        text = "The artifact is gone, but noise blurs the response"
        outside = np.abs(result.ecap - errors.truth)[result.usable & ~inside].max(initial=0)
        if outside > max(_EARLY * float(np.ptp(true)), 5 * errors.found.noise):
            text = "Some artifact is left outside the window, and noise blurs the response"
        volleys = experiment.chain.volleys(shot(setup, now.frame))
        recruited = sum(v.weights.sum() for v in volleys) / fibre_classes(setup.nerve)[1].sum()
        if "stimulus.level" in offered and recruited < 0.25 and not experiment.clamped(now.frame):
            hint = {"stimulus.level": 1.2 * setup.stimulus.level}
            return Appraisal(f"{text}: raise the stimulus level.", hint=hint)
        return Appraisal(f"{text}.")
    if clipped:
        return Appraisal("The amplifier clips, and its recovery bends the response.")
    if result.method in ("none", "interpolate"):
        return Appraisal("The artifact's tail lies under the response, and distorts it.")
    if errors.amplitude_error < -_AMPLITUDE and np.corrcoef(gap, true)[0, 1] < -0.8:
        return Appraisal("This method takes away some of the response along with the artifact.")
    if errors.waveform_error < _WAVEFORM and abs(errors.amplitude_error) < _AMPLITUDE:
        return Appraisal(
            "The response has nearly its true shape, but some artifact still shifts it."
        )
    return Appraisal("This method leaves some of the artifact, which distorts the response.")


# As release 4f5e486 named it.
Verdict = Appraisal
