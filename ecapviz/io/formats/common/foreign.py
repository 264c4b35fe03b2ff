"""Formats that only neo or MNE reads. Their refusal shows the Python that loads them."""

import re
from pathlib import Path

from ecapviz.errors import InputError
from ecapviz.io.formats.common.text import is_text

_TDT_SUFFIXES = ".tsq", ".tev", ".tbk", ".tdx", ".sev"


def refuse_foreign(path: Path) -> None:
    """Raise an `InputError` if ``path`` is a file or folder of such a format."""
    suffix = path.suffix.lower()
    if path.is_dir():
        if is_tdt(path):
            raise _refusal(path, "a TDT folder", _neo("TdtIO", _tdt_index(path) or path))
    elif suffix in _TDT_SUFFIXES:
        index = _beside(path, ".tsq")
        if not index.exists():  # a .sev file is named after its channel
            index = _tdt_index(path.parent) or path
        raise _refusal(path, "a TDT file", _neo("TdtIO", index))
    elif re.fullmatch(r"\.(nev|ns[1-6])", suffix):
        only = "" if suffix == ".nev" else f", nsx_to_load={suffix[-1]}"
        raise _refusal(path, "a Ripple or Blackrock file", _neo("BlackrockIO", path, only))
    elif re.fullmatch(r"\.(nf[1-9x]|ns[7-9x])", suffix):
        remark = "neo reads only the .nev and .ns1 to .ns6 files that were saved with it. "
        raise _refusal(path, "a Ripple file", _neo("BlackrockIO", _beside(path, ".nev")), remark)
    elif suffix == ".nwb":
        remark = "That needs pynwb (pip install pynwb). "
        call = f"neo.io.NWBIO({_literal(path)}).read()"  # with lazy=True, neo 0.14 fails
        raise _refusal(path, "an NWB file", call, remark)
    elif _is_brainvision(path):
        # Not neo, which leaves floats unscaled and puts each marker a sample late.
        call = f"mne.io.read_raw_brainvision({_literal(_beside(path, '.vhdr'))})"
        raise _refusal(path, "a BrainVision file", call, "That needs MNE (pip install mne). ")


def is_tdt(path: Path) -> bool:
    """Whether ``path`` is a TDT tank, the folder of a block, or a block's name without a suffix."""
    if path.is_dir():
        return any(path.glob("*.tsq")) or any(path.glob("*/*.tsq"))
    return Path(f"{path}.tsq").is_file()


def _tdt_index(folder: Path) -> Path | None:
    """The .tsq file of a block, by which neo opens it."""
    return min(folder.glob("*.tsq"), default=None)


def _is_brainvision(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix == ".eeg":  # Without a header beside it, text under this suffix is a table.
        return _beside(path, ".vhdr").exists() or not is_text(path)
    return suffix in (".vhdr", ".vmrk")


def _beside(path: Path, suffix: str) -> Path:
    return path if path.suffix.lower() == suffix else path.with_suffix(suffix)


def _literal(path: Path) -> str:
    """The path as Python text that survives having its runs of spaces joined."""
    return re.sub(r"(?<= ) ", r"\\x20", repr(str(path)))


def _neo(reader: str, path: Path, arguments: str = "") -> str:
    return f"neo.io.{reader}({_literal(path)}{arguments}).read(lazy=True)"


def _refusal(path: Path, kind: str, call: str, remark: str = "") -> InputError:
    library = call.partition(".")[0]
    # An error is one line, so semicolons part the statements. No full stop follows them.
    return InputError(
        f"{path.name!r} is {kind}, which is loaded by {library} and then passed to ev.read. "
        f"{remark}In Python: import {library}, ecapviz as ev; data = {call}; "
        "recordings = ev.read(data)"
    )
