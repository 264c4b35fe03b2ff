"""WAV files, as Backyard Brains' Spike Recorder writes them."""

import io
import os
import re
import struct
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ecapviz.io.formats.common import text
from ecapviz.io.formats.common.rawio import converter_rails
from ecapviz.io.limits import check_bytes
from ecapviz.io.source import Channel, Hints, Lazy, Segment, Source
from ecapviz.notes import Note
from ecapviz.recording import Array


def open_wav(path: Path, hints: Hints) -> Source:
    """A WAV file, in counts, with the markers of "NAME-events.txt" if that lies beside it."""
    from scipy.io import wavfile

    source, padding = Source("WAV", []), 1
    try:
        rate, data = wavfile.read(path, mmap=True)
    except ValueError:  # 24-bit and truncated files cannot be mapped
        check_bytes(path.stat().st_size)
        content = path.read_bytes()
        # SciPy needs whole frames, and does not tell that it pads 24 bits to 32.
        frame, bits = struct.unpack_from("<HH", content, _chunk(content, b"fmt ") + 12)
        start = _chunk(content, b"data")
        if struct.unpack_from("<I", content, start - 4)[0] > len(content) - start:
            content = content[: len(content) - (len(content) - start) % frame]
            source.notes.append(
                Note("The file is cut short; what it holds is read.", "file-cut-short")
            )
        rate, data = wavfile.read(io.BytesIO(content))
        padding = 256 if bits == 24 else 1
    zero = 128.0 if data.dtype == np.uint8 else 0.0  # 8-bit WAV alone is unsigned

    def load(column: Any, start: int, stop: int) -> Array:
        return column[start:stop].astype(float) / padding - zero

    rails = converter_rails(data.dtype, 1 / padding, -zero)
    for index, column in enumerate(data.reshape(len(data), -1).T):
        traces = [Segment(Lazy(len(column), partial(load, column)), 1 / rate)]
        source.channels.append(Channel(str(index), "", traces, rails=rails))
    markers = path.with_name(f"{path.stem}-events.txt")
    if os.path.isfile(markers):
        events = defaultdict(list)
        for line in text.decode(markers, hints.encoding, source.notes).splitlines():
            if match := re.fullmatch(r"\s*([^#].*?),\s*([\d.,]+)\s*", line):
                events[f"marker {match[1]}"].append(float(match[2].replace(",", ".")))
        source.events = {name: np.array(times) for name, times in events.items()}
    return source


def _chunk(content: bytes, name: bytes) -> int:
    """Where the contents of a RIFF chunk begin."""
    at = 12
    while content[at : at + 4] != name:
        (size,) = struct.unpack_from("<I", content, at + 4)
        at += 8 + size + size % 2
    return at + 8
