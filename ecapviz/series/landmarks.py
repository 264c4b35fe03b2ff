"""One stimulus time, end of the spike and window for a series, so that its levels compare."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ecapviz.analysis import windows
from ecapviz.analysis.spike import Pulses, Spike, locate, without_pulses
from ecapviz.cancellers.cancel import find_window
from ecapviz.errors import InputError
from ecapviz.notes import Gravity, Note, fact
from ecapviz.recording import FEWEST_SAMPLES, Recording, Span
from ecapviz.series.trains import one_for_each_pulse


def settle(
    recordings: Sequence[Recording],
    spans: list[Span],
    stimulus: Any,
    notes: list[Note],
    spike_end: Any = None,
) -> tuple[list[Recording], float]:
    """Give each recording its spike, and a window around ``spans`` if there are any.

    Time zero moves to the ``stimulus``, which may be "auto". Without one it moves to the one that
    is found, unless the windows evidently count from the file's own zero. ``spike_end`` counts as
    the windows do. Sweeps that hold several pulses become a recording for each.

    It returns the recordings, and where their time zero lies on the file's clock, in s.
    """
    is_given = stimulus is not None and stimulus != "auto"
    if is_given:
        recordings = [_counted_from(r, _checked(stimulus, r)) for r in recordings]
    own_windows = not spans
    spans = spans or [r.window for r in recordings[:1] if r.window]
    start = min((span[0] for span in spans), default=None)
    unknown = [r for r in recordings if r.spike_end is None]

    pulses, shift = _pulses_and_shift(unknown, start, stimulus)
    first = Spike(pulses.first.onset - shift, pulses.first.end - shift)
    later = [Spike(pulse.onset - shift, pulse.end - shift) for pulse in pulses.later]
    settled = [
        replace(r, time=r.time - shift, onset=first.onset, spike_end=first.end)
        if r.spike_end is None
        else r
        for r in recordings
    ]
    if spike_end is not None:
        # With neither a stimulus nor a window, a time after the pulse is on the file's own clock.
        clock = shift if stimulus is None and start is None else 0.0
        end = _checked_end(spike_end, clock, settled[0])
        settled = [replace(r, spike_end=end) for r in settled]
        later = [Spike(p.onset, p.onset + end - first.onset) for p in later if p.onset > end]
    elif pulses.doubt:
        notes.append(pulses.doubt)
    notes += _notes_on_time_zero(shift, first.onset)

    if spans:
        hull = min(span[0] for span in spans), max(span[1] for span in spans)
        settled = [r if own_windows and r.window else replace(r, window=hull) for r in settled]
    if later and len(unknown) == len(recordings):
        if any(span[0] > later[0].onset for span in spans):
            # The windows themselves tell the pulses' responses apart.
            settled = [without_pulses(r, later) for r in settled]
        else:
            settled = one_for_each_pulse(settled, later, notes)
    return settled, float(stimulus) if is_given else shift


def _pulses_and_shift(
    recordings: list[Recording], window_start: float | None, stimulus: Any
) -> tuple[Pulses, float]:
    """Return the pulses on the recordings' clock, and by how many s time zero is to move."""
    if not recordings:
        return Pulses(Spike(0.0, 0.0)), 0.0
    if stimulus is not None and stimulus != "auto":
        return locate(recordings, window_start, at_zero=True), 0.0
    pulses = locate(recordings, window_start if stimulus is None else None)
    onset = pulses.first.onset
    if window_start is None:
        return pulses, onset
    if stimulus is None and window_start >= onset:
        return pulses, 0.0
    return locate(recordings, window_start + onset), onset


def _notes_on_time_zero(shift: float, onset: float) -> list[Note]:
    if shift:
        text = f"The stimulus is at {shift * 1e3:.4g} ms, and all times now count from there."
        return [fact(text, "stimulus-found", option="stimulus")]
    if onset:
        text = (
            f"The stimulus seems to be at {onset * 1e3:.4g} ms. Like the window, latencies count "
            "from the file's time zero; stimulus moves it."
        )
        return [Note(text, "stimulus-not-at-zero", Gravity.TIMING, "stimulus")]
    return []


def _checked_end(spike_end: Any, clock: float, recording: Recording) -> float:
    """Return ``spike_end`` on the recording's clock. If it is after ``clock``, it counts from 0."""
    if isinstance(spike_end, Real) and not isinstance(spike_end, bool):
        end = float(spike_end)
        if end > clock:
            end -= clock
        if recording.onset <= end < recording.time[-FEWEST_SAMPLES]:
            return end
    within_sweeps = windows.show((recording.onset, recording.time[-FEWEST_SAMPLES]))
    raise InputError(
        f"spike_end must be a time in seconds between the stimulus and the end of the sweeps "
        f"({within_sweeps}), not {spike_end!r}."
    )


def _checked(stimulus: Any, recording: Recording) -> float:
    first, last = recording.time[[0, -1]]
    if not (isinstance(stimulus, Real) and 2 * first - last <= stimulus < last):
        raise InputError(
            f"stimulus must be 'auto', or a time in seconds within the sweeps "
            f"({windows.show((first, last))}), not {stimulus!r}."
        )
    return float(stimulus)


def _counted_from(r: Recording, stimulus: float) -> Recording:
    window = r.window and (r.window[0] - stimulus, r.window[1] - stimulus)
    end = None if r.spike_end is None else max(r.spike_end - stimulus, r.step)
    pulse_end = r.pulse_end and max(r.pulse_end - stimulus, 0.0)
    return replace(
        r, time=r.time - stimulus, window=window, spike_end=end, onset=0.0, pulse_end=pulse_end
    )


def with_window(
    recordings: list[Recording], method: str, options: dict[str, Any], notes: list[Note]
) -> list[Recording]:
    """Each with a window around the responses that the upper levels show."""
    ranked = sorted(recordings, key=lambda r: abs(r.level or 0), reverse=True)
    picks = np.unique((np.array([0, 0.25, 0.5]) * len(ranked)).astype(int))
    spike = Spike(ranked[0].onset, ranked[0].spike_end or 0.0)
    window = find_window([ranked[i] for i in picks], method, spike, options)
    notes.append(windows.found_note(window))
    return [replace(r, window=window) for r in recordings]
