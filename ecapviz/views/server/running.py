"""Running a notebook for one visitor.

Panel's own way joins the cells into one script. It skips a cell that has a syntax error, leaves the
page blank after any other, and puts unmarked cells in a template that needs the network.
"""

import io
import sys
from contextlib import redirect_stdout, suppress
from contextvars import ContextVar
from typing import Any

import matplotlib
import panel as pn
from bokeh.models import UIElement
from panel.io.application import Application
from panel.io.handlers import FunctionHandler

from ecapviz.views.kit import layout, patches
from ecapviz.views.kit.visit import Visit, explain_to_author, explain_to_visitor
from ecapviz.views.server import outputs
from ecapviz.views.server.cells import Cell
from ecapviz.views.server.notebooks import Notebook
from ecapviz.views.server.rooms import Rooms

# The alarm stays in sight, however far the page has scrolled.
_IN_SIGHT = {"position": "sticky", "top": "0", "z-index": "2000", "background": "white"}
_OVER_A_TEMPLATE = _IN_SIGHT | {"position": "fixed", "top": "auto", "bottom": "0"}
_BUILDING: ContextVar["_NotebookPage | None"] = ContextVar("building", default=None)


def application(notebook: Notebook, rooms: Rooms) -> Application:
    """What the server calls for each visitor."""
    matplotlib.use("agg")  # or pyplot would open windows on the server's screen

    def open_page(document: Any) -> None:
        patches.mend_session()
        page = _NotebookPage(notebook, document)
        with rooms.new(document, notebook.folder):
            page.build()

    return Application(FunctionHandler(open_page))


def built_in(notebook: Notebook) -> Application:
    """As `application`, for one of `apps/`, which marks its page and needs no room of its own."""

    def open_page(_document: Any) -> None:
        variables = {"__name__": "__main__"}
        try:
            for cell in notebook.cells:
                if cell.kind == "code":
                    cell.run(variables)
        except Exception as error:
            patches.mend_session()
            words = layout.html(layout.note(explain_to_visitor(error), "error"))
            layout.page(notebook.name, [], [words]).servable()

    return Application(FunctionHandler(open_page))


def _display(*values: Any, **_options: Any) -> None:
    """Stands in for IPython's `display`. In a callback there is no cell to show anything under."""
    if page := _BUILDING.get():
        page.display(*values)


class _NotebookPage(Visit):
    """As the document's first `Visit`, it gets the errors of all the notebook's callbacks."""

    def __init__(self, notebook: Notebook, document: Any) -> None:
        super().__init__()
        self._notebook = notebook
        self._variables = {"__name__": "__main__", "display": _display}
        self._displayed: list[Any] = []
        self._printed = io.StringIO()
        dismiss = layout.button("Dismiss", self._dismiss, sizing_mode=None)
        self._banner = layout.column(self.alarm, dismiss, styles=_IN_SIGHT, visible=False)
        document.title = notebook.name
        pn.config.browser_info = False  # a template has room for only its own such root
        self._banner.server_doc(document, location=False)
        pn.config.browser_info = True

    def alert(self, error: BaseException) -> None:
        words = layout.note(explain_to_author(error), "error")
        self.alarm.param.update(object=words, visible=True)
        self._banner.visible = True

    def build(self) -> None:
        document = pn.state.curdoc
        building = _BUILDING.set(self)
        try:
            self._run_cells()
        except (Exception, SystemExit) as error:
            self.alert(error)
        _BUILDING.reset(building)
        try:
            self._lay_out(document)
        except Exception as error:
            self.alert(error)
        self._displayed.clear()
        # A whole page, such as `pages.bench()`, has named the tab after itself.
        if document.title.endswith(" · ecapviz") and self._notebook.name not in layout.PAGES:
            document.title = self._notebook.name

    def _run_cells(self) -> None:
        """They stop at the first error, as with Jupyter's "Run All"."""
        if any("IPython" in cell.source for cell in self._notebook.cells):
            with suppress(ImportError):
                import IPython.display

                IPython.display.display = _display
        for cell in self._notebook.cells:
            if cell.kind == "markdown":
                self.display(pn.pane.Markdown(cell.source, sizing_mode="stretch_width"))
            elif cell.kind == "code":
                self._run(cell)

    def _run(self, cell: Cell) -> None:
        try:
            with redirect_stdout(self._printed):
                value = cell.run(self._variables)
            self.display(value)
        finally:
            figures = outputs.take_figures()
            shown = {id(displayed) for displayed in self._displayed}
            self.display(*(figure for figure in figures if id(figure) not in shown))

    def display(self, *values: Any) -> None:
        """Keep ``values`` for the page. What was printed before them comes first."""
        if printed := self._printed.getvalue():
            print(printed, end="", file=sys.stderr)  # the server's log
            self._displayed.append(outputs.text(printed.rstrip("\n")))
            self._printed.seek(0)
            self._printed.truncate()
        self._displayed.extend(value for value in values if value is not None)

    def _lay_out(self, document: Any) -> None:
        # Panel adds roots of its own, for the address and the browser, which show nothing.
        banner, *marked = (root for root in document.roots if isinstance(root, UIElement))
        if patches.embed_in_template(banner):
            self._banner.styles = _OVER_A_TEMPLATE
        elif not marked:
            nothing = "This notebook shows nothing. Mark what to show with .servable()."
            if not self._displayed and not self._banner.visible:
                self._displayed.append(layout.html(layout.note(nothing)))
            outputs.column_of(self._displayed).server_doc(document)

    def _dismiss(self) -> None:
        self._banner.visible = False
