"""The three subtraction methods of McGill 1982, section IV.

Each records the artifact a second time, without the response, and subtracts that from the recorded
signal V_R. What is left is the nerve's signal V_N.
"""

from numbers import Integral, Real

import numpy as np
from scipy.interpolate import CubicSpline

from ecapviz.analysis.noise import tail_noise
from ecapviz.analysis.shapes import bins
from ecapviz.cancellers.job import Estimate, Job
from ecapviz.errors import InputError
from ecapviz.notes import Gravity, Note
from ecapviz.recording import Array, within

_HIGHEST_ORDER = 10  # of the off-nerve filter; more taps than this only fit the noise
_RANK_TOLERANCE = 1e-9  # singular values under this share of the largest are rounding error
_ROUNDING = 1e-6  # of a sample; two times that differ by less are the same
_FEWEST_FOR_SPLINE = 4  # samples that a cubic needs

# A template has an offset if its level before the stimulus is over the sum of these two.
_OFFSET_OVER_NOISE = 3  # times its noise there
_OFFSET_OVER_TAIL = 0.1  # of the range of its tail
_BASELINE_ENDS = 1.5  # samples before the stimulus, clear of the spike's first edge

# The time constants, in lengths of the window, of decays that can stand for any smooth tail.
_SMOOTH_DECAYS = np.array([0.04, 0.1, 0.25, 0.6, 1.5, 4, np.inf])
# A template holds response if the part of its wiggles that the data share is over each of these.
_SHARED_OVER_NOISE = 4  # times its noise
_SHARED_OVER_WIGGLES = 0.5  # of all its wiggles
_SHARED_OVER_TEMPLATE = 1e-3  # of the whole template, which the decays follow no more closely
_LOSS_THAT_MATTERS = 0.08  # the share of the data's wiggles that the subtraction takes away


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
    return Estimate(artifact, {"scale": scale}, _template_warnings(job, "subthreshold", artifact))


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
    return Estimate(artifact, weights, _template_warnings(job, "off_nerve", artifact), usable)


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


def _template_warnings(job: Job, name: str, artifact: Array) -> tuple[Note, ...]:
    """Warn if the frame of that ``name`` holds more than the artifact."""
    template = job.frames[name]
    warnings = []
    if _has_offset(job, template):
        text = f"The {name} frame has an offset, which biases the fit: correct the baseline."
        warnings.append(Note(text, "template-offset", Gravity.SIZE, option="baseline"))
    if _holds_response(job, template, artifact):
        text = f"The {name} frame seems to hold some response, which is subtracted too."
        warnings.append(Note(text, "template-holds-response", Gravity.SIZE, option="method"))
    return tuple(warnings)


def _has_offset(job: Job, template: Array) -> bool:
    baseline = template[job.time < -_BASELINE_ENDS * job.step]
    if len(baseline) <= 2:
        return False
    tail_range = np.ptp(template[job.usable])
    harmless = _OFFSET_OVER_NOISE * baseline.std() + _OFFSET_OVER_TAIL * tail_range
    return bool(abs(baseline.mean()) > harmless)


def _holds_response(job: Job, template: Array, artifact: Array) -> bool:
    """Whether the template's wiggles in the window are those of the response.

    The wiggles of a trace are what is left of it when any smooth decay is taken away.
    """
    grid = bins(job.time, job.usable, job.window)
    elapsed = grid.place - grid.place[0]
    decays = np.exp(-elapsed[:, None] / _SMOOTH_DECAYS)
    smooth, _ = np.linalg.qr(decays * grid.gain[:, None])
    binned = grid.of(np.array([template, job.data, job.data - artifact]))
    in_window = (grid.place > 0) & (grid.place < 1)
    wiggles = np.where(in_window, binned - binned @ smooth @ smooth.T, 0.0)
    of_template, of_data, of_cleaned = wiggles

    removed = abs((of_data - of_cleaned) @ of_data)
    if not removed > _LOSS_THAT_MATTERS * of_data @ of_data:
        return False
    least_shared = max(
        _SHARED_OVER_NOISE * tail_noise(job.time, template, job.usable, job.window),
        _SHARED_OVER_WIGGLES * np.linalg.norm(of_template),
        _SHARED_OVER_TEMPLATE * np.linalg.norm(binned[0]),
    )
    # The data also share any ringing with the template, and the cleaned trace shares its noise.
    # Only a response is in all three.
    return all(
        abs(of_template @ other) > least_shared * np.linalg.norm(other)
        for other in (of_data, of_cleaned)
    )
