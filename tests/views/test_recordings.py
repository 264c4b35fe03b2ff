"""The Recordings page, by mouse and keyboard in Chromium."""

import json
import re
import subprocess
from io import StringIO

import labs
import numpy as np
import pandas as pd
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect
from serving import ECAPVIZ, downloaded, handle, plotted, press, until, visit

import ecapviz as ev

_PIXEL = """([layer, x, y]) => {
  const models = Bokeh.documents.flatMap(d => d.roots().flatMap(root => [...root.references()]))
  const plot = models.find(m => m.x_range && m.renderers?.some(r => r.data_source?.name == layer))
  const {frame, canvas_view} = Bokeh.index.find_one(plot), box = canvas_view.el.getBoundingClientRect()
  return [box.x + frame.x_scale.compute(x), box.y + frame.y_scale.compute(y)]
}"""  # noqa: E501


@pytest.fixture
def lab(page, server, tmp_path):
    visit(page, server, "recordings")
    upload(page, labs.write(tmp_path / "lab.csv"))
    expect(banner(page)).to_contain_text("lab.csv: a response in 4 of 7")
    return tmp_path / "lab.csv"


def upload(page, paths):
    page.locator("input[type=file]").set_input_files(paths)


def banner(page):
    return page.locator(".banner .note")


def settled(page):
    expect(page.locator(".recordings")).to_have_attribute("aria-busy", "false")


def drag(page, name, ms):
    settled(page)
    handle(page, name).hover(position={"x": 7, "y": 11} if "P2" not in name else None)
    box = handle(page, name).bounding_box()
    page.mouse.down()
    shift = box["width"] / 2 - 7 if "P2" not in name else 0
    page.mouse.move(page.evaluate(_PIXEL, ["Cleaned", ms, 0])[0] - shift, box["y"] + 11, steps=4)
    page.mouse.up()
    settled(page)


def measurements(page):
    return pd.read_csv(downloaded(page, "Measurements"), keep_default_na=False, na_values=[""])


def test_a_click_on_the_waterfall_the_growth_curve_or_a_row_selects_that_level(page, lab):
    series = ev.clean(ev.read(lab))

    def assert_shows(number):
        c = series.conditions[number]
        expect(page.get_by_text(f"As recorded: {c.name}")).to_be_visible()
        late = c.result.usable
        raw, artifact, clean = (
            plotted(page, n)[late] for n in ("Recorded", "Estimated artifact", "Cleaned")
        )
        assert raw == pytest.approx(c.recording.frames["signal"][late] * 1e6, abs=0.01)
        assert raw - artifact == pytest.approx(clean, abs=0.01)

    assert_shows(6)
    page.mouse.click(*page.evaluate(_PIXEL, ["_Scale bar", 5.5, 1]))
    assert_shows(1)
    page.mouse.click(*page.evaluate(_PIXEL, ["Fit", 100, 205]))
    assert_shows(4)
    page.get_by_role("row").filter(has_text="80 µA").click()
    assert_shows(3)


def test_the_end_of_the_spike_is_dragged_shaded_and_saved(page, lab):
    drag(page, "End of the spike", 0.8)
    expect(page.get_by_text("Spike ends*")).to_be_visible()
    assert {*measurements(page)["given"]} == {"end of the spike"}
    assert np.isnan(plotted(page, "Cleaned")[(labs.MS > 0) & (labs.MS < 0.7)]).all()
    saved = json.loads(downloaded(page, "Save analysis").read_text())
    assert saved["cleaning"] == {"spike_end": pytest.approx(0.8e-3, abs=6e-5)}


def test_hand_work_is_marked_undone_saved_and_repeated_exactly(page, new_page, server, lab):
    untouched = measurements(page)
    drag(page, "End of the window", 6)
    drag(page, "P2", 3.7)
    press(page, "Single sweeps")
    press(page, "Drop sweep 38")
    expect(page.get_by_role("button", name="Restore sweep 38")).to_be_visible()
    page.get_by_label("Show").select_option(label="80 µA")
    press(page, "No")
    expect(page.get_by_role("row").filter(has_text="140 µA")).to_contain_text(
        "P2; dropped sweep 38"
    )
    table = measurements(page)
    assert table["by_hand"].dropna().tolist() == ["verdict", "P2; dropped sweep 38"]
    assert table["p2_latency_s"][6] == pytest.approx(3.7e-3, abs=6e-5)
    true = np.diff(labs.response(360, np.array([2, table["p2_latency_s"][6] * 1e3])))[0]
    assert table["amplitude_V"][6] * 1e6 == pytest.approx(true, abs=5)

    with page.expect_download() as download:
        press(page, "Save analysis")
    assert download.value.suggested_filename == "lab-analysis.json"
    download.value.save_as(saved := lab.with_name("lab-analysis.json"))
    assert json.loads(saved.read_text())["cleaning"]["window"][1] == pytest.approx(6e-3, abs=6e-5)
    subprocess.run([*ECAPVIZ, "clean", lab, "--analysis", saved, "--out", lab.parent], check=True)
    exact = downloaded(page, "Measurements").read_text()
    assert lab.with_name("lab-measurements.csv").read_text() == exact

    other = new_page()
    visit(other, server, "recordings")
    upload(other, [saved, lab])
    expect(banner(other)).to_contain_text("a response in 3 of 7")
    assert downloaded(other, "Measurements").read_text() == exact
    upload(other, labs.write(lab.with_name("next.csv"), seed=1))
    expect(other.get_by_text("corrections by hand are left out")).to_be_visible()
    expect(banner(other)).to_contain_text("next.csv: a response in 4 of 7")
    assert {*measurements(other)["given"]} == {"window"}

    for _ in range(3):
        press(page, "Undo")
    page.keyboard.press("Control+z")
    expect(page.get_by_role("button", name="Undo")).to_be_disabled()
    pd.testing.assert_frame_equal(measurements(page), untouched)
    press(page, "Redo")
    expect(page.get_by_text("Set by hand for all rows: window")).to_be_visible()


@pytest.mark.one_python
def test_the_stimulus_the_fit_spans_and_a_new_window_are_set_on_the_plots(page, lab):
    drag(page, "Stimulus time", -0.3)
    assert measurements(page)["n1_latency_s"][6] == pytest.approx(2.3e-3, abs=6e-5)
    page.get_by_label("Method", exact=True).select_option("exponential")
    drag(page, "Start of fit span 2", 6)
    press(page, "Add a window")
    page.get_by_label("Name of window 2").fill("<b>late")
    page.keyboard.press("Enter")
    start = handle(page, "Start of window <b>late")
    before = float(start.get_attribute("aria-valuenow"))
    settled(page)
    start.press("Shift+ArrowRight")
    expect(page.locator(".code")).to_contain_text(
        re.compile(rf"late={(before + 0.5) / 1e3:.4f}"[:-1])
    )
    scope = {}
    code = page.locator(".code pre").last.inner_text().replace("'lab.csv'", repr(str(lab)))
    exec(code, scope)
    assert scope["series"].conditions[0].result.fit[1][0] == pytest.approx(6e-3, abs=6e-5)
    table = measurements(page)
    assert table["wave"].tolist() == ["A"] * 7 + ["<b>late"] * 7
    assert table["amplitude_V"].tolist() == pytest.approx(
        scope["series"].table()["amplitude"].tolist()
    )


@pytest.mark.one_python
def test_a_reload_keeps_the_work_and_a_lost_upload_finds_it_again(page, lab):
    drag(page, "P2", 3.7)
    exact = downloaded(page, "Measurements").read_text()
    for _ in range(2):
        page.reload()
        expect(page.get_by_role("button", name="Remove lab.csv")).to_be_visible()
        expect(handle(page, "P2")).to_have_text("P2*")
    assert downloaded(page, "Measurements").read_text() == exact
    page.evaluate("""() => {
      const kept = JSON.parse(sessionStorage["ecapviz-recordings"])
      sessionStorage["ecapviz-recordings"] = JSON.stringify({...kept, key: "gone"})
    }""")
    page.reload()
    expect(page.get_by_text("The upload is gone")).to_be_visible()
    upload(page, lab)
    expect(handle(page, "P2")).to_have_text("P2*")


def test_an_analysis_that_is_dropped_wins_over_earlier_work_and_a_bad_one_is_named(page, lab):
    (saved := lab.with_name("saved.json")).write_text(downloaded(page, "Save analysis").read_text())
    press(page, "No")
    expect(banner(page)).to_contain_text("a response in 3 of 7")
    (cut := lab.with_name("cut.json")).write_text(saved.read_text()[:80])
    upload(page, cut)
    expect(page.get_by_role("alert").filter(has_text="cut.json")).to_contain_text("not JSON")
    press(page, "Remove lab.csv")
    upload(page, saved)
    expect(page.get_by_text("saved.json is loaded")).to_be_visible()
    upload(page, lab)
    expect(banner(page)).to_contain_text("a response in 4 of 7")


def test_a_finger_drags_a_window_on_a_phone(new_page, server, tmp_path):
    page = new_page(390, 844, touch=True)
    visit(page, server, "recordings")
    upload(page, labs.write(tmp_path / "lab.csv"))
    (end := handle(page, "End of the window")).scroll_into_view_if_needed()
    box, touch = end.bounding_box(), page.context.new_cdp_session(page)
    start, goal = box["x"] + box["width"] / 2, page.evaluate(_PIXEL, ["Cleaned", 5.5, 0])[0]
    for kind, xs in (("Start", [start]), ("Move", [goal + 20]), ("Move", [goal]), ("End", [])):
        points = [{"x": x, "y": box["y"] + box["height"] - 25} for x in xs]
        touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    expect(page.get_by_text("Window*")).to_be_visible()
    assert float(end.get_attribute("aria-valuenow")) == pytest.approx(5.5, abs=0.1)
    assert page.evaluate("document.documentElement.scrollWidth") == 390


@pytest.mark.one_python
def test_another_method_or_another_file_is_overlaid(page, lab):
    def assert_overlaid(name, series):
        result = series.conditions[6].result
        shown = until(lambda: plotted(page, name).tolist())
        assert np.array(shown)[result.usable] == pytest.approx(
            result.ecap[result.usable] * 1e6, abs=0.01
        )

    page.get_by_label("Overlay").select_option("method:kovacs")
    assert_overlaid("Kovacs's curve", ev.clean(ev.read(lab), "kovacs"))
    upload(page, labs.write(lab.with_name("after.csv"), seed=1))
    expect(banner(page)).to_contain_text("after.csv: a response")
    page.get_by_label("Overlay").select_option("file:lab.csv")
    assert_overlaid("lab.csv", ev.clean(ev.read(lab)))


@pytest.mark.one_python
def test_the_rig_is_ranked_the_figure_chosen_and_axe_finds_nothing_serious(page, lab):
    def assert_accessible():
        found = Axe().run(page).response["violations"]
        assert [v["id"] for v in found if v["impact"] in ("serious", "critical")] == []

    press(page, "Which method?")
    press(page, "Which method suits my rig?")
    expect(page.get_by_text("ms at 40 µA;")).to_be_visible()
    expect(page.get_by_text(re.compile(r"nine trials of ten is [\d.]+ µV"))).to_be_visible()
    assert_accessible()
    press(page, "Use none")
    expect(banner(page)).to_contain_text("cleaned by none")
    press(page, "Figure")
    press(page, "One column, 85 mm")
    page.get_by_label("As recorded", exact=True).click()
    expect(page.locator(".proof:not(.stale) img")).to_be_visible()
    assert_accessible()
    with page.expect_download() as download:
        press(page, "SVG")
    svg = download.value.path().read_text()
    assert download.value.suggested_filename == "lab-figure.svg"
    assert ('width="240.9' in svg, ">C</text>" in svg, "As recorded" in svg) == (True, True, False)
    press(page, "Single sweeps")
    expect(page.get_by_role("button", name="Drop sweep")).to_have_count(labs.SWEEPS)
    assert_accessible()


def top(table):
    return table.loc[table["peak_to_peak_V"].idxmax()]


SLICE = "25, 50, 75, 100, 150, 200, 250, 300, 400, 500, 600 µA"
# Every action after the upload, and what is known to be right (see docs/formats.md).
REAL = {
    "cochlear-nrt/*.xlsx": (
        ["Look at 156 CL", "It is a response"],
        lambda t: (
            t["detected"].tolist() == [False] * 2 + [True] * 9
            and abs(t["amplitude_V"][10] / 100.75e-6 - 1) < 0.06
        ),
    ),
    "slice-abf/*0003.abf": (
        [("levels", SLICE)],
        lambda t: t["detected"].tolist() == [False] + [True] * 10,
    ),
    "vagus-mat/*.mat": (
        ["0", "V"],
        lambda t: t["detected"].all() and t["n1_latency_s"].between(1e-3, 6e-3).all(),
    ),
    "spinal-mat/*C.mat": (
        ["mV", ("method", "none"), "Start from a trough", ("Start of the window", 0.1)],
        lambda t: 112 < t["velocity_m_per_s"][0] < 129,
    ),
    "saline-scope/*1.CSV": ([], lambda t: t["verdict"][0] == "none"),
    "h-reflex-smr/*.smr": (
        ["soleus", "Hreflex"],
        lambda t: np.allclose(t["amplitude_V"], [9.66e-3, 6.24e-3], rtol=0.02, atol=0),
    ),
    "mea-fepsp/*.mat": (
        ["All, as sweeps", "µV", "Number them 1 to 10"],
        lambda t: t["detected"].all() and 5e-3 < top(t)["n1_latency_s"] < 9e-3,
    ),
    "cochlear-cap-picks/CAP-139-5": (["µV"], lambda t: t["first_clear"][0] == 25),
    "rabbit-labchart/*.txt": (
        ["electrode", "Channel 4"],
        lambda t: 5e-4 < t["n1_latency_s"][0] < 7e-4,
    ),
    "emg-untriggered/*.mat": (
        ["arbitrary", "artifact"],
        lambda t: t["detected"][0] and 0.01 < t["n1_latency_s"][0] < 0.025,
    ),
    "emg-long-csv/*.csv": ([], lambda t: len(t) == 80 and t["detected"].sum() > 70),
}


@pytest.mark.one_python
@pytest.mark.parametrize("pattern", REAL)
def test_a_real_set_comes_right_within_five_actions(page, server, recordings, pattern):
    actions, is_right = REAL[pattern]
    visit(page, server, "recordings")
    upload(page, path := next(recordings.glob(pattern)))
    expect(banner(page)).to_contain_text(path.name)
    for action in actions:
        settled(page)
        if isinstance(action, str):
            page.get_by_role("button", name=action, exact=True).first.click()
        elif action[0] == "levels":
            page.get_by_label("Levels, in the order").fill(action[1])
            page.keyboard.press("Enter")
        elif action[0] == "method":
            page.get_by_label("Method", exact=True).select_option(action[1])
        else:
            drag(page, *action)
    assert is_right(pd.read_csv(StringIO(downloaded(page, "Measurements").read_text())))
