"""The stimulus artifact in single sweeps: where it begins, how large it is, and its sign.

An artifact jumps out of the baseline at once, which no nerve or muscle does.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecapviz.analysis.edges import Edges
from ecapviz.recording import Array

_RISE = 50e-6  # s; an amplifier's low-pass may spread the jump over twice this
_ALIKE = 2  # edges whose durations are within this ratio are about equally quick
_SPIKE = 1e-3  # s after its beginning, over which an artifact's size and shape are taken


class Edge(NamedTuple):
    """``at`` is the first sample of the artifact, and ``shape`` its first millisecond. It is
    ``brief`` if all that is steep in it is over within 4 ms, which a muscle's wave is not."""

    at: int
    shape: Array
    brief: bool

    @property
    def size(self) -> float:
        return float(np.ptp(self.shape))


def slopes(values: Array) -> tuple[Array, float]:
    """The size of the step into each sample, and the standard deviation that noise gives it."""
    steps = np.nan_to_num(np.abs(np.diff(values, prepend=values[:1])), posinf=0)
    noise = 1.48 * np.median(steps) or steps[steps > 0].min(initial=np.inf) / 3
    return steps, float(min(noise, steps.max()))


def samples(seconds: float, step: float, least: int = 1) -> int:
    return max(round(seconds / step), least)


def edges(values: Array, step: float) -> list[Edge]:
    """Every jump out of a quiet stretch, in order."""
    steps, noise = slopes(values)
    rise, spike, found = samples(_RISE, step), samples(_SPIKE, step, 3), list[Edge]()
    steep = steps > max(6 * noise, 0.02 * steps.max())
    for at in np.flatnonzero(steep[1:] & ~steep[:-1])[:2000] + 1:
        jump, later = steps[at : at + 2 * rise].max(), steps[at : at + 2 * spike].max()
        before = steps[max(at - 4 * rise, 0) : at - rise + 1].max(initial=0)
        apart = not found or at - found[-1].at > 2 * spike
        # Noise can hide the foot of a small wave, so a small jump must also be the steepest step.
        sudden = before < 0.1 * jump or (before < 4 * noise and jump >= 0.8 * later)
        if apart and sudden and jump >= 0.25 * later:
            at += int(np.argmax(steps[at : at + 2 * rise] >= 0.2 * jump))
            shape = _shape(values, at, spike)
            after = steps[at + samples(4e-3, step) : at + samples(8e-3, step)].max(initial=0)
            # The end of a rounded pulse is a jump too, but not from the baseline.
            swell = np.ptp(np.nan_to_num(values[max(at - spike, 0) : at] - values[at - 1]))
            if swell < max(0.3 * np.ptp(shape), 5 * noise):
                found.append(Edge(int(at), shape, bool(after < 0.3 * later)))
    return found


def _shape(values: Array, at: int, size: int) -> Array:
    shape = np.nan_to_num(values[at - 1 : at + size] - values[at - 1])
    return np.pad(shape, (0, size + 1 - len(shape)), "edge")


def first_edge(values: Array, step: float) -> Edge | None:
    """The first that is not dwarfed by a later one."""
    found = edges(values, step)
    return next((e for e in found if e.size >= 0.2 * max(other.size for other in found)), None)


def in_sweeps(rows: Sequence[Array], step: float) -> list[Edge | None]:
    """Each sweep's artifact. One that matches the typical sweep there, or mirrors it, has its
    artifact in the same place, whichever of its samples noise happened to make the steepest."""
    stride = len(rows) // 500 * 2 + 1  # odd, so as to take in both of two alternating kinds
    some = {i: first_edge(rows[i], step) for i in range(0, len(rows), stride)}
    seen = sorted((edge.at, i) for i, edge in some.items() if edge)
    if not seen:
        return [some[i] if i in some else first_edge(row, step) for i, row in enumerate(rows)]
    (at, typical), spike = seen[(len(seen) - 1) // 2], samples(_SPIKE, step, 3)
    around = slice(max(at - spike, 0), at + spike)
    model, edge = np.nan_to_num(rows[typical][around]), some[typical]
    assert edge

    def matches(own: Array) -> bool:
        if len(own) != len(model) or not np.ptp(own):
            return False
        return bool(abs(np.corrcoef(own, model)[0, 1]) > 0.95)

    return [
        edge._replace(shape=_shape(row, at, spike))
        if matches(np.nan_to_num(row[around]))
        else first_edge(row, step)
        for row in rows
    ]


def repeats(values: Array, step: float) -> list[int]:
    """Where the largest jumps come, if all have one shape, as the artifacts of like pulses do."""
    found = edges(values, step)
    large = [edge for edge in found if edge.size > 0.5 * max(other.size for other in found)]
    return [edge.at for edge in large] * all(bool(_unit(e) @ _unit(large[0]) > 0.9) for e in large)


def jitter(found: Sequence[Edge | None], step: float) -> Array | None:
    """Each sweep's lag behind the typical artifact, in samples; None if they keep time anyway."""
    places = np.array([edge.at if edge else np.nan for edge in found])
    known = places[np.isfinite(places)]
    if len(known) < max(2, len(places) / 3):
        return None
    lags = np.nan_to_num(places - np.percentile(known, 50, method="lower"))
    late = (np.abs(lags) > samples(_RISE, step)).sum()
    return lags if late > max(0.2 * len(known), len(known) > 3) else None


def signs(found: Sequence[Edge | None]) -> Array | None:
    """+1 for artifacts that start upwards and −1 for their mirror images, if there are both kinds.

    Where they take turns, sweeps whose artifact is too small to see take their turn too.
    """
    seen = np.flatnonzero([edge is not None for edge in found])
    if len(seen) < max(2, len(found) / 2):
        return None
    shapes = np.array([_unit(edge) for edge in found if edge])
    common = np.linalg.svd(shapes[:: len(shapes) // 501 * 2 + 1], full_matrices=False)[2][0]
    common *= np.sign(common[np.argmax(np.abs(common) >= 0.2 * np.abs(common).max())])
    likeness = shapes @ common
    if np.median(np.abs(likeness)) < 0.8 or not 0.3 <= (likeness > 0).mean() <= 0.7:
        return None
    turns = (-1.0) ** np.arange(len(found))
    every = turns * np.sign(turns[seen] @ np.sign(likeness) + 0.5)
    every[seen] = np.sign(likeness)
    return every


def confirmed(found_signs: Array | None, rows: Sequence[Array], step: float) -> Array | None:
    """Return ``found_signs`` if the means of the two kinds of sweep do mirror each other's pulse.

    A single sweep's first jump may be noise or a filter's start, whose sign means nothing.
    """
    if found_signs is None:
        return None
    size = min(len(row) for row in rows)
    means = np.zeros((2, size))
    for row, sign in zip(rows, found_signs, strict=True):
        means[int(sign > 0)] += np.nan_to_num(row[:size]) / (found_signs == sign).sum()
    quick = Edges(np.arange(size) * step, means).found
    if not quick:
        return found_signs
    # Of the edges that are about the quickest, the largest is surely the pulse's.
    quickest = min(edge.duration for edge in quick)
    pulse = max((e for e in quick if e.duration <= _ALIKE * quickest), key=lambda e: e.height)
    one, other = means[:, pulse.last] - means[:, pulse.first]
    return found_signs if one * other < 0 else None


def _unit(edge: Edge) -> Array:
    return edge.shape / (np.linalg.norm(edge.shape) + 1e-300)
