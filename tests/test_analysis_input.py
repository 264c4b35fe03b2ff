"""The analysis functions refuse a wrong kind of argument plainly, and take any kind of numbers."""

import math

import numpy as np
import pandas as pd
import pytest

import ecapviz as ev

TIME = np.arange(-100, 400) / 1e4
VOLTS = 1e-5 * np.sin(2 * np.pi * 50 * TIME) + 1e-6
RECORDING = ev.Recording(TIME, {"signal": VOLTS}, window=(2e-3, 6e-3), spike_end=1e-3)
LEVELS = [1, 2, 3, 4, 5]
MEASUREMENTS = [
    ev.Measurement(size, 1, 2, 5, size > 0, "response" if size else "none", 0, size, 0.1)
    for size in (0, 0, 1, 2, 3)
]
SPEEDS = [20.0, 40.0]


def fibre(time):
    return np.exp(-((time / 5e-4) ** 2))


NEAR = fibre(TIME - 0.1 / 20) + fibre(TIME - 0.1 / 40)
FAR = fibre(TIME - 0.2 / 20) + fibre(TIME - 0.2 / 40)

# By function, arguments that it takes.
GOOD = {
    "baseline": {"recording": RECORDING, "span": (-0.01, 0)},
    "notch": {"recording": RECORDING, "frequency": 50, "window": (2e-3, 6e-3)},
    "inverse_filter": {"recording": RECORDING, "tau": 0.5},
    "statistics": {"recording": RECORDING, "frame": "signal"},
    "growth": {"levels": LEVELS, "measurements": MEASUREMENTS, "measure": "amplitude"},
    "velocity": {"distances": [0.1, 0.2, 0.3], "latencies": [2e-3, 4e-3, 6.1e-3]},
    "velocities_from_one": {
        "time": TIME,
        "response": NEAR,
        "distance": 0.1,
        "velocities": SPEEDS,
        "fibre": fibre,
    },
    "velocities_from_two": {
        "time": TIME,
        "near": NEAR,
        "far": FAR,
        "distances": (0.1, 0.2),
        "velocities": SPEEDS,
    },
}
OPTIONAL = {"span", "window", "measure", "n1_window", "p2_window"}
WRONG = [
    None,
    "fifty",
    object(),
    1j,
    math.nan,
    math.exp,
    [],
    ["a", "b"],
    [None, None],
    [[1, 2], [3]],
    {"a": 1},
    np.ones((3, 3)),
    np.array(math.nan),
    np.full(len(TIME), math.nan),
    [RECORDING, RECORDING],
]


def refuses_every_wrong_kind(function, good):
    function(**good)
    for name in good:
        for wrong in WRONG:
            if wrong is None and name in OPTIONAL:
                continue
            with pytest.raises(ev.InputError):
                function(**good | {name: wrong})


@pytest.mark.parametrize("name", GOOD)
def test_every_argument_refuses_every_wrong_kind(name):
    refuses_every_wrong_kind(getattr(ev, name), GOOD[name])


def test_so_do_those_of_measure():
    result = ev.cancel(ev.simulate(ev.preset("cochlear")), "alt")
    good = {"result": result, "n1_window": result.window, "p2_window": result.window}
    refuses_every_wrong_kind(ev.measure, good)


REFUSALS = {
    "Expected a Recording, not a list: give baseline what": lambda: ev.baseline([1.0]),
    "Expected a Recording, not a str: give notch what": lambda: ev.notch("x"),
    "call statistics on each of these recordings": lambda: ev.statistics([RECORDING]),
    "mains frequency, not 'fifty': give it in Hz": lambda: ev.notch(RECORDING, "fifty"),
    "baseline span must be .start, stop. in seconds": lambda: ev.baseline(RECORDING, 3),
    "Unknown frame 'nonsense'.*signal": lambda: ev.statistics(RECORDING, "nonsense"),
    "Expected a Measurement.*what measure returns": lambda: ev.growth([1, 2, 3], [1, 2, 3]),
    "Expected several Measurements": lambda: ev.growth(None, None),
    "one numeric level for each": lambda: ev.growth(LEVELS[1:], MEASUREMENTS),
    "numbers as the distances, not 'a'": lambda: ev.velocity("a", "b"),
    "one latency at each": lambda: ev.velocity([1, 2, 3], [1, 2]),
    "The response has 499 samples but time has 500": lambda: ev.velocities_from_one(
        TIME, NEAR[1:], 0.1, SPEEDS, fibre
    ),
    "two finite distances": lambda: ev.velocities_from_two(TIME, NEAR, FAR, (1, 2, 3), SPEEDS),
    "Time must rise": lambda: ev.velocities_from_two(-TIME, NEAR, FAR, (0.1, 0.2), SPEEDS),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_a_refusal_says_what_was_expected(message):
    with pytest.raises(ev.InputError, match=message):
        REFUSALS[message]()


def relabelled_series(values):
    """A column of a table that was filtered and sorted, so its labels are not its positions."""
    return pd.Series(values, index=range(len(values) + 9, 9, -1))


@pytest.mark.parametrize("kind", [list, tuple, np.array, pd.Series, relabelled_series])
@pytest.mark.parametrize(
    "name", ["growth", "velocity", "velocities_from_one", "velocities_from_two"]
)
def test_any_kind_of_sequence_gives_the_same(name, kind):
    function, good = getattr(ev, name), GOOD[name]
    converted = {key: kind(value) for key, value in good.items() if np.ndim(value) == 1}
    np.testing.assert_equal(function(**good | converted), function(**good))


@pytest.mark.parametrize("kind", [float, np.float32, np.int64, np.array])
def test_any_kind_of_number_gives_the_same(kind):
    for step, number in ((ev.notch, 50), (ev.inverse_filter, 2)):
        expected = step(RECORDING, number).frames["signal"]
        found = step(RECORDING, kind(number)).frames["signal"]
        np.testing.assert_allclose(found, expected, atol=1e-10)


def test_a_near_response_that_ends_early_counts_as_zero_from_there():
    padded = np.append(NEAR[:-50], np.zeros(50))
    short, whole = (
        ev.velocities_from_two(TIME, near, FAR, (0.1, 0.2), SPEEDS) for near in (NEAR[:-50], padded)
    )
    np.testing.assert_allclose(short, whole)
