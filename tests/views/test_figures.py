"""The figure and the methods paragraph, as a journal would get them."""

import io
import re
from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import labs
import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.text import Text
from PIL import Image

import ecapviz as ev
from ecapviz.io.analyses import Analysis
from ecapviz.report import charts, exports, figures, methods
from ecapviz.studies.chart import Chart, Layer
from ecapviz.studies.sweep import level_series


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    return ev.read(labs.write(tmp_path_factory.mktemp("lab") / "lab.csv", wild=120))


@pytest.fixture(scope="module")
def series(lab):
    return ev.clean(lab)


@pytest.fixture(scope="module")
def crowded():
    label = "Electrode 12 of the left ear, at $5 a pulse and 80 pulses a second"
    some = level_series(ev.preset("cochlear"), [2e-4, 5e-4, 7e-4, 9e-4])
    waves = {"The early wave": (1.5e-4, 5e-4), "The late wave": (5e-4, 1e-3)}
    return ev.clean([replace(r, label=label) for r in some], "galt+gb", waves=waves)


@pytest.mark.parametrize("width", figures.COLUMNS.values())
@pytest.mark.parametrize("name", ["series", "crowded"])
def test_no_text_is_clipped_tiny_or_printed_over_another(request, name, width):
    with mpl.rc_context(figures._STYLE):
        figure = figures.lay_out(charts.overview(request.getfixturevalue(name)), width)
        drawn, draw = set(), Text.draw
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Text, "draw", lambda text, r: (drawn.add(text), draw(text, r)))
            figure.canvas.draw()
        boxes = {t: t.get_window_extent() for t in drawn if t.get_visible() and t.get_text()}
    assert len(boxes) > 40
    assert min(text.get_fontsize() for text in boxes) >= 6
    page = figure.bbox.padded(0.5)
    assert [t for t, box in boxes.items() if page.count_contains(box.corners()) < 4] == []
    assert [
        (a, b) for a, b in combinations(boxes, 2) if boxes[a].padded(-1).overlaps(boxes[b])
    ] == []


def test_the_files_have_the_width_the_panels_and_text_that_can_be_edited(series):
    analysis = Analysis(figure={"width": 85, "panels": ["waterfall", "growth"]})
    svg = ElementTree.fromstring(exports.figure(series, analysis, "svg"))
    words = {text.text for text in svg.iterfind(".//{*}text")}
    threshold = f"{series.growth[''].threshold * 1e6:.3g} µA"
    assert {"A", "B", "Threshold", threshold, "Stimulus level (µA)"} <= words
    assert not words & {"C", "Estimated artifact"}
    assert float(svg.get("width").removesuffix("pt")) == pytest.approx(85 / 25.4 * 72, abs=0.1)
    pdf = exports.figure(series, analysis, "pdf")
    assert (b"/FontFile2" in pdf, b"/Type3" in pdf) == (True, False)
    png = Image.open(io.BytesIO(exports.figure(series, analysis, "png")))
    assert png.width == pytest.approx(85 / 25.4 * 300, abs=1)


def test_the_scale_bar_measures_the_traces(series):
    layers = {layer.label: layer for layer in charts.waterfall(series).layers}
    size = float(layers["_Its size"].z[0].removesuffix(" µV"))
    top = np.split(layers["Response"].y, np.flatnonzero(np.isnan(layers["Response"].x)))[-2]
    tall = (np.nanmax(top) - np.nanmin(top)) / np.ptp(layers["_Scale bar"].y) * size
    assert tall == pytest.approx(labs.SIZES[140], rel=0.03)


@pytest.mark.parametrize(("ends", "labels"), [([0.01, 100], {"0.1", "10"}), ([2, 7], {"3", "6"})])
def test_a_logarithmic_axis_has_plain_numbers(ends, labels):
    chart = Chart("", "", "", [Layer("_", [500, 600], ends)], logy=True)
    texts = {
        node.text for node in ElementTree.fromstring(figures.figure_file([chart], "svg")).iter()
    }
    assert labels <= texts


def test_the_methods_say_what_was_done_and_cite_it(lab, series):
    text, references = methods.paragraph(series)
    for words in ("7 recordings", "20 kHz", "5 to 6 sweeps", "1 sweep (wild)", "as found from"):
        assert words in text
    assert ("Intervals" in text, "hand" in text, "notch" in text) == (True, False, False)
    assert [reference.split()[0] for reference in references] == ["Tipping"]
    other = ev.clean(lab, "subthreshold", labs.WINDOW, baseline=True, fit=[(5e-4, 1e-3)])
    text, references = methods.paragraph(other)
    for words in ("lowest level served", "0.5 to 1 ms, as set by hand", "baseline was subtracted"):
        assert words in text
    assert [reference.split()[0] for reference in references] == ["McGill,"]


@pytest.mark.parametrize("method", ["alt", "galt+b", "exponential", "none"])
def test_a_report_without_intervals_mentions_none(method):
    one = ev.clean(ev.simulate(ev.preset("cochlear")), method)
    page = re.sub(r'src="[^"]*"', "", exports.report(["one.csv"], one, Analysis()))
    assert not re.search(r"(?i)interval|95 %|±", page)
    assert ("Alvarez" in page) == ("alt" in method)
    assert ("β = −1 and α chosen" in page) == (method == "galt+b")
