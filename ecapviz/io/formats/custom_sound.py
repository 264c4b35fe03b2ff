"""Cochlear's Custom Sound EP export: two sheets of a workbook."""

import re
from collections import defaultdict
from typing import Any

import numpy as np

from ecapviz.errors import InputError
from ecapviz.io import units
from ecapviz.io.formats.common import numbers, text
from ecapviz.io.source import Channel, Hints, Metadata, Segment, Source
from ecapviz.notes import Note

_BUFFERS = {"A": "signal", "B": "masker_probe", "C": "masker", "D": "blank"}
_PEAK_WINDOW = (200e-6, 900e-6)  # where the vendor's software picks N1 and P1
# The settings that tell one series from another. Only these can reach a label.
_SETTINGS = {
    "probe active electrode": "electrode {}",
    "recording active electrode": "recorded on {}",
    "probe indifferent electrode": "return {}",
    "probe pulse width": "phase {} µs",
    "probe inter phase gap": "gap {} µs",
    "probe rate": "{} Hz",
    "masker active electrode": "masker on {}",
    "masker probe interval": "masker interval {} µs",
    "gain": "gain {}",
    "delay": "delay {} µs",
    "nr of samples": "{} samples",
    "resolution": "resolution {}",
}


def open_custom_sound(
    series: list[tuple[Any, ...]], buffers: list[tuple[Any, ...]], hints: Hints
) -> Source:
    """From the rows of the sheets NRT Series and NRT Buffers."""
    return _measurements(_nrt_table(series, hints), _nrt_table(buffers, hints))


def _nrt_table(rows: list[tuple[Any, ...]], hints: Hints) -> text.Table:
    """A sheet of the export, which may have a single row: its header is found by name."""
    for at, row in enumerate(rows):
        titles = [re.sub("(?i)nrt\\s+number", "NRT Nr", str(cell or "").strip()) for cell in row]
        if "nrt nr" in map(units.fold, titles):
            return text.under(titles, rows[at + 1 :], hints.decimal)
    raise InputError("A sheet of the Custom Sound EP export has no column NRT Nr; export again.")


def _measurements(series_table: text.Table, buffer_table: text.Table) -> Source:
    series, buffers = series_table.named(), buffer_table.named()
    missing = ({"frame type", "time", "sample"} - set(buffers)) | (
        {"probe current level"} - set(series)
    )
    if missing:
        raise InputError(f"The Custom Sound EP export lacks the column {min(missing)!r}.")
    unit = dict(zip(buffers, (units.split(t)[1] for t in buffer_table.titles), strict=False))
    status = np.char.upper(np.asarray(buffers.get("status", [""] * len(buffers["time"])), str))
    rows = defaultdict(list)
    for at, key in enumerate(zip(buffers["nrt nr"], buffers["frame type"], strict=True)):
        if np.isfinite(buffers["time"][at]):
            rows[key[0], str(key[1]).upper()].append(at)

    source = Source("Custom Sound EP", [], cut=True)
    traces = []
    for at, (number, label) in enumerate(zip(series["nrt nr"], _labels(series), strict=True)):
        own = {f: rows[number, letter] for letter, f in _BUFFERS.items() if rows[number, letter]}
        technique = units.fold(series.get("artefact cancellation technique", {at: "forward"})[at])
        if not own or "forward" not in technique:
            # The buffers of other techniques bear the same letters but are other frames.
            why = "was not made by forward masking" if own else "has no buffers"
            source.notes.append(
                Note(f"Measurement {number:g} {why} and is left out.", "measurement-left-out")
            )
            continue
        flags = "".join(status[np.concatenate(list(own.values()))])
        notes = []
        if "X" in flags:
            notes.append(Note("The implant's amplifier clipped.", "implant-clipped"))
        if "O" in flags:
            notes.append(
                Note(
                    "The stimulus was out of compliance: weaker than its level.",
                    "implant-compliance",
                )
            )
        level = float(series["probe current level"][at])
        condition = Metadata(level, "CL", label, _PEAK_WINDOW, notes=tuple(notes))
        for frame, index in own.items():
            # High resolution interleaves buffers that were recorded at shifted delays.
            index.sort(key=buffers["time"].__getitem__)
            time = buffers["time"][index]
            step = np.ptp(time) / max(len(time) - 1, 1)
            clipped = np.char.find(status[index], "X") >= 0
            values = buffers["sample"][index]
            traces.append(Segment(values, step, time[0], time, clipped, frame, condition))
    if strays := {number for number, _ in rows} - set(series["nrt nr"]):
        source.notes.append(
            Note(
                f"{len(strays)} sets of buffers belong to no measurement; left out.",
                "stray-buffers",
            )
        )
    if not traces:
        raise InputError(
            "The export holds no forward-masking buffers, the only ones that are read."
        )
    source.channels = [Channel("NRT", unit["sample"] or "µV", traces, unit["time"] or "µs")]
    return source


def _labels(series: dict[str, Any]) -> list[str]:
    """For each measurement, its probe electrode and the settings that vary on that electrode."""
    count = len(series["nrt nr"])
    probes = series.get("probe active electrode", np.zeros(count))
    labels = []
    for at in range(count):
        parts = [
            form.format(numbers.as_text(series[name][at]))
            for name, form in _SETTINGS.items()
            if name in series
            and len(
                set(
                    map(
                        str,
                        series[name][
                            slice(None) if series[name] is probes else probes == probes[at]
                        ],
                    )
                )
            )
            > 1
        ]
        labels.append(", ".join(parts))
    return labels
