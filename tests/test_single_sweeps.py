"""`table(per_sweep=True)`, against closed forms whose sweeps have known and differing sizes."""

import labs
import numpy as np
import pytest

import ecapviz as ev

TIME = labs.MS * 1e-3
SIZES = np.array([150, 420, 260, 90, 330, 500, 210, 380, 120, 300, 450])  # µV
TOLERANCE = 8e-6  # V; four times the noise of one sample


def rows(sizes, artifact_scales=1.0, seed=0):
    """Sweeps in V, each with an offset of its own."""
    random = np.random.default_rng(seed)
    volts = np.outer(sizes, labs.response(1))
    volts += np.outer(artifact_scales * np.ones(len(sizes)), labs.artifact(400))
    volts += random.normal(0, 2, volts.shape) + random.normal(0, 20, (len(sizes), 1))
    return volts * 1e-6


def per_sweep(sweeps, method=None, **options):
    recording = ev.Recording.from_sweeps(TIME, sweeps, window=labs.WINDOW)
    return ev.clean(recording, method, **options).table(per_sweep=True)


@pytest.mark.parametrize("method", ["joint", "exponential", "subthreshold"])
@pytest.mark.parametrize("drift", [0, 0.5])
def test_each_sweep_has_its_own_size_even_if_the_artifact_drifts(method, drift):
    scales = 1 + drift * np.linspace(-1, 1, len(SIZES))
    sweeps = {"signal": rows(SIZES, scales)}
    if method == "subthreshold":
        sweeps["subthreshold"] = [labs.artifact(40) * 1e-6]
    table = per_sweep(sweeps, method, baseline=method == "subthreshold")
    assert table["sweep"].tolist() == [str(number) for number in range(1, 12)]
    assert np.allclose(table["amplitude"], SIZES * 1e-6, atol=TOLERANCE, rtol=0)
    assert np.allclose(table["n1_latency"], 2e-3, atol=5e-5, rtol=0)
    assert np.allclose(table["artifact_scale"], scales, atol=0.02)


@pytest.mark.parametrize("method", ["alt", "joint"])
def test_opposite_polarities_each_lose_their_own_artifact(method):
    sweeps = {"ac": rows(SIZES, 5.0), "ca": rows(SIZES[::-1], -5.0, seed=1)}
    table = per_sweep(sweeps, method)
    assert table["frame"].tolist() == ["ac"] * 11 + ["ca"] * 11
    expected = np.append(SIZES, SIZES[::-1]) * 1e-6
    assert np.allclose(table["amplitude"], expected, atol=TOLERANCE, rtol=0)


def test_latencies_are_each_sweeps_own_and_peak_windows_hold():
    delays = np.array([0, 0.3, -0.1, 0.15])  # ms
    volts = rows(np.zeros(4)) + [labs.response(300, labs.MS - delay) * 1e-6 for delay in delays]
    table = per_sweep({"signal": volts}, "exponential")
    assert np.allclose(table["n1_latency"] * 1e3, 2 + delays, atol=0.03)
    early = per_sweep({"signal": volts}, "exponential", n1_window=(1.5e-3, 2.08e-3))
    assert early["n1_latency"].notna().tolist() == [True, False, True, False]


def test_dropped_and_lost_sweeps_keep_their_place():
    volts = rows(SIZES)
    volts[4, labs.MS > 1] = np.nan
    drops = [{"what": "drop", "value": name} for name in ("2", "5")]
    table = per_sweep({"signal": volts}, "exponential", corrections=drops)
    assert np.flatnonzero(table["dropped"]).tolist() == [1, 4]
    assert table["why_dropped"][:2].tolist() == ["", "by hand"]
    assert table["amplitude"][1] == pytest.approx(420e-6, abs=TOLERANCE)
    assert np.flatnonzero(table["clipped"]).tolist() == [4]
    assert np.flatnonzero(table["amplitude"].isna()).tolist() == [4]


def test_means_alone_are_refused():
    recording = ev.Recording(TIME, {"signal": rows([300])[0]}, window=labs.WINDOW)
    with pytest.raises(ev.InputError, match="no single sweeps"):
        ev.clean(recording, "none").table(per_sweep=True)


@pytest.mark.slow
def test_a_reflex_has_the_range_of_each_raw_sweep(recordings):
    path = recordings / "h-reflex-smr/physiology.smr"
    reflex, _ = ev.read(path, channel="soleus", trigger="Hreflex", span=(-0.02, 0.1))
    series = ev.clean(reflex, waves={"M": (5e-3, 22e-3), "H": (28e-3, 55e-3)})
    table = series.table(per_sweep=True).query("wave == 'H'")
    late = (reflex.time > 28e-3) & (reflex.time < 55e-3)
    assert np.allclose(table["amplitude"], np.ptp(reflex.sweeps["signal"][:, late], 1), rtol=0.01)
