"""Level series, named waves, and the outside cases and recordings with their known answers."""

import json

import families
import hybrids
import numpy as np
import pytest

import ecapviz as ev
from ecapviz.cli import main
from ecapviz.io import write_frames

TIME = np.arange(-100, 700) / 10e3


def recording(volts, level, time=TIME, noise=10e-6):
    spike = 2e-3 * level * ((time >= 0) & (time < 5e-4))
    volts = volts + spike + np.random.default_rng(int(level)).normal(0, noise, len(time))
    return ev.Recording(time, {"signal": volts}, level=level)


def biphasic(at, width):
    """1 from peak to peak, trough first."""
    z = (TIME - at) / width
    return z * np.exp(0.5 - 0.5 * z**2) / 2


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_threshold_is_within_a_step_and_the_verdicts_are_steady(seed):
    cases, threshold = families.series(seed, families.FAMILIES[2 * seed + 1], triple=seed == 0)
    series = ev.clean([case.recording for case in cases], window=cases[0].window)
    fit, found = series.growth[""], series.table()["detected"].tolist()
    assert abs(fit.threshold - threshold) <= 1 / 12
    assert fit.last_silent <= fit.threshold < fit.first_clear
    assert found == sorted(found)


@pytest.mark.slow
def test_a_series_finds_responses_that_one_trace_cannot():
    sizes = [0, 0, *[28e-6] * 10, 100e-6, 300e-6]
    series = [recording(v * biphasic(10e-3, 1e-3), i + 1) for i, v in enumerate(sizes)]
    together = ev.clean(series, window=(3e-3, 40e-3)).table()["detected"]
    alone = [ev.measure(ev.cancel(r, "joint", (3e-3, 40e-3))).detected for r in series]
    assert not together[:2].any()
    assert together.sum() > sum(alone)


def test_a_monophasic_series_grows_by_its_peak_from_its_threshold():
    time, levels = np.arange(-7, 493) / 20e3, np.array([25, 50, 100, 200, 400, 600])
    s = np.maximum(time - 1.3e-3, 0) / 2.4e-3
    depths = 2.8e-3 * -np.expm1(-np.maximum(levels - 60, 0) / 110)
    series = ev.clean(
        [recording(-d * s * np.exp(1 - s), v, time) for d, v in zip(depths, levels, strict=True)],
        window=(0.9e-3, 18e-3),
    )
    fit = series.growth[""]
    assert series.table()["amplitude"].tolist() == pytest.approx(depths, rel=0.02)
    assert (fit.measure, fit.last_silent, fit.first_clear) == ("peak", 50, 100)
    assert fit.threshold == pytest.approx(60, abs=4)


@pytest.fixture(scope="module")
def reflex():
    """An M wave from level 4 up, and an H wave from level 1 that falls again."""
    m = 1e-3 * np.maximum(np.arange(10) - 3.5, 0)
    h = 1e-3 * np.array([0, 0, 1, 3, 5, 6, 4, 2, 1, 0])
    waves = m[:, None] * biphasic(12e-3, 2e-3) - h[:, None] * biphasic(36e-3, 2e-3)
    return [recording(volts, i + 1) for i, volts in enumerate(waves)], m, h


def test_named_waves_get_a_row_and_a_curve_each(reflex):
    recordings, m, h = reflex
    series = ev.clean(recordings, waves={"M": (4e-3, 22e-3), "H": (27e-3, 48e-3)})
    table = series.table().set_index("wave")
    assert table.loc["M", "amplitude"].tolist() == pytest.approx(m, rel=0.03)
    assert table.loc["H", "amplitude"].tolist() == pytest.approx(h, rel=0.03)
    assert table["polarity"].tolist() == [-1] * 10 + [1] * 10
    assert series.growth["M"].threshold == pytest.approx(4.5, abs=0.1)
    assert 2 <= series.growth["H"].threshold < 3
    assert np.interp([6, 9], *series.growth["H"].curve) == pytest.approx([6e-3, 1e-3], rel=0.1)


def test_named_waves_on_the_command_line(reflex, tmp_path, capsys):
    write_frames(tmp_path / "reflex.csv", reflex[0][3:7])
    line = ["clean", str(tmp_path / "reflex.csv"), "--wave", "M=4e-3,22e-3"]
    assert main([*line, "--wave", "H=27e-3,48e-3", "--json", "--out", str(tmp_path)]) == 0
    assert [row["wave"] for row in json.loads(capsys.readouterr().out)] == [*"MMMMHHHH"]
    assert "--wave=H=0.027,0.048" in (tmp_path / "reflex-report.html").read_text()
    for more in (["--wave", "M=1e-3,2e-3"], ["--window", "1e-3,5e-3"], ["--wave", "H=3e-2"]):
        assert main([*line, *more]) == 2


@pytest.mark.slow
def test_the_analysts_picks_are_matched_with_nothing_given(recordings):
    series, picks = hybrids.cochlear_cap(recordings)
    table = ev.clean(series).table().set_index("level")
    assert table.loc[30:, "amplitude"].tolist() == pytest.approx(
        [picks[level] for level in table.loc[30:].index], rel=0.05
    )
    assert table["detected"].tolist() == [level >= 25 for level in table.index]
    assert 20 <= table["threshold"].iloc[0] < 25


@pytest.mark.parametrize("name", ["TEK00001.CSV", "TEK00002.CSV"])
@pytest.mark.parametrize("window", [None, (0.53e-3, 0.75e-3)])
def test_no_wave_is_drawn_into_saline(recordings, name, window):
    read = ev.read(recordings / "saline-scope" / name, channel="CH1", unit="V")
    (condition,) = ev.clean(read, window=window).conditions
    result, flat = condition.result, condition.result.time > 0.535e-3
    assert not condition.measurement.detected
    assert np.ptp(result.ecap[flat]) < 1.5 * np.ptp(result.observed[flat])


@pytest.mark.slow
def test_real_responses_that_stand_clear_keep_their_size(recordings):
    emg = ev.read(recordings / "emg-long-csv/Example Data 2.csv")[::8]
    path = recordings / "h-reflex-smr/physiology.smr"
    reflex = ev.read(path, channel="soleus", trigger="Hreflex", span=(-0.02, 0.1))
    vagus = ev.read(recordings / "vagus-mat/eCAPSdata_220303.mat", channel=0, unit="V")[:4]
    for conditions in (ev.clean(some).conditions for some in (emg[1:], reflex, vagus)):
        for c in conditions:
            raw = np.ptp(c.result.observed[c.result.time > max(c.result.window[0], 9e-4)])
            assert c.measurement.detected
            assert c.measurement.peak_to_peak == pytest.approx(raw, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("number", ["00", "03", "10"])
def test_a_slices_stimulus_and_threshold_are_found(recordings, number):
    levels = [25, 50, 75, 100, 150, 200, 250, 300, 400, 500, 600]
    series = ev.clean(ev.read(recordings / f"slice-abf/2025_03_02_00{number}.abf", levels=levels))
    assert any("stimulus is at 0.4 ms" in note for note in series.notes)
    assert 25 <= series.growth[""].threshold < 75
    assert 2e-3 < series.table()["n1_latency"].iloc[-1] < 4e-3


@pytest.mark.parametrize("late", [0, 1])
def test_a_growth_curve_that_passes_from_one_wave_to_another_says_so(late):
    sizes = zip([0, 2, 3, 3, 3], [0, 0, 1, 5, 8], strict=True)
    waves = (a * biphasic(8e-3, 1e-3) + late * b * biphasic(25e-3, 2e-3) for a, b in sizes)
    series = ev.clean([recording(1e-4 * v, i + 1) for i, v in enumerate(waves)])
    assert any("may follow two waves" in note for note in series.notes) == bool(late)
