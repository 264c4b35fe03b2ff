"""Split a trace into artifact and waves by fitting both at once.

This is the entry point of the joint fit. The docstring of `ecapviz.analysis.fit` states the model.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecapviz.analysis.fit import hypotheses
from ecapviz.analysis.fit.artifact import MAINS
from ecapviz.analysis.fit.averaging import Decomposition, average_hypotheses
from ecapviz.analysis.fit.cache import remembered
from ecapviz.analysis.fit.hidden import largest_hidden
from ecapviz.analysis.fit.hypotheses import FreeFit
from ecapviz.analysis.fit.lobes import LOBES
from ecapviz.analysis.fit.swelling import without_swell
from ecapviz.recording import Trace

__all__ = ["Decomposition", "decompose", "remembered"]

# A hum is known if it shows alone for this many periods.
_PERIODS_TO_KNOW = 1.3
# Otherwise fits with no hum or with one frequency, in Hz, compete with the full one. A hum draws a
# slow wave more cheaply than lobes do, so each has a share of a handicap, in nats. That is larger
# if the baseline has too few samples to speak for the hum; or if the hum is so many times what the
# single sweeps scatter by, which it could be only if the stimuli were locked to the mains.
_PLAINER_HUMS = {(): 0.0, (50.0,): 0.5, (60.0,): 0.5}
_HANDICAP = 12
_HANDICAP_IF_IMPLAUSIBLE = 40
_FEWEST_BASELINE_SAMPLES = 10
_HUM_OVER_SCATTER = 4
# In nats of evidence. Below this the response is faint or absent, and gets an upper bound.
_FAINT = 15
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
    if trace.shared is not None:
        own = decompose(replace(trace, shared=None))
        return _with_artifact_of(decompose(trace.shared), own)
    free = hypotheses.fit_free_lobes(trace, MAINS)
    unsure_hum = 0.0
    hum = _hum_of(free)
    if _hum_may_be_wave(free, hum):
        unsure_hum = _unsure_hum(free, hum)
        free = _with_plainest_hum(free, hum)
    fit = average_hypotheses(free.model, hypotheses.fit_hypotheses(free), unsure_hum)
    fit = without_swell(fit, free)
    if fit.evidence >= _FAINT:
        return fit
    bound, z_score = largest_hidden(free)
    return replace(fit, hidden=bound, hidden_z=z_score)


def _with_artifact_of(other: Decomposition, own: Decomposition) -> Decomposition:
    """Return the ``other`` window's fit, with this window's evidence and its waves' detail."""
    waves = own.waves + own.artifact - other.artifact
    return replace(
        other, waves=waves, evidence=own.evidence, hidden=own.hidden, hidden_z=own.hidden_z
    )


class _Hum(NamedTuple):
    """The ``size`` of a fit's hum and the ``largest_wave`` beside it, in noise RMS.

    The hum shows ``alone`` in so many fitted samples, and is ``hidden`` by waves in so many.
    """

    size: float
    largest_wave: float
    alone: int
    hidden: int


def _hum_of(free: FreeFit) -> _Hum:
    model, weights = free.model, free.posterior.weights
    size = np.abs(model.draw(weights, "hum")).max()
    wave_sizes = np.abs(model.draw(weights, *LOBES))
    is_hidden = wave_sizes > _WAVE_HIDES_HUM * size
    is_fitted = model.trace.usable | model.trace.before
    return _Hum(size, wave_sizes.max(), int((is_fitted & ~is_hidden).sum()), int(is_hidden.sum()))


def _hum_may_be_wave(free: FreeFit, hum: _Hum) -> bool:
    """Whether there is a clear wave, and the hum beside it shows too briefly to be known.

    Then, as in the short sweeps of a train, its harmonics may have drawn part of a slow wave.
    """
    if hum.size < _SMALLEST_HUM or hum.largest_wave < _CLEAR_WAVE:
        return False
    return hum.alone * free.model.grid.step < _PERIODS_TO_KNOW / min(MAINS)


def _with_plainest_hum(full: FreeFit, hum: _Hum) -> FreeFit:
    """Return the best of ``full`` and the fits with one frequency of hum or with none."""
    trace = full.model.trace
    has_baseline = trace.before.sum() >= _FEWEST_BASELINE_SAMPLES
    unlocked = trace.scatter.std() / full.model.unit if len(trace.scatter) else np.inf
    is_plausible = has_baseline and hum.size < _HUM_OVER_SCATTER * unlocked
    handicap = _HANDICAP if is_plausible else _HANDICAP_IF_IMPLAUSIBLE
    best, best_score = full, full.score - handicap
    for mains, share in _PLAINER_HUMS.items():
        fit = hypotheses.fit_free_lobes(trace, mains)
        if fit.score - share * handicap > best_score:
            best, best_score = fit, fit.score - share * handicap
    return best


def _unsure_hum(full: FreeFit, hum: _Hum) -> float:
    """Return the size, in V, of the hum in ``full`` if it may be wrong by that much, or else 0."""
    model = full.model
    if hum.alone >= min(1 / min(MAINS) / model.grid.step, hum.hidden):
        return 0.0
    baseline_swing = np.abs(model.binned.y[~model.binned.after]).max(initial=0)
    return float(model.unit * max(hum.size, baseline_swing))
