"""The artifact taken apart, as in McGill 1982, Fig. 7."""

import numpy as np
from scipy.linalg import eigh

from ecapviz.hardware import amplifier
from ecapviz.hardware.chain import Chain, shot
from ecapviz.hardware.solver import matrices
from ecapviz.recording import Array

GRADIENT, TISSUE, GROUND = "Gradient V_D", "Common mode V_GR", "Common mode V_G"
LEADS, SHAPING, WHOLE = "Lead coupling V_CC", "Amplifier shaping", "Whole artifact"


def sources(chain: Chain) -> dict[str, Array]:
    """Each source's share of the noise-free ``signal`` frame, in V, at ``chain.time``.

    The first four are what the recording electrodes make of one part of the voltages around them,
    seen through the low-pass. Shaping is what the high-pass, blanking and rails add. The whole
    comes from the full network, so the sum is a check on the parts.
    """
    amp, how = chain.setup.amplifier, shot(chain.setup, "signal")
    solution, edges, modes = chain.solve(how), chain.edges(how), chain.modes

    def node(name: str) -> Array:
        """Two rows: the mean over each cell, and the value at its end."""
        probe = modes.probe(name)
        return np.array([solution.means(probe, edges), solution.at(probe, edges[1:])])

    signs = {"active": 1.0, "indifferent": -1.0}
    under = {name: node(name) for name in signs if name in chain.setup.contacts()}
    centre, ground = np.mean(list(under.values()), axis=0), node("ground")
    leads = {name: node(name) for name in ("anode_lead", "cathode_lead")}
    parts = dict.fromkeys((GRADIENT, TISSUE, GROUND, LEADS), np.zeros_like(centre[0]))
    for name, volts in under.items():
        gain = signs[name] + 0.5 / amp.rejection
        drives = {name: volts - centre}, {name: centre - ground}, {name: ground}, leads
        for part, drive in zip(list(parts), drives, strict=True):
            parts[part] = parts[part] + gain * _at_input(chain, name, drive)

    def seen(volts: Array) -> Array:
        return chain.sample(amplifier.lag(volts, chain.cell, 1 / (2 * np.pi * amp.low_pass)))

    whole = np.clip(chain.amplified(how), -amp.rails, amp.rails)
    unshaped = seen(solution.means(chain.input_probe(modes), edges))
    return {part: seen(v) for part, v in parts.items()} | {SHAPING: whole - unshaped, WHOLE: whole}


def stimulator(chain: Chain, time: Array) -> tuple[Array, Array, Array]:
    """V_A and V_C, in V from ground, and the current through the tissue, in A (McGill, Fig. 2)."""
    solution, modes = chain.solve(shot(chain.setup, "signal")), chain.modes
    anode, cathode = (solution.at(modes.probe(n), time) for n in ("anode_lead", "cathode_lead"))
    return anode, cathode, solution.at(modes.current("anode"), time)


def _at_input(chain: Chain, electrode: str, drives: dict[str, Array]) -> Array:
    """The voltage on one recording lead when only the nodes in ``drives`` are live."""
    own = {f"{electrode}_lead", f"{electrode}_metal"}
    nodes, g, c = matrices([b for b in chain.modes.circuit.branches if own & set(b[:2])])
    inner = [nodes[name] for name in sorted(own)]
    taus, shapes = eigh(c[np.ix_(inner, inner)], g[np.ix_(inner, inner)])
    total = np.zeros_like(next(iter(drives.values()))[0])
    for name in drives.keys() & nodes.keys():
        mean, end = drives[name]
        for tau, shape in zip(np.maximum(taus, 1e-15), shapes.T, strict=True):
            # A fast mode follows the end of a cell and a slow one its mean; exact for a ramp.
            late = 2 / -np.expm1(-chain.cell / tau) - 2 * tau / chain.cell - 1
            lagged = amplifier.lag(mean + late * (end - mean), chain.cell, tau)
            rate = np.diff(lagged, prepend=0.0) / chain.cell
            resistive, capacitive = (shape @ matrix[inner, nodes[name]] for matrix in (g, c))
            total -= shape[0] * (resistive * (mean - tau * rate) + capacitive * rate)
    return total
