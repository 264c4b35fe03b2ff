"""Channels from neo's raw readers, and the range of a converter."""

from functools import partial
from typing import Any

import numpy as np

from ecapviz.io.source import Channel, Lazy, Segment, distinct
from ecapviz.recording import Array, Span


def neo_channels(reader: Any) -> list[Channel]:
    """The channels of one of neo's raw readers, in the file's order."""
    reader.parse_header()
    rows, streams = reader.header["signal_channels"], reader.header["signal_streams"]["id"].tolist()

    def load(row: Any, place: tuple[int, int, int], start: int, stop: int) -> Array:
        raw = reader.get_analogsignal_chunk(0, place[0], start, stop, place[1], [place[2]])
        return raw[:, 0].astype(float) * float(row["gain"]) + float(row["offset"])

    channels = []
    for at, (name, row) in enumerate(zip(distinct(rows["name"].tolist()), rows, strict=True)):
        stream = streams.index(row["stream_id"])
        column = int((rows["stream_id"][:at] == row["stream_id"]).sum())
        traces = [
            Segment(
                Lazy(int(size), partial(load, row, (segment, stream, column))),
                1 / float(row["sampling_rate"]),
                float(reader.get_signal_t_start(0, segment, stream)),
            )
            for segment in range(reader.segment_count(0))
            if (size := reader.get_signal_size(0, segment, stream)) > 0
        ]
        rails = converter_rails(row["dtype"], row["gain"], row["offset"])
        channels.append(Channel(name, str(row["units"]), traces, rails=rails))
    return channels


def converter_rails(dtype: Any, gain: float = 1.0, offset: float = 0.0) -> Span | None:
    """The values beyond which an integer sample is at the end of its range."""
    if np.dtype(dtype).kind not in "iu":
        return None
    info = np.iinfo(dtype)
    # Some converters stop one code short at the bottom; 24-bit samples are padded to 32.
    margin = 256.5 if info.bits > 16 else 0.5
    codes = np.array([info.min + margin + (info.min < 0), info.max - margin])
    low, high = sorted(codes * float(gain) + float(offset))
    return low, high
