"""Run one method on one recording."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ecapviz.analysis import windows
from ecapviz.cancellers.job import Job
from ecapviz.cancellers.table import Method, applicable, lookup
from ecapviz.errors import InputError, expect
from ecapviz.recording import FRAMES, Mask, Recording, Result, Span, within

_FEWEST = 8  # usable samples


def cancel(
    recording: Recording,
    method: str,
    window: Span | None = None,
    *,
    fit: Sequence[Span] | None = None,
    polarity: int = -1,
    **options: Any,
) -> Result:
    """Remove the artifact from ``recording``.

    ``window`` is where the response may lie, in s. ``fit`` lists the spans on which an artifact is
    fitted; by default all that is past the spike and outside the window. ``polarity`` is −1 for a
    response that starts with a trough and +1 for a peak. ``options`` are the method's own:
    ``alpha``, ``beta``, ``order``, ``interval`` or ``model``.
    """
    expect(recording, Recording, "take one from the list that read gives, or use clean")
    row = lookup(method)
    options = {name: value for name, value in options.items() if value is not None}
    for name in options.keys() - row.options:
        takes = ", ".join(row.options) or "none"
        raise InputError(f"Method {method!r} has no option {name!r}; its options: {takes}.")
    options = {**row.defaults, **options}
    sources, used = frames_used(recording.frames, method, options)
    window, assumed = windows.response_window(recording, window)
    job = prepare(recording, sources, used, window, fit, polarity)
    estimate = row.run(job, **options)
    ecap, usable = job.data - estimate.artifact, job.usable & estimate.usable
    _require_samples(recording, usable, window)

    inside, warnings = within(job.time, window), [assumed] if assumed else []
    if clipped := int((_clipped(recording, used) & inside).sum()):
        warnings.append(
            f"{clipped} clipped or lost samples reach the response window; no method can undo that."
        )
    elif not usable[inside][1:].all():
        warnings.append("Part of the response window is lost to the spike or the blanking.")
    return Result(
        time=job.time,
        ecap=ecap,
        artifact=estimate.artifact,
        weights=dict(estimate.weights),
        warnings=(*warnings, *estimate.warnings),
        method=method,
        frames=used,
        sources=sources,
        window=window,
        fit=job.fit if row.fits else (),
        usable=usable,
        observed=ecap if estimate.fixed else job.data,
        templates=job.template_rows[: 0 if estimate.fixed else None],
        interval=estimate.interval,
        polarity=polarity,
    )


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
    if len(polarities) == 2 and "ac" in row.frames + row.extras:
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
    window: Span,
    fit: Sequence[Span] | None = None,
    polarity: int = -1,
) -> Job:
    """All that a canceller may see of ``recording``."""
    if polarity not in (-1, 1):
        raise InputError(f"polarity must be −1 (trough first) or 1 (peak first), not {polarity!r}.")
    time, frames = recording.time, recording.frames
    settled, end = windows.spike_end(recording, window[0]), float(time[-1] + recording.step)
    usable = within(time, (settled, end)) & ~_clipped(recording, used)
    _require_samples(recording, usable, window)
    if fit is None:
        # The earliest part of a long wait for the response says little about the tail under it.
        early = max(settled, window[0] / 3), window[0]
        spans = [span for span in (early, (window[1], end)) if span[0] < span[1]]
    else:
        spans = [windows.span("fit span", span) for span in fit]
    templates = {n: frames[n] for n in ("blank", "subthreshold", "off_nerve") if n in frames}
    if "ac" in frames and "ca" in frames:
        templates["ac-ca"] = frames["ac"] - frames["ca"]
    return Job(
        time=time,
        frames={name: frames[name] for name in used},
        data=np.mean([frames[name] for name in sources], axis=0),
        templates=templates,
        usable=usable,
        window=window,
        fit=tuple(spans) or ((end, 2 * end),),
        polarity=polarity,
        interval=recording.interval,
    )


def _clipped(recording: Recording, frames: Sequence[str]) -> Mask:
    marks = np.zeros(len(recording.time), bool)
    for name in frames:
        marks |= recording.clipped.get(name, False)
    return marks


def _require_samples(recording: Recording, usable: Mask, window: Span) -> None:
    inside = (usable & within(recording.time, window)).sum()
    if inside < 3 or (usable & (recording.time >= window[0] / 3)).sum() < _FEWEST:
        raise InputError(
            f"Nearly all of the window, {windows.show(window)}, is clipped, blanked or within the "
            "spike; no method can undo that. Reduce the artifact or move the window."
        )
