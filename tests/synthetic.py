"""Cochlear-like recordings from closed forms. Nothing here comes from the simulator."""

import numpy as np

import ecapviz as ev

WINDOW = (150e-6, 900e-6)
START = 125e-6
TAILS = ("exponential", "two exponentials", "power law")
SHAPES = ("gaussians", "log-normals", "damped sine", "half-waves")


def response(random, time, shape):
    """N1 at 200 to 400 µs, P2 at 500 to 700 µs, 1 from trough to peak."""
    n1, p2 = random.uniform(200e-6, 400e-6), random.uniform(500e-6, 700e-6)
    ratio, gap = random.uniform(0.3, 0.8), p2 - n1
    if shape == "gaussians":
        wave = ratio * np.exp(-0.5 * ((time - p2) / random.uniform(70e-6, 130e-6)) ** 2)
        wave -= np.exp(-0.5 * ((time - n1) / random.uniform(40e-6, 80e-6)) ** 2)
    elif shape == "log-normals":
        wave = ratio * np.exp(-0.5 * (np.log(time / p2) / random.uniform(0.13, 0.22)) ** 2)
        wave -= np.exp(-0.5 * (np.log(time / n1) / random.uniform(0.16, 0.28)) ** 2)
    elif shape == "damped sine":
        gap = np.clip(gap, 220e-6, 340e-6)
        s = np.maximum(time - n1 + 0.42 * gap, 0) / gap
        wave = -np.sin(np.pi * s) * np.exp(-((s / random.uniform(1.2, 1.7)) ** 2))
    else:  # the unitary response of Versnel et al. 1992, narrowed
        s = time - (n1 + 0.42 * gap)
        width = np.where(s < 0, 0.42, 0.58) * np.clip(gap, 0, 280e-6)
        wave = np.where(s < 0, 1, ratio) * s / width * np.exp(-0.5 * (s / width) ** 2)
    return wave / np.ptp(wave[(time >= WINDOW[0]) & (time < WINDOW[1])])


def decay(random, kind):
    """A tail as a function of time since the end of blanking, 1 at first."""
    if kind == "exponential":
        tau = random.uniform(100e-6, 600e-6)
        return lambda t: np.exp(-t / tau)
    if kind == "two exponentials":
        fast, slow = random.uniform(60e-6, 200e-6), random.uniform(400e-6, 1500e-6)
        share = random.uniform(0.3, 0.8)
        return lambda t: share * np.exp(-t / fast) + (1 - share) * np.exp(-t / slow)
    knee, power = random.uniform(80e-6, 300e-6), random.uniform(0.6, 2)
    return lambda t: (1 + t / knee) ** -power


def triple(seed, *, empty=False, skew=0.05, ringing=True, rate=None, tail=None, shape=None):
    """A recording with `ac`, `ca` and `blank`, and its true response.

    Responses are 80 to 800 µV, artifacts 0.5 to 5 mV and noise 2 to 8 µV. The time constants of
    the two polarities differ by up to `skew`, and half of the blanking transients ring.
    """
    random = np.random.default_rng(seed)
    rate = rate or random.choice([20e3, 32e3, 44.1e3, 56e3, 100e3, 250e3])
    time = START + np.arange(round(random.uniform(1.5e-3, 2e-3) * rate)) / rate
    since = time - START

    def between(low, high):
        return np.exp(random.uniform(np.log(low), np.log(high)))

    truth = between(80e-6, 800e-6) * response(random, time, shape or SHAPES[seed % 4]) * (not empty)
    artifact, size = decay(random, tail or TAILS[seed % 3]), between(0.5e-3, 5e-3)
    size *= random.choice([-1, 1])
    blank = decay(random, random.choice(TAILS))(since) * between(100e-6, 1e-3)
    rings = random.choice([0, 0, 700, 1500]) * ringing
    blank *= random.choice([-1, 1]) * np.cos(2 * np.pi * rings * since)
    alpha, growth = random.uniform(0.35, 0.65), random.uniform(0.7, 1.4)
    stretch = 1 + random.uniform(-skew, skew)
    noise = random.uniform(2e-6, 8e-6) * random.standard_normal((3, len(time)))
    shared = truth + growth * blank
    frames = {
        "ac": shared + 2 * (1 - alpha) * size * artifact(since) + noise[0],
        "ca": shared - 2 * alpha * size * artifact(since / stretch) + noise[1],
        "blank": blank + noise[2],
    }
    return ev.Recording(time=time, frames=frames), truth


def lone(seed, **options):
    """One polarity as the only frame. It does not ring: nothing could tell that from a response."""
    recording, truth = triple(seed, ringing=False, **options)
    return ev.Recording(time=recording.time, frames={"signal": recording.frames["ac"]}), truth


def amplitude(time, truth):
    return np.ptp(truth[(time >= WINDOW[0]) & (time < WINDOW[1])])
