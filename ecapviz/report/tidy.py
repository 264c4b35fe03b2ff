"""Traces as tidy tables: a row for each sample, in SI units."""

from typing import Any

import pandas as pd

from ecapviz.recording import Recording, Result
from ecapviz.series.series import Series


def of_recording(recording: Recording) -> pd.DataFrame:
    """What `Recording.to_dataframe` returns."""
    parts = []
    for name, volts in recording.frames.items():
        columns = {
            **_condition_columns(recording),
            "frame": name,
            "time": recording.time,
            "volts": volts,
            "clipped": recording.clipped.get(name, False),
        }
        if recording.truth is not None:
            columns["true_response"] = recording.truth.responses.get(name)
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def of_result(result: Result) -> pd.DataFrame:
    """What `Result.to_dataframe` returns."""
    return pd.DataFrame(_result_columns(result))


def of_series(series: Series) -> pd.DataFrame:
    """What `Series.to_dataframe` returns."""
    parts = []
    for index, condition in enumerate(series.conditions):
        columns = {"condition": index, **_condition_columns(condition.recording)}
        if condition.wave:
            columns["wave"] = condition.wave
        parts.append(pd.DataFrame(columns | _result_columns(condition.result)))
    return pd.concat(parts, ignore_index=True)


def _condition_columns(recording: Recording) -> dict[str, Any]:
    level = float("nan") if recording.level is None else recording.level
    return {"label": recording.label, "level": level, "level_unit": recording.level_unit}


def _result_columns(result: Result) -> dict[str, Any]:
    return {
        "method": result.method,
        "time": result.time,
        "recorded": result.ecap + result.artifact,
        "artifact": result.artifact,
        "ecap": result.ecap,
        "usable": result.usable,
    }
