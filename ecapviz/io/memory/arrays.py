"""Arrays, nested lists and dicts of them, read as the variables of a NumPy file are."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ecapviz.errors import InputError
from ecapviz.io import quantities, units
from ecapviz.io.formats.common.variables import interpret
from ecapviz.io.options import Options
from ecapviz.io.source import Channel, Segment, Source, ask
from ecapviz.io.sweeps.choices import LONGEST_SWEEP

_NAME = "array"  # what `variable` calls it, as in a .npy file
_FORMAT = "NumPy"
_FEWEST_SAMPLES = 8  # of any recording
_SHAPES = "one trace, sweeps by samples, or sweeps by channels by samples"


def open_array(data: Any, options: Options) -> Source:
    """One trace, sweeps by samples, or sweeps by channels by samples."""
    values, unit = quantities.split(data)
    if _is_ragged(values):
        sweeps = [Segment(_numbers(row)) for row in values]
        return Source(_FORMAT, [Channel("all", unit, sweeps)], stackable=True)
    array = _numbers(values)
    if array.ndim == 3 and array.shape[1] == 1 and options.variable is None:
        array = array[:, 0]
    if max(array.shape, default=0) < _FEWEST_SAMPLES or not array.size:
        raise InputError(
            f"A recording needs at least {_FEWEST_SAMPLES} samples, and the array has the shape "
            f"{array.shape}; give {_SHAPES}."
        )
    if array.ndim > 2 and options.variable is None:
        source = _sweeps_by_channels(array)
    elif array.ndim == 2 and min(array.shape) > 1:
        source = _matrix(array, options)
    else:
        source = interpret({_NAME: array}, options, _FORMAT)
    if unit:
        source.channels = [replace(channel, unit=unit) for channel in source.channels]
    return source


def open_dict(data: Mapping[Any, Any], options: Options) -> Source:
    """Named arrays, as in an .npz file. A quantity's unit is added to its name: ``emg_mV``."""
    variables = _variables(data)
    names = dict(zip(map(str, data), variables, strict=True))
    if options.variable in names:
        options = replace(options, variable=names[options.variable])
    source = interpret(variables, options, _FORMAT)
    keys = {name: key for key, name in names.items()}
    source.events = {keys.get(name, name): times for name, times in source.events.items()}
    return source


def _is_ragged(values: Any) -> bool:
    """Whether ``values`` lists traces of different lengths."""
    if not isinstance(values, list | tuple):
        return False
    if not all(isinstance(row, list | tuple) or np.ndim(row) == 1 for row in values):
        return False
    lengths = {len(row) for row in values}
    return len(lengths) > 1 and all(len(row) and np.isscalar(row[0]) for row in values)


def _unmasked(values: Any) -> Any:
    """A masked sample is a lost one."""
    if np.ma.isMaskedArray(values) and values.dtype.kind in "fiub":
        return np.ma.filled(values.astype(float), np.nan)
    if isinstance(values, list | tuple) and values and not np.isscalar(values[0]):
        return [_unmasked(part) for part in values]
    return values


def _numbers(values: Any) -> np.ndarray:
    """An array of real numbers, or of records, through which the caller's cannot be changed."""
    try:
        array = np.asarray(_unmasked(values))
        if array.dtype == object:
            array = array.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"The values do not make an array of numbers; give {_SHAPES}.") from None
    if array.dtype.kind not in "fiub" and not array.dtype.names:
        raise InputError(f"The array holds values of type {array.dtype}; give real numbers.")
    view = array.view()
    view.flags.writeable = False
    return view


def _sweeps_by_channels(array: np.ndarray) -> Source:
    if array.ndim > 3 or array.shape[2] < max(_FEWEST_SAMPLES, array.shape[1]):
        raise InputError(f"The array has the shape {array.shape}; give {_SHAPES}.")
    channels = [
        Channel(str(index), "", [Segment(sweep) for sweep in array[:, index]])
        for index in range(array.shape[1])
    ]
    return Source(_FORMAT, channels, cut=True)


def _matrix(array: np.ndarray, options: Options) -> Source:
    """Its rows are sweeps, unless the options or its shape speak against that."""
    rows, columns = array.shape
    is_tall = rows > columns and options.variable is None
    if is_tall and columns >= _FEWEST_SAMPLES and options.channel is None:
        cause = f"The array has the shape {array.shape}, so its traces may be rows or columns"
        raise ask(cause, "variable", [f"{_NAME}:rows", f"{_NAME}:columns"])
    try:
        source = interpret({_NAME: array}, options, _FORMAT)
    except InputError as question:
        if is_tall or options.variable or f"{_NAME}:rows" not in question.choices:
            raise
        source = interpret({_NAME: array}, replace(options, variable=f"{_NAME}:rows"), _FORMAT)
    if source.stackable and not is_tall and not _may_be_channels(source, options):
        sweeps = [trace for channel in source.channels for trace in channel.traces]
        source.channels = [replace(source.channels[0], name="all", traces=sweeps)]
    return source


def _may_be_channels(source: Source, options: Options) -> bool:
    """Whether an option picks among the traces, or they are as long as continuous ones."""
    picks = options.channel, options.off_nerve, options.distances, options.times
    if any(pick is not None for pick in picks) or options.trigger not in (None, "none"):
        return True
    if options.onset is not None or options.rate is None:
        return False
    return len(source.channels[0].traces[0].values) / options.rate > LONGEST_SWEEP


def _variables(data: Mapping[Any, Any]) -> dict[str, Any]:
    variables = {}
    for key, value in data.items():
        name, variable = _variable(str(key), value)
        if name in variables:
            raise InputError(f"Two entries of the dict stand for {name!r}; rename one.")
        variables[name] = variable
    return variables


def _variable(name: str, value: Any) -> tuple[str, Any]:
    """An entry as a file would hold it, and its name with any unit."""
    if isinstance(value, Mapping):
        return name, _variables(value)
    if hasattr(value, "columns"):
        return name, value
    values, unit = quantities.split(value)
    if _is_ragged(values):
        array = np.empty(len(values), object)
        array[:] = [_numbers(row) for row in values]
    else:
        try:
            array = np.asarray(_unmasked(values))
        except ValueError:
            raise InputError(f"The entry {name!r} is not an array; leave it out.") from None
    factor, base = units.parse(unit)
    if not base:
        return name, array
    stem = units.split(name)[0] if units.parse(units.split(name)[1])[1] else name
    if base == "s":  # since stimulus times and starts are read in no other unit
        return f"{stem}_s", array * factor
    return f"{stem}_{unit}", array
