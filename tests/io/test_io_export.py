import csv
import io
import os

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from ecapviz.errors import InputError
from ecapviz.io import read, table_csv, write_atomic, write_frames
from ecapviz.recording import FRAMES, Recording

LABELS = ["", "=1+1", "007", "NaN", 'a, "b"; c', "'quoted", "7.3 mm", "électrode 3", "-", "x;=1"]
FIELDS = ("level", "level_unit", "label", "window", "spike_end", "interval", "distance")


@pytest.mark.parametrize(("seed", "label"), list(enumerate(LABELS)))
def test_frames_come_back_exactly(tmp_path, seed, label):
    rng = np.random.default_rng(seed)
    originals = []
    for level in 1e-4, 1e-4, 3e-3:
        time = (np.arange(rng.integers(8, 300)) - 5) / rng.uniform(4e3, 2e5)
        names = rng.choice(list(FRAMES), rng.integers(1, 5), replace=False).tolist()
        frames = {name: rng.normal(0, 1e-4, len(time)) for name in names}
        clipped = {name: rng.random(len(time)) < 0.1 for name in names}
        details = {"level": level, "level_unit": "A", "window": (1e-4, 9e-4), "spike_end": 0.0}
        details |= {"interval": 1e-3 / 3, "distance": 0.06}
        originals.append(
            Recording(time, frames, {}, clipped, label=label, **(details if seed % 2 else {}))
        )
    write_frames(tmp_path / "a.csv", originals)
    assert len(pd.read_csv(tmp_path / "a.csv")) == sum(len(r.time) for r in originals)
    for back, original in zip(read(tmp_path / "a.csv"), originals, strict=True):
        assert [getattr(back, f) for f in FIELDS] == [getattr(original, f) for f in FIELDS]
        assert_array_equal(back.time, original.time)
        assert set(back.frames) == set(original.frames)
        for name, values in original.frames.items():
            assert_array_equal(back.frames[name], values)
            assert_array_equal(back.clipped[name], original.clipped[name])


def test_a_newer_format_is_refused(tmp_path):
    write_frames(tmp_path / "a.csv", Recording(np.arange(9) / 1e4, {"signal": np.ones(9)}))
    pd.read_csv(tmp_path / "a.csv").assign(ecapviz_frames=2).to_csv(tmp_path / "b.csv")
    with pytest.raises(InputError, match="upgrade"):
        read(tmp_path / "b.csv")


def test_text_cannot_become_a_formula_and_numbers_stay_numbers():
    texts = ["=SUM(A1)", "+1", "-x", "@x", "\t=1", " =1", "a;=1", "a\r=1"]
    table = pd.DataFrame({"=file": texts, "n1": -1.5, "mixed": [-2, None, *texts[2:]]})
    content = table_csv(table.assign(kind=pd.Categorical(texts)))
    for delimiter in ",;":
        cells = [c for row in csv.reader(io.StringIO(content), delimiter=delimiter) for c in row]
        risky = {cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))}
        assert risky <= {"-1.5", "-2"}
    back = pd.read_csv(io.StringIO(content))
    assert (back["n1"] == -1.5).all() and (back["ecapviz_table"] == 1).all()


def test_an_input_is_never_overwritten(tmp_path):
    original = tmp_path / "in.csv"
    original.write_text("data")
    (tmp_path / "soft.csv").symlink_to(original)
    os.link(original, tmp_path / "hard.csv")
    for name in "in.csv", "soft.csv", "hard.csv", "new/../in.csv":
        with pytest.raises(InputError, match="input"):
            write_atomic(tmp_path / name, "x", [original])
    assert original.read_text() == "data"


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    path = tmp_path / "new" / "a.txt"
    write_atomic(path, "µ")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space"):
        write_atomic(path, b"other")
    assert list(path.parent.iterdir()) == [path]
    assert path.read_text("utf-8") == "µ"
    for bad in path / "below.txt", path.parent:
        with pytest.raises(InputError):
            write_atomic(bad, "x")
