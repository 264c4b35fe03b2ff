"""The three subtraction methods of McGill 1982, section IV.

Each records the artifact a second time, without the response, and subtracts that from the recorded
signal V_R. What is left is the nerve's signal V_N.
"""

from numbers import Integral, Real

import numpy as np
from scipy.interpolate import CubicSpline

from ecapviz.cancellers.job import Estimate, Job
from ecapviz.cancellers.template_checks import template_warnings
from ecapviz.errors import InputError
from ecapviz.recording import within

_HIGHEST_ORDER = 10  # of the off-nerve filter; more taps than this only fit the noise
_RANK_TOLERANCE = 1e-9  # singular values under this share of the largest are rounding error
_ROUNDING = 1e-6  # of a sample; two times that differ by less are the same
_FEWEST_FOR_SPLINE = 4  # samples that a cubic needs


def subthreshold(job: Job) -> Estimate:
    """V_N = V_R − C·V_ST, where V_ST is recorded with a pulse that is too weak for the nerve.

    The scale C is fitted by least squares, outside the spike and the response.
    """
    template = job.frames["subthreshold"]
    fitted = job.samples_to_fit(unknowns=1)
    power = template[fitted] @ template[fitted]
    if not power:
        raise InputError("The subthreshold frame is zero wherever it is fitted; check that frame.")
    scale = float(job.data[fitted] @ template[fitted] / power)
    artifact = scale * template
    return Estimate(artifact, {"scale": scale}, template_warnings(job, "subthreshold", artifact))


def off_nerve(job: Job, order: int = 3) -> Estimate:
    """V_N(t) = V_R(t) − Σ h(k)·V_ON(t − k), for delays k from 0 to ``order`` samples.

    V_ON is recorded by a second pair of electrodes, away from the nerve. The filter h turns its
    artifact into that of the first pair. Delayed copies of a smooth tail are nearly collinear, so h
    comes from a singular value decomposition rather than from the paper's normal equations.
    """
    if not isinstance(order, Integral) or not 0 <= order <= _HIGHEST_ORDER:
        raise InputError(f"order must be a whole number from 0 to {_HIGHEST_ORDER}, not {order!r}.")
    # Row t, column k holds the index t − k. Before the first sample, that sample stands in.
    delayed_index = np.arange(len(job.time))[:, None] - np.arange(order + 1)
    is_recorded = delayed_index >= 0
    index = np.maximum(delayed_index, 0)
    delayed = job.frames["off_nerve"][index]
    usable = (job.usable[index] & is_recorded).all(axis=1)

    # As in the paper, no fitted row reaches back into the response.
    in_window = within(job.time, job.window)
    reaches_response = in_window[index[:, 1:]].any(axis=1)
    fitted = job.samples_to_fit(unknowns=order + 1, allowed=usable & ~reaches_response)
    taps, *_ = np.linalg.lstsq(delayed[fitted], job.data[fitted], rcond=_RANK_TOLERANCE)
    artifact = delayed @ taps
    weights = {f"h{k}": float(tap) for k, tap in enumerate(taps)}
    return Estimate(artifact, weights, template_warnings(job, "off_nerve", artifact), usable)


def double_stimulus(job: Job, interval: float | None = None) -> Estimate:
    """V_N(t) = V_R(t) − [V_DS(t + T) − V_R(t + T)], where T is the ``interval``, in s.

    V_DS is recorded with two pulses. The second meets a refractory nerve, so V_DS − V_R is an
    artifact without a response, which comes T later than the one that is to be removed.
    """
    time = job.time
    window_start, _ = job.window
    if interval is None:
        interval = job.interval
    if not (isinstance(interval, Real) and 0 < interval < time[-1] - window_start):
        raise InputError(
            "double-stimulus needs interval=, the time between the two pulses in seconds, above 0 "
            f"and well within the recording; it is {interval!r}."
        )
    second_artifact = job.frames["double"] - job.data
    later = time + interval
    artifact = np.interp(later, time, second_artifact)
    # The estimate holds where t + T is recorded, and the samples on both its sides are usable.
    is_recorded = later < time[-1] + _ROUNDING * job.step
    usable = is_recorded & (np.interp(later, time, job.usable) > 1 - _ROUNDING)

    # T need not be a whole number of samples, and a spline follows a tail between the samples
    # better than straight lines do. It would ring on the second spike, so it starts after that.
    second_spike_end = later[np.argmax(job.usable)]
    in_tail = time >= second_spike_end - _ROUNDING * job.step
    if in_tail.sum() >= _FEWEST_FOR_SPLINE:
        tail_time = time[in_tail]
        spline = CubicSpline(tail_time, second_artifact[in_tail])
        on_spline = usable & job.usable & (later >= tail_time[0] - job.step)
        artifact[on_spline] = spline(later[on_spline])
    return Estimate(artifact, {"interval": float(interval)}, usable=usable)
