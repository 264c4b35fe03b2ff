import threading

import numpy as np
import pytest

import ecapviz as ev
from ecapviz.cancellers.table import METHODS
from ecapviz.studies.sweep import level_series
from ecapviz.views.bench.scene import Painter
from ecapviz.views.kit.controls import method_menu
from ecapviz.views.kit.state import State

SETUP = ev.preset("cochlear")
TRIPLE = ev.simulate(SETUP)
THREE = ["ac", "ca", "blank"]


@pytest.fixture(autouse=True)
def forget_added_methods():
    before = dict(METHODS)
    yield
    METHODS.clear()
    METHODS.update(before)


def in_place(ac, ca, blank, time, scale=0.5):
    ac += ca
    time *= 0
    return scale * ac - blank


@pytest.mark.parametrize(
    "function",
    [
        lambda blank, ca, ac: (ac + ca) / 2 - blank,
        lambda a, b, c: list((a + b) / 2 - c),
        lambda t, a, b, c: (a + b) / 2 - c + (t - TRIPLE.time),
        lambda frames, *, window: (frames["ac"] + frames["ca"]) / 2 - frames["blank"],
        in_place,
    ],
)
def test_a_function_of_arrays_gives_what_the_same_built_in_method_does(function):
    ev.add_method("mine", function, THREE)
    mine, theirs = (ev.cancel(TRIPLE, method) for method in ("mine", "alt+b"))
    assert mine.ecap == pytest.approx(theirs.ecap, abs=1e-15)
    assert ev.measure(mine).amplitude == pytest.approx(ev.measure(theirs).amplitude)
    np.testing.assert_array_equal(TRIPLE.frames["ac"], ev.simulate(SETUP).frames["ac"])


@pytest.mark.slow
@pytest.mark.parametrize("lock", [None, threading.Lock()], ids=["sent to workers", "kept here"])
def test_it_appears_in_compare_sweep_and_clean(lock):
    ev.add_method("mine", lambda ac, ca, blank, held=lock: (ac + ca) / 2 - blank, THREE)
    table = ev.compare(SETUP, trials=1, workers=2).set_index("method")
    assert list(table.loc["mine"]) == pytest.approx(list(table.loc["alt+b"]))
    axes = {"stimulus.level": [6e-4, 9e-4]}
    mine, theirs = (ev.sweep(SETUP, axes, method, workers=2) for method in ("mine", "alt+b"))
    assert list(mine["amplitude"]) == pytest.approx(list(theirs["amplitude"]))
    series = level_series(SETUP, [2e-4, 6e-4, 9e-4])
    mine, theirs = (ev.clean(series, method).table() for method in ("mine", "alt+b"))
    assert list(mine["amplitude"]) == pytest.approx(list(theirs["amplitude"]))


@pytest.mark.parametrize("frames", [["signal"], ["ac"], ["signal", "ca", "blank"]], ids=str)
def test_it_appears_on_the_bench_and_a_second_one_replaces_it(frames):
    painter = Painter()
    for gain in (1, 2):
        ev.add_method("mine", lambda frames, g=gain, n=frames[0]: g * frames[n], frames)
        state, problems = State.from_query("method=mine")
        assert (problems, method_menu(state)["options"][-1]) == ([], ("mine", "mine"))
        (cleaned,) = (k for k in painter.scene(state).charts["ecap"].layers if k.label == "Cleaned")
        expected = ev.simulate(state.setup, frames=frames).frames[frames[0]]
        assert cleaned.y[-50:] == pytest.approx(gain * expected[-50:] * 1e6)


def test_samples_that_it_leaves_as_nan_are_not_used():
    ev.add_method("late", lambda time, signal: np.where(time > 3e-4, signal, np.nan))
    result = ev.cancel(TRIPLE, "late")
    assert np.isfinite(result.ecap).all()
    np.testing.assert_array_equal(result.usable, TRIPLE.time > 3e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("joint", np.negative), "built-in"),
        (("", abs), "name must be"),
        (("mine", 3), "must be a function"),
        (("mine", lambda x: x, ["blnk"]), "Did you mean 'blank'"),
        (("mine", lambda x: x, ["blank"]), "one with the response"),
        (("mine", lambda ac, blank: ac, ["ac", "ca"]), r"takes \(ac, blank\), but its frames"),
        (("mine", lambda x: 1 / 0), "'mine' raised ZeroDivisionError"),
        (("mine", lambda x: None), "must return the cleaned trace, 144 real numbers, not None"),
        (("mine", lambda x: x[1:]), r"shape \(143,\)"),
        (("mine", lambda x: x * np.nan), "nothing but NaN"),
        (("mine", lambda signal, double: signal, ["signal", "double"]), "needs the frame 'double'"),
    ],
)
def test_a_mistake_is_named(arguments, message):
    with pytest.raises(ev.InputError, match=message):
        ev.add_method(*arguments)
        ev.cancel(TRIPLE, "mine")


def test_a_method_that_erases_everything_detects_nothing():
    ev.add_method("flat", lambda signal: 0 * signal, ["signal"])
    for preset in ("nerve", "cochlear"):
        assert not ev.measure(ev.cancel(ev.simulate(ev.preset(preset)), "flat")).detected
