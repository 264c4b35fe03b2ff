"""Errors, interval coverage and detection, on closed-form recordings and on the Cochlear export.

The seeds here were not used in choosing any constant of the methods.
"""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import synthetic
from threadpoolctl import threadpool_limits

import ecapviz as ev
from benchmarks import Row, hard
from ecapviz.cancellers.table import applicable

_RESPONSES, _EMPTY = range(100_000, 100_600), range(200_000, 201_000)


def _run(make: Callable[..., Any], methods: list[str], seeds: range, **options: Any) -> dict:
    """By method: measurements with their true amplitudes."""
    found: dict[str, list] = {method: [] for method in methods}
    for seed in seeds:
        recording, truth = make(seed, **options)
        true = synthetic.amplitude(recording.time, truth)
        for method in methods:
            found[method].append((ev.measure(ev.cancel(recording, method, synthetic.WINDOW)), true))
    return found


def _errors(pairs: list) -> np.ndarray:
    return np.percentile([abs(m.amplitude / true - 1) for m, true in pairs], [50, 90])


def _closed_forms(name: str, make: Callable[..., Any], methods: list[str]) -> Iterator[Row]:
    found, empty = _run(make, methods, _RESPONSES), _run(make, methods, _EMPTY, empty=True)
    baseline = "{}: {:.0%}, {:.0%}".format(methods[0], *_errors(found[methods[0]]))
    targets = {"galt+gb": (0.15, np.inf)} if name == "triples" else {}
    targets |= {"joint": (0.03 if name == "triples" else 0.1, np.inf)}
    for method in [m for m in ("alt+b", "galt+gb", "exponential", "joint") if m in methods]:
        errors, limit = _errors(found[method]), targets.get(method)
        target = ", ".join(f"{v:.0%}" for v in limit or () if v < 1)
        what = f"N1–P2 error on {name}, median and 90th percentile: {method}"
        yield (
            what,
            "{:.1%}, {:.1%}".format(*errors),
            baseline,
            target,
            limit and all(errors <= limit),
        )
    given = [m.interval[0] <= true <= m.interval[1] for m, true in found["joint"] if m.interval]
    covered = f"{np.mean(given):.1%}; withheld from {1 - len(given) / len(_RESPONSES):.1%}"
    yield f"Coverage of joint's 95 % interval on {name}", covered, "", "", None
    hits = min(np.mean([m.detected for m, _ in pairs]) for pairs in found.values())
    false = max(np.mean([m.detected for m, _ in pairs]) for pairs in empty.values())
    yield f"Responses detected in {name}, worst method", f"{hits:.1%}", "", "95 %", hits >= 0.95
    naive = np.mean([m.amplitude > 20e-6 for m, _ in empty[methods[-2]]])
    against = f"N1–P2 over 20 µV after {methods[-2]}: {naive:.0%}"
    yield f"False detections in {name}, worst method", f"{false:.1%}", against, "1 %", false <= 0.01


def _cochlear() -> Iterator[Row]:
    folder = os.environ.get("ECAPVIZ_RECORDINGS")
    for path in Path(folder, "cochlear-nrt").glob("*.xlsx") if folder else ():
        full = ev.read(path)
        masked = np.array([ev.measure(ev.cancel(r, "forward-masking")).amplitude for r in full])
        halves = [ev.Recording(r.time, {n: r.frames[n] for n in ("signal", "blank")}) for r in full]
        joint = np.array(
            [ev.measure(ev.cancel(r, "joint", full[0].window)).amplitude for r in halves]
        )
        low, middle, high = np.percentile(
            joint[masked > 20e-6] / masked[masked > 20e-6], [0, 50, 100]
        )
        r = np.corrcoef(joint, masked)[0, 1]
        ours = f"r = {r:.2f}; {low:.2f} to {high:.2f} times, median {middle:.2f}"
        yield "joint on the Cochlear export's A and D frames", ours, "forward masking", "", None


def run() -> Iterator[Row]:
    with threadpool_limits(1):
        others = [
            m for m in applicable(["ac", "ca", "blank"]) if m not in ("alt", "galt+gb", "joint")
        ]
        yield from _closed_forms("triples", synthetic.triple, ["alt", *others, "galt+gb", "joint"])
        lone = ["none", "interpolate", "kovacs", "exponential", "joint"]
        yield from _closed_forms("lone frames", synthetic.lone, lone)
        yield from _cochlear()
    yield from hard.hard()
    yield hard.long_sweep()
