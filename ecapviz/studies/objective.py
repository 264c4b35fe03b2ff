"""One number for how bad a setting is. `optimize` lowers it, and `sensitivity` watches it move.

With a nerve it is the error by which `advise` goes: half the sum of the amplitude error, the
waveform error and the response that a mean of both polarities loses. Those are relative to a
setting's own response, so a setting that shrinks that response is charged for it here. Without a
nerve it is the artifact's peak-to-peak at the amplifier's input, in V.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from statistics import fmean
from typing import Any, NamedTuple

from ecapviz.cancellers.table import lookup
from ecapviz.errors import InputError
from ecapviz.models.presets import preset_of
from ecapviz.models.setup import Setup, expect_setup
from ecapviz.recording import Recording, Result, within
from ecapviz.studies.axes import check_key, check_weights
from ecapviz.studies.scoring import score, trial
from ecapviz.studies.simulator import simulator_at

# The true response may fall to this share of the starting one for free, as it does when an
# electrode moves. Below that the error grows, and below the second share the response is lost.
_FREE_SHARE = 0.5
_LOST_SHARE = 0.1
# A cleaned trace with under this share of the true response's RMS has had the response erased.
_ERASED_SHARE = 0.2
_MOST_TRIALS = 1000


class Rating(NamedTuple):
    """The ``error`` of one setting, and the ``problem`` that keeps it from being finite.

    It is infinite if no response can be measured, and NaN if the set-up cannot be built.
    """

    error: float
    problem: str = ""

    @classmethod
    def of(cls, outcome: "Rating | Exception") -> "Rating":
        """The rating that a task gave. One that raised an error could not build its set-up."""
        if isinstance(outcome, Exception):
            return cls(math.nan, str(outcome) or repr(outcome))
        return outcome


@dataclass(frozen=True)
class Objective:
    """Rates changes to the values in ``base``.

    ``measure`` is "error" or "artifact". ``response`` is the true N1-P2 at the start, in V, and
    ``weights`` are those that the method takes there.
    """

    base: dict[str, Any]
    method: str
    measure: str
    response: float
    weights: Mapping[str, float]

    def __call__(self, point: Mapping[str, Any], seeds: Sequence[int]) -> Rating:
        """The mean over the noise of ``seeds``, with the values and weights of ``point``."""
        simulator = simulator_at(self.base, point)
        simulator.chain()  # it raises if electrodes collide
        if self.measure == "artifact":
            return Rating(simulator.artifact())
        try:
            errors = [self._error(*simulator.trial(self.method, seed, point)) for seed in seeds]
        except InputError as problem:
            return Rating(math.inf, str(problem))
        return Rating(fmean(errors))

    def _error(self, recording: Recording, result: Result) -> float:
        errors = score(recording, result)
        share = errors.true.amplitude / self.response if self.response else 1.0
        if math.isnan(errors.waveform_error) or share < _LOST_SHARE:
            raise InputError("The response is lost: next to none of it comes within the window.")
        in_window = within(result.time, result.window)
        if result.ecap[in_window].std() < _ERASED_SHARE * errors.truth[in_window].std():
            raise InputError("The response is lost: the cleaned trace is flat.")
        error = (abs(errors.amplitude_error) + errors.waveform_error + errors.response_loss) / 2
        kept = min(share / _FREE_SHARE, 1.0)
        return (error + (1 - kept)) / kept


def objective_for(setup: Setup, keys: Iterable[str], method: str | None, seed: int) -> Objective:
    """The objective for changing ``keys`` of ``setup``. This refuses what cannot be studied."""
    expect_setup(setup)
    setup.check()
    method = method or preset_of(setup).method
    lookup(method)
    check_weights(keys, method)
    if not setup.nerve.amplitude:
        return Objective(setup.values(), method, "artifact", 0.0, {})
    try:
        recording, result = trial(setup, method, seed)
        response = score(recording, result).true.amplitude
    except InputError:  # the start is beyond cleaning, which may be why it is being studied
        return Objective(setup.values(), method, "error", _uncleaned_response(setup), {})
    return Objective(setup.values(), method, "error", response, dict(result.weights))


def _uncleaned_response(setup: Setup) -> float:
    """The true N1-P2 of one pulse, in V, as an amplifier that neither clips nor blanks shows it."""
    ideal = setup.replace({"amplifier.rails": 100, "amplifier.blanking": 0})
    try:
        return score(*trial(ideal, "none")).true.amplitude
    except InputError:
        return 0.0


def check_setting(key: Any) -> None:
    """Refuse a ``key`` that is neither a set-up's nor a weight."""
    check_key(key)
    if key in ("method", "seed"):
        raise InputError(f"{key} is an argument here, and no key; to vary it, use sweep.")


def check_trials(trials: int) -> None:
    if not (isinstance(trials, Integral) and 1 <= trials <= _MOST_TRIALS):
        raise InputError(f"trials must be a whole number from 1 to {_MOST_TRIALS}, not {trials!r}.")
