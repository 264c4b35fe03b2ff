"""Our own method: the artifact is fitted together with the response.

The other methods fit the artifact where there is no response, and trust that it goes on in the same
way under the response. This one models both. `ecapviz.analysis.fit` states the model.
"""

from typing import NamedTuple

import numpy as np

from ecapviz.analysis.detection import fitted_wave, interval, judge
from ecapviz.analysis.fit.decompose import decompose
from ecapviz.analysis.peaks import Peaks
from ecapviz.cancellers.job import Estimate, Job
from ecapviz.notes import Gravity, Note
from ecapviz.recording import within

# A delay between the two polarities' responses makes their mean smaller than either.
_LOSS_THAT_WIDENS = 0.01  # of N1-P2; a larger loss raises the upper end of the interval
_LOSS_THAT_WARNS = 0.03  # of N1-P2; a larger loss gets a warning too
# The interval rises by this many times the loss, because the loss is estimated to first order and
# falls short for a delay as long as a peak is wide.
_LOSS_MARGIN = 2.2

# The fit of that delay.
_FEWEST_SAMPLES = 10  # in the window; that fit has ten weights
_DECAYS = np.geomspace(0.15, 100, 8)  # time constants, over N1's latency, that span any tail
_RANK_TOLERANCE = 1e-6  # those decays are nearly collinear, so smaller singular values are dropped
_SIGNIFICANT = 2  # standard errors; a smaller delay is taken for none
_TINY = 1e-300  # keeps a row of zeros from being divided by zero


class _Delay(NamedTuple):
    """The delay between the two polarities' responses, in s, and what it takes from N1-P2, in V."""

    seconds: float = 0.0
    loss: float = 0.0


def joint(job: Job) -> Estimate:
    """The artifact of the joint fit.

    The weights are those of the templates. Given both polarities, they also hold Alvarez's
    ``alpha`` and ``beta``, as the fit implies them.
    """
    fit = decompose(job.trace)
    # The model holds on the baseline and after the spike. The spike itself is all artifact.
    first_usable = job.time[job.usable][0]
    is_modelled = job.trace.before | (job.time >= first_usable)
    artifact = np.where(is_modelled, fit.artifact, job.data)
    peaks = fitted_wave(job.trace).peaks(job.polarity)
    bounds, warnings = interval(job.trace, peaks)
    # In a series the fit has one template more, from a silent level, which has no name here.
    weights = dict(zip(job.templates, fit.weights.tolist(), strict=False))
    if "ac-ca" not in weights:
        return Estimate(artifact, weights, warnings, interval=bounds)

    # (ac + ca)/2 − w·(ac − ca) is α·ac + (1 − α)·ca, with α = 0.5 − w.
    weights["alpha"] = 0.5 - weights["ac-ca"]
    weights["beta"] = -weights.get("blank", 0.0)
    delay = _polarity_delay(job, peaks)
    if bounds and delay.loss > _LOSS_THAT_WIDENS * peaks.amplitude:
        low, high = bounds
        bounds = low, high + _LOSS_MARGIN * delay.loss
    if delay.loss > _LOSS_THAT_WARNS * peaks.amplitude and judge(job.trace).word != "none":
        text = (
            f"The two polarities respond about {abs(delay.seconds) * 1e6:.0f} µs apart, so their "
            "mean is smaller than either. The interval allows for that."
        )
        warnings += (Note(text, "polarities-apart", Gravity.INTERVAL),)
    return Estimate(artifact, weights, warnings, interval=bounds)


def _polarity_delay(job: Job, peaks: Peaks) -> _Delay:
    """How much later the response to one polarity comes than that to the other.

    To first order, a delay d puts d times the response's slope into ac − ca. So that difference is
    fitted, by least squares, with the slope, with the response itself, and with decays for the
    artifact.
    """
    in_window = job.usable & within(job.time, job.window)
    if not peaks.amplitude or in_window.sum() < _FEWEST_SAMPLES:
        return _Delay()
    wave = decompose(job.trace).waves
    slope = np.gradient(wave, job.time)
    usable_time = job.time[job.usable]
    elapsed = usable_time - usable_time[0]
    taus = (peaks.n1_latency - job.trace.onset) * _DECAYS
    time_unit = taus[0]  # turns the slope into volts, like the response beside it
    basis = np.vstack(
        [slope[job.usable] * time_unit, wave[job.usable], np.exp(-elapsed / taus[:, None])]
    )
    norms = np.linalg.norm(basis, axis=1) + _TINY
    basis /= norms[:, None]

    difference = job.templates["ac-ca"][job.usable]
    pseudo_inverse = np.linalg.pinv(basis.T, rcond=_RANK_TOLERANCE)
    weights = pseudo_inverse @ difference
    slope_weight = weights[0]
    standard_error = np.linalg.norm(pseudo_inverse[0]) * np.std(difference - weights @ basis)
    if abs(slope_weight) < _SIGNIFICANT * standard_error:
        return _Delay()

    seconds = float(slope_weight / norms[0] * time_unit)
    half_shift = seconds / 2 * slope
    each_polarity = np.array([wave + half_shift, wave - half_shift])
    size_of_each = np.ptp(each_polarity[:, in_window], axis=1).mean()
    return _Delay(seconds, loss=float(size_of_each - np.ptp(wave[in_window])))
