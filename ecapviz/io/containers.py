"""MATLAB and NumPy files, opened into plain variables once they are known to be of a safe size."""

import math
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ecapviz.errors import InputError
from ecapviz.io.limits import check_bytes, check_samples, check_zip
from ecapviz.io.options import Options
from ecapviz.io.source import Source
from ecapviz.io.variables import interpret

_COMPRESSED = 15  # the MAT 5 type code of a variable packed with zlib


def open_mat(path: Path, options: Options) -> Source:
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
        check_bytes(_unpacked(path))
        check_samples(
            max((math.prod(shape) for shape, _ in matio.whosmat(path).values()), default=0)
        )
    return interpret(matio.load_from_mat(path, add_table_attrs=True), options, "MATLAB")


def open_numpy(path: Path, options: Options) -> Source:
    """A .npy or .npz file. Pickles can run code, so they are refused."""
    try:
        if path.suffix.lower() == ".npy":
            # Mapping fails at once if the header claims more than the file holds.
            variables = {"array": np.load(path, mmap_mode="r", allow_pickle=False)}
        else:
            check_zip(path)
            with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                variables = dict(archive)
    except ValueError as error:
        if "pickle" in str(error) or "Python objects" in str(error):
            raise InputError(
                "The file holds pickled objects, which can run code, or is no NumPy file; "
                "save plain arrays with numpy.savez."
            ) from None
        raise
    return interpret(variables, options, "NumPy")


def _unpacked(path: Path) -> int:
    """The size that the variables of a MAT 5 file declare, which no library tells."""
    total = path.stat().st_size
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end = file.tell() + size
            if kind == _COMPRESSED:
                inner = zlib.decompressobj().decompress(file.read(min(size, 1024)), 8)
                total += struct.unpack(f"{order}II", inner)[1]
            file.seek(end)
    return total
