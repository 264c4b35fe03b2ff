"""What every page is built from. Any text that reaches HTML goes through `escape` here."""

from collections.abc import Callable, Iterable
from html import escape
from typing import Any

import pandas as pd
import panel as pn

WIDE = {"sizing_mode": "stretch_width", "margin": (3, 8)}  # the layout of a form's widget
PAGES = {"bench": "Bench", "recordings": "Recordings", "compare": "Compare", "papers": "Papers"}
_CARRY = ' onclick="this.search = location.search"'  # the set-up goes along
CSS = """
.note { border-left: 4px solid #0072B2; background: #EEF5FA; padding: 5px 10px; font-size: 14px;
  overflow-wrap: anywhere; }
.note.warning { border-color: #E69F00; background: #FDF5E3; }
.note.error { border-color: #D55E00; background: #FBEBE2; }
.note.good { border-color: #009E73; background: #E6F6F1; }
.small { color: #444; font-size: 12.5px; }
h2 { font-size: 16px; margin: 6px 0 0; }
table { border-collapse: collapse; font-size: 13px; width: 100%; }
th, td { text-align: left; padding: 3px 8px; border-bottom: 1px solid #DDD; }
th { background: #F3F5F7; position: sticky; top: 0; }
pre { background: #F3F5F7; padding: 8px; margin: 4px 0; white-space: pre-wrap;
  overflow-wrap: anywhere; }
nav { background: #12344D; color: white; line-height: 38px; padding: 0 14px; font-size: 15px; }
nav b { margin-right: 18px; font-size: 17px; }
nav a { color: white; text-decoration: none; padding: 0 14px; display: inline-block; }
nav a:hover, nav a[aria-current] { background: #0072B2; }
a { color: #005A8E; }
@media (max-width: 480px) {
  nav { padding: 0 0 0 8px; font-size: 13px; white-space: nowrap; }
  nav b { margin-right: 4px; font-size: 14px; }
  nav a { padding: 0 6px; }
}
"""
# On a wide screen each column scrolls by itself. On a narrow one they stack, and the page scrolls.
_SIDE = """:host { background: #F7F8FA }
@media (min-width: 900px) { :host { flex: 0 0 300px !important } }"""
_SCROLL = (
    "@media (min-width: 900px) { :host { height: calc(100vh - 38px); overflow: hidden auto } }"
)
_BODY = """@media (max-width: 899px) {
  :host { flex-direction: column !important } :host > * { flex: none !important; width: 100% } }"""
# Panel lets a column squeeze its children until they overlap, and keeps a hidden button among them.
_STACK = ":host > * { max-height: none !important } .scroll-button { display: none !important }"
_BUTTON = ".bk-btn-default { border: 1px solid #B8C0C8 !important; background-color: white }"
_LOOK = {"sizing_mode": "stretch_width", "margin": (3, 4), "stylesheets": [_BUTTON]}


def html(markup: str = "", **options: Any) -> pn.pane.HTML:
    """``markup`` must be the project's own, or come from the functions below."""
    options = {"sizing_mode": "stretch_width", "margin": (4, 8), **options}
    return pn.pane.HTML(markup, stylesheets=[CSS], disable_math=True, **options)


def note(text: str, tone: str = "", detail: str = "") -> str:
    """A message; ``tone`` is "", "good", "warning" or "error"."""
    more = f'<div class="small">{escape(detail)}</div>' if detail else ""
    role = "alert" if tone == "error" else "status"
    return f'<div class="note {tone}" role="{role}">{escape(text)}{more}</div>'


def small(lines: str | Iterable[str]) -> str:
    lines = [lines] if isinstance(lines, str) else lines
    return "".join(f'<div class="small">{escape(line)}</div>' for line in lines)


def more(lines: list[str]) -> str:
    """Further lines, folded away."""
    summary = f'<summary class="small">{len(lines)} more</summary>'
    return f"<details>{summary}{small(lines)}</details>" if lines else ""


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def code(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"


def table(frame: pd.DataFrame) -> str:
    markup = frame.to_html(index=False, escape=True, border=0, na_rep="")
    return scrolling(markup, "480px")


def scrolling(markup: str, height: str = "none") -> str:
    """A box that scrolls, by keyboard too, where ``markup`` does not fit."""
    return f'<div tabindex="0" style="max-height: {height}; overflow: auto">{markup}</div>'


def button(label: str, action: Callable[[], Any], **options: Any) -> pn.widgets.Button:
    return pn.widgets.Button(label=label, on_click=lambda _: action(), **{**_LOOK, **options})


def row(*items: Any, **options: Any) -> pn.Row:
    return pn.Row(*items, **{"sizing_mode": "stretch_width", "margin": (0, 4), **options})


def column(*items: Any, **options: Any) -> pn.Column:
    return pn.Column(*items, **{"sizing_mode": "stretch_width", "stylesheets": [_STACK], **options})


def grid(*items: Any, **options: Any) -> pn.Column:
    """Two columns, or one where the screen is narrow."""
    columns = "repeat(auto-fit, minmax(min(100%, max(340px, 45%)), 1fr))"
    styles = {"display": "grid", "grid-template-columns": columns, "gap": "2px 10px"}
    return column(*items, styles=styles, margin=(0, 8), **options)


def served() -> bool:
    """Whether this runs on a server rather than in a notebook."""
    return bool(pn.state.curdoc and pn.state.curdoc.session_context)


def page(name: str, side: list[Any], main: list[Any]) -> pn.Column:
    """Navigation, a column of controls and the rest. ``name`` is a route of `PAGES`, or a title."""
    scroll = [_STACK, _SCROLL] if served() else [_STACK]
    columns = [column(*side, stylesheets=[*scroll, _SIDE])] if side else []
    body = row(*columns, column(*main, stylesheets=scroll), margin=0, stylesheets=[_BODY])
    if not served():
        return column(body)
    pn.state.curdoc.title = f"{PAGES.get(name, name)} · ecapviz"
    links = "".join(
        f'<a href="{route}"{" aria-current=page" * (route == name)}'
        f"{_CARRY * ({route, name} <= {'bench', 'compare'})}>{title}</a>"
        for route, title in PAGES.items()
    )
    return column(html(f"<nav><b>ecapviz</b>{links}</nav>", margin=0), body)


def query() -> dict[str, str]:
    """The keys in this visitor's URL."""
    arguments = pn.state.session_args if served() else {}
    return {key: values[-1].decode(errors="replace") for key, values in arguments.items()}
