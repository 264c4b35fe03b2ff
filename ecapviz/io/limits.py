"""How large a file may be. The checks come before anything is unpacked or allocated."""

import zipfile
from dataclasses import dataclass
from pathlib import Path

from ecapviz.errors import InputError


@dataclass(frozen=True)
class Limits:
    """The largest inputs that are accepted.

    - ``upload_bytes``: a file sent to a page. `read` takes larger binary files from disk.
    - ``unpacked_bytes``: a file that must be read whole (text, xlsx, MAT, npz), once unpacked.
    - ``samples``: one channel, and the sweeps cut from it.

    >>> LIMITS.samples
    150000000
    """

    upload_bytes: int = 1_000_000_000
    unpacked_bytes: int = 1_000_000_000
    samples: int = 150_000_000


LIMITS = Limits()


def check_bytes(count: int) -> None:
    """Refuse a file that unpacks to ``count`` bytes, if that is too many."""
    if count > LIMITS.unpacked_bytes:
        raise InputError(
            f"The file unpacks to {count / 1e6:,.0f} MB and the limit is "
            f"{LIMITS.unpacked_bytes / 1e6:,.0f} MB; save only the channels that you need."
        )


def check_samples(count: float) -> None:
    """Refuse to hold ``count`` samples, if that is too many."""
    if count > LIMITS.samples:
        raise InputError(
            f"That is {count:,.0f} samples and the limit is {LIMITS.samples:,}; "
            "use a shorter part of the recording."
        )


def check_zip(path: Path) -> int:
    """The unpacked size of a zip file, in bytes. `zipfile` never reads past what is declared."""
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    check_bytes(size)
    return size
