"""The live objects in real JupyterLab, with no network."""

import json

import numpy as np
import pytest
from serving import handle, plotted, until

pytestmark = pytest.mark.slow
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
    import nbformat

    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    notebook.metadata["kernelspec"] = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, path)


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
    jupyter.run_all(page, "linked")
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
    jupyter.run_all(page, "inspected")
    page.get_by_role("button", name="Cannot tell", exact=True).click()
    corrected = 'inspector.series.table()[["verdict", "by_hand"]].values.tolist()'
    until(lambda: in_kernel(page, corrected) == [["cannot tell", "verdict"]])
    page.get_by_text("a response in 0 of 1").wait_for()
    assert page.locator(".jp-CodeCell").first.locator(".bk-Figure").count() == 2
    page.evaluate(STOP_KERNELS)
