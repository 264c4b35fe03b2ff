"""A user's own canceller, which is a function of plain arrays."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from inspect import Parameter, signature
from typing import Any

import numpy as np

from ecapviz.cancellers.job import Estimate, Job
from ecapviz.cancellers.table import METHODS, Method
from ecapviz.errors import InputError, unknown
from ecapviz.recording import FRAMES, Array

_BUILT_IN = frozenset(METHODS)
# What a function may ask for by name, besides its frames.
_EXTRAS = ("time", "window", "usable", "frames")


def add_method(
    name: str, function: Callable[..., Any], frames: Iterable[str] | str = ("signal",)
) -> None:
    """Make ``function`` a method, for as long as this program runs. A second call replaces it.

    ``function`` gives the cleaned trace, in V, with NaN where it has none. It gets its arguments by
    name: each of ``frames`` is an array in V, ``time`` is in s, ``window`` is the (start, stop) of
    the response, ``usable`` marks the samples past the spike, and ``frames`` holds all the frames.
    Arguments with other names take the frames in order, after the time if there is one more.

    Nothing is returned. From then on ``name`` works wherever a method's name does. This one is the
    same as "alt":

    >>> import ecapviz as ev
    >>> ev.add_method("mean", lambda ac, ca: (ac + ca) / 2, ["ac", "ca"])
    >>> ev.cancel(ev.simulate(ev.preset("cochlear")), "mean").frames
    ('ac', 'ca')
    """
    if not (isinstance(name, str) and name.strip()):
        raise InputError(f"A method's name must be some text, not {name!r}.")
    if name in _BUILT_IN:
        raise InputError(f"{name!r} is a built-in method; give yours another name.")
    if not callable(function):
        raise InputError(f"Method {name!r} must be a function, not {type(function).__name__}.")
    needed = _checked_frames(frames)
    canceller = _OwnCanceller(name, function, _match_arguments(name, function, needed))
    METHODS[name] = Method(canceller, title=name, frames=needed, slow=True)


def added() -> dict[str, Method]:
    """The methods that `add_method` has made."""
    return {name: method for name, method in METHODS.items() if name not in _BUILT_IN}


def forget_added() -> None:
    """Leave only the built-in methods."""
    for name in added():
        del METHODS[name]


def _checked_frames(frames: Iterable[str] | str) -> tuple[str, ...]:
    if not isinstance(frames, Iterable):
        raise InputError(f"frames must be a list of names, as in ['ac', 'ca'], not {frames!r}.")
    names = [frames] if isinstance(frames, str) else list(frames)
    for name in names:
        if not isinstance(name, str) or name not in FRAMES:
            raise unknown("frame", name, FRAMES)
    if not any(name in ("signal", "ac", "ca") for name in names):
        raise InputError("Among the frames must be one with the response: 'signal', 'ac' or 'ca'.")
    return tuple(dict.fromkeys(names))


def _match_arguments(
    name: str, function: Callable[..., Any], frames: tuple[str, ...]
) -> dict[str, str]:
    """By the name of each argument of ``function``, the frame or the extra that it is given."""
    known = {*frames, *_EXTRAS}
    arguments = []
    for parameter in signature(function).parameters.values():
        if parameter.kind in (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD):
            continue
        # An argument with a default keeps it, unless its name is a known one.
        if parameter.default is Parameter.empty or parameter.name in known:
            arguments.append(parameter.name)

    # Arguments with other names take the frames that are left, in order.
    other_names = [argument for argument in arguments if argument not in known]
    left = [] if "frames" in arguments else [frame for frame in frames if frame not in arguments]
    if len(other_names) == len(left) + 1 and "time" not in arguments:
        left.insert(0, "time")
    names_another_frame = any(argument in FRAMES for argument in other_names)
    if len(other_names) != len(left) or names_another_frame:
        raise InputError(
            f"Method {name!r} takes ({', '.join(arguments)}), but its frames are "
            f"({', '.join(frames)}). It must take each frame, and may also take "
            f"{', '.join(_EXTRAS)}."
        )
    by_name = {argument: argument for argument in arguments}
    by_order = dict(zip(other_names, left, strict=True))
    return by_name | by_order


@dataclass(frozen=True, eq=False)
class _OwnCanceller:
    """Makes a canceller of a user's function. It is a class so that it can be sent to a worker."""

    name: str
    function: Callable[..., Any]
    arguments: dict[str, str]

    def __call__(self, job: Job) -> Estimate:
        cleaned = self._checked(self._call_function(job), job)
        answered = np.isfinite(cleaned)
        if not (answered & job.usable).any():
            raise InputError(f"Method {self.name!r} returned nothing but NaN or infinity.")
        return Estimate(job.data - np.where(answered, cleaned, 0), usable=answered)

    def _call_function(self, job: Job) -> Any:
        # It gets copies, since it may well change its arguments in place.
        frames = {name: volts.copy() for name, volts in {"signal": job.data, **job.frames}.items()}
        offered = {
            "time": job.time.copy(),
            "window": job.window,
            "usable": job.usable.copy(),
            "frames": frames,
            **frames,
        }
        call = signature(self.function).bind_partial()
        for argument, what in self.arguments.items():
            call.arguments[argument] = offered[what]
        try:
            return self.function(*call.args, **call.kwargs)
        except Exception as error:
            text = f"Method {self.name!r} raised {type(error).__name__}: {error}"
            raise InputError(text) from error

    def _checked(self, returned: Any, job: Job) -> Array:
        # A tuple is several results, and no trace.
        cleaned = np.asarray(returned, dtype=object if isinstance(returned, tuple) else None)
        is_real = cleaned.dtype.kind in "fiu"  # floats, or signed or unsigned integers
        if cleaned.shape != job.time.shape or not is_real:
            got = f"{cleaned.dtype} of shape {cleaned.shape}" if cleaned.ndim else repr(returned)
            raise InputError(
                f"Method {self.name!r} must return the cleaned trace, {len(job.time)} real "
                f"numbers, not {got}."
            )
        return cleaned
