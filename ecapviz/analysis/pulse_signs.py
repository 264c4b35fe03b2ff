"""What the shape of an event says about whether it is a pulse. `spike` weighs these signs."""

import numpy as np

from ecapviz.analysis.edges import ONE_SAMPLE, Edges, Transition
from ecapviz.analysis.pulse_shape import (
    AS_QUICK_AS_NERVE,
    COARSE_STEP,
    QUICKER_THAN_NERVE,
    PulseShape,
)

# A pulse breaks a rest: over this many of its durations before it, the traces move by less than
# this share of its height.
_REST_IN_DURATIONS = 4
_REST_SHARE = 0.4
# A step is held if, this many of its durations later, over this share of it is left.
_HELD_DURATIONS = 4
_HELD_SHARE = 0.25
# Before the end of a blanking the traces move by under the first share of its step, and no other
# edge reaches the second, unless it is so many times slower, as the tail's decay is.
_FLAT_SHARE = 0.04
_OTHER_EDGE_SHARE = 0.6
_DECAY_OVER_STEP = 2.2


def breaks_a_rest(shape: PulseShape) -> bool:
    """Whether the traces lie still just before ``shape``, as they do not within a wave or a hum."""
    count = round(_REST_IN_DURATIONS * shape.members[0].duration / shape.edges.step)
    before = shape.edges.distance(slice(max(shape.first - count, 0), shape.first + 1), shape.first)
    return bool(before.max() < _REST_SHARE * shape.height)


def contrast_of(shape: PulseShape) -> float:
    """Return how many times slower than the pulse the largest edge after it is, or infinity."""
    waves = [edge for edge in shape.following if not shape.is_as_quick(edge)]
    if not waves:
        return np.inf
    return max(waves, key=lambda edge: edge.height).duration / shape.quickest


def is_lead_in(shape: PulseShape) -> bool:
    """Whether a larger edge follows ``shape``."""
    return any(edge.height > shape.height for edge in shape.following)


def is_jump(edges: Edges, edge: Transition) -> bool:
    """Whether ``edge`` is quicker than any nerve's, or one sample long amid slow ones."""
    is_brief = edge.duration <= max(QUICKER_THAN_NERVE, ONE_SAMPLE * min(edges.step, COARSE_STEP))
    return is_brief and edge.abrupt and edge.first > 0 and breaks_a_rest(PulseShape(edges, (edge,)))


def is_held_step(shape: PulseShape) -> bool:
    """Whether the traces rise quickly from rest and then stay there, as when a blanking ends."""
    edge = shape.members[0]
    later = edge.last + round(_HELD_DURATIONS * edge.duration / shape.edges.step)
    if edge.duration > AS_QUICK_AS_NERVE or edge.first == 0 or later >= len(shape.edges.time):
        return False
    held = shape.edges.distance(slice(edge.last, later + 1), edge.first)
    return bool(held.min() > _HELD_SHARE * edge.height)


def is_end_of_blanking(shape: PulseShape) -> bool:
    """Whether the traces lie flat from their start, and then make one step that outdoes the rest.

    A wave on a tail can be a held step too, but the tail moves before it, and it swings back.
    """
    step = shape.members[0]
    before = shape.edges.distance(slice(step.first + 1), 0)
    others = [
        edge.height
        for edge in shape.edges.found
        if edge is not step and edge.duration < _DECAY_OVER_STEP * step.duration
    ]
    is_alone = max(others, default=0) < _OTHER_EDGE_SHARE * step.height
    return is_held_step(shape) and is_alone and bool(before.max() < _FLAT_SHARE * step.height)
