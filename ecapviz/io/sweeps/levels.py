"""Stimulus levels that a user gives, or that the names of files do."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from ecapviz.errors import InputError, expect
from ecapviz.io import units
from ecapviz.io.options import Options
from ecapviz.io.source import ask

Level = tuple[float, str]
_NUMBER = re.compile(
    r"(?i)(cl[ _]?)?(\d+(?:[.,p]\d+)?|(?<![^\W_])\.\d+)"
    r"(?:[ _]?([munµμ][av]|(?-i:V)|cl(?!\d)|db)(?![a-z]))?"
)


def given(count: int, options: Options) -> list[Level]:
    """One for each of ``count`` sweeps."""
    assert options.levels is not None
    if count % len(options.levels):
        cause = f"{len(options.levels)} levels do not divide {count} sweeps evenly"
        raise ask(f"{cause}; give one per sweep or per equal block", "levels")
    each = np.repeat(options.levels, count // len(options.levels))
    return [units.level_in_si(float(level), options.level_unit or "") for level in each]


def in_names(names: Sequence[str], unit: str | None = None) -> list[Level] | None:
    """Return the stimulus level in each of the files' ``names``, or None if they hold none.

    It is the one number that differs between the names and has a unit, or is given ``unit``, such
    as "mA". Each level comes as (value, unit), with a current in A and a voltage in V.

    >>> in_names(["rat3_0p5mA_1.abf", "rat3_800uA_2.abf"])
    [(0.0005, 'A'), (0.0008, 'A')]
    >>> in_names(["2025_03_0000.abf", "2025_03_0001.abf"])
    """
    if not (isinstance(names, Collection) and all(isinstance(name, str) for name in names)):
        raise InputError(f"Expected a list of the files' names, not {names!r}.")
    if unit is not None:
        expect(unit, str, "give the levels' unit, as in 'mA'")
    try:
        return [level for level, _ in labelled(names, unit)] or None
    except InputError:
        return None


def labelled(names: Sequence[str], unit: str | None) -> list[tuple[Level, str]]:
    """Each name's level, as of `in_names`, and the label of its series; or none at all."""
    stems = units.with_points([re.sub(r"\.[^\W\d]\w*$", "", Path(name).name) for name in names])
    if stems is None:
        cause = "In these names, a level such as 1_5mA may be 1.5 mA or 5 mA"
        raise ask(f"{cause}. Write it as 1.5mA or 1p5mA, or", "levels")

    def level(match: re.Match[str]) -> Level:
        cl, number, own = match.groups("")
        return units.level_in_si(float(re.sub("[,pP]", ".", number)), own or cl[:2] or unit or "")

    for needed in (True, False) if unit else (True,):
        rows = [[m for m in _NUMBER.finditer(stem) if m[1] or m[3] or not needed] for stem in stems]
        if len({len(row) for row in rows}) > 1:
            continue
        differing = [some for some in zip(*rows, strict=True) if len({*map(level, some)}) > 1]
        if len(differing) == 1 and len({level(m)[1] for m in differing[0]}) == 1:
            (found,) = differing
            commas = [m[2] for m in found if "," in m[2]]
            if commas and all(re.fullmatch(r"[1-9]\d{0,2},\d{3}", number) for number in commas):
                raise ask(f"The comma in {commas[0]} may mark decimals or thousands", "levels")
            each = [*map(level, found)]
            rests = [f"{m.string[: m.start()]}|{m.string[m.end() :]}" for m in found]
            labels = units.series(rests, each)
            if len(set(labels)) == len(labels):  # as when they hold a serial number, or the time
                labels = units.series([re.sub(r"\d+", "", rest) for rest in rests], each)
            return list(zip(each, labels, strict=True))
    return []
