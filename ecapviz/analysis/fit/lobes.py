"""The basis functions of the waves: lobes, which are Gaussians in log time.

A lobe of a given width in log time lasts longer the later it comes, as a nerve's waves do. Centres
and widths in this module are in log time, log(t + shift), and a width is a standard deviation.
"""

import numpy as np

from ecapviz.analysis.fit.basis import Basis
from ecapviz.analysis.fit.binned import BinnedTrace
from ecapviz.analysis.fit.grid import log_time_shift
from ecapviz.recording import Array, Mask, Span

# The kinds of lobe: within one of the windows, ahead of them all, and anywhere else.
LOBES = ("response", "early", "late")

# Widths start at the widest and shrink by a ratio of about √2.
_WIDEST = 0.53
_WIDTH_RATIO = 1.41
# A lobe must be at least this share of the bin at its centre wide, or the bins could not show it.
_NARROWEST_IN_BINS = 0.55
# The search for widths ends here in any case, even if no lobe has been found.
_NARROWEST = 1e-4
# In widths, between neighbouring centres. Lobes overlap enough to draw one that lies between them.
_SPACING = 0.8
# In widths, from the first bin to the first centre. A lobe must rise after the spike, because that
# is how it differs from a decay.
_CLEAR_OF_SPIKE = 1.3

# A lobe in a window comes into use from a z-score of 2. One outside is less likely, but is offered
# so that a wave there does not bend the artifact.
_INSIDE_PENALTY = 4.0
_INSIDE_INITIAL_VARIANCE = 1e-3
_OUTSIDE_PENALTY = 8.0
_OUTSIDE_INITIAL_VARIANCE = 1e-5

# Two lobes are similar if their centres are within about a width, and the logarithms of their
# widths within about this. The most similar get a tenth of each other's variance.
_SIMILAR_LOG_WIDTH = 0.5
_SIMILARITY_DIVISOR = 10

# A lobe stops falling ten widths from its centre, where it is negligible, to avoid underflow.
_LARGEST_SQUARED_DISTANCE = 100
# To save time, lobes are drawn at this many samples in each bin, and interpolated between them.
_KNOTS_PER_BIN = 6


def lobe_bases(binned: BinnedTrace, windows: tuple[Span, ...]) -> dict[str, Basis]:
    """Make lobes of every place and width that the bins can show, in a basis for each of `LOBES`.

    ``windows`` are where waves are expected, in s from the stimulus.
    """
    centres, widths = _centres_and_widths(binned)
    inside = np.zeros(len(centres), dtype=bool)
    for start, stop in windows:
        begins_within = centres >= _log_time(binned, start)
        ends_within = centres + widths < _log_time(binned, stop)
        inside |= begins_within & ends_within
    earliest = min(start for start, _ in windows)
    early = ~inside & (centres < _log_time(binned, earliest))
    late = ~inside & ~early

    def basis(chosen: Mask, penalty: float, initial_variance: float) -> Basis:
        lobes = _lobe_basis(binned, centres[chosen], widths[chosen])
        return lobes._replace(penalty=penalty, initial_variance=initial_variance)

    return {
        "response": basis(inside, _INSIDE_PENALTY, _INSIDE_INITIAL_VARIANCE),
        "early": basis(early, _OUTSIDE_PENALTY, _OUTSIDE_INITIAL_VARIANCE),
        "late": basis(late, _OUTSIDE_PENALTY, _OUTSIDE_INITIAL_VARIANCE),
    }


def _shift(binned: BinnedTrace) -> float:
    return log_time_shift(binned.grid.step, binned.last)


def _log_time(binned: BinnedTrace, time: Array | float) -> Array:
    return np.log(np.maximum(time, 0) + _shift(binned))


def _centres_and_widths(binned: BinnedTrace) -> tuple[Array, Array]:
    """Lay out a row of evenly spaced lobes for each width, wherever the bins are fine enough."""
    grid = binned.grid
    bin_times = grid.centres[binned.after]
    bin_centres = _log_time(binned, bin_times)
    bin_lengths = grid.counts[binned.after] * grid.step / (bin_times + _shift(binned))

    centres: list[float] = []
    widths: list[float] = []
    width = _WIDEST
    while width > _NARROWEST_IN_BINS * bin_lengths.min() or not centres:
        first_centre = bin_centres[0] + _CLEAR_OF_SPIKE * width
        row = np.arange(first_centre, bin_centres[-1] + width, _SPACING * width)
        resolved = width >= _NARROWEST_IN_BINS * np.interp(row, bin_centres, bin_lengths)
        for centre in row[resolved]:
            centres.append(centre)
            widths.append(width)
        width /= _WIDTH_RATIO
        if width < _NARROWEST:
            break
    return np.array(centres), np.array(widths)


def _lobe_basis(binned: BinnedTrace, centres: Array, widths: Array) -> Basis:
    """Make the basis of the lobes with these centres and widths."""
    grid = binned.grid

    def draw(weights: Array) -> Array:
        samples = np.linspace(grid.starts, grid.stops, _KNOTS_PER_BIN, endpoint=False).astype(int)
        knots = grid.time[np.unique(samples)]
        used = weights != 0
        at_knots = _lobes_at(binned, knots, centres[used], widths[used]) @ weights[used]
        return np.interp(grid.time, knots, at_knots)

    centre_distance = (centres[:, None] - centres) / widths
    width_distance = np.log(widths[:, None] / widths) / _SIMILAR_LOG_WIDTH
    nearness = np.exp(-0.5 * centre_distance**2 - 0.5 * width_distance**2)
    return Basis(
        columns=_lobes_at(binned, grid.centres, centres, widths),
        draw=draw,
        times=np.exp(centres) - _shift(binned),
        similarity=nearness / _SIMILARITY_DIVISOR,
    )


def _lobes_at(binned: BinnedTrace, time: Array, centres: Array, widths: Array) -> Array:
    """Return each lobe at ``time``, in s, as a column. It is zero wherever no wave may be."""
    distance = (_log_time(binned, time)[:, None] - centres) / widths
    lobes = np.exp(-0.5 * np.minimum(distance**2, _LARGEST_SQUARED_DISTANCE))
    after = binned.after
    allowed = np.interp(time, binned.grid.centres[after], binned.may_hold_wave[after])
    gate = np.where(time >= binned.first, allowed, 0.0)
    return lobes * gate[:, None]
