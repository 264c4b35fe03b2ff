"""Split a trace into artifact and response by fitting both at once.

The model is linear and Gaussian:

    trace = offset + templates + decays + height × shape + departure + noise

The offset, the templates' weights and the size of the noise are free. The decays are exponentials
of every time constant down to some shortest one, with weights of some common size. The shape is
one of `shapes.FAMILY`, and the departure is a smooth change to it. The noise is white, or has a
smooth part as well. Every combination of those choices is weighted by its marginal likelihood, so
the artifact is no more flexible than the data demand, and what they leave open shows as spread.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ecapviz.analysis.peaks import smooth, tail_noise
from ecapviz.analysis.shapes import Bins, bins
from ecapviz.recording import Array, Mask, Span

# Times are shares of the window's length.
_SHORTEST = (1 / 32, 1 / 10, 1 / 4)
_SMOOTHNESS = 0.08
_COLOURS = (0.0, 1.5, 8.0)  # smooth noise over white noise
_DEPARTURES = (0.1, 0.3)  # over the height
_DECAYS, _SIZES, _SHORTLIST = 18, 8, 128


@dataclass(frozen=True, eq=False)
class Decomposition:
    """``artifact`` covers the whole time axis; it is extrapolated where nothing was fitted.

    ``weights`` are those of the templates. ``evidence`` is the log Bayes factor for a response.
    ``height`` is that response's N1-P2, and ``spread`` what the artifact leaves open of it, in V.
    ``unexplained`` is what the best artifact alone leaves of the trace, over the white noise.
    """

    artifact: Array
    weights: Array
    evidence: float
    height: float
    spread: float
    unexplained: float


class _Fit(NamedTuple):
    """One noise model and one set of decays. Arrays are size of the decays × shape."""

    log_odds: Array
    log_null: Array
    null_variance: Array
    heights: Array
    height_variance: Array
    noise_variance: Array
    whiten: Array
    allowed: Mask


def decompose(
    time: Array, trace: Array, usable: Mask, window: Span, templates: Array, polarity: int = -1
) -> Decomposition:
    """Fit the usable samples of ``trace``; ``templates`` has one recorded artifact per row."""
    rows = np.vstack([time, trace, templates])
    return _decompose(rows.tobytes(), usable.tobytes(), window, polarity)


@lru_cache(maxsize=4)  # detection asks again for every method that cleans one recording
def _decompose(rows: bytes, mask: bytes, window: Span, polarity: int) -> Decomposition:
    usable = np.frombuffer(mask, bool)
    time, trace, *templates = np.frombuffer(rows).reshape(-1, len(usable))
    grid = bins(time, usable, window)
    offset, unit = trace[grid.samples].mean(), max(np.ptp(trace[grid.samples]), 1e-30)
    width, elapsed = window[1] - window[0], np.maximum(time - time[grid.samples[0]], 0)
    taus = np.geomspace(_SHORTEST[0], max(2 * elapsed[-1] / width, 3), _DECAYS)
    decays = np.exp(-np.minimum(elapsed / (width * taus[:, None]), 50))
    binned = grid.of(decays).T
    quiet = [_denoise(grid, t, binned, tail_noise(time, t, usable, window)) for t in templates]
    columns = np.vstack([np.full(len(time), unit), *quiet])
    u, singular, vt = np.linalg.svd(grid.of(columns).T, full_matrices=False)
    rank = singular > 1e-9 * singular[0]

    noise = max(tail_noise(time, trace, usable, window) / unit, 1e-5)
    model = _Model(grid, grid.of(trace - offset) / unit, u[:, rank], binned, taus, noise)
    found, evidence, height, spread, unexplained = model.solve(-polarity * grid.bank)
    weights = unit * (vt[rank].T / singular[rank]) @ found[:-_DECAYS]
    artifact = offset + weights @ columns + unit * found[-_DECAYS:] @ decays
    return Decomposition(artifact, weights[1:], evidence, height * unit, spread * unit, unexplained)


def _denoise(grid: Bins, template: Array, decays: Array, noise: float) -> Array:
    """Noise in a template would pull its weight towards zero and end up in the result."""
    binned = grid.of(template)
    u, singular, _ = np.linalg.svd(decays, full_matrices=False)
    ridge = (noise / (np.abs(binned).max() + 1e-300) + 1e-6) ** 2
    rest = binned - u @ (binned @ u * singular**2 / (singular**2 + ridge))
    counts = np.diff(grid.starts, append=len(grid.samples))
    quiet = template.copy()
    quiet[grid.samples] -= np.repeat((rest - smooth(rest, noise)) / grid.gain, counts)
    return quiet


class _Model:
    """The binned trace ``y``, the free columns ``fixed`` and the ``decays``, also columns."""

    def __init__(
        self, grid: Bins, y: Array, fixed: Array, decays: Array, taus: Array, noise: float
    ) -> None:
        self.grid, self.y, self.fixed, self.decays, self.noise = grid, y, fixed, decays, noise
        self.allowed = [taus >= 0.999 * shortest for shortest in _SHORTEST]
        self.sizes = np.geomspace(0.1, 3 / noise, _SIZES)
        self.near = np.exp(-0.5 * ((grid.place[:, None] - grid.place) / _SMOOTHNESS) ** 2)
        self.smooth = self.near * np.outer(grid.gain, grid.gain)
        per_bin = self.smooth / np.median(grid.gain) ** 2
        self.noises = [np.eye(len(y)) + colour**2 * per_bin for colour in _COLOURS]

    def solve(self, bank: Array) -> tuple[Array, float, float, float, float]:
        """A first pass with rigid shapes finds where, and how large, a departure may be."""
        rigid = [fit for noise in self.noises for fit in self._fits(bank, noise)]
        odds = np.array([fit.log_odds for fit in rigid])
        null = _log_sum(np.array([fit.log_null for fit in rigid]))
        best = odds.reshape(-1, len(bank)).argmax(axis=0), np.arange(len(bank))
        heights = np.array([fit.heights for fit in rigid]).reshape(-1, len(bank))[best]
        # Softened, because this pass takes every misfit of the shape for noise.
        liking = np.exp((odds.reshape(-1, len(bank))[best] - odds.max()) / 4)
        envelope = self.near @ np.sqrt(liking @ (bank / self.grid.gain) ** 2)
        envelope *= np.average(heights, weights=liking) / self.noise / (envelope.max() + 1e-300)
        departure = self.smooth * np.outer(envelope, envelope)

        shortlist = bank[np.argsort(liking)[-_SHORTLIST:]]
        noises = [noise + size**2 * departure for size in _DEPARTURES for noise in self.noises]
        fits = [fit for noise in noises for fit in self._fits(shortlist, noise)]
        odds = np.array([fit.log_odds for fit in fits])
        total = _log_sum(odds)
        weights, height, spread = self._average(fits, np.exp(odds - total), shortlist)
        evidence = total - np.log(len(_DEPARTURES) * len(bank)) - null
        white = max(rigid[: len(_SHORTEST)], key=lambda fit: fit.log_null.max())
        unexplained = np.sqrt(white.null_variance[white.log_null.argmax()]) / self.noise
        return weights, float(evidence), height, spread, float(unexplained)

    def _fits(self, bank: Array, noise: Array) -> list[_Fit]:
        lower = np.linalg.cholesky(noise)
        whiten = np.linalg.inv(lower)
        q, r = np.linalg.qr(whiten @ self.fixed, mode="complete")
        rest = q[:, self.fixed.shape[1] :].T @ whiten
        volume = np.log(np.diag(lower)).sum() + np.log(np.abs(np.diag(r))).sum()
        count, fits = len(rest), []
        for allowed in self.allowed:
            u, singular, _ = np.linalg.svd(rest @ self.decays[:, allowed])
            spectrum = np.concatenate([singular, np.zeros(count - len(singular))])
            trust = 1 / (1 + (self.sizes[:, None] * spectrum) ** 2)
            rotate = u.T @ rest
            z, shapes = rotate @ self.y, rotate @ bank.T
            floor = count * 1e-12  # keeps a noise-free trace from dividing by zero
            power = trust @ z**2 + floor
            overlap, norm = (trust * z) @ shapes, trust @ shapes**2 + 1e-100
            heights = np.maximum(overlap, 0) / norm
            explained = heights * overlap
            residual = np.maximum(power[:, None] - explained, floor)
            variance = residual / max(count - 1, 1)
            base = 0.5 * np.log(trust).sum(axis=1) - volume
            # The height's prior is scale-free, so its Occam factor is its error over its size.
            occam = -0.5 * np.log(4 + 4 * explained / variance)
            log_odds = base[:, None] - count / 2 * np.log(residual) + occam
            log_null = base - count / 2 * np.log(power)
            fits.append(
                _Fit(
                    log_odds,
                    log_null,
                    power / count,
                    heights,
                    variance / norm,
                    variance,
                    whiten,
                    allowed,
                )
            )
        return fits

    def _average(self, fits: list[_Fit], shares: Array, bank: Array) -> tuple[Array, float, float]:
        """The artifact's weights, and the mean and deviation of N1-P2, over all the choices."""
        heights = np.array([fit.heights for fit in fits])
        shape = (shares * heights).sum(axis=(0, 1)) @ bank / self.grid.gain
        contrast = np.zeros(len(self.y))
        contrast[np.argmax(shape)] += 1
        contrast[np.argmin(shape)] -= 1
        contrast /= self.grid.gain
        free, masses = self.fixed.shape[1], shares.sum(axis=2)
        basis = np.hstack([self.fixed, self.decays])
        ridge = np.eye(basis.shape[1])[free:]
        weights, moments = np.zeros(basis.shape[1]), np.zeros(3)
        for f, i in np.argwhere(masses > 0.02 * masses.max()):
            fit, share, height = fits[f], shares[f, i], heights[f, i]
            scale = np.concatenate([np.ones(free), self.sizes[i] * fit.allowed])
            q, r = np.linalg.qr(np.vstack([fit.whiten @ basis * scale, ridge]))
            solve = scale[:, None] * np.linalg.solve(r, q.T)
            gain = solve[:, : len(self.y)] @ fit.whiten
            weights += gain @ (share.sum() * self.y - (share * height) @ bank)
            reach = contrast @ basis
            leak = bank @ (reach @ gain)
            left = (contrast - reach @ gain) @ self.y + height * leak
            variance = fit.noise_variance[i] * np.sum((reach @ solve) ** 2)
            variance += leak**2 * fit.height_variance[i]
            moments += share.sum(), share @ left, share @ (left**2 + variance)
        mean, square = moments[1:] / moments[0]
        return weights / moments[0], float(mean), float(np.sqrt(max(square - mean**2, 0)))


def _log_sum(logs: Array) -> float:
    return float(logs.max() + np.log(np.exp(logs - logs.max()).sum()))
