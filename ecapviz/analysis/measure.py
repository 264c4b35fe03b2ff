"""From a cleaned trace to figures and a verdict."""

import math
from collections.abc import Mapping

import numpy as np

from ecapviz.analysis.detection import Verdict, fitted_wave, interval, judge
from ecapviz.analysis.fit.decompose import decompose
from ecapviz.analysis.peaks import Peaks, Wave, read_wave
from ecapviz.analysis.quality import Scorer
from ecapviz.analysis.windows import span
from ecapviz.errors import InputError, expect
from ecapviz.notes import Gravity, Note, fact
from ecapviz.recording import Measurement, Result, Span, Trace, within


def trace_of(result: Result) -> Trace:
    """What detection sees of ``result``."""
    return result.trace or Trace(
        result.time,
        result.observed,
        result.usable,
        np.zeros(len(result.time), bool),
        (result.window,),
    )


def wave_of(result: Result) -> Wave:
    trace = trace_of(result)
    if result.method == "joint" and np.array_equal(
        result.ecap[result.usable], (trace.volts - decompose(trace).artifact)[result.usable]
    ):
        return fitted_wave(trace)
    return read_wave(result.time, result.ecap, result.usable, result.window, before=trace.before)


def peaks(result: Result) -> Peaks:
    """N1 and P2 alone: the cheap part of `measure`."""
    return wave_of(result).peaks(result.polarity)


def quality(result: Result) -> float:
    """Our Q, from 0 to 10."""
    scorer = Scorer(result.time, result.ecap[None], result.usable, result.window, result.polarity)
    return float(scorer(np.ones((1, 1)))[0])


def measure(
    result: Result, *, n1_window: Span | None = None, p2_window: Span | None = None
) -> Measurement:
    """Measure a cleaned trace. Each peak is sought in its own window, or else in the result's.

    A response is detected when no mix of the recorded artifacts, decays, ringing, hum and noise
    explains the data. That test does not depend on the weights that the method chose.
    """
    expect(result, Result, "measure what cancel returns")
    return measured(result, judge(trace_of(result)), n1_window, p2_window)


def measured(
    result: Result,
    verdict: Verdict,
    n1_window: Span | None,
    p2_window: Span | None,
    picks: Mapping[str, float] | None = None,
    overruled: bool = False,
) -> Measurement:
    """As `measure`, for a verdict that is already known, and that stands if it is ``overruled``.

    ``picks`` are the times of "n1" and "p2", where they were set by hand.
    """
    trace, wave, warnings = trace_of(result), wave_of(result), []
    spans = [_peak_window(wave, *pair) for pair in (("N1", n1_window), ("P2", p2_window))]
    found, sizes = wave.peaks(result.polarity, *spans), wave.sizes()
    for name, time in (picks or {}).items():
        found = found._replace(**{f"{name}_latency": time, name: _value_at(time, wave, result)})
    if picks and math.isnan(found.p2_latency):
        sizes["peak"] = found.n1 - wave.baseline
    if verdict.word == "response":
        fitted = fitted_wave(trace)
        own = fitted.peaks(result.polarity, *spans)
        doubt = 3 * (decompose(trace).spread(own.n1_latency, own.p2_latency) + found.noise)
        least = max(0.2 * own.amplitude - doubt, 0.02 * own.amplitude)
        if sizes["peak_to_peak"] < least and not overruled:
            verdict = Verdict(
                "cannot tell",
                Note(
                    "this method seems to have removed a response",
                    "response-removed",
                    Gravity.SIZE,
                    "method",
                ),
            )
        elif abs(found.amplitude - own.amplitude) > 0.2 * own.amplitude + doubt and not picks:
            warnings.append(
                Note(
                    "A joint fit gives another amplitude: check for residual artifact, and that "
                    "the window fits the response.",
                    "joint-fit-differs",
                    Gravity.SIZE,
                    "method",
                )
            )
        first = "trough" if result.polarity < 0 else "peak"
        if math.isnan(found.n1_latency):
            warnings.append(
                Note(
                    f"No {first} stands out; check the polarity and the peak windows.",
                    f"no-{first}",
                    Gravity.SIZE,
                    "polarity",
                )
            )
        elif math.isnan(found.p2_latency):
            warnings.append(
                fact(
                    "There is no second peak, so the amplitude is from the baseline.",
                    "no-second-peak",
                )
            )
    elif verdict.word == "none" and found.amplitude > 10 * found.noise and not overruled:
        # `Series.doubts` makes a doubt of such peaks, and names their size.
        warnings.append(
            fact("Residual artifact alone could explain these peaks.", "residual-artifact")
        )
    if verdict.reason:
        warnings.append(verdict.reason.reworded(f"Cannot tell: {verdict.reason}."))
    own_interval = interval(trace, found)[0] if result.interval and any(spans) else result.interval
    if picks:  # the interval is for peaks that the fit has found
        own_interval = None
    elif verdict.word != "response" and own_interval:
        own_interval = 0.0, own_interval[1]
    if verdict.word == "none" and found.amplitude < 4 * found.noise and not picks:  # mere noise
        found = Peaks(math.nan, math.nan, wave.baseline, wave.baseline, found.noise)
        sizes |= {"peak": 0.0, "slope": math.nan, "onset_latency": math.nan}
    return Measurement(
        amplitude=found.amplitude,
        **found._asdict(),
        quality=quality(result),
        detected=verdict.word == "response",
        verdict=verdict.word,
        interval=own_interval,
        warnings=tuple(warnings),
        **sizes,
    )


def _value_at(time: float, wave: Wave, result: Result) -> float:
    """Of the smoothed trace, as for a peak that is found; far from the window, of the samples."""
    if wave.time[0] <= time <= wave.time[-1]:
        return float(np.interp(time, wave.time, wave.volts)) + wave.baseline
    return float(np.interp(time, result.time[result.usable], result.ecap[result.usable]))


def _peak_window(wave: Wave, name: str, given: Span | None) -> Span | None:
    if given is None:
        return None
    if not within(wave.time, checked := span(f"{name} window", given)).any():
        raise InputError(f"The {name} window holds no usable samples near the response's; move it.")
    return checked
