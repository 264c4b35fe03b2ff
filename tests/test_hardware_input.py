"""The simulator's public functions, given arguments of the wrong kind and of unusual kinds."""

from types import MappingProxyType

import numpy as np
import pandas as pd
import pytest

import ecapviz as ev

SETUP = ev.preset("bath-c")
LEVEL = {"stimulus.level": 1e-3}
NOT_SETUPS = ["nerve", None, 3, LEVEL, ev.Setup]
NOT_VALUES = [[1], 3, "stimulus.level", list(LEVEL.items()), np.ones(2), SETUP, dict]


def refusal(function, *arguments, **options):
    """The message of the `InputError` that the call must raise."""
    with pytest.raises(ev.InputError) as caught:
        function(*arguments, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("setup", NOT_SETUPS)
def test_what_is_not_a_setup_is_refused(setup):
    for message in (
        refusal(ev.simulate, setup),
        refusal(ev.spice_netlist, setup),
        refusal(ev.artifact_at_input, setup, [0]),
    ):
        assert message.startswith("Expected a Setup")
        assert "preset(name)" in message


@pytest.mark.parametrize("values", NOT_VALUES)
def test_values_that_have_no_keys_are_refused(values):
    for message in (
        refusal(ev.preset, "nerve", values),
        refusal(ev.Setup, "nerve", values),
        refusal(SETUP.replace, values),
    ):
        assert message.startswith("Expected a dict")
        assert "{'stimulus.level': 1e-3}" in message


def test_replace_needs_its_changes():
    assert "Expected a dict" in refusal(SETUP.replace, None)


@pytest.mark.parametrize("name", [3, ["nerve"], LEVEL, SETUP])
def test_a_presets_name_must_be_text(name):
    assert "Choose from: nerve" in refusal(ev.preset, name)
    assert "a preset's name" in refusal(ev.Setup, name)


@pytest.mark.parametrize("key", [3, None, ["a"], {}, slice(2), ("stimulus", "level")])
def test_a_key_must_be_text(key):
    assert "such as 'stimulus.level'" in refusal(SETUP.__getitem__, key)
    assert "such as 'stimulus.level'" in refusal(SETUP.__setitem__, key, 1e-3)


def test_a_key_among_the_values_must_be_text():
    assert "such as 'stimulus.level'" in refusal(ev.preset, "nerve", {3: 1e-3})


@pytest.mark.parametrize("value", [None, [1e-3], {}, 1j, np.ones(2), "much"])
def test_a_value_of_the_wrong_kind_is_refused(value):
    assert "must be a number" in refusal(SETUP.replace, {"stimulus.level": value})
    assert "Choose from: monophasic" in refusal(SETUP.replace, {"stimulus.shape": value})


@pytest.mark.parametrize("time", ["soon", ["soon"], [[0], [0, 1]], {}, 1j, [10**400], SETUP])
def test_times_must_be_numbers(time):
    assert "Expected times in seconds" in refusal(ev.artifact_at_input, SETUP, time)


@pytest.mark.parametrize("frames", [3, True, [], iter(()), np.array(3)])
def test_frames_must_be_one_name_or_more(frames):
    assert "frames=['signal', 'blank']" in refusal(ev.simulate, SETUP, frames=frames)


@pytest.mark.parametrize("frames", [[3], [None], [["signal"]], b"signal", SETUP.values()])
def test_each_frame_must_be_a_known_name(frames):
    assert "Choose from: signal" in refusal(ev.simulate, SETUP, frames=frames)


@pytest.mark.parametrize("seed", [None, "1", 1.5, ["signal"]])
def test_the_seed_must_be_a_whole_number(seed):
    assert "whole number" in refusal(ev.simulate, SETUP, seed)


@pytest.mark.parametrize("values", [MappingProxyType(LEVEL), pd.Series(LEVEL)])
def test_anything_with_keys_gives_values(values):
    for setup in (ev.preset("nerve", values), ev.Setup("mine", values), SETUP.replace(values)):
        assert setup["stimulus.level"] == 1e-3


@pytest.mark.parametrize("nothing", [None, {}, [], (), False])
def test_empty_overrides_change_nothing(nothing):
    assert ev.preset("bath-c", nothing).values() == SETUP.values()
    assert ev.Setup("bath-c", nothing).values() == ev.Setup().values()


@pytest.mark.parametrize("frames", ["blank", {"blank"}, iter(["blank"]), np.array(["blank"])])
def test_frames_may_be_a_name_or_any_iterable(frames):
    assert list(ev.simulate(SETUP, np.int64(1), frames).frames) == ["blank"]


@pytest.mark.parametrize("time", [1e-4, "1e-4", [], range(2), [[0, 1e-4]], pd.Series([1e-4])])
def test_times_may_have_any_shape(time):
    assert ev.artifact_at_input(SETUP, time).shape == np.shape(time)
