"""Tests for what can pass for a response: a jump, ringing, a knee, and a rounded spike.

The joint fit may explain any of them as a wave, with strong evidence. `detection.judge` therefore
asks these questions before it believes that evidence. In each, ``wave`` is the trace without its
fitted artifact.
"""

import numpy as np
from scipy import signal
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ecapviz.analysis.fit.decompose import decompose, remembered
from ecapviz.analysis.peaks import Turn, Wave
from ecapviz.analysis.resting import swell
from ecapviz.analysis.spike import sudden_edges
from ecapviz.recording import Array, Mask, Trace, within

# A sudden step is a jump if it is over this share of the wave's range in the window.
_JUMP_SHARE = 0.25
_JUMP_IN_WINDOWS = 0.03  # and if it is over within this share of the window's length
# The first usable samples have too few neighbours to show whether a step is sudden.
_UNJUDGED_SAMPLES = 2

# The phases that are compared with the ringing are those over this share of the largest.
_LARGE_PHASE = 0.5
# A phase could be ringing if the fitted ringing just before it is this many times as large.
_RINGING_OVER_PHASE = 2
# What a real spike leaves behind is seldom a sum of decays down to the noise. So a phase could be
# such a remnant if the spike just before it is this many times as large.
_SPIKE_OVER_PHASE = 5
# "Just before" a phase is from this share of its latency onwards. The spike thus bears on the
# phases that come within about 0.8 of its own duration after its end.
_JUST_BEFORE = 0.55

# A low-pass has settled after this many lengths of the spike. By the spike's end, what is left of
# its settling is under this share of the spike's range.
_SETTLED_AFTER = 2
_SETTLING_SHARE = 0.005

# The trace is at rest while it moves by less than this share of the phase that follows.
_REST_SHARE = 0.1
_MIN_REST_SAMPLES = 4  # fewer could lie still by chance

# A wave outgrows a spike of this many times the noise if it is that many times as large, or
# somewhat less where it is expected.
_PLAIN_SPIKE = 10
_WAVE_OVER_SPIKE = 2
_EXPECTED_OVER_SPIKE = 1.5

# A spike shows if it makes more than this many samples unusable.
_MAX_SAMPLES_WITHOUT_SPIKE = 3
# A wave has begun at the first of these shares of its peak, and is large at the second.
_BEGUN_SHARE = 0.05
_LARGE_SHARE = 0.4
# The window cuts a wave that is large near its start: within this share of the start's latency.
_NEAR_WINDOW_START = 0.25
# A response lies still and then rises quickly. A wave that has begun within this share of the
# time that it takes to become large has instead been rising since the stimulus.
_EARLY_BEGINNING = 0.75


def has_jump(trace: Trace, wave: Wave) -> bool:
    """Whether the window holds a step that is large, and too sudden for a nerve."""
    usable_time = trace.time[trace.usable]
    window_time = trace.time[within(trace.time, trace.window) & trace.usable]
    judged_time = window_time.clip(min=usable_time[_UNJUDGED_SAMPLES])
    return any(
        judged_time[0] <= time < judged_time[-1] and step > _JUMP_SHARE * wave.peak_to_peak
        for time, step in _jumps(trace)
    )


@remembered
def _jumps(trace: Trace) -> list[tuple[float, float]]:
    longest = _JUMP_IN_WINDOWS * np.ptp(trace.window)
    return sudden_edges(trace.time[trace.usable], trace.volts[trace.usable], longest)


def is_only_ringing(trace: Trace, wave: Wave) -> bool:
    """Whether every large phase is small beside the ringing, recovery or spike just before it.

    ``wave`` must have at least one phase.
    """
    elapsed = trace.time - trace.onset
    largest = abs(wave.peak)
    large_phases = [phase for phase in wave.phases if abs(phase.height) > _LARGE_PHASE * largest]

    # For each sample, the largest phase that the artifact there could give rise to, in V.
    fit = decompose(trace)
    explicable = (
        np.abs(fit.ringing) / _RINGING_OVER_PHASE
        + np.abs(fit.parts["recovery"]) / _SPIKE_OVER_PHASE
    )
    # A filter that was run both ways rings ahead of the stimulus as it does after it.
    explicable += _ringing_ahead(trace)
    if not _rests_before(trace, wave, large_phases[0]):
        spike_end = np.argmax(trace.usable)
        in_spike = (elapsed >= 0) & (trace.time < trace.time[spike_end])
        spike = trace.volts[in_spike] - trace.volts[spike_end]
        explicable[in_spike] = np.abs(spike) / _SPIKE_OVER_PHASE

    for phase in large_phases:
        latency = phase.time - trace.onset
        just_before = (elapsed > _JUST_BEFORE * latency) & (elapsed <= latency)
        if abs(phase.height) > explicable[just_before].max(initial=0):
            return False
    return True


def _in_spike(trace: Trace) -> Mask:
    """Mark the samples from the stimulus up to and including the first usable one."""
    return (trace.time >= trace.onset) & (np.cumsum(trace.usable) <= 1)


def is_settling(trace: Trace, wave: Wave) -> bool:
    """Whether the large phases are just the last of the low-pass's settling after the spike."""
    in_spike = _in_spike(trace)
    spike_length = trace.time[in_spike].max(initial=trace.onset) - trace.onset
    largest = abs(wave.peak)
    latest = max(p.time for p in wave.phases if abs(p.height) > _LARGE_PHASE * largest)
    is_early = latest - trace.onset < _SETTLED_AFTER * spike_length
    return bool(is_early and largest < _SETTLING_SHARE * np.ptp(trace.volts[in_spike]))


def _ringing_ahead(trace: Trace) -> Array:
    """Return, for each sample, how far the trace swung just as long before the stimulus, in V.

    It is zero unless the trace swells towards the stimulus (see `resting.swell`).
    """
    swelling = swell(trace.time, trace.volts, trace.onset)
    if swelling is None:
        return np.zeros(len(trace.time))
    mirrored = 2 * trace.onset - trace.time
    return np.interp(mirrored, trace.time[: len(swelling)], swelling, left=0, right=0)


def _rests_before(trace: Trace, wave: Wave, phase: Turn) -> bool:
    """Whether the trace lies still, between the spike and ``phase``, for half that phase's width.

    Ringing passes through its baseline five times as fast, and does not start again from rest.
    """
    widths, *_ = signal.peak_widths(phase.sign * wave.volts, [phase.sample])
    width = widths[0] * wave.step
    sample_interval = trace.time[1] - trace.time[0]
    rest_samples = max(round(width / 2 / sample_interval), _MIN_REST_SAMPLES)
    earlier = trace.usable & (trace.time < phase.time)
    if earlier.sum() < rest_samples:
        return False

    # Each value stands for the stretch of that many samples around it.
    fit = decompose(trace)
    whole = slice(rest_samples // 2, earlier.sum() - (rest_samples - 1) // 2)
    largest_wave = maximum_filter1d(np.abs(fit.waves[earlier]), rest_samples)[whole]
    tail = fit.tail[earlier]
    tail_range = (maximum_filter1d(tail, rest_samples) - minimum_filter1d(tail, rest_samples))[
        whole
    ]
    tolerance = _REST_SHARE * abs(phase.height)
    return bool(((largest_wave < tolerance) & (tail_range < tolerance)).any())


def outgrows_spike(trace: Trace, wave: Wave) -> bool:
    """Whether the wave is much larger than a spike that is plain to see.

    No ringing outgrows the spike that made it. A tail may, after a blanking, but only on one side.
    So the wave must do so on both sides, unless the next level shows that it is a response.
    """
    if not (trace.before.any() and wave.phases):
        return False
    in_spike = _in_spike(trace)
    volts = trace.volts - np.median(trace.volts[trace.before])
    spike = np.abs(volts[in_spike]).max(initial=0)
    if spike < _PLAIN_SPIKE * wave.sample_noise:
        return False
    # A phase must be large as recorded, or the fit may have drawn it; and as cleaned, or it may be
    # a crest of the hum.
    recorded = np.interp([phase.time for phase in wave.phases], trace.time, volts)
    cleaned = np.array([phase.height for phase in wave.phases])
    sides = [np.minimum(side * recorded, side * cleaned).max() for side in (1, -1)]
    if trace.expected is not None:
        return bool(max(sides) > _EXPECTED_OVER_SPIKE * spike)
    return bool(min(sides) > _WAVE_OVER_SPIKE * spike)


def starts_with_stimulus(trace: Trace) -> bool:
    """Whether no spike shows, and the window cuts a wave that has risen since the stimulus.

    Such a wave may be the spike itself, since a low-pass can round a small spike until it has no
    edge left to be found by. Without a baseline before the stimulus, this cannot be seen.
    """
    elapsed = trace.time - trace.onset
    before_first_usable = np.cumsum(trace.usable) == 0
    spike_samples = ((elapsed >= 0) & before_first_usable).sum()
    if not trace.before.any() or spike_samples > _MAX_SAMPLES_WITHOUT_SPIKE:
        return False

    size = np.abs(decompose(trace).waves)
    is_large = size > _LARGE_SHARE * size.max()
    begun_at = elapsed[np.argmax(size > _BEGUN_SHARE * size.max())]
    large_at = elapsed[np.argmax(is_large)]
    window_start = trace.window[0] - trace.onset
    near_start = np.abs(elapsed - window_start) < _NEAR_WINDOW_START * window_start
    is_cut = is_large[near_start].any() and large_at < window_start
    return bool(is_cut and begun_at < _EARLY_BEGINNING * large_at)
