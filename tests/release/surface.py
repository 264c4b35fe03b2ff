"""What a program can rely on, read from whichever ecapviz is imported.

`python tests/release/surface.py FOLDER`, run with a release on the path, stores that release's
promises and a sample of the files that it writes. Such a folder is never changed afterwards.
"""

import argparse
import ast
import contextlib
import dataclasses
import inspect
import io
import json
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

import pandas as pd

import ecapviz as ev
from ecapviz.cancellers.table import METHODS
from ecapviz.cli import main
from ecapviz.cli.arguments import parser
from ecapviz.io import setups
from ecapviz.models.presets import PRESETS
from ecapviz.recording import FRAMES
from ecapviz.series.series import Series
from ecapviz.views import pages
from ecapviz.views.kit.layout import PAGES
from ecapviz.views.kit.state import KEYS

SERIES = "simulate --preset cochlear --levels 2e-4:1e-3:5 --out series.csv"
PRINTING = {
    "simulate": "simulate",
    "clean": "clean series.csv",
    "clean by joint": "clean series.csv --method joint",
    "compare": "compare --methods alt --trials 1 --workers 1",
    "advise": "advise --preset bath-b",
    "sweep": "sweep stimulus.level=5e-4,1e-3 --workers 1",
    "keys": "keys",
    "clean two waves": "clean series.csv --wave A=2e-4,9e-4 --wave B=9e-4,15e-4",
}
HERE = Path(__file__).parent


def run(line):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(shlex.split(line)) == 0
    return printed.getvalue()


def signatures():
    """By callable, its arguments as (name, kind, default)."""
    found = {"ecapviz.cli.main": main}
    for module in (ev, ev.io, pages):
        found |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    for owner in (ev.Setup, ev.Recording, Series):
        methods = inspect.getmembers(owner, inspect.isfunction)
        methods += inspect.getmembers(owner, inspect.ismethod)
        found |= {f"ecapviz.{owner.__name__}.{n}": m for n, m in methods if n[0] != "_"}
    return {
        name: [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in (inspect.signature(value).parameters.values() if callable(value) else [])
        ]
        for name, value in found.items()
    }


def attributes():
    """By the call that gives it, the public attributes of a result."""
    setup = ev.preset("cochlear")
    recording = ev.simulate(setup)
    result, series = ev.cancel(recording, "joint"), ev.clean(ev.read("series.csv"))
    found = {
        "preset": setup,
        "simulate": recording,
        "simulate.truth": recording.truth,
        "cancel": result,
        "measure": ev.measure(result),
        "score": ev.score(recording, result),
        "score.true": ev.score(recording, result).true,
        "statistics": ev.statistics(recording, "ac"),
        "clean": series,
        "clean.conditions": series.conditions[0],
        "growth": series.growth[""],
        "velocity": ev.velocity([1, 2], [1, 2]),
        "advise": ev.advise(ev.preset("bath-b"))[0],
        "preview": ev.io.preview("series.csv"),
        "InputError": ev.InputError(""),
    }
    return {name: [a for a in dir(value) if a[0] != "_"] for name, value in found.items()}


def flags():
    """By command and flag, how many values it takes, from which, and its default."""
    (commands,) = (a for a in parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{command} {flag}".strip(): {
            "takes": action.nargs,
            "required": action.required,
            "choices": list(action.choices or []),
            "default": repr(action.default),
        }
        for command, sub in {"": parser(), **commands.choices}.items()
        for action in sub._actions
        for flag in action.option_strings or [action.dest]
    }


def columns():
    """Of what is printed as JSON and written as CSV."""
    found = {name: json.loads(run(f"{line} --json")) for name, line in PRINTING.items()}
    found = {name: list(rows[0]) for name, rows in found.items()}
    run("clean series.csv --out .")
    for name in ("compare", "sweep"):
        run(f"{PRINTING[name]} --out {name}.csv")
    files = "series", "series-traces", "series-measurements", "compare", "sweep"
    return found | {f"{name}.csv": list(pd.read_csv(f"{name}.csv")) for name in files}


def words():
    """The names that a program passes as text."""
    options = {f"options of {name}": row.options for name, row in METHODS.items()}
    named = {"presets": PRESETS, "methods": METHODS, "frames": FRAMES, "suffixes": ev.io.SUFFIXES}
    return {kind: list(names) for kind, names in (named | options).items()}


def modules():
    """By module, the functions, classes and constants that it defines without an underscore."""
    package, found = Path(ev.__file__).parent, {}
    for path in sorted(package.rglob("*.py")):
        names = []
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                names.append(node.name)
            elif isinstance(node, ast.Assign | ast.AnnAssign):
                targets = node.targets if isinstance(node, ast.Assign) else [node.target]
                names += [n.id for t in targets for n in ast.walk(t) if isinstance(n, ast.Name)]
        module = ".".join(path.relative_to(package.parent).with_suffix("").parts)
        if public := [name for name in names if name[0] != "_"]:
            found[module.removesuffix(".__init__")] = public
    return found


def store_analysis(folder):
    """A small file, an analysis of it with corrections and noted doubts, and what that gives."""
    from ecapviz.io import analyses
    from ecapviz.series import repeat

    data = Path(shutil.copy(HERE / "analysis-v1.csv", folder / "analysis.csv"))
    analysis = analyses.Analysis(
        reading={"unit": "uV"},
        cleaning={"method": "exponential", "waves": {"A": [1.2e-3, 2.6e-3]}, "polarity": -1},
        figure={"panels": ["cleaned"], "width": 85, "row": 1},
        files=(analyses.fingerprint(data),),
        corrections=(
            analyses.Correction("n1", 1.9e-3, level=1e-4, wave="A"),
            analyses.Correction("verdict", "cannot tell", level=1.4e-4, wave="A"),
            analyses.Correction("drop", "5", level=1.4e-4),
            analyses.Correction("drop", "77", level=1.4e-4),
        ),
    )
    series = repeat.run(analysis, ev.read(data, **analysis.reading))
    noted = series.doubts
    (folder / "analysis.json").write_text(
        analyses.dumps(dataclasses.replace(analysis, noted=noted))
    )
    series.table().to_csv(folder / "analysis-results.csv", index=False)


def store(folder):
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        run(SERIES)
        parts = signatures, attributes, flags, columns, words, modules
        promises = {part.__name__: part() for part in parts}
        promises["claims"] = list(json.loads(run("reproduce --json"))[0])
    promises["routes"] = list(PAGES)
    promises["keys"] = {k: list(getattr(p, "bounds", None) or p.objects) for k, p in KEYS.items()}
    lines = (
        f"{json.dumps(group)}: {json.dumps(entries)}"
        if isinstance(entries, list)
        else f"{json.dumps(group)}: {{\n"
        + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        + "\n}"
        for group, entries in promises.items()
    )
    folder.mkdir(exist_ok=True)
    (folder / "promises.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for name in PRESETS:
        view = {"method": "joint", "beta": -1.2, "pin": "preset=nerve"} if name == "nerve" else {}
        (folder / f"setup-{name}.json").write_text(setups.dumps(ev.preset(name), view))
    small = {"acquisition.rate": 2e4, "amplifier.rails": 1e-3}
    recordings = [
        dataclasses.replace(ev.simulate(ev.preset("cochlear", small | changes)), label=label)
        for label, changes in (("007", {}), ("=left; ear", {"stimulus.level": 1e-3}))
    ]
    ev.io.write_frames(folder / "frames.csv", recordings)
    store_analysis(folder)


if __name__ == "__main__":
    store(Path(sys.argv[1]).resolve())
