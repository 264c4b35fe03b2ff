"""A saved analysis gives the same numbers again, and only its settings to other files."""

import json
import shutil
from pathlib import Path

import labs
import numpy as np
import pytest

import ecapviz as ev
from ecapviz.io import analyses

RELEASE = Path(__file__).parent / "release"
FLAGS = "--method exponential --model single --wave A=1.2e-3,6e-3 --baseline --keep-sweeps"
PEAK = {"what": "p2", "value": 3.6e-3, "level": 1e-4, "wave": "A"}


def edit(path, **entries):
    Path(path).write_text(json.dumps(json.loads(Path(path).read_text()) | entries))


@pytest.mark.slow
def test_the_same_file_gets_its_corrections_under_any_name_and_no_other_does(run):
    labs.write("a.csv"), labs.write("b.csv", seed=1), shutil.copy("a.csv", "copy.csv")
    first = run(f"clean a.csv {FLAGS} --save-analysis a.json --json")
    assert run("clean a.csv --analysis a.json --json") == first
    edit("a.json", corrections=[PEAK])
    rows = run("clean copy.csv b.csv --analysis a.json --save-analysis again.json --json")
    assert [row["by_hand"] for row in rows] == ["P2" * (i == 4) for i in range(14)]
    assert "corrections by hand are left out" in rows[7]["notes"]
    plain = run(f"clean b.csv {FLAGS} --json")
    assert [row["amplitude"] for row in rows[7:]] == [row["amplitude"] for row in plain]
    assert analyses.load("again.json").corrections == analyses.load("a.json").corrections
    assert "is an input file" in run("clean b.csv --analysis a.json --save-analysis a.json", 2)


@pytest.mark.slow
def test_a_flag_takes_the_place_of_the_saved_settings_that_it_cannot_stand_beside(run):
    labs.write("a.csv")
    run(f"clean a.csv {FLAGS} --fit 6e-4,1.2e-3,6e-3,0.013 --save-analysis a.json")
    flags = "--method joint --window 1e-3,5e-3 --json"
    expected = run(f"clean a.csv --baseline --keep-sweeps {flags}")
    assert run(f"clean a.csv --analysis a.json {flags}") == expected


def test_files_that_are_read_in_another_way_get_no_corrections(run):
    labs.write("a.csv")
    run(f"clean a.csv {FLAGS} --save-analysis a.json")
    edit("a.json", corrections=[PEAK])
    rows = run("clean a.csv --analysis a.json --levels 40,60,80,100,120,140,160 --json")
    assert {row["by_hand"] for row in rows} == {""}


def test_a_series_keeps_the_order_in_which_its_levels_apply(run):
    for name, level in zip("abc", (140, 20, 100), strict=True):
        np.savez(name, sweeps=labs.sweeps()[level], unit="uV", time_ms=labs.MS)
    first = run(
        "clean a.npz b.npz c.npz --series --levels 140,20,100 --save-analysis s.json --json"
    )
    assert [round(row["amplitude"] * 1e4) for row in first] == [0, 2, 4]
    assert run("clean c.npz a.npz b.npz --analysis s.json --json") == first


def test_a_file_of_version_1_opens_whole(run):
    stored = RELEASE / "analysis-v1.json"
    noted = [{"code": "wide-interval-tail", "text": "The tail is not all decays."}]
    migrated = json.loads(stored.read_text()) | {"version": 3, "noted": noted}
    assert json.loads(analyses.dumps(analyses.load(stored))) == migrated
    rows = run(f"clean '{RELEASE}/analysis-v1.csv' --analysis '{stored}' --json")
    assert [row["by_hand"] for row in rows] == ["N1", "verdict; dropped sweep 5"]
    assert (rows[0]["n1_latency"], rows[1]["verdict"]) == (1.9e-3, "cannot tell")


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ({"version": 4}, "upgrade ecapviz"),
        ({"format": "ecapviz-setup"}, "no analysis file"),
        ({"cleaning": {"windw": [0, 1]}}, "Did you mean 'window'"),
        ({"cleaning": {"notch": "yes"}}, "'notch' cannot be"),
        ({"reading": {"levels": ["a"]}}, "plain numbers"),
        ({"reading": []}, "'reading' cannot be"),
        ({"figure": {"width": 1e9}}, "60 to 400"),
        ({"corrections": [{"what": "n1", "value": None}]}, "'n1' cannot be"),
        ({"files": [3]}, "'files' cannot be"),
    ],
)
def test_a_bad_analysis_names_its_fault(entries, cause):
    with pytest.raises(ev.InputError, match=cause):
        analyses.loads(json.dumps({"format": analyses.FORMAT, "version": 1} | entries))
