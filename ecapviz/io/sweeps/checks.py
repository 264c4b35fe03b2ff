"""Whether sweeps belong in one average, and whether they met a rail that the file does not give."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecapviz.io.sweeps.edges import first_edge, samples, slopes
from ecapviz.recording import Array, Mask, Span

_PULSE_SHARE = 0.2


class Findings(NamedTuple):
    """By sweep, whether it is ``unstimulated`` or ``wild``; and whether all seem to be a series."""

    unstimulated: Mask
    wild: Mask
    graded: bool = False


def screen(rows: Array, step: float, zero: int, level_known: bool) -> Findings:
    """``rows`` are the sweeps of one frame, and ``zero`` is the sample at time zero.

    In what may be a level series, none is at fault. Lost samples are filled in, in ``rows`` itself.
    """
    nobody = np.zeros(len(rows), bool)
    if len(rows) < 3:
        return Findings(nobody, nobody)
    np.copyto(rows, np.nan_to_num(np.nanmedian(_some(rows), axis=0)), where=~np.isfinite(rows))
    places = [edge.at for row in _some(rows) if (edge := first_edge(row, step))]
    at, spike = int(np.median(places or [0])), min(samples(1e-3, step, 3), rows.shape[1] // 4)
    seen = sum(abs(place - at) <= spike for place in places) >= max(2, len(_some(rows)) / 4)
    at = at if seen else zero
    near, late = (
        slice(max(at - spike, 0), at + spike),
        slice(min(at + spike, rows.shape[1] - 2), None),
    )
    unstimulated = nobody
    steepest = np.array([np.abs(np.diff(row)).max() for row in rows])
    if seen:
        unstimulated = (steepest < 6 * _noise(rows)) & (steepest < 0.3 * np.max(steepest))
    left = rows[~unstimulated] if unstimulated.any() else rows
    sizes = np.ptp(left[:, near], axis=1)
    # A first jump that is this small beside a later one is no pulse, and shows no level.
    is_pulse = seen and np.median(sizes) > _PULSE_SHARE * np.median(steepest)
    if not level_known and _graded(sizes if is_pulse else None, left[:, late]):
        return Findings(nobody, nobody, graded=True)
    wild = nobody.copy()
    wild[~unstimulated] = _wild(left, near, late, step)
    return Findings(unstimulated, wild)


def _some(rows: Array) -> Array:
    """Enough to tell what is typical. An odd stride takes in both of two alternating kinds."""
    return rows[:: len(rows) // 500 * 2 + 1]


def _noise(rows: Array) -> float:
    return float(np.median([slopes(row)[1] for row in _some(rows)]))


def _graded(artifacts: Array | None, late: Array) -> bool:
    """Many artifacts differ in size, in order or along with what follows them. Without any
    artifact, the responses must grow in order."""
    order, after = np.arange(len(late)), late.std(axis=1)
    if len(late) < 3:
        return False
    if (
        artifacts is not None
        and np.mean(np.abs(artifacts / np.median(artifacts) - 1) > 0.15) > 0.25
    ):
        return abs(_together(artifacts, order)) > 0.6 or _together(artifacts, after) > 0.7
    return len(late) > 5 and abs(_together(after, order)) > 0.8 and after.max() > 2 * after.min()


def _together(a: np.ndarray, b: np.ndarray) -> float:
    """Spearman's rank correlation."""
    from scipy.stats import spearmanr

    return float(np.nan_to_num(spearmanr(a, b).statistic))


def _wild(rows: Array, near: slice, late: slice, step: float) -> Mask:
    """A few sweeps that depart from the median four times as far as any other does.

    A sweep may have five times the median's waves, or none of them, as a reflex may. Only what
    goes beyond that counts, and only if it is not small beside those waves. The spike, which is
    ``near``, is never measured and may vary.
    """
    from scipy.ndimage import maximum_filter1d

    wild, usual = np.zeros(len(rows), bool), np.median(_some(rows), axis=0)

    def away(row: Array) -> Array:
        apart = row - usual
        apart -= np.median(apart)
        apart[near] = 0
        return apart

    allowed = 4 * maximum_filter1d(np.abs(usual - np.median(usual)), 2 * samples(5e-4, step) + 1)
    excess = np.array([(np.abs(away(row)) - allowed).max(initial=0) for row in rows])
    least = max(12 * _noise(rows), 0.5 * float(np.ptp(usual[late])))
    order = np.argsort(-excess)
    for count in range(max((len(rows) - 1) // 3, len(rows) > 2), 0, -1):
        if excess[order[count - 1]] > max(4 * excess[order[count]], least):
            wild[order[:count]] = True
            break
    # The last sweeps, if they are alike, are the top of a series.
    top = [away(row) for row in rows[wild]]
    if len(top) > 1 and wild[-len(top) :].all() and np.corrcoef(top).min() > 0.8:
        wild[:] = False
    return wild


def flat_tops(sweeps: Sequence[Array]) -> Span:
    """The values from which samples seem to be clipped; infinite on a side where none is."""
    return -_ceiling(sweeps, -1), _ceiling(sweeps, 1)


def _ceiling(sweeps: Sequence[Array], sign: int) -> float:
    """The highest value, if the trace stays on it and leaves it with a corner, as no peak does."""
    tops = np.array([np.nanmax(sign * values, initial=-np.inf) for values in sweeps])
    for values in (
        sign * sweeps[i] for i in np.flatnonzero(np.isfinite(tops) & (tops == tops.max()))[:20]
    ):
        steps, noise = slopes(values)
        top, grain = tops.max(), steps[steps > 0].min(initial=np.inf)
        height, noisy = top - np.nanmedian(values), bool(np.median(steps))
        # A rail cuts the noise off too, unless the noise is added after it.
        for depth in (0, 3.5 * noise) if height > 10 * noise else ():
            ends = np.flatnonzero(np.diff(np.r_[0, values >= top - depth, 0])).reshape(-1, 2)
            for start, stop in ends[(np.diff(ends).ravel() >= 3) & (ends[:, 0] > 1)]:
                if stop + 1 >= len(values):
                    continue
                # A parabola that is as flat falls this far by the second sample beyond.
                rounded = max(depth, grain) * ((stop - start + 3) / (stop - start - 1)) ** 2
                corner = (top - values[[start - 2, stop + 1]]).min() > max(3 * rounded, 6 * noise)
                square = (top - values[[start - 1, stop]]).max() > 0.5 * height
                if corner and (not square or (noisy and not depth)):
                    return float(top - depth)
    return np.inf
