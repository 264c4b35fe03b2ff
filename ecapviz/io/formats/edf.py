"""The European Data Format."""

import re
import warnings
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ecapviz.errors import InputError
from ecapviz.io.source import Channel, Hints, Lazy, Segment, Source, distinct
from ecapviz.notes import Note
from ecapviz.recording import Array


def open_edf(path: Path, hints: Hints) -> Source:
    """An EDF or continuous EDF+ file. Its patient and recording fields are never looked at."""
    # Not neo, whose EDF gain divides by the number of codes rather than of steps between them.
    import edfio

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        edf = edfio.read_edf(path, header_encoding="latin-1")
    source = Source("EDF", [])
    if any(re.search("truncated|data records", str(warning.message)) for warning in caught):
        source.notes.append(
            Note("The file is cut short; its whole records are read.", "file-cut-short")
        )
    if edf.reserved.startswith("EDF+D") and not edf.is_continuous:
        raise InputError("The EDF+ file has gaps in time; export each continuous part by itself.")

    def load(signal: Any, start: int, stop: int) -> Array:
        return signal.get_data_slice(*(at / signal.sampling_frequency for at in (start, stop)))

    for name, signal in zip(distinct(edf.labels), edf.signals, strict=True):
        values = Lazy(signal.samples_per_data_record * edf.num_data_records, partial(load, signal))
        low, high = sorted(signal.physical_range)
        half = (high - low) / abs(signal.digital_max - signal.digital_min) / 2
        traces = [Segment(values, 1 / signal.sampling_frequency)]
        rails = (low + half, high - half)
        source.channels.append(Channel(name, signal.physical_dimension, traces, rails=rails))
    events = defaultdict(list)
    for annotation in edf.annotations:
        events[annotation.text].append(annotation.onset)
    # A remark made once is free text, which may name the patient, and is no train of stimuli.
    source.events = {name: np.array(times) for name, times in events.items() if len(times) > 1}
    return source
