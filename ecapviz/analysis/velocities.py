"""The distribution of conduction velocities (Cummins et al., as used in McGill 1982, Fig. 11).

A compound response is a sum of single fibres' waveforms, each delayed by the distance over its
velocity. Given a list of velocities, each function finds how much each contributes, by
non-negative least squares. The weights that it returns are not negative and add up to 1.

Velocities are in m/s, distances in m and times in s. The responses may be in any unit.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import nnls

from ecapviz.analysis.arguments import as_array, as_number, as_vector
from ecapviz.errors import InputError
from ecapviz.recording import Array

# The Fourier transform is circular, so the traces are padded by the longest delay and this many
# samples more, which cover its rounding.
_SPARE_SAMPLES = 2

_FIBRE_CURE = "Give the fibre as a function, or as one row at time for each velocity."


def velocities_from_one(
    time: Array,
    response: Array,
    distance: float,
    velocities: Array,
    fibre: Callable[[Array], Array] | Array,
) -> Array:
    """Return the weight of each of ``velocities`` in one ``response``, sampled at ``time``.

    This fits c(t) = Σ w·f(t − L/v), where c is the response, L the ``distance`` from the stimulus,
    and f the waveform of one ``fibre``, as a function of an array of times. Where the waveform
    depends on the velocity, give instead each velocity's response at ``time``, as a row.

    ``time`` is in s, ``distance`` in m and ``velocities`` in m/s. The weights add up to 1.

    >>> def fibre(time):
    ...     return np.exp(-((time / 2e-4) ** 2))
    >>> time = np.arange(500) / 5e4
    >>> response = 3 * fibre(time - 0.12 / 40) + fibre(time - 0.12 / 60)
    >>> velocities_from_one(time, response, 0.12, [40, 50, 60], fibre).round(2)
    array([0.75, 0.  , 0.25])
    """
    time = _checked_time(time)
    response = _checked_response("response", response)
    if len(response) != len(time):
        raise InputError(
            f"The response has {len(response)} samples but time has {len(time)}; give one value "
            "for each time."
        )
    delays = _delays(distance, velocities)
    columns = _fibre_responses(fibre, time, delays).T
    weights, _ = nnls(columns / _scale(columns), response / _scale(response))
    return _normalised(weights)


def velocities_from_two(
    time: Array, near: Array, far: Array, distances: tuple[float, float], velocities: Array
) -> Array:
    """Return the weight of each of ``velocities``, from two responses and no known waveform.

    ``near`` and ``far`` are sampled at ``time``, at the two ``distances`` from the stimulus. With
    the right weights, spreading each response by the other's delays gives the same trace, since
    each has then been spread by both. A response that ends early counts as zero from there on.

    ``time`` is in s, ``distances`` in m and ``velocities`` in m/s. The weights add up to 1.

    >>> def fibre(time):
    ...     return np.exp(-((time / 2e-4) ** 2))
    >>> time = np.arange(500) / 5e4
    >>> near = 3 * fibre(time - 0.12 / 40) + fibre(time - 0.12 / 60)
    >>> far = 3 * fibre(time - 0.24 / 40) + fibre(time - 0.24 / 60)
    >>> velocities_from_two(time, near, far, (0.12, 0.24), [40, 50, 60]).round(2)
    array([0.75, 0.  , 0.25])
    """
    time = _checked_time(time)
    near = _checked_response("near response", near)
    far = _checked_response("far response", far)
    near_distance, far_distance = _checked_distances(distances)
    near_delays = _delays(near_distance, velocities)
    far_delays = _delays(far_distance, velocities)
    if len(time) < 2 or time[1] <= time[0]:
        raise InputError("Time must rise from sample to sample; give two or more times in seconds.")

    step = time[1] - time[0]
    longest_delay = max(near_delays.max(), far_delays.max())
    count = len(time) + int(longest_delay / step) + _SPARE_SAMPLES
    # A delay is applied as a phase ramp, which is exact between samples too.
    ramp = -2j * np.pi * np.fft.rfftfreq(count, step)[:, None]
    near_spectrum = np.fft.rfft(near / _scale(near), count)[:, None]
    far_spectrum = np.fft.rfft(far / _scale(near), count)[:, None]
    mismatch = near_spectrum * np.exp(ramp * far_delays) - far_spectrum * np.exp(ramp * near_delays)
    columns = np.fft.irfft(mismatch, count, axis=0)

    # Weights of zero would leave no mismatch, so one more row asks for a sum of 1. How strongly it
    # asks only scales the weights, and changes none of their ratios.
    system = np.vstack([columns, np.ones(len(near_delays))])
    target = np.append(np.zeros(count), 1.0)
    weights, _ = nnls(system, target)
    return _normalised(weights)


def _delays(distance: float, velocities: Array) -> Array:
    """Return the time that each of ``velocities`` takes over ``distance``, in s."""
    distance = as_number("distance", distance, "give it in metres, as in 0.12")
    velocities = as_vector("velocities", velocities, "list those to try in m/s, as in [40, 50, 60]")
    if not (distance > 0 and np.all(velocities > 0)):
        raise InputError("Distances and velocities must be above zero.")
    return distance / velocities.astype(float)


def _fibre_responses(fibre: Callable[[Array], Array] | Array, time: Array, delays: Array) -> Array:
    """Return the response of one fibre at ``time``, as a row for each of ``delays``."""
    if callable(fibre):
        try:
            given: Any = [fibre(time - delay) for delay in delays]
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The fibre's function failed on an array of times ({error}); give one that takes "
                "such an array and returns the waveform there."
            ) from error
    else:
        given = fibre
    rows = as_array("fibre's waveform", given, "give a function of time, or a row per velocity")
    if rows.shape != (len(delays), len(time)):
        raise InputError(_FIBRE_CURE)
    if not np.isfinite(rows).all():
        raise InputError("The fibre's waveform holds NaN or infinity; make it finite at all times.")
    return rows


def _scale(values: Array) -> float:
    """Return the largest size among ``values``, or 1 if all are zero, to bring them near 1."""
    return float(np.abs(values).max()) or 1.0


def _normalised(weights: Array) -> Array:
    if not weights.any():
        raise InputError("No fibre in this range of velocities fits the response.")
    return weights / weights.sum()


def _checked_time(time: Any) -> Array:
    times = as_vector("time", time, "give each sample's time in seconds, as in recording.time")
    if not np.isfinite(times).all():
        raise InputError("The time holds NaN or infinity; give each sample's time in seconds.")
    return times


def _checked_response(name: str, response: Any) -> Array:
    volts = as_vector(name, response, "give one trace, as in result.ecap")
    if not np.isfinite(volts).all():
        raise InputError(f"The {name} holds NaN or infinity; bridge those samples or cut them off.")
    return volts


def _checked_distances(distances: Any) -> Array:
    cure = "give (near, far) in metres, as in (0.12, 0.25)"
    pair = as_vector("distances", distances, cure)
    if len(pair) != 2 or np.isinf(pair).any():
        raise InputError(f"Expected two finite distances, not {pair.tolist()}: {cure}.")
    if pair[0] == pair[1]:
        raise InputError("The two responses must be recorded at different distances.")
    return pair
