"""The core loads alone, and does no work that nobody asked for."""

import ast
import json
import pickle
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ecapviz as ev
from ecapviz.cancellers import cancel

PACKAGE = Path(ev.__file__).parent
CORE = """
import json, sys
import ecapviz as ev
bare = sorted(sys.modules)
recording = ev.simulate(ev.preset("cochlear"))
for method in ("alt", "galt+gb", "exponential", "joint"):
    result = ev.cancel(recording, method)
    print(ev.preset(), recording, result, ev.measure(result), ev.score(recording, result))
core = sorted(sys.modules)
# A module that was never imported by name is loaded when it is reached.
ev.io.setups.dumps, ev.studies.sweep.steps, ev.analysis.decompose.decompose
print(json.dumps([bare, core]))
"""


def test_simulating_cancelling_measuring_and_scoring_load_only_the_core():
    printed = subprocess.check_output([sys.executable, "-X", "utf8", "-c", CORE], encoding="utf-8")
    bare, core = json.loads(printed.splitlines()[-1])
    assert "numpy" not in bare
    assert {name.split(".")[0] for name in core}.isdisjoint(
        {"pandas", "matplotlib", "bokeh", "holoviews", "panel", "neo", "loky"}
    )
    folders = {name.split(".")[1] for name in core if name.startswith("ecapviz.")}
    assert folders >= {"models", "hardware", "cancellers", "analysis"}
    assert folders.isdisjoint({"io", "views", "report", "series", "cli"})


def test_editors_and_the_prompt_see_every_public_name():
    tree = ast.parse((PACKAGE / "__init__.py").read_text(encoding="utf-8"))
    (for_editors,) = (node.body for node in tree.body if isinstance(node, ast.If))
    homes = {name.asname: node.module for node in for_editors for name in node.names}
    assert homes.pop("io") == "ecapviz"
    assert homes == {name: getattr(ev, name).__module__ for name in ev.__all__}
    assert set(ev.__all__) <= set(dir(ev))
    with pytest.raises(AttributeError, match="no attribute 'simulat'"):
        ev.simulat  # noqa: B018


def test_no_class_name_has_two_meanings():
    names = Counter(
        node.name
        for path in PACKAGE.rglob("*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("method", ["none", "alt", "alt+b"])
def test_a_subtraction_finds_its_polarity_only_when_it_is_read(method, sign, monkeypatch):
    recording = ev.simulate(ev.preset("cochlear"))
    recording = replace(recording, frames={n: sign * v for n, v in recording.frames.items()})
    asked, judge = [], cancel.judge
    monkeypatch.setattr(cancel, "judge", lambda trace: asked.append(trace) or judge(trace))
    result = ev.cancel(recording, method)
    copy = pickle.loads(pickle.dumps(result))
    assert np.isfinite(result.ecap).all()
    assert asked == []
    assert [result.polarity, result.polarity, len(asked)] == [-sign, -sign, 1]
    assert copy.polarity == replace(result, method="other").polarity == -sign
