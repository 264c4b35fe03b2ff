import json
import shutil
import sys
import urllib.request
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from large_files import assert_large_files_go_both_ways
from serving import downloaded, free_port, handle, plotted, running, until

import ecapviz as ev
from ecapviz.io import write_frames
from ecapviz.report import exports

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]
LESSONS, APPS = (sorted((ROOT / folder).glob("*.ipynb")) for folder in ("notebooks", "apps"))


@pytest.mark.one_python
@pytest.mark.parametrize("path", [*LESSONS, *APPS], ids=lambda path: path.stem)
def test_a_notebook_is_committed_bare_and_runs(path, tmp_path, monkeypatch):
    # These take seconds to load, which a run without this test is spared.
    import nbformat
    from nbclient import NotebookClient

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # threads that share a core only spin
    notebook = nbformat.read(path, 4)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    NotebookClient(notebook, timeout=180, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("application/vnd.holoviews_exec.v0+json" in o.get("data", {}) for o in outputs)
    assert [o.text for o in outputs if o.get("name") == "stderr"] == []
    assert len(nbformat.writes(notebook).encode()) < (2e6 if "tour" in path.stem else 1e6)


@pytest.fixture(scope="module")
def jupyter(tmp_path_factory):
    """JupyterLab under a prefix, as on Binder."""
    home, port = tmp_path_factory.mktemp("home"), free_port()
    shutil.copytree(ROOT / "apps", home, dirs_exist_ok=True)
    settings = f"""--no-browser --allow-root --ip=127.0.0.1 --port={port} --ServerApp.port_retries=0
        --ServerApp.base_url=/user/x/ --IdentityProvider.token=secret --LabApp.news_url=None
        --LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate
        --LabApp.extension_manager=readonly --LabApp.expose_app_in_browser=True"""
    command = [sys.executable, "-m", "jupyterlab", *settings.split()]
    env = {f"JUPYTER_{name}_DIR": str(home / f".{name}") for name in ("CONFIG", "DATA", "RUNTIME")}
    with running(command, port, env, home) as server:
        server.home = home
        yield server


def assert_slider_works(page):
    handle(page, "Stimulus level").press("ArrowRight")
    expected = ev.simulate(ev.preset("nerve", {"stimulus.level": 0.82e-3})).frames["ac"] * 1e3
    until(lambda: np.allclose(plotted(page, "Anodic-first (ac)"), expected, atol=1e-6))
    page.get_by_text("0.82 mA, 82 nC per phase").wait_for()


def run_all(page, jupyter, name):
    page.goto(f"{jupyter.url}/user/x/lab/workspaces/{name}/tree/{name}.ipynb?token=secret")
    page.get_by_text("| Idle").wait_for()
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")


def test_a_slider_is_live_inside_jupyterlab(page, jupyter):
    run_all(page, jupyter, "bench")
    page.wait_for_selector("canvas")
    assert_slider_works(page)


def test_the_dashboard_opens_through_jupyter_and_only_through_it(page, jupyter):
    with urllib.request.urlopen(f"{jupyter.url}/user/x/ecapviz/bench") as reply:
        assert "/user/x/login" in reply.url
    page.goto(f"{jupyter.url}/user/x/lab?token=secret")
    page.goto(f"{jupyter.url}/user/x/ecapviz/", timeout=120_000)
    page.wait_for_selector("canvas")
    assert_slider_works(page)
    (child,) = (c for c in psutil.Process(jupyter.pid).children() if "serve" in c.cmdline())
    (listener,) = (c.laddr for c in child.net_connections() if c.status == "LISTEN")
    assert listener.ip == "127.0.0.1"
    with urllib.request.urlopen(f"http://127.0.0.1:{listener.port}/user/x/ecapviz/bench") as reply:
        assert "/ecapviz/login" in reply.url


@pytest.mark.one_python
def test_100_mb_go_up_and_down_through_jupyter(page, jupyter, tmp_path):
    page.goto(f"{jupyter.url}/user/x/lab?token=secret")
    page.goto(f"{jupyter.url}/user/x/ecapviz/recordings", timeout=120_000)
    assert_large_files_go_both_ways(page, tmp_path)


def test_a_file_goes_up_and_down_inside_jupyterlab(page, jupyter, tmp_path):
    write_frames(tmp_path / "one.csv", ev.simulate(ev.preset("cochlear")))
    run_all(page, jupyter, "recordings")
    page.locator(".zone input[type=file]").set_input_files(tmp_path / "one.csv")
    page.get_by_text("one.csv: a response in 1 of 1").wait_for()
    expected = exports.traces_csv(ev.clean(ev.read(tmp_path / "one.csv")))
    # The kernel's number of BLAS threads can change the last digits of a fit.
    tables = pd.read_csv(downloaded(page, "Traces")), pd.read_csv(StringIO(expected))
    pd.testing.assert_frame_equal(*tables, rtol=1e-6, atol=1e-11)


CELLS = [
    'import ecapviz as ev\n\nsetup = ev.preset("nerve")\nbench = ev.Bench(setup)\nbench',
    "import panel as pn\n\n"
    "bound = pn.bind(lambda result: f\"α is {result.weights['alpha']}\", bench.param.result)\n"
    'pn.Row(pn.Param(setup.amplifier, parameters=["input_capacitance"]), bound)',
]
RUN = """async code => {
  const {kernel} = jupyterapp.shell.currentWidget.sessionContext.session
  let printed = ""
  const future = kernel.requestExecute({code})
  future.onIOPub = ({content}) => { printed += content.text ?? content.evalue ?? "" }
  await future.done
  return printed
}"""
STOP_KERNELS = "jupyterapp.serviceManager.sessions.shutdownAll()"


def write(path, cells):
    notebook = json.loads(APPS[0].read_text(encoding="utf-8"))
    model = next(cell for cell in notebook["cells"] if cell["cell_type"] == "code")
    notebook["cells"] = [model | {"id": f"cell-{i}", "source": c} for i, c in enumerate(cells)]
    path.write_text(json.dumps(notebook), encoding="utf-8")


def in_kernel(page, expression):
    return json.loads(page.evaluate(RUN, f"import json; print(json.dumps({expression}))"))


def shows_the_result(page):
    usable, microvolts = in_kernel(
        page, "[bench.result.usable.tolist(), (bench.result.ecap * 1e6).tolist()]"
    )
    return np.allclose(plotted(page, "Cleaned")[usable], np.array(microvolts)[usable], atol=1e-3)


def test_the_bench_is_linked_both_ways_and_is_a_picture_when_reopened(new_page, jupyter):
    write(jupyter.home / "linked.ipynb", CELLS)
    page = new_page()
    run_all(page, jupyter, "linked")
    page.get_by_text("α is 0.5").wait_for(state="attached")
    bench, cells = (page.locator(name).first for name in (".bench", ".jp-WindowedPanel-outer"))
    assert bench.bounding_box()["height"] < cells.bounding_box()["height"]
    assert bench.bounding_box()["width"] < cells.bounding_box()["width"]

    handle(page, "Stimulus level").press("ArrowRight")
    until(lambda: in_kernel(page, 'setup["stimulus.level"]') == 0.82e-3)
    until(lambda: shows_the_result(page))

    assert page.evaluate(RUN, 'bench.alpha = 0.62; setup["ground.position"] = 0.012') == ""
    until(lambda: handle(page, "α").get_attribute("aria-valuenow") == "0.62")
    until(lambda: handle(page, "Ground position").get_attribute("aria-valuenow") == "12")
    until(lambda: shows_the_result(page))
    page.get_by_text("α is 0.62").wait_for(state="attached")

    page.locator(".noUi-handle").press("ArrowRight")
    until(lambda: in_kernel(page, "setup.amplifier.input_capacitance") == 12.2e-12)
    until(lambda: shows_the_result(page))
    until(lambda: not page.get_by_text("widgets are dead").locator("visible=true").count())

    page.evaluate("jupyterapp.commands.execute('docmanager:save').then(() => 0)")
    page.evaluate(STOP_KERNELS)
    saved = (jupyter.home / "linked.ipynb").read_text(encoding="utf-8")
    # A notebook that anybody has edited is no longer trusted, and runs no scripts.
    untrusted = saved.replace("import panel as pn", "import panel as pn  # edited")
    (jupyter.home / "untrusted.ipynb").write_text(untrusted, encoding="utf-8")
    for name, picture in (("linked", "canvas"), ("untrusted", "img[alt^='<Bench']")):
        page = new_page()
        page.goto(f"{jupyter.url}/user/x/lab/workspaces/{name}2/tree/{name}.ipynb?token=secret")
        page.locator(picture).locator("visible=true").first.wait_for()
        page.get_by_text("widgets are dead").locator("visible=true").first.wait_for()
    page.evaluate(STOP_KERNELS)


def test_a_correction_in_the_inspector_is_in_its_series_and_plots_show(page, jupyter):
    cells = [
        'import ecapviz as ev\n\nrecording = ev.simulate(ev.preset("cochlear"))\n'
        'recording.plot() + ev.cancel(recording, "joint").plot()',
        "inspector = ev.Inspector(recording)\ninspector",
    ]
    write(jupyter.home / "inspected.ipynb", cells)
    run_all(page, jupyter, "inspected")
    page.get_by_role("button", name="Cannot tell", exact=True).click()
    assert handle(page, "Start of the window").bounding_box()["height"] > 160  # the plot's own
    corrected = 'inspector.series.table()[["verdict", "by_hand"]].values.tolist()'
    until(lambda: in_kernel(page, corrected) == [["cannot tell", "verdict"]])
    page.get_by_text("a response in 0 of 1").wait_for()
    assert page.locator(".jp-CodeCell").first.locator(".bk-Figure").count() == 2
    page.evaluate(STOP_KERNELS)
