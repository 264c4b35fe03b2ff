"""The Bench's words against its own plots, over seeded random states."""

import re
from copy import copy

import numpy as np
import pytest

import ecapviz as ev
from ecapviz.models.presets import PRESETS
from ecapviz.studies.rules import RULES
from ecapviz.views.bench import curves, words
from ecapviz.views.bench.controller import FIVE
from ecapviz.views.bench.drawing import stopped_short
from ecapviz.views.bench.scene import Painter
from ecapviz.views.kit.state import State

METHODS = ["galt+gb"] * 6 + ["alt+gb", "galt", "alt+b", "none", "subthreshold", "forward-masking"]


def states(seed, count):
    """Half of them lie near their best weights, where green and amber meet."""
    random, painter = np.random.default_rng(seed), Painter()
    while count:
        state = State(random.choice(["nerve", "nerve", "cochlear", "median-nerve", "earthworm"]))
        for key, (low, high, step) in PRESETS[state.setup.preset].ranges.items():
            state[key] = low + step * random.integers(round((high - low) / step))
        state["amplifier.mismatch"], state["seed"] = random.random() ** 2, random.integers(99)
        state["method"] = random.choice(METHODS)
        try:
            alpha, beta, _ = painter.experiment(state).optimum()
        except ev.InputError:
            continue
        spread = random.choice([0.01, 0.15])
        state["alpha"] = np.clip(round(random.normal(alpha, spread) * 200) / 200, 0, 1)
        state["beta"] = np.clip(round(random.normal(beta, 5 * spread) * 200) / 200, -1.5, 0.5)
        count -= 1
        yield state, painter


def plotted_gap(state, scene):
    """Between the two curves on the page, by sample; and the true one in the window."""
    layers = {layer.label: layer for layer in scene.charts["ecap"].layers}
    cleaned, true = layers["Cleaned"], layers["True"]
    start, stop = (state[f"protocol.window_{end}"] * 1e3 for end in ("start", "stop"))
    inside = (true.x >= start) & (true.x < stop)
    gap = cleaned.y - true.y
    return gap[true.x > 0], gap[inside], true.y[inside]


@pytest.mark.slow
def test_green_means_that_the_curves_coincide_and_curves_that_coincide_are_not_amber():
    greens = 0
    for state, painter in states(0, 450):
        scene = painter.scene(state, haste=True)
        whole, inside, true = plotted_gap(state, scene)
        if scene.verdict.tone == "good":
            greens += 1
            assert np.nanmax(np.abs(whole)) <= 0.26 * np.ptp(true), state.query()
            assert np.sqrt(np.nanmean(inside**2)) <= 0.065 * np.ptp(true), state.query()
            assert np.nanstd(inside) <= 0.16 * true.std(), state.query()
        elif np.nanmax(np.abs(whole), initial=0) < 0.03 * np.ptp(true):
            assert "their mean loses" in scene.verdict.sentence, state.query()
    assert greens > 20


@pytest.mark.slow
def test_following_a_hint_brings_the_curves_closer_from_its_first_step():
    hints = []
    for state, painter in states(1, 300):
        scene = painter.scene(state, haste=True)
        hint, (whole, inside, true) = scene.verdict.hint, plotted_gap(state, scene)
        for key, value in hint.items():
            name = {"alpha": "α", "beta": "β"}.get(key, "the stimulus level")
            assert f"{'raise' if value > state[key] else 'lower'} {name}" in scene.verdict.sentence
        for share in (0.3, 1) if hint else ():
            moved = copy(state)
            for key, value in hint.items():
                moved[key] = state[key] + share * (value - state[key])
            after, within, now = plotted_gap(moved, painter.scene(moved, haste=True))
            if "stimulus.level" not in hint:
                assert np.nanmean(after**2) < np.nanmean(whole**2), state.query()
            error, before = np.nanstd(within) / now.std(), np.nanstd(inside) / true.std()
            assert error < max(before, 0.125) + 0.005, state.query()
        hints += hint
    assert min(hints.count(key) for key in ("alpha", "beta")) > 15
    assert "stimulus.level" in hints


def test_the_hints_alone_lead_from_the_opening_page_to_green():
    state, painter = State(), Painter()
    for _ in range(6):
        for key, value in (verdict := painter.scene(state).verdict).hint.items():
            state[key] = value
    assert verdict.tone == "good"


def test_a_trace_with_a_quarter_of_error_is_not_green():
    assert Painter().scene(State.from_query("alpha=0.54")[0]).verdict.tone == "warning"


@pytest.mark.slow
def test_a_hint_names_only_controls_that_are_there():
    assert Painter().scene(State(), FIVE).verdict.hint.keys() == {"alpha"}
    for state, painter in states(2, 40):
        verdict = painter.scene(state, ["ground.position"], haste=True).verdict
        assert not verdict.hint
        assert not {"raise", "lower", "try", "another"} & {*verdict.sentence.split()}


def scene_of(query):
    return Painter().scene(State.from_query(query)[0])


def test_a_mean_of_polarities_that_loses_response_is_not_green():
    scene = scene_of("preset=median-nerve&method=alt")
    assert scene.verdict.tone == "warning"
    assert "0.44 ms apart: their mean loses 32%" in scene.verdict.sentence
    assert "loses" in scene_of("preset=earthworm&method=galt").figures
    assert "loses" not in scene_of("").figures + scene_of("preset=cochlear").figures


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ("preset=earthworm&layout.active_x=0.105&layout.indifferent_x=0.115", "artifact is left"),
        ("amplifier.mismatch=1&stimulus.level=0.002", "raise α. The amplifier also clips"),
        ("stimulator.compliance=5", "At its voltage limit"),
        ("preset=bath-a", "11.5 mV as clipped"),
        ("ground.offset=0.008", "widened from 9.17 to 12.9 mm"),
    ],
)
def test_the_banner_tells_what_the_plots_show(query, said):
    scene = scene_of(query)
    assert said in f"{scene.verdict.sentence} {scene.figures}"


def test_at_constant_voltage_the_current_is_what_flows():
    # With the interfaces shorted, the source's own resistance all but sets the current.
    query = "stimulator.mode=voltage&stimulator.source_resistance=1e4&electrodes.capacitance=1e-4"
    scene = scene_of(query)
    found = re.match(r"2.4 V drives a mean of (\S+) mA, (\S+) nC", scene.figures)
    assert [*map(float, found.groups())] == pytest.approx([0.24, 24], rel=0.1)
    assert scene.drawing["level"] == "2.4 V"


def test_a_bath_has_no_true_response_and_its_spike_is_named_apart():
    assert "True" not in [layer.label for layer in scene_of("preset=bath-a").charts["ecap"].layers]
    (line,) = curves.of_slider("preset=bath-a", "stimulus.level", (0, 3e-3, 1e-3))["lines"]
    assert line["text"].startswith("spike before the amplifier")


def shares(query):
    return scene_of(query).shares


def test_a_trade_between_sources_and_a_cancellation_are_told():
    inputs = "preset=median-nerve&electrodes.imbalance=0.5&amplifier.mismatch="
    matched, some, more = (shares(f"{inputs}{mismatch}") for mismatch in (0, 0.3, 0.6))
    assert words.on_sources({}, matched) == ""
    assert "common mode (8.53 µV) and lead coupling (7.22 µV)" in words.on_sources({}, more)
    assert re.match("That raised the ground's.* the whole fell", words.on_sources(matched, some))
    assert re.match("That lowered the ground's.* the whole rose", words.on_sources(some, matched))
    assert re.match("That lowered the amp.* but raised the ground", words.on_sources(some, more))
    assert words.on_sources(shares(""), shares("stimulus.level=0.001")) == ""


def test_a_sliders_curve_is_what_the_library_gives_and_a_flat_one_dims_it():
    state = State("bath-b")
    curve = curves.of_slider(state.query(), "ground.position", PRESETS["bath-b"].grounds)
    table = ev.sweep(state.setup, {"ground.position": np.array(curve["x"]) / 1e3}, workers=1)
    expected, (line,) = table["artifact"].to_numpy(float), curve["lines"]
    shown = np.array(line["y"], float) / 1000
    assert shown == pytest.approx(expected / np.nanmax(expected), abs=1e-3, nan_ok=True)
    assert "idle" not in curve
    assert "idle" in curves.of_slider("preset=bath-a", "amplifier.mismatch", (0, 1, 0.01))


@pytest.mark.parametrize("query", ["", "preset=cochlear", "preset=median-nerve&method=off-nerve"])
def test_no_drag_leaves_two_electrodes_on_one_another(query):
    random, state = np.random.default_rng(0), State.from_query(query)[0]
    for _ in range(60):
        target = list(
            state.setup.contacts(off_nerve=random.random() < 0.3 and "off" in query).values()
        )
        x, y, _ = target[random.integers(len(target))]
        keys = [("ground.position", "ground.offset"), ("layout.active_x", "layout.active_y")]
        wanted = dict(zip(keys[random.integers(2)], (x, y), strict=True))
        for key, value in stopped_short(state, wanted).items():
            state[key] = value
        assert len(state.setup.contacts(off_nerve="off" in query)) == 5


@pytest.mark.slow
def test_each_claims_link_opens_whole_on_the_bench(claims):
    for claim in filter(lambda claim: claim.bench, claims):
        state, problems = State.from_query(claim.bench)
        assert problems + State.from_query(state.pin)[1] == [], claim.claim
        scene = Painter().scene(state, haste=True)
        assert ("pinned" in scene.figures) == bool(state.pin), claim.claim
        if claim.claim.startswith("Rule "):
            assert [rule.keep(state.setup) for rule in RULES] == [{}] * 7
            chart = scene.charts["artifact"]
            tallest = max(np.abs(layer.y).max() for layer in chart.layers[-2:])
            assert 0.5 < tallest / chart.ylim[1] < 1
    assert sum(bool(claim.bench) for claim in claims) > 0.7 * len(claims)
