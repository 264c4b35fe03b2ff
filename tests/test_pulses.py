"""Finding when each pulse starts and ends, on pulses whose times are known."""

import numpy as np
import pandas as pd
import pytest
from rigs import (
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
    sampled,
)

import ecapviz as ev
from ecapviz.analysis.spike import locate
from ecapviz.cli import main
from ecapviz.io import analyses
from ecapviz.report import charts
from ecapviz.series import carry, edits, repeat

# By name: the pulse, when its current stops, and the low-pass in kHz. Each starts at 1 ms.
PULSES = {
    "brief": (biphasic(1, 0.05) + decay(1.1, 400, 0.3), 1.1, 10),
    "one phase": (box(1, 0.1, 5000) + decay(1.1, -400, 0.3), 1.1, 10),
    "wide": (box(1, 0.6, -4000), 1.6, 10),
    "a long gap": (biphasic(1, 0.1, gap=0.5), 1.7, 10),
    "rounded": (biphasic(1, 0.2), 1.4, 3),
    "band-passed": (filtered(biphasic(1, 0.3), 0.1, "high", order=1), 1.6, 5),
}


@pytest.mark.parametrize("rate", [25, 250])
@pytest.mark.parametrize("name", PULSES)
def test_a_pulse_is_found_at_any_rate_and_its_response_is_measured(name, rate):
    pulse, stop, corner = PULSES[name]
    volts = filtered(pulse, corner) + ecap(1, 300, latency=3)
    series = ev.clean(recording(volts, rate=rate, span=(0, 15)))
    (condition,) = series.conditions
    assert series.zero == pytest.approx(1e-3, abs=6e-5)
    assert stop <= (series.zero + condition.recording.spike_end) * 1e3 < stop + 3 / corner
    assert condition.measurement.detected
    assert condition.measurement.amplitude == pytest.approx(300e-6, rel=0.05)
    assert condition.measurement.n1_latency == pytest.approx(3e-3, abs=1e-4)


@pytest.mark.parametrize("name", PULSES)
def test_a_pulse_alone_is_no_response(name):
    pulse, _, corner = PULSES[name]
    assert not measured(filtered(pulse, corner), span=(0, 15), rate=100).detected


@pytest.mark.parametrize("name", PULSES)
def test_interpolating_tenfold_moves_no_pulse(name):
    pulse, _, corner = PULSES[name]
    coarse = recording(filtered(pulse, corner) + ecap(1, 300, 3), rate=25, span=(0, 15))
    time = np.linspace(0, coarse.time[-1], 10 * len(coarse.time) - 9)
    fine = ev.Recording(time, {"signal": np.interp(time, coarse.time, coarse.frames["signal"])})
    assert locate([fine]).first == pytest.approx(locate([coarse]).first, abs=3 * coarse.step)


def rounded_series(levels, sizes):
    """Behind a low-pass of 2 kHz and a coarse converter, as a class records a sciatic nerve."""
    for seed, (level, size) in enumerate(zip(levels, sizes, strict=True)):
        volts = filtered(biphasic(2, 0.25, height=4 * level), 2) - ecap(2, size, latency=2)
        yield sampled(volts, rate=100, span=(0, 10.24), noise=1, grain=10, seed=seed)


LEVELS = [40, 80, 120, 160, 200, 300, 400]
SIZES = [0, 0, 0, 0, 740, 6800, 13600]


def assert_grows_as_made(series):
    table = series.table()
    assert series.zero == pytest.approx(2e-3, abs=1e-4)
    assert table["detected"].tolist() == [size > 0 for size in SIZES]
    assert (table["amplitude"][4:] * 1e6).tolist() == pytest.approx(SIZES[4:], rel=0.05)


def test_a_pulse_as_slow_as_a_wave_is_known_by_growing_with_the_level():
    made = zip(rounded_series(LEVELS, SIZES), LEVELS, strict=True)
    recordings = [ev.Recording(ms / 1e3, {"signal": v / 1e6}, level=k) for (ms, v), k in made]
    assert_grows_as_made(ev.clean(recordings))


def test_sweeps_that_were_saved_end_to_end_are_cut_by_their_length(tmp_path):
    path = tmp_path / "joined.txt"
    np.savetxt(path, np.concatenate([volts for _, volts in rounded_series(LEVELS, SIZES)]))
    how = {"rate": 1e5, "unit": "uV", "levels": LEVELS, "level_unit": "mV"}
    series = ev.clean(ev.read(path, sweep_length=0.01024, **how))
    assert_grows_as_made(series)
    assert series.conditions[0].name == "40 mV"

    (pooled,) = ev.read(path, rate=1e5, unit="uV", sweep_length=0.011)
    assert "samples-left-over" in {note.code for note in pooled.notes}
    for wrong in (10.24, 1e-5):
        with pytest.raises(ev.InputError, match="sweep_length"):
            ev.read(path, sweep_length=wrong, **how)


def test_a_large_wave_after_a_small_rounded_pulse_is_a_response():
    ((ms, volts),) = rounded_series([400], [13600])
    (condition,) = ev.clean(ev.Recording(ms / 1e3, {"signal": volts / 1e6})).conditions
    assert condition.measurement.detected
    assert condition.measurement.amplitude == pytest.approx(13.6e-3, rel=0.03)


def test_where_the_traces_cannot_tell_the_options_are_named_and_settle_it():
    lone = recording(bump(2, 0.2, 900) - bump(2.5, 0.2, 900), span=(0, 12))
    doubts = [doubt for doubt in ev.clean(lone).doubts if doubt.code.startswith("pulse-")]
    assert len(doubts) == 1 and "stimulus and spike_end" in doubts[0]

    as_pulse = ev.clean(lone, stimulus=1.5e-3, spike_end=1.8e-3)
    assert (as_pulse.table()["verdict"][0], codes(as_pulse)) == ("none", set())
    as_wave = ev.clean(lone, stimulus=0, spike_end=2e-4)
    assert as_wave.table()["amplitude"][0] == pytest.approx(1.8e-3, rel=0.02)


@pytest.mark.parametrize("wrong", [-1e-3, 1.0, "soon", True, np.nan])
def test_a_spike_end_outside_the_sweep_is_refused(wrong):
    with pytest.raises(ev.InputError, match="spike_end must be"):
        ev.clean(recording(biphasic() + ecap()), spike_end=wrong)


def test_a_stimulus_channel_says_when_the_last_phase_ends():
    """The second phase is weak, rounded and late, so the trace alone would not show it as one."""
    current = box(0, 0.1, 100) - box(0.9, 0.4, 25)
    nerve = filtered(40 * current, 5) + ecap(0, 200, latency=4)
    _ms, monitor = sampled(current, span=(-20, 80), noise=0)
    sweeps = [sampled(nerve, span=(-20, 80), seed=seed)[1] for seed in range(4)]
    table = pd.DataFrame({"nerve_uV": np.concatenate(sweeps), "stimulus_uA": np.tile(monitor, 4)})
    (read,) = ev.read(table, rate=5e4, channel="nerve_uV", trigger="stimulus_uA")
    assert read.pulse_end == pytest.approx(1.3e-3, abs=5e-5)
    (condition,) = ev.clean(read).conditions
    assert condition.recording.spike_end >= read.pulse_end
    assert condition.measurement.amplitude == pytest.approx(200e-6, rel=0.05)


def train(sizes, interval=20):
    pieces = [
        filtered(biphasic(5 + interval * number, 0.2), 5) + ecap(5 + interval * number, size, 4)
        for number, size in enumerate(sizes)
    ]
    return recording(sum(pieces), rate=20, span=(0, 5 + interval * len(sizes)))


def test_each_pulse_of_a_train_has_a_response_of_its_own():
    sizes = [400, 300, 0, 200, 250]
    table = ev.clean(train(sizes)).table()
    assert table["label"].tolist() == [f"pulse {number}" for number in range(1, 6)]
    assert table["detected"].tolist() == [size > 0 for size in sizes]
    assert (table["amplitude"] * 1e6).tolist() == pytest.approx(sizes, abs=15)
    assert table["n1_latency"].dropna().tolist() == pytest.approx([4e-3] * 4, abs=1e-4)
    assert ev.clean(train([400, 200])).table()["ratio"][1] == pytest.approx(0.5, abs=0.03)


def test_repeated_trains_in_a_continuous_trace_are_averaged_by_their_place():
    sizes = [400, 300, 200]
    one = train(sizes).frames["signal"]
    trace = np.tile(np.pad(one, (0, 10_000 - len(one))), 4)
    trace += np.random.default_rng(1).normal(0, 2e-6, len(trace))
    times = np.add.outer(0.5 * np.arange(1, 4), [0.005, 0.025, 0.045]).ravel()
    places = ev.read(trace, rate=2e4, unit="V", times=times)
    assert [len(place.sweeps["signal"]) for place in places] == [3, 3, 3]
    assert (ev.clean(places).table()["amplitude"] * 1e6).tolist() == pytest.approx(sizes, rel=0.05)


def test_a_given_onset_stays_time_zero_behind_a_blanked_amplifier():
    volts = filtered(box(2.3, 0.1, 3000) + decay(2.4, 500, 0.3), 10) + ecap(2)
    sweeps = [sampled(volts, span=(0, 14), seed=seed)[1] for seed in range(3)]
    series = ev.clean(ev.read(sweeps, rate=5e4, unit="uV", onset=2e-3))
    assert series.zero == 0
    assert series.table()["n1_latency"][0] == pytest.approx(2e-3, abs=5e-5)


def test_a_quick_response_in_a_record_that_starts_after_the_pulse_is_no_pulse():
    wave = bump(0.24, 0.04, -400) + bump(0.55, 0.15, 200)
    implant = recording(decay(0, 300, 0.4) + wave, rate=100, span=(0.125, 2))
    assert locate([implant]).first == (0, implant.time[0])


def test_a_pair_that_is_answered_after_both_is_one_stimulus():
    volts = filtered(biphasic(0, 0.2) + biphasic(4, 0.2), 3) + ecap(0, 900, latency=25)
    (condition,) = ev.clean(recording(volts, rate=10, span=(-10, 80))).conditions
    assert 4.4e-3 < condition.recording.spike_end < 6e-3
    found = condition.measurement
    assert (found.amplitude, found.n1_latency) == pytest.approx((900e-6, 25e-3), rel=0.02)


def test_a_later_pulse_is_never_a_wave():
    volts = filtered(biphasic() + biphasic(9, height=2500), 10) + ecap()
    one = recording(volts, span=(-2, 11))
    for found in (ev.clean(one).conditions[0].measurement, ev.measure(ev.cancel(one, "joint"))):
        assert found.amplitude == pytest.approx(200e-6, rel=0.05)
        assert found.n1_latency == pytest.approx(2e-3, abs=5e-5)


def test_corrections_of_one_pulse_follow_it_when_the_level_changes():
    before = [train([400, 300, 200])]
    after = [ev.Recording(before[0].time, before[0].frames, level=2.0)]
    silenced = analyses.Correction("verdict", "none", "pulse 2")
    analysis = analyses.Analysis(corrections=(silenced,))
    moved = carry.placed(carry.lifted(analysis, before), analysis, after)
    table = ev.clean(after, corrections=moved).table()
    assert table["verdict"].tolist() == ["response", "none", "response"]


def test_sweeps_are_not_split_by_the_sign_of_a_first_sample():
    """Each sweep opens with a small jump of alternating sign, but its pulse keeps its own."""
    rows = [
        sampled(filtered(box(3, 0.2, 4000), 10) + box(0.1, 0.06, 300 * sign), span=(0, 15), seed=k)
        for k, sign in enumerate([1, -1] * 5)
    ]
    sweeps = np.array([volts for _, volts in rows])
    assert list(ev.read(sweeps, rate=5e4, unit="uV")[0].frames) == ["signal"]
    mirrored = sweeps * np.array([1, -1] * 5)[:, None]
    assert set(ev.read(mirrored[:, 20:], rate=5e4, unit="uV")[0].frames) == {"ac", "ca"}


def test_files_are_aligned_on_their_pulses_before_they_are_joined(tmp_path):
    paths = []
    for seed, start in enumerate([10, 13, 16.5, 11]):
        volts = filtered(biphasic(start, 0.2), 5) + ecap(start, 800, latency=5)
        ms, samples = sampled(volts, rate=20, span=(0, 50), seed=seed)
        paths.append(tmp_path / f"{'abcd'[seed]}.csv")
        pd.DataFrame({"time_ms": ms, "value_uV": samples}).to_csv(paths[-1], index=False)
    series = ev.clean(ev.read(paths, levels=[1], level_unit="mA"))
    assert "files-aligned" in {note.code for note in series.notes}
    found = series.conditions[0].measurement
    assert (found.amplitude, found.n1_latency) == pytest.approx((800e-6, 5e-3), rel=0.02)


def test_the_end_of_the_spike_is_saved_drawn_and_stays_on_its_sample(tmp_path, capsys):
    ms, samples = sampled(filtered(biphasic(3), 10) + field_potential(5, 400, 2), span=(0, 25))
    path, saved = tmp_path / "slice.csv", tmp_path / "saved.json"
    pd.DataFrame({"time_ms": ms, "value_uV": samples}).to_csv(path, index=False)
    flags = ["--spike-end", "3.8e-3", "--high-pass", "1,2", "--save-analysis", str(saved)]
    assert main(["clean", str(path), *flags]) == 0
    assert "end of the spike" in capsys.readouterr().out
    analysis = analyses.load(saved)
    assert analysis.cleaning == {"spike_end": 3.8e-3, "high_pass": [1, 2]}

    def on_the_files_clock(analysis):
        series = repeat.run(analysis, ev.read(path))
        recorded, cleaned = charts.overview(series)
        ends = [(layer.x, layer.y) for layer in (recorded.layers[0], cleaned.layers[0])]
        assert recorded.layers[0].label == "Pulse" and ends[0] == ends[1]
        return series, np.ravel(ends[0]) + series.zero * 1e3

    series, ends = on_the_files_clock(analysis)
    assert ends == pytest.approx([3, 3.8], abs=0.03)
    dragged = edits.spike_end(analysis, series, 0.5e-3)
    assert on_the_files_clock(dragged)[1] == pytest.approx([3, 3.5], abs=0.03)
    earlier = edits.stimulus(dragged, series, -0.4e-3)
    assert on_the_files_clock(earlier)[1] == pytest.approx([2.6, 3.5], abs=0.03)


@pytest.mark.slow
def test_real_pulses_of_three_more_labs(recordings):
    (frog,) = ev.clean(ev.read(recordings / "frog-labchart/AQ1.mat", unit="mV")).conditions
    assert frog.measurement.amplitude == pytest.approx(2.86e-3, rel=0.06)
    assert frog.measurement.n1_latency == pytest.approx(1.46e-3, abs=5e-5)

    path = recordings / "cortical-slow/Fig2_sampledata.mat"
    (slow,) = ev.clean(ev.read(path, variable="data", unit="uV", channel="all")).conditions
    assert slow.measurement.detected
    assert slow.measurement.peak_to_peak == pytest.approx(348e-6, rel=0.1)

    path = recordings / "toad-series/Data1_2021_04_10_1.txt"
    how = {"rate": 2e5, "unit": "mV", "sweep_length": 0.01024, "level_unit": "mV"}
    levels = ev.read(path, levels=range(20, 511, 10), **how)
    table = ev.clean(levels[1::4]).table()
    assert not table["detected"][:4].any() and table["detected"][5:].all()
    assert table["verdict"][4] != "none"  # 190 mV, just above the threshold
    assert table["amplitude"].iloc[[4, -1]].tolist() == pytest.approx([280e-6, 14.6e-3], rel=0.15)
