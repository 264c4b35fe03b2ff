"""A level series as evidence about each of its traces.

The artifact keeps its shape as the level rises, and the response has a threshold. So the silent
levels show the artifact, ringing and all, to those above them; and each level that responds shows
the one below what to look for.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from ecapviz.analysis.detection import FAINT, Verdict, cannot_tell, judge
from ecapviz.analysis.fit.decompose import decompose
from ecapviz.recording import Array, Trace, within

_MOST_TRIED = 12  # levels, as the artifact's template; a third as many if they have their own
_UNMISTAKABLE = 30.0  # a log Bayes factor that no neighbour can overrule
_SHARED = 1.0  # nats of each level's evidence that a disturbance common to all may account for
_FADING = 3.0  # nats against a response that is gone again at the top level
_GAP = cannot_tell("no wave shows, though the levels around it have one", "gap-in-series")


def informed(traces: Sequence[Trace]) -> list[Trace]:
    """``traces``, by rising level, each with what the others show of its artifact and its wave."""
    silent: list[int] = []
    tried = _MOST_TRIED / (3 if len(traces[0].templates) > 1 else 1)
    for at in range(0, len(traces) - 1, math.ceil(len(traces) / tried)):
        if judge(traces[at]).word == "response":
            break
        silent.append(at)
    # The last of them is the likeliest to hold a response too small to find, which would be lost.
    lenders = silent[:-1] or silent

    found, expected = list(traces), None
    for at, trace in reversed(list(enumerate(traces))):
        if (lender := max((i for i in lenders if i < at), default=None)) is not None:
            tail = _moved(decompose(traces[lender]).tail, traces[lender], trace)
            rows = np.vstack([trace.templates.reshape(-1, len(tail)), tail])
            trace = replace(trace, templates=rows, priors=np.vstack([trace.priors, (0, 10)]))
        if expected:
            trace = replace(trace, expected=_moved(*expected, trace))
        found[at] = trace
        # A faint wave is fitted less well than the one that it was found by, so that one stays.
        if judge(trace).word == "response" and (
            not expected or decompose(trace).evidence > _UNMISTAKABLE
        ):
            expected = decompose(trace).waves * within(trace.time, trace.window), trace
    return found


def verdicts(traces: Sequence[Trace]) -> list[Verdict]:
    """The levels that respond are one run, from a threshold up to the top or to a last level.

    Each run's odds are the product of its levels' Bayes factors. So a faint wave counts once the
    levels below it have one too, and a lone one among silent levels does not.
    """
    alone = [_in_its_place(trace) for trace in traces]
    sums = np.append(0, np.cumsum([min(v.evidence, _UNMISTAKABLE) - _SHARED for v in alone]))
    first, stop = np.triu_indices(len(sums), 1)
    logs = sums[stop] - sums[first] - np.log(len(alone)) - _FADING * (stop < len(alone))
    odds = np.exp(logs - np.logaddexp(logsumexp(logs), 0))  # the other choice is no run at all
    chances = np.cumsum(np.bincount(first, odds, len(sums)) - np.bincount(stop, odds))
    found = []
    for verdict, chance in zip(alone, chances, strict=False):
        if verdict.evidence >= _UNMISTAKABLE or (chance > 0.99 and verdict.evidence > _SHARED):
            verdict = Verdict("response")
        elif chance > 0.99 and verdict.word == "none":
            verdict = Verdict("cannot tell", _GAP)
        elif verdict.word == "response" or (chance > 0.9 and verdict.word == "none"):
            verdict = Verdict("cannot tell", FAINT)
        found.append(verdict)
    return found


def _in_its_place(trace: Trace) -> Verdict:
    """A doubtful wave where the level above has none is a stray event, such as a heartbeat."""
    verdict = judge(trace)
    if trace.expected is None or not 0 < verdict.evidence < _UNMISTAKABLE:
        return verdict
    power = decompose(trace).waves ** 2 * within(trace.time, trace.window)
    size, elapsed = np.abs(trace.expected), trace.time - trace.onset
    first, last = elapsed[size >= 0.1 * size.max()][[0, -1]]
    if power[(elapsed > 0.8 * first) & (elapsed < 1.5 * last)].sum() > 0.4 * power.sum():
        return verdict
    return Verdict("cannot tell", FAINT) if verdict.word == "response" else Verdict("none")


def _moved(volts: Array, source: Trace, target: Trace) -> Array:
    return np.interp(target.time, source.time, volts)
