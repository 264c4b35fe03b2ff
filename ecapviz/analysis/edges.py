"""The edges of a trace: where it moves, how far, and how long that takes.

An edge is described in volts and seconds, so that it is the same at any sampling rate that resolves
it. It is found by comparing the means of the samples just before and just after each moment, over
runs of every length. That difference, divided by the root of the runs' length, is largest when the
runs are about as long as the edge. So each edge is seen at its own scale, where noise and the steps
of a coarse converter matter least.

Several traces of one stimulus are treated as one curve with several coordinates. An edge then has
a direction, which takes the place of its sign.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ecapviz.analysis.noise import converter_step, noise_level, quiet_deviation
from ecapviz.recording import Array, Index

_MOST_COORDINATES = 3  # artifact, response and a change of their shapes; more add only noise

# Runs lengthen by this ratio, up to a share of the trace or this many s. Slower edges are no pulse.
_RUN_RATIO = 2**0.5
_TRACE_OVER_LONGEST_RUN = 8
_LONGEST_RUN = 10e-3
# An edge is at its own scale if it is weaker at each of these multiples of its run.
_RIVAL_SCALES = (0.5, 0.7, 1.5, 2, 3)

# An edge must be this many times the noise of its scale. A million samples of noise reach five.
_CLEAR = 7
_MOST_FOR_NOISE = 4000  # differences; more would not improve the estimate
# The noise is at least these shares of the converter's step and of the traces' range.
_STEP_AS_NOISE = 0.4
_RANGE_AS_NOISE = 1e-6
_NO_STEEPER = 1.3  # times the slope of the edge that another is a piece of
_MOST_EDGES = 400  # the strongest are kept, which bounds the time that a busy trace takes

# An edge begins and ends where its slope is this share of its steepest, or this many times the
# noise. It ends within so many of its durations, since a tail may carry on in its direction.
_FOOT_SHARE = 0.05
_FOOT_IN_NOISES = 1.5
_LONGEST_FOOT = 2
_REACH_IN_RUNS = 5  # an edge's slope is followed this far to either side of it

# An edge is abrupt if it is steepest within this share of its duration from its beginning. For a
# step through a low-pass that share is 0.5 to 0.85, and for the flank of a Gaussian wave it is 1.3.
_ABRUPT_SHARE = 0.95
# Noise hides the foot of an edge that is less clear than this, unless it is over in one sample.
_CLEAR_FOOT = 25
ONE_SAMPLE = 1.3  # the duration, in samples, up to which an edge is taken as a single step


class Transition(NamedTuple):
    """An edge: a stretch in which the traces move one way. Times are in s.

    - ``first``, ``last``: the samples at which it begins and ends.
    - ``time``: when it is steepest. ``duration``: for how long it is over half as steep as that.
    - ``height``: how far the traces move, in V, as an RMS over them.
    - ``direction``: a unit vector in the coordinates of `Edges.curve`.
    - ``abrupt``: whether it starts at once, as a filtered step does and a nerve's wave does not.
    """

    time: float
    first: int
    last: int
    duration: float
    height: float
    direction: Array
    abrupt: bool


class _Peak(NamedTuple):
    """The difference of the runs before and from ``sample``, where it is larger than all around."""

    strength: float
    sample: int
    run: int
    direction: Array
    noise: float


class Edges:
    """The edges in ``rows``, which are traces in V at ``time``, in s.

    ``found`` holds them in order of time, and ``curve`` the traces' main components. Edges that
    last over ``longest`` s are not looked for.
    """

    def __init__(self, time: Array, rows: Array, longest: float = _LONGEST_RUN) -> None:
        self.time = time
        self.step = float(time[-1] - time[0]) / (len(time) - 1)
        self.curve = _components(rows)
        self._least_noise = max(
            _STEP_AS_NOISE * converter_step(rows[0]) / np.sqrt(len(rows)),
            _RANGE_AS_NOISE * float(np.ptp(self.curve)),
            np.finfo(float).tiny,
        )
        self._white_noise = noise_level(self.curve[0])
        # The ends are held, so that the runs of any sample can be summed.
        self._longest = max(int(min(len(time) / _TRACE_OVER_LONGEST_RUN, longest / self.step)), 1)
        self._margin = (_REACH_IN_RUNS + 1) * self._longest + 2
        held = np.pad(self.curve, ((0, 0), (self._margin + 1, self._margin)), mode="edge")
        self._sums = np.cumsum(held, axis=1)
        peaks = [peak for run in self._runs() for peak in self._peaks(run)]
        measured = [self._measured(peak) for peak in _distinct(peaks)]
        self.found = sorted(_without_corners(measured), key=lambda edge: edge.time)

    def distance(self, samples: slice | Index, origin: int) -> Array:
        """Return how far the traces are at ``samples`` from where they are at ``origin``, in V."""
        return np.linalg.norm(self.curve[:, samples] - self.curve[:, [origin]], axis=0)

    def _runs(self) -> list[int]:
        count = int(np.log(self._longest) / np.log(_RUN_RATIO)) + 1
        return sorted({round(_RUN_RATIO**power) for power in range(count)})

    def _differences(self, samples: Index, run: int | Index) -> Array:
        """Return the mean of the ``run`` samples from each of ``samples``, less that before it."""
        at = samples + self._margin
        return (self._sums[:, at + run] - 2 * self._sums[:, at] + self._sums[:, at - run]) / run

    def _peaks(self, run: int) -> Iterator[_Peak]:
        """Yield the clear edges whose own scale is ``run`` samples."""
        samples = np.arange(0, len(self.time), max(run // 6, 1))
        differences = self._differences(samples, run)
        measured = quiet_deviation(differences[0, :: len(samples) // _MOST_FOR_NOISE + 1])
        noise = max(measured, self._white_noise * np.sqrt(2 / run), self._least_noise)

        sizes = np.sqrt((differences**2).sum(axis=0))
        clear = np.flatnonzero(sizes > _CLEAR * noise)
        if len(clear) == 0:
            return
        directions = differences[:, clear] / sizes[clear]
        # A neighbour counts only as far as it moves the same way, or the two edges of a spike of
        # one sample would hide each other.
        neighbours = np.clip(clear + np.array([[-1], [1]]), 0, len(samples) - 1)
        along = (differences[:, neighbours] * directions[:, None]).sum(axis=0)
        is_peak = (along <= sizes[clear] * (1 + 1e-9)).all(axis=0)
        at, directions, sizes = (
            samples[clear][is_peak],
            directions[:, is_peak],
            sizes[clear][is_peak],
        )

        strengths = sizes / np.sqrt(run)
        rivals = np.array(sorted({max(round(run * scale), 1) for scale in _RIVAL_SCALES} - {run}))
        shifts = np.array([-(run // 2), 0, run // 2])
        others = self._differences(at + shifts[None, :, None], rivals[:, None, None])
        along = (others * directions[:, None, None]).sum(axis=0) / np.sqrt(rivals)[:, None, None]
        is_own_scale = strengths >= along.max(axis=(0, 1), initial=0)
        for i in np.flatnonzero(is_own_scale):
            yield _Peak(strengths[i], int(at[i]), run, directions[:, i], noise)

    def _measured(self, peak: _Peak) -> Transition:
        """Follow the slope to either side of ``peak``, at a finer scale if the noise allows."""
        clearness = peak.strength * np.sqrt(peak.run) / peak.noise
        run = max(peak.run // (4 if clearness > 4 * _CLEAR_FOOT else 2), 1)
        reach = _REACH_IN_RUNS * peak.run
        samples = np.arange(peak.sample - reach, peak.sample + reach + 1)
        slopes = peak.direction @ self._differences(samples, run) / run
        near = slice(reach - peak.run // 2, reach + peak.run // 2 + 1)
        top = near.start + int(np.argmax(slopes[near]))
        earlier, later = slopes[top::-1] / slopes[top], slopes[top:] / slopes[top]

        duration = max(_falls_to(earlier, 0.5) + _falls_to(later, 0.5), 1.0)
        noise = peak.noise * np.sqrt(peak.run / run) / run / slopes[top]
        foot = min(max(_FOOT_SHARE, _FOOT_IN_NOISES * noise), 0.5)
        lead = _falls_to(earlier, foot)
        lag = min(_falls_to(later, foot), _LONGEST_FOOT * duration)
        shows_foot = clearness > _CLEAR_FOOT or duration <= ONE_SAMPLE

        # The slope at a sample is that of the step into it.
        steepest = int(samples[top])
        return Transition(
            time=float(self.time[0]) + (steepest - 0.5) * self.step,
            first=int(np.clip(steepest - 1 - int(lead), 0, len(self.time) - 2)),
            last=int(np.clip(steepest + int(lag), 1, len(self.time) - 1)),
            duration=duration * self.step,
            height=float(slopes[top] * duration),
            direction=peak.direction,
            abrupt=bool(shows_foot and lead - 0.5 <= _ABRUPT_SHARE * duration - 0.5 * (run > 1)),
        )


def _components(rows: Array) -> Array:
    """Return the principal components of ``rows``, the largest first, on the scale of one row."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    if len(rows) == 1:
        return centred
    _, vectors = np.linalg.eigh(centred @ centred.T)
    return vectors[:, ::-1][:, :_MOST_COORDINATES].T @ centred / np.sqrt(len(rows))


def _distinct(peaks: list[_Peak]) -> list[_Peak]:
    """Of peaks that are in one place and move the same way, keep the strongest."""
    kept: list[_Peak] = []
    for peak in sorted(peaks, key=lambda peak: -peak.strength)[:_MOST_EDGES]:
        if not any(
            abs(peak.sample - other.sample) <= (peak.run + other.run) / 2
            and peak.direction @ other.direction > 0
            for other in kept
        ):
            kept.append(peak)
    return kept


def _without_corners(edges: list[Transition]) -> list[Transition]:
    """Drop each edge that is only a piece of a stronger one, and no steeper. ``edges`` weaken.

    A trace of straight pieces, as interpolation makes it, shows such an edge at each corner.
    """
    kept: list[Transition] = []
    for edge in edges:
        if not any(
            other.first <= (edge.first + edge.last) / 2 <= other.last
            and edge.direction @ other.direction > 0
            and edge.height / edge.duration < _NO_STEEPER * other.height / other.duration
            for other in kept
        ):
            kept.append(edge)
    return kept


def _falls_to(shares: Array, level: float) -> float:
    """Return after how many samples ``shares``, which start at 1, have fallen to ``level``.

    Where they turn and rise into another edge, they count as having fallen there.
    """
    lowest = np.minimum.accumulate(shares)
    is_over = (shares <= level) | (shares > 2 * lowest)
    if not is_over.any():
        return len(shares) - 1.0
    at = int(np.argmax(is_over))
    if shares[at] > level:
        return float(np.argmin(shares[:at]))
    return at - 1 + (shares[at - 1] - level) / (shares[at - 1] - max(shares[at], 0.0))
