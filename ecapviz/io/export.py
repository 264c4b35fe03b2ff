"""Writing files."""

import os
import re
import secrets
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ecapviz.errors import InputError, as_path, expect
from ecapviz.io.formats.common.frames import FRAMES_VERSION
from ecapviz.recording import Recording

if TYPE_CHECKING:
    import pandas as pd

TABLE_VERSION = 1
FilePath = str | os.PathLike[str]


def write_atomic(path: FilePath, data: bytes | str, inputs: Iterable[FilePath] = ()) -> None:
    """Write all of ``data`` to ``path`` or nothing, and never over one of the files ``inputs``.

    Text becomes UTF-8, and missing folders are made. Nothing is returned.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_atomic(f"{folder}/note.txt", "312 µV")
    ...     Path(folder, "note.txt").read_text(encoding="utf-8")
    '312 µV'
    """
    if not isinstance(data, bytes | bytearray | memoryview | str):
        raise InputError(f"Expected text or bytes to write, not a {type(data).__name__}.")
    several = isinstance(inputs, Iterable) and not isinstance(inputs, str)
    sources = [as_path(source) for source in (inputs if several else [inputs])]
    try:
        target = Path(os.path.realpath(as_path(path)))
        for source in sources:
            if target.exists() and os.path.exists(source) and target.samefile(source):
                raise InputError(f"{str(path)!r} is an input file; choose another name.")
        if target.exists() and not target.is_file():
            raise InputError(f"{str(path)!r} is not a regular file; choose another name.")
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f".{secrets.token_hex(8)}.part")
        try:
            with partial.open("xb") as file:
                file.write(data.encode(errors="replace") if isinstance(data, str) else data)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {str(path)!r}: {error.strerror or error}.") from None


def table_csv(table: "pd.DataFrame") -> str:
    """Return the DataFrame ``table`` as CSV text, with its format version in the last column.

    Numbers keep their units. Text stays text, even where a spreadsheet would see a formula.

    >>> import pandas as pd
    >>> table_csv(pd.DataFrame({"label": ["=left"], "amplitude": [3e-4]})).splitlines()
    ['label,amplitude,ecapviz_table', "'=left,0.0003,1"]
    """
    import pandas as pd

    expect(table, pd.DataFrame, "give what series.table, compare or sweep returns")
    return _csv(table.assign(ecapviz_table=TABLE_VERSION))


def write_frames(path: FilePath, recordings: Recording | Iterable[Recording]) -> None:
    """Save the frames of ``recordings`` to ``path``, in V and s, as a CSV that `read` gives back.

    Single sweeps and notes are not saved. Nothing is returned.

    >>> import tempfile
    >>> import ecapviz as ev
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ev.io.write_frames(f"{folder}/frames.csv", ev.simulate(ev.preset("nerve")))
    ...     ev.read(f"{folder}/frames.csv")
    [<Recording: ac, ca, blank; 0.8 mA; 40 kHz>]
    """
    write_atomic(path, frames_csv(recordings))


def frames_csv(recordings: Recording | Iterable[Recording]) -> str:
    import pandas as pd

    parts = []
    for index, one in enumerate(recordings if isinstance(recordings, Iterable) else [recordings]):
        expect(one, Recording, "write what read or simulate returns")
        start, stop = one.window or (None, None)
        columns = {
            "time_s": one.time,
            **{f"{name}_V": values for name, values in one.frames.items()},
            **{f"{name}_clipped": marks.astype(int) for name, marks in one.clipped.items()},
            "recording": index,
            "level": one.level,
            "level_unit": one.level_unit,
            "label": one.label,
            "window_start_s": start,
            "window_stop_s": stop,
            "spike_end_s": one.spike_end,
            "interval_s": one.interval,
            "distance_m": one.distance,
            "ecapviz_frames": FRAMES_VERSION,
        }
        parts.append(pd.DataFrame({k: v for k, v in columns.items() if v is not None}))
    if not parts:
        raise InputError("There are no recordings to write.")
    table = pd.concat(parts)
    # The mark keeps a label such as "007" or "NaN" from being read as a number.
    numeric = table["label"].str.fullmatch(r"(?i)[\d.,][-+\d.,e]*|nan|inf\w*|true|false")
    table["label"] = [f"\0{t}" if n else t for t, n in zip(table["label"], numeric, strict=True)]
    return _csv(table)


def _guarded(cell: Any) -> Any:
    """A cell that no spreadsheet takes for a formula: an apostrophe marks it as text."""
    if isinstance(cell, int | float | np.number | np.bool_) or cell is None:
        return cell
    return _guarded_text(str(cell))


@lru_cache(maxsize=256)  # a table of traces repeats its few labels in every row
def _guarded_text(cell: str) -> str:
    text = re.sub(r"[\r\n\t]+", " ", cell)
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
    text = re.sub(r';(?=[\s"]*[-=+@])', ";'", text)
    return "'" + text.replace("\0", "") if re.match(r"""\s*[-=+@'"＝＋－＠\0]""", text) else text


def _csv(table: "pd.DataFrame") -> str:
    safe = table.set_axis(range(table.shape[1]), axis=1)
    for index, column in safe.items():
        if column.dtype.kind not in "fiub":
            safe[index] = column.astype(object).map(_guarded, na_action="ignore")
    header = [_guarded(title) for title in table.columns]
    return str(safe.to_csv(index=False, header=header, lineterminator="\n"))
