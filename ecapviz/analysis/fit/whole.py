"""The hypothesis that the response is one whole wave from a bank of likely shapes.

Free lobes can take any shape, and so cannot say what an artifact hides beneath them. A whole
wave can, if one fits: a trough and a peak, or the wave that a neighbouring level has shown.

    y = height × shape + a smooth departure from it + decays + all else in the model

Every shape, and every choice of how large and how quick the decays are, is weighted by its
marginal likelihood.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ecapviz.analysis.fit import sparse
from ecapviz.analysis.shapes import evenly
from ecapviz.recording import Array, Mask, Span

_SHAPES, _SHORTLIST, _SIZES = 1536, 96, 9
_DEPARTURES = (0.1, 0.3)  # over the height
_SMOOTHNESS = 0.22  # of a departure, over the time between the peaks


class Bank(NamedTuple):
    """Shapes on the bins, one per row, with the time between their peaks, in s.

    They stand for ``tried`` equally likely ones. Unless ``signed``, each may also be upside down.
    """

    shapes: Array
    gaps: Array
    tried: int
    signed: bool = False


class Average(NamedTuple):
    """Fits with their ``shares``. Each has a ``wave`` on the bins, and the wave's covariance.

    ``log_evidence_without`` is that of the same model without any wave.
    """

    log_evidence: float
    log_evidence_without: float
    shares: list[float]
    fits: list[sparse.Fit]
    waves: list[Array]
    scatters: list[Array]


def two_peaks(time: Array, near: float, window: Span) -> Bank:
    """A lobe and a later, smaller, wider one of the other sign, either of them at ``near``."""
    r = evenly(_SHAPES)
    apart = 0.2 * 12 ** r[:, 1]  # the time between the peaks, over the first one's
    known = near * np.exp(0.3 * (2 * r[:, 0] - 1) * np.minimum(1.5 * apart, 1))
    first = known / np.where(np.arange(_SHAPES) % 2, 1, 1 + apart)
    fits = (first > window[0]) & (first * (1 + apart) < window[1])
    # Single precision halves the cost of so many shapes.
    r, time = r[fits].T[:, :, None].astype(np.float32), time.astype(np.float32)
    first, gap = (v[fits, None].astype(np.float32) for v in (first, first * apart))
    width = 0.1 * gap * 4.5 ** r[2]

    def lobe(centre: Array, width: Array) -> Array:
        z = (time - centre) / width
        return np.exp(-0.5 * np.minimum((z / (1 + 0.6 * r[5] * np.tanh(z / 2))) ** 2, 80))

    second = lobe(first + gap, np.minimum(width * 2.8 ** r[3], 0.6 * gap))
    shapes = (0.2 + 0.8 * r[4]) * second - lobe(first, width)
    return Bank(shapes.astype(float), gap[:, 0], _SHAPES)


def average(
    model: sparse.Model,
    rest: sparse.Fit,
    tails: Mask,
    choices: list[Array],
    time: Array,
    bank: Bank,
) -> Average:
    """``rest`` holds the variances of all but the wave and the groups in ``tails``.

    Each of ``choices`` gives those groups' largest RMS weights.
    """
    columns = model.columns[:, tails[model.groups]]
    sizes = np.geomspace(0.1 / max(choice.max() for choice in choices), 1, _SIZES)

    def scan(whiten: Array, shapes: Array) -> Array:
        """By choice, size and shape: log likelihood, height, its variance, and the first at 0."""
        z, seen, found = whiten @ model.y, whiten @ shapes.T, []
        for choice in choices:
            # Along each singular vector of the decays, the data are trusted as far as those leave.
            basis, singular, _ = np.linalg.svd(whiten @ columns * choice, full_matrices=False)
            trust = 1 / (1 + (sizes[:, None] * singular) ** 2)
            z_in, seen_in = z @ basis, basis.T @ seen
            z_out, seen_out = z - basis @ z_in, seen - basis @ seen_in
            overlap = z_out @ seen_out + (trust * z_in) @ seen_in
            norm = (seen_out**2).sum(axis=0) + trust @ seen_in**2 + 1e-100
            overlap = np.maximum(overlap, 0) if bank.signed else overlap
            alone = np.log(trust).sum(axis=1) - z_out @ z_out - trust @ z_in**2
            explained = overlap**2 / norm
            # The height's prior is scale-free, so its Occam factor is its error over its size.
            without = np.log(whiten.diagonal()).sum() + alone[:, None] / 2 + 0 * norm
            log = without + (explained - np.log(4 + 4 * explained)) / 2
            found.append([log, overlap / norm, 1 / norm, without])
        return np.array(found).swapaxes(0, 1)

    # Rigid shapes first, to find where a departure may be and how large.
    logs, heights, _, without = scan(rest.whiten, bank.shapes).reshape(4, -1, len(bank.shapes))
    best, heights = logs.max(axis=0), heights[logs.argmax(axis=0), np.arange(len(bank.shapes))]
    shortlist = np.argsort(best)[-_SHORTLIST:]
    # Softened, because this pass holds every misfit against the shape.
    liking = np.exp((best - best.max()) / max(4, np.ptp(best[shortlist]) / 6))
    length = _SMOOTHNESS * np.average(bank.gaps, weights=liking)
    near = np.exp(-0.5 * ((time[:, None] - time) / length) ** 2)
    envelope = near @ np.sqrt(liking @ bank.shapes**2) / near.sum(axis=1) * bank.shapes.any(axis=0)
    envelope *= 1.5 * np.average(np.abs(heights), weights=liking) / (envelope.max() + 1e-300)
    departure, shapes = near * np.outer(envelope, envelope), bank.shapes[shortlist]

    models = [replace(model, noise=model.noise + size**2 * departure) for size in _DEPARTURES]
    whitens = [sparse.evaluate(m, rest.variances, rest.amounts).whiten for m in models]
    logs, heights, errors, _ = np.array([scan(w, shapes) for w in whitens]).swapaxes(0, 1)
    total = logsumexp(logs)
    shares = np.exp(logs - total)
    masses = shares.sum(axis=-1)
    nothing = logsumexp(without[:, 0]) - np.log(len(without))
    found = Average(total - np.log(masses.size * bank.tried), nothing, [], [], [], [])
    for at in map(tuple, np.argwhere(masses > 0.05 * masses.max())):
        (d, choice, size), share = at, shares[at] / masses[at]
        waves = heights[at][:, None] * shapes
        wave, variances = share @ waves, rest.variances.copy()
        variances[tails] = (choices[choice] * sizes[size]) ** 2
        fit = sparse.evaluate(replace(models[d], y=model.y - wave), variances, rest.amounts)
        pull = fit.whiten.T @ (fit.whiten @ (model.y - wave))
        found.shares.append(masses[at])
        found.fits.append(fit)
        found.waves.append(wave + _DEPARTURES[d] ** 2 * departure @ pull)
        among = (waves - wave).T * share @ (waves - wave)
        found.scatters.append(among + shapes.T * (share * errors[at]) @ shapes)
    return found
