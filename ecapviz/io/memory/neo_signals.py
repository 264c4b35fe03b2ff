"""The channels of one of neo's signals, whether it is loaded or a lazy proxy."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ecapviz.io import quantities
from ecapviz.io.formats.common.columns import kind_of
from ecapviz.io.formats.common.foreign import is_tdt
from ecapviz.io.formats.common.rawio import converter_rails
from ecapviz.io.source import Channel, Lazy, Segment, timed
from ecapviz.recording import Array, Span


def channels_of(signal: Any) -> list[Channel]:
    """A channel for each column. Its name is "" if the signal gives none."""
    if is_proxy(signal) and signal.sampling_rate is None:  # NWB's, with a time for each sample
        signal = signal.load()
    factor, unit = quantities.unit_of(signal.units)
    # neo calls every TDT stream µV without scaling it, though most are stored in V.
    if unit == "uV" and signal.file_origin and is_tdt(Path(str(signal.file_origin))):
        unit = ""
    channels = []
    for column, name in enumerate(_names(signal)):
        traces = _traces(signal, column, factor)
        rails = _rails(signal, column, factor)
        channels.append(Channel(name, unit, traces, rails=rails, kind=kind_of(name, "")))
    return channels


def is_proxy(value: object) -> bool:
    return hasattr(value, "load")


def has_channel_names(signal: Any) -> bool:
    return "channel_names" in getattr(signal, "array_annotations", {})


def _names(signal: Any) -> list[str]:
    if has_channel_names(signal):
        return [str(name) for name in signal.array_annotations["channel_names"]]
    count = signal.shape[1]
    if not signal.name:
        return [""] * count
    if count == 1:
        return [str(signal.name)]
    return [f"{signal.name} {column}" for column in range(count)]


def _traces(signal: Any, column: int, factor: float) -> list[Segment]:
    size = int(signal.shape[0])
    if not size:
        return []
    if not hasattr(signal, "sampling_rate"):
        values = signal.magnitude[:, column].astype(float) * factor
        return timed(quantities.in_unit(signal.times, "s", "The signal's time"), values)
    rate = float(quantities.in_unit(signal.sampling_rate, "Hz", "The sampling rate"))
    start = float(quantities.in_unit(signal.t_start, "s", "The signal's start"))
    samples = Lazy(size, partial(_load, signal, column, factor))
    return [Segment(samples, 1 / rate, start)]


def _load(signal: Any, column: int, factor: float, start: int, stop: int) -> Array:
    if not is_proxy(signal):
        values = signal.magnitude[start:stop, column]
    elif start >= stop:
        values = np.zeros(0)
    else:
        span = [signal.t_start + at / signal.sampling_rate for at in (start, stop)]
        if hasattr(signal, "_rawio"):
            values = signal.load(span, False, channel_indexes=[column]).magnitude[:, 0]
        else:  # NWB's proxies load all their channels at once
            values = signal.load(span, False).magnitude[:, column]
    return values.astype(float) * factor


def _rails(signal: Any, column: int, factor: float) -> Span | None:
    """A signal that neo has scaled no longer knows its converter's range, but a proxy does."""
    if not is_proxy(signal):
        return converter_rails(signal.dtype, factor)
    try:
        index = signal._global_channel_indexes[column]  # noqa: SLF001
        row = signal._rawio.header["signal_channels"][index]  # noqa: SLF001
    except AttributeError:
        return None
    return converter_rails(row["dtype"], row["gain"] * factor, row["offset"] * factor)
