"""Columns with no known role that hold one value for each sweep: a drug, a width, a clock."""

import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from ecapviz.io import units
from ecapviz.io.formats.common.numbers import as_text
from ecapviz.io.formats.common.text import Table
from ecapviz.notes import Note
from ecapviz.recording import Array

_MEASURED = re.compile(r"\b(temp\w*|\w*time\w*|clock|elapsed|impedance|resistance|baseline)\b")


def in_long(
    table: Table, others: list[int], groups: list[Any], time: Array | None, notes: list[Note]
) -> tuple[dict[int, Any], Any]:
    """Those of the ``others`` that hold still within each sweep, and the first row of each sweep.

    A sweep is one of the ``groups`` of rows, or a run of the clock in it.
    """
    import pandas as pd

    rows = np.concatenate(groups)
    owners = np.repeat(np.arange(len(groups)), [*map(len, groups)])
    if time is not None and (np.diff(time[rows]) == 0).mean() > 0.4:
        # The sweeps take turns row by row, if a column with few values parts the equal times.
        for codes in (pd.factorize(table.columns[i])[0][rows] + 1 for i in others):
            order = np.lexsort((codes, owners))
            if 8 * codes.max() <= len(max(groups, key=len)) and np.diff(time[rows[order]]).all():
                rows = rows[order]
                break
    begins = np.diff(owners, prepend=-1) > 0
    if time is not None:
        ways = np.sign(np.diff(time[rows]))
        restarts = ways * np.sign(ways.sum()) < 0
        if restarts.mean() < 1 / 8:  # or else the rows are in no order
            begins[1:] |= restarts
    starts, sweep = np.flatnonzero(begins), np.cumsum(begins) - 1
    middles = rows[(starts + np.r_[starts[1:], len(rows)]) // 2]
    steady = {}
    for i in others:
        column = pd.Series(table.columns[i]).replace("", np.nan)
        # Spreadsheets often name a sweep in its first row only.
        column = column.ffill() if column.notna().sum() * 4 <= len(column) else column
        codes = pd.factorize(column)[0]
        # One mistyped cell must not pool what its column keeps apart.
        odd = (codes[rows] != codes[middles][sweep]).sum()
        if odd <= np.ceil(len(rows) / 100) * (np.ptp(codes[middles]) > 0):
            steady[i] = column.to_numpy(copy=True)
            steady[i][rows] = steady[i][middles][sweep]
        elif table.columns[i].dtype == object and len(starts) > 1 and 8 * codes.max() < len(rows):
            notes.append(
                Note(f"Sweeps are not told apart by {table.titles[i]!r}.", "column-ignored")
            )
    return steady, rows[begins]


def labelled(
    table: Table, keys: dict[str, int], steady: dict[int, Any], firsts: Any, notes: list[Note]
) -> tuple[Table, dict[str, int]]:
    """With a column of labels, from the ``steady`` ones that sort the sweeps into groups.

    ``firsts`` holds a row of each sweep.
    """

    def cells(column: Any) -> list[str]:
        return [as_text(cell) for cell in column[firsts]]

    known = [[""] * len(firsts)] + [
        cells(table.columns[i]) for r, i in keys.items() if r != "sweep"
    ]
    parts = []
    for i, column in steady.items():
        own, (name, unit) = cells(column), units.split(table.titles[i])
        # A column that follows from the others, as the charge does from the level, adds nothing.
        follows = len({*zip(own, *known, strict=True)}) == len({*zip(*known, strict=True)})
        if follows or _measures(name, column[firsts]):
            continue
        counts = Counter(own)
        # A few sweeps need no repeats, if their values are words or round numbers.
        few = len(counts) == len(own) <= 4 and all(re.fullmatch(r"\D+|\d\d?0+", c) for c in own)
        if few or 2 * sum(n > 1 for n in counts.values()) > len(counts):
            known.append(own)
            title = name.replace("_", " ") * (column.dtype != object)
            parts.append((column, title, unit))
        else:
            notes.append(
                Note(f"Sweeps are not told apart by {table.titles[i]!r}.", "column-ignored")
            )
    if not parts:
        return table, keys
    parts = ([(table.columns[keys["label"]], "", "")] if "label" in keys else []) + parts
    codes = grouped([column for column, _, _ in parts])
    labels = [
        ", ".join(f"{a} {as_text(c[row])} {b}".strip() for c, a, b in parts if as_text(c[row]))
        for row in np.unique(codes, return_index=True)[1]
    ]
    columns = [*table.columns, np.array(labels, object)[codes]]
    table = replace(table, titles=[*table.titles, "label"], columns=columns)
    return table, keys | {"label": len(columns) - 1}


def grouped(columns: list[Any]) -> Any:
    """A number for each row, which rows that agree in all ``columns`` share."""
    import pandas as pd

    by = pd.DataFrame(dict(enumerate(columns)))
    return by.groupby(list(by), sort=False, dropna=False).ngroup().to_numpy()


def _measures(name: str, values: Any) -> bool:
    """Whether values are readings, such as the time of day or 36.9 and 37.0 °C, not settings."""
    if values.dtype == object:
        return all(re.search(r"\d:\d\d", as_text(cell)) for cell in values)
    different = np.unique(values[np.isfinite(values)])
    gaps = np.diff(different)
    close = (gaps < 0.05 * np.abs(different[1:])).any()
    if _MEASURED.search(" ".join(units.words(name))):
        return bool(close or (gaps <= 1).any() or len(different) == len(values))
    # Whole numbers that are close may well name animals or electrodes.
    return bool(close and (different != np.rint(different)).any())
