"""What to change next, found by trying each change."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import hadamard

from ecapviz.analysis.windows import show
from ecapviz.cancellers.table import METHODS, lookup
from ecapviz.display import Listing, Summarised, Summary
from ecapviz.errors import InputError
from ecapviz.formatting import microvolts, number, percent
from ecapviz.hardware.amplifier import settling
from ecapviz.hardware.chain import Chain, shot, simulate, threshold_level
from ecapviz.models.presets import PRESETS, preset_of
from ecapviz.models.setup import Setup, parameter
from ecapviz.recording import Array, Span, within
from ecapviz.studies.progress import Progress, reporting
from ecapviz.studies.rules import RULES
from ecapviz.studies.scoring import artifact_size, score, trial

_RIGS = 8
_WORST = 10.0  # the error of a rig on which nothing can be measured, beside others that can
_USELESS = 1.0  # the error of a flat line
# What nobody knows of a real rig, unless a paper gives it or the user has set it.
_EITHER_SIGN = """electrodes.imbalance electrodes.rectification stimulator.imbalance
    amplifier.blanking_transient protocol.off_nerve_imbalance""".split()  # noqa: SIM905
_ANY_SIZE = """stimulator.anode_capacitance stimulator.cathode_capacitance electrodes.nonlinearity
    stimulator.output_resistance amplifier.blanking_growth amplifier.blanking_decay""".split()  # noqa: SIM905


@dataclass(frozen=True, repr=False)
class Advice(Summarised):
    """``changes`` to the set-up, or another ``method``, and how many times better that makes it.

    ``measure`` is "error", half the sum of the relative amplitude and waveform errors and of the
    response that is lost; or, without a nerve, "artifact", its peak-to-peak at the amplifier input
    in V. ``before`` is infinite if nothing could be measured. Both are means over rigs that differ
    in their assumed values, on which the gain runs from ``least`` to ``most``. If it ``depends`` on
    them, that range is wide and includes no gain. A ``cure`` helps, and mends a setting at fault.
    """

    title: str
    gain: float
    measure: str
    before: float
    after: float
    changes: dict[str, Any] = field(default_factory=dict)
    method: str | None = None
    least: float = math.nan
    most: float = math.nan
    depends: bool = False
    cure: bool = False

    def _summary(self) -> Summary:
        phrases = [self.title, _gain_words(self.gain)]
        if self.depends:
            phrases.append("depends on the rig")
        if self.cure:
            phrases.append("a cure")
        costs = f"{self._cost_words(self.before)} before, {self._cost_words(self.after)} after"
        rows = [(self.measure.capitalize(), costs)]
        if self.least < self.most:
            gains = f"from {_gain_words(self.least)} to {_gain_words(self.most)}"
            rows.append(("On rigs like this one", gains))
        rows += [(key, parameter(key).show(value)) for key, value in self.changes.items()]
        if self.method:
            rows.append(("Method", self.method))
        return Summary("Advice", phrases, [Listing(rows)])

    def _cost_words(self, cost: float) -> str:
        if math.isinf(cost):
            return "not measurable"
        return microvolts(cost) if self.measure == "artifact" else percent(cost)


def _gain_words(gain: float) -> str:
    """
    >>> _gain_words(3.21), _gain_words(0.5), _gain_words(1.01)
    ('3.2 times better', '2 times worse', 'no change')
    """
    if math.isinf(gain):
        return "far better"
    if gain == 0:
        return "far worse"
    factor = number(max(gain, 1 / gain), digits=2)
    if factor == "1":
        return "no change"
    return f"{factor} times {'better' if gain > 1 else 'worse'}"


class _Change(NamedTuple):
    title: str
    changes: dict[str, Any]
    method: str | None = None


def advise(
    setup: Setup, method: str | None = None, *, progress: Progress | bool | None = None
) -> list[Advice]:
    """The changes that an experimenter can make, cures first and then by gain, a loss if under 1.

    A way round a fault may gain as much as its cure, but leaves the fault in place. If the result
    is no better than a flat line, changes that leave it so are left out, and there may be none.

    It returns a list of `Advice`. Each has its ``changes`` to ``setup``, by key and in SI units,
    and its ``gain``, which is how many times smaller the error of ``method`` becomes. By default
    that is the preset's own method. Without a nerve it is the artifact, in V, that is made smaller.
    ``progress`` is False for no bar, or a function of (done, total) to call in its place.

    >>> import ecapviz as ev
    >>> setup = ev.preset("bath-b")
    >>> best = ev.advise(setup)[0]
    >>> setup.replace(best.changes)
    <Setup: preset bath-b; ground.position = 12 mm>
    """
    usual_method = preset_of(setup).method
    method = method or usual_method
    lookup(method)
    measure, rigs = "error" if setup.nerve.amplitude else "artifact", _rigs(setup)

    def costs(change: _Change, count: int = _RIGS) -> Array:
        try:
            changed = [rig.replace(change.changes) for rig in rigs[:count]]
        except InputError:
            return np.full(count, math.inf)
        if measure == "artifact":
            return np.array([artifact_size(rig) for rig in changed])
        return np.array([_error(rig, change.method or method, i) for i, rig in enumerate(changed)])

    before, faults = costs(_Change("", {})), _faults(setup)

    def advice(change: _Change) -> Advice:
        after = costs(change)
        gains = [_gain(*pair) for pair in zip(before, after, strict=True)]
        means = _mean(before), _mean(after)
        least, most = min(gains), max(gains)
        depends = least < 1.1 and most > max(0.9, 2 * least)
        gain = _gain(*means)
        cure = gain > 1.1 and not faults.isdisjoint(change.changes)
        return Advice(change.title, gain, measure, *means, *change[1:], least, most, depends, cure)

    def best(family: list[_Change], count: int = 1) -> list[Advice]:
        family = [change for change in family if change.changes or change.method]
        if len(family) > count + 1:  # two rigs are enough to rule most out
            family = sorted(family, key=lambda change: _mean(costs(change, 2)))[: count + 1]
        return sorted(map(advice, family), key=lambda a: a.after)[:count]

    # Each family of changes gives its best one, and the other methods give their best two.
    families = [(family, 1) for family in _remedies(setup)]
    if measure == "error":
        families += [(family, 1) for family in _settings(setup)]
        others = [_Change(f"Change the method to {m}", {}, m) for m in METHODS if m != method]
        families.append((others, 2))
    found = []
    with reporting(progress, "kinds of change") as report:
        for done, (family, count) in enumerate(families, 1):
            found += best(family, count)
            if report:
                report(done, len(families))
    limit = _USELESS if measure == "error" and _mean(before) >= _USELESS else math.inf
    return sorted((a for a in found if a.after < limit), key=lambda a: (not a.cure, a.after))


def obstacle(setup: Setup) -> str:
    """Why there is no response to measure, however well the artifact is cancelled; or ""."""
    if not setup.nerve.amplitude:
        return ""
    if span := _missed(setup):
        window = show((setup.protocol.window_start, setup.protocol.window_stop))
        return f"The response comes at {show(span)}, and so misses the window of {window}."
    if _fires(setup):
        recording = simulate(setup, frames=["signal"])
        assert recording.window
        clips = recording.clipped["signal"][within(recording.time, recording.window)].any()
        return "The amplifier clips during the response." * bool(clips)
    if _clamped(setup) and _fires(setup.replace({"stimulator.compliance": 0})):
        limit = parameter("stimulator.compliance").show(setup.stimulator.compliance)
        return f"The stimulator's compliance of {limit} holds the current below threshold."
    return "The stimulus is below threshold, so the nerve does not answer."


def _fires(setup: Setup) -> bool:
    return bool(Chain(setup).volleys(shot(setup, "signal")))


def _clamped(setup: Setup) -> bool:
    return Chain(setup).solve(shot(setup, "signal")).clamped


def _missed(setup: Setup) -> Span | None:
    """When the response comes, in s, if the window holds less than a third of its height."""
    nerve, longest = setup.nerve, parameter("acquisition.duration").bounds[1]
    end = min(nerve.delay + setup.distance / nerve.slowest + 8 * nerve.width, longest)
    long = {"acquisition.duration": max(end, setup.acquisition.duration), "acquisition.sweeps": 1}
    recording = simulate(setup.replace(long), frames=["signal"])
    assert recording.truth and recording.window
    time, size = recording.time, np.abs(recording.truth.responses["signal"])
    if size[within(time, recording.window)].max(initial=0) >= size.max() / 3:
        return None
    first, last = time[size > 0.05 * size.max()][[0, -1]]
    return math.floor(first * 1e4) / 1e4, min(math.floor(last * 1e4 + 1) / 1e4, longest)


def _faults(setup: Setup) -> set[str]:
    """The keys that would mend what an experienced eye would call wrong."""
    if not setup.nerve.amplitude:
        return set()
    amplifier, usual = setup.amplifier, PRESETS[setup.preset].values
    recording, weak = simulate(setup), setup.stimulus.level < 1.3 * threshold_level(setup)
    clipped = np.any(list(recording.clipped.values()), axis=0)
    wrong = {
        "ground.impedance_scale": setup.ground.impedance_scale
        >= 10 * usual["ground.impedance_scale"],
        "electrodes.lead_coupling": setup.electrodes.lead_coupling > 4e-12,
        "amplifier.blanking": amplifier.blanking > setup.protocol.window_start,
        "amplifier.rails": clipped[recording.time >= (recording.spike_end or 0)].any(),
        "acquisition.sweeps": _noise_share(setup) > 0.05,
        "stimulus.level": weak,
        "layout.cathode_y": weak,
        "stimulator.compliance": _clamped(setup),
        **dict.fromkeys(["protocol.window_start", "layout.active_x"], _missed(setup)),
    }
    return {key for key, holds in wrong.items() if holds}


def _noise_share(setup: Setup) -> float:
    """The amplifier's noise in the mean of the sweeps, over the nerve's full response."""
    return setup.amplifier.noise / math.sqrt(setup.acquisition.sweeps) / setup.nerve.amplitude


def _rigs(setup: Setup) -> list[Setup]:
    """``setup``, and others with its unknowns up to twice or half as large, and of either sign.

    Two sources of artifact that happen to cancel on one rig add up on another.
    """
    preset, random = PRESETS[setup.preset], np.random.default_rng(0)
    signs = dict(zip(_EITHER_SIGN, hadamard(_RIGS)[1:], strict=False))
    values = {}
    for key in (*_EITHER_SIGN, *_ANY_SIZE):
        sizes = 2 ** np.append(0, random.permutation(np.linspace(-1, 1, _RIGS - 1)))
        if preset.origin(key) == "assumed" and setup[key] == preset.values[key]:
            values[key] = np.clip(setup[key] * sizes * signs.get(key, 1), *parameter(key).bounds)
    return [setup.replace({key: v[i] for key, v in values.items()}) for i in range(_RIGS)]


def _remedies(setup: Setup) -> Iterator[list[_Change]]:
    """Ways to make less artifact. Of each list, only the best is advised."""
    if (scale := setup.ground.impedance_scale) >= 0.1:
        factor = 100 if scale >= 20 else 10
        title = f"Enlarge or wet the ground, for 1/{factor} of its impedance"
        yield [_Change(title, {"ground.impedance_scale": scale / factor})]
    low, high, step = PRESETS[setup.preset].grounds
    places = low + np.round(np.linspace(0, high - low, 9) / step) * step
    yield _tries(setup, "Move the ground to {}", "ground.position", places)
    if setup.amplifier.inputs != "differential":
        yield [_Change("Record differentially", {"amplifier.inputs": "differential"})]
    else:
        yield _tries(setup, "Match the inputs", "amplifier.mismatch", [0.0])
    if setup.stimulus.shape == "monophasic":
        yield [_Change("Use biphasic pulses", {"stimulus.shape": "biphasic"})]
    for rule in RULES:
        if "ground" not in rule.title:  # its size and its place are tried apart, above
            yield [_Change(rule.title, rule.keep(setup) or {})]


def _settings(setup: Setup) -> Iterator[list[_Change]]:
    """Ways to see the response better, whatever the artifact."""
    amplifier, acquisition, at = setup.amplifier, setup.acquisition, setup.layout
    _, highest, step = PRESETS[setup.preset].levels
    level = setup.stimulus.level or highest / 3
    level = level if _fires(setup) else max(level, min(threshold_level(setup), highest))
    levels = np.round(np.minimum(level * np.array([0.7, 1.5, 2.5]), max(highest, level)) / step)
    yield _tries(setup, "Set the level to {}", "stimulus.level", levels * step)

    if _clamped(setup):
        key, limits = "stimulator.compliance", (5, 10, 20, 50, 100, 200, 500, 1000)
        enough = next((v for v in limits if not _clamped(setup.replace({key: v}))), limits[-1])
        yield _tries(setup, "Raise the stimulator's compliance to {}", key, [enough])
    if span := _missed(setup):
        yield from _into_the_window(setup, span)

    first, last = setup.pulse_duration, setup.protocol.window_start - settling(amplifier)
    times = np.round(np.linspace(first, max(first, min(last, 5 * first)), 4)[1:], 5)
    yield _tries(setup, "Set the blanking to {}", "amplifier.blanking", times)

    sweeps = acquisition.sweeps * (16 if _noise_share(setup) > 0.1 else 4)
    sweeps = min(sweeps, parameter("acquisition.sweeps").bounds[1])
    yield _tries(setup, "Average {} sweeps", "acquisition.sweeps", [sweeps])

    # A gain moves the rails and the converter's step together.
    unclipped = simulate(setup.replace({"amplifier.rails": 100, "acquisition.sweeps": 1}))
    peak = max(np.abs(volts).max() for volts in unclipped.frames.values())
    factor = 2.0 ** math.ceil(math.log2(2 * peak / amplifier.rails + 1e-9))
    gain = {"amplifier.rails": amplifier.rails * factor}
    gain["acquisition.resolution"] = acquisition.resolution * factor
    if peak > amplifier.rails:
        yield [_Change(f"Lower the gain {factor:g} times", gain)]
    elif factor < 1 and acquisition.resolution > amplifier.noise:
        yield [_Change(f"Raise the gain {1 / factor:g} times", gain)]

    # An electrode that the preset has off the nerve, such as an implant's return, stays there.
    usual = PRESETS[setup.preset].values
    pairs = {"stimulating": ("anode_y", "cathode_y"), "recording": ("active_y", "indifferent_y")}
    for pair, names in pairs.items():
        keys = [f"layout.{n}" for n in names if getattr(at, n) and not usual[f"layout.{n}"]]
        yield [_Change(f"Move the {pair} electrodes onto the nerve", dict.fromkeys(keys, 0.0))]


def _into_the_window(setup: Setup, span: Span) -> Iterator[list[_Change]]:
    """Move the window to the response, which comes in ``span``, or the response to the window."""
    window = {"protocol.window_start": span[0], "protocol.window_stop": span[1]}
    if span[1] > setup.acquisition.duration:
        longest = parameter("acquisition.duration").bounds[1]
        window["acquisition.duration"] = min(round(1.3 * span[1], 4), longest)
    title = f"Move the window to {show(span)}" + ", in a longer sweep" * (len(window) > 2)
    # An early response lies on the tail, which the present method need not have been chosen for.
    yield [_Change(title, window), _Change(f"{title}, and use the method joint", window, "joint")]
    usual = PRESETS[setup.preset].values
    pair = {key: usual[key] for key in ("layout.active_x", "layout.indifferent_x")}
    if any(setup[key] != x for key, x in pair.items()):
        places = " and ".join(parameter(key).show(x) for key, x in pair.items())
        yield [_Change(f"Move R+ and R− to {places}", pair)]


def _tries(setup: Setup, title: str, key: str, values: Any) -> list[_Change]:
    new = {round(value, 9) for value in np.array(values).tolist()} - {setup[key]}
    return [_Change(title.format(parameter(key).show(v)), {key: v}) for v in sorted(new)]


def _error(setup: Setup, method: str, seed: int) -> float:
    try:
        errors = score(*trial(setup, method, seed))
    except InputError:
        return math.inf
    error = (abs(errors.amplitude_error) + errors.waveform_error + errors.response_loss) / 2
    return math.inf if math.isnan(error) else error


def _mean(costs: Array) -> float:
    return math.inf if np.isinf(costs).all() else float(np.nan_to_num(costs, posinf=_WORST).mean())


def _gain(before: float, after: float) -> float:
    return 1.0 if before == after else float(before / after) if after else math.inf
