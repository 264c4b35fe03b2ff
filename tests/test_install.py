"""The package as a stranger installs it: unpinned, in a clean environment, elsewhere."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from pythons import pythons
from serving import handle, plotted, serving, until

ROOT = Path(__file__).parent.parent


def output(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=1200, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def newest_python():
    minor, python = pythons().popitem()
    if minor == sys.version_info.minor:
        pytest.skip("there is no Python newer than this one")
    return python


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    output(sys.executable, "-m", "build", "--wheel", "--installer=uv", "--outdir", folder, ROOT)
    (built,) = folder.glob("*.whl")
    return built


@pytest.mark.parametrize(("source", "newer"), [("wheel", False), ("wheel", True), ("git", False)])
def test_a_clean_install_serves_every_page_and_cleans(source, newer, wheel, page, tmp_path):
    if source == "wheel":
        package = wheel
    elif (ROOT / ".git").exists():
        package = f"ecapviz @ git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    output(
        newest_python() if newer else sys.executable,
        "-m",
        "venv",
        "--without-pip",
        tmp_path / "env",
    )
    output(sys.executable, "-m", "uv", "pip", "install", "--python", tmp_path / "env", package)
    ecapviz = tmp_path / "env/bin/ecapviz"

    output(ecapviz, "simulate", "--out", "one.csv", cwd=tmp_path)
    assert json.loads(output(ecapviz, "clean", "one.csv", "--json", "--out", ".", cwd=tmp_path))[0][
        "detected"
    ]
    output(ecapviz, "lessons", "mine", cwd=tmp_path)
    assert len(list(tmp_path.glob("mine/[1-9]-*.ipynb"))) == 8
    assert (tmp_path / "mine/research-tour.ipynb").exists()
    with serving(command=[ecapviz], cwd=tmp_path) as server:
        page.goto(server.url)
        page.wait_for_selector("canvas")
        before = plotted(page, "Cleaned")[-1]
        handle(page, "β").press("ArrowLeft")
        until(lambda: plotted(page, "Cleaned")[-1] != before)
        page.get_by_role("link", name="Recordings").click()
        page.locator("input[type=file]").set_input_files(tmp_path / "one.csv")
        page.get_by_text("a response in 1 of 1").wait_for()
        for name, text in (("Compare", "Which method suits this set-up?"), ("Papers", "Holds")):
            page.get_by_role("link", name=name, exact=True).click()
            page.get_by_text(text).first.wait_for()
        assert "Traceback" not in server.log()
    shutil.rmtree(tmp_path / "env")
