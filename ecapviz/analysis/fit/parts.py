"""The shapes that a trace may be made of, each with what it costs and how large it may be."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ecapviz.analysis.fit.grid import Grid
from ecapviz.analysis.noise import Noise, noise_level
from ecapviz.analysis.smoothing import smooth
from ecapviz.analysis.spike import resting_level
from ecapviz.recording import Array, Mask, Span

MAINS = (50.0, 60.0, 100.0, 120.0, 150.0, 180.0, 250.0, 300.0, 350.0, 420.0)  # Hz
_WIDEST, _NARROWER, _SPACING = 0.53, 1.41, 0.8  # of lobes, in log time
_CLEAR_OF_START = 1.3  # widths: a lobe rises after the spike, which is how it differs from a decay
LOBES = ("response", "early", "late")


class Part(NamedTuple):
    """Shapes of one kind: ``columns`` on the bins, and ``draw`` from their weights to samples.

    Each ``each`` columns share a variance. ``price`` is the squared z-score from which one is used,
    and ``start`` its first variance, over that of the trace. By group, ``most`` is the largest RMS
    weight, ``when`` a lobe's time or a decay's time constant, and ``alike`` how near others are.
    """

    columns: Array
    draw: Callable[[Array], Array]
    price: Array | float = 1.0
    start: Array | float = np.inf
    most: Array | float = np.inf
    each: int = 1
    when: Array | float = 0.0
    alike: Array | None = None


@dataclass(frozen=True, eq=False)
class Frame:
    """The binned trace ``y``, from its baseline and in units of its noise."""

    grid: Grid
    y: Array
    usable: Mask
    before: Mask

    @property
    def after(self) -> Mask:
        """The bins that follow the spike."""
        return self.usable[self.grid.starts]

    @property
    def first(self) -> float:
        return float(self.grid.time[self.usable][0])

    @property
    def last(self) -> float:
        return float(self.grid.time[self.usable][-1])

    @cached_property
    def free(self) -> Mask:
        """The bins that may hold a wave: all after the spike, but for a rest ahead of a clear one.

        There the artifact must follow the trace, so no wave can hide a swell in it.
        """
        time, free = self.grid.centres, self.after
        noise = 1 / np.sqrt(self.grid.counts)
        later = np.maximum.accumulate((np.abs(self.y) * free)[::-1])[::-1]
        resting = free & (np.abs(self.y) < 3 * noise + 0.002 * later) & (later > 8)
        size = np.abs(self.y[free])  # after a wave, what seems a rest may be its slow end
        resting[free] &= np.cumsum(size > np.minimum.accumulate(size) + 8 + 0.02 * size[0]) == 0
        edges = np.flatnonzero(np.diff(resting, prepend=False, append=False)).reshape(-1, 2)
        for start, stop in edges if self.before.any() else ():
            if stop - start >= 4 and time[stop - 1] > 1.25 * time[start]:
                return free & ~((time >= time[start]) & (time < time[stop - 2]))
        return free

    def room(self, y: Array, from_end: bool = False) -> Array:
        """By bin after the spike, how far an artifact in ``y`` can be from zero, or its last level.

        Where the trace rests there, so does the artifact. Elsewhere a wave may hide a larger one.
        """
        elapsed, y = self.grid.centres[self.after] - self.first, y[self.after]
        behind = np.arange(len(y))[:, None] - np.arange(len(y))
        recent = (behind >= 0) & ((behind <= 2) | (elapsed >= 0.6 * elapsed[:, None]))
        recent[:2, :3] = True
        doubt, end = 3 / np.sqrt(self.grid.counts[self.after]), y[-max(len(y) // 4, 2) :]
        if from_end:  # the level at the end may be part of a slow tail
            y, doubt = (
                y - np.median(end),
                doubt + 8 * abs(np.diff([*map(np.median, np.array_split(end, 2))])[0]),
            )
        seen = (recent * np.abs(y)).max(axis=1)
        return 1.5 * (seen * (1 + np.minimum(seen / doubt / 3, 8)) + doubt)

    def largest(self, rates: Array) -> Array:
        """The largest start that leaves exp(−rate × t) within `room` at all times."""
        elapsed = self.grid.centres[self.after, None] - self.first
        gain = np.exp(np.minimum(rates * elapsed, 30))
        from_end, from_zero = ((self.room(self.y, e)[:, None] * gain).min(0) for e in (True, False))
        if not self.before.any():
            return from_end
        # A decay that outlasts the record never reaches the last level.
        return np.minimum(from_zero, from_end * (1 + 1 / (rates * elapsed[-1])))


def fixed(frame: Frame, rows: Array, sizes: Array) -> Part:
    """Rows of samples whose weights have a known RMS, ``sizes``."""
    return Part(frame.grid.means(rows).T, lambda weights: weights @ rows, most=sizes)


def decays(frame: Frame) -> Part:
    """Exponentials from the end of the spike, of every time constant, and a lasting shift."""
    shortest = max(0.7 * frame.grid.step, frame.first / 50)
    taus = np.exp(np.arange(np.log(shortest), np.log(6 * frame.last), np.log(1.45)))
    taus = np.append(taus, 1e3 * frame.last)
    neighbours = np.abs(np.subtract.outer(*[np.arange(len(taus))] * 2)) == 1
    part = _exponentials(frame, 1 / taus, frame.first)
    return part._replace(
        start=1e-2, most=frame.largest(1 / taus), when=taus, alike=1.0 * neighbours
    )


def ringing(frame: Frame, slow: bool) -> Part:
    """Damped waves from the end of the spike. Beside a spike that can be seen, quick ones are
    expected. ``slow`` ones that soon fade can look just like a response."""
    first, step = max(frame.first, 2 * frame.grid.step), frame.grid.step
    longest = {0.03: frame.last / 3, 0.1: frame.last / 3, 0.22: 2 * first, 0.42: 2 * first}
    longest |= {0.22: frame.last, 0.42: 8 * first} if slow else {}
    longest |= {0.7: 2 * first} if frame.before.any() else {}
    rates = []
    for damping, period in longest.items():
        low, high = 2 * np.pi / period, min(2.2 / step, 2 * np.pi / (0.15 * first))
        omega = np.exp(np.arange(np.log(low), np.log(high), max(0.9 * damping, 0.06)))
        rates.append(omega * (damping + 1j))
    every = np.concatenate(rates)
    likely = (2 * np.pi / every.imag < first) & frame.before.any()
    return _exponentials(frame, every, frame.first)._replace(
        price=np.where(likely, 2.0, 6.0),
        start=np.where(likely, 1e-3, 1e-7),
        most=frame.largest(every.real),
    )


def overshoot(frame: Frame, volts: Array) -> Part:
    """What a high-pass of order 2, Butterworth or Bessel, leaves of a pulse: a tail that crosses
    its baseline and comes back. For poles p and p*, it is Re[p² / (p − p*) × exp(pt)].

    It pays back the area of the spike in ``volts``. With no such debt, it would only mimic a wave.
    """
    since = frame.grid.time > -2 * frame.grid.step
    spike = volts[since & (frame.grid.time < frame.first)]
    debt, left = abs(spike.sum()), volts[since].sum() * np.sign(spike.sum())
    # More than the debt comes back if the spike was clipped.
    likely = left < debt / 2 and (left > -debt / 2 or debt > 0.3 * np.abs(spike).sum())
    shortest = max(frame.first, frame.grid.step) / 3  # a spike of one edge ends at time zero
    taus = np.exp(np.arange(np.log(shortest), np.log(frame.last / 2), 0.15))
    poles = -np.outer(1 / taus, [1 + 1j, 1 + 0.58j]).ravel()
    starts = poles**2 / (poles - poles.conj()) * np.exp(poles * 0.7 * frame.first)
    owed, room = 2 * np.abs(starts) * debt * frame.grid.step, frame.largest(-poles.real)
    possible = (room > owed / 2) & likely & frame.before.any()
    phases = (np.column_stack([starts.real, -starts.imag]) / np.abs(starts)[:, None])[possible]
    both = _exponentials(frame, -poles[possible], frame.first)
    return Part(
        (both.columns.reshape(len(frame.y), len(phases), 2) * phases).sum(axis=2),
        lambda weights: both.draw((weights[:, None] * phases).ravel()),
        price=3.0,
        start=1e-2,
        most=np.minimum(room, 2 * owed)[possible],
    )


def hum(frame: Frame, volts: Array, frequencies: tuple[float, ...]) -> Part:
    """The mains and its first harmonics, if the record is long enough to show them."""
    omega, time, y = 2 * np.pi * np.array(frequencies), frame.grid.time, frame.y[frame.after]
    omega = omega[(omega * frame.grid.step < 2) & (omega * (frame.last - frame.first) > 1.5)]
    # The fifth and seventh are as quick as a nerve's wave, and too quick for the later bins.
    omega = np.array([w for w in omega if w < 2 * np.pi * 200 or _steady(frame, volts, w)])
    late = frame.grid.centres[frame.after] > 0.4 * frame.last
    # The later part of the trace would show it.
    most = (np.ptp(y[late]) + 1) / np.minimum(0.6 * omega * frame.last / np.pi, 1) ** 2
    return _exponentials(frame, 1j * omega, time[0])._replace(price=6.0, start=1e-5, most=most)


def _steady(frame: Frame, volts: Array, omega: float) -> bool:
    """Whether the last two thirds of ``volts`` each hold the same sine, for over two periods."""
    if omega * (frame.last - frame.first) < 2 * np.pi * 6:
        return False
    found = []
    for third in np.array_split(np.flatnonzero(frame.usable), 3)[1:]:
        taper, slopes = np.hanning(len(third)), np.diff(volts[third], prepend=volts[third[0]])
        found.append(np.mean(taper * slopes * np.exp(-1j * omega * frame.grid.time[third])))
    size = 2 * abs(sum(found)) / (omega * frame.grid.step)
    return bool(size > 0.5 and abs(found[0] - found[1]) < 0.25 * abs(sum(found)))


def _exponentials(frame: Frame, rates: Array, origin: float) -> Part:
    """Zero before ``origin``. A complex rate gives two columns, a cosine and a sine."""
    time, each = frame.grid.time, 1 + np.iscomplexobj(rates)
    columns = frame.grid.exponentials(rates, origin) * (time[frame.grid.starts, None] >= origin)
    columns = np.stack([columns.real, columns.imag][:each], axis=2).reshape(len(columns), -1)

    def draw(weights: Array) -> Array:
        total, start = np.zeros(len(time)), int(np.searchsorted(time, origin))
        weights = weights.reshape(-1, each) @ np.array([1, -1j][:each])
        for weight, rate in zip(weights[weights != 0], rates[weights != 0], strict=True):
            lasts = slice(start, np.searchsorted(time, origin + 30 / (rate.real + 1e-300)))
            total[lasts] += (weight * np.exp(-rate * (time[lasts] - origin))).real
        return total

    return Part(columns, draw, each=each)


def lobes(frame: Frame, windows: tuple[Span, ...]) -> dict[str, Part]:
    """Gaussians in log time, of every place and width that the bins can show, by `LOBES`.

    Those outside the ``windows`` cost more, but keep a wave there from bending the artifact.
    """
    grid, shift = frame.grid, max(frame.grid.step, frame.last / 300)

    def place(time: Array | float) -> Array:
        return np.log(np.maximum(time, 0) + shift)

    at = place(grid.centres[frame.after])
    lengths = grid.counts[frame.after] * grid.step / (grid.centres[frame.after] + shift)
    found, width = list[tuple[float, float]](), _WIDEST
    while width > 0.55 * lengths.min() or not found:
        centres = np.arange(at[0] + _CLEAR_OF_START * width, at[-1] + width, _SPACING * width)
        found += [(c, width) for c in centres[width >= 0.55 * np.interp(centres, at, lengths)]]
        width /= _NARROWER
        if width < 1e-4:
            break
    centres, widths = np.array(found).reshape(-1, 2).T
    inside = np.any([(centres >= place(a)) & (centres + widths < place(b)) for a, b in windows], 0)
    early = ~inside & (centres < place(min(start for start, _ in windows)))

    def part(own: Mask, price: float, start: float) -> Part:
        c, w = centres[own], widths[own]

        def shapes(time: Array, which: Mask | slice) -> Array:
            z = (place(time)[:, None] - c[which]) / w[which]
            free = np.interp(time, grid.centres[frame.after], frame.free[frame.after])
            return np.exp(-0.5 * np.minimum(z**2, 100)) * (free * (time >= frame.first))[:, None]

        def draw(weights: Array) -> Array:
            places = np.linspace(grid.starts, grid.stops, 6, endpoint=False).astype(int)
            knots = grid.time[np.unique(places)]
            return np.interp(grid.time, knots, shapes(knots, weights != 0) @ weights[weights != 0])

        alike = np.exp(-0.5 * ((c[:, None] - c) / w) ** 2 - 2 * np.log(w[:, None] / w) ** 2) / 10
        columns = shapes(grid.centres, slice(None))
        return Part(columns, draw, price, start, when=np.exp(c) - shift, alike=alike)

    outside = part(early, 8.0, 1e-5), part(~inside & ~early, 8.0, 1e-5)
    return dict(zip(LOBES, (part(inside, 4.0, 1e-3), *outside), strict=True))


def template(frame: Frame, tails: Part, volts: Array, stimulated: bool) -> Array:
    """A recorded artifact without its noise, which would pull its weight towards zero. If the
    nerve was ``stimulated``, any wave that follows a rest is response, and goes too."""
    grid, known = frame.grid, frame.usable | frame.before
    volts = volts - resting_level(volts, frame.usable, frame.before)
    noise = max(noise_level(volts[frame.usable]), 1e-6 * np.abs(volts[known]).max(), 1e-12)
    root = np.sqrt(grid.counts)
    basis = np.column_stack([tails.columns, np.ones(len(root))]) * root[:, None]
    ridge = noise / (np.abs(volts[known]).max() + noise) * np.eye(basis.shape[1])
    target = np.append(grid.means(volts) * root, np.zeros(len(ridge)))
    *weights, offset = np.linalg.lstsq(np.vstack([basis, ridge]), target)[0]
    slow = tails.draw(np.array(weights)) + offset
    rest = np.interp(grid.time, grid.time[known], (volts - slow)[known])
    quiet = slow + smooth(rest, Noise(noise**2))
    if not (stimulated and frame.before.any()):
        return quiet
    room = np.minimum.accumulate(frame.room(grid.means(volts) / noise)) * noise
    limit = np.interp(grid.time, grid.centres[frame.after], room)
    return np.where(np.abs(quiet) > 3 * limit, np.sign(quiet) * limit, quiet)


def doubt(frame: Frame, volts: Array, quiet: Array) -> Array:
    """By bin, the variance of the noise of ``volts`` that is left in its `template`, ``quiet``.

    All of it is left where the template moves too fast to be smoothed.
    """
    variance = noise_level(volts[frame.usable]) ** 2 / frame.grid.counts
    moves = np.diff(frame.grid.means(quiet), append=quiet[-1]) ** 2
    return np.minimum(moves, variance) * frame.after
