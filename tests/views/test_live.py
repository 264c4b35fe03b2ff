"""The live objects without a browser: Python and a view's messages change the same things."""

import gc
import json
import weakref
from copy import copy

import labs
import numpy as np
import panel as pn
import pytest

import ecapviz as ev
from ecapviz.cancellers.table import METHODS
from ecapviz.models.parameters import Choice
from ecapviz.models.presets import PRESETS
from ecapviz.models.setup import PARAMETERS
from ecapviz.views.bench import live
from ecapviz.views.kit.sheet import Sheet
from ecapviz.views.kit.work import Work


class Screen:
    """A view, as the browser's script meets it."""

    def __init__(self, viewer):
        self.view = viewer.__panel__()
        (self.sheet,) = (part for part in self.view if isinstance(part, Sheet))

    def send(self, name, value=None, moving=False):
        self.sheet.said = [[self.sheet.serial + 1, name, value, moving]]

    @property
    def shown(self):
        return json.loads(self.sheet.shown[0])

    def control(self, key):
        return next(c for c in self.shown["controls"]["sliders"] if c["key"] == key)

    def cleaned(self):
        figures = [part[0].object for part in self.sheet.parts[:2]]
        (source,) = (s for figure in figures for s in figure.select(name="Cleaned"))
        return np.asarray(source.data["y"]) * 1e-6


def assert_on_screen(screen, bench):
    usable = bench.result.usable
    np.testing.assert_allclose(screen.cleaned()[usable], bench.result.ecap[usable], atol=1e-9)


@pytest.mark.parametrize("name", ["nerve", "cochlear", "median-nerve", "bath-b"])
def test_the_result_is_what_cancel_gives_after_any_change_and_unshown(name):
    bench, random = ev.Bench(ev.preset(name)), np.random.default_rng(0)
    for method in ["galt+gb", "alt+b", "galt", "subthreshold", "exponential"]:
        bench.method = method
        bench.alpha = random.uniform(0.4, 0.6)
        bench.setup["stimulus.level"] *= random.uniform(0.9, 1.1)
        bench.setup.amplifier.mismatch = random.uniform()
        free = set(METHODS[method].options) - set(METHODS[method].defaults)
        weights = {key: getattr(bench, key) for key in free & {"alpha", "beta"}}
        recording = ev.simulate(bench.setup, 0, bench.recording.frames)
        expected = ev.cancel(recording, method, **weights)
        np.testing.assert_array_equal(bench.result.ecap, expected.ecap)
        assert bench.result is bench.result
    assert bench.result.polarity == expected.polarity


def test_python_moves_every_view_and_a_view_moves_python_and_the_others():
    setup = ev.preset("nerve")
    bench = ev.Bench(setup)
    first, second = Screen(bench), Screen(bench)
    bench.alpha = 0.62
    setup["ground.position"] = 0.012
    for screen in (first, second):
        assert screen.control("alpha")["value"] == 0.62
        assert screen.control("ground.position")["value"] == 12
        assert_on_screen(screen, bench)
    first.send("stimulus.level", 0.9, moving=True)
    first.send("beta", -0.8)
    assert (setup["stimulus.level"], bench.beta, bench.recording.level) == (9e-4, -0.8, 9e-4)
    assert_on_screen(second, bench)
    second.send("optimise")
    best = ev.cancel(bench.recording, "galt+gb").weights
    assert {"alpha": bench.alpha, "beta": bench.beta} == best
    assert first.control("alpha")["value"] == best["alpha"]
    first.send("reset")
    assert bench.setup is setup
    assert (setup.values(), bench.alpha) == (ev.preset("nerve").values(), 0.5)


def test_another_setup_takes_the_place_of_the_first():
    old, new = ev.preset("nerve"), ev.preset("cochlear")
    bench = ev.Bench(old)
    screen = Screen(bench)
    bench.setup = new
    assert len(bench.result.time) == len(ev.simulate(new).time)
    assert_on_screen(screen, bench)
    result = bench.result
    old["stimulus.level"] = 1e-4
    assert bench.result is result
    new["stimulus.level"] = 7e-4
    assert screen.control("stimulus.level")["value"] == 0.7


def test_a_preset_that_is_chosen_on_the_page_is_in_the_setup_that_python_holds():
    bench = ev.Bench(whole=True)
    setup = bench.setup
    Screen(bench).send("preset", "median-nerve")
    assert (setup.preset, setup.values()) == ("median-nerve", ev.preset("median-nerve").values())
    assert bench.method == bench.result.method == PRESETS["median-nerve"].method


def test_watch_bind_and_rx_follow_both_sides_once_for_each_change():
    bench = ev.Bench()
    screen, results, setups, in_watcher = Screen(bench), [], [], []
    bench.param.watch(lambda event: results.append(event.new), "result")
    bench.param.watch(lambda event: setups.append(event.new["stimulus.level"]), "setup")
    bench.param.watch(lambda _: in_watcher.append(bench.result.weights["alpha"]), "alpha")
    level = pn.panel(pn.bind(lambda recording: str(recording.level), bench.param.recording))
    level.get_root()
    alpha = bench.param.result.rx().weights["alpha"]
    results.clear()
    bench.alpha = 0.4
    screen.send("alpha", 0.45)
    assert in_watcher == [result.weights["alpha"] for result in results] == [0.4, 0.45]
    assert (alpha.rx.value, setups) == (0.45, [])
    screen.send("stimulus.level", 0.9)
    bench.setup["stimulus.level"] = 1e-3
    assert (setups, len(results), level._pane.object) == ([9e-4, 1e-3], 4, "0.001")


def test_a_widget_can_drive_a_weight():
    slider = pn.widgets.FloatSlider(start=0, end=1, value=0.3)
    bench = ev.Bench(alpha=slider)
    assert bench.result.weights["alpha"] == 0.3
    slider.value = 0.7
    assert bench.result.weights["alpha"] == 0.7


def test_a_view_that_nobody_watches_computes_no_result_of_its_own(monkeypatch):
    monkeypatch.setattr(live, "experiment_for", lambda _: pytest.fail("computed"))
    screen = Screen(ev.Bench(whole=True))
    for message in (("stimulus.level", 0.9), ("alpha", 0.4), ("preset", "cochlear")):
        screen.send(*message)
    assert screen.shown["notes"]["status"][0] != "error"


def test_a_view_that_is_gone_is_let_go():
    bench = ev.Bench()
    gone = weakref.ref(Screen(bench).sheet)
    gc.collect()
    assert gone() is None


def test_a_setup_that_cannot_be_simulated_has_no_result_and_says_why():
    bench = ev.Bench()
    before = copy(bench.setup)
    bench.setup["layout.indifferent_x"] = bench.setup["layout.active_x"]
    assert (bench.result, bench.recording, "overlap" in bench.problem) == (None, None, True)
    bench.setup = before
    assert (bench.problem, bench.result.method) == ("", bench.method)


@pytest.mark.parametrize("name", ["nerve", "cochlear"])
def test_any_key_can_be_a_control_whose_range_holds_its_value(name):
    setup = ev.preset(name)
    screen = Screen(ev.Bench(setup, controls=list(PARAMETERS), plots=[]))
    for key, kind in PARAMETERS.items():
        control = screen.control(key)
        if isinstance(kind, Choice):
            assert control["kind"] == "menu"
            continue
        assert control["kind"] == "slider"
        assert control["low"] <= control["value"] <= control["high"], key
        assert 5 <= (control["high"] - control["low"]) / control["step"] <= 500, key
        for end in ("low", "high"):
            kind.parse(float(f"{control[end] * kind.scale:.10g}"))


@pytest.mark.parametrize("name", PRESETS)
def test_pn_param_gives_labels_units_and_ranges(name):
    ev.Bench()
    amplifier = ev.preset(name).amplifier
    widgets = pn.Param(amplifier)._widgets
    for key, kind in amplifier.param.objects().items():
        if getattr(kind, "unit", ""):
            widget, value = widgets[key], getattr(amplifier, key)
            assert widget.label.endswith(f"({kind.shown_unit})") and "_" not in widget.label
            assert widget.start <= value <= widget.end
            assert widget.step <= (widget.end - widget.start) / 50
            assert not value or widget.step <= abs(value), key
    slider = widgets["input_capacitance"]
    assert slider.get_root().value == pytest.approx(amplifier.input_capacitance * 1e12)
    slider._process_events({"value": 20})
    widgets["order"].value = 2
    assert (amplifier.input_capacitance, amplifier.order) == (20e-12, 2)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ev.Bench("nerve"), "Expected a Setup"),
        (lambda: ev.Bench(controls=["level"]), "Did you mean 'stimulus.level'"),
        (lambda: ev.Bench(controls=3), "list of names"),
        (lambda: ev.Bench(controls={"stimulus.level": (1, 5)}), "in SI units"),
        (lambda: ev.Bench(controls={"stimulus.level": 1e-3}), r"\(low, high\)"),
        (lambda: ev.Bench(plots=["ecaps"]), "Did you mean 'ecap'"),
        (lambda: ev.Bench(plots=["map", "sources"]), "only one"),
        (lambda: ev.Bench(alfa=0.5), "Did you mean 'alpha'"),
        (lambda: ev.Bench(method="galt-gb"), "Did you mean 'galt\\+gb'"),
        (lambda: setattr(ev.Bench(), "alpha", 2), "from 0 to 1"),
        (lambda: setattr(ev.Bench(), "setup", None), "Expected a Setup"),
        (lambda: ev.Bench.from_link("http://lab/bench?mismatch=1"), "amplifier.mismatch"),
        (lambda: ev.Inspector("no such file.csv"), "does not exist"),
        (lambda: ev.Inspector([]), "no recordings"),
        (lambda: ev.Inspector(ev.simulate(ev.preset()), unit="uV"), "read already"),
        (lambda: ev.Inspector(windw=(0, 1)), "Did you mean 'window'"),
    ],
)
def test_a_wrong_argument_is_named(call, words):
    with pytest.raises(ev.InputError, match=words):
        call()


def test_outputs_are_read_only():
    with pytest.raises(TypeError, match="result"):
        ev.Bench().result = None


@pytest.fixture(scope="module")
def lab_file(tmp_path_factory):
    return labs.write(tmp_path_factory.mktemp("lab") / "lab.csv")


@pytest.mark.slow
@pytest.mark.parametrize("from_file", [True, False])
def test_corrections_by_hand_are_in_the_inspectors_series(lab_file, from_file, monkeypatch):
    # Work in the background never ends here, so all that is read was finished for the reader.
    monkeypatch.setattr(Work, "start", lambda *_: None)
    recordings = ev.read(lab_file)
    inspector = ev.Inspector(lab_file if from_file else recordings, window=labs.WINDOW)
    assert inspector.series.table().equals(ev.clean(recordings, window=labs.WINDOW).table())
    first, second = Screen(inspector), Screen(inspector)
    second.send("condition", 4)
    second.send("verdict", "none")
    by_hand = [{"what": "verdict", "value": "none", "level": 1e-4}]
    expected = ev.clean(recordings, window=labs.WINDOW, corrections=by_hand)
    assert inspector.series.table().equals(expected.table())
    assert "a response in 3 of 7" in first.shown["banner"]["head"]
    assert ("ev.read" in first.shown["code"][-1]) == from_file


def test_a_watcher_hears_of_each_new_series(lab_file, monkeypatch):
    monkeypatch.setattr(Work, "start", lambda _, task, show: show(task()))
    inspector, heard = ev.Inspector(ev.read(lab_file)[-1]), []
    screen = Screen(inspector)
    assert inspector.series.method == "joint"
    inspector.param.watch(lambda event: heard.append(event.new.method), "series")
    screen.send("tab", "rig")
    screen.send("cleaning.method", "exponential")
    assert heard == ["exponential"]


def test_a_file_that_leaves_something_open_is_a_question(tmp_path):
    np.savez(tmp_path / "a.npz", sweeps=labs.sweeps()[140], time_ms=labs.MS)
    inspector = ev.Inspector(tmp_path / "a.npz")
    assert (inspector.series, "unit" in inspector.problem) == (None, True)
    assert ev.Inspector(tmp_path / "a.npz", unit="uV").series.conditions[0].measurement.detected
