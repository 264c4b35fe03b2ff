"""The sizes and latencies of single sweeps, after the cleaning that their mean was given.

No method is run again on a single sweep. Most need other frames, which were not recorded at the
same moment, and a fit to one noisy sweep would add its own scatter to the response's. Instead each
sweep loses the artifact of its frame, which is the frame less the cleaned trace. That holds for
every method, and for each of two polarities, whose artifacts differ though their response is
taken to be the same.

The artifact may drift in size from sweep to sweep. Where the tail between the spike and the first
window clearly shows that, the artifact is scaled to the sweep.
"""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ecapviz.analysis.measure import trace_of
from ecapviz.analysis.peaks import read_wave
from ecapviz.analysis.resting import resting_level
from ecapviz.recording import Array, Mask, Result, Span, Sweep, within
from ecapviz.series.condition import MEASURED, Condition

# The columns that are measured, in the order and under the names of `Series.table`.
_OF_THE_MEAN_ALONE = ("quality", "detected", "verdict")
_MEASURES = (
    "amplitude",
    *(name for name in MEASURED if name not in _OF_THE_MEAN_ALONE),
    "wave_slope",
    "artifact_scale",
)
_FEWEST_IN_WINDOW = 3  # usable samples; it takes three to show a peak
_FEWEST_TO_SCALE = 3  # samples of the tail; fewer would fit any shape
# The artifact is scaled only if that explains this share of the power by which the sweep's tail
# departs from its frame's. Otherwise the departure is noise, or an earlier wave.
_EXPLAINED_SHARE = 0.8


def measured_sweeps(
    condition: Condition, n1_window: Span | None, p2_window: Span | None
) -> Iterator[dict[str, Any]]:
    """A row for each sweep of the frames that hold the response, dropped or not, in SI units."""
    result = condition.result
    in_window = within(result.time, result.window)
    sweeps = [sweep for sweep in condition.recording.singles() if sweep.frame in result.sources]
    for sweep in sorted(sweeps, key=_place_in_file):
        is_lost = sweep.clipped | ~np.isfinite(sweep.volts)
        row = {
            "frame": sweep.frame,
            "sweep": sweep.name,
            "dropped": bool(sweep.dropped),
            "why_dropped": sweep.dropped,
            "clipped": bool((is_lost & in_window).any()),
            **dict.fromkeys(_MEASURES, math.nan),
        }
        if (result.usable & ~is_lost & in_window).sum() >= _FEWEST_IN_WINDOW:
            row |= _measures(condition, sweep, is_lost, n1_window, p2_window)
        yield row


def _place_in_file(sweep: Sweep) -> tuple[str, list[int]]:
    """Sorts by frame, and then by the numbers in a sweep's name, so that "9" precedes "10"."""
    return sweep.frame, [int(digits) for digits in re.findall(r"\d+", sweep.name)]


def _measures(
    condition: Condition,
    sweep: Sweep,
    is_lost: Mask,
    n1_window: Span | None,
    p2_window: Span | None,
) -> dict[str, float]:
    result = condition.result
    usable = result.usable & ~is_lost
    before = trace_of(result).before & ~is_lost
    frame = condition.recording.frames[sweep.frame]
    artifact = frame - result.ecap
    volts = np.where(is_lost, frame, sweep.volts)
    scale = _artifact_scale(result, artifact, volts - frame, usable, before)

    # A sweep has an offset of its own, so the artifact's offset is not scaled with the rest.
    excess = (scale - 1) * (artifact - resting_level(artifact, usable, before))
    wave = read_wave(result.time, volts - artifact - excess, usable, result.window, before=before)
    peaks = wave.peaks(result.polarity, n1_window, p2_window)
    sizes = wave.sizes()
    sizes["wave_slope"] = sizes.pop("slope")
    return {"amplitude": peaks.amplitude, **peaks._asdict(), **sizes, "artifact_scale": scale}


def _artifact_scale(
    result: Result, artifact: Array, departure: Array, usable: Mask, before: Mask
) -> float:
    """The size of a sweep's artifact over that of its frame; 1 unless it clearly differs.

    ``departure`` is the sweep less its frame. It is fitted by least squares, ahead of the windows.
    """
    first_start = min(start for start, _ in trace_of(result).windows)
    ahead = usable & within(result.time, (result.time[0], first_start))
    if ahead.sum() < _FEWEST_TO_SCALE:
        return 1.0
    tail = artifact[ahead] - resting_level(artifact, usable, before)
    change = departure[ahead] - resting_level(departure, usable, before)

    # A tail that is smaller here than under the response would carry its noise there, enlarged.
    under_response = artifact[usable & within(result.time, result.window)]
    if np.linalg.norm(tail) <= np.ptp(under_response):
        return 1.0
    gain = float(change @ tail / (tail @ tail))
    explained_power = gain**2 * (tail @ tail)
    return 1 + gain if explained_power > _EXPLAINED_SHARE * (change @ change) else 1.0
