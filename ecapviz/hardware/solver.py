"""The voltages in a circuit, by nodal analysis and natural modes.

Kirchhoff's current law at every node gives G v + C v′ = i, where G holds the conductances, C the
capacitances, v the nodes' voltages and i the currents that are fed in. The generalised eigenvectors
of C and G separate this into independent modes z, each of which is a single RC low-pass:

    τ z′ + z = drive

In detail: `eigh` gives a matrix S with C S = G S diag(τ) and Sᵀ G S = I. Putting v = S z into
Kirchhoff's law and multiplying by Sᵀ gives the line above for each mode, with drive = Sᵀ i.

Any voltage or current in the circuit is a weighted sum of the modes. Its weights are a *readout*.

The times at which the drive may jump or bend are the *knots*. Between them it is a straight line,
so each mode is a line plus an exponential, which is exact at any time. A linear circuit needs knots
at the edges of the pulses alone. The currents of `nonlinear.py` are further drives, and need many
more knots. On a first reading, follow `Modes._solve_linear` and skip the nonlinear path.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from ecapviz.hardware.circuit import STIMULATING, Circuit, SourceStep
from ecapviz.hardware.nonlinear import march
from ecapviz.models.tissue import Branch
from ecapviz.recording import Array, Index

# A mode with no capacitance gets this time constant, in s, so that nothing is divided by zero.
SHORTEST_TAU = 1e-15
# After this many time constants a decay is over to the last bit, so its exponent is cut off there.
_FULLY_DECAYED = 40.0

# The nonlinear currents change fastest just after an edge of the pulse. So the n-th knot after each
# edge lies at scale · (growthⁿ − 1), with a scale that is this share of a phase. These values trade
# speed against accuracy, which the tests hold to within 1 % of ngspice.
_KNOT_SCALE = 0.06
_KNOT_GROWTH = 1.2
# No knot lies beyond this share of the way to the next edge, so that no step is a mere sliver.
_LAST_KNOT_SHARE = 0.97
# The knots go on for this many beyond the last time that is asked for, so that they enclose it.
_SPARE_KNOTS = 2

# The stimulator can meet its compliance at any time, so a phase then gets this many even steps.
_CLAMPED_STEPS = 250
# The clamp's current jumps at an edge, so knots are also added this long after each, in phases.
_CLAMPED_DELAYS = np.geomspace(1e-5, 0.01, 20)
# Two knots that are closer than this, in phases, count as one.
_SAME_KNOT = 1e-6


def matrices(branches: Sequence[Branch]) -> tuple[dict[str, int], Array, Array]:
    """Return the number of each node, and the matrices G, in S, and C, in F.

    Ground is node 0, and its row and column are included.
    """
    nodes = {"0": 0}
    first_nodes = []
    second_nodes = []
    for branch in branches:
        first_nodes.append(nodes.setdefault(branch.first, len(nodes)))
        second_nodes.append(nodes.setdefault(branch.second, len(nodes)))
    # A row for each branch, with +1 at its first node and −1 at its second.
    identity = np.eye(len(nodes))
    incidence = identity[first_nodes] - identity[second_nodes]
    conductances = np.array([branch.conductance for branch in branches])
    capacitances = np.array([branch.capacitance for branch in branches])
    g = (incidence.T * conductances) @ incidence
    c = (incidence.T * capacitances) @ incidence
    return nodes, g, c


class Modes:
    """The natural modes of a ``circuit``.

    - ``tau``: the time constant of each mode, in s.
    - ``output``: the readout of the difference between the amplifier's inputs.
    - ``common``: the readout of their mean, the common-mode voltage.
    """

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self._nodes, g, c = matrices(circuit.branches)
        # Ground is at 0 V in every mode, so it is left out of the problem and added to the result.
        tau, shapes = eigh(c[1:, 1:], g[1:, 1:], check_finite=False)
        self.tau = np.maximum(tau, SHORTEST_TAU)
        self._shapes = np.vstack([np.zeros(len(tau)), shapes])  # by node and mode
        self.output = self.readout(circuit.plus, circuit.minus)
        self.common = (self.readout(circuit.plus) + self.readout(circuit.minus)) / 2

    def readout(self, plus: str, minus: str = "0") -> Array:
        """Return the readout that reads V(plus) − V(minus), in V.

        By reciprocity it is also the drive of a source that feeds 1 A from ``minus`` into ``plus``.
        """
        return self._shapes[self._nodes[plus]] - self._shapes[self._nodes[minus]]

    def current(self, electrode: str) -> Array:
        """Return the readout that reads the current, in A, from ``electrode`` into the tissue."""
        metal = f"{electrode}_metal"
        access = next(branch for branch in self.circuit.branches if branch.second == metal)
        return self.readout(access.first, metal) * access.conductance

    def relaxation(self, elapsed: Array) -> Array:
        """Return exp(−t/τ) − 1, with a row for each ``elapsed`` time t and a column for each mode.

        Taking the 1 off keeps the precision of a mode that has hardly moved.
        """
        exponents = elapsed[:, None] * (-1 / self.tau)
        return np.expm1(np.maximum(exponents, -_FULLY_DECAYED))

    def gain(self, product: Array, s: np.ndarray) -> Array:
        """Return a transfer function at the complex frequencies ``s``, in rad/s.

        ``product`` is the readout of the output times the drive of the input, mode by mode.
        """
        return product @ (1 / (1 + self.tau[:, None] * s))

    def solve(self, steps: Sequence[SourceStep], until: float) -> "Solution":
        """Return the circuit's answer to the source's ``steps``, valid up to ``until``, in s."""
        edges, currents = np.array(steps).T
        is_nonlinear = self.circuit.curvature or self.circuit.compliance
        if not is_nonlinear or not currents.any():
            return self._solve_linear(edges, currents)
        knots = _knots(edges, until)
        solution = self._solve_nonlinear(knots, edges, currents)
        if solution.clamped:
            return self._solve_nonlinear(_refined(knots, edges, currents), edges, currents)
        return solution

    def _solve_linear(self, edges: Array, currents: Array) -> "Solution":
        """Let every mode relax towards its drive, from each edge to the next.

        Over a time t, z becomes drive + (z − drive)·exp(−t/τ), which is z + relaxation·(z − drive).
        """
        drive = self._source_drive(edges, edges, currents)
        state = np.zeros_like(drive)
        for knot, relaxation in enumerate(self.relaxation(np.diff(edges))):
            state[knot + 1] = state[knot] + relaxation * (state[knot] - drive[knot])
        return Solution(self, edges, drive, np.zeros_like(drive), state - drive)

    def _solve_nonlinear(self, knots: Array, edges: Array, currents: Array) -> "Solution":
        """Find the nonlinear currents at ``knots``, and add their drive to the source's."""
        interfaces = [self.readout(f"{name}_metal", name) for name in STIMULATING]
        ports = np.array([*interfaces, self.readout("anode_lead", "cathode_lead")])
        drive = self._source_drive(knots, edges, currents)
        lengths = np.diff(knots)
        step_response = -self.relaxation(lengths)
        ramp_response = 1 - step_response * self.tau / lengths[:, None]
        marched = march(self.circuit, ports, drive, step_response, ramp_response)

        # A mode follows a straight drive with a delay of τ. The rest of its state decays.
        slope = np.zeros_like(drive)
        slope[:-1] = np.diff(marched.drive, axis=0) / lengths[:, None]
        offset = drive + marched.drive - slope * self.tau
        return Solution(self, knots, offset, slope, marched.state - offset, marched.clamped)

    def _source_drive(self, knots: Array, edges: Array, currents: Array) -> Array:
        """Return, by knot and mode, the drive of ``currents`` that begin at ``edges``."""
        latest_edge = np.searchsorted(edges, knots, side="right") - 1
        return np.outer(currents[latest_edge], self.readout("anode_lead", "cathode_lead"))


@dataclass(frozen=True)
class Solution:
    """The course of every mode. A time t after a knot, and up to the next, it is

        offset + slope · t + transient · exp(−t/τ)

    Those three arrays have a row for each of ``knots``, which are in s, and a column for each mode.
    ``clamped`` says whether the stimulator met its compliance.
    """

    modes: Modes
    knots: Array
    offset: Array
    slope: Array
    transient: Array
    clamped: bool = False

    def at(self, readout: Array, time: Array) -> Array:
        """Return what ``readout`` reads at each ``time``, in s. Several readouts give a row each.

        The circuit is at rest before the first knot.
        """
        knot, elapsed = self._locate(time)
        at_knots = readout @ (self.offset + self.transient).T
        slopes = readout @ self.slope.T
        relaxed = self.transient[knot] * self.modes.relaxation(elapsed)
        change = slopes[..., knot] * elapsed + readout @ relaxed.T
        return np.where(time >= self.knots[0], at_knots[..., knot] + change, 0.0)

    def means(self, readout: Array, edges: Array) -> Array:
        """Return the exact mean of what ``readout`` reads between successive ``edges``, in s.

        Unlike a value at an instant, a mean lets no brief spike slip through unseen.
        """
        offsets = readout @ self.offset.T
        slopes = readout @ self.slope.T
        readout_times_tau = readout * self.modes.tau

        def integral_from(knot: Index, elapsed: Array, relaxation: Array) -> Array:
            of_line = (offsets[..., knot] + slopes[..., knot] * elapsed / 2) * elapsed
            relaxed = self.transient[knot] * relaxation
            return of_line - readout_times_tau @ relaxed.T

        over_step = integral_from(np.arange(len(self.knots)), *self._whole_steps)
        up_to_knot = over_step.cumsum(axis=-1) - over_step
        knot, elapsed = self._locate(edges)
        since_knot = integral_from(knot, elapsed, self.modes.relaxation(elapsed))
        up_to_edge = up_to_knot[..., knot] + since_knot
        return (up_to_edge[..., 1:] - up_to_edge[..., :-1]) / (edges[1:] - edges[:-1])

    @cached_property
    def _whole_steps(self) -> tuple[Array, Array]:
        """The time from each knot to the next (0 for the last), and the relaxation over it."""
        lengths = np.diff(self.knots, append=self.knots[-1])
        return lengths, self.modes.relaxation(lengths)

    def _locate(self, time: Array) -> tuple[Index, Array]:
        """Return the latest knot at each ``time``, and the time that has elapsed since."""
        knot = np.maximum(np.searchsorted(self.knots, time, side="right") - 1, 0)
        elapsed = np.maximum(time - self.knots[knot], 0.0)
        return knot, elapsed


def _knots(edges: Array, until: float) -> Array:
    """Return knots that are dense after each of ``edges`` and then ever sparser.

    ``until`` only cuts the list short, so the solution at a given time does not depend on it.
    """
    phase_width = edges[1] - edges[0]
    scale = _KNOT_SCALE * phase_width
    span = max(until - edges[0], edges[-1] - edges[0])
    within_span = int(np.log1p(span / scale) / np.log(_KNOT_GROWTH)) + 1
    delays = scale * (_KNOT_GROWTH ** np.arange(within_span + _SPARE_KNOTS) - 1)

    groups = []
    for edge, to_next_edge in zip(edges[:-1], np.diff(edges), strict=True):
        groups.append(edge + delays[delays <= _LAST_KNOT_SHARE * to_next_edge])
    after_last_edge = np.searchsorted(delays, until - edges[-1]) + _SPARE_KNOTS
    groups.append(edges[-1] + delays[:after_last_edge])
    return np.concatenate(groups)


def _refined(knots: Array, edges: Array, currents: Array) -> Array:
    """Return ``knots`` with those added that a stimulator at its compliance needs."""
    phase_width = edges[1] - edges[0]
    phase_onsets = edges[currents != 0]
    even_delays = np.arange(1, _CLAMPED_STEPS) * phase_width / _CLAMPED_STEPS
    within_phases = phase_onsets[:, None] + even_delays
    after_edges = edges[:, None] + _CLAMPED_DELAYS * phase_width
    candidates = np.sort(np.concatenate([knots, after_edges.ravel(), within_phases.ravel()]))
    is_distinct = np.diff(candidates, prepend=-np.inf) > _SAME_KNOT * phase_width
    return np.union1d(candidates[is_distinct], edges)
