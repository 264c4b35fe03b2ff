"""The field in an endless, insulated bar of rectangular section: the "finite" tissue.

Laplace's equation is the steady state of diffusion, and in a bar diffusion separates by axis. So
the transfer resistance (the Green's function) is an integral over a diffusion time t, in m²:

    V / I = ρ ∫ along(t) · across(t) · down(t) dt

Each factor is the spread of a point, with a variance of 2t along the bar and 2t / anisotropy across
it and down. Early on they are Gaussians, which integrate to the field of a half-space. Later the
cross-section A is filled evenly, and that part integrates to the field of a ladder, −ρ|x| / 2A.

x runs along the bar, y across its top from the middle, and z down from the top. All are in m.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import erf

from ecapviz.recording import Array

# The integral is a sum over steps of this size in log t. Its error is then about 1e-5.
_LOG_STEP = 0.5
# It starts at this share of the patches' own variance, before which it gains next to nothing.
_FIRST_TIME = 1e-9
# It ends at this many times anisotropy · (longest side)², when the section is filled evenly.
_LAST_TIME = 4

# Between two walls, a Gaussian whose variance is under this share of their squared distance needs
# only the nearest mirror images. A wider one needs only the first few cosines.
_NARROW_VARIANCE = 1 / 8
_IMAGES = np.arange(-1, 2)
_HARMONICS = np.arange(1, 6)
# Exponents are cut off here, which is as good as zero but keeps products from underflowing.
_MIN_EXPONENT = -200


class Patch(NamedTuple):
    """A place in the bar, and the variances, in m², of a Gaussian around it.

    Every field has a last axis of length 1, which broadcasts against the diffusion times.
    """

    x: Array
    y: Array
    z: Array
    x_variance: Array
    y_variance: Array
    z_variance: Array


class Bar(NamedTuple):
    """A bar of ``width`` by ``depth`` m, with a ``resistivity`` along it in Ω·m.

    The resistivity across it is ``anisotropy`` times as high.
    """

    resistivity: float
    anisotropy: float
    width: float
    depth: float

    def patch(self, x: Any, y: Any, radius: Any, z: float = 0.0) -> Patch:
        """Return the Gaussian that stands for a disc of ``radius`` at (x, y), or for a point.

        Past the edge of the top, ``y`` goes on down the side. A variance of radius²/π gives the
        Gaussian the resistance of the disc.
        """
        along = _with_time_axis(x)
        around = _with_time_axis(y)
        variance = _with_time_axis(radius**2 / np.pi)
        across = np.clip(around, -self.width / 2, self.width / 2)
        on_top = around == across
        return Patch(
            x=along,
            y=across,
            z=z + np.abs(around - across),
            x_variance=variance,
            y_variance=np.where(on_top, variance, 0.0),
            z_variance=np.where(on_top, 0.0, variance),
        )

    def transfer(self, source: Patch, target: Patch) -> Array:
        """Return the volts at ``target`` for each ampere into ``source``, but for a constant."""
        x = source.x - target.x
        x_variance = source.x_variance + target.x_variance
        first_time = _FIRST_TIME * x_variance.min()
        last_time = _LAST_TIME * self.anisotropy * max(self.width, self.depth) ** 2
        t = np.exp(np.arange(np.log(first_time), np.log(last_time), _LOG_STEP))

        spread = 2 * t / self.anisotropy
        y_variance = spread + source.y_variance + target.y_variance
        z_variance = spread + source.z_variance + target.z_variance
        middle = self.width / 2
        along = _gaussian(x, 2 * t + x_variance)
        across = _between_walls(source.y + middle, target.y + middle, y_variance, self.width)
        down = _between_walls(source.z, target.z, z_variance, self.depth)

        # What differs from an evenly filled section is summed, with dt = t · d(log t).
        area = self.width * self.depth
        near_field = (along * (across * down - 1 / area)) @ t * _LOG_STEP
        # The rest is the ladder's field, with |x| averaged over the two patches.
        mean_distance = x * erf(x / np.sqrt(2 * x_variance))
        mean_distance += 2 * x_variance * _gaussian(x, x_variance)
        ladder_field = -mean_distance.squeeze(axis=-1) / (2 * area)
        return self.resistivity * (near_field + ladder_field)


def _with_time_axis(value: Any) -> Array:
    return np.asarray(value, float)[..., None]


def _between_walls(first: Array, second: Array, variance: Array, length: float) -> Array:
    """Return the density, in 1/m, at one place of a Gaussian that spreads from another.

    Walls at 0 and ``length`` reflect it. It is a sum of mirror images while it is narrow, and a
    series of cosines once it is wide.
    """
    # A new last axis runs over the terms of either sum.
    u = first[..., None]
    v = second[..., None]
    term_variance = variance[..., None]

    shifts = 2 * length * _IMAGES
    images = _gaussian(u - v - shifts, term_variance) + _gaussian(u + v - shifts, term_variance)
    by_images = images.sum(axis=-1)

    wavenumbers = np.pi / length * _HARMONICS
    decay = np.exp(np.maximum(-0.5 * wavenumbers**2 * term_variance, _MIN_EXPONENT))
    cosines = np.cos(wavenumbers * u) * np.cos(wavenumbers * v) * decay
    by_cosines = (1 + 2 * cosines.sum(axis=-1)) / length

    return np.where(variance < _NARROW_VARIANCE * length**2, by_images, by_cosines)


def _gaussian(x: Any, variance: Any) -> Array:
    """Return the density at ``x`` of a normal distribution around zero."""
    exponent = np.maximum(-0.5 * x**2 / variance, _MIN_EXPONENT)
    return np.exp(exponent) / np.sqrt(2 * np.pi * variance)
