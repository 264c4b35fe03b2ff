"""What a `Recording`, a `Result` and a `Measurement` say of themselves, in µV and ms."""

import math
from collections.abc import Mapping

import numpy as np

from ecapviz.display import Listing, Summary
from ecapviz.formatting import (
    counted,
    figure,
    microvolts,
    milliseconds,
    number,
    shortened,
    stimulus_level,
    time_span,
    voltage_span,
)
from ecapviz.recording import FRAMES, Measurement, Recording, Result, within

_LONGEST_LABEL = 40  # characters
_ROUNDING = 1e-12  # V; a smaller artifact is rounding error
_SYMBOLS = {"alpha": "α", "beta": "β"}
VERDICTS = {"response": "response", "none": "no response", "cannot tell": "cannot tell"}
"""What a reader is told for each verdict."""


def of_recording(recording: Recording) -> Summary:
    rate = figure(1e-3 / recording.step, "kHz", digits=4)
    phrases = [", ".join(recording.frames), condition_words(recording), rate]
    time = recording.time
    about = [("Time", f"{time_span((time[0], time[-1]))}, in {len(time)} samples")]
    if recording.window is not None:
        about.append(("Response window", time_span(recording.window)))
    if recording.spike_end is not None:
        about.append(("End of the spike", milliseconds(recording.spike_end)))
    if recording.distance is not None:
        about.append(("Distance", figure(recording.distance * 1e3, "mm")))
    if recording.truth is not None:
        about.append(("Truth", "known, since this is a simulation"))
    frames = Listing(
        [_frame_row(recording, name) for name in recording.frames],
        header=("Frame", "Recorded with", "Sweeps", "Range", "Clipped samples"),
    )
    return Summary("Recording", phrases, [Listing(about), frames], recording.notes)


def condition_words(recording: Recording) -> str:
    """Its label and its level, as in "left, 0.8 mA"; or "" if it has neither."""
    words = [shortened(str(recording.label), _LONGEST_LABEL)] if recording.label else []
    if recording.level is not None:
        level = stimulus_level(recording.level, recording.level_unit)
        words.append(level if recording.level_unit else f"level {level}")
    return ", ".join(words)


def _frame_row(recording: Recording, name: str) -> list[str]:
    sweeps = str(len(recording.sweeps[name])) if name in recording.sweeps else "not kept"
    dropped = sum(sweep.frame == name for sweep in recording.dropped)
    if dropped:
        sweeps += f", and {dropped} dropped"
    volts = recording.frames[name]
    clipped = np.count_nonzero(recording.clipped.get(name, False))
    return [name, FRAMES[name], sweeps, voltage_span((volts.min(), volts.max())), str(clipped)]


def of_result(result: Result) -> Summary:
    """It never reads the polarity, since finding that takes a joint fit."""
    in_window = within(result.time, result.window)
    cleaned = in_window & result.usable
    extent = float(np.ptp(result.ecap[cleaned])) if cleaned.any() else math.nan
    phrases = [
        result.method,
        alvarez_weights(result.weights),
        f"spans {microvolts(extent)} from {time_span(result.window)}",
    ]
    about = [
        ("Frames used", ", ".join(result.frames)),
        ("Usable in the window", f"{cleaned.sum()} of {counted(in_window.sum(), 'sample')}"),
    ]
    removed = np.abs(result.artifact[cleaned]).max(initial=0)
    if removed > _ROUNDING:
        about.append(("Artifact removed there", f"up to {microvolts(removed)}"))
    if result.fit:
        about.append(("Artifact fitted on", " and ".join(map(time_span, result.fit))))
    if result.weights:
        weights = [f"{name} = {number(value)}" for name, value in result.weights.items()]
        about.append(("Weights, in SI units", ", ".join(weights)))
    if result.interval:
        about.append(("95 % interval of N1–P2", voltage_span(result.interval)))
    return Summary("Result", phrases, [Listing(about)], result.warnings)


def alvarez_weights(weights: Mapping[str, float]) -> str:
    """Those of α and β that are among ``weights``.

    >>> alvarez_weights({"alpha": 0.5, "beta": -1.0, "blank": 1.0})
    'α = 0.5, β = −1'
    """
    known = [name for name in _SYMBOLS if name in weights]
    return ", ".join(f"{_SYMBOLS[name]} = {number(round(weights[name], 3))}" for name in known)


def of_measurement(found: Measurement) -> Summary:
    about = [
        ("N1", _peak_words(found.n1, found.n1_latency)),
        ("P2", _peak_words(found.p2, found.p2_latency)),
        ("Peak-to-peak", microvolts(found.peak_to_peak)),
        ("Noise, RMS", microvolts(found.noise)),
        ("Quality Q", f"{found.quality:.1f} of 10"),
    ]
    others = [
        ("Peak from the baseline", microvolts(found.peak)),
        ("Area", figure(found.area * 1e9, "µV·ms")),
        ("Slope", figure(found.slope * 1e3, "µV/ms")),
        ("Onset", milliseconds(found.onset_latency)),
    ]
    if found.interval:
        about.insert(0, ("95 % interval of N1–P2", voltage_span(found.interval)))
    listings = [Listing(about), Listing(others, fold="Other measures")]
    return Summary("Measurement", measurement_phrases(found), listings, found.warnings)


def measurement_phrases(found: Measurement) -> list[str]:
    """The verdict, and then the size and the latencies of whatever peaks there are."""
    verdict = VERDICTS.get(found.verdict, found.verdict)
    if found.verdict == "none" or math.isnan(found.n1_latency):
        return [verdict, f"peak-to-peak {microvolts(found.peak_to_peak)}"]
    size = microvolts(found.amplitude)
    n1 = milliseconds(found.n1_latency)
    if math.isnan(found.p2_latency):
        return [verdict, f"N1 {size} at {n1}, no P2"]
    return [verdict, f"N1–P2 {size}", f"N1 at {n1}, P2 at {milliseconds(found.p2_latency)}"]


def _peak_words(volts: float, latency: float) -> str:
    if math.isnan(latency):
        return "not found"
    return f"{microvolts(volts)} at {milliseconds(latency)}"
