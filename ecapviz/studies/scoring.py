"""How wrong a result is. This is where the truth may be looked at."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecapviz.analysis.measure import peaks
from ecapviz.analysis.noise import Noise
from ecapviz.analysis.peaks import Peaks, read_wave
from ecapviz.cancellers.cancel import cancel
from ecapviz.cancellers.table import lookup
from ecapviz.display import Listing, Summarised, Summary
from ecapviz.errors import InputError, expect
from ecapviz.formatting import microvolts, milliseconds, percent
from ecapviz.hardware.chain import PROTOCOLS, Chain, artifact_at_input, simulate
from ecapviz.hardware.shots import shot
from ecapviz.models.setup import Setup
from ecapviz.recording import PEAK_FIRST, TROUGH_FIRST, Array, Recording, Result, Truth, within

_SMALL_LOSS = 0.1  # of the response; as much as the Bench allows the amplitude to be off
_NO_RESPONSE = 1e-9  # V; a true N1-P2 under this is rounding error
_TINY = 1e-12  # V; keeps a silent frame from being divided by
_LARGE_PHASE = 0.7  # of the response's peak; the first phase that reaches this is N1
_PANSKUS_TIMES = np.arange(5e-6, 3e-3, 1e-5)  # s; every 10 µs, and never on an edge of the pulse


@dataclass(frozen=True, eq=False, repr=False)
class Score(Summarised):
    """How far a result is from the truth. The errors are NaN when the nerve did not answer.

    - ``truth``: the mean true response, in V, of the frames that the result was made from.
    - ``true`` and ``found``: N1 and P2 of that truth, and of the result.
    - ``amplitude_error``: signed and relative, so that −0.1 is 10 % too small.
    - ``latency_error``: how much too late N1 is, in s.
    - ``waveform_error``: the RMS difference in the window, offset aside, over the truth's RMS.
    - ``response_loss``: the share of the cathodic-first peak-to-peak that a mean of both polarities
      lacks, or 0 if that is under a tenth. The errors above leave this out.
    """

    truth: Array
    true: Peaks
    found: Peaks
    amplitude_error: float
    latency_error: float
    waveform_error: float
    response_loss: float = 0.0

    def _summary(self) -> Summary:
        found = microvolts(self.found.amplitude)
        if math.isnan(self.amplitude_error):
            phrases = ["no true response", f"N1–P2 found {found}"]
        else:
            phrases = [
                f"N1–P2 {found} for a true {microvolts(self.true.amplitude)}",
                f"amplitude error {percent(self.amplitude_error)}",
                f"waveform error {percent(self.waveform_error)}",
            ]
        if self.response_loss:
            phrases.append(f"{percent(self.response_loss)} lost in the mean of the polarities")
        rows = [_peaks_row("True", self.true), _peaks_row("Found", self.found)]
        rows.append(["Error", percent(self.amplitude_error), milliseconds(self.latency_error), ""])
        return Summary("Score", phrases, [Listing(rows, header=("", "N1–P2", "N1", "P2"))])


def _peaks_row(name: str, found: Peaks) -> list[str]:
    latencies = milliseconds(found.n1_latency), milliseconds(found.p2_latency)
    return [name, microvolts(found.amplitude), *latencies]


def score(recording: Recording, result: Result) -> Score:
    """Compare ``result`` with the true response of the frames that it was made from.

    ``recording`` is what `simulate` returned. The `Score` has relative errors of the amplitude and
    the waveform, and that of N1's latency in s.

    >>> import ecapviz as ev
    >>> recording = ev.simulate(ev.preset("cochlear"))
    >>> errors = [ev.score(recording, ev.cancel(recording, m)) for m in ("alt", "joint")]
    >>> abs(errors[1].amplitude_error) < abs(errors[0].amplitude_error)
    True
    """
    expect(recording, Recording, "give what simulate returns first, and then the result")
    expect(result, Result, "score what cancel returns")
    if recording.truth is None:
        raise InputError("Only a simulated recording knows its true response.")
    responses = recording.truth.responses
    if len(result.time) != len(recording.time) or not set(result.sources) <= set(responses):
        raise InputError("This result was not made from this recording; give the one that it was.")
    truth = np.mean([responses[name] for name in result.sources], axis=0)
    everywhere = np.ones(len(truth), bool)
    exact = read_wave(result.time, truth, everywhere, result.window, fitted=truth, noise=Noise(0.0))
    true = exact.peaks(result.polarity)
    found = peaks(result)
    if true.amplitude < _NO_RESPONSE:
        return Score(truth, true, found, math.nan, math.nan, math.nan)
    in_window = within(result.time, result.window)
    error = result.ecap - truth
    return Score(
        truth,
        true,
        found,
        amplitude_error=found.amplitude / true.amplitude - 1,
        latency_error=found.n1_latency - true.n1_latency,
        waveform_error=float(error[in_window].std() / truth[in_window].std()),
        response_loss=_response_loss(recording.truth, result, truth),
    )


def _response_loss(known: Truth, result: Result, mean_response: Array) -> float:
    """What is lost when the two polarities' responses differ, and are averaged all the same."""
    if "ca" not in result.sources:
        return 0.0
    in_window = within(result.time, result.window)
    size_of_mean = float(np.ptp(mean_response[in_window]))
    size_of_one = float(np.ptp(known.responses["ca"][in_window]))
    loss = 1 - size_of_mean / max(size_of_one, _TINY)
    return loss if loss >= _SMALL_LOSS else 0.0


def polarity(recording: Recording) -> int:
    """The sign of N1, as whoever placed the leads would know it.

    It is that of the true response's first large phase, and −1 for a silent nerve.
    """
    assert recording.truth
    for name, volts in recording.truth.responses.items():
        if name in ("signal", "ac", "ca") and volts.any():
            is_large = np.abs(volts) > _LARGE_PHASE * np.abs(volts).max()
            return PEAK_FIRST if volts[np.argmax(is_large)] > 0 else TROUGH_FIRST
    return TROUGH_FIRST


def frames_for(setup: Setup, method: str) -> tuple[str, ...]:
    """The frames that one would record for ``method``: its own, and the protocol's if it can use
    them."""
    canceller = lookup(method)
    extras = tuple(name for name in PROTOCOLS[setup.protocol.frames] if name in canceller.extras)
    if "ac" in extras:  # the two polarities stand in for "signal"
        return extras
    return canceller.frames + extras


def trial(setup: Setup, method: str, seed: int = 0, **options: Any) -> tuple[Recording, Result]:
    """Record what ``method`` needs, and cancel."""
    recording = simulate(setup, seed, frames_for(setup, method))
    return recording, cancel(recording, method, polarity=polarity(recording), **options)


def artifact_size(setup: Setup) -> float:
    """Peak-to-peak at the amplifier input, in V, sampled as for Panskus's figures."""
    return float(np.ptp(artifact_at_input(setup, _PANSKUS_TIMES)))


def artifact_size_in(chain: Chain) -> float:
    """The `artifact_size` of a chain's set-up, from the circuit that the chain has solved."""
    solution = chain.solve(shot(chain.setup, "signal"), until=_PANSKUS_TIMES[-1])
    return float(np.ptp(solution.at(chain.modes.output, _PANSKUS_TIMES)))
