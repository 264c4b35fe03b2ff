"""One visitor's failure is shown to them, is logged, and reaches nobody else."""

import os
import signal
import sys
from dataclasses import replace
from pathlib import Path

import psutil
import pytest
from playwright.sync_api import expect
from serving import address, plotted, press, serving, until, visit

import ecapviz as ev
from ecapviz.io import write_frames
from ecapviz.models.presets import PRESETS

UNEXPECTED = "Something went wrong inside ecapviz"


@pytest.fixture(scope="module")
def server():
    with serving(command=[sys.executable, Path(__file__).with_name("faulty.py")]) as running:
        yield running


def upload(page, folder, label):
    write_frames(folder / f"{label}.csv", replace(ev.simulate(ev.preset("cochlear")), label=label))
    page.locator("input[type=file]").set_input_files(folder / f"{label}.csv")


def assert_cleans(page, folder, label):
    upload(page, folder, label)
    expect(page.get_by_text(f"{label}.csv: a response in 1 of 1")).to_be_visible()
    assert len(plotted(page, "Cleaned"))


@pytest.mark.parametrize(
    ("label", "shown", "logged"),
    [
        ("raise", UNEXPECTED, "KeyError: 'planted in a worker'"),
        ("draw", UNEXPECTED, "ZeroDivisionError: planted in the server"),
        ("die", "a worker process was killed", "work was lost"),
    ],
)
def test_a_failed_file_takes_the_old_result_down(new_page, server, tmp_path, label, shown, logged):
    unlucky, other = new_page(), new_page()
    for page in (unlucky, other):
        visit(page, server, "recordings")
    assert_cleans(unlucky, tmp_path, "first")
    upload(unlucky, tmp_path, label)
    expect(unlucky.get_by_role("alert").filter(has_text=shown)).to_contain_text(f"{label}.csv")
    assert not len(plotted(unlucky, "Cleaned"))
    expect(unlucky.get_by_text("a response in")).to_have_count(0)
    assert logged in server.log()
    assert_cleans(other, tmp_path, "theirs")
    expect(other.get_by_text(shown)).to_have_count(0)
    assert_cleans(unlucky, tmp_path, "again")


def test_the_bench_shows_its_failures_and_recovers(new_page, server):
    page, other = new_page(), new_page()
    visit(page, server)
    visit(other, server)
    press(page, "Pin")
    expect(page.get_by_role("alert")).to_contain_text(UNEXPECTED)
    expect(other.get_by_role("alert")).to_have_count(0)
    page.get_by_label("Preset").select_option(label=PRESETS["earthworm"].title)
    expect(page.get_by_role("status").first).to_contain_text(UNEXPECTED)
    assert not len(plotted(page, "Cleaned"))
    page.get_by_label("Preset").select_option(label=PRESETS["cochlear"].title)
    until(lambda: len(plotted(page, "Cleaned")))
    expect(page.get_by_text(UNEXPECTED)).to_be_hidden()


def test_a_page_that_cannot_be_built_says_so(page, server):
    visit(page, server, "compare?seed=13")
    expect(page.get_by_role("alert")).to_contain_text(UNEXPECTED)


def test_what_is_too_large_is_refused_and_what_is_heavy_still_works(page, server):
    link = "acquisition.sweeps=2048&protocol.subthreshold_sweeps=1&acquisition.duration=0.09"
    visit(page, server, f"bench?{link}&notch=on")
    expect(page.get_by_role("status").first).to_contain_text("too many samples")
    visit(page, server, "bench?acquisition.duration=0.09&notch=on")
    expected = ev.notch(ev.simulate(ev.preset("nerve", {"acquisition.duration": 0.09})))
    amplitude = ev.measure(ev.cancel(expected, "alt+b")).amplitude
    expect(page.get_by_role("status").first).to_contain_text(f"N1–P2 {amplitude * 1e6:.1f} µV")
    press(page, "Optimise α, β")
    until(
        lambda: (
            float(address(page).get("beta", 9)) == ev.cancel(expected, "galt+gb").weights["beta"]
        )
    )

    visit(page, server, "compare?acquisition.duration=0.09")
    page.get_by_label("Vary", exact=True).select_option("acquisition.sweeps")
    expect(page.get_by_label("To", exact=True).first).to_have_value("64")
    page.get_by_label("To", exact=True).first.fill("2048")
    page.get_by_label("To", exact=True).first.press("Enter")
    press(page, "Run the sweep")
    expect(page.get_by_role("alert").last).to_contain_text("too many samples")


@pytest.fixture
def heeding_hangups():
    """Under nohup a server would inherit deafness to SIGHUP."""
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    yield
    signal.signal(signal.SIGHUP, before)


@pytest.mark.usefixtures("heeding_hangups")
@pytest.mark.parametrize(
    "ending",
    [signal.SIGHUP, pytest.param(signal.SIGKILL, marks=pytest.mark.one_python)],
    ids=lambda s: s.name,
)
@pytest.mark.one_python
def test_a_lost_server_is_reported_and_its_uploads_go(page, tmp_path, ending):
    (temporary := tmp_path / "tmp").mkdir()
    (mine := temporary / "ecapviz-lessons").mkdir()
    with serving(env={"TMPDIR": str(temporary)}) as server:
        visit(page, server, "recordings?from=here")
        assert_cleans(page, tmp_path, "mine")
        workers = psutil.Process(server.pid).children()
        os.kill(server.pid, ending)
        alert = page.get_by_role("alert").filter(has_text="lost its connection")
        expect(alert.get_by_role("link")).to_have_attribute("href", page.url)
        until(lambda: psutil.Process(server.pid).status() == psutil.STATUS_ZOMBIE)
    until(lambda: not any(w.is_running() and w.status() != psutil.STATUS_ZOMBIE for w in workers))
    if ending == signal.SIGKILL:
        assert list(temporary.rglob("mine.csv"))
        with serving(env={"TMPDIR": str(temporary)}):
            pass
    assert list(temporary.glob("ecapviz*")) == [mine]
