"""Which of a trace's edges belong to one pulse, and when its spike is over.

The artifact's edges are as quick as the amplifier allows, so they are all about equally quick,
whereas a nerve's are slower. A pulse therefore grows from one edge by taking in those that follow
and are like it. The constants are empirical: judge a change on `tests/test_pulses.py`.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ecapviz.analysis.edges import ONE_SAMPLE, Edges, Transition

# In s. No nerve's edge is as quick as the first, and hardly any is as quick as the second.
QUICKER_THAN_NERVE = 60e-6
AS_QUICK_AS_NERVE = 120e-6
# Waves spread as they travel, so none has an edge that lasts under this share of its latency.
SHARE_OF_LATENCY = 0.04
# In s. At longer sampling intervals a muscle's wave can be over in one sample too.
COARSE_STEP = 0.26e-3

# Two edges are equally quick if their durations differ by less than this ratio. The ratio is
# stricter for a pulse that is no quicker than a nerve. Sampling adds up to this many samples.
_ALIKE = 1.6
_ALIKE_IF_ROUNDED = 1.45
_SAMPLING_BLUR = 0.6
# An edge is a main part of the pulse from this share of its largest edge on. One that is over this
# many times the largest, and at all slower, is the response to a pulse that hardly shows.
_MAIN_SHARE = 0.12
_DWARFING = 3
_SLOWER = 1.2

# In s: the longest pause between the edges of a spike, and between the phases of a pulse.
_LONGEST_PAUSE = 2e-3
_LONGEST_GAP = 2.5e-3
# After such a gap, a phase has at least this share of the first one's height, and its edges last
# under this share of the time since the pulse began.
_PHASE_SHARE = 0.5
_BRIEF_SHARE = 0.25
# A phase goes on while the traces stay this share of its height from where they began. The edge
# that then ends it may be this many times slower than the one that began it.
_HELD_SHARE = 0.3
_SLOWEST_RETURN = 3
_SLOWEST_SECOND_EDGE = 2  # the same, for the edge that turns a rounded pulse's first one back
# Ringing fades, though sampling may make one edge this many times the last. Its first so many edges
# are taken on trust, and later ones only while they last under this share of the elapsed time.
_RINGING_GROWTH = 1.1
_TRUSTED_RINGS = 2
_RINGING_SHARE_OF_ELAPSED = 0.12
# A small edge is worth leaving out from these shares of the waves' largest on: the first if it goes
# on from the ringing, and the second if all that lies before it would be left out too.
_RING_SHARE = 0.08
_SWITCHING_SHARE = 0.25

# After its last edge a low-pass settles for this many times the pulse's quickest edge.
_SETTLING = 1.0
# An overloaded amplifier is still held while its output is over the first share of its extreme. At
# first it falls by less than the second share, and in the end it has lost over the third.
_OVERLOAD_SHARE = 0.85
_FLAT_SHARE = 0.04
_RECOVERED_SHARE = 0.7


class Spike(NamedTuple):
    """When a pulse starts and its spike ends, in s. ``onset`` is 0 unless it clearly came later."""

    onset: float
    end: float


@dataclass(frozen=True, eq=False)
class PulseShape:
    """The ``members`` of ``edges`` that make up one pulse, in order of time."""

    edges: Edges
    members: tuple[Transition, ...]

    @property
    def first(self) -> int:
        """The last sample before the pulse."""
        return self.members[0].first

    @property
    def start(self) -> int:
        """The last sample before its first main edge. A filter may ring ahead of that."""
        return self.main_edges[0].first

    @cached_property
    def last(self) -> int:
        """The sample at which its last edge ends."""
        return max(edge.last for edge in self.members)

    @cached_property
    def height(self) -> float:
        """That of its largest edge, in V."""
        return max(edge.height for edge in self.members)

    @cached_property
    def main_edges(self) -> list[Transition]:
        """The members, without the small ones that are ringing or settling."""
        return [edge for edge in self.members if edge.height >= _MAIN_SHARE * self.height]

    @cached_property
    def quickest(self) -> float:
        """The duration of its quickest main edge, in s."""
        return min(edge.duration for edge in self.main_edges)

    @cached_property
    def following(self) -> list[Transition]:
        """The edges that come after it."""
        return [edge for edge in self.edges.found if edge.time > self.members[-1].time]

    def is_as_quick(self, edge: Transition) -> bool:
        """Whether ``edge`` is about as quick as the pulse's own."""
        ratio = _ALIKE_IF_ROUNDED if self.is_rounded else _ALIKE
        return edge.duration <= ratio * self.quickest + _SAMPLING_BLUR * self.edges.step

    def with_edge(self, edge: Transition) -> "PulseShape":
        return replace(self, members=tuple(sorted([*self.members, edge], key=lambda e: e.time)))

    def grown(self, waves: set[float]) -> "PulseShape":
        """Return it with the later edges that belong to it, up to any at the times ``waves``."""
        shape = self
        for edge in self.following:
            if edge.time in waves and not shape._ends_a_phase(edge):
                break
            if shape.is_followed_by(edge):
                shape = shape.with_edge(edge)
        return shape

    def is_led_by(self, edge: Transition) -> bool:
        """Whether ``edge`` runs straight into the pulse, as the rise of a rounded one does."""
        touches = (self.first - edge.last) * self.edges.step <= self.quickest
        return touches and self._is_main(edge) and self._could_be_its_return(edge)

    def is_followed_by(self, edge: Transition) -> bool:
        """Whether ``edge``, which comes after all the members, is one more."""
        if self._is_second_edge(edge):
            return True
        is_dwarfing = edge.height > _DWARFING * self.height
        if is_dwarfing and edge.duration > max(_SLOWER * self.quickest, QUICKER_THAN_NERVE):
            return False
        if self._is_on_a_wave(edge):
            return False
        if self._ends_a_phase(edge):
            return True
        if not self.is_as_quick(edge) or self._pause_before(edge) > _LONGEST_GAP:
            return False
        return (
            self._is_next_edge(edge)
            or self._restores_balance(edge)
            or self._is_after_a_gap(edge)
            or self._is_ringing(edge)
            or self.is_switching(edge)
        )

    def is_switching(self, edge: Transition) -> bool:
        """Whether ``edge`` is too quick for a wave, and large enough to matter beside the waves.

        A stimulator or an amplifier makes such an edge when it switches, as at the end of blanking.
        """
        is_quick = is_too_quick_for_a_wave(edge, self._elapsed(edge), self.edges.step)
        return is_quick and self._matters(edge, _SWITCHING_SHARE)

    def end(self) -> int:
        """Return the first sample after the spike: the pulse, and the amplifier's settling."""
        edges = self.edges
        # An edge of one sample has settled by the next.
        settling = round(_SETTLING * (self.quickest / edges.step - 1))
        next_edges = [edge.first for edge in self.following if edge.first >= self.last]
        end = min([self.last + settling, *next_edges[:1], len(edges.time) - 1])
        return end + self._overloaded_samples(end)

    def _overloaded_samples(self, end: int) -> int:
        """Return for how many samples from ``end`` the traces stay near the pulse's extreme.

        An overloaded amplifier stays there, and then recovers ever faster. A tail that begins
        there falls fastest at first, and nothing of it is counted.
        """
        distances = self.edges.distance(slice(self.first, None), self.first)
        start = end - self.first
        extreme = distances[: start + 1].max()
        held = int(np.argmax(distances[start:] < _OVERLOAD_SHARE * extreme))
        if held == 0 or self.first == 0 or distances[-1] > (1 - _RECOVERED_SHARE) * extreme:
            return 0
        return held if distances[start + held // 2] > (1 - _FLAT_SHARE) * extreme else 0

    @property
    def is_rounded(self) -> bool:
        """Whether its edges are no quicker than a nerve's can be."""
        return self.quickest > max(AS_QUICK_AS_NERVE, ONE_SAMPLE * self.edges.step)

    def _elapsed(self, edge: Transition) -> float:
        return edge.time - float(self.edges.time[self.first])

    def _pause_before(self, edge: Transition) -> float:
        return (edge.first - self.last) * self.edges.step

    def _matters(self, edge: Transition, share: float) -> bool:
        slower = [other.height for other in self.following if not self.is_as_quick(other)]
        return edge.height >= share * max(slower, default=0)

    def _is_second_edge(self, edge: Transition) -> bool:
        """Whether ``edge`` turns a rounded pulse's first edge back, which may be a small lead."""
        if len(self.members) > 1 or not self.is_rounded or self._pause_before(edge) > self.quickest:
            return False
        turns_back = edge.direction @ self.members[0].direction < 0
        return bool(turns_back and edge.duration < _SLOWEST_SECOND_EDGE * self.quickest)

    def _is_on_a_wave(self, edge: Transition) -> bool:
        """Whether a wave has begun that is half as large as ``edge``, or larger than the pulse."""
        return any(
            self.members[0].time < other.time < edge.time
            and other.height
            > (edge.height / 2 if other.time > self.members[-1].time else self.height)
            and not self._could_be_its_return(other)
            for other in self.edges.found
        )

    def _is_main(self, edge: Transition) -> bool:
        return edge.height >= _MAIN_SHARE * self.height

    def _could_be_its_return(self, edge: Transition) -> bool:
        return edge.duration <= _SLOWEST_RETURN * self.quickest + self.edges.step

    def _ends_a_phase(self, edge: Transition) -> bool:
        """Whether the traces have stayed away since the last edge, and ``edge`` brings them back.

        A wave that rides on the tail does that too, so after a pause the edge must be as quick.
        """
        touches = self._pause_before(edge) <= self.quickest
        is_quick = self._could_be_its_return(edge) if touches else self.is_as_quick(edge)
        if not (is_quick and self._is_main(edge)):
            return False
        between = slice(min(self.last, edge.first), edge.first + 1)
        held = self.edges.distance(between, self.first)
        before, after = self.edges.distance(np.array([edge.first, edge.last]), self.first)
        is_held = held.min() > _HELD_SHARE * self.members[0].height
        return bool(is_held and after < before + _HELD_SHARE * edge.height)

    def _is_next_edge(self, edge: Transition) -> bool:
        """Whether ``edge`` follows closely, for the length of the pulse so far."""
        step = self.edges.step
        length = (self.last - self.first) * step
        longest = self.quickest if self.is_rounded else min(2 * length, max(_LONGEST_PAUSE, step))
        return self._is_main(edge) and self._pause_before(edge) <= longest

    def _restores_balance(self, edge: Transition) -> bool:
        """Whether ``edge`` undoes the edges so far, as at the end of a wide phase that sags."""
        net = np.sum([member.height * member.direction for member in self.main_edges], axis=0)
        is_unbalanced = np.linalg.norm(net) > _PHASE_SHARE * self.height
        undone = -(edge.height * edge.direction) @ net / (net @ net + np.finfo(float).tiny)
        return bool(
            is_unbalanced
            and undone > _PHASE_SHARE
            and self._pause_before(edge) <= _LONGEST_PAUSE / 2
        )

    def _is_after_a_gap(self, edge: Transition) -> bool:
        """Whether ``edge`` begins a second phase, or ends a pulse that shows only its edges."""
        is_brief = edge.duration < _BRIEF_SHARE * self._elapsed(edge)
        is_large = edge.height >= _PHASE_SHARE * self.members[0].height
        return is_brief and is_large and edge.abrupt and not self.is_rounded

    def _is_ringing(self, edge: Transition) -> bool:
        """Whether ``edge`` is the next, weaker swing of a filter that rings."""
        touches = self._pause_before(edge) <= self.quickest + self.edges.step
        fades = edge.height <= _RINGING_GROWTH * max(e.height for e in self.members[-2:])
        rings = sum(other.time > self.main_edges[-1].time for other in self.members)
        is_brief = edge.duration < _RINGING_SHARE_OF_ELAPSED * self._elapsed(edge)
        return (
            touches
            and fades
            and (rings < _TRUSTED_RINGS or (is_brief and self._matters(edge, _RING_SHARE)))
        )


def is_too_quick_for_a_wave(edge: Transition, latency: float, step: float) -> bool:
    """Whether no nerve or muscle could make ``edge``, ``latency`` s after its stimulus."""
    if edge.duration < min(QUICKER_THAN_NERVE, _BRIEF_SHARE * latency) and edge.abrupt:
        return True
    is_one_step = edge.duration <= ONE_SAMPLE * step and step <= COARSE_STEP and edge.abrupt
    return edge.duration < SHARE_OF_LATENCY * latency * (2 if is_one_step else 1)


def pulse_at(edges: Edges, anchor: Transition, waves: set[float]) -> PulseShape:
    """Grow a pulse from its ``anchor``. The edges at the times ``waves`` are no part of it."""
    shape = PulseShape(edges, (anchor,))
    for edge in reversed([edge for edge in edges.found if edge.time < anchor.time]):
        if shape.is_led_by(edge):
            shape = shape.with_edge(edge)
    return shape.grown(waves)
