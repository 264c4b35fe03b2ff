"""From a cleaned trace to a `Measurement`: its peaks, its sizes, and a verdict.

Two questions are answered apart. *Is there a response?* is asked of the recording as it was before
any method chose a weight (see `detection`). *How large is it?* is read from the trace that the
method cleaned (see `peaks`). `measured` joins the two answers, and warns where they disagree.
If the method has flattened a response that the recording holds, the verdict becomes "cannot tell".
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ecapviz.analysis.detection import (
    NO_PEAK,
    Verdict,
    fitted_wave,
    interval,
    judge,
    unless_left_out,
)
from ecapviz.analysis.fit.decompose import decompose
from ecapviz.analysis.peaks import Peaks, Wave, read_wave
from ecapviz.analysis.quality import Scorer
from ecapviz.analysis.windows import span
from ecapviz.errors import InputError, expect
from ecapviz.notes import Gravity, Note, fact
from ecapviz.recording import Measurement, Result, Span, Trace, within

# A method's amplitude is checked against the joint fit's, with a margin for chance of this many
# standard errors.
_MARGIN_IN_ERRORS = 3
# Beyond that margin, a difference of this share of the joint fit's amplitude earns a warning.
_TOLERATED_DIFFERENCE = 0.2
# A method has removed the response if it leaves less than this share of it, less the margin.
_REMOVED_BELOW = 0.2
# It has also done so below this share, however wide the margin, or else a flat line could pass.
_ALWAYS_REMOVED_BELOW = 0.02

# When there is no response, N1-P2 is compared with the RMS noise of one sample. Below the first
# ratio the peaks are mere noise, and are not reported. Above the second they are too large for
# noise, so a note puts them down to residual artifact.
_NOISE_PEAKS_BELOW = 4
_ARTIFACT_PEAKS_ABOVE = 10

# An implant's buffer holds at most this many samples. A peak keeps the latency of the smoothed wave
# if that is within so many samples of its own.
_IMPLANT_SAMPLES = 32
_NEAR_SAMPLES = 2.5

_RESPONSE_REMOVED = Note(
    "this method seems to have removed a response", "response-removed", Gravity.SIZE, "method"
)
_JOINT_FIT_DIFFERS = Note(
    "A joint fit gives another amplitude: check for residual artifact, and that the window fits "
    "the response.",
    "joint-fit-differs",
    Gravity.SIZE,
    "method",
)
_NO_SECOND_PEAK = fact(
    "There is no second peak, so the amplitude is from the baseline.", "no-second-peak"
)
# This is only a fact here: `Series.doubts` makes a doubt of such peaks, and names their size.
_RESIDUAL_ARTIFACT = fact("Residual artifact alone could explain these peaks.", "residual-artifact")


def measure(
    result: Result, *, n1_window: Span | None = None, p2_window: Span | None = None
) -> Measurement:
    """Measure the cleaned trace in ``result``, which is what `cancel` returns.

    ``n1_window`` and ``p2_window`` are (start, stop) in s. Each peak is sought in its own window
    if it has one, and otherwise in the result's. The `Measurement` is in V and s.

    A response is detected when no mix of the recorded artifacts, decays, ringing, hum and noise
    explains the data. That test does not depend on the weights that the method chose.

    >>> import ecapviz as ev
    >>> recording = ev.simulate(ev.preset("cochlear"))
    >>> ev.measure(ev.cancel(recording, "joint")).verdict
    'response'
    """
    expect(result, Result, "measure what cancel returns")
    verdict = unless_left_out(judge(trace_of(result)), result.warnings)
    return measured(result, verdict, n1_window, p2_window)


def measured(
    result: Result,
    verdict: Verdict,
    n1_window: Span | None,
    p2_window: Span | None,
    picks: Mapping[str, float] | None = None,
    overruled: bool = False,
) -> Measurement:
    """Do the work of `measure`, for a ``verdict`` that is already known.

    The last two arguments are corrections by hand. ``picks`` gives the times of "n1" and "p2", in
    s, where the user has set them. ``overruled`` says that the user gave the verdict, which then
    stands whatever the trace looks like.
    """
    # Read the peaks and the sizes from the cleaned trace.
    wave = wave_of(result)
    n1_span = _checked_peak_window("N1", n1_window, wave)
    p2_span = _checked_peak_window("P2", p2_window, wave)
    found = wave.peaks(result.polarity, n1_span, p2_span)
    sizes = wave.sizes()
    is_cut_off = verdict.word == "response" and not found.amplitude and not picks
    if is_cut_off:
        found = wave.peaks_from_edge(result.polarity, n1_span, p2_span)
        if not found.amplitude and result.method != "joint":  # which left the wave on a slope
            found = wave.extremes(result.polarity)
    if verdict.word != "none" and _is_implant_buffer(result):
        found = _from_samples(found, result, n1_span, p2_span)
    if picks:
        found = _with_picks(found, picks, wave, result)
        if math.isnan(found.p2_latency):
            sizes["peak"] = found.n1 - wave.baseline

    # Check them against the verdict.
    warnings: list[Note] = []
    if verdict.word == "response":
        reference = _joint_reference(result, n1_span, p2_span, found.noise)
        if reference.is_missing_from(sizes["peak_to_peak"]) and not overruled:
            verdict = Verdict("cannot tell", _RESPONSE_REMOVED)
        elif not (found.amplitude or overruled or picks):
            verdict = Verdict("cannot tell", NO_PEAK)
        elif reference.differs_from(found.amplitude) and not picks:
            warnings.append(_JOINT_FIT_DIFFERS)
        warnings += _missing_peak_notes(found, result.polarity, is_cut_off)
    elif verdict.word == "none":
        too_large_for_noise = found.amplitude > _ARTIFACT_PEAKS_ABOVE * found.noise
        if too_large_for_noise and not overruled:
            warnings.append(_RESIDUAL_ARTIFACT)
    if verdict.reason:
        warnings.append(verdict.reason.reworded(f"Cannot tell: {verdict.reason}."))

    # The interval and the test for mere noise are about peaks that were found, not set by hand.
    amplitude_interval = None
    if not picks:
        has_peak_windows = n1_span is not None or p2_span is not None
        amplitude_interval = _amplitude_interval(result, found, verdict, has_peak_windows)
        if verdict.word == "none" and found.amplitude < _NOISE_PEAKS_BELOW * found.noise:
            found = Peaks.absent(wave.baseline, found.noise)
            sizes |= {"peak": 0.0, "slope": math.nan, "onset_latency": math.nan}

    return Measurement(
        amplitude=found.amplitude,
        **found._asdict(),
        quality=quality(result),
        detected=verdict.word == "response",
        verdict=verdict.word,
        interval=amplitude_interval,
        warnings=tuple(warnings),
        **sizes,
    )


def trace_of(result: Result) -> Trace:
    """Return what detection sees of ``result``: the data before any fitted weight touched them.

    A result that was not made by `cancel` may carry no `Trace`, and is given a plain one.
    """
    if result.trace is not None:
        return result.trace
    no_baseline = np.zeros(len(result.time), bool)
    return Trace(result.time, result.observed, result.usable, no_baseline, (result.window,))


def wave_of(result: Result) -> Wave:
    """Return the cleaned trace as a `Wave`, which is smoothed and knows its turning points."""
    trace = trace_of(result)
    if _is_joint_fit(result, trace):
        # The fit knows the baseline and the noise better than the cleaned trace alone shows them.
        return fitted_wave(trace)
    return read_wave(result.time, result.ecap, result.usable, result.window, before=trace.before)


def peaks(result: Result) -> Peaks:
    """Return N1 and P2 alone. This is the cheap part of `measure`, with no detection."""
    return wave_of(result).peaks(result.polarity)


def amplitude_needs_verdict(found: Peaks) -> bool:
    """Whether these `peaks` are so small that `measure` drops them if it detects no response."""
    return 0 < found.amplitude < _NOISE_PEAKS_BELOW * found.noise


def quality(result: Result) -> float:
    """Return the cleaned trace's score Q, from 0 to 10 (see `analysis.quality`)."""
    # A scorer rates weighted sums of traces. Here there is one trace, with a weight of 1.
    scorer = Scorer(result.time, result.ecap[None], result.usable, result.window, result.polarity)
    return float(scorer(np.ones((1, 1)))[0])


def _is_joint_fit(result: Result, trace: Trace) -> bool:
    """Whether the cleaned trace is just what the joint fit of ``trace`` leaves."""
    if result.method != "joint":
        return False
    cleaned = trace.volts - decompose(trace).artifact
    return np.array_equal(result.ecap[result.usable], cleaned[result.usable])


def _checked_peak_window(name: str, given: Span | None, wave: Wave) -> Span | None:
    """Return the window that the user gave for the peak ``name``, or refuse it."""
    if given is None:
        return None
    window = span(f"{name} window", given)
    if not within(wave.time, window).any():
        raise InputError(f"The {name} window holds no usable samples near the response's; move it.")
    return window


def _is_implant_buffer(result: Result) -> bool:
    """Whether ``result`` is forward masking on as few samples as an implant's telemetry gives."""
    return result.method == "forward-masking" and len(result.time) <= _IMPLANT_SAMPLES


def _from_samples(found: Peaks, result: Result, first: Span | None, second: Span | None) -> Peaks:
    """Return ``found`` with the values of the extreme samples, as an implant's software reads them.

    Noise makes that too large by most of its RMS, but it is the figure that labs compare with.
    """
    n1_choices, p2_choices = (
        np.flatnonzero(result.usable & within(result.time, span or result.window))
        for span in (first, second)
    )
    rises = result.polarity * (result.ecap[n1_choices, None] - result.ecap[p2_choices])
    rises[n1_choices[:, None] >= p2_choices] = 0
    if rises.max(initial=0) <= 0:
        return found
    row, column = np.unravel_index(np.argmax(rises), rises.shape)
    n1, p2 = n1_choices[row], p2_choices[column]

    def latency(sample: int, smoothed: float) -> float:
        is_near = abs(smoothed - result.time[sample]) < _NEAR_SAMPLES * np.diff(result.time[:2])[0]
        return smoothed if is_near else float(result.time[sample])

    latencies = latency(n1, found.n1_latency), latency(p2, found.p2_latency)
    return Peaks(*latencies, float(result.ecap[n1]), float(result.ecap[p2]), found.noise)


def _with_picks(found: Peaks, picks: Mapping[str, float], wave: Wave, result: Result) -> Peaks:
    """Return ``found`` with each peak that was set by hand moved to its time."""
    changes = {}
    for name, time in picks.items():
        changes[f"{name}_latency"] = time
        changes[name] = _value_at(time, wave, result)
    return found._replace(**changes)


def _value_at(time: float, wave: Wave, result: Result) -> float:
    """Return the cleaned trace's value at ``time``, in V.

    It is read from the smoothed wave, as a found peak's is. That wave ends some way outside the
    window, and beyond it the samples themselves are read.
    """
    if wave.time[0] <= time <= wave.time[-1]:
        return float(np.interp(time, wave.time, wave.volts)) + wave.baseline
    return float(np.interp(time, result.time[result.usable], result.ecap[result.usable]))


class _Reference(NamedTuple):
    """The joint fit's N1-P2 ``amplitude``, and the ``margin`` by which chance may move it, in V."""

    amplitude: float
    margin: float

    def is_missing_from(self, peak_to_peak: float) -> bool:
        """Whether a cleaned trace of this range is too flat to hold the response."""
        smallest = max(
            _REMOVED_BELOW * self.amplitude - self.margin, _ALWAYS_REMOVED_BELOW * self.amplitude
        )
        return peak_to_peak < smallest

    def differs_from(self, amplitude: float) -> bool:
        """Whether a method's ``amplitude`` is too far off for both to be right."""
        tolerance = _TOLERATED_DIFFERENCE * self.amplitude + self.margin
        return abs(amplitude - self.amplitude) > tolerance


def _joint_reference(
    result: Result, n1_span: Span | None, p2_span: Span | None, noise: float
) -> _Reference:
    """Measure the same peaks in the joint fit. ``noise`` is the cleaned trace's RMS noise, in V."""
    trace = trace_of(result)
    joint = fitted_wave(trace).peaks(result.polarity, n1_span, p2_span)
    artifact_error = decompose(trace).spread(joint.n1_latency, joint.p2_latency)
    return _Reference(joint.amplitude, _MARGIN_IN_ERRORS * (artifact_error + noise))


def _missing_peak_notes(found: Peaks, polarity: int, is_cut_off: bool) -> list[Note]:
    """Say so if a detected response lacks its N1 or its P2."""
    if is_cut_off or math.isnan(found.n1_latency):
        kind = "trough" if polarity < 0 else "peak"
        text = f"No {kind} stands out; check the polarity and the peak windows."
        return [Note(text, f"no-{kind}", Gravity.SIZE, "polarity")]
    if math.isnan(found.p2_latency):
        return [_NO_SECOND_PEAK]
    return []


def _amplitude_interval(
    result: Result, found: Peaks, verdict: Verdict, has_peak_windows: bool
) -> Span | None:
    """Return the 95 % interval for the amplitude of ``found``, in V, if there is one."""
    bounds = result.interval
    if bounds is None and verdict.word == "none":
        # The bound is the joint fit's, like the verdict, so it is there for every method.
        bounds, _ = interval(trace_of(result), found)
    if bounds and has_peak_windows:
        # The method's own interval is for the peaks of the whole window, which may be others.
        bounds, _ = interval(trace_of(result), found)
    if bounds and verdict.word != "response":
        # There may be no response at all, so the interval reaches down to zero.
        return 0.0, bounds[1]
    return bounds
