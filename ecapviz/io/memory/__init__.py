"""Data that is in memory already. Each kind becomes a `Source`, as a file does, and so gets the
same checks.

`items` parts the first argument of `read` into things that each stand for a file, and `open_data`
opens one of them. An object's library is imported only once the object is known to be its own.
"""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ecapviz.errors import InputError, as_path
from ecapviz.io.memory import arrays, dataframes, mne_objects, neo_objects
from ecapviz.io.options import Options
from ecapviz.io.source import Source
from ecapviz.recording import Recording

Opener = Callable[[Any, Options], Source]


def items(given: object, options: Options) -> list[Any]:
    """What ``given`` holds: a `Path` for each file, and each piece of data as it is."""
    if _is_list(given):
        listed = list(given)  # type: ignore[call-overload]
        parts = [listed] if _is_one_piece(listed, options) else listed
    else:
        parts = [given]
    found = [_checked(part) for part in parts]
    identities = {part if isinstance(part, Path) else id(part) for part in found}
    if not found or len(identities) < len(found):
        raise InputError("Give at least one file or piece of data, and each only once.")
    return found


def open_data(data: object, options: Options) -> Source:
    """The contents of one of the `items` that is no file."""
    opener = _opener(data)
    assert opener
    _refuse_idle_options(data, opener, options)
    source = opener(data, options)
    if not any(len(trace.values) for channel in source.channels for trace in channel.traces):
        raise InputError(f"The {type(data).__name__} holds no samples of a signal.")
    return source


def _is_from(library: str, value: object) -> bool:
    """Whether the class of ``value``, or one that it inherits from, is that library's."""
    return any(kind.__module__.partition(".")[0] == library for kind in type(value).__mro__)


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def _opener(data: object) -> Opener | None:
    if isinstance(data, list | tuple) and data and all(_is_from("neo", part) for part in data):
        return neo_objects.open_neo
    if _is_from("neo", data):
        return neo_objects.open_neo
    if _is_from("mne", data):
        return mne_objects.open_mne
    if _is_from("pandas", data) and hasattr(data, "iloc"):
        return dataframes.open_dataframe
    if isinstance(data, Mapping):
        return arrays.open_dict
    if isinstance(data, list | tuple) or (hasattr(data, "__array__") and not np.isscalar(data)):
        return arrays.open_array
    return None


def _is_list(given: Any) -> bool:
    """Whether ``given`` is a collection of files, of objects or of numbers."""
    if isinstance(given, Mapping):
        return bool(given) and all(_is_path(key) and os.path.isfile(key) for key in given)
    if hasattr(given, "__array__"):  # such as a column of file names
        return getattr(given, "ndim", 0) == 1 and len(given) > 0 and all(map(_is_path, given))
    if _is_from("mne", given):  # whose Epochs can be iterated over
        return isinstance(given, list)
    return isinstance(given, Iterable) and not isinstance(given, str | bytes)


def _is_one_piece(parts: list[Any], options: Options) -> bool:
    """Whether a list is one file's worth of data: samples, sweeps, or neo's segments."""
    if not parts or any(_is_path(part) or isinstance(part, Recording) for part in parts):
        return False
    if all(part is None or np.isscalar(part) or getattr(part, "ndim", 1) == 0 for part in parts):
        return True
    # Continuous traces with a level each are a series, since their numbers of pulses may differ.
    to_be_cut = options.times is not None or options.trigger not in (None, "none")
    graded = options.levels is not None and len(options.levels) == len(parts)
    if all(_is_from("neo", part) for part in parts):
        return not (to_be_cut and graded) and not any(hasattr(part, "segments") for part in parts)
    if any(_opener(part) is not arrays.open_array for part in parts):
        return False
    if options.trigger == "artifact" and graded:
        return False
    return all(isinstance(part, list | tuple) or np.ndim(part) == 1 for part in parts)


def _checked(part: Any) -> Any:
    if isinstance(part, Recording):
        raise InputError(
            "A Recording is read already; pass it, or a list of them, straight to ev.clean."
        )
    if _opener(part):
        return part
    try:
        return as_path(part)
    except InputError as error:
        raise InputError(
            f"{error} Data in memory may be an array, a dict of arrays, a DataFrame, or an object "
            "of neo or MNE."
        ) from None


def _refuse_idle_options(data: object, opener: Opener, options: Options) -> None:
    idle = {"encoding": "a text file"}
    if opener is not dataframes.open_dataframe:
        idle["decimal"] = "numbers that are written as text"
    if opener not in (arrays.open_array, arrays.open_dict):
        idle["variable"] = "choosing among arrays or sheets"
    for option, use in idle.items():
        if getattr(options, option) is not None:
            raise InputError(
                f"{option} is for {use}, and means nothing for this {type(data).__name__}; "
                "leave it out.",
                option,
            )
