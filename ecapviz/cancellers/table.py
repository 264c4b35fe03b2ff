"""Every method. A new row appears in the pages, the command line and the comparison."""

from collections import UserDict
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from inspect import signature
from typing import Any

from ecapviz.cancellers import alvarez, curves, joint, mcgill, others
from ecapviz.cancellers.job import Estimate
from ecapviz.errors import InputError, unknown


@dataclass(frozen=True)
class Method:
    """One way to cancel the artifact.

    - ``run``: the canceller, which is called as ``run(job, **options)``.
    - ``frames``: those that it needs; ``extras``: those that it also uses if they were recorded.
    - ``defaults``: the options that its name implies, as "alt" implies α = 0.5.
    - ``fits``: whether it fits its artifact on the fit spans.
    - ``slow``: whether it takes several times as long as simulating the frames.
    - ``fixed``: whether it is a plain subtraction, in which nothing is fitted or chosen.
    """

    run: Callable[..., Estimate]
    title: str
    frames: tuple[str, ...] = ("signal",)
    extras: tuple[str, ...] = ()
    defaults: Mapping[str, float] = field(default_factory=dict)
    fits: bool = False
    slow: bool = False
    fixed: bool = False

    @cached_property
    def options(self) -> list[str]:
        """The names of the arguments that ``run`` takes after the job."""
        _job, *names = signature(self.run).parameters
        return names

    def missing(self, frames: Collection[str]) -> list[str]:
        """The frames that it needs beyond ``frames``. Either polarity can stand in for "signal"."""
        present = set(frames)
        if "ac" in present or "ca" in present:
            present.add("signal")
        return [name for name in self.frames if name not in present]


class _MethodTable(UserDict[str, Method]):
    """The methods by name. A program has one set of them; a server has one for each visitor."""

    def __init__(self, common: dict[str, Method]) -> None:
        self.common = common
        self._choose: Callable[[], dict[str, Method]] | None = None

    @property
    def data(self) -> dict[str, Method]:  # type: ignore[override]
        return self._choose() if self._choose else self.common

    def copy(self) -> dict[str, Method]:  # type: ignore[override]
        return dict(self.data)

    @contextmanager
    def chosen_by(self, choose: Callable[[], dict[str, Method]]) -> Iterator[None]:
        """Within the block, every use of the table goes to the one that ``choose`` returns."""
        self._choose = choose
        try:
            yield
        finally:
            self._choose = None


def _alternating(title: str, **fixed_weights: float) -> Method:
    """One of Alvarez's six methods, which differ only in the weights that they fix."""
    frames = ("ac", "ca") if fixed_weights.get("beta") == 0 else ("ac", "ca", "blank")
    return Method(alvarez.alternate, title, frames, defaults=fixed_weights)


_ROWS = {
    "none": Method(others.none, "No cancelling"),
    "interpolate": Method(others.interpolate, "Blank and interpolate"),
    "alt": _alternating("Mean of both polarities", alpha=0.5, beta=0.0),
    "alt+b": _alternating("Mean, less no-stimulus", alpha=0.5, beta=-1.0),
    "alt+gb": _alternating("Mean, with adjustable β", alpha=0.5),
    "galt": _alternating("Adjustable α", beta=0.0),
    "galt+b": _alternating("Adjustable α, less no-stimulus", beta=-1.0),
    "galt+gb": _alternating("Adjustable α and β"),
    "subthreshold": Method(
        mcgill.subthreshold, "Scaled weak pulse", ("signal", "subthreshold"), fits=True
    ),
    "off-nerve": Method(
        mcgill.off_nerve, "Filtered second channel", ("signal", "off_nerve"), fits=True
    ),
    "double-stimulus": Method(
        mcgill.double_stimulus, "Refractory pulse", ("signal", "double"), fixed=True
    ),
    "kovacs": Method(curves.kovacs, "Kovacs's curve", fits=True, slow=True),
    "exponential": Method(curves.exponential, "Fitted exponentials", fits=True, slow=True),
    "forward-masking": Method(
        others.forward_masking,
        "Masker and probe",
        ("signal", "masker_probe", "masker", "blank"),
        fixed=True,
    ),
    "joint": Method(
        joint.joint,
        "Artifact and response fitted",
        extras=("ac", "ca", "blank", "subthreshold", "off_nerve"),
        slow=True,
    ),
}
METHODS = _MethodTable(_ROWS)

# The methods that take options, in the order in which `choose` prefers them.
_TUNABLE = ("galt+gb", "galt", "subthreshold", "off-nerve", "exponential", "double-stimulus")


def lookup(name: str) -> Method:
    """The method of that name."""
    if not isinstance(name, str) or name not in METHODS:
        raise unknown("method", name, METHODS)
    return METHODS[name]


def options_for(name: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are ``given``, and the method's defaults for the rest. None is not given."""
    method = lookup(name)
    options = {option: value for option, value in given.items() if value is not None}
    foreign = [option for option in options if option not in method.options]
    if foreign:
        takes = ", ".join(method.options) or "none"
        raise InputError(f"Method {name!r} has no option {foreign[0]!r}; its options: {takes}.")
    return {**method.defaults, **options}


def applicable(frames: Collection[str]) -> list[str]:
    """The methods that ``frames`` allow."""
    return [name for name, method in METHODS.items() if not method.missing(frames)]


def choose(frames: Collection[str], options: Collection[str] = ()) -> str:
    """The method to use when none is named, which is "joint" but for two cases.

    The ``frames`` may have been recorded for a subtraction that the joint fit cannot make. Or the
    names of the ``options`` that were given, among which "fit" counts, belong to another method.
    """
    allowed = applicable(frames)
    if "forward-masking" in allowed:
        return "forward-masking"
    helps_joint = any(name in frames for name in METHODS["joint"].extras)
    if "double-stimulus" in allowed and not helps_joint:
        return "double-stimulus"
    if options:
        for name in _TUNABLE:
            if name in allowed and set(options) <= {*METHODS[name].options, "fit"}:
                return name
    return "joint"
