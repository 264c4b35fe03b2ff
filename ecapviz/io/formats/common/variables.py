"""Finding the signal among the variables of a MATLAB or NumPy file.

A path such as ``data.trials[2].v`` names one variable; without ``[2]`` it names that field of
every record. Time, rate, unit and level are taken from variables that are named so and lie
beside it or above it.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ecapviz.errors import InputError
from ecapviz.io import units
from ecapviz.io.formats.common import columns, tables, text
from ecapviz.io.source import Channel, Hints, Metadata, Segment, Source, ask, timed
from ecapviz.notes import Note, fact

_BESIDE = {
    "rate": "fs|sr|srate|sfreq|fsample|rate|(sample|sampling|samp) ?(rate|freq|frequency)",
    "step": "dt|isi|interval|(sample|sampling) ?(interval|period)",
    "start": "start( sample)?|t 0",
}
_WORDS = {
    "names": "labels|titles|(ch|chan|channel) ?(names|labels|titles)",
    "time_unit": "(isi|time|t|x) ?units?",
}
_INDEX = re.compile(r"\[\d+\]")
_VIEW = re.compile(r"(.*?)(\[[\d:]*:[\d:,]*\]|\[[\d,]*,[\d,]*:[\d:,]*\])?(?::(rows|columns))?")


def interpret(variables: dict[str, Any], hints: Hints, kind: str) -> Source:
    """The channels of the variable that ``hints`` name, or of the only one that can be meant."""
    leaves = {
        path: v for k, value in variables.items() if k[:2] != "__" for path, v in _walk(k, value)
    }
    grids = {p: leaves.pop(p) for p in list(leaves) if isinstance(leaves[p], tuple)}
    source = Source(kind, [])
    signals = defaultdict(list)
    for path, value in leaves.items():
        if _is_events(path, value, leaves):
            stem = path.removesuffix(".times")
            # Spike2 exports both edges of a logic level, each with the level that follows it.
            times, high = value.astype(float).ravel(), np.ravel(leaves.get(f"{stem}.level", True))
            source.events[stem] = times[np.resize(high, len(times)) > 0]
        elif _is_signal(path, value):
            signals[_INDEX.sub("", path).removesuffix(".values")].append(path)
    vectors = {
        name: paths[0]
        for name, paths in signals.items()
        if len(paths) == 1
        and isinstance(leaves[paths[0]], np.ndarray)
        and leaves[paths[0]].ndim == 1
    }
    # A level for each sweep, or a stimulus waveform, is not a rival to the signal.
    rivals = [name for name in signals if _role(name) not in ("level", "distance")]
    rivals = [n for n in rivals if n not in vectors or _role(n) != "sweep"] or rivals
    if not rivals:
        raise InputError("There is no array of at least 8 samples, other than times.")
    name = hints.variable or (rivals[0] if len(rivals) == 1 else None)
    titles = {n: units.split(n.rpartition(".")[2])[0] for n in rivals}
    framed = {n: frame for n, title in titles.items() if (frame := columns.frame_of(title))}
    if name is None and len(framed) > 1 and len(set(framed.values())) == len(framed):
        parts = [
            (_channels(leaves, signals[n], n, hints, source, True)[0], f) for n, f in framed.items()
        ]
        if len({units.parse(channel.unit) for channel, _ in parts}) > 1:
            raise InputError("The frames differ in unit; save them in one.")
        traces = [
            replace(trace, frame=frame) for channel, frame in parts for trace in channel.traces
        ]
        source.channels, source.cut = [replace(parts[0][0], name="frames", traces=traces)], True
        return source
    if name is None and not set(rivals) <= set(vectors):
        raise ask(f"There are {len(rivals)} arrays that may be the signal", "variable", rivals)

    if name is not None:
        name, records = _in_grid(name, grids)
        view = _VIEW.fullmatch(name.replace(" ", "") if name not in signals else name)
        assert view
        stem = view[1].removesuffix(".values")
        paths = [p for p in leaves if stem in (p, _INDEX.sub("", p), p.removesuffix(".values"))]
        within = [
            p for ps in signals.values() for p in ps if p.startswith((f"{stem}.", f"{stem}["))
        ]
        if not paths and len({_INDEX.sub("", p) for p in within}) == 1:
            paths = within
        paths = [p for p in paths if p.startswith(records)]
        nests = [*dict.fromkeys(p.rpartition("[")[0] for p in paths if re.search(r"\]\[\d+\]$", p))]
        if len(nests) > 1:
            raise ask(f"{name!r} holds {len(nests)} lists of traces", "variable", nests)
        if not paths or any(isinstance(leaves[p], str | list) for p in paths):
            raise ask(f"There is no array {name!r}", "variable", rivals)
        if not isinstance(leaves[paths[0]], np.ndarray):
            if len(paths) > 1:
                raise ask(f"{name!r} holds {len(paths)} tables", "variable", paths)
            table, time = _table(leaves[paths[0]]), _beside(leaves, paths[0], "time")
            axis = (time[0], time[1]) if time and np.ndim(time[0]) == 1 else None
            return tables.interpret(table, hints, f"{kind} table", axis)
        source.channels = _channels(leaves, paths, name, hints, source)
        vectors = {n: path for n, path in vectors.items() if path not in paths}
    for other, path in vectors.items():
        channel = _channels(leaves, [path], other, hints, Source(kind, []))[0]
        source.channels.append(
            channel if name is None and other in rivals else replace(channel, kind="other")
        )
    return source


def _in_grid(name: str, grids: dict[str, tuple[int, int]]) -> tuple[str, tuple[str, ...]]:
    """A cell or struct array with rows and columns is read a line at a time, as in ``c[0,:]``.

    Gives ``name`` without such an index, and how the paths of that line begin.
    """
    for grid, shape in grids.items():
        found = re.fullmatch(rf"{re.escape(grid)}(?:\[(\d+|:),(\d+|:)\])?(\..*|:\w+)?", name)
        if not found:
            continue
        rest, (rows, columns) = found[3] or "", shape
        lines = [f"{grid}[{i},:]{rest}" for i in range(rows)]
        lines += [f"{grid}[:,{i}]{rest}" for i in range(columns)]
        index = tuple(slice(None) if i in (":", None) else int(i) for i in found.group(1, 2))
        inside = all(isinstance(i, slice) or i < n for i, n in zip(index, shape, strict=True))
        if not (found[1] and inside):
            cause = (
                f"{grid!r} has {rows} rows and {columns} columns, which may be channels or levels"
            )
            raise ask(cause, "variable", lines)
        places = np.arange(rows * columns).reshape(shape, order="F")[index]
        return grid + rest, tuple(f"{grid}[{i}]" for i in np.ravel(places))
    return name, ("",)


def _walk(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Every array of numbers, table and text in a variable, with its path; and a grid's shape."""
    if hasattr(value, "columns"):
        yield path, value
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _walk(f"{path}.{key}", item)
    elif not isinstance(value, np.ndarray) or not value.size:
        return
    elif value.dtype.names and not value.dtype.hasobject and value.size > 1:
        import pandas as pd

        yield path, pd.DataFrame(value.ravel())
    elif value.dtype.names or value.dtype == object:
        words = [np.ravel(item) for item in value.ravel()] if value.dtype == object else []
        if len(words) > 1 and all(word.dtype.kind in "UT" and word.size < 2 for word in words):
            yield path, ["".join(word).strip() for word in words]
            return
        if value.ndim == 2 and min(value.shape) > 1:
            yield path, value.shape
        for index, item in enumerate(value.ravel("F")):
            inner = f"{path}[{index}]" if value.size > 1 else path
            fields = value.dtype.names
            yield from _walk(
                inner,
                {f: np.asarray(item[f]) if np.isscalar(item[f]) else item[f] for f in fields}
                if fields
                else item,
            )
    elif value.dtype.kind in "fiub":
        yield path, np.asarray(value).squeeze()
    elif value.dtype.kind in "UT":
        lines = [str(line).strip() for line in value.ravel()]
        yield path, lines if len(lines) > 1 else lines[0]


def _role(path: str) -> str:
    title = _INDEX.sub("", path).rpartition(".")[2]
    spoken = " ".join(units.words(units.split(title)[0]))
    return next(
        (k for k, form in (_BESIDE | _WORDS).items() if re.fullmatch(form, spoken)),
        columns.role(title),
    )


def _is_signal(path: str, value: Any) -> bool:
    if isinstance(value, str | list) or path.endswith(".codes") or _role(path) == "time":
        return False
    if hasattr(value, "columns") and cells_with_traces(value):
        return True
    return max(value.shape, default=0) >= 8


def _is_events(path: str, value: Any, leaves: dict[str, Any]) -> bool:
    """Stimulus times: a list that is named so, or an event channel of a Spike2 export."""
    stem, _, title = path.rpartition(".")
    exported = title == "times" and f"{stem}.title" in leaves and f"{stem}.values" not in leaves
    form = r"(stim\w*|trig\w*|event|pulse) ?(times?|onsets?)( s)?"
    named = re.fullmatch(form, " ".join(units.words(title)))
    return bool(exported or named) and isinstance(value, np.ndarray)


def _beside(
    leaves: dict[str, Any], path: str, role: str, sizes: tuple[int, ...] | None = None
) -> tuple[Any, str] | None:
    """The nearest variable of that role, of one of ``sizes`` if given, and the unit in its name."""
    scope, own = path, units.words(path.rpartition(".")[2])[:1]
    while scope:
        scope = scope.rpartition(".")[0]
        found = [other for other in leaves if other.rpartition(".")[0] == scope and other != path]
        # "emg_time" goes with "emg_values", rather than with "eeg_values".
        for other in sorted(found, key=lambda p: units.words(p.rpartition(".")[2])[:1] != own):
            title, value = other.rpartition(".")[2], leaves[other]
            if _role(title) != role or "[" in title:
                continue
            if role == "unit" or role in _WORDS:
                if isinstance(value, str | list):
                    return [value] if isinstance(value, str) else value, ""
            elif (
                isinstance(value, np.ndarray)
                and (value.ndim < 2 or (role == "time" and value.shape == sizes))
                and (value.ndim == 2 or value.size in (sizes or [value.size]))
                and not _is_events(other, value, leaves)
            ):
                return value.astype(float), units.split(title)[1]
    return None


def _words(leaves: dict[str, Any], path: str, role: str) -> list[str]:
    found = _beside(leaves, path, role)
    return found[0] if found else []


def _rows(array: Any, name: str, time_size: int | None, notes: list[Note]) -> Any:
    """An array as one trace per row, after any slice and orientation that ``name`` holds."""
    view = _VIEW.fullmatch(name.replace(" ", ""))
    assert view
    if view[2]:
        index = [
            slice(*(int(n) if n else None for n in p.split(":"))) if ":" in p else int(p)
            for p in view[2][1:-1].split(",")
        ]
        try:
            array = array[tuple(index)]
        except IndexError:
            raise ask(f"{name!r} is outside the shape {array.shape}", "variable") from None
    if array.ndim > 2:
        time_axis = array.shape.index(time_size if time_size in array.shape else max(array.shape))
        axis = min((a for a in range(array.ndim) if a != time_axis), key=array.shape.__getitem__)
        slices = (
            ",".join(str(i) if a == axis else ":" for a in range(array.ndim))
            for i in range(array.shape[axis])
        )
        cause = f"{name!r} has the shape {array.shape}, and two dimensions can be read"
        raise ask(cause, "variable", [f"{view[1]}[{s}]" for s in slices] if array.ndim == 3 else [])
    if array.ndim < 2 or view[3]:
        return np.atleast_2d(array.T if view[3] == "columns" else array)
    few, many = sorted(array.shape)
    if time_size in array.shape and few != many:
        return array if array.shape[1] == time_size else array.T
    if few >= 32 and many < 4 * few:
        cause = f"{name!r} has the shape {array.shape}, so its traces may be rows or columns"
        raise ask(cause, "variable", [f"{name}:rows", f"{name}:columns"])
    if few >= 8:
        notes.append(
            fact(
                f"Time is taken to run along the longer side of {name!r}, {many} samples.",
                "time-direction",
            )
        )
    return array if array.shape[1] == many else array.T


def _channels(
    leaves: dict[str, Any],
    paths: list[str],
    name: str,
    hints: Hints,
    source: Source,
    sweeps: bool = False,
) -> list[Channel]:
    """The rows of an array as channels, or as sweeps of one; several records add traces."""
    channels: dict[str, Channel] = {}
    for path in paths:
        time = _beside(leaves, path, "time", leaves[path].shape)
        if time and time[0].ndim == 2:  # each trace has its own times, which rise along it
            array, stamps = leaves[path], time[0]
            if not (np.diff(stamps[0]) > 0).all():
                array, stamps = array.T, stamps.T
            rows, stamps = (_rows(a, name, array.shape[1], []) for a in (array, stamps))
            time = stamps, time[1]
        else:
            rows = _rows(
                leaves[path],
                name,
                time[0].size if time else None,
                [] if _words(leaves, path, "names") else source.notes,
            )
        if time and time[0].shape[-1:] != rows.shape[1:]:
            time = None
        if not time and len(rows) > 1 and columns.is_clock(rows[0]):
            time, rows = (np.asarray(rows[0], float), ""), rows[1:]
            source.notes.append(
                fact("The first column rises evenly and is taken as time.", "column-taken-as-time")
            )
        rate, step, start = (_beside(leaves, path, role, (1,)) for role in _BESIDE)
        spelled, names, clock = (_words(leaves, path, role) for role in ("unit", *_WORDS))
        title = _INDEX.sub("", path).rpartition(".")[2]
        if units.split(title)[1] or len(spelled) not in (1, len(rows)):
            spelled = [units.split(title)[1]]
        named = len(names) == len(rows) == len(set(names)) > 1 and _role(path) != "sweep"
        level = _beside(leaves, path, "level", (1, len(rows)))
        distance = _beside(leaves, path, "distance", (1,))
        stacked = sweeps or (
            len(rows) > 1 and (_role(path) == "sweep" or bool(level and level[0].size > 1))
        )
        source.cut |= stacked
        source.stackable |= len(rows) > 1 and not stacked

        condition = Metadata()
        if len(paths) > 1 and not level and _role(path) != "sweep":
            condition = Metadata(label=path[: path.rindex("]") + 1])
        if distance and units.parse(distance[1])[1] == "m":
            metres = float(distance[0]) * units.parse(distance[1])[0]
            label = condition.label or f"{float(distance[0]):g} {distance[1]}"
            condition = replace(condition, distance=metres, label=label)
        for index, row in enumerate(rows):
            if level:
                value, base = units.level_in_si(np.resize(level[0], len(rows))[index], level[1])
                condition = replace(condition, level=value, level_unit=base)
            time_unit = "s"
            traces = [Segment(row, None, float(start[0]) if start else 0.0, condition=condition)]
            if rate and not (time and time[1]):
                traces = [replace(traces[0], step=1 / float(rate[0]) / units.parse(rate[1])[0])]
            elif step and not (time and time[1]):
                # Spike2 gives a start too, and both in s.
                time_unit = step[1] or "".join(clock[:1]) or ("s" if start else "")
                traces = [replace(traces[0], step=float(step[0]))]
            if time:
                known, time_unit = (
                    (traces[0].step if time_unit == "s" else None),
                    time[1] or "".join(clock[:1]),
                )
                stamps = time[0][index] if time[0].ndim == 2 else time[0]
                traces = timed(stamps, row, bool(hints.rate or known), condition=condition)
                # The rate tells the unit of a time vector that names none.
                for guess in ("s", "ms", "µs") if known else ():
                    if np.isclose(
                        (traces[0].step or 0) * units.parse(guess)[0], known or 0, 0.01, 0
                    ):
                        time_unit = guess
            key = name if stacked or len(rows) == 1 else str(index)
            key, unit = (
                names[index] if named and not stacked else key,
                spelled[index % len(spelled)],
            )
            channels.setdefault(
                key, Channel(key, unit, [], time_unit, kind=columns.kind_of(key, ""))
            ).traces.extend(traces)
    return list(channels.values())


def cells_with_traces(frame: Any) -> list[Any]:
    """The columns of a table whose cells are arrays of samples."""
    cells = {title: np.asarray(frame[title].iloc[0]) for title in frame.columns if len(frame)}
    return [title for title, cell in cells.items() if cell.size >= 8 and cell.dtype.kind in "fiu"]


def _table(frame: Any) -> text.Table:
    """A MATLAB table or timetable, or a record array, with its units in its titles."""
    if frame.index.dtype.kind == "m":
        frame = frame.reset_index(names="time (s)")
    spelled = list(frame.attrs.get("VariableUnits") or [])
    spelled = [""] * (frame.shape[1] - len(spelled)) + spelled
    table = text.Table([], [])
    if nested := cells_with_traces(frame):  # a row per trace becomes a row per sample
        cells = {title: frame[title].map(np.ravel) for title in nested}
        frame = frame.assign(**cells).reset_index(drop=True)
        frame.attrs = {}  # which pandas would compare, and cannot
        frame = frame.explode(nested)
        frame = frame.astype(dict.fromkeys(nested, float))
        table = text.Table(["block"], [frame.index.to_numpy(float) + 1])
    for (title, column), unit in zip(frame.items(), spelled, strict=False):
        if column.dtype.kind == "m":
            column, unit = column.dt.total_seconds(), "" if title == "time (s)" else "s"
        table.titles.append(f"{title} ({unit})" if unit else str(title))
        if column.dtype.kind in "fiub":
            table.columns.append(column.to_numpy(float))
        else:
            table.columns.append(
                np.array([" ".join(map(str, np.ravel(c)[:1])) for c in column], object)
            )
    return table
