"""Pulses as labs give them, in closed form. Times are in ms and sizes in µV."""

import numpy as np
from scipy import signal

import ecapviz as ev

FINE = np.arange(-40_000, 120_000) / 1000


def box(start, width, height):
    return height * ((start <= FINE) & (start + width > FINE))


def biphasic(start=0.0, width=0.1, gap=0.0, height=5000):
    return box(start, width, height) - box(start + width + gap, width, height)


def decay(start, height, tau):
    return height * np.exp(-np.abs(FINE - start) / tau) * (start <= FINE)


def bump(at, width, height):
    return height * np.exp(-(((FINE - at) / width) ** 2))


def ecap(start=0.0, size=200, latency=2.0):
    """A trough after `latency`, then a peak; `size` from one to the other."""
    trough = bump(start + latency, 0.2 * latency, -0.6 * size)
    return trough + bump(start + 1.6 * latency, 0.2 * latency, 0.4 * size)


def field_potential(start, size, peak):
    """A trough that comes `peak` ms after its start, and fades slowly."""
    x = np.maximum(FINE - start, 0) / peak
    return -size * x * np.exp(1 - x)


def filtered(volts, corner, kind="low", order=2):
    """`corner` is in kHz."""
    return signal.sosfilt(signal.butter(order, corner, kind, fs=1000, output="sos"), volts)


def sampled(volts, rate=50, span=(-2, 12), noise=2.0, grain=0.0, seed=0):
    """The times and the samples, at `rate` kHz and with converter steps of `grain`."""
    ms = np.arange(round(span[0] * rate), round(span[1] * rate)) / rate
    samples = np.interp(ms, FINE, volts) + np.random.default_rng(seed).normal(0, noise, len(ms))
    return ms, grain * np.round(samples / grain) if grain else samples


def recording(volts, level=None, **how):
    ms, samples = sampled(volts, **how)
    return ev.Recording(ms / 1e3, {"signal": samples / 1e6}, level=level)


def measured(volts, clean=None, **how):
    (condition,) = ev.clean(recording(volts, **how), **clean or {}).conditions
    return condition.measurement


def codes(series):
    return {doubt.code for doubt in series.doubts}
