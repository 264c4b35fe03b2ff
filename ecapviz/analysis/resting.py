"""The baseline: which samples before the stimulus show it, and what its level is."""

import numpy as np

from ecapviz.analysis.noise import converter_step, rank
from ecapviz.recording import Array, Mask

_GUARD_SAMPLES = 1.5  # before the stimulus, which may already hold the foot of its spike
_FEWEST_SAMPLES = 3  # of a baseline; fewer cannot show that it is level
_CLEAR_STEP = 8  # times the usual step between samples; a larger one is an event, and no noise
# A step after this share of the baseline, less a few samples, belongs to the spike.
_SPIKE_FROM_SHARE = 0.75
_SPIKE_LEAD_SAMPLES = 4
# The trace swells if, leaving out the last of so many parts before the stimulus, it moves this many
# times as much as in an equal stretch at its end. That takes so many samples to tell.
_NEAREST_PART = 4
_SWELL_OVER_LATE = 5
_FEWEST_FOR_SWELL = 12
_NOISELESS = 1e-4  # a trace whose third differences are under this share of its range has no noise
_PARTS_OF_TRACE = 6  # without a baseline, the last of this many parts gives the level


def resting(time: Array, volts: Array, onset: float) -> Mask:
    """Mark the samples before ``onset``, in s, that show the baseline; none if they are too few."""
    step = (time[-1] - time[0]) / (len(time) - 1)
    stop = int((time < onset - _GUARD_SAMPLES * step).sum())
    is_resting = np.zeros(len(time), bool)
    if stop < _FEWEST_SAMPLES:
        return is_resting

    # A filter or a late trigger can bring the spike forward, and an earlier event leaves edges.
    steps = np.abs(np.diff(volts[:stop]))
    usual = rank(steps) or max(steps.mean(), converter_step(volts) / 2)
    events = np.flatnonzero(steps > _CLEAR_STEP * usual)
    stop = events[events >= _SPIKE_FROM_SHARE * stop - _SPIKE_LEAD_SAMPLES].min(initial=stop)
    start = events[events < stop].max(initial=-2) + 2

    swelling = swell(time, volts, onset)
    if swelling is not None:
        stop = min(stop, int(np.argmax(swelling > 0)))

    is_padding = not steps.any() and _has_noise(volts)
    is_resting[start:stop] = stop - start >= _FEWEST_SAMPLES and not is_padding
    return is_resting


def swell(time: Array, volts: Array, onset: float) -> Array | None:
    """Return how far each sample before ``onset``, in s, is from rest, if they swell towards it.

    A filter that is run forwards and backwards spreads the pulse to both sides. The rest is then
    taken from the end of the trace, and a sample that moves no more than those there gives zero.
    """
    earlier = volts[time < onset]
    count = min(len(earlier), int((time > onset).sum()) // 2)
    if count < _FEWEST_FOR_SWELL:
        return None
    late = volts[-count:]
    tolerance = _SWELL_OVER_LATE * (np.ptp(late) + converter_step(late))
    far_half = earlier[: -count // _NEAREST_PART]
    if np.ptp(far_half[-count:]) <= tolerance or tolerance == 0:
        return None
    sizes = np.abs(earlier - rank(late))
    first_half, second_half = np.array_split(sizes[: len(far_half)][-count:], 2)
    if second_half.mean() < first_half.mean():  # an earlier event fades
        return None
    return np.where(sizes > tolerance / _SWELL_OVER_LATE, sizes, 0.0)


def _has_noise(volts: Array) -> bool:
    bends = np.abs(np.diff(volts[len(volts) // 2 :], 3))
    return bool(np.median(bends) > _NOISELESS * np.ptp(volts))


def resting_level(volts: Array, usable: Mask, before: Mask) -> float:
    """Return the baseline or, if none was recorded, the level at the end, in V."""
    if before.any():
        return rank(volts[before])
    return rank(volts[usable][-max(usable.sum() // _PARTS_OF_TRACE, _FEWEST_SAMPLES) :])
