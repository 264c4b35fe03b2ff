"""`plot`, on tables whose numbers are known in closed form."""

import io
from itertools import product

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import ecapviz as ev
from ecapviz.io import table_csv
from ecapviz.report.sweep_chart import sweep_chart

LEVELS = np.linspace(1e-3, 2e-3, 4)


def table_of(axes):
    """The amplitude is, in µV, the level in mA + 10 α + the seed; and 100 more with alt."""
    table = pd.DataFrame(product(*axes.values()), columns=list(axes))
    size = table.get("stimulus.level", 0) * 1e3 + 10 * table.get("alpha", 0) + table.get("seed", 0)
    size += 100 * (table.get("method") == "alt")
    return table.assign(artifact=1.0, amplitude=size / 1e6, beta=size, error="")


def drawn(table, column="amplitude", **options):
    """The layers by kind, after the table has been shuffled and has been through a file."""
    again = pd.read_csv(io.StringIO(table_csv(table.sample(frac=1, random_state=0))))
    layers = {}
    for layer in sweep_chart(again, column, **options).layers:
        layers.setdefault(layer.kind, []).append(layer)
    return layers


def test_a_curve_for_each_method_with_the_spread_of_its_seeds():
    table = table_of({"method": ["joint", "alt"], "seed": [0, 1, 2], "stimulus.level": LEVELS})
    layers = drawn(table)
    alt, joint = layers["line"]
    assert (alt.label, joint.label) == ("alt", "joint")
    assert joint.x == pytest.approx(LEVELS * 1e3)
    assert alt.y == pytest.approx(LEVELS * 1e3 + 101)
    assert layers["band"][0].z - alt.y == pytest.approx([1] * 4)


def test_two_axes_give_a_map_and_a_filtered_one_has_gaps_or_is_a_curve():
    table = table_of({"stimulus.level": LEVELS, "alpha": [0.1, 0.2, 0.5]})
    (whole,) = drawn(table)["map"]
    assert whole.z == pytest.approx(np.add.outer([1, 2, 5], LEVELS * 1e3))
    assert drawn(table, x="alpha")["map"][0].z == pytest.approx(whole.z.T)
    assert np.isnan(drawn(table[1:])["map"][0].z[0, 0])
    assert drawn(table[table["alpha"] == 0.5], "beta")["line"][0].y == pytest.approx(whole.z[2])
    assert drawn(table[table["alpha"] == 0.5].iloc[[0, 1, 3]]).keys() == {"line", "points"}


def test_decades_get_cells_of_one_size():
    table = table_of({"stimulus.level": [1e-5, 1e-4, 1e-3], "alpha": [0.1, 0.2]})
    chart = sweep_chart(table, "amplitude")
    assert (list(chart.layers[0].x), chart.ticks) == ([0, 1, 2], ["0.01", "0.1", "1"])


@pytest.mark.parametrize("keys", [["stimulus.level"], ["stimulus.level", "alpha", "nerve.delay"]])
def test_a_cohort_is_drawn_as_points(keys):
    table = pd.DataFrame(np.random.default_rng(0).uniform(size=(9, len(keys))), columns=keys)
    layers = drawn(table.assign(mine=2 * table["stimulus.level"]), "mine")
    assert list(layers) == ["points"]
    assert layers["points"][0].y * 500 == pytest.approx(layers["points"][0].x)


def test_what_cannot_be_drawn_is_refused_with_its_cure():
    table = table_of({"stimulus.level": LEVELS, "alpha": [0.1, 0.2], "method": ["alt", "galt"]})
    for given, column, words in [
        (table, "amplitude", r"table\[table\['method'\] == 'alt'\]"),
        (table, "amplitud", "Did you mean 'amplitude'"),
        (table, "method", "holds no numbers"),
        (table[:0], "amplitude", "no rows"),
        (table[["amplitude"]], "amplitude", "no axis"),
        (table.assign(quality=np.nan, error="It clips."), "quality", "It clips"),
        ({}, "amplitude", "Expected a DataFrame"),
    ]:
        with pytest.raises(ev.InputError, match=words):
            ev.plot(given, column)


def test_plot_draws_a_real_sweep_on_axes():
    table = ev.sweep(ev.preset(), {"alpha": [0.4, 0.5]}, "alt+b", detect=False, workers=1)
    ax = Figure().add_subplot()
    assert ev.plot(table, "waveform_error", ax=ax) is ax
    assert ax.lines[0].get_ydata() == pytest.approx(100 * table["waveform_error"].to_numpy())
