import os
import re
import shutil
from pathlib import Path

import pytest
from serving import chromium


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


@pytest.fixture(scope="module")
def browser():
    need("chromium")
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser):
    """A laptop's window. A script error, or a request that leaves this machine, fails the test."""
    page, faults = browser.new_page(viewport={"width": 1366, "height": 768}), []

    def keep_local(route):
        faults.append(route.request.url)
        route.abort()

    page.set_default_timeout(60_000)
    page.route(re.compile(r"^https?://(?!localhost[:/]|127\.0\.0\.1[:/])"), keep_local)
    page.on("pageerror", lambda error: faults.append(error))
    yield page
    page.close()
    assert faults == []
