"""Sweeps that were saved end to end, and files whose pulses come at different times."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ecapviz.analysis.spike import Spike, locate
from ecapviz.formatting import listed
from ecapviz.io.source import Channel, Segment, ask
from ecapviz.notes import Gravity, Note, fact
from ecapviz.recording import FEWEST_SAMPLES, Recording

STIMULATED = "signal", "ac", "ca"
# Files are aligned if their pulses start further apart than this share of a spike's length, and
# than this many samples. A smaller difference may be that of a weak pulse from a strong one.
_APART_SHARE = 0.5
_APART_SAMPLES = 2


def parted(channel: Channel, sweep_length: float, notes: list[Note]) -> Channel:
    """Return ``channel``, whose clock is in s, with its traces cut every ``sweep_length`` s."""
    sweeps = []
    left_over = 0
    for trace in channel.traces:
        assert trace.step
        samples = sweep_length / trace.step
        if not FEWEST_SAMPLES <= round(samples) <= len(trace.values):
            raise ask(
                f"Sweeps of {sweep_length:g} s do not fit a trace of "
                f"{len(trace.values) * trace.step:g} s, or have under {FEWEST_SAMPLES} samples. "
                "The length is in seconds",
                "sweep_length",
            )
        # A length that was rounded when it was typed still means a whole number of samples.
        size = round(samples)
        count = len(trace.values) // size
        left_over += len(trace.values) - count * size
        for part in (slice(at * size, (at + 1) * size) for at in range(count)):
            clipped = None if trace.clipped is None else trace.clipped[part]
            start = min(trace.start, 0.0)
            sweeps.append(
                replace(trace, values=trace.values[part], clipped=clipped, start=start, time=None)
            )
    if left_over:
        text = (
            f"The last {left_over} samples make no whole sweep of {sweep_length:g} s, and are left "
            "out. Check sweep_length."
        )
        notes.append(Note(text, "samples-left-over", option="sweep_length"))
    return replace(channel, traces=sweeps)


def on_their_pulses(files: Mapping[str, list[Segment]], notes: list[Note]) -> list[Segment]:
    """Return the sweeps of all ``files``, with every file's pulse at the time of the earliest.

    A file loses its first samples to get there. One whose pulse does not show stays as it is.
    """
    spikes = {name: spike for name, own in files.items() if (spike := _late_spike(own))}
    every = [sweep for own in files.values() for sweep in own]
    if len(spikes) < 2:
        return every
    onsets = np.array([spike.onset for spike in spikes.values()])
    length = np.median([spike.end - spike.onset for spike in spikes.values()])
    step = max(sweep.step or 0.0 for sweep in every)
    if np.ptp(onsets) <= max(_APART_SHARE * length, _APART_SAMPLES * step):
        return every

    text = (
        f"The files' pulses are up to {np.ptp(onsets) * 1e3:.3g} ms apart, so all are moved to "
        f"{onsets.min() * 1e3:.4g} ms, the time of the earliest; keep_sweeps turns that off."
    )
    notes.append(fact(text, "files-aligned", option="keep_sweeps"))
    if unseen := [name for name in files if name not in spikes]:
        text = f"No pulse shows in {listed(unseen)}, which could therefore not be aligned."
        notes.append(Note(text, "file-not-aligned", Gravity.TIMING, "onset"))
    lags = {name: spike.onset - onsets.min() for name, spike in spikes.items()}
    return [
        _advanced(sweep, lags.get(name, 0.0), float(np.ptp(onsets)))
        for name, own in files.items()
        for sweep in own
    ]


def _late_spike(sweeps: list[Segment]) -> Spike | None:
    """Return the first pulse in the ``sweeps`` of one file, if it surely comes after time zero."""
    first = next((sweep for sweep in sweeps if sweep.frame in STIMULATED), None)
    if first is None or first.condition.spike_end is not None or len(first.values) < FEWEST_SAMPLES:
        return None
    alike = [
        sweep.values
        for sweep in sweeps
        if (sweep.frame, len(sweep.values)) == (first.frame, len(first.values))
    ]
    if not np.isfinite(alike).any():
        return None
    time = first.start + (first.step or 1.0) * np.arange(len(first.values))
    pulses = locate([Recording.from_sweeps(time, {"signal": alike})])
    return pulses.first if pulses.first.onset and not pulses.doubt else None


def _advanced(sweep: Segment, lag: float, longest_lag: float) -> Segment:
    """Return ``sweep`` brought forward by ``lag`` s, and as short as ``longest_lag`` makes any."""
    assert sweep.step
    start = round(lag / sweep.step)
    part = slice(start, start + len(sweep.values) - round(longest_lag / sweep.step))
    clipped = np.asarray(sweep.clipped)[part]
    return replace(sweep, values=sweep.values[part], clipped=clipped, time=None)
