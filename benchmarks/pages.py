"""The Bench as one visitor feels it, beside the same page with no model."""

import asyncio
import sys
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from serving import Visitor, chromium, serving

from benchmarks import Row
from ecapviz.models.presets import PRESETS

_NO_MODEL = (sys.executable, str(Path(__file__).with_name("no_model.py")))
_TO_PAINT = """async ([title, value]) => {
  const models = [...Bokeh.documents[0].all_models]
  const answer = models.find(m => m.name == "answer")
  const started = performance.now()
  await new Promise(done => {
    answer.properties.tags.change.connect(function once() {
      answer.properties.tags.change.disconnect(once)
      done()
    })
    models.find(m => m.title === title).value = value
  })
  await new Promise(done => requestAnimationFrame(() => setTimeout(done)))
  return performance.now() - started
}"""


def _levels(name: str) -> list[float]:
    """In mA. The level is the costliest slider: it changes every frame."""
    return np.round(np.linspace(0.41, 0.61, 12) * PRESETS[name].levels[1] * 1e3, 3).tolist()


async def _cpu(servers: list[Any], name: str) -> list[float]:
    visitors = [await Visitor().open(f"{server.url}/bench?preset={name}") for server in servers]
    processes = [psutil.Process(server.pid) for server in servers]
    for passes in (1, 15):  # the first fills the memory of the page with no model
        before = [sum(process.cpu_times()[:2]) for process in processes]
        for _, visitor, level in product(range(passes), visitors, _levels(name)):
            visitor.move("Stimulus level", level)
            await visitor.answer()
    for visitor in visitors:
        visitor.close()
    spent = np.array([sum(process.cpu_times()[:2]) for process in processes]) - before
    return list(spent / (passes * len(_levels(name))) * 1e3)


def _paint(browser: Any, servers: list[Any], name: str) -> list[float]:
    pages = [browser.new_page(viewport={"width": 1366, "height": 768}) for _ in servers]
    for page, server in zip(pages, servers, strict=True):
        page.goto(f"{server.url}/bench?preset={name}")
        page.wait_for_selector("canvas")
    times: list[list[float]] = [[], []]
    for level in _levels(name) * 3:  # in turns, so that both meet the same load
        for page, own in zip(pages, times, strict=True):
            own.append(page.evaluate(_TO_PAINT, ["Stimulus level", level]))
            page.wait_for_timeout(50)
    for page in pages:
        page.close()
    return [float(np.median(own[12:])) for own in times]


def run() -> Iterator[Row]:
    with serving() as real, serving(command=_NO_MODEL) as hollow:
        for name in PRESETS:
            ours, bare = asyncio.run(_cpu([real, hollow], name))
            figures = f"{ours:.1f} ms: {ours / bare:.2f} times", f"no model: {bare:.1f} ms"
            yield f"Server CPU per update, {name}", *figures, "at most 2 times", ours <= 2 * bare
        with chromium() as browser:
            for name in PRESETS:
                ours, bare = _paint(browser, [real, hollow], name)
                figures = f"{ours:.0f} ms: {ours / bare:.2f} times", f"no model: {bare:.0f} ms"
                yield f"Slider to paint, {name}", *figures, "at most 1.3 times", ours <= 1.3 * bare
