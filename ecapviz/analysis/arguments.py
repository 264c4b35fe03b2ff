"""Checks on the arguments of the public functions, which refuse a wrong kind with an `InputError`.

Each takes the ``name`` by which the message calls the argument, and the ``cure`` that it offers.
"""

from numbers import Real
from typing import Any

import numpy as np

from ecapviz.errors import InputError, expect
from ecapviz.recording import Array, Recording


def expect_recording(value: object, function: str) -> None:
    """Refuse anything but one `Recording`, as the first argument of ``function``."""
    is_several = isinstance(value, list | tuple) and any(isinstance(v, Recording) for v in value)
    if is_several:
        cure = f"call {function} on each of these recordings in turn"
    else:
        cure = f"give {function} what simulate returns, or one of the recordings that read returns"
    expect(value, Recording, cure)


def as_number(name: str, value: Any, cure: str) -> Any:
    """Return ``value`` as one real number. A NumPy scalar keeps its own precision."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.flat[0]
    if not isinstance(value, Real):
        raise InputError(f"Expected one number as the {name}, not {_described(value)}: {cure}.")
    return value if isinstance(value, int | np.generic) else float(value)


def as_array(name: str, values: Any, cure: str) -> Array:
    """Return ``values`` as an array of real numbers, of any shape. A None among them is NaN."""
    refusal = InputError(f"Expected numbers as the {name}, not {_described(values)}: {cure}.")
    try:
        array = np.asarray(values)
        if array.dtype.kind in "bOSU":  # truth values, objects and text may stand for numbers
            array = array.astype(float)
    except (TypeError, ValueError):
        raise refusal from None
    if array.dtype.kind not in "iuf":
        raise refusal
    return array


def as_vector(name: str, values: Any, cure: str) -> Array:
    """Return ``values`` as a row of one or more numbers. A table of one column will do."""
    array = as_array(name, values, cure)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim == 0:
        raise InputError(f"Expected a row of numbers as the {name}, not {values!r}: {cure}.")
    if array.ndim > 1 or array.size == 0:
        raise InputError(
            f"Expected a row of numbers as the {name}, not an array of shape {array.shape}: {cure}."
        )
    return array


def _described(value: object) -> str:
    """Name a wrong argument briefly, since the repr of an array or a recording is long."""
    if value is None or isinstance(value, str):
        return repr(value)
    return f"this {type(value).__name__}"
