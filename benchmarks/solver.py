"""The circuit solver against ngspice, the search against a loop, and BLAS threads."""

import os
import timeit
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from spice import ngspice
from threadpoolctl import threadpool_limits

import ecapviz as ev
from benchmarks import Row
from ecapviz.analysis.quality import Scorer
from ecapviz.cancellers.alvarez import ALPHAS, BETAS


def _ms(work: Callable[[], Any], number: int = 20) -> float:
    return min(timeit.repeat(work, number=number, repeat=7)) / number * 1e3


def _faster(what: str, ours: float, other: float, against: str, target: int) -> Row:
    figures = f"{ours:.2f} ms: {other / ours:.0f} times faster", f"{against}: {other:.0f} ms"
    return what, *figures, f"{target} times", other / ours >= target


def _linear() -> Row:
    setup, time = ev.preset("bath-c"), np.linspace(3e-6, 4.99e-3, 1000)
    netlist = ev.spice_netlist(setup)
    ours, other = (
        _ms(lambda: ev.artifact_at_input(setup, time)),
        _ms(lambda: ngspice(netlist, time), 1),
    )
    return _faster("A fresh linear circuit, 1000 samples", ours, other, "ngspice", 30)


def _nonlinear() -> Row:
    """ngspice gets the quickest step and tolerance at which it is as accurate as we are."""
    setup, time = ev.preset("median-nerve"), np.linspace(3.3e-6, 8.99e-3, 1000)

    def netlist(step: float, tolerance: float) -> str:
        head = ev.spice_netlist(setup).partition(".options")[0]
        return f"{head}.options method=gear reltol={tolerance}\n.tran {step} 9e-3\n.end\n"

    exact = ngspice(netlist(1e-7, 1e-7), time)
    error = np.abs(ev.artifact_at_input(setup, time) - exact).max()
    rivals = [
        netlist(s * 1e-6, t) for s in (0.5, 1, 2, 5, 10, 20, 50) for t in (1e-3, 1e-5, 1e-6, 1e-7)
    ]
    rivals = [text for text in rivals if np.abs(ngspice(text, time) - exact).max() <= error]
    other = min(_ms(lambda text=text: ngspice(text, time), 1) for text in rivals)
    what = f"The nonlinear limb, to {error / np.ptp(exact):.0e} of peak-to-peak"
    return _faster(what, _ms(lambda: ev.artifact_at_input(setup, time)), other, "ngspice", 10)


def _search() -> Row:
    recording = ev.simulate(ev.preset("cochlear"))
    result, frames = ev.cancel(recording, "galt+gb"), np.array(list(recording.frames.values()))
    fine = np.arange(-10, 11) / 200
    grid = [(a, b) for a in ALPHAS for b in BETAS]
    grid += [(result.weights["alpha"] + a, result.weights["beta"] + b) for a in fine for b in fine]

    def one_at_a_time() -> None:
        for a, b in grid:
            trace = np.array([[a, 1 - a, b]]) @ frames
            Scorer(result.time, trace, result.usable, result.window)(np.ones((1, 1)))

    ours = _ms(lambda: ev.cancel(recording, "galt+gb", polarity=-1))
    return _faster("The galt+gb search", ours, _ms(one_at_a_time, 1), "one at a time", 20)


def _cancelling() -> Row:
    """With no polarity given. That is found only when something reads it, as `measure` does."""
    setup = ev.preset("cochlear")
    recording = ev.simulate(setup)
    ours = _ms(lambda: ev.cancel(recording, "alt"))
    other = _ms(lambda: ev.simulate(setup, frames=("ac", "ca")))
    figures = f"{ours:.2f} ms: {ours / other:.2f} times", f"simulating its frames: {other:.1f} ms"
    return 'cancel(recording, "alt")', *figures, "under 1", ours < other


def _threads() -> Row:
    setup, seeds = ev.preset(), iter(range(10**6))

    def work() -> None:
        ev.measure(ev.cancel(ev.simulate(setup, next(seeds)), "galt+gb"))

    def timed(count: int | None) -> float:
        with threadpool_limits(count):
            return timeit.timeit(work, number=3) / 3 * 1e3

    # In turns, so that both meet the same load.
    times = np.median([[timed(count) for count in (1, os.cpu_count())] for _ in range(30)], axis=0)
    figures = f"one BLAS thread: {times[0]:.1f} ms", f"{os.cpu_count()} threads: {times[1]:.1f} ms"
    return (
        "Simulate, cancel and measure",
        *figures,
        "one is within 10 %",
        times[0] <= 1.1 * times[1],
    )


def run() -> Iterator[Row]:
    with threadpool_limits(1):
        yield from (_linear(), _nonlinear(), _search(), _cancelling())
    yield _threads()
