"""Progress in a terminal and in a notebook, and workers from a script without a guard."""

import subprocess
import sys

import nbformat
import pytest
from nbclient import NotebookClient

import ecapviz as ev
from ecapviz.studies import progress


def test_a_bar_shows_only_once_the_work_has_lasted_and_only_if_wanted(monkeypatch, capsys):
    def printed(**options):
        ev.sweep(ev.preset("bath-c"), {"seed": [0, 1]}, detect=False, workers=1, **options)
        return capsys.readouterr().err

    monkeypatch.setattr(progress, "_DELAY", 1000)
    assert printed() == ""
    monkeypatch.setattr(progress, "_DELAY", 0)
    monkeypatch.setattr(progress, "_INTERVAL", 0)
    assert "1/2" in printed()
    assert printed(progress=False) == ""


def test_advice_reports_its_progress():
    heard = []
    assert ev.advise(ev.preset("bath-b"), progress=lambda *counts: heard.append(counts))
    total = heard[0][1]
    assert total > 1
    assert heard == [(done, total) for done in range(1, total + 1)]


@pytest.mark.slow
def test_a_notebook_shows_progress_and_saves_none_of_it():
    source = """
import ecapviz as ev
ev.studies.progress._DELAY = 0
table = ev.sweep(ev.preset("bath-c"), {"seed": range(4)}, detect=False, workers=2)
assert table["artifact"].notna().all()
"""
    shown = []

    class Watching(NotebookClient):
        def process_message(self, msg, cell, cell_index):
            shown.append(str(msg["content"].get("data")))
            return super().process_message(msg, cell, cell_index)

    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)])
    Watching(notebook, timeout=120).execute()
    assert any("<progress" in data and "1 of 4 points" in data for data in shown)
    assert [output.get("data") for output in notebook.cells[0].outputs] == [{"text/plain": ""}]


@pytest.mark.slow
def test_a_script_without_a_guard_gets_from_workers_what_it_gets_alone(tmp_path):
    script = tmp_path / "mine.py"
    script.write_text("""
import ecapviz as ev
setup, ranges = ev.preset("bath-c"), {"ground.position": (0.01, 0.04)}
for study in (lambda n: ev.optimize(setup, ranges, workers=n).table,
              lambda n: ev.sensitivity(setup, ranges, workers=n)):
    print(study(1).equals(study(2)))
""")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["True", "True"]
