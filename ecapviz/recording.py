"""The data that everything passes around: a `Recording`, its `Result`, and their `Measurement`.

A *sweep* is what is recorded after one stimulus. A *frame* is the mean of the sweeps of one kind,
such as those with the anodic phase first; `FRAMES` lists the kinds. The stimulus artifact is a
brief *spike*, during the pulse, and a long *tail*, on which the response lies.

The *response* is the ECAP, the electrically evoked compound action potential. It has a small first
peak P1, which is often absent, then a trough N1 and a peak P2. With the recording leads reversed,
N1 points up and P2 down; the *polarity* of a result says which it is.

Units are SI. Time zero is the onset of the stimulus; where a masker comes first, of the stimulus
that follows it. A span of time holds its start but not its stop.

The methods that print, plot or tabulate an object import their work when they are called.
"""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecapviz.display import Summarised, Summary
from ecapviz.errors import InputError, unknown
from ecapviz.formatting import counted, time_span
from ecapviz.lazy import Deferred
from ecapviz.notes import Note, as_notes

if TYPE_CHECKING:
    import pandas as pd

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
"""Why a sweep is dropped, if the user dropped it."""

# The two polarities of a response: whether N1, the first of its two measured peaks, points down.
TROUGH_FIRST = -1
PEAK_FIRST = 1

FEWEST_SAMPLES = 8  # in a recording; fewer cannot hold a tail and a response
# A step of time that is this many times the usual one is a missing sample, and not mere rounding.
_GAP = 1.6
# Just over half a step, so that an end midway between two samples rounds the same way everywhere.
_HALF_A_STEP = 0.500001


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

    def __repr__(self) -> str:
        dropped = f"dropped ({self.dropped})" if self.dropped else ""
        return Summary("Sweep", [self.key, counted(len(self.volts), "sample"), dropped]).line()


@dataclass(frozen=True, eq=False)
class Truth:
    """What a simulation knows, by frame, in V. Only scoring and plots may look at it.

    ``responses`` have passed the amplifier's filters, but neither its blanking nor its rails.
    ``artifacts`` are all else that the frame would hold without its noise.
    """

    responses: Mapping[str, Array]
    artifacts: Mapping[str, Array]

    def __repr__(self) -> str:
        return f"<Truth: responses and artifacts of {', '.join(self.responses)}>"


@dataclass(frozen=True, eq=False, repr=False)
class Recording(Summarised):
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
    - ``pulse_end``: when the current stopped, in s, if a stimulus channel shows it; or 0 if only
      the start is known. With it, the stimulus is at time zero whatever the traces show.
    - ``high_pass``: the corner, in Hz, and the order of a high-pass that the recording has passed.
    - ``level_shown_in``: the unit in which the user or the file gave a physical level, as "µA".

    >>> time = np.arange(-20, 100) / 20e3
    >>> Recording(time, {"signal": np.zeros(120)}, level=0.8e-3, level_unit="A")
    <Recording: signal; 0.8 mA; 20 kHz>
    """

    time: Array
    frames: Mapping[str, Array]
    sweeps: Mapping[str, Array] = field(default_factory=dict)
    clipped: Mapping[str, Mask] = field(default_factory=dict)
    level: float | None = None
    level_unit: str = ""
    label: str = ""
    window: Span | None = None
    spike_end: float | None = None
    interval: float | None = None
    distance: float | None = None
    notes: tuple[Note, ...] = ()
    truth: Truth | None = None
    onset: float = 0.0
    sweep_names: Mapping[str, Sequence[str]] = field(default_factory=dict)
    sweep_marks: Mapping[str, Mask] = field(default_factory=dict)
    dropped: tuple[Sweep, ...] = ()
    pulse_end: float | None = None
    high_pass: tuple[float, int] | None = None
    level_shown_in: str = ""

    def __post_init__(self) -> None:
        time = _checked_time(self.time)
        frames = _checked_frames(self.frames, len(time))
        clipped = {name: np.asarray(marks, bool) for name, marks in self.clipped.items()}
        for name, marks in clipped.items():
            if marks.shape != time.shape:
                raise InputError(f"The clipping marks of {name!r} must be as long as time.")
        # The class is frozen, so its checked fields are set through `object`.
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
        """Return the `Recording` whose frames are the means of single sweeps.

        ``time`` is in s. ``sweeps`` maps the name of each frame to its sweeps, one per row, in V.
        ``details`` are any other fields of a `Recording`, such as its ``level``.

        A NaN is left out of its own sample's mean and marks that sample as clipped. Where every
        sweep is NaN the frame is bridged by a straight line, so that nothing spreads.
        ``clipped`` gives further marks, by sweep or by sample.

        >>> recording = Recording.from_sweeps(np.arange(8) / 1e4, {"signal": [[1] * 8, [3] * 8]})
        >>> recording.frames["signal"]
        array([2., 2., 2., 2., 2., 2., 2., 2.])
        """
        if not isinstance(sweeps, Mapping):
            raise InputError("sweeps maps each frame to its sweeps, as in {'signal': rows}.")
        if clipped is not None and not isinstance(clipped, Mapping):
            raise InputError("clipped maps each frame to its marks, as in {'signal': marks}.")
        blocks = {name: _checked_sweeps(name, rows) for name, rows in sweeps.items()}
        frames = {}
        frame_marks: dict[str, Any] = {}
        sweep_marks = {}
        for name, block in blocks.items():
            frames[name] = _mean_of_sweeps(name, block)
            frame_marks[name] = ~np.isfinite(block).all(axis=0)
            if clipped and name in clipped:
                given = np.atleast_2d(np.asarray(clipped[name], bool))
                frame_marks[name] |= given.any(axis=0)
                # If no sample is marked, one row stands for all, which saves memory.
                sweep_marks[name] = given if given.any() else given[:1].copy()
        time = _vector("time", time)
        return cls(time, frames, blocks, frame_marks, sweep_marks=sweep_marks, **details)

    def singles(self) -> list[Sweep]:
        """Return every `Sweep`, frame by frame: first those in the mean, then the dropped ones.

        Each has its ``frame``, its ``name``, its ``volts`` in V, and why it is ``dropped``, if so.

        >>> Recording.from_sweeps(np.arange(8) / 1e4, {"signal": np.ones((2, 8))}).singles()
        [<Sweep: 1; 8 samples>, <Sweep: 2; 8 samples>]
        """
        found = []
        for frame, block in self.sweeps.items():
            names = self.sweep_names.get(frame) or [str(i + 1) for i in range(len(block))]
            marks = np.broadcast_to(self._marks_by_sweep(frame), block.shape)
            for name, volts, clipped in zip(names, block, marks, strict=True):
                found.append(Sweep(frame, name, volts, clipped))
            found += [sweep for sweep in self.dropped if sweep.frame == frame]
        return found

    def _marks_by_sweep(self, frame: str) -> Mask:
        """Where the sweeps have no marks of their own, each gets those of its frame.

        A sample that is marked because one sweep lost it says nothing about the other sweeps.
        """
        if frame in self.sweep_marks:
            return self.sweep_marks[frame]
        if frame not in self.clipped:
            return np.zeros(len(self.time), bool)
        in_every_sweep = np.isfinite(self.sweeps[frame]).all(axis=0)
        return self.clipped[frame] & in_every_sweep

    def averaging(self, singles: Sequence[Sweep]) -> "Recording":
        """Return a copy whose frames are the means, in V, of the ``singles`` that are not dropped.

        >>> recording = Recording.from_sweeps(np.arange(8) / 1e4, {"signal": [[1] * 8, [9] * 8]})
        >>> first, second = recording.singles()
        >>> recording.averaging([first, second._replace(dropped="it moved")]).frames["signal"]
        array([1., 1., 1., 1., 1., 1., 1., 1.])
        """
        volts: dict[str, ArrayLike] = {}
        marks: dict[str, ArrayLike] = {}
        names = {}
        for frame in self.sweeps:
            kept = [sweep for sweep in singles if sweep.frame == frame and not sweep.dropped]
            if not kept:
                raise InputError(
                    f"Every sweep of the frame {frame!r} is dropped; keep at least one."
                )
            volts[frame] = [sweep.volts for sweep in kept]
            marks[frame] = [sweep.clipped for sweep in kept]
            names[frame] = [sweep.name for sweep in kept]
        averaged = Recording.from_sweeps(self.time, volts, marks)
        return replace(
            self,
            frames={**self.frames, **averaged.frames},
            sweeps=averaged.sweeps,
            clipped={**self.clipped, **averaged.clipped},
            sweep_names=names,
            sweep_marks=averaged.sweep_marks,
            dropped=tuple(sweep for sweep in singles if sweep.dropped),
        )

    @property
    def step(self) -> float:
        """The sampling interval, in s.

        >>> Recording(np.arange(9) / 1e3, {"signal": np.zeros(9)}).step
        0.001
        """
        return float(self.time[-1] - self.time[0]) / (len(self.time) - 1)

    def plot(self, ax: Any = None, *, label: str | None = None) -> Any:
        """Plot the frames in µV against ms, with the window and the true response if known.

        It returns a HoloViews overlay; or, given Matplotlib axes as ``ax``, it draws on those and
        returns them. ``label`` takes the place of the level in the legend. The limits suit the
        response, so the spike may leave the plot.

        >>> import ecapviz as ev
        >>> from matplotlib.figure import Figure
        >>> ev.simulate(ev.preset("cochlear")).plot(ax=Figure().add_subplot()).get_ylabel()
        'Recorded (µV)'
        """
        from ecapviz.report.object_charts import of_recording
        from ecapviz.views.kit.plotting import plotted

        return plotted(of_recording(self, label), ax)

    def to_dataframe(self) -> "pd.DataFrame":
        """Return the frames as a DataFrame, with a row for each frame and sample.

        Its columns are ``label``, ``level``, ``level_unit``, ``frame``, ``time`` in s, ``volts``
        and ``clipped``. A simulated recording adds its ``true_response``, in V.

        >>> recording = Recording(np.arange(8) / 1e4, {"ac": np.ones(8), "ca": -np.ones(8)})
        >>> recording.to_dataframe().shape
        (16, 7)
        """
        from ecapviz.report.tidy import of_recording

        return of_recording(self)

    def _summary(self) -> Summary:
        from ecapviz.summaries import of_recording

        return of_recording(self)


@dataclass(frozen=True, eq=False)
class Trace:
    """The data as detection sees them: ``volts``, before any fitted weight has touched them.

    - ``usable``: the samples that are past the spike and not clipped.
    - ``before``: the samples that show the baseline, before the stimulus.
    - ``windows``: first where the response may lie, and then where other waves may, in s.
    - ``onset``: when the stimulus came, in s.
    - ``templates``: recorded traces that hold artifact but no response, such as the blank frame,
      one per row. The joint fit takes the artifact to hold some multiple of each.
    - ``priors``: for each template, the mean and the standard deviation of that multiple.
    - ``scatter``: rows of noise like that in ``volts``, from the differences of single sweeps.
    - ``expected``: the response at the next higher level of a series, if there is one.
    - ``high_pass``: as in `Recording`.
    - ``shared``: the same data with the window of another named wave, whose artifact this one is
      to have too.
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
    high_pass: tuple[float, int] | None = None
    shared: "Trace | None" = None

    @property
    def window(self) -> Span:
        """Where the response may lie, in s."""
        return self.windows[0]

    @cached_property
    def _digest(self) -> bytes:
        values = [getattr(self, name) for name in self.__dataclass_fields__]
        arrays = [np.array(hash(v)) if isinstance(v, Trace) else np.array(v, float) for v in values]
        contents = b"|".join(array.tobytes() for array in arrays)
        return hashlib.sha1(contents).digest()

    def __repr__(self) -> str:
        samples = f"{self.usable.sum()} of {len(self.time)} samples usable"
        templates = counted(len(self.templates), "template")
        return f"<Trace: {samples}; window {time_span(self.window)}; {templates}>"

    # Two traces with the same contents are equal, so that their fit is made only once.
    def __hash__(self) -> int:
        return hash(self._digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Trace) and self._digest == other._digest


@dataclass(frozen=True, eq=False, repr=False)
class Result(Summarised):
    """A cleaned trace: ``ecap + artifact`` is the data that the method started from, in V.

    - ``weights``: what the method fitted or was given.
    - ``frames``: the frames that it used; ``sources`` are those that hold the response.
    - ``window``: where the response may lie; ``fit``: the spans on which the artifact was fitted.
    - ``usable``: samples that are past the spike, unclipped, and were cleaned.
    - ``observed``: the trace before any fitted weight touched it, and ``templates``: the recorded
      artifacts, one per row. Detection looks at these, so that a search for the best weights cannot
      lead it to a false response. For most methods ``observed`` is ``ecap + artifact``; for a
      plain subtraction, in which nothing is fitted, it is ``ecap``.
    - ``interval``: a 95 % interval for the N1-P2 amplitude, where the method gives one.
    - ``polarity``: −1 if N1, the first of the two measured peaks, is a trough; +1 if it is a peak.
      If `cancel` was not given it, it is found from the data when it is first read.
    - ``trace``: ``observed`` and ``templates``, with all else that detection needs.

    ``time``, ``window`` and ``fit`` are in s.

    >>> import ecapviz as ev
    >>> recording = ev.simulate(ev.preset("cochlear"))
    >>> result = ev.cancel(recording, "alt+b")
    >>> result.frames, result.window
    (('ac', 'ca', 'blank'), (0.00015, 0.001))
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
    usable: Mask
    observed: Array
    templates: Array
    interval: Span | None = None
    polarity: Deferred[int] = Deferred(TROUGH_FIRST)
    trace: Trace | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "warnings", as_notes(self.warnings))

    def plot(
        self, ax: Any = None, *, truth: Recording | None = None, label: str | None = None
    ) -> Any:
        """Plot the cleaned trace in µV against ms, with its window. What is not usable is pale.

        It returns a HoloViews overlay; or, given Matplotlib axes as ``ax``, it draws on those and
        returns them. ``label`` takes the place of the method in the legend. A result does not know
        the true response: to add it, give the simulated recording as ``truth``.

        >>> import ecapviz as ev
        >>> recording = ev.simulate(ev.preset("cochlear"))
        >>> plain = ev.cancel(recording, "alt").plot(label="Plain mean")
        >>> both = plain * ev.cancel(recording, "alt+b").plot(truth=recording)
        >>> type(both).__name__
        'Overlay'
        """
        from ecapviz.report.object_charts import of_result
        from ecapviz.views.kit.plotting import plotted

        return plotted(of_result(self, truth, label), ax)

    def to_dataframe(self) -> "pd.DataFrame":
        """Return the traces as a DataFrame, with a row for each sample.

        ``time`` is in s. ``recorded`` is the sum of ``artifact`` and ``ecap``, all in V.

        >>> import ecapviz as ev
        >>> list(ev.cancel(ev.simulate(ev.preset("cochlear")), "alt").to_dataframe())
        ['method', 'time', 'recorded', 'artifact', 'ecap', 'usable']
        """
        from ecapviz.report.tidy import of_result

        return of_result(self)

    def _summary(self) -> Summary:
        from ecapviz.summaries import of_result

        return of_result(self)


@dataclass(frozen=True, repr=False)
class Measurement(Summarised):
    """The peaks of a cleaned trace, in V and s.

    ``quality`` is our own score Q, from 0 to 10, of how much the trace looks like an ECAP.
    ``verdict`` is "response", "none" or "cannot tell"; ``detected`` is true for the first alone.
    ``interval`` is a 95 % interval for ``amplitude``, if the method gives one. It starts at 0
    unless a response is detected.

    ``amplitude`` is from N1 to P2. A peak that is not there has a latency of NaN, and the baseline
    as its value. The rest hold for a wave of any sign and shape, within the window:

    - ``peak_to_peak``; ``peak``: the turning point furthest from the baseline, with its sign.
    - ``area``: between the trace and the baseline, whatever the side, in V·s.
    - ``slope``: from 20 to 80 % of the response's first large deflection, in V/s.
    - ``onset_latency``: when that deflection reaches 10 %.

    >>> import ecapviz as ev
    >>> found = ev.measure(ev.cancel(ev.simulate(ev.preset("cochlear")), "joint"))
    >>> found.verdict, found.n1_latency < found.p2_latency
    ('response', True)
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

    def _summary(self) -> Summary:
        from ecapviz.summaries import of_measurement

        return of_measurement(self)


def pulse_labels(count: int) -> list[str]:
    """What tells the responses to ``count`` pulses apart.

    >>> pulse_labels(1), pulse_labels(2), pulse_labels(3)
    ([''], ['first pulse', 'second pulse'], ['pulse 1', 'pulse 2', 'pulse 3'])
    """
    if count == 1:
        return [""]
    if count == len(PAIR):
        return list(PAIR)
    return [f"pulse {number}" for number in range(1, count + 1)]


def rms(volts: Array) -> float:
    """The root of the mean square."""
    return math.sqrt(np.vdot(volts, volts) / volts.size)


def within(time: Array, span: Span) -> Mask:
    """The samples in the half-open ``span``, whose ends are rounded to the nearest sample.

    >>> within(np.arange(10) / 20000, (1e-4, 3e-4)).nonzero()[0].tolist()
    [2, 3, 4, 5]
    """
    start, stop = span
    margin = _HALF_A_STEP * (time.item(-1) - time.item(0)) / (len(time) - 1)
    return (time >= start - margin) & (time < stop - margin)


def _checked_time(given: ArrayLike) -> Array:
    time = _vector("time", given)
    if len(time) < FEWEST_SAMPLES:
        raise InputError(
            f"A recording needs at least {FEWEST_SAMPLES} samples; this one has {len(time)}."
        )
    steps = np.diff(time)
    if steps.min() <= 0:
        at = int(np.argmax(steps <= 0)) + 1
        raise InputError(f"Time must rise from sample to sample; it does not at sample {at}.")
    if steps.max() > _GAP * steps.mean():
        at = int(np.argmax(steps)) + 1
        raise InputError(f"Time has a gap before sample {at}; give evenly spaced samples.")
    return time


def _checked_frames(given: Mapping[str, ArrayLike], samples: int) -> dict[str, Array]:
    if not isinstance(given, Mapping) or not given:
        raise InputError("A recording needs at least one frame, as in frames={'signal': v}.")
    frames = {}
    for name, values in given.items():
        if name not in FRAMES:
            raise unknown("frame", name, FRAMES)
        frames[name] = _vector(f"frame {name!r}", values)
        if len(frames[name]) != samples:
            raise InputError(
                f"Frame {name!r} has {len(frames[name])} samples but time has {samples}; "
                "all must have the same length."
            )
    return frames


def _checked_sweeps(name: str, rows: ArrayLike) -> Array:
    wanted = f"The sweeps of {name!r} must be rows of numbers, all of one length"
    try:
        block = np.atleast_2d(np.asarray(rows, float))
    except (TypeError, ValueError):
        raise InputError(f"{wanted}.") from None
    if block.ndim != 2:
        raise InputError(f"{wanted}, not an array of shape {block.shape}.")
    return block


def _mean_of_sweeps(name: str, block: Array) -> Array:
    """Each sample's mean over the sweeps that have it; a straight line where none has."""
    is_number = np.isfinite(block)
    counts = is_number.sum(axis=0)
    if not counts.any():
        raise InputError(f"Frame {name!r} holds no numbers; check the channel.")
    known = np.flatnonzero(counts)
    sums = block.sum(axis=0, where=is_number)
    return np.interp(np.arange(len(counts)), known, sums[known] / counts[known])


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
