"""Split a trace into artifact and waves by fitting both at once.

    trace = baseline + templates + decays + ringing + hum + waves + noise

There are up to four accounts of the waves: free lobes (`sparse`), a trough and a peak, the wave
of a neighbouring level (both `whole`), and none within the window. The first three are averaged by
their evidence, so that what the data leave open shows as spread. The last is the rival that a
response must beat.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import maximum_filter1d
from scipy.special import logsumexp, softmax

from ecapviz.analysis.fit import parts, sparse, whole
from ecapviz.analysis.fit.grid import grid
from ecapviz.analysis.noise import Noise, measure_noise, quiet_samples, tail_noise
from ecapviz.analysis.spike import resting_level
from ecapviz.recording import Array, Mask, Trace, within

_ARTIFACT = ("baseline", "templates", "decays", "overshoot", "ringing", "hum")
_CHOOSING = 2.5  # nats that it costs to have picked one shape from many
_HANDICAP = 12.0  # nats by which slow ringing must beat lobes, since it can pass for a response
_FREEDOM = 8.0  # nats that free lobes gain on a whole wave by having been tuned to the data
_PRECISION = 5e-4  # no artifact follows its model more closely than this share of itself
_QUICKEST = (0.18, 0.6, 1.5)  # choices for the quickest decay, over the end of the spike
_STRETCHES = np.linspace(0.94, 1.18, 13)  # in time, of a stronger stimulus's wave


@dataclass(frozen=True, eq=False)
class Decomposition:
    """In V, on the trace's own time axis. ``tail`` and ``ringing`` are parts of ``artifact``.

    ``weights`` are those of the templates. ``evidence`` is the log Bayes factor for a wave in the
    window. ``unsure_hum`` is the size of a hum that the sweep is too short to tell from the waves.
    ``covariance`` is that of the artifact at ``knots``, in s.
    """

    artifact: Array
    tail: Array
    ringing: Array
    waves: Array
    weights: Array
    noise: Noise
    evidence: float
    unsure_hum: float
    knots: Array
    covariance: Array

    def spread(self, first: float, second: float) -> float:
        """The standard error of the artifact at one time less that at another, which may be NaN."""
        contrast = np.zeros(len(self.knots))
        for time, sign in ((first, 1), (second, -1)):
            if np.isfinite(time):
                contrast[np.abs(self.knots - time).argmin()] += sign
        return float(np.sqrt(max(float(contrast @ self.covariance @ contrast), 0)))


_Found = TypeVar("_Found")
_RECENT: deque[Trace] = deque(maxlen=8)  # every method that cleans one recording asks again


def remembered(find: Callable[[Trace], _Found]) -> Callable[[Trace], _Found]:
    """``find``, but once for each trace that is still in use."""
    known: WeakKeyDictionary[Trace, _Found] = WeakKeyDictionary()

    @wraps(find)
    def once(trace: Trace) -> _Found:
        if (found := known.get(trace)) is None:
            found = known[trace] = find(trace)
            _RECENT.append(trace)
        return found

    return once


@remembered
def decompose(trace: Trace) -> Decomposition:
    problems = [_Problem(trace)]
    if doubt := problems[0].unsure_hum():
        problems += [_Problem(trace, mains) for mains in ((), (50.0,), (60.0,))]
    return max(problems, key=lambda problem: problem.score).solve(doubt)


class _Account(NamedTuple):
    """One hypothesis, as a mixture of fits, each with a further wave and that wave's covariance."""

    score: float
    score_without: float
    average: whole.Average


class _Problem:
    """A trace in bins, from its baseline and in units of its noise, and the parts to fit to it.

    ``free`` is the fit with free lobes, from which the other accounts start.
    """

    def __init__(self, trace: Trace, mains: tuple[float, ...] = parts.MAINS) -> None:
        self.trace, usable, before = trace, trace.usable, trace.before
        noise = tail_noise(trace.time, trace.volts, usable, trace.window)
        self.unit = max(noise, 1e-5 * float(np.ptp(trace.volts[usable])), 1e-30)
        self.windows = tuple((a - trace.onset, b - trace.onset) for a, b in trace.windows)
        time, inside = trace.time - trace.onset, within(trace.time, trace.window)
        self.offset = resting_level(trace.volts, usable, before)
        self.volts = (trace.volts - self.offset) / self.unit
        self.grid = bins = grid(time, self.volts, before, usable, inside, 1.0)
        self.frame = frame = parts.Frame(bins, bins.means(self.volts), usable, before)
        self.size = np.abs(frame.y[bins.centres < self.windows[0][1]]).max(initial=3.0)

        tails = parts.decays(frame)
        recorded, means = trace.templates / self.unit, trace.priors[:, 0]
        # Only a blank is expected to be there whole, and only a blank can hold no response.
        rows = [parts.template(frame, tails, *p) for p in zip(recorded, means == 0, strict=True)]
        doubts = [parts.doubt(frame, *pair) for pair in zip(recorded, rows, strict=True)]
        self.doubts = np.reshape(doubts, (-1, len(frame.y)))
        self.parts = {
            "baseline": parts.fixed(frame, np.ones((1, len(time))), np.array([10 * self.size])),
            "templates": parts.fixed(frame, np.reshape(rows, (-1, len(time))), trace.priors[:, 1]),
            # Several templates can explain a tail, and go first. One seldom has quite its shape.
            "decays": tails._replace(start=1e-7) if len(rows) > 1 else tails,
            "overshoot": parts.overshoot(frame, self.volts),
            "ringing": parts.ringing(frame, slow=not rows),
            "hum": parts.hum(frame, self.volts, mains),
            **parts.lobes(frame, self.windows),
        }
        self.counts = [part.columns.shape[1] // part.each for part in self.parts.values()]
        self.kinds = np.repeat(list(self.parts), self.counts)
        most, start = self._by_group("most") ** 2, self._by_group("start") * self.size**2
        self.start = np.minimum(start, most)
        self.model = sparse.Model(
            y=frame.y - self.parts["templates"].columns @ trace.priors[:, 0],
            columns=np.hstack([part.columns for part in self.parts.values()]),
            groups=np.repeat(np.arange(len(most)), self._by_group("each").astype(int)),
            prices=self._by_group("price"),
            least=np.where(np.isinf(start), most, 0.0),
            most=most,
            noise=self._covariance(Noise(1.0)),
            slow_noises=np.zeros((0, len(frame.y), len(frame.y))),
        )
        # A first fit, in white noise, shows where the trace is quiet and what its noise is like.
        rough = sparse.learn(self.model, self.start, np.zeros(0), 12)
        self.noise, amounts = self._measure_noise(rough)
        self.free = self._learn(self.model, rough.variances, amounts, 25)
        self.score = self._score(self.free)

    def solve(self, unsure_hum: float) -> Decomposition:
        free = self.free
        plain, rung = (self._without_response(free, ringing) for ringing in (False, True))
        without = max(self._score(plain), self._score(rung))
        if (
            self._score(rung) > self._score(plain) + _HANDICAP
        ):  # lobes may have taken the place of ringing
            again = self._with_ringing(rung)
            free = again if self._score(again) > self._score(free) + _HANDICAP else free
        accounts = [_Account(self._score(free), without, self._alone(self._widened(free)))]
        accounts += [self._whole(free, bank) for bank in self._banks(free) if len(bank.shapes)]
        scores = np.array([account.score for account in accounts])
        evidence = logsumexp(scores) - max(account.score_without for account in accounts)
        # With a stretch of artifact alone ahead of the wave, free lobes need less help.
        scores[0] -= _FREEDOM / (4 if self._sharpest(free) > 4.5 * self.frame.first else 1)
        # The scores are rough, so no account is allowed to win as clearly as they say.
        logs = [
            score / 2 + np.log(share / sum(account.average.shares)) - self._swelling(fit)
            for score, account in zip(scores, accounts, strict=True)
            for share, fit in zip(account.average.shares, account.average.fits, strict=True)
        ]
        members = [m for account in accounts for m in zip(*account.average[3:], strict=True)]
        return self._combine(members, softmax(logs), float(evidence), unsure_hum)

    def unsure_hum(self) -> float:
        """Its size in V, if it shows alone for less than a period, and less than the waves last.

        Then, as in the short sweeps of a train, its harmonics may have drawn part of a slow wave.
        """
        size = np.abs(self._draw(self.free.weights, "hum")).max()
        waves = np.abs(self._draw(self.free.weights, *parts.LOBES))
        # With a faint wave, to choose among hums would only weaken the rival that it must beat.
        if size < 1 or waves.max() < 10:
            return 0.0
        busy = waves > size / 2
        alone = (~busy & (self.trace.usable | self.trace.before)).sum()
        if alone >= min(1 / min(parts.MAINS) / self.grid.step, busy.sum()):
            return 0.0
        return float(self.unit * max(size, np.abs(self.frame.y[~self.frame.after]).max(initial=0)))

    def _swelling(self, fit: sparse.Fit) -> float:
        """Nats against decays that turn round twice: a tail may overshoot, but not rise again."""
        own = self._columns("decays")
        tail = (self.model.columns[:, own] @ fit.weights[own])[self.frame.after]
        rises = np.diff(tail)
        runs = np.add.reduceat(rises, np.flatnonzero(np.diff(rises > 0, prepend=rises[0] <= 0)))
        third = np.sort(np.append(np.abs(runs), [0, 0]))[-3]
        return float(min(third**2 / 2, 30))

    def _by_group(self, name: str) -> Array:
        values = zip(self.parts.values(), self.counts, strict=True)
        return np.concatenate(
            [np.broadcast_to(getattr(p, name), n) for p, n in values], dtype=float
        )

    def _columns(self, *kinds: str) -> Mask:
        return np.isin(self.kinds, kinds)[self.model.groups]

    def _draw(self, weights: Array, *kinds: str) -> Array:
        return np.sum([self.parts[k].draw(self._weights(weights, k)) for k in kinds], axis=0)

    def _weights(self, weights: Array, kind: str) -> Array:
        """The model holds those of the templates as departures from their means."""
        return weights[self._columns(kind)] + (
            self.trace.priors[:, 0] if kind == "templates" else 0
        )

    def _covariance(self, noise: Noise) -> Array:
        """With some slack, most of all for a late wave that the bins are too coarse to follow."""
        y, late = self.frame.y, self.grid.centres > max(stop for _, stop in self.windows)
        bends = np.pad(np.abs(np.diff(y, 2)), 1, mode="edge")
        bends = np.maximum(bends - 10 / np.sqrt(self.grid.counts), 0) * late
        slack = (_PRECISION * y) ** 2 + maximum_filter1d(bends, 3) ** 2 * late
        return noise.between(self.grid.starts, self.grid.stops) + np.diag(slack)

    def _measure_noise(self, fit: sparse.Fit) -> tuple[Noise, Array]:
        """Set the model's noise. What is too slow to be measured is left for the fit to learn."""
        trace, rest = self.trace, self.volts - self._draw(fit.weights, *_ARTIFACT)
        quiet = quiet_samples(rest, trace.usable, trace.before)
        noise = measure_noise(rest, quiet, least=0.3)
        if len(trace.scatter):
            noise = noise.at_least(measure_noise(trace.scatter / self.unit, quiet))
        lengths = max(noise.reach, 1.5) * 3.0 ** np.arange(12)
        lengths = lengths[lengths < len(rest) / 4]
        runs, count = (self.grid.starts, self.grid.stops), len(self.frame.y)
        most = (3 * noise.rms) ** 2 * lengths / noise.reach  # it may grow as a random walk does
        slow = [Noise(0.0, (part,)).between(*runs) for part in zip(lengths, most, strict=True)]
        weights = self._weights(fit.weights, "templates")
        self.model = replace(
            self.model,
            noise=self._covariance(noise) + np.diag(weights**2 @ self.doubts),
            slow_noises=np.reshape(slow, (-1, count, count)),
        )
        return noise, 0.1 * noise.rms**2 / lengths / most

    def _learn(
        self, model: sparse.Model, variances: Array, amounts: Array, rounds: int
    ) -> sparse.Fit:
        """The prices pick the shapes, but would also shrink them: so the last rounds are free."""
        fit = sparse.learn(model, variances, amounts, rounds)
        unpriced = replace(model, prices=np.ones(len(variances)))
        return sparse.learn(unpriced, fit.variances, fit.amounts, 3)

    def _score(self, fit: sparse.Fit) -> float:
        """The log likelihood, less the cost of having picked the shapes that are in use."""
        return fit.log_likelihood - _CHOOSING * self._in_use(fit).sum()

    def _in_use(self, fit: sparse.Fit) -> Array:
        """By group, how many of its weights the data determine; none for those that are given."""
        seen = ((fit.whiten @ self.model.columns) ** 2).sum(axis=0)
        return fit.variances * np.bincount(self.model.groups, seen) * (self.model.least == 0)

    def _widened(self, fit: sparse.Fit) -> sparse.Fit:
        """A shape's neighbours would have done nearly as well, so they get some of its variance."""
        variances = fit.variances.copy()
        for kind, part in self.parts.items():
            if part.alike is not None:
                variances[self.kinds == kind] += part.alike @ variances[self.kinds == kind]
        return sparse.evaluate(self.model, np.minimum(variances, self.model.most), fit.amounts)

    def _alone(self, fit: sparse.Fit) -> whole.Average:
        count = len(self.frame.y)
        return whole.Average(0.0, 0.0, [1.0], [fit], [np.zeros(count)], [np.zeros((count, count))])

    def _without_response(self, fit: sparse.Fit, ringing: bool) -> sparse.Fit:
        """The best that artifact and noise can do; with ``ringing`` nearly as cheap as a decay."""
        when, (start, stop) = self._by_group("when"), self.windows[0]
        banned = np.isin(self.kinds, parts.LOBES) & (when >= start) & (when < stop)
        rings, tails = (self.kinds == "ringing") & ringing, self.kinds == "decays"
        rings |= self.kinds == "overshoot"
        fresh = np.maximum(fit.variances, self.size**2 * (1e-4 * rings + 1e-6 * tails)) * ~banned
        prices = np.where(rings | tails, 3.0, self.model.prices)
        fresh = np.minimum(fresh, self.model.most)
        return self._learn(replace(self.model, prices=prices), fresh, fit.amounts + 1e-4, 14)

    def _with_ringing(self, rung: sparse.Fit) -> sparse.Fit:
        rings = self.kinds == "ringing"
        fresh = np.maximum(rung.variances, np.where(rings, 1e-4 * self.size**2, 1e-2 * self.start))
        model = replace(self.model, prices=np.where(rings, 2.0, self.model.prices))
        return self._learn(model, np.minimum(fresh, model.most), rung.amounts, 25)

    def _sharpest(self, fit: sparse.Fit) -> float:
        """The time of the surest lobe in the window, or NaN. A broad one may be part of a decay."""
        time, own, (start, stop) = self.grid.centres, self._columns(*parts.LOBES), self.windows[0]
        waves = self.model.columns[:, own] @ fit.weights[own]
        place = np.log(np.maximum(time, self.grid.step))
        near = np.exp(-0.5 * ((place[:, None] - place) / 0.3) ** 2) * self.frame.after
        sharp = np.abs(waves - near @ waves / (near.sum(axis=1) + 1e-300))
        sharp *= (time >= start) & (time < stop)
        return float(time[sharp.argmax()]) if sharp.max() > 0 else np.nan

    def _banks(self, fit: sparse.Fit) -> list[whole.Bank]:
        time, (start, stop) = self.grid.centres, self.windows[0]
        window = max(start, 1.25 * self.frame.first), stop
        banks = [whole.two_peaks(time, self._sharpest(fit), window)]
        if (expected := self.trace.expected) is not None and expected.any():
            shapes = np.interp(time / _STRETCHES[:, None], self.grid.time, expected)
            strong = self.grid.time[np.abs(expected) > 0.5 * np.abs(expected).max()]
            gaps = np.full(len(shapes), np.clip(np.ptp(strong), 0.2 * strong[0], strong[0] + 1e-9))
            banks.append(whole.Bank(shapes / np.abs(expected).max(), gaps, len(shapes), True))
        return [bank._replace(shapes=bank.shapes * self.frame.free) for bank in banks]

    def _whole(self, free: sparse.Fit, bank: whole.Bank) -> _Account:
        """The bank stands in for the lobes, but for those that are well clear of its waves."""
        time, when, tails = self.grid.centres, self._by_group("when"), self.kinds == "decays"
        end = time[np.abs(bank.shapes).mean(axis=0) > 0.02].max(initial=0)
        lobes = np.isin(self.kinds, parts.LOBES) & (when < max(end, self.windows[0][1]))
        kept = ~(tails | lobes)
        rest = sparse.evaluate(self.model, free.variances * kept, free.amounts)
        largest = np.minimum(np.sqrt(self.model.most[tails]), 3 * self.size)
        choices = [largest * (when[tails] >= q * self.frame.first) for q in _QUICKEST]
        found = whole.average(self.model, rest, tails, choices, time, bank)
        cost = _CHOOSING * self._in_use(free)[kept].sum()
        return _Account(found.log_evidence - cost, found.log_evidence_without - cost, found)

    def _combine(
        self, members: list[tuple[Any, ...]], shares: Array, evidence: float, unsure_hum: float
    ) -> Decomposition:
        """``members`` are fits, each with a further wave and that wave's covariance."""
        own, count = self._columns(*_ARTIFACT), len(self.frame.y)
        columns = self.model.columns[:, own]
        weights, wave, square = np.zeros(len(own)), np.zeros(count), np.zeros((count, count))
        centre = columns @ members[shares.argmax()][0].weights[own]
        for share, (fit, extra, scatter) in zip(shares, members, strict=True):
            weights, wave = weights + share * fit.weights, wave + share * extra
            if share > 1e-3:
                away = columns @ fit.weights[own] - centre
                spread = sparse.covariance(self.model, fit, own, scatter)
                square += share * (spread + np.outer(away, away))
        away, after = columns @ weights[own] - centre, self.frame.after
        waves, time = self._draw(weights, *parts.LOBES), self.grid.time
        if after.sum() > 2:
            knots = self.grid.centres[after]
            between = CubicSpline(knots, wave[after])(np.clip(time, knots[0], knots[-1]))
            waves += between * (time >= self.frame.first)
        return Decomposition(
            artifact=self.offset + self.unit * self._draw(weights, *_ARTIFACT),
            tail=self.unit * self._draw(weights, "templates", "decays", "overshoot", "ringing"),
            ringing=self.unit * self._draw(weights, "ringing"),
            waves=self.unit * waves,
            weights=self._weights(weights, "templates"),
            noise=self.noise.scaled(self.unit),
            evidence=evidence,
            unsure_hum=unsure_hum,
            knots=self.grid.centres + self.trace.onset,
            covariance=self.unit**2 * (square - np.outer(away, away)),
        )
