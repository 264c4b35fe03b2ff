"""Files in and out: readers, epoching and export."""

from ecapviz.io.export import table_csv, write_atomic, write_frames
from ecapviz.io.formats import SUFFIXES
from ecapviz.io.limits import LIMITS
from ecapviz.io.reading import Preview, preview, read
from ecapviz.io.sweeps.levels import in_names as levels_in_names
from ecapviz.lazy import on_first_use

__all__ = [
    "LIMITS",
    "SUFFIXES",
    "Preview",
    "levels_in_names",
    "preview",
    "read",
    "table_csv",
    "write_atomic",
    "write_frames",
]
__getattr__ = on_first_use(__name__)
