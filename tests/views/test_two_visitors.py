"""Two visitors do things at random on one server, and each page must show what the library gives.

ECAPVIZ_WALKS=SEED,SEED,... takes other walks.
"""

import os
import random
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect
from serving import address, handle, plotted, press, until, visit

import ecapviz as ev
from ecapviz.io import write_frames
from ecapviz.io.analyses import Correction
from ecapviz.models.presets import PRESETS
from ecapviz.report.charts import scale
from ecapviz.report.names import of_method
from ecapviz.series.cleaning import methods_for
from ecapviz.series.series import Series
from ecapviz.studies.papers import reproduce
from ecapviz.studies.scoring import frames_for
from ecapviz.studies.sweep import level_series
from ecapviz.views.kit.state import PANELS

SEEDS = [int(seed) for seed in os.environ.get("ECAPVIZ_WALKS", "1").split(",")]
NERVES = ["nerve", "cochlear", "median-nerve", "earthworm"]


def same(shown, expected):
    return shown.shape == expected.shape and np.allclose(shown, expected, 1e-4, 1e-3, True)


def cleaned(result):
    return np.where(result.usable | (result.time < 0), result.ecap * 1e6, np.nan)


def choose(page, method):
    page.get_by_label("Method", exact=True).select_option(label=of_method(method))


class Bench:
    def __init__(self, page, chance, files):
        self.page, self.chance, self.preset, self.method = page, chance, "nerve", "galt+gb"
        self.actions = [self.choose_preset, self.choose_method, self.slide, self.tab, self.button]

    def choose_preset(self):
        self.preset = self.chance.choice([name for name in NERVES if name != self.preset])
        self.method = PRESETS[self.preset].method
        self.page.get_by_label("Preset").select_option(label=PRESETS[self.preset].title)
        until(lambda: address(self.page).get("preset", "nerve") == self.preset)

    def choose_method(self):
        self.method = self.chance.choice(["joint", "exponential", "alt+b", "galt+gb", "none"])
        choose(self.page, self.method)

    def slide(self):
        title = self.chance.choice(["Stimulus level", "Input mismatch"])
        for _ in range(self.chance.randint(1, 4)):
            handle(self.page, title).press("ArrowLeft")

    def tab(self):
        press(self.page, self.chance.choice(list(PANELS.values())))

    def button(self):
        name = self.chance.choice([re.compile("^(Pin|Unpin)$"), "Fit axes"])
        self.page.get_by_role("button", name=name).click()

    def agrees(self):
        query = address(self.page)
        setup = ev.preset(
            query.get("preset", "nerve"), {k: v for k, v in query.items() if "." in k}
        )
        method = query.get("method", PRESETS[setup.preset].method)
        level = float(handle(self.page, "Stimulus level").get_attribute("aria-valuenow"))
        if (setup.preset, method) != (self.preset, self.method):
            return False
        weights = {"alpha": float(query.get("alpha", 0.5)), "beta": float(query.get("beta", -1))}
        recording = ev.simulate(setup, 0, frames_for(setup, method))
        result = ev.cancel(recording, method, **(weights if method == "galt+gb" else {}))
        return abs(level - setup.stimulus.level * 1e3) < 0.051 and same(
            plotted(self.page, "Cleaned"), cleaned(result)
        )

    def check(self):
        until(self.agrees, 60)


@cache
def library(path, method, verdicts=()):
    try:
        return ev.clean(ev.read(path), method, corrections=verdicts)
    except ev.InputError as error:
        return error


class Recordings:
    def __init__(self, page, chance, files):
        self.page, self.chance, self.path, self.steps = page, chance, None, [(None, ())]
        self.files = chance.sample(files, len(files))
        self.actions = [self.upload, self.upload, self.choose_method, self.overrule, self.undo]

    def upload(self):
        if self.files:
            self.path, self.steps = self.files.pop(), [(None, ())]
            self.page.locator("input[type=file]").set_input_files(self.path)
            expect(self.page.locator(".banner", has_text=self.path.name)).to_be_visible()

    def series(self):
        return self.path and library(self.path, *self.steps[-1])

    def shown(self):
        number = self.page.get_by_label("Show").evaluate("menu => menu.selectedIndex")
        return self.series().conditions[number]

    def choose_method(self):
        if isinstance(self.series(), Series):
            (now, verdicts), every = self.steps[-1], methods_for(ev.read(self.path))
            method = self.chance.choice([name for name in every if name != now])
            choose(self.page, method)
            self.steps.append((method, verdicts))
            if not isinstance(self.series(), Series):
                expect(self.page.get_by_text(str(self.series()))).to_be_visible()
                self.steps.pop()

    def overrule(self):
        if isinstance(self.series(), Series) and not self.steps[-1][1]:
            self.check()
            verdict = Correction("verdict", "none", *self.shown().place)
            press(self.page, "No")
            self.steps.append((self.steps[-1][0], (verdict,)))

    def undo(self):
        if len(self.steps) > 1:
            press(self.page, "Undo")
            self.steps.pop()

    def check(self):
        page, series = self.page, self.series()
        if not isinstance(series, Series):
            words = str(series or "Drop a recording").split("; set")[0]
            expect(page.get_by_text(words)).to_be_visible()
            assert not len(plotted(page, "Cleaned"))
            return
        expect(page.locator(".recordings")).to_have_attribute("aria-busy", "false")
        found, count = series.table()["detected"].sum(), len(series.conditions)
        banner = f"{self.path.name}: a response in {found} of {count}, cleaned by {series.method}."
        expect(page.get_by_text(banner)).to_be_visible()
        result, factor = self.shown().result, scale(series)[0]
        until(lambda: len(plotted(page, "Cleaned")) == len(result.time))
        assert same(plotted(page, "Cleaned")[result.usable], result.ecap[result.usable] * factor)
        expect(page.locator(".table").get_by_role("row")).to_have_count(count + 1)


class Compare:
    def __init__(self, page, chance, files):
        self.page, self.chance, self.preset, self.swept = page, chance, "nerve", False
        self.actions = [self.choose_preset, self.sweep, self.cancel]

    def choose_preset(self):
        self.preset = self.chance.choice([name for name in NERVES if name != self.preset])
        self.page.get_by_label("Preset").select_option(label=PRESETS[self.preset].title)
        until(lambda: address(self.page).get("preset", "nerve") == self.preset)
        self.swept = False

    def sweep(self):
        if not self.swept:
            press(self.page, "Run the sweep")
            self.swept = True

    def cancel(self):
        self.page.get_by_label("Trials").fill("200")
        self.page.get_by_label("Trials").press("Enter")
        self.check()
        press(self.page, "Compare methods")
        self.page.get_by_role("button", name="Cancel").locator("visible=true").first.click()
        expect(self.page.get_by_text(re.compile("Cancelled. .* trials are"))).to_be_visible()
        self.page.get_by_label("Trials").fill("1")  # for the comparison that a new preset starts
        self.page.get_by_label("Trials").press("Enter")

    def check(self):
        expected = np.array([])
        if self.swept:
            grid = {"ground.position": np.linspace(*PRESETS[self.preset].grounds[:2], 15)}
            expected = ev.sweep(ev.preset(self.preset), grid, workers=1)["artifact"].to_numpy(float)
        until(lambda: same(plotted(self.page, "_Curve"), expected * 1e3), 90)


claims = cache(lambda: reproduce(workers=1))


class Papers:
    def __init__(self, page, chance, files):
        self.page, self.chance = page, chance
        self.actions = [self.read, self.restart]

    def read(self):
        claim = self.chance.choice(claims())
        self.page.get_by_role("button", name=re.compile(claim.paper)).click()
        row = self.page.locator(".bk-Row, .bk-panel-models-layout-Row", has_text=claim.claim).last
        row.get_by_role("button", name="Details").click()
        expect(self.page.get_by_role("heading", name=claim.claim)).to_be_visible()

    def restart(self):
        self.check()
        press(self.page, "Compute afresh")
        self.page.get_by_role("button", name="Cancel").click()
        expect(self.page.get_by_text(re.compile("Cancelled. .* checks are"))).to_be_visible()
        press(self.page, "Compute afresh")
        expect(self.page.get_by_text(re.compile("Cancelled. .* checks are"))).to_be_hidden()

    def check(self):
        for paper in {claim.paper for claim in claims()}:
            holds = [c.holds for c in claims() if c.paper == paper and c.kind == "prediction"]
            name = f"{paper}: {sum(holds)} of {len(holds)} predictions hold"
            expect(self.page.get_by_role("button", name=name)).to_be_visible()


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Of different shapes: a series, lone frames, sweeps, a question, and damage."""
    folder = tmp_path_factory.mktemp("files")
    write_frames(folder / "series.csv", level_series(ev.preset("cochlear"), [3e-4, 6e-4, 9e-4]))
    write_frames(folder / "limb.csv", ev.simulate(ev.preset("median-nerve")))
    worm = ev.simulate(ev.preset("earthworm"))
    np.savez(folder / "sweeps.npz", sweeps=worm.sweeps["signal"], unit="V", time_s=worm.time)
    np.save(folder / "no-rate.npy", worm.frames["signal"])
    (folder / "broken.abf").write_bytes(bytes(5000))
    found = sorted(folder.iterdir())
    if real := os.environ.get("ECAPVIZ_RECORDINGS"):
        found += [*Path(real).glob("cochlear-nrt/*.xlsx"), *Path(real).glob("slice-abf/*0000.abf")]
    return found


def walk(page, server, chance, files, diary):
    """Every page once and Recordings again, in any order. It pauses after each action."""
    kinds = [Bench, Recordings, Recordings, Compare, Papers]
    for kind in chance.sample(kinds, len(kinds)):
        visit(page, server, kind.__name__.lower())
        model = kind(page, chance, files)
        actions = model.actions * (1 if kind is Papers else 2)
        for action in chance.sample(actions, len(actions)):
            diary.append(f"{kind.__name__}.{action.__name__}")
            action()
            yield
            if chance.random() < 0.6:  # or else the next action meets this one in mid-work
                model.check()
        model.check()
        if kind is not Papers and chance.random() < 0.5:
            diary.append("reload")
            page.reload()
            page.wait_for_function("window.Bokeh?.documents[0]?.is_idle")
            if kind is Recordings:
                model.steps = model.steps[-1:]  # the work stays, but not its undo
            model.swept = False
            model.check()
        diary.append("leave in mid-work")
        model.actions[0 if kind is Recordings else 1]()
        yield
        # Or else the next visit would go on with this one, if it came soon enough.
        page.evaluate("sessionStorage.clear(); Storage.prototype.setItem = () => {}; 0")
    page.goto("about:blank")


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.one_python
def test_two_visitors_always_see_what_the_library_gives(new_page, server, files, seed):
    errors, diary, turns = [], [], random.Random(seed)
    walks = []
    for who in "AB":
        page = new_page()
        page.on("console", lambda m: m.type == "error" and errors.append(m.text))
        diary.append([])
        walks.append(walk(page, server, random.Random(f"{seed}{who}"), files, diary[-1]))
    try:
        while walks:
            if next(walker := turns.choice(walks), "done"):
                walks.remove(walker)
    finally:
        print(*diary, server.log(), sep="\n")
    assert (errors, server.log().count("Traceback")) == ([], 0)
