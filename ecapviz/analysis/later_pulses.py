"""The pulses that follow the first one in a sweep, as in a pair or a train."""

from itertools import pairwise

import numpy as np

from ecapviz.analysis.pulse_shape import (
    COARSE_STEP,
    PulseShape,
    Spike,
    is_too_quick_for_a_wave,
    pulse_at,
)
from ecapviz.analysis.pulse_signs import breaks_a_rest

# A later pulse has at least this share of the first one's height. Unless it is too quick for a wave
# it must have that share, and also the first one's shape, with this correlation.
_LATER_SHARE = 0.2
_COPY_SHARE = 0.5
_SAME_SHAPE = 0.85
_LENGTHS_APART = 4  # of the pulse; a copy that comes sooner is taken for its echo
# A wave after all the pulses is the main one if it is this many times any other.
_LATE_OVER_EARLY = 2
_FEWEST_BETWEEN = 12  # samples between two pulses, for a response to be measured there


def with_later_pulses(shape: PulseShape, first: Spike) -> list[Spike]:
    """Return each stimulus of the sweep, from the ``first`` pulse, which has this ``shape``.

    Pulses whose responses cannot be told apart are one stimulus.
    """
    pulses = _joined([first, *_later_pulses(shape, *first)], shape.edges.step)
    if len(pulses) > 1 and _is_answered_as_one(pulses, shape):
        return [Spike(first.onset, pulses[-1].end)]
    return pulses


def _later_pulses(first: PulseShape, onset: float, end: float) -> list[Spike]:
    """Return the pulses after ``end``, in s, that are like the ``first``."""
    edges = first.edges
    found: list[Spike] = []
    for edge in first.following:
        if edge.time <= end or edge.height < _LATER_SHARE * first.height:
            continue
        if not first.is_as_quick(edge):
            continue
        shape = pulse_at(edges, edge, set())
        lag, likeness = _match(first, shape)
        is_copy = likeness >= _SAME_SHAPE and shape.height >= _COPY_SHARE * first.height
        is_apart = lag > _LENGTHS_APART * (first.main_edges[-1].last - first.start)
        if not (is_copy and is_apart):
            is_quick = is_too_quick_for_a_wave(edge, edge.time - onset, edges.step)
            has_phase = len(shape.main_edges) > 1 and edges.step <= COARSE_STEP
            if not (is_quick and has_phase and breaks_a_rest(shape)):
                continue
            lag = shape.start - first.start
        start = onset + lag * edges.step
        end = max(float(edges.time[shape.end()]), start)
        found.append(Spike(start, end))
    return found


def _joined(pulses: list[Spike], step: float) -> list[Spike]:
    """Make one stimulus of pulses that leave no room for a response between them."""
    joined = pulses[:1]
    for earlier, pulse in pairwise(pulses):
        if pulse.onset - earlier.end < max(earlier.end - earlier.onset, _FEWEST_BETWEEN * step):
            joined[-1] = Spike(joined[-1].onset, pulse.end)
        else:
            joined.append(pulse)
    return joined


def _is_answered_as_one(pulses: list[Spike], first: PulseShape) -> bool:
    """Whether the main wave comes too long after the last pulse to be that pulse's own.

    A conditioning pulse and a test pulse, or a brief burst, are then one stimulus.
    """
    late = pulses[-1].onset + min(np.diff([pulse.onset for pulse in pulses]))
    waves = [edge for edge in first.following if not first.is_as_quick(edge)]
    largest_late = max((edge.height for edge in waves if edge.time > late), default=0)
    largest_early = max((edge.height for edge in waves if edge.time <= late), default=0)
    return largest_late > _LATE_OVER_EARLY * largest_early


def _match(first: PulseShape, other: PulseShape) -> tuple[int, float]:
    """Return by how many samples ``other`` follows ``first``, and their shapes' correlation."""
    curve = first.edges.curve
    length = first.main_edges[-1].last - first.start
    start = max(first.start - length, 0)
    stop = first.start + 2 * length + 1
    model = curve[:, start:stop]
    model = (model - model.mean(axis=1, keepdims=True)).ravel()
    tallest = [max(s.members, key=lambda edge: edge.height).first for s in (first, other)]
    guesses = np.add.outer([other.start - first.start, tallest[1] - tallest[0]], [-1, 0, 1])
    best = 0, 0.0
    for lag in guesses.ravel().tolist():
        part = curve[:, start + lag : stop + lag]
        if lag > length and part.size == model.size and np.ptp(part) > 0:
            part = (part - part.mean(axis=1, keepdims=True)).ravel()
            likeness = float(model @ part / np.linalg.norm(model) / np.linalg.norm(part))
            best = max(best, (lag, likeness), key=lambda pair: pair[1])
    return best
