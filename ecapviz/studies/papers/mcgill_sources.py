"""McGill 1982, sections I to III: where the artifact comes from."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ecapviz.hardware import sources
from ecapviz.hardware.amplifier import mean_lag
from ecapviz.hardware.chain import Chain, shot, simulate
from ecapviz.recording import Array, rms, within
from ecapviz.studies.chart import Chart, Layer, traces
from ecapviz.studies.papers.claim import Claim, link, noiseless
from ecapviz.studies.rules import RULES, equipotential_x

claim = partial(Claim, "McGill 1982")
limb = partial(noiseless, "median-nerve")
on_limb = partial(link, "median-nerve", method="none")
TIME = Chain(limb()).time
TAIL = within(TIME, (0.5e-3, 5.5e-3))  # from after the spike to the end of the response


def _parts(*changes: dict[str, Any]) -> dict[str, Array]:
    return sources.sources(Chain(limb(*changes)))


def _tails(title: str, volts: dict[str, Array]) -> Chart:
    return traces(title, TIME[TAIL], {name: v[TAIL] for name, v in volts.items()})


def _record() -> Iterator[Claim]:
    recording = simulate(limb(), frames=["signal"])
    assert recording.truth
    signal, response = recording.frames["signal"], recording.truth.responses["signal"]
    size = np.ptp(response)
    onset = TIME[response[: response.argmin()].argmax()]
    volts = {"Recorded": signal, "True response": response}
    figure = traces("Fig. 1(b): a contaminated record", TIME, volts, ylim=(-20, 100))
    yield claim(
        "The response is 20 µV peak-to-peak and begins at 2 ms",
        "20 µV, 2 ms",
        f"{size * 1e6:.1f} µV, {onset * 1e3:.2f} ms",
        "both within 15 %; the onset is the small peak ahead of N1, where the trace turns down",
        abs(size / 20e-6 - 1) < 0.15 and abs(onset / 2e-3 - 1) < 0.15,
        figure,
        calibrated="the nerve's amplitude and the distance",
        bench=on_limb(),
    )
    ratio = np.abs(signal).max() / size
    yield claim(
        "The spike dwarfs the response",
        "many times",
        f"{ratio:.0f} times",
        "over 10 times",
        ratio > 10,
        replace(figure, ylim=None),
        bench=on_limb(),
    )


def _electrodes() -> Iterator[Claim]:
    time = np.linspace(-0.1e-3, 1.5e-3, 400)
    runs = {
        (mode, level): sources.stimulator(
            Chain(limb({"stimulator.mode": mode, "stimulus.level": level * 1e-3})), time
        )
        for mode in ("current", "voltage")
        for level in (10, 20)
    }
    layers = [
        Layer(f"{name}, {level} mA", time * 1e3, runs["current", level][i])
        for level in (10, 20)
        for i, name in enumerate(("V_A", "V_C"))
    ]
    ratio = runs["current", 20][0].max() / runs["current", 10][0].max()
    yield claim(
        "Electrode voltage is not proportional to current",
        "nonlinear (Fig. 2)",
        f"twice the current gives {ratio:.2f} times V_A",
        "under 1.8 times",
        ratio < 1.8,
        Chart("Fig. 2(b): constant-current pulses", "Time (ms)", "V", layers),
        identity="the law I = aV + bV² is built in",
        bench=on_limb({"stimulus.level": 20e-3}, panel="electrodes"),
    )
    after = {
        mode: np.abs(runs[mode, 20][2][time > 0.21e-3]).max() / runs[mode, 20][2].max()
        for mode in ("voltage", "current")
    }
    layers = [Layer(f"Constant {mode}", time * 1e3, runs[mode, 20][2] * 1e3) for mode in after]
    yield claim(
        "Current flows on after a constant-voltage pulse, but not after a constant-current one",
        "Fig. 2(c), (d)",
        f"{after['voltage']:.0%} and {after['current']:.1%} of the peak",
        "over 10 % and under 1 %, from 10 µs after the pulse",
        after["voltage"] > 0.1 and after["current"] < 0.01,
        Chart("Fig. 2(c), (d): current through the limb", "Time (ms)", "mA", layers),
        reason="Our source has 120 kΩ across it, just over the paper's 100 kΩ, and the electrodes "
        "discharge through that. It is what gives our V_D a tail.",
        bench=on_limb({"stimulus.level": 20e-3, "stimulator.mode": "voltage"}, panel="electrodes"),
    )


def _common_mode() -> Iterator[Claim]:
    setup = limb({"stimulus.level": 5e-3})  # as in Fig. 3, which these figures go with
    chain, how = Chain(setup), shot(setup, "signal")
    edges, readout = np.arange(-20, 600) * 2e-6, chain.modes.readout
    mean, ms = partial(chain.solve(how).means, edges=edges), edges[1:] * 1e3

    common = mean(readout("active") + readout("indifferent")) / 2
    peak, stimulus = np.abs(common).max(), mean(readout("anode_lead", "cathode_lead")).max()
    figure = Chart("Fig. 3(b): the limb at the recording site", "Time (ms)", "mV", [])
    yield claim(
        "The common mode at the recording site is small beside the stimulus voltage",
        "under 0.2 V",
        f"{peak:.3f} V, of a stimulus of {stimulus:.0f} V",
        "under 0.2 V",
        peak < 0.2,
        replace(figure, layers=[Layer("V_CM", ms, common * 1e3)]),
    )
    escape = -mean(chain.modes.current("ground"))
    peak = np.abs(escape).max()
    yield claim(
        "The escape current stays under 50 µA",
        "under 50 µA",
        f"{peak * 1e6:.0f} µA at its peak, at the 5 mA of Fig. 3",
        "under 50 µA, over any 2 µs",
        peak < 50e-6,
        Chart("Current through the ground", "Time (ms)", "µA", [Layer("Escape", ms, escape * 1e6)]),
        reason="It grows with our assumed 2:1 imbalance of anode and cathode.",
        bench=on_limb({"stimulus.level": 5e-3}),
    )
    e, scale = setup.electrodes, setup.ground.impedance_scale
    charge = mean(readout("anode_lead")) * setup.stimulator.anode_capacitance
    charge += mean(readout("cathode_lead")) * setup.stimulator.cathode_capacitance
    lagged = mean_lag(charge, 2e-6, e.resistance * e.skin * e.capacitance)
    formula, network = (lagged - charge) * scale / e.capacitance, mean(readout("ground"))
    error = rms(formula - network) / rms(network)
    layers = [Layer("Network", ms, network * 1e3), Layer("Formula", ms, formula * 1e3, "dashed")]
    yield claim(
        "V_G follows −s(V_A·C_A + V_C·C_C)·R_G / (1 + s·R_G·C_G)",
        "the formula of Fig. 4",
        f"{error:.1%} from the full network",
        "within 10 % RMS",
        error < 0.1,
        Chart("Fig. 4: the ground electrode's voltage", "Time (ms)", "mV", layers),
    )


def _imbalance() -> Iterator[Claim]:
    matched = {"amplifier.mismatch": 0}  # the formulas have one input impedance
    runs = {share: _parts(matched, {"electrodes.imbalance": share}) for share in (0.0, 0.25, 0.5)}
    for part, name in (
        (sources.GROUND, "Common-mode conversion"),
        (sources.LEADS, "Lead coupling"),
    ):
        none, half, full = (rms(run[part]) for run in runs.values())
        volts = {f"Imbalance {share:.0%}": run[part] for share, run in runs.items()}
        yield claim(
            f"{name} is proportional to Z₁ − Z₂",
            "proportional",
            f"{full / half:.2f} times for twice the imbalance; {none / full:.1%} for none",
            "1.8 to 2.2 times, and under 5 %",
            1.8 < full / half < 2.2 and none < 0.05 * full,
            traces(part, TIME, volts, xlim=(-0.2, 4)),
            bench=on_limb(matched, {"electrodes.imbalance": 0.5}),
        )
    surface, needles = _parts(), _parts({"electrodes.needles": "stimulating"})
    both = {
        name: run[sources.GROUND] + run[sources.LEADS]
        for name, run in (("Surface", surface), ("Needles", needles))
    }
    left = rms(both["Needles"]) / rms(both["Surface"])
    yield claim(
        "Stimulating needles reduce the coupled and common-mode parts",
        "reduced",
        f"{left:.0%} of their RMS is left",
        "under 50 %",
        left < 0.5,
        traces("V_G and V_CC together", TIME, both, xlim=(-0.2, 4)),
        bench=on_limb({"electrodes.needles": "stimulating"}, pin=on_limb()),
    )
    mono, bi = surface[sources.WHOLE], _parts({"stimulus.shape": "biphasic"})[sources.WHOLE]
    left = rms(bi[TAIL]) / rms(mono[TAIL])
    yield claim(
        "Biphasic pulses reduce the artifact",
        "reduced",
        f"{left:.0%} of the tail's RMS is left",
        "under 80 %",
        left < 0.8,
        _tails("The artifact's tail", {"Monophasic": mono, "Biphasic": bi}),
        bench=on_limb({"stimulus.shape": "biphasic"}, pin=on_limb()),
    )


def _gradient() -> Iterator[Claim]:
    places = np.linspace(0.125, 0.3, 6)
    sizes = [
        np.ptp(_parts({"layout.active_x": x, "layout.indifferent_x": x})[sources.GRADIENT])
        for x in places
    ]
    layer = Layer("V_D", (places - 0.025) * 100, np.array(sizes) * 1e6)
    yield claim(
        "The gradient falls with distance from the stimulus",
        "falls",
        f"{sizes[0] * 1e6:.0f} µV at 10 cm, {sizes[-1] * 1e6:.0f} µV at 27.5 cm",
        "falls at every step",
        (np.diff(sizes) < 0).all(),
        Chart("The gradient's spike", "Distance (cm)", "µV", [layer], logy=True),
        identity="every field of a pair of contacts falls with distance",
        bench=on_limb({"layout.active_x": 0.22, "layout.indifferent_x": 0.22}, pin=on_limb()),
    )
    across, closer = np.linspace(0.005, 0.03, 6), {}
    for name, setup in (("Muscle", limb()), ("Isotropic", limb({"tissue.anisotropy": 1}))):
        closer[name] = np.array(
            [setup.layout.active_x - (equipotential_x(setup, y) or 0) for y in across]
        )
    shift, control = (np.interp(0.02, across, by) for by in closer.values())
    layers = [Layer(name, across * 100, by * 100) for name, by in closer.items()]
    yield claim(
        "The equipotential line 2 cm off the nerve lies about 2 cm closer to the stimulus",
        "by about 2 cm",
        f"by {shift * 100:.1f} cm; by {control * 100:.1f} cm if muscle conducted alike in all ways",
        "1 to 3 cm",
        0.01 < shift < 0.03,
        Chart("Fig. 3(a): the line through R+", "Off the nerve (cm)", "Closer by (cm)", layers),
        reason="The line bends the right way, but our limb has no bones, fat or vessels.",
        bench=on_limb({"layout.indifferent_y": 0.02}),
    )


def _amplifier() -> Iterator[Claim]:
    late = within(TIME, (1e-3, 1.5e-3))
    shaping = {f"{hz} Hz": _parts({"amplifier.high_pass": hz})[sources.SHAPING] for hz in (3, 30)}
    ratio = rms(shaping["30 Hz"][late]) / rms(shaping["3 Hz"][late])
    yield claim(
        "The high-pass turns the spike into a slow tail, larger at a higher cut-off",
        "Fig. 6(a), (c)",
        f"{ratio:.1f} times at 30 Hz against 3 Hz",
        "over 5 times, at 1 to 1.5 ms",
        ratio > 5,
        _tails("Fig. 6: what the high-pass adds", shaping),
        identity="a high-pass passes no net area",
        bench=on_limb({"amplifier.high_pass": 30}, pin=on_limb({"amplifier.high_pass": 3})),
    )
    cases = {"Within the rails": {}, "Saturated": {"amplifier.rails": 0.5e-3}}
    shaping = {name: _parts(change)[sources.SHAPING] for name, change in cases.items()}
    within_rails, saturated = (volts[TAIL] for volts in shaping.values())
    ratio, peak = (size(saturated) / size(within_rails) for size in (rms, lambda v: abs(v).max()))
    yield claim(
        "Saturation distorts more",
        "Fig. 6(b), (d)",
        f"{ratio:.1f} times the RMS, {peak:.1f} times the peak",
        "over 1.2 times the RMS",
        ratio > 1.2,
        _tails("Fig. 6: what the amplifier adds", shaping),
        identity="the clamp charges the high-pass; how fast is assumed",
        bench=on_limb(cases["Saturated"], pin=on_limb()),
    )


def _good_bench() -> dict[str, Any]:
    """Every rule is kept, as well as one can: new electrodes still differ by a quarter, and R− is
    2 mm off the equipotential line."""
    changes: dict[str, Any] = {}
    for rule in RULES:
        changes |= rule.keep(limb(changes)) or {}
    off_line = changes["layout.indifferent_x"] + 2e-3
    return changes | {"electrodes.anode_scale": 1.25, "layout.indifferent_x": off_line}


def _rules() -> Iterator[Claim]:
    good = _good_bench()
    kept = _parts(good)[sources.WHOLE]
    for number, rule in enumerate(RULES, 1):
        broken = _parts(good, rule.broken(limb(good)))[sources.WHOLE]
        left = rms(kept[TAIL]) / rms(broken[TAIL])
        half = float(f"{1.3 * np.abs([kept, broken]).max():.2g}")  # the preset's would hide both
        pin = on_limb(good, rule.broken(limb(good)))
        yield claim(
            f"Rule {number}, {rule.title.lower()}, reduces the artifact's tail",
            "reduces it",
            f"{left:.0%} of the whole tail is left",
            "under 80 % of the RMS of a good bench on which only this rule is broken",
            left < 0.8,
            _tails(f"Rule {number}: the whole tail", {"Broken": broken, "Followed": kept}),
            reason="On this bench the source that the rule aims at is small, or offsets another.",
            bench=on_limb(good, pin=pin, panel="rules", artifact_range=half),
        )


CHECKS = (_record, _electrodes, _common_mode, _imbalance, _gradient, _amplifier, _rules)
