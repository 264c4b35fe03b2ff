"""The one error that a user can cause."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the cause and the cure, in one line.

    When a file leaves something open, ``option`` names the argument of `read` that settles it and
    ``choices`` lists the values that the file offers, so that a page can ask.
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
    text = str(name).strip().lower()
    near = [n for n in names if n.endswith(f".{text}")] or get_close_matches(text, names, 1, 0.5)
    listed = f" Choose from: {', '.join(names)}." if len(names) <= 20 else ""
    hint = f" Did you mean {near[0]!r}?" if near else ""
    return InputError(f"Unknown {kind} {name!r}.{hint}{listed}")


def expect(value: object, kind: type, cure: str) -> None:
    """Refuse an argument that is not a ``kind``."""
    if not isinstance(value, kind):
        raise InputError(f"Expected a {kind.__name__}, not a {type(value).__name__}: {cure}.")
