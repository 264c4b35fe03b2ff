"""Sparse Bayesian learning (Tipping 2001): explain data by as few of many shapes as will do.

    y = Φw + noise

Each weight in w is Gaussian, with a prior variance that its group of columns of Φ shares. With
those on the diagonal of V, and a noise covariance N, y has the covariance C = ΦVΦᵀ + N. The
variances are learnt by making y as likely as possible under C. Most come out as zero.

Nothing in this module knows what the columns stand for.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from ecapviz.analysis.fit.numerics import TINY
from ecapviz.recording import Array, Index, Mask

# Rounding can make C indefinite. Its diagonal is raised by these shares in turn until it is not.
_JITTERS = (1e-13, 1e-10, 1e-7, 1e-4)
# A shrinking group is dropped once the data determine less than this much of a weight in it. It
# would go to zero anyway, and later rounds are quicker without it.
_PRUNE_BELOW = 1e-4
# Everything is updated at once, so the factors of one round are limited, to avoid overshooting.
_MOST_VARIANCE_GROWTH = 30
_LEAST_DRIFT_GROWTH = 0.3
_MOST_DRIFT_GROWTH = 3


@dataclass(frozen=True, eq=False)
class LinearModel:
    """The data ``y``, the matrix Φ as ``columns``, and each column's group, numbered from 0.

    By group, ``penalties`` are the squared z-scores from which one comes into use, and its prior
    variance stays between ``min_variances`` and ``max_variances``. N is ``noise_covariance``, plus
    an amount from 0 to 1 of each matrix in ``drift_covariances``.
    """

    y: Array
    columns: Array
    groups: Index
    penalties: Array
    min_variances: Array
    max_variances: Array
    noise_covariance: Array
    drift_covariances: Array


class Posterior(NamedTuple):
    """What a model makes of its data, given prior ``variances`` by group and ``drift_amounts``.

    - ``weights``: the posterior mean of each column's weight.
    - ``log_likelihood``: the log marginal likelihood, in nats, without its constant.
    - ``whitener``: the matrix W with WᵀW = C⁻¹, so that Wy should be white noise of variance 1.
    """

    variances: Array
    drift_amounts: Array
    weights: Array
    log_likelihood: float
    whitener: Array


def evaluate(model: LinearModel, variances: Array, drift_amounts: Array) -> Posterior:
    """Compute the posterior for the given prior variances and amounts of drift."""
    column_variances = variances[model.groups]
    used = np.flatnonzero(column_variances)
    prior_rms = np.sqrt(column_variances[used])
    scaled_columns = model.columns[:, used] * prior_rms
    covariance = scaled_columns @ scaled_columns.T
    covariance += model.noise_covariance
    covariance += (drift_amounts @ _as_rows(model.drift_covariances)).reshape(covariance.shape)

    whitener = whitener_of(covariance)
    white_y = whitener @ model.y
    weights = np.zeros(len(column_variances))
    weights[used] = prior_rms * (white_y @ whitener @ scaled_columns)
    log_likelihood = np.log(whitener.diagonal()).sum() - white_y @ white_y / 2
    return Posterior(variances, drift_amounts, weights, log_likelihood, whitener)


def whitener_of(covariance: Array) -> Array:
    """Return the inverse of the Cholesky factor of ``covariance``, whose diagonal is altered."""
    diagonal = slice(None, None, len(covariance) + 1)
    for jitter in _JITTERS:
        covariance.flat[diagonal] *= 1 + jitter
        factor, failed = dpotrf(covariance.T, lower=True)
        if not failed:
            break
    inverse, _ = dtrtri(factor, lower=True, overwrite_c=True)
    return inverse


def learn(model: LinearModel, variances: Array, drift_amounts: Array, rounds: int) -> Posterior:
    """Improve the variances and the amounts of drift by so many rounds of MacKay's iteration.

    Each is multiplied by how strongly the data show its shape, over how strongly the model expects
    them to. A variance of zero therefore stays zero.
    """
    for _ in range(rounds):
        whitener = evaluate(model, variances, drift_amounts).whitener
        white_y = whitener @ model.y
        variances = _next_variances(model, variances, whitener, white_y)
        drift_amounts = _next_drift_amounts(model, drift_amounts, whitener, white_y)
    return evaluate(model, variances, drift_amounts)


def _next_variances(model: LinearModel, variances: Array, whitener: Array, white_y: Array) -> Array:
    """Multiply each variance by (φᵀC⁻¹y)² / (penalty × φᵀC⁻¹φ), each summed over its columns φ."""
    used = np.flatnonzero(variances[model.groups])
    groups = model.groups[used]
    white_columns = whitener @ model.columns[:, used]
    squared_norms = np.einsum("ij,ij->j", white_columns, white_columns)
    observed = np.bincount(groups, (white_y @ white_columns) ** 2, minlength=len(variances))
    expected = np.bincount(groups, squared_norms, minlength=len(variances))

    growth = observed / (model.penalties * expected + TINY)
    pruned = (variances * expected < _PRUNE_BELOW) & (growth < 1)
    grown = variances * np.minimum(growth, _MOST_VARIANCE_GROWTH)
    grown[pruned] = 0.0
    return np.clip(grown, model.min_variances, model.max_variances)


def _next_drift_amounts(
    model: LinearModel, amounts: Array, whitener: Array, white_y: Array
) -> Array:
    """Multiply the amount of each drift covariance D by yᵀC⁻¹DC⁻¹y / trace(C⁻¹D)."""
    weighted_y = white_y @ whitener
    observed = model.drift_covariances @ weighted_y @ weighted_y
    expected = _as_rows(model.drift_covariances) @ (whitener.T @ whitener).ravel()
    growth = np.clip(observed / (expected + TINY), _LEAST_DRIFT_GROWTH, _MOST_DRIFT_GROWTH)
    return np.minimum(amounts * growth, 1)


def _as_rows(matrices: Array) -> Array:
    """Flatten each of a stack of square matrices, which may be empty, into a row."""
    return matrices.reshape(len(matrices), matrices.shape[1] ** 2)


def determined_weights(model: LinearModel, posterior: Posterior) -> Array:
    """Return how many of each group's weights the data determine, rather than the prior.

    A column counts for v × φᵀC⁻¹φ, which is from 0 to 1. Groups with a fixed prior count for none.
    """
    squared_norms = ((posterior.whitener @ model.columns) ** 2).sum(axis=0)
    determined = posterior.variances * np.bincount(model.groups, squared_norms)
    return np.where(model.min_variances == 0, determined, 0.0)


def posterior_covariance(
    model: LinearModel, posterior: Posterior, chosen: Mask, y_covariance: Array
) -> Array:
    """Return the posterior covariance, between bins, of the weighted sum of the ``chosen`` columns.

    ``y_covariance`` is any uncertainty of y itself, as when an uncertain wave was taken from it.
    """
    column_variances = posterior.variances[model.groups]
    used = chosen & (column_variances > 0)
    columns = model.columns[:, used]
    prior = (columns * column_variances[used]) @ columns.T
    white_prior = posterior.whitener @ prior
    # The posterior mean of the sum is gain @ y.
    gain = white_prior.T @ posterior.whitener
    return prior - white_prior.T @ white_prior + gain @ y_covariance @ gain.T
