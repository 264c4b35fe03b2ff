"""Automatic cleaning by family of recording, with a generous window and no polarity.

The seeds here were not used in choosing any constant of the method.
"""

import os
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import families
import hybrids
import numpy as np

import ecapviz as ev
from benchmarks import Row
from benchmarks.release import RELEASE, ROOT, released, started
from ecapviz.studies import parallel

_SEEDS, _EMPTY, _SERIES = range(10_000, 10_060), range(20_000, 20_100), range(30_000, 30_060)


def _scored(make: Callable[..., families.Case], seed: int, empty: bool) -> tuple[float, ...]:
    """Whether it is found, the errors of peak-to-peak and of N1-P2, and whether that is covered."""
    case = make(seed, empty=empty)
    (condition,) = ev.clean(case.recording, window=case.window).conditions
    m = condition.measurement
    if empty:
        return (m.detected,)
    size, amplitude = families.sizes(case, condition.result.polarity)
    amplitude = amplitude if amplitude > 0 else np.inf  # a polarity with no peak is all wrong
    covered = np.nan if m.interval is None else m.interval[0] <= amplitude <= m.interval[1]
    return m.detected, abs(m.peak_to_peak / size - 1), abs(m.amplitude / amplitude - 1), covered


def _family(name: str, make: Callable[..., families.Case], lone: bool, empties: range) -> Row:
    def results(seeds: range, empty: bool) -> Any:
        tasks = [(make, seed, empty) for seed in seeds]
        return np.array(parallel.results(_scored, tasks, "recordings"), float).T

    (found, sizes, amplitudes, covered), (false,) = results(_SEEDS, False), results(empties, True)
    errors, (most, fewest) = (
        np.median([sizes, amplitudes], axis=1),
        (0.1, 0.8) if lone else (0.05, 0.9),
    )
    ours = "{:.1%}, {:.1%}; {:.0%}; {:.0%}; {:.0%}".format(
        *errors, found.mean(), false.mean(), np.nanmean(covered)
    )
    holds = errors.max() <= most and found.mean() >= fewest
    allowed = 0.0 if lone and name == "Ringing" else 0.02
    holds = holds and false.mean() <= allowed and np.nanmean(covered) >= 0.9
    kind = "lone frame" if lone else "triple"
    return f"{name}, {kind}", ours, "", f"{most:.0%}; {fewest:.0%}; {allowed:.0%}; 90%", bool(holds)


def _series(seed: int) -> tuple[bool, bool, int, int]:
    """Whether the threshold is right and the verdicts steady; finds together and alone."""
    family = families.FAMILIES[seed % len(families.FAMILIES)]
    cases, threshold = families.series(seed, family, triple=seed % 5 == 0)
    series = ev.clean([case.recording for case in cases], window=cases[0].window)
    found = [c.measurement.detected for c in series.conditions]
    near = "" in series.growth and abs(series.growth[""].threshold - threshold) <= 1 / len(cases)
    weak = [i for i, case in enumerate(cases) if case.truth.any()][:2]
    alone = [ev.measure(ev.cancel(cases[i].recording, "joint", cases[i].window)) for i in weak]
    return near, found == sorted(found), sum(found[i] for i in weak), sum(m.detected for m in alone)


_TIMED = """
import sys, time, threadpoolctl, families, ecapviz as ev
threadpoolctl.threadpool_limits(1)
sets = [families.series(s, "trough first", triple=sys.argv[1] == "triples")[0] for s in range(5)]
for cases in sets:
    started = started if cases is not sets[0] and cases is not sets[1] else time.process_time()
    ev.clean([c.recording for c in cases], window=cases[0].window)
print((time.process_time() - started) / 4)
"""


def _costs() -> Iterator[Row]:
    with released() as old:
        for kind in ("lone frames", "triples"):
            # The two take turns, and the least of three is kept, since the machine's speed wanders.
            ours, then = np.min(
                [
                    [float(started(at, _TIMED, kind).communicate()[0]) for at in (ROOT, old)]
                    for _ in range(3)
                ],
                axis=0,
            )
            figures = f"{ours:.2f} s: {ours / then:.2f} times", f"{RELEASE}: {then:.2f} s"
            yield f"A series of 12 levels, {kind}", *figures, "at most 1.2", ours <= 1.2 * then

    def cost(count: int, factor: int) -> float:
        cases = families.series(1, "trough first", count)[0]
        coarse, random = cases[0].recording.time, np.random.default_rng(0)
        fine = np.linspace(coarse[0], coarse[-1], factor * len(coarse))
        recordings = [
            ev.Recording(fine, {"signal": volts + random.normal(0, 1e-6, len(fine))}, level=r.level)
            for r in (case.recording for case in cases)
            for volts in [np.interp(fine, coarse, r.frames["signal"])]
        ]
        began = time.process_time()
        parallel.single_threaded(partial(ev.clean, recordings, window=cases[0].window))
        return time.process_time() - began

    usual = cost(12, 1)
    for what, ours in (("levels", cost(120, 1)), ("samples", cost(12, 10))):
        figures = f"{ours:.1f} s: {ours / usual:.1f} times", f"{usual:.1f} s"
        yield f"Ten times the {what}", *figures, "at most about 10 times", ours <= 12 * usual


def run() -> Iterator[Row]:
    for family in families.FAMILIES:
        for lone in (False, True):
            make = partial(families.case, family=family, triple=not lone)
            yield _family(family.capitalize(), make, lone, _EMPTY)
    yield _family("High-pass of order 2", families.high_passed, True, _EMPTY)
    # The cleaned trace is the mean of the two, so only its interval can hold one polarity's size.
    covered = np.nanmean([_scored(families.delayed, seed, False)[3] for seed in _SEEDS])
    yield "Polarities 40 to 120 µs apart, covered", f"{covered:.0%}", "", "90%", covered >= 0.9
    if folder := os.environ.get("ECAPVIZ_RECORDINGS"):
        count = len(hybrids.artifacts(Path(folder)))
        yield _family("Hybrids", partial(hybrids.hybrid, Path(folder)), True, range(count))
    tasks = [(seed,) for seed in _SERIES]
    near, steady, together, alone = np.mean(parallel.results(_series, tasks, "series"), axis=0)
    yield "Thresholds within one level step", f"{near:.0%}", "", "90%", near >= 0.9
    yield "Series whose verdicts change only once", f"{steady:.0%}", "", "", None
    what = "Found at the first two levels above threshold"
    yield what, f"{together / 2:.0%}", f"each level alone: {alone / 2:.0%}", "", None
    yield from _costs()
