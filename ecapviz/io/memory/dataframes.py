"""A pandas DataFrame or Series, read as the table in a text file is."""

from numbers import Real
from typing import Any

from ecapviz.errors import InputError
from ecapviz.io import units
from ecapviz.io.formats.common import tables, text, variables
from ecapviz.io.formats.common.columns import role
from ecapviz.io.options import Options
from ecapviz.io.source import Source

_FORMAT = "pandas"


def open_dataframe(data: Any, options: Options) -> Source:
    """A wide or long table. Its index counts as columns, unless it only numbers the rows."""
    import pandas as pd

    frame = data.to_frame() if data.ndim == 1 else data
    if frame.empty:
        raise InputError(f"The {type(data).__name__} is empty.")
    if frame.columns.is_unique and (nested := variables.cells_with_traces(frame)):
        frame = _exploded(frame, nested)
    levels = [frame.index.get_level_values(at) for at in range(frame.index.nlevels)]
    levels = [level for level in levels if not _numbers_rows(level, options)]
    titles = ["" if level.name is None else str(level.name) for level in levels]
    titles += _titles(frame.columns, has_titled_index=any(titles))
    columns = [pd.Series(level) for level in levels]
    columns += [column.reset_index(drop=True) for _, column in frame.items()]
    _times_to_seconds(titles, columns)
    table = text.from_columns(titles, pd.concat(columns, axis=1), options.decimal)
    if not table.columns or not len(table.columns[0]):
        raise InputError(f"The {type(data).__name__} holds no numbers.")
    return tables.interpret(table, options, _FORMAT, None)


def _exploded(frame: Any, nested: list[Any]) -> Any:
    """A row for each sample, where the cells of the ``nested`` columns each hold a sweep."""
    if not any(role(str(title)) == "sweep" for title in [*frame.columns, *frame.index.names]):
        frame = frame.assign(sweep=range(1, len(frame) + 1))
    try:
        return frame.explode(nested).astype(dict.fromkeys(nested, float))
    except (TypeError, ValueError):
        raise InputError(
            f"The cells of {nested} do not all hold a trace; give each row traces of one length."
        ) from None


def _numbers_rows(level: Any, options: Options) -> bool:
    """Whole numbers without a name are pandas' own count, unless they are said to be times."""
    if level.name is not None or level.dtype.kind not in "iu":
        return False
    return options.time_unit is None or level.tolist() == list(range(len(level)))


def _titles(labels: Any, has_titled_index: bool) -> list[str]:
    """The columns' labels as a file would spell them. pandas' own count is no title."""
    is_count = labels.dtype.kind in "iu" and labels.tolist() == list(range(len(labels)))
    if is_count and labels.name is None and not has_titled_index:
        return [""] * len(labels)
    titles = []
    for label in labels:
        parts = label if labels.nlevels > 1 else [label]
        words = [_spelled(part, name) for part, name in zip(parts, labels.names, strict=True)]
        titles.append(" ".join(words).strip())
    return titles


def _spelled(label: Any, axis_name: Any) -> str:
    """A number gets its meaning from the name of its axis, as after `DataFrame.pivot`."""
    if hasattr(label, "total_seconds"):
        return f"{label.value / 1e9!r} s"  # `total_seconds` would round to a microsecond
    if axis_name is None or not isinstance(label, Real):
        return str(label)
    meaning = role(str(axis_name))
    unit = units.split(str(axis_name))[1]
    if unit:
        return f"{label} {unit}"
    return f"{meaning} {label}" if meaning in ("sweep", "level", "channel") else str(label)


def _times_to_seconds(titles: list[str], columns: list[Any]) -> None:
    """Turn durations into seconds, in place; and dates too, if they are the only clock."""
    import pandas as pd

    has_clock = any(
        column.dtype.kind == "m" or (column.dtype.kind in "fiu" and role(title) == "time")
        for title, column in zip(titles, columns, strict=True)
    )
    for at, column in enumerate(columns):
        if column.dtype.kind == "m":
            titles[at] = f"{units.split(titles[at])[0] or 'time'} (s)"
            columns[at] = column / pd.Timedelta(seconds=1)
        elif column.dtype.kind == "M" and not has_clock and column.is_unique:
            titles[at] = "time (s)"
            columns[at] = (column - column.min()) / pd.Timedelta(seconds=1)
        elif column.dtype.kind == "M":
            columns[at] = column.dt.strftime("%Y-%m-%d %H:%M:%S")
