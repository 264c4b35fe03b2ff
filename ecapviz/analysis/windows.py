"""Where the spike ends and where the response may lie, when nobody has said."""

from typing import Any

import numpy as np

from ecapviz.errors import InputError
from ecapviz.recording import Recording, Span, within

_COCHLEAR = (150e-6, 900e-6)


def span(name: str, value: Any) -> Span:
    """``value`` as a checked (start, stop)."""
    try:
        start, stop = (float(end) for end in value)
    except (TypeError, ValueError):
        raise InputError(f"The {name} must be (start, stop) in seconds, not {value!r}.") from None
    if not -np.inf < start < stop < np.inf:
        raise InputError(f"The {name} must be finite and start before it stops, not {value!r}.")
    return start, stop


def spike_end(recording: Recording, before: float) -> float:
    """The recording's own figure, or else the end of the last steep edge ahead of ``before``."""
    if recording.spike_end is not None:
        return recording.spike_end
    time = recording.time
    first, stop = np.searchsorted(time, np.array([0.0, before]) - recording.step / 2)
    if stop - first < 1:
        return max(float(time[0]), 0.0)
    shown = [v for name, v in recording.frames.items() if name not in ("double", "masker")]
    traces = np.array(shown or list(recording.frames.values()))
    # Step i leads to sample first + i + 1.
    every = np.abs(np.diff(traces[:, first:])).max(axis=0)
    steps, following = every[: stop - first], np.append(every[1:], np.inf)[: stop - first]
    if not len(steps) or (time[0] > 0 and steps.max() <= 3 * steps[0]):
        return float(time[first])  # it starts after the stimulus, and nothing jumps
    steep, clear = steps >= 0.25 * steps.max(), steps > 6 * np.median(every)
    abrupt = np.abs(np.diff(steps, 2)).max(initial=0) > 0.6 * steps.max()
    if not clear.any() or (steep.argmax() > len(steps) / 3 and not abrupt):
        return float(time[min(first + 2, stop)])  # only noise, or a response: late and smooth
    # The end of the blanking is a jump too, however small beside the spike.
    jumps = clear & (steps > 3 * following) & (steps > 3 * np.append(0, steps[:-1]))
    last = np.flatnonzero(steep | jumps)[-1]
    while last + 2 < len(steps) and steps[last + 2] < 0.7 * steps[last + 1]:
        last += 1  # the amplifier is still settling
    return float(time[min(first + last + 2, stop, len(time) - 1)])


def response_window(recording: Recording, given: Any) -> tuple[Span, str]:
    """The window, and a warning if it had to be assumed."""
    time, warning = recording.time, ""
    if given is not None or recording.window:
        window = span("window", recording.window if given is None else given)
    else:
        if 1e-3 < time[-1] <= 3e-3:
            window = _COCHLEAR
        else:
            start = max(1.5 * spike_end(recording, time[-1] / 4), 0.02 * float(time[-1]))
            window = start, start + 0.75 * (float(time[-1]) - start)
        warning = f"No response window was given, so {show(window)} is assumed."
    if within(time, window).sum() < 4:
        raise InputError(
            f"The window {show(window)} holds fewer than 4 samples of a recording that spans "
            f"{show((time[0], time[-1]))}; widen it, and give it in seconds."
        )
    return window, warning


def show(span: Span) -> str:
    return f"{span[0] * 1e3:.3g} to {span[1] * 1e3:.3g} ms"
