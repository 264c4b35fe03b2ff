"""Setup files: JSON that holds every value, so that no later change to a preset alters it."""

import json
from collections.abc import Mapping
from os import PathLike
from typing import Any

from ecapviz.errors import InputError, expect
from ecapviz.io import stored
from ecapviz.io.export import write_atomic
from ecapviz.models.presets import preset
from ecapviz.models.setup import PARAMETERS, Setup

_FORMAT, _VERSION = "ecapviz-setup", 2
# Their defaults are the hardware of version 1: no limit, one pole, no hold.
_SINCE_VERSION_2 = """stimulator.compliance tissue.anisotropy tissue.aspect amplifier.order
    amplifier.release amplifier.noise_band amplifier.current_noise nerve.depth
    nerve.reference_depth""".split()  # noqa: SIM905
LARGEST = 1_000_000  # bytes


def dumps(setup: Setup, view: Mapping[str, Any] | None = None) -> str:
    """``view`` holds a page's own choices: the method, its weights and the seed."""
    head = {"format": _FORMAT, "version": _VERSION, "preset": setup.preset}
    body = {"view": dict(view or {}), "values": setup.values()}
    return json.dumps(head | body, indent=1) + "\n"


def loads(data: bytes | str) -> tuple[Setup, dict[str, Any]]:
    """The set-up and the view. Values that are left out come from the preset."""
    file = stored.parsed(data, "setup", _VERSION, LARGEST)
    values, view = file.get("values", {}), file.get("view", {})
    if not (isinstance(values, dict) and isinstance(view, dict)):
        raise InputError('In a setup file, "values" and "view" must map keys to values.')
    if values.keys() >= PARAMETERS.keys() - _SINCE_VERSION_2:  # whole, so not the preset's
        values = {key: PARAMETERS[key].default for key in _SINCE_VERSION_2} | values
    return preset(file.get("preset", "nerve"), values), view


def save_setup(setup: Setup, path: str | PathLike[str]) -> None:
    """Write every value of ``setup``, in SI units, to the JSON file ``path``; return nothing.

    >>> import tempfile
    >>> import ecapviz as ev
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ev.save_setup(ev.preset("nerve"), f"{folder}/rig.json")
    ...     ev.load_setup(f"{folder}/rig.json")
    <Setup: preset nerve>
    """
    expect(setup, Setup, "give the set-up first, and then the path")
    write_atomic(path, dumps(setup))


def load_setup(path: str | PathLike[str]) -> Setup:
    """Return the `Setup` in the file ``path``, from `save_setup` or from the Bench, in SI units.

    >>> import tempfile
    >>> import ecapviz as ev
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ev.save_setup(ev.preset("nerve", {"stimulus.level": 1e-3}), f"{folder}/rig.json")
    ...     ev.load_setup(f"{folder}/rig.json")["stimulus.level"]
    0.001
    """
    return loads(stored.contents(path, "setup", LARGEST))[0]
