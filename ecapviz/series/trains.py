"""Sweeps that hold several pulses are cut into one recording for each, with its own time zero."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ecapviz.analysis.spike import Spike, clear_of
from ecapviz.errors import InputError
from ecapviz.formatting import listed
from ecapviz.notes import Note, fact
from ecapviz.recording import FEWEST_SAMPLES, Recording, Span, pulse_labels, within

# What precedes a later pulse is the end of the last response, so only this share of the interval is
# kept as its baseline, or else this many samples.
_BASELINE_SHARE = 0.1
_FEWEST_BASELINE_SAMPLES = 5.5
# A pulse is measured if the sweep goes on after it for at least this share of the interval.
_LEAST_ROOM = 0.5


def one_for_each_pulse(
    recordings: Sequence[Recording], later: Sequence[Spike], notes: list[Note]
) -> list[Recording]:
    """Cut ``recordings``, which know their first pulse, at the ``later`` ones on the same clock."""
    first = recordings[0]
    pulses = [Spike(first.onset, first.spike_end or 0.0), *later]
    interval = float(np.diff([pulse.onset for pulse in pulses]).min())
    room = min(clear_of(after, first.step) - one.onset for one, after in pairwise(pulses))
    measured = [p for p in pulses if first.time[-1] - p.onset >= _LEAST_ROOM * interval]
    notes.append(_note(pulses, measured))

    baseline = max(_BASELINE_SHARE * interval, _FEWEST_BASELINE_SAMPLES * first.step)
    pieces = []
    for pulse, label in zip(measured, pulse_labels(len(measured)), strict=True):
        lag = pulse.onset - first.onset
        start = pulse.onset - baseline if lag else -np.inf
        for recording in recordings:
            piece = _cut(recording, (start, pulse.onset + room))
            both = ", ".join(filter(None, [recording.label, label]))
            pieces.append(
                replace(piece, time=piece.time - lag, spike_end=pulse.end - lag, label=both)
            )
    return pieces


def _note(pulses: list[Spike], measured: list[Spike]) -> Note:
    lags = [f"{(pulse.onset - pulses[0].onset) * 1e3:.3g}" for pulse in pulses[1:]]
    text = f"Each sweep holds {len(pulses)} pulses, the later ones after {listed(lags)} ms. "
    if len(measured) > 1:
        text += "The response to each is measured by itself."
    else:
        text += "Only the time before the second is used."
    if len(measured) < len(pulses):
        text += " The sweep ends too soon after the last pulse to measure its response."
    return fact(text, "several-pulses")


def _cut(recording: Recording, span: Span) -> Recording:
    """Return the part of ``recording`` within ``span``, in s, with its sweeps."""
    inside = np.flatnonzero(within(recording.time, span))
    if len(inside) < FEWEST_SAMPLES:
        raise InputError(
            "The pulses of a sweep are too close together to measure a response between them. "
            "Give spike_end, to count them as one stimulus."
        )
    part = slice(inside[0], inside[-1] + 1)

    def each(arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: values[..., part] for name, values in arrays.items()}

    return replace(
        recording,
        time=recording.time[part],
        frames=each(recording.frames),
        sweeps=each(recording.sweeps),
        clipped=each(recording.clipped),
        sweep_marks=each(recording.sweep_marks),
        dropped=tuple(
            sweep._replace(volts=sweep.volts[part], clipped=sweep.clipped[part])
            for sweep in recording.dropped
        ),
        truth=None,
    )
