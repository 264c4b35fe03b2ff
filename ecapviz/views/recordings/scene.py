"""What the Recordings page shows of a `Workspace`, as the plain data that its scripts draw."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ecapviz import io
from ecapviz.io.analyses import Analysis
from ecapviz.report import charts, exports, names, tables
from ecapviz.series import edits
from ecapviz.series.condition import Condition
from ecapviz.series.corrections import place_of
from ecapviz.series.remedies import Doubt, Step
from ecapviz.series.series import Series
from ecapviz.views.recordings import jobs
from ecapviz.views.recordings.workspace import Workspace

_WELCOME = (
    "Drop a recording on the left, or try the simulated series.",
    f"It may be any text table, or {', '.join(io.SUFFIXES[3:])}, up to "
    f"{io.LIMITS.upload_bytes / 1e9:g} GB; several files may be one series, and a saved analysis "
    "goes in the same place. Only you see them, and they are deleted soon after you leave.",
)
_MOST_ROWS = 400


def open_doubts(space: Workspace) -> list[Doubt]:
    found = space.outcome.doubts if space.outcome else ()
    return [doubt for doubt in found if not doubt.is_among(space.analysis.noted)]


def banner(space: Workspace) -> dict[str, Any]:
    """Green only with a response and no doubt at all. One that is merely noted leaves it blue."""
    title, series = space.desk.title, space.series

    def say(tone: str, head: str, *small: str) -> dict[str, Any]:
        return {"tone": tone, "head": space.private(head), "small": small, "doubt": "", "steps": []}

    if not space.desk.names:
        return say("", *_WELCOME)
    if space.busy and (space.slow or not series):
        return say("", f"Working on {title}…")
    if space.question:
        error = space.question.error
        asked = str(error).split(f"; set {error.option}")[0] + "." if error.choices else str(error)
        return say("warning" if error.option else "error", asked, title)
    if not (series and space.outcome):
        return say("error", space.failure, title)
    found, left = sum(c.measurement.detected for c in series.conditions), open_doubts(space)
    head = (
        f"{title}: a response in {found} of {len(series.conditions)}, cleaned by {series.method}."
    )
    lines = headlines(series)
    if space.desk.names == (jobs.SIMULATED,):
        lines.append(jobs.simulated_truth())
    if not left:
        noted = len(space.outcome.doubts)
        lines += [f"You have noted {noted} doubt{'s' * (noted > 1)}; see below."] * bool(noted)
        return say("good" if found and not noted else "", head, " ".join(lines))
    more = f" ({len(left) - 1} more below.)" * (len(left) > 1)
    chief = {"doubt": f"In doubt: {left[0].text}{more}", "steps": steps(space, left[0])}
    return say("warning", head, " ".join(lines)) | chief


def headlines(series: Series) -> list[str]:
    """The findings if they are few; or else the last, if that is the velocity."""
    found = tables.findings(series)
    return found if len(found) < 3 else found[-1:] * bool(series.velocity)


def steps(space: Workspace, doubt: Doubt) -> list[Step]:
    """Nobody is asked to judge a trace that is not on the screen."""
    assert space.series
    noted = Step("Noted", "note", doubt.text)
    if doubt.at is None or doubt.at == space.chosen:
        return [*doubt.steps, noted]
    look = Step(f"Look at {space.series.conditions[doubt.at].name}", "condition", doubt.at)
    return [
        *(
            step
            for step in doubt.steps
            if step.message not in ("verdict", "agree", "tab", "uncorrect")
        ),
        look,
        noted,
    ]


def handles(analysis: Analysis, series: Series, condition: Condition) -> dict[str, Any]:
    """Where they stand, in the plots' own units."""
    own, factor = series.waves_of(condition), charts.scale(series)[0]
    result, peaks = condition.result, list[dict[str, Any]]()
    for peak in charts.marked(own):
        about = {
            "wave": peak.condition.wave,
            "name": peak.name,
            "found": True,
            "hand": peak.by_hand,
        }
        peaks.append(about | {"x": peak.time * 1e3, "y": peak.volts * factor})
    m, placed = condition.measurement, {peak.name for peak in charts.marked([condition])}
    # One that was not found, or does not count, waits on the trace to be put in its place.
    for name, time, share in (("N1", m.n1_latency, 1 / 3), ("P2", m.p2_latency, 2 / 3)):
        if name not in placed:
            time = result.window[0] + share * np.ptp(result.window) if np.isnan(time) else time
            volts = np.interp(time, result.time, result.ecap) * factor
            peaks.append({"wave": condition.wave, "name": name, "x": time * 1e3, "y": volts})
    set_ = analysis.cleaning
    return {
        "stimulus": {"x": condition.recording.onset * 1e3, "hand": "stimulus time" in series.given},
        "spike": {"x": (condition.recording.spike_end or 0) * 1e3, "hand": "spike_end" in set_},
        "windows": [
            [name, a * 1e3, b * 1e3] for name, (a, b) in edits.windows(analysis, condition).items()
        ],
        "set": bool(set_.keys() & {"window", "waves"}),
        "fit": [[a * 1e3, b * 1e3] for a, b in edits.fit_spans(condition)],
        "peaks": peaks,
        "times": [result.time[0] * 1e3, (result.time[-1] + condition.recording.step) * 1e3],
        "step": condition.recording.step * 1e3,
    }


def restored(analysis: Analysis, condition: Condition) -> set[str]:
    own = (c for c in analysis.corrections if place_of(c) == condition.place)
    return {c.value for c in own if c.what == "restore"}


def details(space: Workspace) -> dict[str, Any]:
    """What stands under the plots."""
    series = space.series
    assert series and space.outcome
    table = tables.readable(series)
    first = max(min(space.chosen - _MOST_ROWS // 2, len(table) - _MOST_ROWS), 0)
    part = [f"Only {_MOST_ROWS} rows are shown here; the download has all."] * (
        len(table) > _MOST_ROWS
    )
    left = open_doubts(space)
    return {
        "table": {
            "heads": list(table),
            "rows": table[first : first + _MOST_ROWS].to_numpy().tolist(),
            "first": first,
            "under": " ".join(tables.given(series) + part),
        },
        "chosen": space.chosen,
        "count": len(table),
        "doubts": [
            [d.text, steps(space, d)] if d in left else [f"Noted: {d.text}", []]
            for d in space.outcome.doubts[:60]
            if d not in left[:1]
        ],
        "facts": [line for line in tables.findings(series) if line not in headlines(series)]
        + [
            n.replace("keep_sweeps", "“Keep all sweeps”")
            for n in tables.cautions(series)
            if not n.is_doubt
        ][:60],
        "code": _code(space),
    }


def _code(space: Workspace) -> list[str]:
    """The commands, and the lines of Python, that repeat the work."""
    files = space.desk.file_names
    lines = []
    if files == (jobs.SIMULATED,):
        lines.append(jobs.SIMULATE)
    if files:
        lines.append(exports.command(files, space.analysis))
    return [*lines, exports.python_lines(files, space.analysis)]


def ranking(table: pd.DataFrame) -> dict[str, Any]:
    """Of `compare`, on the lab's own artifact."""

    def row(one: Any) -> list[str]:
        if math.isnan(one.waveform_error):
            return [one.method, names.of_method(one.method), one.problem]
        shares = one.amplitude_error, one.waveform_error, one.detections
        return [one.method, names.of_method(one.method), *(f"{100 * v:.0f} %" for v in shares)]

    rows = [row(one) for one in table.itertuples()]
    words = tables.rig_words(table)
    return {"words": words, "warning": table["warning"][0], "rows": rows}
