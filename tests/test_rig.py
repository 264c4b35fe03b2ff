"""`compare` on a lab's own artifact."""

import json
from dataclasses import replace

import labs
import numpy as np
import pytest

import ecapviz as ev
from ecapviz.cli import main
from ecapviz.studies import rig


def lone(size=0, noise=3, tail=0):
    volts = labs.artifact(60) + labs.response(size) + tail * np.exp(-labs.MS / 2) * (labs.MS > 0)
    volts = volts + np.random.default_rng(1).normal(0, noise, len(volts))
    return ev.Recording(labs.MS / 1e3, {"signal": volts * 1e-6})


def compared(recording, methods=None, **options):
    options = {"trials": 6, "workers": 1, "window": labs.WINDOW, **options}
    return ev.compare(recording, methods, **options).set_index("method")


def test_the_methods_that_the_frames_allow_are_ranked_by_their_error():
    table = compared(lone(tail=2000), amplitude=200e-6, trials=3)
    assert {*table.index} == {"none", "interpolate", "kovacs", "exponential", "joint"}
    assert (table["amplitude_error"] + table["waveform_error"]).is_monotonic_increasing
    assert table.index[0] in ("joint", "exponential")
    assert table["amplitude_error"].iloc[0] < 0.1 < 1 < table["waveform_error"]["none"]
    assert {*table["warning"]} == {""}


@pytest.mark.slow
def test_a_response_goes_only_into_the_frames_that_would_hold_it():
    """Each subtraction is exact on these frames, so any error would be the added wave's."""
    one = lone(noise=0.5)
    quiet = np.random.default_rng(2).normal(0, 5e-7, (4, len(one.time)))
    volts = one.frames["signal"]
    frames = {"signal": volts, "masker_probe": 2 * volts + quiet[0], "masker": volts + quiet[1]}
    frames |= {"blank": quiet[2], "ac": volts, "ca": quiet[3] - volts, "subthreshold": volts / 3}
    methods = ["forward-masking", "alt+b", "subthreshold"]
    table = compared(replace(one, frames=frames), methods, amplitude=1e-4, trials=3)
    assert table["amplitude_error"].max() < 0.03


@pytest.mark.slow
def test_the_smallest_response_follows_the_noise_and_holds_for_another_wave():
    low, high = (compared(lone(noise=n), "joint")["smallest_response"].iloc[0] for n in (2, 8))
    assert 2.5 < high / low < 6

    def found(volts):
        return ev.clean(lone(volts * 1e6, 8), window=labs.WINDOW).table()["detected"][0]

    assert (found(1.5 * high), found(high / 5)) == (True, False)


@pytest.mark.parametrize("window", [labs.WINDOW, (6e-3, 11e-3)])
def test_a_response_that_is_there_already_is_a_warning(window):
    with pytest.warns(UserWarning, match="seems to hold a response"):
        table = compared(lone(200), "joint", window=window, trials=1)
    assert np.isnan(table["smallest_response"].iloc[0]) == (window == labs.WINDOW)


@pytest.mark.slow
def test_the_command_takes_a_files_last_silent_level_but_one(tmp_path, capsys):
    path = labs.write(tmp_path / "lab.csv")
    flags = ["compare", str(path), "--methods=joint,none,alt", "--trials=2", "--workers=1"]
    assert main([*flags, "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)
    assert (rows[0]["level"], rows[0]["response_size"]) == pytest.approx((40e-6, 250e-6), rel=0.03)
    expected = ev.compare(ev.read(path), ["joint", "none"], trials=2, workers=1)
    assert [row["waveform_error"] for row in rows[:2]] == expected["waveform_error"].tolist()
    assert "needs the frame" in rows[2]["problem"]
    assert main(flags) == 0
    assert "The smallest response detected" in capsys.readouterr().out


@pytest.mark.slow
def test_real_artifacts_give_a_ranking_and_real_responses_a_warning(recordings):
    levels = ev.read(recordings / "slice-abf/2025_03_02_0000.abf", levels=range(1, 12))
    (saline,) = ev.read(recordings / "saline-scope/TEK00001.CSV")
    for silent in (levels, saline):
        best = ev.compare(silent, trials=2, workers=1).iloc[0]
        assert (best["amplitude_error"] < 0.05, best["warning"]) == (True, "")
        assert 0 < best["smallest_response"] < 20 * rig.prepare(silent, None).noise
    with pytest.warns(UserWarning, match="seems to hold a response"):
        ev.compare(levels[-1], "joint", trials=1, workers=1)
