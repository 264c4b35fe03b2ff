"""Whether this tree gives, bit for bit, what another commit gives. For changes that must not alter
a result:

    python -m benchmarks.same_results 4f5e486 [PART ...]

The parts are named in `PARTS`; "real" needs ``ECAPVIZ_RECORDINGS``. The other commit's results are
kept under ``build/``, so only the first run computes them.
"""

import contextlib
import dataclasses
import hashlib
import io
import json
import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import families
import numpy as np
from threadpoolctl import threadpool_limits

import ecapviz as ev
from ecapviz.cancellers.table import METHODS
from ecapviz.cli import main
from ecapviz.models.presets import PRESETS
from ecapviz.recording import FRAMES

ROOT = Path(__file__).resolve().parent.parent
Cases = Iterator[tuple[str, Callable[[], Any]]]

# Each switches on a mechanism that the presets leave off, or pushes one to its limit.
VARIATIONS: tuple[dict[str, Any], ...] = (
    {"stimulus.shape": "biphasic", "stimulus.gap": 5e-5, "stimulator.imbalance": 0.05},
    {"stimulus.polarity": "anodic", "stimulator.mode": "voltage"},
    {"stimulator.compliance": 2, "electrodes.nonlinearity": 1e-4, "electrodes.rectification": 0.3},
    {"amplifier.rails": 5e-4, "amplifier.high_pass": 100, "amplifier.recovery_asymmetry": 0.3},
    {"amplifier.blanking": 3e-4, "amplifier.release": "hold", "amplifier.blanking_growth": 0.1},
    {"amplifier.order": 4, "amplifier.hum": 1e-7, "amplifier.inputs": "single-ended"},
    {"electrodes.needles": "stimulating", "tissue.model": "both", "layout.cathode_y": 1e-3},
    {"electrodes.needles": "all", "tissue.model": "volume", "protocol.off_nerve_pickup": 0.3},
)
# The arguments of `ecapviz clean` for each real set.
SLICE_LEVELS = "--levels 25,50,75,100,150,200,250,300,400,500,600 --level-unit uA"
REAL = (
    "cochlear-cap-picks/CAP-139-5 --unit uV",
    "cochlear-nrt/IPGlong_example_Cochlear.xlsx",
    "cochlear-nrt/IPGlong_example_Cochlear.xlsx --method joint",
    "cortical-slow/Fig2_sampledata.mat --variable data --unit uV --channel all",
    "'emg-long-csv/Example Data 2.csv'",
    "emg-untriggered/SingleCh_StimON.mat --unit arbitrary --trigger artifact",
    "formats/001.mat --channel emgF --trigger none",
    "formats/001.smr --channel emgF --trigger none",
    "formats/BYB_Recording_2022-01-13_13.18.29.wav --trigger 'marker 2' --unit arbitrary",
    "formats/DS2072A-1.csv --channel CH1",
    "formats/acqknowledge.mat --channel TA --trigger artifact",
    "formats/ced_signal.mat",
    "frog-labchart/AQ1.mat --unit mV",
    "h-reflex-smr/physiology.smr --channel soleus --trigger Hreflex",
    "mea-fepsp/fEPSP_E17.mat --unit uV --channel all --levels 1,2,3,4,5,6,7,8,9,10",
    "rabbit-labchart/Electrical.txt --channel electrode --trigger 'Channel 4'",
    "saline-scope/TEK00001.CSV",
    "saline-scope/TEK00002.CSV",
    *(f"slice-abf/2025_03_02_00{number}.abf {SLICE_LEVELS}" for number in ("00", "03", "10")),
    "slice-abf/2025_03_02_0000.abf",
    "spinal-mat/fig4_panelC.mat --unit mV",
    "toad-series/Data1_2021_04_10_1.txt --rate 200000 --unit mV --trigger artifact",
    "vagus-mat/eCAPSdata_220303.mat --channel 0 --unit V",
)


def cleaned(recording: ev.Recording, method: str, window: Any = None) -> Any:
    result = ev.cancel(recording, method, window)
    found = [result, ev.measure(result)]
    if recording.truth:
        found.append(ev.score(recording, result))
    return found


def presets() -> Cases:
    """Every preset with every method."""
    for name in PRESETS:
        recording = ev.simulate(ev.preset(name), frames=FRAMES)
        yield name, partial(ev.simulate, ev.preset(name))
        for method in METHODS:
            yield f"{name}, {method}", partial(cleaned, recording, method)


def hardware() -> Cases:
    from ecapviz.hardware import chain, sources

    def recorded(name: str, changes: dict[str, Any]) -> Any:
        setup = ev.preset(name, changes)
        return [
            ev.simulate(setup, seed=3, frames=FRAMES),
            ev.artifact_at_input(setup, np.linspace(0, 2e-3, 50)),
            ev.spice_netlist(setup),
            sources.sources(chain.Chain(setup)),
            sources.escape(chain.Chain(setup)),
            chain.Chain(setup).single_fibres(np.array([10.0, 30.0])),
            chain.threshold_level(setup),
        ]

    for name in PRESETS:
        for changes in ({}, *VARIATIONS):
            yield f"{name}, {changes}", partial(recorded, name, changes)


def closed_forms() -> Cases:
    """Every family of wave and nuisance, with and without a response; and level series."""

    def series(seed: int, family: str) -> Any:
        cases = families.series(seed, family, 7, triple=seed % 3 == 0)[0]
        return ev.clean([case.recording for case in cases], window=cases[0].window)

    for seed, family in enumerate(families.FAMILIES):
        made = {
            "lone": families.case(seed, family),
            "triple": families.case(seed, family, triple=True),
            "empty": families.case(seed, family, empty=True),
            "high-passed": families.high_passed(seed, empty=seed % 2 == 0),
            "delayed": families.delayed(seed),
        }
        for kind, case in made.items():
            yield f"{family}, {kind}", partial(cleaned, case.recording, "joint", case.window)
        yield f"{family}, no window", partial(cleaned, made["lone"].recording, "exponential")
        yield f"{family}, series", partial(series, seed, family)


def steps() -> Cases:
    setup = ev.preset("nerve", {"acquisition.duration": 0.03, "amplifier.hum": 1e-7})
    recording = ev.simulate(setup)
    yield "baseline", partial(ev.baseline, recording)
    yield "notch", partial(ev.notch, recording)
    yield "inverse filter", partial(ev.inverse_filter, recording, 0.01)
    yield "statistics", partial(ev.statistics, recording, next(iter(recording.frames)))
    yield "velocity", partial(ev.velocity, [0.01, 0.02, 0.04], [1e-3, 1.9e-3, 4.2e-3])


def real() -> Cases:
    """What the command line prints and writes for each real set."""

    def command(arguments: str) -> Any:
        printed = io.StringIO()
        with (
            tempfile.TemporaryDirectory() as folder,
            contextlib.chdir(os.environ["ECAPVIZ_RECORDINGS"]),
            contextlib.redirect_stdout(printed),
            contextlib.redirect_stderr(printed),
        ):
            status = main(["clean", *shlex.split(arguments), "--out", folder])
            tables = [path.read_bytes() for path in sorted(Path(folder).glob("*.csv"))]
        return {"status": status, "printed": printed.getvalue(), "tables": tables}

    for arguments in REAL:
        yield arguments, partial(command, arguments)


PARTS = {part.__name__: part for part in (presets, hardware, closed_forms, steps, real)}


def flattened(value: Any, path: str = "") -> Iterator[tuple[str, str]]:
    """Every leaf of a result, by its path. An array stands as a hash of its bytes."""
    if isinstance(value, np.ndarray):
        yield path, f"{value.shape} {hashlib.sha1((value + 0).tobytes()).hexdigest()}"
    elif isinstance(value, bytes):
        yield path, hashlib.sha1(value).hexdigest()
    elif dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            yield from flattened(getattr(value, field.name), f"{path}.{field.name}")
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from flattened(item, f"{path}[{key}]")
    elif isinstance(value, list | tuple):
        yield f"{path} length", str(len(value))
        for index, item in enumerate(value):
            yield from flattened(item, f"{path}[{index}]")
    else:
        yield path, str(value)


def results(part: str) -> dict[str, dict[str, str]]:
    """By case, the leaves of what the imported ecapviz gives. A refusal is a result too."""
    found = {}
    with threadpool_limits(1):
        for name, compute in PARTS[part]():
            try:
                found[name] = dict(flattened(compute()))
            except ev.InputError as error:
                found[name] = {"refused": str(error)}
    return found


def results_at(commit: str, part: str) -> dict[str, dict[str, str]]:
    """`results`, computed by this file in a process that imports the ecapviz of ``commit``."""
    own_hash = hashlib.sha1(Path(__file__).read_bytes()).hexdigest()[:8]
    kept = ROOT / "build" / f"results-{commit}-{part}-{own_hash}.json"
    if not kept.exists():
        with tempfile.TemporaryDirectory() as old:
            archive = subprocess.check_output(["git", "archive", commit, "ecapviz"], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", old], input=archive, check=True)
            program = (
                "import json; from benchmarks.same_results import results; "
                f"print(json.dumps(results({part!r})))"
            )
            paths = {"PYTHONPATH": os.pathsep.join([old, str(ROOT)])}
            text = subprocess.check_output(
                [sys.executable, "-c", program], cwd=old, env=os.environ | paths
            )
        kept.parent.mkdir(exist_ok=True)
        kept.write_bytes(text)
    return json.loads(kept.read_bytes())


def count_differences(commit: str, part: str) -> int:
    """Print the cases that differ. A field that ``commit`` lacks is no difference."""
    then = results_at(commit, part)
    now = results(part)
    differing = 0
    for case, leaves in then.items():
        changed = [path for path, leaf in leaves.items() if now[case].get(path) != leaf]
        if changed:
            differing += 1
            first = changed[0]
            print(f"{case}: {first} was {leaves[first]}, and is {now[case].get(first)}")
    refused = sum("refused" in leaves or leaves.get("[status]") == "2" for leaves in then.values())
    print(f"{part}: {differing} of {len(then)} cases differ; {commit} refuses {refused} of them")
    return differing


if __name__ == "__main__":
    commit, *parts = sys.argv[1:]
    sys.exit(sum(count_differences(commit, part) for part in parts or PARTS) > 0)
