import gc
import json
import os
import re
import shlex
import shutil
from collections import deque
from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be limited)
from serving import chromium, chromium_program, serving
from threadpoolctl import threadpool_limits

from ecapviz.analysis.fit import cache
from ecapviz.cli import main
from ecapviz.studies.papers import reproduce


def pytest_configure():
    threadpool_limits(1)  # as the product runs; BLAS threads that share a core only spin
    # Many tests clean the same closed-form series. With this they share its fits.
    cache._RECENT = deque(maxlen=600)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """The libraries never become garbage, so the collector need not scan them again and again."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


def pytest_collection_modifyitems(items):
    for item in items:
        if "browser" in getattr(item, "fixturenames", ()):
            item.add_marker("browser")
        if "stored_release" in getattr(item, "fixturenames", ()):
            item.add_marker("slow")  # it runs every command

    # Long files go first, so that the workers end together on short ones.
    with_browser = {item.path for item in items if item.get_closest_marker("browser")}
    with_slow = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: (item.path not in with_browser, item.path not in with_slow))


def need(program):
    """The path of a system program. Without it a test is skipped loudly, or fails in CI."""
    path = shutil.which(program)
    if path is None:
        message = f"{program.upper()} IS NOT INSTALLED: install Debian's package {program!r}"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(message)
    return path


@pytest.fixture(scope="session")
def recordings():
    """The folder of real recordings from outside labs."""
    folder = os.environ.get("ECAPVIZ_RECORDINGS")
    if not folder:
        pytest.skip("ECAPVIZ_RECORDINGS is not set, so the real recordings are not tested")
    return Path(folder)


@pytest.fixture(scope="session")
def claims():
    """Every claim of the papers, from a pool of workers."""
    return reproduce()


@pytest.fixture(params=["sample", pytest.param("whole", marks=pytest.mark.benchmark)])
def cohort(request):
    """Picks a cohort's members: the first quarter in `make test`, and all in `make bench`."""
    if request.param == "whole":
        return lambda members: members
    return lambda members: members[: len(members) // 4]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """A command line, in a folder of its own. It gives the output, or else the complaint."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert main(shlex.split(line)) == status
        out, err = capsys.readouterr()
        return err if status else json.loads(out) if "--json" in line else out

    return run


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One server for all tests that do it no harm. It keeps what it is sent in ``uploads``."""
    uploads = tmp_path_factory.mktemp("uploads")
    with serving(env={"TMPDIR": str(uploads)}) as running:
        running.uploads = uploads
        yield running
        assert "Traceback" not in running.log()


@pytest.fixture(scope="module")
def browser():
    """It ends with the file, since Playwright keeps an event loop running in this thread."""
    need(chromium_program())
    with chromium() as launched:
        yield launched


@pytest.fixture
def new_page(browser):
    """Opens a laptop's window. A script error, or a request that leaves this machine, fails."""
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)
    pages, faults = [], []

    def keep_local(route):
        faults.append(route.request.url)
        route.abort()

    def new_page(width=1366, height=768, touch=False):
        size = {"width": width, "height": height}
        page = browser.new_page(viewport=size, has_touch=touch, is_mobile=touch)
        page.set_default_timeout(60_000)
        page.route(re.compile(r"^https?://(?!localhost[:/]|127\.0\.0\.1[:/])"), keep_local)
        page.on("pageerror", lambda error: faults.append(error))
        pages.append(page)
        return page

    yield new_page
    for page in pages:
        page.close()
    assert faults == []


@pytest.fixture
def page(new_page):
    return new_page()
