"""Comparisons, advice and sweeps, as charts and in words."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ecapviz import formatting
from ecapviz.models.parameters import Choice
from ecapviz.models.setup import PARAMETERS
from ecapviz.report import names
from ecapviz.studies.advice import Advice
from ecapviz.studies.chart import Chart, Layer

# By column: its name for people, and the factor from SI.
COLUMNS = {
    "artifact": ("Artifact at the input (mV)", 1e3),
    "amplitude_error": ("Amplitude error (%)", 100),
    "latency_error": ("Latency error (µs)", 1e6),
    "waveform_error": ("Waveform error (%)", 100),
    "amplitude": ("N1–P2 (µV)", 1e6),
    "quality": ("Q", 1),
    "alpha": ("α", 1),
    "beta": ("β", 1),
    "response_loss": ("Response lost (%)", 100),
    "detections": ("Detected (%)", 100),
    "false_detections": ("False detections (%)", 100),
    "false_amplitude": ("False N1–P2 (µV)", 1e6),
    "stimuli": ("Stimuli", 1),
    "sweeps": ("Sweeps", 1),
}
MEASURES = {label: name for name, (label, _) in list(COLUMNS.items())[:8]}
LOSS = (
    "Here the two polarities give responses that differ, so a mean of both loses part of the "
    "response before any cleaning. The errors are against that smaller mean."
)
POOLED = (
    "Each error is a mean over eight rigs: this one, and seven imagined ones whose assumed values "
    "have other signs and sizes. On each it is half the sum of the amplitude error, the waveform "
    "error and any response lost. A comparison of methods is of this rig alone, so its figures "
    "and its best method may differ."
)


def readable_comparison(table: pd.DataFrame) -> pd.DataFrame:
    shown = {"Method": table["method"]}
    for name in table.columns.intersection(list(COLUMNS)):
        if name == "response_loss" and not table[name].any():
            continue
        label, factor = COLUMNS[name]
        digits = 1 if name.endswith(("error", "amplitude")) else 0
        shown[label] = ["" if math.isnan(v) else f"{v * factor:.{digits}f}" for v in table[name]]
    if table["problem"].any():
        shown["Problem"] = table["problem"]
    return pd.DataFrame(shown)


def readable_sweep(table: pd.DataFrame) -> pd.DataFrame:
    shown = {}
    for name, values in table.replace({"error": {"": None}}).dropna(axis=1, how="all").items():
        if name in COLUMNS:
            shown[COLUMNS[name][0]] = values * COLUMNS[name][1]
        elif name != "true_amplitude":
            unit = getattr(PARAMETERS.get(name), "unit", "")
            shown[name + f" ({unit})" * bool(unit)] = values.astype(object).where(
                values.notna(), ""
            )
    return pd.DataFrame(shown)


def preface(obstacle: str, ranked: list[Advice]) -> str:
    """What must be said before any advice."""
    nothing = "None of the changes that were tried makes the response measurable."
    return f"{obstacle} {nothing * (not ranked)}".strip()


def gain(advice: Advice) -> str:
    def size(value: float) -> str:
        if math.isinf(value):
            return "unmeasurable"
        return f"{value:.1%}" if advice.measure == "error" else formatting.amount(value)

    change = f"{advice.measure} from {size(advice.before)} to {size(advice.after)}"
    change += "; this mends a fault" * advice.cure
    if advice.depends:
        least, most = (formatting.number(value, 2) for value in (advice.least, advice.most))
        reach = f"{least} times or more" if math.isinf(advice.most) else f"{least} to {most} times"
        change += f"; it depends on assumed values ({reach})"
    if 0.9 < advice.gain < 1.1 or math.isinf(advice.gain):
        return f"{'no real change, ' * (advice.gain < 2)}{change}"
    better = advice.gain > 1
    factor = advice.gain if better else 1 / max(advice.gain, 1e-9)
    return f"{formatting.number(factor)} times {'better' if better else 'worse'}, {change}"


def swept(table: pd.DataFrame, measure: str) -> Chart:
    """A curve for one key; a heat map for two, or a curve for each word of a choice."""
    label, factor = COLUMNS[measure]
    keys = sorted(
        (k for k in table if k in PARAMETERS), key=lambda k: isinstance(PARAMETERS[k], Choice)
    )
    table = table.assign(z=table[measure].astype(float) * factor).drop_duplicates(keys)
    xlabel, x, options = _axis(keys[0], table)
    title = label if table["z"].notna().any() else f"This set-up and method give no {label}"
    places = sorted(set(table[keys[0]]))
    if len(keys) == 1:
        z = table.set_index(keys[0])["z"][places].to_numpy()
        layers = [Layer("_Curve", x, z, "line", "blue"), Layer("_Points", x, z, "points", "blue")]
        return Chart(title, xlabel, label, layers[bool(options.get("ticks")) :], **options)
    grid = table.pivot(index=keys[1], columns=keys[0], values="z")[places]
    if isinstance(PARAMETERS[keys[1]], Choice) or min(grid.shape) < 2:
        layers = [Layer(PARAMETERS[keys[1]].show(k), x, z.to_numpy()) for k, z in grid.iterrows()]
        return Chart(title, xlabel, label, layers, **options)
    ylabel, y, upward = _axis(keys[1], table)
    layer = Layer("_Map", x, y, "map", z=grid.to_numpy())
    return Chart(title, xlabel, ylabel, [layer], logy=upward["logx"], zlabel=label, **options)


def _axis(key: str, table: pd.DataFrame) -> tuple[str, Any, dict[str, Any]]:
    kind, values = PARAMETERS[key], sorted(set(table[key]))
    if isinstance(kind, Choice):
        return names.of_key(key), np.arange(len(values)), {"ticks": values}
    x = np.array(values) / kind.scale
    log = len(x) > 2 and x[0] > 0 and np.allclose(x[1:] / x[:-1], x[1] / x[0])
    return names.of_key(key) + f" ({kind.shown_unit})" * bool(kind.unit), x, {"logx": bool(log)}
