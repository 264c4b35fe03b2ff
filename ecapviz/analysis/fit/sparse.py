"""Sparse Bayesian learning (Tipping 2001): explain data by as few of many shapes as will do.

    y = Σ weight × column + noise

Each weight is Gaussian, with a variance that its group of columns shares. The variances are those
that make y most likely once the weights are integrated out. Most come out as zero.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from ecapviz.recording import Array, Index, Mask


@dataclass(frozen=True, eq=False)
class Model:
    """``columns`` hold a shape each, and ``groups`` number them from 0.

    By group: it is used only if it stands out by ``prices`` (a z-score squared), and its variance
    stays between ``least`` and ``most``. The covariance of the noise is ``noise``, plus any
    amounts, up to 1, of ``slow_noises``.
    """

    y: Array
    columns: Array
    groups: Index
    prices: Array
    least: Array
    most: Array
    noise: Array
    slow_noises: Array


class Fit(NamedTuple):
    """``variances`` by group, ``amounts`` of the slow noises, and the mean ``weights`` by column.

    ``whiten`` is W with WᵀW the inverse of the covariance of y.
    """

    variances: Array
    amounts: Array
    weights: Array
    log_likelihood: float
    whiten: Array


def evaluate(model: Model, variances: Array, amounts: Array) -> Fit:
    by_column = variances[model.groups]
    used = np.flatnonzero(by_column)
    scaled = model.columns[:, used] * np.sqrt(by_column[used])
    covariance = scaled @ scaled.T
    covariance += model.noise
    covariance += (amounts @ _flat(model.slow_noises)).reshape(covariance.shape)
    for slack in (1e-13, 1e-10, 1e-7, 1e-4):  # rounding can make it indefinite
        covariance.flat[:: len(covariance) + 1] *= 1 + slack
        lower, failed = dpotrf(covariance.T, lower=True)
        if not failed:
            break
    whiten = dtrtri(lower, lower=True, overwrite_c=True)[0]
    z = whiten @ model.y
    weights = np.zeros(len(by_column))
    weights[used] = np.sqrt(by_column[used]) * (z @ whiten @ scaled)
    return Fit(variances, amounts, weights, np.log(whiten.diagonal()).sum() - z @ z / 2, whiten)


def learn(model: Model, variances: Array, amounts: Array, rounds: int) -> Fit:
    """MacKay's iteration: a variance grows if the data pull on it more than chance would."""
    for _ in range(rounds):
        whiten = evaluate(model, variances, amounts).whiten
        z, used = whiten @ model.y, np.flatnonzero(variances[model.groups])
        seen, groups = whiten @ model.columns[:, used], model.groups[used]
        pull = np.bincount(groups, (z @ seen) ** 2, len(variances))
        chance = np.bincount(groups, np.einsum("ij,ij->j", seen, seen), len(variances))
        growth = pull / (model.prices * chance + 1e-300)
        spent = (variances * chance < 1e-4) & (growth < 1)
        variances = np.clip(variances * np.minimum(growth, 30) * ~spent, model.least, model.most)
        residual = z @ whiten
        by_chance = _flat(model.slow_noises) @ (whiten.T @ whiten).ravel() + 1e-300
        growth = model.slow_noises @ residual @ residual / by_chance
        amounts = np.minimum(amounts * np.clip(growth, 0.3, 3), 1)
    return evaluate(model, variances, amounts)


def _flat(matrices: Array) -> Array:
    return matrices.reshape(len(matrices), matrices.shape[1] ** 2)


def covariance(model: Model, fit: Fit, own: Mask, of_y: Array) -> Array:
    """The posterior covariance of the sum of the ``own`` columns, if y is uncertain by ``of_y``."""
    variances = fit.variances[model.groups] * own
    used = model.columns[:, variances > 0]
    prior = used * variances[variances > 0] @ used.T
    seen = fit.whiten @ prior
    gain = seen.T @ fit.whiten
    return prior - seen.T @ seen + gain @ of_y @ gain.T
