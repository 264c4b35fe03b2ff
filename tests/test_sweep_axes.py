"""Weights, methods, seeds and distributions as axes of a sweep, and sweeps without detection."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ecapviz as ev
from ecapviz.analysis import measure
from ecapviz.cli import main
from ecapviz.hardware.chain import Chain
from ecapviz.studies.sweep import draw

QUICK = {"workers": 1, "detect": False}


def test_every_row_is_what_the_calls_give_by_hand_and_no_frame_is_simulated_twice(monkeypatch):
    setup = ev.preset("nerve")
    axes = {"method": ["alt", "galt+gb"], "beta": [-0.8, 0], "seed": [3, 4]}
    axes["stimulus.level"] = [6e-4, 9e-4]
    recorded = []
    record = Chain.record

    def counting(chain, frames, seed):
        recorded.extend(frames)
        return record(chain, frames, seed)

    monkeypatch.setattr(Chain, "record", counting)
    table = ev.sweep(setup, axes, **QUICK)
    assert sorted(recorded) == sorted(["ac", "ca", "blank"] * 4)
    assert table.columns.is_unique
    expected = pd.MultiIndex.from_product(axes.values())
    assert pd.MultiIndex.from_frame(table[list(axes)]).tolist() == expected.tolist()
    for row in table.to_dict("records")[::3]:
        one = setup.replace({"stimulus.level": row["stimulus.level"]})
        recording = ev.simulate(one, row["seed"])
        result = ev.cancel(recording, row["method"], beta=row["beta"], polarity=-1)
        errors = ev.score(recording, result)
        assert row["alpha"] == pytest.approx(result.weights["alpha"])
        assert row["waveform_error"] == pytest.approx(errors.waveform_error)
        assert row["amplitude"] == pytest.approx(errors.found.amplitude)
        volts = ev.artifact_at_input(one, np.arange(5e-6, 3e-3, 1e-5))
        assert row["artifact"] == pytest.approx(np.ptp(volts))


def test_methods_with_other_frames_give_what_they_give_alone():
    setup = ev.preset("median-nerve")
    methods = ["subthreshold", "off-nerve", "none"]
    together = ev.sweep(setup, {"method": methods}, **QUICK).drop(columns="method")
    alone = [ev.sweep(setup, {"seed": [0]}, method, **QUICK) for method in methods]
    pd.testing.assert_frame_equal(
        together, pd.concat(alone, ignore_index=True).drop(columns="seed")
    )


def test_a_weight_that_one_method_lacks_fails_only_its_rows():
    table = ev.sweep(ev.preset(), {"method": ["alt", "none"], "alpha": [0.5, 2]}, **QUICK)
    assert table["alpha"].tolist() == [0.5, 2, 0.5, 2]
    assert table["error"][0] == ""
    assert "from 0 to 1" in table["error"][1]
    assert "'none' has no option 'alpha'" in table["error"][2]


def test_without_detection_the_other_columns_keep_their_values(monkeypatch):
    setup = ev.preset("earthworm", {"stimulus.level": 0})
    # Noise alone makes peaks with this seed, which `measure` drops once it has its verdict.
    recording = ev.simulate(setup, 6)
    assert ev.score(recording, ev.cancel(recording, "none", polarity=-1)).found.amplitude > 0
    silent = {"seed": [6]}
    whole = ev.sweep(setup, silent, workers=1)
    quick = ev.sweep(setup, silent, **QUICK)
    assert quick["detected"].isna().all()
    assert quick.drop(columns="detected").equals(whole.drop(columns="detected"))

    whole = ev.sweep(ev.preset(), {"seed": [0]}, workers=1)
    monkeypatch.delattr(measure, "judge")
    quick = ev.sweep(ev.preset(), {"seed": [0]}, **QUICK)
    assert quick.drop(columns="detected").equals(whole.drop(columns="detected"))


def test_a_cohort_follows_its_distributions_and_its_seed():
    ranges = {"stimulus.level": stats.norm(1e-3, 1e-4), "acquisition.sweeps": stats.poisson(20)}
    ranges |= {"alpha": stats.Uniform(a=0.4, b=0.6), "beta": (-1, 0)}
    drawn = pd.DataFrame(draw(ranges, 500, seed=1))
    assert stats.kstest(drawn["stimulus.level"], ranges["stimulus.level"].cdf).pvalue > 0.01
    assert drawn["acquisition.sweeps"].dtype == int
    assert drawn["alpha"].between(0.4, 0.6).all()
    assert np.abs(drawn.corr() - np.eye(4)).max(axis=None) < 0.15
    assert draw(ranges, 3, seed=1) != draw(ranges, 3, seed=2)
    table = ev.sweep(ev.preset(), ranges, "alt+b", cohort=3, seed=1, **QUICK)
    pd.testing.assert_frame_equal(table[list(ranges)], drawn[:3])


@pytest.mark.parametrize(
    ("axes", "options", "words"),
    [
        ({"alpha": [0.5]}, {"method": "joint"}, "'joint' has no weight alpha"),
        ({"method": ["alt"]}, {"method": "alt"}, "given twice"),
        ({"method": ["jiont"]}, {}, "Did you mean 'joint'"),
        ({"alfa": [0.5]}, {}, "Did you mean 'alpha'"),
        ({"seed": [0.5]}, {}, "whole number"),
        ({"alpha": stats.norm()}, {}, "cohort=100"),
        ({"alpha": stats.gamma}, {"cohort": 2}, "distribution of one number"),
        ({"method": stats.norm()}, {"cohort": 2}, "is a word"),
        ({"alpha": ["a", "b"]}, {"cohort": 2}, "between numbers"),
        ({"seed": [0]}, {"detect": "no"}, "True or False"),
        ({"seed": [0]}, {"progress": "yes"}, "progress must be"),
        ({"seed": [0]}, {"client": 4}, "Dask Client"),
    ],
)
def test_bad_input_is_refused(axes, options, words):
    with pytest.raises(ev.InputError, match=words):
        ev.sweep(ev.preset(), axes, **options)


def test_the_command_line_takes_the_new_axes(capsys):
    words = ["sweep", "method=alt,alt+b", "beta=-1:0:2", "seed=1", "--no-detect", "--workers", "1"]
    assert main([*words, "--json"]) == 0
    expected = ev.sweep(ev.preset(), {"beta": [-1, 0]}, "alt+b", seed=1, **QUICK)
    rows = json.loads(capsys.readouterr().out)
    assert [row["amplitude"] for row in rows] == pytest.approx([*expected["amplitude"]] * 2)
    assert {row["detected"] for row in rows} == {None}
    assert main(words) == 0
    assert capsys.readouterr().out.split()[:3] == ["method", "β", "seed"]
