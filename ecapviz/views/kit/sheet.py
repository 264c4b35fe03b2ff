"""A part of a page that the browser draws from one JSON object, and that answers in messages.

A Panel widget costs the server milliseconds to open and to update. A sheet costs as much as one,
however much it holds, and its scripts can act without waiting for the server. `sheet.js` is the
other end.
"""

import json
import time
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import panel as pn
import param

from ecapviz.views.kit.layout import CSS, served
from ecapviz.views.kit.visit import Visit

_HERE = Path(__file__).parent
_OWN = _HERE / "sheet.js", _HERE / "controls.js", _HERE / "controls.css"
FIGURES = _HERE / "captions.js", _HERE / "captions.css"
"""The files of a sheet that holds bare plots."""


@cache
def _joined(files: tuple[Path, ...], suffix: str) -> str:
    return "\n".join(file.read_text("utf-8") for file in files if file.suffix == suffix)


class Sheet(pn.reactive.ReactiveHTML):
    """``markup`` is the project's own HTML, and ``files`` are further scripts and styles.

    The element with ``data-part="0"`` gets the first of ``parts``, and so on. ``hear`` is called
    with the name and the value of each message, and with whether a drag is still going on.
    """

    # Panel would clean a bare string as if it were HTML, so each is in a list.
    source = param.List(doc="The markup and the script")
    shown = param.List(["{}"], doc="The JSON")
    said = param.List(doc="[serial, name, value, moving] of every message that is unanswered")
    heard = param.Integer(doc="In a notebook, the serial of the last message that has come")
    parts = param.List()

    _debounce: ClassVar[int] = 0
    _template = '<div id="root"></div><div id="parked" hidden>${parts}</div>'
    _scripts: ClassVar = {
        "render": """
            state.sheet?.close()
            root.innerHTML = data.source[0]
            view.child_views.forEach((part, i) => root.querySelector(`[data-part="${i}"]`).append(part.el))
            const say = messages => { data.said = messages }
            const start = new Function("root", "model", "say", data.source[1] + "\\nreturn sheet")
            state.sheet = start(root, model, say)
            self.shown()""",  # noqa: E501
        "shown": "state.sheet?.receive(JSON.parse(data.shown[0]))",
        "remove": "state.sheet?.close()",
    }

    def __init__(
        self,
        visit: Visit,
        hear: Callable[[str, Any, bool], None],
        markup: str,
        files: Sequence[Path] = (),
        parts: Sequence[Any] = (),
    ) -> None:
        every = (*_OWN, *files) if served() else (*_OWN, *files, _HERE / "kernel.js")
        super().__init__(
            source=[markup, _joined(every, ".js")],
            parts=list(parts),
            stylesheets=[CSS, _joined(every, ".css")],
            sizing_mode="stretch_width",
            margin=0,
        )
        self._visit, self._hear, self._serial, self._nudging = visit, hear, 0, False
        self.param.watch(lambda event: self._receive(event.new), "said")

    @property
    def serial(self) -> int:
        """Of the last message that was heard."""
        return self._serial

    def show(self, answers: int, query: str | None, **content: Any) -> None:
        """``content`` answers the messages up to a `serial`; ``query`` is for the address bar."""
        head = {"answers": answers, "query": query if served() else None}
        self.shown = [json.dumps(head | content, ensure_ascii=False, allow_nan=False)]
        if served() and pn.state.loaded and not self._nudging:
            self._nudging = True
            pn.state.curdoc.add_timeout_callback(self._nudge, 700)

    def _receive(self, messages: list[list[Any]]) -> None:
        for serial, name, value, moving in messages:
            if serial > self._serial:
                self._serial = serial
                if not served():
                    self.heard = serial
                with self._visit.changing():
                    self._hear(name, value, moving)

    def _nudge(self) -> None:
        """Panel can leave a message queued behind a busy socket until it is given another."""
        self._nudging = False
        with self._visit.changing():
            self.param.update(tags=[time.monotonic()])
