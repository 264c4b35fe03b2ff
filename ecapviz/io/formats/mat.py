"""MATLAB files, opened into plain variables once they are known to be of a safe size."""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ecapviz.errors import InputError
from ecapviz.io.formats import ced_signal, labchart
from ecapviz.io.formats.common.variables import interpret
from ecapviz.io.limits import check_bytes
from ecapviz.io.source import Hints, Source, ask

# Codes of element types, then of array classes, from MathWorks' "MAT-File Format".
_MATRIX, _COMPRESSED, _PLAIN = 14, 15, {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_SPARSE, _OPAQUE, _CONTAINERS = 5, 17, {1, 2, 3, 16, 17}


def open_mat(path: Path, hints: Hints) -> Source:
    """A MAT file of version 4, 5 or 7.3, with its structs, cells and tables."""
    import h5py
    import matio

    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            sets: list[Any] = []
            file.visititems(lambda _, item: sets.append(item))
            sets = [item for item in sets if isinstance(item, h5py.Dataset)]
            check_bytes(sum(item.nbytes for item in sets))
            if any(item.external or item.is_virtual for item in sets):
                raise InputError("The file points to other files for its data; MATLAB's never do.")
    else:
        try:
            _check_version_5(path)
        except zlib.error:
            raise InputError("The file does not unpack, so it is damaged; save it again.") from None
    variables = matio.load_from_mat(path, add_table_attrs=True)
    if labchart.is_export(variables) and hints.variable in (None, "data"):
        return labchart.open_export(variables)
    exports = [name for name, value in variables.items() if ced_signal.is_export(value)]
    if len(exports) > 1 and hints.variable is None:
        raise ask(f"The file has {len(exports)} exports from Signal", "variable", exports)
    for name in exports:
        if hints.variable in (None, name, f"{name}.values"):
            return ced_signal.open_export(variables[name])
    return interpret(variables, hints, "MATLAB")


def _check_version_5(path: Path) -> None:
    """Walk the tags of a MAT 5 file. Its reader, in C, trusts their types and sizes."""
    total = path.stat().st_size
    check_bytes(total)
    data = memoryview(path.read_bytes())
    order = {b"IM": "<", b"MI": ">"}.get(bytes(data[126:128]))
    if order is None:
        return  # version 4, which has no nesting or compression
    variables = list(_elements(data[128:], order, padded=False))
    for kind, body in variables:
        if kind == _COMPRESSED:
            total += struct.unpack(f"{order}II", zlib.decompressobj().decompress(body[:1024], 8))[1]
    check_bytes(total)
    for kind, body in variables:
        if kind == _COMPRESSED:
            body = memoryview(zlib.decompressobj().decompress(body, total))[8:]
        _check_matrix(body, order)


def _elements(
    data: memoryview, order: str, padded: bool = True
) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # A small element packs its size, type and data into one tag.
            yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
            size = 0
        else:
            yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (-size % 8 if padded else 0)


def _check_matrix(body: memoryview, order: str) -> None:
    parts = list(_elements(body, order))
    if not parts:
        return
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0]
    category, is_complex = flags & 0xFF, bool(flags & 0x800)
    count = (
        1 if category == _OPAQUE else math.prod(np.frombuffer(parts[1][1], f"{order}i4").tolist())
    )
    if category != _SPARSE and count > max(len(body), 10_000):
        raise InputError(f"An array claims {count:,} elements, more than the file holds.")
    if category not in _CONTAINERS and count and len(parts) < 4 + is_complex:
        raise InputError("An array lacks its values, so the file is damaged; save it again.")
    for kind, part in parts:
        if kind == _MATRIX and category in _CONTAINERS:
            _check_matrix(part, order)
        elif kind not in _PLAIN:
            raise InputError(
                "An element is of no known type, so the file is damaged; save it again."
            )
