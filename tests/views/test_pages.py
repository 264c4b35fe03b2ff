import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect
from serving import address, downloaded, handle, plotted, press, status, until, visit

import ecapviz as ev
from ecapviz.io import write_frames
from ecapviz.report.names import of_method
from ecapviz.studies.scoring import trial
from ecapviz.studies.sweep import level_series


@pytest.fixture(scope="module")
def meanwhile():
    """As `until`, but the next tests run during the wait. A wait in vain fails the last one."""
    waits = []
    with ThreadPoolExecutor() as threads:
        yield lambda condition, seconds: waits.append(threads.submit(until, condition, seconds))
    for wait in waits:
        wait.result()


def test_a_file_goes_to_a_growth_curve_and_is_removed_afterwards(page, server, meanwhile, tmp_path):
    path = tmp_path / "<i>levels.csv"
    write_frames(path, level_series(ev.preset("cochlear"), np.arange(2, 10) / 1e4))
    visit(page, server, "recordings")
    page.locator("input[type=file]").set_input_files(path)
    expect(page.get_by_text("<i>levels.csv: a response in")).to_be_visible()
    expected = ev.clean(ev.read(path)).table()
    assert pd.read_csv(downloaded(page, "Measurements"))["amplitude_V"].tolist() == pytest.approx(
        expected["amplitude"].tolist()
    )
    page.get_by_label("Method", exact=True).select_option("galt+gb")
    handle(page, "β").press("ArrowRight")
    expect(page.get_by_text(re.compile("ecapviz clean .* --beta="))).to_be_visible()
    assert "&lt;i&gt;levels.csv" in downloaded(page, "Report").read_text()
    (kept,) = server.uploads.glob("ecapviz-*/*levels.csv")
    assert kept.parent.stat().st_mode & 0o077 == 0
    page.get_by_role("button", name="Remove <i>levels.csv").click()
    expect(page.get_by_text("Drop a recording")).to_be_visible()
    assert not kept.exists()
    page.goto("about:blank")
    meanwhile(lambda: not kept.parent.exists(), 60)


def test_files_with_levels_in_their_names_are_one_series_until_told_otherwise(
    page, server, tmp_path
):
    series = level_series(ev.preset("cochlear"), [4e-4, 6e-4, 8e-4])
    paths = [tmp_path / f"ear_{round(r.level * 1e6)}uA.npz" for r in series]
    for path, recording in zip(paths, series, strict=True):
        np.savez(path, time_s=recording.time, unit="V", **recording.frames)
    visit(page, server, "recordings")
    page.locator("input[type=file]").set_input_files(paths)
    expect(page.get_by_text("3 files: a response in 3 of 3")).to_be_visible()
    expect(page.get_by_text("ear_600uA.npz ear_800uA.npz --series")).to_be_visible()
    amplitudes = pd.read_csv(downloaded(page, "Measurements"))["amplitude_V"].tolist()
    assert amplitudes == pytest.approx(ev.clean(ev.read(paths)).table()["amplitude"].tolist())
    page.get_by_label("The files are one series").click()
    expect(page.get_by_text("ear_800uA.npz: a response in 1 of 1")).to_be_visible()


def test_the_page_asks_what_a_file_leaves_open_and_survives_a_bad_one(page, server, tmp_path):
    time = np.arange(400) / 2e4
    np.savez(
        tmp_path / "lab.npz",
        trace=np.exp(-time / 1e-3) + np.sin(time * 2e3) * np.exp(-(((time - 6e-3) / 2e-3) ** 2)),
    )
    (tmp_path / "broken.abf").write_bytes(bytes(20 * 10**6))
    visit(page, server, "recordings")
    page.locator("input[type=file]").set_input_files(tmp_path / "broken.abf")
    expect(page.get_by_text("Cannot read 'broken.abf'")).to_be_visible()
    page.locator("input[type=file]").set_input_files(tmp_path / "lab.npz")
    expect(page.get_by_text("Preview (")).to_be_visible()
    page.locator("[data-controls=question]").get_by_label("Sampling rate (Hz)").fill("20000")
    page.keyboard.press("Enter")
    press(page, "mV")
    expect(page.get_by_text("--rate=20000 --unit=mV")).to_be_visible()


def test_compare_opens_with_the_methods_ranked_over_the_truth(page, server):
    visit(page, server, "compare?preset=cochlear")
    setup = ev.preset("cochlear")
    table = ev.compare(setup, trials=3, workers=1).set_index("method")
    order = (table["amplitude_error"] + table["waveform_error"]).sort_values(kind="stable").index
    expect(page.get_by_text(f"Best here: {of_method(order[0])}")).to_be_visible()
    expect(page.locator("tr td:nth-child(2)")).to_have_text([of_method(m) for m in order])
    expect(page.get_by_role("img", name="Cleaned and true trace")).to_have_count(len(order))
    recording, result = trial(setup, order[0])
    shown = until(lambda: plotted(page, of_method(order[0])).tolist())
    assert np.array(shown)[result.usable] == pytest.approx(
        result.ecap[result.usable] * 1e6, abs=0.01
    )
    assert plotted(page, "True") == pytest.approx(ev.score(recording, result).truth * 1e6, abs=0.01)


@pytest.mark.one_python
def test_compare_advises_and_sweeps(page, server):
    visit(page, server, "bench?stimulus.level=0.0009")
    page.get_by_role("link", name="Compare").click()
    expect(page.get_by_text("Stimulus level: 0.9 mA")).to_be_visible()
    expect(page.get_by_text("Best here")).to_be_visible()
    press(page, "Get advice")
    expect(page.get_by_text("a mean over eight rigs")).to_be_visible(timeout=120_000)
    page.locator(
        ".bk-panel-models-layout-Row, .bk-Row", has_text="Match the inputs"
    ).last.get_by_role("button").click()
    until(lambda: address(page).get("amplifier.mismatch") == "0.0")
    page.go_back()
    expect(page.get_by_text("Input mismatch: 0")).to_be_hidden()
    page.go_forward()
    expect(page.get_by_text("Input mismatch: 0")).to_be_visible()
    expect(page.get_by_text("Best here")).to_be_visible()
    press(page, "Run the sweep")
    expected = ev.sweep(
        ev.preset("nerve", {"amplifier.mismatch": 0, "stimulus.level": 9e-4}),
        {"ground.position": np.linspace(0.008, 0.042, 15)},
        workers=1,
    )
    assert until(lambda: plotted(page, "_Curve").tolist()) == pytest.approx(
        expected["artifact"].to_numpy() * 1e3
    )
    page.get_by_label("And", exact=True).select_option("stimulus.level")
    expect(page.get_by_label("To (mA)")).to_have_value("2")
    press(page, "Run the sweep")
    page.get_by_role("button", name="Cancel").locator("visible=true").last.click()
    expect(page.get_by_text("Cancelled")).to_be_visible()


@pytest.mark.one_python
def test_the_papers_page_cites_shows_failures_and_leads_to_the_bench(page, server):
    visit(page, server, "papers")
    page.get_by_role("button", name=re.compile("Panskus")).click()
    expect(
        page.get_by_text("Does not hold (prediction). Matching the inputs helps B")
    ).to_be_visible()
    page.get_by_role("button", name="Details").nth(2).click()
    expect(page.get_by_text("Why it does not hold")).to_be_visible()
    expect(page.get_by_role("link", name="doi:10.1109/TBME.1982.325019")).to_be_visible()
    page.get_by_role("link", name="Open it on the Bench").last.click()
    expect(handle(page, "Input mismatch")).to_have_value("0")
    expect(status(page)).to_contain_text("pinned")


@pytest.mark.parametrize("name", ["bench", "recordings", "compare", "papers"])
def test_axe_finds_nothing_serious_and_a_phone_needs_no_sideways_scroll(new_page, server, name):
    page = new_page(390, 844, touch=True)
    visit(page, server, name + "?mystery=3&panel=rules" * (name == "bench"))
    if name == "recordings":
        press(page, "Try a simulated level series")
    for card in page.get_by_text(
        re.compile("^(All param|Save, load|Reading:|Typed windows)")
    ).all():
        card.dispatch_event("click")
    page.locator("canvas").first.wait_for(timeout=180_000)
    assert page.evaluate("[innerWidth, document.documentElement.scrollWidth]") == [390, 390]
    if name == "compare":
        assert page.locator("table").bounding_box()["width"] < 390
    found = Axe().run(page).response
    assert len(found["passes"]) > 10
    assert [v["id"] for v in found["violations"] if v["impact"] in ("serious", "critical")] == []
