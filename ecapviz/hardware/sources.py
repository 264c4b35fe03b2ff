"""The artifact taken apart into its sources, as in McGill 1982, Fig. 7.

`simulate` does not need this file: it solves the whole network at once. Here the voltages around
each recording electrode are read from that solution and split into McGill's terms:

- V_G, the voltage that the escape current drops across the ground electrode;
- V_GR, the drop in the tissue from there to the mean of the recording sites;
- V_D, the difference between the recording sites;
- V_A and V_C, on the stimulating leads, which couple into the recording leads as V_CC.

Each term then drives the recording electrodes alone. They are linear, so the shares add up.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from ecapviz.hardware import amplifier
from ecapviz.hardware.chain import Chain
from ecapviz.hardware.shots import shot
from ecapviz.hardware.solver import SHORTEST_TAU, Modes, matrices
from ecapviz.models.tissue import Branch
from ecapviz.recording import Array

GRADIENT = "Gradient (V_D)"
LEADS = "Lead coupling (V_CC)"
TISSUE = "Common mode in the tissue (V_GR)"
GROUND = "Common mode at the ground (V_G)"
SHAPING = "Amplifier shaping"
WHOLE = "Whole artifact"

# The sign with which the amplifier takes each recording electrode.
_SIGNS = {"active": 1.0, "indifferent": -1.0}
# The escape current flows at the edges of the pulse, so `escape` looks over this many durations of
# it. It averages over parts of a duration, since the instant peak at an ideal edge says little.
_ESCAPE_DURATIONS = 2
_ESCAPE_PARTS = 10


class _LeadMode(NamedTuple):
    """A mode of one recording electrode with its lead, when all the nodes around it are held.

    The two couplings are columns with a row for each driven node. They say how strongly that node
    reaches the lead through this mode, by way of the conductances and of the capacitances.
    """

    tau: float
    resistive: Array
    capacitive: Array


def sources(chain: Chain) -> dict[str, Array]:
    """Return each source's share of the noise-free ``signal`` artifact, in V, at ``chain.time``.

    `GRADIENT`, `TISSUE`, `GROUND` and `LEADS` are seen through the low-pass alone. `SHAPING` is
    what the high-pass, the blanking and the rails add. `WHOLE` comes from the full network, so it
    is a check on the sum of the other five.
    """
    amp = chain.setup.amplifier
    stimulus = shot(chain.setup, "signal")
    at_input = _shares_at_input(chain)
    filtered = chain.grid.sample(amplifier.low_pass(amp, at_input, chain.grid.cell))
    gradient, tissue, ground, leads, unshaped = filtered
    whole = np.clip(chain.amplified(stimulus, chain.solve(stimulus)), -amp.rails, amp.rails)
    return {
        GRADIENT: gradient,
        TISSUE: tissue,
        GROUND: ground,
        LEADS: leads,
        SHAPING: whole - unshaped,
        WHOLE: whole,
    }


def stimulator(chain: Chain, time: Array) -> tuple[Array, Array, Array]:
    """Return the three traces of McGill's Fig. 2 at ``time``, in s.

    They are V_A and V_C, in V from ground, and the current through the tissue, in A.
    """
    modes = chain.modes
    solution = chain.solve(shot(chain.setup, "signal"))
    anode = solution.at(modes.readout("anode_lead"), time)
    cathode = solution.at(modes.readout("cathode_lead"), time)
    current = solution.at(modes.current("anode"), time)
    return anode, cathode, current


def escape(chain: Chain) -> float:
    """Return the peak of McGill's escape current, which leaves by the ground electrode, in A."""
    in_durations = np.linspace(0, _ESCAPE_DURATIONS, _ESCAPE_DURATIONS * _ESCAPE_PARTS + 1)
    edges = in_durations * chain.setup.pulse_duration
    solution = chain.solve(shot(chain.setup, "signal"))
    currents = solution.means(chain.modes.current("ground"), edges)
    return float(np.abs(currents).max())


def _shares_at_input(chain: Chain) -> Array:
    """Return five rows of the amplifier's input, in V, on the fine grid.

    They are the shares of V_D, V_GR, V_G and V_CC, and then the input in the full network.
    """
    modes = chain.modes
    stimulus = shot(chain.setup, "signal")
    solution = chain.solve(stimulus)
    edges = chain.grid.edges(stimulus)
    contacts = chain.setup.contacts()
    recording_electrodes = [name for name in _SIGNS if name in contacts]

    nodes = ["anode_lead", "cathode_lead", "ground", *recording_electrodes]
    readouts = np.array([*map(modes.readout, nodes), chain.input_readout(modes)])
    # Each voltage has two rows: its mean over every cell, and its value at the cell's end.
    volts = np.stack([solution.means(readouts, edges), solution.at(readouts, edges[1:])], axis=1)
    v_a, v_c, v_g, *sites, whole_input = volts
    v_cm = np.mean(sites, axis=0)

    by_electrode = []
    for name, site in zip(recording_electrodes, sites, strict=True):
        # The first three terms add up to the voltage of the tissue under this electrode.
        terms = np.array([site - v_cm, v_cm - v_g, v_g, v_a, v_c])
        driven = (name, name, name, "anode_lead", "cathode_lead")
        # A lead also makes half of the common mode, some of which the amplifier lets through.
        weight = _SIGNS[name] + 0.5 / chain.setup.amplifier.rejection
        by_electrode.append(weight * _on_lead(chain, name, driven, terms))
    gradient, tissue, ground, from_anode, from_cathode = np.sum(by_electrode, axis=0)
    whole_means, _ = whole_input
    return np.array([gradient, tissue, ground, from_anode + from_cathode, whole_means])


def _on_lead(chain: Chain, electrode: str, driven: tuple[str, ...], terms: Array) -> Array:
    """Return the mean voltage in each cell on the lead of ``electrode``, with a row for each term.

    Each of ``terms`` is applied to its node in ``driven``, while all the other nodes around the
    electrode are held at 0 V. A term holds its means over the cells and its values at their ends.
    """
    cell = chain.grid.cell
    means, ends = terms.swapaxes(0, 1)
    total = np.zeros_like(means)
    for tau, resistive, capacitive in _lead_modes(chain.modes, electrode, driven):
        # A fast mode follows the end of a cell, and a slow one its mean. This blend of the two is
        # exact for a ramp.
        end_weight = 2 / -np.expm1(-cell / tau) - 2 * tau / cell - 1
        lagged = amplifier.lag(means + end_weight * (ends - means), cell, tau)
        # The mean slope and the mean value of the lagged term in each cell.
        lagged_slope = lagged / cell
        lagged_slope[:, 1:] -= lagged[:, :-1] / cell
        lagged_mean = means - tau * lagged_slope
        total -= resistive * lagged_mean + capacitive * lagged_slope
    return total


@lru_cache(maxsize=8)
def _lead_modes(modes: Modes, electrode: str, driven: tuple[str, ...]) -> list[_LeadMode]:
    """Return the two modes of the lead and the metal of ``electrode``, cut out of the circuit."""
    own = (f"{electrode}_lead", f"{electrode}_metal")
    touching = [
        branch for branch in modes.circuit.branches if branch.first in own or branch.second in own
    ]
    # An empty branch gives a driven node a number even if nothing joins it to this electrode.
    placeholders = [Branch(name, "0", 0.0, 0.0) for name in driven]
    nodes, g, c = matrices(touching + placeholders)
    own_nodes = [nodes[name] for name in own]
    driven_nodes = [nodes[name] for name in driven]
    g_rows = g[own_nodes]
    c_rows = c[own_nodes]

    taus, shapes = eigh(c_rows[:, own_nodes], g_rows[:, own_nodes], check_finite=False)
    at_lead, _ = shapes
    to_lead = (at_lead * shapes).T  # by mode, from a current into each own node to the lead
    resistive = to_lead @ g_rows[:, driven_nodes]
    capacitive = to_lead @ c_rows[:, driven_nodes]
    return [
        _LeadMode(max(tau, SHORTEST_TAU), resistive[mode, :, None], capacitive[mode, :, None])
        for mode, tau in enumerate(taus)
    ]
