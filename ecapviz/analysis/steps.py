"""Explicit steps between reading and cancelling: the baseline, a mains notch, an inverse filter.

Each returns a new `Recording`, and treats its frames, its single sweeps and its truth alike.
`statistics` describes the sweeps and changes nothing.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.signal import butter, lfilter

from ecapviz.analysis import windows
from ecapviz.analysis.arguments import as_number, expect_recording
from ecapviz.errors import InputError, unknown
from ecapviz.formatting import microvolts
from ecapviz.recording import Array, Mask, Recording, Span, Truth, within

# The sample just before the onset may already hold the spike's edge, so the baseline ends this
# many samples earlier.
_ONSET_GUARD_SAMPLES = 1.5
# With fewer samples than this before the stimulus, the baseline is the last of this many parts of
# the sweep, where the artifact has decayed furthest.
_MIN_BASELINE_SAMPLES = 2
_BASELINE_PARTS = 10

_NOTCH_WIDTH = 4.0  # Hz, between the two half-power points
# Hum can be told from the artifact's tail only in samples that add up to this many mains periods.
_MIN_HUM_PERIODS = 0.6
# The tail is fitted beside the hum as this many decays, with time constants between these shares
# of a mains period. Slower decays could pass for a part of the hum.
_TAIL_DECAYS = 7
_QUICKEST_DECAY = 0.003
_SLOWEST_DECAY = 0.1
# Those decays are much alike, so singular values under this share of the largest are dropped.
_RANK_TOLERANCE = 1e-6


class Statistics(NamedTuple):
    """A frame's sweeps, in V: their mean and standard deviation by sample, and the mean's range."""

    mean: Array
    deviation: Array
    peak_to_peak: float

    def __repr__(self) -> str:
        return (
            f"<Statistics: mean and deviation of {len(self.mean)} samples; "
            f"peak-to-peak {microvolts(self.peak_to_peak)}>"
        )


def statistics(recording: Recording, frame: str = "signal") -> Statistics:
    """Return the figures of Panskus 2023, II.C, for the sweeps of one ``frame``, in V.

    The deviation is NaN wherever there are not two sweeps to compare.

    >>> import ecapviz as ev
    >>> sweeps = [[1e-6] * 8, [2e-6] * 8, [3e-6] * 8]
    >>> recording = ev.Recording.from_sweeps(np.arange(8) / 1e4, {"signal": sweeps})
    >>> ev.statistics(recording).deviation * 1e6
    array([1., 1., 1., 1., 1., 1., 1., 1.])
    """
    expect_recording(recording, "statistics")
    if not isinstance(frame, str) or frame not in recording.frames:
        raise unknown("frame", frame, recording.frames)
    mean = recording.frames[frame]
    sweeps = recording.sweeps.get(frame, mean[None])
    counts = np.isfinite(sweeps).sum(axis=0)
    degrees_of_freedom = np.where(counts > 1, counts - 1.0, np.nan)
    variance = np.nansum((sweeps - mean) ** 2, axis=0) / degrees_of_freedom
    return Statistics(mean, np.sqrt(variance), float(np.ptp(mean)))


def baseline(recording: Recording, span: Span | None = None) -> Recording:
    """Return ``recording`` with each sweep's mean over ``span``, (start, stop) in s, subtracted.

    By default that is the time before the stimulus or, if none was recorded, the last tenth.

    >>> import ecapviz as ev
    >>> recording = ev.Recording(np.arange(-4, 4) / 1e4, {"signal": [5, 5, 5, 5, 9, 7, 6, 5]})
    >>> ev.baseline(recording).frames["signal"]
    array([0., 0., 0., 0., 4., 2., 1., 0.])
    """
    expect_recording(recording, "baseline")
    if span is None:
        resting = _resting_samples(recording)
    else:
        resting = within(recording.time, windows.span("baseline span", span))
        if not resting.any():
            raise InputError("The baseline span holds no samples; give it in seconds.")

    def subtract_mean(volts: Array) -> Array:
        return volts - volts[..., resting].mean(axis=-1, keepdims=True)

    return _apply(recording, subtract_mean)


def _resting_samples(recording: Recording) -> Mask:
    """Return the samples before the stimulus or, if there are too few, those at the end."""
    time = recording.time
    before = time < recording.onset - _ONSET_GUARD_SAMPLES * recording.step
    if before.sum() >= _MIN_BASELINE_SAMPLES:
        return before
    return time >= time[-1 - len(time) // _BASELINE_PARTS]


def inverse_filter(recording: Recording, tau: float) -> Recording:
    """Undo a single-pole high-pass of time constant ``tau``, in s (McGill 1982, IV.A).

    This adds the trace's integral over ``tau``. An offset would thus grow into a ramp, so correct
    the baseline first.

    It returns a new `Recording`. Here a step of 1 V, which the high-pass let decay, is restored:

    >>> import ecapviz as ev
    >>> time = np.arange(1000) / 1e5
    >>> recording = ev.Recording(time, {"signal": np.exp(-time / 0.01)})
    >>> ev.inverse_filter(recording, tau=0.01).frames["signal"][::333].round(2)
    array([1., 1., 1., 1.])
    """
    expect_recording(recording, "inverse_filter")
    tau = as_number("high-pass time constant", tau, "give it in seconds, as in 0.01")
    if not 0 < tau < np.inf:
        raise InputError(f"The high-pass time constant must be above 0 s, not {tau!r}.")

    def add_integral(volts: Array) -> Array:
        return volts + recording.step / tau * np.cumsum(volts, axis=-1)

    return _apply(recording, add_integral)


def notch(recording: Recording, frequency: float = 50.0, window: Span | None = None) -> Recording:
    """Remove mains hum of ``frequency``, in Hz, by a second-order Butterworth notch.

    That is the filter of Panskus 2023, II.C. But a sweep is too short for it to settle, and the
    artifact would make it ring. So it starts in the steady state of the hum that is fitted to each
    sweep, and sees only that hum from the stimulus to the end of the response ``window``, which is
    (start, stop) in s and by default the recording's own.

    It returns a new `Recording`. Here less than 1 µV is left of 100 µV of hum:

    >>> import ecapviz as ev
    >>> time = np.arange(-200, 600) / 1e4
    >>> hum = 100e-6 * np.sin(2 * np.pi * 50 * time)
    >>> recording = ev.Recording(time, {"signal": hum}, window=(2e-3, 8e-3), spike_end=1e-3)
    >>> bool(np.ptp(ev.notch(recording, 50).frames["signal"]) < 1e-6)
    True
    """
    expect_recording(recording, "notch")
    frequency = as_number("mains frequency", frequency, "give it in Hz, as in 50 or 60")
    time = recording.time
    rate = 1 / recording.step
    if not _NOTCH_WIDTH < frequency < rate / 2 - _NOTCH_WIDTH:
        raise InputError(f"A notch at {frequency!r} Hz does not fit {rate:.6g} samples a second.")
    given = windows.given_window(recording, window)
    spike = windows.spike([recording], given[0] if given else None)
    window_start, window_stop = given or windows.whole_window(time, spike)

    # The hum is fitted outside the spike and the window, or in the window too if that is needed.
    undisturbed = ~within(time, (spike.onset - recording.step, window_stop))
    after_spike = time >= spike.end
    samples_needed = _MIN_HUM_PERIODS * rate / frequency
    fitted = undisturbed | (after_spike & (time < window_start))
    if fitted.sum() < samples_needed:
        fitted = undisturbed | after_spike
    if fitted.sum() < samples_needed:
        raise InputError(
            f"Sweeps of {(time[-1] - time[0]) * 1e3:.3g} ms are too short to tell {frequency:g} Hz "
            f"hum from the artifact; cut them at least {1e3 / frequency:.3g} ms long."
        )

    phase = 2 * np.pi * frequency * time
    hum_basis = np.array([np.cos(phase), np.sin(phase)])
    basis = np.vstack([hum_basis, _artifact_basis(time, spike.end, frequency)])
    least_squares = np.linalg.pinv(basis[:, fitted], rcond=_RANK_TOLERANCE)
    stop_band = frequency + _NOTCH_WIDTH * np.array([-0.5, 0.5])
    numerator, denominator = butter(1, stop_band, "bandstop", fs=rate)

    def remove_hum(volts: Array) -> Array:
        weights = volts[..., fitted] @ least_squares
        steady_hum = weights[..., : len(hum_basis)] @ hum_basis
        # The notch itself is left with what the fit missed, away from the artifact and response.
        residual = np.where(undisturbed, volts - weights @ basis, 0.0)
        remaining_hum = residual - lfilter(numerator, denominator, residual)
        return volts - steady_hum - remaining_hum

    return _apply(recording, remove_hum)


def _artifact_basis(time: Array, spike_end: float, frequency: float) -> Array:
    """Return rows that stand for the artifact while hum is fitted: an offset, and decays."""
    time_constants = np.geomspace(_QUICKEST_DECAY, _SLOWEST_DECAY, _TAIL_DECAYS) / frequency
    decays = np.exp(-np.maximum(time - spike_end, 0) / time_constants[:, None])
    return np.vstack([np.ones(len(time)), np.where(time >= 0, decays, 0.0)])


def preprocess(
    recording: Recording,
    mains: float | None = None,
    level: bool = False,
    tau: float | None = None,
    window: Span | None = None,
) -> Recording:
    """Apply those steps that are asked for, in the order that they need.

    First comes a `notch` at ``mains`` Hz, which spares the ``window``; then `baseline`, if
    ``level`` is true; and last an `inverse_filter` for ``tau``, in s.
    """
    if mains is not None:
        recording = notch(recording, mains, window)
    if level:
        recording = baseline(recording)
    if tau is not None:
        recording = inverse_filter(recording, tau)
    return recording


def _apply(recording: Recording, step: Callable[[Array], Array]) -> Recording:
    """Apply a linear ``step``, which works along the last axis, to all that ``recording`` holds."""

    def on_sweeps(volts: Array, frame: str) -> Array:
        # A NaN would spread, so the frame's mean stands in for a lost sample during the step.
        lost = ~np.isfinite(volts)
        filled = np.where(lost, recording.frames[frame], volts)
        return np.where(lost, np.nan, step(filled))

    frames = {name: step(volts) for name, volts in recording.frames.items()}
    sweeps = {name: on_sweeps(block, name) for name, block in recording.sweeps.items()}
    dropped = tuple(
        sweep._replace(volts=on_sweeps(sweep.volts, sweep.frame)) for sweep in recording.dropped
    )
    truth = recording.truth
    if truth is not None:
        truth = Truth(
            responses={name: step(volts) for name, volts in truth.responses.items()},
            artifacts={name: step(volts) for name, volts in truth.artifacts.items()},
        )
    return replace(recording, frames=frames, sweeps=sweeps, dropped=dropped, truth=truth)
