"""What to tell the user when a reader stops with an error that it did not foresee.

Such an error may come from a damaged file, but as well from a fault in ecapviz or in a library. So
a file is called damaged only if a look at its own bytes shows that it is.
"""

import logging
import math
import struct
import tokenize
import traceback
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from ecapviz.errors import InputError
from ecapviz.io.formats.common.text import is_text
from ecapviz.io.limits import LIMITS

_LOG = logging.getLogger("ecapviz")
_LONGEST_DETAIL = 120  # characters of an error's own message, which may quote half the file
_HEAD = 256  # bytes; enough for every signature and stated length below
_CUT_SHORT = "it is shorter than its header says"

# By suffix, the bytes with which a file of that format may begin.
_SIGNATURES: dict[str, tuple[bytes, ...]] = {
    ".abf": (b"ABF ", b"ABF2"),
    ".edf": (b"0 ",),
    ".npy": (b"\x93NUMPY",),
    ".npz": (b"PK",),
    ".smr": tuple(version.to_bytes(2, "little") for version in range(1, 10)),
    ".wav": (b"RIFF", b"RIFX", b"RF64"),
    ".xlsx": (b"PK",),
}


@contextmanager
def explained(path: Path | str, named: bool = False) -> Iterator[None]:
    """Turn any failure in reading ``path`` into an `InputError` of one line.

    Text in place of a path is what to call data from memory. With ``named``, an `InputError` gets
    that name or the file's too, since it is one of several.
    """
    name = path.name if isinstance(path, Path) else path
    neo_log = logging.getLogger("neo")  # which reports its own workarounds
    level = neo_log.level
    try:
        neo_log.setLevel(logging.CRITICAL + 1)
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError as error:
        if not named:
            raise
        raise InputError(f"{name}: {error}", error.option, error.choices) from error
    except Exception as error:
        shown = repr(name) if isinstance(path, Path) else name
        raise InputError(f"Cannot read {shown}: {_cause(path, error)}.") from error
    finally:
        neo_log.setLevel(level)


def _cause(path: Path | str, error: Exception) -> str:
    if isinstance(path, Path) and (sign := _sign_of_damage(path)):
        return f"{sign}, so it is damaged, or not what its suffix says; save or export it again"
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    if isinstance(error, MemoryError):
        return "there is not enough memory for it"
    if isinstance(error, ImportError):
        return f"its reader needs {error.name or 'a package'}, so install ecapviz again"
    _LOG.info("The reader of %s failed.", getattr(path, "name", path), exc_info=error)
    *_, (frame, line) = traceback.walk_tb(error.__traceback__)
    detail = " ".join(str(error).split())[:_LONGEST_DETAIL]
    advice = "If the file opens in the program that made it, please report this, and meanwhile "
    advice += "export it as text"
    if not isinstance(path, Path):
        advice = "Please report this, and meanwhile give the samples as a plain array"
    return (
        f"its reader stopped at line {line} of {frame.f_globals.get('__name__')} "
        f"({type(error).__name__}: {detail}). This may be a fault in ecapviz. {advice}"
    )


def _sign_of_damage(path: Path) -> str | None:
    """What is wrong with the file's signature, its length or its checksums; None if nothing is."""
    suffix = path.suffix.lower()
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD)
            if suffix in _SIGNATURES and not head.startswith(_SIGNATURES[suffix]):
                # Text is read as a table under any suffix, but for EDF, whose header is text.
                is_table = suffix != ".edf" and is_text(path)
                return None if is_table else f"it does not begin as a {suffix} file does"
            file.seek(0)
            inspect = _INSPECTIONS.get(suffix)
            return inspect(file, path.stat().st_size) if inspect else None
    except OSError:
        return None


def _in_numpy(file: IO[bytes], size: int) -> str | None:
    try:
        version = np.lib.format.read_magic(file)
        if version == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    except (ValueError, SyntaxError, TypeError, tokenize.TokenError):
        return "an array's header makes no sense"
    return _CUT_SHORT if math.prod(shape) * dtype.itemsize > size - file.tell() else None


def _in_archive(file: IO[bytes], size: int) -> str | None:
    try:
        with zipfile.ZipFile(file) as archive:
            members = archive.infolist()
            if sum(member.file_size for member in members) > LIMITS.unpacked_bytes:
                return None
            if archive.testzip() is not None:
                return "a checksum in it is wrong"
            for member in members:
                if member.filename.endswith(".npy"):
                    with archive.open(member) as array:
                        if sign := _in_numpy(array, member.file_size):
                            return sign
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError):
        return "it does not unpack"
    except (RuntimeError, NotImplementedError):  # a password, or a rare kind of compression
        return None
    return None


def _in_wav(file: IO[bytes], size: int) -> str | None:
    head = file.read(8)
    if head.startswith(b"RIFF") and int.from_bytes(head[4:], "little") + len(head) > size:
        return _CUT_SHORT
    return None


def _in_edf(file: IO[bytes], size: int) -> str | None:
    header_size = file.read(_HEAD)[184:192].strip()  # the field "number of bytes in header record"
    if size < _HEAD or (header_size.isdigit() and int(header_size) > size):
        return _CUT_SHORT
    return None


def _in_matlab(file: IO[bytes], size: int) -> str | None:
    """After a header of 128 bytes, version 5 is a row of elements, each with a type and a size."""
    header = file.read(128)
    if not header.startswith(b"MATLAB"):
        # Version 4 has no such header, and begins with a small number.
        is_version_4 = 0 in header[:4]
        if is_version_4 or header.startswith(b"\x89HDF") or header.isascii():
            return None
        return "it does not begin as a .mat file does"
    if len(header) < 128:
        return _CUT_SHORT
    if header.startswith(b"MATLAB 7.3"):
        return None
    order = "<" if header.endswith(b"IM") else ">"
    while len(tag := file.read(8)) == 8:
        _, length = struct.unpack(f"{order}II", tag)
        if file.seek(length, 1) > size:
            return _CUT_SHORT
    return None


_INSPECTIONS: dict[str, Callable[[IO[bytes], int], str | None]] = {
    ".edf": _in_edf,
    ".mat": _in_matlab,
    ".npy": _in_numpy,
    ".npz": _in_archive,
    ".wav": _in_wav,
    ".xlsx": _in_archive,
}
