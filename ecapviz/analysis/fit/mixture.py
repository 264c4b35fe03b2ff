"""The form in which every hypothesis gives its result: a weighted mixture of fits."""

from typing import NamedTuple

from ecapviz.analysis.fit.sparse import Posterior
from ecapviz.recording import Array


class Candidate(NamedTuple):
    """One fit within a hypothesis, with a ``share`` that counts relative to those of the others.

    ``wave`` is a whole wave in the bins, which is fitted beside the columns of ``posterior``, and
    ``wave_covariance`` is its uncertainty. Both are zero for free lobes, which are columns.
    """

    share: float
    posterior: Posterior
    wave: Array
    wave_covariance: Array


class Mixture(NamedTuple):
    """The fits of one hypothesis about the response, and its ``score`` in nats.

    A score is a log marginal likelihood, less any cost of having picked basis functions.
    ``score_without_wave`` is that of the matching fit with no wave in the window.
    """

    score: float
    score_without_wave: float
    candidates: list[Candidate]
