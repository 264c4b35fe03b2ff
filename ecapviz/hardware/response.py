"""The nerve's response, from the voltage under each contact to the amplifier's input.

The fibres make a voltage under every contact (`models/fibres.py`), which acts as a source in series
with that electrode. So the amplifier's inputs load it, and the ground and the stimulating
electrodes pass some of theirs on as common mode. For each volley the result is a convolution,

    response = Σ over the contacts of (circuit ∗ h ∗ a′)

where a′ is the slope of the action potential and h describes its passage under the contact. It is
computed as a product of spectra. The circuit's slow modes would wrap around in a plain FFT, so the
signals are first damped by an exponential, and the damping is undone at the end.
"""

from collections.abc import Sequence

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from ecapviz.hardware.solver import Modes
from ecapviz.models import fibres
from ecapviz.models.nerve import Volley, fibre_classes
from ecapviz.models.setup import Setup
from ecapviz.models.tissue import conductor
from ecapviz.recording import Array

# The record is padded to at least this many times its length, so that it can hold a convolution.
_PADDING = 2
# The damping over the padded record, in e-folds. What wraps around is cut to under 0.1 %.
_DAMPING = 7.0


class Pickup:
    """What ``readout`` reads of the nerve, for up to ``duration`` s after the first volley.

    ``modes`` are those of the circuit; with ``off_nerve``, that of the second recording pair.
    """

    def __init__(
        self, setup: Setup, modes: Modes, readout: Array, duration: float, off_nerve: bool = False
    ) -> None:
        nerve = setup.nerve
        self._nerve = nerve
        self._contacts = setup.contacts(off_nerve)
        self._body = conductor(setup.tissue, self._contacts)
        self._speeds, shares = fibre_classes(nerve)

        # The response has a time axis of its own, which resolves the action potential. It starts at
        # the first volley, and its last point lies beyond `duration`.
        self._step = nerve.width / fibres.STEPS_PER_WIDTH
        last_point = int(duration / self._step) + 1
        self._elapsed = self._step * np.arange(last_point + 1)
        self._fft_length = next_fast_len(_PADDING * len(self._elapsed), real=True)

        # Damping the signals turns the Fourier transform into Laplace's, at these values of s.
        bins = np.arange(self._fft_length // 2 + 1)
        s = (_DAMPING + 2j * np.pi * bins) / (self._fft_length * self._step)
        self._envelope = np.exp(-s[0].real * self._elapsed)

        # The fibres are as strong as they must be to give `nerve.amplitude` right over the nerve.
        mean_speed = float(self._speeds @ shares / shares.sum())
        unscaled_size = fibres.reference_size(
            conductor(setup.tissue, {}), nerve.reference_depth, mean_speed, nerve.width
        )
        # By reciprocity, an electrode's current readout is the drive of 1 V in series with it.
        drives = np.array([modes.current(name) for name in self._contacts])
        self._gains = modes.gain(readout * drives, s) * (nerve.amplitude / unscaled_size)

    def volts(self, volleys: Sequence[Volley], time: Array, speeds: Array | None = None) -> Array:
        """Return the response to ``volleys``, in V, at ``time``, in s.

        The volleys' weights belong to ``speeds``, in m/s, which by default are the nerve's own.
        """
        if speeds is None:
            speeds = self._speeds
        start = volleys[0].start
        spectrum = sum(self._spectrum(volley, start, speeds) for volley in volleys)
        padded = irfft(spectrum, self._fft_length)
        volts = padded[: len(self._elapsed)] / self._envelope
        return np.interp(time - start, self._elapsed, volts, left=0.0)

    def _spectrum(self, volley: Volley, start: float, speeds: Array) -> np.ndarray:
        """Return the spectrum of one volley's damped response, on a time axis from ``start``."""
        passages = []
        for contact in self._contacts.values():
            from_origin = contact._replace(x=contact.x - volley.origin)
            by_speed = fibres.passage(
                self._body, from_origin, self._nerve.depth, speeds, self._step, len(self._elapsed)
            )
            passages.append(volley.weights @ by_speed)
        slope = fibres.slope(self._elapsed + start - volley.start, self._nerve.width)
        damped = np.array([*passages, slope]) * self._envelope
        *passage_spectra, slope_spectrum = rfft(damped, self._fft_length)
        return (self._gains * passage_spectra).sum(axis=0) * slope_spectrum
