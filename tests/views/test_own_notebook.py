"""`ecapviz serve mine.ipynb`."""

import re
import urllib.error
import urllib.request
from threading import Event
from urllib.parse import quote

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from playwright.sync_api import expect
from serving import _DIRECT, handle, press, serving, until, visit

import ecapviz as ev
from ecapviz.cancellers.own import added
from ecapviz.cancellers.table import METHODS
from ecapviz.errors import InputError
from ecapviz.studies.parallel import portable
from ecapviz.studies.workers import Pool
from ecapviz.views.server.cells import Cell
from ecapviz.views.server.notebooks import read_notebooks

PASSWORD = "a password that is long enough never to wait"
HEADER = {"X-Ecapviz-Password": PASSWORD}
ODD = "µ & α (v1.2) {50%}?#"
MARKUP = "<img src=x onerror=alert(1)>"

MINE = f"""
import helper
from ecapviz.views import pages

gain = float(pn.state.session_args.get("gain", [1])[0])
ev.add_method("scaled", lambda ac, ca: gain * (ac + ca) / 2, ["ac", "ca"])
recording = ev.simulate(ev.preset("nerve"), seed=0)
answer = pn.pane.Str("nothing yet")

def ask(_):
    helper.clicks.append(1)
    ours, plain = (ev.cancel(recording, method).ecap.max() for method in ("scaled", "alt"))
    answer.object = f"gain {{ours / plain:.0f}}, {{len(helper.clicks)}} asked, {{helper.read()}}"

def divide(number):
    return f"share {{1 / number}}"

def fail(_):
    raise ValueError("{MARKUP}")

number = pn.widgets.IntInput(label="Number", value=2)
pn.Column(
    pn.widgets.Button(label="Ask", on_click=ask),
    pn.widgets.Button(label="Fail", on_click=fail),
    answer, number, pn.bind(divide, number),
    sizing_mode="stretch_width",
).servable()
"""
HELPER = "clicks = []\ndef read():\n    return open('beside.txt').read()\n"
START = "%matplotlib inline\nimport panel as pn\nimport ecapviz as ev"
EXPLORE = """
from ecapviz.views import pages
ev.add_method("halved", helper.halved, ["ac", "ca"])
pages.explore("nerve", ["method", "stimulus.level"], {"method": "halved"}).servable()
pages.explore("nerve", ["alpha"]).servable()
"""


def write(path, *sources):
    cells = [new_markdown_cell(s) if s.startswith("# ") else new_code_cell(s) for s in sources]
    path.parent.mkdir(exist_ok=True)
    nbformat.write(new_notebook(cells=cells), path)
    return path


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    root = tmp_path_factory.mktemp("notebooks")
    files = [
        write(root / "a/mine.ipynb", START, MINE),
        write(root / "b/other.ipynb", START, MINE, "import helper", EXPLORE),
        write(
            root / f"a/{ODD}.ipynb",
            "# A heading",
            START,
            f"from IPython.display import display\ndisplay(6 * 7)\nprint('printed')\n{MARKUP!r}",
            "'unseen';",
            "import matplotlib.pyplot as plt\nplt.plot([0, 1]);",
            "import holoviews as hv\nhv.Curve([1, 3, 2]).opts(width=900)",
            "import pandas as pd\npd.DataFrame({f'column {i}': [i] for i in range(20)})",
            "slider = pn.widgets.IntSlider(label='Level', end=5)\nslider",
            "pn.bind(lambda level: f'level {level}', slider)",
        ),
        write(
            root / "a/broken.ipynb", "# Title", "'before'", f"x = 1\n{{}}[{MARKUP!r}]", "'after'"
        ),
        write(root / "a/papers.ipynb", "x = 1\ndef f(:\n    pass"),
        write(
            root / "a/framed.ipynb",
            START,
            "pn.template.BootstrapTemplate(main=['framed text']).servable()",
            "from ecapviz.views import pages\npages.start()\nraise SystemExit(3)",
        ),
        write(
            root / "a/ticking.ipynb",
            START,
            "pn.extension(template='bootstrap')\npn.panel('ticking text').servable()",
            "pn.state.onload(lambda: pn.state.add_periodic_callback(lambda: 1 / 0, 100, count=1))",
        ),
    ]
    for folder in "ab":
        halved = "def halved(ac, ca):\n    return (ac + ca) / 4\n"
        (root / folder / "helper.py").write_text(HELPER + halved)
        (root / folder / "beside.txt").write_text(f"folder {folder}")
    names = [str(file.relative_to(root)) for file in files]
    flags = ["--prefix=/lab", *names]
    with serving(*flags, cwd=root, env={"ECAPVIZ_PASSWORD": PASSWORD}) as running:
        running.url += "/lab"
        yield running


def opened(page, server, path):
    page.goto(f"{server.url}/{path}")
    page.get_by_label("Password").fill(PASSWORD)
    press(page, "Enter")
    page.wait_for_function("window.Bokeh?.documents[0]?.is_idle")
    return page


def test_visitors_share_no_variables_modules_or_methods(new_page, server):
    first = opened(new_page(), server, "?gain=2")
    assert first.url == f"{server.url}/mine?gain=2"
    assert first.title() == "mine"
    assert f"{server.url}/mine " in server.log()
    second = opened(new_page(), server, "mine?gain=3")
    third = opened(new_page(), server, "other?gain=4")
    for page, answer in (
        (first, "gain 2, 1 asked, folder a"),
        (third, "gain 4, 1 asked, folder b"),
        (second, "gain 3, 1 asked, folder a"),
        (first, "gain 2, 2 asked, folder a"),
    ):
        press(page, "Ask")
        expect(page.get_by_text(answer)).to_be_visible()

    # An added method is computed in a worker, which then serves the built-in Bench.
    verdict = third.get_by_role("status").first
    expect(verdict).to_contain_text("µV")
    before = verdict.inner_text()
    handle(third, "Stimulus level").press("PageUp")
    expect(verdict).not_to_have_text(before)
    expect(third.get_by_role("alert")).to_have_count(0)
    visit(second, server, "bench?method=exponential")
    expect(second.get_by_role("status").first).to_contain_text("µV")
    assert second.locator("option[value=kovacs]").count()
    assert not second.locator("option[value=halved], option[value=scaled]").count()

    # The page has two more `Visit`s, and the errors of its callbacks still name their lines.
    press(third, "Fail")
    expect(third.get_by_role("alert")).to_contain_text(f"ValueError: {MARKUP}")
    press(third, "Dismiss")
    expect(third.get_by_role("alert")).to_have_count(0)
    third.get_by_label("Number").fill("0")
    third.keyboard.press("Enter")
    line = MINE.split("\n").index('    return f"share {1 / number}"') + 1
    expect(third.get_by_role("alert")).to_contain_text(f"other.ipynb, cell 2, line {line}:")
    expect(first.get_by_role("alert")).to_have_count(0)


def test_a_notebook_that_marks_nothing_shows_its_cells_on_a_phone(new_page, server):
    page = opened(new_page(390, 800, touch=True), server, quote(ODD, safe="()&"))
    assert page.title() == ODD
    for words in ("A heading", "42", "printed", MARKUP, "level 0"):
        expect(page.get_by_text(words).first).to_be_visible()
    expect(page.get_by_text("unseen")).to_have_count(0)
    expect(page.locator("img[src^='data:image/png']")).to_have_count(1)
    page.get_by_role("slider").press("ArrowRight")
    expect(page.get_by_text("level 1")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_an_error_in_a_cell_is_shown_and_logged(page, server):
    opened(page, server, "broken")
    alert = page.get_by_role("alert")
    expect(alert).to_contain_text(f"cell 3, line 2: {{}}[{MARKUP!r}] KeyError: {MARKUP!r}")
    expect(page.get_by_text("'before'")).to_be_visible()
    expect(page.get_by_text("'after'")).to_have_count(0)
    until(lambda: 'File "<broken.ipynb, cell 3>", line 2' in server.log())
    visit(page, server, "papers")  # in place of the built-in page
    expect(alert).to_contain_text("cell 1, line 2: def f(: SyntaxError")
    visit(page, server, "framed")
    expect(page.get_by_text("framed text")).to_be_visible()
    expect(alert).to_contain_text("SystemExit: 3")
    expect(alert).to_be_in_viewport()
    visit(page, server, "ticking")
    expect(page.get_by_text("ticking text")).to_be_visible()
    expect(alert).to_contain_text("ZeroDivisionError")
    assert page.title() == "ticking"


@pytest.mark.slow
def test_a_worker_forgets_the_methods_of_its_last_task():
    ev.add_method("passing", lambda signal: signal)
    task = portable(lambda: list(added()))
    del METHODS["passing"]
    pool = Pool(1)
    assert pool.submit(Event(), task).result() == ["passing"]
    assert pool.submit(Event(), portable(lambda: list(added()))).result() == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", ["beside.txt", "mine.ipynb", "mine/beside.txt", "mine/static/beside.txt"]
)
def test_files_beside_a_notebook_are_not_served(server, path):
    with pytest.raises(urllib.error.HTTPError, match="404"):
        _DIRECT.open(urllib.request.Request(f"{server.url}/{path}", headers=HEADER))


@pytest.mark.parametrize(
    ("source", "value"),
    [
        ("", None),
        ("x = 2\nx + 1  # a remark", 3),
        ("%load_ext autoreload\n!echo it's\nlen?\nfiles = !ls\n1", 1),
        ("for i in range(2):\n    %time x = i\n    %pwd\ny = %time x + 1\ny", 2),
        ("\n%%time\n5", 5),
        ("%%bash\necho $HOME", None),
        ("'''\n%d\n!''' % (7\n% 4)", "\n3\n!"),
    ],
)
def test_a_cell_runs_without_ipython(source, value):
    assert Cell("code", source, "<test>").run({}) == value


@pytest.mark.parametrize(
    ("files", "complaint"),
    [
        ("gone.ipynb", "Cannot read 'gone.ipynb'"),
        ("mine.py", "ends in .ipynb"),
        ("text.ipynb", "not a notebook"),
        ("list.ipynb", "not a notebook"),
        ("empty.ipynb", "not a notebook"),
        ("mine.ipynb a/mine.ipynb", "both be served at /mine"),
        ("login.ipynb", "the server needs"),
        ("static.ipynb", "the server needs"),
    ],
)
def test_a_file_that_cannot_be_served_is_refused(run, tmp_path, files, complaint):
    for name in ("mine", "a/mine", "login", "static"):
        write(tmp_path / f"{name}.ipynb", "1")
    for name, content in (("text", "words"), ("list", "[]"), ("empty", "{}")):
        (tmp_path / f"{name}.ipynb").write_text(content)
    assert complaint in run(f"serve --no-browser {files}", status=2)


def test_a_route_matches_only_its_own_name(tmp_path):
    (notebook,) = read_notebooks(write(tmp_path / "a.b (µ).ipynb", "1"))
    assert re.fullmatch(notebook.route, "a.b%20(%C2%B5)")
    assert re.fullmatch(notebook.route, "a.b%20%28%c2%b5%29")
    assert not re.fullmatch(notebook.route, "a-b%20(%C2%B5)")
    with pytest.raises(InputError, match="path of a file"):
        read_notebooks(3)
