"""Straight lines through measurements: growth with level, and latency with distance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from ecapviz.errors import InputError
from ecapviz.recording import Array, Measurement, Span


@dataclass(frozen=True)
class Growth:
    """amplitude = slope × (level − threshold), in V and the levels' unit, over ``levels``.

    Each ``_error`` is half of a 95 % interval, from the points' scatter about the line.
    """

    threshold: float
    threshold_error: float
    slope: float
    slope_error: float
    levels: Span


@dataclass(frozen=True)
class Velocity:
    """In m/s. ``error`` is half of a 95 % interval, and NaN with only two points."""

    velocity: float
    error: float


def growth(levels: Sequence[float], measurements: Sequence[Measurement]) -> Growth:
    """Fit the rising part of a growth curve, and extend it to zero amplitude.

    The rise starts after the last level that has no response or under a tenth of the largest, and
    ends where a plateau fits better.
    """
    if len(levels) != len(measurements) or not np.isfinite(np.array(levels, float)).all():
        raise InputError("A growth curve needs one numeric level for each measurement.")
    order = np.argsort(levels)
    x, y = np.array(levels, float)[order], np.array([m.amplitude for m in measurements])[order]
    present = np.array([m.verdict != "none" for m in measurements], bool)[order]
    present &= y >= 0.1 * y.max(initial=0, where=present)
    # A lone level that detection missed in mid-rise does not restart the curve.
    absent = np.flatnonzero(~present & (y < 0.5 * y.max(initial=0, where=present)))
    top = np.argmax(y * present) if len(y) else 0
    present[: absent[absent < top].max(initial=-1) + 1] = False
    if top + 1 < len(y) and y[top + 1 :].mean() < 0.7 * y[top]:  # it falls again, as a reflex does
        present[top + 1 :] = False
    x, y = x[present], y[present]
    counts = [n for n in range(3, len(x) + 1) if x[n - 1] > x[0]]
    if not counts:
        raise InputError(
            f"A growth curve needs a response at 3 or more levels; there are {len(set(x))}."
        )

    def misfit(n: int) -> float:
        line = np.polyval(np.polyfit(x[:n], y[:n], 1), x)
        return float(((y - np.minimum(line, y[n:].mean() if n < len(x) else np.inf)) ** 2).sum())

    count = min(reversed(counts), key=lambda n: round(misfit(n) / (y @ y), 9))
    x, y = x[:count], y[:count]
    slope, slope_error = _line(x, y)
    if slope <= slope_error:
        raise InputError("The threshold is not determined: growth with level is not clear enough.")
    threshold = x.mean() - y.mean() / slope
    error = slope_error / slope * np.hypot(x.std(), x.mean() - threshold)
    return Growth(float(threshold), float(error), slope, slope_error, (float(x[0]), float(x[-1])))


def velocity(distances: ArrayLike, latencies: ArrayLike) -> Velocity:
    """Conduction velocity from latencies, in s, at two or more distances, in m."""
    x, y = np.asarray(distances, float), np.asarray(latencies, float)
    if x.shape != y.shape or not np.isfinite(x + y).all() or len(set(x.ravel())) < 2:
        raise InputError("A velocity needs one latency at each of two or more distances.")
    slowness, error = _line(x, y)
    if slowness <= 0:
        raise InputError("Latency does not rise with distance; check the peak windows.")
    return Velocity(1 / slowness, error / slowness**2)


def _line(x: Array, y: Array) -> tuple[float, float]:
    """The least-squares slope, and half of its 95 % interval."""
    x, y = x - x.mean(), y - y.mean()
    slope, freedom = x @ y / (x @ x), len(x) - 2
    if freedom < 1:
        return float(slope), np.nan
    scatter = ((y - slope * x) ** 2).sum() / freedom
    return float(slope), float(stdtrit(freedom, 0.975) * np.sqrt(scatter / (x @ x)))
