"""Our own table of frames, read back from CSV or from a spreadsheet that was made of it."""

import re
from typing import Any

import numpy as np

from ecapviz.errors import InputError
from ecapviz.io import units
from ecapviz.io.formats.common.text import Table
from ecapviz.io.source import Channel, Metadata, Segment, Source
from ecapviz.notes import Note
from ecapviz.recording import FRAMES

FRAMES_VERSION = 1


def frames_in(table: Table) -> Source | None:
    """The frames in a table that `write_frames` wrote, or None for any other table."""
    columns = dict(
        zip(("_".join(units.words(t)) for t in table.titles), table.columns, strict=True)
    )
    if "ecapviz_frames" not in columns:
        return None
    version = columns["ecapviz_frames"]
    if version.dtype == object or np.nanmedian(version) > FRAMES_VERSION:
        raise InputError(
            f"The file is of a newer frames format than {FRAMES_VERSION}, the one that this "
            "ecapviz reads; upgrade ecapviz."
        )
    for name in {"time_s", "recording"} - set(columns):
        raise InputError(f"The file of frames has lost its column {name!r}; write it again.")
    whole = (version <= FRAMES_VERSION) & np.isfinite(columns["time_s"])
    traces = []
    for index in np.unique(columns["recording"][whole]):
        own = {k: column[whole & (columns["recording"] == index)] for k, column in columns.items()}
        cell = {k: _restored(column[0]) for k, column in own.items()}
        window = cell.get("window_start_s"), cell.get("window_stop_s")
        condition = Metadata(
            cell.get("level"),
            cell.get("level_unit") or "",
            cell.get("label") or "",
            None if window[0] is None or window[1] is None else (window[0], window[1]),
            cell.get("spike_end_s"),
            cell.get("interval_s"),
            cell.get("distance_m"),
            serial=int(index),
        )
        time = own["time_s"]
        step = np.ptp(time) / max(len(time) - 1, 1)
        for frame in (k[:-2] for k in own if k.endswith("_v") and k[:-2] in FRAMES):
            if np.isfinite(values := own[f"{frame}_v"]).any():
                marks = own.get(f"{frame}_clipped", np.zeros(len(time))) > 0
                traces.append(Segment(values, step, time[0], time, marks, frame, condition))
    notes = (
        []
        if whole.all()
        else [Note(f"{(~whole).sum()} incomplete rows are left out.", "incomplete-rows")]
    )
    return Source("ecapviz frames", [Channel("frames", "V", traces)], notes=notes, cut=True)


def _restored(cell: Any) -> Any:
    if isinstance(cell, str):
        return re.sub(r""";'(?=[\s"]*[-=+@])""", ";", cell.removeprefix("'"))
    return None if np.isnan(cell) else float(cell)
