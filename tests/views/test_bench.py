import json
import re

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect
from serving import address, downloaded, handle, plotted, press, status, until, visit

import ecapviz as ev
from ecapviz.studies import mystery

FIGURE = """layer => {
  const models = [...Bokeh.documents[0].roots()[0].references()]
  return Bokeh.index.find_one(models.find(m => m.renderers?.some?.(r => r.data_source?.name == layer) && m.x_range))
}"""  # noqa: E501
FIVE = "Ground position", "Input mismatch", "Stimulus level", "α", "β"


def click_at(page, layer, x, y):
    place = f"""([layer, x, y]) => {{
      const view = ({FIGURE})(layer), box = view.el.getBoundingClientRect()
      return [box.x + view.frame.x_scale.compute(x), box.y + view.frame.y_scale.compute(y)]
    }}"""
    page.mouse.click(*page.evaluate(place, [layer, x, y]))


def control(page, name):
    return page.locator(".control", has=handle(page, name))


def electrode(page, name):
    return page.get_by_role("button", name=re.compile(f"^{re.escape(name)}.* mm along"))


def centre(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def curve(page, name):
    """Where the slider's small curve runs, from 0 to 1 both ways, once it is up to date."""
    line = control(page, name).locator("svg:not(.stale) polyline").first
    x, y = np.array([p.split(",") for p in line.get_attribute("points").split()], float).T
    return x / 100, (21 - y) / 20


def slide_to_dip(page, name):
    x, y = curve(page, name)
    low, high, step = (float(handle(page, name).get_attribute(a)) for a in ("min", "max", "step"))
    value = low + round(x[y.argmin()] * (high - low) / step) * step
    before = status(page).inner_text()
    if abs(value - float(handle(page, name).input_value())) > step / 2:
        handle(page, name).fill(f"{value:.6g}")
        until(lambda: status(page).inner_text() != before)


def assert_plots_match(page, changes, alpha, beta):
    recording = ev.simulate(ev.preset("nerve", changes))
    result = ev.cancel(recording, "galt+gb", alpha=alpha, beta=beta)
    shown = result.usable

    def agree():
        return np.allclose(plotted(page, "Cleaned")[shown], result.ecap[shown] * 1e6, atol=1e-3)

    until(agree)
    assert plotted(page, "Anodic-first (ac)") == pytest.approx(
        recording.frames["ac"] * 1e3, abs=1e-6
    )
    assert plotted(page, "True") == pytest.approx(ev.score(recording, result).truth * 1e6, abs=1e-3)
    expect(status(page)).to_contain_text(f"N1–P2 {ev.measure(result).amplitude * 1e6:.1f} µV")


def test_each_slider_moves_the_plots_to_the_librarys_numbers(page, server):
    visit(page, server)
    assert page.url.endswith("/bench")
    expect(page.get_by_role("slider", name="Ground position")).to_be_visible()
    changes, weights = {}, {"alpha": 0.5, "beta": -1.0}
    assert_plots_match(page, changes, **weights)
    moves = {
        "Ground position": (changes, "ground.position", 0.03 - 4 * 0.0005),
        "Input mismatch": (changes, "amplifier.mismatch", 0.26),
        "Stimulus level": (changes, "stimulus.level", 0.72e-3),
        "α": (weights, "alpha", 0.48),
        "β": (weights, "beta", -1.02),
    }
    for title, (values, key, value) in moves.items():
        for _ in range(4):
            handle(page, title).press("ArrowLeft")
        values[key] = value
        assert_plots_match(page, changes, **weights)
    expect(electrode(page, "Ground")).to_have_attribute("aria-label", re.compile(" 28 mm along"))

    until(lambda: address(page).get("beta") == "-1.02")
    page.reload()
    page.wait_for_selector("canvas")
    assert_plots_match(page, changes, **weights)


def test_a_drag_ends_on_its_last_value_and_keeps_the_zoom(page, server):
    visit(page, server)
    figure = f"({FIGURE})('Cleaned').model"
    page.evaluate(f"{figure}.x_range.setv({{start: 0.5, end: 1.5}})")
    height = page.evaluate(f"{figure}.y_range.end")
    handle(page, "Stimulus level").hover()
    page.mouse.down()
    page.mouse.move(330, 246, steps=40)
    page.mouse.up()
    assert_plots_match(page, {"stimulus.level": 2e-3}, 0.5, -1)
    expect(status(page)).to_contain_text("2 mA, 200 nC")
    assert page.evaluate(f"[{figure}.x_range.start, {figure}.y_range.end]") == [0.5, height]


@pytest.mark.parametrize("size", [(1366, 768), (1280, 720), (1024, 768)], ids=str)
def test_everything_fits_a_laptop_and_a_projector(new_page, server, size):
    page = new_page(*size)
    visit(page, server, "bench?preset=median-nerve" * (size[0] == 1280))
    boxes = [item.bounding_box() for item in page.locator("canvas, input, button, summary").all()]
    corners = np.array([(b["x"] + b["width"], b["y"] + b["height"]) for b in boxes if b])
    assert len(corners) > 30
    assert (corners <= np.add(size, 1)).all()
    assert page.evaluate("document.documentElement.scrollHeight") <= size[1]


@pytest.mark.parametrize("size", [(390, 844), (768, 1024)], ids=str)
def test_on_a_small_screen_each_slider_is_seen_with_a_full_width_plot(new_page, server, size):
    page = new_page(*size, touch=True)
    visit(page, server)
    plot = page.locator("[data-figure=ecap] canvas").first
    for name in FIVE:
        handle(page, name).evaluate("slider => slider.scrollIntoView()")
        slider, seen = handle(page, name).bounding_box(), plot.bounding_box()
        assert seen["width"] > 0.9 * size[0]
        assert 0 <= seen["y"] < seen["y"] + seen["height"] <= slider["y"] < size[1] - 30
    control(page, "β").get_by_role("button", name="Help").tap()
    expect(page.get_by_text("The weight of a recording with no stimulus")).to_be_visible()

    electrode(page, "Ground").evaluate("disc => disc.scrollIntoView()")
    (x, y), touch = centre(electrode(page, "Ground")), page.context.new_cdp_session(page)
    for kind, shift in (("Start", 0), ("Move", 30), ("Move", 90), ("End", None)):
        points = [] if shift is None else [{"x": x - shift, "y": y}]
        touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    until(lambda: float(address(page).get("ground.position", 1)) < 0.026)


def test_a_dragged_electrode_stops_short_of_another_and_the_plots_follow(page, server):
    visit(page, server)
    page.mouse.move(*centre(electrode(page, "Ground")))
    page.mouse.down()
    page.mouse.move(*centre(electrode(page, "Recording electrode R+")), steps=12)
    page.mouse.up()

    def arrived():
        place = {key: float(value) for key, value in address(page).items()}
        x, y = place.get("ground.position", 1), place.get("ground.offset", 1)
        return 1.5e-3 <= np.hypot(x - 0.022, y) < 3e-3 and place

    until(arrived)
    page.wait_for_timeout(1000)
    assert_plots_match(page, arrived(), 0.5, -1)
    electrode(page, "Recording electrode R−").press("ArrowUp")
    until(lambda: address(page).get("layout.indifferent_y") == "0.0005")


def test_the_escaping_current_is_drawn_thicker_as_it_grows(page, server):
    widths = []
    for stray in (1e-10, 5e-10, 1e-9):
        visit(page, server, f"bench?stimulator.cathode_capacitance={stray}")
        widths.append(float(page.locator("path.escape").get_attribute("stroke-width")))
    assert widths[0] + 1 < widths[1] < widths[2] - 0.5


def test_the_weights_redraw_the_trace_and_the_sum_with_the_server_stopped(page, server):
    visit(page, server)
    expect(page.locator(".sum")).to_contain_text("α 0.500 × anodic-first + (1 − α) 0.500")
    result = ev.cancel(ev.simulate(ev.preset()), "galt+gb", alpha=0.54, beta=-1.3)
    process = psutil.Process(server.pid)
    process.suspend()
    try:
        handle(page, "α").fill("0.54")
        handle(page, "β").fill("-1.3")
        shown, words = plotted(page, "Cleaned"), page.locator(".sum").text_content()
    finally:
        process.resume()
    assert shown[result.usable] == pytest.approx(result.ecap[result.usable] * 1e6, abs=2e-3)
    assert words.endswith("0.460 × cathodic-first + β −1.300 × no-stimulus")
    assert_plots_match(page, {}, 0.54, -1.3)


def test_whoever_follows_the_tour_and_its_curves_mends_the_trace(page, server):
    visit(page, server)
    expect(page.get_by_text("evoked compound action potential (ECAP)")).to_be_visible()
    press(page, "Take the tour")
    for name in (*FIVE[3:], *FIVE[:3]):
        expect(handle(page, name)).to_be_focused()
        if name != "Stimulus level":
            slide_to_dip(page, name)
        press(page, "Finish" if name == "Stimulus level" else "Next")
    for _ in range(4):
        if hint := re.search("(?:raise|lower) ([αβ])", status(page).inner_text()):
            slide_to_dip(page, hint[1])
    expect(status(page)).to_have_class("note good")
    page.reload()
    expect(page.get_by_role("button", name="Tour", exact=True)).to_be_visible()


def test_a_weight_under_another_method_offers_the_switch_and_does_not_make_it(page, server):
    visit(page, server, "bench?method=none")
    expect(control(page, "α")).to_contain_text("this method does not use α")
    before = plotted(page, "Cleaned")
    handle(page, "α").press("ArrowRight")
    until(lambda: address(page) == {"method": "none", "alpha": "0.505"})
    np.testing.assert_array_equal(plotted(page, "Cleaned"), before)
    press(page, "Switch to adjustable α and β")
    until(lambda: address(page) == {"alpha": "0.505"})
    assert_plots_match(page, {}, 0.505, -1)


def test_the_tour_and_the_sliders_follow_the_method_and_the_preset(page, server):
    visit(page, server, "bench?preset=bath-a")
    expect(page.locator(".tour")).to_contain_text("This bath has no nerve")
    visit(page, server, "bench?method=alt")
    expect(handle(page, "β")).to_have_value("0")
    press(page, "Take the tour")
    expect(page.locator(".tour")).to_contain_text("To try it, press")
    press(page, "Switch to adjustable α and β")
    expect(page.locator(".tour")).to_contain_text("Slide α to the dip")
    assert_plots_match(page, {}, 0.5, 0)


def test_a_taller_banner_does_not_cut_the_plots(new_page, server):
    page = new_page(1366, 768)
    visit(page, server)
    status(page).evaluate("banner => banner.style.minHeight = '110px'")
    canvas = page.locator("[data-figure=ecap] canvas").first
    until(lambda: sum(canvas.bounding_box()[side] for side in ("y", "height")) <= 769)


def test_a_name_stands_nearest_to_its_own_electrode(new_page, server):
    page = new_page(1366, 768)
    visit(page, server, "bench?preset=cochlear&ground.position=0.001")
    names = {"Ground": "Ground", "R+": "Recording electrode R+"}
    discs = {label: centre(electrode(page, name)) for label, name in names.items()}
    for label in names:
        at = centre(page.locator(".picture").get_by_text(label, exact=True))
        gaps = {other: np.hypot(*np.subtract(at, disc)) for other, disc in discs.items()}
        assert min(gaps, key=gaps.get) == label


def test_letting_go_tells_what_the_change_did_to_the_sources(page, server):
    visit(page, server, "bench?preset=median-nerve&electrodes.imbalance=0.5&amplifier.mismatch=0")
    handle(page, "Input mismatch").fill("0.3")
    expect(status(page)).to_contain_text("which cancels another source: the whole fell")


def test_a_search_that_makes_the_trace_worse_is_owned_up_to(page, server):
    visit(page, server, "bench?ground.position=0.013&amplifier.mismatch=0&stimulus.level=0.0011")
    press(page, "Optimise α, β")
    expect(page.get_by_role("alert")).to_contain_text("cannot see the true response")


def test_back_and_forward_step_through_the_changes(page, server):
    visit(page, server, "bench")
    steps = [{}, {"amplifier.mismatch": "0.1"}, {"amplifier.mismatch": "0.1", "alpha": "0.6"}]
    handle(page, "Input mismatch").fill("0.1")
    until(lambda: address(page) == steps[1])
    handle(page, "α").fill("0.6")
    until(lambda: address(page) == steps[2])
    for move, step in ((page.go_back, 1), (page.go_back, 0), (page.go_forward, 1)):
        move()
        assert_plots_match(page, steps[1] if step else {}, 0.5, -1)
        assert address(page) == steps[step]
        expect(handle(page, "α")).to_have_value("0.5")


def test_every_control_has_help_and_no_key_is_shown_raw(page, server):
    visit(page, server, "bench?panel=rules")
    page.get_by_text("All parameters").click()
    page.get_by_text("Mystery set-up").click()
    expect(page.get_by_label("Mystery number")).to_be_visible()
    boxes = page.locator(".control:not(.words)")
    assert boxes.get_by_role("button", name="Help").count() == boxes.count() > 25
    control(page, "Input mismatch").get_by_role("button", name="Help").press("Enter")
    expect(page.get_by_text("0 is matched, and 1 is")).to_be_visible()
    assert not re.findall(r"\b[a-z]+[._][a-z]+\b|\de[+-]\d", page.locator(".bench").inner_text())


def test_optimise_click_topology_and_reset(page, server):
    visit(page, server)
    press(page, "Optimise α, β")
    assert_plots_match(page, {}, **ev.cancel(ev.simulate(ev.preset()), "galt+gb").weights)
    expect(status(page)).to_contain_text("The artifact is cancelled")
    click_at(page, "_Q", 0.25, -0.5)
    until(lambda: abs(float(address(page).get("alpha", 1)) - 0.25) < 0.02)
    assert float(address(page)["beta"]) == pytest.approx(-0.5, abs=0.03)
    press(page, "One input (A)")
    until(lambda: address(page).get("amplifier.inputs") == "single-ended")
    expect(page.get_by_role("button", name="One input (A)")).to_have_attribute(
        "aria-pressed", "true"
    )
    expect(control(page, "Input mismatch")).to_contain_text("this amplifier has only one input")
    press(page, "Reset")
    assert_plots_match(page, {}, 0.5, -1)
    until(lambda: not address(page))


def test_the_limb_and_its_rules(page, server):
    visit(page, server)
    page.get_by_label("Preset").select_option(label="Median nerve (McGill)")
    expect(handle(page, "Stimulus level")).to_have_attribute("aria-valuetext", "25.0 mA")
    before = np.array(until(lambda: plotted(page, "Recorded").tolist()))
    press(page, "Rules")
    page.get_by_label("Scrub the skin").click()
    until(lambda: "electrodes.skin" in address(page))
    assert not np.allclose(plotted(page, "Recorded"), before, atol=1e-3)
    expect(status(page)).to_contain_text("pinned")


def test_a_bad_link_is_explained_and_a_slider_passes_over_an_electrode(page, server):
    visit(
        page,
        server,
        "bench?preset=bath-b&alpha=7&<b>bold</b>=1&ground.position=0.031",
    )
    expect(page.get_by_text("<b>bold</b>")).to_be_visible()
    expect(page.get_by_text("alpha must be a number from 0 to 1")).to_be_visible()
    handle(page, "Ground position").press("ArrowLeft")
    expect(handle(page, "Ground position")).to_have_value("29")
    expect(status(page)).to_contain_text("no nerve here")


def test_parameters_setup_files_and_the_netlist(page, server, tmp_path):
    visit(page, server, "bench?preset=cochlear&beta=-0.5")
    page.get_by_text("All parameters").click()
    page.get_by_label("Noise seed").fill("5")
    page.get_by_label("Noise seed").press("Enter")
    until(lambda: address(page).get("seed") == "5")
    for text, message in (
        ("-9", "must be a number from 0"),
        ("5", "before “Window stop”"),
        ("0.15", "N1"),
    ):
        page.get_by_label("Window start").fill(text)
        page.get_by_label("Window start").press("Enter")
        expect(page.locator(".status")).to_contain_text(message)
    page.get_by_text("Save, load and share").click()
    assert downloaded(page, "SPICE netlist").read_text() == ev.spice_netlist(ev.preset("cochlear"))
    saved = json.loads(downloaded(page, "Save setup").read_text())
    saved["values"]["stimulus.level"] = 5e-4
    (tmp_path / "hello.txt").write_text("hello")
    page.locator("input[type=file]").set_input_files(tmp_path / "hello.txt")
    expect(page.get_by_role("alert")).to_contain_text("setup")
    (tmp_path / "mine.json").write_text(json.dumps(saved))
    press(page, "Reset")
    until(lambda: "seed" not in address(page))
    page.locator("input[type=file]").set_input_files(tmp_path / "mine.json")
    expected = {"preset": "cochlear", "stimulus.level": "0.0005", "beta": "-0.5", "seed": "5"}
    until(lambda: address(page) == expected)


def test_a_mystery_hides_the_truth_until_it_is_repaired(page, server):
    visit(page, server)
    page.get_by_text("Mystery set-up").click()
    page.get_by_label("Mystery number").fill("11")
    page.get_by_label("Mystery number").press("Enter")
    press(page, "Start")
    expect(status(page)).to_contain_text("Something is wrong")
    fault = mystery.fault(11)
    assert not len(plotted(page, "True"))
    assert f"{fault.key}={fault.value}" not in page.url
    page.get_by_label("Repair").select_option(next(r for r in mystery.REPAIRS if r != fault.repair))
    press(page, "Try it")
    expect(page.get_by_text("changes nothing: that")).to_be_visible()
    page.get_by_label("Repair").select_option(fault.repair)
    press(page, "Try it")
    expect(page.get_by_text(fault.cause)).to_be_visible()
    assert len(plotted(page, "True"))
