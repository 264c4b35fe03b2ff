"""The ringing that a high-pass or a mains notch leaves after a pulse.

Once the pulse is over, a filter's output is a sum of exp(pt), with one term for each of its poles
p. The poles follow from the filter's design and its corner, so the shapes are rigid although their
sizes are free. If the user has named the filter, they join the model. If not, `likeliest` looks for
a usual filter whose ringing explains what would otherwise be waves.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

from ecapviz.analysis.fit.basis import Basis, exponential_basis
from ecapviz.analysis.fit.binned import BinnedTrace
from ecapviz.errors import InputError
from ecapviz.recording import Array

_HIGHEST_ORDER = 8
# Beside each pole stand two that are this share slower and quicker, since no corner is exact.
_CORNER_TOLERANCE = 0.04
# A filter's ringing is as much to be expected as a decay, so it has the same start and no penalty.
_INITIAL_VARIANCE = 1e-2

# The filters that are tried: Butterworth high-passes of these orders, and a Bessel one of order 2.
_USUAL_HIGH_PASSES = (("butter", 2), ("butter", 3), ("butter", 4), ("bessel", 2))
# Their corners are tried in steps of this in log frequency. The record must hold this share of a
# period, and a period is at least this many times the spike's length.
_LOG_STEP = 0.2
_FINE_STEPS = 17  # then, from one step below the best to one above
_WORTH_REFINING = 0.85  # of the gain to be beaten
_FEWEST_PERIODS = 0.7
_SHORTEST_PERIOD = 3
# Notches are tried at these frequencies in Hz, and with quality factors in this range.
_NOTCHES = (50.0, 60.0)
_QUALITIES = (0.6, 30.0)
_FEWEST_NOTCH_PERIODS = 2.3  # in the record; a swing or two could be any slow wave
# A filter is looked for if decays leave this much more than noise, as a sum of squared z-scores.
_LEAST_MISFIT = 20
# It is offered if its ringing explains this share of that. A high-pass leaves no net area, so it
# needs less if the trace has none; but a spike that was clipped or sampled coarsely may hide that.
_LEAST_GAIN = 0.93
_LEAST_GAIN_IF_BALANCED = 0.3
_LEAST_GAIN_OF_NOTCH = 0.3  # its frequency is fixed, so it seldom fits by chance
# The area is balanced if what is left at the end is under this share of the most that was owed.
_BALANCE_SHARE = 0.35
NONE = np.zeros(0, complex)  # the rates of no filter
_RIDGE = 1e-9  # keeps the fit of nearly equal columns finite


def checked_high_pass(given: Any, step: float) -> tuple[float, int]:
    """Return the user's (corner in Hz, order) for samples ``step`` s apart, or refuse it."""
    parts = list(given) if np.iterable(given) and not isinstance(given, str) else []
    if len(parts) == 2 and all(isinstance(part, Real) for part in parts):
        corner, order = parts
        if 0 < corner < 0.5 / step and order in range(1, _HIGHEST_ORDER + 1):
            return float(corner), int(order)
    raise InputError(
        f"high_pass must be a corner in Hz, under half the sampling rate, and an order from 1 to "
        f"{_HIGHEST_ORDER}, as in (300, 2); not {given!r}."
    )


def rates_of(high_pass: tuple[float, int]) -> np.ndarray:
    """Return the rates, in 1/s, of a Butterworth and a Bessel filter of this corner and order."""
    corner, order = high_pass
    unit_rates = np.concatenate([_unit_rates("butter", order), _unit_rates("bessel", order)])
    return 2 * np.pi * corner * unit_rates


def ringing(binned: BinnedTrace, rates: np.ndarray) -> Basis:
    """Make the damped oscillations of these ``rates``, and of their near neighbours."""
    near = np.outer([1, 1 - _CORNER_TOLERANCE, 1 + _CORNER_TOLERANCE], rates).ravel()
    is_exact = np.arange(len(near)) < len(rates)
    return exponential_basis(binned, near.astype(complex), binned.first)._replace(
        initial_variance=np.where(is_exact, _INITIAL_VARIANCE, _INITIAL_VARIANCE * 1e-3),
        largest_rms=binned.largest_amplitudes(near.real),
    )


def likeliest(binned: BinnedTrace, volts: Array, whitener: Array) -> np.ndarray:
    """Return the rates of the usual filter that explains most of the trace; none if that is little.

    ``volts`` are its samples, and ``whitener`` makes its noise and its decays white.
    """
    white_y = whitener @ binned.y
    unexplained = float(white_y @ white_y) - len(white_y)
    if unexplained < _LEAST_MISFIT:
        return NONE
    begun = (binned.grid.time[binned.grid.starts] >= binned.first)[:, None]

    def gains(rates: np.ndarray) -> Array:
        """For each row of ``rates``, how much of the squared ``white_y`` its columns explain."""
        means = binned.grid.exponentials(rates.ravel(), binned.first) * begun
        by_filter = (whitener @ means).T.reshape(*rates.shape, -1)
        columns = np.concatenate([by_filter.real, by_filter.imag], axis=1)
        gram = columns @ columns.transpose(0, 2, 1)
        ridge = _RIDGE * np.trace(gram, axis1=1, axis2=2)[:, None, None] * np.eye(gram.shape[1])
        overlaps = columns @ white_y
        weights = np.linalg.solve(gram + ridge, overlaps[..., None])[..., 0]
        return (weights * overlaps).sum(axis=1)

    best, best_gain = NONE, 0.0
    for design, log_values, least_gain in _designs(binned, is_balanced(binned, volts)):
        to_beat = max(best_gain, least_gain * unexplained)
        coarse = gains(design(np.exp(log_values)))
        if coarse.max() < _WORTH_REFINING * to_beat:
            continue
        finer = log_values[np.argmax(coarse)] + np.linspace(-_LOG_STEP, _LOG_STEP, _FINE_STEPS)
        rates = design(np.exp(finer))
        found = gains(rates)
        if found.max() > to_beat:
            best, best_gain = rates[np.argmax(found)], found.max()
    return best


def is_balanced(binned: BinnedTrace, volts: Array) -> bool:
    """Whether what follows the spike pays back the area that the trace has gathered."""
    last_resting = np.flatnonzero(binned.before)[-1]
    area = np.abs(np.cumsum(volts[last_resting:]))
    return bool(area[-1] < _BALANCE_SHARE * area[binned.usable[last_resting:]].max())


class _Design(NamedTuple):
    """A kind of filter. ``rates`` gives a row of rates for each value of its corner or quality."""

    rates: Callable[[Array], np.ndarray]
    log_values: Array
    least_gain: float


def _designs(binned: BinnedTrace, balanced: bool) -> Iterator[_Design]:
    """Yield the kinds of filter that the record is long enough to show."""
    length = binned.last - binned.first
    shortest_period = _SHORTEST_PERIOD * max(binned.first, 2 * binned.grid.step)
    corners = np.arange(np.log(_FEWEST_PERIODS / length), -np.log(shortest_period), _LOG_STEP)
    least_gain = _LEAST_GAIN_IF_BALANCED if balanced else _LEAST_GAIN
    if len(corners):
        for kind, order in _USUAL_HIGH_PASSES:
            yield _Design(partial(_high_pass_rates, _unit_rates(kind, order)), corners, least_gain)
    for frequency in _NOTCHES:
        if frequency * length > _FEWEST_NOTCH_PERIODS and frequency * shortest_period < 1:
            lowest, highest = np.log(_QUALITIES)
            qualities = np.arange(lowest, highest, 2 * _LOG_STEP)
            yield _Design(partial(_notch_rates, frequency), qualities, _LEAST_GAIN_OF_NOTCH)


def _high_pass_rates(unit_rates: np.ndarray, corners: Array) -> np.ndarray:
    return 2 * np.pi * np.outer(corners, unit_rates)


def _notch_rates(frequency: float, qualities: Array) -> np.ndarray:
    damping = np.minimum(1 / (2 * qualities), 0.99)
    return 2 * np.pi * frequency * (damping + 1j * np.sqrt(1 - damping**2))[:, None]


@cache
def _unit_rates(kind: str, order: int) -> np.ndarray:
    """Return the rates of a high-pass with a corner of 1 rad/s, one for each pair of poles.

    A real pole is left out, since the decays hold it.
    """
    if kind == "bessel":
        _, poles, _ = signal.bessel(order, 1, "high", analog=True, output="zpk", norm="mag")
    else:
        _, poles, _ = signal.butter(order, 1, "high", analog=True, output="zpk")
    return -poles[poles.imag < -1e-9]
