"""What leaves with the user: tables, a report, and the lines that repeat the work."""

import base64
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from html import escape
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from ecapviz.errors import InputError
from ecapviz.io import table_csv
from ecapviz.io.analyses import PANELS, Analysis, as_stored
from ecapviz.report import charts, methods, tables
from ecapviz.report.figures import figure_file
from ecapviz.series.series import Series

_VERSION = 1
_UNITS = dict.fromkeys(("amplitude", "amplitude_low", "amplitude_high", "noise", "n1", "p2"), "_V")
_UNITS |= dict.fromkeys(("n1_latency", "p2_latency", "onset_latency"), "_s")
_UNITS |= {"peak_to_peak": "_V", "peak": "_V", "area": "_V_s", "wave_slope": "_V_per_s"}
_UNITS |= dict.fromkeys(("slope", "slope_error"), "_V_per_level")
_UNITS |= dict.fromkeys(("velocity", "velocity_error"), "_m_per_s")
_CSS = """body { font: 14px sans-serif; max-width: 1100px; margin: 2em auto; padding: 0 1em }
img { max-width: 100% } table { border-collapse: collapse }
th, td { padding: 3px 10px; text-align: left; border-bottom: 1px solid #ddd }
td { white-space: nowrap }
pre { background: #f3f5f7; padding: 8px; white-space: pre-wrap }"""


def measurements_csv(names: Sequence[str], series: Series) -> str:
    """One row per condition, in SI units."""
    table = series.table().rename(columns=lambda name: name + _UNITS.get(name, ""))
    table.insert(0, "file", ", ".join(names))
    return table_csv(table)


def traces_csv(series: Series) -> str:
    """One row per sample. ``usable`` is 0 in the spike and where a sample was clipped."""
    marked = series.given or any(c.by_hand for c in series.conditions)
    parts = [
        pd.DataFrame(
            {
                "label": c.recording.label,
                "level": c.recording.level,
                "level_unit": c.recording.level_unit,
                **({"wave": c.wave} if c.wave else {}),
                "time_s": c.result.time,
                "ecap_V": c.result.ecap,
                "artifact_V": c.result.artifact,
                "usable": c.result.usable.astype(int),
                **({"by_hand": "; ".join([*c.by_hand, *series.given])} if marked else {}),
            }
        )
        for c in series.conditions
    ]
    return table_csv(pd.concat(parts))


def stem(names: Sequence[str]) -> str:
    """What the downloads of these files are named after."""
    first = PurePath(names[0]).stem
    return first if len(names) == 1 else f"{first}-series"


def python_lines(names: Sequence[str], analysis: Analysis) -> str:
    """The program that repeats the work. Without ``names`` it starts from the recordings."""

    def arguments(options: Mapping[str, Any]) -> str:
        return "".join(f", {key}={value!r}" for key, value in options.items())

    cleaning = dict(analysis.cleaning)
    if analysis.corrections:
        cleaning["corrections"] = [one.plain() for one in analysis.corrections]
    lines = ["import ecapviz as ev", ""]
    if names:
        files = names[0] if len(names) == 1 else list(names)
        lines.append(f"recordings = ev.read({files!r}{arguments(analysis.reading)})")
    lines += [f"series = ev.clean(recordings{arguments(cleaning)})", "print(series.table())"]
    return "\n".join(lines)


def command(names: Sequence[str], analysis: Analysis) -> str:
    """Corrections have no flags, so with any it names the analysis file."""
    words = ["ecapviz", "clean"]
    words += [f"./{name}" if name.startswith("-") else name for name in names]
    if len(names) > 1:
        words.append("--series")
    if analysis.corrections:
        return shlex.join([*words, f"--analysis={stem(names)}-analysis.json"])
    for key, value in {**analysis.reading, **analysis.cleaning}.items():
        if key == "waves":
            words += [f"--wave={name}={start},{stop}" for name, (start, stop) in value.items()]
        elif value is not False:
            values = np.ravel(value).tolist()
            text = ",".join(v if isinstance(v, str) else str(v).removesuffix(".0") for v in values)
            words.append(f"--{key.replace('_', '-')}" + ("" if value is True else f"={text}"))
    return shlex.join(words)


def figure(
    series: Series, analysis: Analysis, kind: str, overlay: charts.Overlay | None = None
) -> bytes:
    row, count = analysis.figure.get("row"), len(series.conditions)
    if row and row > count:
        raise InputError(f"The figure cannot show row {row}: the table has {count}.")
    condition = series.conditions[row - 1] if row else None
    panels = charts.overview(series, analysis.figure.get("panels", PANELS), condition, overlay)
    return figure_file(panels, kind, analysis.figure.get("width", 175))


def report(
    names: Sequence[str],
    series: Series,
    analysis: Analysis | None = None,
    overlay: charts.Overlay | None = None,
) -> str:
    """One HTML file that needs nothing else. `Series.report` describes the arguments."""
    if analysis is None:
        analysis = Analysis(cleaning=as_stored(series.settings), corrections=series.corrections)
    picture = base64.b64encode(figure(series, analysis, "png", overlay)).decode()
    name = ", ".join(names) or "Cleaned series"
    text, references = methods.paragraph(series)
    notes: list[str] = [*tables.remarks(series)]
    named = replace(analysis, cleaning={**analysis.cleaning, "method": series.method})
    programs = [python_lines(names, named)]
    if names:
        programs.insert(0, command(names, named))
    settings = "\n".join(f"<pre>{escape(program)}</pre>" for program in programs)

    def items(lines: list[str]) -> str:
        return "<ul>" + "".join(f"<li>{escape(line)}</li>" for line in lines) + "</ul>"

    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="ecapviz-report" content="{_VERSION}">
<title>{escape(name)}</title><style>{_CSS}</style>
<h1>{escape(name)}</h1>
{items(tables.findings(series))}
<img alt="Traces and amplitudes" src="data:image/png;base64,{picture}"
 style="width: {1.5 * analysis.figure.get("width", 175):g}mm">
<h2>Measurements</h2>{tables.readable(series).to_html(index=False, border=0)}
<p>{escape(" ".join(tables.given(series)))} Q is ecapviz's own quality score, from 0 to 10.</p>
<h2>Notes</h2>{items(notes or ["None."])}
<h2>Methods</h2><p>{escape(text)}</p>{items(references)}
<h2>Settings, in SI units</h2>
{settings}
</html>
"""
