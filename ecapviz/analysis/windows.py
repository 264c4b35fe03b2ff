"""Where the response may lie: found from the data, or given and checked.

All times are in s, and a window is (start, stop).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ecapviz.analysis.spike import Spike, locate
from ecapviz.errors import InputError
from ecapviz.notes import Note, fact
from ecapviz.recording import Array, Recording, Span, within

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
    """Return the first pulse that `spike.locate` finds. ``latest`` is the window's start."""
    return locate(recordings, latest).first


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
