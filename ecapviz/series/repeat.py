"""Changing and running an `Analysis`, alike for the page and the command line."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ecapviz.cancellers.table import METHODS
from ecapviz.io.analyses import Analysis, settled
from ecapviz.notes import fact
from ecapviz.recording import Recording
from ecapviz.series.cleaning import clean
from ecapviz.series.series import Series

SETTINGS_ALONE = fact(
    "The analysis was saved for other files, so its corrections by hand are left out.",
    "settings-alone",
)
OUTDATED = fact(
    "This analysis was saved by an earlier release, which found the pulse and fitted the artifact "
    "in another way. Sizes and verdicts may differ from those that it gave then.",
    "analysis-outdated",
)
# A new setting takes the place of those that it cannot stand beside.
_RIVALS = {
    "window": ("waves",),
    "waves": ("window", "n1_window", "p2_window"),
    "trigger": ("times",),
    "times": ("trigger",),
}


def revised(analysis: Analysis, **parts: Mapping[str, Any]) -> Analysis:
    """With other values in its ``reading``, ``cleaning`` or ``figure``. None takes one away."""
    changed: dict[str, Any] = {}
    for part, new in parts.items():
        given = {name: value for name, value in new.items() if value is not None}
        gone = {*new, *(rival for name in given for rival in _RIVALS.get(name, ()))}
        if "method" in new:
            row = METHODS.get(new["method"])
            takes = (
                {*row.options} - {*row.defaults} | ({"fit"} if row.fits else set()) if row else ()
            )
            gone |= {"fit", *(o for m in METHODS.values() for o in m.options)}.difference(takes)
        old = getattr(analysis, part)
        changed[part] = {name: old[name] for name in old if name not in gone} | given
    return settled(replace(analysis, **changed))


def run(analysis: Analysis, recordings: Sequence[Recording]) -> Series:
    series = clean(recordings, **analysis.cleaning, corrections=analysis.corrections)
    return replace(series, notes=(OUTDATED, *series.notes)) if analysis.outdated else series
