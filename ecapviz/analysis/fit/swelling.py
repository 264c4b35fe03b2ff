"""Keep the fitted tail from swelling under a slow wave.

Two decays of opposite sign add up to a curve that leaves the baseline and comes back, just as a
field potential does. Decays are cheap, so the fit gladly draws part of such a wave with them, and
the wave comes out too small. But some tails do overshoot, so a swell cannot simply be forbidden.

A swell is given back to the wave if the lobes lie on its side of the baseline, so that the two are
one slow wave; a nerve's biphasic wave on a true overshoot lies on both sides. It is also given back
if it is too large for an overshoot of the tail before it.
"""

from dataclasses import replace

import numpy as np

from ecapviz.analysis.fit.averaging import Decomposition
from ecapviz.analysis.fit.filters import is_balanced
from ecapviz.analysis.fit.hypotheses import FreeFit
from ecapviz.analysis.fit.lobes import LOBES
from ecapviz.analysis.fit.model import JointModel
from ecapviz.analysis.fit.numerics import TINY
from ecapviz.recording import Array, Mask

# A tail may grow for this many lengths of the spike, as the amplifier's low-pass settles. A swell
# peaks later than that, and later than this share of the wave's latency.
_SETTLED = 1.6
_UNDER_WAVE = 0.5
# A swell matters from this many times the noise RMS, and from this share of the lobes' range.
_SMALLEST_SWELL = 1.5
_SWELL_SHARE = 0.05
# It is ringing if that goes on to swing this share of it to the other side.
_RINGING_SHARE = 0.25
# The lobes count if the fit has this many nats of evidence for them. Their net area over their
# rectified area says how far they lie on one side: nearly all, or clearly more than not.
_SOME_EVIDENCE = 4
_ONE_SIDED = 0.75
_LEANING = 0.45
# They are also one slow wave if their peak is wider, at half its height, than this share of its
# latency, and the trace then swings to the other side by less than that share of the peak.
_SLOW_WIDTH = 0.5
_SWING_BACK_SHARE = 0.15
# Their side does not matter if the swell is this many times their range.
_MOST_OF_WAVE = 1.5

# A swell and its lobes are a wave of their own if they reach this many times the noise RMS, peak
# after so many lengths of the spike, and then fade to this share.
_OVER_NOISE = 12
_LATE_PEAK = 2.2
_FADED_SHARE = 0.5
# The fit's own evidence takes the swell for an overshoot. Without a high-pass, few overshoots reach
# the first of these shares of their tail, which adds so many nats. None reaches the second, so such
# a wave has at least that much evidence.
_UNLIKELY_OVERSHOOT = 0.16
_ODDS_AGAINST_OVERSHOOT = 4.0
_NO_OVERSHOOT = 1.5
_EVIDENCE = 12.0

# The swell may be artifact after all, so this share of it counts as a standard error.
_UNCERTAIN_SHARE = 0.15


def without_swell(fit: Decomposition, free: FreeFit) -> Decomposition:
    """Return ``fit`` with any swell of its tail that belongs to a slow wave moved to its waves."""
    model = free.model
    time = model.grid.time
    in_reach = model.trace.usable & (time < model.window[1])
    lobes = model.unit * model.draw(free.posterior.weights, *LOBES) * in_reach
    has_lobes = fit.evidence > _SOME_EVIDENCE and lobes.any()
    balance = _balance(lobes, time) if has_lobes else 0.0
    swells = {side: _swell(fit, model, side) for side in (1, -1)}
    sizes = {side: (swell * in_reach).max() for side, swell in swells.items()}
    side = max(sizes, key=lambda side: sizes[side])
    is_most_of_wave = sizes[side] > _MOST_OF_WAVE * np.ptp(lobes)
    if balance and not is_most_of_wave:
        side = 1 if balance > 0 else -1
    swell = swells[side]

    swell_latency = time[np.argmax(swell * in_reach)]
    latency = time[np.argmax(side * lobes)] if has_lobes and not is_most_of_wave else 0.0
    if swell_latency < max(_SETTLED * model.binned.first, _UNDER_WAVE * latency):
        return fit
    if sizes[side] < max(_SMALLEST_SWELL * fit.noise.rms, _SWELL_SHARE * np.ptp(lobes)):
        return fit
    if (-side * fit.ringing[time >= swell_latency]).max() > _RINGING_SHARE * sizes[side]:
        return fit

    error = _UNCERTAIN_SHARE * model.grid.means(swell)
    moved = replace(
        fit,
        artifact=fit.artifact - side * swell,
        tail=fit.tail - side * swell,
        waves=fit.waves + side * swell,
        covariance=fit.covariance + np.outer(error, error),
    )
    if is_most_of_wave or side * balance > _LEANING or not has_lobes:
        over_tail = _size_over_tail(model, moved, side, in_reach)
        if over_tail > _NO_OVERSHOOT:
            return replace(moved, evidence=max(fit.evidence, _EVIDENCE))
        if over_tail > _UNLIKELY_OVERSHOOT:
            return replace(moved, evidence=max(fit.evidence, 0) + _ODDS_AGAINST_OVERSHOOT)
    whole = (fit.tail + fit.waves) * in_reach
    is_slow = has_lobes and _is_slow_wave(side * lobes, side * whole, time)
    return moved if is_slow or side * balance > _ONE_SIDED else fit


def _balance(lobes: Array, time: Array) -> float:
    """Return the net area of ``lobes`` over their rectified area, from −1 to 1.

    A slow drift late in the window could outweigh the wave, so areas in log time count as well.
    """
    in_log_time = np.divide(lobes, time, out=np.zeros(len(time)), where=time > 0)
    return max((part.sum() / (np.abs(part).sum() + TINY) for part in (lobes, in_log_time)), key=abs)


def _swell(fit: Decomposition, model: JointModel, side: int) -> Array:
    """Return by how much the tail has grown away from the baseline on that ``side``, in V.

    A template or a named filter shows a true overshoot, and so does any high-pass if the trace has
    no net area. Those parts of the tail do not count.
    """
    true_parts = ["templates"]
    if model.trace.high_pass or _may_be_high_passed(model):
        true_parts += ["filter", "overshoot"]
    learnt = fit.tail - np.sum([fit.parts[kind] for kind in true_parts], axis=0)
    # Without a baseline, the level at which the tail ends stands in for it.
    level = 0.0 if model.binned.has_baseline else fit.tail[-1]
    grown = growth_from_zero(side * (fit.tail - level), model.grid.time >= model.binned.first)
    return np.minimum(grown, np.maximum(side * (learnt - level), 0))


def growth_from_zero(tail: Array, after_spike: Mask) -> Array:
    """Return by how much ``tail`` lies above zero and above its least since the spike."""
    height = np.maximum(tail[after_spike], 0)
    grown = np.zeros(len(tail))
    grown[after_spike] = height - np.minimum.accumulate(height)
    return grown


def _may_be_high_passed(model: JointModel) -> bool:
    return not model.binned.has_baseline or is_balanced(model.binned, model.volts)


def _is_slow_wave(lobes: Array, whole: Array, time: Array) -> bool:
    """Whether the ``lobes`` have one wide peak, and the ``whole`` trace then stays on its side."""
    peak = np.argmax(lobes)
    width = np.count_nonzero(lobes > lobes[peak] / 2) * (time[1] - time[0])
    swings_back = -whole[peak:].min() > _SWING_BACK_SHARE * whole[peak]
    return bool(
        lobes[peak] >= -lobes.min() and width > _SLOW_WIDTH * time[peak] and not swings_back
    )


def _size_over_tail(model: JointModel, fit: Decomposition, side: int, in_reach: Mask) -> float:
    """Return the size of the wave of ``fit`` over that of the tail before it.

    It is 0 if the wave is small or early, if it does not fade, or if a high-pass could make it.
    """
    if _may_be_high_passed(model):
        return 0.0
    wave = side * fit.waves
    peak = np.argmax(wave * in_reach)
    is_clear = wave[peak] > _OVER_NOISE * fit.noise.rms
    is_late = model.grid.time[peak] > _LATE_PEAK * model.binned.first
    fades = wave[peak:].min() < _FADED_SHARE * wave[peak]
    if not (is_clear and is_late and fades):
        return 0.0
    return float(wave[peak] / (np.abs(fit.tail[: peak + 1]).max() + TINY))
