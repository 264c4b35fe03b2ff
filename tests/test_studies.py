from threading import Event

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import ecapviz as ev
from ecapviz.cancellers.table import METHODS
from ecapviz.report.figures import figure_file
from ecapviz.report.study_charts import gain
from ecapviz.studies import mystery
from ecapviz.studies.advice import obstacle
from ecapviz.studies.compare import in_order
from ecapviz.studies.papers import alvarez, headline, mcgill_methods, mcgill_sources, panskus
from ecapviz.studies.rules import RULES
from ecapviz.studies.scoring import score, trial

GRID = {"ground.position": [0.012, 0.03, 0.04], "amplifier.mismatch": [0, 1]}


def test_compare_scores_every_method():
    table = ev.compare(ev.preset("cochlear"), trials=2, workers=1).set_index("method")
    assert list(table.index) == list(METHODS)
    assert table.loc["joint", "amplitude_error"] < table.loc["alt", "amplitude_error"] / 3
    assert table.loc["joint", "false_amplitude"] < table.loc["alt", "false_amplitude"] / 10
    assert table.loc[["alt", "alt+b", "forward-masking"], "stimuli"].tolist() == [100, 100, 200]
    assert table.loc[["alt", "alt+b", "off-nerve"], "sweeps"].tolist() == [100, 150, 50]


def test_compare_does_not_reward_erasing_the_response():
    setup = ev.preset("median-nerve", {"protocol.interval": 4e-3, "acquisition.duration": 15e-3})
    (row,) = ev.compare(setup, ["double-stimulus"], trials=2, workers=1).itertuples()
    assert row.amplitude_error > 0.8
    assert row.detections == 0


def test_compare_counts_the_response_that_a_mean_of_polarities_loses():
    setup = ev.preset("median-nerve")
    table = ev.compare(setup, ["alt", "joint"], trials=1, workers=1).set_index("method")
    mean, alone = (score(*trial(setup, method)).true.amplitude for method in ("alt", "none"))
    assert table["response_loss"].tolist() == pytest.approx([1 - mean / alone, 0], abs=0.02)
    assert table["waveform_error"].idxmin() == "alt"
    assert list(in_order(table)) == ["joint", "alt"]


def test_compare_says_why_a_method_cannot_run():
    table = ev.compare(
        ev.preset("bath-c", {"protocol.interval": 1e-4}),
        ["none", "double-stimulus"],
        trials=1,
        workers=1,
    )
    assert table["problem"][0] == ""
    assert "overlap" in table["problem"][1]


@pytest.mark.slow
def test_the_best_advice_really_helps():
    setup = ev.preset("nerve")
    ranked = ev.advise(setup, "alt+b")
    assert [advice.gain for advice in ranked] == sorted((a.gain for a in ranked), reverse=True)

    def error(changes, method):
        return score(*trial(setup.replace(changes), method or "alt+b", 99)).waveform_error

    for advice in ranked[:3]:
        assert error(advice.changes, advice.method) < error({}, None) / 2


@pytest.mark.slow
@pytest.mark.parametrize("number", [1, 2, 3, 11, 12, 21])
def test_advice_puts_each_mysterys_cure_first(number):
    fault = mystery.fault(number)
    best = ev.advise(ev.preset("nerve", mystery.SOUND | fault.changes))[0]
    assert {"amplifier.noise": "acquisition.sweeps"}.get(fault.key, fault.key) in best.changes
    assert best.gain > 2


@pytest.mark.slow
def test_sound_advice_does_not_turn_on_an_assumed_sign():
    limb, implant = (
        {a.title: a for a in ev.advise(ev.preset(n))} for n in ("median-nerve", "cochlear")
    )
    assert implant["Match the inputs"].gain >= 1
    assert limb["Record on an equipotential line"].gain > 1
    assert limb["Lower the high-pass cut-off"].gain > 1
    assert not [a.method for a in limb.values() if "alt" in (a.method or "")]
    worn = limb["Replace worn stimulating electrodes"]
    assert worn.least < 1 < worn.gain < worn.most
    assert "depends on assumed values" in gain(worn)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "changes", "why", "key"),
    [
        ("nerve", {"stimulator.compliance": 5}, "compliance of 5 V", "stimulator.compliance"),
        ("nerve", {"stimulus.level": 5e-5}, "below threshold", "stimulus.level"),
        (
            "earthworm",
            {"layout.active_x": 0.02, "layout.indifferent_x": 0.03},
            "misses the window",
            "protocol.window_start",
        ),
    ],
)
def test_advice_on_an_unmeasurable_response_says_why_and_is_of_use(name, changes, why, key):
    setup = ev.preset(name, changes)
    ranked = ev.advise(setup)
    assert why in obstacle(setup)
    assert any(key in advice.changes and advice.cure for advice in ranked)
    for advice in ranked:
        assert advice.after < 0.5
        assert obstacle(setup.replace(advice.changes)) == obstacle(ev.preset(name)) == ""


def test_advice_without_a_nerve_goes_by_the_artifact():
    best = ev.advise(ev.preset("bath-c"))[0]
    assert best.changes == {"amplifier.mismatch": 0}
    assert best.gain == pytest.approx(0.24777 / 6.4387e-4, rel=1e-3)


@pytest.mark.slow
def test_a_sweep_is_the_same_on_any_number_of_workers_and_on_a_cluster():
    setup = ev.preset("nerve")
    grid, cohort = (
        ev.sweep(setup, GRID, workers=1),
        ev.sweep(setup, GRID, cohort=5, seed=2, workers=1),
    )
    assert len(grid) == 6
    assert cohort["ground.position"].nunique() == 5
    one = ev.measure(ev.cancel(ev.simulate(setup.replace(grid.iloc[3, :2].to_dict())), "galt+gb"))
    assert grid["amplitude"][3] == pytest.approx(one.amplitude)
    pd.testing.assert_frame_equal(ev.sweep(setup, GRID, workers=2), grid, check_exact=True)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
        pd.testing.assert_frame_equal(ev.sweep(setup, GRID, client=client), grid, check_exact=True)
        by_address = ev.sweep(setup, GRID, cohort=5, seed=2, client=cluster.scheduler_address)
    pd.testing.assert_frame_equal(by_address, cohort, check_exact=True)


def test_a_failed_point_does_not_lose_the_rest():
    table = ev.sweep(ev.preset("bath-b"), {"ground.position": [0.015, 0.02, 7, 0.05]}, workers=1)
    assert table["artifact"].notna().tolist() == [True, False, False, True]
    assert "overlap" in table["error"][1]
    assert "from -1 to 1" in table["error"][2]


def test_a_sweep_can_be_cancelled():
    stop, seen = Event(), []

    def progress(done, total):
        seen.append((done, total))
        if done == 2:
            stop.set()

    assert len(ev.sweep(ev.preset(), GRID, workers=1, progress=progress, stop=stop)) == 2
    assert seen == [(1, 6), (2, 6)]


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.title)
def test_each_rule_switches_both_ways(rule):
    setup = ev.preset("median-nerve")
    kept = setup.replace(rule.keep(setup))
    assert rule.keep(kept) == {}
    assert rule.keep(kept.replace(rule.drop(kept)))


@pytest.mark.slow
def test_every_mystery_spoils_a_sound_bench():
    def error(changes):
        recording = ev.simulate(ev.preset("nerve", mystery.SOUND | changes))
        return ev.score(
            recording, ev.cancel(recording, "galt+gb", **mystery.WEIGHTS)
        ).waveform_error

    faults = [mystery.fault(seed) for seed in range(1, 40)]
    assert {fault.repair for fault in faults} == set(mystery.REPAIRS)
    assert error({}) < 0.15
    assert [fault.key for fault in faults if error(fault.changes) < 0.3] == []


@pytest.mark.parametrize("part", [mcgill_sources, mcgill_methods, alvarez, panskus])
def test_a_check_of_each_paper_gives_claims_with_a_reason_for_any_failure(part):
    found = list(part.CHECKS[0]())
    assert found
    assert all(claim.criterion and bool(claim.reason) != claim.holds for claim in found)


@pytest.mark.slow
def test_every_paper_has_its_claims_and_each_failure_its_reason(claims):
    counts = pd.Series([claim.paper for claim in claims]).value_counts()
    assert (counts[["McGill 1982", "Alvarez 2010", "Panskus 2023"]] >= [12, 5, 8]).all()
    assert all(claim.criterion and bool(claim.reason) != claim.holds for claim in claims)
    assert not [c.claim for c in claims if "with its assumed values" in c.reason]


@pytest.mark.slow
def test_the_claims_that_fail_are_the_known_ones(claims):
    failing = [claim.claim for claim in claims if not claim.holds]
    known = (
        "flows on|fails with a constant-voltage|two responses|false response|rank by|vary widely"
        "|fixed one, by the true|helps B|what the bench gave|Kovacs"
    )
    assert pd.Series(failing).str.contains(known).all()
    assert len(failing) == 10


@pytest.mark.slow
def test_predictions_are_counted_apart(claims):
    table = pd.DataFrame([claim.summary() for claim in claims])
    assert set(table["kind"]) == {"prediction", "calibrated", "identity"}
    predictions = table[table["kind"] == "prediction"]
    assert (predictions["paper"].value_counts() >= 8).tolist() == [True] * 3
    assert headline(claims).startswith(f"{predictions['holds'].sum()} of {len(predictions)} pred")


@pytest.mark.slow
def test_every_claim_has_a_figure_with_numbers_in_it(claims):
    for chart in {claim.figure for claim in claims}:
        assert all(np.isfinite(np.asarray(layer.y, float)).any() for layer in chart.layers)
    assert figure_file([claims[0].figure, claims[-1].figure]).startswith(b"\x89PNG")
