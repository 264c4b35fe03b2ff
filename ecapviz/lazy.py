"""Loading and computing on first use, so that a program pays only for what it asks for."""

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Generic, TypeVar

_Value = TypeVar("_Value")


def on_first_use(package: str, homes: Mapping[str, str] | None = None) -> Callable[[str], Any]:
    """A ``__getattr__`` for ``package``, which Python calls for a name that it does not have yet.

    It loads the module that ``homes`` gives for that name, or else the submodule of that name.
    """

    def load(name: str) -> Any:
        if homes and name in homes:
            value = getattr(import_module(homes[name]), name)
            setattr(sys.modules[package], name, value)
            return value
        if name.isidentifier() and not name.startswith("_") and find_spec(f"{package}.{name}"):
            return import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return load


class Deferred(Generic[_Value]):
    """A field of a dataclass that may be given a function in place of its value.

    The function is called when the field is first read, and its answer is kept.
    """

    def __init__(self, default: _Value) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type) -> _Value:
        if instance is None:  # this is how a dataclass asks for the default
            return self._default
        fields = vars(instance)
        if callable(fields[self._name]):
            fields[self._name] = fields[self._name]()
        return fields[self._name]

    def __set__(self, instance: object, value: _Value | Callable[[], _Value]) -> None:
        vars(instance)[self._name] = value
