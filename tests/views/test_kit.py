"""The parts that pages share, and every private name of Panel's or Bokeh's that they rely on."""

import ast
import base64
import errno
import time
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import bokeh.io
import numpy as np
import panel as pn
import pytest
from bokeh.document import Document
from bokeh.models import Range1d
from bokeh.server.connection import ServerConnection
from panel.io.resources import CDN_DIST
from panel.io.server import WSHandler
from panel.io.state import set_curdoc

from ecapviz import views
from ecapviz.cancellers.table import METHODS
from ecapviz.models.presets import PRESETS, preset
from ecapviz.report import names
from ecapviz.report.style import thinned
from ecapviz.studies.chart import Chart, Layer
from ecapviz.views.kit import budget, download, folders, patches, upload
from ecapviz.views.kit.plots import LivePlot
from ecapviz.views.kit.sheet import Sheet
from ecapviz.views.kit.state import KEYS
from ecapviz.views.kit.visit import Visit
from ecapviz.views.kit.work import Work
from ecapviz.views.server.password import Brake


def test_only_the_kit_extends_panels_classes():
    """ruff's SLF001 keeps other private names in the kit; an override would slip past it."""
    root = Path(views.__file__).parent
    for path in {*root.rglob("*.py")} - {*root.glob("kit/*.py")}:
        classes = (n for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.ClassDef))
        assert not [c.name for c in classes for base in c.bases if "pn." in ast.unparse(base)], path


@pytest.mark.parametrize("own", [Sheet, upload.Upload, download.Downloads])
def test_panel_still_has_the_private_names_that_are_overridden(own):
    ours = {"_send", "_receive", "_path", "_drop", "_write", "_nudge"}
    private = {n for n in vars(own) if n[0] == "_" and "__" not in n} - ours
    assert private
    assert [name for name in private if not hasattr(own.__bases__[0], name)] == []


def test_a_sheet_hears_each_message_once_though_it_comes_again():
    heard = []
    sheet = Sheet(Visit(), lambda *message: heard.append(message), "")
    sheet.said = [[1, "a", 0.5, True]]
    sheet.said = [[1, "a", 0.5, True], [2, "b", None, False]]
    assert (heard, sheet.serial) == ([("a", 0.5, True), ("b", None, False)], 2)


def test_bare_plots_of_one_outline_share_no_model_and_no_numbers():
    plots = [LivePlot(bare=True) for _ in range(2)]
    for top, live in enumerate(plots, 1):
        live.show(Chart("", "x", "y", [Layer("a", [0, 1], [0, top])], (0, 1), (0, top)))
    first, second = (live.pane.object for live in plots)
    assert not first.references() & second.references()
    assert [list(live.sources["a"].data["y"]) for live in plots] == [[0, 1], [0, 2]]
    assert (first.y_range.end, second.y_range.end) == (1, 2)


def test_a_legend_names_only_what_is_in_sight():
    layers = [Layer("near", [0, 1], [0, 1]), Layer("far", [0, 1], [5, 5]), Layer("_x", [0], [0])]
    live = LivePlot(bare=True)
    live.show(Chart("", "x", "y", layers, (0, 1), (0, 1)))
    assert [entry[0] for entry in live.caption()["legend"]] == ["near"]


def test_no_two_parameters_have_one_plain_name():
    assert len({names.of_key(key) for key in KEYS}) == len(KEYS)


def test_an_error_in_a_callback_does_not_leave_its_document_current():
    patches.mend_process()
    before, document, model = bokeh.io.curdoc(), Document(), Range1d()
    document.add_root(model)
    model.on_change("end", lambda attr, old, new: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        model.end = 2
    assert bokeh.io.curdoc() is before


def test_a_websocket_opens_without_delay():
    patches.mend_process()
    delays = []
    with pytest.raises(AttributeError):  # Panel's own `open` then runs, on what is no handler
        WSHandler.open(SimpleNamespace(set_nodelay=delays.append))
    assert delays == [True]


def test_a_websocket_closes_quietly_though_a_ping_found_it_closed_first():
    patches.mend_process()
    session = Mock()
    connection = ServerConnection(None, None, None, session)
    application = SimpleNamespace(client_lost=lambda lost: lost.detach_session())
    socket = Mock(connection=connection, application=application)
    for _ in range(2):
        WSHandler.on_close(socket)
    session.unsubscribe.assert_called_once_with(connection)


def test_a_mended_session_takes_its_styles_from_its_server():
    with set_curdoc(document := Document()):
        patches.mend_session()
        sheets = pn.widgets.Button().get_root(document).stylesheets
    urls = [sheet.url for sheet in sheets if hasattr(sheet, "url")]
    assert urls
    assert not any(url.startswith(CDN_DIST) for url in urls)


def test_a_plot_follows_its_limits_and_title_without_being_drawn_again():
    def chart(top):
        return Chart(f"To {top}", "x", "y", [Layer("a", [0, 1], [0, top])], (0, 1), (0, top))

    live = LivePlot()
    live.show(chart(1))
    figure = live.pane.object
    figure.x_range.end = 0.5
    live.show(chart(2))
    assert live.pane.object is figure
    assert (figure.title.text, figure.x_range.end, figure.y_range.end) == ("To 2", 0.5, 2)
    assert list(live.sources["a"].data["y"]) == [0, 2]
    live.show(chart(2), unzoom=True)
    assert figure.x_range.end == 1


def test_a_long_curve_keeps_its_extremes_and_its_visible_detail():
    x = np.arange(1e6)
    y = np.random.default_rng(0).normal(size=len(x))
    (layer,) = thinned(Chart("", "", "", [Layer("a", x, y)], xlim=(100, 1100))).layers
    assert len(layer.x) <= 6000
    assert (layer.y.min(), layer.y.max()) == (y.min(), y.max())
    assert set(y[100:1100]) <= set(layer.y)


def test_work_shows_a_result_or_the_words_for_an_error(caplog):
    shown, failures = [], []
    work = Work(Visit(), failures.append)
    work.start(partial(time.sleep, 0.3), shown.append)
    work.start(partial(preset, "cochlea"), shown.append)
    work.start(partial(divmod, 1, 0), shown.append)
    work.now(list, lambda result: result[0])
    assert shown == [None]
    assert "Did you mean 'cochlear'" in failures[0]
    assert ["ZeroDivisionError" in failures[1], "IndexError" in failures[2]] == [True, True]
    assert [record.exc_info[0] for record in caplog.records] == [ZeroDivisionError, IndexError]


def test_downloads_go_piece_by_piece_and_one_after_another(monkeypatch):
    monkeypatch.setattr(download, "PIECE", 4)
    downloads, pieces = download.Downloads(Visit()), []
    for name, text in (("a", "0123456789"), ("b", "")):
        downloads.button(name, name, lambda text=text: partial(str, text)).clicks += 1
    while downloads.piece:
        pieces.append(downloads.piece[1:])
        downloads.received = downloads.piece[0]
    assert pieces == [
        ["a", False, b"0123"],
        ["a", False, b"4567"],
        ["a", True, b"89"],
        ["b", True, b""],
    ]


@pytest.fixture
def dropper(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    arrived, refused = [], []
    widget = upload.Upload(Visit(), arrived.append, refused.append, 1_000_000, multiple=True)

    def send(name, count):
        """As the browser does, which stops at a refusal."""
        for n in range(count):
            text = base64.b64encode(bytes([n]) * 300_000).decode()
            widget.piece = [widget.answer[0] + 1, name, n * 300_000, count * 300_000, text]
            if not widget.answer[1]:
                break

    return SimpleNamespace(widget=widget, send=send, arrived=arrived, refused=refused)


def test_an_upload_cannot_choose_its_place_or_pass_the_limit(dropper):
    dropper.send("../up.csv", 1)
    dropper.send("large.csv", 5)
    assert dropper.arrived == ["../up.csv"]
    assert dropper.refused == ["'large.csv' was not taken: uploads are limited to 1 MB in all."]
    (path,) = dropper.widget.files.values()
    assert path.parent.name.startswith("ecapviz-")
    assert list(path.parent.iterdir()) == [path]


def test_a_file_is_its_pieces_and_can_be_replaced_or_removed(dropper):
    dropper.send("a.csv", 3)
    assert dropper.widget.files["a.csv"].read_bytes()[::300_000] == bytes([0, 1, 2])
    dropper.send("a.csv", 1)
    path = dropper.widget.files["a.csv"]
    assert path.stat().st_size == 300_000
    dropper.widget.piece = [9, "a.csv", -1, 0, ""]
    assert (dropper.widget.files, path.exists(), len(dropper.arrived)) == ({}, False, 3)


@pytest.mark.parametrize("step", ["mkdir", "open"])
def test_a_full_disk_gives_one_line_and_the_next_upload_works(dropper, monkeypatch, step):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, step, full)
        dropper.send("a.csv", 2)
    assert dropper.refused == ["'a.csv' was not taken: No space left on device."]
    dropper.send("a.csv", 2)
    assert dropper.arrived == ["a.csv"]


def test_a_folder_in_use_is_no_orphan(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    folder = folders.Folder()
    folders.remove_orphans()
    assert folder.path.is_dir()
    folder.remove()
    assert list(tmp_path.iterdir()) == []


def test_every_preset_is_light_and_any_larger_size_is_not():
    for name in PRESETS:
        assert all(budget.is_light(preset(name), m) != row.slow for m, row in METHODS.items())
    for key, value in (("duration", 0.09), ("before", 0.02), ("rate", 2e6), ("sweeps", 2048)):
        assert not budget.is_light(preset("nerve", {f"acquisition.{key}": value}), "none")
    assert not budget.is_light(preset("nerve", {"stimulus.phase_width": 5e-6}), "none")


def test_the_brake_grows_is_by_address_and_forgets():
    brake, pauses = Brake(), []
    for _ in range(8):
        brake.count("2001:db8::1", 1000.0)
        pauses.append(brake.pause("2001:db8::2", 1000.0))
    assert pauses == [0, 0, 0.5, 1, 2, 4, 4, 4]
    assert brake.pause("192.0.2.1", 1000.0) == 0
    brake.count("2001:db8::1", 2000.0)
    assert brake.pause("2001:db8::1", 2000.0) == 0
