"""Whether a trace holds a response, and how far its size can be trusted."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from ecapviz.analysis.fit.decompose import decompose, remembered
from ecapviz.analysis.peaks import Peaks, Turn, Wave, read_wave
from ecapviz.analysis.spike import sudden_edges
from ecapviz.notes import Gravity, Note, fact
from ecapviz.recording import Span, Trace, within

# Log Bayes factors for a wave, against artifact and noise alone.
SURE, POSSIBLE = math.log(300), math.log(10)


def cannot_tell(reason: str, code: str) -> Note:
    """Why a verdict is "cannot tell". The ``reason`` is the end of a sentence."""
    return Note(reason, code, Gravity.VERDICT, option="corrections")


FAINT = cannot_tell("there may be a response, but artifact or noise could mimic it", "faint")
_FADES = cannot_tell("the waves fade from the spike on, as ringing does", "fades-like-ringing")
_RINGS = cannot_tell("the trace rings, and a response could be part of that", "trace-rings")
_JUMP = cannot_tell("the window holds a jump, which no nerve makes", "jump-in-window")
_NO_LATENCY = cannot_tell(
    "the wave starts with the stimulus, as a filtered spike does", "no-latency"
)
_HIDDEN = cannot_tell("a response could hide in the clipped samples", "hidden-by-clipping")
_NO_PEAK = cannot_tell("the trace moves, but has no peak in this window", "no-peak-in-window")
_LIKE_ARTIFACT = cannot_tell(
    "there is a large wave, but an artifact could make it", "wave-like-artifact"
)
_NO_REASON = fact("", "no-reason")


class Verdict(NamedTuple):
    """``word`` is "response", "none" or "cannot tell"; ``reason`` explains the last.

    ``evidence`` is the log Bayes factor for a response; at most 0 if what is there can be none.
    """

    word: str
    reason: Note = _NO_REASON
    evidence: float = 0.0


@remembered
def fitted_wave(trace: Trace) -> Wave:
    """The trace less the artifact that was fitted together with its waves."""
    fit = decompose(trace)
    volts = trace.volts - fit.artifact
    wave = read_wave(
        trace.time, volts, trace.usable, trace.window, fitted=fit.waves, noise=fit.noise
    )
    # A turn where the next level has one is less of a surprise.
    return wave if trace.expected is None else replace(wave, clear=2.0)


@remembered
def judge(trace: Trace) -> Verdict:
    """A response is a wave that turns back, and that no artifact and no noise can explain."""
    fit, wave, inside = decompose(trace), fitted_wave(trace), within(trace.time, trace.window)
    size = float(np.ptp(wave.volts[within(wave.time, trace.window)]))
    turns = any(
        turn.rise > 0.25 * abs(turn.height) and abs(turn.height) > 0.1 * size
        for turn in wave.phases
    )
    evidence, large = fit.evidence if turns else min(fit.evidence, 0.0), 10 * fit.noise.rms
    if fit.evidence > POSSIBLE and _jump(trace, size):
        return Verdict("cannot tell", _JUMP)
    if evidence > 0 and _only_ringing(trace, wave):
        return Verdict("cannot tell", _FADES) if evidence > POSSIBLE else Verdict("none")
    if evidence > POSSIBLE and _no_latency(trace):
        return Verdict("cannot tell", _NO_LATENCY)
    if POSSIBLE < evidence < 2 * SURE and all(
        abs(turn.height) < 1.5 * fit.spread(turn.time, math.nan) for turn in wave.phases
    ):  # one lobe can be a cheaper account of a tail than several more decays are
        return Verdict("cannot tell", FAINT)
    if evidence > SURE:
        return Verdict("response", evidence=evidence)
    age = (trace.time - trace.onset) / (trace.time[trace.usable][0] - trace.onset + 1e-300)
    after, rings = trace.time >= trace.time[trace.usable][0], fit.ringing[inside & (age > 1.4)]
    doubts = {
        FAINT: evidence > POSSIBLE,
        _HIDDEN: trace.usable[inside & after].mean() < 0.8,
        _NO_PEAK: fit.evidence > SURE and size > large,
        _RINGS: np.abs(rings).max(initial=0) > large / 2 and not len(trace.templates),
        _LIKE_ARTIFACT: abs(wave.sizes()["peak"]) > large,
    }
    reason = next((reason for reason, holds in doubts.items() if holds), _NO_REASON)
    return Verdict("cannot tell" if reason else "none", reason, evidence)


def _jump(trace: Trace, size: float) -> bool:
    inside = within(trace.time, trace.window) & trace.usable
    rest = (trace.volts - decompose(trace).artifact)[trace.usable]
    # The first few steps have too few neighbours to be judged by.
    shown = trace.time[inside].clip(trace.time[trace.usable][2])
    edges = sudden_edges(trace.time[trace.usable], rest)
    return any(shown[0] <= time < shown[-1] and step > 0.25 * size for time, step in edges)


def _only_ringing(trace: Trace, wave: Wave) -> bool:
    """Whether every large phase is small beside the ringing, or beside the spike just before it."""
    fit, elapsed = decompose(trace), trace.time - trace.onset
    largest = max(abs(turn.height) for turn in wave.phases)
    large = [turn for turn in wave.phases if abs(turn.height) > largest / 2]
    swings = np.abs(fit.ringing) / 2
    if not _rests_before(trace, wave, large[0]):
        # What a real spike leaves behind is seldom a sum of decays down to the noise.
        spike = (elapsed >= 0) & (trace.time < trace.time[trace.usable][0])
        swings[spike] = np.abs(trace.volts - trace.volts[trace.usable][0])[spike] / 5
    for turn in large:
        age = turn.time - trace.onset
        if abs(turn.height) > swings[(elapsed > 0.55 * age) & (elapsed <= age)].max(initial=0):
            return False
    return True


def _rests_before(trace: Trace, wave: Wave, turn: Turn) -> bool:
    """Whether the trace lies still, between the spike and ``turn``, for half of that one's width.

    Ringing passes through its baseline five times as fast, and does not start again from rest.
    """
    fit, still = decompose(trace), 0.1 * abs(turn.height)
    width = signal.peak_widths(turn.sign * wave.volts, [turn.at])[0][0] * wave.step
    count = max(round(width / 2 / (trace.time[1] - trace.time[0])), 4)
    ahead = trace.usable & (trace.time < turn.time)
    if ahead.sum() < count:
        return False
    waves, tail = (sliding_window_view(part[ahead], count) for part in (fit.waves, fit.tail))
    return bool(((np.abs(waves).max(axis=1) < still) & (np.ptp(tail, axis=1) < still)).any())


def _no_latency(trace: Trace) -> bool:
    """Whether no spike shows, and the window cuts a wave that has risen since the stimulus.

    A low-pass can round a small spike until it has no edge left to be found by.
    """
    size, elapsed = np.abs(decompose(trace).waves), trace.time - trace.onset
    if not trace.before.any() or ((elapsed >= 0) & (np.cumsum(trace.usable) == 0)).sum() > 3:
        return False
    begun, large = (elapsed[np.argmax(size > share * size.max())] for share in (0.05, 0.4))
    start = trace.window[0] - trace.onset
    cut = size[np.abs(elapsed - start) < 0.25 * start].max(initial=0) > 0.4 * size.max()
    return bool(cut and large < start and begun < 0.75 * large)


def interval(trace: Trace, peaks: Peaks) -> tuple[Span | None, tuple[Note, ...]]:
    """A 95 % interval for the amplitude of ``peaks``, or None, and why it is wide or withheld."""
    fit, wave, amplitude = decompose(trace), fitted_wave(trace), peaks.amplitude
    inside, warnings = within(trace.time, trace.window), []
    size = float(np.ptp(wave.volts[within(wave.time, trace.window)]))
    if _jump(trace, size):
        return None, (
            Note(
                "The model does not fit a jump in the window, so there is no interval.",
                "no-interval-jump",
                Gravity.INTERVAL,
            ),
        )
    if judge(trace).reason in (_FADES, _RINGS):
        return None, (
            Note(
                "The model cannot part a response from ringing, so there is no interval.",
                "no-interval-ringing",
                Gravity.INTERVAL,
            ),
        )
    marked = [t for t in wave.turns if t.time in (peaks.n1_latency, peaks.p2_latency)]
    lost = trace.time[~trace.usable & (trace.time > trace.time[trace.usable][0])]
    step = trace.time[1] - trace.time[0]
    if any(np.abs(lost - turn.time).min(initial=np.inf) < 3 * step for turn in marked):
        return None, (
            Note(
                "A peak is clipped or lost, so its size has no interval.",
                "no-interval-clipped",
                Gravity.INTERVAL,
            ),
        )

    errors = [1.2 * fit.spread(peaks.n1_latency, peaks.p2_latency), 0.015 * amplitude]
    errors += [turn.error for turn in marked] or [
        fit.noise.of_mean(np.array([inside.sum() / 8]))[0]
    ]
    # Ages are in units of N1's latency.
    age = (trace.time - trace.onset) / (peaks.n1_latency - trace.onset)
    under = trace.usable & (age > 0.75)
    # Waves just after the spike that are no part of N1's own flank.
    flank = age[(age < 1) & (fit.waves * np.sign(peaks.n1 - peaks.p2) <= 0.02 * amplitude)].max(
        initial=0
    )
    ahead = trace.usable & (age < min(flank, 0.7, 2.5 * age[trace.usable][0])) & trace.before.any()
    misfits = {
        ("The artifact rings under the response", "wide-interval-ringing"): np.abs(
            fit.ringing[under]
        ).max(initial=0)
        / 2,
        ("The sweep is too short to tell hum from the wave", "wide-interval-hum"): fit.unsure_hum,
        ("The tail is not all decays", "wide-interval-tail"): np.abs(fit.waves[ahead]).max(
            initial=0
        )
        / 3,
        # The fit has every wave rise after the spike, so it gives an earlier start to the artifact.
        ("The wave begins within the spike", "wide-interval-early-wave"): amplitude
        * np.clip(age[trace.usable][0] - 0.65, 0, 1),
    }
    for (cause, code), error in misfits.items():
        errors.append(np.nan_to_num(error))
        if error > 0.03 * amplitude > 0 and judge(trace).word != "none":
            warnings.append(
                Note(
                    f"{cause}, so the model fits less well and the interval is wider.",
                    code,
                    Gravity.INTERVAL,
                )
            )
    half = 1.96 * float(np.linalg.norm(errors))
    return (max(amplitude - half, 0.0), amplitude + half), tuple(warnings)
