"""One visitor's page: the lock on its document, and the news that something has failed."""

import linecache
import logging
import re
import traceback
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import panel as pn
from bokeh.models import CustomJS
from panel.io.state import set_curdoc

from ecapviz.errors import InputError
from ecapviz.studies.workers import Lost
from ecapviz.views.kit import layout

_LOG = logging.getLogger("ecapviz")
_CELL_NAME = re.compile(r"<(.+, cell \d+)>")
_CONNECTION_LOST = """
if (document.getElementById("connection-lost")) return
const cover = Object.assign(document.createElement("div"), {id: "connection-lost"})
cover.style = "position: fixed; inset: 0; z-index: 10000; background: #FFFFFFB0"
const box = cover.appendChild(document.createElement("div"))
box.setAttribute("role", "alert")
box.style = `margin: 15vh auto; max-width: 36em; padding: 12px 16px; font: 15px/1.5 sans-serif;
  background: #FBEBE2; border-left: 4px solid #D55E00; overflow-wrap: anywhere`
const link = Object.assign(document.createElement("a"), {href: location.href})
link.textContent = location.href
box.append("This page has lost its connection to the server, and no longer updates. ",
  "Open it again with this link:", document.createElement("br"), link)
document.body.append(cover)
link.focus()
"""


def explain(error: BaseException) -> str:
    """What a visitor is told. An error that they cannot have caused is also logged."""
    if _place_in_notebook(error):
        return explain_to_author(error)
    return explain_to_visitor(error)


def explain_to_visitor(error: BaseException) -> str:
    """For an error in ecapviz's own code, whose details are for its log alone."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, Lost):
        _LOG.warning("A visitor's work was lost: %s.", error)
        return f"The work was lost: {error}. Try again."
    _LOG.error("A page failed.", exc_info=error)
    return (
        f"Something went wrong inside ecapviz ({type(error).__name__}), and the details are in "
        "its log. Try again, or reload the page."
    )


def cell_name(file: str, number: int) -> str:
    """The file name under which a served cell is compiled, so that its errors can be told."""
    return f"<{file}, cell {number}>"


def explain_to_author(error: BaseException) -> str:
    """For an error in a user's own notebook: where it is, and the exception. It is also logged."""
    place = _place_in_notebook(error)
    _LOG.error("A notebook failed. %s", place, exc_info=error)
    message = error.msg if isinstance(error, SyntaxError) else str(error)
    exception = f"{type(error).__name__}: {message}" if message else type(error).__name__
    return f"{place}\n{exception}".strip()


def _place_in_notebook(error: BaseException) -> str:
    """The last line of a served cell that ``error`` passed through, if there is one."""
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    if isinstance(error, SyntaxError):
        places.append((error.filename or "", error.lineno))
    for file, number in reversed(places):
        if cell := _CELL_NAME.fullmatch(file):
            line = linecache.getline(file, number or 1).strip()
            return f"Error in {cell[1]}, line {number}:\n    {line}"
    return ""


class Visit:
    """``alarm`` belongs on the page: it shows any error that nothing else has caught.

    Where a page has several, an error that belongs to none of them goes to the first.
    """

    def __init__(self) -> None:
        self.alarm = layout.html(visible=False, styles={"white-space": "pre-wrap"})
        self._document = pn.state.curdoc if layout.served() else None
        self._context = self._document and self._document.session_context
        self._farewells: list[Callable[[], Any]] = []
        if self._document:
            is_first = getattr(pn.config.exception_handler, "func", None) is not _alert
            if is_first:
                # Panel keeps a session's settings as long as anything in them holds its document.
                pn.config.exception_handler = partial(_alert, weakref.ref(self))
            pn.state.on_session_destroyed(lambda _: self._leave())
            self._document.js_on_event("connection_lost", CustomJS(code=_CONNECTION_LOST))

    def on_leaving(self, farewell: Callable[[], Any]) -> None:
        self._farewells.append(farewell)

    def alert(self, error: BaseException) -> None:
        self.alarm.param.update(object=layout.note(explain(error), "error"), visible=True)

    @contextmanager
    def changing(self) -> Iterator[None]:
        """For changes to the page. They leave as one message, and an error goes to the alarm."""
        with pn.io.unlocked():
            try:
                yield
            except Exception as error:
                self.alert(error)

    async def apply(self, change: Callable[[], Any]) -> None:
        """Change the page from a coroutine, under its document's lock; not once it has closed."""

        async def locked(document: Any) -> None:
            with set_curdoc(document), self.changing():
                change()

        if not self._context:
            with self.changing():
                change()
        elif not self._context.destroyed:
            await self._context.with_locked_document(locked)

    def _leave(self) -> None:
        while self._farewells:
            self._farewells.pop()()


def _alert(visit: "weakref.ref[Visit]", error: BaseException) -> None:
    if alive := visit():
        alive.alert(error)
    else:
        explain(error)
