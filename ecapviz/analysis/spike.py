"""When each pulse starts and when its spike ends. `locate` answers from the best evidence it has:

1. The user, or a file, who may give the stimulus's time and the end of its spike.
2. A stimulus channel, which says when the last phase ends. The traces add the amplifier's settling.
3. The traces. The artifact is the first event and the quickest (see `edges`, `pulse_shape` and
   `pulse_signs`), is the same in each sweep, and grows in proportion to the level (see `repeats`).
   What follows and is like it is another pulse (see `later_pulses`).

Where the traces leave it open, the answer carries a doubt that names the options. All is judged in
volts and seconds, so the sampling rate matters only where it is too low to show an edge's duration.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecapviz.analysis.edges import ONE_SAMPLE, Edges, Transition
from ecapviz.analysis.later_pulses import with_later_pulses
from ecapviz.analysis.pulse_shape import (
    AS_QUICK_AS_NERVE,
    COARSE_STEP,
    QUICKER_THAN_NERVE,
    SHARE_OF_LATENCY,
    PulseShape,
    pulse_at,
)
from ecapviz.analysis.pulse_shape import Spike as Spike
from ecapviz.analysis.pulse_signs import (
    breaks_a_rest,
    contrast_of,
    is_end_of_blanking,
    is_held_step,
    is_jump,
    is_lead_in,
)
from ecapviz.analysis.repeats import Repeats
from ecapviz.analysis.resting import resting as resting
from ecapviz.analysis.resting import resting_level as resting_level
from ecapviz.notes import Gravity, Note
from ecapviz.recording import Array, Mask, Recording, within

# These frames hold a stimulus at another time than the probe's, which could be taken for it.
_FRAMES_WITH_OTHER_STIMULI = ("double", "masker", "masker_probe")

# A pulse is at time zero if it begins within this many samples of it, plus its edge's duration.
_ZERO_SAMPLES = 2.5
_RESOLVED_SAMPLES = 2.5  # an edge that lasts longer has a height that sampling hardly changes
_LONGEST_JUMP_RUN = 4 * QUICKER_THAN_NERVE  # s; slower edges need not be looked at to find jumps
_IMPLANT_LATENCY = 0.6e-3  # s; an implant's response, as quick as a pulse, has begun by then
_UNSEEN_SPIKE_SAMPLES = 2  # from time zero, are left out even where no pulse shows
# In s. The slowest edge of any pulse: a low-pass of about 200 Hz makes it.
_SLOWEST_EDGE = 2e-3

# The first edge that can be a pulse's is one that no later edge outdoes. A later one outdoes it by
# being as large and this many times quicker, or as quick and this many times larger.
_OUTDOING_SPEED = 2
_OUTDOING_SIZE = 12
# It need not be as quick if it is within this many of its durations, and this many times as slow.
_LEAD_IN_DURATIONS = 4
# Any edge outdoes one that is this many times smaller. So does one of the size above, if there is a
# crowd of so many edges that are as large and as quick as the first, to within this factor.
_NEGLIGIBLE = 500
_CROWD = 30
_ALIKE = 1.6
# An edge in the first samples stands alone if this many of its durations pass before the next.
_ALONE_DURATIONS = 20

# A pulse is clearly the quickest event if the waves after it are this many times slower, and it may
# be if they are that many times slower, and larger.
_CLEAR_CONTRAST = 3
_WEAK_CONTRAST = 1.4
_MOST_EDGES = 16  # an event with more main edges is a burst of interference, or a stimulus at zero
# Without a contrast, an event may be a rounded pulse if it has no more edges than a biphasic one
# after a band-pass, and if they last no longer than this many s.
_MOST_ROUNDED_EDGES = 5
_SLOWEST_ROUNDED_EDGE = 0.25e-3


UNSURE = "pulse-unsure"
"""The code of the doubt that what was left out as the pulse may be a wave."""
_UNSEEN = Note(
    "Cannot tell where the pulse is: the first event looks like a wave, and latencies count from "
    "the start of the sweep. Give stimulus and spike_end.",
    "pulse-not-found",
    Gravity.TIMING,
    "stimulus",
)


class Pulses(NamedTuple):
    """The ``first`` pulse of a sweep, any ``later`` ones, and any ``doubt`` about the first."""

    first: Spike
    later: tuple[Spike, ...] = ()
    doubt: Note | None = None


def locate(
    recordings: Sequence[Recording], window_start: float | None = None, at_zero: bool = False
) -> Pulses:
    """Return the pulses of the first of ``recordings``, with the help of those on its time axis.

    ``window_start`` is where the response may begin, in s, if that is known. A quick edge before
    it, such as the end of the blanking, is then part of the spike. ``at_zero`` says that the
    stimulus is known to come at time zero.
    """
    first = recordings[0]
    if first.spike_end is not None:
        return Pulses(Spike(first.onset, max(first.onset, first.spike_end)))
    alike = [recording for recording in recordings if _share_time_axis(first, recording)]
    rows = [row for recording in alike for row in _frames_that_show_the_probe(recording)]
    edges = Edges(first.time, np.array(rows or list(first.frames.values())))
    known_ends = [r.pulse_end for r in alike if r.pulse_end is not None]
    pulse_end = max(known_ends, default=0.0 if at_zero else None)
    return _Search(edges, Repeats(alike), window_start, pulse_end).pulses()


def clear_of(pulse: Spike, step: float) -> float:
    """Return until when, in s, samples that are ``step`` apart are free of a later ``pulse``."""
    return pulse.onset - _ZERO_SAMPLES * step


def without_pulses(recording: Recording, pulses: Sequence[Spike]) -> Recording:
    """Return ``recording`` with the samples of ``pulses`` marked as lost, so none is a wave."""
    spans = [(clear_of(pulse, recording.step), pulse.end) for pulse in pulses]
    lost = np.any([within(recording.time, span) for span in spans], axis=0)
    marks = {name: lost | recording.clipped.get(name, False) for name in recording.frames}
    return replace(recording, clipped=marks)


def find_spike(time: Array, rows: Array, latest: float | None = None) -> Spike:
    """Return the first `Spike` in ``rows`` of samples. ``latest`` is the window's start, in s."""
    return locate([Recording(time, {"signal": row}) for row in rows], latest).first


def sudden_edges(time: Array, volts: Array, longest: float = np.inf) -> list[tuple[float, float]]:
    """Return the time, in s, and the height, in V, of each jump. No nerve makes one.

    A jump takes one sample, or else no more than ``longest`` s.
    """
    edges = Edges(time, volts[None], longest=_LONGEST_JUMP_RUN)
    brief = [e for e in edges.found if e.duration <= max(longest, ONE_SAMPLE * edges.step)]
    return [(edge.time, edge.height) for edge in brief if is_jump(edges, edge)]


class _Search:
    """The pulses among ``edges``. With a ``pulse_end``, in s, the stimulus is known to be at 0."""

    def __init__(
        self, edges: Edges, repeats: Repeats, window_start: float | None, pulse_end: float | None
    ) -> None:
        self._edges = edges
        self._time = edges.time
        self._step = edges.step
        self._repeats = repeats
        self._window_start = window_start
        self._pulse_end = pulse_end
        # A record that begins at zero may hold its stimulus anywhere. Any other clock says where.
        self._is_placed = pulse_end is not None or abs(self._time[0]) > 1.5 * self._step
        self._is_placed &= self._time[0] < np.ptp(self._time)

    def pulses(self) -> Pulses:
        shape = self._first_event(after=-np.inf)
        if shape is None:
            return self._without_pulse()
        if self._is_at_zero(shape):
            return self._at_zero_or_later(shape)
        if self._is_wave(shape.main_edges[0]) or self._is_under_way(shape):
            return self._without_pulse()
        if self._is_sure(shape) and not self._is_in_the_response(shape):
            return self._answer(shape, self._onset(shape))
        if self._is_placed:
            return self._without_pulse()
        if self._may_be_pulse(shape):
            return self._unsure_answer(shape)
        return self._without_pulse()._replace(doubt=_UNSEEN if self._window_start is None else None)

    def _at_zero_or_later(self, shape: PulseShape) -> Pulses:
        """The first samples of a sweep may hold its pulse, or what was left of the sweep before."""
        answer = self._answer(shape, 0.0)
        opening, *others = shape.members
        pause_ends = opening.time + _ALONE_DURATIONS * opening.duration
        is_alone = all(edge.time > pause_ends for edge in others)
        if self._is_placed or shape.first > 0 or (len(shape.main_edges) > 1 and not is_alone):
            return answer
        rival = self._first_event(after=pause_ends if is_alone and others else answer.first.end)
        if rival is None or rival.height < opening.height or self._is_wave(rival.main_edges[0]):
            return answer
        if self._is_sure(rival):
            return self._answer(rival, self._onset(rival))
        if self._may_be_pulse(rival):
            return self._unsure_answer(rival)
        return answer

    # The first event

    def _first_event(self, after: float) -> PulseShape | None:
        """Return the first that could be a pulse, from time zero on and ``after`` that many s."""
        candidates = [
            edge
            for edge in self._edges.found
            if edge.time >= max(after, -_ZERO_SAMPLES * self._step - edge.duration)
            and edge.duration <= max(_SLOWEST_EDGE, 2 * self._step)
        ]
        for index, edge in enumerate(candidates):
            if any(self._outdoes(later, edge) for later in candidates[index + 1 :]):
                continue
            if self._is_negligible(edge):
                continue
            shape = pulse_at(self._edges, edge, set())
            if self._is_at_zero(shape) or breaks_a_rest(shape):
                return pulse_at(self._edges, edge, self._waves_among(shape))
        return None

    def _outdoes(self, later: Transition, edge: Transition) -> bool:
        is_as_large = later.height >= edge.height
        if is_as_large and _OUTDOING_SPEED * later.duration < edge.duration:
            return True
        is_as_quick = PulseShape(self._edges, (edge,)).is_as_quick(later)
        # A digital filter rings ahead of the pulse, with edges that may be quicker than its own.
        is_next = later.time - edge.time < _LEAD_IN_DURATIONS * later.duration
        rings_ahead = is_next and later.duration < _LEAD_IN_DURATIONS * edge.duration
        return (is_as_quick or rings_ahead) and later.height > _OUTDOING_SIZE * edge.height

    def _is_negligible(self, edge: Transition) -> bool:
        """Whether ``edge`` is tiny beside the largest, or small and one of a crowd like it."""
        found = self._edges.found
        largest = max(other.height for other in found)
        alike = sum(
            other.height > edge.height / _ALIKE and other.duration < _ALIKE * edge.duration
            for other in found
        )
        limit = _OUTDOING_SIZE if alike >= _CROWD else _NEGLIGIBLE
        return largest > limit * edge.height

    def _is_wave(self, edge: Transition) -> bool:
        """Whether ``edge`` is slow enough for a response, and comes and goes as one does."""
        if edge.duration <= max(AS_QUICK_AS_NERVE, ONE_SAMPLE * min(self._step, COARSE_STEP)):
            return False
        # An edge that spans few samples varies with where those happen to fall.
        is_resolved = edge.duration > _RESOLVED_SAMPLES * self._step
        return self._repeats.has_threshold(edge) or (is_resolved and self._repeats.varies(edge))

    def _waves_among(self, shape: PulseShape) -> set[float]:
        """Return the times of those later edges of ``shape`` that are known to be waves."""
        start = self._window_start
        if start is None or start <= shape.members[0].time:
            start = np.inf
        sure = {edge.time for edge in shape.main_edges if edge.duration <= AS_QUICK_AS_NERVE}
        return {
            edge.time
            for edge in shape.members[1:]
            if self._is_wave(edge) or (edge.time > start and edge.time not in sure)
        }

    # Whether it is the pulse

    def _is_at_zero(self, shape: PulseShape) -> bool:
        """A low-pass delays an edge by about its duration. So does a wave, with no baseline."""
        has_baseline = self._time[0] < -_ZERO_SAMPLES * self._step
        delay = shape.members[0].duration * (1.0 if has_baseline else 0.5)
        begins = self._time[shape.first]
        return bool(self._time[0] <= self._step and begins <= _ZERO_SAMPLES * self._step + delay)

    def _is_under_way(self, shape: PulseShape) -> bool:
        """Whether a record that starts after the stimulus, like an implant's, opens on ``shape``.

        That is the tail or the response, unless it is the step at the end of the blanking.
        """
        starts_late = self._is_placed and self._time[0] > 0
        is_early = shape.first < _ZERO_SAMPLES or self._time[shape.first] < _IMPLANT_LATENCY
        return bool(starts_late and is_early and not is_end_of_blanking(shape))

    def _is_sure(self, shape: PulseShape) -> bool:
        """Whether an event that comes after time zero can be no wave."""
        if len(shape.main_edges) > _MOST_EDGES:
            return False
        leading = shape.main_edges[0]
        contrast = contrast_of(shape)
        since_zero = leading.time - max(self._time[0], 0)
        if shape.quickest < SHARE_OF_LATENCY / 2 * since_zero or is_jump(self._edges, leading):
            return True
        if shape.quickest <= QUICKER_THAN_NERVE and contrast > _WEAK_CONTRAST and shape.first > 0:
            return True
        if is_held_step(shape):
            return True
        if len(shape.main_edges) < 2:
            return False
        if shape.is_rounded:
            # A clock that has a time zero of its own speaks against a pulse as slow as a wave.
            stands_apart = contrast >= _CLEAR_CONTRAST and is_lead_in(shape)
            return not self._is_placed and (stands_apart or self._repeats.is_proportional(leading))
        if self._repeats.is_proportional(leading):
            return True
        return contrast >= _CLEAR_CONTRAST and (leading.abrupt or bool(np.isfinite(contrast)))

    def _is_in_the_response(self, shape: PulseShape) -> bool:
        """Whether the stimulus is known to be at zero, and the window begins before ``shape``."""
        if self._pulse_end is None or self._window_start is None:
            return False
        return bool(self._window_start < self._time[shape.first])

    def _may_be_pulse(self, shape: PulseShape) -> bool:
        """Whether it is brief and simple, or a larger and slower event follows it."""
        if not 2 <= len(shape.main_edges) <= _MOST_EDGES:
            return False
        if is_lead_in(shape) and contrast_of(shape) >= _WEAK_CONTRAST:
            return True
        is_simple = len(shape.main_edges) <= _MOST_ROUNDED_EDGES
        is_brief = shape.quickest <= max(_SLOWEST_ROUNDED_EDGE, ONE_SAMPLE * self._step)
        # Whoever gave a window around it has said that it is the response.
        is_in_window = self._window_start is not None and self._window_start < shape.members[1].time
        return is_simple and is_brief and not is_in_window

    def _onset(self, shape: PulseShape) -> float:
        """Return when the pulse starts. The end of a blanking from time zero is no new pulse."""
        starts_late = self._is_placed and self._time[0] > 0
        ends_blanking = shape.first < _ZERO_SAMPLES or len(shape.main_edges) == 1
        if self._pulse_end is not None or (starts_late and ends_blanking):
            return 0.0
        since_zero = self._edges.curve[0, np.searchsorted(self._time, 0) : shape.first + 1]
        has_noise = np.median(np.abs(np.diff(self._edges.curve[0]))) > 0
        if has_noise and len(since_zero) > 1 and not np.diff(since_zero).any():
            return 0.0
        return float(self._time[shape.start + 1])

    # The answer

    def _without_pulse(self) -> Pulses:
        start = float(self._time[0])
        end = _UNSEEN_SPIKE_SAMPLES * self._step if start <= 0 else start
        if self._window_start is not None:
            for edge in self._edges.found:
                if 0 < edge.time < self._window_start and is_jump(self._edges, edge):
                    end = max(end, float(self._time[edge.last]))
        return Pulses(Spike(0.0, max(end, self._pulse_end or 0.0)))

    def _answer(self, shape: PulseShape, onset: float) -> Pulses:
        first = shape
        for edge in first.following:
            if self._is_known_artifact(edge, first):
                shape = shape.with_edge(edge)
        if shape is not first:
            shape = shape.grown(self._waves_among(shape.grown(set())))
        # A late trigger brings the edges forward, but nothing ahead of the stimulus is response.
        end = max(float(self._time[shape.end()]), onset, self._pulse_end or 0.0)
        first_pulse, *later = with_later_pulses(shape, Spike(onset, end))
        # A window that follows several pulses is for the response to the last of them.
        passed = [pulse for pulse in later if pulse.onset < (self._window_start or -np.inf)]
        return Pulses(
            Spike(onset, passed[-1].end if passed else first_pulse.end), tuple(later[len(passed) :])
        )

    def _unsure_answer(self, shape: PulseShape) -> Pulses:
        answer = self._answer(shape, self._onset(shape))
        return answer._replace(doubt=_unsure(answer.first))

    def _is_known_artifact(self, edge: Transition, pulse: PulseShape) -> bool:
        """Whether ``edge`` comes while the current flows, or is quick and ahead of the window."""
        if self._pulse_end and self._time[edge.first] <= self._pulse_end + self._step:
            return pulse.is_as_quick(edge)
        if self._window_start is not None and edge.time < self._window_start - self._step / 2:
            return pulse.is_switching(edge)
        return False


def _unsure(spike: Spike) -> Note:
    text = (
        f"Cannot tell for sure where the pulse is. It is taken to last from "
        f"{spike.onset * 1e3:.3g} to {spike.end * 1e3:.3g} ms of the sweep, but that may be a "
        "wave. Check the figure, and give stimulus and spike_end."
    )
    return Note(text, UNSURE, Gravity.TIMING, "spike_end")


def _share_time_axis(one: Recording, other: Recording) -> bool:
    if len(other.time) != len(one.time):
        return False
    return bool(np.abs(other.time[[0, -1]] - one.time[[0, -1]]).max() < one.step / 2)


def _frames_that_show_the_probe(recording: Recording) -> list[Array]:
    """Return the frames in which to look for the spike. A recording's only frame always counts."""
    return [
        _without_glitches(volts, recording.clipped.get(name))
        for name, volts in recording.frames.items()
        if name not in _FRAMES_WITH_OTHER_STIMULI or len(recording.frames) == 1
    ]


def _without_glitches(volts: Array, clipped: Mask | None) -> Array:
    """Bridge each lone lost sample, which may hold any value and is no stimulus."""
    if clipped is None or not clipped.any():
        return volts
    has_clipped_neighbour = np.convolve(clipped, [1, 0, 1], "same") > 0
    is_lone = clipped & ~has_clipped_neighbour
    sound = np.flatnonzero(~is_lone)
    return np.interp(np.arange(len(volts)), sound, volts[sound])
