"""Showing live objects in a notebook, with no start-up call, no network and a small saved file.

Panel's own start-up either writes 6 MB of scripts into the notebook or fetches them from the
internet. `loader.js` fetches them from the Jupyter server instead, to which Panel adds a route.
"""

import base64
import json
import sys
from collections.abc import Sequence
from functools import cache
from html import escape
from pathlib import Path
from typing import Any

import bokeh
import holoviews as hv
import panel as pn
from panel.io.notebook import LOAD_MIME
from panel.io.resources import CDN_DIST

from ecapviz.report.figures import figure_file
from ecapviz.studies.chart import Chart
from ecapviz.views.kit import folders, layout, patches, sliders

_PICTURE_WIDTH = 220  # mm; at the resolution below that is about as wide as a cell
_PICTURE_DPI = 110
_DEAD = "This is only a picture, and its widgets are dead. Run the cell to bring them to life."
# The picture goes once Bokeh has drawn the live object. Its words wait, so as not to flash by.
_STILL_CSS = """
.ecapviz-output:has([data-root-id] > *) .ecapviz-still { display: none }
.ecapviz-still p { animation: ecapviz-wait 4s step-end }
@keyframes ecapviz-wait { from { visibility: hidden } }"""
# Panel gives up on an output if its scripts have not come after 200 looks, which is 5 s.
_PATIENCE = "attempts > 200", "attempts > 4000"

_last_cell: str | None = None  # the one whose output has the loader


def start(inline: bool = False) -> None:
    """Get Panel and HoloViews ready, on a server, in a notebook or in a script.

    The live objects and the plots call this themselves. With ``inline``, a notebook gets the
    scripts written into it. That is for use without a network where the Jupyter server runs in
    another environment, which lacks Panel.

    >>> start()
    """
    sliders.register()
    if layout.served():
        pn.extension(inline=False, respect_explicit_sizing=True)
        patches.mend_session()
        return
    _remove_old_uploads()
    shell = _kernel_shell()
    if shell is None or inline:
        pn.extension(inline=True, respect_explicit_sizing=True)
    if shell is not None:
        _publish_loader(shell)


_remove_old_uploads = cache(folders.remove_orphans)


def _kernel_shell() -> Any:
    """IPython's shell if this runs in a notebook's kernel, and otherwise None."""
    ipython = sys.modules.get("IPython")
    shell = ipython.get_ipython() if ipython else None
    return shell if hasattr(shell, "kernel") else None


def _publish_loader(shell: Any) -> None:
    """Once in each cell, so that any cell works alone after the browser's page is reloaded."""
    global _last_cell
    script = _loader()
    request = shell.get_parent().get("header", {})
    if request.get("msg_type") != "execute_request" or request["msg_id"] == _last_cell:
        return
    _last_cell = request["msg_id"]
    shell.display_pub.publish(
        {LOAD_MIME: script, "application/javascript": script, "text/plain": ""}
    )


@cache
def _loader() -> str:
    """Start both libraries in the kernel, and return the script that starts them in the browser."""
    from IPython.utils.capture import capture_output

    inline = pn.config.inline
    with capture_output(stdout=False, stderr=False) as captured:
        pn.extension(inline=False, respect_explicit_sizing=True)
        if not hv.extension._loaded:
            hv.extension("bokeh", inline=False, logo=False, allow_jedi_completion=True)
    pn.config.inline = inline
    # Of what they would have shown, only the script that connects the page to the kernel is kept.
    scripts = [output.data.get(LOAD_MIME, "") for output in captured.outputs]
    connector = next((script for script in scripts if "JupyterCommManager" in script), "")
    settings = {"version": bokeh.__version__, "panelAddress": CDN_DIST}
    own = Path(__file__).with_name("loader.js").read_text("utf-8")
    return f"{connector}\n;(() => {{\nconst settings = {json.dumps(settings)}\n{own}}})()"


def with_picture(view: pn.viewable.Viewable, charts: Sequence[Chart], words: str) -> Any:
    """The output of a cell that shows ``view``, for ``_repr_mimebundle_``.

    Where the live view cannot be drawn, as in a notebook that is not trusted or on a web site, a
    picture of ``charts`` stands in its place. ``words`` describe it.
    """
    if _kernel_shell() is None:
        return {"text/plain": words}
    start()
    data, metadata = view._repr_mimebundle_()
    picture = ""
    if charts:
        png = figure_file(charts, "png", _PICTURE_WIDTH, dpi=_PICTURE_DPI)
        data["image/png"] = base64.b64encode(png).decode()
        picture = f'<img alt="{escape(words)}" src="data:image/png;base64,{data["image/png"]}">'
    if "text/html" in data:
        still = f'<div class="ecapviz-still">{picture}<p>{_DEAD}</p></div>'
        live = data["text/html"].replace(*_PATIENCE)
        data["text/html"] = (
            f'<div class="ecapviz-output"><style>{_STILL_CSS}</style>{still}{live}</div>'
        )
    data["text/plain"] = words
    return data, metadata
