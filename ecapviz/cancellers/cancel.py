"""Run one method on one recording."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ecapviz.analysis import windows
from ecapviz.analysis.detection import fitted_wave, judge
from ecapviz.analysis.fit.decompose import decompose
from ecapviz.analysis.spike import Spike, resting
from ecapviz.cancellers.job import Job
from ecapviz.cancellers.table import Method, applicable, lookup
from ecapviz.errors import InputError, expect
from ecapviz.notes import Gravity, Note
from ecapviz.recording import FRAMES, Array, Mask, Recording, Result, Span, Trace, within

_FEWEST = 8  # usable samples
# The mean and the standard deviation of each template's weight.
_PRIORS = {"ac-ca": (0, 0.25), "blank": (1, 0.4), "subthreshold": (0, 10), "off_nerve": (0, 10)}


def cancel(
    recording: Recording,
    method: str,
    window: Span | None = None,
    *,
    fit: Sequence[Span] | None = None,
    polarity: int | None = None,
    **options: Any,
) -> Result:
    """Remove the artifact from ``recording``.

    ``window`` is where the response may lie, in s. ``fit`` lists the spans on which an artifact is
    fitted; by default all that is past the spike and outside the window. ``polarity`` is −1 if N1
    is a trough and +1 if it is a peak. Left out, the window and the polarity are found from the
    data. ``options`` are the method's own: ``alpha``, ``beta``, ``order``, ``interval`` or
    ``model``.
    """
    expect(recording, Recording, "take one from the list that read gives, or use clean")
    window, notes = windows.given_window(recording, window), []
    if window is None:
        spike = windows.spike([recording])
        window = find_window([recording], method, spike, options)
        notes.append(windows.found_note(window))
    job = job_for(recording, method, (window,), fit, options)
    if job.trace.onset:
        notes.append(
            Note(
                f"The stimulus seems to be at {job.trace.onset * 1e3:.3g} ms, but latencies "
                "count from time zero.",
                "stimulus-not-at-zero",
                Gravity.TIMING,
                "stimulus",
            )
        )
    if polarity is None:
        polarity = find_polarity([job.trace])
    result = run(job, method, polarity, options)
    return replace(result, warnings=(*notes, *result.warnings))


def job_for(
    recording: Recording,
    method: str,
    spans: tuple[Span, ...],
    fit: Sequence[Span] | None,
    options: dict[str, Any],
) -> Job:
    """All that ``method`` may see of ``recording``. The first of ``spans`` is the window."""
    row, options = lookup(method), _options(method, options)
    job = prepare(recording, *frames_used(recording.frames, method, options), spans, fit)
    if not row.fixed:
        return job
    # Nothing is fitted, so detection may look at the cleaned trace itself.
    estimate = row.run(job, **options)
    usable = job.usable & estimate.usable
    _require_samples(job.time, usable, job.window)
    volts = job.data - estimate.artifact
    before = job.trace.before & resting(job.time, volts, job.trace.onset) & estimate.usable
    return replace(job, trace=Trace(job.time, volts, usable, before, spans, job.trace.onset))


def run(job: Job, method: str, polarity: int, options: dict[str, Any]) -> Result:
    if polarity not in (-1, 1):
        raise InputError(f"polarity must be −1 (trough first) or 1 (peak first), not {polarity!r}.")
    row, job = lookup(method), replace(job, polarity=polarity)
    estimate = row.run(job, **_options(method, options))
    usable, inside, warnings = job.usable & estimate.usable, within(job.time, job.window), []
    _require_samples(job.time, usable, job.window)
    if clipped := int((job.clipped & inside).sum()):
        warnings.append(
            Note(
                f"{clipped} clipped or lost samples reach the response window; no method can "
                "undo that.",
                "clipped-in-window",
                Gravity.SAMPLES,
                "window",
            )
        )
    elif not usable[inside][1:].all():
        warnings.append(
            Note(
                "Part of the response window is lost to the spike or the blanking.",
                "spike-in-window",
                Gravity.SAMPLES,
                "window",
            )
        )
    return Result(
        time=job.time,
        ecap=job.data - estimate.artifact,
        artifact=estimate.artifact,
        weights=dict(estimate.weights),
        warnings=(*warnings, *estimate.warnings),
        method=method,
        frames=tuple(job.frames),
        sources=job.sources,
        window=job.window,
        fit=job.fit if row.fits else (),
        usable=usable,
        observed=job.trace.volts,
        templates=job.trace.templates,
        interval=estimate.interval,
        polarity=polarity,
        trace=job.trace,
    )


def find_window(
    recordings: Sequence[Recording], method: str, spike: Spike, options: dict[str, Any]
) -> Span:
    """Around the responses that any of ``recordings`` holds."""
    time, waves = recordings[0].time, []
    for recording in recordings:
        placed = replace(recording, onset=spike.onset, spike_end=spike.end)
        whole = windows.whole_window(recording.time, spike)
        trace = job_for(placed, method, (whole,), None, options).trace
        if judge(trace).word == "response":
            waves.append(np.interp(time, trace.time, decompose(trace).waves))
    return windows.window_around(time, waves, spike)


def find_polarity(traces: Sequence[Trace]) -> int:
    """That of most of the responses, the large ones counting most; −1 without any."""
    waves = [fitted_wave(trace) for trace in traces if judge(trace).word != "none"]
    return 1 if sum(w.polarity() * abs(w.sizes()["peak"]) for w in waves) > 0 else -1


def _options(method: str, given: dict[str, Any]) -> dict[str, Any]:
    row, options = lookup(method), {name: v for name, v in given.items() if v is not None}
    for name in options.keys() - row.options:
        takes = ", ".join(row.options) or "none"
        raise InputError(f"Method {method!r} has no option {name!r}; its options: {takes}.")
    return {**row.defaults, **options}


def frames_used(
    present: Collection[str], method: str, options: dict[str, Any]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The frames whose mean is cleaned, and all those that the method uses."""
    row: Method = lookup(method)
    blank = ["blank"] if options.get("beta") else []
    if missing := row.missing(present) or [name for name in blank if name not in present]:
        lacks = " and ".join(f"{name!r} ({FRAMES[name]})" for name in missing)
        raise InputError(
            f"Method {method!r} needs the frame {lacks}, but the recording has "
            f"{', '.join(present)}; these allow: {', '.join(applicable(present)) or 'no method'}."
        )
    sources: tuple[str, ...]
    polarities = tuple(name for name in ("ac", "ca") if name in present)
    if asked := tuple(name for name in polarities if name in row.frames):
        rest = (name for name in (*row.frames, *blank) if name in present)
        return asked, tuple(dict.fromkeys([*asked, *rest]))
    if len(polarities) == 2 and "ac" in row.extras:
        sources = polarities
    elif "signal" in present:
        sources = ("signal",)
    else:  # "none" shows one polarity, since their mean is already a method
        sources = polarities[-1:] if method == "none" else polarities
    needed = [n for n in (*row.frames, *blank, *row.extras) if n not in ("signal", "ac", "ca")]
    return sources, (*sources, *dict.fromkeys(name for name in needed if name in present))


def prepare(
    recording: Recording,
    sources: Sequence[str],
    used: Sequence[str],
    spans: tuple[Span, ...],
    fit: Sequence[Span] | None = None,
) -> Job:
    """A `Job` on the mean of ``sources``. ``spans`` are the window, and those of other waves."""
    time, frames = recording.time, recording.frames
    start, stop = min(span[0] for span in spans), max(span[1] for span in spans)
    spike, end = windows.spike([recording], start), float(time[-1] + recording.step)
    clipped = np.any([recording.clipped.get(name, time > np.inf) for name in used], axis=0)
    usable = within(time, (spike.end, end)) & ~clipped
    _require_samples(time, usable, spans[0])
    if fit is None:
        # The earliest part of a long wait for the response says little about the tail under it.
        early = max(spike.end, start / 3), start
        fitted = [span for span in (early, (stop, end)) if span[0] < span[1]]
    else:
        fitted = [windows.span("fit span", span) for span in fit]
    templates = {n: frames[n] for n in ("blank", "subthreshold", "off_nerve") if n in frames}
    if "ac" in frames and "ca" in frames:
        templates["ac-ca"] = frames["ac"] - frames["ca"]
    data = np.mean([frames[name] for name in sources], axis=0)
    trace = Trace(
        time,
        data,
        usable,
        before=resting(time, data, spike.onset) & ~clipped,
        windows=spans,
        onset=spike.onset,
        templates=np.reshape(list(templates.values()), (-1, len(time))),
        priors=np.reshape([_PRIORS[name] for name in templates], (-1, 2)),
        scatter=_scatter(recording, sources),
    )
    return Job(
        time=time,
        frames={name: frames[name] for name in used},
        sources=tuple(sources),
        data=data,
        templates=templates,
        usable=usable,
        clipped=clipped,
        window=spans[0],
        fit=tuple(fitted) or ((end, 2 * end),),
        interval=recording.interval,
        trace=trace,
    )


def _scatter(recording: Recording, sources: Sequence[str]) -> Array:
    """Differences between a few successive sweeps, scaled to the noise of the data."""
    sweeps = recording.sweeps.get(sources[0], np.zeros((0, len(recording.time))))
    pairs = sweeps[: min(len(sweeps), 16) // 2 * 2]
    differences = pairs[::2] - pairs[1::2]
    differences[~np.isfinite(differences)] = 0
    return differences / np.sqrt(2 * max(len(sweeps), 1) * len(sources))


def _require_samples(time: Array, usable: Mask, window: Span) -> None:
    inside = (usable & within(time, window)).sum()
    if inside < 3 or (usable & (time >= window[0] / 3)).sum() < _FEWEST:
        raise InputError(
            f"Nearly all of the window, {windows.show(window)}, is clipped, blanked or within the "
            "spike; no method can undo that. Reduce the artifact or move the window."
        )
