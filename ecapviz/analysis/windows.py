"""Where the spike ends and where the response may lie, when nobody has said."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ecapviz.analysis.spike import Spike, find_spike
from ecapviz.errors import InputError
from ecapviz.notes import Note, fact
from ecapviz.recording import Array, Mask, Recording, Span, within


def span(name: str, value: Any) -> Span:
    """``value`` as a checked (start, stop)."""
    try:
        start, stop = (float(end) for end in value)
    except (TypeError, ValueError):
        raise InputError(f"The {name} must be (start, stop) in seconds, not {value!r}.") from None
    if not -np.inf < start < stop < np.inf:
        raise InputError(f"The {name} must be finite and start before it stops, not {value!r}.")
    return start, stop


def spike(recordings: Sequence[Recording], latest: float | None = None) -> Spike:
    """The first recording's own figures, or else those that all on its time axis show together."""
    first = recordings[0]
    if first.spike_end is not None:
        return Spike(first.onset, max(first.onset, first.spike_end))
    rows = [
        _without_glitches(volts, r.clipped.get(name))
        for r in recordings
        if len(r.time) == len(first.time) and abs(r.time[0] - first.time[0]) < first.step / 2
        for name, volts in r.frames.items()
        if name not in ("double", "masker", "masker_probe") or len(r.frames) == 1
    ]
    return find_spike(first.time, np.array(rows or list(first.frames.values())), latest)


def _without_glitches(volts: Array, clipped: Mask | None) -> Array:
    """A lone lost sample holds anything, and is no stimulus."""
    if clipped is None or not clipped.any():
        return volts
    kept = np.flatnonzero(np.convolve(clipped, [1, 4, 1], "same") != 4)
    return np.interp(np.arange(len(volts)), kept, volts[kept])


def given_window(recording: Recording, given: Any) -> Span | None:
    """The caller's window, or else the recording's, if there is one."""
    if given is None and not recording.window:
        return None
    return checked(recording.time, span("window", recording.window if given is None else given))


def whole_window(time: Array, found: Spike) -> Span:
    """All that follows the spike, but for an end on which an artifact can be fitted."""
    window = found.end, found.end + 0.85 * float(time[-1] - found.end)
    if within(time, window).sum() < 4:
        raise InputError(
            f"The stimulus spike seems to last until {found.end * 1e3:.3g} ms, and the sweeps end "
            f"at {time[-1] * 1e3:.3g} ms. Use longer sweeps, or give the window."
        )
    return window


def window_around(time: Array, waves: Sequence[Array], found: Spike) -> Span:
    """The part of `whole_window` in which any of ``waves`` is over a twentieth of its peak."""
    start, stop = whole_window(time, found)
    if not waves:
        return start, stop
    shown = time[np.any([np.abs(v) >= np.abs(v).max() / 20 for v in waves], axis=0)] - found.onset
    step = time[1] - time[0]
    first, last = (
        found.onset + shown[0] * 0.85 - 2 * step,
        found.onset + shown[-1] * 1.15 + 2 * step,
    )
    return max(start, min(float(first), stop - 6 * step)), min(stop, float(last))


def found_note(window: Span) -> Note:
    """Tells the user that ``window`` was found from the data."""
    text = f"No response window was given, so {show(window)} is used."
    return fact(text, "window-found", option="window")


def checked(time: Array, window: Span) -> Span:
    if within(time, window).sum() < 4:
        raise InputError(
            f"The window {show(window)} holds fewer than 4 samples of a recording that spans "
            f"{show((time[0], time[-1]))}; widen it, and give it in seconds."
        )
    return window


def show(span: Span) -> str:
    return f"{span[0] * 1e3:.3g} to {span[1] * 1e3:.3g} ms"
