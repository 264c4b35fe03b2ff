"""Tests for three things that can pass for a response: a jump, ringing, and a rounded spike.

The joint fit may explain any of them as a wave, with strong evidence. `detection.judge` therefore
asks these questions before it believes that evidence. In each, ``wave`` is the trace without its
fitted artifact.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from ecapviz.analysis.fit.decompose import decompose
from ecapviz.analysis.peaks import Turn, Wave
from ecapviz.analysis.spike import sudden_edges
from ecapviz.recording import Trace, within

# A sudden step is a jump if it is over this share of the wave's range in the window.
_JUMP_SHARE = 0.25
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

# The trace is at rest while it moves by less than this share of the phase that follows.
_REST_SHARE = 0.1
_MIN_REST_SAMPLES = 4  # fewer could lie still by chance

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
    cleaned = (trace.volts - decompose(trace).artifact)[trace.usable]
    window_time = trace.time[within(trace.time, trace.window) & trace.usable]
    judged_time = window_time.clip(min=usable_time[_UNJUDGED_SAMPLES])
    return any(
        judged_time[0] <= time < judged_time[-1] and step > _JUMP_SHARE * wave.peak_to_peak
        for time, step in sudden_edges(usable_time, cleaned)
    )


def is_only_ringing(trace: Trace, wave: Wave) -> bool:
    """Whether every large phase is small beside the ringing, or the spike, just before it.

    ``wave`` must have at least one phase.
    """
    elapsed = trace.time - trace.onset
    largest = abs(wave.peak)
    large_phases = [phase for phase in wave.phases if abs(phase.height) > _LARGE_PHASE * largest]

    # For each sample, the largest phase that the artifact there could give rise to, in V.
    explicable = np.abs(decompose(trace).ringing) / _RINGING_OVER_PHASE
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

    # Each row is one stretch of that many samples.
    fit = decompose(trace)
    wave_stretches = sliding_window_view(fit.waves[earlier], rest_samples)
    tail_stretches = sliding_window_view(fit.tail[earlier], rest_samples)
    tolerance = _REST_SHARE * abs(phase.height)
    has_no_wave = np.abs(wave_stretches).max(axis=1) < tolerance
    has_flat_tail = np.ptp(tail_stretches, axis=1) < tolerance
    return bool((has_no_wave & has_flat_tail).any())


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
