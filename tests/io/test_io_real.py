"""The recordings of outside labs, against what is known of them independently."""

import numpy as np
import pandas as pd
import pyabf
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

from ecapviz.errors import InputError
from ecapviz.io import preview, read


def test_custom_sound_frames_give_the_vendors_trace(recordings):
    (path,) = (recordings / "cochlear-nrt").glob("*.xlsx")
    vendor = pd.read_excel(path, "NRT Recordings", engine="openpyxl").groupby("NRT Nr")["ECAP (µV)"]
    series = read(path)
    assert [r.level for r in series] == list(range(150, 181, 3))
    for recording, (_, expected) in zip(series, vendor, strict=True):
        a, b, c, d = (recording.frames[f] for f in ("signal", "masker_probe", "masker", "blank"))
        ecap = (a - b + c - d) * 1e6
        assert_allclose(ecap - ecap[-3:].mean(), expected.dropna(), atol=0.002)
        assert recording.time[0] == pytest.approx(188e-6)


def test_abf_agrees_with_pyabf(recordings):
    levels = [25, 50, 75, 100, 150, 200, 250, 300, 400, 500, 600]
    paths = sorted((recordings / "slice-abf").glob("*.abf"))
    assert paths
    for path in paths:
        series = read(path, levels=levels, level_unit="uA")
        sweeps = np.concatenate([r.sweeps["signal"] for r in series])
        assert_allclose(sweeps.ravel(), pyabf.ABF(path).data[0] * 1e-3, atol=1e-8)
        assert_allclose([r.level for r in series], np.array(levels) * 1e-6)


@pytest.mark.parametrize("channel", ["emgF", "emgE", "loadcell"])
def test_spike2_agrees_with_its_matlab_export(recordings, channel):
    export = loadmat(recordings / "formats/001.mat", simplify_cells=True)[channel]
    for name in "001.smr", "001.mat":
        (recording,) = read(recordings / "formats" / name, channel=channel, trigger="none")
        assert_allclose(recording.frames["signal"], export["values"], atol=1e-7)
        assert_allclose(recording.time, export["times"], atol=1e-9)


def test_the_vagus_struct_array_gives_a_recording_per_record(recordings):
    path = recordings / "vagus-mat/eCAPSdata_220303.mat"
    records = loadmat(path, simplify_cells=True)["eCAPSdata_220328"]
    for recording, record in zip(
        read(path, channel=0, off_nerve=3, unit="V"), records, strict=True
    ):
        assert_allclose(recording.time, record["t"] / 1e3)
        assert_allclose(list(recording.frames.values()), record["avgs"][[0, 3]])


def test_the_spinal_table_gives_distances_and_levels(recordings):
    series = read(recordings / "spinal-mat/fig4_panelC.mat", unit="mV")
    expected = [(d, a) for d in (0.0073, 0.017, 0.0267, 0.0316) for a in (0.002, 0.004, 0.006)]
    assert [(r.distance, r.level) for r in series] == expected
    assert {r.sweeps["signal"].shape for r in series} == {(20, 401)}
    assert series[0].time[-1] == pytest.approx(500e-6)
    with pytest.raises(InputError, match="recording"):
        read(recordings / "spinal-mat/fig4_panelD.mat")  # peak times, not traces


@pytest.mark.parametrize("trigger", ["Channel 4", "artifact"])
def test_labchart_gives_every_pulse_and_marks_saturation(recordings, trigger):
    path = recordings / "rabbit-labchart/Electrical.txt"
    (recording,) = read(path, channel="electrode", trigger=trigger, span=(0, 0.009))
    sweeps = recording.sweeps["signal"]
    assert len(sweeps) == 75
    assert "spread" not in " ".join(recording.notes)
    assert np.isnan(sweeps).sum() == 300
    assert recording.time[recording.clipped["signal"]].max() < 1e-4


def test_untriggered_emg_is_cut_at_its_artifacts(recordings):
    path = recordings / "emg-untriggered/SingleCh_StimON.mat"
    (recording,) = read(path, unit="arbitrary", trigger="artifact", span=(-0.003, 0.03))
    sweeps, time = recording.sweeps["signal"], recording.time
    assert 0.8 < len(sweeps) / (595_254 / 4000 * 30) < 1  # the stimulator is off at first
    assert np.mean(np.abs(time[np.abs(np.diff(sweeps)).argmax(axis=1)]) < 1.1e-3) > 0.99
    mean = recording.frames["signal"]
    assert 0.02 < np.ptp(mean[(time > 0.01) & (time < 0.025)]) / np.ptp(mean) < 0.05


def test_the_long_csv_gives_a_recording_per_level(recordings):
    (path,) = (recordings / "emg-long-csv").glob("*.csv")
    levels = pd.read_csv(path).groupby("stimulus_V")
    for recording, (level, rows) in zip(read(path), levels, strict=True):
        assert (recording.level, recording.level_unit) == (pytest.approx(level), "V")
        assert_allclose(recording.frames["signal"], rows["amplitude_mV"] / 1e3)
        assert_allclose(recording.time, rows["time_point"] / 1e3, atol=1e-12)


def test_wav_markers_and_a_preview_that_keeps_the_extremes(recordings):
    (path,) = (recordings / "formats").glob("*.wav")
    assert len(read(path, trigger="marker 2", unit="arbitrary")[0].sweeps["signal"]) == 4
    (whole,) = read(path, trigger="none", unit="arbitrary")
    ((x, y),) = preview(path).traces.values()
    assert len(x) <= 2000 and np.ptp(y) == pytest.approx(np.ptp(whole.frames["signal"]) * 1e6)


def test_no_sweep_of_a_reflex_or_of_a_series_without_its_levels_is_dropped(recordings):
    pulses = read(recordings / "h-reflex-smr/physiology.smr", channel="soleus", trigger="Hreflex")
    assert [len(pulse.sweeps["signal"]) for pulse in pulses] == [10, 10]
    sizes = [np.ptp(pulse.frames["signal"][pulse.time > 0.025]) for pulse in pulses]
    assert sizes == pytest.approx([9.66e-3, 6.24e-3], rel=0.01)
    for path in (recordings / "slice-abf").glob("*.abf"):
        (series,) = read(path)
        assert len(series.sweeps["signal"]) == 33
        assert "seem to differ in level" in " ".join(series.notes)


def test_real_exports_describe_themselves(recordings):
    (rigol,) = read(recordings / "formats/DS2072A-1.csv", channel="CH1")
    assert (rigol.time[0], rigol.step) == pytest.approx((-3.5e-3, 5e-6))
    (saline,) = read(recordings / "saline-scope/TEK00001.CSV")
    assert (saline.frames["signal"][0], 1 / saline.step) == pytest.approx((-0.00492188, 1.25e6))
    series = read(recordings / "cochlear-cap-picks/CAP-139-5", unit="uV")
    assert [r.level for r in series] == [*range(0, 45, 5), 50, 60, 70, 80]
    assert series[0].step == pytest.approx(1e-5)
    states = read(recordings / "formats/ced_signal.mat")
    sweeps = np.concatenate([r.sweeps["signal"] for r in states])
    assert (len(states), len(sweeps)) == (6, 46)
    assert np.ptp(sweeps.mean(axis=0)[states[0].time > 0.01]) == pytest.approx(4.09e-3, rel=0.01)
    (muscle,) = read(path := recordings / "formats/acqknowledge.mat", channel="TA", trigger="none")
    assert_allclose(muscle.frames["signal"], loadmat(path)["data"][:, 0] / 1e3)
    assert muscle.step == pytest.approx(5e-4)
