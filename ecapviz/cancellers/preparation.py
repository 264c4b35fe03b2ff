"""From a recording to the `Job` that a method is given: its frames, samples and spans."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ecapviz.analysis import windows
from ecapviz.analysis.resting import resting
from ecapviz.cancellers.job import Job
from ecapviz.cancellers.table import applicable, lookup, options_for
from ecapviz.errors import InputError
from ecapviz.recording import FRAMES, Array, Mask, Recording, Span, Trace, within

# The earliest part of a long wait for the response says little about the tail under it. So samples
# count only from the window's start, divided by this.
_LOOK_BACK = 3
_FEWEST_IN_WINDOW = 3  # usable samples; it takes three to show a peak
_FEWEST_USABLE = 8  # samples in all; fewer cannot show both a tail and the noise
_MOST_SWEEPS_FOR_NOISE = 16  # eight differences measure the noise well enough, and cheaply

# What the joint fit expects of each template's weight: its mean, and its standard deviation.
_WEIGHT_PRIORS = {
    # Its weight is 0.5 − α, and α lies between 0 and 1.
    "ac-ca": (0, 0.25),
    # What is recorded without a stimulus is in every frame, nearly whole.
    "blank": (1, 0.4),
    # These two hold the artifact at another scale, which is not known.
    "subthreshold": (0, 10),
    "off_nerve": (0, 10),
}


def job_for(
    recording: Recording,
    method: str,
    spans: tuple[Span, ...],
    fit: Sequence[Span] | None,
    options: dict[str, Any],
) -> Job:
    """All that ``method`` may see of ``recording``. The first of ``spans`` is the window."""
    canceller = lookup(method)
    options = options_for(method, options)
    sources, used = frames_used(recording.frames, method, options)
    job = prepare(recording, sources, used, spans, fit)
    if not canceller.fixed:
        return job

    # This method fits nothing, so it cannot make up a response. Detection may therefore look at
    # the cleaned trace itself.
    estimate = canceller.run(job, **options)
    usable = job.usable & estimate.usable
    require_samples(job.time, usable, job.window)
    cleaned = job.data - estimate.artifact
    onset = job.trace.onset
    before = job.trace.before & resting(job.time, cleaned, onset) & estimate.usable
    trace = Trace(job.time, cleaned, usable, before, spans, onset, high_pass=recording.high_pass)
    return replace(job, trace=trace)


def frames_used(
    present: Collection[str], method: str, options: dict[str, Any]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The sources, whose mean is the trace to clean; and all the frames that the method uses."""
    canceller = lookup(method)
    needed = list(canceller.frames)
    if options.get("beta"):
        needed.append("blank")
    missing = canceller.missing(present)
    if not missing and "blank" in needed and "blank" not in present:
        missing = ["blank"]
    if missing:
        lacks = " and ".join(f"{name!r} ({FRAMES[name]})" for name in missing)
        allowed = ", ".join(applicable(present)) or "no method"
        raise InputError(
            f"Method {method!r} needs the frame {lacks}, but the recording has "
            f"{', '.join(present)}; these allow: {allowed}."
        )

    polarities = tuple(name for name in ("ac", "ca") if name in present)
    own_polarities = tuple(name for name in polarities if name in canceller.frames)
    if own_polarities:
        return own_polarities, _those_present([*own_polarities, *needed], present)

    sources: tuple[str, ...]
    if len(polarities) == 2 and "ac" in canceller.extras:
        sources = polarities
    elif "signal" in present:
        sources = ("signal",)
    elif method == "none":  # it shows one polarity, since the mean of both is already a method
        sources = (polarities[-1],)
    else:
        sources = polarities
    others = [name for name in (*needed, *canceller.extras) if name not in ("signal", "ac", "ca")]
    return sources, _those_present([*sources, *others], present)


def _those_present(names: Iterable[str], present: Collection[str]) -> tuple[str, ...]:
    """In their order, and each only once."""
    return tuple(dict.fromkeys(name for name in names if name in present))


def prepare(
    recording: Recording,
    sources: Sequence[str],
    used: Sequence[str],
    spans: tuple[Span, ...],
    fit: Sequence[Span] | None = None,
) -> Job:
    """A `Job` on the mean of ``sources``. ``spans`` are the window, and those of other waves."""
    time = recording.time
    end = float(time[-1] + recording.step)
    window = spans[0]
    all_waves = min(start for start, _ in spans), max(stop for _, stop in spans)
    spike = windows.spike([recording], latest=all_waves[0])

    clipped = np.zeros(len(time), bool)
    for name in used:
        if name in recording.clipped:
            clipped |= recording.clipped[name]
    usable = within(time, (spike.end, end)) & ~clipped
    require_samples(time, usable, window)

    fit_spans = _spans_around(all_waves, spike.end, end) if fit is None else _checked_spans(fit)
    if not fit_spans:
        fit_spans = [(end, 2 * end)]  # past the last sample, so that nothing is fitted

    data = np.mean([recording.frames[name] for name in sources], axis=0)
    templates = _templates(recording.frames)
    trace = Trace(
        time,
        data,
        usable,
        before=resting(time, data, spike.onset) & ~clipped,
        windows=spans,
        onset=spike.onset,
        templates=np.reshape(list(templates.values()), (-1, len(time))),
        priors=np.reshape([_WEIGHT_PRIORS[name] for name in templates], (-1, 2)),
        scatter=_noise_samples(recording, sources),
        high_pass=recording.high_pass,
    )
    return Job(
        time=time,
        frames={name: recording.frames[name] for name in used},
        sources=tuple(sources),
        data=data,
        templates=templates,
        usable=usable,
        clipped=clipped,
        window=window,
        fit=tuple(fit_spans),
        interval=recording.interval,
        trace=trace,
    )


def _spans_around(waves: Span, spike_end: float, end: float) -> list[Span]:
    """The usual fit spans: one from the spike to the ``waves``, and one from them to the end."""
    waves_start, waves_stop = waves
    early = max(spike_end, waves_start / _LOOK_BACK), waves_start
    late = waves_stop, end
    return [(start, stop) for start, stop in (early, late) if start < stop]


def _checked_spans(fit: Sequence[Span]) -> list[Span]:
    if not isinstance(fit, Iterable):
        raise InputError(f"fit must be a list of (start, stop) in seconds, not {fit!r}.")
    return [windows.span("fit span", span) for span in fit]


def _templates(frames: Mapping[str, Array]) -> dict[str, Array]:
    """The recorded traces that hold artifact but no response."""
    templates = {}
    for name in ("blank", "subthreshold", "off_nerve"):
        if name in frames:
            templates[name] = frames[name]
    if "ac" in frames and "ca" in frames:
        # The response is the same for both polarities, so it cancels in their difference.
        templates["ac-ca"] = frames["ac"] - frames["ca"]
    return templates


def _noise_samples(recording: Recording, sources: Sequence[str]) -> Array:
    """Rows of noise alone, as strong as the noise in the mean of ``sources``.

    Artifact and response are the same in every sweep, so the difference of two sweeps is noise. It
    has twice the variance of one sweep, whereas a mean of n sweeps has 1/n of that variance.
    """
    sweeps = recording.sweeps.get(sources[0])
    if sweeps is None:
        return np.zeros((0, len(recording.time)))
    pairs = min(len(sweeps), _MOST_SWEEPS_FOR_NOISE) // 2
    paired = sweeps[: 2 * pairs]
    differences = paired[::2] - paired[1::2]
    differences[~np.isfinite(differences)] = 0
    averaged = max(len(sweeps), 1) * len(sources)
    return differences / np.sqrt(2 * averaged)


def require_samples(time: Array, usable: Mask, window: Span) -> None:
    """Refuse a window in and around which too few samples are ``usable``."""
    in_window = usable & within(time, window)
    in_all = usable & (time >= window[0] / _LOOK_BACK)
    if in_window.sum() < _FEWEST_IN_WINDOW or in_all.sum() < _FEWEST_USABLE:
        raise InputError(
            f"Nearly all of the window, {windows.show(window)}, is clipped, blanked or within the "
            "spike; no method can undo that. Reduce the artifact or move the window."
        )
