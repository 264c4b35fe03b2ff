"""Notes have codes, and doubts follow from the codes and never from the wording."""

import ast
import copy
import json
import pickle
import re
from dataclasses import replace
from pathlib import Path

import labs
import pytest

import ecapviz as ev
from ecapviz.io import analyses, first_wording
from ecapviz.notes import Gravity, Note, fact
from ecapviz.series import remedies
from ecapviz.studies.parallel import Unfinished

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="module")
def recordings_read(tmp_path_factory):
    path = tmp_path_factory.mktemp("notes") / "lab.csv"
    return ev.read(labs.write(path, wild=100))


@pytest.fixture(scope="module")
def doubtful(recordings_read):
    """A sweep is dropped, and the window cuts the wave."""
    return ev.clean(recordings_read, window=(1.2e-3, 2.65e-3))


def strings_in_the_source():
    for path in Path(ev.__file__).parent.rglob("*.py"):
        if path.name not in ("first_wording.py", "remedies.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Constant) and isinstance(node.value, str):
                    yield node.value


def test_a_note_is_text_that_keeps_its_code_when_it_is_copied(doubtful):
    for note in (Note("Flat.", "flat", Gravity.SIZE, "rails", "left"), *doubtful.doubts):
        assert json.loads(json.dumps(note)) == note == str(note)
        for again in (copy.copy(note), copy.deepcopy(note), pickle.loads(pickle.dumps(note))):
            assert (again, type(again), vars(again)) == (note, type(note), vars(note))
    warning = pickle.loads(pickle.dumps(Unfinished(1, 3, "points", "Ctrl-C")))
    assert (warning.code, warning.args[0].code, warning.done) == (*["run-unfinished"] * 2, 1)


def test_every_note_and_warning_of_a_series_has_a_code_of_its_own(doubtful):
    said = [*doubtful.notes, *doubtful.doubts]
    for condition in pickle.loads(pickle.dumps(doubtful)).conditions:
        said += [*condition.recording.notes, *condition.warnings]
    codes = {note.code for note in said}
    assert codes >= {"sweeps-dropped", "sweeps-left-out", "window-cuts-wave"}
    assert "other" not in codes


def test_doubts_come_gravest_first_with_the_option_that_settles_them(doubtful, recordings_read):
    first, second, *_ = doubtful.doubts
    assert (first.code, first.option) == ("sweeps-left-out", "corrections")
    assert (second.code, second.option) == ("window-cuts-wave", "window")
    assert first.gravity > second.gravity
    agreed = [{"what": "drop", "value": "27", "level": 100e-6}]
    assert ev.clean(recordings_read, window=labs.WINDOW, corrections=agreed).doubts == ()


def test_wording_decides_nothing(doubtful):
    def codes(*notes):
        return [doubt.code for doubt in replace(doubtful, notes=notes).doubts]

    harmless = "Sweeps are cut at 3 pulses, and all is well."
    assert codes(fact("Every sample is wrong!", "sweeps-cut")) == codes()
    assert codes(Note(harmless, "flat-tops", Gravity.POOLED)) == ["flat-tops", *codes()]
    assert codes(harmless) == [*codes(), "other"]


def test_a_noted_doubt_stays_noted_in_other_words_but_not_with_other_figures(doubtful):
    saved = analyses.loads(analyses.dumps(analyses.Analysis(noted=doubtful.doubts)))
    dropped = doubtful.doubts[0]
    assert dropped == "100 µA: Sweep 27 was left out (wild)."

    def is_noted(text, subject="0.1 mA", code=dropped.code):
        return remedies.Doubt.of(Note(text, code), subject=subject).is_among(saved.noted)

    assert is_noted("The mean lacks sweep 27, which is unlike the rest.")
    assert is_noted("Sweep 27 was left out (wild).", subject="100 µA")
    assert not is_noted("Sweep 27 was left out (wild).", subject="100 mA")
    assert not is_noted("Sweep 28 was left out (wild).")
    assert not is_noted("Sweep 27 was left out (wild).", subject="TTX, 0.1 mA")
    assert not is_noted("Peaks of 27 µV count as no response.", code="large-peaks-called-none")


def test_a_file_of_version_1_gets_the_codes_of_its_sentences(doubtful):
    stored = {"format": analyses.FORMAT, "version": 1, "noted": [*doubtful.doubts, "Who knows."]}
    codes = [note.code for note in analyses.loads(json.dumps(stored)).noted]
    assert codes == [*(doubt.code for doubt in doubtful.doubts), "other"]


def test_the_tables_and_the_manual_name_only_codes_that_exist():
    known = {*strings_in_the_source(), "alpha-on-bound", "beta-on-bound", "no-peak", "no-trough"}
    manual = (ROOT / "docs/notes.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"`([a-z]+(?:-[a-z]+)+|faint)`", manual))
    assert set(first_wording._CODES.values()) <= listed <= known
    assert set(remedies.STEP_BY_CODE) <= known


def test_thresholds_have_a_row_for_each_curve(recordings_read):
    waves = {"A": labs.WINDOW, "silent": (9e-3, 12e-3)}
    series = ev.clean(recordings_read, waves=waves)
    (row,) = series.thresholds().to_dict("records")
    assert (row["wave"], row["level_unit"], row["grows"]) == ("A", "A", "amplitude")
    assert (row["last_silent"], row["first_clear"]) == pytest.approx((60e-6, 80e-6))
    assert row["threshold"] == pytest.approx(60e-6, abs=8e-6)
    assert row["slope"] == pytest.approx(5, rel=0.15)
    lone = ev.clean(recordings_read[-1]).thresholds()
    assert (len(lone), list(lone)) == (0, list(row))


def test_a_report_needs_no_page_and_no_file(doubtful, recordings_read, tmp_path):
    page = doubtful.report(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text(encoding="utf-8") == page
    assert "The window cuts a wave" in page
    (program,) = re.findall(r"<pre>(.*?)</pre>", page, re.DOTALL)
    scope = {"recordings": recordings_read}
    exec(program.replace("&#x27;", "'"), scope)
    assert scope["series"].table().equals(doubtful.table())
