"""The errors that add up to the interval for the N1-P2 amplitude (see `detection.interval`).

They are of two kinds. `standard_errors` are there even if the joint fit's model is right.
`misfits` allow for the signs that it is not quite right. All are in V, and each counts as one
standard deviation. ``wave`` is the trace without its fitted artifact.
"""

from typing import NamedTuple

import numpy as np

from ecapviz.analysis.fit.decompose import decompose
from ecapviz.analysis.peaks import Peaks, Turn, Wave
from ecapviz.notes import Gravity, Note
from ecapviz.recording import Array, Trace, within

# A peak that is closer than this many samples to a clipped or lost one may have lost its tip.
_LOST_PEAK_SAMPLES = 3

# The fit's own standard error knows only the shapes that were fitted, so it is raised this much.
_FIT_ERROR_FACTOR = 1.2
# However low the noise, an amplitude is not trusted to better than this share of itself.
_RELATIVE_ERROR = 0.015
# Where no peak was found, the noise is that of a lobe of which this many would fill the window.
_LOBES_IN_WINDOW = 8

# The next four are times since the stimulus, as shares of N1's latency.
# Ringing after this time lies under the response.
_UNDER_RESPONSE_AFTER = 0.75
# An amplifier that is still recovering from an overload after this time has its knee in the wave.
_KNEE_MATTERS_AFTER = 0.35
# A fitted wave before this time is too early to be the response, and is a misfit of the tail.
_TAIL_ONLY_BEFORE = 0.7
# A spike that lasts beyond this time covers the start of the wave.
_WAVE_BEGINS_AT = 0.65

# The tail's misfit is sought just after the spike: up to this many times the spike's duration.
_TAIL_IN_SPIKE_DURATIONS = 2.5
# N1's own flank starts where the fitted wave passes this share of the amplitude.
_FLANK_SHARE = 0.02
# The largest ringing under the response, the recovery there, and the tail's largest misfit count as
# this many standard deviations.
_RECOVERY_IN_ERRORS = 12
_FILTER_IN_ERRORS = 8  # its shape is rigid, but the response makes the filter ring too
_RINGING_IN_ERRORS = 2
_TAIL_MISFIT_IN_ERRORS = 3


class Misfit(NamedTuple):
    """One way in which the model fits badly, and the ``error`` that is allowed for it, in V."""

    cause: str
    code: str
    error: float

    @property
    def warning(self) -> Note:
        text = f"{self.cause}, so the model fits less well and the interval is wider."
        return Note(text, self.code, Gravity.INTERVAL)


def is_peak_lost(trace: Trace, wave: Wave, peaks: Peaks) -> bool:
    """Whether N1 or P2 lies at or beside a sample that was clipped or lost."""
    spike_end = trace.time[trace.usable][0]
    lost_times = trace.time[~trace.usable & (trace.time > spike_end)]
    too_close = _LOST_PEAK_SAMPLES * (trace.time[1] - trace.time[0])
    return any(
        (np.abs(lost_times - turn.time) < too_close).any() for turn in _turns_at(peaks, wave)
    )


def standard_errors(trace: Trace, wave: Wave, peaks: Peaks) -> list[float]:
    """Return the errors from the fitted artifact, from the reading, and from each peak's noise."""
    fit = decompose(trace)
    artifact_error = _FIT_ERROR_FACTOR * fit.spread(peaks.n1_latency, peaks.p2_latency)
    reading_error = _RELATIVE_ERROR * peaks.amplitude
    noise_errors = [turn.error for turn in _turns_at(peaks, wave)]
    if not noise_errors:
        lobe_samples = within(trace.time, trace.window).sum() / _LOBES_IN_WINDOW
        noise_errors = list(fit.noise.of_mean(np.array([lobe_samples])))
    return [artifact_error, reading_error, *noise_errors]


def misfits(trace: Trace, peaks: Peaks) -> list[Misfit]:
    """Return each way in which the model may fit badly. An error may be NaN if there is no N1."""
    fit = decompose(trace)
    # This is 0 at the stimulus and 1 at N1.
    relative_time = (trace.time - trace.onset) / (peaks.n1_latency - trace.onset)
    spike_end = relative_time[trace.usable][0]

    under_response = trace.usable & (relative_time > _UNDER_RESPONSE_AFTER)
    ringing_error = np.abs(fit.ringing[under_response]).max(initial=0) / _RINGING_IN_ERRORS
    ringing_error += np.abs(fit.parts["filter"][under_response]).max(initial=0) / _FILTER_IN_ERRORS
    tail_error = _tail_misfit(trace, peaks, relative_time) / _TAIL_MISFIT_IN_ERRORS
    # The fit has every wave rise after the spike, so it gives an earlier start to the artifact.
    early_error = peaks.amplitude * np.clip(spike_end - _WAVE_BEGINS_AT, 0, 1)
    hum_error = fit.unsure_hum
    recovering = np.abs(fit.parts["recovery"][relative_time > _KNEE_MATTERS_AFTER])
    knee_error = recovering.max(initial=0) / _RECOVERY_IN_ERRORS
    return [
        Misfit("The artifact rings under the response", "wide-interval-ringing", ringing_error),
        Misfit("The sweep is too short to tell hum from the wave", "wide-interval-hum", hum_error),
        Misfit("The amplifier recovers under the response", "wide-interval-overload", knee_error),
        Misfit("The tail is not all decays", "wide-interval-tail", tail_error),
        Misfit("The wave begins within the spike", "wide-interval-early-wave", early_error),
    ]


def _tail_misfit(trace: Trace, peaks: Peaks, relative_time: Array) -> float:
    """Return the largest fitted wave just after the spike that is no part of N1's flank, in V.

    The fit puts a wave there when its decays cannot follow the tail. A trace without a baseline
    before the stimulus is not tested.
    """
    if not trace.before.any():
        return 0.0
    waves = decompose(trace).waves
    towards_n1 = waves * np.sign(peaks.n1 - peaks.p2)
    off_flank = (relative_time < 1) & (towards_n1 <= _FLANK_SHARE * peaks.amplitude)
    flank_start = relative_time[off_flank].max(initial=0)
    spike_end = relative_time[trace.usable][0]
    stop = min(flank_start, _TAIL_ONLY_BEFORE, _TAIL_IN_SPIKE_DURATIONS * spike_end)
    return np.abs(waves[trace.usable & (relative_time < stop)]).max(initial=0)


def _turns_at(peaks: Peaks, wave: Wave) -> list[Turn]:
    """Return the turns of ``wave`` that were taken as N1 and P2."""
    return [turn for turn in wave.turns if turn.time in (peaks.n1_latency, peaks.p2_latency)]
