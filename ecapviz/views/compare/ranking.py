"""The methods in order of merit, each with its trace over the truth."""

import math
from html import escape
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecapviz import formatting
from ecapviz.cancellers.table import METHODS
from ecapviz.errors import InputError
from ecapviz.models.setup import Setup
from ecapviz.recording import Array, Mask
from ecapviz.report import names
from ecapviz.report.study_charts import COLUMNS, LOSS
from ecapviz.report.style import COLOURS
from ecapviz.studies import parallel
from ecapviz.studies.chart import Chart, Layer
from ecapviz.studies.compare import compare, in_order
from ecapviz.studies.scoring import score, trial
from ecapviz.views.kit import layout
from ecapviz.views.kit.memory import Memory
from ecapviz.views.kit.work import Computation

_WIDTH, _HEIGHT = 170, 40  # px, of a trace in the table
_SHOWN = """waveform_error amplitude_error response_loss latency_error detections
    false_detections false_amplitude stimuli sweeps""".split()  # noqa: SIM905
# Where the columns do not fit, each method is a card, with a label before each figure.
_CARDS = """<style>@media (max-width: 760px) {
  tr { display: flex; flex-wrap: wrap; padding: 6px 0; border-bottom: 1px solid #DDD }
  tr:first-child { display: none }
  td { box-sizing: border-box; border: 0; padding: 1px 8px }
  td:nth-child(-n+2) { align-self: center; padding-right: 0; font-weight: 600 }
  td:nth-child(1) { width: 28px }
  td:nth-child(2) { width: calc(100% - 216px) }
  td[data-label] { display: flex; justify-content: space-between; width: 50%; font-size: 12px }
  td[data-label]::before { content: attr(data-label); color: #444 }
}</style>"""


class Example(NamedTuple):
    """One trial, in ms and µV. ``late`` marks the samples from the window's start on."""

    time: Array
    cleaned: Array
    true: Array
    late: Mask


class Ranking(NamedTuple):
    """``table`` is that of `compare`. ``order`` has the best first, and those that failed last."""

    table: pd.DataFrame
    order: list[str]
    examples: dict[str, Example]


_KNOWN: Memory[Ranking] = Memory(32)


def rank(setup: Setup, trials: int, seed: int, job: Computation) -> Ranking:
    asked = *setup.values().values(), trials, seed, *(row.run for row in METHODS.values())
    if known := _KNOWN.get(asked):
        return known
    table = compare(setup, trials=trials, seed=seed, progress=job.progress, stop=job.stop)
    order = list(table["method"][in_order(table)])
    examples = {}
    if not job.missing:
        tasks = [(setup, method, seed) for method in order]
        found = parallel.run(_example, tasks, "traces", stop=job.stop)
        examples = {order[i]: one for i, one in found.items() if isinstance(one, Example)}
    if not job.missing:
        _KNOWN.keep(asked, Ranking(table, order, examples))
    return Ranking(table, order, examples)


def _example(setup: Setup, method: str, seed: int) -> Example | None:
    try:
        recording, result = trial(setup, method, seed)
    except InputError:
        return None
    cleaned = np.where(result.usable, result.ecap, np.nan)
    late, true = result.time >= result.window[0], score(recording, result).truth
    return Example(result.time * 1e3, cleaned * 1e6, true * 1e6, late)


def headline(ranking: Ranking) -> str:
    best = ranking.table.set_index("method").loc[ranking.order[0]]
    name = names.of_method(ranking.order[0])
    if math.isnan(best["false_amplitude"]):
        return layout.note("No method can be used here.", "error", best["problem"])
    if math.isnan(best["waveform_error"]):
        left = formatting.amount(best["false_amplitude"])
        detail = "There is no response here, so the methods are ranked by the false one they leave."
        return layout.note(f"Best here: {name}, which leaves {left}.", "", detail)
    errors = (
        f"{best['waveform_error']:.0%} in waveform and {best['amplitude_error']:.0%} in amplitude"
    )
    detail = "Ranked on this rig alone, by the sum of these two errors, each a median over trials."
    if ranking.table["response_loss"].any():
        detail += f" {LOSS} The share that is lost is added to them."
    if best["response_loss"]:
        errors += f", and loses {best['response_loss']:.0%} of the response"
    return layout.note(f"Best here: {name}, which is off by {errors}.", "", detail)


def chart(ranking: Ranking, chosen: str) -> Chart | None:
    """The best and the ``chosen`` method, at full size."""
    shown = [m for m in dict.fromkeys([ranking.order[0], chosen]) if m in ranking.examples]
    if not shown:
        return None
    first, half = ranking.examples[shown[0]], _half_height(ranking)
    layers = [
        Layer(names.of_method(method), *ranking.examples[method][:2], "line", colour)
        for method, colour in zip(shown, ("plum", "orange"), strict=False)
    ]
    layers.append(Layer("True", first.time, first.true, "dashed", "black"))
    title = "The best method" + ", and the one chosen here" * (len(shown) > 1)
    return Chart(title, "Time (ms)", "µV", layers, (0, first.time[-1]), (-half, half))


def table(ranking: Ranking) -> str:
    rows, half = ranking.table.set_index("method"), _half_height(ranking)
    columns = [name for name in _SHOWN if rows[name].notna().any()]
    columns = [name for name in columns if name != "response_loss" or rows[name].any()]
    heads = ["Rank", "Method", "Its trace, over the true one", *(COLUMNS[n][0] for n in columns)]
    lines = ["".join(f"<th>{head}</th>" for head in heads)]
    for place, method in enumerate(ranking.order, 1):
        row, name = rows.loc[method], f"<td>{escape(names.of_method(method))}</td>"
        if math.isnan(row["false_amplitude"]):
            problem = f'<td colspan="{len(columns) + 1}">{escape(row["problem"])}</td>'
            lines.append(f"<td></td>{name}{problem}")
            continue
        trace = _thumbnail(ranking.examples[method], half) if method in ranking.examples else ""
        figures = "".join(
            f'<td data-label="{COLUMNS[n][0]}">{_figure(n, row[n])}</td>' for n in columns
        )
        lines.append(f'<td>{place}</td>{name}<td style="padding: 0 8px">{trace}</td>{figures}')
    return _CARDS + layout.scrolling(f"<table><tr>{'</tr><tr>'.join(lines)}</tr></table>")


def _figure(column: str, value: float) -> str:
    digits = 1 if column.endswith(("error", "amplitude")) else 0
    return "" if math.isnan(value) else f"{value * COLUMNS[column][1]:.{digits}f}"


def _half_height(ranking: Ranking) -> float:
    """One scale for all, in µV: that of the response, or else of what a middling method leaves."""
    examples = ranking.examples.values()
    true = max((np.abs(one.true).max() for one in examples), default=0)
    left = [np.nanmax(np.abs(one.cleaned[one.late]), initial=0) for one in examples]
    return 2 * float(true or np.median(left or [0]) or 1)


def _thumbnail(example: Example, half: float) -> str:
    every = -(-len(example.time) // (2 * _WIDTH))
    x = _WIDTH * example.time[::every] / example.time[-1]

    def path(microvolts: Array, look: str) -> str:
        y = _HEIGHT / 2 * (1 - np.clip(microvolts[::every] / half, -3, 3))
        drawn = np.isfinite(y) & (x >= 0)
        pens = np.where(np.r_[False, drawn[:-1]], "L", "M")
        steps = (
            f"{p}{a:.1f} {b:.1f}" for p, a, b in zip(pens[drawn], x[drawn], y[drawn], strict=True)
        )
        return f'<path d="{"".join(steps)}" fill="none" {look}/>'

    cleaned = path(example.cleaned, f'stroke="{COLOURS["plum"]}" stroke-width="1.5"')
    true = path(example.true, 'stroke="black" stroke-dasharray="3 2"')
    size = f'width="{_WIDTH}" height="{_HEIGHT}" style="display: block"'
    return f'<svg {size} role="img" aria-label="Cleaned and true trace">{cleaned}{true}</svg>'
