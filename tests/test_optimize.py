"""`optimize` against grids and closed forms, and `sensitivity`."""

import math
from dataclasses import replace

import numpy as np
import pytest

import ecapviz as ev
from ecapviz.studies import search
from ecapviz.studies.objective import objective_for
from ecapviz.studies.parallel import Unfinished

HERE = {"workers": 1, "progress": False}


def error_by_hand(setup, seeds, **weights):
    errors = []
    for seed in seeds:
        recording = ev.simulate(setup, seed)
        found = ev.score(recording, ev.cancel(recording, "alt+b", polarity=-1, **weights))
        errors.append(abs(found.amplitude_error) + found.waveform_error + found.response_loss)
    return np.mean(errors) / 2


@pytest.mark.parametrize("dimensions", [1, 2])
def test_the_search_finds_a_narrow_deep_valley_beside_a_wide_one_and_a_hole(dimensions):
    asked = []

    def costs(points):
        asked.extend(map(tuple, points))
        wide = 1 + np.linalg.norm(points - 0.25, axis=1)
        narrow = 0.5 + 14 / dimensions * np.linalg.norm(points - 0.83, axis=1)
        return np.where(np.abs(points[:, 0] - 0.7) < 0.06, np.inf, np.minimum(wide, narrow))

    best, *_ = search.search(costs, dimensions, np.random.default_rng(0))
    assert best == pytest.approx([0.83] * dimensions, abs=0.005)
    assert len(asked) < 41**2 / 3


def test_a_weight_is_as_good_as_a_grid_and_is_judged_on_other_noise():
    setup = ev.preset("nerve")
    best = ev.optimize(setup, {"alpha": (0, 1)}, "alt+b", trials=1, **HERE)
    grid = ev.sweep(setup, {"alpha": np.linspace(0, 1, 81)}, "alt+b", detect=False, **HERE)
    winner = grid["alpha"][(grid["amplitude_error"].abs() + grid["waveform_error"]).idxmin()]
    assert best.after == pytest.approx(error_by_hand(best.setup, best.seeds, **best.weights))
    assert best.before == pytest.approx(error_by_hand(setup, best.seeds))
    assert best.after <= 1.1 * error_by_hand(setup, best.seeds, alpha=winner)
    assert 0 not in best.seeds
    assert best.notes == ()
    assert "alpha = 0." in repr(best)
    assert "<script" not in replace(best, method="<script>", notes=("<script>",))._repr_html_()


def test_a_bath_goes_by_its_artifact_and_steps_round_collisions():
    setup = ev.preset("bath-c")
    start = setup.values()
    ranges = {"ground.position": (0.01, 0.04)}
    best = ev.optimize(setup, ranges, **HERE)
    time = np.arange(5e-6, 3e-3, 1e-5)
    places = np.arange(0.0105, 0.04, 0.001)
    sizes = [
        np.ptp(ev.artifact_at_input(setup.replace({"ground.position": x}), time)) for x in places
    ]
    assert best.measure == "artifact"
    assert best.after == pytest.approx(np.ptp(ev.artifact_at_input(best.setup, time)))
    assert best.after <= 1.01 * min(sizes)
    assert best.table["problem"].str.contains("overlap").any()
    assert setup.values() == start
    assert ev.optimize(setup, ranges, **HERE).table.equals(best.table)


def test_a_response_that_shrinks_or_is_erased_is_a_loss():
    setup = ev.preset("nerve", {"amplifier.noise": 0, "acquisition.resolution": 0})
    ev.add_method("erase", lambda signal: 0 * signal)
    try:
        assert objective_for(setup, [], "erase", 0)({}, [0]).error == math.inf
    finally:
        del ev.cancellers.table.METHODS["erase"]
    objective = objective_for(setup, [], "galt+gb", 0)
    assert objective({"stimulus.level": 1e-5}, [0]).error == math.inf
    assert objective({"nerve.amplitude": 5e-6}, [0]).error == math.inf
    assert objective({"nerve.amplitude": 25e-6}, [0]).error > 1 > objective({}, [0]).error


def test_a_result_that_is_worse_than_the_start_says_so():
    setup = ev.preset("bath-c", {"amplifier.mismatch": 0})
    with pytest.warns(UserWarning, match="worse than the start"):
        best = ev.optimize(
            setup, {"amplifier.order": (1, 3), "amplifier.mismatch": (0.5, 0.500002)}, **HERE
        )
    assert [note.code for note in best.notes] == ["optimum-worse"]
    assert "worse" in repr(best)
    assert isinstance(best.values["amplifier.order"], int)


def test_an_interrupt_returns_the_best_so_far():
    def interrupt(done, total):
        if done == 6:
            raise KeyboardInterrupt

    with pytest.warns(Unfinished, match="Ctrl-C"):
        best = ev.optimize(
            ev.preset("bath-c"), {"amplifier.mismatch": (0.1, 1)}, workers=1, progress=interrupt
        )
    assert len(best.table) == 6
    assert best.after == best.table["artifact"].min() < best.before
    assert [note.code for note in best.notes] == ["run-unfinished"]


@pytest.mark.parametrize(
    ("ranges", "words"),
    [
        (["alpha"], "maps keys"),
        ({"alpha": (1, 0)}, "less than"),
        ({"alpha": 0.5}, r"\(low, high\)"),
        ({"stimulus.level": (0, 5)}, "SI units"),
        ({"stimulus.shape": ("monophasic", "biphasic")}, "is a word"),
        ({"seed": (0, 5)}, "use sweep"),
        ({"ground.position": (0, 1e-5)}, "No setting .* overlap"),
    ],
)
def test_bad_ranges_are_refused(ranges, words):
    with pytest.raises(ev.InputError, match=words):
        ev.optimize(ev.preset("bath-c"), ranges, "alt", **HERE)


def test_sensitivity_ranks_numbers_zeros_and_words_above_keys_that_cannot_matter():
    idle = ["protocol.masker_ratio", "stimulator.dial"]
    keys = [*idle, "amplifier.blanking_transient", "amplifier.hum", "amplifier.inputs", "alpha"]
    table = ev.sensitivity(
        ev.preset("nerve", {"amplifier.hum": 0}), keys, "alt+b", trials=1, **HERE
    )
    effects = table.set_index("key")["effect"]
    assert effects.is_monotonic_decreasing
    assert effects[idle].tolist() == [0, 0]
    assert (effects[["amplifier.hum", "amplifier.inputs", "alpha"]] > 0).all()


def test_sensitivity_over_a_range_follows_a_linear_circuit():
    setup = ev.preset("bath-c")
    ranges = {"stimulus.level": (0, 6e-3), "ground.position": (0.01, 0.03)}
    table = ev.sensitivity(setup, ranges, **HERE).set_index("key")
    at_3_ma = np.ptp(ev.artifact_at_input(setup, np.arange(5e-6, 3e-3, 1e-5)))
    assert table.loc["stimulus.level", "effect"] == pytest.approx(2 * at_3_ma)
    assert table.loc["stimulus.level", "best_value"] == 0
    assert "overlap" in table.loc["ground.position", "problem"]


def test_sensitivity_takes_every_key_by_default():
    setup = ev.preset("bath-c")
    effects = ev.sensitivity(setup, **HERE).set_index("key")["effect"]
    assert set(effects.index) == set(setup.values())
    assert (effects.filter(like="nerve.") == 0).all()
    assert effects["amplifier.mismatch"] > 0
