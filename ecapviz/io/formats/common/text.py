"""From bytes or cells to a table of titled columns: encodings, delimiters and rows."""

import codecs
import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ecapviz.errors import InputError
from ecapviz.io import units
from ecapviz.io.formats.common.description import Description
from ecapviz.io.formats.common.header import Head, find_header
from ecapviz.io.formats.common.numbers import (
    LOST,
    as_text,
    decimal_mark,
    is_number,
    numeric,
    plain,
    quantity,
)
from ecapviz.io.limits import check_bytes, check_samples
from ecapviz.io.source import ask
from ecapviz.notes import Note, fact
from ecapviz.recording import Array

HEAD = 400  # rows in which the delimiter, the header and the decimal mark are looked for
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass
class Table:
    """Columns of floats or of text, under their titles ("" where there is none)."""

    titles: list[str]
    columns: list[Any]
    notes: list[Note] = field(default_factory=list)
    about: Description = field(default_factory=Description)
    decimal: str | None = None

    def named(self) -> dict[str, Any]:
        """The columns by their words, without the unit: "Time (µs)" is "time"."""
        names = (" ".join(units.words(units.split(title)[0])) for title in self.titles)
        return dict(zip(names, self.columns, strict=True))


def is_text(path: Path) -> bool:
    """Whether a file begins as text does."""
    with path.open("rb") as file:
        head = file.read(4096)
    wide = head.startswith(tuple(_MARKS)) or not any(head[1::2]) or not any(head[::2])
    return bool(head.strip(b"\0")) and (wide or not re.search(rb"[\0-\x08\x0e-\x19]", head))


def decode(path: Path, encoding: str | None, notes: list[Note]) -> str:
    """The text of a file, with plain line ends."""
    check_bytes(path.stat().st_size)
    data = path.read_bytes()
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if not marked and data[:400].count(0) > len(data[:400]) / 3:
        marked = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding or marked or "utf-8")
    except (UnicodeError, LookupError):
        if encoding or marked:
            choices = ["utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "cp932", "gbk"]
            raise ask(f"The file is not {encoding or marked} text", "encoding", choices) from None
        # Digits are the same in every code page. Only the micro sign of a unit changes a result.
        pages = ("cp1252", "cp932", "gbk", "cp949", "cp1253", "cp850")
        found = (p for p in pages if re.search("[µμ][VsA]", data[:20_000].decode(p, "replace")))
        page = next(found, "cp1252")
        text = data.decode(page, "replace")
        if re.search("[^\0-\x7fµμ°]", text):
            notes.append(
                fact(
                    f"The text is not UTF-8 and is read as {page}; encoding changes that.",
                    "encoding-guessed",
                    option="encoding",
                )
            )
    text = text.replace("\ufeff", "").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\0") > len(text) / 500 + 4:
        raise InputError("The file holds binary data, not text; check its suffix.")
    return text.replace("\0", "")


def from_text(text: str, decimal: str | None) -> Table:
    """The table in delimited text."""
    lines = text.split("\n", HEAD)[:HEAD]
    delimiter = _delimiter(lines)
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", re.sub(r" +(?=[(\[])", "_", text))
        lines = text.split("\n", HEAD)[:HEAD]
    rows = [cells(line, delimiter) for line in lines]
    head = find_header(rows)
    decimal = decimal or decimal_mark(cell for row in rows[head.first :] for cell in row[:50])
    if decimal is None and delimiter == ";" and "," in "".join(lines[head.first :]):
        decimal = ","
    body, about = text.split("\n", head.first)[head.first], head.described(decimal)
    parse = partial(parse_rows, delimiter=delimiter, width=len(head.titles), decimal=decimal)
    title = lines[head.first - 1] if head.first else ""
    if about.step and any(head.titles) and f"\n{title}\n" in body:
        return _segments(body.split(f"\n{title}\n"), head, delimiter, decimal, parse)
    return _below(head, parse(body), decimal)


def _segments(
    parts: list[str], head: Head, delimiter: str, decimal: str | None, parse: Any
) -> Table:
    """A table that repeats its header, as LabVIEW's does. Each header gives its segment's times."""
    import pandas as pd

    keys = "|".join({re.escape(line.split("\t")[0]) for line in head.lines.split("\n")} - {""})
    repeated = re.compile(rf"(?m)^(?:{keys})(?:{re.escape(delimiter)}.*)?$")
    about, bodies = head.described(decimal), []
    unit, usual = about.time_unit, about.step or 1.0
    for part in parts:
        body = parse(repeated.sub("", part)).dropna(how="all")
        bodies.append(body.assign(time=about.start + (about.step or usual) * np.arange(len(body))))
        lines = ("\t".join(cells(line, delimiter)) for line in repeated.findall(part))
        about = head._replace(lines="\n".join(lines)).described(decimal)
    titles = [*head.titles, f"time ({unit})" if unit else "time"]
    return _below(head._replace(titles=titles), pd.concat(bodies, ignore_index=True), decimal)


def from_rows(rows: Sequence[Sequence[Any]], decimal: str | None) -> Table:
    """The table in the cells of a sheet."""
    head = find_header([[as_text(cell) for cell in row] for row in rows[:HEAD]])
    rows = rows[head.first :]
    decimal = decimal or decimal_mark(cell for row in rows[:HEAD] for cell in row[:50])
    return _below(head, _frame(rows, len(head.titles)), decimal)


def _below(head: Head, body: Any, decimal: str | None) -> Table:
    kept = [i for i in range(len(head.titles)) if i not in head.beside]
    table = _table([head.titles[i] for i in kept], body.iloc[:, kept], decimal)
    table.about, size = head.described(decimal), len(table.columns[0]) - 1
    top = np.array([c[0] for c in table.columns if c.dtype != object and np.isfinite(c[0])])
    # A first row may count each column's samples.
    counts = size >= 8 and len(top) and ((top >= 8) & (top == np.rint(top))).all()
    if counts and ((top == size).all() or table.about.counted):
        table.columns = [column[1:] for column in table.columns]
    return table


def under(titles: list[str], rows: Sequence[Sequence[Any]], decimal: str | None) -> Table:
    """The table of the cells below a header."""
    decimal = decimal or decimal_mark(cell for row in rows[:HEAD] for cell in row[:50])
    return _table(titles, _frame(rows, len(titles)), decimal)


def from_columns(titles: list[str], body: Any, decimal: str | None) -> Table:
    """The table of a data frame's columns, whose cells may be numbers or text."""
    check_samples(body.size)
    decimal = decimal or decimal_mark(body.iloc[:HEAD, :50].to_numpy(object).ravel())
    return _table(titles, body, decimal)


def _frame(rows: Sequence[Sequence[Any]], width: int) -> Any:
    import pandas as pd

    check_samples(len(rows) * width)
    return pd.DataFrame([row[:width] for row in rows]).reindex(columns=range(width))


def parse_rows(body: str, delimiter: str, width: int, decimal: str | None) -> Any:
    """A data frame of the first ``width`` cells of each line."""
    import pandas as pd

    check_samples(body.count("\n") * width)
    if delimiter == decimal:
        decimal = "\x01"  # Such numbers are quoted; leave them as text, for `number`.
    return pd.read_csv(
        # A full first line, as pandas refuses to pad short rows unless one row is complete.
        io.BytesIO((delimiter.join(["0"] * width) + "\n" + body).encode()),
        sep=delimiter,
        usecols=range(width),
        index_col=False,
        decimal=decimal or ".",
        skipinitialspace=True,
        keep_default_na=False,
        na_values=["", "NaN", "nan"],
        float_precision="round_trip",
        low_memory=False,
    )


def cells(line: str, delimiter: str) -> list[str]:
    """The cells of one line."""
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _delimiter(lines: list[str]) -> str:
    """The delimiter that leaves the largest share of cells as numbers. A comma loses a tie."""
    sample = [line[:2000] for line in lines if line.strip()]
    sample = sample[len(sample) // 2 :][:30]

    def score(delimiter: str) -> tuple[bool, bool, float]:
        rows = [cells(line.strip(" "), delimiter) for line in sample]
        filled = [cell for row in rows for cell in row if cell.strip()]
        splits = sum(len(row) > 1 for row in rows) > 0.7 * len(rows)
        share = sum(is_number(quantity(cell)[0]) for cell in filled) / max(len(filled), 1)
        return splits and share > 0, delimiter in "\t;|", share

    best = max("\t;|, ", key=score)
    header = next((line for line in reversed(lines) if re.search("[a-df-zA-DF-Z]{2}", line)), ",")
    # One column of decimal commas looks like two columns, but its title does not.
    lone = best == "," and "," not in header and all(re.fullmatch(r"-?\d+,\d+", s) for s in sample)
    return best if score(best)[0] and not lone else ";"


def _with_units(title: str, column: Any, decimal: str | None) -> tuple[str, Array]:
    """A column's title and values, with units that were typed into its cells moved to the title."""
    if (
        column.dtype.kind in "fiub"
        or _is_text(title)
        or not any(quantity(cell)[1] for cell in column[:HEAD])
    ):
        return title, numeric(column, decimal)
    bare, spelled = zip(*map(quantity, column), strict=True)
    name, unit = units.split(title)
    unit = unit or next(filter(None, spelled))
    (own, base), found = units.parse(unit), [units.parse(u or unit) for u in spelled]
    scales = [factor / own if kind == base else np.nan for factor, kind in found]
    return f"{name} ({unit})", numeric(type(column)(bare), decimal) * scales


def _is_text(title: str) -> bool:
    return units.fold(title) in ("label", "status")


def _table(titles: list[str], body: Any, decimal: str | None) -> Table:
    table = Table([], [], decimal=decimal)
    raw = [body.iloc[:, index] for index in range(len(titles))]
    heads, values = zip(*map(partial(_with_units, decimal=decimal), titles, raw), strict=True)
    # Blank rows, remarks and repeated headers hold no number at all. In a single column, NaN is
    # a lost sample that must keep its place.
    keep: Any = np.isfinite(values).any(axis=0)
    if np.isfinite(values).any(axis=1).sum() == 1:
        keep[: np.flatnonzero(keep)[-1]] = True
    for title, column, numbers in zip(heads, raw, values, strict=True):
        column, numbers = column[keep], numbers[keep]
        odd = [
            str(cell)
            for cell in column[np.isnan(numbers)].dropna()
            if not LOST.fullmatch(plain(cell))
        ]
        if len(odd) > np.isfinite(numbers).sum() or _is_text(title):
            numbers = np.array([as_text(cell) for cell in column.astype(object)], object)
        elif not title and not np.isfinite(numbers).any():
            continue
        elif odd:
            table.notes.append(
                Note(
                    f"{len(odd)} cells of {title or 'a column'} are not numbers.",
                    "cells-not-numbers",
                    option="decimal",
                )
            )
        table.titles.append(title)
        table.columns.append(numbers)
    return table
