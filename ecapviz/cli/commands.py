"""One function per command. Those that draw or serve import their libraries when they run."""

import re
import warnings
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

import ecapviz as ev
from ecapviz.cli.arguments import flag
from ecapviz.cli.clean import clean as clean
from ecapviz.cli.clean import reading_flags
from ecapviz.cli.output import progress_bar, remark, say, show_json, show_table
from ecapviz.errors import InputError
from ecapviz.io import setups, table_csv, write_atomic
from ecapviz.io.export import frames_csv
from ecapviz.models.presets import PRESETS
from ecapviz.models.setup import PARAMETERS, Setup
from ecapviz.report import study_charts
from ecapviz.report.tables import rig_words
from ecapviz.studies.advice import obstacle
from ecapviz.studies.axes import parse
from ecapviz.studies.rig import RigWarning
from ecapviz.studies.sweep import level_series, steps
from ecapviz.views.server.places import shipped


def serve(a: Namespace) -> None:
    from ecapviz.views.server.serve import serve

    browser = not a.no_browser
    serve(a.port, a.host, tuple(a.origin), a.prefix, a.processes, a.public, browser, a.notebooks)


def simulate(a: Namespace) -> None:
    setup, frames = _setup(a), a.frames.split(",") if a.frames else None
    levels = _values("stimulus.level", a.levels) if a.levels else [setup.stimulus.level]
    recordings = level_series(setup, levels, a.seed, frames)
    if a.out and Path(a.out).suffix.lower() != ".csv":
        raise InputError(f"simulate writes CSV: let the name end in .csv, not {a.out!r}.")
    if a.netlist:
        _write(a, a.netlist, ev.spice_netlist(setup))
    if a.out:
        _write(a, a.out, frames_csv(recordings))
    if a.json:
        show_json(
            [
                {"level": r.level, "time": r.time.tolist()}
                | {"frames": {name: volts.tolist() for name, volts in r.frames.items()}}
                for r in recordings
            ]
        )
    elif a.out:
        say(f"Wrote {', '.join(recordings[0].frames)} at {len(recordings)} level(s) to {a.out}.")
    elif not (a.netlist or a.save_setup):
        print(frames_csv(recordings), end="")


def compare(a: Namespace) -> None:
    if not a.file and (given := reading_flags(a)):
        raise InputError(f"{flag(next(iter(given)))} is for a recording; name its file.")
    source = ev.read(a.file, **reading_flags(a)) if a.file else _setup(a)
    methods = a.methods.split(",") if a.methods else None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=RigWarning)  # it is printed below
        how = {"seed": a.seed, "workers": a.workers}
        how |= {"window": a.window, "amplitude": a.amplitude}
        table = ev.compare(source, methods, trials=a.trials, **how)
    _finish(a, table, study_charts.readable_comparison(table))
    if table["response_loss"].any() and not a.json:
        say(study_charts.LOSS)
    if a.file and not a.json:
        say("\n".join(rig_words(table)[1:]))
    if a.file and table["warning"][0]:
        remark(f"ecapviz: {table['warning'][0]}")


def advise(a: Namespace) -> None:
    setup = _setup(a)
    ranked = ev.advise(setup, a.method)
    if preface := study_charts.preface(obstacle(setup), ranked):
        (remark if a.json else say)(preface)
    if a.json:
        return show_json([asdict(advice) for advice in ranked])
    for advice in ranked:
        say(f"{advice.title}: {study_charts.gain(advice)}")
    if ranked and ranked[0].measure == "error":
        say(f"\n{study_charts.POOLED}")


def sweep(a: Namespace) -> None:
    setup, axes = _setup(a), {key: _values(key, text) for key, text in map(_pair, a.axes)}
    how = {"seed": a.seed, "workers": a.workers, "client": a.scheduler}
    table = ev.sweep(setup, axes, a.method, cohort=a.cohort, detect=not a.no_detect, **how)
    _finish(a, table, study_charts.readable_sweep(table))


def reproduce(a: Namespace) -> None:
    from ecapviz.studies import papers

    with progress_bar("checks") as progress:
        claims = papers.reproduce(progress)
    if a.out:
        from ecapviz.report.figures import figure_file

        for i, (chart, claim) in enumerate({c.figure: c for c in claims}.items(), 1):
            name = re.sub(r"[^a-z0-9]+", "-", f"{i:02} {claim.paper} {chart.title}".lower())
            write_atomic(Path(a.out, f"{name.strip('-')}.png"), figure_file([chart], width=120))
    if a.json:
        return show_json([claim.summary() for claim in claims])
    for claim in claims:
        say(f"{'HOLDS' if claim.holds else 'FAILS'}  {claim.paper} ({claim.kind}): {claim.claim}")
        for name in ("published", "ours", "criterion", "calibrated", "identity", "reason"):
            if text := getattr(claim, name):
                say(f"       {name}: {text}")
    table = next((claim.table for claim in claims if claim.table is not None), None)
    if table is not None:
        say("\nAlvarez 2010, Table 1\n" + table.to_string(index=False))
    say(f"\n{papers.headline(claims)}.")


def keys(a: Namespace) -> None:
    setup = _setup(a)
    rows = [
        {"key": key, "value": setup[key], "unit": getattr(kind, "unit", "")}
        | {"allowed": list(getattr(kind, "bounds", None) or kind.objects), "doc": kind.doc}
        | {"origin": PRESETS[setup.preset].origin(key)}
        for key, kind in PARAMETERS.items()
    ]
    if a.json:
        return show_json(rows)
    for row in rows:
        say("{key} = {value} {unit}\n    {doc}; {allowed}; preset's value {origin}".format(**row))


def lessons(a: Namespace) -> None:
    for source in sorted(shipped("notebooks").glob("*.ipynb")):
        target = Path(a.folder, source.name)
        if target.exists():
            say(f"Kept your own {target}.")
        else:
            write_atomic(target, source.read_bytes())
    say(f"The lessons are in {a.folder}; open them with `jupyter lab`.")


def _setup(a: Namespace) -> Setup:
    changes = dict(map(_pair, a.set))
    setup = ev.load_setup(a.setup).replace(changes) if a.setup else ev.preset(a.preset, changes)
    if a.save_setup:
        write_atomic(a.save_setup, setups.dumps(setup))
    return setup


def _pair(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"Write KEY=VALUE, such as stimulus.level=1e-3, not {text!r}.")
    return key.strip(), value.strip()


def _values(key: str, text: str) -> list[Any]:
    if ":" not in text:
        return [parse(key, word.strip()) for word in text.split(",")]
    if not (match := re.fullmatch(r"([^:]+):([^:]+):(\d{1,9})(:log)?", text)):
        raise InputError(f"Write the values of {key} as FROM:TO:COUNT[:log], not {text!r}.")
    return steps(key, match[1], match[2], int(match[3]), bool(match[4]))


def _write(a: Namespace, path: str, data: str) -> None:
    write_atomic(path, data, filter(None, [a.setup, getattr(a, "file", None)]))


def _finish(a: Namespace, table: pd.DataFrame, readable: pd.DataFrame) -> None:
    """Print first, so that a path that cannot be written does not cost the run."""
    if a.json:
        show_json(table)
    elif len(table):
        show_table(readable)
    if a.out and len(table):
        _write(a, a.out, table_csv(table))
