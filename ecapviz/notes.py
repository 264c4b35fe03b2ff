"""Notes and warnings: sentences for the user, each with a code for programs.

A sentence may be reworded in any release. Its code stays, so a program looks at the code alone.
"""

from collections.abc import Iterable
from enum import IntEnum
from typing import Any, Self


class Gravity(IntEnum):
    """What is at stake. All but a `FACT` are doubts, and the gravest doubt is shown first.

    >>> Gravity.TIMING > Gravity.SIZE > Gravity.FACT
    True
    """

    FACT = 0
    """It only says what was done."""
    INTERVAL = 1
    """The size stands, but its interval is wide or withheld."""
    KNOWN = 2
    """The user has already said that this is unsure."""
    MINOR = 3
    """It is unlikely to touch the response."""
    CHECK = 4
    """Something was assumed or skipped, which the user should check."""
    VERDICT = 5
    """Whether there is a response may be wrong."""
    SIZE = 6
    """The size of the response may be wrong."""
    SAMPLES = 7
    """Samples or sweeps that bear on the response are lost, or do not belong together."""
    TIMING = 8
    """The latencies may be wrong."""
    MISSING = 9
    """A whole result, or a correction by hand, is left out."""
    POOLED = 10
    """Different conditions seem to be averaged, so no figure means what it says."""


class Note(str):
    """A sentence, which is also a `str` in every way.

    - ``code``: what kind of note it is, such as "clipped-in-window".
    - ``gravity``: what is at stake. Unless it is said to be a fact, a note is a doubt.
    - ``option``: the argument of `read` or `clean` that settles it, or None.
    - ``subject``: the condition that it names, if it is about one among several.

    >>> note = Note("The tops are flat.", "flat-tops", Gravity.SIZE, option="rails")
    >>> note.code, note.is_doubt, note.upper()
    ('flat-tops', True, 'THE TOPS ARE FLAT.')
    """

    code: str
    gravity: Gravity
    option: str | None
    subject: str

    def __new__(
        cls,
        text: str,
        code: str,
        gravity: Gravity = Gravity.CHECK,
        option: str | None = None,
        subject: str = "",
    ) -> Self:
        note = super().__new__(cls, text)
        note.code = code
        note.gravity = gravity
        note.option = option
        note.subject = subject
        return note

    def __getnewargs__(self) -> tuple[Any, ...]:
        # Pickling and copying call `__new__` with these, and then restore the other attributes.
        return str(self), self.code

    @property
    def is_doubt(self) -> bool:
        return self.gravity > Gravity.FACT

    def reworded(self, text: str) -> "Note":
        """The same note in other words."""
        return Note(text, self.code, self.gravity, self.option, self.subject)


def fact(text: str, code: str, option: str | None = None) -> Note:
    """A note that only says what was done."""
    return Note(text, code, Gravity.FACT, option)


def as_notes(texts: Iterable[str]) -> tuple[Note, ...]:
    """Plain text, such as a user's own note, becomes a doubt with the code "other"."""
    if isinstance(texts, str):
        texts = [texts]
    return tuple(text if isinstance(text, Note) else Note(text, "other") for text in texts)


def has_code(notes: Iterable[Note], *codes: str) -> bool:
    """Whether any of ``notes`` has one of ``codes``."""
    return any(note.code in codes for note in notes)
