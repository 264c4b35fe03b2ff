"""Where the spike ends and where the response may lie: found from the data, or given and checked.

All times are in s, and a window is (start, stop).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ecapviz.analysis.spike import Spike, find_spike
from ecapviz.errors import InputError
from ecapviz.notes import Note, fact
from ecapviz.recording import Array, Mask, Recording, Span, within

# These frames hold a stimulus at another time than the probe's, which could be taken for it.
_FRAMES_WITH_OTHER_STIMULI = ("double", "masker", "masker_probe")

_MIN_WINDOW_SAMPLES = 4  # the fewest that can show a trough and a peak, with a sample on each side
# The widest window takes this share of the time after the spike. The rest anchors the artifact.
_WIDEST_SHARE = 0.85

# A wave is present while it is at least its peak over this.
_PRESENCE_DIVISOR = 20
# The window around it runs from the first of these times its first latency to the second times
# its last, with this many samples more on each side.
_START_FACTOR = 0.85
_STOP_FACTOR = 1.15
_MARGIN_SAMPLES = 2
# It starts at least this many samples before the widest window stops, so it is never empty.
_LATEST_START_SAMPLES = 6


def span(name: str, value: Any) -> Span:
    """Return ``value`` as (start, stop), or refuse it with an error that calls it ``name``."""
    try:
        start, stop = (float(end) for end in value)
    except (TypeError, ValueError):
        raise InputError(f"The {name} must be (start, stop) in seconds, not {value!r}.") from None
    if not -np.inf < start < stop < np.inf:
        raise InputError(f"The {name} must be finite and start before it stops, not {value!r}.")
    return start, stop


def spike(recordings: Sequence[Recording], latest: float | None = None) -> Spike:
    """Return when the stimulus came and when its spike ended.

    If the first recording states these, they stand. Otherwise they are found from all recordings
    that share its time axis. ``latest`` is the start of the response window, if that is known.
    """
    first = recordings[0]
    if first.spike_end is not None:
        return Spike(first.onset, max(first.onset, first.spike_end))
    rows = []
    for recording in recordings:
        if _share_time_axis(first, recording):
            rows += _frames_that_show_the_probe(recording)
    if not rows:
        rows = list(first.frames.values())
    return find_spike(first.time, np.array(rows), latest)


def _share_time_axis(one: Recording, other: Recording) -> bool:
    return len(other.time) == len(one.time) and abs(other.time[0] - one.time[0]) < one.step / 2


def _frames_that_show_the_probe(recording: Recording) -> list[Array]:
    """Return the frames in which to look for the spike. A recording's only frame always counts."""
    return [
        _without_glitches(volts, recording.clipped.get(name))
        for name, volts in recording.frames.items()
        if name not in _FRAMES_WITH_OTHER_STIMULI or len(recording.frames) == 1
    ]


def _without_glitches(volts: Array, clipped: Mask | None) -> Array:
    """Bridge each lone lost sample, which may hold any value and is no stimulus."""
    if clipped is None or not clipped.any():
        return volts
    has_clipped_neighbour = np.convolve(clipped, [1, 0, 1], "same") > 0
    is_lone = clipped & ~has_clipped_neighbour
    sound = np.flatnonzero(~is_lone)
    return np.interp(np.arange(len(volts)), sound, volts[sound])


def given_window(recording: Recording, given: Any) -> Span | None:
    """Return the caller's window, or else the recording's, checked; None if neither has one."""
    if given is None and not recording.window:
        return None
    window = recording.window if given is None else given
    return checked(recording.time, span("window", window))


def whole_window(time: Array, found: Spike) -> Span:
    """Return the widest window: all after the spike, but for an end to fit the artifact on."""
    window = found.end, found.end + _WIDEST_SHARE * float(time[-1] - found.end)
    if within(time, window).sum() < _MIN_WINDOW_SAMPLES:
        raise InputError(
            f"The stimulus spike seems to last until {found.end * 1e3:.3g} ms, and the sweeps end "
            f"at {time[-1] * 1e3:.3g} ms. Use longer sweeps, or give the window."
        )
    return window


def window_around(time: Array, waves: Sequence[Array], found: Spike) -> Span:
    """Return the part of `whole_window` in which any of ``waves`` is present, with a margin."""
    widest_start, widest_stop = whole_window(time, found)
    if not waves:
        return widest_start, widest_stop
    present = [np.abs(wave) >= np.abs(wave).max() / _PRESENCE_DIVISOR for wave in waves]
    latencies = time[np.any(present, axis=0)] - found.onset
    step = time[1] - time[0]
    start = float(found.onset + latencies[0] * _START_FACTOR - _MARGIN_SAMPLES * step)
    stop = float(found.onset + latencies[-1] * _STOP_FACTOR + _MARGIN_SAMPLES * step)
    latest_start = widest_stop - _LATEST_START_SAMPLES * step
    return max(widest_start, min(start, latest_start)), min(widest_stop, stop)


def found_note(window: Span) -> Note:
    """Return the note that tells the user that ``window`` was found from the data."""
    text = f"No response window was given, so {show(window)} is used."
    return fact(text, "window-found", option="window")


def checked(time: Array, window: Span) -> Span:
    """Return ``window``, or refuse it if it holds too few of the samples at ``time``."""
    if within(time, window).sum() < _MIN_WINDOW_SAMPLES:
        raise InputError(
            f"The window {show(window)} holds fewer than {_MIN_WINDOW_SAMPLES} samples of a "
            f"recording that spans {show((time[0], time[-1]))}; widen it, and give it in seconds."
        )
    return window


def show(span: Span) -> str:
    """Write ``span`` for the user, as in "0.2 to 1.5 ms"."""
    return f"{span[0] * 1e3:.3g} to {span[1] * 1e3:.3g} ms"
