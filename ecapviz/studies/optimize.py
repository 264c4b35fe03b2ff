"""Search for the setting with the least error, and judge it on noise that the search never saw.

There are three separate sets of seeds. The search rates every setting on the first, so that they
all meet the same noise. Its winner is partly lucky, so its few best settings are rated again on the
second, which picks one. The third gives the errors before and after.
"""

import math
import warnings
from collections.abc import Mapping, Sequence
from itertools import count, islice
from threading import Event
from typing import Any

import numpy as np
import pandas as pd

from ecapviz.errors import InputError
from ecapviz.hardware.chain import check_seed
from ecapviz.models.setup import PARAMETERS, Setup
from ecapviz.notes import Gravity, Note
from ecapviz.recording import Array, Span
from ecapviz.studies import parallel, search
from ecapviz.studies.axes import is_whole, range_of, words_of
from ecapviz.studies.objective import Objective, Rating, check_setting, check_trials, objective_for
from ecapviz.studies.optimum import Optimum
from ecapviz.studies.progress import Progress, reporting

_Values = dict[str, Any]

# The finalists, and then the start and the winner, are rated on this many times the search's seeds.
_FINAL_SEEDS_PER_TRIAL = 5
# A range whose high end is this many times its low end is searched on a log scale.
_LOG_SCALE_FROM = 100
_DIGITS = 6  # of a value that is tried; no instrument is set more finely
_FLAT_LINE = 1.0  # the error of a trace with nothing in it

_WORSE = Note(
    "On fresh noise this setting is worse than the start, so keep the start.",
    "optimum-worse",
    Gravity.SIZE,
)
_NOT_JUDGED = Note(
    "Ctrl-C stopped the test on fresh noise, so this setting may be worse than the start.",
    parallel.Unfinished.code,
    Gravity.MISSING,
)
_USELESS = Note(
    "The error is still no less than that of a flat line; try other keys or another method.",
    "optimum-useless",
    Gravity.SIZE,
)


def optimize(
    setup: Setup,
    ranges: Mapping[str, Span],
    method: str | None = None,
    *,
    trials: int = 3,
    seed: int = 0,
    workers: int | None = None,
    client: Any = None,
    progress: Progress | bool | None = None,
    stop: Event | None = None,
) -> Optimum:
    """Find the values, within ``ranges``, at which ``method`` has the least error.

    - ``setup``: the start. It is not changed.
    - ``ranges``: (low, high) by key, in SI units. A key is a set-up's, or ``alpha`` or ``beta``.
    - ``method``: the canceller; by default the preset's.
    - ``trials``: the number of noisy recordings on which each setting is rated.
    - ``seed``: the same seed gives the same search.
    - ``workers``, ``client``, ``progress`` and ``stop``: as for `sweep`.

    The error is half the sum of the relative amplitude error, the waveform error and any response
    lost in a mean of both polarities. It grows if the true response falls below half of the
    start's. A setting that loses the response, or where electrodes collide, is never chosen.
    Without a nerve, the artifact at the amplifier's input is lowered instead.

    The `Optimum` has the new ``setup``, the ``values`` found, the error ``before`` and ``after``
    on fresh noise, and a ``table`` of what was tried. If it is worse than the start, or is only the
    best so far after Ctrl-C, its ``notes`` and a warning say so.

    >>> import ecapviz as ev
    >>> best = ev.optimize(ev.preset("bath-c"), {"amplifier.mismatch": (0.2, 1)}, workers=1)
    >>> best.values, best.after < best.before
    ({'amplifier.mismatch': 0.2}, True)
    """
    spans = _checked_ranges(ranges)
    check_trials(trials)
    objective = objective_for(setup, spans, method, check_seed(seed))
    if objective.measure == "artifact" and not spans.keys() <= PARAMETERS.keys():
        raise InputError(
            "This set-up has no nerve, so its artifact is lowered; no weight can help."
        )
    seeds = count(seed)
    searching = tuple(islice(seeds, trials))
    choosing = tuple(islice(seeds, trials * _FINAL_SEEDS_PER_TRIAL))
    judging = tuple(islice(seeds, trials * _FINAL_SEEDS_PER_TRIAL))

    with (
        reporting(progress, "settings") as report,
        parallel.Runner(workers, client, stop) as runner,
    ):
        tuning = _Tuning(objective, spans, searching, runner, report)
        try:
            values = tuning.best(choosing, np.random.default_rng(seed))
            cause = ""
        except (_Ended, KeyboardInterrupt):
            values = tuning.best_so_far()
            cause = runner.cause or parallel.INTERRUPTED
    before, after = _judged(objective, values, judging)

    if cause:
        parallel.report(parallel.Unfinished(tuning.done, tuning.total, "settings", cause))
    if after > before:
        warnings.warn(_WORSE, stacklevel=2)
    return Optimum(
        setup=setup.replace({key: value for key, value in values.items() if key in PARAMETERS}),
        values=values,
        method=objective.method,
        measure=objective.measure,
        before=before,
        after=after,
        seeds=judging,
        table=tuning.table(),
        notes=_notes(cause, objective.measure, before, after),
    )


def _notes(cause: str, measure: str, before: float, after: float) -> tuple[Note, ...]:
    """What must be said of a result. ``cause`` says why the search ended early, if it did."""
    notes = []
    if cause:
        text = f"This is only the best so far: {cause}."
        notes.append(Note(text, parallel.Unfinished.code, Gravity.MISSING))
    if math.isnan(after):
        notes.append(_NOT_JUDGED)
    if after > before:
        notes.append(_WORSE)
    if measure == "error" and after >= _FLAT_LINE:
        notes.append(_USELESS)
    return tuple(notes)


def _checked_ranges(ranges: Any) -> dict[str, Span]:
    if not (isinstance(ranges, Mapping) and ranges):
        raise InputError("ranges maps keys to (low, high), as in {'stimulus.level': (5e-4, 2e-3)}.")
    for key in ranges:
        check_setting(key)
        if words_of(key):
            raise InputError(f"{key} is a word, and has no range; try its words with sweep.")
    return {key: range_of(key, given) for key, given in ranges.items()}


def _judged(objective: Objective, values: _Values, seeds: Sequence[int]) -> tuple[float, float]:
    """The error at the start and at ``values``. This runs here, since the workers may be lost."""
    with parallel.Runner(workers=1) as runner:
        done = runner.run(objective, [({}, seeds), (values, seeds)])
    if runner.cause:
        return math.nan, math.nan
    return Rating.of(done[0]).error, Rating.of(done[1]).error


class _Ended(Exception):
    """The runner gave up before all the settings were rated."""


class _Tuning:
    """One search. It turns the points of the unit cube into settings, and keeps their ratings."""

    def __init__(
        self,
        objective: Objective,
        spans: dict[str, Span],
        seeds: Sequence[int],
        runner: parallel.Runner,
        progress: Progress | None,
    ) -> None:
        self._objective = objective
        self._spans = spans
        self._seeds = seeds
        self._runner = runner
        self._progress = progress
        self._tried: dict[tuple[float, ...], Rating] = {}
        self.done = 0
        # The start is rated twice, among the first settings and among the last.
        self.total = search.most_points(len(spans)) + search.most_finalists() + 2

    def best(self, seeds: Sequence[int], random: np.random.Generator) -> _Values:
        """Search, and let the noise of ``seeds`` choose among the finalists."""
        start = self._start()
        self._rate(start, self._seeds, self._tried)
        found = search.search(self._costs, len(self._spans), random)
        finalists = [*start, *map(self._setting, found)]
        finalists = [one for one in finalists if self._cost(one) < math.inf]
        if not finalists:
            problem = next(iter(self._tried.values())).problem
            raise InputError(f"No setting within these ranges works; change them. {problem}")
        final: dict[tuple[float, ...], Rating] = {}
        self._rate(finalists, seeds, final)
        if self._progress:
            self._progress(self.total, self.total)
        return self._point(min(finalists, key=lambda setting: final[setting].error))

    def best_so_far(self) -> _Values:
        """The values with the least error, or none if no setting has worked yet."""
        working = [setting for setting in self._tried if self._cost(setting) < math.inf]
        return self._point(min(working, key=self._cost)) if working else {}

    def table(self) -> pd.DataFrame:
        rows = [(*setting, *rating) for setting, rating in self._tried.items()]
        return pd.DataFrame(rows, columns=[*self._spans, self._objective.measure, "problem"])

    def _start(self) -> list[tuple[float, ...]]:
        """The starting setting, if it lies within the ranges."""
        known = {**self._objective.base, **self._objective.weights}
        for key, (low, high) in self._spans.items():
            if not low <= known.get(key, math.nan) <= high:
                return []
        return [tuple(known[key] for key in self._spans)]

    def _costs(self, points: Array) -> Array:
        settings = [self._setting(point) for point in points]
        self._rate(settings, self._seeds, self._tried)
        return np.array([self._cost(setting) for setting in settings])

    def _cost(self, setting: tuple[float, ...]) -> float:
        rating = self._tried[setting]
        return math.inf if rating.problem else rating.error

    def _rate(
        self,
        settings: Sequence[tuple[float, ...]],
        seeds: Sequence[int],
        ratings: dict[tuple[float, ...], Rating],
    ) -> None:
        """Add to ``ratings`` those of ``settings`` that it lacks."""
        new = [setting for setting in dict.fromkeys(settings) if setting not in ratings]
        tasks = [(self._point(setting), seeds) for setting in new]
        done = self._runner.run(self._objective, tasks, self._count)
        for number, outcome in done.items():
            ratings[new[number]] = Rating.of(outcome)
        if self._runner.cause:
            raise _Ended

    def _count(self, _done: int, _total: int) -> None:
        self.done += 1
        if self._progress:
            self._progress(self.done, self.total)

    def _point(self, setting: tuple[float, ...]) -> _Values:
        return dict(zip(self._spans, setting, strict=True))

    def _setting(self, shares: Array) -> tuple[float, ...]:
        return tuple(
            _value(key, span, float(share))
            for (key, span), share in zip(self._spans.items(), shares, strict=True)
        )


def _value(key: str, span: Span, share: float) -> float:
    """The value of ``key`` that lies this ``share`` of the way through ``span``."""
    low, high = span
    if low > 0 and high >= _LOG_SCALE_FROM * low:
        value = low * (high / low) ** share
    else:
        value = low + (high - low) * share
    rounded = round(value) if is_whole(key) else float(f"{value:.{_DIGITS}g}")
    return min(max(rounded, low), high)
