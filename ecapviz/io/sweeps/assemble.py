"""From the sweeps of one file or of several to recordings: group, check and average."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict, replace

import numpy as np

from ecapviz.errors import InputError
from ecapviz.formatting import listed
from ecapviz.io import units
from ecapviz.io.options import Options
from ecapviz.io.source import Metadata, Segment, ask
from ecapviz.io.sweeps import checks, edges, joined, levels
from ecapviz.io.sweeps.choices import LONGEST_SWEEP
from ecapviz.io.sweeps.gather import Gatherer
from ecapviz.io.sweeps.joined import STIMULATED
from ecapviz.notes import Gravity, Note, fact
from ecapviz.recording import Recording, Sweep, within

Frames = dict[str, list[Segment]]
Aside = dict[Segment, str]  # the sweeps that are dropped, and why
_GRADED = Note(
    "The sweeps seem to differ in level, but are averaged as one; give the levels.",
    "levels-pooled",
    Gravity.POOLED,
    option="levels",
)


def assemble(
    files: Mapping[str, Gatherer], options: Options, notes: list[Note], named: bool = True
) -> list[Recording]:
    """One recording per condition, by label and then by rising level.

    Unless the ``files`` are ``named``, their keys only count them and so give no levels.
    """
    by_file: dict[str, list[Segment]] = {name: [] for name in files}
    shares = _shared_out(files, options, notes, named)
    for (name, file), (own, label) in zip(files.items(), shares, strict=True):
        prefix = f"{name} #" * (len(files) > 1)
        for sweep in file.sweeps(own):
            both = ", ".join(filter(None, [label, sweep.condition.label]))
            condition = replace(sweep.condition, label=both)
            by_file[name].append(replace(sweep, name=prefix + sweep.name, condition=condition))
    # Sweeps that were cut here count from their stimulus, and are aligned already.
    triggered = all(file.triggered for file in files.values())
    if len(files) > 1 and not (triggered or options.keep_sweeps):
        sweeps = joined.on_their_pulses(by_file, notes)
    else:
        sweeps = [sweep for own in by_file.values() for sweep in own]
    if len(files) > 1 and any(s.condition.level is s.condition.distance is None for s in sweeps):
        cause = f"Neither the {len(files)} files nor their names give the levels of the series"
        if not named:
            cause = f"The {len(files)} items of the list are a series, but do not give its levels"
        raise ask(cause, "levels")
    groups: dict[Metadata, Frames] = defaultdict(lambda: defaultdict(list))
    apart = _blocks_stay_apart(sweeps, options, notes)
    for sweep in sweeps:
        condition = sweep.condition
        label = ", ".join(filter(None, [condition.label, condition.block * apart]))
        groups[replace(condition, label=label, block="")][sweep.frame].append(sweep)
    recordings = [
        recording
        for condition, frames in groups.items()
        if (recording := _recording(condition, frames, triggered, options, notes))
    ]
    if not recordings:
        raise InputError("The channel holds no numbers; check the channel.")
    labels = {label: at for at, label in enumerate(dict.fromkeys(r.label for r in recordings))}
    recordings.sort(key=lambda r: (r.distance or 0, labels[r.label], _size(r, recordings)))
    shown_in = _unit_as_written(sweeps)
    return [
        replace(r, notes=tuple(dict.fromkeys([*notes, *r.notes])), level_shown_in=shown_in)
        for r in recordings
    ]


def _unit_as_written(sweeps: list[Segment]) -> str:
    """Return the unit in which the highest level was written, if that is a current or a voltage."""
    unit = max((sweep.condition for sweep in sweeps), key=lambda c: abs(c.level or 0)).level_unit
    return unit.written if isinstance(unit, units.SiUnit) else ""


def _shared_out(
    files: Mapping[str, Gatherer], options: Options, notes: list[Note], named: bool
) -> list[tuple[Options, str]]:
    """Each file's options and label: a level for each, or levels that run across their sweeps."""
    if len(files) == 1:
        return [(options, "")]
    if options.levels is None:
        own = any(file.has_levels for file in files.values())
        spelled = levels.labelled(list(files), options.level_unit) if named and not own else []
        if not spelled:
            return [(options, "")] * len(files)
        notes.append(
            fact(
                "The levels are taken from the files' names.", "levels-from-names", option="levels"
            )
        )
        return [
            (replace(options, levels=np.array([level]), level_unit=unit), label)
            for (level, unit), label in spelled
        ]
    counts = [1 if len(options.levels) == len(files) else file.count for file in files.values()]
    each = levels.given(sum(counts), options)
    parts = np.split(np.array([level for level, _ in each]), np.cumsum(counts)[:-1])
    return [(replace(options, levels=part, level_unit=each[0][1]), "") for part in parts]


def _blocks_stay_apart(sweeps: list[Segment], options: Options, notes: list[Note]) -> bool:
    """They do, unless the user gives levels, or each has its own levels or distance."""
    kinds = {sweep.condition for sweep in sweeps}
    if options.levels is not None or len({replace(k, block="") for k in kinds}) == len(kinds):
        return False
    notes.append(
        fact(
            "The file's blocks are kept apart; levels make them a series, and one pools them.",
            "blocks-apart",
            option="levels",
        )
    )
    return True


def _size(recording: Recording, series: list[Recording]) -> float:
    """The level to sort by. A series of negative currents rises in magnitude."""
    level = recording.level or 0
    return -level if level < 0 and all((r.level or 0) <= 0 for r in series) else level


def _padded(sweep: Segment, start: float) -> Segment:
    """A sweep that lacks its first few samples, with those as NaN."""
    missing = round((sweep.start - start) / (sweep.step or 1))
    if not 0 < missing <= 0.2 * len(sweep.values):
        return sweep
    values = np.pad(sweep.values, (missing, 0), constant_values=np.nan)
    marks = np.pad(np.asarray(sweep.clipped), (missing, 0))
    return replace(sweep, values=values, start=start, time=None, clipped=marks)


def _recording(
    condition: Metadata, frames: Frames, triggered: bool, options: Options, notes: list[Note]
) -> Recording | None:
    first = min(sweep.start for sweeps in frames.values() for sweep in sweeps)
    frames = {name: [_padded(s, first) for s in sweeps] for name, sweeps in frames.items()}
    every = [sweep for sweeps in frames.values() for sweep in sweeps]
    sizes = np.array([len(sweep.values) for sweep in every])
    size = sizes[sizes >= 0.9 * np.percentile(sizes, 50, method="higher")].min()
    model = every[int(np.argmax(sizes == size))]
    assert model.step
    if size < 8:
        raise InputError(f"A recording needs at least 8 samples; a sweep here has {size}.")
    whole = [sweep for sweep in every if len(sweep.values) >= size]
    if any(abs((sweep.step or 0) / model.step - 1) > 0.5 / size + 1e-4 for sweep in whole):
        raise InputError("Sweeps of one condition differ in sampling rate; save them apart.")
    time = model.start + model.step * np.arange(size) if model.time is None else model.time
    own = list(condition.notes)
    starts = np.array([sweep.start for sweep in whole])
    if np.ptp(starts) > 0.5 * size * model.step:
        time = time - model.start
        own.append(
            fact(
                "The sweeps are on one running clock; time zero is the start of each.",
                "running-clock",
            )
        )
    elif np.ptp(starts) > 0.75 * model.step:
        cause = f"Sweeps of one condition start at {starts.min():g} and at {starts.max():g} s"
        raise InputError(f"{cause}; give them the same times.")

    part = slice(0, size)
    if options.onset is not None and not triggered:
        if not time[0] - size * model.step <= options.onset < time[-1]:
            cause = f"The onset, in s, is outside the sweeps ({time[0]:g} to {time[-1]:g} s)"
            raise ask(cause, "onset")
        time = time - options.onset
    span = options.span
    if (
        not span
        and options.trigger is None
        and len(every) == 1
        and time[0] < 0 < time[-1] - LONGEST_SWEEP
    ):
        span = -0.1 * LONGEST_SWEEP, LONGEST_SWEEP
        own.append(
            Note(
                f"Only {span[0]:g} to {span[1]:g} s of the long sweep is kept; span changes that.",
                "long-sweep-trimmed",
                option="span",
            )
        )
    if span:
        inside = np.flatnonzero(within(time, span))
        if len(inside) < 8:
            raise ask(f"The span holds under 8 samples of {time[0]:g} to {time[-1]:g} s", "span")
        part = slice(inside[0], inside[-1] + 1)

    aside: Aside = {}
    frames = {
        name: _filled(sweeps, size, name, options, own, aside) for name, sweeps in frames.items()
    }
    if not options.keep_sweeps:
        frames = frames if triggered else _aligned(frames, own)
        zero = int((time[part] < 0).sum())
        frames = _screened(frames, part, zero, condition.level is not None, own, aside)
    rows = {name: np.array([s.values[part] for s in sweeps]) for name, sweeps in frames.items()}
    rows = {name: block for name, block in rows.items() if np.isfinite(block).any()}
    if not rows:
        notes.append(Note(f"Dropped {len(every)} sweeps that hold no numbers.", "empty-condition"))
        return None
    marks = {name: [np.asarray(s.clipped)[part] for s in frames[name]] for name in rows}
    most = max(len(block) for block in rows.values())
    if condition.level is None and most > 1 and _GRADED not in own:
        own.append(
            fact(
                f"{most} sweeps are averaged as one; if their levels differ, give the levels.",
                "sweeps-averaged",
                option="levels",
            )
        )
    details = asdict(condition) | {"notes": tuple(own)}
    del details["serial"], details["block"]
    details["level_unit"] = str(condition.level_unit)
    details["pulse_end"] = _pulse_end(every, options, triggered)
    details["sweep_names"] = {name: [s.name for s in frames[name]] for name in rows}
    details["dropped"] = tuple(
        Sweep(s.frame, s.name, s.values[part], np.asarray(s.clipped)[part], why)
        for s, why in aside.items()
        if why != "empty" and s.frame in rows
    )
    return Recording.from_sweeps(time[part], rows, marks, **details)


def _pulse_end(sweeps: list[Segment], options: Options, triggered: bool) -> float | None:
    """Return `Recording.pulse_end`. A user's ``onset`` says only that the stimulus is at zero."""
    ends = [sweep.pulse_end for sweep in sweeps if sweep.pulse_end is not None]
    if ends:
        return max(ends)
    return 0.0 if options.onset is not None and not triggered else None


def _dropped(
    sweeps: list[Segment], faulty: list[bool], frame: str, why: str, notes: list[Note], aside: Aside
) -> list[Segment]:
    aside |= {sweep: why for sweep, bad in zip(sweeps, faulty, strict=True) if bad}
    if names := [sweep.name for sweep, bad in zip(sweeps, faulty, strict=True) if bad]:
        which = f"That is sweep {names[0]}" if len(names) == 1 else f"They are {listed(names)}"
        count = f"{len(names)} of {len(sweeps)} sweeps of {frame}"
        text = f"Dropped {count}: {why}. {which}"
        if why == "empty":
            notes.append(Note(f"{text}.", "empty-sweeps"))
        else:  # `Series.doubts` makes a doubt of these sweeps, until the user agrees
            notes.append(fact(f"{text}; keep_sweeps keeps all.", "sweeps-dropped", "keep_sweeps"))
    return [sweep for sweep, bad in zip(sweeps, faulty, strict=True) if not bad]


def _filled(
    sweeps: list[Segment], size: int, frame: str, options: Options, notes: list[Note], aside: Aside
) -> list[Segment]:
    """The sweeps that have ``size`` samples. One that is kept though short ends in lost samples."""

    def sized(values: np.ndarray, lost: float) -> np.ndarray:
        lack = size - len(values)
        return np.pad(values, (0, lack), constant_values=lost) if lack > 0 else values[:size]

    short = [len(s.values) < size and not options.keep_sweeps for s in sweeps]
    sweeps = [
        replace(s, values=sized(s.values, np.nan), clipped=sized(np.asarray(s.clipped), False))
        for s in sweeps
    ]
    sweeps = _dropped(sweeps, short, frame, "cut short", notes, aside)
    empty = [np.isnan(s.values).all() for s in sweeps]
    return _dropped(sweeps, empty, frame, "empty", notes, aside)


def _aligned(frames: Frames, notes: list[Note]) -> Frames:
    """Sweeps that were cut at a jittering trigger, moved onto the typical one's artifact."""
    sweeps = [sweep for name in STIMULATED for sweep in frames.get(name, [])]
    step = sweeps[0].step or 1.0 if sweeps else 1.0
    lags = edges.jitter(edges.in_sweeps([sweep.values for sweep in sweeps], step), step)
    if lags is None or np.ptp(lags) * step > 10e-3:
        return frames
    notes.append(
        fact(
            f"The artifacts are up to {np.ptp(lags) * step * 1e3:.3g} ms apart, so the sweeps are "
            "aligned on them; keep_sweeps turns that off.",
            "sweeps-aligned",
            option="keep_sweeps",
        )
    )
    own = dict(zip(sweeps, lags.astype(int), strict=True))
    by_name = {sweep.name: lag for sweep, lag in reversed(own.items())}

    def moved(sweep: Segment) -> Segment:
        lag = own.get(sweep, by_name.get(sweep.name, 0) * (sweep.frame == "off_nerve"))
        index = np.clip(np.arange(len(sweep.values)) + lag, 0, len(sweep.values) - 1)
        return replace(sweep, values=sweep.values[index], clipped=np.asarray(sweep.clipped)[index])

    return {name: [moved(sweep) for sweep in some] for name, some in frames.items()}


def _screened(
    frames: Frames, part: slice, zero: int, level_known: bool, notes: list[Note], aside: Aside
) -> Frames:
    """Without the sweeps that do not belong. The off-nerve frame loses the same ones."""
    kept = dict(frames)
    for name, sweeps in frames.items():
        if name == "off_nerve" or not sweeps:
            continue
        # A sample that is marked already, in a few sweeps, makes none of them wild.
        rows = np.array([s.values[part] for s in sweeps], np.float32)
        marked = np.array([np.asarray(s.clipped)[part] for s in sweeps]) | np.isnan(rows)
        rows[marked & (marked.mean(axis=0) < 0.5)] = np.nan
        found = checks.screen(rows, sweeps[0].step or 1.0, zero, level_known)
        if found.graded:
            notes.append(_GRADED)
        left = _dropped(sweeps, [*found.unstimulated], name, "no stimulus", notes, aside)
        kept[name] = _dropped(left, [*found.wild[~found.unstimulated]], name, "wild", notes, aside)
        if name in ("signal", "ac") and "off_nerve" in frames:
            gone = {s.name: aside[s] for s in sweeps if s in aside}
            aside |= {s: gone[s.name] for s in kept["off_nerve"] if s.name in gone}
            kept["off_nerve"] = [s for s in kept["off_nerve"] if s.name not in gone]
    return kept
