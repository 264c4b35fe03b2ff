"""One file per format. Each gives a `Source`: what the file says, with nothing decided.

A format sees only the `Hints` of a caller, so it cannot depend on a trigger or on given levels.
"""

from collections.abc import Callable
from pathlib import Path

from ecapviz.errors import InputError
from ecapviz.io.formats import abf, delimited, edf, intan, mat, npy, spike2, wav, xlsx
from ecapviz.io.formats.common import text
from ecapviz.io.formats.common.foreign import refuse_foreign
from ecapviz.io.source import Hints, Source

_READERS: dict[str, Callable[[Path, Hints], Source]] = {
    ".csv": delimited.open_text,
    ".tsv": delimited.open_text,
    ".txt": delimited.open_text,
    ".xlsx": xlsx.open_xlsx,
    ".abf": abf.open_abf,
    ".smr": spike2.open_spike2,
    ".rhd": intan.open_intan,
    ".rhs": intan.open_intan,
    ".edf": edf.open_edf,
    ".wav": wav.open_wav,
    ".mat": mat.open_mat,
    ".npy": npy.open_numpy,
    ".npz": npy.open_numpy,
}
SUFFIXES = tuple(_READERS)


def open_file(path: Path, hints: Hints) -> Source:
    """The file's contents, by the reader for its suffix; text is a table under any suffix."""
    if path.exists():
        refuse_foreign(path)
    if not path.is_file():
        cause = "is not a file" if path.exists() else "does not exist"
        raise InputError(f"{str(path)!r} {cause}; check the path.")
    if not path.stat().st_size:
        raise InputError(f"{path.name!r} is empty; save or copy it again.")
    reader = _READERS.get(path.suffix.lower())
    if reader is not edf.open_edf and text.is_text(path):  # EDF's header is text too
        reader = delimited.open_text
    if reader is None:
        raise InputError(
            f"Files of type {path.suffix!r} are not read; use text, or {', '.join(SUFFIXES)}."
        )
    source = reader(path, hints)
    if not any(channel.traces for channel in source.channels):
        raise InputError(f"{path.name!r} holds no samples.")
    return source
