"""Whether a trace holds a response, and how far its amplitude can be trusted.

The joint fit (see `fit`) explains a trace with and without a wave in the window. The log of the
Bayes factor between the two is the *evidence* for a wave. `judge` turns it into a verdict, once it
has ruled out the waves that are no response (see `mimics`). `interval` gives the 95 % interval for
the amplitude, from the errors in `uncertainty`.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecapviz.analysis import mimics, spike, uncertainty
from ecapviz.analysis.fit.decompose import Decomposition, decompose, remembered
from ecapviz.analysis.peaks import Peaks, Wave, read_wave
from ecapviz.notes import Gravity, Note, fact, has_code
from ecapviz.recording import Span, Trace, within

# Log Bayes factors for a wave, against artifact and noise alone. Above the first the verdict is
# "response", and between the two it is "cannot tell".
SURE = math.log(300)
POSSIBLE = math.log(10)
UNMISTAKABLE = 30.0  # no other level of a series can overrule this much

# A response turns back, whereas the tail of an artifact only decays. A phase turns back if its
# prominence is over this share of its height.
_TURNING_PROMINENCE = 0.25
# Its height must be over this share of the window's range, so that a ripple on a tail is no turn.
_TURNING_HEIGHT = 0.1

# The fit pays for each shape that it uses, so one lobe can explain a tail more cheaply than
# several decays do. Below this evidence, some phase must therefore also stand clear of the fitted
# artifact, by this many of the artifact's standard errors.
_BEYOND_DOUBT = 2 * SURE
_CLEAR_OF_ARTIFACT = 1.5

# Without evidence for a response, the verdict is "none" only if none could have been missed.
# At least this share of the window must be usable, or one could hide in the clipped samples.
_MIN_USABLE_SHARE = 0.8
# A wave of over this many times the RMS noise is too large to be dismissed without a word.
_LARGE_IN_NOISES = 10
# Ringing could hide a response if it is over this share of that size in the window. It counts only
# after this many times the spike's duration, since many a spike rings briefly as it ends.
_RINGING_SHARE = 0.35
_LATE_RINGING_AFTER = 1.4
# A decay and a response can add up to an amplifier's recovery or to a filter's ringing, unless that
# rigid shape is this many times the noise, and so is seen very exactly.
_EXACT_IN_NOISES = 120
# Noise alone gives a typical wave this many standard errors, at some latency, in about one trace of
# fifty. A template or the other levels of a series are better evidence than that.
_SUSPICIOUS_Z = 3.5
_TINY_DURATION = 1e-300  # s; keeps a spike of no duration from dividing by zero

# A turn is less of a surprise where a wave is sure, or the next level has one. It then need stand
# only this many of its standard errors from the baseline.
_EXPECTED_HEIGHT_IN_ERRORS = 2.0

_Z_95 = 1.96  # standard errors on each side of a normal 95 % interval
# A misfit of the model that is over this share of the amplitude widens the interval enough to be
# worth a warning.
_NOTABLE_MISFIT = 0.05


def cannot_tell(reason: str, code: str) -> Note:
    """Make the note that says why a verdict is "cannot tell". ``reason`` ends a sentence."""
    return Note(reason, code, Gravity.VERDICT, option="corrections")


FAINT = cannot_tell("there may be a response, but artifact or noise could mimic it", "faint")
_FADES = cannot_tell("the waves fade from the spike on, as ringing does", "fades-like-ringing")
_RINGS = cannot_tell("the trace rings, and a response could be part of that", "trace-rings")
_KNEE = cannot_tell("the tail has a knee, from an overload or from a response", "tail-has-knee")
_JUMP = cannot_tell("the window holds a jump, which no nerve makes", "jump-in-window")
_NO_LATENCY = cannot_tell(
    "the wave starts with the stimulus, as a filtered spike does", "no-latency"
)
_HIDDEN = cannot_tell("a response could hide in the clipped samples", "hidden-by-clipping")
NO_PEAK = cannot_tell("the trace moves, but has no peak in this window", "no-peak-in-window")
_LIKE_ARTIFACT = cannot_tell(
    "there is a large wave, but an artifact could make it", "wave-like-artifact"
)
_MAY_BE_LEFT_OUT = cannot_tell(
    "what was left out as the pulse may be the response", "response-may-be-left-out"
)
_NO_REASON = fact("", "no-reason")  # empty, and therefore false

_NO_INTERVAL_JUMP = Note(
    "The model does not fit a jump in the window, so there is no interval.",
    "no-interval-jump",
    Gravity.INTERVAL,
)
_NO_INTERVAL_RINGING = Note(
    "The model cannot part a response from ringing, so there is no interval.",
    "no-interval-ringing",
    Gravity.INTERVAL,
)
_NO_INTERVAL_CLIPPED = Note(
    "A peak is clipped or lost, so its size has no interval.",
    "no-interval-clipped",
    Gravity.INTERVAL,
)


class Verdict(NamedTuple):
    """What detection concludes about a trace.

    - ``word``: "response", "none" or "cannot tell".
    - ``reason``: why it cannot tell. It is empty for the other two words.
    - ``evidence``: the log Bayes factor for a response. It is at most 0 if the trace holds a wave
      that cannot be a response.
    """

    word: str
    reason: Note = _NO_REASON
    evidence: float = 0.0


@remembered
def fitted_wave(trace: Trace) -> Wave:
    """Return the `Wave` that is left of ``trace`` without the joint fit's artifact."""
    fit = decompose(trace)
    cleaned = trace.volts - fit.artifact
    wave = read_wave(
        trace.time, cleaned, trace.usable, trace.window, fitted=fit.waves, noise=fit.noise
    )
    if trace.expected is None and fit.evidence < SURE:
        return wave
    return replace(wave, min_height_in_errors=_EXPECTED_HEIGHT_IN_ERRORS)


@remembered
def judge(trace: Trace) -> Verdict:
    """Decide whether ``trace`` holds a response.

    A response is a wave that turns back, and that no artifact and no noise can explain.
    """
    fit = decompose(trace)
    wave = fitted_wave(trace)
    # The fit's evidence is for a wave of any shape. It speaks for a response only if that wave
    # turns back.
    evidence_of_any_wave = fit.evidence
    evidence = evidence_of_any_wave if _turns_back(wave) else min(evidence_of_any_wave, 0.0)

    # Rule out the waves that are no response, though the fit has evidence for them. These verdicts
    # carry no evidence, so that the other levels of a series cannot turn them into a response.
    if evidence_of_any_wave > POSSIBLE and mimics.has_jump(trace, wave):
        return Verdict("cannot tell", _JUMP)
    if mimics.outgrows_spike(trace, wave):
        return Verdict("response", evidence=max(evidence, UNMISTAKABLE))
    if evidence > 0 and mimics.is_only_ringing(trace, wave):
        is_dismissed = evidence <= POSSIBLE or mimics.is_settling(trace, wave)
        return Verdict("none") if is_dismissed else Verdict("cannot tell", _FADES)
    if evidence > POSSIBLE and mimics.starts_with_stimulus(trace):
        return Verdict("cannot tell", _NO_LATENCY)
    if 0 < evidence < SURE and len(wave.phases) == 1 and mimics.is_settling(trace, wave):
        return Verdict("none")
    if POSSIBLE < evidence < _BEYOND_DOUBT and _is_within_artifact_error(wave, fit):
        return Verdict("cannot tell", FAINT)

    if evidence > SURE:
        return Verdict("response", evidence=evidence)
    if evidence > POSSIBLE:
        return Verdict("cannot tell", FAINT, evidence)
    if reason := _why_one_could_be_missed(trace, wave, fit):
        return Verdict("cannot tell", reason, evidence)
    return Verdict("none", evidence=evidence)


def unless_left_out(verdict: Verdict, notes: Iterable[Note]) -> Verdict:
    """Return ``verdict``, but for a "none" that rests on a pulse which ``notes`` call unsure."""
    if verdict.word == "none" and has_code(notes, spike.UNSURE):
        return Verdict("cannot tell", _MAY_BE_LEFT_OUT)
    return verdict


def _turns_back(wave: Wave) -> bool:
    """Whether ``wave`` has a sizeable phase from which it returns towards the baseline."""
    return any(
        phase.prominence > _TURNING_PROMINENCE * abs(phase.height)
        and abs(phase.height) > _TURNING_HEIGHT * wave.peak_to_peak
        for phase in wave.phases
    )


def _is_within_artifact_error(wave: Wave, fit: Decomposition) -> bool:
    """Whether every phase is so small that an error in the fitted artifact could have made it."""
    return all(
        abs(phase.height) < _CLEAR_OF_ARTIFACT * fit.spread(phase.time, math.nan)
        for phase in wave.phases
    )


def _why_one_could_be_missed(trace: Trace, wave: Wave, fit: Decomposition) -> Note | None:
    """Return the reason, if there is one, why a lack of evidence does not mean "none"."""
    in_window = within(trace.time, trace.window)
    spike_end = trace.time[trace.usable][0]
    large = _LARGE_IN_NOISES * fit.noise.rms

    usable_share = trace.usable[in_window & (trace.time >= spike_end)].mean()
    if usable_share < _MIN_USABLE_SHARE:
        return _HIDDEN

    # The fit is sure of a wave, whose evidence was set aside because it does not turn back.
    if fit.evidence > SURE and wave.peak_to_peak > large:
        return NO_PEAK

    # A template would show the artifact's own ringing. Without one, the fit can only guess it.
    if len(trace.templates) == 0:
        spike_durations = (trace.time - trace.onset) / (spike_end - trace.onset + _TINY_DURATION)
        is_exact = np.abs(fit.parts["filter"]).max() > _EXACT_IN_NOISES * fit.noise.rms
        ringing = fit.parts["ringing"] if is_exact else fit.ringing
        late_ringing = ringing[in_window & (spike_durations > _LATE_RINGING_AFTER)]
        if np.abs(late_ringing).max(initial=0) > _RINGING_SHARE * large:
            return _RINGS

    if large < np.abs(fit.parts["recovery"]).max() < _EXACT_IN_NOISES * fit.noise.rms:
        return _KNEE

    if abs(wave.peak) > large:
        return _LIKE_ARTIFACT

    # The evidence is spread over every shape and latency, so it can miss one faint, typical wave.
    is_alone = trace.expected is None and len(trace.templates) == 0
    if is_alone and fit.hidden_z > _SUSPICIOUS_Z:
        return FAINT
    return None


def interval(trace: Trace, peaks: Peaks) -> tuple[Span | None, tuple[Note, ...]]:
    """Return a 95 % interval for the amplitude of ``peaks``, in V, and the warnings about it.

    The interval is None where the model does not hold. The warnings say why it is withheld, or
    why it is wider than the noise alone would make it.
    """
    wave = fitted_wave(trace)
    if mimics.has_jump(trace, wave):
        return None, (_NO_INTERVAL_JUMP,)
    verdict = judge(trace)
    if verdict.reason in (_FADES, _RINGS):
        return None, (_NO_INTERVAL_RINGING,)
    if uncertainty.is_peak_lost(trace, wave, peaks):
        return None, (_NO_INTERVAL_CLIPPED,)

    # The errors are taken to be independent, so they add as squares. A misfit that is measured
    # against N1's latency is NaN if there is no N1, and then counts as zero.
    misfits = uncertainty.misfits(trace, peaks)
    errors = uncertainty.standard_errors(trace, wave, peaks)
    errors += [np.nan_to_num(misfit.error) for misfit in misfits]
    half_width = _Z_95 * float(np.linalg.norm(errors))
    bounds = (
        max(peaks.amplitude - half_width, 0.0),
        max(peaks.amplitude + half_width, decompose(trace).hidden),
    )

    if verdict.word == "none" or peaks.amplitude == 0:
        return bounds, ()
    notable = _NOTABLE_MISFIT * peaks.amplitude
    return bounds, tuple(misfit.warning for misfit in misfits if misfit.error > notable)
