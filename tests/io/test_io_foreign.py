"""The refusal of a format that only neo or MNE reads shows Python that does read it."""

import ast
import struct

import numpy as np
import pytest
from evoked import assert_usual, train
from neo.rawio.tdtrawio import tsq_dtype

import ecapviz as ev

RATE = 30_000
STARTS = np.arange(1, 6) * 100.0  # ms
MICROVOLTS = train(STARTS, rate=RATE)[1]


def program(message):
    return " ".join(message.split()).partition("In Python: ")[2]


def refusal(path):
    with pytest.raises(ev.InputError) as caught:
        ev.read(path)
    return program(str(caught.value))


def loaded(lines):
    """The data that the lines load, and the option that `read` then asks for."""
    scope = {}
    with pytest.raises(ev.InputError) as caught:
        exec(lines, scope)
    return scope["data"], caught.value.option


def write_brainvision(stem):
    files = f"[Common Infos]\nCodepage=UTF-8\nDataFile={stem.name}.eeg\n"
    stem.with_suffix(".vhdr").write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{files}MarkerFile={stem.name}.vmrk\n"
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=1\n"
        f"SamplingInterval={1e6 / RATE}\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        "[Channel Infos]\nCh1=EMG,,0.1,µV\n",
        "utf-8",
    )
    marks = [f"Mk{n}=Stimulus,S  1,{at * 30 + 1:.0f},1,0\n" for n, at in enumerate(STARTS, 1)]
    head = f"Brain Vision Data Exchange Marker File, Version 1.0\n{files}[Marker Infos]\n"
    stem.with_suffix(".vmrk").write_text(head + "".join(marks), "utf-8")
    (MICROVOLTS * 10).astype("<f4").tofile(stem.with_suffix(".eeg"))


def write_tdt(folder):
    """A block with a stream of floats in V, in one piece, and a store of events."""
    folder.mkdir(parents=True)
    stem = folder / f"{folder.parent.name}_{folder.name}"
    stores = []
    for name, kind in ("Wav1", 0x8101), ("Stim", 0x101):
        about = {"StoreName": name, "HeadName": "Head", "Enabled": 1, "CircType": 0, "NumChan": 1}
        about |= {"StrobeMode": 0, "TankEvType": kind, "NumPoints": len(MICROVOLTS)}
        about |= {"DataFormat": 0, "SampleFreq": RATE}
        stores.append("".join(f"NAME={k};TYPE=T;VALUE={v};\n" for k, v in about.items()))
    stem.with_suffix(".Tbk").write_text("[STOREHDRITEM]".join(stores))
    rows = [(10, 0, b"", 0, 0, 0, 0, 0, 0), (10, 0x8801, b"\1", 0, 0, 0, 0, 0, 0)]
    rows.append((10 + len(MICROVOLTS), 0x8101, b"Wav1", 1, 0, 0, 0, 0, RATE))
    rows += [(10, 0x101, b"Stim", 0, 0, at / 1e3, 0, 4, 0) for at in STARTS]
    rows.append((10, 0x8801, b"\2", 0, 0, 1, 0, 0, 0))
    np.array(rows, tsq_dtype).tofile(stem.with_suffix(".tsq"))
    (MICROVOLTS / 1e6).astype("<f4").tofile(stem.with_suffix(".tev"))
    stem.with_suffix(".Tdx").touch()
    return stem


def write_nsx(path):
    """Version 2.2, with one channel of 0.25 µV a count."""
    head = struct.pack("<8s2BI16s256s2I", b"NEURALCD", 2, 2, 380, b"raw", b"", 1, RATE)
    head += struct.pack("<8HI", 2024, 1, 1, 1, 0, 0, 0, 0, 1)
    head += struct.pack("<2sH16s2B", b"CC", 1, b"nerve", 1, 1)
    head += struct.pack("<4h16s20x", -32764, 32764, -8191, 8191, b"uV")
    head += struct.pack("<B2I", 1, 0, len(MICROVOLTS))
    path.write_bytes(head + np.rint(MICROVOLTS * 4).astype("<i2").tobytes())


@pytest.mark.parametrize("suffix", [".vhdr", ".vmrk", ".eeg"])
def test_the_command_line_shows_how_to_load_brainvision(suffix, tmp_path, run):
    pytest.importorskip("mne")
    write_brainvision(tmp_path / "rat's  µ")
    data, asked = loaded(program(run(f'clean "rat\'s  µ{suffix}"', 2)))
    assert asked == "trigger"
    found = ev.read(data, trigger="Stimulus/S 1")
    assert len(found[0].singles()) == 5
    assert_usual(found)


def test_tdt_is_loaded_from_any_part_and_its_unit_is_asked_for(tmp_path):
    stem = write_tdt(tmp_path / "tank" / "block")
    files = [stem.with_suffix(suffix) for suffix in (".tsq", ".tev", ".Tbk")]
    for path in (*files, stem.parent, stem.parent.parent):
        data, asked = loaded(refusal(path))
        assert asked == "unit"
        assert_usual(ev.read(data, trigger="Stim", unit="V"))
    (channel_file := stem.parent / "tank_block_Wav1_Ch1.sev").write_bytes(b"\1\2")
    assert refusal(channel_file) == refusal(files[0])


def test_ripple_is_loaded(tmp_path):
    write_nsx(tmp_path / "run.ns5")
    (tmp_path / "run.nf3").write_bytes(b"NEUCDFLT\2\2")
    for name in ("run.ns5", "run.nf3"):
        data, asked = loaded(refusal(tmp_path / name))
        assert asked == "trigger"
        assert_usual(ev.read(data, trigger="artifact"))


@pytest.mark.parametrize("name", ["a  b\tc.nwb", 'it\'s "x"; y.nev', "a\\n\n\u00a0{0}.tsq"])
def test_any_name_survives_as_python(name, tmp_path):
    (tmp_path / name).write_bytes(b"\1\2")
    nodes = ast.walk(ast.parse(refusal(tmp_path / name)))
    assert str(tmp_path / name) in [node.value for node in nodes if isinstance(node, ast.Constant)]


def test_a_table_under_the_suffix_eeg_is_still_a_table(tmp_path):
    (tmp_path / "a.eeg").write_text(
        "t_ms,v_uV\n" + "".join(f"{n / 10},{n % 3}\n" for n in range(30))
    )
    assert len(ev.read(tmp_path / "a.eeg")[0].time) == 30
