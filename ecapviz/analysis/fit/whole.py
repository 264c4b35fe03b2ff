"""The hypothesis that the response is one whole wave from a bank of likely shapes.

Free lobes can take any shape, and so cannot say what an artifact hides beneath them. A whole wave
can, if one fits: a trough and a peak, or the wave that a neighbouring level has shown.

    y = height × shape + a smooth departure from it + decays + background

The background is all else in the model, with the variances that it has already learnt. Nothing is
learnt here. Instead every combination of a shape, a size of departure and a prior for the decays is
tried, and is weighted by its marginal likelihood.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ecapviz.analysis.fit import sparse
from ecapviz.analysis.fit.grid import Grid
from ecapviz.analysis.fit.mixture import Candidate, Mixture
from ecapviz.analysis.fit.numerics import TINY, gaussian_kernel
from ecapviz.analysis.fit.sparse import LinearModel, Posterior
from ecapviz.analysis.shapes import evenly
from ecapviz.recording import Array, Mask, Span

# The bank of two peaks has this many shapes, spread evenly over the ranges below. A range that is
# given by a ratio runs geometrically, from its least value to that many times as much.
_SHAPE_COUNT = 1536
# The gap between the peaks, over the latency of the first: from 0.2 to 2.4.
_LEAST_GAP = 0.2
_GAP_RATIO = 12
# One peak lies within this distance in log time of the latency that the lobes have shown. The
# distance shrinks with the gap once that is under two thirds of the latency.
_LATENCY_TOLERANCE = 0.3
_TOLERANCE_PER_GAP = 1.5
# The width of the first peak, over the gap: from 0.1 to 0.45.
_LEAST_WIDTH = 0.1
_WIDTH_RATIO = 4.5
# The second peak is up to this many times wider than the first, but within this share of the gap.
_SECOND_WIDTH_RATIO = 2.8
_WIDEST_SECOND = 0.6
# The height of the second peak, over that of the first, is from this to 1.
_LEAST_SECOND_HEIGHT = 0.2
# A peak may rise faster than it falls: its width changes by up to this share on either side, over a
# distance of about so many widths.
_MOST_SKEW = 0.6
_SKEW_DISTANCE = 2
# A peak stops falling about nine widths out, which avoids underflow in single precision.
_LARGEST_SQUARED_DISTANCE = 80

# A stronger stimulus's wave is stretched in time by these factors. Most are over 1, so they mainly
# allow for a weaker stimulus being answered later.
_STRETCHES = np.linspace(0.94, 1.18, 13)
# Its gap is taken from the first to the last sample that exceeds this share of its peak. The gap is
# at least `_LEAST_GAP` times the latency of the first, and at most that latency plus a guard in s.
_STRONG_SHARE = 0.5
_GAP_GUARD = 1e-9

# Each prior for the decays is tried at this many scales, from full size down to where the largest
# decay is this small, in noise RMS, and so as good as absent.
_SCALE_COUNT = 9
_NEGLIGIBLE_DECAY = 0.1

# No real wave has exactly a shape of the bank. These are the sizes of departure that are tried, as
# shares of an envelope whose peak is so many times the wave's height.
_DEPARTURE_SIZES = (0.1, 0.3)
_ENVELOPE_OVER_HEIGHT = 1.5
# A departure's correlation length, over the gap between the peaks.
_DEPARTURE_LENGTH = 0.22
# Only this many of the best rigid shapes are tried again with a departure, to save time.
_SHORTLIST = 96
# A rigid shape is blamed for every misfit, so its log likelihood is divided by a temperature. That
# is at least the first number, and enough to bring the shortlist within the second, in nats.
_LEAST_TEMPERATURE = 4
_SHORTLIST_SPREAD = 6

# The height's prior is scale-free, so its Occam factor is about its error over its size. For a
# z-score z it is taken as 1 / √(this × (1 + z²)), which stays finite at a height of zero.
_OCCAM_SCALE = 4
# This keeps a shape that is zero in every bin from dividing by zero.
_LEAST_PRECISION = 1e-100
# A combination with less than this share of the likeliest one's probability is not worth a fit.
_LEAST_PROBABILITY = 0.05


class ShapeBank(NamedTuple):
    """``shapes`` in the bins, one to a row, and the ``gaps`` between their peaks, in s.

    They are what is left of ``tried`` equally likely shapes, the rest of which did not fit in the
    window. Unless they are ``signed``, each may also be upside down.
    """

    shapes: Array
    gaps: Array
    tried: int
    signed: bool = False


def two_peaks(time: Array, latency: float, window: Span) -> ShapeBank:
    """Make waves of a trough and a later, smaller, wider peak, one of which is near ``latency``.

    They are given at ``time``, and both peaks lie within ``window``, all in s. A latency of NaN
    gives an empty bank.
    """
    # Each shape is a point in a unit cube, with a coordinate for each of its six parameters.
    points = evenly(_SHAPE_COUNT)
    u_latency, u_gap, *_ = points.T
    relative_gap = _LEAST_GAP * _GAP_RATIO**u_gap
    narrowing = np.minimum(_TOLERANCE_PER_GAP * relative_gap, 1)
    anchor = latency * np.exp(_LATENCY_TOLERANCE * (2 * u_latency - 1) * narrowing)
    anchor_is_trough = np.arange(_SHAPE_COUNT) % 2 == 1
    trough_times = np.where(anchor_is_trough, anchor, anchor / (1 + relative_gap))
    start, stop = window
    fits = (trough_times > start) & (trough_times * (1 + relative_gap) < stop)

    # Single precision halves the cost of so many shapes. Each parameter is a column, by shape.
    single_time = time.astype(np.float32)
    trough_time = trough_times[fits, None].astype(np.float32)
    gap = (trough_times * relative_gap)[fits, None].astype(np.float32)
    coordinates = points[fits].T[:, :, None].astype(np.float32)
    _, _, u_width, u_second_width, u_height, u_skew = coordinates
    trough_width = _LEAST_WIDTH * gap * _WIDTH_RATIO**u_width
    peak_width = np.minimum(
        trough_width * _SECOND_WIDTH_RATIO**u_second_width, _WIDEST_SECOND * gap
    )
    peak_height = _LEAST_SECOND_HEIGHT + (1 - _LEAST_SECOND_HEIGHT) * u_height
    skew = _MOST_SKEW * u_skew

    trough = _skewed_gaussian(single_time, trough_time, trough_width, skew)
    peak = _skewed_gaussian(single_time, trough_time + gap, peak_width, skew)
    shapes = peak_height * peak - trough
    return ShapeBank(shapes.astype(float), gap.ravel(), tried=_SHAPE_COUNT)


def _skewed_gaussian(time: Array, centre: Array, width: Array, skew: Array) -> Array:
    """Return a peak of height 1 that is narrower before its centre and wider after it."""
    distance = (time - centre) / width
    skewed = distance / (1 + skew * np.tanh(distance / _SKEW_DISTANCE))
    return np.exp(-0.5 * np.minimum(skewed**2, _LARGEST_SQUARED_DISTANCE))


def stretched_copies(grid: Grid, wave: Array) -> ShapeBank:
    """Make copies of a neighbouring level's ``wave``, given at every sample, stretched in time."""
    shapes = np.interp(grid.centres / _STRETCHES[:, None], grid.time, wave)
    height = np.abs(wave).max()
    strong_times = grid.time[np.abs(wave) > _STRONG_SHARE * height]
    latency = strong_times[0]
    gap = np.clip(np.ptp(strong_times), _LEAST_GAP * latency, latency + _GAP_GUARD)
    return ShapeBank(shapes / height, np.full(len(shapes), gap), tried=len(shapes), signed=True)


class _DecayPriors(NamedTuple):
    """The decays' ``columns``, and their prior RMS: any of ``choices`` times any of ``scales``."""

    columns: Array
    choices: list[Array]
    scales: Array


class _ShapeFits(NamedTuple):
    """The fit of every shape, indexed by choice of decays, by their scale, and by shape.

    ``log_likelihoods_without_wave`` does not depend on the shape, and lacks that index.
    """

    log_likelihoods: Array
    heights: Array
    height_variances: Array
    log_likelihoods_without_wave: Array


def average_over_bank(
    model: LinearModel,
    background: Posterior,
    decays: Mask,
    decay_priors: list[Array],
    time: Array,
    bank: ShapeBank,
) -> Mixture:
    """Average the fits of every shape in ``bank``, each weighted by its marginal likelihood.

    ``background`` holds the variances of all but the wave and the groups marked by ``decays``. Each
    of ``decay_priors`` is one choice of those groups' largest prior RMS. ``time`` is that of the
    bins, in s. The scores that are returned are log marginal likelihoods.
    """
    largest_decay = max(choice.max() for choice in decay_priors)
    scales = np.geomspace(_NEGLIGIBLE_DECAY / largest_decay, 1, _SCALE_COUNT)
    priors = _DecayPriors(model.columns[:, decays[model.groups]], decay_priors, scales)

    # Rigid shapes come first, to find where a departure may be and how large.
    rigid = _fit_shapes(model.y, background.whitener, priors, bank.shapes, bank.signed)
    shapes, unit_departure = _shortlist_and_departure(rigid, bank, time)

    # A departure is Gaussian, so it can be integrated out by counting it as noise.
    departures = [size**2 * unit_departure for size in _DEPARTURE_SIZES]
    models = [replace(model, noise_covariance=model.noise_covariance + d) for d in departures]
    fits = []
    for flexible in models:
        posterior = sparse.evaluate(flexible, background.variances, background.drift_amounts)
        fits.append(_fit_shapes(model.y, posterior.whitener, priors, shapes, bank.signed))

    # A combination is a size of departure, a choice of decays and their scale.
    log_likelihoods = np.array([fit.log_likelihoods for fit in fits])
    log_total = logsumexp(log_likelihoods)
    by_shape = np.exp(log_likelihoods - log_total)
    by_combination = by_shape.sum(axis=-1)
    likely = by_combination > _LEAST_PROBABILITY * by_combination.max()

    candidates = []
    for departure, choice, scale in np.argwhere(likely):
        share = by_combination[departure, choice, scale]
        wave, wave_covariance = _mean_wave(
            shapes,
            probabilities=by_shape[departure, choice, scale] / share,
            heights=fits[departure].heights[choice, scale],
            height_variances=fits[departure].height_variances[choice, scale],
        )
        variances = background.variances.copy()
        variances[decays] = (decay_priors[choice] * scales[scale]) ** 2
        remainder = replace(models[departure], y=model.y - wave)
        posterior = sparse.evaluate(remainder, variances, background.drift_amounts)
        # The posterior mean of a departure with covariance D is DC⁻¹y. It belongs to the wave.
        weighted_y = posterior.whitener.T @ (posterior.whitener @ remainder.y)
        mean_departure = departures[departure] @ weighted_y
        candidates.append(Candidate(share, posterior, wave + mean_departure, wave_covariance))

    without_wave = rigid.log_likelihoods_without_wave.ravel()
    return Mixture(
        score=log_total - np.log(by_combination.size * bank.tried),
        score_without_wave=logsumexp(without_wave) - np.log(len(without_wave)),
        candidates=candidates,
    )


def _fit_shapes(
    y: Array, whitener: Array, priors: _DecayPriors, shapes: Array, signed: bool
) -> _ShapeFits:
    """Fit the height of each of ``shapes`` to ``y``, under each of the ``priors`` for the decays.

    ``whitener`` makes all but the decays and the wave into white noise of variance 1. Along a
    singular vector of the whitened decays, with singular value s, the variance is then
    1 + (scale × s)². So one decomposition serves every scale and every shape.
    """
    white_y = whitener @ y
    white_shapes = whitener @ shapes.T
    white_decays = whitener @ priors.columns
    log_determinant = np.log(whitener.diagonal()).sum()

    log_likelihoods, heights, height_variances, without_wave = [], [], [], []
    for prior_rms in priors.choices:
        vectors, singular_values, _ = np.linalg.svd(white_decays * prior_rms, full_matrices=False)
        precisions = 1 / (1 + (priors.scales[:, None] * singular_values) ** 2)
        # Split the data and the shapes into what lies along the decays and what lies across them.
        y_along = white_y @ vectors
        y_across = white_y - vectors @ y_along
        shapes_along = vectors.T @ white_shapes
        shapes_across = white_shapes - vectors @ shapes_along

        # Generalised least squares: the height is shapeᵀC⁻¹y over shapeᵀC⁻¹shape.
        overlap = y_across @ shapes_across + (precisions * y_along) @ shapes_along
        if signed:
            overlap = np.maximum(overlap, 0)
        height_precision = (
            (shapes_across**2).sum(axis=0) + precisions @ shapes_along**2 + _LEAST_PRECISION
        )
        heights.append(overlap / height_precision)
        height_variances.append(1 / height_precision)

        # The log marginal likelihood is −½ log det C − ½ yᵀC⁻¹y, plus what the wave gains.
        log_precision = np.log(precisions).sum(axis=1)
        no_wave = (
            log_determinant + (log_precision - y_across @ y_across - precisions @ y_along**2) / 2
        )
        z_squared = overlap**2 / height_precision
        gain = (z_squared - np.log(_OCCAM_SCALE + _OCCAM_SCALE * z_squared)) / 2
        without_wave.append(no_wave)
        log_likelihoods.append(no_wave[:, None] + gain)

    return _ShapeFits(
        np.array(log_likelihoods),
        np.array(heights),
        np.array(height_variances),
        np.array(without_wave),
    )


def _shortlist_and_departure(
    rigid: _ShapeFits, bank: ShapeBank, time: Array
) -> tuple[Array, Array]:
    """Return the shapes that fit best, and the covariance of a departure from them of size 1.

    The departure is smooth, and is as large as the likely shapes are around each time.
    """
    shape_count = len(bank.shapes)
    log_likelihoods = rigid.log_likelihoods.reshape(-1, shape_count)
    best_priors = log_likelihoods.argmax(axis=0)
    best = log_likelihoods.max(axis=0)
    heights = rigid.heights.reshape(-1, shape_count)[best_priors, np.arange(shape_count)]
    shortlist = np.argsort(best)[-_SHORTLIST:]
    temperature = max(_LEAST_TEMPERATURE, np.ptp(best[shortlist]) / _SHORTLIST_SPREAD)
    plausibility = np.exp((best - best.max()) / temperature)

    typical_gap = float(np.average(bank.gaps, weights=plausibility))
    typical_height = np.average(np.abs(heights), weights=plausibility)
    correlation = gaussian_kernel(time, _DEPARTURE_LENGTH * typical_gap)
    typical_shape = np.sqrt(plausibility @ bank.shapes**2)
    smoothed = correlation @ typical_shape / correlation.sum(axis=1)
    envelope = np.where(bank.shapes.any(axis=0), smoothed, 0.0)
    envelope *= _ENVELOPE_OVER_HEIGHT * typical_height / (envelope.max() + TINY)
    return bank.shapes[shortlist], correlation * np.outer(envelope, envelope)


def _mean_wave(
    shapes: Array, probabilities: Array, heights: Array, height_variances: Array
) -> tuple[Array, Array]:
    """Return the mean of the fitted ``shapes`` in the bins, and its covariance."""
    waves = heights[:, None] * shapes
    mean = probabilities @ waves
    deviations = waves - mean
    among_shapes = (deviations.T * probabilities) @ deviations
    from_heights = (shapes.T * (probabilities * height_variances)) @ shapes
    return mean, among_shapes + from_heights
