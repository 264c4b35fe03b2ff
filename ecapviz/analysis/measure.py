"""From a cleaned trace to figures and a verdict."""

import math

import numpy as np

from ecapviz.analysis.decompose import decompose
from ecapviz.analysis.peaks import Peaks, find_peaks
from ecapviz.analysis.quality import Scorer
from ecapviz.analysis.windows import span
from ecapviz.errors import expect
from ecapviz.recording import Measurement, Result, Span, within

# Bayes factors for a response against artifact and noise alone.
_SURE, _POSSIBLE = math.log(300), math.log(10)


def peaks(result: Result, n1_window: Span | None = None, p2_window: Span | None = None) -> Peaks:
    """N1 and P2 alone: the cheap part of `measure`."""
    return find_peaks(
        result.time,
        result.ecap,
        result.usable,
        result.window,
        result.polarity,
        None if n1_window is None else span("N1 window", n1_window),
        None if p2_window is None else span("P2 window", p2_window),
    )


def quality(result: Result) -> float:
    """Our Q, from 0 to 10."""
    scorer = Scorer(result.time, result.ecap[None], result.usable, result.window, result.polarity)
    return float(scorer(np.ones((1, 1)))[0])


def measure(
    result: Result, *, n1_window: Span | None = None, p2_window: Span | None = None
) -> Measurement:
    """Measure a cleaned trace. Each peak is sought in its own window, or else in the result's.

    A response is detected when no mix of the recorded artifacts, smooth decays and noise explains
    the data. That test does not depend on the weights that the method chose.
    """
    expect(result, Result, "measure what cancel returns")
    found, time, window = peaks(result, n1_window, p2_window), result.time, result.window
    fit = decompose(time, result.observed, result.usable, window, result.templates, result.polarity)
    inside = within(time, window)
    verdict, warnings = "none", []
    if fit.evidence > _SURE:
        verdict = "response"
        if np.ptp(result.ecap[inside & result.usable]) < 0.2 * fit.height - 3 * fit.spread:
            verdict = "cannot tell"
            warnings.append("The data seem to hold a response that this method has removed.")
        elif abs(found.amplitude - fit.height) > 0.2 * fit.height + 3 * (fit.spread + found.noise):
            warnings.append(
                "A joint fit gives another amplitude: check for residual artifact, and that the "
                "window fits the response."
            )
    elif fit.evidence > _POSSIBLE:
        verdict = "cannot tell"
        warnings.append(
            "Cannot tell: there may be a response, but artifact or noise could mimic it."
        )
    elif result.usable[inside].mean() < 0.8:
        verdict = "cannot tell"
        warnings.append("Cannot tell: a response could hide in the clipped or blanked samples.")
    elif fit.unexplained > 3:
        verdict = "cannot tell"
        warnings.append(
            "Cannot tell: the trace holds more than artifact and noise, but not one pair of peaks "
            "in this window; adjust the window or the polarity."
        )
    elif found.amplitude > 10 * found.noise:
        warnings.append("Residual artifact alone could explain these peaks.")
    shown = time[inside & result.usable]
    edge = found.n1_latency <= shown[0] or found.p2_latency >= shown[-1]
    if edge and verdict == "response" and not (n1_window or p2_window):
        warnings.append("A peak lies on the window's edge, so it may be none; adjust the window.")
    return Measurement(
        amplitude=found.amplitude,
        n1_latency=found.n1_latency,
        p2_latency=found.p2_latency,
        quality=quality(result),
        detected=verdict == "response",
        verdict=verdict,
        n1=found.n1,
        p2=found.p2,
        noise=found.noise,
        interval=result.interval,
        warnings=tuple(warnings),
    )
