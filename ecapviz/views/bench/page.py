"""The two layouts of a Bench: the whole page, and a small one for a cell.

`page.css` says where their parts stand.
"""

from pathlib import Path
from typing import Any

import numpy as np
import panel as pn

from ecapviz.models.presets import topology
from ecapviz.views.bench import cards, forms
from ecapviz.views.bench.controller import FIVE, Controller
from ecapviz.views.kit import controls, layout
from ecapviz.views.kit.sheet import FIGURES, Sheet
from ecapviz.views.kit.state import WEIGHTS, State

PLOTS = ("artifact", "ecap", "drawing", "panel")
_FILES = [
    Path(__file__).with_name(name)
    for name in ("page.css", "drawing.css", "page.js", "drawing.js", "tour.js")
]
_CARDS = {
    "parameters": "All parameters",
    "files": "Save, load and share",
    "mystery": "Mystery set-up",
}
_STATUS = """<div class="status"><div data-note="status" role="status"></div>
    <div data-note="notice" role="alert"></div></div>"""
_SUM = '<div class="sum"></div>'


def page(bench: Controller) -> pn.Column:
    """With the presets, the tour and the cards."""
    folded = {
        "parameters": cards.Parameters(bench).controls,
        "mystery": cards.Mystery(bench).controls,
    }
    rules, files = cards.Rules(bench), layout.column(margin=0)
    opened = {"mystery"} if bench.state["mystery"] else set()

    def unfold(name: str) -> None:
        opened.add(name)
        if name == "files" and not files.objects:
            files.objects = cards.files(bench)

    def content() -> dict[str, Any]:
        state = bench.state
        shown = {
            "choices": [controls.preset_menu(state), forms.wiring(state)],
            "sliders": [*forms.keyed(bench), *forms.weights(bench)],
            "tools": [controls.method_menu(state), forms.tools(state, pin=True)],
            "tabs": [forms.tabs(state)],
            "rules": rules.controls() if state["panel"] == "rules" else [],
        }
        shown |= {name: folded[name]() for name in opened & folded.keys()}
        return {"controls": shown, "equation": forms.equation(state)}

    bench.actions |= {
        "preset": lambda name: bench.load(State(name)),
        "reset": lambda _: bench.load(State(bench.state.setup.preset)),
        "wiring": lambda letter: bench.change(topology(bench.state.setup, letter)),
        "pin": lambda _: setattr(bench.state, "pin", "") if bench.state.pin else bench.pin(),
        "unfold": unfold,
    }
    files_place = f"data-part={len(bench.plots)}"  # they follow the plots among the sheet's parts
    details = "".join(
        f'<details data-card="{name}"{" open" * (name in opened)}><summary>{title}</summary>'
        f"<div {files_place if name == 'files' else f'data-controls={name}'}></div></details>"
        for name, title in _CARDS.items()
    )
    tabs = '<div data-controls="tabs"></div><div data-controls="rules"></div>'
    tour = '<div class="tour"></div>' if set(FIVE) <= bench.keys.keys() else ""
    figures = dict.fromkeys(PLOTS, "")
    for name in bench.places:
        figures[name] = _figure(bench, name, tabs if name == "panel" else "")
    markup = f"""<div class="bench whole{" served" * layout.served()}">
        {tour}{_STATUS}
        <div class="side"><div data-controls="choices"></div><div data-controls="sliders"></div>
        <div data-controls="tools"></div><div class="cards">{details}</div></div>
        {figures["drawing"]}{figures["artifact"]}{_SUM}{figures["ecap"]}
        {figures["panel"]}</div>"""
    bench.content = content
    return layout.column(*_assembled(bench, markup, files))


def compact(bench: Controller, opening: State) -> pn.Column:
    """Only the controls and the plots. Reset goes back to the ``opening`` state."""
    has_weights = any(key in bench.keys for key in WEIGHTS)

    def content() -> dict[str, Any]:
        state = bench.state
        sliders = forms.keyed(bench)
        if "method" in bench.keys:
            sliders.append(controls.method_menu(state))
        buttons = forms.weights(bench) if has_weights else []
        buttons.append(forms.tools(state, pin=False))
        return {
            "controls": {"sliders": sliders, "tools": buttons},
            "equation": forms.equation(state),
        }

    bench.actions["reset"] = lambda _: bench.load(opening)
    figures = "".join(_figure(bench, name) for name in bench.places)
    markup = f"""<div class="bench compact"><div data-controls="sliders"></div>
        <div data-controls="tools"></div>{_STATUS}{_SUM if has_weights else ""}
        <div class="figures">{figures}</div></div>"""
    bench.content = content
    # A notebook's cell has margins of its own, and a served page has none.
    return layout.column(*_assembled(bench, markup), margin=(0, 12 if layout.served() else 0))


def _assembled(bench: Controller, markup: str, *more: Any) -> list[Any]:
    def pick_weights(x: float, y: float) -> None:
        if bench.state["panel"] == "map":
            with bench.visit.changing():
                bench.hear(
                    "pick", np.round(np.clip([x, y], [0, -1.5], [1, 0.5]) * 200) / 200, False
                )

    bench.actions["free"] = lambda _: bench.change(
        {**forms.fixed(bench.state), "method": forms.FREE}
    )
    bench.actions["pick"] = lambda at: bench.change(dict(zip(WEIGHTS, at, strict=True)))
    if "panel" in bench.plots:
        bench.plots["panel"].on_tap = pick_weights
    plots = [pn.Column(plot.pane, sizing_mode="stretch_both") for plot in bench.plots.values()]
    bench.sheet = Sheet(bench.visit, bench.hear, markup, [*FIGURES, *_FILES], [*plots, *more])
    bench.refresh()
    bench.shared.views.add(bench)
    return [bench.visit.alarm, bench.sheet]


def _figure(bench: Controller, name: str, head: str = "") -> str:
    if name == "drawing":
        body = '<div class="picture"></div>'
    else:
        body = f'<div data-part="{list(bench.plots).index(name)}"></div>'
    return f'<figure data-figure="{name}">{head}<figcaption></figcaption>{body}</figure>'
