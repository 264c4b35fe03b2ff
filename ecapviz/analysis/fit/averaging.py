"""Average the fits of the hypotheses into one decomposition, with its uncertainty and evidence."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import logsumexp, softmax

from ecapviz.analysis.fit import sparse
from ecapviz.analysis.fit.hypotheses import Hypotheses
from ecapviz.analysis.fit.lobes import LOBES
from ecapviz.analysis.fit.mixture import Candidate
from ecapviz.analysis.fit.model import ARTIFACT, TAIL, JointModel
from ecapviz.analysis.noise import Noise
from ecapviz.recording import Array

# The scores are rough, so they are divided by this: no hypothesis wins as clearly as they say.
_TEMPERATURE = 2
# A tail may fall and then overshoot, which makes this many runs in one direction. A further run is
# a swell, and costs up to the limit, in nats.
_RUNS_IN_TAIL = 2
_LARGEST_SWELLING_COST = 30
# A fit with a smaller probability is left out of the covariance, which is slow to compute.
_LEAST_PROBABILITY = 1e-3
# A whole wave is drawn only if there are this many bins to pass a curve through.
_FEWEST_SPLINE_KNOTS = 3


@dataclass(frozen=True, eq=False)
class Decomposition:
    """A trace split into ``artifact`` and ``waves``, in V and on the trace's own time axis.

    - ``tail``: the artifact without its baseline and its hum. Its ``parts`` are by kind of basis.
    - ``ringing``: that part, and a filter's if the filter was guessed and not named.
    - ``weights``: those of the templates.
    - ``noise``: the noise that was measured, in V.
    - ``evidence``: the log Bayes factor for a wave in the window, in nats.
    - ``unsure_hum``: the size in V of a hum that the sweep is too short to tell from the waves.
    - ``covariance``: that of the artifact, in V², at the times ``knots``, in s.
    - ``hidden``: how large a response the window could hold if none or a faint one was found, in V.
      ``hidden_z`` is by how many standard errors a typical wave stands out where it fits best.
    """

    artifact: Array
    tail: Array
    ringing: Array
    parts: dict[str, Array]
    waves: Array
    weights: Array
    noise: Noise
    evidence: float
    unsure_hum: float
    knots: Array
    covariance: Array
    hidden: float = 0.0
    hidden_z: float = 0.0

    def spread(self, first: float, second: float) -> float:
        """Return the standard error, in V, of the artifact at one time less that at another.

        The times are in s. One that is NaN is left out, which gives the error at the other alone.
        """
        contrast = np.zeros(len(self.knots))
        for time, sign in ((first, 1), (second, -1)):
            if np.isfinite(time):
                nearest = np.abs(self.knots - time).argmin()
                contrast[nearest] += sign
        variance = float(contrast @ self.covariance @ contrast)
        return float(np.sqrt(max(variance, 0)))


def average_hypotheses(
    model: JointModel, hypotheses: Hypotheses, unsure_hum: float
) -> Decomposition:
    """Average all the fits by their probabilities, and return the result in V.

    ``unsure_hum`` is passed on to the `Decomposition`.
    """
    candidates, probabilities = _probabilities(model, hypotheses)
    weights = np.zeros(len(model.linear.groups))
    whole_wave = np.zeros(len(model.binned.y))
    for probability, candidate in zip(probabilities, candidates, strict=True):
        weights += probability * candidate.posterior.weights
        whole_wave += probability * candidate.wave
    waves = model.draw(weights, *LOBES) + _at_samples(model, whole_wave)
    parts = {kind: model.unit * model.draw(weights, kind) for kind in ARTIFACT}
    return Decomposition(
        artifact=sum(parts.values(), np.full(len(waves), model.offset)),
        tail=sum((parts[kind] for kind in TAIL), np.zeros(len(waves))),
        ringing=parts["ringing"] if model.trace.high_pass else parts["ringing"] + parts["filter"],
        parts={kind: parts[kind] for kind in TAIL},
        waves=model.unit * waves,
        weights=model.weights_of(weights, "templates"),
        noise=model.noise.scaled(model.unit),
        evidence=_evidence(hypotheses),
        unsure_hum=unsure_hum,
        knots=model.grid.centres + model.trace.onset,
        covariance=model.unit**2 * _artifact_covariance(model, candidates, probabilities, weights),
    )


def _evidence(hypotheses: Hypotheses) -> float:
    """Return the log Bayes factor of all the hypotheses of a wave against the best without one."""
    mixtures = [hypotheses.free_lobes, *hypotheses.whole_waves]
    with_wave = logsumexp([mixture.score for mixture in mixtures])
    without_wave = max(mixture.score_without_wave for mixture in mixtures)
    return float(with_wave - without_wave)


def _probabilities(model: JointModel, hypotheses: Hypotheses) -> tuple[list[Candidate], Array]:
    """Return the fits of all the hypotheses in one list, and their probabilities."""
    free_lobes = hypotheses.free_lobes
    marked_down = free_lobes._replace(score=free_lobes.score - hypotheses.free_lobe_advantage)
    candidates = []
    log_probabilities = []
    for mixture in [marked_down, *hypotheses.whole_waves]:
        total_share = sum(candidate.share for candidate in mixture.candidates)
        for candidate in mixture.candidates:
            log_share = np.log(candidate.share / total_share)
            cost = _swelling_cost(model, candidate.posterior.weights)
            candidates.append(candidate)
            log_probabilities.append(mixture.score / _TEMPERATURE + log_share - cost)
    return candidates, softmax(log_probabilities)


def _swelling_cost(model: JointModel, weights: Array) -> float:
    """Return the nats against decays that turn twice: a tail may overshoot, but not rise again.

    The decays' sum is cut into runs that only rise or only fall. The third largest run, in noise
    RMS, is treated as a z-score.
    """
    tail = model.draw_in_bins(weights, "decays")[model.binned.after]
    changes = np.diff(tail)
    turns = np.diff(changes > 0, prepend=changes[0] <= 0)
    run_sizes = np.abs(np.add.reduceat(changes, np.flatnonzero(turns)))
    if len(run_sizes) <= _RUNS_IN_TAIL:
        return 0.0
    largest_first = np.flip(np.sort(run_sizes))
    swell = largest_first[_RUNS_IN_TAIL]
    return float(min(swell**2 / 2, _LARGEST_SWELLING_COST))


def _artifact_covariance(
    model: JointModel, candidates: list[Candidate], probabilities: Array, mean_weights: Array
) -> Array:
    """Return the artifact's covariance between bins: that within each fit plus that among them.

    Moments are taken about the likeliest fit and then moved to the mean. Moments about zero would
    be swamped by the size of the artifact.
    """
    chosen = model.columns_of(*ARTIFACT)
    columns = model.linear.columns[:, chosen]
    likeliest = candidates[probabilities.argmax()]
    reference = columns @ likeliest.posterior.weights[chosen]

    second_moment = np.zeros((len(reference), len(reference)))
    for probability, candidate in zip(probabilities, candidates, strict=True):
        if probability > _LEAST_PROBABILITY:
            deviation = columns @ candidate.posterior.weights[chosen] - reference
            within_fit = sparse.posterior_covariance(
                model.linear, candidate.posterior, chosen, candidate.wave_covariance
            )
            second_moment += probability * (within_fit + np.outer(deviation, deviation))
    mean_deviation = columns @ mean_weights[chosen] - reference
    return second_moment - np.outer(mean_deviation, mean_deviation)


def _at_samples(model: JointModel, wave: Array) -> Array:
    """Interpolate a ``wave`` from the bins to every sample. It is zero until the spike ends."""
    time = model.grid.time
    after = model.binned.after
    if after.sum() < _FEWEST_SPLINE_KNOTS:
        return np.zeros(len(time))
    knots = model.grid.centres[after]
    interpolated = CubicSpline(knots, wave[after])(np.clip(time, knots[0], knots[-1]))
    return np.where(time >= model.binned.first, interpolated, 0.0)
