"""Split a trace into artifact and waves by fitting both at once.

This is the entry point of the joint fit. The docstring of `ecapviz.analysis.fit` states the model.
"""

import numpy as np

from ecapviz.analysis.fit import hypotheses
from ecapviz.analysis.fit.artifact import MAINS
from ecapviz.analysis.fit.averaging import Decomposition, average_hypotheses
from ecapviz.analysis.fit.cache import remembered
from ecapviz.analysis.fit.lobes import LOBES
from ecapviz.recording import Trace

__all__ = ["Decomposition", "decompose", "remembered"]

# In Hz. Where the hum is unsure, fits with no hum or with one frequency compete with the full one.
_PLAINER_HUMS = ((), (50.0,), (60.0,))
# In noise RMS. A smaller hum is too small to matter.
_SMALLEST_HUM = 1
# In noise RMS. Under a fainter wave, choosing among hums would favour a response, by weakening the
# hypothesis of none.
_CLEAR_WAVE = 10
# The hum shows alone where the waves are under this share of its size.
_WAVE_HIDES_HUM = 0.5


@remembered
def decompose(trace: Trace) -> Decomposition:
    """Fit the artifact and the waves of ``trace``, and weigh the evidence for a response."""
    free = hypotheses.fit_free_lobes(trace, MAINS)
    unsure_hum = _unsure_hum(free)
    if unsure_hum:
        plainer = [hypotheses.fit_free_lobes(trace, mains) for mains in _PLAINER_HUMS]
        free = max([free, *plainer], key=lambda fit: fit.score)
    return average_hypotheses(free.model, hypotheses.fit_hypotheses(free), unsure_hum)


def _unsure_hum(free: hypotheses.FreeFit) -> float:
    """Return the size in V of a hum that cannot be told from the waves, or 0 if there is none.

    That is a hum that shows alone for less than a period, and for less time than the waves last.
    Then, as in the short sweeps of a train, its harmonics may have drawn part of a slow wave.
    """
    model = free.model
    hum_size = np.abs(model.draw(free.posterior.weights, "hum")).max()
    wave_sizes = np.abs(model.draw(free.posterior.weights, *LOBES))
    if hum_size < _SMALLEST_HUM or wave_sizes.max() < _CLEAR_WAVE:
        return 0.0

    under_waves = wave_sizes > _WAVE_HIDES_HUM * hum_size
    fitted = model.trace.usable | model.trace.before
    samples_alone = (fitted & ~under_waves).sum()
    samples_in_period = 1 / min(MAINS) / model.grid.step
    if samples_alone >= min(samples_in_period, under_waves.sum()):
        return 0.0

    baseline_swing = np.abs(model.binned.y[~model.binned.after]).max(initial=0)
    return float(model.unit * max(hum_size, baseline_swing))
