"""How large a response could be there although none was found.

A sparse fit drops a faint wave altogether, so its own errors say nothing about one. Here a typical
wave is put at each latency in turn, and its size is fitted beside every decay that the trace
allows. The bound is the largest size that the data do not rule out at any latency.
"""

import numpy as np

from ecapviz.analysis.fit import sparse
from ecapviz.analysis.fit.hypotheses import FreeFit
from ecapviz.analysis.fit.numerics import TINY

# A typical wave is a trough and then a peak. Each is (height, time, width), in latencies.
_TROUGH = -0.65, 1.0, 0.12
_PEAK = 0.35, 1.5, 0.2
_LATENCY_COUNT = 40
# In lengths of the spike. A trough that comes sooner is partly within the spike.
_EARLIEST_TROUGH = 1.6
# It also comes this many samples after the stimulus, or they could not show it.
_EARLIEST_SAMPLE = 4
_Z_95 = 1.96  # standard errors above the fitted size
# A wave of another shape matches the typical one less well, and so may be this many times larger.
_OTHER_SHAPES = 1.3


def largest_hidden(free: FreeFit) -> tuple[float, float]:
    """Return an upper bound, in V, on the N1-P2 of a wave in the window; and the largest z-score
    that such a wave has at any latency."""
    model = free.model
    start, stop = model.window
    _, _, trough_width = _TROUGH
    earliest = max(
        start / (1 - 2 * trough_width),
        _EARLIEST_TROUGH * model.binned.first,
        _EARLIEST_SAMPLE * model.grid.step,
    )
    latest = min(stop, model.binned.last) / _PEAK[1]
    latencies = np.geomspace(min(earliest, latest), latest, _LATENCY_COUNT)
    x = model.grid.centres[:, None] / latencies
    waves = sum(
        height * np.exp(-0.5 * ((x - at) / width) ** 2) for height, at, width in (_TROUGH, _PEAK)
    )

    variances = np.where(model.groups_of("response"), 0.0, free.posterior.variances)
    decays = model.groups_of("decays")
    variances[decays] = np.minimum(model.linear.max_variances[decays], model.size**2)
    whitener = sparse.evaluate(model.linear, variances, free.posterior.drift_amounts).whitener
    white_waves = whitener @ (waves * model.binned.after[:, None])
    precisions = (white_waves**2).sum(axis=0) + TINY
    sizes = np.abs(whitener @ model.linear.y @ white_waves) / precisions
    errors = 1 / np.sqrt(precisions)
    bound = _OTHER_SHAPES * model.unit * (sizes + _Z_95 * errors).max()
    return float(bound), float((sizes / errors).max())
