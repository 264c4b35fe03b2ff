"""A trace without its noise, smoothed in each place as much as its own detail there allows.

One low-pass would either leave noise on the flat parts or flatten a narrow peak. So the trace is
split into frequency bands, and each band is kept only at the times when it stands above the noise.
A narrow wave thus keeps its height in however wide a window.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ecapviz.analysis.noise import Noise
from ecapviz.recording import Array

# A trace is left as it is if it has fewer samples than this, too few to split into bands, or if
# its noise is no more than this share of its range.
_MIN_SAMPLES = 6
_NEGLIGIBLE_NOISE = 1e-9

# A band begins to be kept where its power is this many times the noise's.
_KEPT_FROM = 2.0
# Noise alone often gets that far. So the power must also reach this many times the noise's nearby,
# in that band or the next slower one. The band fades in from half of this ratio.
_SURE_FROM = 12.0

# The bands of a longer trace would take too much memory, so it is smoothed in pieces of this many
# samples. Their ends are discarded.
_LONGEST_WHOLE = 50_000
_PIECE = 8192
_OVERLAP = 512

_BANDS_PER_OCTAVE = 1.5
_HIGHEST_CUTOFF = 0.6 * np.pi  # radians a sample, where π is the Nyquist frequency
# The bands are differences of low-passes exp(−(ω / cutoff)ⁿ). This n makes them flatter in the
# pass band than a Gaussian is.
_LOW_PASS_POWER = 4
_MAX_EXPONENT = 50  # exp(−50) is as good as zero, and keeps clear of underflow


class _Bands(NamedTuple):
    """A filter bank for the cosine transform of a trace.

    - ``omega``: the transform's frequencies, in radians a sample.
    - ``filters``: one gain per frequency in each row. They add up to 1, and the slowest is first.
    - ``periods``: about one period of each band but the slowest, as an odd number of samples.
    """

    omega: Array
    filters: Array
    periods: list[int]


def smooth(trace: Array, noise: Noise, expected: Array | None = None) -> Array:
    """Return ``trace`` without its ``noise``.

    Where a band of the trace is not kept, that of the ``expected`` trace takes its place.
    """
    if len(trace) < _MIN_SAMPLES or noise.rms <= _NEGLIGIBLE_NOISE * np.ptp(trace):
        return trace
    if expected is None:
        expected = np.zeros_like(trace)
    if len(trace) > _LONGEST_WHOLE:
        return _smooth_in_pieces(trace, noise, expected)
    bands = _bands(len(trace))
    spectra = dct(np.array([trace, trace - expected]))
    trace_bands, residual_bands = idct(spectra[:, None] * bands.filters)

    # The slowest band is always kept. The trace's own power decides about the faster ones.
    shrinkage, confidence = _gains(trace_bands[1:], noise, bands)
    detail = (residual_bands[1:] * shrinkage * confidence).sum(axis=0)
    return expected + residual_bands[0] + detail


def _smooth_in_pieces(trace: Array, noise: Noise, expected: Array) -> Array:
    """Smooth overlapping pieces, and keep the middle of each."""
    smoothed = np.empty(len(trace))
    for start in range(0, len(trace), _PIECE - 2 * _OVERLAP):
        first = int(np.clip(start - _OVERLAP, 0, len(trace) - _PIECE))
        piece = slice(first, first + _PIECE)
        smoothed[start : piece.stop] = smooth(trace[piece], noise, expected[piece])[start - first :]
    return smoothed


def _gains(fast_bands: Array, noise: Noise, bands: _Bands) -> tuple[Array, Array]:
    """Return two factors from 0 to 1, for each sample of each band but the slowest.

    The first shrinks a band by its power over the noise's, in the manner of a non-negative
    garrote. The second says whether a clear signal is near.
    """
    noise_power = bands.filters[1:] ** 2 @ noise.density(bands.omega) / len(bands.omega)
    squares = np.square(fast_bands) / noise_power[:, None]
    power = np.empty_like(squares)
    peak_nearby = np.empty_like(squares)
    for band, period in enumerate(bands.periods):
        power[band] = uniform_filter1d(squares[band], period)
        peak_nearby[band] = maximum_filter1d(power[band], period)
    peak_nearby[1:] = np.maximum(peak_nearby[1:], peak_nearby[:-1])  # or in the next slower band

    shrinkage = 1 - (_KEPT_FROM / np.maximum(power, _KEPT_FROM)) ** 2
    confidence = np.clip(2 * peak_nearby / _SURE_FROM - 1, 0, 1)
    return shrinkage, confidence


@lru_cache(maxsize=4)
def _bands(count: int) -> _Bands:
    """Return the filter bank for a trace of ``count`` samples."""
    omega = np.pi * np.arange(count) / count
    octaves_down = np.flip(np.arange(0, np.log2(count / 2), 1 / _BANDS_PER_OCTAVE))
    cutoffs = _HIGHEST_CUTOFF * 2**-octaves_down
    exponents = np.minimum((omega / cutoffs[:, None]) ** _LOW_PASS_POWER, _MAX_EXPONENT)
    filters = np.diff(np.exp(-exponents), axis=0, prepend=0, append=1)
    periods = [int(np.pi / cutoff) * 2 + 1 for cutoff in cutoffs]
    return _Bands(omega, filters, periods)
