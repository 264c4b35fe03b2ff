"""Every method on one set-up, or on one lab's own artifact, scored against the truth."""

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from numbers import Integral
from threading import Event
from typing import Any

import numpy as np
import pandas as pd

from ecapviz.analysis.measure import measure, wave_of
from ecapviz.cancellers.cancel import cancel
from ecapviz.cancellers.table import METHODS, applicable, lookup
from ecapviz.errors import InputError
from ecapviz.hardware.chain import check_seed, shot
from ecapviz.models.setup import Setup
from ecapviz.recording import Recording, Result, Span
from ecapviz.studies import parallel, rig
from ecapviz.studies.progress import Progress, reporting
from ecapviz.studies.scoring import frames_for, polarity, score, trial

_SUMMARY = {
    "amplitude_error": "median",
    "latency_error": "median",
    "waveform_error": "median",
    "response_loss": "median",
    "detections": "mean",
    "false_detections": "mean",
    "false_amplitude": "median",
}
_Rows = list[dict[str, Any]]


def compare(
    setup: Setup | Recording | Sequence[Recording],
    methods: Sequence[str] | None = None,
    *,
    trials: int = 10,
    seed: int = 0,
    workers: int | None = None,
    progress: Progress | bool | None = None,
    stop: Event | None = None,
    window: Span | None = None,
    amplitude: float | None = None,
    client: Any = None,
) -> pd.DataFrame:
    """Score methods on ``trials`` recordings with the response, and as many without.

    - ``setup``: a set-up, or recordings of your own rig (see below).
    - ``methods``: their names; by default all.
    - ``trials``: how many recordings. Their noise has the seeds from ``seed`` on.
    - ``workers``, ``client``, ``progress`` and ``stop``: as for `sweep`. An interrupt keeps the
      trials that are done.
    - ``window``, as (start, stop) in s, and ``amplitude``, in V: for recordings only.

    The DataFrame has one row per method.

    The errors are medians of sizes: of N1-P2 (relative), of the N1 latency (s) and of the waveform
    (relative RMS). ``detections`` and ``false_detections`` are shares. ``false_amplitude`` is the
    largest rise, in V, that is left of a silent nerve's trace. ``stimuli`` and ``sweeps`` are what
    one recording costs. ``problem`` says why a method could not be used. ``response_loss`` is the
    share of the response that is lost in a mean of both polarities, which the errors leave out.

    In place of a set-up, give a recording with no response, or a series with silent levels.
    Known waves of ``amplitude`` V are then added to it within ``window``, and the methods that its
    frames allow come in order of merit. ``smallest_response``, in V peak-to-peak, is detected in
    nine trials of ten. ``warning``, and a `UserWarning`, say if it seems to hold a response.

    >>> import ecapviz as ev
    >>> table = ev.compare(ev.preset("cochlear"), ["alt", "alt+b"], trials=1, workers=1)
    >>> table["sweeps"].tolist()
    [100, 150]
    """
    if not (isinstance(trials, Integral) and 1 <= trials <= 100_000):
        raise InputError(f"trials must be a whole number from 1 to 100000, not {trials!r}.")
    names = _method_names(methods)
    seeds = [check_seed(seed) + i for i in range(trials)]
    how: dict[str, Any] = {"workers": workers, "client": client, "stop": stop}
    if not isinstance(setup, Setup):
        own = rig.prepare(setup, window)
        with reporting(progress, "trials") as report:
            table = on_rig(own, names, amplitude, seeds, progress=report, **how)
        if own.warning:
            warnings.warn(rig.RigWarning(own.warning), stacklevel=2)
        return table
    if window is not None or amplitude is not None:
        raise InputError("window and amplitude are for a recording; a set-up has its own.")
    costs = {method: _cost(setup, method) for method in names or METHODS}
    tasks = [(setup, list(costs), one) for one in seeds]
    with reporting(progress, "trials") as report:
        done = parallel.results(_trial, tasks, "trials", progress=report, **how)
    return _summary(done, costs)


def _method_names(methods: Any) -> list[str]:
    """The names that were given, each once."""
    if methods is None:
        return []
    names = (
        list(methods)
        if isinstance(methods, Iterable) and not isinstance(methods, str)
        else [methods]
    )
    for name in names:
        lookup(name)
    return list(dict.fromkeys(names))


def on_rig(
    own: rig.Rig, methods: list[str], amplitude: float | None, seeds: Sequence[int], **how: Any
) -> pd.DataFrame:
    """`compare` for a recording, but for the `UserWarning`."""
    recording = own.recording
    costs = {m: rig.cost(recording, m) for m in methods or applicable(recording.frames)}
    tasks = [(own, list(costs), rig.size(own, amplitude, one), one) for one in seeds]
    done = parallel.results(_added, tasks, "trials", **how)
    table = _summary([rows for rows, _ in done], costs)
    table = table.loc[in_order(table)].reset_index(drop=True)
    least = np.quantile([least for _, least in done] or [math.nan], 0.9, method="inverted_cdf")
    assert recording.window
    start, stop = recording.window
    return table.assign(
        rank=table.index + 1,
        label=recording.label,
        level=recording.level,
        level_unit=recording.level_unit,
        smallest_response=float(least),
        response_size=float(np.median([task[2] for task in tasks])),
        window_start=start,
        window_stop=stop,
        warning=own.warning,
    )


def in_order(table: pd.DataFrame) -> pd.Index:
    """By the amplitude and waveform errors plus the loss; with no response, by what is left."""
    errors = table["amplitude_error"] + table["waveform_error"] + table["response_loss"]
    merit = errors if errors.notna().any() else table["false_amplitude"]
    return merit.sort_values(kind="stable").index


def _summary(done: list[_Rows], costs: dict[str, dict[str, int]]) -> pd.DataFrame:
    rows, methods = [row for some in done for row in some], list(costs)
    table = pd.DataFrame(rows, columns=["method", *_SUMMARY, "problem"]).groupby("method")
    summary = table.agg(_SUMMARY).astype(float).reindex(methods).join(pd.DataFrame(costs).T)
    summary["problem"] = table["problem"].first().reindex(methods).astype(object).fillna("")
    return summary.rename_axis("method").reset_index()


def _trial(setup: Setup, methods: list[str], seed: int) -> _Rows:
    silent = setup.replace({"nerve.amplitude": 0})
    return _scored(methods, lambda m: (*trial(setup, m, seed), trial(silent, m, seed)[1]))


def _added(own: rig.Rig, methods: list[str], volts: float, seed: int) -> tuple[_Rows, float]:
    mixed = rig.with_response(own.recording, volts, seed)

    def both(method: str) -> tuple[Recording, Result, Result]:
        sign = polarity(mixed)
        found = (cancel(r, method, polarity=sign) for r in (mixed, own.recording))
        return mixed, next(found), next(found)

    return _scored(methods, both), rig.smallest(own, seed) if own.silent else math.nan


def _scored(methods: list[str], run: Callable[[str], tuple[Recording, Result, Result]]) -> _Rows:
    """``run`` gives a recording with a response, its result, and the result without a response."""
    rows = []
    for method in methods:
        try:
            recording, result, empty = run(method)
            errors = score(recording, result)
            row = {name: abs(getattr(errors, name)) for name in _SUMMARY if name.endswith("error")}
            row["response_loss"] = errors.response_loss
            row["detections"] = float(measure(result).detected)
            row["false_detections"] = float(measure(empty).detected)
            row["false_amplitude"] = wave_of(empty).swing(empty.polarity)
        except InputError as error:
            row = {"problem": str(error)}
        rows.append({"method": method, **row})
    return rows


def _cost(setup: Setup, method: str) -> dict[str, int]:
    """The off-nerve pair listens during the same sweeps, and a blank gives no stimulus."""
    shots = [shot(setup, frame) for frame in frames_for(setup, method) if frame != "off_nerve"]
    return {
        "stimuli": sum(s.sweeps for s in shots for pulse in s.pulses if pulse.level),
        "sweeps": sum(s.sweeps for s in shots),
    }
