"""Known responses, added to a lab's own artifact and noise, so that methods can be scored there."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ecapviz.analysis import windows
from ecapviz.analysis.detection import judge
from ecapviz.analysis.fit.decompose import decompose
from ecapviz.cancellers.cancel import frames_used, job_for
from ecapviz.cancellers.table import choose, lookup
from ecapviz.errors import InputError, expect
from ecapviz.notes import Gravity, Note, as_notes, has_code
from ecapviz.recording import Array, Recording, Span, Trace, Truth
from ecapviz.series import landmarks
from ecapviz.series.cleaning import clean
from ecapviz.series.condition import Condition
from ecapviz.series.series import Series

# A masker's own response is the same in its two frames, and a second pulse gets no answer.
_RESPONDING = "signal", "ac", "ca", "double"
_SIZES = 20, 100  # times the noise, if no size is known
_FINE = 1.08  # the ratio to which the smallest response is found
_USE_SILENCE = "Use a subthreshold level, or saline."


class RigWarning(UserWarning):
    """The recording that was given to `compare` may not be silent."""

    def __init__(self, note: str) -> None:
        super().__init__(note)
        self.code = as_notes([note])[0].code


class Rig(NamedTuple):
    """A ``recording`` with its spike and window settled, and the RMS of its ``noise``, in V.

    ``warning`` says that it may hold a response of its own; it is ``silent`` unless that is sure.
    ``size`` is that of the responses at its other levels, if it has any.
    """

    recording: Recording
    noise: float
    warning: str
    silent: bool
    size: float | None = None


def prepare(given: Recording | Sequence[Recording], window: Span | None) -> Rig:
    several: list[Any] = list(given) if isinstance(given, list | tuple) and given else [given]
    for one in several:
        expect(one, Recording, "compare a set-up from preset, or what read returns")
    if len(several) == 1:
        return _of_recording(several[0], window)
    series = clean(several, window=window)
    return of_series(series, quietest(series, series.conditions[0], stay=False))


def quietest(series: Series, chosen: Condition, stay: bool = True) -> Condition:
    """The last silent level but one, whose artifact is the largest that is safely free of
    response; or else the lowest. With ``stay``, the ``chosen`` one if that is silent."""
    if stay and chosen.measurement.verdict == "none":
        return chosen
    own = [c for c in series.conditions if c.curve == chosen.curve]
    own.sort(key=lambda c: abs(c.recording.level or 0))
    below = takewhile(lambda c: not c.measurement.detected, own)
    silent = [c for c in below if c.measurement.verdict == "none"]
    silent = silent or [c for c in series.conditions if c.measurement.verdict == "none"][:1]
    if not silent:
        return own[0]
    return silent[-2] if len(silent) > 1 else silent[0]


def of_series(series: Series, quiet: Condition) -> Rig:
    """The waves to add are as large as its own, and lie in their window, if it has any."""
    found = [c.measurement for c in series.conditions if c.wave == quiet.wave]
    sizes = [m.peak_to_peak for m in found if m.detected]
    guessed = not sizes and has_code(series.notes, "window-found")
    recording = replace(quiet.recording, window=None if guessed else quiet.result.window)
    return _of_recording(recording, None)._replace(size=float(np.median(sizes)) if sizes else None)


def _of_recording(recording: Recording, window: Span | None) -> Rig:
    spans = [] if window is None else [windows.span("window", window)]
    (recording,), _ = landmarks.settle([replace(recording, truth=None)], spans, None, [])
    whole = windows.whole_window(recording.time, windows.spike([recording]))
    recording = replace(recording, window=recording.window or _early_window(recording))
    own, anywhere = _trace(recording), _trace(replace(recording, window=whole))
    in_window = judge(own)
    if in_window.word == "response" or judge(anywhere).word == "response":
        where = "" if in_window.word == "response" else ", outside the window"
        text = f"This recording seems to hold a response already{where}, which counts as error."
        warning: str = Note(f"{text} {_USE_SILENCE}", "rig-holds-response", Gravity.SIZE)
    elif in_window.word != "none":
        text = f"This recording may hold a response already: {in_window.reason}."
        warning = Note(f"{text} {_USE_SILENCE}", "rig-may-hold-response", Gravity.SIZE)
    else:
        warning = ""
    noise = max(decompose(own).noise.rms, 1e-9)
    return Rig(recording, noise, warning, silent=in_window.word != "response")


def _early_window(recording: Recording) -> Span:
    """Soon after the spike, where its tail matters."""
    assert recording.spike_end is not None
    end, room = recording.spike_end, recording.time[-1] - recording.spike_end
    length = min(max(12 * (end - recording.onset), 40 * recording.step), 0.6 * room)
    return windows.checked(recording.time, (float(end + 0.1 * length), float(end + 1.1 * length)))


def _trace(recording: Recording) -> Trace:
    """What automatic cleaning would judge."""
    assert recording.window
    method = choose(recording.frames)
    return job_for(recording, method, (recording.window,), None, {}).trace


def shape(time: Array, window: Span, seed: int) -> Array:
    """A wave of two phases, three or one, by turns, within ``window``. Its peak-to-peak is 1.

    It is a tapered sine that slows as it goes, which is no shape that any method fits.
    """
    random, length = np.random.default_rng(seed), window[1] - window[0]
    start = window[0] + random.uniform(0.03, 0.25) * length
    turn = np.clip((time - start) / (random.uniform(0.45, 0.7) * length), 0, 1) ** 0.75
    volts = np.sin(np.pi * turn * (2, 3, 1)[seed % 3]) * np.sin(np.pi * turn) * np.exp(-turn)
    if np.ptp(volts) < 1e-6:
        raise InputError(f"The window {windows.show(window)} has no room for a wave; widen it.")
    return random.choice([-1, 1]) * volts / np.ptp(volts)


def size(rig: Rig, amplitude: float | None, seed: int) -> float:
    if amplitude is None:
        ratio = math.exp(np.random.default_rng([seed, 1]).uniform(*np.log(_SIZES)))
        return rig.size or rig.noise * ratio
    if not (isinstance(amplitude, Real) and 0 < amplitude < 100):
        raise InputError(f"amplitude must be a peak-to-peak in volts, above 0, not {amplitude!r}.")
    return amplitude


def with_response(recording: Recording, volts: float, seed: int) -> Recording:
    """The single sweeps stay as they are: only their differences are used, as noise."""
    assert recording.window
    wave = volts * shape(recording.time, recording.window, seed)
    responses = {name: wave * (name in _RESPONDING) for name in recording.frames}
    frames = {name: recording.frames[name] + responses[name] for name in responses}
    return replace(recording, frames=frames, truth=Truth(responses, recording.frames))


def smallest(rig: Rig, seed: int) -> float:
    """The peak-to-peak, in V, from which this seed's wave is detected; infinite if it never is."""
    spike = max(float(np.ptp(volts)) for volts in rig.recording.frames.values())
    low, high, found = rig.noise / 4, max(1000 * rig.noise, 2 * spike), math.inf
    while high > _FINE * low:
        middle = math.sqrt(low * high)
        if judge(_trace(with_response(rig.recording, middle, seed))).word == "response":
            found = high = middle
        else:
            low = middle
    return found


def cost(recording: Recording, method: str) -> dict[str, int]:
    """As far as the file keeps its single sweeps."""
    used = (
        ()
        if lookup(method).missing(recording.frames)
        else frames_used(recording.frames, method, {})[1]
    )
    counts = {name: len(recording.sweeps.get(name, [0])) for name in used if name != "off_nerve"}
    pulses = {"blank": 0, "double": 2, "masker_probe": 2}
    stimuli = sum(count * pulses.get(name, 1) for name, count in counts.items())
    return {"stimuli": stimuli, "sweeps": sum(counts.values())}
