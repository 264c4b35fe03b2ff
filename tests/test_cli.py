import numpy as np
import pandas as pd
import pytest

import ecapviz as ev
from ecapviz.io.analyses import Analysis
from ecapviz.report import exports


def test_clean_reads_back_what_simulate_writes(run, tmp_path):
    (tmp_path / "printed.csv").write_text(
        run("simulate --preset cochlear --seed 3 --set stimulus.level=6e-4")
    )
    (row,) = run("clean printed.csv --json")
    recording = ev.simulate(ev.preset("cochlear", {"stimulus.level": 6e-4}), 3)
    assert (row["method"], row["level"], row["detected"]) == ("joint", 6e-4, True)
    assert row["amplitude"] == pytest.approx(ev.clean(recording).table()["amplitude"][0], rel=0.01)


def test_clean_writes_traces_measurements_figure_and_report(run, tmp_path):
    run("simulate --preset cochlear --levels 2e-4:1e-3:5 --out series.csv")
    assert "Threshold 0." in run("clean series.csv --method joint --out results --figure svg")
    series = ev.clean(ev.read("series.csv"), "joint")
    traces = pd.read_csv("results/series-traces.csv")
    assert traces["ecap_V"].to_numpy() == pytest.approx(
        np.concatenate([c.result.ecap for c in series.conditions])
    )
    table = pd.read_csv("results/series-measurements.csv")
    assert table["threshold"][0] == pytest.approx(series.growth[""].threshold)
    assert "<svg" in (tmp_path / "results/series-figure.svg").read_text()
    page = (tmp_path / "results/series-report.html").read_text()
    assert f"ecapviz {ev.__version__}" in page
    assert "--method=joint" in page
    assert "http" not in page.replace(page.split("base64,")[1].split('"')[0], "")


@pytest.mark.slow
def test_clean_carries_on_past_a_bad_file_and_keeps_its_inputs(run, tmp_path):
    run("simulate --out a.csv")
    run("simulate --out other/a.csv")
    run("simulate --out b-traces.csv")
    run("simulate --out b.csv")
    (tmp_path / "bad.abf").write_text("no")
    before = (tmp_path / "b-traces.csv").read_bytes()
    complaints = run("clean bad.abf a.csv other/a.csv b.csv b-traces.csv --out .", 2)
    assert "[3/5]" in complaints
    assert "bad.abf: " in complaints
    assert "is an input file" in complaints
    assert (tmp_path / "b-traces.csv").read_bytes() == before
    assert (tmp_path / "a-report.html").exists()
    assert (tmp_path / "a-2-report.html").exists()


def test_a_file_name_stays_text(run, tmp_path):
    name = "=1+1 <img src=x> $x_$.csv"
    run(f"simulate --out '{name}'")
    run(f"clean '{name}' --out out")
    assert "<img src=x>" not in next((tmp_path / "out").glob("*.html")).read_text()
    assert pd.read_csv(next((tmp_path / "out").glob("*measurements.csv")))["file"][0] == f"'{name}"


def test_the_shown_lines_repeat_the_work(run):
    run("simulate --preset median-nerve --out limb.csv")
    cleaning = {"method": "off-nerve", "window": (0.002, 0.005), "order": 0, "baseline": True}
    cleaning["fit"] = [(0.001, 0.002), (0.006, 0.008)]
    (row,) = run(
        exports.command(["limb.csv"], Analysis(cleaning=cleaning)).removeprefix("ecapviz ")
        + " --json"
    )
    scope = {}
    exec(exports.python_lines(["limb.csv"], Analysis(cleaning=cleaning)), scope)
    assert (
        row["h0"]
        == scope["series"].table()["h0"][0]
        == ev.clean(ev.read("limb.csv"), **cleaning).table()["h0"][0]
    )


def test_an_open_question_names_its_flag_and_choices(run, tmp_path):
    rows = (f"{i / 20},{np.sin(i / 9)},{np.cos(i / 9)}" for i in range(200))
    (tmp_path / "two.csv").write_text("time (ms),left (uV),right (uV)\n" + "\n".join(rows))
    complaint = run("clean two.csv", 2)
    assert all(word in complaint for word in ("--channel", "left", "right"))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("simulate --set stimulus.levl=1", "Did you mean 'stimulus.level'"),
        ("simulate --set stimulus.level", "KEY=VALUE"),
        ("simulate --setup missing.json", "Cannot open"),
        ("sweep stimulus.level=0:1e-3", "FROM:TO:COUNT"),
        ("compare --methods jiont", "Did you mean 'joint'"),
        ("clean missing.csv", "does not exist"),
        ("clean x.csv --window a,b", "--window"),
        ("serve --host 0.0.0.0", "ECAPVIZ_PASSWORD"),
        ("frobnicate", "invalid choice"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(run, line, cause, monkeypatch):
    monkeypatch.delenv("ECAPVIZ_PASSWORD", raising=False)
    (complaint,) = run(line, 2).splitlines()
    assert cause in complaint


@pytest.mark.slow
def test_the_studies_print_json(run):
    run("simulate --preset bath-b --set amplifier.mismatch=0 --save-setup b.json --netlist b.cir")
    swept = run("sweep ground.impedance_scale=0.1:10:3:log --setup b.json --workers 1 --json")
    assert [row["artifact"] * 1e3 for row in swept] == pytest.approx([1.2101, 1.2087, 1.1943], 1e-3)
    assert swept[0]["amplitude_error"] is None
    assert [
        row["method"] for row in run("compare --methods alt,joint --trials 1 --workers 1 --json")
    ] == ["alt", "joint"]
    assert "ground" in run("advise --setup b.json --json")[0]["title"]
    assert {"key": "amplifier.mismatch", "value": 0}.items() <= next(
        r for r in run("keys --setup b.json --json") if "mismatch" in r["key"]
    ).items()
    assert all(
        {"paper", "claim", "published", "ours", "holds"} <= set(row)
        for row in run("reproduce --json")
    )


def test_lessons_are_copied_and_never_overwritten(run, tmp_path):
    run("lessons mine")
    first, *rest = sorted((tmp_path / "mine").iterdir())
    first.write_text("my notes")
    assert "Kept your own" in run("lessons mine")
    assert (first.read_text(), len(rest)) == ("my notes", 8)


LEVELS = "--levels 25,50,75,100,150,200,250,300,400,500,600 --level-unit uA --onset 0.35e-3"
REAL = {
    "cochlear-nrt/*.xlsx": ("", (3e-4, 4e-4)),
    "slice-abf/*0003.abf": (LEVELS, (2e-3, 4e-3)),
    "vagus-mat/*.mat": ("--channel 0 --unit V --window 1e-3,6e-3", (1e-3, 2e-3)),
    "rabbit-labchart/*.txt": ("--channel electrode --trigger 'Channel 4'", (5e-4, 7e-4)),
    "emg-long-csv/*.csv": ("", (1e-3, 3e-3)),
    "emg-untriggered/*.mat": (
        "--unit arbitrary --trigger artifact --span -0.003,0.03 --window 8e-3,27e-3",
        (0.01, 0.025),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("pattern", REAL)
def test_real_recordings_give_their_known_trough(run, recordings, pattern):
    flags, (early, late) = REAL[pattern]
    rows = run(f"clean '{next(recordings.glob(pattern))}' {flags} --json")
    largest = max((row for row in rows if row["detected"]), key=lambda row: row["amplitude"])
    assert early < largest["n1_latency"] < late


def test_the_spinal_velocity_is_near_the_authors(run, recordings):
    path = recordings / "spinal-mat/fig4_panelC.mat"
    rows = run(f"clean '{path}' --unit mV --method none --window 1e-4,4.5e-4 --polarity -1 --json")
    assert 100 < rows[0]["velocity"] < 140
