import io
import struct
import subprocess
import sys
import zipfile
import zlib

import h5py
import matio
import numpy as np
import pytest
from instrument_files import RATE, intan_blocks, intan_header, train, write_csv, write_spike2
from scipy.io import savemat, wavfile

from ecapviz.errors import InputError
from ecapviz.io import LIMITS, SUFFIXES, limits, preview, read

SIGNAL = train([300, 900], 1536)[0]


def sound_file(path):
    {
        ".csv": lambda: write_csv(path, {"t (s)": np.arange(1536) / RATE, "v": SIGNAL}),
        ".mat": lambda: savemat(path, {"v": SIGNAL}, do_compression=True),
        ".npy": lambda: np.save(path, SIGNAL),
        ".npz": lambda: np.savez(path, v=SIGNAL),
        ".rhd": lambda: path.write_bytes(
            intan_header("rhd", 1) + intan_blocks([SIGNAL], 0 * SIGNAL, range(1536))
        ),
        ".smr": lambda: write_spike2(path, SIGNAL, [300]),
        ".wav": lambda: wavfile.write(path, RATE, SIGNAL.astype("i2")),
    }[path.suffix]()
    return path


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".docx"])
def test_what_is_not_a_recording_is_one_clear_error(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    for content in None, b"", b"Dear colleague,\n", np.random.default_rng(0).bytes(9000):
        if content is not None:
            path.write_bytes(content)
        for function in read, preview:
            with pytest.raises(InputError) as caught:
                function(path)
            assert "\n" not in str(caught.value)


@pytest.mark.parametrize("suffix", [".csv", ".rhd", ".smr", ".wav", ".npz", ".mat"])
def test_a_damaged_file_gives_finite_frames_or_an_input_error(tmp_path, suffix):
    path = sound_file(tmp_path / f"a{suffix}")
    options = {"rate": RATE, "unit": "uV", "trigger": "artifact"}
    assert len(read(path, **options)[0].sweeps["signal"]) == 2
    good, rng = np.fromfile(path, "u1"), np.random.default_rng(1)
    for trial in range(20):
        data = good[: rng.integers(1, len(good))] if trial % 4 == 0 else good.copy()
        data[rng.integers(min(len(data), 700), size=3)] = rng.integers(256, size=3)
        data.tofile(path := tmp_path / f"{trial}{suffix}")
        try:
            recordings = read(path, **options)
        except InputError as error:
            assert "\n" not in str(error)
        else:
            assert all(np.isfinite(v).all() for r in recordings for v in r.frames.values())


def test_pickles_are_refused(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}], object))
    np.savez(tmp_path / "a.npz", v=np.array([{}], object))
    for name in "a.npy", "a.npz":
        with pytest.raises(InputError, match="pickled"):
            read(tmp_path / name)


def test_a_small_file_that_claims_a_huge_array_is_refused(tmp_path):
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**11,)}
    np.lib.format.write_array_header_1_0(header, claim)
    (tmp_path / "a.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("v.npy", header.getvalue())
    for name in "a.npy", "a.npz":
        with pytest.raises(InputError, match="damaged"):
            read(tmp_path / name)

    savemat(tmp_path / "a.mat", {})
    packed = zlib.compress(struct.pack("<II", 14, 2 * LIMITS.unpacked_bytes) + bytes(1000))
    with (tmp_path / "a.mat").open("ab") as file:
        file.write(struct.pack("<II", 15, len(packed)) + packed)
    matio.save_to_mat(tmp_path / "b.mat", {"fs": np.ones((1, 1))}, "v7.3")
    with h5py.File(tmp_path / "b.mat", "a") as file:
        file.create_dataset("v", (10**6, 10**6), "f8", chunks=(10, 10))
    for name in "a.mat", "b.mat":
        with pytest.raises(InputError, match="limit is 1,000 MB"):
            read(tmp_path / name)


def test_a_workbook_that_unpacks_out_of_all_proportion_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(25_000_000))
    with pytest.raises(InputError, match="limit"):
        read(tmp_path / "a.xlsx")


def test_the_limits_hold_for_archives_traces_and_sweeps(tmp_path, monkeypatch):
    np.savez_compressed(tmp_path / "a.npz", v_uV=SIGNAL, fs=RATE)
    for small, options in [
        ({"unpacked_bytes": 5000}, {}),
        ({"samples": 1000}, {}),
        ({"samples": 2000}, {"times": [0.02] * 50}),
    ]:
        monkeypatch.setattr(limits, "LIMITS", limits.Limits(**small))
        with pytest.raises(InputError, match="the limit is"):
            read(tmp_path / "a.npz", **options)


def test_importing_loads_no_reader_library():
    heavy = "{'neo', 'matio', 'openpyxl', 'h5py', 'edfio'}"
    code = f"import sys, ecapviz.io; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_mat_file_is_checked_inside_its_structs(tmp_path):
    cells = np.array([np.ones(9), np.ones(10), np.ones(11)], object)
    savemat(tmp_path / "a.mat", {"outer": {"cells": cells}})
    good = (tmp_path / "a.mat").read_bytes()
    for old, new, cause in [
        (struct.pack("<4i", 5, 8, 1, 3), struct.pack("<4i", 5, 8, 50_000, 50_000), "claims"),
        (struct.pack("<2i", 9, 72), struct.pack("<2i", 8, 72), "damaged"),  # no such type
    ]:
        assert old in good
        (tmp_path / "a.mat").write_bytes(good.replace(old, new))
        with pytest.raises(InputError, match=cause):
            read(tmp_path / "a.mat")


def test_an_abf_header_that_claims_endless_sections_is_refused(tmp_path):
    header = b"ABF2".ljust(76, b"\0") + struct.pack("<IIq", 1, 0, 2**50) * 18
    (tmp_path / "a.abf").write_bytes(header.ljust(2048, b"\0"))
    with pytest.raises(InputError, match="claims"):
        read(tmp_path / "a.abf")


@pytest.mark.parametrize("suffix", [".csv", ".mat", ".npy", ".npz", ".smr", ".wav"])
@pytest.mark.parametrize("place", ["open_file", "assemble"])
@pytest.mark.parametrize("fault", [KeyError("oops"), ValueError("two\nlines"), OSError("odd")])
def test_a_fault_in_a_reader_is_not_blamed_on_a_sound_file(
    tmp_path, monkeypatch, suffix, place, fault
):
    def faulty(*_):
        raise fault

    path = sound_file(tmp_path / f"a{suffix}")
    monkeypatch.setattr(f"ecapviz.io.reading.{place}", faulty)
    with pytest.raises(InputError, match="may be a fault in ecapviz") as caught:
        read(path, rate=RATE, unit="uV", trigger="artifact")
    message = str(caught.value)
    assert "damaged" not in message and "\n" not in message
    assert type(fault).__name__ in message
    assert caught.value.__cause__ is fault


@pytest.mark.parametrize(
    ("suffix", "kept", "sign"),
    [
        (".mat", 180, "shorter than its header says"),
        (".npy", 400, "shorter than its header says"),
        (".npz", 400, "does not unpack"),
        (".wav", 30, "shorter than its header says"),
    ],
)
def test_a_file_that_is_cut_short_is_called_damaged_with_the_sign(tmp_path, suffix, kept, sign):
    path = sound_file(tmp_path / f"a{suffix}")
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=f"{sign}, so it is damaged"):
        read(path, rate=RATE, unit="uV")


@pytest.mark.parametrize("suffix", [".abf", ".edf", ".mat", ".smr", ".wav", ".xlsx"])
def test_other_bytes_under_a_suffix_are_called_so(tmp_path, suffix):
    (path := tmp_path / f"a{suffix}").write_bytes(np.random.default_rng(0).bytes(9000))
    with pytest.raises(InputError, match=f"does not begin as a {suffix} file does"):
        read(path)
