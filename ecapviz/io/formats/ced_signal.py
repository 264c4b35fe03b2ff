"""The MATLAB export of CED's Signal: one struct, with its samples by time, channel and frame."""

from typing import Any

import numpy as np

from ecapviz.io import units
from ecapviz.io.formats.common.columns import kind_of
from ecapviz.io.source import Channel, Metadata, Segment, Source, distinct

_FIELDS = {"start", "interval", "chaninfo", "frameinfo", "values"}


def is_export(variable: Any) -> bool:
    return isinstance(variable, np.ndarray) and {*(variable.dtype.names or ())} >= _FIELDS


def open_export(variable: Any) -> Source:
    """Frames of one state are sweeps of one condition."""
    export = variable.ravel()[0]
    about, frames = export["chaninfo"].ravel(), export["frameinfo"].ravel()
    values = np.reshape(export["values"], (-1, len(about), len(frames)), order="F")
    step, start = (float(_field(export, name)) for name in ("interval", "start"))
    states = [_field(frame, "state") for frame in frames]
    labels = [str(_field(frame, "label")).strip() for frame in frames]
    if len(set(labels)) != len(set(zip(states, labels, strict=True))) or not all(labels):
        labels = [
            f"State {state} {label}".strip() for state, label in zip(states, labels, strict=True)
        ]
    conditions = [Metadata(label=label * (len(set(labels)) > 1)) for label in labels]
    sizes = [int(_field(frame, "points") or len(values)) for frame in frames]
    source = Source("CED Signal MATLAB", [], cut=True)
    time_unit = units.fold(_field(export, "xunits")) or "s"
    for at, name in enumerate(distinct([str(_field(channel, "title")) for channel in about])):
        traces = [
            Segment(values[: sizes[i], at, i], step, start, condition=condition)
            for i, condition in enumerate(conditions)
        ]
        unit = str(_field(about[at], "units")).strip()
        source.channels.append(Channel(name, unit, traces, time_unit, kind=kind_of(name, "")))
    return source


def _field(record: Any, name: str) -> Any:
    return next(iter(np.ravel(record[name] if name in record.dtype.names else []).tolist()), "")
