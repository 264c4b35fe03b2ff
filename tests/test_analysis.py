import numpy as np
import pytest
import synthetic
from scipy.signal import lsim
from synthetic import WINDOW

import ecapviz as ev
from ecapviz.analysis.measure import peaks, quality
from ecapviz.cancellers.table import applicable
from ecapviz.hardware.chain import threshold_level
from ecapviz.recording import FRAMES
from ecapviz.studies.sweep import level_series

TIME = 125e-6 + np.arange(160) * 1e-5


def wave(time):
    return 0.5 * np.exp(-0.5 * ((time - 6e-4) / 1e-4) ** 2) - np.exp(
        -0.5 * ((time - 3e-4) / 6e-5) ** 2
    )


def as_is(volts, time=TIME):
    return ev.cancel(ev.Recording(time, {"signal": volts}), "none", WINDOW)


def noise(size, seed=0, count=160):
    return size * np.random.default_rng(seed).standard_normal(count)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [20e3, 44.1e3, 100e3, 1e6])
def test_noise_does_not_inflate_the_amplitude(rate, cohort):
    time = np.arange(125e-6, 1.7e-3, 1 / rate)
    truth = 100e-6 * wave(time)
    seeds = cohort(range(60))
    found = [peaks(as_is(truth + noise(12e-6, seed, len(time)), time)) for seed in seeds]
    assert np.mean([p.amplitude for p in found]) == pytest.approx(np.ptp(truth), rel=0.06)
    assert np.median([p.n1_latency for p in found]) == pytest.approx(300e-6, abs=12e-6)
    assert np.median([p.p2_latency for p in found]) == pytest.approx(600e-6, abs=20e-6)
    assert np.mean([p.noise for p in found]) == pytest.approx(12e-6, rel=0.15)


def test_the_peak_windows_choose_among_several_waves():
    result = ev.cancel(ev.simulate(ev.preset("earthworm")), "none")
    first = ev.measure(result, n1_window=(6e-3, 9e-3), p2_window=(7e-3, 10e-3))
    assert first.amplitude == pytest.approx(30e-6, rel=0.1)
    assert ev.measure(result).amplitude == pytest.approx(60e-6, rel=0.1)


def test_q_follows_the_three_criteria():
    clean = 200e-6 * wave(TIME) + noise(2e-6)
    assert quality(as_is(clean)) > 8
    assert quality(as_is(clean + noise(80e-6, 1))) < 5
    assert quality(as_is(clean + 0.2 * TIME)) < 3
    assert quality(as_is(noise(2e-6))) < 1
    for tau in (1e-4, 3e-4, 1e-3):
        assert quality(as_is(noise(2e-6) - 1e-3 * np.exp(-TIME / tau))) < 2


@pytest.mark.slow
def test_detection_holds_for_every_method_after_the_search(cohort):
    methods = [m for m in applicable(["ac", "ca", "blank"]) if m not in ("exponential", "kovacs")]

    def detected(seeds, **options):
        recordings = [synthetic.triple(seed, **options)[0] for seed in cohort(seeds)]
        return np.mean(
            [[ev.measure(ev.cancel(r, m, WINDOW)).detected for m in methods] for r in recordings], 0
        )

    assert detected(range(6000, 6200), empty=True).max() <= 0.01
    lone, *others = detected(range(7000, 7100))  # "none" sees one polarity and no template
    assert lone >= 0.9
    assert min(others) >= 0.95


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nerve", "cochlear", "median-nerve"])
def test_a_silent_simulated_nerve_is_not_detected_by_any_method(name):
    for seed in range(3):
        recording = ev.simulate(ev.preset(name, {"nerve.amplitude": 0}), seed, FRAMES)
        assert [m for m in applicable(FRAMES) if ev.measure(ev.cancel(recording, m)).detected] == []


def test_a_lone_tail_that_overshoots_is_not_detected():
    for seed, level in enumerate(np.linspace(0.5e-3, 1e-3, 12)):
        setup = ev.preset("nerve", {"nerve.amplitude": 0, "stimulus.level": level})
        assert not ev.measure(ev.cancel(ev.simulate(setup, seed, ["signal"]), "joint")).detected


@pytest.mark.slow
def test_it_says_when_it_cannot_tell():
    verdicts = {
        ev.measure(as_is(size * wave(TIME) + noise(5e-6))).verdict
        for size in np.arange(0, 30) * 1e-6
    }
    assert verdicts == {"none", "cannot tell", "response"}
    assert not ev.measure(as_is(1e-4 * np.sin(TIME * 3e4) + noise(2e-6))).detected
    ringing = 1e-3 * np.exp(-TIME / 4e-4) * np.sin(TIME * 1.5e4)
    assert ev.measure(as_is(ringing + noise(2e-6))).verdict == "cannot tell"


def test_the_inverse_filter_undoes_a_high_pass():
    time = np.arange(250) / 25e3
    volts = np.exp(-0.5 * ((time - 2e-3) / 3e-4) ** 2)
    filtered = lsim(([0.01, 0], [0.01, 1]), volts, time)[1]
    restored = ev.inverse_filter(ev.Recording(time, {"signal": filtered}), 0.01).frames["signal"]
    assert np.abs(filtered - volts).max() > 0.05
    assert restored == pytest.approx(volts, abs=3e-3)


@pytest.mark.parametrize("mains", [50, 60])
def test_the_notch_removes_hum_and_does_not_ring(mains):
    random, time = np.random.default_rng(0), np.arange(-100, 400) / 20e3
    wanted = (time >= 0) * (5e-3 * np.exp(-np.abs(time) / 4e-4) + 3e-5 * wave(time / 10 - 5e-4))
    hum = 1e-4 * np.sin(2 * np.pi * mains * time + random.uniform(0, 6.3, (5, 1)))
    sweeps = wanted + hum
    sweeps[2, 30] = np.nan
    cleaned = ev.notch(ev.Recording.from_sweeps(time, {"signal": sweeps}), mains, (6e-3, 14e-3))
    assert np.nanmax(np.abs(cleaned.sweeps["signal"] - wanted)) < 2e-6
    assert np.isnan(cleaned.sweeps["signal"]).sum() == 1


def test_baseline_mean_deviation_and_range():
    time = np.arange(-10, 30) / 1e4
    sweeps = np.array([[1.0], [2.0], [6.0]]) * (time >= 0) + np.array([[5.0], [-3.0], [9.0]])
    mean, deviation, size = ev.statistics(
        ev.baseline(ev.Recording.from_sweeps(time, {"signal": sweeps}))
    )
    assert (mean[0], mean[-1], size) == pytest.approx((0, 3, 3))
    assert (deviation[0], deviation[-1]) == pytest.approx((0, np.sqrt(7)))


def points(amplitudes):
    return [
        ev.Measurement(a, 0, 0, 0, a > 3, "response" if a > 3 else "none", 0, 0, 0)
        for a in amplitudes
    ]


@pytest.mark.slow
def test_growth_finds_the_rise_and_its_intervals_cover(cohort):
    levels, random, covered = np.arange(20.0), np.random.default_rng(0), []
    for _ in cohort(range(200)):
        fit = ev.growth(
            levels, points(np.abs(np.clip(10 * (levels - 4.5), 0, 100) + random.normal(0, 1, 20)))
        )
        assert fit.levels[1] <= 15
        covered.append(
            [abs(fit.threshold - 4.5) < fit.threshold_error, abs(fit.slope - 10) < fit.slope_error]
        )
    assert np.all(np.mean(covered, axis=0) > 0.88)


def test_a_stray_response_below_silent_levels_does_not_set_the_threshold():
    fit = ev.growth(range(10), points([0, 4, 0, 0, 0, 10, 30, 50, 70, 90]))
    assert (fit.last_silent, fit.first_clear) == (4, 5)
    assert fit.threshold == pytest.approx(4.5, abs=0.1)


def test_growth_of_a_response_that_falls_again():
    fit = ev.growth(range(10), points([0, 0, 20, 40, 60, 80, 50, 20, 10, 0]))
    assert (fit.threshold, fit.slope) == pytest.approx((1, 20))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method"), [("cochlear", "joint"), ("median-nerve", "subthreshold")]
)
def test_the_fitted_threshold_is_near_the_true_one(name, method):
    setup = ev.preset(name)
    true = threshold_level(setup)
    series = ev.clean(level_series(setup, true * np.arange(0.6, 4, 0.25)), method)
    assert series.growth[""].threshold == pytest.approx(true, rel=0.15)


def test_velocity_from_several_distances():
    changes = {"nerve.fastest": 40, "nerve.slowest": 40}
    places = [{"layout.active_x": x, "layout.indifferent_x": x} for x in (0.125, 0.135, 0.145)]
    recordings = [ev.simulate(ev.preset("median-nerve", changes | place)) for place in places]
    assert ev.clean(recordings, "joint", (2e-3, 6e-3)).velocity.velocity == pytest.approx(
        40, rel=0.1
    )


def test_velocity_distributions_from_a_different_forward_model():
    """5000 separate fibres with a spread of widths, against ten classes of one width."""
    random, time, grid = np.random.default_rng(0), np.arange(300) / 25e3, np.arange(25.0, 71, 5)
    speeds, widths = (
        random.normal(52, 6, (5000, 1)).clip(26, 69),
        random.normal(2e-4, 1e-5, (5000, 1)),
    )

    def fibre(t, width=2e-4):
        return t / width * np.exp(-0.5 * (t / width) ** 2)

    near, far = (fibre(time - length / speeds, widths).mean(axis=0) for length in (0.12, 0.25))
    true = np.clip(1 - np.abs(speeds - grid) / 5, 0, 1).mean(axis=0)
    assert ev.velocities_from_one(time, near, 0.12, grid, fibre) == pytest.approx(true, abs=0.05)
    assert ev.velocities_from_two(time, near, far, (0.12, 0.25), grid) == pytest.approx(
        true, abs=0.06
    )
