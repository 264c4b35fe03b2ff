from dataclasses import replace

import numpy as np
import openpyxl
import pytest
import synthetic
from synthetic import WINDOW

import ecapviz as ev
from ecapviz.analysis.measure import peaks, quality
from ecapviz.cancellers.table import METHODS
from ecapviz.recording import FRAMES, within

LIMB = (2e-3, 5e-3)
RATES = (25e3, 20e3, 44.1e3, 12345.0)


def limb(rate):
    """Time, a 20 µV response inside LIMB, and a tail five times its size behind a 5 mV spike."""
    time = np.arange(round(-1e-3 * rate), round(10e-3 * rate)) / rate
    response = 12e-6 * (time - 3.4e-3) / 3e-4 * np.exp(0.5 - 0.5 * ((time - 3.4e-3) / 3e-4) ** 2)
    return time, response


def artifact(time):
    tail = 3e-4 * np.exp(-np.abs(time) / 6e-4) + 1e-4 * np.exp(-np.abs(time) / 3e-3)
    return np.where(time < 2e-4, 5e-3, tail) * (time >= 0)


def assert_recovered(result, response):
    inside = within(result.time, LIMB)
    assert np.abs(result.ecap - response)[inside].max() < 0.01 * np.ptp(response)


@pytest.mark.parametrize("rate", RATES)
def test_subthreshold_is_exact_for_a_proportional_tail(rate):
    time, response = limb(rate)
    weak = np.where(time < 2e-4, 1, 0.2) * artifact(time)  # the spike is not in proportion
    recording = ev.Recording(time, {"signal": artifact(time) + response, "subthreshold": weak})
    result = ev.cancel(recording, "subthreshold", LIMB)
    assert_recovered(result, response)
    assert result.weights["scale"] == pytest.approx(5, rel=1e-3)
    assert result.warnings == ()


@pytest.mark.parametrize("order", range(11))
def test_off_nerve_is_exact_for_a_filtered_copy(order):
    time, response = limb(25e3)
    taps = np.random.default_rng(order).uniform(-1, 1, order + 1)
    signal = np.convolve(artifact(time), taps)[: len(time)] + response
    recording = ev.Recording(time, {"signal": signal, "off_nerve": artifact(time)})
    assert_recovered(ev.cancel(recording, "off-nerve", LIMB, order=order), response)


@pytest.mark.parametrize("rate", RATES)
def test_double_stimulus_is_exact_when_artifacts_add(rate):
    time, response = limb(rate)
    single = artifact(time) + response
    recording = ev.Recording(time, {"signal": single, "double": single + artifact(time - 4e-4)})
    assert_recovered(ev.cancel(recording, "double-stimulus", LIMB, interval=4e-4), response)


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize(
    ("method", "tail"),
    [
        ("kovacs", lambda t: 2e-4 * (1 - 700 * t) * np.exp(-700 * t)),
        ("exponential", lambda t: 3e-4 * np.exp(-t / 1e-3) + 1e-3),
        ("exponential", lambda t: 3e-4 * np.exp(-t / 1e-3) - 4e-3 * t),
        ("exponential", lambda t: 3e-4 * np.exp(-t / 6e-4) - 1e-4 * np.exp(-t / 3e-3)),
    ],
)
def test_a_curve_is_exact_for_its_own_form(rate, method, tail):
    time, response = limb(rate)
    signal = np.where(time < 2e-4, 5e-3, tail(np.abs(time))) * (time >= 0) + response
    assert_recovered(ev.cancel(ev.Recording(time, {"signal": signal}), method, LIMB), response)


def test_a_curve_with_no_anchor_does_not_run_away():
    random, time = np.random.default_rng(0), np.arange(25, 70) / 1e4
    for _ in range(10):
        drift = np.convolve(random.standard_normal(54), np.hanning(10), "valid") * 1e-6
        result = ev.cancel(ev.Recording(time, {"signal": drift}), "exponential", (2.5e-3, 5.2e-3))
        assert np.ptp(result.ecap) < 5 * np.ptp(drift)
        assert "guess" in result.warnings[-1]


def test_the_fit_spans_can_be_changed():
    time, response = limb(25e3)
    spoilt = artifact(time) + response + 1e-4 * (time > 8e-3)
    recording = ev.Recording(time, {"signal": spoilt, "subthreshold": artifact(time)})
    result = ev.cancel(recording, "subthreshold", LIMB, fit=[(1e-3, 2e-3), (5e-3, 7e-3)])
    assert_recovered(result, response)
    assert ev.cancel(recording, "subthreshold", LIMB).weights != pytest.approx(result.weights, 0.01)


def test_the_alternating_methods_are_the_papers_equations():
    recording, _ = synthetic.triple(1)
    ac, ca, blank = recording.frames.values()
    assert ev.cancel(recording, "alt").ecap == pytest.approx((ac + ca) / 2)
    assert ev.cancel(recording, "alt+b").ecap == pytest.approx((ac + ca) / 2 - blank)
    fixed = ev.cancel(recording, "galt+gb", alpha=0.3, beta=-0.7)
    assert fixed.ecap == pytest.approx(0.3 * ac + 0.7 * ca - 0.7 * blank)
    assert fixed.weights == {"alpha": 0.3, "beta": -0.7}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_freeing_a_weight_never_lowers_q(seed):
    recording, _ = synthetic.triple(seed, empty=seed % 4 == 0)
    results = {m: ev.cancel(recording, m, WINDOW) for m in METHODS if "alt" in m}
    q = {method: quality(result) for method, result in results.items()}
    for free, fixed in {
        "alt+gb": ("alt", "alt+b"),
        "galt": ("alt",),
        "galt+b": ("alt+b",),
        "galt+gb": ("alt+gb", "galt", "galt+b"),
    }.items():
        assert 10 >= q[free] >= max(q[method] for method in fixed) - 1e-9 >= -1e-9
    steps = np.array(list(results["galt+gb"].weights.values())) / 0.005
    assert steps == pytest.approx(np.rint(steps))


@pytest.mark.slow
def test_the_search_beats_every_point_of_the_first_grid_scored_alone():
    recording, _ = synthetic.triple(5)
    grid = [(a / 20, b / 20) for a in range(21) for b in range(-30, 11)]
    best = max(quality(ev.cancel(recording, "galt+gb", WINDOW, alpha=a, beta=b)) for a, b in grid)
    assert quality(ev.cancel(recording, "galt+gb", WINDOW)) >= best - 1e-9


def errors(method, make, seeds, **options):
    pairs = [make(seed, **options) for seed in seeds]
    found = [peaks(ev.cancel(r, method, WINDOW, polarity=-1)).amplitude for r, _ in pairs]
    return np.abs(found / np.array([synthetic.amplitude(r.time, t) for r, t in pairs]) - 1)


@pytest.mark.slow
@pytest.mark.parametrize("tail", synthetic.TAILS)
@pytest.mark.parametrize("rate", [None, 16e3, 1e6])
def test_q_is_worth_maximising(tail, rate, cohort):
    seeds = cohort(range(3000, 3126))
    assert np.median(errors("galt+gb", synthetic.triple, seeds, tail=tail, rate=rate)) <= 0.15


@pytest.mark.slow
def test_joint_meets_its_targets_apart_from_the_simulator(cohort):
    median, ninetieth = np.percentile(
        errors("joint", synthetic.triple, cohort(range(4000, 4200))), [50, 90]
    )
    assert median <= 0.04
    assert ninetieth <= 0.15
    assert np.median(errors("joint", synthetic.lone, cohort(range(4000, 4060)))) <= 0.1


@pytest.mark.slow
def test_joints_interval_covers_the_truth():
    covered = []
    for recording, truth in map(synthetic.triple, range(5000, 5150)):
        low, high = ev.cancel(recording, "joint", WINDOW).interval or (0, 0)
        covered.append(low <= synthetic.amplitude(recording.time, truth) <= high)
    assert 0.9 <= np.mean(covered) < 1


def test_joint_draws_no_wave_where_a_template_has_another_shape():
    for seed in range(3):
        recording = ev.simulate(ev.preset("nerve"), seed, ["signal", "subthreshold"])
        result = ev.cancel(recording, "joint", polarity=-1)
        true = ev.score(recording, result).true.amplitude
        assert np.ptp(result.ecap[result.usable]) < 1.3 * true
        assert result.interval[0] < true < result.interval[1]


def test_joint_returns_the_data_and_not_its_template():
    recording, _ = synthetic.lone(2, rate=100e3)
    marked = recording.frames["signal"].copy()
    marked[100] += 40e-6
    result = ev.cancel(ev.Recording(recording.time, {"signal": marked}), "joint", WINDOW)
    assert result.ecap[100] - result.ecap[[99, 101]].mean() > 20e-6


@pytest.mark.parametrize("method", METHODS)
def test_no_method_sees_the_truth_or_changes_its_input(method):
    recording = ev.simulate(ev.preset("nerve"), frames=FRAMES)
    before = {name: volts.copy() for name, volts in recording.frames.items()}
    result = ev.cancel(recording, method)
    assert np.array_equal(result.ecap, ev.cancel(replace(recording, truth=None), method).ecap)
    assert all(np.array_equal(before[name], recording.frames[name]) for name in before)
    data = np.mean([before[name] for name in result.sources], axis=0)
    assert result.ecap + result.artifact == pytest.approx(data)


@pytest.mark.parametrize("method", ["galt+gb", "joint", "exponential"])
def test_units_offset_and_polarity_do_not_matter(method):
    recording, _ = synthetic.triple(6)
    changed = {name: 0.3 - 1e3 * volts for name, volts in recording.frames.items()}
    usual = ev.measure(ev.cancel(recording, method, WINDOW))
    other = ev.measure(ev.cancel(ev.Recording(recording.time, changed), method, WINDOW, polarity=1))
    assert other.amplitude == pytest.approx(1e3 * usual.amplitude, rel=0.02)
    assert other.n1_latency == pytest.approx(usual.n1_latency, abs=5e-6)


@pytest.mark.parametrize("method", METHODS)
def test_flat_frames_give_no_response_or_a_clear_error(method):
    time = np.arange(125, 1700, 20) * 1e-6
    recording = ev.Recording(time, dict.fromkeys(FRAMES, np.zeros(len(time))), interval=4e-4)
    if method == "subthreshold":
        with pytest.raises(ev.InputError, match="is zero"):
            ev.cancel(recording, method)
    else:
        found = ev.measure(ev.cancel(recording, method))
        assert (found.amplitude, found.quality, found.detected) == (0, 0, False)


def test_zeros_during_the_blanking_are_left_out():
    recording, truth = synthetic.triple(7, rate=100e3)
    time = np.concatenate([recording.time[0] - np.arange(20, 0, -1) / 100e3, recording.time])
    padded = ev.Recording(time, {k: np.pad(v, (20, 0)) for k, v in recording.frames.items()})
    for method in ("galt+gb", "joint"):
        found = peaks(ev.cancel(padded, method, WINDOW)).amplitude
        assert found == pytest.approx(synthetic.amplitude(recording.time, truth), rel=0.15)


def test_a_clipped_sample_is_reported_and_does_not_spread():
    recording, _ = synthetic.triple(8, rate=100e3)
    spoilt, marks = recording.frames["ac"].copy(), np.arange(len(recording.time)) == 70
    spoilt[marks] = 1.0
    clipped = replace(recording, frames={**recording.frames, "ac": spoilt}, clipped={"ac": marks})
    for method in ("galt+gb", "joint"):
        result = ev.cancel(clipped, method, WINDOW)
        assert "1 clipped" in result.warnings[0]
        expected = peaks(ev.cancel(recording, method, WINDOW)).amplitude
        assert peaks(result).amplitude == pytest.approx(expected, rel=0.05)


def test_a_weight_on_its_bound_is_reported():
    recording = ev.simulate(ev.preset("cochlear"))
    faint = {**recording.frames, "blank": recording.frames["blank"] / 3}
    assert (
        "β sits on its bound" in ev.cancel(replace(recording, frames=faint), "galt+gb").warnings[-1]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "key", "clear", "leaky"),
    [
        ("off-nerve", "protocol.off_nerve_pickup", 0, 0.2),
        ("subthreshold", "protocol.subthreshold_level", 7e-3, 11e-3),
    ],
)
def test_a_template_that_holds_response_is_reported(method, key, clear, leaky):
    def warned(value, seed):
        result = ev.cancel(ev.simulate(ev.preset("median-nerve", {key: value}), seed), method)
        return any("seems to hold" in warning for warning in result.warnings)

    assert all(warned(leaky, seed) and not warned(clear, seed) for seed in range(5))


def sheet(path, name):
    rows = list(openpyxl.load_workbook(path, read_only=True)[name].values)
    return [dict(zip(rows[0], row, strict=False)) for row in rows[1:] if row[1]]


def test_forward_masking_gives_the_vendors_traces_and_amplitudes(recordings):
    (path,) = (recordings / "cochlear-nrt").glob("*.xlsx")
    traces = {}
    for row in sheet(path, "NRT Recordings"):
        traces.setdefault(row["NRT Nr"], []).append((row["Time (µs)"], row["ECAP (µV)"]))
    results = [ev.cancel(recording, "forward-masking") for recording in ev.read(path)]
    assert len(results) == len(traces) == 11
    for result in results:
        vendor = min(
            (np.array(t) for t in traces.values()),
            key=lambda t: np.ptp(t[:, 1] - result.ecap * 1e6),
        )
        assert np.ptp(vendor[:, 1] - result.ecap * 1e6) < 0.01
        micros, volts = vendor.T
        n1 = np.argmin(np.where((micros >= 200) & (micros <= 500), volts, np.inf))
        amplitude = volts[n1:][micros[n1:] <= 900].max() - volts[n1]
        if amplitude > 30:
            assert ev.measure(result).amplitude * 1e6 == pytest.approx(amplitude, rel=0.1)


@pytest.mark.slow
def test_joint_follows_the_vendors_growth_from_half_the_frames(recordings):
    full = ev.read(next((recordings / "cochlear-nrt").glob("*.xlsx")))
    halves = [
        replace(r, frames={name: r.frames[name] for name in ("signal", "blank")}) for r in full
    ]
    masked, joint = (ev.clean(*case).table()["amplitude"] for case in ((full,), (halves, "joint")))
    assert np.corrcoef(masked, joint)[0, 1] > 0.9
