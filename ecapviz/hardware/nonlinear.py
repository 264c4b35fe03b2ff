"""The circuit's nonlinear currents, found knot by knot with the whole network in the loop.

There are three, and each flows through a port of the linear network: b·V·|V| through the interface
of the anode and of the cathode (McGill 1982, Section II-B), and the current of the clamp that holds
the stimulator to its compliance. Between two knots each is taken as a straight line, for which
every mode of `solver.py` has an exact step. So the voltages v across the three ports, at the end of
a step, are

    v = free − Z · j(v)

Here j holds the three currents, ``free`` is what v would be if j came to zero at that knot, and Z
is the impedance that the network shows to the ports over that step. Newton's method solves this.
"""

import math
from typing import NamedTuple

import numpy as np

from ecapviz.hardware.circuit import CLAMP_RESISTANCE, Circuit
from ecapviz.recording import Array

_PORTS = 3  # the anode (a), the cathode (c) and the source (s), in that order
# Z is symmetric. These are the rows and columns of its distinct entries: aa, ac, cc, as, cs, ss.
_Z_ROWS = [0, 0, 1, 0, 1, 2]
_Z_COLUMNS = [0, 1, 1, 2, 2, 2]

# Newton's method stops once the square of its relative step is below this. It converges
# quadratically, so the relative error that remains is of about this size.
_NEWTON_TOLERANCE = 1e-6
# It starts from the knot before and needs few iterations. The limit rules out an endless loop.
_MAX_ITERATIONS = 50


class Marched(NamedTuple):
    """What `march` finds. Both arrays have a row for each knot and a column for each mode.

    - ``state``: the value of each mode.
    - ``drive``: what the nonlinear currents add to the source's drive.
    - ``clamped``: whether the stimulator met its compliance at any knot.
    """

    state: Array
    drive: Array
    clamped: bool


class _Layout:
    """Where each quantity lies in the vector that `march` carries from knot to knot.

    The vector holds the modes and the ports' voltages as they would be if j were zero at that knot,
    then j, and last a constant 1. With that 1, the linear part of a step is one matrix product.
    """

    def __init__(self, mode_count: int) -> None:
        self.modes = slice(0, mode_count)
        self.voltages = slice(self.modes.stop, self.modes.stop + _PORTS)
        self.currents = slice(self.voltages.stop, self.voltages.stop + _PORTS)
        self.constant = self.currents.stop
        self.size = self.constant + 1


def march(
    circuit: Circuit, ports: Array, drive: Array, step_response: Array, ramp_response: Array
) -> Marched:
    """Step the circuit from rest through all the knots.

    - ``ports``: the three readouts that read the ports' voltages from the modes, a row each.
    - ``drive``: the source's drive from each knot on, by knot and mode.
    - ``step_response``: by step and mode, the value that a mode reaches from 0 under a drive of 1.
    - ``ramp_response``: the same, under a drive that rises from 0 to 1 over the step.
    """
    layout = _Layout(ports.shape[1])
    transitions = _transitions(layout, ports, drive, step_response, ramp_response)
    impedances = (ramp_response @ (ports[_Z_ROWS] * ports[_Z_COLUMNS]).T).tolist()
    vectors = np.zeros((len(drive), layout.size))
    vectors[0, layout.constant] = 1

    # This loop is the simulator's hottest, so it works on plain floats and local names.
    voltages = layout.voltages
    anode_slot, cathode_slot, clamp_slot = range(layout.currents.start, layout.currents.stop)
    electrode_currents = _Electrodes(circuit).currents
    compliance = circuit.compliance or math.inf
    clamped = False
    previous = vectors[0]
    for transition, vector, impedance in zip(transitions, vectors[1:], impedances, strict=True):
        transition.dot(previous, vector)  # writes the product into `vector`
        free_a, free_c, free_s = vector[voltages].tolist()
        z_aa, z_ac, z_cc, z_as, z_cs, z_ss = impedance
        j_a, j_c = electrode_currents(free_a, free_c, z_aa, z_ac, z_cc)
        v_s = free_s - z_as * j_a - z_cs * j_c
        if abs(v_s) > compliance:
            # A conducting clamp is linear, so it can be eliminated from the other two equations.
            # `j_alone` is its current if the electrodes' nonlinear currents were zero.
            clamped = True
            conductance = 1 / (CLAMP_RESISTANCE + z_ss)
            j_alone = (free_s - math.copysign(compliance, v_s)) * conductance
            j_a, j_c = electrode_currents(
                free_a - z_as * j_alone,
                free_c - z_cs * j_alone,
                z_aa - z_as**2 * conductance,
                z_ac - z_as * z_cs * conductance,
                z_cc - z_cs**2 * conductance,
            )
            vector[clamp_slot] = j_alone - (z_as * j_a + z_cs * j_c) * conductance
        vector[anode_slot] = j_a
        vector[cathode_slot] = j_c
        previous = vector

    # The vectors hold the modes without the effect of each knot's own j, so add that.
    added_drive = -vectors[:, layout.currents] @ ports
    state = vectors[:, layout.modes]
    state[1:] += ramp_response * added_drive[1:]
    return Marched(state, added_drive, clamped)


def _transitions(
    layout: _Layout, ports: Array, drive: Array, step_response: Array, ramp_response: Array
) -> Array:
    """Return, for each step, the matrix that takes the vector of one knot to that of the next."""
    decay = 1 - step_response
    # The j of a knot acts on the next knot twice: as it falls to zero during this step, and through
    # what remains of its rise during the step before.
    current_response = step_response - ramp_response
    current_response[1:] += decay[1:] * ramp_response[:-1]

    transitions = np.zeros((len(step_response), layout.size, layout.size))
    diagonal = np.arange(layout.modes.stop)
    transitions[:, diagonal, diagonal] = decay
    transitions[:, layout.modes, layout.currents] = -current_response[:, :, None] * ports.T
    transitions[:, layout.modes, layout.constant] = step_response * drive[:-1]
    transitions[:, layout.constant, layout.constant] = 1
    transitions[:, layout.voltages] = ports @ transitions[:, layout.modes]
    return transitions


class _Electrodes:
    """Newton's method for the anode (a) and the cathode (c), which starts from its last solution.

    Plain floats are several times quicker here than arrays of two.
    """

    def __init__(self, circuit: Circuit) -> None:
        linear = (0.0, 0.0)
        self._anode_curvature = circuit.curvature.get("anode", linear)
        self._cathode_curvature = circuit.curvature.get("cathode", linear)
        self._v_a = 0.0
        self._v_c = 0.0

    def currents(
        self, free_a: float, free_c: float, z_aa: float, z_ac: float, z_cc: float
    ) -> tuple[float, float]:
        """Solve v = free − Z · j(v) for the two electrodes, and return their currents j, in A."""
        b_positive_a, b_negative_a = self._anode_curvature
        b_positive_c, b_negative_c = self._cathode_curvature
        v_a = self._v_a
        v_c = self._v_c
        for _ in range(_MAX_ITERATIONS):
            # j = b·v·|v| has the slope g = 2b·|v|.
            g_a = 2 * v_a * (b_positive_a if v_a > 0 else -b_negative_a)
            g_c = 2 * v_c * (b_positive_c if v_c > 0 else -b_negative_c)
            j_a = g_a * v_a / 2
            j_c = g_c * v_c / 2
            residual_a = v_a + z_aa * j_a + z_ac * j_c - free_a
            residual_c = v_c + z_ac * j_a + z_cc * j_c - free_c
            # Cramer's rule on the Jacobian, 1 + Z · g.
            diagonal_a = 1 + z_aa * g_a
            diagonal_c = 1 + z_cc * g_c
            determinant = diagonal_a * diagonal_c - z_ac * z_ac * g_a * g_c
            step_a = (diagonal_c * residual_a - z_ac * g_c * residual_c) / determinant
            step_c = (diagonal_a * residual_c - z_ac * g_a * residual_a) / determinant
            v_a -= step_a
            v_c -= step_c
            if step_a * step_a + step_c * step_c <= _NEWTON_TOLERANCE * (v_a * v_a + v_c * v_c):
                break
        self._v_a = v_a
        self._v_c = v_c
        # The currents follow the last step along their slopes.
        return j_a - g_a * step_a, j_c - g_c * step_c
