"""The voltage that travelling action potentials make under a contact.

Current leaves a fibre's membrane as the second derivative of its action potential a, and reaches
the contact through the tissue's transfer resistance G (`tissue.transfer`). For two waves that leave
x₀ in opposite directions at a speed v, integrating by parts gives a convolution in time:

    V = a′ ∗ h,    h(τ) = (1/v) · d/dτ [G(x₀ + vτ) + G(x₀ − vτ)]

`slope` gives a′ and `passage` gives h. In a narrow trough G is that of a ladder, and V is a with
its sign turned. In a volume V has three phases.
"""

from functools import lru_cache

import numpy as np

from ecapviz.models.setup import Contact
from ecapviz.models.tissue import Conductor, transfer
from ecapviz.recording import Array

# The time steps in one ``nerve.width``: enough to interpolate the response with straight lines.
STEPS_PER_WIDTH = 24

# The action potential is a = s³·exp(−x), where s is a scaled time and x = s^1.5. It is steepest
# where a″ = 0, that is where 3x² − 13x + 8 = 0. These are the two values of s.
_STEEPEST_RISE, _STEEPEST_FALL = ((13 + np.sqrt(73) * np.array([-1, 1])) / 6) ** (2 / 3)
# By this value of s it has fallen below 1e-20, so later times are treated as this one.
_LAST_SCALED_TIME = 15

# G is tabulated at these distances along the nerve, in m. They are 3 µm apart at the contact, where
# G changes fastest, and 3 % apart far from it. They reach 40 m, which no wave does within a sweep.
_DISTANCES = 1e-4 * np.sinh(np.linspace(0, 13.6, 500))
# A `passage` of more time steps than this is not worth the memory of a cache.
_MAX_CACHED_STEPS = 4000

# `reference_size` follows a wave for this many of its widths. The contact lies half way, so that
# the start of the wave is far from it.
_REFERENCE_WIDTHS = 24
# The radius of that contact, in m, which is small enough to count as a point.
_POINT_RADIUS = 1e-5


def slope(time: Array, width: float) -> Array:
    """Return a′, but for a constant factor, at ``time``, in s from the start of the wave.

    The steepest rise and the steepest fall of the action potential are ``width`` s apart.
    """
    scale = (_STEEPEST_FALL - _STEEPEST_RISE) / width
    s = np.clip(time * scale, 0, _LAST_SCALED_TIME)
    x = s * np.sqrt(s)
    return s * s * (2 - x) * np.exp(-x)


def passage(
    body: Conductor, contact: Contact, depth: float, speeds: Array, step: float, count: int
) -> Array:
    """Return h, integrated over each of ``count`` time steps of ``step`` s.

    There is a row for each of ``speeds``, which are in m/s. The waves leave x = 0 at time zero, and
    run ``depth`` m below the line y = 0. The result may be cached, so it must not be written to.
    """
    arguments = (body, contact, depth, tuple(speeds.tolist()), step, count)
    if count > _MAX_CACHED_STEPS:
        return _passage(*arguments)
    return _cached_passage(*arguments)


def _passage(
    body: Conductor,
    contact: Contact,
    depth: float,
    speeds: tuple[float, ...],
    step: float,
    count: int,
) -> Array:
    v = np.array(speeds)[:, None]
    table = _transfer_along_nerve(body, contact.y, contact.radius, depth)
    # Each step is centred on its time, so the first one is cut in half by time zero.
    step_edges = step * np.maximum(np.arange(count + 1) - 0.5, 0)
    travelled = v * step_edges
    forward = np.interp(np.abs(travelled - contact.x), _DISTANCES, table)
    backward = np.interp(np.abs(-travelled - contact.x), _DISTANCES, table)
    return np.diff(forward + backward) / v


_cached_passage = lru_cache(maxsize=96)(_passage)


@lru_cache(maxsize=64)
def _transfer_along_nerve(body: Conductor, y: float, radius: float, depth: float) -> Array:
    """Return G, in Ω, between a contact at ``y`` and the nerve at each of `_DISTANCES` from it."""
    return transfer(body, Contact(0, y, radius), _DISTANCES, 0.0, depth)


@lru_cache(maxsize=64)
def reference_size(body: Conductor, depth: float, speed: float, width: float) -> float:
    """Return the peak-to-peak of a′ ∗ h at a point right over the nerve, far from the wave's start.

    The response is divided by it, so that ``nerve.amplitude`` is a size in V at that point.
    """
    step = width / STEPS_PER_WIDTH
    count = _REFERENCE_WIDTHS * STEPS_PER_WIDTH
    point = Contact(speed * step * count / 2, 0.0, _POINT_RADIUS)
    (h,) = _passage(body, point, depth, (speed,), step, count)
    wave = np.convolve(h, slope(step * np.arange(count), width))
    return float(np.ptp(wave[:count]))
