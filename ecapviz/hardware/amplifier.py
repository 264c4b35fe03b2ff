"""The amplifier and the converter: McGill's "shaping by the recording amplifier" (Section III-D).

A signal passes `blank`, `high_pass`, `clamp`, `low_pass` and `digitise`, in that order. There is
no gain: every voltage is in V at the amplifier's input.

An analogue signal, ``volts``, is given as its means over the cells of the fine grid (`grid.py`),
each of which lasts ``cell`` s. The low-pass returns its value at the end of each cell, which is
where the samples are taken.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.signal import buttap, lfilter

from ecapviz.models.sections import Amplifier
from ecapviz.recording import Array, Mask

# An edge has passed the low-pass after this many of its time constants, and one more for each
# pole. It is a rule of thumb, which leaves 0.25 % of a step behind a single pole.
_SETTLING_TIME_CONSTANTS = 5


def blank(
    amplifier: Amplifier, volts: Array, edges: Array, onsets: Sequence[float], at_release: Array
) -> Array:
    """Short the input from each of ``onsets``, and add what the switch injects as it opens.

    ``edges`` are those of the cells, in s. ``at_release`` is the voltage across the switch at each
    release. The switch injects a decaying step, which grows with the size of that voltage. With
    ``release = "hold"``, the amplifier also stores that voltage and subtracts it from all that
    follows.
    """
    tau = amplifier.blanking_decay
    cell = edges[1] - edges[0]
    cell_ends = edges[1:]
    sign = math.copysign(1, amplifier.blanking_transient)
    # These matter only from the second pulse on: the voltage that the hold stored at the previous
    # release, and the step that the switch injected then.
    held = 0.0
    injected = 0.0
    previous_onset = -np.inf
    for onset, across_switch in zip(onsets, at_release, strict=True):
        release = onset + amplifier.blanking
        if amplifier.release == "hold":
            # The hold stores the input as it is at release, with what is left of the previous step.
            # From then on that is subtracted, in place of the voltage that was held before.
            previous_transient = injected * math.exp((previous_onset - onset) / tau)
            stored = across_switch + previous_transient
            volts = np.where(cell_ends > release, volts - (stored - held), volts)
            held = stored
            previous_onset = onset
        growth = sign * amplifier.blanking_growth * abs(across_switch)
        injected = amplifier.blanking_transient + growth
        # For each cell: the share of it that is shorted, and the mean over it of a decay from 1.
        shorted = np.diff(np.clip(edges, onset, release)) / cell
        since_release = np.maximum(edges - release, 0)
        decay = -np.diff(np.exp(-since_release / tau)) * (tau / cell)
        volts = volts * (1 - shorted) + injected * decay
    return volts


def high_pass(amplifier: Amplifier, volts: Array, cell: float) -> Array:
    """Pass ``volts`` through a coupling capacitor: the input less the capacitor's own voltage.

    The charge that the spike leaves on it makes the artifact's slow tail (McGill, Fig. 6).
    """
    if not amplifier.high_pass:
        return volts
    return volts - mean_lag(volts, cell, 1 / (2 * np.pi * amplifier.high_pass))


def clamp(amplifier: Amplifier, volts: Array, cell: float) -> Array:
    """Add the recovery from overload to ``volts``, which have passed the `high_pass`.

    While the signal is beyond a rail, a diode clamp charges the capacitor of the high-pass. That
    charge outlasts the overload, as an offset of the other sign which leaks away only as fast as
    the high-pass lets it. McGill's Fig. 6(b) and (d) show the tails of a saturated amplifier.
    """
    rails = amplifier.rails
    overloaded = np.flatnonzero(np.abs(volts) > rails)
    if len(overloaded) == 0 or not amplifier.high_pass or not amplifier.overload:
        return volts
    # The share of the excess over each rail that the capacitor takes up in one cell.
    cell_in_time_constants = amplifier.overload * cell / amplifier.recovery
    upper_share = -math.expm1(-cell_in_time_constants / (1 + amplifier.recovery_asymmetry))
    lower_share = -math.expm1(-cell_in_time_constants / (1 - amplifier.recovery_asymmetry))
    decay = math.exp(-2 * np.pi * amplifier.high_pass * cell)

    output = volts.tolist()  # a loop is quicker over plain floats
    offset = 0.0
    for index in range(overloaded[0], len(output)):
        level = output[index] - offset
        if level > rails:
            offset += (level - rails) * upper_share
        elif level < -rails:
            offset += (level + rails) * lower_share
        output[index] -= offset
        offset *= decay
    return np.array(output)


def low_pass(amplifier: Amplifier, volts: Array, cell: float) -> Array:
    """Pass ``volts`` through a Butterworth low-pass, which rings from order 2 on.

    The filter is a weighted sum of one `lag` for each of its complex poles.
    """
    if amplifier.order == 1:
        return lag(volts, cell, 1 / (2 * np.pi * amplifier.low_pass))
    total = np.zeros_like(volts)
    for pole, weight in _partial_fractions(amplifier.order):
        decay = np.exp(pole * 2 * np.pi * amplifier.low_pass * cell)
        total += lfilter([weight * (1 - decay)], [1, -decay], volts).real
    return total


def digitise(amplifier: Amplifier, resolution: float, sweeps: Array) -> Mask:
    """Round ``sweeps`` to steps of ``resolution`` V and cut them at the rails, in place.

    ``sweeps`` has a row for each sweep. The result marks the samples at which any of them met a
    rail. A resolution of 0 leaves out the rounding.
    """
    if resolution:
        sweeps /= resolution
        np.rint(sweeps, out=sweeps)
        sweeps *= resolution
    largest = np.maximum(sweeps.max(axis=0), -sweeps.min(axis=0))
    clipped = largest >= amplifier.rails
    if clipped.any():
        np.clip(sweeps, -amplifier.rails, amplifier.rails, out=sweeps)
    return clipped


def passband(amplifier: Amplifier, volts: Array, cell: float) -> Array:
    """Pass ``volts`` through the two filters alone, which are the linear part of the amplifier."""
    return low_pass(amplifier, high_pass(amplifier, volts, cell), cell)


def settling(amplifier: Amplifier) -> float:
    """Return how long the low-pass takes to pass an edge, in s. Its ringing lasts longer."""
    return (_SETTLING_TIME_CONSTANTS + amplifier.order) / (2 * np.pi * amplifier.low_pass)


def lag(volts: Array, cell: float, tau: float) -> Array:
    """Return the output of a single-pole low-pass at the end of each cell.

    Its time constant is ``tau`` s. The result is exact for an input that is constant in each cell.
    """
    decay = math.exp(-cell / tau)
    return lfilter([1 - decay], [1, -decay], volts)


def mean_lag(volts: Array, cell: float, tau: float) -> Array:
    """Return the output of the same low-pass as `lag`, but as its mean over each cell."""
    # After a step of 1, the output reaches `rise` in one cell, and its mean there is `mean_rise`.
    rise = -math.expm1(-cell / tau)
    mean_rise = 1 - rise * tau / cell
    return lfilter([mean_rise, rise - mean_rise], [1, rise - 1], volts)


@lru_cache
def _partial_fractions(order: int) -> list[tuple[complex, complex]]:
    """Return the poles p and weights w for which a Butterworth filter is Σ w / (1 − s/p).

    The poles are those of a cut-off at 1 rad/s.
    """
    _, poles, _ = buttap(order)
    fractions = []
    for pole in poles:
        others = poles[poles != pole]
        fractions.append((pole, 1 / np.prod(1 - pole / others)))
    return fractions
