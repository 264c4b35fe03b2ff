"""What must hold of cleaning, whatever the recording: one section for each property."""

import tracemalloc
from dataclasses import replace

import families
import hard_families
import numpy as np
import pytest
from rigs import (
    FINE,
    biphasic,
    box,
    bump,
    codes,
    decay,
    ecap,
    field_potential,
    filtered,
    measured,
    recording,
)
from scipy import signal

import ecapviz as ev
from ecapviz.recording import within
from ecapviz.report import charts

SLICE = {"levels": [25, 50, 75, 100, 150, 200, 250, 300, 400, 500, 600], "level_unit": "uA"}


def usual(seed, size=300):
    """A pulse, a tail and a response, with seeded sizes. Odd seeds hold no response."""
    random = np.random.default_rng(seed)
    width = random.uniform(0.05, 0.2)
    tail = decay(2 * width, random.uniform(-1500, 1500), random.uniform(0.2, 0.8))
    wave = ecap(0, size * (seed % 2 == 0), random.uniform(2, 3.5))
    return filtered(biphasic(0, width) + tail, random.uniform(3, 8)) + wave


# 1. The sampling rate and the converter do not matter.


@pytest.mark.parametrize("seed", range(8))
def test_ten_times_the_rate_or_a_coarser_converter_changes_nothing(seed):
    volts = usual(seed)
    first = measured(volts, rate=25, seed=seed)
    assert first.verdict == ("none" if seed % 2 else "response")
    for how in ({"rate": 250}, {"rate": 25, "grain": 8}, {"rate": 250, "grain": 8, "noise": 0.5}):
        other = measured(volts, seed=seed, **how)
        assert other.verdict == first.verdict, how
        if first.detected:
            assert other.amplitude == pytest.approx(first.amplitude, rel=0.05), how


# 2. Nor does the end of the sweep.


def trimmed(one):
    kept = len(one.time) - len(one.time) // 20
    frames = {name: volts[:kept] for name, volts in one.frames.items()}
    return ev.Recording(one.time[:kept], frames, level=one.level)


@pytest.mark.parametrize("seed", range(6))
def test_trimming_the_last_twentieth_moves_a_size_little(seed):
    whole = families.case(seed, list(families.SHAPES)[seed]).recording
    sizes = [ev.clean(one).table()["peak_to_peak"][0] for one in (whole, trimmed(whole))]
    assert sizes[1] == pytest.approx(sizes[0], rel=0.1)


# 3. The tail does not swell under a slow wave.


@pytest.mark.parametrize("seed", range(8))
def test_the_tail_does_not_swell_under_a_slow_wave(seed):
    random = np.random.default_rng(seed)
    tail = decay(0.2, random.uniform(1500, 4000), random.uniform(0.4, 0.8))
    wave = field_potential(random.uniform(1.2, 2), 700, random.uniform(2, 3))
    one = recording(filtered(biphasic() + tail, 8) + wave, rate=20, span=(-1, 25), noise=20)
    (condition,) = ev.clean(one, window=(0.8e-3, 20e-3)).conditions
    assert condition.measurement.detected
    assert condition.measurement.peak == pytest.approx(-700e-6, rel=0.15)
    assert condition.result.artifact[condition.result.usable].min() > -100e-6


def test_a_true_overshoot_under_a_biphasic_wave_stays_artifact():
    tail = decay(0.2, 2000, 0.4) - decay(0.2, 300, 4)
    found = measured(filtered(biphasic() + tail, 8) + ecap(0, 150, 2.5), span=(-2, 25))
    assert (found.n1, found.p2) == pytest.approx((-90e-6, 60e-6), abs=10e-6)


def test_a_slow_wave_in_slow_noise_is_found():
    time = np.arange(-1024, 2048) / 2048
    walks = np.cumsum(np.random.default_rng(0).normal(0, 1.5, (8, len(time))), axis=1)
    ringing = 350 * np.exp(-np.abs(time) / 2.5e-3) * np.cos(4400 * time) * (time >= 0)
    wave = 300 * np.exp(-(((time - 0.12) / 0.05) ** 2)) - 100 * np.exp(
        -(((time - 0.3) / 0.08) ** 2)
    )
    one = ev.Recording.from_sweeps(time, {"signal": (signal.detrend(walks) + ringing + wave) / 1e6})
    found = ev.clean(one).conditions[0].measurement
    assert found.detected
    assert found.amplitude == pytest.approx(400e-6, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("number", ["00", "03", "10"])
def test_real_field_potentials_keep_their_depth_when_whole_and_when_trimmed(recordings, number):
    levels = ev.read(recordings / f"slice-abf/2025_03_02_00{number}.abf", **SLICE)
    whole = ev.clean(levels, polarity=-1)
    shorter = ev.clean([trimmed(one) for one in levels], polarity=-1)
    for one, other in zip(whole.conditions[4:], shorter.conditions[4:], strict=True):
        volts = one.recording.frames["signal"]
        depth = volts[one.result.usable].min() - np.median(volts[one.result.trace.before])
        assert one.measurement.n1 / depth > 0.85
        assert other.measurement.n1 == pytest.approx(one.measurement.n1, rel=0.12)


# 4. Named waves share one cleaned trace.


def test_named_waves_share_the_trace_that_the_figure_shows():
    volts = filtered(biphasic() + decay(0.2, 3000, 0.4), 8) + bump(1.6, 0.25, -300)
    one = recording(volts + field_potential(2.2, 900, 2.5), rate=20, span=(-1, 25), noise=8)
    series = ev.clean(one, waves={"EPSP": (2.3e-3, 18e-3), "volley": (1e-3, 2.3e-3)}, polarity=-1)
    late, early = series.conditions
    assert np.array_equal(late.result.ecap, early.result.ecap)
    _, cleaned = charts.overview(series)
    (drawn,) = (layer for layer in cleaned.layers if layer.label == "Cleaned")
    for found, size in ((early.measurement, -300), (late.measurement, -900)):
        shown = np.interp(found.n1_latency * 1e3, drawn.x, drawn.y)
        assert found.n1 * 1e6 == pytest.approx(shown, abs=25)
        assert shown == pytest.approx(size, rel=0.2)


# 5. The verdict and the size agree.


@pytest.mark.slow
def test_none_comes_with_a_bound_that_holds():
    held = []
    for seed in range(60):
        record = families.rig(seed, families.FAMILIES[seed % 5])
        size = np.random.default_rng(seed).uniform(2e-6, 5e-6)
        case = record(share=size / np.ptp(record().truth))
        found = ev.clean(case.recording, window=case.window).conditions[0].measurement
        if found.verdict == "none" or (found.interval and not found.detected):
            held.append(size <= found.interval[1] < 10 * size)
    assert len(held) >= 10 and np.mean(held) >= 0.9


@pytest.mark.parametrize("method", ["joint", "exponential", "none"])
def test_every_method_bounds_what_it_does_not_find(method):
    found = measured(usual(1), {"method": method})
    assert found.verdict == "none"
    assert found.interval[0] == 0 < found.interval[1]


def implant(seed, size, latency):
    """Forward masking on 32 samples, and its trace."""
    time = 188e-6 + np.arange(32) * 48.8e-6
    since = (time - latency) * 1e6
    wave = size * (
        0.3 * np.exp(-(((since - 300) / 170) ** 2)) - 0.7 * np.exp(-((since / 110) ** 2))
    )
    trace = wave + np.random.default_rng(seed).normal(0, 2e-6, 32)
    tail = 4e-4 * np.exp(-time / 3e-4)
    frames = {"signal": trace + tail, "masker_probe": tail, "masker": 0 * tail, "blank": 0 * tail}
    return ev.Recording(time, frames, window=(2e-4, 9e-4)), trace


@pytest.mark.parametrize("latency", [200e-6, 300e-6, 380e-6])
@pytest.mark.parametrize("seed", range(3))
def test_an_implants_response_has_the_size_that_its_software_picks(seed, latency):
    one, trace = implant(seed, 60e-6, latency)
    inside = trace[within(one.time, one.window)]
    picked = inside[inside.argmin() :].max() - inside.min()
    found = ev.clean(one, polarity=-1).conditions[0].measurement
    # A trough at the first sample could be a tail, but it still has its size.
    assert found.verdict == "response" or (found.verdict, latency) == ("cannot tell", 200e-6)
    assert found.amplitude == pytest.approx(picked, abs=1e-6)


@pytest.mark.parametrize("polarity", [-1, 1])
@pytest.mark.parametrize("method", ["joint", "none"])
def test_a_response_always_has_a_size(method, polarity):
    volts = filtered(biphasic() + decay(0.2, 9000, 2), 8) + bump(2.5, 0.5, 200)
    found = measured(volts, {"method": method, "polarity": polarity})
    assert found.verdict != "none"
    assert found.amplitude > 50e-6 or not found.detected


# 6. What mimics a response is doubted.


def behind_high_pass(order, level=1.0, wave=0):
    return filtered(filtered(box(0, 0.1, 4000 * level) + wave, 10), 0.3, "high", order)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_a_high_pass_rings_but_gives_no_response(order):
    volts = behind_high_pass(order)
    assert not measured(volts).detected
    assert measured(volts, {"high_pass": (300, order)}).verdict == "none"


def test_a_response_behind_a_named_high_pass_is_found_and_its_interval_holds():
    wave = ecap(0, 200, latency=1.5)
    true = np.ptp(behind_high_pass(4, level=0, wave=wave))
    found = measured(behind_high_pass(4, wave=wave), {"high_pass": (300, 4)})
    assert found.detected
    assert found.interval[0] < true * 1e-6 < found.interval[1] < 2 * true * 1e-6


@pytest.mark.parametrize("high_pass", [None, (300, 4)])
def test_a_ringing_series_has_no_threshold(high_pass):
    levels = [recording(behind_high_pass(4, k / 3), level=k, seed=k) for k in range(1, 7)]
    series = ev.clean(levels, high_pass=high_pass)
    assert not series.table()["detected"].any()
    assert not series.growth


@pytest.mark.parametrize("wrong", [300, (300,), (300, 0), (300, 2.5), (-1, 2), (3e5, 2), "300,2"])
def test_a_high_pass_that_cannot_be_is_refused(wrong):
    with pytest.raises(ev.InputError, match="high_pass must be"):
        ev.clean(recording(usual(0)), high_pass=wrong)


def notched():
    b, a = signal.iirnotch(50, 1.5, fs=1e6)
    return signal.lfilter(b, a, filtered(box(0, 0.2, -3000), 8))


def both_ways():
    sections = signal.butter(2, [0.2, 3], "band", fs=1000, output="sos")
    return signal.sosfiltfilt(sections, box(0, 0.2, -6000))


RAMP = np.clip(600 * (1 - (FINE - 0.2) / 2.2), 0, None) * (FINE >= 0.2)
MIMICS = {
    "a notch": (notched, {"span": (-5, 60), "rate": 20}),
    "a zero-phase filter": (both_ways, {"span": (-4, 12)}),
    "a slew-limited amplifier": (lambda: filtered(biphasic() + RAMP, 10), {}),
    "an overloaded amplifier": (
        lambda: filtered(biphasic() + 900 * np.tanh(decay(0.2, 8, 0.5)), 10),
        {},
    ),
    "a rise after the blanking": (
        lambda: filtered(decay(0.15, 2000, 0.3), 4),
        {"span": (0.125, 2), "rate": 80},
    ),
}


@pytest.mark.parametrize("name", MIMICS)
def test_what_the_amplifier_makes_is_no_response(name):
    make, how = MIMICS[name]
    for seed in range(3):
        assert not measured(make(), seed=seed, **how).detected


@pytest.mark.parametrize("seed", range(4))
def test_a_hum_that_is_larger_than_the_spike_is_no_response(seed):
    hum = 400 * np.sin(2 * np.pi * FINE / 20)
    volts = filtered(biphasic(height=100), 8) + hum
    assert not measured(volts, rate=10, span=(-30, 110), seed=seed).detected


def test_a_size_in_proportion_to_the_level_is_doubted_and_one_with_a_threshold_is_not():
    def series(sizes):
        made = enumerate(sizes, 1)
        return ev.clean([recording(usual(0, size), level=k, seed=k) for k, size in made])

    assert "size-proportional" in codes(series([60, 120, 180, 240, 300]))
    assert codes(series([0, 60, 160, 260, 300])) == set()


def test_n1_to_p2_is_the_largest_swing_or_is_doubted():
    volts = filtered(biphasic(), 8) + bump(2, 0.2, -63) + bump(2.55, 0.25, 76) + bump(3.4, 0.3, -28)
    series = ev.clean(recording(volts, noise=1))
    found = series.conditions[0].measurement
    assert (found.amplitude, found.n1_latency) == pytest.approx((139e-6, 2e-3), rel=0.03)
    assert codes(series) == set()

    # Here the window's range runs between two waves, and N1-P2 spans only one of them.
    apart = filtered(biphasic(), 8) + ecap(0, 200, 1.2) + bump(5, 0.5, 130) + bump(8, 0.6, -110)
    triphasic = bump(2, 0.2, -100) + bump(2.5, 0.2, 40) + bump(3, 0.2, -55)
    doubted = [codes(ev.clean(recording(v, noise=1))) for v in (apart, usual(1) + triphasic)]
    assert "not-the-largest-swing" not in doubted[0]
    assert "not-the-largest-swing" in doubted[1]


@pytest.mark.parametrize("method", ["joint", "alt"])
@pytest.mark.parametrize("ac", [30, 160])
def test_polarities_that_respond_differently_are_named(method, ac):
    ca_frame = recording(usual(1) + ecap(0, 170), seed=1)
    ac_frame = recording(-usual(1) + ecap(0, ac), seed=2).frames["signal"]
    pair = replace(ca_frame, frames={"ac": ac_frame, "ca": ca_frame.frames["signal"]})
    series = ev.clean(pair, method)
    warnings = [doubt for doubt in series.doubts if doubt.code == "polarities-differ"]
    if ac == 160:
        assert warnings == []
    else:
        words = warnings[0].split()
        sizes = [float(words[at + 1]) for at, word in enumerate(words) if word == "about"]
        assert sizes == pytest.approx([170, 30], abs=20)


def test_a_search_that_drops_one_polarity_says_what_alternation_gives():
    artifact = recording(filtered(biphasic(), 8), noise=0.3)
    wave = recording(ecap(0, 40), noise=0.3, seed=1).frames["signal"]
    slow = 60e-6 * np.sin(artifact.time * 900) * (artifact.time > 1e-3)
    spike = artifact.frames["signal"]
    pair = replace(artifact, frames={"ac": wave - spike + slow, "ca": wave + spike})
    series = ev.clean(pair, "galt", (1e-3, 6e-3), polarity=-1)
    plain = ev.clean(pair, "alt", (1e-3, 6e-3), polarity=-1).table()["amplitude"][0]
    (doubt,) = (doubt for doubt in series.doubts if doubt.code == "alt-differs")
    assert series.table()["alpha"][0] == 0
    assert f"alt gives {plain * 1e6:.0f} µV" in doubt


@pytest.mark.slow
def test_doubt_goes_where_the_errors_are():
    """The accuracy benchmark has the full figures. This small sample guards against a relapse."""
    cases = [hard_families.case(s, f) for f in hard_families.FAMILIES for s in range(500, 512)]
    outcomes = np.array([hard_families.outcome(case, ev.clean(case.recording)) for case in cases])
    assert np.mean(outcomes == "right") >= 0.5
    assert np.mean(outcomes == "wrong") <= 0.03


# 7. Memory is linear in the samples. The time is in the accuracy benchmark.


@pytest.mark.slow
@pytest.mark.parametrize("rate", [2_000, 20_000])
def test_memory_is_linear_in_the_samples(rate):
    one = recording(usual(0), rate=rate, span=(-2, 200_000 / rate - 2))
    tracemalloc.start()
    found = ev.clean(one).conditions[0].measurement
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert found.amplitude == pytest.approx(300e-6, rel=0.03)
    assert peak < 800 * len(one.time)
