"""Sweeps are checked before they are averaged, and files and contacts make a series."""

import json

import numpy as np
import pytest
from evoked import MS, WINDOW, artifact, assert_usual, gate, notes, response, sweep, train
from instrument_files import write_csv
from numpy.testing import assert_allclose

import ecapviz as ev
from ecapviz.cli import main
from ecapviz.io import levels_in_names
from ecapviz.models.presets import PRESETS

STARTS = 50 + 100 * np.arange(8)


def in_columns(folder, rows, name="a.csv", title="sweep_{}_uV"):
    columns = {title.format(i): row for i, row in enumerate(rows, 1)}
    return write_csv(folder / name, {"time_ms": MS, **columns})


def continuous(folder, ms, signal, trigger):
    np.savez(folder / "a.npz", time_ms=ms, nerve_uV=signal, trigger=trigger)
    return folder / "a.npz"


FAULTS = {
    "a large wave": lambda random: response(MS, 4000),
    "a step": lambda random: 3000.0 * (random.uniform(1, 5) < MS),
    "a burst of noise": lambda random: random.normal(0, 400, len(MS)),
    "one sample": lambda random: 6000.0 * (np.arange(len(MS)) == random.integers(70, 150)),
    "a swing": lambda random: 2000 * np.sin(MS * random.uniform(0.3, 1)),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("count", [4, 10, 30])
def test_a_wild_sweep_is_named_and_left_out_unless_it_is_kept(tmp_path, fault, count):
    random = np.random.default_rng(count)
    rows, wild = np.array([sweep(seed=i) for i in range(count)]), random.integers(count)
    rows[wild] += FAULTS[fault](random)
    found = ev.read(path := in_columns(tmp_path, rows))
    assert f"wild. That is sweep {wild + 1};" in notes(found)
    assert_usual(found)
    assert_allclose(ev.read(path, keep_sweeps=True)[0].frames["signal"], rows.mean(axis=0) * 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_sweeps_that_vary_as_a_reflex_does_all_stay_as_they_are(tmp_path, seed):
    random = np.random.default_rng(seed)
    count, spike = random.integers(3, 25), seed % 3 > 0
    sizes, delays = 1000 * random.uniform(0.1, 2, count), random.normal(3, 0.1, count)
    rows = [
        sweep(*one, delay) - artifact(MS) * (not spike)
        for *one, delay in zip(sizes, range(99), delays, strict=False)
    ]
    (recording,) = ev.read(in_columns(tmp_path, rows))
    assert_allclose(recording.sweeps["signal"], np.array(rows) * 1e-6)
    assert not recording.clipped["signal"].any()


@pytest.mark.parametrize("name", PRESETS)
def test_the_simulators_own_sweeps_pass_as_they_are(tmp_path, name):
    for seed in range(3):
        simulated = ev.simulate(ev.preset(name), seed, ["signal"])
        np.savez(
            tmp_path / "a.npz", sweeps=simulated.sweeps["signal"], time_s=simulated.time, unit="V"
        )
        (recording,) = ev.read(tmp_path / "a.npz")
        assert_allclose(recording.sweeps["signal"], simulated.sweeps["signal"])
        assert recording.clipped["signal"].any() == simulated.clipped["signal"].any()


@pytest.mark.parametrize("order", ["rising", "shuffled", "steep", "without an artifact"])
def test_a_level_series_without_its_levels_loses_nothing_and_is_remarked_on(tmp_path, order):
    levels = np.repeat(np.linspace(0, 1, 8), 2)
    levels = np.random.default_rng(0).permutation(levels) if order == "shuffled" else levels
    sizes = 3000 * (levels > 0.9 if order == "steep" else np.maximum(levels - 0.2, 0))
    spikes = levels * (order != "without an artifact") - 1
    rows = [sweep(sizes[i], i) + spikes[i] * artifact(MS) for i in range(16)]
    found = ev.read(in_columns(tmp_path, rows))
    assert len(found[0].sweeps["signal"]) == 16
    assert "seem to differ in level" in notes(found)


def test_a_short_sweep_is_named_and_can_be_kept(tmp_path):
    rows = np.array([sweep(seed=i) for i in range(4)])
    parts = {"sweep": np.repeat([1, 2, 3, 4], 300), "t_ms": np.tile(MS, 4), "v_uV": rows.ravel()}
    path = write_csv(
        tmp_path / "a.csv", {k: np.delete(v, np.s_[400:600]) for k, v in parts.items()}
    )
    assert "cut short. That is sweep 2" in notes(ev.read(path))
    (kept,) = ev.read(path, keep_sweeps=True)
    assert np.isnan(kept.sweeps["signal"]).sum(axis=1).tolist() == [0, 200, 0, 0]


@pytest.mark.parametrize("silent", [[3], [1, 3, 5, 7], [0, 1, 2, 4, 6]], ids=str)
def test_triggers_without_a_stimulus_are_left_out(tmp_path, silent):
    ms, signal = train(STARTS, signs=~np.isin(range(8), silent) * 1)
    found = ev.read(continuous(tmp_path, ms, signal, gate(ms, STARTS)))
    assert f"Dropped {len(silent)} of 8 sweeps of signal: no stimulus" in notes(found)
    assert_usual(found)


LAGS = {
    "jitter": np.array([0, 9, -6, 14, 3, -11, 20, 7]) * 0.05,
    "drift": np.arange(8) * 0.4,
    "lead": np.full(8, 2.0),
    "long lead and jitter": 12 + np.array([0, 3, 1, 6, 2, 9, 4, 5]) * 0.1,
    "late trigger": np.full(8, -1.0),
}


@pytest.mark.parametrize("kind", LAGS)
def test_sweeps_are_aligned_on_their_artifact(tmp_path, kind):
    ms, signal = train(STARTS + LAGS[kind])
    path = continuous(tmp_path, ms, signal, gate(ms, STARTS))
    found = ev.read(path)
    assert len(found[0].sweeps["signal"]) == 8
    assert "aligned on them" in notes(found)
    assert_usual(found)
    assert "aligned" not in notes(ev.read(path, keep_sweeps=True))


def test_sweeps_that_are_already_cut_are_aligned_too(tmp_path):
    rows = [sweep(seed=i, ms=MS - lag) for i, lag in enumerate([0, 0.4, -0.5, 0.2, -0.25])]
    assert_usual(ev.read(in_columns(tmp_path, rows)))


@pytest.mark.parametrize("rate", [2000, 20_000])
def test_a_response_without_an_artifact_is_never_aligned_on(tmp_path, rate):
    ms, _ = train(STARTS, rate=rate)
    lags = np.random.default_rng(0).normal(0, 0.7, 8)
    signal = sum(response((ms - at) / 4, 5000) for at in STARTS + lags)
    signal += np.random.default_rng(1).normal(0, 2, len(ms))
    (recording,) = ev.read(continuous(tmp_path, ms, signal, gate(ms, STARTS)))
    assert "aligned" not in notes([recording])
    assert len(recording.sweeps["signal"]) == 8


@pytest.mark.parametrize("width", [0.5, 2, 10, 50])
def test_the_end_of_a_trigger_through_a_capacitor_is_no_stimulus(tmp_path, width):
    ms, signal = train(STARTS)
    swings = np.convolve(np.diff(gate(ms, STARTS, width), prepend=0), 0.6 ** np.arange(30))[
        : len(ms)
    ]
    found = ev.read(continuous(tmp_path, ms, signal, swings))
    assert {name: len(rows) for name, rows in found[0].sweeps.items()} == {"signal": 8}
    assert_usual(found)


@pytest.mark.parametrize("width", [1, 5, 40])
def test_a_stimulus_may_come_on_the_triggers_falling_edge(tmp_path, width):
    ms, signal = train(STARTS + width)
    assert_usual(ev.read(continuous(tmp_path, ms, signal, gate(ms, STARTS, width))))


def test_alternating_polarity_is_recognised_under_a_plain_trigger_and_in_columns(tmp_path):
    ms, signal = train(STARTS, signs=[-1, 1] * 4)
    rows = [sweep(seed=i) - 2 * (i % 2) * artifact(MS) for i in range(8)]
    for path in continuous(tmp_path, ms, signal, gate(ms, STARTS)), in_columns(tmp_path, rows):
        (found,) = ev.read(path)
        assert {name: len(rows) for name, rows in found.sweeps.items()} == {"ac": 4, "ca": 4}
        assert found.frames["ac"][np.argmin(np.abs(found.time))] > 4e-3
        assert_usual([found], method="galt")


@pytest.mark.parametrize("how", ["trigger", "artifact", "columns"])
def test_paired_pulses_are_measured_apart_with_their_ratio(tmp_path, how):
    starts = np.sort([*STARTS, *STARTS + 20])
    ms, signal = train(starts, [200, 80] * 8)
    path, options = continuous(tmp_path, ms, signal, gate(ms, starts)), {"trigger": how}
    if how == "columns":
        rows = {f"sweep_{i}_uV": signal[at * 20 - 100 :][:1000] for i, at in enumerate(STARTS)}
        path, options = write_csv(tmp_path / "a.csv", {"t_ms": ms[:1000] - 5, **rows}), {}
    table = assert_usual(ev.read(path, **options), [200, 80])
    assert list(table["label"]) == ["first pulse", "second pulse"]
    assert table["ratio"][1] == pytest.approx(0.4, abs=0.02)


def test_a_recovery_curve_has_a_ratio_for_each_interval(tmp_path):
    starts = np.sort([*STARTS[:4] * 2, *STARTS[:4] * 2 + [15, 15, 30, 30]])
    ms, signal = train(starts, [200, 100, 200, 100, 200, 160, 200, 160])
    table = assert_usual(
        ev.read(continuous(tmp_path, ms, signal, gate(ms, starts))), [200, 100, 160]
    )
    assert table["label"][2] == "second pulse after 30 ms"
    assert list(table["ratio"][1:]) == pytest.approx([0.5, 0.8], abs=0.03)


@pytest.mark.parametrize("noise_after", [0, 2])
def test_flat_tops_count_as_clipped_but_round_ones_do_not(tmp_path, noise_after):
    noise = np.random.default_rng(1).normal(0, noise_after, len(MS))
    whole = sweep(3000) - 0.9 * artifact(MS)
    (flat,) = ev.read(in_columns(tmp_path, [np.clip(whole, -1000, 1000) + noise]))
    assert (flat.clipped["signal"] == (np.abs(whole) >= 1000)).mean() > 0.99
    assert "clipped" in " ".join(ev.clean(flat, "none", WINDOW).table()["warnings"])
    for grain in (0.1, 5, 40, 150):
        (rounded,) = ev.read(in_columns(tmp_path, [np.round((whole + noise) / grain) * grain]))
        assert not rounded.clipped["signal"].any()


def test_a_long_lone_sweep_is_cut_or_asked_about(tmp_path):
    ms, signal = train([1000], after=2000)
    (cut,) = ev.read(write_csv(tmp_path / "a.csv", {"t_ms": ms - 1000, "v_uV": signal}))
    assert cut.time[-1] == pytest.approx(0.5, abs=1e-3)
    assert_usual([cut])
    ms, signal = train(STARTS[:4])
    with pytest.raises(ev.InputError, match="holds 4 stimuli") as caught:
        ev.read(path := write_csv(tmp_path / "a.csv", {"t_ms": ms - 50, "v_uV": signal}))
    assert caught.value.option == "trigger"
    assert_usual(ev.read(path, trigger="artifact"))


def test_the_default_span_holds_a_human_h_reflex(tmp_path):
    ms, signal = train(STARTS * 10, rate=2000)
    assert ev.read(continuous(tmp_path, ms, signal, gate(ms, STARTS * 10)))[0].time[-1] > 55e-3


def run(capsys, *words):
    assert main(["clean", *map(str, words), "--window=1.2e-3,6e-3", "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.slow
def test_files_make_one_series_with_levels_given_or_from_their_names(tmp_path, capsys):
    paths = [
        in_columns(tmp_path, [sweep(level, i) for i in range(2)], f"rat7_{level}uA.csv")
        for level in (300, 100, 200)
    ]
    for more in (
        [],
        ["--levels=.3,.1,.2", "--level-unit=mA"],
        ["--levels=300,300,100,100,200,200", "--level-unit=uA"],
    ):
        rows = run(capsys, *paths, "--series", "--out", tmp_path / "out", *more)
        assert [row["level"] for row in rows] == pytest.approx([1e-4, 2e-4, 3e-4])
        assert [row["amplitude"] for row in rows] == pytest.approx([1e-4, 2e-4, 3e-4], rel=0.04)
        assert rows[0]["slope"] == pytest.approx(1, rel=0.05)
    assert "--series" in (tmp_path / "out/rat7_300uA-series-report.html").read_text()
    nameless = [path.rename(tmp_path / f"2025_000{i}.csv") for i, path in enumerate(paths)]
    with pytest.raises(ev.InputError, match="nor their names") as caught:
        ev.read(nameless)
    assert caught.value.option == "levels"


@pytest.mark.parametrize(
    ("names", "unit", "levels"),
    [
        (["a_50µA.txt", "a_1.5mA.txt"], None, [(5e-5, "A"), (1.5e-3, "A")]),
        (["e3 CL150.xlsx", "e3 CL165.xlsx"], None, [(150, "CL"), (165, "CL")]),
        (["s1_0.5V", "s1_0.75V"], None, [(0.5, "V"), (0.75, "V")]),
        (["n2_10.abf", "n2_20.abf"], "uA", [(1e-5, "A"), (2e-5, "A")]),
        (["n2_10.abf", "n2_20.abf"], None, None),
        (["1mA_2V.csv", "2mA_3V.csv"], None, None),
        (["rat1a.csv", "rat2a.csv"], None, None),
    ],
)
def test_a_name_gives_a_level_only_beyond_doubt(names, unit, levels):
    assert levels_in_names(names, unit) == levels


def test_channels_are_contacts_for_a_velocity(tmp_path, capsys):
    path = in_columns(tmp_path, [sweep(200, i, i / 2) for i in range(4)], title="contact{}_uV")
    for channel, distances in ("all", "0.01,0.02,0.03,0.04"), ("contact4,contact2", "0.04,0.02"):
        rows = run(capsys, path, "--channel", channel, "--distances", distances)
        assert [row["velocity"] for row in rows] == pytest.approx([20] * len(rows), rel=0.04)
    series = ev.clean(
        ev.read(path, channel="all"), None, WINDOW, distances=[0.01, 0.02, 0.03, 0.04]
    )
    assert series.velocity.velocity == pytest.approx(20, rel=0.04)
    ms, _ = train(STARTS)
    contacts = {
        f"c{i}_uV": train(STARTS, 0, seed=i)[1] + sum(response(ms - at, delay=i) for at in STARTS)
        for i in range(3)
    }
    np.savez(tmp_path / "a.npz", time_ms=ms, trigger=gate(ms, STARTS), **contacts)
    series = ev.clean(ev.read(tmp_path / "a.npz", distances=[0.01, 0.02, 0.03]), None, WINDOW)
    assert series.velocity.velocity == pytest.approx(10, rel=0.04)
