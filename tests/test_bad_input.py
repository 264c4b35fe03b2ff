import json
import subprocess
import sys

import numpy as np
import pytest

import ecapviz as ev
from ecapviz.io import setups
from ecapviz.models.parameters import Choice
from ecapviz.models.presets import PRESETS
from ecapviz.models.setup import PARAMETERS
from ecapviz.views.bench import words
from ecapviz.views.bench.scene import Painter
from ecapviz.views.kit.state import KEYS, State

TIME = np.arange(100) * 2e-5
LONE = ev.Recording(TIME, {"signal": np.sin(TIME * 1e4)})
TRIPLE = ev.simulate(ev.preset("cochlear"))
CASES = {
    "spike seems to last until": lambda: ev.clean(
        ev.Recording(TIME, {"signal": 1e-6 * np.sin(TIME * 1e5) + 1e-2 * (np.arange(100) > 96)})
    ),
    "Did you mean 'stimulus.level'": lambda: ev.preset("nerve", {"stimulus.levle": 1e-3}),
    "Did you mean 'amplifier.mismatch'": lambda: ev.preset("nerve", {"mismatch": 1}),
    "Did you mean 'ground.position'": lambda: setattr(ev.preset().ground, "positon", 0),
    "Did you mean 'cochlear'": lambda: ev.preset("cochlea"),
    "Did you mean 'galt\\+gb'": lambda: ev.cancel(TRIPLE, "galt-gb"),
    "Did you mean 'biphasic'": lambda: ev.preset("nerve", {"stimulus.shape": "biphase"}),
    "Did you mean 'blank'": lambda: ev.simulate(ev.preset(), frames=["blanc"]),
    "stimulus.level must be a number from 0 to 0.1 A": lambda: ev.preset(
        "nerve", {"stimulus.level": 3}
    ),
    "mismatch must be a number from 0 to 1, not nan": lambda: setattr(
        ev.preset().amplifier, "mismatch", np.nan
    ),
    "whole number": lambda: ev.preset("nerve", {"acquisition.sweeps": 2.5}),
    "ground and active electrodes overlap": lambda: ev.preset("bath-c", {"ground.position": 0.03}),
    "two stimuli overlap": lambda: ev.simulate(
        ev.preset("bath-c", {"protocol.interval": 1e-4}), 0, ["double"]
    ),
    "seed must be": lambda: ev.simulate(ev.preset(), -1),
    "not NaN": lambda: ev.artifact_at_input(ev.preset(), [np.nan]),
    "'ca' has 99 samples but time has 100": lambda: ev.Recording(
        TIME, {"ac": TIME, "ca": TIME[1:]}
    ),
    "Sample 3 of frame 'ac' is NaN": lambda: ev.Recording(
        TIME, {"ac": np.where(TIME[3] == TIME, np.nan, 0)}
    ),
    "Time must rise": lambda: ev.Recording(TIME[::-1], {"ac": TIME}),
    "needs the frame 'subthreshold'.*these allow: none": lambda: ev.cancel(LONE, "subthreshold"),
    "needs the frame 'blank'": lambda: ev.cancel(
        ev.Recording(TIME, {"ac": TIME, "ca": TIME}), "alt", beta=-1
    ),
    "alpha must be a number from 0 to 1, not nan": lambda: ev.cancel(TRIPLE, "galt", alpha=np.nan),
    "no option 'order'": lambda: ev.cancel(TRIPLE, "alt", order=2),
    "give it in seconds": lambda: ev.cancel(TRIPLE, "alt", (150, 900)),
    "start before it stops": lambda: ev.cancel(TRIPLE, "alt", (9e-4, 2e-4)),
    "needs interval=": lambda: ev.cancel(
        ev.Recording(TIME, {"signal": TIME, "double": TIME}), "double-stimulus"
    ),
    "no method can undo": lambda: ev.cancel(
        ev.simulate(ev.preset("nerve", {"amplifier.rails": 1e-5})), "alt"
    ),
    "too short to tell 50 Hz": lambda: ev.notch(TRIPLE),
    "a list of values": lambda: ev.sweep(ev.preset(), {"stimulus.level": 1e-3}),
    "Expected a Recording, not a list": lambda: ev.cancel([LONE], "joint"),
    "make one with preset": lambda: ev.simulate("cochlear"),
    "clean what read": lambda: ev.clean("series.csv"),
    "measure what cancel": lambda: ev.measure(LONE),
    "not JSON": lambda: setups.loads(b"\xff\x00\x01"),
    "too large for any setup file": lambda: setups.loads(" " * 1_000_001),
    "upgrade ecapviz": lambda: setups.loads('{"format": "ecapviz-setup", "version": 3}'),
}


@pytest.mark.parametrize("message", CASES)
def test_the_error_names_the_cause(message):
    with pytest.raises(ev.InputError, match=message) as caught:
        CASES[message]()
    assert isinstance(caught.value, ValueError)
    assert "\n" not in str(caught.value)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", ["nerve", "median-nerve"])
def test_no_bound_of_any_parameter_crashes_the_bench(name):
    shown = 0
    for key, kind in KEYS.items():
        for value in kind.objects if isinstance(kind, Choice) else kind.bounds:
            state = State(name)
            state[key] = value
            try:
                scene = Painter().scene(state)
            except ev.InputError:
                continue
            assert "nan" not in scene.figures + words.on_sources({}, scene.shares), (key, value)
            json.dumps([scene.drawing, scene.curves], allow_nan=False)
            shown += 1
    assert shown > 1.8 * len(KEYS)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", PRESETS)
def test_no_slider_position_crashes_the_bench(name):
    random, state, painter = np.random.default_rng(0), State(name), Painter()
    state["method"] = "galt+gb"
    low, high, step = PRESETS[name].grounds
    for position in np.arange(low, high + step / 2, step):
        state["ground.position"], state["amplifier.mismatch"] = position, random.choice([0, 0.5, 1])
        state["stimulus.level"] = PRESETS[name].levels[1] * random.choice([0, random.random(), 1])
        state["alpha"], state["beta"] = random.choice([0, 0.5, 1]), random.choice([-1.5, 0, 0.5])
        try:
            assert painter.scene(state).verdict.sentence.endswith(".")
        except ev.InputError as error:
            assert "overlap" in str(error)


def test_a_link_keeps_its_good_keys_and_reports_the_rest():
    query = "preset=bath-b&alpha=nan&nonsense=1&ground.position=0.02&stimulus.level=0.001&beta=-0.5"
    state, problems = State.from_query(query)
    assert state.query() == "preset=bath-b&stimulus.level=0.001&beta=-0.5"
    assert len(problems) == 3


def test_every_key_survives_a_link():
    random, state = np.random.default_rng(1), State("median-nerve")
    for key, kind in KEYS.items():
        if isinstance(kind, Choice):
            state[key] = kind.objects[-1]
        elif type(kind).__name__ == "Count":
            state[key] = kind.bounds[0] + 1
        else:
            state[key] = np.clip(state[key] * random.uniform(0.99, 1.01), *kind.bounds)
    state.pin = State("cochlear").query()
    again, problems = State.from_query(state.query())
    assert problems == []
    assert [again[key] for key in KEYS] == [state[key] for key in KEYS]
    assert again.pin == state.pin


def test_a_setup_file_comes_back_whole(tmp_path):
    setup = ev.preset("cochlear", {"stimulus.level": 1 / 3e3, "stimulus.polarity": "anodic"})
    ev.save_setup(setup, tmp_path / "mine.json")
    assert ev.load_setup(tmp_path / "mine.json").values() == setup.values()
    text = (tmp_path / "mine.json").read_text()
    for encoding in ("utf-8-sig", "utf-16"):
        assert setups.loads(text.encode(encoding))[0].values() == setup.values()


def test_every_parameter_is_described_and_the_presets_use_real_keys():
    assert all(kind.doc for kind in KEYS.values())
    assert all(set(preset.values) == set(PARAMETERS) for preset in PRESETS.values())
    assert PRESETS["cochlear"].origin("amplifier.blanking") == "published"
    assert PRESETS["cochlear"].origin("amplifier.noise") == "assumed"


def test_importing_the_package_leaves_the_heavy_libraries_alone():
    code = "import sys, ecapviz.cli; print({'panel', 'holoviews', 'neo'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
