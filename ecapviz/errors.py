"""The one error that a user can cause."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from os import PathLike
from pathlib import Path

_MOST_LISTED = 20  # choices in one message; a longer list would hide the suggestion
_ALIKE = 0.5  # how alike, from 0 to 1, a name must be to be suggested


class InputError(ValueError):
    """Bad input. The message names the cause and the cure, in one line.

    When a file leaves something open, ``option`` names the argument of `read` that settles it and
    ``choices`` lists the values that the file offers, so that a page can ask.

    >>> import ecapviz as ev
    >>> try:
    ...     ev.preset("cochlea")
    ... except ev.InputError as error:
    ...     print(str(error).partition(" Choose")[0])
    Unknown preset 'cochlea'. Did you mean 'cochlear'?
    """

    def __init__(
        self, message: str, option: str | None = None, choices: Sequence[str] = ()
    ) -> None:
        super().__init__(message)
        self.option = option
        self.choices = tuple(choices)


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among ``known``, with the nearest one suggested."""
    names = list(known)
    typed = str(name).strip().lower()
    # "level" is more likely to mean "stimulus.level" than any name that is spelt like it.
    near = [full for full in names if full.endswith(f".{typed}")]
    near = near or get_close_matches(typed, names, n=1, cutoff=_ALIKE)
    message = f"Unknown {kind} {name!r}."
    if near:
        message += f" Did you mean {near[0]!r}?"
    if len(names) <= _MOST_LISTED:
        message += f" Choose from: {', '.join(names)}."
    return InputError(message)


def expect(value: object, kind: type, cure: str) -> None:
    """Refuse an argument that is not a ``kind``."""
    if not isinstance(value, kind):
        raise InputError(f"Expected {_one(kind)}, not {_one(type(value))}: {cure}.")


def _one(kind: type) -> str:
    if kind is type(None):
        return "None"
    article = "an" if kind.__name__[0].lower() in "aeiou" else "a"
    return f"{article} {kind.__name__}"


def as_path(value: object) -> Path:
    """Refuse an argument that cannot name a file."""
    if not isinstance(value, str | PathLike):
        raise InputError(f"Expected the path of a file, as text, not {_one(type(value))}.")
    return Path(value)
