"""ADInstruments LabChart's exports. Text has blocks of "Key=" lines, each followed by its samples.

The MATLAB layout is that of ADInstruments' "How does MATLAB open exported data?".
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ecapviz.errors import InputError
from ecapviz.io import units
from ecapviz.io.formats.common import numbers, text
from ecapviz.io.source import Channel, Hints, Metadata, Segment, Source, distinct, timed
from ecapviz.notes import Note

_BLOCK = re.compile(r'(?im)^[ "]*(?=interval *=)')
_KEY = re.compile(r'[ "]*([A-Za-z]+) *="?[\t;,]?(.*)\n')


def is_labchart(content: str) -> bool:
    """Whether text is a LabChart export with its header."""
    head = content[:20_000]
    return bool(_BLOCK.search(head) and re.search(r"(?i)(channeltitle|range|timeformat) *=", head))


def open_labchart(content: str, hints: Hints) -> Source:
    """Each block is one trace of every channel. Out-of-range samples are NaN in the file."""
    source = Source("LabChart text", [])
    channels: dict[str, Channel] = {}
    blocks = _BLOCK.split(content)[1:]
    for number, block in enumerate(blocks):
        condition = _numbered(number, len(blocks))
        for channel in _block(block, hints, source.notes):
            known = channels.setdefault(channel.name, replace(channel, traces=[]))
            # A channel's range, and so its unit, may change from block to block.
            ratio = units.parse(channel.unit)[0] / units.parse(known.unit)[0]
            known.traces.extend(
                replace(t, values=t.values * ratio, condition=condition) for t in channel.traces
            )
    source.channels = list(channels.values())
    return source


def _block(block: str, hints: Hints, notes: list[Note]) -> list[Channel]:
    found = re.match(r'[^=]*= *"? *([\t;,])', block)
    delimiter = found[1] if found else "\t"
    block = re.sub(r"(?m)^[ \t;,]*\n", "", block)
    header, at = {}, 0
    while line := _KEY.match(block, at):
        header[line[1].lower()] = [cell.strip() for cell in text.cells(line[2], delimiter)]
        at = line.end()
    body = re.sub(r"#(?!N/A).*", "", block[at:]).rstrip("\n")  # A comment follows its row.
    rows = [text.cells(line, delimiter) for line in body.split("\n", 200)[:200]]
    if len(rows) < 2:
        notes.append(Note("A block without samples is left out.", "empty-block"))
        return []
    interval = re.fullmatch(r"(.*\d) *(\D*)", header["interval"][0])
    if not interval or units.parse(interval[2] or "s")[1] != "s":
        raise InputError("The LabChart header gives no sampling interval; export it again.")
    decimal = hints.decimal or numbers.decimal_mark(
        c for row in [*rows, [interval[1]]] for c in row
    )
    step = numbers.number(interval[1], decimal) * units.parse(interval[2] or "s")[0]

    width = max(at + 1 for row in rows for at, cell in enumerate(row) if cell.strip())
    titles = header.get("channeltitle") or [""] * len(header.get("range", rows[0][1:]))
    while len(titles) > 1 and not titles[-1] and "channeltitle" in header:
        titles.pop()
    # The optional time and date columns come first. Channels that are off may be empty at the end.
    extra = max(width - len(titles), _starts_with_time(rows, step, decimal))
    table = text.parse_rows(body, delimiter, extra + len(titles), decimal)
    columns = [numbers.numeric(table.iloc[:, i], decimal) for i in range(table.shape[1])]
    time = columns[0] if extra and np.isfinite(columns[0]).mean() > 0.5 else None
    keep = slice(None) if time is None else np.isfinite(time)
    start = 0.0 if time is None else float(time[keep][0])
    # Stamps are printed with few digits, so they are consulted only if rows are missing.
    broken = time is not None and np.ptp(time[keep]) > (len(time[keep]) - 0.25) * step

    channels = []
    for index, name in enumerate(distinct(titles)):
        unit = _cell(header, "unitname", index) or _cell(header, "range", index).rpartition(" ")[2]
        values = columns[extra + index][keep]
        traces = [Segment(values, step, start)]
        if broken and time is not None:
            traces = timed(time[keep], values, even=True)
        kind = "signal" if np.isfinite(values).any() else "other"
        channels.append(Channel(name, unit, traces, kind=kind))
    return channels


def _starts_with_time(rows: list[list[str]], step: float, decimal: str | None) -> bool:
    first = np.array([numbers.number(row[0], decimal) for row in rows if row])
    return bool(np.isclose(np.nanmedian(first[4:] - first[:-4]) / 4, step, 0.3, 0))


def _numbered(block: int, count: int) -> Metadata:
    return Metadata(block=f"block {block + 1}" * (count > 1))


def is_export(variables: Mapping[str, Any]) -> bool:
    return variables.keys() >= {"data", "datastart", "dataend", "samplerate"}


def open_export(variables: Mapping[str, Any]) -> Source:
    """All samples are in one vector. Each matrix has a row per channel and a column per block."""
    data, starts = np.ravel(variables["data"]), np.atleast_2d(variables["datastart"]).astype(int)

    def matrix(name: str, default: float) -> Any:
        return np.reshape(variables.get(name, np.full(starts.shape, default)), starts.shape)

    ends, rates, spelling = matrix("dataend", 0), matrix("samplerate", 0), matrix("unittextmap", 0)
    offsets, gains = matrix("scaleoffset", 0), matrix("scaleunits", 1)  # of 16-bit exports
    spelled = ["", *(str(unit).strip() for unit in np.ravel(variables.get("unittext", [])))]
    titles = [str(title) for title in np.ravel(variables.get("titles", [""] * len(starts)))]
    source = Source("LabChart MATLAB", [])
    for at, name in enumerate(distinct(titles)):
        filled, traces = np.flatnonzero(starts[at] > 0).tolist(), []  # an empty block has −1
        unit = spelled[max(int(spelling[at, filled[0]]), 0)] if filled else ""
        for block in filled:
            here = at, block
            ratio = units.parse(spelled[max(int(spelling[here]), 0)])[0] / units.parse(unit)[0]
            values = (data[starts[here] - 1 : int(ends[here])] + float(offsets[here])) * gains[here]
            condition = _numbered(block, starts.shape[1])
            traces.append(Segment(values * ratio, 1 / float(rates[here]), condition=condition))
        if traces:
            source.channels.append(Channel(name, unit, traces))
    return source


def _cell(header: dict[str, list[str]], key: str, index: int) -> str:
    """A channel's entry in a header line. LabChart writes "*" where there is none."""
    return [*header.get(key, [])[index:], ""][0].strip("*")
