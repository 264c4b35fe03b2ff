"""N1 and P2, read from a trace that is smoothed just as much as its noise calls for."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ecapviz.errors import InputError
from ecapviz.recording import Array, Mask, Span, within

_MOST_POINTS = 160
_ORDER = 4
_SLACK = 3  # steps of stiffness
_STIFFNESS = np.geomspace(1e-5, 1e12, 52)[:, None]


class Peaks(NamedTuple):
    """Latencies in s; values, and the noise of one sample, in V."""

    n1_latency: float
    p2_latency: float
    n1: float
    p2: float
    noise: float

    @property
    def amplitude(self) -> float:
        return abs(self.p2 - self.n1)


def noise_level(trace: Array) -> float:
    """The RMS of white noise, from third differences, with outliers and smooth trends left out."""
    rough = np.abs(np.diff(trace, 3))
    if not len(rough):
        return 0.0
    typical = np.partition(rough, len(rough) // 2)[len(rough) // 2]
    return float(np.sqrt(np.mean(rough[rough <= 6 * typical] ** 2) / 20))


def tail_noise(time: Array, trace: Array, usable: Mask, window: Span) -> float:
    """`noise_level` after the window or, if too little is recorded there, of all that is usable."""
    after = usable & (time >= window[1])
    return noise_level(trace[after if after.sum() >= 10 else usable])


def find_peaks(
    time: Array,
    trace: Array,
    usable: Mask,
    window: Span,
    polarity: int = -1,
    n1_window: Span | None = None,
    p2_window: Span | None = None,
    noise: float | None = None,
) -> Peaks:
    """The trough and the later peak that lie furthest apart (the reverse for polarity +1)."""
    first, second = n1_window or window, p2_window or window
    margin = 0.15 * (window[1] - window[0])
    reach = min(first[0], second[0]) - margin, max(first[1], second[1]) + margin
    near = np.flatnonzero(usable & within(time, reach))
    if len(near) < 2:
        raise InputError("The peak windows hold no usable samples; move or widen them.")
    if noise is None:
        noise = tail_noise(time, trace, usable, window)

    span = slice(near[0], near[-1] + 1)
    bridged = np.interp(time[span], time[near], trace[near])
    size = -(-len(bridged) // _MOST_POINTS)
    whole = len(bridged) // size * size
    t, y, good = (
        np.array([time[span], bridged, usable[span]])[:, :whole].reshape(3, -1, size).mean(2)
    )
    y = -polarity * smooth(y, noise / np.sqrt(size))

    troughs = np.where(within(t, first) & (good > 0), y, np.inf)
    rises = np.where(within(t, second) & (good > 0), y, -np.inf) - np.minimum.accumulate(troughs)
    p2 = int(np.argmax(rises))
    if not np.isfinite(rises[p2]):
        raise InputError("No usable sample of the N1 window precedes the P2 window; move them.")
    n1 = int(np.argmin(troughs[: p2 + 1]))
    values = -polarity * y[[n1, p2]]
    return Peaks(_vertex(t, y, n1), _vertex(t, y, p2), float(values[0]), float(values[1]), noise)


def smooth(trace: Array, noise: float) -> Array:
    """A Whittaker smoother, a little less stiff than is most likely: that would flatten peaks."""
    if len(trace) <= _ORDER + 1 or noise <= 1e-9 * np.ptp(trace):
        return trace
    roughness, waves = _penalty(len(trace))
    parts = waves @ trace
    lost = _STIFFNESS * roughness / (1 + _STIFFNESS * roughness)
    cost = lost @ (parts[: len(roughness)] / noise) ** 2 - np.log(lost).sum(axis=1)
    parts[: len(roughness)] *= 1 - lost[max(int(np.argmin(cost)) - _SLACK, 0)]
    return parts @ waves


@lru_cache(maxsize=32)
def _penalty(count: int) -> tuple[Array, Array]:
    _, singular, waves = np.linalg.svd(np.diff(np.eye(count), _ORDER, axis=0))
    return singular**2, waves


def _vertex(time: Array, trace: Array, i: int) -> float:
    """The time of the parabola's tip through sample ``i`` and its neighbours, if it is a turn."""
    if 0 < i < len(trace) - 1:
        before, after = trace[i - 1] - trace[i], trace[i + 1] - trace[i]
        if before * after > 0:
            return float(time[i] + (before - after) / (before + after) * (time[1] - time[0]) / 2)
    return float(time[i])
