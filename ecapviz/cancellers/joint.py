"""Our own method: the artifact is fitted together with the response.

The other methods fit the artifact where there is no response, and trust that it goes on in the same
way under the response. This one models both. `ecapviz.analysis.fit` states the model.
"""

import numpy as np

from ecapviz.analysis.detection import fitted_wave, interval, judge
from ecapviz.analysis.fit.decompose import decompose
from ecapviz.analysis.polarities import difference
from ecapviz.cancellers.job import Estimate, Job
from ecapviz.notes import Gravity, Note

# A delay between the two polarities' responses makes their mean smaller than either.
_LOSS_THAT_WIDENS = 0.01  # of N1-P2; a larger loss raises the upper end of the interval
_LOSS_THAT_WARNS = 0.03  # of N1-P2; a larger loss gets a warning too
# The interval rises by this many times the loss, because the loss is estimated to first order and
# falls short for a delay as long as a peak is wide.
_LOSS_MARGIN = 2.2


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
    unlike = difference(job.trace, job.templates["ac-ca"], peaks)
    if bounds and unlike.loss > _LOSS_THAT_WIDENS * peaks.amplitude:
        low, high = bounds
        bounds = low, high + _LOSS_MARGIN * unlike.loss
    if unlike.loss > _LOSS_THAT_WARNS * peaks.amplitude and judge(job.trace).word != "none":
        text = (
            f"The two polarities respond about {abs(unlike.delay) * 1e6:.0f} µs apart, so their "
            "mean is smaller than either. The interval allows for that."
        )
        warnings += (Note(text, "polarities-apart", Gravity.INTERVAL),)
    if (warning := unlike.warning(peaks.amplitude)) and judge(job.trace).word == "response":
        warnings += (warning,)
    return Estimate(artifact, weights, warnings, interval=bounds)
