"""What a column or a variable holds, by its title or by its values."""

import re
from dataclasses import replace
from itertools import cycle

import numpy as np

from ecapviz.io import units
from ecapviz.io.formats.common import numbers
from ecapviz.io.formats.common.text import Table
from ecapviz.io.units import SWEEP
from ecapviz.notes import Note, fact
from ecapviz.recording import FRAMES, Array

_ID = "( (index|idx|id|number|num|no|nr|name|type))?"
_ROLES = {
    "time": r"t|x value"
    r"|(\w+ )?(times?|timestamps?|timepoints?|zeit|temps|tiempo|tempo|tijd)( \D+)?",
    "sweep": SWEEP + _ID,
    "channel": "(channel|chan|ch|electrode|contact)" + _ID,
    "level": r"(\w+ )?(levels?|currents?|intensity|intensities)|cl"
    r"|stim(ulus|ulation)?( (amp\w*|voltage|strength))?",
    "distance": r"(\w+ )?dist(ance)?",
    "frame": "(frame|polarity)" + _ID,
    "label": "label|condition|series|group",
    "block": "(block|state)" + _ID,
    "unit": "units?",
    "counter": "index|idx|n|samples?( (index|number|no|nr))?|row|unnamed 0|ecapviz table",
}
_FRAMES = {name.replace("_", " "): name for name in FRAMES} | {
    "anodic": "ac",
    "anodic first": "ac",
    "cathodic": "ca",
    "cathodic first": "ca",
    "offnerve": "off_nerve",
    "maskerprobe": "masker_probe",
    "probe": "signal",
    "positive": "ac",
    "negative": "ca",
}
# A space groups thousands only where the number before it cannot be a counter.
_DIGITS = r"^\d{1,2} \d{3}|\d{1,2} 000|\d+(?:[.,'’]\d+)*(?:e[-+]?\d+)?|(?<!\w)\.\d+"
_LEVEL = re.compile(
    rf"(?i)(?<![\d.,])((?:(?<!\w)-|\+)?(?:{_DIGITS}))[ _]?([munµ]?[av]|cl)\b"
    r"|\b(cl|level) ?(-?\d+(?:[.,]\d+)*)\b"
)


def role(title: str) -> str:
    """What a column or variable holds, by its title: a key of ``_ROLES``, or "" for a signal."""
    name, unit = units.split(title)
    spoken, base = " ".join(units.words(name)), units.parse(unit)[1]
    found = next((key for key, form in _ROLES.items() if re.fullmatch(form, spoken)), "")
    if found == "level" and base not in ("s", "m", "Hz"):
        return found
    if (base == "A" or units.fold(unit) == "cl") and not _LEVEL.search(units.fold(title)):
        return "level"
    if base == "s" and spoken in ("", "x", "latency"):
        return "time"
    return "" if base == "V" or found == "level" else found


def kind_of(name: str, unit: str) -> str:
    """The `Channel.kind` of a column or variable: one called "trigger" is not the signal."""
    spoken = " ".join(units.words(name))
    if re.fullmatch(r"(stim\w* )?(trig|trigger|ttl|sync)( in| out)?( \d+)?", spoken):
        return "digital"
    monitor = role(f"{name} ({unit})" if unit else name) == "level" or "monitor" in spoken
    return "other" if monitor else "signal"


def frame_of(name: str) -> str | None:
    """The frame that a name stands for: "AC", "ac sweep 2" and "Masker-Probe" do."""
    return _FRAMES.get(re.sub(rf"( {SWEEP})? \d+$", "", " ".join(units.words(name))))


def find_clocks(table: Table, roles: list[str], free: list[int], notes: list[Note]) -> None:
    """Give a role to the columns that count rows or time, wherever they are and however named."""
    counts = [i for i in free if is_count(table.columns[i]) and unit_of(table.titles[i]) != "s"]
    clocks = [i for i in free if i not in counts and _runs_evenly(table.columns[i])]
    clocks = [i for i in clocks if unit_of(table.titles[i]) in ("", "s")]
    # A staircase is more likely a level than rounded time, unless there is no other time.
    steady = [i for i in clocks if (np.diff(table.columns[i]) > 0).mean() > 0.5]
    clocks = steady or clocks[:1] * ("time" not in roles)
    if len(counts) + len(clocks) == len(free):
        return
    if clocks and "time" not in roles:
        notes.append(
            fact(
                f"Column {clocks[0] + 1} rises evenly and is taken as time.", "column-taken-as-time"
            )
        )
    for i in counts + clocks:
        roles[i] = "counter" if i in counts else "time"


def unit_of(title: str) -> str:
    return units.parse(units.split(title)[1])[1]


def _runs_evenly(values: Array) -> bool:
    """Whether values are a clock, though it may be rounded, or restart, or have a stray row."""
    steps = np.diff(values[np.isfinite(values)])
    rising = steps[steps > 0]
    if len(rising) < 7 or (steps < 0).sum() > len(steps) / 8:
        return False
    # Rounding to so many digits makes later steps ten times as long as earlier ones.
    ratios = rising / np.median(rising)
    even = (ratios > 0.6) & (ratios < 1.7) | np.isclose(ratios, 10 ** np.rint(np.log10(ratios)))
    falls = -steps[steps < 0]
    return bool(even.mean() > 0.95 and (falls > 6 * np.median(rising)).all())


def described(table: Table, roles: list[str]) -> Table:
    """With the levels and units that the header gives put into the titles."""
    about, titles = table.about, list(table.titles)
    signals = [
        i
        for i, column in enumerate(table.columns)
        if roles[i] in ("", "level") and column.dtype != object and np.isfinite(column).any()
    ]
    if about.counted and all(re.fullmatch(r"CH\d+", titles[i]) for i in signals):
        signals.sort(key=lambda i: int(titles[i][2:]))  # the order in which the header lists them
    if len(about.levels) == len(signals) and not any(titles[i] for i in signals):
        for i, level in zip(signals, about.levels, strict=True):
            titles[i] = f"level {level}"
    places = range(len(titles)) if len(about.units) == len(titles) > 1 else signals
    if len(about.units) == 1:
        places = [i for i in signals if not roles[i]]
    if len(about.units) in (1, len(places)):
        for i, unit in zip(places, cycle(about.units)):
            if not unit_of(titles[i]):
                titles[i] = f"{units.split(titles[i])[0]} ({unit})"
    if len(about.names) == len(signals):
        about = replace(
            about, names=[name for _, name in sorted(zip(signals, about.names, strict=True))]
        )
    return replace(table, titles=titles, about=about)


def is_clock(values: Array) -> bool:
    """Whether values rise in even steps, rounding aside."""
    steps = np.diff(np.asarray(values, float))
    return len(steps) >= 7 and bool(steps.min() > 0 and steps.max() < 1.6 * steps.min())


def is_count(values: Array) -> bool:
    values = values[np.isfinite(values)]
    return bool(
        len(values) > 1
        and (values == np.rint(values)).all()
        and (np.diff(values) == 1).mean() > 0.8
    )


def levels_in(titles: list[str], decimal: str | None) -> list[tuple[str, tuple[float, str] | None]]:
    """Each title with "|" in place of the level that it spells ("ac 100 uA"), and that level."""
    # Two spaces, so that "2_100uA" does not become "2 100uA".
    texts = [re.sub(r"(?<=^\d)_|(?<=^\d\d)_", "  ", units.tidy(title)) for title in titles]
    matches = [_LEVEL.search(text.replace("_", " ").replace("−", "-")) for text in texts]
    # A spreadsheet changes the mark in its numbers but not in its titles, so theirs comes first.
    decimal = numbers.decimal_mark(m[1] or m[4] for m in matches if m) or decimal
    found: list[tuple[str, tuple[float, str] | None]] = []
    for title, m in zip(titles, matches, strict=True):
        if m and np.isfinite(value := numbers.number(m[1] or m[4], decimal)):
            level = units.level_in_si(value, m[2] or m[3].lower().removeprefix("level"))
            found.append((f"{m.string[: m.start()]}|{m.string[m.end() :]}", level))
        else:
            found.append((title, None))
    return found
