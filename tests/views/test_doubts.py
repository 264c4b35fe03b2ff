"""The banner of the Recordings page: green without a doubt, and each step settles its own."""

from dataclasses import replace
from types import SimpleNamespace

import labs
import numpy as np
import pytest

import ecapviz as ev
from ecapviz.io.analyses import Analysis
from ecapviz.views.kit.visit import Visit
from ecapviz.views.kit.work import Work
from ecapviz.views.recordings import actions, scene
from ecapviz.views.recordings.workspace import Workspace


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """The page's own state and messages, with its work done at once."""
    monkeypatch.setattr(Work, "start", lambda _, task, show: show(task()))
    space = Workspace(Visit(), lambda: None)

    def open_(path, **cleaning):
        space.desk.files[path.name], space.desk.template = path, Analysis(cleaning=cleaning)
        space.open((path.name,))
        return scene.banner(space)

    def send(name, value=None):
        space.choose(value) if name == "condition" else space.do(actions.answer(space, name, value))
        return scene.banner(space)

    def press(label):
        return send(*next(step[1:] for step in scene.banner(space)["steps"] if label in step[0]))

    return SimpleNamespace(space=space, open=open_, send=send, press=press, path=tmp_path / "a.csv")


def test_a_clean_series_is_green_and_one_without_a_response_is_not(desk):
    assert desk.open(labs.write(desk.path))["tone"] == "good"
    np.savez(desk.path.with_suffix(".npz"), sweeps=labs.sweeps()[40], unit="uV", time_ms=labs.MS)
    assert desk.open(desk.path.with_suffix(".npz"))["tone"] == ""


def test_a_dropped_sweep_is_a_doubt_until_it_is_seen_and_agreed_to(desk):
    banner = desk.open(labs.write(desk.path, wild=100))
    assert "Sweep 27 was left out (wild)" in banner["doubt"]
    assert [step[0] for step in banner["steps"]] == ["Look at 100 µA", "Noted"]
    desk.press("Look at")
    assert desk.press("Leave them out")["tone"] == "good"
    assert desk.space.condition.by_hand == ("dropped sweep 27",)


def test_a_doubt_that_is_only_noted_is_not_green(desk):
    desk.open(labs.write(desk.path, wild=100))
    assert desk.press("Noted")["tone"] == ""


@pytest.mark.parametrize(
    ("cleaning", "stimulus", "doubt", "step"),
    [
        ({"window": [1.2e-3, 2.1e-3]}, 0, "cuts a wave", "Widen"),
        ({"window": [1.2e-3, 2.65e-3]}, 0, "cuts a wave", "Widen"),
        ({"window": [6e-3, 10e-3]}, 0, "larger wave lies outside", "Widen"),
        ({"window": [8.2e-3, 13e-3]}, 7, "seems to be at 7", "Count from there"),
    ],
)
def test_the_step_that_is_offered_leads_to_the_right_answer(desk, cleaning, stimulus, doubt, step):
    banner = desk.open(labs.write(desk.path, stimulus=stimulus), **cleaning)
    assert (banner["tone"], doubt in banner["doubt"]) == ("warning", True)
    assert desk.press(step)["tone"] == "good"
    table = desk.space.series.table()
    assert (table["amplitude"] * 1e6).tolist() == pytest.approx([*labs.SIZES.values()], abs=8)
    assert table["n1_latency"][6] == pytest.approx(2e-3, abs=6e-5)


def test_sweeps_of_unknown_levels_can_be_numbered(desk):
    rows, path = [some[0] for some in labs.sweeps().values()], desk.path.with_suffix(".npz")
    np.savez(path, sweeps=rows, unit="uV", time_ms=labs.MS)
    assert "differ in level" in desk.open(path)["doubt"]
    assert "a response in 4 of 7" in desk.press("Number them")["head"]
    desk.send("reading.levels", "20, 40, 60, 80, 100, 120, 140 µA")
    assert desk.space.series.growth[""].first_clear == pytest.approx(80e-6)


def test_a_note_that_nobody_foresaw_is_a_doubt(desk, monkeypatch):
    odd = [replace(r, notes=("The moon was full.",)) for r in ev.read(labs.write(desk.path))]
    monkeypatch.setattr("ecapviz.io.read", lambda *_: odd)
    assert desk.open(desk.path)["doubt"] == "In doubt: The moon was full."


def test_a_change_that_fails_is_not_made(desk):
    desk.open(labs.write(desk.path))
    before = desk.space.analysis
    desk.send("window", ["", 40, 50])
    assert (desk.space.analysis, desk.space.desk.history.past) == (before, [])
    assert "was not made" in desk.space.notice[1]


@pytest.mark.slow
def test_corrections_follow_their_window_and_their_samples(desk):
    desk.open(labs.write(desk.path, stimulus=7))
    desk.send("peak", ["", "P2", 3.6])
    size = desk.space.condition.measurement.amplitude
    for message in (("add",), ("rename", ["A", "M"]), ("stimulus", -0.5), ("remove", "B")):
        desk.send(*message)
        c = desk.space.condition
        assert (c.by_hand, c.measurement.amplitude) == (("P2",), pytest.approx(size, rel=0.02))
    assert (c.wave, c.measurement.p2_latency) == ("M", pytest.approx(4.1e-3, abs=6e-5))


@pytest.mark.slow
def test_corrections_follow_their_sweeps_to_other_levels_but_not_to_another_channel(desk):
    path = desk.path.with_suffix(".npz")
    rows = np.vstack([*labs.sweeps().values()])
    np.savez(path, left=rows, right=-rows, unit="uV", time_ms=labs.MS)
    desk.open(path)
    desk.send("reading.variable", "left")
    desk.send("reading.channel", "all")
    desk.send("reading.levels", "1 2 3 4 5 6 7")
    desk.send("condition", 4)
    desk.send("verdict", "none")
    desk.send("sweep", ["26", True])
    desk.send("reading.levels", "2 3 4 5 6 7 8")
    assert desk.space.series.table()["by_hand"][4] == "verdict; dropped sweep 26"
    desk.send("reading.variable", "right")
    assert {*desk.space.series.table()["by_hand"]} == {""}
    assert "belong to other sweeps" in desk.space.notice[1]
    desk.space.step(back=True)
    assert desk.space.series.table()["verdict"][4] == "none"


def test_a_series_that_loses_a_file_keeps_its_work(desk):
    space = desk.space
    for level in (100, 120, 140):
        path = space.desk.files[f"n_{level}uA.npz"] = desk.path.with_name(f"n_{level}uA.npz")
        np.savez(path, sweeps=labs.sweeps()[level], unit="uV", time_ms=labs.MS)
    space.open(space.desk.choice(""))
    desk.send("window", ["", 1.2, 6])
    desk.send("peak", ["", "P2", 3.6])
    del space.desk.files["n_100uA.npz"]
    space.open(space.desk.choice(""))
    assert (space.series.table()["by_hand"].tolist(), space.series.given) == (
        ["", "P2"],
        ["window"],
    )


@pytest.mark.slow
def test_peaks_out_of_order_are_a_doubt_and_the_last_sweep_stays(desk):
    desk.open(labs.write(desk.path))
    assert "P2 does not follow N1" in desk.send("peak", ["", "P2", 1.5])["doubt"]
    assert desk.press("Clear")["tone"] == "good"
    for number in range(37, 42):
        desk.send("sweep", [str(number), True])
    with pytest.raises(ev.InputError, match="keep at least one"):
        desk.send("sweep", ["42", True])
