"""The settings of the Recordings page: as controls, and from what they send to an `Analysis`."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ecapviz.cancellers.alvarez import BOUNDS
from ecapviz.cancellers.curves import MODELS
from ecapviz.cancellers.table import METHODS, choose
from ecapviz.errors import InputError
from ecapviz.io import units
from ecapviz.io.analyses import PANELS, Analysis
from ecapviz.io.options import decimal_points
from ecapviz.recording import Recording, Result
from ecapviz.report import names
from ecapviz.report.figures import COLUMNS
from ecapviz.series import edits
from ecapviz.series.cleaning import methods_for
from ecapviz.series.condition import Condition
from ecapviz.series.repeat import revised
from ecapviz.series.series import Series
from ecapviz.views.kit.controls import Control, alternatives, buttons, control, menu, slider

# By key: its label, an example, and the SI value of the unit that is typed (None for text).
_TYPED: dict[str, tuple[str, str, float | None]] = {
    "reading.levels": ("Levels, in the order recorded", "25, 50, 100 µA", 1),
    "reading.variable": ("Variable or sheet", "data.trials", None),
    "reading.channel": ("Channel", "a name, or a number from 0", None),
    "reading.trigger": ("Trigger", "a channel, artifact or none", None),
    "reading.times": ("Stimulus times (s)", "1.0, 1.5, 2.0", 1),
    "reading.span": ("Sweep around each stimulus (ms)", "-5, 20", 1e-3),
    "reading.sweep_length": ("Length of sweeps saved end to end (ms)", "10.24", 1e-3),
    "reading.onset": ("Stimulus onset within a sweep (ms)", "0.5", 1e-3),
    "reading.level_unit": ("Unit of the levels", "uA", None),
    "reading.distances": ("Or all channels as contacts, at (mm)", "10, 20, 30", 1e-3),
    "reading.off_nerve": ("Off-nerve channel", "a name, or a number from 0", None),
    "reading.rate": ("Sampling rate (Hz)", "20000", 1),
    "reading.unit": ("Unit of the values", "mV", None),
    "reading.time_unit": ("Unit of time", "ms", None),
    "reading.rails": ("Clipped from (mV)", "6.39", 1e-3),
    "reading.decimal": ("Decimal mark", ",", None),
    "reading.encoding": ("Text encoding", "cp1252", None),
    "cleaning.stimulus": ("Stimulus time in the file (ms)", "10", 1e-3),
    "cleaning.spike_end": ("End of the pulse's spike (ms)", "0.5", 1e-3),
    "cleaning.high_pass": ("High-pass that it has passed (Hz, order)", "300, 2", 1),
    "cleaning.window": ("Response window (ms)", "from, to: 1, 3", 1e-3),
    "cleaning.waves": ("Or named waves (ms)", "M = 5, 20; H = 30, 45", 1e-3),
    "cleaning.n1_window": ("First peak's window (ms)", "from, to: 1, 3", 1e-3),
    "cleaning.p2_window": ("Second peak's window (ms)", "from, to: 1, 3", 1e-3),
    "cleaning.fit": ("Fit the artifact on (ms)", "0.5, 1, 3, 8", 1e-3),
    "cleaning.inverse_filter": ("Undo a high-pass of time constant (ms)", "80", 1e-3),
    "cleaning.interval": ("Interval of the double stimulus (ms)", "0.4", 1e-3),
    "cleaning.distances": ("Distance of each series (mm)", "20, 40, 60", 1e-3),
}
_SINGLE = "onset", "sweep_length", "rate", "stimulus", "spike_end", "inverse_filter", "interval"
_WHOLE = "polarity", "notch", "order", "width"
_WEIGHTS = {
    "alpha": "The weight of the anodic-first frame; the cathodic-first gets the rest.",
    "beta": "The weight of the frame with no stimulus.",
}
_PANELS = "As recorded", "Cleaned", "Waterfall", "Growth curve"


def changed(analysis: Analysis, series: Series | None, key: str, sent: Any) -> Analysis:
    """After the control of ``key``, such as "reading.unit", has ``sent`` a value."""
    part, name = key.split(".", 1)
    values: dict[str, Any] = {name: sent or None}
    if key == "reading.levels" and sent.strip():
        values = _levels(sent.strip())
    elif key in _TYPED:
        values[name] = _parsed(key, sent.strip()) if sent.strip() else None
    elif name in _WHOLE and sent != "":
        values[name] = int(sent)
    elif part == "figure" and name in PANELS:
        chosen = analysis.figure.get("panels", PANELS)
        values = {"panels": [p for p in PANELS if (sent if p == name else p in chosen)]}
    listed = "," in str(analysis.reading.get("channel"))
    if key == "reading.distances" and values[name] and not listed:
        values["channel"] = "all"
    if part == "cleaning":
        return edits.cleaning(analysis, series, **values)
    return revised(analysis, **{part: values})


def _levels(text: str) -> dict[str, Any]:
    """Levels in the last unit typed. A unit holds for the numbers since the one before it."""
    key = "reading.levels"
    label, example, _ = _TYPED[key]
    refusal = InputError(
        f"“{label}” takes numbers with decimal points, and units of one kind ({example}), "
        f"not {text!r}."
    )
    try:
        pointed = decimal_points("levels", text)
        *parts, rest = re.split(r"(?<=[\d.])\s*(?!to\b)([A-Za-zµμ%]+)(?=[\s,;]|$)", pointed)
        if not parts:
            return {"levels": _parsed(key, rest)}
        runs = [(_parsed(key, a), unit) for a, unit in zip(parts[::2], parts[1::2], strict=True)]
    except InputError:
        raise refusal from None
    one, base = units.level_in_si(1, parts[-1])
    levels = [units.level_in_si(number, unit) for numbers, unit in runs for number in numbers]
    if rest.strip(" ,;") or {kind for _, kind in levels} != {base}:
        raise refusal
    return {"levels": [float(f"{v / one:.10g}") for v, _ in levels], "level_unit": parts[-1]}


def _parsed(key: str, text: str) -> Any:
    (label, example, scale), name = _TYPED[key], key.split(".")[1]
    if scale is None or (name, text) == ("stimulus", "auto"):
        return text
    if name == "waves":
        named = re.findall(r"([^\s,;=][^;=]*?)\s*=\s*([-−–\d.,\s]+(?:to[\d.\s]+)?)", text)
        if not named or len(named) != text.count("="):
            raise InputError(f"“{label}” are written as {example}, not as {text!r}.")
        return {wave: _parsed("cleaning.window", ends) for wave, ends in named}
    if name == "levels" and (counted := re.fullmatch(r"1:(\d{1,5})", text)):
        return list(range(1, int(counted[1]) + 1))
    try:
        # The spans of a fit may be typed in pairs: 1,2; 3,8.
        paired = name == "fit" and re.fullmatch(r"([\d.]+,[\d.]+[\s,;]*)+", text)
        pointed = text if paired else decimal_points(name, text)
        words = re.split(r"(?:[\s,;–]|to|(?<=\d)-)+", pointed.replace("−", "-"))
        numbers = [float(f"{float(word) * scale:.10g}") for word in words if word]
    except ValueError:
        numbers = []
    if not numbers or (len(numbers) > 1 and name in _SINGLE):
        raise InputError(f"“{label}” takes numbers with decimal points ({example}), not {text!r}.")
    if name == "fit":
        return [numbers[i : i + 2] for i in range(0, len(numbers), 2)]
    return numbers[0] if name in _SINGLE else numbers


def _written(value: Any, scale: float | None) -> str:
    if value is None or scale is None or isinstance(value, str):
        return "" if value is None else str(value)
    if isinstance(value, dict):
        return "; ".join(f"{name} = {_written(span, scale)}" for name, span in value.items())
    return ", ".join(f"{number / scale:.10g}" for number in np.hstack([value]).ravel())


def typed(analysis: Analysis, key: str) -> Control:
    (label, example, scale), (part, name) = _TYPED[key], key.split(".")
    text = _written(getattr(analysis, part).get(name), scale)
    if name == "levels" and text:
        text = f"{text} {analysis.reading.get('level_unit', '')}".strip()
    return control("text", key, label, value=text, example=example)


def question(analysis: Analysis, option: str | None, choices: Sequence[str]) -> list[Control]:
    key = f"reading.{option}"
    if key not in _TYPED or not choices:
        return [typed(analysis, key)] if key in _TYPED else []
    options = {choice: "All, as sweeps" if choice == "all" else choice for choice in choices}
    contacts = [typed(analysis, "reading.distances")] * (option == "channel")
    if len(choices) <= 18:
        return [alternatives(key, _TYPED[key][0], "", options, ""), *contacts]
    return [menu(key, _TYPED[key][0], "", {"": "Choose…"} | options, ""), *contacts]


def reading(analysis: Analysis) -> list[Control]:
    keys = [key for key in _TYPED if key.startswith("reading.") and key != "reading.levels"]
    about = "Neither align sweeps, nor drop those that are wild, short or without a stimulus."
    kept = bool(analysis.reading.get("keep_sweeps"))
    box = control("check", "reading.keep_sweeps", "Keep all sweeps", about, value=kept)
    return [*(typed(analysis, key) for key in keys), box]


def _menu(
    analysis: Analysis, name: str, label: str, help: str, options: Mapping[Any, str]
) -> Control:
    now = analysis.cleaning.get(name, "")
    value = now if isinstance(now, str) else f"{now:g}"
    shown = {str(option): words for option, words in options.items()}
    return menu(
        f"cleaning.{name}", label, help, shown | ({} if value in shown else {value: value}), value
    )


def methods(recordings: Sequence[Recording]) -> dict[str, str]:
    return {name: names.of_method(name) for name in methods_for(recordings)}


def cleaning(
    analysis: Analysis, recordings: Sequence[Recording], result: Result | None
) -> list[Control]:
    """The method, its weights if it has any, and the polarity."""
    automatic = {"": f"Automatic ({choose(recordings[-1].frames)})"}
    about = "How the artifact is taken out. “Which method?” ranks them on your own artifact."
    made = [_menu(analysis, "method", "Method", about, automatic | methods(recordings))]
    if result and "alpha" in METHODS[result.method].options:
        for key, (low, high) in BOUNDS.items():
            idle = "No effect: this method fixes it." * (key in METHODS[result.method].defaults)
            now = round(float(result.weights[key]), 3)
            made.append(
                slider(
                    key, _WEIGHTS[key], (low, high, 0.005), now, name=names.SYMBOLS[key], idle=idle
                )
            )
        about = "The method chooses the weights for each trace. Moving a slider turns this off."
        free = not analysis.cleaning.keys() & BOUNDS.keys()
        made.append(control("check", "optimise", "Optimise α, β", about, value=free))
    about = "The amplitude runs from N1 to the opposite peak after it, P2."
    signs = {"": "Automatic", "-1": "A trough", "1": "A peak"}
    chosen = str(analysis.cleaning.get("polarity", ""))
    return [
        *made,
        alternatives("cleaning.polarity", "N1, the first peak, is", about, signs, chosen),
    ]


def judging(series: Series, condition: Condition) -> dict[str, list[Control]]:
    """Which condition is shown, and its verdict."""
    every = {str(i): c.name + " *" * bool(c.by_hand) for i, c in enumerate(series.conditions)}
    label = "Response" + " (by hand)" * ("verdict" in condition.by_hand)
    words = {"response": "Yes", "cannot tell": "Cannot tell", "none": "No"}
    clear = buttons({"uncorrect": "Clear corrections"}, "")
    return {
        "condition": [
            menu("condition", "Show", "", every, str(series.conditions.index(condition)))
        ],
        "verdict": [alternatives("verdict", label, "", words, condition.measurement.verdict)],
        "uncorrect": [clear] if condition.by_hand else [],
    }


def weighted(analysis: Analysis, result: Result, weights: Mapping[str, float] | None) -> Analysis:
    """With every weight fixed that the method would choose, or with none."""
    free = BOUNDS.keys() - METHODS[result.method].defaults.keys()
    if weights is None:
        return revised(analysis, cleaning=dict.fromkeys(BOUNDS))
    now = {**result.weights, **analysis.cleaning, **weights}
    return revised(analysis, cleaning={key: round(now[key], 3) for key in free})


def more(analysis: Analysis, method: str) -> list[Control]:
    """What is seldom needed, but for what ``method`` has no use for."""
    own = {"fit", "interval", "model", "order"}
    takes = {*METHODS[method].options, "fit" * METHODS[method].fits} if method else own
    about = "Subtract each sweep's level before the stimulus."
    levelled = bool(analysis.cleaning.get("baseline"))
    made = [
        *(typed(analysis, key) for key in _TYPED if key.startswith("cleaning.")),
        _menu(analysis, "notch", "Mains notch", "", {"": "Off", 50: "50 Hz", 60: "60 Hz"}),
        _menu(
            analysis, "model", "Exponential model", "", {"": "Automatic", **{m: m for m in MODELS}}
        ),
        _menu(
            analysis,
            "order",
            "Off-nerve order K",
            "",
            {"": "3, the default", **{k: str(k) for k in range(11)}},
        ),
        control("check", "cleaning.baseline", "Correct the baseline", about, value=levelled),
    ]
    return [one for one in made if one["key"].split(".")[1] not in own - takes]


def figure(analysis: Analysis, possible: Sequence[str]) -> list[Control]:
    chosen, width = analysis.figure.get("panels", PANELS), analysis.figure.get("width", 175)
    widths = {str(mm): f"{name}, {mm} mm" for name, mm in COLUMNS.items()}
    return [
        alternatives("figure.width", "Width", "", widths, f"{width:g}"),
        *(
            control("check", f"figure.{name}", label, value=name in chosen)
            for name, label in zip(PANELS, _PANELS, strict=True)
            if name in possible
        ),
    ]
