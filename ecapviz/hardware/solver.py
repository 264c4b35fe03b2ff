"""Nodal analysis, solved by modes.

G v + C v' = i separates, through ``eigh(C, G)``, into modes τ z' + z = drive. A drive that is
straight between knots gives a line plus exponentials, exact at any time. A linear circuit needs
knots at the pulse edges alone. The nonlinear share of each stimulating electrode's current is one
more drive, found knot by knot with the whole network in the loop.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from ecapviz.hardware.circuit import Circuit
from ecapviz.models.tissue import Branch
from ecapviz.recording import Array, Index

_INSTANT = 1e-15  # s; stands for the time constant of a node without capacitance
_GROWTH = 1.2  # from one knot spacing to the next, after each edge
_FIRST_KNOTS = 0.06  # the scale of the first spacings, over the first phase's width


def matrices(branches: Sequence[Branch]) -> tuple[dict[str, int], Array, Array]:
    """Node numbers, G and C. Ground is node 0, and its row and column are included."""
    nodes = {"0": 0}
    ends = [[nodes.setdefault(n, len(nodes)) for n in branch[:2]] for branch in branches]
    first, second = np.eye(len(nodes))[np.array(ends).T]
    incidence = first - second
    g, c = np.array([branch[2:] for branch in branches]).T
    return nodes, incidence.T * g @ incidence, incidence.T * c @ incidence


@dataclass(frozen=True)
class Solution:
    """From each knot on, every mode is ``level + slope·s + decay·exp(−s/τ)``."""

    modes: "Modes"
    knots: Array
    level: Array
    slope: Array
    decay: Array

    def at(self, probe: Array, time: Array) -> Array:
        """What ``probe`` reads at any times; several probes give a row each.

        The circuit is at rest before the first knot.
        """
        k, s, fading = self._locate(time)
        start, slope = probe @ (self.level + self.decay).T, probe @ self.slope.T
        moved = slope[..., k] * s + probe @ (self.decay[k] * fading).T
        return np.where(time >= self.knots[0], start[..., k] + moved, 0.0)

    def means(self, probe: Array, edges: Array) -> Array:
        """Its exact mean between successive ``edges``, so that no spike slips between samples."""
        level, slope, lasting = probe @ self.level.T, probe @ self.slope.T, probe * self.modes.tau

        def area(k: Index, s: Array, fading: Array) -> Array:
            return (level[..., k] + slope[..., k] * s / 2) * s - lasting @ (
                self.decay[k] * fading
            ).T

        lengths = np.diff(self.knots, append=self.knots[-1])
        whole = area(np.arange(len(lengths)), lengths, self.modes.fading(lengths))
        k, s, fading = self._locate(edges)
        return np.diff((whole.cumsum(axis=-1) - whole)[..., k] + area(k, s, fading)) / np.diff(
            edges
        )

    def _locate(self, time: Array) -> tuple[Index, Array, Array]:
        k = np.maximum(np.searchsorted(self.knots, time, side="right") - 1, 0)
        s = np.maximum(time - self.knots[k], 0.0)
        return k, s, self.modes.fading(s)


class Modes:
    """The time constants of a circuit, and the node voltages that each mode stands for."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self._nodes, g, c = matrices(circuit.branches)
        tau, shapes = eigh(c[1:, 1:], g[1:, 1:], check_finite=False)
        self.tau = np.maximum(tau, _INSTANT)
        self._shapes = np.vstack([np.zeros(len(tau)), shapes])
        self.output = self.probe(circuit.plus, circuit.minus)
        self.common = (self.probe(circuit.plus) + self.probe(circuit.minus)) / 2

    def probe(self, plus: str, minus: str = "0") -> Array:
        """Reads V(plus) − V(minus); by reciprocity, also the drive of 1 A from minus to plus."""
        return self._shapes[self._nodes[plus]] - self._shapes[self._nodes[minus]]

    def current(self, electrode: str) -> Array:
        """Reads the current, in A, that ``electrode`` passes into the tissue."""
        metal = f"{electrode}_metal"
        lead, _, access, _ = next(b for b in self.circuit.branches if b[1] == metal)
        return self.probe(lead, metal) * access

    def fading(self, elapsed: Array) -> Array:
        """exp(−s/τ) − 1, one row for each elapsed time s."""
        return np.expm1(np.maximum(elapsed[:, None] * (-1 / self.tau), -40.0))

    def solve(self, steps: Sequence[tuple[float, float]], until: float) -> Solution:
        """The response, good up to ``until``, to a source given as (time, current from then on)."""
        edges, currents = np.array(steps).T
        nonlinear = bool(self.circuit.curvature) and currents.any()
        knots = _knots(edges, until) if nonlinear else edges
        source = currents[np.searchsorted(edges, knots, side="right") - 1]
        drive = np.outer(source, self.probe("anode_lead", "cathode_lead"))
        slope, lengths = np.zeros_like(drive), np.diff(knots)
        gone = -self.fading(lengths)
        if nonlinear:
            state, extra = self._march(drive, gone, lengths)
            drive += extra
            slope[:-1] = np.diff(extra, axis=0) / lengths[:, None]
        else:
            state = np.zeros_like(drive)
            for k, share in enumerate(gone):
                state[k + 1] = state[k] + share * (drive[k] - state[k])
        level = drive - slope * self.tau
        return Solution(self, knots, level, slope, state - level)

    def _march(self, drive: Array, gone: Array, lengths: Array) -> tuple[Array, Array]:
        """The modes at each knot, and the drive that the electrodes' b·V·|V| adds there."""
        read = np.array([self.probe(f"{name}_metal", name) for name in self.circuit.curvature])
        (a_up, a_down), (c_up, c_down) = self.circuit.curvature.values()
        kept = 1 - gone
        late = 1 - gone * self.tau / lengths[:, None]  # weight of a ramp's end; its start's is:
        early = gone - late
        # `free` is the state without the part that the current at the same knot is yet to add.
        carry = early.copy()
        carry[1:] += kept[1:] * late[:-1]
        loading = (late @ (read[[0, 0, 1]] * read[[0, 1, 1]]).T).tolist()
        # A row of `rows` is (free, its two voltages, the two currents, 1): one product per knot.
        n = len(self.tau)
        steps = np.zeros((len(lengths), n + 5, n + 5))
        steps[:, range(n), range(n)] = kept
        steps[:, :n, n + 2 : n + 4] = -carry[:, :, None] * read.T
        steps[:, :n, -1], steps[:, -1, -1] = gone * drive[:-1], 1
        steps[:, n : n + 2] = read @ steps[:, :n]
        rows = np.zeros((len(drive), n + 5))
        rows[0, -1], last = 1, rows[0]
        va = vc = 0.0
        for step, row, (aa, ac, cc) in zip(steps, rows[1:], loading, strict=True):
            last = step.dot(last, row)
            fa, fc = row.item(n), row.item(n + 1)
            for _ in range(50):  # Newton's method on v + loading·j(v) = free
                ga = va * a_up if va > 0 else -va * a_down
                gc = vc * c_up if vc > 0 else -vc * c_down
                ja, jc = ga * va, gc * vc
                ra, rc = va + aa * ja + ac * jc - fa, vc + ac * ja + cc * jc - fc
                p, q, r, s = 1 + 2 * aa * ga, 2 * ac * gc, 2 * ac * ga, 1 + 2 * cc * gc
                det = p * s - q * r
                da, dc = (s * ra - q * rc) / det, (p * rc - r * ra) / det
                va, vc = va - da, vc - dc
                if da * da + dc * dc <= 1e-6 * (va * va + vc * vc):  # the error is its square
                    break
            row[n + 2], row[n + 3] = ja - 2 * ga * da, jc - 2 * gc * dc
        extra = -rows[:, n + 2 : n + 4] @ read
        rows[1:, :n] += late * extra[1:]
        return rows[:, :n], extra


def _knots(edges: Array, until: float) -> Array:
    """Dense after each edge and ever sparser. ``until`` only cuts the list short."""
    scale = _FIRST_KNOTS * (edges[1] - edges[0])
    count = np.log1p(max(until - edges[0], edges[-1] - edges[0]) / scale) / np.log(_GROWTH)
    offsets = scale * (_GROWTH ** np.arange(int(count) + 3) - 1)
    inner = [
        edge + offsets[offsets <= 0.97 * length]
        for edge, length in zip(edges[:-1], np.diff(edges), strict=True)
    ]
    tail = offsets[: np.searchsorted(offsets, until - edges[-1]) + 2]
    return np.concatenate([*inner, edges[-1] + tail])
