"""The noise and the mains hum of each sweep, as they leave the amplifier's filters.

`spectrum` and `hum` say what they are like in a given circuit, and `sweeps` draws them at random.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, rfft

from ecapviz.hardware.solver import Modes
from ecapviz.models.sections import Amplifier
from ecapviz.recording import Array

_BOLTZMANN = 1.380649e-23  # J/K
_ROOM_TEMPERATURE = 300  # K
_FOUR_KT = 4 * _BOLTZMANN * _ROOM_TEMPERATURE
# The noise density is integrated over these frequencies, in Hz, at 30 to the decade. They reach
# from far below the reciprocal of the longest sweep to far above the highest low-pass.
_FREQUENCIES = np.geomspace(0.01, 1e9, 330)
# Aliasing keeps the shape of this many Nyquist zones. What lies above them folds back as white.
_NYQUIST_ZONES = 8
# A live page asks for the same noise at every move of a slider, so it is cached. A frame of more
# samples than this, in all its sweeps, is not worth the memory.
_MAX_CACHED_SAMPLES = 200_000


class _NoisyAmplifier(NamedTuple):
    """All that the spectrum needs of an amplifier, in a form that can be the key of a cache."""

    voltage_density: float  # V²/Hz
    current_density: float  # A²/Hz, into each input
    high_pass: float  # Hz
    low_pass: float  # Hz
    order: int


class _Draws(NamedTuple):
    """The random numbers of one frame, with a row for each sweep."""

    white_spectra: Array  # the FFT of white noise of variance 1
    hum_phases: Array  # the cosine and the sine of the phase of the mains


def spectrum(amplifier: Amplifier, modes: Modes, rate: float, samples: int) -> Array:
    """Return the gain, by FFT bin, that turns white noise of variance 1 into a sweep's noise, in V.

    A sweep has ``samples`` samples, taken at ``rate`` Hz. ``modes`` are those of the circuit.
    """
    if not amplifier.noise:
        return np.zeros(samples // 2 + 1)
    # `amplifier.noise` is an RMS behind a Butterworth low-pass, whose noise bandwidth is this.
    angle = np.pi / (2 * amplifier.order)
    cut_off = amplifier.noise_band or amplifier.low_pass
    bandwidth = cut_off * angle / np.sin(angle)
    noisy = _NoisyAmplifier(
        voltage_density=amplifier.noise**2 / bandwidth,
        current_density=amplifier.current_noise**2,
        high_pass=amplifier.high_pass,
        low_pass=amplifier.low_pass,
        order=amplifier.order,
    )
    return _cached_spectrum(noisy, modes, rate, samples)


@lru_cache(maxsize=32)
def _cached_spectrum(amplifier: _NoisyAmplifier, modes: Modes, rate: float, samples: int) -> Array:
    variances = _aliased(_density(amplifier, modes), rate, samples)
    return np.sqrt(variances[: samples // 2 + 1] * samples)


def _density(amplifier: _NoisyAmplifier, modes: Modes) -> Array:
    """Return the power density of the noise behind the filters, in V²/Hz, at `_FREQUENCIES`.

    The amplifier's own noise is a white voltage, and a white current into each input. That of the
    electrodes and the tissue is thermal: 4kT times the real part of the impedance between the
    inputs (Nyquist).
    """
    f = _FREQUENCIES
    inputs = np.array([modes.readout(modes.circuit.plus), modes.readout(modes.circuit.minus)])
    # The voltage between the inputs for 1 A into each of them, in Ω.
    z_plus, z_minus = modes.gain(modes.output * inputs, 2j * np.pi * f)
    from_currents = amplifier.current_density * (abs(z_plus) ** 2 + abs(z_minus) ** 2)
    thermal = _FOUR_KT * (z_plus - z_minus).real
    at_input = amplifier.voltage_density + from_currents + thermal
    high_pass_loss = 1 + (amplifier.high_pass / f) ** 2
    low_pass_loss = 1 + (f / amplifier.low_pass) ** (2 * amplifier.order)
    return at_input / (high_pass_loss * low_pass_loss)


def _aliased(density: Array, rate: float, samples: int) -> Array:
    """Return the variance, in V², that sampling puts into each bin of a two-sided FFT."""
    # Each frequency stands for a band around it, and the bands are equally wide in log f.
    ratio = _FREQUENCIES[1] / _FREQUENCIES[0]
    band_tops = _FREQUENCIES * np.sqrt(ratio)
    below_band_top = np.cumsum(density * _FREQUENCIES) * np.log(ratio)
    total_variance = below_band_top[-1]

    # Sampling folds every stretch of `rate` Hz, which is two Nyquist zones, onto the first.
    bins = _NYQUIST_ZONES // 2 * samples
    bin_edges = (np.arange(bins + 1) - 0.5).clip(0) * rate / samples
    below_bin_edge = np.interp(bin_edges, band_tops, below_band_top)
    by_stretch = np.diff(below_bin_edge).reshape(-1, samples)
    above_last_bin = total_variance - below_bin_edge[-1]
    folded = by_stretch.sum(axis=0) + above_last_bin / samples

    # Half of the variance belongs to the negative frequencies, where bin k becomes bin −k.
    mirrored = np.roll(np.flip(folded), 1)
    return (folded + mirrored) / 2


def hum(amplifier: Amplifier, modes: Modes, readout: Array, time: Array) -> Array:
    """Return the mains hum that ``readout`` reads behind the high-pass, in V, at ``time``, in s.

    The mains current enters the tissue at the cathode and leaves by the ground. The result is
    complex, so that each sweep can take it at another phase.
    """
    s = np.array([2j * np.pi * amplifier.mains])
    impedance = modes.gain(readout * modes.readout("cathode"), s)
    high_passed = impedance * s / (s + 2 * np.pi * amplifier.high_pass)
    return amplifier.hum * high_passed * np.exp(s * time)


def sweeps(gain: Array, hum: Array, count: int, seed: tuple[int, int]) -> Array:
    """Return ``count`` rows of noise, in V, each of which meets the ``hum`` at a random phase.

    ``gain`` comes from `spectrum`. The result may be cached, so it must not be written to.
    """
    samples = len(hum)
    if count * samples > _MAX_CACHED_SAMPLES:
        return _shape(_draw(seed, count, samples), gain, hum)
    return _cached_sweeps(gain.tobytes(), hum.astype(complex).tobytes(), count, seed)


def _draw(seed: tuple[int, int], count: int, samples: int) -> _Draws:
    random = np.random.default_rng(seed)
    phases = random.uniform(0, 2 * np.pi, (count, 1))
    white = random.standard_normal((count, samples))
    return _Draws(rfft(white), np.hstack([np.cos(phases), np.sin(phases)]))


def _shape(draws: _Draws, gain: Array, hum: np.ndarray) -> Array:
    """Give the white noise its spectrum, and add the hum."""
    noise = irfft(draws.white_spectra * gain, len(hum))
    if hum.any():
        noise += draws.hum_phases @ np.array([hum.real, hum.imag])
    return noise


# The draws have a cache of their own, because they outlast a change to the circuit.
_cached_draw = lru_cache(maxsize=16)(_draw)


@lru_cache(maxsize=16)
def _cached_sweeps(gain_bytes: bytes, hum_bytes: bytes, count: int, seed: tuple[int, int]) -> Array:
    """Do the work of `sweeps`. The arrays come as bytes, since an array cannot be a cache's key."""
    gain = np.frombuffer(gain_bytes)
    hum = np.frombuffer(hum_bytes, complex)
    return _shape(_cached_draw(seed, count, len(hum)), gain, hum)
