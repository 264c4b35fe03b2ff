"""Programs written against a release keep working, and what it stored opens whole."""

import csv
import json
from importlib import import_module
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
import pandas as pd
import pytest
import surface

import ecapviz as ev
from ecapviz.io import analyses, setups
from ecapviz.models.setup import PARAMETERS
from ecapviz.recording import FRAMES
from ecapviz.series import repeat
from ecapviz.studies.papers import CHECKS
from ecapviz.views.kit.layout import PAGES
from ecapviz.views.kit.state import State

HERE = Path(__file__).parent
# Left out, it is now found from the data; what it was is one of the answers.
CORRECTED = {("ecapviz.cancel", "polarity"): "None"}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def each(pattern):
    paths = sorted(HERE.glob(pattern))
    assert paths
    return {"params": paths, "ids": [str(path.relative_to(HERE)) for path in paths]}


@pytest.fixture(scope="module", **each("*/promises.json"))
def promised(request):
    return json.loads(request.param.read_text())


@pytest.fixture(scope="module")
def stored_release(tmp_path_factory):
    """What `surface.py` stores of this tree."""
    folder = tmp_path_factory.mktemp("release")
    surface.store(folder)
    return folder


@pytest.fixture(scope="module")
def today(stored_release):
    return json.loads((stored_release / "promises.json").read_text())


def lost(before, now):
    return {
        name: gone for name, had in before.items() if (gone := set(had) - set(now.get(name, ())))
    }


def test_every_call_still_binds_as_it_did(promised):
    now = surface.signatures()
    for name, old in promised["signatures"].items():
        new = {argument: (kind, default) for argument, kind, default in now[name]}
        order = [argument for argument, kind, _ in old if kind in POSITIONAL]
        assert [a for a in new if new[a][0] in POSITIONAL][: len(order)] == order, name
        for argument, kind, default in old:
            if kind.startswith("VAR"):
                assert kind in {kind for kind, _ in new.values()}, name
            else:
                default = CORRECTED.get((name, argument), default)
                assert default in (None, new.pop(argument)[1]), (name, argument)
        assert all(default or kind.startswith("VAR") for kind, default in new.values()), name


@pytest.mark.parametrize("part", ["attributes", "columns", "words"])
def test_no_name_is_lost(promised, today, part):
    assert lost(promised[part], today[part]) == {}


def test_columns_keep_their_order_and_new_ones_go_at_the_end(promised, today):
    for table, old in promised["columns"].items():
        now = today["columns"][table]
        assert [column for column in now if column in old] == old, table
        if "modules" in promised:  # 4f5e486 put new columns between those of the first release
            # A CSV file has its format version last.
            old = [column for column in old if not column.startswith("ecapviz_")]
            assert now[: len(old)] == old, table


def test_every_name_still_imports_from_its_module():
    promised = json.loads((HERE / "4f5e486/promises.json").read_text())["modules"]
    found = {name: dir(import_module(name)) for name in promised}
    assert lost(promised, found) == {}


def test_a_moved_name_is_the_same_object_and_an_unknown_module_is_still_an_error():
    from ecapviz.studies.series import Series

    from ecapviz.studies import cleaning

    assert (cleaning.clean, Series) == (ev.clean, ev.Series)
    with pytest.raises(ModuleNotFoundError):
        import_module("ecapviz.studies.nothing")


def test_this_release_has_a_number_of_its_own():
    assert ev.__version__ != "0.1.0"


def test_the_script_stores_what_the_tests_read(stored_release, today):
    assert {path.name for path in stored_release.iterdir()} >= {
        p.name for p in HERE.glob("4f5e486/*")
    }
    assert today.keys() >= json.loads((HERE / "4f5e486/promises.json").read_text()).keys()
    assert (
        ev.load_setup(stored_release / "setup-cochlear.json").values()
        == ev.preset("cochlear").values()
    )


def test_claims_keep_their_columns(promised):
    assert set(promised["claims"]) <= set(next(CHECKS[-1]()).summary())


def test_every_flag_takes_what_it_took(promised):
    now = surface.flags()
    for flag, old in promised["flags"].items():
        new = now.pop(flag)
        assert new["takes"] == old["takes"], flag
        assert new["required"] <= old["required"], flag
        assert set(old["choices"]) <= set(new["choices"]), flag
        assert new["default"] == old.get("default", new["default"]), flag
    commands = promised["flags"]["command"]["choices"]
    assert not [
        flag for flag, new in now.items() if new["required"] and flag.split()[0] in commands
    ]


def test_every_route_and_url_key_is_still_taken(promised):
    assert set(promised["routes"]) <= set(PAGES)
    for key, values in promised["keys"].items():
        for value in values:
            state = State()
            state[key] = str(value)
            assert state[key] == value
    link = {"preset": "cochlear", "stimulus.level": 9e-4, "beta": -1.2, "pin": "preset=nerve"}
    state, problems = State.from_query(urlencode(link))
    assert (state.query(), problems) == (urlencode(link), [])


@pytest.fixture(**each("**/setup-*.json"))
def setup_file(request):
    return request.param


def test_a_stored_setup_opens_whole_and_runs(setup_file):
    stored, setup = json.loads(setup_file.read_text()), ev.load_setup(setup_file)
    assert setup.preset == stored["preset"]
    assert {key: setup[key] for key in stored["values"]} == stored["values"]
    view = setups.loads(setup_file.read_bytes())[1]
    assert view == stored["view"]
    assert State.from_query(view)[1] == []
    assert ev.simulate(setup).level == stored["values"]["stimulus.level"]


def test_a_whole_stored_setup_takes_nothing_from_todays_preset(setup_file):
    stored, setup = json.loads(setup_file.read_text())["values"], ev.load_setup(setup_file)
    if len(stored) > 80:
        assert all(v == PARAMETERS[k].default for k, v in setup.values().items() if k not in stored)


@pytest.mark.slow
def test_every_released_key_still_has_an_effect():
    base = {"amplifier.rails": 2e-3, "stimulus.shape": "biphasic", "protocol.interval": 1e-3}
    # Some keys act only together with others.
    needs = {
        "stimulator.dial": {"stimulator.mode": "voltage"},
        "stimulator.source_resistance": {"stimulator.mode": "voltage"},
        "nerve.chronaxie": {"stimulus.phase_width": 2e-4},
        "stimulator.compliance": {"stimulus.level": 0.05},
    }

    def outcome(changes):
        r = ev.simulate(ev.preset("nerve", base | changes), frames=FRAMES)
        default = list(ev.simulate(ev.preset("nerve", changes)).frames)
        return np.hstack([*r.frames.values(), r.window]).tobytes(), default

    released = set()
    for path in HERE.glob("*/promises.json"):
        released |= json.loads(path.read_text())["keys"].keys()
    usual, idle = outcome({}), []
    for key in sorted(released & PARAMETERS.keys()):
        kind, value = PARAMETERS[key], ev.preset("nerve", base)[key]
        if hasattr(kind, "objects"):
            other = next(word for word in kind.objects if word != value)
        else:
            other = value * 0.8 or kind.bounds[1] / 1e4
            other = int(other) if isinstance(value, int) else other
            other = other if other >= kind.bounds[0] else 2 * value
        other = 1e6 if value == 1e13 else other
        mode = needs.get(key, {})
        if outcome(mode | {key: other}) == (outcome(mode) if mode else usual):
            idle.append(key)
    assert idle == []


@pytest.fixture(**each("*/frames.csv"))
def frames_file(request):
    return request.param


def test_stored_frames_open_whole(frames_file):
    with frames_file.open(newline="") as file:
        rows = list(csv.DictReader(file))
    recordings = ev.read(frames_file)
    assert [r.label for r in recordings] == ["007", "=left; ear"]
    assert any(marks.any() for r in recordings for marks in r.clipped.values())
    for index, r in enumerate(recordings):
        own = {k: [row[k] for row in rows if row["recording"] == str(index)] for k in rows[0]}
        found = {"time_s": r.time}
        found |= {f"{name}_V": volts for name, volts in r.frames.items()}
        found |= {f"{name}_clipped": marks for name, marks in r.clipped.items()}
        found |= {"level": [r.level], "spike_end_s": [r.spike_end], "interval_s": [r.interval]}
        found |= {"window_start_s": r.window[:1], "window_stop_s": r.window[1:]}
        found |= {"distance_m": [r.distance]}
        assert set(own) - set(found) == {"recording", "label", "level_unit", "ecapviz_frames"}
        for name, values in found.items():
            assert list(values) == [float(cell) for cell in own[name][: len(values)]], name
        assert (len(r.time), r.level_unit) == (len(own["time_s"]), "A")


@pytest.fixture(**each("*/analysis.json"))
def analysis_file(request):
    return request.param


def test_a_stored_analysis_gives_what_it_gave_and_its_doubts_stay_noted(analysis_file):
    analysis = analyses.load(analysis_file)
    recordings = ev.read(analysis_file.with_suffix(".csv"), **analysis.reading)
    series = repeat.run(analysis, recordings)
    then = pd.read_csv(analysis_file.with_name("analysis-results.csv"))
    figures = then.select_dtypes("number").dropna(axis="columns")
    np.testing.assert_allclose(series.table()[figures.columns], figures, rtol=1e-4)
    for column in ("verdict", "by_hand", "given"):
        assert list(series.table()[column]) == list(then[column])
    assert series.notes[0].code == "analysis-outdated"
    assert not analyses.loads(analyses.dumps(analysis)).outdated
    assert len(series.doubts) == len(analysis.noted) == 3
    assert [doubt.code for doubt in series.doubts] == [note.code for note in analysis.noted]
    assert all(doubt.is_among(analysis.noted) for doubt in series.doubts)
