"""Fit and score the hypotheses about the response: free lobes, whole waves, and no wave.

The fit with free lobes comes first, and the others start from its variances. Initial variances in
this module are shares of the square of the trace's size, as in `Basis`.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecapviz.analysis.fit import sparse, whole
from ecapviz.analysis.fit.lobes import LOBES
from ecapviz.analysis.fit.mixture import Candidate, Mixture
from ecapviz.analysis.fit.model import JointModel, build_model, with_measured_noise
from ecapviz.analysis.fit.numerics import TINY, gaussian_kernel
from ecapviz.analysis.fit.sparse import Posterior
from ecapviz.recording import Array, Trace

# Rounds of learning. Their number is fixed, which bounds the time that a fit takes. The rough fit
# need only show the noise, and the fit with no wave starts from a finished one.
_ROUGH_ROUNDS = 12
_FULL_ROUNDS = 25
_NO_WAVE_ROUNDS = 14
_UNPENALISED_ROUNDS = 3

# In nats for each weight in use. The likelihood ignores that its shape was picked from many.
_SELECTION_COST = 2.5
# In nats. Free lobes gain about this much on a whole wave by having been tuned to the data. Less is
# taken off them if a stretch of artifact alone lies ahead of the wave, where they need less help.
_FREE_LOBE_ADVANTAGE = 8.0
_FREE_LOBE_ADVANTAGE_WHEN_CLEAR = 2.0
# There is such a stretch if the sharpest lobe comes later than this many lengths of the spike.
_CLEAR_LATENCY = 4.5
# In log time. What is left of the lobes after smoothing over this length counts as sharp.
_SHARPNESS_LENGTH = 0.3

# The fit with no wave gets a fair chance. Learning cannot revive a variance of zero, so decays,
# oscillations (ringing and overshoot) and drifts are restarted, the first two at an equal penalty.
_NO_WAVE_PENALTY = 3.0
_RESTARTED_DECAY_VARIANCE = 1e-6
_RESTARTED_OSCILLATION_VARIANCE = 1e-4
_RESTARTED_DRIFT_AMOUNT = 1e-4

# In nats. Slow ringing can pass for a response, so a fit that favours it must win by this much.
_RINGING_HANDICAP = 12.0
# In that fit all ringing has this penalty, and the other groups restart from this share of their
# initial variances, so that the ringing goes first.
_FAVOURED_RINGING_PENALTY = 2.0
_RESTARTED_SHARE = 1e-2

# In lengths of the spike. A whole wave's first peak comes no sooner, so that it is seen to rise.
_EARLIEST_PEAK = 1.25
# A bank's waves are over once their mean size falls below this share of their height.
_WAVE_END = 0.02
# Under a whole wave, no decay's prior RMS exceeds this many times the size of the trace.
_LARGEST_DECAY = 3
# In lengths of the spike: the choices for the shortest time constant under a whole wave.
_SHORTEST_DECAYS = (0.18, 0.6, 1.5)


class FreeFit(NamedTuple):
    """A model with its noise measured, its fit with free lobes, and that fit's score in nats."""

    model: JointModel
    posterior: Posterior
    score: float


class Hypotheses(NamedTuple):
    """The hypotheses that there is a wave in the window. Each holds its own rival with no wave.

    ``free_lobe_advantage`` is what free lobes lose, in nats, when they are averaged with the rest.
    """

    free_lobes: Mixture
    whole_waves: list[Mixture]
    free_lobe_advantage: float


def fit_free_lobes(trace: Trace, mains: tuple[float, ...]) -> FreeFit:
    """Set up the model of ``trace``, with hum at the ``mains`` frequencies, and fit all of it."""
    # A first fit, in white noise, shows where the trace is quiet and what its noise is like.
    white = build_model(trace, mains)
    no_drifts = np.zeros(0)
    rough = sparse.learn(white.linear, white.initial_variances, no_drifts, _ROUGH_ROUNDS)
    model, drift_amounts = with_measured_noise(white, rough)
    posterior = _learn(model, model.linear.penalties, rough.variances, drift_amounts, _FULL_ROUNDS)
    return FreeFit(model, posterior, _score(model, posterior))


def fit_hypotheses(free: FreeFit) -> Hypotheses:
    """Fit and score every hypothesis, starting from the fit with free lobes."""
    model = free.model
    plain = _fit_no_wave(model, free.posterior, favour_ringing=False)
    ringing = _fit_no_wave(model, free.posterior, favour_ringing=True)
    plain_score = _score(model, plain)
    ringing_score = _score(model, ringing)
    if ringing_score > plain_score + _RINGING_HANDICAP:
        # The lobes may have taken the place of ringing.
        refit = _refit_with_ringing(model, ringing)
        if refit.score > free.score + _RINGING_HANDICAP:
            free = refit

    bin_count = len(model.binned.y)
    lobes_alone = Candidate(
        share=1.0,
        posterior=_share_with_neighbours(model, free.posterior),
        wave=np.zeros(bin_count),
        wave_covariance=np.zeros((bin_count, bin_count)),
    )
    latency = _sharpest_latency(model, free.posterior)
    stands_clear = latency > _CLEAR_LATENCY * model.binned.first
    banks = _banks(model, latency)
    return Hypotheses(
        free_lobes=Mixture(free.score, max(plain_score, ringing_score), [lobes_alone]),
        whole_waves=[_fit_whole_wave(model, free.posterior, bank) for bank in banks],
        free_lobe_advantage=(
            _FREE_LOBE_ADVANTAGE_WHEN_CLEAR if stands_clear else _FREE_LOBE_ADVANTAGE
        ),
    )


def _learn(
    model: JointModel, penalties: Array, variances: Array, drift_amounts: Array, rounds: int
) -> Posterior:
    """Learn with ``penalties`` to pick the shapes, and then without, so as not to shrink them."""
    penalised = replace(model.linear, penalties=penalties)
    picked = sparse.learn(penalised, variances, drift_amounts, rounds)
    unpenalised = replace(model.linear, penalties=np.ones(len(variances)))
    return sparse.learn(unpenalised, picked.variances, picked.drift_amounts, _UNPENALISED_ROUNDS)


def _score(model: JointModel, posterior: Posterior) -> float:
    """Return the log marginal likelihood, less the cost of having picked the shapes in use."""
    weights_in_use = sparse.determined_weights(model.linear, posterior).sum()
    return posterior.log_likelihood - _SELECTION_COST * weights_in_use


def _fit_no_wave(model: JointModel, free: Posterior, favour_ringing: bool) -> Posterior:
    """Find the best that artifact and noise can do with no lobe in the response window.

    With ``favour_ringing``, ringing is restarted too, and is used as readily as a decay.
    """
    decays = model.groups_of("decays")
    oscillations = model.groups_of("overshoot", "filter", "recovery")
    if favour_ringing:
        oscillations |= model.groups_of("ringing")
    penalties = np.where(oscillations | decays, _NO_WAVE_PENALTY, model.linear.penalties)

    restarts = np.zeros(len(penalties))
    restarts[decays] = _RESTARTED_DECAY_VARIANCE
    restarts[oscillations] = _RESTARTED_OSCILLATION_VARIANCE
    restarted = np.maximum(free.variances, model.size**2 * restarts)
    variances = np.minimum(restarted, model.linear.max_variances)
    start, stop = model.window
    lobes_in_window = model.groups_of(*LOBES) & (model.times >= start) & (model.times < stop)
    variances[lobes_in_window] = 0.0

    drift_amounts = free.drift_amounts + _RESTARTED_DRIFT_AMOUNT
    return _learn(model, penalties, variances, drift_amounts, _NO_WAVE_ROUNDS)


def _refit_with_ringing(model: JointModel, no_wave: Posterior) -> FreeFit:
    """Fit free lobes again, starting from a fit in which ringing explains the window."""
    ringing = model.groups_of("ringing")
    penalties = np.where(ringing, _FAVOURED_RINGING_PENALTY, model.linear.penalties)
    restarts = np.where(
        ringing,
        _RESTARTED_OSCILLATION_VARIANCE * model.size**2,
        _RESTARTED_SHARE * model.initial_variances,
    )
    variances = np.minimum(np.maximum(no_wave.variances, restarts), model.linear.max_variances)
    posterior = _learn(model, penalties, variances, no_wave.drift_amounts, _FULL_ROUNDS)
    return FreeFit(model, posterior, _score(model, posterior))


def _share_with_neighbours(model: JointModel, posterior: Posterior) -> Posterior:
    """Give the neighbours of each shape in use some of its variance.

    They would have fitted nearly as well, and a posterior without them would be too sure.
    """
    variances = posterior.variances.copy()
    for kind, basis in model.bases.items():
        if basis.similarity is not None:
            groups = model.groups_of(kind)
            variances[groups] += basis.similarity @ variances[groups]
    bounded = np.minimum(variances, model.linear.max_variances)
    return sparse.evaluate(model.linear, bounded, posterior.drift_amounts)


def _sharpest_latency(model: JointModel, posterior: Posterior) -> float:
    """Return the time in s at which the lobes are sharpest within the window, or NaN if nowhere.

    That is the surest sign of a wave, since a broad lobe may be part of a decay.
    """
    time = model.grid.centres
    waves = model.draw_in_bins(posterior.weights, *LOBES)
    log_time = np.log(np.maximum(time, model.grid.step))
    kernel = np.where(model.binned.after, gaussian_kernel(log_time, _SHARPNESS_LENGTH), 0.0)
    smoothed = kernel @ waves / (kernel.sum(axis=1) + TINY)
    start, stop = model.window
    sharpness = np.where((time >= start) & (time < stop), np.abs(waves - smoothed), 0.0)
    if sharpness.max() > 0:
        return float(time[sharpness.argmax()])
    return np.nan


def _banks(model: JointModel, latency: float) -> list[whole.ShapeBank]:
    """Make the banks of whole waves that have any shape to offer.

    One has a trough or a peak near ``latency``, in s. The other is the neighbouring level's wave.
    """
    start, stop = model.window
    earliest = max(start, _EARLIEST_PEAK * model.binned.first)
    banks = [whole.two_peaks(model.grid.centres, latency, (earliest, stop))]
    expected = model.trace.expected
    if expected is not None and expected.any():
        banks.append(whole.stretched_copies(model.grid, expected))
    return [
        bank._replace(shapes=np.where(model.binned.may_hold_wave, bank.shapes, 0.0))
        for bank in banks
        if len(bank.shapes)
    ]


def _fit_whole_wave(model: JointModel, free: Posterior, bank: whole.ShapeBank) -> Mixture:
    """Let one wave of ``bank`` stand in for the lobes, but for those that come after its end.

    The decays were learnt along with those lobes, so their variances are found afresh. All other
    groups keep the variances that they have in ``free``.
    """
    time = model.grid.centres
    _, window_stop = model.window
    wave_end = time[np.abs(bank.shapes).mean(axis=0) > _WAVE_END].max(initial=0)
    replaced_lobes = model.groups_of(*LOBES) & (model.times < max(wave_end, window_stop))
    decays = model.groups_of("decays")
    unchanged = ~(decays | replaced_lobes)
    variances = np.where(unchanged, free.variances, 0.0)
    background = sparse.evaluate(model.linear, variances, free.drift_amounts)

    allowed_rms = np.sqrt(model.linear.max_variances[decays])
    largest_rms = np.minimum(allowed_rms, _LARGEST_DECAY * model.size)
    decay_priors = [
        np.where(model.times[decays] >= shortest * model.binned.first, largest_rms, 0.0)
        for shortest in _SHORTEST_DECAYS
    ]
    mixture = whole.average_over_bank(model.linear, background, decays, decay_priors, time, bank)

    cost = _SELECTION_COST * sparse.determined_weights(model.linear, free)[unchanged].sum()
    return Mixture(mixture.score - cost, mixture.score_without_wave - cost, mixture.candidates)
