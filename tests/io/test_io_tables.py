import numpy as np
import openpyxl
import pandas as pd
import pytest
from instrument_files import write_csv
from numpy.testing import assert_allclose

from ecapviz.errors import InputError
from ecapviz.io import preview, read

MS = np.round(np.arange(12) * 0.05 - 0.1, 2)
AC = np.round(1500 * np.sin(np.arange(12.0) + 4), 1)
CA = np.round(-700 * np.cos(np.arange(12.0)), 1)
HEADER = "Time (ms),ac (µV),ca (µV)\n"
BODY = "".join(f"{t},{a},{c}\n" for t, a, c in zip(MS, AC, CA, strict=True))
CLEAN = HEADER + BODY
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def rows(form):
    return "".join(form.format(*row) + "\n" for row in zip(MS, AC, CA, strict=True))


SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "cp1252 and crlf": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "dos": CLEAN.encode("cp850"),
    "shift-jis": CLEAN.replace("µ", "μ").encode("cp932"),
    "old mac": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": EUROPEAN,
    "excel's hint": "sep=;\n" + EUROPEAN,
    "quoted decimal commas": HEADER + rows('"{}";"{}";"{}"').replace(".", ",").replace(";", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padding": CLEAN.replace(",", " , "),
    "upper case": CLEAN.upper(),
    "title rows": "Nerve 3\nRig,2\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n", 5),
    "empty columns": "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "footer": CLEAN + "Total,1.5,2.5\nEnd of data\n",
    "repeated header": CLEAN.replace("0.2,", HEADER + "0.2,"),
    "typographic minus": CLEAN.replace("-", "−"),
    "thousands": HEADER + rows('{},"{:,}","{:,}"'),
    "units row": "time,ac,ca\n[ms],[uV],[uV]\n" + BODY,
    "units in cells": "time,ac,ca\n" + rows("{} ms,{} uV,{}µV"),
    "other spellings": "t_msec,AC/microvolts,ca in uv\n" + BODY,
    "numpy's header": "# " + CLEAN,
    "pandas' index": "," + HEADER + "".join(f"{i},{r}\n" for i, r in enumerate(BODY.split())),
    "reversed": HEADER + "\n".join(BODY.split()[::-1]),
}


def saved(folder, content, name="a.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, lines in sheets.items():
        sheet = book.create_sheet(name.replace("_", " "))
        for line in lines:
            sheet.append(line)
    book.save(path)
    return path


def question(path, **options):
    with pytest.raises(InputError) as caught:
        read(path, **options)
    error = caught.value
    assert "\n" not in str(error)
    assert all(word in str(error) for word in (error.option or "", *error.choices))
    return error


@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, way):
    (recording,) = read(saved(tmp_path, SAVED[way]))
    assert_allclose(recording.time, MS * 1e-3, atol=1e-15)
    assert_allclose([recording.frames["ac"], recording.frames["ca"]], [AC * 1e-6, CA * 1e-6])


def test_a_comma_that_may_group_thousands_is_asked_about(tmp_path):
    path = saved(tmp_path, "t (us)\tv (uV)\n" + "".join(f"{50 * i}\t1,23{i}\n" for i in range(9)))
    assert question(path).option == "decimal"
    assert preview(path).traces
    assert read(path, decimal=",")[0].frames["signal"][4] == pytest.approx(1.234e-6)
    assert read(path, decimal=".")[0].frames["signal"][4] == pytest.approx(1234e-6)


def test_each_open_question_is_asked_and_its_choices_are_accepted(tmp_path):
    path = write_csv(tmp_path / "a.csv", {"time": range(12), "left": AC, "right": CA})
    options = {}
    for option, pick in ("channel", "right"), ("time_unit", "µs"), ("unit", "mV"):
        error = question(path, **options)
        assert error.option == option and pick in error.choices
        assert len(preview(path, **options).traces) == 2
        options[option] = pick
    (recording,) = read(path, **options)
    assert recording.step == pytest.approx(1e-6)
    assert_allclose(recording.frames["signal"], CA * 1e-3)
    (both,) = read(path, channel="all", unit="0.5 uV", rate="2e4")
    assert both.step == pytest.approx(5e-5)
    assert_allclose(both.sweeps["signal"], np.array([AC, CA]) * 0.5e-6)
    assert "levels" in " ".join(both.notes)


def test_a_name_comes_before_an_index_in_text(tmp_path):
    path = write_csv(tmp_path / "a.csv", {"t (ms)": MS, "1 (mV)": AC, "x (mV)": CA})
    for channel, values in ("1", AC), (1, CA), ("0", AC), (" X ", CA):
        assert_allclose(read(path, channel=channel)[0].frames["signal"] * 1e3, values)


def test_one_bare_column_needs_a_rate(tmp_path):
    path = saved(tmp_path, "\n".join(map(str, AC)))
    assert question(path).option == "rate"
    (recording,) = read(path, rate=1e4, unit="uV", onset=2e-4)
    assert recording.time[2] == pytest.approx(0)
    assert_allclose(recording.frames["signal"], AC * 1e-6)


def test_the_files_own_unit_wins_and_says_so(tmp_path):
    (recording,) = read(saved(tmp_path, CLEAN), unit="V")
    assert_allclose(recording.frames["ac"], AC * 1e-6)
    assert "not unit" in recording.notes[0]


def test_columns_may_be_sweeps_or_levels(tmp_path):
    sweeps = {"t_ms": MS, "sweep_1_mV": AC, "sweep_2_mV": CA}
    (recording,) = read(write_csv(tmp_path / "a.csv", sweeps))
    assert_allclose(recording.frames["signal"], (AC + CA) / 2e3)
    levels = {"t_ms": MS, "0.2 mA (uV)": AC, "50 µA (uV)": CA}
    low, high = read(write_csv(tmp_path / "b.csv", levels))
    assert (low.level, high.level, low.level_unit) == (50e-6, 200e-6, "A")
    assert_allclose(low.frames["signal"], CA * 1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_a_long_table_gives_its_sweeps_in_any_order_of_rows_and_columns(tmp_path, seed):
    rng = np.random.default_rng(seed)
    count, size = 2 * rng.integers(2, 5), rng.integers(8, 40)
    levels, values = rng.choice([30, 5, 200], count // 2).repeat(2), rng.normal(size=(count, size))
    step = 1e3 / rng.choice([4000, 24414.0625, 30_000])
    columns = {
        "Trial": np.arange(count).repeat(size),
        "Current [uA]": levels.repeat(size),
        "Polarity": np.tile(["Anodic", "cathodic"], count // 2).repeat(size),
        "Time [ms]": np.tile(np.round(np.arange(size) * step, 3), count),
        "Voltage [mV]": values.ravel(),
    }
    order = rng.permutation(count * size)
    shuffled = {name: columns[name][order] for name in rng.permutation(list(columns))}
    recordings = read(write_csv(tmp_path / "a.csv", shuffled))
    assert_allclose([r.level for r in recordings], np.unique(levels) * 1e-6)
    for recording, level in zip(recordings, np.unique(levels), strict=True):
        assert_allclose(recording.frames["ca"], values[levels == level][1::2].mean(0) / 1e3)
        assert recording.step == pytest.approx(step / 1e3, rel=0.01)


def test_a_missing_row_is_marked_and_a_short_last_sweep_is_dropped(tmp_path):
    lines = [f"{s},{t},{v}" for s in range(3) for t, v in zip(MS, AC, strict=True)]
    path = saved(tmp_path, "\n".join(["sweep,time_ms,value_uV", *lines[:5], *lines[6:-4]]))
    (recording,) = read(path)
    assert_allclose(recording.frames["signal"], AC * 1e-6)
    assert recording.clipped["signal"].nonzero()[0].tolist() == [5]
    assert "Dropped 1 of 3 sweeps of signal: cut short. That is sweep 3" in recording.notes[0]


def test_a_row_may_be_a_sweep(tmp_path):
    lines = [["level (mA)", *(f"{t} ms" for t in MS)], [2, *AC], [1, *CA], [2, *AC]]
    low, high = read(workbook(tmp_path / "a.xlsx", data=lines), unit="uV")
    assert (low.level, len(high.sweeps["signal"])) == (1e-3, 2)
    assert_allclose([low.time, low.frames["signal"]], [MS / 1e3, CA / 1e6], atol=1e-15)


def test_a_sheet_is_asked_for_only_when_several_hold_numbers(tmp_path):
    first, second = ([["t (ms)", "v (mV)"], *zip(MS, v, strict=True)] for v in (AC, CA))
    (recording,) = read(workbook(tmp_path / "a.xlsx", notes=[["Rig", 2]], data=first))
    assert_allclose(recording.frames["signal"], AC / 1e3)
    path = workbook(tmp_path / "b.xlsx", left=first, right=second)
    assert question(path).choices == ("left", "right")
    assert_allclose(read(path, variable="right")[0].frames["signal"], CA / 1e3)


def test_custom_sound_gives_series_flags_and_no_patient(tmp_path):
    head = ["NRT Number", "Last Name", "Probe Active Electrode", "Probe Current Level"]
    series = [["[NRT4.0]"], [*head, "Artefact Cancellation Technique"]]
    buffers = [["Status", "NRT Nr", "Frame type", "N", "Time (µs)", "Sample (µV)"]]
    for number, (electrode, level) in enumerate([(5, 180), (5, 170), (9, 160), (9, 150)], 1):
        technique = "Forward Masking" if number < 4 else "Alternating Polarity"
        series.append([number, "Doe", electrode, level, technique])
        for k, letter in enumerate("ABCD"):
            for n in range(12):
                status = {(1, "A", 2): "X", (3, "B", 0): "O"}.get((number, letter, n), " ")
                buffers.append([status, number, letter, n + 1, 100 + 48.8 * n, AC[n] + k + level])
    path = workbook(tmp_path / "a.xlsx", NRT_Series=series, NRT_Buffers=buffers)
    low, high, other = read(path)
    found = [(r.label, r.level, r.level_unit) for r in (low, high, other)]
    assert found == [(f"electrode {e}", v, "CL") for e, v in [(5, 170), (5, 180), (9, 160)]]
    assert_allclose(high.frames["masker"], (AC + 182) * 1e-6)
    assert high.clipped["signal"].nonzero()[0].tolist() == [2]
    assert "compliance" in other.notes[-1] and "compliance" not in str(low.notes)
    assert "Measurement 4" in low.notes[0]
    assert "Doe" not in repr([vars(one) for one in (low, high, other, preview(path))])


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("timed", [True, False])
def test_labchart_blocks_may_change_their_unit(tmp_path, mark, timed):
    content = ""
    for unit, scale in ("µV", 1), ("mV", 1e-3):
        content += "Interval=\t5e-005 s\nTimeFormat=\tStartOfBlock\nChannelTitle=\tnerve\tstim\n"
        content += f"Range=\t10.000 {unit}\t10.000 V\n"
        for i in range(1200):
            value = "NaN" if i == 401 else f"{scale * (i % 400):.6f}"
            content += f"{i * 5e-5:.5f}\t" * timed + f"{value}\t{5.0 * (i % 400 == 0)}"
            content += "\t#* a remark\n" if i == 700 else "\n"
    path = saved(tmp_path, content.replace(".", mark).encode("cp1252"), "a.txt")
    how = {"channel": "nerve", "trigger": "stim", "span": (0, 0.01)}
    assert [r.label for r in read(path, **how)] == ["block 1", "block 2"]
    (recording,) = read(path, levels=[1], **how)
    assert recording.sweeps["signal"].shape == (6, 200)
    assert_allclose(recording.frames["signal"], np.arange(200) * 1e-6)
    assert recording.clipped["signal"].nonzero()[0].tolist() == [1]


def test_coarsely_rounded_times_are_not_taken_for_gaps(tmp_path):
    columns = {"t_ms": np.round(np.arange(120) / 80, 2), "ID": [7] * 120, "v_uV": np.tile(AC, 10)}
    (recording,) = read(write_csv(tmp_path / "a.csv", columns))
    assert recording.step == pytest.approx(12.5e-6, rel=1e-3)
    assert_allclose(recording.frames["signal"], np.tile(AC, 10) * 1e-6)


@pytest.mark.parametrize("title", ["amplitude", "stim_voltage", "Intensity", "stimLevel"])
def test_a_level_column_without_a_unit_takes_level_unit(tmp_path, title):
    columns = {title: np.repeat([20, 10], 12), "t_ms": np.tile(MS, 2), "v_uV": np.r_[AC, CA]}
    low, high = read(write_csv(tmp_path / "a.csv", columns), level_unit="mA")
    assert (low.level, high.level, low.level_unit) == (0.01, 0.02, "A")
    assert_allclose(low.frames["signal"], CA * 1e-6)


@pytest.mark.parametrize("header", [False, True])
@pytest.mark.parametrize("across", [False, True])
def test_a_bare_matrix_is_read_either_way_round(tmp_path, header, across):
    sweeps = np.array([AC, CA, AC + CA])
    table = pd.DataFrame(sweeps if across else sweeps.T)
    table.to_csv(tmp_path / "a.csv", index=False, header=header)
    (recording,) = read(tmp_path / "a.csv", channel="all", rate=1e4, unit="V")
    assert_allclose(recording.sweeps["signal"], sweeps)
