"""What must hold of automatic cleaning, for waves of any shape."""

from dataclasses import replace

import families
import numpy as np
import pytest
from families import SHAPES
from scipy import signal

import ecapviz as ev
from ecapviz.recording import within

TIME = np.arange(-100, 600) / 20e3
WINDOW = (2e-3, 15e-3)
NOISE = 2e-6


def spike(time=TIME, tau=1e-4):
    tail = 1e-3 * np.exp(-np.maximum(time - 2e-4, 0) / tau)
    return np.where(time < 2e-4, -8e-3, tail) * (time >= 0)


def clear(shape, seed, time=TIME, size=200e-6):
    """A wave at 4 ms, of either sign, long after its artifact is over."""
    wave = families.wave(np.random.default_rng(seed), time / 3.5e-3, shape)
    return size * (-1) ** seed * wave


def cleaned(volts, window=WINDOW, time=TIME, seed=0, **options):
    noise = np.random.default_rng(seed).normal(0, NOISE, len(time))
    recording = ev.Recording(time, {"signal": volts + noise + 1e-3})
    (condition,) = ev.clean(recording, window=window, **options).conditions
    assert condition.result.method == "joint"
    return condition


def each_shape(test):
    return pytest.mark.parametrize(("seed", "shape"), list(enumerate(SHAPES)))(test)


@each_shape
@pytest.mark.parametrize("size", [40e-6, 10e-3])
def test_past_the_artifact_only_the_baseline_is_removed(seed, shape, size):
    result = cleaned(spike() + clear(shape, seed, size=size), seed=seed).result
    assert np.abs(result.artifact[TIME > 1.6e-3] - 1e-3).max() < NOISE + 0.002 * size


@pytest.mark.slow
@pytest.mark.parametrize("family", families.FAMILIES[:7])
def test_the_artifact_never_swells_under_the_response(family):
    for seed in range(3):
        recording, truth, window = families.case(seed, family)
        result = ev.cancel(recording, "joint", window)
        away = np.abs(result.artifact - result.artifact[0]) * result.usable
        begun = np.argmax(np.abs(truth) > 0.05 * np.ptp(truth))
        assert away[begun:].max() <= away[:begun].max()


@pytest.mark.slow
@pytest.mark.parametrize("family", families.FAMILIES)
def test_swapping_the_leads_changes_no_size_and_no_verdict(family):
    recording, _, window = families.case(1, family, triple=len(family) % 2)
    swapped = replace(recording, frames={name: -v for name, v in recording.frames.items()})
    one, other = (ev.clean(r, window=window).table().iloc[0] for r in (recording, swapped))
    for name in ("amplitude", "amplitude_high", "peak_to_peak", "area", "n1_latency"):
        assert other[name] == pytest.approx(one[name], rel=1e-3)
    assert other["verdict"] == one["verdict"]
    for name in ("peak", "wave_slope", "polarity"):
        assert other[name] == pytest.approx(-one[name], rel=1e-3)


@pytest.mark.slow
@each_shape
def test_a_clear_response_does_not_depend_on_what_is_around_it(seed, shape):
    def trace(time):
        return spike(time, 5e-4) + clear(shape, seed, time)

    longer, z = np.arange(-400, 6000) / 20e3, (TIME - 24e-3) / 1.5e-3
    others = [
        cleaned(trace(TIME), (0.5e-3, 28e-3)),
        cleaned(trace(TIME), None),
        cleaned(trace(longer), time=longer),
        cleaned(trace(longer), (1e-3, 0.25), longer),
        cleaned(trace(TIME) + 5e-3 * z * np.exp(-0.5 * z**2)),
        cleaned(trace(TIME), seed=1),
    ]
    usual = cleaned(trace(TIME)).measurement
    assert usual.peak_to_peak == pytest.approx(200e-6, rel=0.03)
    for other in (condition.measurement for condition in others):
        assert other.detected
        assert other.peak_to_peak == pytest.approx(usual.peak_to_peak, rel=0.05)
        assert other.amplitude == pytest.approx(usual.amplitude, rel=0.05)


@pytest.mark.slow
@each_shape
def test_a_marked_peak_is_a_turning_point_of_the_true_wave(seed, shape):
    truth = clear(shape, seed)
    for window in (WINDOW, (2e-3, 4.6e-3), (4.3e-3, 15e-3)):
        found = cleaned(spike() + truth, window).measurement
        for latency in (found.n1_latency, found.p2_latency):
            near = np.abs(TIME - latency) < 0.1 * latency
            assert np.isnan(latency) or np.ptp(np.sign(np.diff(truth[near]))) == 2
    found = cleaned(spike() + truth).measurement
    said = any("no second peak" in warning for warning in found.warnings)
    assert said == np.isnan(found.p2_latency) == (shape == "monophasic")


@each_shape
@pytest.mark.parametrize("window", [WINDOW, None])
def test_a_wave_at_20_times_the_noise_is_detected(seed, shape, window):
    found = cleaned(spike() + clear(shape, seed, size=20 * NOISE), window, seed=seed).measurement
    assert found.detected
    assert found.peak_to_peak == pytest.approx(20 * NOISE, rel=0.12)


FINE = np.arange(-400, 1500) / 100e3
LONG_PULSE, SINCE = -50e-3 * within(FINE, (0, 3e-3)), np.maximum(FINE - 3e-3, 0)


@each_shape
def test_a_wave_that_starts_from_rest_is_detected_however_long_the_pulse(seed, shape):
    wave = clear(shape, seed, time=3 * SINCE, size=20 * NOISE)
    assert cleaned(LONG_PULSE + wave, (3.1e-3, 9e-3), FINE, seed).measurement.detected


@pytest.mark.parametrize("seed", range(8))
def test_what_a_long_pulse_leaves_behind_is_not_detected(seed):
    random = np.random.default_rng(seed)
    x, size = SINCE / random.uniform(1e-4, 4e-4), random.uniform(20, 500) * NOISE * (-1) ** seed
    left = x * np.exp(1 - x) if seed < 4 else np.sin(x * random.uniform(2, 6)) * np.exp(-x / 2)
    assert not cleaned(LONG_PULSE + size * left, (3.1e-3, 9e-3), FINE, seed).measurement.detected


LATE = np.maximum(TIME - 6e-3, 0)
NO_WAVES = {
    "a step": TIME > 6e-3,
    "a slow step": np.tanh(LATE / 5e-4),
    "a step that decays": (TIME > 6e-3) * np.exp(-LATE / 2e-3),
    "a decay": (TIME > 0) * 5 * np.exp(-np.abs(TIME) / 4e-3),
    "a decay that overshoots": (TIME > 0) * 5 * (1 - TIME / 2e-3) * np.exp(-np.abs(TIME) / 2e-3),
    "a drift": TIME / 20e-3,
    "quick ringing": (TIME > 0) * 9 * np.exp(-np.abs(TIME) / 1.5e-3) * np.cos(9e3 * TIME),
    "slow ringing": (TIME > 0) * 5 * np.exp(-np.abs(TIME) / 4e-3) * np.sin(2e3 * TIME),
    "hum": np.sin(2 * np.pi * 50 * TIME + 1),
    "hum with a harmonic": np.sin(2 * np.pi * 60 * TIME) + 0.4 * np.cos(2 * np.pi * 180 * TIME),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", NO_WAVES)
@pytest.mark.parametrize("window", [WINDOW, None])
def test_what_is_no_wave_is_not_detected(name, window):
    for seed, size in enumerate([40e-6, -400e-6]):
        assert not cleaned(spike() + size * NO_WAVES[name], window, seed=seed).measurement.detected


@pytest.mark.parametrize("name", ["a step", "a step that decays", "slow ringing"])
def test_where_the_model_does_not_fit_the_interval_says_so(name):
    response = spike() + clear("trough first", 0)
    usual, spoilt = cleaned(response), cleaned(response + 150e-6 * NO_WAVES[name])
    assert not any("interval" in warning for warning in usual.result.warnings)
    assert any("interval" in warning for warning in spoilt.result.warnings)
    interval = spoilt.measurement.interval
    assert interval is None or interval[0] < 200e-6 < interval[1]


def test_a_clipped_peak_has_no_interval():
    volts = (
        spike() + clear("trough first", 0) + np.random.default_rng(0).normal(0, NOISE, len(TIME))
    )
    marks = (volts < -100e-6) & (TIME > 1e-3)
    recording = ev.Recording(
        TIME, {"signal": np.where(marks, -1e-4, volts)}, clipped={"signal": marks}
    )
    assert ev.measure(ev.cancel(recording, "joint", WINDOW)).interval is None


def test_polarities_that_differ_in_latency_widen_the_interval():
    covered = []
    for recording, truth, window in map(families.delayed, range(4, 16)):
        low, high = ev.measure(ev.cancel(recording, "joint", window)).interval
        covered.append(low <= np.ptp(truth[within(recording.time, window)]) <= high)
    assert np.mean(covered) > 0.8


@pytest.mark.parametrize("method", ["joint", "none"])
def test_the_measures_of_a_gaussian_are_its_closed_forms(method):
    height, at, width = -300e-6, 6e-3, 8e-4
    volts = spike() + height * np.exp(-0.5 * ((TIME - at) / width) ** 2)
    volts += np.random.default_rng(0).normal(1e-3, 5e-6, len(TIME))
    found = ev.measure(ev.cancel(ev.Recording(TIME, {"signal": volts}), method, WINDOW))
    tenth, fifth, most = width * np.sqrt(-2 * np.log([0.1, 0.2, 0.8]))
    assert [found.peak, -found.peak_to_peak, -found.amplitude] == pytest.approx([height] * 3, 0.02)
    assert found.area == pytest.approx(-height * width * np.sqrt(2 * np.pi), rel=0.04)
    assert found.slope == pytest.approx(0.6 * height / (fifth - most), rel=0.05)
    assert found.onset_latency == pytest.approx(at - tenth, abs=1e-4)


@pytest.mark.parametrize("method", ["joint", "none"])
def test_a_narrow_wave_in_a_wide_window_keeps_its_size(method):
    time = np.arange(-500, 20_000) / 100e3
    z = (time - 60e-3) / 1e-4
    truth = 100e-6 * z * np.exp(-0.5 * z**2)
    volts = spike(time) + truth + np.random.default_rng(0).normal(0, NOISE, len(time))
    found = ev.measure(ev.cancel(ev.Recording(time, {"signal": volts}), method, (2e-3, 0.18)))
    assert found.detected
    assert found.amplitude == pytest.approx(np.ptp(truth), rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["1/f noise", "band-limited noise", "locked mains", "ringing"])
def test_nuisances_alone_are_not_detected(family):
    for seed in range(100, 106):
        recording, _, window = families.case(seed, family, empty=True)
        assert not ev.measure(ev.cancel(recording, "joint", window)).detected


def test_a_late_stimulus_becomes_time_zero_unless_the_window_follows_it():
    volts, time = spike() + clear("trough first", 0), TIME + 10e-3
    recording = ev.Recording(
        time, {"signal": volts + np.random.default_rng(0).normal(0, NOISE, 700)}
    )
    for window, latency in ((None, 3.5e-3), (WINDOW, 3.5e-3), ((12e-3, 25e-3), 13.5e-3)):
        series = ev.clean(recording, window=window)
        assert " 10 ms" in series.notes[0]
        assert series.table()["n1_latency"][0] == pytest.approx(latency, abs=1e-4)
        assert series.table()["amplitude"][0] == pytest.approx(200e-6, rel=0.03)


def test_options_of_another_method_still_choose_it():
    recording = ev.simulate(ev.preset("cochlear"))
    assert ev.clean(recording, alpha=0.4).method == "galt+gb"
    lone = ev.Recording(TIME, {"signal": spike(tau=1e-3) + clear("trough first", 0)})
    assert ev.clean(lone, window=WINDOW, model="single").method == "exponential"
    assert ev.clean(lone, window=WINDOW, fit=[(1e-3, 2e-3), (15e-3, 0.03)]).method == "exponential"


def in_a_train(seed, hum):
    """A slow wave that fills most of a sweep of 30 ms, and its recording."""
    random, time = np.random.default_rng(seed), np.arange(-20, 110) / 4e3
    shape, x = list(SHAPES)[seed % 5], time / random.uniform(7e-3, 9e-3)
    truth = 100e-6 * families.wave(random, 1 + (x - 1) / 1.4, shape) * (time > 2e-3)
    mains = hum * np.sin(2 * np.pi * random.choice([50, 60]) * time + random.uniform(0, 7))
    volts = truth + mains + 3e-3 * within(time, (0, 1e-3)) + random.normal(0, 3e-7, len(time))
    return families.Case(ev.Recording(time, {"signal": volts}), truth, (3e-3, 25e-3))


@pytest.mark.slow
@pytest.mark.parametrize("hum", [0, 20e-6])
def test_hum_that_a_short_sweep_cannot_tell_from_the_wave_is_in_the_interval(hum):
    covered, errors = [], []
    for seed in range(20):
        case = in_a_train(seed, hum)
        (c,) = ev.clean(case.recording, window=case.window).conditions
        size, amplitude = families.sizes(case, c.result.polarity)
        covered.append(c.measurement.interval[0] <= amplitude <= c.measurement.interval[1])
        errors.append(abs(c.measurement.peak_to_peak / size - 1))
    assert np.mean(covered) >= 0.9
    assert np.median(errors) < 0.05


def test_a_real_slow_wave_in_a_short_sweep_keeps_its_size(recordings):
    path = recordings / "emg-untriggered/SingleCh_StimON.mat"
    (c,) = ev.clean(ev.read(path, unit="arbitrary", trigger="artifact")).conditions
    raw = np.ptp(c.result.observed[within(c.result.time, (10e-3, 25e-3))])
    assert c.measurement.amplitude == pytest.approx(raw, rel=0.05)


def test_a_late_stimulus_is_found_in_a_mean_that_jitter_has_softened():
    time = np.arange(300) / 1e4
    pulse = np.append([-1.2, 1, -1.2, -1.2], -np.exp(-np.arange(196) / 1.7)) * 1e-3
    late, early = (np.pad(pulse, (100 - lead, lead)) for lead in (0, 1))
    wave = -80e-6 * np.exp(-(((time - 17e-3) / 2e-3) ** 2))
    c = cleaned(0.8 * late + 0.2 * early + wave, None, time)
    assert c.measurement.peak == pytest.approx(-80e-6, rel=0.1)
    assert c.measurement.n1_latency == pytest.approx(7e-3, abs=3e-4)


def test_the_overshoot_of_a_high_pass_is_artifact():
    errors = []
    for seed in range(8):
        recording, _, window = families.high_passed(seed, empty=True)
        assert not ev.measure(ev.cancel(recording, "joint", window)).detected
        case = families.high_passed(seed)
        result = ev.cancel(case.recording, "joint", window)
        errors.append(abs(ev.measure(result).peak_to_peak / families.sizes(case, -1)[0] - 1))
    assert np.median(errors) < 0.02


@pytest.mark.parametrize("band", [(300, 5000), (100, 3000)])
def test_a_band_pass_leaves_no_wave_beside_the_spike(band):
    time = np.arange(-1000, 5000) / 200e3
    parts = [2e-3 * within(time, (0, 1e-4)), clear("trough first", 0, time, 60e-6)]
    pulse, wave = signal.sosfilt(signal.butter(2, band, "band", fs=200e3, output="sos"), parts)
    c = cleaned((pulse + wave)[::10], None, time[::10])
    assert c.measurement.peak_to_peak == pytest.approx(np.ptp(wave), rel=0.1)
    assert np.abs(c.result.ecap[c.result.usable & (c.result.time < 2e-3)]).max() < 4 * NOISE


@pytest.mark.parametrize(("rate", "latency"), [(1e3, 8e-3), (2e3, 5e-3)])
@pytest.mark.parametrize("seed", range(4))
def test_a_coarsely_sampled_muscle_wave_is_no_part_of_the_spike(rate, latency, seed):
    time = np.arange(-20, 100) / rate
    z = (time - latency) / (0.19 * latency)
    wave = 1e-3 * np.exp(-0.5 * ((z - 3.2) / 1.6) ** 2) - 2e-3 * np.exp(-0.5 * z**2)
    m = cleaned(wave + 5e-4 * (seed + 1) * (time == 0), None, time, seed).measurement
    assert m.detected
    assert m.amplitude == pytest.approx(np.ptp(wave), rel=0.03)


@pytest.mark.parametrize("width", [5e-4, 2e-3])
def test_the_end_of_a_pulse_that_shows_only_its_edges_is_no_wave(width):
    start, end = (np.exp(-np.abs(t) / 7e-5) * (t > -1e-9) for t in (TIME, TIME - width))
    assert cleaned(3e-3 * (start - end), None).measurement.verdict == "none"
    m = cleaned(3e-3 * (start - end) + clear("trough first", 0), None).measurement
    assert m.amplitude == pytest.approx(200e-6, rel=0.03)


@pytest.mark.parametrize("mains", [50, 60])
def test_the_fifth_harmonic_of_the_mains_hides_no_response(mains):
    time = np.arange(-100, 500) / 1e4
    sizes = {1: 100e-6, 3: 30e-6, 5: 15e-6}
    hum = sum(size * np.sin(2 * np.pi * mains * k * time + 1) for k, size in sizes.items())
    m = cleaned(spike(time) + hum + clear("trough first", 0, time / 3), None, time).measurement
    assert m.detected
    assert m.amplitude == pytest.approx(200e-6, rel=0.05)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("stimulus", [None, 0.0])
@pytest.mark.parametrize("late", [-2, -1, 0, 0.3, 1, 20])
def test_an_artifact_of_one_edge_may_come_on_any_sample(late, stimulus):
    since = TIME - late / 20e3
    tail = 2e-3 * np.exp(-np.abs(since) / 4e-4) * (since > -1e-9)
    assert cleaned(tail, None, stimulus=stimulus).measurement.verdict == "none"
    c = cleaned(tail + clear("trough first", 0, since), None, stimulus=stimulus)
    assert c.measurement.amplitude == pytest.approx(200e-6, rel=0.03)
    assert c.result.time[c.result.usable][0] > -1e-9
