"""Every public function answers an argument of the wrong kind with an `InputError`."""

import inspect

import labs
import numpy as np
import pandas as pd
import pytest

import ecapviz as ev
from ecapviz.cancellers.table import METHODS

WRONG = ("wrong", 7.5, [1.0], ["a", "b"], {"a": 1}, object(), [[1.0, 2.0], [3.0]])
SETUP = ev.preset("cochlear")
BATH = ev.preset("bath-b")
RECORDING = ev.simulate(SETUP)
RESULT = ev.cancel(RECORDING, "alt")
TIME = RECORDING.time
WAVE = RECORDING.truth.responses["ca"]
SPEEDS = np.linspace(20, 60, 5)

# By function, a call that is right.
CALLS = {
    "Recording": (TIME, {"signal": WAVE}),
    "Recording.from_sweeps": (TIME, {"signal": [WAVE, WAVE]}),
    "Setup": (),
    "add_method": ("mine", lambda signal: signal),
    "advise": (BATH,),
    "artifact_at_input": (SETUP, TIME),
    "baseline": (RECORDING,),
    "cancel": (RECORDING, "exponential"),
    "clean": (RECORDING, "alt"),
    "compare": (SETUP, ["alt"]),
    "growth": ([1, 2, 3], [ev.measure(RESULT)] * 3),
    "inverse_filter": (RECORDING, 0.01),
    "io.levels_in_names": (["1mA.csv", "2mA.csv"],),
    "io.preview": ("lab.csv",),
    "io.table_csv": (None,),
    "io.write_atomic": ("text.txt", "text"),
    "io.write_frames": ("frames.csv", RECORDING),
    "load_setup": ("setup.json",),
    "measure": (RESULT,),
    "notch": (RECORDING,),
    "optimize": (BATH, {"amplifier.mismatch": (0, 1)}),
    "plot": (pd.DataFrame({"alpha": [0.4, 0.5], "quality": [1.0, 2.0]}), "quality"),
    "preset": (),
    "sensitivity": (BATH, ["amplifier.mismatch"]),
    "read": ("lab.csv",),
    "save_setup": (SETUP, "setup.json"),
    "score": (RECORDING, RESULT),
    "simulate": (SETUP,),
    "spice_netlist": (SETUP,),
    "statistics": (RECORDING, "ca"),
    "sweep": (SETUP, {"stimulus.level": [1e-3]}, "alt"),
    "velocities_from_one": (TIME, WAVE, 0.01, SPEEDS, np.sin),
    "velocities_from_two": (TIME, WAVE, WAVE, (0.01, 0.02), SPEEDS),
    "velocity": ([1, 2], [1, 2]),
}
STUDIES = ("compare", "optimize", "sensitivity", "sweep")
QUICKLY = {name: {"workers": 1} for name in STUDIES} | {"compare": {"trials": 1, "workers": 1}}
# A wrong address would be dialled, and the rest of a `Recording`'s fields are plain data.
SKIPPED = {
    **{name: {"client"} for name in STUDIES},
    "Recording": set(list(inspect.signature(ev.Recording).parameters)[2:]),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    made = tmp_path_factory.mktemp("arguments")
    volts = labs.sweeps()[140][0]
    rows = "".join(f"{ms},{value}\n" for ms, value in zip(labs.MS, volts, strict=True))
    (made / "lab.csv").write_text(f"time (ms),signal (uV)\n{rows}")
    return made


def test_every_public_function_is_tried():
    public = {name for name in ev.__all__ if inspect.isfunction(getattr(ev, name))}
    public |= {f"io.{n}" for n in ev.io.__all__ if inspect.isfunction(getattr(ev.io, n))}
    assert public - {"io.read", "presets", "methods"} <= CALLS.keys()


@pytest.mark.parametrize("name", CALLS)
def test_no_argument_gives_another_error(name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    function = ev
    for part in name.split("."):
        function = getattr(function, part)
    signature, built_in = inspect.signature(function), set(METHODS)
    right = signature.bind(*CALLS[name], **QUICKLY.get(name, {})).arguments
    crashes, refusals = [], 0
    for argument, parameter in signature.parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD or argument in SKIPPED.get(name, ()):
            continue
        for wrong in WRONG:
            try:
                function(**right | {argument: wrong})
            except ev.InputError as error:
                refusals += 1
                if "fault in ecapviz" in str(error):
                    crashes.append((argument, wrong, str(error)))
            except Exception as error:
                crashes.append((argument, wrong, repr(error)))
    for added in METHODS.keys() - built_in:
        del METHODS[added]
    assert not crashes, "\n".join(map(str, crashes))
    assert refusals


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ev.advise("nerve"), "Expected a Setup, not a str: make one with preset"),
        (lambda: ev.advise(ev.Setup("mine")), "made from a preset, and 'mine' is none"),
        (lambda: ev.spice_netlist("nerve"), "Expected a Setup, not a str"),
        (lambda: ev.sweep("nerve", {"stimulus.level": [1e-3]}), "Expected a Setup, not a str"),
        (lambda: ev.baseline([1.0]), "Expected a Recording, not a list"),
        (lambda: ev.score(RESULT, RECORDING), "Expected a Recording, not a Result"),
        (lambda: ev.score(ev.simulate(ev.preset("nerve")), RESULT), "not made from this"),
        (lambda: ev.save_setup("setup.json", SETUP), "the set-up first"),
        (lambda: ev.load_setup(0), "Expected the path of a file, as text, not an int"),
        (lambda: ev.read(None), "Expected the path of a file, as text, not None"),
    ],
)
def test_the_error_says_what_was_expected(call, words):
    with pytest.raises(ev.InputError, match=words):
        call()
