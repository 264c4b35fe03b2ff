"""Objects print, plot and tabulate themselves."""

import io
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import holoviews as hv
import labs
import numpy as np
import pytest
from matplotlib.figure import Figure

import ecapviz as ev
from ecapviz.cancellers import cancel
from ecapviz.studies.advice import Advice
from ecapviz.studies.chart import Chart, Layer
from ecapviz.views.kit.plotting import plotted

MARKUP = "<b>$\\x{$&"
VIEWS = ("recorded", "cleaned", "waterfall", "growth")


@pytest.fixture(scope="module")
def recording():
    return ev.simulate(ev.preset("cochlear"))


@pytest.fixture(scope="module")
def series():
    """Ten times the closed form, so that the pages would draw it in mV."""
    about = {"level_unit": "A", "label": MARKUP, "notes": [f"Mind {MARKUP}."]}
    recordings = [
        ev.Recording.from_sweeps(labs.MS / 1e3, {"signal": rows / 1e5}, level=level / 1e6, **about)
        for level, rows in labs.sweeps().items()
    ]
    return ev.clean(recordings, window=labs.WINDOW)


def card_text(shown):
    """Parsing fails on any text that is not escaped."""
    card = ElementTree.fromstring(shown._repr_html_())
    assert not {"script", "style"} & {element.tag for element in card.iter()}
    return " ".join(card.itertext())


def legend_of(plot):
    (legend,) = hv.render(plot, backend="bokeh").legend
    return {item.label.value: item.renderers[0].glyph for item in legend.items}


def test_everything_prints_one_short_line(recording, series):
    result = ev.cancel(recording, "alt+b")
    score = ev.score(recording, result)
    advice = Advice(MARKUP, 4.0, "artifact", 2e-3, 5e-4, {"ground.position": 0.012})
    carded = [ev.Setup(MARKUP), recording, result, ev.measure(result), score, series, advice]
    carded += [series.conditions[0], replace(recording, label="two\nlines" * 99)]
    parts = [recording.truth, recording.singles()[0], result.trace, score.true]
    parts += [ev.statistics(recording, "ac"), *series.growth.values()]
    for shown in carded + parts:
        assert "\n" not in repr(shown) and "array" not in repr(shown)
        assert len(repr(shown)) < (130 if shown in carded else 250)
    for shown in carded:
        assert type(shown).__name__ in card_text(shown)
    assert "2000 µV before, 500 µV after" in card_text(advice)


def test_a_setup_names_what_differs_from_its_preset():
    setup = ev.preset("nerve")
    assert repr(setup) == "<Setup: preset nerve>"
    setup.ground.position = 0.0215
    assert repr(setup) == "<Setup: preset nerve; ground.position = 21.5 mm>"
    assert all(key in card_text(setup) for key in setup.values())


def test_a_measurement_is_shown_in_microvolts_and_milliseconds():
    found = ev.Measurement(312e-6, 3e-4, 6.5e-4, 8.0, True, "response", -2e-4, 112e-6, 2e-6)
    assert repr(found) == "<Measurement: response; N1–P2 312 µV; N1 at 0.3 ms, P2 at 0.65 ms>"
    unsure = replace(found, verdict="cannot tell", warnings=["It is faint."])
    assert "cannot tell" in repr(unsure) and "1 doubt" in repr(unsure)


def test_a_series_has_its_verdicts_threshold_and_doubts_in_the_headline(series):
    assert "4 responses, 3 silent; threshold 0.06" in repr(series)
    assert repr(series).endswith(" mA; 1 doubt>")
    assert f"Mind {MARKUP}." in card_text(series)


def test_showing_a_result_does_not_find_its_polarity(recording, monkeypatch):
    monkeypatch.setattr(cancel, "judge", None)
    result = ev.cancel(recording, "alt")
    assert "alt" in repr(result) and "alt" in card_text(result)
    result.plot(ax=Figure().add_subplot())
    result.to_dataframe()


LOADING = """
import sys
import ecapviz as ev
def loaded(*names):
    return [name for name in names if name in sys.modules]
setup = ev.preset("cochlear")
recording = ev.simulate(setup)
result = ev.cancel(recording, "alt")
for shown in (setup, recording, result, ev.measure(result), ev.score(recording, result)):
    repr(shown), shown._repr_html_()
print(loaded("pandas", "matplotlib", "ecapviz.io", "ecapviz.report", "ecapviz.views"))
from matplotlib.figure import Figure
for shown in (recording, result, ev.clean(recording, "alt")):
    shown.plot(ax=Figure().add_subplot())
print(loaded("panel", "holoviews", "bokeh"))
"""


@pytest.mark.slow
def test_cards_load_only_the_core_and_axes_need_no_holoviews():
    assert subprocess.check_output([sys.executable, "-c", LOADING], text=True) == "[]\n[]\n"


def test_overlaid_results_differ_in_colour_and_name_and_both_fit(recording):
    weak = ev.cancel(ev.simulate(ev.preset("cochlear", {"stimulus.level": 4e-4})), "alt+b")
    strong = ev.cancel(recording, "alt+b")
    both = weak.plot() * strong.plot(truth=recording) * hv.VLine(0.4) * hv.Curve([(0, 0), (3, 9)])
    legend = legend_of(both)
    first, second = (glyph for name, glyph in legend.items() if name.startswith("alt+b"))
    assert first.line_color != second.line_color
    assert "True response" in legend
    figure = hv.render(both.opts(width=800), backend="bokeh")
    in_window = strong.ecap[(strong.time > 2e-4) & (strong.time < 1e-3)] * 1e6
    assert figure.y_range.start < in_window.min() < in_window.max() < figure.y_range.end
    assert figure.x_range.end >= 3
    assert (figure.xaxis.axis_label, figure.width) == ("Time (ms)", 800)


@pytest.mark.slow
def test_the_limits_suit_the_response_and_not_the_spike(series):
    plot = series.conditions[-1].recording.plot() + series.plot(view="recorded")
    for figure, *_ in hv.render(plot, backend="bokeh").children:
        assert 1440 < figure.y_range.end < 3000  # P2 is 1440 µV, and the spike 70,000 µV


def test_curves_hold_milliseconds_and_microvolts(recording, series):
    cathodic, anodic, *_ = recording.plot().traverse(specs=hv.Curve)  # blue, and then orange
    assert cathodic.label.startswith("Cathodic")
    assert np.allclose(anodic["Time (ms)"], recording.time * 1e3)
    assert np.allclose(anodic["Recorded (µV)"], recording.frames["ac"] * 1e6)
    in_window = (labs.MS > 1.2) & (labs.MS < 6)
    for plot in (series.plot(), series.plot(condition=-1)):
        top = plot.traverse(specs=hv.Curve)[-1]["Cleaned (µV)"]
        assert np.allclose(top[in_window], labs.response(3600)[in_window], atol=60)


@pytest.mark.slow
def test_side_by_side_only_like_axes_are_linked(recording, series):
    layout = recording.plot() + series.plot() + series.plot(view="growth")
    cells = sorted(hv.render(layout, backend="bokeh").children, key=lambda cell: cell[1:])
    recorded, cleaned, growth = (figure for figure, *_ in cells)
    assert recorded.x_range is cleaned.x_range is not growth.x_range
    assert recorded.y_range is not cleaned.y_range is not growth.y_range
    assert growth.y_range.end > 3600


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.slow
def test_every_view_draws_a_users_text_as_it_is(series, view):
    ax = Figure().add_subplot()
    assert series.plot(ax, view=view) is ax
    assert ax.get_xlabel() and ax.get_legend().get_texts()
    ax.figure.savefig(io.BytesIO(), format="svg")  # a formula would fail to parse
    assert legend_of(series.plot(view=view, condition=-1) * hv.VLine(1))


def test_two_drawings_share_axes(recording):
    ax = Figure().add_subplot()
    ev.cancel(recording, "none").plot(ax)
    low, high = ax.get_ylim()
    ev.cancel(recording, "alt+b").plot(ax, label="mine")
    colours = {line.get_label(): line.get_color() for line in ax.lines}
    assert colours["none"] != colours["mine"]
    assert ax.get_ylim()[0] <= low < high <= ax.get_ylim()[1]
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    assert sorted(names) == ["Spike or clipped", "Window", "mine", "none"]
    assert len(ax.patches) == 1


def test_a_map_names_its_three_dimensions():
    layer = Layer("Error", [1, 2, 4], [0, 1], "map", z=np.arange(6.0).reshape(2, 3))
    plot = plotted(Chart("A map", "Level (mA)", "α", [layer], zlabel="Error (%)"))
    assert [dimension.name for dimension in plot.get(0).dimensions()] == [
        "Level (mA)",
        "α",
        "Error (%)",
    ]
    assert hv.render(plot, backend="bokeh").yaxis.axis_label == "α"


def test_wrong_arguments_are_refused(recording, series):
    result = ev.cancel(recording, "alt")
    for call, words in [
        (lambda: series.plot("growth"), "goes by name"),
        (lambda: series.plot(view="grwth"), "Did you mean 'growth'"),
        (lambda: series.plot(condition=7), "from 0 to 6"),
        (lambda: recording.plot(label=3), "as text"),
        (lambda: result.plot(truth=True), "Expected a Recording"),
        (lambda: result.plot(truth=replace(recording, truth=None)), "Only a simulated"),
        (lambda: result.plot(truth=ev.simulate(ev.preset("nerve"))), "not made from"),
    ]:
        with pytest.raises(ev.InputError, match=words):
            call()


def test_tidy_tables_hold_the_traces_in_si_units(recording, series):
    wide = recording.to_dataframe().pivot(index="time", columns="frame", values="volts")
    assert np.array_equal(wide.index, recording.time)
    assert np.array_equal(wide["blank"], recording.frames["blank"])
    table = ev.cancel(recording, "alt+b").to_dataframe()
    assert np.allclose(table["recorded"], (wide["ac"] + wide["ca"]) / 2, atol=1e-12)
    assert np.allclose(table["artifact"], wide["blank"], atol=1e-12)
    sizes = series.to_dataframe().query("1.2e-3 < time < 6e-3").groupby("level")["ecap"].agg(np.ptp)
    assert np.allclose(sizes, np.array(list(labs.SIZES.values())) / 1e5, atol=1e-4)


def test_the_catalogues_name_what_can_be_used():
    for row in ev.presets().itertuples():
        assert ev.preset(row.name)["stimulus.level"] == row.level
    ev.add_method("mine", lambda ac: ac, ["ac"])
    try:
        assert ev.methods().iloc[-1][["name", "frames"]].tolist() == ["mine", "ac"]
    finally:
        del ev.cancellers.table.METHODS["mine"]
