"""Numerical helpers that several modules of the fit share."""

import numpy as np

from ecapviz.recording import Array

# Added to a denominator that may be zero. It is too small to change any other.
TINY = 1e-300


def gaussian_kernel(points: Array, length: float) -> Array:
    """Return the matrix of exp(−½ (distance / length)²) between every two of ``points``."""
    return np.exp(-0.5 * ((points[:, None] - points) / length) ** 2)
