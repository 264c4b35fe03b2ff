"""Data in memory give what the same data give from a file."""

import pickle
import subprocess
import sys

import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
from evoked import MS, RATE, assert_usual, gate, sweep, train
from instrument_files import write_csv, write_spike2

import ecapviz as ev

ONSET = 2e-3
PLAIN = {"rate": RATE, "unit": "uV", "onset": ONSET}
STARTS = np.arange(1, 7) * 100.0  # ms


@pytest.fixture(scope="module")
def mne():
    module = pytest.importorskip("mne")
    with module.use_log_level("error"):
        yield module


def assert_same(found, wanted, precision=1e-9):
    assert len(found) == len(wanted)
    for one, other in zip(found, wanted, strict=True):
        assert (one.level, one.level_unit, one.label) == (
            other.level,
            other.level_unit,
            other.label,
        )
        assert one.notes == other.notes
        np.testing.assert_allclose(one.time, other.time, atol=1e-9)
        for mine, theirs in zip(one.singles(), other.singles(), strict=True):
            assert (mine.frame, mine.name, mine.dropped) == (
                theirs.frame,
                theirs.name,
                theirs.dropped,
            )
            np.testing.assert_allclose(mine.volts, theirs.volts, precision, 1e-15)
            np.testing.assert_array_equal(mine.clipped, theirs.clipped)


def question(*arguments, **options):
    with pytest.raises(ev.InputError) as caught:
        ev.read(*arguments, **options)
    assert "fault in ecapviz" not in str(caught.value)
    return caught.value


def good_sweeps(count=6):
    return np.array([sweep(seed=seed) for seed in range(count)])


def faulty_sweeps(seed):
    """Seven sweeps in µV. By the seed, they have a wild one, jitter, flat tops or a lost sample."""
    random = np.random.default_rng(seed)
    rows = np.array([sweep(seed=random.integers(1 << 30)) for _ in range(7)])
    if seed % 2:
        rows[random.integers(7), 150:200] += 4000 * np.hanning(50)
    if seed % 3 == 0:
        rows = np.array([np.roll(row, random.integers(-6, 7)) for row in rows])
    if seed % 4 == 2:
        rows = np.minimum(rows + 9000 * np.exp(-(((MS - 3) / 0.3) ** 2)), 6000)
    if seed > 3:
        rows[random.integers(7), random.integers(200, 300)] = np.nan
    return rows


def signal(values, unit="uV", start=-2, **details):
    return neo.AnalogSignal(
        values, unit, sampling_rate=RATE / 1e3 * pq.kHz, t_start=start * pq.ms, **details
    )


def segment(*signals, events=()):
    made = neo.Segment()
    made.analogsignals.extend(signals)
    made.events.extend(events)
    return made


def block(segments):
    made = neo.Block()
    made.segments.extend(list(segments))
    return made


def wide(rows):
    return pd.DataFrame({"time_ms": MS} | {f"sweep_{n}_uV": row for n, row in enumerate(rows, 1)})


def long(rows):
    numbers = np.repeat(np.arange(len(rows)), len(MS))
    times = np.tile(MS, len(rows))
    return pd.DataFrame({"sweep": numbers, "time_ms": times, "value_uV": rows.ravel()})


def forms(rows, mne):
    """The same sweeps as each kind of data, with the options that it needs."""
    durations = pd.to_timedelta(np.rint(MS * 1e3), "us")
    info = mne.create_info(["nerve"], RATE, "emg")
    running = [signal(row, start=5000 * n) for n, row in enumerate(rows)]
    by_sweep = long(rows).pivot(index="time_ms", columns="sweep", values="value_uV")
    return [
        (rows, PLAIN),
        (rows.tolist(), PLAIN),
        (list(rows), PLAIN),
        (np.ma.masked_equal(np.nan_to_num(rows, nan=9e9), 9e9), PLAIN),
        (np.stack([rows[::-1], rows], axis=1), PLAIN | {"channel": 1}),
        (rows / 1e3 * pq.mV, {"rate": 20 * pq.kHz, "onset": 2 * pq.ms}),
        ([rows[0] * pq.uV, *(row / 1e3 * pq.mV for row in rows[1:])], PLAIN | {"unit": None}),
        ({"sweeps_uV": rows, "time_ms": MS}, {"channel": "all"}),
        ({"sweeps": rows * pq.uV, "t": MS * pq.ms}, {"variable": "sweeps", "channel": "all"}),
        (wide(rows), {}),
        (wide(rows).set_index("time_ms"), {}),
        (wide(rows).drop(columns="time_ms").set_index(durations), {}),
        (long(rows), {}),
        (long(rows).set_index(["sweep", "time_ms"])["value_uV"], {}),
        (pd.Series(list(rows)), PLAIN | {"unit": pq.uV}),
        (pd.DataFrame({"time_ms": [MS] * len(rows), "v_uV": list(rows)}), {}),
        (by_sweep, {"unit": "uV"}),
        (by_sweep.T, {"unit": "uV"}),
        (signal(rows.T), {"channel": "all"}),
        ([signal(row, name=f"sweep {n}") for n, row in enumerate(rows)], {}),
        ([signal(rows[0]), *(signal(row / 1e3, "mV") for row in rows[1:])], {}),
        ([signal(row / 0.25, pq.CompoundUnit("0.25*uV")) for row in rows], {}),
        ([block(map(segment, running))], {"onset": ONSET}),
        (mne.EpochsArray(rows[:, None] / 1e6, info, tmin=-ONSET), {}),
    ]


@pytest.mark.parametrize(
    "seed", [3, *(pytest.param(n, marks=pytest.mark.slow) for n in (0, 2, 5, 6))]
)
def test_every_form_gives_what_a_file_gives(seed, tmp_path, mne):
    rows = faulty_sweeps(seed)
    wide(rows).to_csv(tmp_path / "a.csv", index=False)
    wanted = ev.read(tmp_path / "a.csv")
    codes = {note.code for note in wanted[0].notes}
    assert ("sweeps-dropped" in codes) == bool(seed % 2)
    assert ("sweeps-aligned" in codes) == (seed % 3 == 0)
    assert ("flat-tops" in codes) == (seed % 4 == 2)
    for data, options in forms(rows, mne):
        assert_same(ev.read(data, **options), wanted)


@pytest.mark.slow
def test_data_are_neither_changed_nor_kept(mne):
    for data, options in forms(faulty_sweeps(5), mne):
        before = pickle.dumps(data)
        ev.read(data, **options)
        assert ev.io.preview(data, **options).traces
        assert pickle.dumps(data) == before
    data = {"time_s": MS / 1e3, "nerve_V": sweep() / 1e6}
    results = ev.read(data), ev.io.preview(data)
    before = pickle.dumps(results)
    for array in data.values():
        array[:] = 0
    assert pickle.dumps(results) == before


def test_one_wild_sweep_does_not_reach_the_result():
    rows = good_sweeps()
    rows[2, 70:130] += 6000 * np.hanning(60)
    assert_usual(ev.read(rows, **PLAIN))
    (kept,) = ev.read(rows, **PLAIN, keep_sweeps=True)
    assert kept.frames["signal"][100] > 500e-6


def test_neos_microvolts_are_microvolts():
    assert_usual(ev.read(signal(sweep())))
    assert_usual(ev.read(neo.IrregularlySampledSignal(MS * pq.ms, sweep() * pq.uV)))
    (recording,) = ev.read(signal(sweep()), unit="V")
    assert "unit-ignored" in {note.code for note in recording.notes}


@pytest.mark.parametrize("options", [{}, {"rate": RATE}, {"rate": RATE, "unit": "ohm"}])
def test_an_array_gets_a_files_questions(options, tmp_path):
    np.save(tmp_path / "a.npy", sweep())
    mine, theirs = question(sweep(), **options), question(tmp_path / "a.npy", **options)
    assert (mine.args, vars(mine)) == (theirs.args, vars(theirs))


def test_no_unit_is_guessed(mne):
    unitless = mne.EvokedArray(sweep()[None], mne.create_info(["nerve"], RATE, "misc"))
    mislabelled = mne.EvokedArray(sweep()[None], mne.create_info(["nerve"], RATE, "emg"))
    series = pd.Series(sweep(), pd.Index(MS, name="time_ms"))
    for data in (signal(sweep(), "dimensionless"), signal(sweep(), "pA"), series):
        assert question(data).option == "unit"
    assert question(unitless).option == question(mislabelled).option == "unit"


def test_rows_are_sweeps_unless_something_speaks_against_it(tmp_path):
    many = np.tile(good_sweeps(), (20, 1))
    assert ev.read(many, **PLAIN)[0].sweeps["signal"].shape == (120, 300)
    assert question(many.T, **PLAIN).choices == ("array:rows", "array:columns")
    assert_usual(ev.read(many.T, variable="array:columns", **PLAIN))
    ms, values = train(STARTS)
    both = np.array([values, gate(ms, STARTS)])
    assert question(both, rate=RATE, unit="uV").option == "channel"
    np.save(tmp_path / "a.npy", both)
    options = {"rate": RATE, "unit": "uV", "trigger": 1}
    assert_same(ev.read(both, **options), ev.read(tmp_path / "a.npy", **options))


def test_a_listed_sweep_that_is_cut_short_is_dropped():
    rows = list(good_sweeps())
    rows[1] = rows[1][:100]
    for data in (rows, {"sweeps": rows}, [signal(row, start=0) for row in rows]):
        (recording,) = ev.read(data, **PLAIN)
        assert [(one.name, one.dropped) for one in recording.dropped] == [("2", "cut short")]


def test_a_list_is_a_series_whose_levels_are_never_its_places():
    parts = [np.array([sweep(size, seed) for seed in range(3)]) for size in (100, 300)]
    blocks = [block(segment(signal(row, start=0)) for row in rows) for rows in parts]
    for data in (parts, blocks):
        found = ev.read(data, levels=[0.2, 0.5] * pq.mA, **PLAIN)
        assert list(assert_usual(found, (100, 300))["level"]) == [2e-4, 5e-4]
        assert question(data, level_unit="mA", **PLAIN).option == "levels"
    trains = [train(STARTS[:2], 100)[1], train(STARTS[:4], 300)[1]]
    for data in (trains, [signal(values) for values in trains]):
        found = ev.read(data, trigger="artifact", levels=[1, 2], rate=RATE, unit="uV")
        assert [len(one.sweeps["signal"]) for one in found] == [2, 4]


def test_a_list_of_paths_may_be_an_array_or_a_column(tmp_path):
    paths = [str(write_csv(tmp_path / f"{n}mA.csv", {"t_ms": MS, "v_uV": sweep()})) for n in (1, 2)]
    for listed in (np.array(paths), pd.Series(paths), iter(paths), dict.fromkeys(paths)):
        assert [one.level for one in ev.read(listed)] == [1e-3, 2e-3]


def test_a_dataframe_keeps_levels_and_labels_apart(tmp_path):
    frame = pd.concat(
        long(np.array([sweep(level * factor, seed) for seed in range(3)])).assign(
            level_uA=level, drug=drug
        )
        for drug, factor in (("control", 2), ("TTX", 1))
        for level in (100, 150)
    )
    frame.to_csv(tmp_path / "a.csv", index=False)
    typed = frame.astype({"drug": "category", "value_uV": "Float64"})
    for data in (frame, typed):
        assert_same(ev.read(data), ev.read(tmp_path / "a.csv"))
    means = frame[frame["drug"] == "TTX"].pivot_table(["value_uV"], "time_ms", "level_uA")
    assert list(assert_usual(ev.read(means), (100, 150))["level"]) == [1e-4, 1.5e-4]


def test_time_may_be_an_unnamed_index_or_dates():
    assert_usual(ev.read(pd.DataFrame(good_sweeps().T, MS), channel="all", unit="uV"))
    dates = pd.Timestamp("2024-05-01") + pd.to_timedelta(np.arange(300) * 50, "us")
    assert_usual(ev.read(pd.Series(sweep(), dates, name="nerve_uV"), onset=ONSET))
    assert question(pd.Series(sweep(), np.arange(300) * 10), unit="uV").option == "rate"


def test_neos_events_and_epochs_are_triggers():
    values = train(STARTS, [100, 300] * 3)[1]
    events = neo.Event(STARTS * pq.ms, np.array(["weak", "strong"] * 3), name="stim")
    data = segment(signal(values, start=0), events=[events])
    data.epochs.append(neo.Epoch(STARTS[::2] * pq.ms, [1] * 3 * pq.ms, name="gate"))
    assert question(data).choices[:4] == ("stim", "stim/weak", "stim/strong", "gate")
    assert_usual(ev.read(data, trigger="stim/strong"), [300])
    assert_usual(ev.read(data, trigger="gate"), [100])
    named = {"v": values * pq.uV, "fs": 20 * pq.kHz, "stim_times": STARTS * pq.ms}
    assert_usual(ev.read(named, trigger="stim_times"))
    assert_usual(ev.read(data.analogsignals[0], times=events, span=(-2 * pq.ms, 10 * pq.ms)))


def test_an_event_cuts_only_its_own_segment():
    trials = [
        segment(signal(train([at], after=700 - at)[1], start=0), events=[neo.Event([at] * pq.ms)])
        for at in (100, 250, 400)
    ]
    found = ev.read(trials, trigger="events")
    assert len(found[0].singles()) == 3
    assert_usual(found)


def test_signals_of_different_names_are_not_averaged():
    data = [signal(sweep(100), name="left"), signal(sweep(300), name="right")]
    assert question(data).choices == ("left", "right", "all")
    assert_usual(ev.read(data, channel="right"), [300])


def test_a_lazy_block_has_the_files_rails(tmp_path):
    counts = np.zeros(4000)
    counts[[1000, 2000, 3000]] = 32767
    path = write_spike2(tmp_path / "a.smr", counts, [1000, 2000, 3000])
    wanted = ev.read(path, trigger="stim")
    assert wanted[0].clipped["signal"].sum() == 1
    assert_same(ev.read(neo.io.Spike2IO(str(path)).read(lazy=True), trigger="stim"), wanted, 1e-6)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("slice-abf/2025_03_02_0000.abf", {}),
        ("slice-abf/2025_03_02_0003.abf", {"levels": range(1, 12)}),
        ("slice-abf/2025_03_02_0010.abf", {"levels": range(1, 12)}),
        ("h-reflex-smr/physiology.smr", {"channel": "soleus", "trigger": "Hreflex"}),
        ("formats/001.smr", {"channel": "emgF", "trigger": "none"}),
    ],
)
def test_real_files_give_the_same_through_neo(recordings, name, options, lazy):
    path = str(recordings / name)
    reader = neo.io.AxonIO(path) if name.endswith("abf") else neo.io.Spike2IO(path)
    assert_same(ev.read(reader.read(lazy=lazy), **options), ev.read(path, **options), 1e-5)


def raw_train(mne, codes=1):
    ms, values = train(STARTS, [100, 300] * 3)
    line = sum(gate(ms, [start]) / 5 * code for start, code in np.broadcast(STARTS, codes))
    info = mne.create_info(["nerve", "STI 014"], RATE, ["emg", "stim"])
    return mne.io.RawArray([values / 1e6, line], info, first_samp=12_345)


def test_a_raw_is_cut_at_its_stim_channel(mne, tmp_path):
    raw = raw_train(mne, [1, 2] * 3)
    values, line = raw.get_data()
    path = write_csv(tmp_path / "a.csv", {"t_s": raw.times, "nerve_V": values, "STI 014": line})
    assert_same(ev.read(raw), ev.read(path, trigger="STI 014"))
    assert_usual(ev.read(raw), (100, 300))


@pytest.mark.parametrize("date", [None, 1e9])
def test_annotations_are_triggers_after_cropping_too(mne, date):
    raw = raw_train(mne).set_meas_date(date)
    names = ["weak", "strong"] * 3 + ["BAD_move"]
    raw.set_annotations(mne.Annotations([*STARTS / 1e3, 0.35], [0] * 6 + [0.1], names))
    raw.crop(0.05)
    assert question(raw).choices[:3] == ("weak", "strong", "STI 014")
    found = ev.read(raw, trigger="strong", keep_sweeps=True)
    assert_usual(found, [300])
    assert "bad-spans-kept" in {note.code for note in found[0].notes}


def test_epochs_keep_their_event_ids_apart(mne):
    raw = raw_train(mne, [1, 2] * 3).crop(0, 0.61)
    names = {"weak": 1, "strong": 2}
    epochs = mne.Epochs(raw, mne.find_events(raw), names, -ONSET, 0.02, baseline=None)
    found = ev.read(epochs)
    assert [(one.label, len(one.singles())) for one in found] == [("weak", 3), ("strong", 2)]
    assert len(epochs.events) == 6  # the last does not fit, and loading would drop it
    assert_usual(found, (100, 300))
    assert_usual(ev.read(epochs["strong"].average("emg")), [300])
    assert "Info is not read" in str(question(raw.info))


@pytest.mark.parametrize(
    ("names", "options", "wanted"),
    [
        (["0.4 mA", "800 uA"], {}, [("", 4e-4), ("", 8e-4)]),
        (["stim/1", "stim/2"], {"level_unit": "mA"}, [("", 1e-3), ("", 2e-3)]),
        (["1", "2"], {}, [("1", None), ("2", None)]),
        (
            ["ctrl/1mA", "ctrl/2mA", "TTX/1mA"],
            {},
            [("ctrl", 1e-3), ("ctrl", 2e-3), ("TTX", 1e-3)],
        ),
    ],
)
def test_event_ids_name_their_levels_as_files_do(mne, names, options, wanted):
    codes = range(1, len(names) + 1)
    raw = raw_train(mne, [*codes] * (6 // len(names)))
    ids = dict(zip(names, codes, strict=True))
    epochs = mne.Epochs(raw, mne.find_events(raw), ids, -ONSET, 0.02, baseline=None)
    found = ev.read(epochs, **options)
    assert [one.label for one in found] == [label for label, _ in wanted]
    assert [one.level for one in found] == pytest.approx([level for _, level in wanted])


def test_data_that_were_not_read_are_refused_by_their_own_name():
    with pytest.raises(ev.InputError, match="not a DataFrame: clean what read"):
        ev.clean(pd.DataFrame({"time": MS, "volts": sweep()}))


RECORDING = ev.Recording(MS / 1e3, {"signal": sweep() / 1e6})


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (RECORDING, {}, "read already"),
        ([RECORDING, RECORDING], {}, "read already"),
        (7.5, {}, "may be an array"),
        ([], {}, "at least one"),
        ({}, {}, "no array"),
        ([1.0, 2.0], {}, "at least 8 samples"),
        (np.zeros((0, 300)), {}, "at least 8 samples"),
        (sweep() * 1j, {}, "real numbers"),
        ([[1.0] * 9, ["a"] * 9], {}, "real numbers"),
        (np.zeros((2, 2, 2, 300)), {}, "sweeps by channels by samples"),
        (np.zeros((5, 300, 2)), {}, "sweeps by channels by samples"),
        ([sweep() * pq.uV, sweep()], {}, "no unit"),
        (sweep(), {"encoding": "utf-8"}, "encoding is for"),
        (sweep(), {"decimal": ","}, "decimal is for"),
        (sweep(), {"rate": 5 * pq.ms}, "rate is in ms"),
        (wide(good_sweeps()), {"variable": "v"}, "variable is for"),
        (pd.DataFrame(), {}, "empty"),
        (pd.DataFrame({"name": list("abcdefghij")}), {}, "no numbers"),
        (neo.Block(), {}, "no samples"),
        (neo.Event([1] * pq.s), {}, "Event is not read"),
        ([signal(sweep()), signal(sweep(), "pA")], {}, "one kind of unit"),
    ],
)
def test_bad_data_are_refused(data, options, words):
    assert words in str(question(data, **options))


@pytest.mark.slow
def test_an_array_loads_neither_neo_nor_mne():
    program = (
        "import sys, ecapviz as ev; ev.read([0.0, 1.0] * 20, rate=1e4, unit='uV');"
        "assert not {'mne', 'neo', 'quantities'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
