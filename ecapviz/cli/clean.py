"""`ecapviz clean`: from flags or a saved analysis to tables and files."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import ecapviz as ev
from ecapviz.cli.arguments import CLEANING, READING
from ecapviz.cli.output import complain, remark, say, show_json, show_table
from ecapviz.errors import InputError
from ecapviz.io import analyses, write_atomic
from ecapviz.io.analyses import Analysis
from ecapviz.report import tables
from ecapviz.series import repeat
from ecapviz.series.series import Series
from ecapviz.studies.parallel import INTERRUPTED, Unfinished


def clean(a: Namespace) -> int:
    analysis, rows, done = _analysis(a), list[dict[str, Any]](), list[Analysis]()
    status, stems = 0, set[str]()
    jobs = [a.files] if a.series or analysis.series else [[file] for file in a.files]
    for number, files in enumerate(jobs, 1):
        if len(jobs) > 1:
            remark(f"[{number}/{len(jobs)}] {files[0]}")
        try:
            files, own = (
                _applied(analysis, files) if a.analysis or a.save_analysis else (files, analysis)
            )
            series = repeat.run(own, ev.read(files, **own.reading))
            own = repeat.revised(own, figure={"row": a.row}) if a.row else own
            if analysis.corrections and not own.corrections:
                series = replace(series, notes=(repeat.SETTINGS_ALONE, *series.notes))
            rows += _print(a, ", ".join(files), series)
            done.append(own)
            if a.out:
                _export(a, files, stems, series, own)
        except InputError as error:
            complain(error, files[0] if len(files) == 1 else "")
            status = 2
        except KeyboardInterrupt:
            remark(f"ecapviz: {Unfinished(number - 1, len(jobs), 'files', INTERRUPTED)}")
            status = 130
            break
    if a.json:
        show_json(rows)
    if a.save_analysis and done:
        kept = max(done, key=lambda one: bool(one.corrections))
        # Saved over itself for other files, it must not lose the corrections of its own.
        lossy = a.analysis and analyses.load(a.analysis).corrections and not kept.corrections
        write_atomic(a.save_analysis, analyses.dumps(kept), [*a.files, *[a.analysis] * bool(lossy)])
    return status


def reading_flags(a: Namespace) -> dict[str, Any]:
    return _given(a, [*READING, "keep_sweeps"])


def _given(a: Namespace, names: list[str]) -> dict[str, Any]:
    return {name: getattr(a, name) for name in names if getattr(a, name) is not None}


def _analysis(a: Namespace) -> Analysis:
    saved = analyses.load(a.analysis) if a.analysis else Analysis()
    reading, cleaning, figure = reading_flags(a), _given(a, [*CLEANING]), _given(a, ["width"])
    channel = str(reading.get("channel", saved.reading.get("channel")))
    if a.distances and (channel == "all" or "," in channel):
        reading["distances"] = cleaning.pop("distances")
    if a.wave:
        cleaning["waves"] = dict(a.wave)
        if len(cleaning["waves"]) < len(a.wave) or "" in cleaning["waves"]:
            raise InputError("Give each wave a name of its own, as in --wave M=5e-3,2e-2.")
    if a.panels:
        figure["panels"] = a.panels.split(",")
    if saved.corrections and repeat.revised(saved, reading=reading).reading != saved.reading:
        remark("ecapviz: The files are read in another way, so the corrections are left out.")
        saved = saved.settings()
    return repeat.revised(saved, reading=reading, cleaning=cleaning, figure=figure)


def _applied(analysis: Analysis, files: list[str]) -> tuple[list[str], Analysis]:
    """The files of a saved series take their saved order again, in which its levels apply."""
    prints, order = (
        {file: analyses.fingerprint(file) for file in files},
        [d for _, d in analysis.files],
    )
    if sorted(digest for _, digest in prints.values()) == sorted(order):
        files = sorted(files, key=lambda file: order.index(prints[file][1]))
    return files, analysis.applied_to([prints[file] for file in files])


def _print(a: Namespace, file: str, series: Series) -> list[dict[str, Any]]:
    """Print the table, or return its rows for JSON."""
    if a.json:
        table = series.table().assign(notes=" ".join(series.notes))
        return [{"file": file, **row} for row in table.to_dict("records")]
    say(f"{file}, cleaned by {series.method}")
    show_table(tables.readable(series))
    notes = [f"Note: {line}" for line in tables.remarks(series)]
    say("\n".join([*tables.given(series), *tables.findings(series), *notes, ""]))
    return []


def _export(
    a: Namespace, files: list[str], taken: set[str], series: Series, analysis: Analysis
) -> None:
    from ecapviz.report import exports

    names = [Path(file).name for file in files]
    outputs: dict[str, str | bytes] = {
        "traces.csv": exports.traces_csv(series),
        "measurements.csv": exports.measurements_csv(names, series),
        f"figure.{a.figure}": exports.figure(series, analysis, a.figure),
        "report.html": series.report(files=names, analysis=analysis),
    }
    stem = _unused(exports.stem(names), taken)
    for ending, data in outputs.items():
        write_atomic(Path(a.out, f"{stem}-{ending}"), data, [*a.files, *filter(None, [a.analysis])])


def _unused(stem: str, taken: set[str]) -> str:
    """Files of one name from different folders must not share their outputs."""
    names = (stem, *(f"{stem}-{i}" for i in range(2, len(taken) + 2)))
    name = next(name for name in names if name.lower() not in taken)
    taken.add(name.lower())
    return name
