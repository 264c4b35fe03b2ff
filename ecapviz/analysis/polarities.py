"""How the responses to the two polarities differ, in time and in size.

The response is taken to be the same for both, so that ac − ca holds artifact alone. A delay d puts
d times the response's slope into that difference, to first order, and a difference in size puts a
share of the response itself there. So the difference is fitted, by least squares, with the slope,
with the response, and with decays for the artifact.
"""

from typing import NamedTuple

import numpy as np

from ecapviz.analysis.fit.decompose import decompose
from ecapviz.analysis.peaks import Peaks
from ecapviz.formatting import amount
from ecapviz.notes import Gravity, Note
from ecapviz.recording import Array, Trace, within

_FEWEST_SAMPLES = 10  # in the window; the fit has ten weights
_DECAYS = np.geomspace(0.15, 100, 8)  # time constants, over N1's latency, that span any tail
_RANK_TOLERANCE = 1e-6  # those decays are nearly collinear, so smaller singular values are dropped
_TINY = 1e-300  # keeps a row of zeros from being divided by zero
# In standard errors. A smaller delay is taken for none. The difference in size must be clearer,
# since a tail that is no sum of decays is more like the response than like its slope.
_CLEAR_DELAY = 2
_CLEAR_DIFFERENCE = 5
# The sizes differ enough for a warning if the smaller is under this share of the larger.
_UNLIKE_SHARE = 0.6


class Difference(NamedTuple):
    """The ``delay`` between the two responses, in s, and the ``loss`` of N1-P2 that it makes, in V.

    ``excess`` is by how much the response to ac is larger than that to ca, over their mean.
    """

    delay: float = 0.0
    loss: float = 0.0
    excess: float = 0.0

    def warning(self, amplitude: float) -> Note | None:
        """Return the warning, if one is due, for a mean response of this ``amplitude`` in V."""
        ac, ca = amplitude * (1 + self.excess / 2), amplitude * (1 - self.excess / 2)
        if min(ac, ca) >= _UNLIKE_SHARE * max(ac, ca):
            return None
        sizes = [
            amount(abs(size), digits=2) + (", inverted" if size < 0 else "") for size in (ca, ac)
        ]
        text = (
            f"The two polarities respond differently: ca gives about {sizes[0]}, and ac about "
            f"{sizes[1]}. The result is their mean; clean each alone to compare them."
        )
        return Note(text, "polarities-differ", Gravity.SIZE)


def difference(trace: Trace, ac_less_ca: Array, peaks: Peaks) -> Difference:
    """Compare the polarities. ``trace`` is their mean, in which ``peaks`` were found."""
    in_window = trace.usable & within(trace.time, trace.window)
    if not peaks.amplitude or in_window.sum() < _FEWEST_SAMPLES:
        return Difference()
    wave = decompose(trace).waves
    slope = np.gradient(wave, trace.time)
    usable_time = trace.time[trace.usable]
    elapsed = usable_time - usable_time[0]
    taus = (peaks.n1_latency - trace.onset) * _DECAYS
    time_unit = taus[0]  # turns the slope into volts, like the response beside it
    basis = np.vstack(
        [slope[trace.usable] * time_unit, wave[trace.usable], np.exp(-elapsed / taus[:, None])]
    )
    norms = np.linalg.norm(basis, axis=1) + _TINY
    basis /= norms[:, None]

    fitted = ac_less_ca[trace.usable]
    pseudo_inverse = np.linalg.pinv(basis.T, rcond=_RANK_TOLERANCE)
    weights = pseudo_inverse @ fitted
    errors = np.linalg.norm(pseudo_inverse[:2], axis=1) * np.std(fitted - weights @ basis)
    is_clear = np.abs(weights[:2]) >= np.array([_CLEAR_DELAY, _CLEAR_DIFFERENCE]) * errors
    of_slope, excess = np.where(is_clear, weights[:2] / norms[:2], 0.0)

    delay = float(of_slope * time_unit)
    half_shift = delay / 2 * slope
    each_polarity = np.array([wave + half_shift, wave - half_shift])
    size_of_each = np.ptp(each_polarity[:, in_window], axis=1).mean()
    return Difference(delay, float(size_of_each - np.ptp(wave[in_window])), float(excess))
