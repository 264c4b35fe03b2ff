"""Real responses that stand clear of their artifact, added to real artifacts that hold none."""

from functools import cache

import numpy as np
from families import Case, between
from scipy.ndimage import gaussian_filter1d

import ecapviz as ev


def cochlear_cap(folder):
    """The level series of `cochlear-cap-picks`, and the analyst's P1 to N1 by level, in V."""
    path = folder / "cochlear-cap-picks/CAP-139-5"
    series = ev.read(path, unit="uV", level_unit="dB")
    table = next(path.parent.glob("*analyzed.txt")).read_text().split("N1 Amplitude")[1]
    rows = np.array(table.split(), float).reshape(-1, 7)
    return series, {row[0]: (row[4] - row[6]) * 1e-6 for row in rows}


@cache
def shapes(folder):
    """Each as (time from 0 to 1, volts), tapered to zero at both ends."""
    emg = ev.read(folder / "emg-long-csv/Example Data 2.csv")
    reflex, _ = ev.read(
        folder / "h-reflex-smr/physiology.smr", channel="soleus", trigger="Hreflex", span=(0, 0.1)
    )
    vagus = ev.read(folder / "vagus-mat/eCAPSdata_220303.mat", channel=1, unit="V")[3]
    sources = [(emg[-1], 0.7, 5), (emg[25], 1.8, 5), (reflex, 28, 60), (vagus, 0.9, 7)]
    found = []
    for recording, start, stop in [*sources, (cochlear_cap(folder)[0][-1], 0.2, 6)]:
        x = (recording.time * 1e3 - start) / (stop - start)
        volts = recording.frames["signal"][(x >= 0) & (x <= 1)]
        fine = np.linspace(0, 1, 2000)
        volts = np.interp(fine, x[(x >= 0) & (x <= 1)], volts - volts[0] / 2 - volts[-1] / 2)
        volts = gaussian_filter1d(volts, 15) * np.minimum(np.minimum(fine, 1 - fine) / 0.08, 1)
        found.append((fine, volts / np.ptp(volts)))
    return found


@cache
def artifacts(folder):
    """Each as (recording, the end of its spike, the RMS of its noise)."""
    levels = {"levels": range(1, 12), "onset": 0.4e-3}
    found = [
        (ev.read(path, **levels)[0], 0.45e-3) for path in sorted(folder.glob("slice-abf/*.abf"))
    ]
    vagus = ev.read(folder / "vagus-mat/eCAPSdata_220303.mat", channel=3, unit="V")
    found += [(recording, 0.7e-3) for recording in vagus[1:]]
    return [(r, end, r.frames["signal"][r.time > 12e-3].std()) for r, end in found]


def hybrid(folder, seed, empty=False):
    """A response of 20 to 200 times the noise, which starts within 1 ms of the spike's end."""
    random = np.random.default_rng(seed)
    recording, end, noise = artifacts(folder)[seed % len(artifacts(folder))]
    x, volts = shapes(folder)[random.integers(len(shapes(folder)))]
    start, length = end + random.uniform(0, 1e-3), random.uniform(3e-3, 8e-3)
    truth = np.interp(recording.time, start + length * x, volts) * (not empty)
    truth *= noise * between(random, 20, 200) * random.choice([-1, 1])
    mixed = ev.Recording(recording.time, {"signal": recording.frames["signal"] + truth})
    return Case(mixed, truth, (end, 11e-3))
