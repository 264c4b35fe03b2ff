"""What is set by hand changes what it should, and nothing else, and is marked."""

import labs
import numpy as np
import pandas as pd
import pytest

import ecapviz as ev
from ecapviz.report import exports, tables


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    return ev.read(labs.write(tmp_path_factory.mktemp("lab") / "lab.csv", wild=120))


def cleaned(recordings, *corrections, **options):
    given = [{"what": what, "value": v, "level": level * 1e-6} for what, v, level in corrections]
    return ev.clean(recordings, window=labs.WINDOW, corrections=given, **options)


def test_a_moved_peak_reads_the_trace_there_and_has_no_interval(recordings):
    before, after = cleaned(recordings).table(), cleaned(recordings, ("p2", 3.6e-3, 100)).table()
    true = np.diff(labs.response(200, np.array([2, 3.6])))[0]
    assert after["amplitude"][4] * 1e6 == pytest.approx(true, abs=4)
    assert after["p2_latency"][4] == 3.6e-3
    assert np.isnan(after["amplitude_low"][4])
    assert after["by_hand"].tolist() == ["", "", "", "", "P2", "", ""]
    pd.testing.assert_series_equal(before["amplitude"].drop(4), after["amplitude"].drop(4))


def test_an_overruled_verdict_moves_the_threshold(recordings):
    assert cleaned(recordings).growth[""].first_clear == pytest.approx(80e-6)
    series = cleaned(recordings, ("verdict", "none", 80))
    assert series.growth[""].last_silent == pytest.approx(80e-6)
    assert 80e-6 <= series.growth[""].threshold < 100e-6
    assert cleaned(recordings, ("verdict", "response", 60)).table()["detected"][2]


def test_sweeps_are_dropped_and_restored_by_their_numbers_in_the_file(recordings):
    rows = labs.sweeps(wild=120)[120] * 1e-6

    def mean(*corrections):
        return cleaned(recordings, *corrections).conditions[5].recording.frames["signal"]

    assert [(s.name, s.dropped) for s in recordings[5].dropped] == [("33", "wild")]
    assert mean() == pytest.approx(rows[[0, 1, 3, 4, 5]].mean(axis=0), abs=1e-9)
    assert mean(("restore", "33", 120)) == pytest.approx(rows.mean(axis=0), abs=1e-9)
    assert mean(("drop", "31", 120)) == pytest.approx(rows[[1, 3, 4, 5]].mean(axis=0), abs=1e-9)
    with pytest.raises(ev.InputError, match="keep at least one"):
        mean(*(("drop", str(number), 120) for number in range(31, 37)))


def test_a_dropped_sweep_takes_its_clipping_and_its_off_nerve_twin_along():
    rows, marks = labs.sweeps()[100] * 1e-6, np.zeros((labs.SWEEPS, len(labs.MS)), bool)
    marks[1, 78:84], rows[3, 100] = True, np.nan
    sweeps = {"signal": rows, "off_nerve": labs.sweeps()[60] * 1e-6}
    recording = ev.Recording.from_sweeps(labs.MS / 1e3, sweeps, {"signal": marks})
    for name, left in (("2", [100]), ("4", [*range(78, 84)])):
        (c,) = ev.clean(recording, corrections=[{"what": "drop", "value": name}]).conditions
        assert np.flatnonzero(c.recording.clipped["signal"]).tolist() == left
        assert c.recording.sweep_names["off_nerve"] == c.recording.sweep_names["signal"]
        assert c.by_hand == (f"dropped sweep {name}",)


def test_every_table_and_the_report_mark_what_is_by_hand(recordings):
    series = cleaned(recordings, ("n1", 1.9e-3, 140), ("verdict", "none", 80), ("drop", "1", 20))
    marks = ["dropped sweep 1", "", "", "verdict", "", "", "N1"]
    assert (
        series.table()["by_hand"].tolist() == tables.readable(series)["By hand"].tolist() == marks
    )
    assert {*series.table()["given"]} == {"window"}
    assert "N1; window" in exports.traces_csv(series)
    page = exports.report(["lab.csv"], series, exports.Analysis())
    assert "1 peak was moved, 1 verdict was overruled, 1 sweep was dropped" in page
    assert "Set by hand for all rows: window" in page


def test_a_correction_without_a_place_is_named_and_a_bad_one_refused(recordings):
    series = cleaned(recordings, ("drop", "99", 20), ("n1", 2e-3, 55), ("p2", 1.0, 100))
    assert (len(series.unapplied), "no longer match" in " ".join(series.notes)) == (3, True)
    for bad in (
        {"what": "n3", "value": 1},
        {"what": "verdict", "value": "yes"},
        {"value": 1},
        "n1",
    ):
        with pytest.raises(ev.InputError, match="correction"):
            ev.clean(recordings, corrections=[bad])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stimulus", "latency"), [("auto", 2), (7e-3, 2), (6.5e-3, 2.5), (7.1e-3, 1.9)]
)
def test_latencies_and_windows_count_from_the_stimulus_that_is_set(tmp_path, stimulus, latency):
    late = ev.read(labs.write(tmp_path / "late.csv", stimulus=7))
    series = cleaned(late, ("p2", 10.2e-3, 140), stimulus=stimulus)
    table = series.table()[3:]
    assert table["n1_latency"].tolist() == pytest.approx([latency / 1e3] * 4, abs=4e-5)
    assert (table["amplitude"] * 1e6).tolist() == pytest.approx([100, 200, 300, 360], rel=0.04)
    assert table["p2_latency"][6] == pytest.approx((latency + 1.2) / 1e3)  # it stays on its sample
    assert ("stimulus time" in series.given) == (stimulus != "auto")
    with pytest.raises(ev.InputError, match="within the sweeps"):
        ev.clean(late, stimulus=7)
