"""A level series as evidence about each of its traces.

The artifact keeps its shape as the level rises, and the response has a threshold. So the silent
levels show the artifact, ringing and all, to those above them; and each level that responds shows
the one below what to look for. `informed` passes on that knowledge, and `verdicts` then judges the
levels together. Evidence is a log Bayes factor, in nats (see `detection`).
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from ecapviz.analysis.detection import FAINT, POSSIBLE, UNMISTAKABLE, Verdict, cannot_tell, judge
from ecapviz.analysis.fit.decompose import decompose
from ecapviz.analysis.fit.swelling import growth_from_zero
from ecapviz.recording import Array, Trace, within

# Each level that is tried as a template of the artifact costs one more fit, so at most this many
# are. Traces that have several recorded templates of their own need fewer.
_MAX_TRIED = 12
_MAX_TRIED_WITH_TEMPLATES = 4
# The prior mean and standard deviation of the weight of a silent level's tail. The prior is wide,
# because the artifact may be many times as large at a higher level.
_TAIL_WEIGHT_PRIOR = (0, 10)
_DRIFT_IN_NOISES = 3  # a silent level's tail may swell by this many times its noise through drift

_SHARED_EVIDENCE = 1.0  # nats of each level's evidence that a disturbance common to all may explain
_FADING_PENALTY = 6.0  # nats against a response that is gone again at the top level
# These are posterior probabilities that a level belongs to the run that responds. Above the first,
# a faint wave counts as a response. Above the second, a level is no longer called silent.
_SURELY_IN_RUN = 0.99
_PROBABLY_IN_RUN = 0.9

# The wave of the level above lasts while it is at least this share of its peak.
_PRESENT_SHARE = 0.1
# A level's own wave may come from the first of these times that wave's first latency to the second
# times its last. The room is mostly later, since a weaker stimulus is answered later.
_EARLIEST_FACTOR = 0.8
_LATEST_FACTOR = 1.5
_MIN_POWER_IN_PLACE = 0.4  # the share of the wave's power that must lie between those times

_GAP = cannot_tell("no wave shows, though the levels around it have one", "gap-in-series")


def informed(traces: Sequence[Trace]) -> list[Trace]:
    """Return ``traces``, each with what the others show of its artifact and of its wave.

    They must be in order of rising level.
    """
    lenders = _silent_lenders(traces)
    informed_traces = list(traces)
    guide: Trace | None = None  # the level above, whose wave is looked for
    for level in reversed(range(len(traces))):
        trace = traces[level]
        lenders_below = [lender for lender in lenders if lender < level]
        if lenders_below:
            trace = _with_tail_of(traces[lenders_below[-1]], trace)
        if guide is not None:
            trace = replace(trace, expected=np.interp(trace.time, guide.time, _response(guide)))
        informed_traces[level] = trace

        # A faint wave is fitted less well than the one that it was found by, so that one stays.
        responds = judge(trace).word == "response"
        if responds and (guide is None or decompose(trace).evidence > UNMISTAKABLE):
            guide = trace
    return informed_traces


def _silent_lenders(traces: Sequence[Trace]) -> list[int]:
    """Return the indices of the silent levels whose tails may serve as templates, rising."""
    max_tried = _MAX_TRIED_WITH_TEMPLATES if len(traces[0].templates) > 1 else _MAX_TRIED
    stride = math.ceil(len(traces) / max_tried)
    silent = []
    for level in range(0, len(traces) - 1, stride):
        if judge(traces[level]).word == "response":
            break
        silent.append(level)
    # The last of them is the likeliest to hold a response too small to find, which would be lost.
    return silent[:-1] if len(silent) > 1 else silent


def _with_tail_of(lender: Trace, trace: Trace) -> Trace:
    """Return ``trace`` with the fitted tail of ``lender`` as one more template."""
    tail = np.interp(trace.time, lender.time, _without_drift(lender))
    templates = np.vstack([trace.templates.reshape(-1, len(tail)), tail])
    priors = np.vstack([trace.priors, _TAIL_WEIGHT_PRIOR])
    return replace(trace, templates=templates, priors=priors)


def _without_drift(lender: Trace) -> Array:
    """Return the fitted tail of ``lender``, but for a swell that drift could have made.

    At a higher level such a swell would be multiplied, and would hide part of a slow wave.
    """
    fit = decompose(lender)
    after_spike = np.cumsum(lender.usable) > 0
    tail = fit.tail.copy()
    for side in (1, -1):
        swell = growth_from_zero(side * fit.tail, after_spike)
        if lender.before.any() and swell.max() < _DRIFT_IN_NOISES * fit.noise.rms:
            tail -= side * swell
    return tail


def _response(trace: Trace) -> Array:
    """Return the fitted waves of ``trace`` within its window, and zero outside it, in V."""
    return np.where(within(trace.time, trace.window), decompose(trace).waves, 0.0)


def verdicts(traces: Sequence[Trace]) -> list[Verdict]:
    """Judge ``traces``, which are in order of rising level, together.

    The levels that respond are taken to be one run, from a threshold up to the top or to a last
    level. So a faint wave counts once the levels below it have one too, and a lone one among
    silent levels does not.
    """
    alone = [_verdict_without_strays(trace) for trace in traces]
    probabilities = _probabilities_in_run([verdict.evidence for verdict in alone])
    return [
        _revised(verdict, probability)
        for verdict, probability in zip(alone, probabilities, strict=True)
    ]


def _probabilities_in_run(evidences: Sequence[float]) -> Array:
    """Return, for each level, the posterior probability that it is in the run that responds.

    A run's odds against no response at all are the product of its levels' Bayes factors, times a
    prior that is shared among the possible thresholds.
    """
    count = len(evidences)
    counted = [min(evidence, UNMISTAKABLE) - _SHARED_EVIDENCE for evidence in evidences]
    cumulative = np.append(0, np.cumsum(counted))
    starts, stops = np.triu_indices(count + 1, 1)  # every run, as a slice of the levels
    fades = (stops < count) | (evidences[-1] < POSSIBLE)
    penalties = np.where(fades, _FADING_PENALTY, 0.0)
    log_odds = cumulative[stops] - cumulative[starts] - np.log(count) - penalties
    log_total = np.logaddexp(logsumexp(log_odds), 0)  # the 0 stands for no run at all
    posterior = np.exp(log_odds - log_total)

    # A level is in those runs that have started by then, and have not yet stopped.
    starting = np.bincount(starts, posterior, count + 1)
    stopping = np.bincount(stops, posterior, count + 1)
    return np.cumsum(starting - stopping)[:count]


def _revised(verdict: Verdict, in_run: float) -> Verdict:
    """Revise one level's ``verdict`` by the probability that it is in the run that responds."""
    if verdict.evidence >= UNMISTAKABLE:
        return Verdict("response")
    if in_run > _SURELY_IN_RUN and verdict.evidence > _SHARED_EVIDENCE:
        return Verdict("response")
    if in_run > _SURELY_IN_RUN and verdict.word == "none":
        return Verdict("cannot tell", _GAP)
    if in_run > _PROBABLY_IN_RUN and verdict.word == "none":
        return Verdict("cannot tell", FAINT)
    if verdict.word == "response":  # but the other levels do not bear it out
        return Verdict("cannot tell", FAINT)
    return verdict


def _verdict_without_strays(trace: Trace) -> Verdict:
    """Judge ``trace``, but discount a doubtful wave at a time when the level above has none.

    Such a wave is a stray event, such as a heartbeat.
    """
    verdict = judge(trace)
    if trace.expected is None or not 0 < verdict.evidence < UNMISTAKABLE:
        return verdict
    elapsed = trace.time - trace.onset
    expected_size = np.abs(trace.expected)
    latencies = elapsed[expected_size >= _PRESENT_SHARE * expected_size.max()]
    earliest, latest = _EARLIEST_FACTOR * latencies[0], _LATEST_FACTOR * latencies[-1]
    power = _response(trace) ** 2
    if power[(elapsed > earliest) & (elapsed < latest)].sum() > _MIN_POWER_IN_PLACE * power.sum():
        return verdict
    return Verdict("cannot tell", FAINT) if verdict.word == "response" else Verdict("none")
