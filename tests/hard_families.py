"""Lone frames with the faults of real rigs, from closed forms. Nothing comes from the simulator.

Each is built on a fine grid, passes an amplifier's low-pass, and is then sampled. A family adds one
fault to that. Half of a family's seeds, the odd ones, hold no response.
"""

from typing import NamedTuple

import families
import numpy as np
from families import between
from scipy import signal

import ecapviz as ev

FAMILIES = (
    "constant-phase tail",
    "slew-limited amplifier",
    "overloaded amplifier",
    "zero-phase filter",
    "notch",
    "steep high-pass",
    "low rate",
    "drift",
    "coarse converter",
    "weak response",
    "field potential",
)
OUTCOMES = "right", "right, with doubt", "cannot tell", "wrong, with doubt", "wrong"
NOISE = 2e-6  # V RMS
FINE_RATE = 400e3


class Case(NamedTuple):
    """`size` is the true peak-to-peak, and `high_pass` the corner and order of a steep filter."""

    recording: ev.Recording
    truth: np.ndarray
    size: float
    high_pass: tuple[float, int] | None


def pulse(random, time):
    """One phase, or two with or without a gap, of height 1; and when it ends."""
    width = random.choice([50e-6, 100e-6, 200e-6])
    volts = 1.0 * ((time >= 0) & (time < width))
    if random.random() < 0.5:
        return volts, width
    second = width + random.choice([0, 0, 50e-6])
    return volts - ((time >= second) & (time < second + width)), second + width


def slew_limited(volts, fall):
    """Once past its extreme, the trace returns to zero by at most `fall` a sample."""
    ramp = np.abs(volts).max() - fall * (np.arange(len(volts)) - np.argmax(np.abs(volts)))
    return np.where(volts != 0, np.sign(volts) * np.maximum(np.abs(volts), ramp), 0)


def case(seed, family, rate=None):
    random = np.random.default_rng([seed, 100 + FAMILIES.index(family)])
    latency, own_rate = between(random, 1.3e-3, 4e-3), random.choice([20e3, 25e3, 40e3, 50e3])
    size, before, length = NOISE * between(random, 15, 150), 2e-3, max(12e-3, 5 * latency)
    shape = random.choice(["trough first", "peak first", "triphasic"])
    corner = between(random, 4e3, 10e3)
    if family == "notch":
        before, length, own_rate = 10e-3, 60e-3, 20e3
    elif family == "low rate":
        own_rate, latency = random.choice([2e3, 4e3, 5e3]), between(random, 4e-3, 10e-3)
        before, length, corner = 10e-3, 50e-3, 0.4 * own_rate
    elif family == "weak response":
        size = NOISE * between(random, 3, 10)
    elif family == "field potential":
        shape, size, length = "monophasic", NOISE * between(random, 50, 500), 8 * latency

    time = np.arange(round(-(before + 0.02) * FINE_RATE), (length + 0.02) * FINE_RATE) / FINE_RATE
    wave = size * families.wave(random, time / latency, shape) * random.choice([-1, 1])
    wave *= seed % 2 == 0
    spike, end = pulse(random, time)
    height = between(random, 2e-3, 15e-3) * random.choice([-1, 1])
    since = np.maximum(time - end, 0)
    start = height * between(random, 0.02, 0.3) * random.choice([-1, 1])
    tail = start * np.exp(-since / between(random, 0.15e-3, 0.8e-3)) * (time >= end)
    if family == "constant-phase tail":
        tail = start * (1 + since / between(random, 30e-6, 200e-6)) ** -random.uniform(0.5, 0.9)
        tail *= time >= end
    elif family == "slew-limited amplifier":
        tail = slew_limited(tail, abs(start) / (between(random, 0.5, 1.5) * latency * FINE_RATE))
    artifact = height * spike + tail
    if family == "overloaded amplifier":
        rail = abs(start) * random.uniform(0.3, 0.8)
        limit = random.choice([lambda v: np.clip(v, -1, 1), np.tanh])
        artifact = rail * limit(artifact / rail)

    sections = signal.butter(2, corner, fs=FINE_RATE, output="sos")
    high_pass = None
    if family == "steep high-pass":
        high_pass = between(random, 100, 400), int(random.choice([2, 3, 4]))
        steep = signal.butter(high_pass[1], high_pass[0], "high", fs=FINE_RATE, output="sos")
        sections = np.vstack([sections, steep])
    elif family == "notch":
        notch = signal.iirnotch(random.choice([50, 60]), between(random, 1, 10), fs=FINE_RATE)
        sections = np.vstack([sections, signal.tf2sos(*notch)])
    parts = signal.sosfilt(sections, [artifact, wave])
    if family == "zero-phase filter":
        band = between(random, 30, 300), between(random, 2e3, 5e3)
        parts = signal.sosfiltfilt(
            signal.butter(2, band, "band", fs=FINE_RATE, output="sos"), parts
        )

    drift, grain = random.normal(0, 1, 3), NOISE * between(random, 2, 12)
    rate = rate or own_rate
    sampled = np.arange(round(-before * rate), length * rate) / rate
    artifact, truth = (np.interp(sampled, time, part) for part in parts)
    volts = artifact + truth + random.normal(0, NOISE, len(sampled)) + 50e-6 * drift[0]
    if family == "drift":
        walk = np.cumsum(random.normal(0, 1, len(sampled))) / np.sqrt(len(sampled))
        volts += NOISE * (15 * drift[1] * sampled / length + 8 * walk)
    elif family == "coarse converter":
        grain = min(grain, size / 6)
        volts = grain * np.round(volts / grain)
    recording = ev.Recording(sampled, {"signal": volts})
    return Case(recording, truth, float(np.ptp(truth)), high_pass)


def doubts(series):
    """The benchmark also runs release 4f5e486, which kept them with the Recordings page."""
    if hasattr(series, "doubts"):
        return series.doubts
    from ecapviz.views.recordings.doubts import doubts

    return doubts(series)


def outcome(case, series):
    """One of `OUTCOMES`. Right is the right verdict, with an N1-P2 within 25 % of the true size."""
    found = series.conditions[0].measurement
    if found.verdict == "cannot tell":
        return "cannot tell"
    is_right = found.detected == (case.size > 0)
    if is_right and found.detected:
        is_right = abs(found.amplitude / case.size - 1) <= 0.25
    return ("right" if is_right else "wrong") + ", with doubt" * bool(doubts(series))
