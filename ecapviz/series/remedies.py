"""A doubt, and the steps that a page offers to settle it."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from ecapviz.formatting import LEVEL_PREFIXES
from ecapviz.notes import Note

# What tells two doubts of one code apart, however they are worded: their numbers and quoted names.
_DETAILS = re.compile(r"\d+(?:\.\d+)?|(?<!\w)'[^']*'")
_QUANTITY = re.compile(r"(\d+(?:\.\d+)?(?:e[-+]\d+)?) ([nµm]?)([AV])\b")
_FACTORS = {prefix: factor for factor, prefix in LEVEL_PREFIXES.items()}


class Step(NamedTuple):
    """A button's label, and the name and the value of the message that it sends."""

    label: str
    message: str
    value: Any = None


USE_JOINT = Step("Fit artifact and response together", "cleaning.method", "joint")
FIND_WINDOW = Step("Find the window again", "afresh")
CROSS_CHECK = Step("Check against another method", "overlay", "method:exponential")
GIVE_LEVELS = Step("Give the levels", "focus", "reading.levels")
GIVE_HIGH_PASS = Step("Give the high-pass filter", "focus", "cleaning.high_pass")
GIVE_PULSE = Step("Say when the pulse is over", "focus", "cleaning.spike_end")
JUDGE = (Step("It is a response", "verdict", "response"), Step("There is none", "verdict", "none"))

# By the code of a note, the step that settles it.
STEP_BY_CODE = {
    "levels-pooled": GIVE_LEVELS,
    "pulse-heights-spread": GIVE_LEVELS,
    "pulse-unsure": GIVE_PULSE,
    "pulse-not-found": Step("Say when the stimulus came", "focus", "cleaning.stimulus"),
    "response-may-be-left-out": GIVE_PULSE,
    "jump-in-window": GIVE_PULSE,
    "no-latency": GIVE_PULSE,
    "trace-rings": GIVE_HIGH_PASS,
    "fades-like-ringing": GIVE_HIGH_PASS,
    "latency-leaps": Step("Add a window", "add"),
    "condition-left-out": FIND_WINDOW,
    "corrections-unmatched": Step("Remove them", "prune"),
    "template-offset": Step("Correct the baseline", "cleaning.baseline", True),
    "joint-fit-differs": USE_JOINT,
    "alpha-on-bound": USE_JOINT,
    "beta-on-bound": USE_JOINT,
    "curve-is-a-guess": USE_JOINT,
    "template-holds-response": USE_JOINT,
    "response-removed": USE_JOINT,
    "no-peak": Step("Start from a trough", "cleaning.polarity", "-1"),
    "no-trough": Step("Start from a peak", "cleaning.polarity", "1"),
    "flat-tops": Step("Give the amplifier's limit", "focus", "reading.rails"),
    "next-pulse-in-sweep": Step("Shorten the sweeps", "focus", "reading.span"),
}


class Doubt(Note):
    """A `Note` that keeps a series from being sure.

    - ``steps``: what a page offers to settle it.
    - ``at``: the index, in `Series.conditions`, of the condition to look at first, or None.
    - ``stated``: whether a note or a warning of the series already says it.
    """

    steps: tuple[Step, ...] = ()
    at: int | None = None
    stated: bool = False

    @classmethod
    def of(
        cls,
        note: Note,
        steps: Iterable[Step] = (),
        at: int | None = None,
        subject: str = "",
        stated: bool = False,
    ) -> "Doubt":
        """With a ``subject``, the sentence is headed by that name."""
        text = f"{subject}: {note}" if subject else str(note)
        doubt = cls(text, note.code, note.gravity, note.option, subject or note.subject)
        doubt.steps = tuple(steps)
        doubt.at = at
        doubt.stated = stated
        return doubt

    @property
    def text(self) -> str:
        """The sentence, as a plain `str`."""
        return str(self)

    def is_among(self, noted: Iterable[Note]) -> bool:
        """Whether the user has noted this doubt, in these words or in those of another release.

        A doubt about another condition, or with other figures, is a new doubt.
        """
        for earlier in noted:
            if earlier == self:
                return True
            same_kind = earlier.code == self.code and _in_base_units(
                self.subject
            ) in _in_base_units(earlier)
            if same_kind and _details(earlier) == _details(self):
                return True
        return False


def _details(text: str) -> list[str]:
    return sorted(_DETAILS.findall(_in_base_units(text)))


def _in_base_units(text: str) -> str:
    """Write currents and voltages without a prefix, since releases differ in which they show."""

    def in_full(found: re.Match[str]) -> str:
        return f"{float(found[1]) * _FACTORS[found[2]]:.12f} {found[3]}"

    return _QUANTITY.sub(in_full, text)
