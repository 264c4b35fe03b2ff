"""One stimulus time, end of the spike and window for a series, so that its levels compare."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ecapviz.analysis import windows
from ecapviz.analysis.spike import Spike, find_spike
from ecapviz.cancellers.cancel import find_window
from ecapviz.errors import InputError
from ecapviz.notes import Gravity, Note, fact
from ecapviz.recording import Recording, Span


def settle(
    recordings: Sequence[Recording], spans: list[Span], stimulus: Any, notes: list[Note]
) -> tuple[list[Recording], float]:
    """Each with its spike, and with a window around ``spans`` if there are any; and where time
    zero now lies on the file's clock.

    It moves to the ``stimulus``, which may be "auto". Without one it moves to the one that is
    found, unless the windows evidently count from the file's own zero.
    """
    if stimulus is not None and stimulus != "auto":
        recordings = [_counted_from(r, _checked(stimulus, r)) for r in recordings]
    spans = spans or [r.window for r in recordings[:1] if r.window]
    start = min((span[0] for span in spans), default=None)
    unknown = sorted(
        (r for r in recordings if r.spike_end is None), key=lambda r: abs(r.level or 0)
    )
    spike, shift = _spike(unknown, start), 0.0
    if stimulus == "auto":
        shift = _spike(unknown, None).onset
        spike = _spike(unknown, None if start is None else start + shift)
    elif stimulus is not None:
        spike = _from_zero(unknown, spike, start)
    elif start is None or start < spike.onset:
        shift = spike.onset
    if shift:
        text = f"The stimulus is at {shift * 1e3:.4g} ms, and all times now count from there."
        notes.append(fact(text, "stimulus-found", option="stimulus"))
    elif spike.onset:
        text = (
            f"The stimulus seems to be at {spike.onset * 1e3:.4g} ms. Like the window, latencies "
            "count from the file's time zero; stimulus moves it."
        )
        notes.append(Note(text, "stimulus-not-at-zero", Gravity.TIMING, "stimulus"))
    found = []
    for r in recordings:
        if r.spike_end is None:
            r = replace(
                r, time=r.time - shift, onset=spike.onset - shift, spike_end=spike.end - shift
            )
        found.append(r)
    zero = shift if stimulus in (None, "auto") else float(stimulus)
    if start is None:
        return found, zero
    hull = start, max(span[1] for span in spans)
    own = spans == [recordings[0].window]
    return [replace(r, window=r.window if own and r.window else hull) for r in found], zero


def _spike(rising: list[Recording], latest: float | None) -> Spike:
    if not rising:
        return Spike(0.0, 0.0)
    spike, weakest = windows.spike(rising, latest), rising[: len(rising) // 3 + 1]
    if spike.onset and not any(_stirs(r, spike.onset) for r in weakest):
        return windows.spike(weakest, latest)  # that was a wave, as sudden as a spike
    return spike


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
    return replace(r, time=r.time - stimulus, window=window, spike_end=end, onset=0.0)


def _from_zero(recordings: list[Recording], found: Spike, start: float | None) -> Spike:
    """The spike of a stimulus that is known to be at zero, where a later one was ``found``.

    That is its artifact, come late, unless there is one at zero or the window holds it.
    """
    if found.onset and (
        (start is not None and start < found.onset) or any(_stirs(r, 0.0) for r in recordings)
    ):
        time = recordings[0].time
        early = time < found.onset - 2 * recordings[0].step
        rows = [v[early] for r in recordings if len(r.time) == len(time) for v in r.frames.values()]
        least = Spike(0.0, max(float(time[0]), 2 * recordings[0].step))
        found = find_spike(time[early], np.array(rows), start) if early.sum() > 8 else least
    return Spike(0.0, found.end)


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


def _stirs(recording: Recording, time: float) -> bool:
    steps = np.abs(np.diff(list(recording.frames.values()))).max(axis=0)
    near = np.abs(recording.time[1:] - time) < 4 * recording.step
    return bool(steps[near].max(initial=0) > 5 * np.median(steps))
