"""Binary files of acquisition systems: Axon ABF, Spike2, EDF and WAV."""

import io
import os
import re
import struct
import warnings
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ecapviz.errors import InputError
from ecapviz.io import text
from ecapviz.io.limits import check_bytes
from ecapviz.io.options import Options
from ecapviz.io.source import Channel, Lazy, Source, Trace, distinct
from ecapviz.recording import Array, Span

_STRINGS = 9  # the one ABF section whose size is that of all its entries together
_EPISODIC = (2, 4, 5)  # ABF operation modes whose segments are sweeps


def open_abf(path: Path, options: Options) -> Source:
    """An Axon file of version 1 or 2. Each sweep's clock starts at zero."""
    from neo.rawio.axonrawio import AxonRawIO, parse_axon_soup

    with path.open("rb") as file:
        head = file.read(364)
    # neo loops over as many entries as the section table of version 2 claims.
    if head.startswith(b"ABF2") and any(
        count * max(size, 1) > path.stat().st_size and index != _STRINGS
        for index, (_, size, count) in enumerate(struct.iter_unpack("<IIq", head[76:]))
    ):
        raise InputError("The header claims more than the file holds; it is cut short or damaged.")
    info = parse_axon_soup(str(path))
    sweeps = info.get("lSynchArraySize") or info.get("lActualEpisodes", 0)
    if sweeps > path.stat().st_size / 16:
        raise InputError(f"The header claims {sweeps:,} sweeps, more than the file can hold.")
    reader = AxonRawIO(str(path))
    source = Source("Axon ABF", neo_channels(reader))
    source.cut = info.get("protocol", info)["nOperationMode"] in _EPISODIC
    for channel in source.channels if source.cut else []:
        channel.traces[:] = [replace(trace, start=0.0) for trace in channel.traces]
    return source


def open_spike2(path: Path, options: Options) -> Source:
    """A 32-bit Spike2 file, with its event and marker channels."""
    from neo.rawio import Spike2RawIO

    # Grouped channels would all be given the start time of the first.
    reader = Spike2RawIO(str(path), try_signal_grouping=False)
    source = Source("Spike2", neo_channels(reader))
    for index, name in enumerate(distinct(reader.header["event_channels"]["name"].tolist())):
        parts = [
            reader.get_event_timestamps(0, s, index)[0] for s in range(reader.segment_count(0))
        ]
        stamps = np.unique(np.concatenate(parts))
        about = reader._channel_infos[int(reader.header["event_channels"]["id"][index])]
        if about["type"] == "EventBoth":  # a logic level: every second event ends a pulse
            stamps = stamps[::2]
        if len(stamps):
            source.events[name] = reader.rescale_event_timestamp(stamps, "float64", index)
    return source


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
            Trace(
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


def open_edf(path: Path, options: Options) -> Source:
    """An EDF or continuous EDF+ file. Its patient and recording fields are never looked at."""
    # Not neo, whose EDF gain divides by the number of codes rather than of steps between them.
    import edfio

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        edf = edfio.read_edf(path, header_encoding="latin-1")
    source = Source("EDF", [])
    if any(re.search("truncated|data records", str(warning.message)) for warning in caught):
        source.notes.append("The file is cut short; its whole records are read.")
    if edf.reserved.startswith("EDF+D") and not edf.is_continuous:
        raise InputError("The EDF+ file has gaps in time; export each continuous part by itself.")

    def load(signal: Any, start: int, stop: int) -> Array:
        return signal.get_data_slice(*(at / signal.sampling_frequency for at in (start, stop)))

    for name, signal in zip(distinct(edf.labels), edf.signals, strict=True):
        values = Lazy(signal.samples_per_data_record * edf.num_data_records, partial(load, signal))
        low, high = sorted(signal.physical_range)
        half = (high - low) / abs(signal.digital_max - signal.digital_min) / 2
        traces = [Trace(values, 1 / signal.sampling_frequency)]
        rails = (low + half, high - half)
        source.channels.append(Channel(name, signal.physical_dimension, traces, rails=rails))
    events = defaultdict(list)
    for annotation in edf.annotations:
        events[annotation.text].append(annotation.onset)
    # A remark made once is free text, which may name the patient, and is no train of stimuli.
    source.events = {name: np.array(times) for name, times in events.items() if len(times) > 1}
    return source


def open_wav(path: Path, options: Options) -> Source:
    """A WAV file, in counts, with the markers of "NAME-events.txt" if that lies beside it."""
    from scipy.io import wavfile

    source, padding = Source("WAV", []), 1
    try:
        rate, data = wavfile.read(path, mmap=True)
    except ValueError:  # 24-bit and truncated files cannot be mapped
        check_bytes(path.stat().st_size)
        content = path.read_bytes()
        # SciPy needs whole frames, and does not tell that it pads 24 bits to 32.
        frame, bits = struct.unpack_from("<HH", content, content.index(b"fmt ") + 20)
        start = content.index(b"data") + 8
        if struct.unpack_from("<I", content, start - 4)[0] > len(content) - start:
            content = content[: len(content) - (len(content) - start) % frame]
            source.notes.append("The file is cut short; what it holds is read.")
        rate, data = wavfile.read(io.BytesIO(content))
        padding = 256 if bits == 24 else 1
    zero = 128.0 if data.dtype == np.uint8 else 0.0  # 8-bit WAV alone is unsigned

    def load(column: Any, start: int, stop: int) -> Array:
        return column[start:stop].astype(float) / padding - zero

    rails = converter_rails(data.dtype, 1 / padding, -zero)
    for index, column in enumerate(data.reshape(len(data), -1).T):
        traces = [Trace(Lazy(len(column), partial(load, column)), 1 / rate)]
        source.channels.append(Channel(str(index), "", traces, rails=rails))
    markers = path.with_name(f"{path.stem}-events.txt")
    if os.path.isfile(markers):
        events = defaultdict(list)
        for line in text.decode(markers, options.encoding, source.notes).splitlines():
            if match := re.fullmatch(r"\s*([^#].*?),\s*([\d.,]+)\s*", line):
                events[f"marker {match[1]}"].append(float(match[2].replace(",", ".")))
        source.events = {name: np.array(times) for name, times in events.items()}
    return source
