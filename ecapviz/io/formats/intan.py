"""Intan RHD and RHS files, as Intan's notes on its data file formats describe them.

neo parses the header. The samples are read here, a few blocks at a time: neo's own reader keeps the
whole file in memory, refuses a truncated one, and takes a folder's files in the order of the disk.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ecapviz.errors import InputError
from ecapviz.io.formats.common.rawio import converter_rails
from ecapviz.io.limits import check_samples
from ecapviz.io.source import Channel, Hints, Lazy, Segment, Source, distinct
from ecapviz.notes import Note
from ecapviz.recording import Array

_MAGIC = {b"\x02\x27\x91\xc6": "rhd", b"\xac\x27\x91\xd6": "rhs"}
_READ_BYTES = 8_000_000
_COMPLIANCE = 0x8000  # a stimulator's word has 8 bits of magnitude, a sign bit, and then flags
# By a word in the name of neo's stream: the channel's kind, the file that holds all its channels
# in a folder, and how the name of a file with one of them begins.
_STREAMS = {
    "amplifier channel": ("signal", "amplifier", "amp"),
    "DC Amplifier": ("other", "dcamplifier", "dc"),
    "Stim": ("stimulus", "stim", "stim"),
    "auxiliary": ("other", "auxiliary", "aux"),
    "supply": ("other", "supply", "vdd"),
    "ADC input": ("other", "analogin", "board"),
    "ADC output": ("other", "analogout", "board"),
    "digital input": ("digital", "digitalin", "board"),
    "digital output": ("digital", "digitalout", "board"),
}


class _Input(NamedTuple):
    """``words(start, stop)`` are its codes as a file with attached data has them. It has one for
    every ``skip`` time stamps."""

    about: dict[str, Any]
    stream: str
    words: Callable[[int, int], Any]
    skip: int = 1


def open_intan(path: Path, hints: Hints) -> Source:
    """A file with its data attached, or the "info" file of a folder of ".dat" files."""
    from neo.rawio import intanrawio

    with path.open("rb") as file:
        family = _MAGIC.get(file.read(4))
    if family is None:
        raise InputError("The file does not begin as an Intan file does; check its suffix.")
    parse = intanrawio.read_rhd if family == "rhd" else intanrawio.read_rhs
    info, abouts, fields, offset, *_ = parse(path, "header-attached")
    names = getattr(intanrawio, f"stream_id_to_stream_name_{family}")
    streams = [(a, names[str(a["signal_type"])]) for a in abouts if str(a["signal_type"]) in names]
    source, rate = Source(f"Intan {family.upper()}", []), float(info["sampling_rate"])
    if path.stat().st_size <= offset + 8 and path.with_name("time.dat").exists():
        stamps, inputs, limited = _in_folder(path.parent, streams)
    else:
        stamps, inputs, limited = _attached(path, np.dtype(fields), offset, streams, source.notes)
    if limited:
        source.notes.append(
            Note(
                f"The stimulator reached its compliance limit on {', '.join(limited)}, so the "
                "current was less than the level says.",
                "stimulator-compliance",
            )
        )
    edges = [0, *(np.flatnonzero(np.diff(stamps) != 1) + 1).tolist(), len(stamps)]
    if len(edges) > max(len(stamps) // 500, 4):
        raise InputError("The time stamps do not count up; the file is damaged.")
    if len(edges) > 2:
        source.notes.append(
            Note(f"The time stamps have {len(edges) - 2} gaps; no sweep crosses one.", "time-gaps")
        )
    # Times count from the file's first sample, though a later file of a session starts past zero.
    parts = [(a, b, (int(stamps[a]) - int(stamps[0])) / rate) for a, b in pairwise(edges)]
    titles = distinct([one.about["custom_channel_name"] for one in inputs])
    for name, one in zip(titles, inputs, strict=True):
        about, skip, kind = one.about, one.skip, _about(one.stream)[0]
        traces = [
            Segment(Lazy(b // skip - a // skip, partial(_load, one, a // skip)), skip / rate, start)
            for a, b, start in parts
        ]
        rails = converter_rails("uint16", about["gain"], about["offset"])
        bounded = kind == "signal" or "ADC" in one.stream
        own = about["native_channel_name"]
        source.channels.append(
            Channel(name, about["units"], traces, "s", rails if bounded else None, kind, own)
        )
    return source


def _about(stream: str) -> tuple[str, str, str]:
    return next((row for word, row in _STREAMS.items() if word in stream), ("other", "", ""))


def _load(one: _Input, first: int, start: int, stop: int) -> Array:
    raw, kind = one.words(first + start, first + stop), _about(one.stream)[0]
    if kind == "digital":  # all lines share one word
        return (raw >> int(one.about["native_order"])) & 1
    if kind == "stimulus":
        raw = np.where(raw & 0x100, -1.0, 1.0) * (raw & 0xFF)
    sign = -1 if "DC" in one.stream.split() else 1  # Intan's readers invert it, and neo does not
    return sign * (raw * float(one.about["gain"]) + float(one.about["offset"]))


def _attached(
    path: Path, layout: Any, offset: int, streams: list[tuple[Any, str]], notes: list[Note]
) -> tuple[Any, list[_Input], list[str]]:
    """The time stamps, the inputs, and the channels that met the compliance limit."""
    count, spare = divmod(path.stat().st_size - offset, layout.itemsize)
    if count < 1:
        raise InputError("The Intan file has a header but no samples; keep its .dat files with it.")
    if spare:
        notes.append(
            Note("The last block of the file is cut short and is left out.", "last-block-cut-short")
        )
    size, stride = layout["timestamp"].shape[0], max(_READ_BYTES // layout.itemsize, 1)
    check_samples(count * size)

    def blocks(first: int, last: int) -> Any:
        for at in range(first, last, stride):
            start = offset + at * layout.itemsize
            yield np.fromfile(path, layout, min(stride, last - at), offset=start)

    def words(name: str, start: int, stop: int) -> Any:
        each = int(np.prod(layout[name].shape))
        parts = [some[name].flatten() for some in blocks(start // each, -(-stop // each))]
        return np.concatenate(parts)[start % each :][: stop - start]

    inputs, stamps, limited = [], [], dict[str, None]()
    for about, stream in streams:
        name = stream if _about(stream)[0] == "digital" else about["native_channel_name"]
        skip = size // int(np.prod(layout[name].shape))
        inputs.append(_Input(about, stream, partial(words, name), skip))
    stimulators = [a["native_channel_name"] for a, s in streams if _about(s)[0] == "stimulus"]
    for some in blocks(0, count):
        stamps.append(some["timestamp"].flatten())
        limited |= {
            n.removesuffix("_STIM"): None for n in stimulators if some[n].max() >= _COMPLIANCE
        }
    return np.concatenate(stamps), inputs, list(limited)


def _in_folder(folder: Path, streams: list[tuple[Any, str]]) -> tuple[Any, list[_Input], list[str]]:
    """As `_attached`, for a file per kind of signal or per channel. All have the full rate."""
    check_samples(count := (folder / "time.dat").stat().st_size // 4)

    def words(file: Path, column: int, width: int, flip: int, shift: int, a: int, b: int) -> Any:
        rows = np.fromfile(file, "<u2", (b - a) * width, offset=2 * a * width).reshape(-1, width)
        return (rows[:, column] ^ flip) << shift

    inputs, limited = [], []
    for about, stream in streams:
        kind, shared, prefix = _about(stream)
        native = about["native_channel_name"].removesuffix("_STIM").removesuffix("_DC")
        file, flip = folder / f"{shared}.dat", 0x8000 * (kind == "signal")  # these are signed
        siblings = [other for other, s in streams if s == stream and kind != "digital"] or [about]
        place = siblings.index(about), len(siblings), flip, 0
        if not file.is_file():
            file = folder / f"{prefix}-{native}.dat"
            place = 0, 1, flip, int(about["native_order"]) * (kind == "digital")
        if file.is_file():
            count = min(count, file.stat().st_size // (2 * place[1]))
            inputs.append(_Input(about, stream, partial(words, file, *place)))
            if kind == "stimulus":
                stride = _READ_BYTES // (2 * place[1])
                parts = (
                    inputs[-1].words(a, min(a + stride, count)) for a in range(0, count, stride)
                )
                limited += [native] * any(part.max() >= _COMPLIANCE for part in parts)
    return np.fromfile(folder / "time.dat", "<i4", count), inputs, limited
