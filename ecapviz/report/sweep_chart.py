"""Any column of a sweep as a `Chart`: curves, a map, or the points of a cohort.

All is read from the table's columns and values. So a table that has been filtered, sorted or read
back from a file gives the same chart.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from ecapviz import formatting
from ecapviz.errors import InputError, expect, unknown
from ecapviz.models.setup import PARAMETERS
from ecapviz.recording import Array
from ecapviz.report import names
from ecapviz.report.study_charts import COLUMNS
from ecapviz.report.style import COLOURS
from ecapviz.studies.axes import AXES, WEIGHTS, words_of
from ecapviz.studies.chart import Chart, Layer
from ecapviz.studies.sweep import RESULTS

# By column: its name for people, and the factor from SI.
_LABELS = COLUMNS | {
    "true_amplitude": ("True N1–P2 (µV)", 1e6),
    "detected": ("Detected (%)", 100),
    "error": ("Error (%)", 100),  # in the table of an `Optimum`; in a sweep's it is text
}
_CURVE_COLOURS = [name for name in COLOURS if name not in ("white", "pale")]
# A value that somebody chose has no more digits than this, unless it is one of even steps.
_CHOSEN_DIGITS = 5
_STEP_TOLERANCE = 1e-4  # of a step; what a file's rounding may leave
_LOG_SCALE_FROM = 100  # the ratio of an axis's ends
_MOST_TICKS = 8


class _Scale(NamedTuple):
    """One axis of the chart: the key's ``values`` in order, and the ``places`` where they lie."""

    label: str
    values: list[Any]
    places: Array
    words: Sequence[str] = ()
    log: bool = False


def sweep_chart(table: pd.DataFrame, column: str, x: str | None = None) -> Chart:
    """``column`` against the axes that vary in ``table``, of which ``x`` lies across."""
    table = _checked(table, column)
    keys = _varied(table, column, x)
    table = table.dropna(subset=keys)
    label, factor = _LABELS.get(column) or _label(column)
    heights = table[column].astype(float) * factor
    table = table.assign(_height=heights.where(np.isfinite(heights)))
    if table["_height"].isna().all():
        raise InputError(f"No row has a value of {column!r}. {_why_empty(table, column)}")

    across, *others = keys
    numbers = [key for key in others if not words_of(key)]
    words = [key for key in others if words_of(key)]
    if _is_cohort(table, [key for key in keys if not words_of(key)]):
        return _cohort(table, label, across, numbers, words)
    if not numbers:
        return _curves(table, label, across, words)
    if len(others) == 1:
        return _map(table, label, across, numbers[0])
    last = others[-1]
    raise InputError(
        f"This table varies {formatting.listed(keys)}, which is more than one plot can show. "
        f"Select one value, as in table[table[{last!r}] == {table[last].tolist()[0]!r}]."
    )


def _checked(table: pd.DataFrame, column: str) -> pd.DataFrame:
    expect(table, pd.DataFrame, "give the table that sweep returns")
    in_index = [name for name in table.index.names if name in AXES and name not in table]
    if in_index:
        table = table.reset_index(in_index)
    table = table.reset_index(drop=True).infer_objects()
    if not isinstance(column, str) or column not in table:
        raise unknown("column", column, map(str, table.columns))
    if table.empty:
        raise InputError("This table has no rows to plot; widen the selection.")
    try:
        return table.assign(**{column: table[column].astype("Float64").astype(float)})
    except (TypeError, ValueError):
        numeric = ", ".join(str(name) for name in table if is_numeric_dtype(table[name]))
        raise InputError(f"{column!r} holds no numbers; choose from {numeric}.") from None


def _why_empty(table: pd.DataFrame, column: str) -> str:
    for reason in table.get("error", ()):
        if isinstance(reason, str) and reason:
            return f"The first point that failed says: {reason}"
    if column == "detected":
        return "Sweep with detect=True."
    return "This set-up and method give none; choose another column, such as 'artifact'."


def _varied(table: pd.DataFrame, column: str, x: str | None) -> list[str]:
    """The axes with more than one value: ``x``, then the numbers, then the words.

    Seeds are pooled, unless nothing else varies.
    """
    axes = []
    among_results = False
    for name in table.columns:
        # A weight that follows the results is one that the method chose.
        is_result = name in WEIGHTS and among_results
        if name in AXES and not is_result:
            axes.append(name)
        elif name in RESULTS:
            among_results = True
    if len(axes) > 1 and column in axes:
        axes.remove(column)
    if not axes:
        raise InputError("This table has no axis; keep a column that was swept, such as a key.")
    if x is not None and x not in axes:
        raise unknown("axis", x, axes)
    varied = [key for key in axes if table[key].nunique() > 1]
    keys = [key for key in varied if key != "seed"] or varied or axes[:1]
    keys.sort(key=lambda key: bool(words_of(key)))
    return list(dict.fromkeys([x, *keys])) if x else keys


def _is_cohort(table: pd.DataFrame, numbers: Sequence[str]) -> bool:
    """Whether the rows were drawn at random, and so lie on no grid."""
    hardly_repeat = [key for key in numbers if table[key].nunique() > len(table) / 2 + 1]
    if len(hardly_repeat) > 1:
        return True
    return any(_looks_drawn(np.unique(table[key].to_numpy(float))) for key in hardly_repeat)


def _looks_drawn(values: Array) -> bool:
    rounded = [float(f"{value:.{_CHOSEN_DIGITS}g}") for value in values]
    if np.allclose(values, rounded, rtol=1e-12, atol=0):
        return False
    return not (_on_steps(values) or (values[0] > 0 and _on_steps(np.log(values))))


def _on_steps(values: Array) -> bool:
    """Whether the sorted ``values`` lie on even steps, of which some may have been left out."""
    gaps = np.diff(values) / np.diff(values).min()
    return np.allclose(gaps, gaps.round(), rtol=0, atol=_STEP_TOLERANCE)


def _label(key: str) -> tuple[str, float]:
    """The name of a column with its unit, and the factor from SI to that unit."""
    if key not in AXES:
        return key, 1
    kind = PARAMETERS.get(key)
    if kind is None or words_of(key) or not kind.unit:
        return names.of_key(key), 1
    return f"{names.of_key(key)} ({kind.shown_unit})", 1 / kind.scale


def _scale(table: pd.DataFrame, key: str) -> _Scale:
    label, factor = _label(key)
    values = sorted(set(table[key]), key=str if words_of(key) else None)
    if words_of(key):
        return _Scale(label, values, np.arange(len(values), dtype=float), words=[*map(str, values)])
    if not is_numeric_dtype(table[key]):
        raise InputError(f"{key} holds values that are not numbers; leave out those rows.")
    places = np.array(values, float) * factor
    log = False
    if len(places) > 2 and places[0] > 0:
        evenly = np.allclose(np.diff(places), places[1] - places[0], atol=0)
        by_ratio = np.allclose(places[1:] / places[:-1], places[1] / places[0])
        log = not evenly and (by_ratio or places[-1] >= _LOG_SCALE_FROM * places[0])
    return _Scale(label, values, places, log=bool(log))


def _groups(table: pd.DataFrame, words: list[str]) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """The name, the colour and the rows of each combination of ``words``."""
    if not words:
        yield "_All", "blue", table
        return
    groups = table.groupby(words, observed=True)
    for (values, rows), colour in zip(groups, cycle(_CURVE_COLOURS), strict=False):
        yield ", ".join(map(str, values)), colour, rows


def _curves(table: pd.DataFrame, label: str, across: str, words: list[str]) -> Chart:
    """Rows that share a place, as seeds do, are drawn as their mean and standard deviation."""
    scale = _scale(table, across)
    layers = []
    is_pooled = False
    for name, colour, rows in _groups(table, words):
        pooled = rows.groupby(across, observed=True)["_height"].agg(["mean", "std"])
        has_rows = np.isin(scale.values, pooled.index)
        places = scale.places[has_rows]
        mean, spread = pooled.reindex(scale.values)[has_rows].to_numpy().T
        if np.isfinite(spread).any():
            is_pooled = True
            layers.append(_spread(name, colour, places, mean, spread, as_bars=bool(scale.words)))
        if scale.words:
            layers.append(Layer(name, places, mean, "points", colour))
        else:
            layers.append(Layer(name, places, mean, "line", colour))
            layers.append(Layer(f"_Points of {name}", places, mean, "points", colour))
    title = f"{label}: mean ± SD over seeds" if is_pooled else label
    return Chart(title, scale.label, label, layers, logx=scale.log, ticks=scale.words)


def _spread(name: str, colour: str, x: Array, mean: Array, spread: Array, as_bars: bool) -> Layer:
    """A band about the mean; or bars, where a band would join words or cross a gap."""
    label = f"_Spread of {name}"
    low = mean - spread
    high = mean + spread
    if as_bars or len(x) == 1 or not np.isfinite(spread).all():
        breaks = np.full(len(x), np.nan)
        return Layer(label, np.repeat(x, 3), np.ravel([low, high, breaks], "F"), "thin", colour)
    return Layer(label, x, low, "band", colour, high)


def _map(table: pd.DataFrame, label: str, across: str, upward: str) -> Chart:
    x = _for_cells(_scale(table, across))
    y = _for_cells(_scale(table, upward))
    cells = table.groupby([upward, across], observed=True)["_height"]
    grid = cells.mean().unstack().reindex(index=y.values, columns=x.values)
    title = f"{label}: mean over seeds" if cells.size().max() > 1 else label
    layer = Layer("_Map", x.places, y.places, "map", z=grid.to_numpy())
    return Chart(title, x.label, y.label, [layer], ticks=x.words, rows=y.words, zlabel=label)


def _for_cells(scale: _Scale) -> _Scale:
    """A cell reaches half way to the next, which can be below zero; so a log axis counts cells."""
    if not scale.log:
        return scale
    every = math.ceil(len(scale.places) / _MOST_TICKS)
    words = [
        formatting.number(place) if i % every == 0 else "" for i, place in enumerate(scale.places)
    ]
    return _Scale(scale.label, scale.values, np.arange(len(words), dtype=float), words)


def _cohort(
    table: pd.DataFrame, label: str, across: str, numbers: list[str], words: list[str]
) -> Chart:
    scale = _scale(table, across)
    place_of = dict(zip(scale.values, scale.places, strict=True))
    layers = [
        Layer(
            name,
            rows[across].map(place_of).to_numpy(),
            rows["_height"].to_numpy(),
            "points",
            colour,
        )
        for name, colour, rows in _groups(table.sort_values(across), words)
    ]
    title = f"{label} at {len(table)} points"
    if numbers:
        title += f", which also differ in {len(numbers)} {formatting.plural('key', len(numbers))}"
    return Chart(title, scale.label, label, layers, ticks=scale.words)
