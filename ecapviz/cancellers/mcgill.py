"""The three subtraction methods of McGill 1982, section IV."""

from numbers import Integral, Real

import numpy as np
from scipy.interpolate import CubicSpline

from ecapviz.analysis.noise import tail_noise
from ecapviz.analysis.shapes import bins
from ecapviz.cancellers.job import Estimate, Job
from ecapviz.errors import InputError
from ecapviz.notes import Gravity, Note
from ecapviz.recording import Array, within


def subthreshold(job: Job) -> Estimate:
    """V_N = V_R − C·V_ST, with C by least squares outside the spike and the response."""
    template, fitted = job.frames["subthreshold"], job.fitted(1)
    power = template[fitted] @ template[fitted]
    if not power:
        raise InputError("The subthreshold frame is zero wherever it is fitted; check that frame.")
    scale = float(job.data[fitted] @ template[fitted] / power)
    artifact = scale * template
    return Estimate(artifact, {"scale": scale}, _doubts(job, "subthreshold", artifact))


def off_nerve(job: Job, order: int = 3) -> Estimate:
    """V_N(t) = V_R(t) − Σ h(k)·V_ON(t − k), for k from 0 to ``order``.

    Delayed copies of a smooth tail are nearly collinear, so h comes from a singular value
    decomposition rather than from the paper's normal equations.
    """
    if not isinstance(order, Integral) or not 0 <= order <= 10:
        raise InputError(f"order must be a whole number from 0 to 10, not {order!r}.")
    source = np.arange(len(job.time))[:, None] - np.arange(order + 1)
    lagged = job.frames["off_nerve"][np.maximum(source, 0)]
    usable = (job.usable[np.maximum(source, 0)] & (source >= 0)).all(axis=1)
    # As in the paper, no fitted row reaches back into the response.
    clear = ~within(job.time, job.window)[np.maximum(source, 0)[:, 1:]].any(axis=1)
    fitted = job.fitted(order + 1, usable & clear)
    taps = np.linalg.lstsq(lagged[fitted], job.data[fitted], rcond=1e-9)[0]
    artifact = lagged @ taps
    weights = {f"h{k}": float(tap) for k, tap in enumerate(taps)}
    return Estimate(artifact, weights, _doubts(job, "off_nerve", artifact), usable)


def double_stimulus(job: Job, interval: float | None = None) -> Estimate:
    """V_N(t) = V_R(t) − [V_DS(t + T) − V_R(t + T)], T being ``interval`` in s."""
    time, interval = job.time, job.interval if interval is None else interval
    if not (isinstance(interval, Real) and 0 < interval < time[-1] - job.window[0]):
        raise InputError(
            "double-stimulus needs interval=, the time between the two pulses in seconds, above 0 "
            f"and well within the recording; it is {interval!r}."
        )
    second, later = job.frames["double"] - job.data, time + interval
    usable = np.interp(later, time, job.usable) > 0.999999
    usable &= later < time[-1] + 1e-6 * (time[1] - time[0])
    artifact = np.interp(later, time, second)
    # T need not be a whole number of samples. The spline stays clear of the second spike.
    past = time >= later[np.argmax(job.usable)] - 1e-6 * (time[1] - time[0])
    if past.sum() > 3:
        smooth = usable & (later >= time[past][0] - (time[1] - time[0])) & job.usable
        artifact[smooth] = CubicSpline(time[past], second[past])(later[smooth])
    return Estimate(artifact, {"interval": float(interval)}, usable=usable)


def _doubts(job: Job, name: str, artifact: Array) -> tuple[Note, ...]:
    """Warn of an offset, and of a template whose quick wiggles are those of the response."""
    template, warnings = job.frames[name], []
    noise = tail_noise(job.time, template, job.usable, job.window)
    before = template[job.time < -1.5 * (job.time[1] - job.time[0])]
    if len(before) > 2 and abs(before.mean()) > 3 * before.std() + 0.1 * np.ptp(
        template[job.usable]
    ):
        warnings.append(
            Note(
                f"The {name} frame has an offset, which biases the fit: correct the baseline.",
                "template-offset",
                Gravity.SIZE,
                "baseline",
            )
        )
    grid = bins(job.time, job.usable, job.window)
    elapsed = grid.place - grid.place[0]
    slow = np.exp(-elapsed[:, None] / np.array([0.04, 0.1, 0.25, 0.6, 1.5, 4, np.inf]))
    basis, _ = np.linalg.qr(slow * grid.gain[:, None])
    binned = grid.of(np.array([template, job.data, job.data - artifact]))
    own, *others = (binned - binned @ basis @ basis.T) * ((grid.place > 0) & (grid.place < 1))
    # The data alone also share any ringing with the template, and the cleaned trace its noise.
    floor = max(4 * noise, 0.5 * np.linalg.norm(own), 1e-3 * np.linalg.norm(binned[0]))
    matters = abs((others[0] - others[1]) @ others[0]) > 0.08 * others[0] @ others[0]
    if matters and all(abs(own @ other) > floor * np.linalg.norm(other) for other in others):
        warnings.append(
            Note(
                f"The {name} frame seems to hold some response, which is subtracted too.",
                "template-holds-response",
                Gravity.SIZE,
                "method",
            )
        )
    return tuple(warnings)
