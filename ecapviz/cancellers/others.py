"""Methods from outside the three papers."""

import numpy as np

from ecapviz.analysis.decompose import decompose
from ecapviz.analysis.peaks import find_peaks
from ecapviz.cancellers.job import Estimate, Job
from ecapviz.recording import within


def none(job: Job) -> Estimate:
    """The data as they are."""
    return Estimate(np.zeros(len(job.time)))


def interpolate(job: Job) -> Estimate:
    """Blank and interpolate: a straight line from before the stimulus to the window's start."""
    kept = ~within(job.time, (-(job.time[1] - job.time[0]), job.window[0]))
    return Estimate(job.data - np.interp(job.time, job.time[kept], job.data[kept]))


def forward_masking(job: Job) -> Estimate:
    """A − B + C − D: a masked nerve leaves the probe's artifact alone in B − C."""
    frames = job.frames
    return Estimate(frames["masker_probe"] - frames["masker"] + frames["blank"], fixed=True)


def joint(job: Job) -> Estimate:
    """The data less the artifact that was fitted together with a response (see `decompose`)."""
    time, window = job.time, job.window
    fit = decompose(time, job.data, job.usable, window, job.template_rows, job.polarity)
    usable = job.usable & (time >= window[0] / 3)
    artifact = job.extended(fit.artifact, time[usable][0])
    peaks = find_peaks(time, job.data - artifact, usable, window, job.polarity)
    # Reading two peaks averages about a fifteenth of the window. The factor and the 1 % allow for
    # shapes outside the family; benchmarks/accuracy.py measures the coverage on other recordings.
    reading = peaks.noise / np.sqrt(max(within(time, window).sum() / 15, 1))
    half = 1.96 * float(np.linalg.norm([1.1 * fit.spread, reading, 0.01 * peaks.amplitude]))
    interval = max(peaks.amplitude - half, 0.0), peaks.amplitude + half
    weights = dict(zip(job.templates, fit.weights.tolist(), strict=True))
    return Estimate(artifact, weights, usable=usable, interval=interval)
