"""Run one method on one recording.

Every method takes the same three steps. The recording is made into a `Job`, which says which
samples can be used and where the response may lie. The method estimates the artifact. That estimate
is subtracted from the data, and what is left is the ECAP.

`preparation.job_for` takes the first step. `table.METHODS` leads from a method's name to its
function: "alt+b", for example, is `alvarez.alternate` with α = 0.5 and β = −1.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ecapviz.analysis import windows
from ecapviz.analysis.detection import fitted_wave, judge
from ecapviz.analysis.fit.decompose import decompose
from ecapviz.analysis.spike import Spike, clear_of, locate, without_pulses
from ecapviz.cancellers.job import Job
from ecapviz.cancellers.preparation import frames_used as frames_used
from ecapviz.cancellers.preparation import job_for, require_samples
from ecapviz.cancellers.preparation import prepare as prepare
from ecapviz.cancellers.table import lookup, options_for
from ecapviz.errors import InputError, expect
from ecapviz.notes import Gravity, Note, fact
from ecapviz.recording import PEAK_FIRST, TROUGH_FIRST, Mask, Recording, Result, Span, Trace, within


def cancel(
    recording: Recording,
    method: str,
    window: Span | None = None,
    *,
    fit: Sequence[Span] | None = None,
    polarity: int | None = None,
    **options: Any,
) -> Result:
    """Remove the artifact from ``recording`` by the ``method`` of that name.

    - ``window``: where the response may lie, as (start, stop) in s. By default it is the
      recording's own; if that has none, it is found from the data.
    - ``fit``: the spans, in s, on which a method fits its artifact. By default they are what lies
      past the spike and outside the window.
    - ``polarity``: −1 if N1 is a trough, and +1 if it is a peak. By default it is found from the
      data.
    - ``options``: the method's own, which are ``alpha``, ``beta``, ``order``, ``interval`` or
      ``model``.

    The `Result` holds the cleaned trace, ``ecap``, and the ``artifact`` that was removed, in V.

    >>> import ecapviz as ev
    >>> result = ev.cancel(ev.simulate(ev.preset("cochlear")), "alt+b")
    >>> result.weights
    {'alpha': 0.5, 'beta': -1.0}
    """
    expect(recording, Recording, "take one from the list that read gives, or use clean")
    notes = []
    window = windows.given_window(recording, window)
    pulses = locate([recording], window[0] if window else None)
    recording = replace(recording, onset=pulses.first.onset, spike_end=pulses.first.end)
    if pulses.doubt:
        notes.append(pulses.doubt)
    stop = None
    if pulses.later:
        recording = without_pulses(recording, pulses.later)
        stop = clear_of(pulses.later[0], recording.step)
        text = (
            f"Another pulse comes at {pulses.later[0].onset * 1e3:.3g} ms, and is left out; clean "
            "measures the response to each."
        )
        notes.append(fact(text, "several-pulses"))
    if window is None:
        window = find_window([recording], method, pulses.first, options, stop)
        notes.append(windows.found_note(window))

    job = job_for(recording, method, (window,), fit, options)
    if job.trace.onset:
        text = (
            f"The stimulus seems to be at {job.trace.onset * 1e3:.3g} ms, but latencies count from "
            "time zero."
        )
        notes.append(Note(text, "stimulus-not-at-zero", Gravity.TIMING, option="stimulus"))

    # Finding the polarity takes a joint fit, which costs a hundred times as much as a subtraction.
    # Most methods never look at the polarity, so it is found only when it is first read.
    sign = partial(find_polarity, [job.trace]) if polarity is None else polarity
    return run(job, method, sign, options, notes)


def run(
    job: Job,
    method: str,
    polarity: int | Callable[[], int],
    options: dict[str, Any],
    notes: Sequence[Note] = (),
) -> Result:
    """Let ``method`` estimate the artifact in ``job``, and subtract it.

    ``polarity`` may be a function that finds it. ``notes`` go in front of the result's warnings.
    """
    is_sign = isinstance(polarity, Real) and polarity in (TROUGH_FIRST, PEAK_FIRST)
    if not (is_sign or callable(polarity)):
        raise InputError(f"polarity must be −1 (trough first) or 1 (peak first), not {polarity!r}.")
    canceller = lookup(method)
    estimate = canceller.run(replace(job, polarity=polarity), **options_for(method, options))
    usable = job.usable & estimate.usable
    require_samples(job.time, usable, job.window)
    return Result(
        time=job.time,
        ecap=job.data - estimate.artifact,
        artifact=estimate.artifact,
        weights=dict(estimate.weights),
        warnings=(*notes, *_lost_samples(job, usable), *estimate.warnings),
        method=method,
        frames=tuple(job.frames),
        sources=job.sources,
        window=job.window,
        fit=job.fit if canceller.fits else (),
        usable=usable,
        observed=job.trace.volts,
        templates=job.trace.templates,
        interval=estimate.interval,
        polarity=polarity,
        trace=job.trace,
    )


def _lost_samples(job: Job, usable: Mask) -> list[Note]:
    """A warning if the window holds samples that could not be cleaned."""
    in_window = within(job.time, job.window)
    clipped = int((job.clipped & in_window).sum())
    if clipped:
        text = (
            f"{clipped} clipped or lost samples reach the response window; no method can undo that."
        )
        return [Note(text, "clipped-in-window", Gravity.SAMPLES, option="window")]
    # A window that starts where the spike ends may lose its first sample to rounding alone.
    after_first_sample = usable[in_window][1:]
    if not after_first_sample.all():
        text = "Part of the response window is lost to the spike or the blanking."
        return [Note(text, "spike-in-window", Gravity.SAMPLES, option="window")]
    return []


def find_window(
    recordings: Sequence[Recording],
    method: str,
    spike: Spike,
    options: dict[str, Any],
    stop: float | None = None,
) -> Span:
    """A window, in s, around the responses that any of ``recordings`` holds.

    Each recording is first searched for a response in all that follows its spike, up to ``stop``.
    """
    time = recordings[0].time
    if stop is not None:
        time = time[time < stop]
    waves = []
    for recording in recordings:
        with_spike = replace(recording, onset=spike.onset, spike_end=spike.end)
        everywhere = windows.whole_window(recording.time if stop is None else time, spike)
        trace = job_for(with_spike, method, (everywhere,), None, options).trace
        if judge(trace).word == "response":
            waves.append(np.interp(time, trace.time, decompose(trace).waves))
    return windows.window_around(time, waves, spike)


def find_polarity(traces: Sequence[Trace]) -> int:
    """The polarity of most of the responses, each weighted by its size; −1 without any."""
    waves = [fitted_wave(trace) for trace in traces if judge(trace).word != "none"]
    vote = sum(wave.polarity() * abs(wave.sizes()["peak"]) for wave in waves)
    return PEAK_FIRST if vote > 0 else TROUGH_FIRST
