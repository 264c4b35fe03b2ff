"""Warnings for a second recording of the artifact that holds more than the artifact.

McGill's methods scale or filter such a frame and subtract it. They go wrong if it has an offset, or
if it holds some of the response. Nothing here changes a cleaned trace.
"""

import numpy as np

from ecapviz.analysis.noise import tail_noise
from ecapviz.analysis.shapes import bins
from ecapviz.cancellers.job import Job
from ecapviz.notes import Gravity, Note
from ecapviz.recording import Array

# A template has an offset if its level before the stimulus is over the sum of these two.
_OFFSET_OVER_NOISE = 3  # times its noise there
_OFFSET_OVER_TAIL = 0.1  # of the range of its tail
_BASELINE_ENDS = 1.5  # samples before the stimulus, clear of the spike's first edge

# The time constants, in lengths of the window, of decays that can stand for any smooth tail.
_SMOOTH_DECAYS = np.array([0.04, 0.1, 0.25, 0.6, 1.5, 4, np.inf])
# A template holds response if the part of its wiggles that the data share is over each of these.
_SHARED_OVER_NOISE = 4  # times its noise
_SHARED_OVER_WIGGLES = 0.5  # of all its wiggles
_SHARED_OVER_TEMPLATE = 1e-3  # of the whole template, which the decays follow no more closely
_LOSS_THAT_MATTERS = 0.08  # the share of the data's wiggles that the subtraction takes away


def template_warnings(job: Job, name: str, artifact: Array) -> tuple[Note, ...]:
    """Warn if the frame of that ``name`` holds more than the artifact."""
    template = job.frames[name]
    warnings = []
    if _has_offset(job, template):
        text = f"The {name} frame has an offset, which biases the fit: correct the baseline."
        warnings.append(Note(text, "template-offset", Gravity.SIZE, option="baseline"))
    if _holds_response(job, template, artifact):
        text = f"The {name} frame seems to hold some response, which is subtracted too."
        warnings.append(Note(text, "template-holds-response", Gravity.SIZE, option="method"))
    return tuple(warnings)


def _has_offset(job: Job, template: Array) -> bool:
    baseline = template[job.time < -_BASELINE_ENDS * job.step]
    if len(baseline) <= 2:
        return False
    tail_range = np.ptp(template[job.usable])
    harmless = _OFFSET_OVER_NOISE * baseline.std() + _OFFSET_OVER_TAIL * tail_range
    return bool(abs(baseline.mean()) > harmless)


def _holds_response(job: Job, template: Array, artifact: Array) -> bool:
    """Whether the template's wiggles in the window are those of the response.

    The wiggles of a trace are what is left of it when any smooth decay is taken away.
    """
    # `place` is each bin's time, from 0 to 1 over the window. `gain` gives all bins equal noise.
    grid = bins(job.time, job.usable, job.window)
    elapsed = grid.place - grid.place[0]
    decays = np.exp(-elapsed[:, None] / _SMOOTH_DECAYS)
    # With an orthonormal basis Q of those decays, x − x Q Qᵀ is what they cannot explain of x.
    smooth, _ = np.linalg.qr(decays * grid.gain[:, None])
    binned = grid.of(np.array([template, job.data, job.data - artifact]))
    in_window = (grid.place > 0) & (grid.place < 1)
    wiggles = np.where(in_window, binned - binned @ smooth @ smooth.T, 0.0)
    of_template, of_data, of_cleaned = wiggles

    removed = abs((of_data - of_cleaned) @ of_data)
    if not removed > _LOSS_THAT_MATTERS * of_data @ of_data:
        return False
    least_shared = max(
        _SHARED_OVER_NOISE * tail_noise(job.time, template, job.usable, job.window),
        _SHARED_OVER_WIGGLES * np.linalg.norm(of_template),
        _SHARED_OVER_TEMPLATE * np.linalg.norm(binned[0]),
    )
    # The template's wiggles could also match the data because both ring, or the cleaned trace
    # because its own noise was subtracted into that. Only a response makes them match both.
    return all(
        abs(of_template @ other) > least_shared * np.linalg.norm(other)
        for other in (of_data, of_cleaned)
    )
