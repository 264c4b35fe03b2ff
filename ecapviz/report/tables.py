"""A cleaned `Series` in rows and in words, for the page, the report and the command line."""

import numpy as np
import pandas as pd

from ecapviz.analysis.windows import show
from ecapviz.formatting import amount, number
from ecapviz.notes import Note, fact
from ecapviz.report import names
from ecapviz.series.condition import level_scale
from ecapviz.series.series import Series

MEASURES = {"amplitude": "N1–P2", "peak_to_peak": "Peak-to-peak", "peak": "Peak from baseline"}
_SHOWN_IN_MILLIAMPERES = 1e-4  # A; the table of `compare` does not hold the user's own unit
_MOST_NAMED = 3  # conditions in front of one warning; the rest are counted


def readable(series: Series) -> pd.DataFrame:
    """The measurements in the units that people read."""

    def shown(value: float, factor: float, digits: int) -> str:
        return "" if np.isnan(value) else f"{value * factor:z.{digits}f}"

    rows, intervals = [], any(c.measurement.interval for c in series.conditions)
    for c in series.conditions:
        m = c.measurement
        row = {"Condition": c.name, "N1–P2 (µV)": shown(m.amplitude, 1e6, 1)}
        if intervals:
            ends = [shown(end, 1e6, 1) for end in m.interval or ()]
            row["95 % interval"] = " to ".join(ends) or "withheld"
        row |= {"N1 (ms)": shown(m.n1_latency, 1e3, 3), "P2 (ms)": shown(m.p2_latency, 1e3, 3)}
        row["Peak-to-peak (µV)"] = shown(m.peak_to_peak, 1e6, 1)
        row |= {"Peak (µV)": shown(m.peak, 1e6, 1), "Area (µV·ms)": shown(m.area, 1e9, 1)}
        row["Slope (µV/ms)"] = shown(m.slope, 1e3, 1)
        row["Onset (ms)"] = shown(m.onset_latency, 1e3, 3)
        for name, symbol in (("alpha", "α"), ("beta", "β")):
            if name in c.result.weights:
                row[symbol] = f"{c.result.weights[name]:.3f}"
        verdict = {"response": "yes", "none": "no"}.get(m.verdict, m.verdict)
        row |= {"Q": f"{m.quality:.1f}", "Response": verdict}
        if any(other.by_hand for other in series.conditions):
            row["By hand"] = "; ".join(c.by_hand)
        rows.append(row)
    return pd.DataFrame(rows)


def given(series: Series) -> list[str]:
    """What stands under a table."""
    if not series.given:
        return []
    return [f"Set by hand for all rows: {', '.join(series.given)}."]


def findings(series: Series) -> list[str]:
    """Threshold, slope and velocity in words. Each ± is half of a 95 % interval."""
    scale, unit = level_scale(series.conditions[-1].recording)
    lines = []
    for label, fit in zip(series.growth, series.thresholds().itertuples(), strict=True):
        threshold = f"{fit.threshold / scale:.4g} ± {fit.threshold_error / scale:.2g} {unit}"
        factor, volts = (1e3, "mV") if fit.slope * scale >= 1e-3 else (1e6, "µV")
        slope = number(fit.slope * scale * factor)
        error = f"{number(fit.slope_error * scale * factor, 2)} {volts}"
        first = f"{fit.first_clear / scale:.4g} {unit}".rstrip()
        bracket = f"last silent {fit.last_silent / scale:.4g}, first clear {first}"
        if np.isnan(fit.last_silent):
            bracket = f"no level is silent; first clear {first}"
        lines.append(
            f"{label + ': t' if label else 'T'}hreshold {threshold.rstrip()} ({bracket}). "
            f"{MEASURES[fit.grows]} grows by up to {slope} ± {error} per "
            f"{unit or 'unit of level'}."
        )
    for c in series.conditions:
        if (ratio := series.ratio(c)) is not None and np.isfinite(ratio):
            lines.append(
                f"{c.name[0].upper()}{c.name[1:]}: {ratio:.2f} times the N1–P2 of the first."
            )
    if speed := series.velocity:
        error = "" if np.isnan(speed.error) else f" ± {speed.error:.3g}"
        lines.append(f"Conduction velocity {speed.velocity:.3g}{error} m/s.")
    return lines


def cautions(series: Series) -> list[Note]:
    """The notes, then each warning once, with the conditions that it applies to."""
    lines = list(series.notes)
    for wave in dict.fromkeys(c.wave for c in series.conditions if c.result.polarity > 0):
        text = "N1 is a peak here, and P2 the trough after it."
        lines.append(fact(f"{wave}: {text}" if wave else text, "peak-first", option="polarity"))
    affected: dict[Note, list[str]] = {}
    for condition in series.conditions:
        for warning in condition.warnings:
            affected.setdefault(warning, []).append(condition.name)
    for warning, some in affected.items():
        if len(some) == len(series.conditions):
            lines.append(warning)
            continue
        where = "; ".join(some[:_MOST_NAMED])
        if len(some) > _MOST_NAMED:
            where += f" and {len(some) - _MOST_NAMED} more"
        lines.append(warning.reworded(f"{where}: {warning}"))
    return lines


def remarks(series: Series) -> list[Note]:
    """All that a reader of the results should know: every doubt, note and warning, each once."""
    return [*(doubt for doubt in series.doubts if not doubt.stated), *cautions(series)]


def rig_words(table: pd.DataFrame) -> list[str]:
    """What `compare` found on a recording: the best method, the smallest response, and how."""
    best = table.iloc[0]
    if np.isnan(best["waveform_error"]):
        return ["No method could be scored here.", best["problem"]]
    least, window = best["smallest_response"], show((best["window_start"], best["window_stop"]))
    detected = "The smallest response is not known, since one is there already."
    if not np.isnan(least):
        detected = "No response would be detected in nine trials of ten; try a later window."
    if np.isfinite(least):
        size = amount(least, digits=2)
        detected = f"The smallest response detected in nine trials of ten is {size} peak-to-peak."
    if least > best["response_size"]:
        detected += (
            " The waves added here are smaller, so they are measured but not confirmed: in this "
            "window the spike's own tail or ringing could mimic them. A later window may do better."
        )
    errors = table["amplitude_error"] + table["waveform_error"]
    alike = [*table["method"][errors < errors.iloc[0] + 0.02]][1:]
    level = (
        "" if pd.isna(best["level"]) else f" at {best['level']:.4g} {best['level_unit']}".rstrip()
    )
    if best["level_unit"] == "A":
        factor, unit = (1e6, "µA") if abs(best["level"]) < _SHOWN_IN_MILLIAMPERES else (1e3, "mA")
        level = f" at {best['level'] * factor:.4g} {unit}"
    winner = (
        f"Best on this rig: {names.of_method(best['method'])}, off by "
        f"{best['amplitude_error']:.1%} in amplitude and {best['waveform_error']:.1%} in waveform."
    )
    if alike:
        winner += f" Nothing to choose between it and {', '.join(alike)}."
    return [
        winner,
        detected,
        f"Known waves of about {amount(best['response_size'], digits=2)} were added from "
        f"{window}{level}; a larger artifact may change the order. It goes by the sum of the two "
        "errors, each a median.",
    ]
