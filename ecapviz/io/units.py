"""Units, column titles and file names, as people spell them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Sequence

from ecapviz.formatting import LEVEL_PREFIXES

SWEEP = "(sweep|trial|repeat|repetition|rep|epoch|episode|recording|record|run|trace)s?"
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "c": 1e-2, "k": 1e3}
_OTHERS = {"min|mins|minutes?": (60.0, "s"), "mhz|ms/s|msa/s|msps": (1e6, "Hz")}
_WORDS = {"milli": "m", "micro": "u", "nano": "n", "pico": "p", "centi": "c", "kilo": "k"}
_BASES = {
    "V": ("v|volts?", "mun"),
    "A": ("a|amps?|amperes?", "munp"),
    "s": ("s|secs?|seconds?", "mun"),
    "m": ("m|meters?|metres?", "cmu"),
    "Hz": ("hz|hertz|(?:s|sa|samples?)?/s(?:ec(?:ond)?)?|sps", "k"),
}
_LEVEL_UNIT = r"[ _]?(?P<unit>[munµμ][av]|v)(?![a-z])"
# A number that may be the whole part of the level after it, or may count something else.
_JOINED = re.compile(
    r"(?i)(?P<word>[a-z]*)(?P<gap>[ _-]?)(?<![\d.,])(?P<whole>\d+)[_-](?P<part>\d+)"
    rf"(?={_LEVEL_UNIT})"
)


def tidy(text: object) -> str:
    """``text`` trimmed, without invisible characters, and with one sign for micro."""
    plain = unicodedata.normalize("NFKC", str(text).replace("Âµ", "µ"))
    return " ".join(re.sub("[\u200b-\u200f\ufeff]", "", plain).replace("μ", "µ").split())


def fold(text: object) -> str:
    """``text`` in lower case, trimmed, with every way to write micro as "u"."""
    return tidy(text).casefold().replace("μ", "u")


def parse(unit: str | None) -> tuple[float, str]:
    """The factor to SI and the SI unit, or (1, "") for a unit that is not known.

    Letter case is ignored: no nerve gives megavolts.

    >>> parse("µV"), parse("Milliseconds"), parse("CL")
    ((1e-06, 'V'), (0.001, 's'), (1.0, ''))
    """
    text = re.sub(r"[\s()\[\].-]", "", fold(unit or ""))
    for spellings, known in _OTHERS.items():
        if re.fullmatch(spellings, text):
            return known
    for word, letter in _WORDS.items():
        text = text.replace(word, letter)
    for base, (spellings, prefixes) in _BASES.items():
        if match := re.fullmatch(f"([{prefixes}]?)(?:{spellings})", text):
            return _PREFIXES[match[1]], base
    return 1.0, ""


def ratio(unit: str, wanted: str) -> float | None:
    """The factor from ``unit`` to ``wanted``, or None unless both are known and of one kind.

    >>> ratio("mV", "µV"), ratio("mV", "ms")
    (1000.0, None)
    """
    factor, base = parse(unit)
    wanted_factor, wanted_base = parse(wanted)
    if not base or base != wanted_base:
        return None
    return float(f"{factor / wanted_factor:.12g}")  # without the rounding error of the division


class SiUnit(str):
    """The unit "A" or "V" of a level, which remembers the unit that was ``written``, as "µA"."""

    written = ""


def level_in_si(value: float, unit: str) -> tuple[float, str]:
    """A stimulus level in A or V, or else in its own unit."""
    factor, base = parse(unit)
    if base in ("A", "V"):
        si_unit = unit if isinstance(unit, SiUnit) else SiUnit(base)
        if si_unit is not unit and factor in LEVEL_PREFIXES:
            si_unit.written = LEVEL_PREFIXES[factor] + base
        # Twelve digits, so that 100 µA and 0.1 mA are the same level.
        return float(f"{value * factor:.12g}"), si_unit
    return float(value), "CL" if fold(unit) == "cl" else unit.strip()


def split(title: str) -> tuple[str, str]:
    """A title's name and its unit, which is "" if it has none.

    >>> split("Time [ms]"), split("amplitude_mV"), split("Channel A")
    (('Time', 'ms'), ('amplitude', 'mV'), ('Channel A', ''))
    """
    title = " ".join(title.split())
    if match := re.fullmatch(r"(.*?)[ _]*[(\[](?:in )?([^()\[\]]*)[)\]]", title):
        if not re.search(r"\d", match[2]):
            return match[1], match[2].strip()
    elif match := re.fullmatch(r"(?:(.*?)(?: in |_in_|[ _/,.-]+))?([^ _/,.-]+)", title):
        name, unit = match[1] or "", match[2]
        lettered = len(unit) == 1 and re.fullmatch("ch|chan|channel|input|frame|", fold(name))
        timelike = re.fullmatch(r"|t|x|.*time", fold(name))
        other = fold(unit) == "amp" or (fold(unit) == "min" and not timelike)
        if (parse(unit)[1] or fold(unit) == "cl") and not lettered and not other:
            return _whole_unit(title, name, unit)
    if match := re.fullmatch(r"(.*[a-z])(Ms|Us|Sec|[muµ][VA])", title):
        return match[1], match[2]
    return title, ""


def _whole_unit(title: str, name: str, unit: str) -> tuple[str, str]:
    """The last word of a title may be only the end of its unit, which `parse` then refuses.

    >>> split("value_u_v"), split("emg_x1000_V"), split("gain mV/V"), split("value..V")
    (('value', 'uv'), ('emg', 'x1000_V'), ('gain', 'mV/V'), ('value', '?V'))
    """
    part = re.fullmatch(r"(?i)(.+?)[ _.-]+([munµμ]|milli|micro|nano)", name)
    if part and parse(part[2] + unit)[1]:
        # Tools that tidy names turn "uV" into "u_v". Beside a capital, "m" may as well be a name.
        doubtful = fold(part[2]) in ("m", "n") and not (part[2] + unit).islower()
        return part[1], part[2] + "?" * doubtful + unit
    scale = r"[x×*] ?\d[\d.^e-]*|10\^-?\d+|\d+e-?\d+|e-\d+|per|[muµn]?V(?=/)"
    if part := re.fullmatch(rf"(.*?)[ _]*(?<![^\W_])((?:{scale})[ _/]{re.escape(unit)})", title):
        return part[1], part[2]
    lost = len(unit) == 1 and re.search(r"(__|\.\.)\w$", title)  # where a "µ" was replaced
    return name, "?" * bool(lost) + unit


def words(name: str) -> list[str]:
    """The words and numbers of a name, folded.

    >>> words("stimLevel_2")
    ['stim', 'level', '2']
    """
    return re.findall(r"[^\W\d_]+|\d+", fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name)))


def with_points(names: Sequence[str]) -> list[str] | None:
    """``names`` with a point where "p", "_" or "-" stands for one in a level; None if in doubt.

    >>> with_points(["0_5mA", "1_0mA", "1_5mA"]), with_points(["rat_3_1mA", "rat_3_2p5mA"])
    (['0.5mA', '1.0mA', '1.5mA'], ['rat_3_1mA', 'rat_3_2.5mA'])
    >>> with_points(["1_5mA", "2_5mA"])
    """
    names = [re.sub(r"(?i)(?<=\d)p(?=\d+[ _]?[munµμ]?[av])", ".", name) for name in names]
    spelled = [m[0] for name in names if (m := re.search(rf"(?i)[\d.,]*\d{_LEVEL_UNIT}", name))]
    if any(re.search(r"\d[.,]\d", level) for level in spelled):
        return names
    found = [m for m in map(_JOINED.search, names) if m]
    found = [m for m in found if not re.fullmatch(f"{SWEEP}|ch|channel", m["word"].lower())]
    # In "rat3_5mA" the 3 belongs to its word, unless the word also comes with a 0: "x0_5mA".
    zeros = {m["word"] for m in found if m["whole"] == "0"}
    found = [m for m in found if m["gap"] or m["word"] in {"", *zeros}]
    for m in found:  # "01_5mA" and "3_100uA" are no decimals, and so none of their fellows is
        part = r"\d{1,3}" if fold(m["unit"]) in ("ma", "v") else r"0|\d?[1-9]"
        if not re.fullmatch(rf"[1-9]?\d_({part})", f"{m['whole']}_{m['part']}"):
            return names
    wholes = [int(m["whole"]) for m in found]
    round_ones = {int(m["whole"]) for m in found if not int(m["part"])}
    plain = len(found) < len(spelled)
    if not found or (len(set(wholes)) == 1 and 0 not in wholes and not round_ones and not plain):
        return names
    # No counter starts at "0_5", and then is left out, or repeats and comes with a level of 0.
    if 0 in set(wholes) - round_ones and (plain or (round_ones and len(set(wholes)) < len(wholes))):
        points = {m.string: m.end("whole") for m in found}
        return [f"{n[: points[n]]}.{n[points[n] + 1 :]}" if n in points else n for n in names]
    return None


def series(names: Sequence[str], levels: Sequence[Hashable]) -> list[str]:
    """The labels of sweeps, from their names, in which "|" stands where the level did.

    >>> series(["ctrl | rep 1", "ctrl | (2)", "TTX |"], [5, 5, 5])
    ['ctrl', 'ctrl', 'TTX']
    >>> series(["low |", "high |"], [5, 9])
    ['', '']
    """
    counter = rf"(?i)(?<![a-z])({SWEEP}[ #.-]*\d+( of \d+)?|{SWEEP}$)|#\d+"
    names = [re.sub(counter, " ", name.replace("_", " ")) for name in names]
    # A number that no word names is a counter too, if it starts at 1 or goes up by one.
    bare = re.compile(r"(?:^|(?<=\d ))\d+(?=[ -]*\|)|(?<=\|)\W*?(\d+)\W*$")
    counts = {int(m[1] or m[0]) for m in map(bare.search, names) if m}
    if counts and (min(counts) == 1 or max(counts) - min(counts) < len(counts)):
        names = [bare.sub("", name) for name in names]
    names = [re.sub(r"[|()\[\]]", " ", name) for name in names]
    names = [tidy(name).strip(" ,;:-") for name in names]
    spelling = {fold(name): name for name in reversed(names)}
    names = [spelling[fold(name)] for name in names]
    shared = len({*zip(names, levels, strict=True)}) > len(set(levels))
    apart = len(spelling) > 1 and (shared or min(Counter(names).values()) > 1)
    return names if apart else [""] * len(names)
