import wave

import matio
import numpy as np
import pandas as pd
import pyedflib
import pytest
from instrument_files import RATE, SHAPE, intan_blocks, intan_header, train, write_spike2
from neo.rawio import IntanRawIO
from numpy.testing import assert_allclose
from pyabf.abfWriter import writeABF1
from scipy.io import savemat, wavfile

from ecapviz.errors import InputError
from ecapviz.io import preview, read

SIZE = 128 * 40
ONSETS = [500, 1500, 2500, 3500]
SIGNAL, MONITOR = train(ONSETS, SIZE)
SPAN = (0, len(SHAPE) / RATE)
SWEEPS = np.outer([1.0, 2, 3, 4], SHAPE)


def rhd(path, signal=SIGNAL, stamps=range(SIZE)):
    blocks = intan_blocks([np.zeros(SIZE), signal], 1 + 8 * (MONITOR != 0), stamps)
    path.write_bytes(intan_header("rhd", 2) + blocks)
    return path


def test_rhd_has_the_right_offset_rails_and_digital_line(tmp_path):
    signal = SIGNAL.copy()
    signal[[501, 1502]] = 32767, -32768
    path = rhd(tmp_path / "a.rhd", signal)
    (recording,) = read(path, channel="A-001", trigger="DIGITAL-IN-03", span=SPAN)
    assert_allclose(recording.sweeps["signal"][2:], [SHAPE * 0.195e-6] * 2, atol=1e-15)
    assert recording.clipped["signal"].nonzero()[0].tolist() == [1, 2]
    assert recording.level is None

    neo = IntanRawIO(str(path))
    neo.parse_header()
    raw = neo.get_analogsignal_chunk(stream_index=0)
    microvolts = neo.rescale_signal_raw_to_float(raw, "float64", stream_index=0)[:, 1]
    assert_allclose(read(path, channel=1, trigger="none")[0].frames["signal"], microvolts * 1e-6)


def test_rhd_survives_a_gap_and_a_truncated_last_block(tmp_path):
    path = rhd(tmp_path / "a.rhd", stamps=np.r_[:1536, 9000 : 9000 + SIZE - 1536] + 70_000)
    path.write_bytes(path.read_bytes()[:-100])
    (recording,) = read(path, channel=1, trigger=3, span=SPAN)
    assert_allclose(recording.sweeps["signal"], [SHAPE * 0.195e-6] * 3, atol=1e-15)
    assert all(part in " ".join(recording.notes) for part in ("cut short", "Dropped 1 of 4"))


def test_rhs_gives_level_and_polarity_from_its_stimulus_channel(tmp_path):
    signal, current = train(ONSETS, SIZE, [-20, 20, 5, -5])
    blocks = intan_blocks([signal], np.zeros(SIZE), range(SIZE), current[None])
    (tmp_path / "a.rhs").write_bytes(intan_header("rhs", 1) + blocks)
    low, high = read(tmp_path / "a.rhs", trigger="A-000_STIM", span=SPAN)
    assert (low.level, high.level, low.level_unit) == (5e-6, 20e-6, "A")
    assert_allclose(high.frames["ca"], SHAPE * -20 * 0.195e-6, atol=1e-15)


def test_an_intan_folder_is_read_through_its_header(tmp_path):
    (tmp_path / "info.rhd").write_bytes(intan_header("rhd", 1))
    np.arange(SIZE, dtype="<i4").tofile(tmp_path / "time.dat")
    SIGNAL.astype("<i2").tofile(tmp_path / "amplifier.dat")
    (8 * (MONITOR != 0)).astype("<u2").tofile(tmp_path / "digitalin.dat")
    (recording,) = read(tmp_path / "info.rhd", trigger="DIGITAL-IN-03", span=SPAN)
    assert_allclose(recording.sweeps["signal"], [SHAPE * 0.195e-6] * 4, atol=1e-15)


def test_abf_sweeps_take_levels_and_an_onset(tmp_path):
    path = tmp_path / "a.abf"
    writeABF1(np.pad(SWEEPS / 1000, ((0, 0), (10, 438))), str(path), RATE, "mV")
    # pyabf leaves out the table of sweeps, and part of the header, that Axon's programs write.
    data = bytearray(path.read_bytes()[:2048].ljust(6144, b"\0") + path.read_bytes()[2048:])
    data[40:44], data[92:100] = np.int32(12).tobytes(), np.int32([len(data) // 512, 4]).tobytes()
    data[410:442] = np.int16([0] + [-1] * 15).tobytes()
    path.write_bytes(data + np.int32([[i * 20_000, 512] for i in range(4)]).tobytes())
    low, high = read(path, levels=[1, 2], level_unit="mA", onset=10 / RATE, span=SPAN)
    assert_allclose(high.sweeps["signal"], SWEEPS[2:] * 1e-6, atol=4e-7)
    assert (low.level, low.time[0]) == (1e-3, pytest.approx(0))


@pytest.mark.parametrize("both_edges", [False, True])
def test_spike2_events_are_triggers(tmp_path, both_edges):
    events = sorted(ONSETS + [at + 200 for at in ONSETS] * both_edges)
    path = write_spike2(tmp_path / "a.smr", SIGNAL, events, 3 + both_edges)
    (recording,) = read(path, trigger="stim", span=SPAN)
    assert_allclose(recording.sweeps["signal"], [SHAPE * 5e-3 / 32768] * 4)


def test_edf_agrees_with_pyedflib_and_names_no_patient(tmp_path):
    path = str(tmp_path / "a.edf")
    with pyedflib.EdfWriter(path, 1) as file:
        file.setPatientName("Jane_Doe")
        ranges = {
            "physical_min": -900,
            "physical_max": 3000,
            "digital_min": -2048,
            "digital_max": 2047,
        }
        file.setSignalHeader(
            0, {"label": "EMG", "dimension": "uV", "sample_frequency": RATE} | ranges
        )
        file.writeSamples([np.tile(np.pad(SIGNAL, (0, RATE - SIZE)), 4)])
        for onset, remark in (0.025, "stim"), (1.075, "stim"), (2, "Mrs Doe moved"):
            file.writeAnnotation(onset, -1, remark)
    with pyedflib.EdfReader(path) as file:
        expected = file.readSignal(0)[500:564] * 1e-6
    (recording,) = read(path, trigger="stim", span=SPAN)
    assert_allclose(recording.sweeps["signal"], [expected] * 2, atol=1e-12)
    assert recording.clipped["signal"].nonzero()[0].tolist() == [2, 3]
    assert "Doe" not in repr([vars(recording), vars(preview(path))])
    (tmp_path / "b.edf").write_bytes((tmp_path / "a.edf").read_bytes()[:-999])
    assert "cut short" in read(tmp_path / "b.edf", trigger="artifact")[0].notes[0]


@pytest.mark.parametrize("dtype", ["uint8", "int16", "float32"])
def test_wav_is_centred_and_takes_a_marker_file(tmp_path, dtype):
    counts = np.rint(SIGNAL / 10)
    wavfile.write(tmp_path / "a.wav", RATE, (counts + 128 * (dtype == "uint8")).astype(dtype))
    lines = "".join(f"1,\t{at / RATE}\n" for at in ONSETS)
    (tmp_path / "a-events.txt").write_text(f"# Marker ID,\tTime (in s)\n{lines}2,\t0.01\n")
    (recording,) = read(tmp_path / "a.wav", trigger="marker 1", unit="arbitrary", span=SPAN)
    assert_allclose(recording.sweeps["signal"] * 1e6, [np.rint(SHAPE / 10)] * 4)
    assert "arbitrary" in recording.notes[0]


@pytest.mark.parametrize("width", [2, 3])
def test_a_wav_file_that_stops_inside_a_frame_is_read(tmp_path, width):
    frames = np.column_stack([SIGNAL, 1000 * MONITOR]).astype("<i4")[..., None].view("u1")
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((2, width, RATE, 0, "NONE", ""))
        file.writeframes(frames[..., :width].tobytes())
    (tmp_path / "a.wav").write_bytes((tmp_path / "a.wav").read_bytes()[:-101])
    (recording,) = read(tmp_path / "a.wav", trigger=1, unit="uV", span=SPAN)
    assert_allclose(recording.sweeps["signal"], [SHAPE * 1e-6] * 4)
    assert "cut short" in recording.notes[0]


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_matlab_structs_and_tables(tmp_path, version):
    records = np.empty((1, 2), [("v", object), ("current_uA", object), ("name", object)])
    for i in range(2):
        records[0, i] = SWEEPS[i][:, None], np.array([[200.0 - 100 * i]]), np.array(["Doe"])
    table = pd.DataFrame({"t": np.arange(64) / 20, "ac": SWEEPS[0], "ca": -SWEEPS[1]})
    table.attrs["VariableUnits"] = ["ms", "uV", "uV"]
    path = tmp_path / "a.mat"
    matio.save_to_mat(path, {"runs": records, "fs": np.array([[2e4]]), "tab": table}, version)
    with pytest.raises(InputError) as caught:
        read(path)
    assert sorted(caught.value.choices) == ["runs.v", "tab"]
    assert len(preview(path).traces) == 2
    low, high = read(path, variable="runs.v", unit="mV")
    assert (low.level, high.level, low.step) == (1e-4, 2e-4, pytest.approx(5e-5))
    assert_allclose(low.frames["signal"], SWEEPS[1] / 1e3)
    assert [r.level for r in read(path, variable="runs[0].v", unit="mV")] == [2e-4]
    (framed,) = read(path, variable="tab", unit="uV")
    assert_allclose(framed.frames["ca"], -SWEEPS[1] / 1e6)


@pytest.mark.parametrize("version", ["4", "5"])
def test_variables_named_like_frames_become_frames(tmp_path, version):
    variables = {"t_ms": np.arange(64) / 20, "ac_uV": SWEEPS.T, "ca_uV": -SWEEPS}
    savemat(tmp_path / "a.mat", variables, format=version)
    (recording,) = read(tmp_path / "a.mat")
    assert_allclose([recording.sweeps["ac"], recording.sweeps["ca"]], [SWEEPS / 1e6, SWEEPS / -1e6])


def test_an_array_whose_axes_are_open_offers_views_that_can_be_read(tmp_path):
    cube = np.random.default_rng(0).normal(size=(40, 2, 64))
    np.save(tmp_path / "a.npy", cube)
    options = {"rate": RATE, "unit": "V"}
    for pick in "array[:,1,:]", "array[:,1,:]:rows", "all":
        with pytest.raises(InputError) as caught:
            read(tmp_path / "a.npy", **options)
        assert pick in caught.value.choices
        options[caught.value.option] = pick
    assert_allclose(read(tmp_path / "a.npy", **options)[0].sweeps["signal"], cube[:, 1])


def test_a_list_of_stimulus_times_in_the_file_is_a_trigger(tmp_path):
    np.savez(tmp_path / "a.npz", v=SIGNAL, fs=RATE, units="uV", stim_times=np.array(ONSETS) / RATE)
    (recording,) = read(tmp_path / "a.npz", trigger="stim_times", span=SPAN)
    assert_allclose(recording.sweeps["signal"], [SHAPE * 1e-6] * 4)


def test_an_array_called_sweeps_takes_the_levels_beside_it(tmp_path):
    savemat(
        tmp_path / "a.mat", {"sweeps": SWEEPS, "fs": RATE, "levels_mA": [2, 1, 2, 1], "unit": "mV"}
    )
    low, high = read(tmp_path / "a.mat")
    assert (low.level, high.level) == (1e-3, 2e-3)
    assert_allclose(low.sweeps["signal"], SWEEPS[1::2] / 1e3)
