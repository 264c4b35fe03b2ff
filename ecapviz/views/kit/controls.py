"""Controls as plain data, which `controls.js` draws in a `Sheet`. Each sends its key and value."""

import math
from collections.abc import Mapping
from typing import Any

from ecapviz import formatting
from ecapviz.cancellers.table import METHODS
from ecapviz.errors import InputError
from ecapviz.models.parameters import Choice
from ecapviz.models.presets import PRESETS
from ecapviz.report import names
from ecapviz.views.kit.state import KEYS, State

Control = dict[str, Any]
Range = tuple[float, float, float]
"""The ends and the step of a slider, in SI units."""


def control(kind: str, key: str, label: str = "", help: str = "", **more: Any) -> Control:
    return {"kind": kind, "key": key, "label": label, "help": help, **more}


def menu(key: str, label: str, help: str, options: Mapping[str, str], value: str) -> Control:
    return control("menu", key, label, help, options=list(options.items()), value=value)


def buttons(options: Mapping[str, str], help: str, primary: bool = False) -> Control:
    """Each sends its own key of ``options``."""
    key = " ".join(options)
    return control("buttons", key, "", help, options=list(options.items()), primary=primary)


def alternatives(
    key: str, label: str, help: str, options: Mapping[str, str], chosen: str
) -> Control:
    return control("buttons", key, label, help, options=list(options.items()), chosen=chosen)


def words(key: str, text: str) -> Control:
    return control("words", key, text)


def preset_menu(state: State) -> Control:
    about = "A whole bench, with its tissue, electrodes and amplifier. Choosing one starts afresh."
    titles = {name: preset.title for name, preset in PRESETS.items()}
    return menu("preset", "Preset", about, titles, state.setup.preset)


def method_menu(state: State) -> Control:
    about = "How the artifact is taken out of the recording. Its name in code is in brackets."
    return menu(
        "method", "Method", about, {m: names.of_method(m) for m in METHODS}, state["method"]
    )


def slider(key: str, help: str, ends: Range, value: float, **more: Any) -> Control:
    """``more`` is its accessible ``name``, its ``curve``, and why it is ``idle``."""
    low, high, step = (shown(key, end) for end in ends)
    label, digits = names.of_key(key), len(f"{step:.9f}".rstrip("0").split(".")[1])
    scale = {"low": low, "high": high, "step": step, "digits": digits, "unit": KEYS[key].shown_unit}
    more = {"name": label, "value": shown(key, value), **scale, **more}
    return control("slider", key, label, help, **more)


def widened(ends: Range, value: float) -> Range:
    """By whole steps, so that it holds ``value``."""
    low, high, step = ends
    below, above = (max(math.ceil(gap / step - 1e-6), 0) for gap in (low - value, value - high))
    return low - below * step, high + above * step, step


def field(key: str, value: Any, mark: str = "") -> Control:
    """A menu or a number box. The box is in the displayed unit."""
    kind, label = KEYS[key], names.of_key(key)
    if isinstance(kind, Choice):
        return menu(key, label + mark, f"{kind.doc}.", {o: o for o in kind.objects}, value)
    label += f" ({kind.shown_unit})" * bool(kind.unit)
    about = f"{kind.doc}. It may be {_bounds(key)}."
    return control("number", key, label + mark, about, value=shown(key, value))


def shown(key: str, value: float) -> float:
    """From SI to a control's unit."""
    return float(f"{value / KEYS[key].scale:.10g}")


def stored(key: str, value: Any) -> Any:
    """From what a control sent to SI. A refusal is in the control's own unit."""
    kind = KEYS[key]
    if isinstance(kind, Choice):
        return kind.parse(value)
    try:
        return kind.parse(float(f"{float(value) * kind.scale:.10g}"))
    except ValueError:
        whole = "whole " * (type(kind.parse(kind.bounds[1])) is int)
        raise InputError(f"“{names.of_key(key)}” must be a {whole}number {_bounds(key)}.") from None


def _bounds(key: str) -> str:
    low, high = (formatting.number(shown(key, bound)) for bound in KEYS[key].bounds)
    return f"from {low} to {high} {KEYS[key].shown_unit}".rstrip()
