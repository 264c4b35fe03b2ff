"""The data that everything passes around.

Units are SI. Time zero is the onset of the probe stimulus. Intervals are half-open.
"""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecapviz.errors import InputError, unknown
from ecapviz.notes import Note, as_notes

Array = NDArray[np.floating[Any]]
Index = NDArray[np.intp]
Mask = NDArray[np.bool_]
Span = tuple[float, float]

FRAMES = {
    "signal": "the stimulus as set",
    "ac": "anodic phase first",
    "ca": "cathodic phase first",
    "blank": "no stimulus",
    "subthreshold": "a stimulus too weak for the nerve",
    "off_nerve": "a second pair of electrodes, away from the nerve",
    "double": "two stimuli, the first at time zero",
    "masker_probe": "a masker, then the probe at time zero",
    "masker": "the masker alone",
}
PAIR = "first pulse", "second pulse"
"""What the labels of paired pulses hold."""
BY_HAND = "by hand"


class Sweep(NamedTuple):
    """A single sweep. ``dropped`` says why it is not in its frame's mean."""

    frame: str
    name: str
    volts: Array
    clipped: Mask
    dropped: str = ""

    @property
    def key(self) -> str:
        """Its name among the sweeps of all frames."""
        return self.name if self.frame == "signal" else f"{self.frame} {self.name}"


@dataclass(frozen=True, eq=False)
class Truth:
    """What a simulation knows, by frame, in V. Only scoring and plots may look at it.

    ``responses`` have passed the amplifier's filters but neither its blanking nor its rails.
    ``artifacts`` are all else in the noise-free frame.
    """

    responses: Mapping[str, Array]
    artifacts: Mapping[str, Array]


@dataclass(frozen=True, eq=False)
class Recording:
    """The averaged frames of one condition, in V, on one evenly spaced ``time`` axis, in s.

    All but ``time`` and ``frames`` is optional:

    - ``sweeps``: the single sweeps of a frame, one per row. Lost samples are NaN.
    - ``clipped``: by frame, the samples that were clipped or lost in any sweep.
    - ``level``, ``level_unit``: the stimulus level. The unit is "A" or "V" for a physical level,
      and otherwise the file's own ("CL"), or "" if it has none.
    - ``label``: what tells this condition from others at the same level (a series, an electrode).
    - ``window``: where the response may lie, in s.
    - ``spike_end``: when the stimulus spike or the blanking is over, in s.
    - ``interval``: between the two stimuli of the ``double`` frame, in s.
    - ``distance``: from the stimulating to the recording site, in m.
    - ``onset``: when the stimulus came, in s, if ``spike_end`` is given and that was not at zero.
    - ``notes``: what a user should know about how the data were read.
    - ``sweep_names``, ``sweep_marks``: by frame, each sweep's name and its own clipped samples.
    - ``dropped``: the sweeps that are in no mean. `singles` gives them with the others.
    """

    time: Array
    frames: Mapping[str, Array]
    sweeps: Mapping[str, Array] = field(default_factory=dict, repr=False)
    clipped: Mapping[str, Mask] = field(default_factory=dict, repr=False)
    level: float | None = None
    level_unit: str = ""
    label: str = ""
    window: Span | None = None
    spike_end: float | None = None
    interval: float | None = None
    distance: float | None = None
    notes: tuple[Note, ...] = ()
    truth: Truth | None = field(default=None, repr=False)
    onset: float = 0.0
    sweep_names: Mapping[str, Sequence[str]] = field(default_factory=dict, repr=False)
    sweep_marks: Mapping[str, Mask] = field(default_factory=dict, repr=False)
    dropped: tuple[Sweep, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        time = _vector("time", self.time)
        steps = np.diff(time)
        if len(time) < 8:
            raise InputError(f"A recording needs at least 8 samples; this one has {len(time)}.")
        if steps.min() <= 0:
            at = int(np.argmax(steps <= 0)) + 1
            raise InputError(f"Time must rise from sample to sample; it does not at sample {at}.")
        if steps.max() > 1.6 * steps.mean():
            at = int(np.argmax(steps)) + 1
            raise InputError(f"Time has a gap before sample {at}; give evenly spaced samples.")
        if not isinstance(self.frames, Mapping) or not self.frames:
            raise InputError("A recording needs at least one frame, as in frames={'signal': v}.")
        frames = {}
        for name, values in self.frames.items():
            if name not in FRAMES:
                raise unknown("frame", name, FRAMES)
            frames[name] = _vector(f"frame {name!r}", values)
            if len(frames[name]) != len(time):
                raise InputError(
                    f"Frame {name!r} has {len(frames[name])} samples but time has {len(time)}; "
                    "all must have the same length."
                )
        clipped = {name: np.asarray(marks, bool) for name, marks in self.clipped.items()}
        for name, marks in clipped.items():
            if marks.shape != time.shape:
                raise InputError(f"The clipping marks of {name!r} must be as long as time.")
        object.__setattr__(self, "time", time)
        object.__setattr__(self, "frames", frames)
        object.__setattr__(self, "clipped", clipped)
        object.__setattr__(self, "notes", as_notes(self.notes))

    @classmethod
    def from_sweeps(
        cls,
        time: ArrayLike,
        sweeps: Mapping[str, ArrayLike],
        clipped: Mapping[str, ArrayLike] | None = None,
        **details: Any,
    ) -> "Recording":
        """Average single sweeps (one per row, in V) into frames.

        A NaN is left out of its own sample's mean and marks that sample as clipped. Where every
        sweep is NaN the frame is bridged by a straight line, so that nothing spreads.
        ``clipped`` gives further marks, by sweep or by sample.
        """
        rows = {name: np.atleast_2d(np.asarray(block, float)) for name, block in sweeps.items()}
        frames, marks, own = {}, {}, {}
        for name, block in rows.items():
            good = np.isfinite(block)
            count = good.sum(axis=0)
            if not count.any():
                raise InputError(f"Frame {name!r} holds no numbers; check the channel.")
            kept = np.flatnonzero(count)
            mean = block.sum(axis=0, where=good)[kept] / count[kept]
            frames[name] = np.interp(np.arange(len(count)), kept, mean)
            marks[name] = count < len(block)
            if clipped and name in clipped:
                given = np.atleast_2d(np.asarray(clipped[name], bool))
                marks[name] |= given.any(axis=0)
                own[name] = given if given.any() else given[:1].copy()
        return cls(np.asarray(time, float), frames, rows, marks, sweep_marks=own, **details)

    def singles(self) -> list[Sweep]:
        """Every sweep, by frame: those in the mean, and then those that are dropped."""
        found = []
        for frame, block in self.sweeps.items():
            names = self.sweep_names.get(frame) or [str(i + 1) for i in range(len(block))]
            lost = ~np.isfinite(block).all(axis=0)
            marks = self.sweep_marks.get(frame, self.clipped.get(frame, lost) & ~lost)
            rows = zip(names, block, np.broadcast_to(marks, block.shape), strict=True)
            found += [Sweep(frame, *row) for row in rows]
            found += [sweep for sweep in self.dropped if sweep.frame == frame]
        return found

    def averaging(self, singles: Sequence[Sweep]) -> "Recording":
        """With frames that are the means of those of ``singles`` that are not dropped."""
        kept = {f: [s for s in singles if s.frame == f and not s.dropped] for f in self.sweeps}
        for frame in (frame for frame, some in kept.items() if not some):
            raise InputError(f"Every sweep of the frame {frame!r} is dropped; keep at least one.")
        new = Recording.from_sweeps(
            self.time,
            {frame: [s.volts for s in some] for frame, some in kept.items()},
            {frame: [s.clipped for s in some] for frame, some in kept.items()},
        )
        return replace(
            self,
            frames={**self.frames, **new.frames},
            sweeps=new.sweeps,
            clipped={**self.clipped, **new.clipped},
            sweep_names={frame: [s.name for s in some] for frame, some in kept.items()},
            sweep_marks=new.sweep_marks,
            dropped=tuple(sweep for sweep in singles if sweep.dropped),
        )

    @property
    def step(self) -> float:
        """The sampling interval, in s."""
        return float(self.time[-1] - self.time[0]) / (len(self.time) - 1)


@dataclass(frozen=True, eq=False)
class Trace:
    """What is searched for a response: ``volts``, and all that is known about them.

    - ``usable``: the samples past the spike; ``before``: those that show the baseline.
    - ``windows``: where the response may lie, and then where other waves may.
    - ``templates``: recorded artifacts, one per row, and ``priors``: the mean and the standard
      deviation of each one's weight.
    - ``scatter``: rows of noise like that of ``volts``, from single sweeps.
    - ``expected``: the wave of a neighbouring level.
    """

    time: Array
    volts: Array
    usable: Mask
    before: Mask
    windows: tuple[Span, ...]
    onset: float = 0.0
    templates: Array = field(default_factory=lambda: np.zeros((0, 0)))
    priors: Array = field(default_factory=lambda: np.zeros((0, 2)))
    scatter: Array = field(default_factory=lambda: np.zeros((0, 0)))
    expected: Array | None = None

    @property
    def window(self) -> Span:
        return self.windows[0]

    @cached_property
    def _digest(self) -> bytes:
        parts = (getattr(self, name) for name in self.__dataclass_fields__)
        return hashlib.sha1(b"|".join(np.array(p, float).tobytes() for p in parts)).digest()

    # Equal by content, so that a fit is made only once.
    def __hash__(self) -> int:
        return hash(self._digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Trace) and self._digest == other._digest


@dataclass(frozen=True, eq=False)
class Result:
    """A cleaned trace: ``ecap + artifact`` is the data that the method started from, in V.

    - ``weights``: what the method fitted or was given.
    - ``frames``: the frames that it used; ``sources`` are those that hold the response.
    - ``window``: where the response may lie; ``fit``: the spans on which the artifact was fitted.
    - ``usable``: samples that are past the spike, unclipped, and were cleaned.
    - ``observed``: the trace before any fitted weight touched it, and ``templates``: the recorded
      artifacts, one per row. Detection looks at these, so no search can talk it into a response.
    - ``interval``: a 95 % interval for the N1-P2 amplitude, where the method gives one.
    - ``polarity``: −1 if N1, the first of the two measured peaks, is a trough; +1 if it is a peak.
    - ``trace``: ``observed`` and ``templates``, with all else that detection needs.
    """

    time: Array
    ecap: Array
    artifact: Array
    weights: Mapping[str, float]
    warnings: tuple[Note, ...]
    method: str
    frames: tuple[str, ...]
    sources: tuple[str, ...]
    window: Span
    fit: tuple[Span, ...]
    usable: Mask = field(repr=False)
    observed: Array = field(repr=False)
    templates: Array = field(repr=False)
    interval: Span | None = None
    polarity: int = -1
    trace: Trace | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "warnings", as_notes(self.warnings))


@dataclass(frozen=True)
class Measurement:
    """The peaks of a cleaned trace, in V and s.

    ``quality`` is our own Q, from 0 to 10. ``verdict`` is "response", "none" or "cannot tell";
    ``detected`` is true for the first alone. ``interval`` is that of the `Result`.

    ``amplitude`` is from N1 to P2. A peak that is not there has a latency of NaN, and the baseline
    as its value. The rest hold for a wave of any sign and shape, within the window:

    - ``peak_to_peak``; ``peak``: the turning point furthest from the baseline, with its sign.
    - ``area``: between the trace and the baseline, whatever the side, in V·s.
    - ``slope``: from 20 to 80 % of the first large phase, in V/s; ``onset_latency``: its 10 %.
    """

    amplitude: float
    n1_latency: float
    p2_latency: float
    quality: float
    detected: bool
    verdict: str
    n1: float
    p2: float
    noise: float
    interval: Span | None = None
    warnings: tuple[Note, ...] = ()
    peak_to_peak: float = 0.0
    peak: float = 0.0
    area: float = 0.0
    slope: float = math.nan
    onset_latency: float = math.nan

    def __post_init__(self) -> None:
        object.__setattr__(self, "warnings", as_notes(self.warnings))


def rms(volts: Array) -> float:
    return math.sqrt(np.vdot(volts, volts) / volts.size)


def within(time: Array, span: Span) -> Mask:
    """The samples in the half-open ``span``, whose ends are rounded to the nearest sample.

    >>> within(np.arange(10) / 20000, (1e-4, 3e-4)).nonzero()[0].tolist()
    [2, 3, 4, 5]
    """
    # Just over half a step, so that an end midway between samples rounds the same way everywhere.
    half = 0.500001 * (time.item(-1) - time.item(0)) / (len(time) - 1)
    return (time >= span[0] - half) & (time < span[1] - half)


def _vector(name: str, values: ArrayLike) -> Array:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"The values of {name} must be numbers.") from None
    if array.ndim != 1:
        raise InputError(
            f"The values of {name} must be one-dimensional, not of shape {array.shape}; "
            "for single sweeps use Recording.from_sweeps."
        )
    if not np.isfinite(array).all():
        at = int(np.argmin(np.isfinite(array)))
        raise InputError(
            f"Sample {at} of {name} is NaN or infinite; Recording.from_sweeps bridges and marks "
            "lost samples."
        )
    return array
