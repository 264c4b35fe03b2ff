"""Analysis files: every choice made in reading and cleaning, as JSON."""

import hashlib
import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ecapviz.errors import InputError, unknown
from ecapviz.io import stored
from ecapviz.io.first_wording import with_code
from ecapviz.io.options import checked
from ecapviz.notes import Note

FORMAT = "ecapviz-analysis"
# Version 1 has the doubts that were noted as sentences alone, without their codes. Versions 1 and 2
# come from releases that found the pulse and fitted the tail in another way.
_VERSION = 3
LARGEST = 2_000_000  # bytes
VERDICTS = "response", "none", "cannot tell"
PANELS = "recorded", "cleaned", "waterfall", "growth"


class Correction(NamedTuple):
    """``what`` is "n1" or "p2", with a time in s on the file's own clock; "verdict"; or "drop" or
    "restore", with a sweep's name. The rest says where: ``repeat`` counts from 0 among recordings
    of one label and level. A sweep belongs to no ``wave``."""

    what: str
    value: Any
    label: str = ""
    level: float | None = None
    repeat: int = 0
    wave: str = ""

    def plain(self) -> dict[str, Any]:
        """Without what goes without saying."""
        usual = self._field_defaults
        return {k: v for k, v in self._asdict().items() if k not in usual or v != usual[k]}


@dataclass(frozen=True)
class Analysis:
    """The arguments of `read` and `clean`, and the ``figure``'s ``panels`` and ``width``.

    ``corrections``, the doubts that were ``noted`` and the ``row`` that the figure shows belong to
    the ``files`` that have these names and SHA-256 sums. It is ``outdated`` if it was stored by a
    release that may have given another result.
    """

    reading: Mapping[str, Any] = field(default_factory=dict)
    cleaning: Mapping[str, Any] = field(default_factory=dict)
    figure: Mapping[str, Any] = field(default_factory=dict)
    series: bool = False
    files: tuple[tuple[str, str], ...] = ()
    corrections: tuple[Correction, ...] = ()
    noted: tuple[Note, ...] = ()
    outdated: bool = field(default=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "noted", tuple(with_code(text) for text in self.noted))

    def settings(self) -> "Analysis":
        figure = {name: value for name, value in self.figure.items() if name != "row"}
        return replace(self, figure=figure, corrections=(), noted=())

    def applied_to(self, files: Sequence[tuple[str, str]]) -> "Analysis":
        """Other files get the settings alone. A file is known by its contents, not its name."""
        same = [digest for _, digest in files] == [digest for _, digest in self.files]
        kept = self if same else self.settings()
        return replace(kept, files=tuple(files), series=len(files) > 1)


def fingerprint(path: str | PathLike[str]) -> tuple[str, str]:
    """An entry of `Analysis.files`."""
    try:
        with open(path, "rb") as file:
            return Path(path).name, hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"Cannot read {Path(path).name!r}: {error.strerror}.") from None


def _number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _text(value: Any) -> bool:
    return isinstance(value, str)


def _list_of(test: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, list | tuple) and all(map(test, value))


_span = _list_of(_number)  # `clean` says what is wrong with its length or its order
_Tests = Mapping[str, Callable[[Any], bool]]
_CLEANING: _Tests = {
    **dict.fromkeys(("method", "model"), _text),
    **dict.fromkeys(("window", "n1_window", "p2_window", "high_pass"), _span),
    **dict.fromkeys(("polarity", "order", "notch", "inverse_filter"), _number),
    **dict.fromkeys(("alpha", "beta", "interval", "spike_end"), _number),
    "stimulus": lambda value: value == "auto" or _number(value),
    "waves": lambda value: isinstance(value, dict) and all(map(_span, value.values())),
    "fit": _list_of(_span),
    "distances": _list_of(_number),
    "baseline": lambda value: isinstance(value, bool),
}
_FIGURE: _Tests = {
    "panels": _list_of(lambda name: name in PANELS),
    "row": lambda number: type(number) is int and number > 0,
    "width": lambda width: _number(width) and 60 <= width <= 400,
}
_VALUES: _Tests = {
    **dict.fromkeys(("n1", "p2"), _number),
    **dict.fromkeys(("drop", "restore"), _text),
    "verdict": lambda word: word in VERDICTS,
}
_PLACE: _Tests = {
    **dict.fromkeys(("label", "wave"), _text),
    "level": lambda level: level is None or _number(level),
    "repeat": lambda count: type(count) is int,
}
_CURES = {
    "panels": f"; choose among {', '.join(PANELS)}",
    "width": "; give 60 to 400 mm",
    "verdict": f"; choose from {', '.join(VERDICTS)}",
}


def _tested(kind: str, given: Any, tests: _Tests) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"The {kind}s must map names to values, not be {given!r}.")
    for name, value in given.items():
        if name not in tests:
            raise unknown(kind, name, tests)
        if not tests[name](value):
            raise InputError(f"The {kind} {name!r} cannot be {value!r}{_CURES.get(name, '')}.")
    return dict(given)


def correction(given: Mapping[str, Any] | Correction) -> Correction:
    """From a mapping of its fields, which are checked."""
    if isinstance(given, Correction):
        return given
    if not (isinstance(given, Mapping) and _text(given.get("what")) and "value" in given):
        raise InputError(f"A correction must have a 'what' and a 'value'; {given!r} has not.")
    place = {name: value for name, value in given.items() if name not in ("what", "value")}
    _tested("correction", {given["what"]: given["value"]}, _VALUES)
    return Correction(given["what"], given["value"], **_tested("correction field", place, _PLACE))


def as_stored(settings: Any) -> Any:
    """As JSON gives them back: with lists and plain numbers in place of tuples and arrays."""

    def plain(value: Any) -> Any:
        return dict(value) if isinstance(value, Mapping) else np.asarray(value).tolist()

    return json.loads(json.dumps(settings, default=plain))


def settled(analysis: Analysis) -> Analysis:
    """With its settings checked, and in the form that they have in a file."""
    if not isinstance(analysis.reading, Mapping):
        raise InputError("The reading options must map names to values.")
    options = checked(**analysis.reading)
    reading = {name: getattr(options, name) for name in analysis.reading}
    parts = (
        {name: value for name, value in reading.items() if value is not None},
        _tested("cleaning option", analysis.cleaning, _CLEANING),
        _tested("figure option", analysis.figure, _FIGURE),
    )
    reading, cleaning, figure = as_stored(parts)
    return replace(analysis, reading=reading, cleaning=cleaning, figure=figure)


def dumps(analysis: Analysis) -> str:
    file = {"format": FORMAT, "version": _VERSION}
    file |= {name: getattr(analysis, name) for name in ("reading", "cleaning", "figure", "series")}
    file["files"] = [{"name": name, "sha256": digest} for name, digest in analysis.files]
    file["corrections"] = [c.plain() for c in analysis.corrections]
    file["noted"] = [{"code": note.code, "text": str(note)} for note in analysis.noted]
    return json.dumps(file, indent=1) + "\n"


def _is_noted(entry: Any) -> bool:
    if isinstance(entry, dict):
        return _text(entry.get("code")) and _text(entry.get("text"))
    return _text(entry)


def _noted(entry: str | dict[str, str]) -> Note:
    if isinstance(entry, str):
        return with_code(entry)
    return Note(entry["text"], entry["code"])


def loads(data: bytes | str) -> Analysis:
    file, version = stored.parsed_with_version(data, "analysis", _VERSION, LARGEST)
    entries = {
        **dict.fromkeys(("reading", "cleaning", "figure"), lambda part: isinstance(part, dict)),
        "series": lambda value: isinstance(value, bool),
        "files": _list_of(
            lambda f: isinstance(f, dict) and _text(f.get("name")) and _text(f.get("sha256"))
        ),
        "corrections": _list_of(bool),
        "noted": _list_of(_is_noted),
    }
    parts = _tested("entry", file, entries)
    parts["files"] = tuple((one["name"], one["sha256"]) for one in parts.get("files", ()))
    parts["corrections"] = tuple(map(correction, parts.get("corrections", ())))
    parts["noted"] = tuple(_noted(entry) for entry in parts.get("noted", ()))
    return settled(Analysis(**parts, outdated=version < _VERSION))


def load(path: str | PathLike[str]) -> Analysis:
    return loads(stored.contents(path, "analysis", LARGEST))
