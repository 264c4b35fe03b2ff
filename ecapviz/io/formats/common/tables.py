"""What the columns of a table mean: wide, long, or one sweep per row."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from ecapviz.errors import InputError, unknown
from ecapviz.io import units
from ecapviz.io.formats.common import factors, numbers
from ecapviz.io.formats.common.columns import (
    described,
    find_clocks,
    frame_of,
    is_clock,
    is_count,
    kind_of,
    levels_in,
    role,
    unit_of,
)
from ecapviz.io.formats.common.description import Description
from ecapviz.io.formats.common.frames import frames_in
from ecapviz.io.formats.common.text import Table
from ecapviz.io.source import Channel, Hints, Metadata, Segment, Source, distinct, timed
from ecapviz.notes import Note, fact
from ecapviz.recording import FRAMES, Array

_SUMMARY = re.compile(r"(grand )?(total|sum|mean|average|avg|median|sd|std|sem):?")


def interpret(table: Table, hints: Hints, kind: str, axis: tuple[Array, str] | None) -> Source:
    """The channels of a table. ``axis`` is a time axis kept beside it, with its unit."""
    if own := frames_in(table):
        return own
    roles = [role(title) for title in table.titles]
    for i, column in enumerate(table.columns):
        if column.dtype == object:  # One word in two spellings is still one word.
            first = {units.fold(cell).strip(".*"): cell for cell in reversed(dict.fromkeys(column))}
            spelling = {cell: first[units.fold(cell).strip(".*")] for cell in set(column)}
            table.columns[i] = np.array([spelling[cell] for cell in column], object)
            if len(first) > 1 and all(map(frame_of, first)):
                roles[i] = "frame"
    source = Source(kind, [], notes=list(table.notes))
    free = [i for i, r in enumerate(roles) if not r and table.columns[i].dtype != object]
    untitled = len(free) == len(roles) and not any(table.titles)
    if untitled and not axis and len(free) >= max(8, 4 * len(table.columns[0])):
        source.notes.append(
            fact(f"Time is taken to run along the rows, of {len(free)} samples.", "time-direction")
        )
        rows = list(np.column_stack(table.columns))
        table, roles, free = Table([""] * len(rows), rows), [""] * len(rows), [*range(len(rows))]
    stamped = [i for i in free if re.match(r"[-−]?\d", table.titles[i])]
    # Beside more columns of time than there are rows, a "time" is when each sweep was taken.
    across = sum(unit_of(table.titles[i]) == "s" for i in stamped) > len(table.columns[0])
    if ("time" not in roles or across) and len(free) >= 8:
        free = stamped if len(stamped) >= 8 else free
        axis = (
            axis if axis and len(axis[0]) == len(free) else _axis([table.titles[i] for i in free])
        )
        if axis:
            return _by_row(source, table, roles, free, axis)
    find_clocks(table, roles, free, source.notes)
    return _by_column(source, described(table, roles), roles, hints)


def _axis(titles: list[str]) -> tuple[Array, str] | None:
    """The times that titles such as "0.05 ms" spell, if they do."""
    names, unit = zip(*map(units.split, titles), strict=True)
    time = np.array([numbers.number(name.replace("_", "."), ".") for name in names])
    return (time, unit[0]) if is_clock(time) else None


def _by_row(
    source: Source, table: Table, roles: list[str], free: list[int], axis: tuple[Array, str]
) -> Source:
    summary = np.zeros(len(table.columns[0]), bool)
    for column in (column for column in table.columns if column.dtype == object):
        summary |= [bool(_SUMMARY.fullmatch(units.fold(cell))) for cell in column]
    if 0 < 2 * summary.sum() < len(summary):
        source.notes.append(
            Note(f"Left out {summary.sum()} row(s) that sum up the others.", "summary-rows")
        )
        table = replace(table, columns=[column[~summary] for column in table.columns])
    keys = {r: i for i, r in reversed(list(enumerate(roles))) if r not in ("", "time", "counter")}
    others = {
        i: column
        for i, column in enumerate(table.columns)
        if i not in {*free, *keys.values()} and roles[i] not in ("sweep", "counter")
    }
    rows = np.arange(len(table.columns[0]))
    table, keys = factors.labelled(table, keys, others, rows, source.notes)
    traces: dict[str, list[Segment]] = defaultdict(list)
    for row, values in enumerate(np.column_stack([table.columns[i] for i in free])):
        name, details = _describe(table, keys, row)
        traces[name] += timed(axis[0], values, **details)
        if "level" in keys and details["condition"].level is None:
            source.notes.append(
                Note(
                    "Rows that have no level are a recording of their own.",
                    "rows-without-level",
                    option="levels",
                )
            )
    unit = str(table.columns[keys["unit"]][0]) if "unit" in keys else ""
    source.channels = [Channel(k or "signal", unit, v, axis[1]) for k, v in traces.items()]
    source.cut = True
    return source


def _timed_rows(table: Table, roles: list[str], notes: list[Note]) -> tuple[Table, Any, str]:
    """The rows that have a time, those times or else None, and their unit.

    Without a column of time, one that counts the samples of each sweep stands in for it.
    """
    about = table.about
    numbers = [i for i, column in enumerate(table.columns) if column.dtype != object]
    clocks = [i for i in numbers if roles[i] == "time" and np.isfinite(table.columns[i]).any()]
    counts = [i for i in numbers if roles[i] == "counter" and is_count(table.columns[i])]
    if not clocks + counts:
        return table, None, about.time_unit
    # A column that names its unit wins over, say, the time of day.
    clock = max(
        clocks or counts,
        key=lambda i: (unit_of(table.titles[i]) == "s", -table.columns[i][-1] * (i in counts)),
    )
    keep = np.isfinite(table.columns[clock])
    if not keep.all():
        notes.append(
            Note(f"{(~keep).sum()} rows without a time are left out.", "rows-without-time")
        )
    table = replace(table, columns=[column[keep] for column in table.columns])
    time, unit = table.columns[clock], units.split(table.titles[clock])[1]
    if clocks and not (about.step and not unit and is_count(time) and about.step != 1):
        return table, time, unit or (about.time_unit if not about.step else "")
    time = time - (time.min() == 1)
    if about.step:
        return table, about.start + about.step * time, about.time_unit
    return table, time, "samples" if roles[clock] == "counter" and table.titles[clock] else ""


def _by_column(source: Source, table: Table, roles: list[str], hints: Hints) -> Source:
    about, (table, time, time_unit) = table.about, _timed_rows(table, roles, source.notes)
    size = len(table.columns[0])
    if size < 8:
        raise InputError(f"A recording needs at least 8 samples; this table has {size} rows.")
    stacked = time is not None and len(np.unique(time)) < 0.75 * size
    if stacked and time is not None and "level" not in roles:
        # "Amplitude" is the stimulus if it holds still while time runs.
        running = np.diff(time) > 0
        for i, column in enumerate(table.columns):
            if (
                column.dtype != object
                and units.words(table.titles[i])[:1] in (["amp"], ["amplitude"])
                and not np.diff(column)[running].any()
            ):
                roles[i] = "level"
    keys = _keys(table, roles, stacked)
    signals = [
        i
        for i, r in enumerate(roles)
        if table.columns[i].dtype != object
        and i not in keys.values()
        and (r != "time" and not (r == "counter" and is_count(table.columns[i])))
        and (table.titles[i] or not any(table.titles) or not is_count(table.columns[i]))
        and np.isfinite(table.columns[i]).any()
    ]
    groups = _groups(table, keys)
    if stacked or "sweep" in keys:
        others = [i for i, r in enumerate(roles) if i not in keys.values() and r != "counter"]
        steady, firsts = factors.in_long(table, others, groups, time, source.notes)
        tags = [i for i in signals if i in steady and (stacked or np.ptp(table.columns[i]))]
        signals = [i for i in signals if i not in tags] or signals
        steady = {i: c for i, c in steady.items() if i not in signals and roles[i] != "sweep"}
        table, keys = factors.labelled(table, keys, steady, firsts, source.notes)
        groups = _groups(table, keys)
    if strays := [rows for rows in groups if len(rows) < 3 <= len(max(groups, key=len)) / 3]:
        groups = [rows for rows in groups if len(rows) >= 3]
        shown = ", ".join(numbers.as_text(column[strays[0][0]]) for column in table.columns[:6])
        source.notes.append(
            Note(f"Left out {len(strays)} stray row(s), the first being: {shown}.", "stray-rows")
        )
    if not signals:
        raise InputError("The table has no column of samples; check that it is a recording.")

    titles = [table.titles[i] for i in signals]
    meanings, aliases = _meanings(titles, table.decimal or hints.decimal, source), {}
    if len(about.names) == len(signals):
        aliases = {name: old[0] for name, old in zip(about.names, meanings, strict=True)}
        meanings = [(name, *old[1:]) for name, old in zip(about.names, meanings, strict=True)]
        source.cut &= len(aliases) < len(signals)
    shared = str(table.columns[keys["unit"]][0]) if "unit" in keys else ""
    channels: dict[str, Channel] = {}
    for rows in groups:
        prefix, details = _describe(table, keys, rows[0])
        for i, (name, unit, frame, level, label) in zip(signals, meanings, strict=True):
            own: dict[str, Any] = details | ({"frame": frame} if frame != "signal" else {})
            if level:
                label = ", ".join(filter(None, [own["condition"].label, label]))
                own["condition"] = replace(
                    own["condition"], level=level[0], level_unit=level[1], label=label
                )
            name = f"{prefix} {name}".strip() if len(signals) > 1 or not prefix else prefix
            unit, values = unit or shared, table.columns[i][rows]
            channel = channels.setdefault(
                name,
                Channel(
                    name, unit, [], time_unit, None, kind_of(name, unit), aliases.get(name, "")
                ),
            )
            if units.parse(unit) != units.parse(channel.unit):
                if not units.parse(unit)[1] == units.parse(channel.unit)[1] == "V":
                    pair = f"{channel.unit or 'none'} and {unit or 'none'}"
                    raise InputError(f"The columns' units differ ({pair}); give each a voltage.")
                values = values * units.parse(unit)[0] / units.parse(channel.unit)[0]
            channel.traces.extend(
                [Segment(values, about.step, about.start, **own)]
                if time is None
                else timed(time[rows], values, bool(hints.rate or about.step), **own)
            )
    source.channels = [_tidied(channel, about, source.notes) for channel in channels.values()]
    for at, channel in enumerate(source.channels):
        # Beside frames, or a column that varies, a constant such as an ID is not the signal.
        flat = all(np.ptp(trace.values) == 0 for trace in channel.traces)
        if channel.name != "frames" and (flat or "frames" in channels):
            source.channels[at] = replace(channel, kind="other")
    source.cut |= stacked or "sweep" in keys
    source.stackable = not source.cut and len(channels) > 1
    return source


def _groups(table: Table, keys: dict[str, int]) -> list[Any]:
    """The rows that agree in all ``keys``."""
    columns = [table.columns[i] for i in keys.values()]
    codes = factors.grouped(columns or [np.zeros(len(table.columns[0]))])
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def _tidied(channel: Channel, about: Description, notes: list[Note]) -> Channel:
    """Without stray samples, and with the header's step where the stamps agree with it."""
    traces = channel.traces
    if max(len(trace.values) for trace in traces) >= 8:
        strays = [trace for trace in traces if len(trace.values) < 3]
        notes += [
            Note(f"A stray row, at the time {trace.start:g}, is left out.", "stray-time")
            for trace in strays[:3]
        ]
        traces = [trace for trace in traces if trace not in strays]
    if about.step and units.parse(about.time_unit)[1] and traces[0].step:
        seconds = about.step * units.parse(about.time_unit)[0]
        for unit in [channel.time_unit] if channel.time_unit else ["s", "ms", "µs", "min"]:
            if np.isclose(traces[0].step, step := seconds / units.parse(unit)[0], 0.02, 0):
                traces = [
                    replace(t, step=step, rough=False) if t.time is None else t for t in traces
                ]
                return replace(channel, traces=traces, time_unit=unit)
    return replace(channel, traces=traces)


def _keys(table: Table, roles: list[str], stacked: bool) -> dict[str, int]:
    """The columns that say which sweep a row belongs to, by role.

    A title is not enough: "stimulus" may be a monitor and "electrode" a signal.
    """
    import pandas as pd

    keys: dict[str, int] = {}
    for i in sorted(range(len(roles)), key=lambda i: roles[i] != "sweep"):
        if roles[i] in ("", "time", "counter") or roles[i] in keys:
            continue
        column = pd.Series(table.columns[i]).replace("", np.nan)
        count = column.nunique()
        if not count or 4 * count > len(column):
            continue
        # Spreadsheets often name a sweep in its first row only.
        sparse = column.notna().sum() * 4 <= len(column)
        column = column.ffill() if sparse else column
        steady = count == 1 or stacked or roles[i] == "sweep"
        if "sweep" in keys and roles[i] == "level":
            # Sweep numbers may restart at each level, so levels are only required to last.
            changes = column.ne(column.shift()).to_numpy()[1:]
            steady = (
                not (changes & (np.diff(pd.factorize(table.columns[keys["sweep"]])[0]) == 0)).sum()
                > 2 * count
            )
        if steady:
            keys[roles[i]] = i
            table.columns[i] = column.fillna(
                "" if table.columns[i].dtype == object else np.nan
            ).to_numpy(table.columns[i].dtype)
    if {"channel", "distance"} <= keys.keys():
        # Where the distance tells the channel, the channels are the contacts of one series.
        both = pd.DataFrame({r: table.columns[keys[r]] for r in ("channel", "distance")})
        if both["distance"].nunique() == len(both.drop_duplicates()):
            keys["contact"] = (
                keys.pop("channel") if both["channel"].nunique() > 1 else keys["channel"]
            )
    return keys


def _describe(table: Table, keys: dict[str, int], row: int) -> tuple[str, dict[str, Any]]:
    """The channel that a row belongs to, and the frame and condition of its trace."""
    cells = {r: table.columns[i][row] for r, i in keys.items()}
    cells = {r: cell for r, cell in cells.items() if cell == cell and cell != ""}
    shown = {r: cell if isinstance(cell, str) else f"{cell:g}" for r, cell in cells.items()}
    unit = {r: units.split(table.titles[i])[1] for r, i in keys.items()}
    block = (
        f"{units.split(table.titles[keys['block']])[0]} {shown['block']}"
        if "block" in shown
        else ""
    )
    condition = Metadata(label=shown.get("label", ""), block=block)
    if isinstance(cells.get("level"), str):
        level = levels_in([cells["level"]], table.decimal)[0][1]
        if level is None:
            raise InputError(f"The level {cells['level']!r} is not a number; correct that cell.")
        condition = replace(condition, level=level[0], level_unit=level[1])
    elif "level" in cells:
        own = "CL" if units.fold(table.titles[keys["level"]]) == "cl" else unit["level"]
        value, own = units.level_in_si(cells["level"], own)
        condition = replace(condition, level=value, level_unit=own)
    if "distance" in cells:
        factor, base = units.parse(unit["distance"])
        label = f"{condition.label} {shown['distance']} {unit['distance']}".strip()
        known = base == "m" and not isinstance(cells["distance"], str)
        metres = float(f"{cells['distance'] * factor:.12g}") if known else None
        condition = replace(condition, label=label, distance=metres)
    named = shown.get("frame", "signal")
    frame = {"1": "ac", "+": "ac", "-1": "ca", "-": "ca"}.get(named) or frame_of(named)
    if frame is None:
        raise unknown("frame", named, FRAMES)
    return shown.get("channel", ""), {"frame": frame, "condition": condition}


def _meanings(
    titles: list[str], decimal: str | None, source: Source
) -> list[tuple[str, str, str, Any, str]]:
    """The channel, unit, frame, level and label of each column of samples."""
    parts = [units.split(title) for title in titles]
    names = distinct([name for name, _ in parts])
    pointed = units.with_points(titles)
    found, rests = [], {}
    for at, (marked, level) in enumerate(levels_in(pointed or titles, decimal)):
        name, unit = parts[at]
        rest = re.sub(r"\( *\)|\[ *\]", "", marked.replace("|", "")).strip()
        # In "sweep_1_mV" the number counts sweeps and the unit is that of the samples.
        if level and level[1] == "V" and rest and not units.split(rest)[1]:
            level = None
        if level:
            name, unit = units.split(rest)
            base = units.parse(unit)[1]
            if base in ("s", "Hz", "m"):  # as of a pulse's width
                name, unit = rest, ""
            # What stands in brackets and is no known unit may be a label: "100 uA (pre)".
            head, _, tail = marked.rpartition(unit) if base in ("V", "A") else (marked, "", "")
            rests[at] = "" if frame_of(name) else head.rstrip("/").removesuffix(" in ") + tail
        counted = re.fullmatch(rf"{units.SWEEP}( \d+)?", " ".join(units.words(name)))
        found.append((unit, frame_of(name) or ("signal" if counted or level else None), level))
    if rests and not pointed:
        source.notes.append(
            Note(
                "Two numbers that are joined in a title are read as a count and a level; if they "
                "are one level, write it with a decimal point.",
                "count-and-level",
                option="levels",
            )
        )
    labelled = units.series([*rests.values()], [found[at][2] for at in rests])
    labels = dict(zip(rests, labelled, strict=True))
    # One column called "signal" or "probe" among others is a channel like them.
    frames = [frame for _, frame, _ in found if frame]
    joined = len(frames) > 1 or (len(found) == 1 and frames != ["signal"] and bool(frames))
    source.cut |= joined
    return [
        ("frames" if len(set(frames)) > 1 else "sweeps", unit, frame, level, labels.get(at, ""))
        if joined and frame
        else (names[at], unit, "signal", level, "")
        for at, (unit, frame, level) in enumerate(found)
    ]
