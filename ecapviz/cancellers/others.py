"""Simple methods from outside the three papers."""

import numpy as np

from ecapviz.cancellers.job import Estimate, Job
from ecapviz.recording import within


def none(job: Job) -> Estimate:
    """Leave the data as they are."""
    return Estimate(artifact=np.zeros(len(job.time)))


def interpolate(job: Job) -> Estimate:
    """Replace the data, from just before the stimulus to the window, with a straight line."""
    window_start, _ = job.window
    kept = ~within(job.time, (-job.step, window_start))
    bridged = np.interp(job.time, job.time[kept], job.data[kept])
    return Estimate(artifact=job.data - bridged)


def forward_masking(job: Job) -> Estimate:
    """The ECAP is A − B + C − D.

    A is the probe alone, B a masker and then the probe, C the masker alone, and D no stimulus. The
    masker leaves the nerve refractory, so B − C holds the probe's artifact without its response.
    """
    probe_artifact = job.frames["masker_probe"] - job.frames["masker"]
    return Estimate(artifact=probe_artifact + job.frames["blank"])
