"""MNE's Raw, Epochs and Evoked. MNE keeps every channel in SI units."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from ecapviz.errors import InputError
from ecapviz.io.formats.common.columns import kind_of
from ecapviz.io.options import Options
from ecapviz.io.source import Channel, Lazy, Metadata, Segment, Source
from ecapviz.io.sweeps import levels
from ecapviz.notes import Note


def open_mne(data: Any, options: Options) -> Source:
    """A continuous recording, sweeps that are cut already, or their mean."""
    import mne

    if isinstance(data, mne.io.BaseRaw):
        return _raw(data)
    if isinstance(data, mne.BaseEpochs):
        return _epochs(data, options)
    if isinstance(data, mne.Evoked):
        step = 1 / data.info["sfreq"]
        traces = [[Segment(row, step, float(data.times[0]))] for row in data.data]
        return Source("MNE Evoked", _channels(data.info, traces), cut=True)
    raise InputError(f"MNE's {type(data).__name__} is not read; give a Raw, Epochs or Evoked.")


def _raw(raw: Any) -> Source:
    """Time counts from the first sample, as in ``raw.times``. Annotations are lists of events."""

    def load(index: int, start: int, stop: int) -> Any:
        return raw.get_data([index], start, stop, verbose="error")[0]

    step = 1 / raw.info["sfreq"]
    traces = [
        [Segment(Lazy(int(raw.n_times), partial(load, index)), step)]
        for index in range(len(raw.ch_names))
    ]
    source = Source("MNE Raw", _channels(raw.info, traces))
    events = defaultdict(list)
    bad_spans = 0
    for annotation in raw.annotations:
        name = str(annotation["description"])
        # These two beginnings are MNE's marks for what to skip, and for where two files join.
        if not name.lower().startswith(("bad", "edge")):
            events[name].append(annotation["onset"] - raw.first_time)
        elif annotation["duration"] > 0:
            bad_spans += 1
    source.events = {name: np.array(times) for name, times in events.items()}
    if bad_spans:
        source.notes.append(
            Note(
                f"{bad_spans} span(s) that are annotated as bad are read like the rest; to leave "
                "their sweeps out, give mne.Epochs.",
                "bad-spans-kept",
            )
        )
    return source


def _epochs(epochs: Any, options: Options) -> Source:
    """Each event id is a condition of its own."""
    if not epochs.preload:
        epochs = epochs.copy()  # since loading drops the bad epochs from the object itself
    values = epochs.get_data(verbose="error")
    names = {code: name for name, code in epochs.event_id.items()}
    events = [str(names.get(code, code)) for code in epochs.events[:, 2].tolist()]
    conditions = _conditions(list(dict.fromkeys(events)), options)
    step = 1 / epochs.info["sfreq"]
    start = float(epochs.times[0])
    traces = [
        [
            Segment(sweep, step, start, condition=conditions[event])
            for sweep, event in zip(values[:, index], events, strict=True)
        ]
        for index in range(len(epochs.ch_names))
    ]
    return Source("MNE Epochs", _channels(epochs.info, traces), cut=True)


def _conditions(names: list[str], options: Options) -> dict[str, Metadata]:
    """By the name of each event id, its condition. Names hold levels as those of files do."""
    if len(names) == 1:
        return {names[0]: Metadata()}
    if options.levels is None:
        # MNE parts the tags of an event with slashes, which here name no folders.
        spelled = levels.labelled([name.replace("/", " ") for name in names], options.level_unit)
        if spelled:
            return {
                name: Metadata(level=level, level_unit=unit, label=label)
                for name, ((level, unit), label) in zip(names, spelled, strict=True)
            }
    return {name: Metadata(label=name) for name in names}


def _channels(info: Any, traces: list[list[Segment]]) -> list[Channel]:
    """A stim channel is a digital line. A bad channel is read only when it is asked for."""
    from mne.io.constants import FIFF

    spellings = {FIFF.FIFF_UNIT_V: "V", FIFF.FIFF_UNIT_T: "T", FIFF.FIFF_UNIT_T_M: "T/m"}
    channels = []
    for about, own in zip(info["chs"], traces, strict=True):
        name = about["ch_name"]
        unit = spellings.get(about["unit"], "")
        kind = "other" if name in info["bads"] else kind_of(name, "")
        if about["kind"] == FIFF.FIFFV_STIM_CH:
            unit = ""  # it holds event codes, though MNE calls them volts
            kind = "digital"
        channels.append(Channel(name, unit, own, kind=kind))
    return channels
